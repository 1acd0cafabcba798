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

/// For each stratum, the size of each arm that has rows in it.
pub(super) struct StratumSizes {
    strata: Vec<(u32, BTreeMap<usize, Size>)>,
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
            strata.push((cells[0].stratum, sizes));
        }
        Ok(Self { strata, _memory: memory })
    }

    /// An arm and its control are weighted to their own pooled mix. An arm alone is weighted to that of all the arms.
    pub fn factors(&self, subject: Subject) -> Result<Factors> {
        let arms = subject.arms();
        let pooled = |sizes: &BTreeMap<usize, Size>| -> f64 {
            match subject.control {
                Some(_) => arms.iter().filter_map(|arm| sizes.get(arm)).map(|size| size.weight).sum(),
                None => sizes.values().map(|size| size.weight).sum(),
            }
        };
        let has_enough = |size: Option<&Size>| size.is_some_and(|size| size.units >= FEWEST_UNITS);
        let (kept, skipped): (Vec<_>, Vec<_>) = self
            .strata
            .iter()
            .filter(|(_, sizes)| pooled(sizes) > 0.0)
            .partition(|(_, sizes)| arms.iter().all(|arm| has_enough(sizes.get(arm))));
        if kept.is_empty() {
            return Err(Note::NoCommonStratum.into());
        }
        let pooled_total: f64 = kept.iter().map(|(_, sizes)| pooled(sizes)).sum();
        let total = |arm: &usize| kept.iter().map(|(_, sizes)| sizes[arm].weight).sum();
        let totals: Vec<f64> = arms.iter().map(total).collect();
        let in_stratum = |(stratum, sizes): &(u32, BTreeMap<usize, Size>)| {
            let pooled_share = pooled(sizes) / pooled_total;
            let own_shares = arms.iter().zip(&totals).map(|(arm, total)| sizes[arm].weight / total);
            (*stratum, own_shares.map(|own_share| pooled_share / own_share).collect())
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
