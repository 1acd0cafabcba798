//! Poststratification: weights that give every arm the same mix of strata.
//!
//! A row's weight is multiplied by its stratum's share of the arms together, over that stratum's
//! share of the row's own arm. Shares are of units, or of their sampling weights.

use std::collections::BTreeMap;

use crate::error::Result;
use crate::limits::{Limits, Reservation};
use crate::note::{Note, Notes};
use crate::number::binade;
use crate::sample::{Sample, Subject};

/// For each stratum, the size of each arm that has some weight in it.
pub(super) struct Sizes {
    strata: Vec<(u32, BTreeMap<usize, f64>)>,
    _memory: Reservation,
}

/// The factors for one subject's arms.
pub(super) struct Factors {
    /// For each stratum that has all those arms, the factor in each.
    strata: BTreeMap<u32, Vec<f64>>,
    pub notes: Notes,
}

impl Sizes {
    /// The sizes in `sample`, whose sampling weights are in the column `weights` if it has any.
    pub fn new(sample: &Sample, weights: Option<usize>, limits: &Limits) -> Result<Self> {
        /// What a stratum's maps take at least, here and in its factors.
        const BYTES_OF_STRATUM: usize = 320;
        let memory = limits.reserve::<[u8; BYTES_OF_STRATUM]>(sample.cells().len())?;
        let largest = weights.map_or(1.0, |column| {
            binade((0..sample.rows()).map(|row| sample.value(row, column)).fold(0.0, f64::max))
        });
        let mut strata = Vec::new();
        for cells in sample.strata() {
            let mut sizes = BTreeMap::new();
            for unit in cells.iter().flat_map(|cell| cell.units.clone()) {
                let rows = sample.unit_rows(unit);
                let starts_arm = |&row: &usize| row == rows.start || sample.arm(row) != sample.arm(row - 1);
                for arm in rows.clone().filter(starts_arm).map(|row| sample.arm(row)) {
                    let weight = sample.unit_weight(unit, Some(arm), weights) / largest;
                    *sizes.entry(arm).or_default() += sample.unit_count(unit) * weight;
                }
            }
            sizes.retain(|_, size| *size > 0.0);
            strata.push((cells[0].stratum, sizes));
        }
        Ok(Self { strata, _memory: memory })
    }

    /// An arm and its control are weighted to their own pooled mix. An arm alone is weighted to that of all the arms.
    pub fn factors(&self, subject: Subject) -> Result<Factors> {
        let arms = subject.arms();
        let pooled = |sizes: &BTreeMap<usize, f64>| -> f64 {
            match subject.control {
                Some(_) => arms.iter().filter_map(|arm| sizes.get(arm)).sum(),
                None => sizes.values().sum(),
            }
        };
        let (kept, skipped): (Vec<_>, Vec<_>) = self
            .strata
            .iter()
            .filter(|(_, sizes)| pooled(sizes) > 0.0)
            .partition(|(_, sizes)| arms.iter().all(|arm| sizes.contains_key(arm)));
        if kept.is_empty() {
            return Err(Note::NoCommonStratum.into());
        }
        let pooled_total: f64 = kept.iter().map(|(_, sizes)| pooled(sizes)).sum();
        let totals: Vec<f64> =
            arms.iter().map(|arm| kept.iter().map(|(_, sizes)| sizes[arm]).sum()).collect();
        let in_stratum = |(stratum, sizes): &(u32, BTreeMap<usize, f64>)| {
            let pooled_share = pooled(sizes) / pooled_total;
            (
                *stratum,
                arms.iter().zip(&totals).map(|(arm, total)| pooled_share / (sizes[arm] / total)).collect(),
            )
        };
        let notes =
            if skipped.is_empty() { Notes::default() } else { Note::SkippedStrata(skipped.len()).into() };
        Ok(Factors { strata: kept.into_iter().map(in_stratum).collect(), notes })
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
