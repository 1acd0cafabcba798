//! Standardizing a column, so that sums of its powers lose nothing to its size or its distance from zero.

use crate::number::{Real, binade};
use crate::sample::Sample;

/// The centre is the median of about this many values, evenly spaced among the rows.
const PROBES: usize = 63;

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

/// What a scale is stored as.
#[derive(Clone, Copy)]
pub struct ScaleParts {
    /// The centre, in the column's own units.
    pub centre: f64,
    /// The unit.
    pub unit: f64,
    /// Whether every value is the centre.
    pub is_constant: bool,
}

impl Scale {
    /// The scale of `column` over `rows`.
    pub fn new(sample: &Sample, column: usize, rows: impl Iterator<Item = usize> + Clone) -> Self {
        let value = |row| sample.value(row, column);
        let Some(counts) = sample.counts() else { return Self::of(rows, value) };
        let total: f64 = rows.clone().map(|row| counts[row]).sum();
        let step = total / total.min(PROBES as f64);
        let (mut probed, mut passed, mut next) = (Vec::with_capacity(PROBES + 1), 0.0, 0.5 * step);
        for row in rows.clone() {
            passed += counts[row];
            while next < passed {
                probed.push(value(row));
                next += step;
            }
        }
        Self::around(probed, rows.map(value))
    }

    /// The scale of the `value` in each of `rows`, which occur once each.
    pub fn of(rows: impl Iterator<Item = usize> + Clone, value: impl Fn(usize) -> f64) -> Self {
        let step = rows.clone().count().div_ceil(PROBES).max(1);
        Self::around(rows.clone().skip((step - 1) / 2).step_by(step).map(&value).collect(), rows.map(&value))
    }

    /// The scale of masses, which are measured from 0.
    pub fn of_masses(masses: impl Iterator<Item = f64>) -> Self {
        let unit = binade(masses.fold(0.0, f64::max));
        Self { centre: 0.0, unit, inverse: 1.0 / unit, constant: false }
    }

    /// The scale of `values`, whose centre is the median of those `probed`.
    fn around(mut probed: Vec<f64>, values: impl Iterator<Item = f64>) -> Self {
        if probed.is_empty() {
            return Self { centre: 0.0, unit: 1.0, inverse: 1.0, constant: true };
        }
        let (low, high) = values.fold((f64::MAX, f64::MIN), |(low, high), x| {
            (if x < low { x } else { low }, if x > high { x } else { high })
        });
        let middle = probed.len() / 2;
        let centre = *probed.select_nth_unstable_by(middle, f64::total_cmp).1;
        let constant = low == high;
        let unit = binade(if constant { centre } else { (high - centre).max(centre - low) });
        Self { centre: centre / unit, unit, inverse: 1.0 / unit, constant }
    }

    /// The scale with this centre and unit, if they could be a scale's.
    pub fn from_parts(ScaleParts { centre, unit, is_constant }: ScaleParts) -> Option<Self> {
        ((centre / unit).is_finite() && binade(unit) == unit).then(|| Self {
            centre: centre / unit,
            unit,
            inverse: 1.0 / unit,
            constant: is_constant,
        })
    }

    /// The centre, in the column's own units.
    #[inline]
    pub fn centre(self) -> f64 {
        self.centre * self.unit
    }

    /// What [`Self::from_parts`] would make it from.
    pub fn parts(self) -> ScaleParts {
        ScaleParts { centre: self.centre(), unit: self.unit, is_constant: self.constant }
    }

    /// A scale with this one's centre, for its values and those of `other`.
    pub fn covering(self, other: Self) -> Self {
        let centre = self.centre();
        let reach = |scale: Self| if scale.constant { 0.0 } else { scale.unit };
        let distance = reach(self).max(reach(other)).max((other.centre() - centre).abs());
        let parts = ScaleParts { centre, unit: binade(distance), is_constant: false };
        Self::from_parts(parts).filter(|_| distance > 0.0).unwrap_or(self)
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
        self.mean_in_units(sum, n).times(self.unit)
    }

    /// The same in units. Dividing the total keeps whole numbers exact, but the mean's changes are
    /// taken from the standardized sum alone, which a distant centre cannot swamp.
    #[inline]
    pub fn mean_in_units<T: Real>(self, sum: T, n: T) -> T {
        if self.constant {
            return T::from(self.centre).replace(n, |_, n| (n == 0.0).then_some(f64::NAN));
        }
        (self.total(sum, n) / n).moving_as(sum / n)
    }

    /// How many times coarser the values' rounding is for lying far from zero.
    pub fn condition(self) -> f64 {
        if self.constant { 0.0 } else { self.centre.abs() }
    }
}
