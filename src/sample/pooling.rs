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

/// A distinct row takes five words in the map and one in its index, and a map that grows may be half empty.
const WORDS_OF_ENTRY: usize = 12;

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
            (budget.reserve::<u32>(self.rows())?, budget.reserve::<[u64; WORDS_OF_ENTRY]>(most_distinct)?);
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sample::testing::sample_of;

    /// Two arms of this many rows `each`, in which every row holds its number modulo `distinct`.
    fn cycling(each: usize, distinct: usize) -> Sample {
        let numbers: Vec<f64> = (0..2 * each).map(|row| row as f64).collect();
        let arms: Vec<i128> = (0..2 * each).map(|row| (row / each) as i128).collect();
        let convert = |row: usize, out: &mut [f64]| out[0] = (row % distinct) as f64;
        sample_of(&numbers, &arms, None).converted(1, convert, &Budget::threads(1)).unwrap()
    }

    #[test]
    fn equal_rows_are_pooled_within_their_arms_and_each_knows_its_new_place() {
        let rows = cycling(3000, 3);
        let Pooled { sample, places, .. } = rows.pooled(&Budget::threads(1)).unwrap().unwrap();
        assert_eq!(sample.values(), [0.0, 1.0, 2.0, 0.0, 1.0, 2.0]);
        assert_eq!(sample.counts().unwrap(), [1000.0; 6]);
        assert_eq!([0, 1].map(|arm| sample.arm_size(arm)), [3000; 2]);
        assert_eq!(places.len(), rows.rows());
        for (row, &place) in places.iter().enumerate() {
            assert_eq!(
                (sample.row(place as usize), sample.arm(place as usize)),
                (rows.row(row), rows.arm(row))
            );
        }
    }

    #[test]
    fn rows_that_are_few_or_seldom_equal_are_left_as_they_are() {
        for rows in [cycling(FEWEST_ROWS / 2 - 1, 3), cycling(3000, 2000)] {
            assert!(rows.pooled(&Budget::threads(1)).unwrap().is_none());
        }
    }
}
