//! Differences computed without subtracting nearly equal numbers.

use super::real::{Elementary, Real, arithmetic, is_true};

/// The formulas for a difference lose digits as `after / before` nears 0. Once a number has shrunk by
/// this factor, its two values are far enough apart to be subtracted.
const MOST_SHRINKAGE: f64 = 16.0;

/// A number before and after a change to the data, and the difference between the two.
///
/// The jackknife multiplies `after - before` by the sample size, and with it the rounding error
/// of both. So each operation here derives its difference from the differences of its operands.
/// With a prime for the value after, and Δ for the difference:
///
/// ```text
/// Δ(ab)    = Δa b' + a Δb                 Δ ln a    = ln(1 + Δa / a)
/// Δ(a / b) = (Δa - Δb a / b) / b'         Δ exp a   = exp a (exp Δa - 1)
/// Δ√a      = Δa / (√a + √a')              Δ tanh a  = tanh Δa (1 - tanh a tanh a')
/// Δ(aᵖ)    = aᵖ (exp Δ(p ln a) - 1)       Δ atanh a = atanh(Δa / (1 - a a'))
/// ```
///
/// These are identities, and hold for a change of any size.
#[derive(Clone, Copy, Debug, Default)]
pub struct Change {
    /// The value on the whole sample.
    pub before: f64,
    /// The value on the changed sample.
    pub after: f64,
    /// `after - before`, to full relative precision.
    pub delta: f64,
}

impl Change {
    /// A change whose difference is known.
    #[inline]
    pub fn new(before: f64, after: f64, delta: f64) -> Self {
        Self { before, after, delta }
    }

    /// A change by `delta`.
    #[inline]
    pub fn by(before: f64, delta: f64) -> Self {
        Self::new(before, before + delta, delta)
    }

    /// A change whose difference is found by subtraction.
    #[inline]
    pub fn between(before: f64, after: f64) -> Self {
        Self::new(before, after, after - before)
    }

    /// The change in a function of `self`. Its formula for `delta` is the more accurate, unless
    /// most of `self` is gone, as when an outlier is left out.
    #[inline]
    fn image(self, before: f64, after: f64, delta: f64) -> Self {
        if delta.is_finite() && MOST_SHRINKAGE * self.after.abs() > self.before.abs() {
            Self::new(before, after, delta)
        } else {
            Self::between(before, after)
        }
    }
}

impl From<f64> for Change {
    #[inline]
    fn from(constant: f64) -> Self {
        Self::new(constant, constant, 0.0)
    }
}

arithmetic! { Change, |a, b|
    Add add: Self::new(a.before + b.before, a.after + b.after, a.delta + b.delta),
    Sub sub: Self::new(a.before - b.before, a.after - b.after, a.delta - b.delta),
    Mul mul: Self::new(a.before * b.before, a.after * b.after, a.delta * b.after + a.before * b.delta),
    Div div: {
        let before = a.before / b.before;
        b.image(before, a.after / b.after, (a.delta - before * b.delta) / b.after)
    },
    - => Self::new(-a.before, -a.after, -a.delta),
}

impl Real for Change {
    fn choose(self, then: Self, otherwise: Self) -> Self {
        match (is_true(self.before), is_true(self.after)) {
            (true, true) => then,
            (false, false) => otherwise,
            (true, false) => Self::between(then.before, otherwise.after),
            (false, true) => Self::between(otherwise.before, then.after),
        }
    }

    #[inline]
    fn moving_as(self, twin: Self) -> Self {
        Self { delta: twin.delta, ..self }
    }

    fn through(inputs: &[Self], function: impl Fn(&[f64]) -> Vec<f64>) -> Vec<Self> {
        let (before, after): (Vec<f64>, Vec<f64>) = inputs.iter().map(|x| (x.before, x.after)).unzip();
        function(&before)
            .into_iter()
            .zip(function(&after))
            .map(|(before, after)| Self::between(before, after))
            .collect()
    }

    #[inline]
    fn apply(self, function: Elementary) -> Self {
        let (before, after) = (self.before.apply(function), self.after.apply(function));
        let delta = match function {
            Elementary::Abs if self.before.signum() == self.after.signum() => {
                self.delta * self.before.signum()
            }
            Elementary::Abs => after - before,
            Elementary::Sqrt => self.delta / (before + after),
            Elementary::Ln => libm::log1p(self.delta / self.before),
            Elementary::Exp => before * libm::expm1(self.delta),
            Elementary::Tanh => libm::tanh(self.delta) * (1.0 - before * after),
            Elementary::Atanh => libm::atanh(self.delta / (1.0 - self.before * self.after)),
        };
        self.image(before, after, delta)
    }

    fn pow(self, exponent: Self) -> Self {
        let (before, after) = (self.before.pow(exponent.before), self.after.pow(exponent.after));
        let mut log_ratio = exponent.after * libm::log1p(self.delta / self.before);
        if exponent.delta != 0.0 {
            log_ratio += exponent.delta * libm::log(self.before);
        }
        self.image(before, after, before * libm::expm1(log_ratio))
    }

    #[inline]
    fn replace(self, other: Self, exact: impl Fn(f64, f64) -> Option<f64>) -> Self {
        match (exact(self.before, other.before), exact(self.after, other.after)) {
            (None, None) => self,
            (before, after) => Self::between(before.unwrap_or(self.before), after.unwrap_or(self.after)),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::number::Slope;

    /// Each operation, of `x` alone.
    fn operations<T: Real>(x: T) -> Vec<T> {
        use Elementary::{Abs, Atanh, Exp, Ln, Sqrt, Tanh};
        let arithmetic =
            [x * x - x.times(3.0), x / (x + 1.0.into()), x.pow(2.5.into()), x.pow(x), (-x).apply(Abs)];
        arithmetic.into_iter().chain([Sqrt, Ln, Exp, Tanh, Atanh].map(|function| x.apply(function))).collect()
    }

    #[test]
    fn a_large_change_has_the_difference_that_subtraction_gives() {
        for change in operations(Change::by(0.5, 0.25)) {
            assert!((change.delta - (change.after - change.before)).abs() < 1e-15, "{change:?}");
        }
    }

    #[test]
    fn a_change_too_small_to_move_the_value_is_its_size_times_the_derivative() {
        let (changes, slopes) = (operations(Change::by(0.5, 1e-30)), operations(Slope::new(0.5, 1e-30)));
        for (change, slope) in changes.into_iter().zip(slopes) {
            assert_eq!(change.after, change.before);
            assert!((change.delta / slope.slope - 1.0).abs() < 1e-14, "{change:?} {slope:?}");
        }
    }

    #[test]
    fn what_is_left_without_an_outlier_is_not_lost() {
        // Δa / a rounds to -1, whose ln(1 + x) is infinite.
        let change = Change::new(1e20, 1.0, -1e20).apply(Elementary::Ln);
        assert_eq!(change.delta, -libm::log(1e20));
    }
}
