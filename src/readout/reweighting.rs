//! Poststratification: weights that give every arm the same mix of strata.
//!
//! A row's weight is multiplied by its stratum's share of the arms together, over that stratum's
//! share of the row's own arm. Shares are of units, or of their sampling weights.

use std::collections::BTreeMap;

use crate::budget::{Budget, Reservation};
use crate::error::Result;
use crate::note::Note;
use crate::sample::{Sample, Subject};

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
    pub skipped: usize,
}

impl StratumSizes {
    /// The sizes in `sample`, whose sampling weights are in the column `weights` if it has any.
    pub fn new(sample: &Sample, weights: Option<usize>, budget: &Budget) -> Result<Self> {
        /// What a stratum's maps take at least, here and in its factors.
        const BYTES_OF_STRATUM: usize = 320;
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

    /// An arm and its control are weighted to their own pooled mix. An arm alone is weighted to that of all the arms.
    pub fn factors(&self, subject: Subject) -> Result<Factors> {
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

impl Factors {
    /// Whether a stratum has all the subject's arms.
    pub fn keeps(&self, stratum: u32) -> bool {
        self.strata.contains_key(&stratum)
    }

    /// The factor in such a stratum, for one of those arms.
    pub fn of(&self, stratum: u32, arm: usize) -> f64 {
        self.strata[&stratum][arm]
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
