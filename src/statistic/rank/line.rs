//! A sorted column under weights.

use std::borrow::Cow;

use super::order::balances;
use super::{Order, Ranked};
use crate::number::total;

/// Running totals are kept for every so many positions: few enough to be cheap to rebuild.
pub const BLOCK: usize = 16;

/// The values of an [`Order`] laid end to end, each as long as its weight.
pub struct Line<'a> {
    pub(super) order: &'a Order<'a>,
    /// By position; `None` if all are 1.
    weights: Option<Cow<'a, [f64]>>,
    /// The weight before each block.
    starts: Vec<f64>,
    total: f64,
    /// The number of rows, if their masses differ and so the total does not count them.
    pub(super) rows: Option<f64>,
}

impl<'a> Line<'a> {
    /// `order` under weights given by row.
    pub fn new(order: &'a Order<'a>, by_row: Option<&'a [f64]>) -> Self {
        let (counts, length) = (by_row.map(|by_row| order.arrange(by_row)), order.values().len() as f64);
        match (counts, order.masses()) {
            (None, None) => Self { order, weights: None, starts: Vec::new(), total: length, rows: None },
            (Some(counts), None) => Self::arranged(order, counts),
            (None, Some(masses)) => Self { rows: Some(length), ..Self::arranged(order, masses.into()) },
            (Some(mut weights), Some(masses)) => {
                let rows = total(&weights);
                weights.to_mut().iter_mut().zip(masses).for_each(|(weight, mass)| *weight *= mass);
                Self { rows: Some(rows), ..Self::arranged(order, weights) }
            }
        }
    }

    /// `order` under weights given by position, masses and all.
    pub(super) fn arranged(order: &'a Order<'a>, weights: Cow<'a, [f64]>) -> Self {
        let mut passed = 0.0;
        let start = |block: &[f64]| {
            let start = passed;
            passed += <&[f64; BLOCK]>::try_from(block).map_or_else(|_| total(block), pairwise);
            start
        };
        let starts = weights.chunks(BLOCK).map(start).collect();
        Self { order, weights: Some(weights), starts, total: passed, rows: None }
    }

    /// The same line, on which so many `rows` lie if their masses differ.
    pub(super) fn with_rows(self, rows: Option<f64>) -> Self {
        Self { rows, ..self }
    }

    /// The values, ascending.
    #[inline]
    pub fn values(&self) -> &[f64] {
        self.order.values()
    }

    /// The total weight.
    #[inline]
    pub fn weight(&self) -> f64 {
        self.total
    }

    #[inline]
    pub(super) fn weight_at(&self, position: usize) -> f64 {
        self.weights.as_ref().map_or(1.0, |weights| weights[position])
    }

    /// The position that covers `place`, and where it starts.
    #[inline]
    fn locate(&self, place: f64) -> (usize, f64) {
        let Some(weights) = &self.weights else {
            let position = (place as usize).min(self.values().len() - 1);
            return (position, position as f64);
        };
        let block =
            self.starts.partition_point(|&start| start <= place && start < self.total).saturating_sub(1);
        let mut found = (block * BLOCK, self.starts[block]);
        let mut start = found.1;
        for (position, &weight) in weights.iter().enumerate().skip(block * BLOCK).take(BLOCK) {
            if weight > 0.0 && start <= place {
                found = (position, start);
            }
            start += weight;
        }
        found
    }

    /// The value that covers `place`.
    #[inline]
    pub fn value(&self, place: f64) -> f64 {
        self.values()[self.locate(place).0]
    }

    /// The weight of the values below `value`.
    #[inline]
    pub fn weight_below(&self, value: f64) -> f64 {
        self.weight_before(self.values().partition_point(|&x| x < value).min(self.values().len() - 1))
    }

    /// The weight of the positions before `position`.
    #[inline]
    pub fn weight_before(&self, position: usize) -> f64 {
        match &self.weights {
            None => position as f64,
            Some(weights) => {
                self.starts[position / BLOCK]
                    + weights[position / BLOCK * BLOCK..position].iter().sum::<f64>()
            }
        }
    }

    /// Calls `visit(row, balance)` for each row. Its balance is the weight below its value less that above.
    pub fn for_each_balance(&self, mut visit: impl FnMut(usize, f64)) {
        balances(
            self.values(),
            |at| self.weight_at(at),
            self.total,
            |at, balance| visit(self.order.row(at), balance),
        );
    }

    /// For each of a sample's `rows`, the sum of weight times `mass(row)` below its value, less
    /// that above. With a mass of 1, this is twice the centred midrank.
    pub fn balance_by_row(&self, rows: usize, mass: impl Fn(usize) -> f64) -> Vec<f64> {
        let mass = |at| self.weight_at(at) * mass(self.order.row(at));
        let mut by_row = vec![0.0; rows];
        let total = (0..self.values().len()).map(mass).sum();
        balances(self.values(), mass, total, |at, balance| by_row[self.order.row(at)] = balance);
        by_row
    }

    /// The integral of `value - centre` along the line, from one place to another.
    pub(super) fn integral(&self, from: f64, to: f64, centre: f64) -> f64 {
        if from > to {
            return -self.integral(to, from, centre);
        }
        let ((first, first_start), (last, last_start)) = (self.locate(from), self.locate(to));
        let height = |position: usize| self.values()[position] - centre;
        if first == last {
            return (to - from) * height(first);
        }
        let values = &self.values()[first + 1..last];
        let mut sums = [0.0; 4];
        match &self.weights {
            None => values.iter().for_each(|x| sums[0] += x - centre),
            Some(weights) => {
                for (values, weights) in values.chunks(4).zip(weights[first + 1..last].chunks(4)) {
                    sums.iter_mut()
                        .zip(values)
                        .zip(weights)
                        .for_each(|((sum, x), w)| *sum += w * (x - centre));
                }
            }
        }
        let ends =
            (first_start + self.weight_at(first) - from) * height(first) + (to - last_start) * height(last);
        sums.iter().sum::<f64>() + ends
    }
}

/// A block's total, added in pairs so that it vectorizes.
#[inline]
fn pairwise(block: &[f64; BLOCK]) -> f64 {
    let quarter: [f64; 4] =
        std::array::from_fn(|i| (block[i] + block[i + 4]) + (block[i + 8] + block[i + 12]));
    (quarter[0] + quarter[2]) + (quarter[1] + quarter[3])
}

/// Rows whose masses differ are ranked as that many equal shares of the line, each of which has its
/// mean value. With equal masses those are the rows themselves.
impl Ranked for &Line<'_> {
    fn total(&self) -> f64 {
        self.rows.unwrap_or(self.total)
    }

    #[inline]
    fn value_at(&mut self, place: f64) -> f64 {
        let Some(rows) = self.rows else { return self.value(place) };
        let (from, to) = share_around(place, rows, self.total);
        let low = self.value(from);
        low + self.integral(from, to, low) / (to - from)
    }
}

/// The ends of the share of a line that stands for the row at `place`. They lie a little within it,
/// so that rounding takes in none of a neighbour that merely touches it.
pub(super) fn share_around(place: f64, rows: f64, total: f64) -> (f64, f64) {
    // The rounding of a place grows with the rows before it. The margin never takes more than half the share.
    let margin = 64.0 * f64::EPSILON * rows;
    let half = (0.5 - margin).max(0.25);
    let middle = place.clamp(0.5, (rows - 0.5).max(0.5));
    let [from, to] = [-half, half].map(|side| (middle + side) / rows * total);
    (from, to.min(total))
}
