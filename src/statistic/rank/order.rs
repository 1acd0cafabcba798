//! A column, sorted once.

use std::borrow::Cow;

use crate::budget::{Budget, Reservation};
use crate::error::Result;
use crate::number::{from_sort_key, sort_key};
use crate::sample::Sample;
use crate::statistic::Masses;

/// An order holds each row's value and its number.
const BYTES_PER_ROW: usize = size_of::<f64>() + size_of::<u32>();

/// Some rows of a sample, in ascending order of one column.
pub struct Order<'a> {
    values: Cow<'a, [f64]>,
    rows: RowNumbers,
    /// Each value's mass, unless all are 1.
    masses: Option<Vec<f64>>,
    memory: Reservation,
}

enum RowNumbers {
    /// The rows from this one on: the sample's own order will do.
    From(usize),
    Listed(Vec<u32>),
}

impl<'a> Order<'a> {
    /// Sorts `rows`, which ascend and have these `masses`, by `column`.
    pub fn new(
        sample: &'a Sample,
        column: usize,
        rows: impl Iterator<Item = usize> + Clone,
        masses: Masses,
        budget: &Budget,
    ) -> Result<Self> {
        let mut this = Self::sorted(sample, column, rows, budget)?;
        if !masses.are_even {
            this.memory.resize((BYTES_PER_ROW + size_of::<f64>()) * this.values.len())?;
            this.masses =
                Some((0..this.values.len()).map(|position| masses.of(this.row(position))).collect());
        }
        Ok(this)
    }

    /// Values that ascend already, and belong to no sample.
    pub(super) fn of_values(values: Vec<f64>, budget: &Budget) -> Result<Self> {
        let memory = budget.reserve::<f64>(values.len())?;
        Ok(Self { values: values.into(), rows: RowNumbers::From(0), masses: None, memory })
    }

    fn sorted(
        sample: &'a Sample,
        column: usize,
        rows: impl Iterator<Item = usize> + Clone,
        budget: &Budget,
    ) -> Result<Self> {
        let value = |row| sample.value(row, column);
        let first = rows.clone().next().unwrap_or(0);
        let (count, in_place) = rows.clone().fold((0, true), |(count, in_place), row| {
            (count + 1, in_place && row == first + count && (count == 0 || value(row - 1) <= value(row)))
        });
        if in_place && sample.width() == 1 {
            let values = sample.values()[first..first + count].into();
            return Ok(Self {
                values,
                rows: RowNumbers::From(first),
                masses: None,
                memory: budget.reserve::<u8>(0)?,
            });
        }
        let memory = budget.reserve::<[u8; BYTES_PER_ROW]>(count)?;
        if in_place {
            let values = (first..first + count).map(value).collect();
            return Ok(Self { values, rows: RowNumbers::From(first), masses: None, memory });
        }
        let _keys = budget.reserve::<u64>(count)?;
        let mut keys = Vec::with_capacity(count);
        keys.extend(rows.map(|row| [sort_key(value(row)), row as u64]));
        budget.sort(keys.as_flattened_mut(), 2)?;
        let rows: Vec<u32> = keys.iter().map(|&[_, row]| row as u32).collect();
        // The values take the first half of the keys' own memory.
        let mut words = keys.into_flattened();
        (0..count).for_each(|position| words[position] = from_sort_key(words[2 * position]).to_bits());
        words.truncate(count);
        words.shrink_to_fit();
        let values = bytemuck::cast_vec(words).into();
        Ok(Self { values, rows: RowNumbers::Listed(rows), masses: None, memory })
    }

    /// The values, ascending.
    #[inline]
    pub fn values(&self) -> &[f64] {
        &self.values
    }

    /// The row at a position in the order.
    #[inline]
    pub fn row(&self, position: usize) -> usize {
        match &self.rows {
            RowNumbers::From(first) => first + position,
            RowNumbers::Listed(rows) => rows[position] as usize,
        }
    }

    /// The position of a row, if it can be had without a search.
    #[inline]
    pub fn position(&self, row: usize) -> Option<usize> {
        if let RowNumbers::From(first) = self.rows { Some(row - first) } else { None }
    }

    /// Each value's mass, unless all are 1.
    pub fn masses(&self) -> Option<&[f64]> {
        self.masses.as_deref()
    }

    /// Whether a line needs no copy of the rows' weights.
    pub fn serves_weights_as_they_are(&self) -> bool {
        matches!(self.rows, RowNumbers::From(_)) && self.masses.is_none()
    }

    /// Numbers given by row, in this order.
    pub fn arrange<'w>(&self, by_row: &'w [f64]) -> Cow<'w, [f64]> {
        match &self.rows {
            RowNumbers::From(first) => by_row[*first..][..self.values.len()].into(),
            RowNumbers::Listed(rows) => rows.iter().map(|&row| by_row[row as usize]).collect(),
        }
    }
}

/// Calls `visit(position, balance)` along ascending `values`. A value's balance is the mass below
/// it less the mass above it. With the weights as masses, it is twice the centred midrank.
#[inline]
pub(super) fn balances(
    values: &[f64],
    mass: impl Fn(usize) -> f64,
    total: f64,
    mut visit: impl FnMut(usize, f64),
) {
    let (mut start, mut below) = (0, 0.0);
    while start < values.len() {
        let (mut end, mut tied) = (start + 1, mass(start));
        while end < values.len() && values[end] == values[start] {
            tied += mass(end);
            end += 1;
        }
        (start..end).for_each(|position| visit(position, 2.0 * below + tied - total));
        (start, below) = (end, below + tied);
    }
}
