//! Turning a table's text columns into numbers.

use super::columns::Ranking;
use super::{Label, Role, Table};
use crate::budget::{Budget, Reservation};
use crate::error::Result;

/// A column of labels, numbered in their order.
pub struct Factor<'a> {
    /// The distinct labels, in order.
    pub levels: Vec<&'a Label>,
    codes: &'a [u32],
    ranks: Vec<u32>,
}

impl Factor<'_> {
    /// The number of a row's level.
    pub fn level(&self, row: usize) -> usize {
        self.ranks[self.codes[row] as usize] as usize
    }

    /// Each level's rows.
    pub fn rows(&self) -> Vec<Vec<u32>> {
        let mut rows = vec![Vec::new(); self.levels.len()];
        (0..self.codes.len()).for_each(|row| rows[self.level(row)].push(row as u32));
        rows
    }
}

impl Table {
    /// A column of labels, if the call collects it.
    pub fn factor(&self, role: Role) -> Option<Factor<'_>> {
        let labels = self.labels(role)?;
        let Ranking { codes, ranks } = labels.ranking();
        let levels = codes.iter().map(|&code| labels.label(code)).collect();
        Some(Factor { levels, codes: &labels.codes, ranks })
    }

    /// The same rows with `width` other numbers each: `value(row, column)`.
    pub fn with_values(
        &self,
        width: usize,
        value: impl Fn(usize, usize) -> f64,
        budget: &Budget,
    ) -> Result<(Self, Reservation)> {
        let memory = budget.reserve::<u8>(self.bytes() + size_of::<f64>() * self.rows() * width)?;
        let values = (0..self.rows() * width).map(|at| value(at / width, at % width)).collect();
        Ok((self.with_design(values), memory))
    }
}
