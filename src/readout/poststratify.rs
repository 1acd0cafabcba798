//! Poststratification: weights that give every arm the same mix of strata, or of any other groups of rows.
//!
//! A row's weight is multiplied by its stratum's share of the arms together, over that stratum's share of the row's own arm.
//! The shares of strata are of units, and those of other groups are of rows. Either may have sampling weights.

use std::collections::BTreeMap;

use crate::budget::{Budget, Reservation};
use crate::error::Result;
use crate::note::Note;
use crate::number::sort_key;
use crate::sample::{Sample, Subject};

/// What a stratum's maps take at least, in its sizes and in its factors.
const BYTES_OF_STRATUM: usize = 320;

/// One unit shows no variation, and a weight would make much of it.
const FEWEST_UNITS: f64 = 2.0;

/// One arm within one stratum.
#[derive(Clone, Copy, Default)]
struct Size {
    weight: f64,
    /// The units that have some of that.
    units: f64,
}

/// The size of each arm that has rows in one stratum.
struct ArmsInStratum {
    stratum: u32,
    sizes: BTreeMap<usize, Size>,
}

/// Those sizes in every stratum.
pub(super) struct StratumSizes {
    strata: Vec<ArmsInStratum>,
    _memory: Reservation,
}

/// The factors for one subject's arms.
pub(super) struct Factors {
    /// For each stratum that has all those arms, the factor in each.
    strata: BTreeMap<u32, Vec<f64>>,
    /// The number of strata that were left out.
    pub(crate) skipped: usize,
}

impl StratumSizes {
    /// The sizes in `sample`, whose sampling weights are in the column `weights` if it has any.
    pub(crate) fn new(sample: &Sample, weights: Option<usize>, budget: &Budget) -> Result<Self> {
        let memory = budget.reserve::<[u8; BYTES_OF_STRATUM]>(sample.cells().len())?;
        let largest = sample.scale_of_weights(weights);
        let mut strata = Vec::new();
        for cells in sample.strata() {
            let mut sizes: BTreeMap<usize, Size> = BTreeMap::new();
            for unit in cells.iter().flat_map(|cell| cell.units.clone()) {
                let rows = sample.unit_rows(unit);
                let starts_arm = |&row: &usize| row == rows.start || sample.arm(row) != sample.arm(row - 1);
                for arm in rows.clone().filter(starts_arm).map(|row| sample.arm(row)) {
                    let weight = sample.unit_weight(unit, Some(arm), weights) / largest;
                    let (size, count) = (sizes.entry(arm).or_default(), sample.unit_count(unit));
                    size.weight += count * weight;
                    size.units += if weight > 0.0 { count } else { 0.0 };
                }
            }
            strata.push(ArmsInStratum { stratum: cells[0].stratum, sizes });
        }
        Ok(Self { strata, _memory: memory })
    }

    /// The sizes of the groups in a sample that [`numbered`] gave.
    pub(crate) fn of_groups(groups: &Sample, budget: &Budget) -> Result<Self> {
        let count = (0..groups.rows()).map(|row| groups.value(row, 0) as usize + 1).max().unwrap_or(0);
        let memory = budget.reserve::<[u8; BYTES_OF_STRATUM]>(count * groups.arms())?;
        let mut strata: Vec<_> =
            (0..count as u32).map(|stratum| ArmsInStratum { stratum, sizes: BTreeMap::new() }).collect();
        let mut counted = vec![None; count];
        for unit in 0..groups.units() {
            for row in groups.unit_rows(unit).filter(|&row| groups.value(row, 1) > 0.0) {
                let (group, arm) = (groups.value(row, 0) as usize, groups.arm(row));
                let size = strata[group].sizes.entry(arm).or_default();
                size.weight += groups.count(row) * groups.value(row, 1);
                if counted[group].replace((unit, arm)) != Some((unit, arm)) {
                    size.units += groups.unit_count(unit);
                }
            }
        }
        Ok(Self { strata, _memory: memory })
    }

    /// An arm and its control are weighted to their own pooled mix. An arm alone is weighted to that of all the arms.
    pub(crate) fn factors(&self, subject: Subject) -> Result<Factors> {
        let arms = subject.arms();
        let pooled = |ArmsInStratum { sizes, .. }: &ArmsInStratum| -> f64 {
            match subject.control {
                Some(_) => arms.iter().filter_map(|arm| sizes.get(arm)).map(|size| size.weight).sum(),
                None => sizes.values().map(|size| size.weight).sum(),
            }
        };
        let has_enough = |size: Option<&Size>| size.is_some_and(|size| size.units >= FEWEST_UNITS);
        let (kept, skipped): (Vec<_>, Vec<_>) = self
            .strata
            .iter()
            .filter(|within| pooled(within) > 0.0)
            .partition(|within| arms.iter().all(|arm| has_enough(within.sizes.get(arm))));
        if kept.is_empty() {
            return Err(Note::NoCommonStratum.into());
        }
        let pooled_total: f64 = kept.iter().map(|within| pooled(within)).sum();
        let total = |arm: &usize| kept.iter().map(|within| within.sizes[arm].weight).sum();
        let totals: Vec<f64> = arms.iter().map(total).collect();
        let in_stratum = |within: &ArmsInStratum| {
            let pooled_share = pooled(within) / pooled_total;
            let own_shares = arms.iter().zip(&totals).map(|(arm, total)| within.sizes[arm].weight / total);
            (within.stratum, own_shares.map(|own_share| pooled_share / own_share).collect())
        };
        Ok(Factors { strata: kept.into_iter().map(in_stratum).collect(), skipped: skipped.len() })
    }
}

/// For each row of `sample`, the number of its group and its weight, given the columns of the groups' `codes` and of any `weights`.
pub(super) fn numbered(
    sample: &Sample,
    codes: usize,
    weights: Option<usize>,
    budget: &Budget,
) -> Result<Sample> {
    let code = |row: usize| sort_key(sample.value(row, codes));
    let mut distinct = budget.collect((0..sample.rows()).map(code))?;
    budget.sort(&mut distinct, 1)?;
    distinct.dedup();
    let largest = sample.scale_of_weights(weights);
    let convert = |row: usize, out: &mut [f64]| {
        out[0] = distinct.partition_point(|&other| other < code(row)) as f64;
        out[1] = weights.map_or(1.0, |column| sample.value(row, column) / largest);
    };
    sample.converted(2, convert, budget)
}

impl Factors {
    /// Whether a stratum has all the subject's arms.
    pub(crate) fn keeps(&self, stratum: u32) -> bool {
        self.strata.contains_key(&stratum)
    }

    /// The factor in a stratum for one of those arms, which is 0 if it is left out.
    pub(crate) fn of(&self, stratum: u32, arm: usize) -> f64 {
        self.strata.get(&stratum).map_or(0.0, |factors| factors[arm])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The factors for arm 1 against arm 0, given the units of each arm in each stratum.
    fn factors_of(units: &[[f64; 2]]) -> Factors {
        let within = |(stratum, units): (u32, &[f64; 2])| {
            let sizes = units.iter().map(|&units| Size { weight: units, units }).enumerate().collect();
            ArmsInStratum { stratum, sizes }
        };
        let strata = (0..).zip(units).map(within).collect();
        let sizes = StratumSizes { strata, _memory: Budget::threads(1).reserve::<u8>(0).unwrap() };
        sizes.factors(Subject { arm: 1, control: Some(0) }).unwrap()
    }

    #[test]
    fn each_arm_is_weighted_to_the_pooled_mix_of_the_strata_that_both_have_enough_of() {
        let factors = factors_of(&[[2.0, 4.0], [6.0, 4.0], [50.0, 1.0]]);
        assert!(factors.skipped == 1 && !factors.keeps(2));
        // The pooled shares are 3/8 and 5/8. Arm 0 has 1/4 and 3/4, and arm 1 has halves.
        assert_eq!([factors.of(0, 0), factors.of(1, 0)], [3.0 / 2.0, 5.0 / 6.0]);
        assert_eq!([factors.of(0, 1), factors.of(1, 1)], [3.0 / 4.0, 5.0 / 4.0]);
    }
}
