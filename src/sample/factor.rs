//! Turning a table's text columns into numbers.

use super::columns::Ranking;
use super::{Label, Role, Table};
use crate::error::Result;
use crate::limits::{Limits, Reservation};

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
}

impl Table {
    /// One of the columns collected as factors.
    pub fn factor(&self, index: usize) -> Factor<'_> {
        let labels = self.labels(Role::Factor(index)).expect("the call collects this factor");
        let Ranking { codes, ranks } = labels.ranking();
        Factor { levels: codes.iter().map(|&code| labels.label(code)).collect(), codes: &labels.codes, ranks }
    }

    /// The same rows with `width` other numbers each: `value(row, column)`.
    pub fn with_values(
        &self,
        width: usize,
        value: impl Fn(usize, usize) -> f64,
        limits: &Limits,
    ) -> Result<(Self, Reservation)> {
        let memory = limits.reserve::<u8>(self.bytes() + 8 * self.rows() * width)?;
        Ok((
            self.with_design((0..self.rows() * width).map(|at| value(at / width, at % width)).collect()),
            memory,
        ))
    }
}
