//! A sample's sampling weights, which are one of its columns.

use super::Sample;
use crate::number::binade;

impl Sample {
    /// Multiplies `columns` by the `factor` for each row's stratum and arm.
    pub fn rescale(&mut self, columns: &[usize], factor: impl Fn(u32, usize) -> f64) {
        for cell in &self.cells {
            for row in self.rows_in(cell.units.clone(), None) {
                let factor = factor(cell.stratum, self.row_arms.get(row).map_or(0, |&arm| arm.into()));
                columns.iter().for_each(|column| self.values[row * self.width + column] *= factor);
            }
        }
    }

    /// A power of two near the largest weight in that `column`, or else 1. Weights over it can be summed without overflow.
    pub fn scale_of_weights(&self, column: Option<usize>) -> f64 {
        column.map_or(1.0, |column| {
            binade((0..self.rows()).map(|row| self.value(row, column)).fold(0.0, f64::max))
        })
    }

    /// A unit's weight in `arm`: the mean of that `column` over its rows there, or else 1. With no such rows it is 0.
    pub fn unit_weight(&self, unit: usize, arm: Option<usize>, column: Option<usize>) -> f64 {
        let rows = self.rows_in(unit..unit + 1, arm);
        let Some(column) = column.filter(|_| !rows.is_empty()) else { return f64::from(!rows.is_empty()) };
        let repeats: f64 = rows.clone().map(|row| self.count(row)).sum();
        rows.map(|row| self.count(row) / repeats * self.value(row, column)).sum()
    }
}
