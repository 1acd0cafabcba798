//! Reassigning units to arms of the observed sizes, within each stratum
//! (Efron & Tibshirani 1993, algorithm 15.1).

use std::ops::Range;

use super::subset::{self, Free, combinations};
use super::{Arrangements, Generator, Scheme, Streams, Tally, mask};
use crate::sample::{Cell, Sample};

struct Stratum {
    units: Range<usize>,
    size: u64,
    /// Each arm's size and number, smallest first. The largest takes what is left.
    arms: Vec<(u64, usize)>,
}

impl Stratum {
    fn new(cells: &[Cell]) -> Self {
        let mut arms: Vec<(u64, usize)> =
            cells.iter().map(|cell| (cell.size, cell.arm.unwrap_or(0))).collect();
        arms.sort_unstable();
        let units = cells[0].units.start..cells[cells.len() - 1].units.end;
        Self { units, size: arms.iter().map(|(size, _)| size).sum(), arms }
    }

    /// For each arm, the units not yet assigned when its turn comes, its size and its number.
    fn turns(&self) -> impl Iterator<Item = (u64, u64, usize)> {
        self.arms.iter().scan(self.size, |left, &(size, arm)| {
            *left -= size;
            Some((*left + size, size, arm))
        })
    }
}

/// The permutations of a sample's arm labels.
pub struct Permutation<'a> {
    sample: &'a Sample,
    strata: Vec<Stratum>,
    /// Which permutations are drawn.
    pub arrangements: Arrangements,
}

/// Where one replicate's choices come from.
enum Source {
    Rank(u64),
    Random(Generator),
}

impl<'a> Permutation<'a> {
    /// All the permutations if there are at most `reps`, or else `reps` random ones.
    pub fn new(sample: &'a Sample, reps: usize, streams: Streams) -> Self {
        let strata: Vec<Stratum> = sample.strata().map(Stratum::new).collect();
        let count =
            strata.iter().flat_map(Stratum::turns).map(|(left, size, _)| combinations(left, size)).product();
        Self { sample, strata, arrangements: Arrangements::new(count, reps, streams) }
    }

    fn uses_bits(&self, stratum: &Stratum) -> bool {
        stratum.arms.len() > 1 && self.arrangements.is_exact()
            || mask::suits(stratum.units.len(), stratum.size)
    }

    fn assign_bits(
        &self,
        stratum: &Stratum,
        source: &mut Source,
        [free, chosen]: &mut [Vec<u64>; 2],
        tally: &mut impl Tally,
    ) {
        mask::fill(free, stratum.size as usize);
        for (left, size, arm) in stratum.turns() {
            if size == left {
                return mask::deliver(self.sample, arm, stratum.units.clone(), free, tally);
            }
            let from = Free { mask: free, count: left, bits: stratum.size };
            match source {
                Source::Random(generator) => subset::random(from, size, generator, chosen),
                Source::Rank(rank) => {
                    let subsets = combinations(left, size) as u64;
                    subset::ranked(from, size, *rank % subsets, chosen);
                    *rank /= subsets;
                }
            }
            if let ([_, (_, other)], None) = (&stratum.arms[..], self.sample.unit_counts()) {
                return tally.add_split([arm, *other], stratum.units.clone(), chosen);
            }
            mask::deliver(self.sample, arm, stratum.units.clone(), chosen, tally);
            free.iter_mut().zip(chosen.iter()).for_each(|(free, chosen)| *free &= !chosen);
        }
    }

    fn assign_counts(
        &self,
        stratum: &Stratum,
        source: &mut Source,
        [free, chosen]: &mut [Vec<u64>; 2],
        tally: &mut impl Tally,
    ) {
        free.clear();
        free.extend(stratum.units.clone().map(|unit| self.sample.unit_count(unit) as u64));
        for (left, size, arm) in stratum.turns() {
            match source {
                Source::Random(generator) if size < left => subset::choose(free, size, generator, chosen),
                _ => chosen.clone_from(free),
            }
            for ((unit, free), &chosen) in stratum.units.clone().zip(free.iter_mut()).zip(chosen.iter()) {
                tally.add(arm, unit, chosen as f64);
                *free -= chosen;
            }
        }
    }
}

impl Scheme for Permutation<'_> {
    type Scratch = [Vec<u64>; 2];

    fn arms(&self) -> usize {
        self.sample.arms()
    }

    fn cost(&self) -> f64 {
        let per_bit = if self.arrangements.is_exact() { 10.0 } else { 0.3 };
        let per_unit = if self.sample.unit_counts().is_some() { 6.0 } else { 0.0 };
        let of_stratum = |stratum: &Stratum| {
            let units = stratum.units.len() as f64;
            let per_arm = if self.uses_bits(stratum) {
                per_bit * stratum.size as f64 + per_unit * units
            } else {
                300.0 * units
            };
            stratum.arms.len() as f64 * (40.0 + per_arm)
        };
        self.strata.iter().map(of_stratum).sum()
    }

    fn draw(&self, replicate: usize, scratch: &mut Self::Scratch, tally: &mut impl Tally) {
        let mut source = match self.arrangements {
            Arrangements::All(_) => Source::Rank(replicate as u64),
            Arrangements::Random(_, streams) => Source::Random(streams.generator(replicate)),
        };
        for stratum in &self.strata {
            if self.uses_bits(stratum) {
                self.assign_bits(stratum, &mut source, scratch, tally);
            } else {
                self.assign_counts(stratum, &mut source, scratch, tally);
            }
        }
    }
}
