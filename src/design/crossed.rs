//! Clusters that are crossed by a second sample, as users are by items (Cameron, Gelbach & Miller 2011).
//!
//! Two rows' errors may be correlated if they share either. Each of the two *ways* has the variance that it would have
//! as the only clusters, and both of those count the rows that share a pair. So the variance is
//!
//! ```text
//! V(clusters) + V(crossed) - V(pairs),  and never below the larger of the first two
//! ```
//!
//! Third and fourth moments add up likewise. The sample's units are the pairs, and strata belong to the clusters.

use std::borrow::Cow;

use super::leverage::Corrected;
use super::{Arranged, Delta, Grouping, IndependentUnits, MostDf, Parts, Variant};
use crate::budget::Budget;
use crate::error::Result;
use crate::number::norm;
use crate::sample::{Cell, Crossing, Design, Frame, Notation, Role, Sample, Sampling, Table, Units};

/// How the clusters, the crossed levels and the pairs count in a moment.
const SIGNS: [f64; 3] = [1.0, 1.0, -1.0];

/// Makes each pair of a cluster and a crossed level a unit.
pub(super) fn arrange(table: &Table, design: &Design, budget: &Budget) -> Result<Arranged> {
    if design.strata.is_some() {
        // This refuses a cluster that lies in two strata, which its pairs would not show.
        Frame::new(table, &Design { sampling: Sampling::Independent, ..design.clone() }, budget)?;
    }
    let (ids, crossed) = table.ids().zip(table.factor(Role::Crossed)).expect("the call collects both");
    let memory = budget.reserve::<u8>(table.bytes() + size_of::<u64>() * table.rows())?;
    let (ranks, clusters) = ids.ranks(budget)?;
    let crossing = Crossing([clusters, crossed.levels.len()]);
    let keys = ranks
        .iter()
        .enumerate()
        .map(|(row, &rank)| crossing.key([rank as usize, crossed.level(row)]))
        .collect();
    Ok(Arranged {
        table: Some(table.with_units(table.values().to_vec(), keys)),
        design: Design {
            units: Units::Clusters(Notation::Decimal(0)),
            sampling: Sampling::Crossed(crossing),
            ..design.clone()
        },
        has_unequal_rates: false,
        _memory: memory,
    })
}

/// The clusters or the crossed levels, as the units of a sample of their own.
pub(crate) struct Way {
    /// Its cells. As with any clusters, each arm has its own unless some level lies in both.
    pub(crate) layout: Sample,
    /// For each pair, its level's place in that layout.
    pub(crate) places: Vec<u32>,
    /// For each place, the rank of its label in the whole group.
    ranks: Vec<usize>,
}

impl Way {
    /// The clusters (0) or the crossed levels (1) of a sample of pairs.
    fn new(sample: &Sample, crossing: Crossing, way: usize) -> Self {
        let rank_of = |pair: usize| crossing.ranks(sample.keys()[pair])[way];
        let (mut homes, mut is_shared) = (vec![None; crossing.0[way]], sample.has_shared_units());
        for cell in sample.cells() {
            let home = (if way == 0 { cell.stratum } else { 0 }, cell.arm);
            cell.units
                .clone()
                .for_each(|pair| is_shared |= *homes[rank_of(pair)].get_or_insert(home) != home);
        }
        let home_of = |(rank, home): (usize, Option<(u32, Option<usize>)>)| {
            home.map(|(stratum, arm)| ((stratum, arm.filter(|_| !is_shared)), rank))
        };
        let mut levels: Vec<_> = homes.into_iter().enumerate().filter_map(home_of).collect();
        levels.sort_by_key(|&(home, _)| home);

        let (mut cells, mut place_of) = (Vec::<Cell>::new(), vec![0; crossing.0[way]]);
        for alike in levels.chunk_by(|a, b| a.0 == b.0) {
            let ((stratum, arm), first) = (alike[0].0, cells.last().map_or(0, |cell| cell.units.end));
            cells.push(Cell {
                stratum,
                arm,
                units: first..first + alike.len(),
                size: alike.len() as u64,
                fraction: 0.0,
            });
        }
        levels.iter().zip(0..).for_each(|(&(_, rank), place)| place_of[rank] = place);
        Self {
            layout: sample.layout_of(cells),
            places: (0..sample.units()).map(|pair| place_of[rank_of(pair)]).collect(),
            ranks: levels.into_iter().map(|(_, rank)| rank).collect(),
        }
    }

    /// For each level, the sum of its pairs' `values`.
    pub(crate) fn sums(&self, values: &[f64]) -> Vec<f64> {
        let mut sums = vec![0.0; self.ranks.len()];
        self.places.iter().zip(values).for_each(|(&place, value)| sums[place as usize] += value);
        sums
    }

    /// The pairs in order of their levels, and where each level's start and the last one's end.
    pub(crate) fn members(&self) -> (Vec<u32>, Vec<usize>) {
        let mut starts = vec![0; self.ranks.len() + 1];
        self.places.iter().for_each(|&place| starts[place as usize + 1] += 1);
        (1..starts.len()).for_each(|place| starts[place] += starts[place - 1]);
        let (mut next, mut pairs) = (starts.clone(), vec![0; self.places.len()]);
        for (&place, pair) in self.places.iter().zip(0..) {
            pairs[next[place as usize]] = pair;
            next[place as usize] += 1;
        }
        (pairs, starts)
    }
}

pub(super) struct Crossed {
    ways: [Way; 2],
}

/// The clusters, the crossed levels or the pairs, and a quantity's influence values among them.
struct Side<'a> {
    units: IndependentUnits<'a>,
    values: Cow<'a, [f64]>,
}

/// The error of the three sides' `errors`, and the share of its variance that each of those is.
fn combined(errors: [f64; 3]) -> (f64, [f64; 3]) {
    let larger = errors[0].max(errors[1]);
    if larger == 0.0 || errors.iter().any(|error| error.is_nan()) {
        return (errors[0] + errors[1], [0.0; 3]);
    }
    let [a, b, pairs] = errors.map(|error| (error / larger).powi(2));
    let variance = (a + b - pairs).max(1.0);
    (larger * variance.sqrt(), [a, b, pairs].map(|own| own / variance))
}

impl Crossed {
    pub(crate) fn new(sample: &Sample, crossing: Crossing) -> Self {
        Self { ways: [0, 1].map(|way| Way::new(sample, crossing, way)) }
    }

    fn sides<'a>(&'a self, units: &IndependentUnits<'a>, influence: &'a [f64]) -> [Side<'a>; 3] {
        let (of_pairs, mut rest) = influence.split_at(units.sample.units());
        let [a, b] = self.ways.each_ref().map(|way| Side {
            units: IndependentUnits::new(&way.layout, units.grouping),
            values: rest
                .split_off(..way.ranks.len())
                .map_or_else(|| way.sums(of_pairs).into(), Cow::Borrowed),
        });
        // Each arm has its own pairs only if it has its own levels of some way.
        let are_shared = self.ways.iter().all(|way| way.layout.has_shared_units());
        let grouping =
            if are_shared && units.grouping != Grouping::Whole { Grouping::Strata } else { units.grouping };
        [a, b, Side { units: IndependentUnits::new(units.sample, grouping), values: of_pairs.into() }]
    }

    /// Each side's standard error. A pair that has no rows is a 0 in the grid of levels, so a total varies with which pairs occur.
    fn errors([a, b, pairs]: &[Side; 3]) -> [f64; 3] {
        let levels = |side: &Side, stratum: u32, arm: Option<usize>| {
            let blocks =
                &side.units.blocks[side.units.blocks.partition_point(|block| block.stratum < stratum)..];
            let own = blocks.iter().take_while(|block| block.stratum == stratum);
            own.filter(|block| arm.is_none() || block.arm.is_none_or(|own| Some(own) == arm))
                .map(|block| block.size as f64)
                .sum::<f64>()
        };
        let of_empty_pairs = pairs.units.blocks.iter().map(|block| {
            let grid = levels(a, block.stratum, block.arm) * levels(b, 0, block.arm);
            let total: f64 = pairs.values[block.units.clone()].iter().sum();
            total * (1.0 / block.size as f64 - 1.0 / grid).max(0.0).sqrt()
        });
        let [of_a, of_b, of_pairs] = [a, b, pairs].map(|side| side.units.error(&side.values));
        [of_a, of_b, libm::hypot(of_pairs, norm(of_empty_pairs.collect::<Vec<_>>().into_iter()))]
    }
}

/// Satterthwaite's degrees of freedom for two ways that have these `shares` of the variance. The pairs' part is taken as known.
/// Where the ways have little of their own, their errors mostly cancel against that, so it is at least the lesser way's.
fn df_of_ways([a, b, _]: [f64; 3], [of_a, of_b]: [f64; 2]) -> f64 {
    let df = 1.0 / (a * a / of_a + b * b / of_b);
    df.min(of_a + of_b).max(of_a.min(of_b))
}

impl Variant for Crossed {
    fn completed(&self, _: &IndependentUnits, mut influence: Vec<f64>) -> Vec<f64> {
        let sums = self.ways.each_ref().map(|way| way.sums(&influence));
        influence.extend(sums.into_iter().flatten());
        influence
    }

    fn ways(&self) -> &[Way] {
        &self.ways
    }

    fn joined(
        &self,
        _: &IndependentUnits,
        _: &[f64],
        mut all: Corrected,
        of_ways: Vec<Corrected>,
    ) -> Corrected {
        for (way, own) in of_ways.into_iter().enumerate() {
            all.influence.extend(own.influence);
            all.df[way] = own.df[0];
            all.leverage_one_share = all.leverage_one_share.max(own.leverage_one_share);
        }
        all
    }

    fn error(&self, units: &IndependentUnits, influence: &[f64]) -> f64 {
        combined(Self::errors(&self.sides(units, influence))).0
    }

    fn df(&self, units: &IndependentUnits, influence: &[f64], most: MostDf) -> f64 {
        let sides = self.sides(units, influence);
        let of_ways = [0, 1].map(|way| sides[way].units.df(&sides[way].values, |arm| most(way, arm)));
        df_of_ways(combined(Self::errors(&sides)).1, of_ways)
    }

    fn delta(&self, units: &IndependentUnits, influence: &[f64]) -> Delta {
        let sides = self.sides(units, influence);
        let (errors, deltas) = (
            Self::errors(&sides),
            sides.each_ref().map(|side| side.units.delta(&side.units.centred(&side.values))),
        );
        let (unbiased_se, shares) = combined(errors);
        let sum = |term: &dyn Fn(usize) -> f64| (0..3).map(|side| SIGNS[side] * term(side)).sum::<f64>();
        // What the fourth powers would be if all of a side's units were alike adds no noise.
        let excess = |side: usize| deltas[side].concentration - 1.0 / sides[side].values.len() as f64;
        Delta {
            se: combined([0, 1, 2].map(|side| errors[side] / deltas[side].inflation())).0,
            unbiased_se,
            df: df_of_ways(shares, [deltas[0].df, deltas[1].df]),
            acceleration: sum(&|side| deltas[side].acceleration * shares[side] * shares[side].sqrt()),
            concentration: sum(&|side| excess(side) * shares[side].powi(2)).max(0.0)
                + 1.0 / units.sample.size() as f64,
        }
    }

    fn third_moments(&self, units: &IndependentUnits, pair: [&[f64]; 2], errors: [f64; 2]) -> [f64; 4] {
        let [of_a, of_b] = pair.map(|influence| self.sides(units, influence));
        let mut sums = [0.0; 4];
        for ((a, b), sign) in of_a.iter().zip(&of_b).zip(SIGNS) {
            let own = a.units.third_moments(&a.units.centred(&a.values), &b.units.centred(&b.values), errors);
            sums.iter_mut().zip(own).for_each(|(sum, own)| *sum += sign * own);
        }
        sums
    }

    /// The two ways are taken as independent, which counts the pairs' own part twice.
    fn parts(&self, units: &IndependentUnits, influence: &[f64]) -> Parts {
        let of_way = |(number, (way, side)): (usize, (&Way, Side))| {
            let keys = way.ranks.iter().map(|rank| (2 * rank + number) as u64);
            keys.zip(side.units.centred(&side.values)).collect::<Vec<_>>()
        };
        Parts::Keyed(
            self.ways.iter().zip(self.sides(units, influence)).enumerate().flat_map(of_way).collect(),
        )
    }
}
