//! Samples made from samples: resamples as data in their own right, simulated rows, and other values.

use std::collections::HashSet;
use std::ops::Range;

use foldhash::fast::RandomState;
use indexmap::IndexMap;

use super::{Cell, Sample};
use crate::budget::{Budget, Reservation};
use crate::error::{Error, Result};
use crate::note::Note;
use crate::number::{all, binade, runs};

/// The rows of a sample that is being made.
pub(crate) struct NewRows {
    values: Vec<f64>,
    counts: Vec<f64>,
}

impl NewRows {
    /// Adds a row that occurs `count` times, unless that is 0.
    #[inline]
    pub(crate) fn push(&mut self, values: impl Iterator<Item = f64>, count: f64) {
        if count > 0.0 {
            // As in any sample, -0 is 0.
            self.values.extend(values.map(|x| if x == 0.0 { 0.0 } else { x }));
            self.counts.push(count);
        }
    }
}

impl Sample {
    pub(super) fn empty_like(&self, width: usize, rows: usize, budget: &Budget) -> Result<Self> {
        Ok(Self {
            width,
            values: Vec::with_capacity(rows * width),
            counts: Some(Vec::with_capacity(rows)),
            row_arms: Vec::new(),
            unit_starts: None,
            unit_keys: Vec::new(),
            cells: Vec::with_capacity(self.cells.len()),
            arms: self.arms,
            control: self.control,
            is_series: self.is_series,
            sizes_vary: self.sizes_vary,
            sampling: self.sampling.clone(),
            notes: self.notes.clone(),
            // A row may also have a count, an arm and the start of a unit.
            memory: budget.reserve::<f64>(rows.saturating_mul(width + 3))?,
        })
    }

    pub(super) fn push_row(&mut self, values: &[f64], count: f64, arm: usize) {
        self.values.extend_from_slice(values);
        self.counts.iter_mut().for_each(|counts| counts.push(count));
        self.row_arms.extend((self.arms > 1).then_some(arm as u16));
    }

    pub(super) fn finished(mut self) -> Self {
        self.counts.take_if(|counts| counts.iter().all(|&count| count == 1.0));
        self
    }

    /// The resample in which each unit occurs as often as its whole-number weight says.
    pub(crate) fn reweighted(&self, weights: &[f64], budget: &Budget) -> Result<Self> {
        // Each copy of a cluster is a unit of its own. A row is stored once, with its weight as its count.
        let copies = |unit: usize| {
            if self.is_clustered() { weights[unit] as usize } else { usize::from(weights[unit] > 0.0) }
        };
        let rows = (0..self.units()).map(|unit| copies(unit) * self.unit_rows(unit).len()).sum();
        let mut new = self.empty_like(self.width, rows, budget)?;
        let mut starts = vec![0];
        for cell in &self.cells {
            let first = starts.len() - 1;
            for unit in cell.units.clone().flat_map(|unit| std::iter::repeat_n(unit, copies(unit))) {
                for row in self.unit_rows(unit) {
                    let count = if self.is_clustered() { self.count(row) } else { weights[unit] };
                    new.push_row(self.row(row), count, self.arm(row));
                }
                starts.push(new.rows());
            }
            let size = weights[cell.units.clone()].iter().sum::<f64>() as u64;
            new.cells.push(Cell { units: first..starts.len() - 1, size, ..cell.clone() });
        }
        new.unit_starts = self.is_clustered().then_some(starts);
        Ok(new.finished())
    }

    /// A sample with this one's cells and sizes, but other rows: about `rows` in all. For each
    /// cell's index, `fill` pushes rows and their counts, which may be fractions.
    pub(crate) fn refilled(
        &self,
        rows: usize,
        mut fill: impl FnMut(usize, &mut dyn FnMut(&[f64], f64)),
        budget: &Budget,
    ) -> Result<Self> {
        let mut new = self.empty_like(self.width, rows, budget)?;
        for (index, cell) in self.cells.iter().enumerate() {
            let first = new.rows();
            fill(index, &mut |values, count| new.push_row(values, count, cell.arm.unwrap_or(0)));
            new.cells.push(Cell { units: first..new.rows(), ..cell.clone() });
        }
        Ok(new.finished())
    }

    /// A sample with other rows of this `width`, and for each of its units the number here of the one that it came from.
    /// `replace` pushes those that take the place of some rows: a cluster's in one arm, or else a whole cell's.
    /// A cluster or a cell that is left with none is dropped.
    pub(crate) fn with_parts_replaced(
        &self,
        width: usize,
        mut replace: impl FnMut(Range<usize>, &mut NewRows) -> Result<()>,
        budget: &Budget,
    ) -> Result<(Self, Vec<usize>)> {
        /// The clock and the memory are looked at after this many clusters.
        const RUN: usize = 1 << 14;
        let mut new = self.empty_like(width, self.units(), budget)?;
        let mut pushed = NewRows {
            values: std::mem::take(&mut new.values),
            counts: new.counts.take().unwrap_or_default(),
        };
        let (mut units, mut starts) = (Vec::with_capacity(self.units()), vec![0]);
        let mut replace = |rows: Range<usize>, pushed: &mut NewRows, row_arms: &mut Vec<u16>| {
            let arm = self.arm(rows.start) as u16;
            replace(rows, pushed)?;
            row_arms.resize(if self.arms > 1 { pushed.counts.len() } else { 0 }, arm);
            Ok::<_, Error>(())
        };
        for cell in &self.cells {
            let first = units.len();
            for run in runs(cell.units.clone(), if self.is_clustered() { RUN } else { cell.units.len() }) {
                if !self.is_clustered() {
                    replace(run.clone(), &mut pushed, &mut new.row_arms)?;
                    units.resize(pushed.counts.len(), run.start);
                }
                for unit in run.filter(|_| self.is_clustered()) {
                    let mut rows = self.unit_rows(unit);
                    while !rows.is_empty() {
                        let end = rows
                            .clone()
                            .find(|&row| self.arm(row) != self.arm(rows.start))
                            .unwrap_or(rows.end);
                        replace(rows.start..end, &mut pushed, &mut new.row_arms)?;
                        rows.start = end;
                    }
                    if pushed.counts.len() > starts[units.len()] {
                        units.push(unit);
                        starts.push(pushed.counts.len());
                    }
                }
                new.memory.resize(size_of::<f64>() * (width + 3) * pushed.counts.len().max(self.units()))?;
                budget.check_time()?;
            }
            let size = if self.is_clustered() {
                (units.len() - first) as f64
            } else {
                pushed.counts[first..].iter().sum()
            };
            new.cells.extend((size > 0.0).then(|| Cell {
                units: first..units.len(),
                size: size as u64,
                ..cell.clone()
            }));
        }
        (new.values, new.counts) = (pushed.values, Some(pushed.counts));
        new.unit_starts = self.is_clustered().then_some(starts);
        new.unit_keys = units.iter().filter_map(|&unit| self.unit_keys.get(unit).copied()).collect();
        let mut new = new.finished();
        new.memory.resize(new.bytes() + size_of_val(&units[..]))?;
        Ok((new, units))
    }

    /// The sample with new values: `convert(row, out)` writes `width` numbers for a row. Units keep their places.
    pub(crate) fn converted(
        &self,
        width: usize,
        mut convert: impl FnMut(usize, &mut [f64]),
        budget: &Budget,
    ) -> Result<Self> {
        self.converted_copies(1, width, |_, row, out| convert(row, out), budget)
    }

    /// `copies` copies of the sample, end to end, with new values: `convert(copy, row, out)`
    /// writes `width` numbers for a row. Units keep their places, so draws stay comparable.
    pub fn converted_copies(
        &self,
        copies: usize,
        width: usize,
        mut convert: impl FnMut(usize, usize, &mut [f64]),
        budget: &Budget,
    ) -> Result<Self> {
        let (rows, units) = (self.rows(), self.units());
        let bytes_of_copy = self.bytes() - size_of_val(self.values()) + size_of::<f64>() * rows * width;
        let memory = budget.reserve::<u8>(copies * bytes_of_copy)?;
        let mut values = vec![0.0; copies * rows * width];
        for (copy, values) in values.chunks_exact_mut((rows * width).max(1)).enumerate() {
            values.chunks_exact_mut(width).enumerate().for_each(|(row, out)| convert(copy, row, out));
        }
        if !all(&values, f64::is_finite) {
            return Err(Note::UndefinedStatistic.into());
        }
        let moved = |copy: usize, cell: &Cell| Cell {
            units: cell.units.start + copy * units..cell.units.end + copy * units,
            ..cell.clone()
        };
        let repeated = |starts: &Vec<usize>| {
            let ends = (0..copies).flat_map(|copy| starts[1..].iter().map(move |end| end + copy * rows));
            std::iter::once(0).chain(ends).collect()
        };
        Ok(Self {
            width,
            values,
            counts: self.counts.as_ref().map(|counts| counts.repeat(copies)),
            row_arms: self.row_arms.repeat(copies),
            unit_starts: self.unit_starts.as_ref().map(repeated),
            unit_keys: self.unit_keys.repeat(copies),
            cells: (0..copies)
                .flat_map(|copy| self.cells.iter().map(move |cell| moved(copy, cell)))
                .collect(),
            arms: self.arms,
            control: self.control,
            is_series: self.is_series,
            sizes_vary: self.sizes_vary,
            sampling: self.sampling.clone(),
            notes: self.notes.clone(),
            memory,
        })
    }
}

// Storing equal rows once, in a sample that is not sorted by their values.
//
// Most users of a shop buy nothing, and a count takes few values. Once such rows are one row with a count, a pass
// over them is short, and a replicate draws each common row's repeats at once.

/// A smaller sample is quick as it is.
const FEWEST_ROWS: usize = 4096;

/// This many rows, evenly spaced, show whether repeats are common.
const PROBES: usize = 512;

/// A distinct row takes five words in the map and one in its index, and a map that grows may be half empty.
const WORDS_OF_ENTRY: usize = 12;

/// A sample whose equal rows became one row with a count.
pub(crate) struct Deduplicated {
    pub(crate) sample: Sample,
    /// For each row of the old sample, its place in the new one.
    pub(crate) places: Vec<u32>,
    _memory: Reservation,
}

impl Sample {
    /// The same units with the equal ones in each cell stored once, if they are rows and that at least halves them.
    pub(crate) fn deduplicated(&self, budget: &Budget) -> Result<Option<Deduplicated>> {
        if self.is_clustered()
            || self.is_series
            || self.sampling.links_units()
            || self.rows() < FEWEST_ROWS
            || !self.has_many_repeats()
        {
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
        Ok(Some(Deduplicated { sample: self.refilled(counts.len(), fill, budget)?, places, _memory: memory }))
    }

    fn has_many_repeats(&self) -> bool {
        let probed = (0..PROBES).map(|probe| self.bits(self.rows() / PROBES * probe));
        probed.collect::<HashSet<_, RandomState>>().len() <= PROBES / 2
    }

    fn bits(&self, row: usize) -> &[u64] {
        bytemuck::cast_slice(self.row(row))
    }
}

impl Sample {
    /// The same rows, each of which is a cluster of its own.
    pub(crate) fn row_by_row(&self, budget: &Budget) -> Result<Self> {
        let mut new = self.converted(self.width, |row, out| out.copy_from_slice(self.row(row)), budget)?;
        for cell in &mut new.cells {
            cell.units = self.rows_in(cell.units.clone(), None);
            cell.size = cell.units.len() as u64;
        }
        new.unit_starts = Some((0..=self.rows()).collect());
        Ok(new)
    }

    /// Multiplies `columns` by the `factor` for each row, which is also given its stratum and arm.
    pub(crate) fn rescale(&mut self, columns: &[usize], factor: impl Fn(usize, u32, usize) -> f64) {
        for cell in &self.cells {
            for row in self.rows_in(cell.units.clone(), None) {
                let factor = factor(row, cell.stratum, self.row_arms.get(row).map_or(0, |&arm| arm.into()));
                columns.iter().for_each(|column| self.values[row * self.width + column] *= factor);
            }
        }
    }

    /// A power of two near the largest weight in that `column`, or else 1. Weights over it can be summed without overflow.
    pub(crate) fn scale_of_weights(&self, column: Option<usize>) -> f64 {
        column.map_or(1.0, |column| {
            binade((0..self.rows()).map(|row| self.value(row, column)).fold(0.0, f64::max))
        })
    }

    /// A unit's weight in `arm`: the mean of that `column` over its rows there, or else 1. With no such rows it is 0.
    pub(crate) fn unit_weight(&self, unit: usize, arm: Option<usize>, column: Option<usize>) -> f64 {
        let rows = self.rows_in(unit..unit + 1, arm);
        let Some(column) = column.filter(|_| !rows.is_empty()) else { return f64::from(!rows.is_empty()) };
        let repeats: f64 = rows.clone().map(|row| self.count(row)).sum();
        rows.map(|row| self.count(row) / repeats * self.value(row, column)).sum()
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
    fn equal_rows_are_deduplicated_within_their_arms_and_each_knows_its_new_place() {
        let rows = cycling(3000, 3);
        let Deduplicated { sample, places, .. } = rows.deduplicated(&Budget::threads(1)).unwrap().unwrap();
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
        for rows in [cycling(2047, 3), cycling(3000, 2000)] {
            assert!(rows.deduplicated(&Budget::threads(1)).unwrap().is_none());
        }
    }
}
