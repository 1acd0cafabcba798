//! Storing equal rows once, in a sample that is not sorted by their values.
//!
//! Most users of a shop buy nothing, and a count takes few values. Once such rows are pooled, a pass
//! over them is short, and a replicate draws each common row's repeats at once.

use std::collections::HashSet;

use foldhash::fast::RandomState;
use indexmap::IndexMap;

use super::Sample;
use crate::budget::{Budget, Reservation};
use crate::error::Result;

/// A smaller sample is quick as it is.
const FEWEST_ROWS: usize = 4096;

/// This many rows, evenly spaced, show whether repeats are common.
const PROBES: usize = 512;

/// A sample whose equal rows were pooled.
pub struct Pooled {
    /// The sample.
    pub sample: Sample,
    /// For each row of the old sample, its place in the new one.
    pub places: Vec<u32>,
    _memory: Reservation,
}

impl Sample {
    /// The same units with the equal ones in each cell stored once, if they are rows and that at least halves them.
    pub fn pooled(&self, budget: &Budget) -> Result<Option<Pooled>> {
        if self.is_clustered() || self.is_series || self.rows() < FEWEST_ROWS || !self.has_many_repeats() {
            return Ok(None);
        }
        let most_distinct = self.rows() / 2;
        let (memory, _counts) =
            (budget.reserve::<u32>(self.rows())?, budget.reserve::<[u64; 12]>(most_distinct)?);
        // A row is known by its cell and its bits, and numbered as it first appears.
        let mut counts = IndexMap::<(usize, &[u64]), f64, RandomState>::default();
        let (mut places, mut starts) = (Vec::with_capacity(self.rows()), vec![0]);
        for (index, cell) in self.cells.iter().enumerate() {
            for row in cell.units.clone() {
                let entry = counts.entry((index, self.bits(row)));
                places.push(entry.index() as u32);
                *entry.or_default() += self.count(row);
                if counts.len() > most_distinct {
                    return Ok(None);
                }
            }
            starts.push(counts.len());
        }
        budget.check_time()?;

        let fill = |cell: usize, push: &mut dyn FnMut(&[f64], f64)| {
            for (&(_, bits), &count) in &counts[starts[cell]..starts[cell + 1]] {
                push(bytemuck::cast_slice(bits), count);
            }
        };
        Ok(Some(Pooled { sample: self.refilled(counts.len(), fill, budget)?, places, _memory: memory }))
    }

    fn has_many_repeats(&self) -> bool {
        let probed = (0..PROBES).map(|probe| self.bits(self.rows() / PROBES * probe));
        probed.collect::<HashSet<_, RandomState>>().len() <= PROBES / 2
    }

    fn bits(&self, row: usize) -> &[u64] {
        bytemuck::cast_slice(self.row(row))
    }
}
