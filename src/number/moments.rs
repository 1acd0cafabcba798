//! The mean, spread and skewness of a stream of numbers.

use super::{binade, largest_of, sums_of, total};

/// A value more than this many units from the origin calls for a larger unit. Any small number would keep the cubes finite.
const MOST_UNITS_AWAY: f64 = 4.0;

/// Running central moments (Welford's updates), held in units of a power of two
/// so that cubes neither overflow nor vanish. Equal values give a spread of exactly 0.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Moments {
    weight: f64,
    /// The first value. The mean is kept relative to it.
    origin: f64,
    /// The unit of the three fields below.
    scale: f64,
    mean: f64,
    squares: f64,
    cubes: f64,
}

impl Default for Moments {
    fn default() -> Self {
        Self { weight: 0.0, origin: 0.0, scale: f64::MIN_POSITIVE, mean: 0.0, squares: 0.0, cubes: 0.0 }
    }
}

impl Moments {
    /// The moments of `values`, without a division for each.
    pub(crate) fn of(values: &[f64]) -> Self {
        Self::of_weighted(values, None)
    }

    /// The moments for values that have `weights` above 0, or else weights of 1.
    pub(crate) fn of_weighted(values: &[f64], weights: Option<&[f64]>) -> Self {
        let Some(&origin) = values.first() else { return Self::default() };
        let weight = weights.map_or(values.len() as f64, total);
        let largest_deviation = largest_of(values, None, |x, _| (x - origin).abs());
        if largest_deviation == 0.0 {
            return Self { weight, origin, ..Self::default() };
        }
        let scale = binade(largest_deviation);
        let (inverse, offset) = (1.0 / scale, origin / scale);
        let mean = sums_of(values, weights, |x, weight| [weight * (x * inverse - offset)])[0] / weight;
        let [squares, cubes] = sums_of(values, weights, |x, weight| {
            let deviation = x * inverse - offset - mean;
            let square = weight * deviation * deviation;
            [square, square * deviation]
        });
        Self { weight, origin, scale, mean, squares, cubes }
    }

    /// The moments for `pairs` of a value and its weight, of which only a few are held at a time.
    pub(crate) fn of_pairs(pairs: impl Iterator<Item = (f64, f64)>) -> Self {
        const AT_A_TIME: usize = 256;
        let (mut all, mut values, mut weights, mut held) =
            (Self::default(), [0.0; AT_A_TIME], [0.0; AT_A_TIME], 0);
        pairs.filter(|&(_, weight)| weight > 0.0).for_each(|pair| {
            (values[held], weights[held]) = pair;
            held = (held + 1) % AT_A_TIME;
            if held == 0 {
                all.merge(Self::of_weighted(&values, Some(&weights)));
            }
        });
        all.merge(Self::of_weighted(&values[..held], Some(&weights[..held])));
        all
    }

    #[inline]
    pub(crate) fn add(&mut self, x: f64, weight: f64) {
        if self.weight == 0.0 {
            (self.origin, self.weight) = (x, weight);
            return;
        }
        if (x - self.origin).abs() > MOST_UNITS_AWAY * self.scale {
            self.rescale(binade(x - self.origin));
        }
        self.absorb(Self { weight, origin: x, ..Self::default() });
    }

    pub(crate) fn merge(&mut self, mut other: Self) {
        if self.weight == 0.0 {
            *self = other;
        } else if other.weight > 0.0 {
            self.rescale(self.scale.max(other.scale).max(binade(other.origin - self.origin)));
            other.rescale(self.scale);
            self.absorb(other);
        }
    }

    /// Adds moments that are in this one's units.
    ///
    /// If the means of m and n values lie d apart, the joint mean lies n d / (m + n) from the first. Expanding
    /// each part's powers about it, the squares gain d² m n / (m + n). The cubes gain that times
    /// d (m - n) / (m + n), and 3 d / (m + n) times (m × the second's squares - n × the first's).
    #[inline]
    fn absorb(&mut self, other: Self) {
        let apart = other.origin / self.scale - self.origin / self.scale;
        let deviation = if other.origin == self.origin { 0.0 } else { apart } + other.mean - self.mean;
        let (old, added) = (self.weight, other.weight);
        let step = deviation / (old + added);
        let gain = deviation * step * old * added;
        let lean = old * other.squares - added * self.squares;
        self.cubes += other.cubes + gain * step * (old - added) + 3.0 * step * lean;
        self.squares += other.squares + gain;
        self.mean += step * added;
        self.weight = old + added;
    }

    #[cold]
    fn rescale(&mut self, scale: f64) {
        let ratio = self.scale / scale;
        self.mean *= ratio;
        self.squares *= ratio * ratio;
        self.cubes *= ratio * ratio * ratio;
        self.scale = scale;
    }

    pub(crate) fn weight(&self) -> f64 {
        self.weight
    }

    pub(crate) fn mean(&self) -> f64 {
        self.origin + self.mean * self.scale
    }

    /// The mean less `reference`, without first rounding the mean.
    pub(crate) fn mean_above(&self, reference: f64) -> f64 {
        (self.origin - reference) + self.mean * self.scale
    }

    /// The root of the sum of squared deviations.
    pub(crate) fn root_squares(&self) -> f64 {
        self.squares.sqrt() * self.scale
    }

    /// The standard deviation, with divisor n - 1.
    pub(crate) fn sd(&self) -> f64 {
        (self.squares / (self.weight - 1.0)).sqrt() * self.scale
    }

    /// Σd³ / (Σd²)^1.5 over the deviations d; 0 if there are none.
    pub(crate) fn cube_ratio(&self) -> f64 {
        if self.squares > 0.0 { self.cubes / (self.squares * self.squares.sqrt()) } else { 0.0 }
    }

    /// The skewness, with divisor n.
    pub(crate) fn skewness(&self) -> f64 {
        self.cube_ratio() * self.weight().sqrt()
    }
}

impl FromIterator<f64> for Moments {
    fn from_iter<I: IntoIterator<Item = f64>>(values: I) -> Self {
        let mut moments = Self::default();
        values.into_iter().for_each(|x| moments.add(x, 1.0));
        moments
    }
}

/// The least and the greatest of some values.
#[derive(Clone, Copy)]
pub(crate) struct Extent {
    least: f64,
    most: f64,
}

impl Extent {
    pub(crate) const EMPTY: Self = Self { least: f64::INFINITY, most: f64::NEG_INFINITY };

    #[inline(always)]
    pub(crate) fn add(&mut self, x: f64) {
        self.merge(Self { least: x, most: x });
    }

    #[inline(always)]
    pub(crate) fn merge(&mut self, other: Self) {
        self.least = if other.least < self.least { other.least } else { self.least };
        self.most = if other.most > self.most { other.most } else { self.most };
    }

    pub(crate) fn is_constant(self) -> bool {
        self.least == self.most
    }

    /// A mean of those values, which rounding must not take outside them.
    pub(crate) fn confine(self, mean: f64) -> f64 {
        mean.clamp(self.least, self.most)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn values_taken_a_few_at_a_time_have_the_moments_of_those_taken_singly() {
        for (offset, unit) in [(0.0, 1.0), (1e12, 1.0), (0.0, 1e-300), (0.0, 1e300)] {
            let pairs =
                (0..1000).map(|i| (offset + unit * f64::from(i * i % 97).powi(2), f64::from(1 + i % 3)));
            let (quick, mut plain) = (Moments::of_pairs(pairs.clone()), Moments::default());
            pairs.for_each(|(x, weight)| plain.add(x, weight));
            for moment in [Moments::weight, Moments::mean, Moments::sd, Moments::skewness] {
                assert!((moment(&quick) / moment(&plain) - 1.0).abs() < 1e-12, "{offset} {unit}");
            }
        }
    }

    #[test]
    fn merged_parts_have_the_moments_of_the_whole() {
        // 1, 2, 3, 4 and 10 lie -3, -2, -1, 0 and 6 from their mean: their squares are 50 and their cubes 180.
        let mut moments = Moments::of(&[1.0, 2.0]);
        moments.merge(Moments::of(&[3.0, 4.0, 10.0]));
        assert!((moments.mean() - 4.0).abs() < 1e-14);
        assert!((moments.sd().powi(2) - 50.0 / 4.0).abs() < 1e-13);
        assert!((moments.cube_ratio() - 180.0 / (50.0 * f64::sqrt(50.0))).abs() < 1e-14);
    }
}
