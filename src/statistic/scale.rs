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
        Self::of(rows.map(|row| (sample.value(row, column), sample.count(row))))
    }

    /// The scale of some values, each with its count.
    pub fn of(values: impl Iterator<Item = (f64, f64)> + Clone) -> Self {
        let (low, high, total) =
            values.clone().fold((f64::MAX, f64::MIN, 0.0), |(low, high, total), (x, count)| {
                (if x < low { x } else { low }, if x > high { x } else { high }, total + count)
            });
        let probes = f64::min(total, 63.0);
        let (step, mut passed) = (total / probes, 0.0);
        let mut probed = Vec::with_capacity(64);
        let mut next = 0.5 * step;
        values.for_each(|(x, count)| {
            passed += count;
            while next < passed {
                probed.push(x);
                next += step;
            }
        });
        let middle = probed.len() / 2;
        let centre = *probed.select_nth_unstable_by(middle, f64::total_cmp).1;
        let constant = low == high;
        let unit = binade(if constant { centre } else { (high - centre).max(centre - low) });
        Self { centre: centre / unit, unit, inverse: 1.0 / unit, constant }
    }

    /// The scale with this centre and unit, if they could be a scale's.
    pub fn from_parts(centre: f64, unit: f64, constant: bool) -> Option<Self> {
        ((centre / unit).is_finite() && binade(unit) == unit).then(|| Self {
            centre: centre / unit,
            unit,
            inverse: 1.0 / unit,
            constant,
        })
    }

    /// The centre, the unit, and whether every value is the centre.
    pub fn parts(self) -> (f64, f64, bool) {
        (self.centre * self.unit, self.unit, self.constant)
    }

    /// A scale with this one's centre, for its values and those of `other`.
    pub fn covering(self, other: Self) -> Self {
        let (centre, reach) = (self.parts().0, |scale: Self| if scale.constant { 0.0 } else { scale.unit });
        let distance = reach(self).max(reach(other)).max((other.parts().0 - centre).abs());
        Self::from_parts(centre, binade(distance), false).filter(|_| distance > 0.0).unwrap_or(self)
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
