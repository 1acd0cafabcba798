//! Standardizing a column, so that sums of its powers lose nothing to its size or its distance from zero.

use crate::number::{Real, binade};
use crate::sample::Sample;

/// A column's centre and unit.
///
/// The centre is a value near the median, so an outlier cannot drag it away from the other rows,
/// and the unit is a power of two. Whole numbers therefore stay exact, and so do their ties.
#[derive(Clone, Copy, Debug)]
pub struct Scale {
    /// The centre, in units.
    centre: f64,
    /// About the largest distance from the centre.
    pub unit: f64,
    inverse: f64,
    constant: bool,
}

impl Scale {
    /// The scale of `column` over `rows`.
    pub fn new(sample: &Sample, column: usize, rows: impl Iterator<Item = usize> + Clone) -> Self {
        let (low, high, total) = rows.clone().fold((f64::MAX, f64::MIN, 0.0), |(low, high, total), row| {
            let x = sample.value(row, column);
            (if x < low { x } else { low }, if x > high { x } else { high }, total + sample.count(row))
        });
        let probes = total.min(63.0);
        let (step, mut passed) = (total / probes, 0.0);
        let mut probed = Vec::with_capacity(64);
        let mut next = 0.5 * step;
        rows.for_each(|row| {
            passed += sample.count(row);
            while next < passed {
                probed.push(sample.value(row, column));
                next += step;
            }
        });
        let middle = probed.len() / 2;
        let centre = *probed.select_nth_unstable_by(middle, f64::total_cmp).1;
        let constant = low == high;
        let unit = binade(if constant { centre } else { (high - centre).max(centre - low) });
        Self { centre: centre / unit, unit, inverse: 1.0 / unit, constant }
    }

    /// `x` as a distance from the centre, in units.
    #[inline]
    pub fn standardize(self, x: f64) -> f64 {
        x * self.inverse - self.centre
    }

    /// The total, in units, of `n` values whose standardized sum is `sum`.
    #[inline]
    pub fn total<T: Real>(self, sum: T, n: T) -> T {
        (n.times(self.centre) + sum).unless_noise(sum)
    }

    /// The mean of `n` values whose standardized sum is `sum`.
    #[inline]
    pub fn mean<T: Real>(self, sum: T, n: T) -> T {
        let mean = if self.constant { self.centre.into() } else { self.total(sum, n) / n };
        mean.times(self.unit)
    }

    /// How many times coarser the values' rounding is for lying far from zero.
    pub fn condition(self) -> f64 {
        if self.constant { 0.0 } else { self.centre.abs() }
    }
}
