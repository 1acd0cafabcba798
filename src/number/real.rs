//! The numbers that a statistic's formula can be evaluated in.

use std::f64::consts::{LN_2, LN_10};
use std::ops::{Add, Div, Mul, Neg, Sub};

/// A difference this small beside its operands is within the few roundings that went into each of them.
const NOISE: f64 = 16.0 * f64::EPSILON;

/// A correlation is made of three such differences, and so may miss ±1 by several times that.
const NOISE_IN_CORRELATION: f64 = 64.0 * f64::EPSILON;

/// A function of one number.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Elementary {
    Abs,
    Sqrt,
    Ln,
    Log2,
    Log10,
    Exp,
    Tanh,
    Atanh,
}

/// A formula is written once, over this trait. In `f64` it gives a replicate, in
/// [`Change`] a jackknife difference, and in [`Slope`] a derivative.
pub(crate) trait Real:
    Copy
    + From<f64>
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
    + Neg<Output = Self>
{
    fn apply(self, function: Elementary) -> Self;

    fn pow(self, exponent: Self) -> Self;

    /// `self`, except where `exact(self, other)` names a value to take its place.
    /// It removes rounding noise from a number known to be 0 or 1, and marks undefined cases.
    fn replace(self, other: Self, exact: impl Fn(f64, f64) -> Option<f64>) -> Self;

    /// `self`, with the change or the derivative of `twin`, which differs from it by a constant.
    fn moving_as(self, twin: Self) -> Self;

    /// `then` where `self` is true, and `otherwise` where it is 0 or undefined.
    fn choose(self, then: Self, otherwise: Self) -> Self;

    /// A smooth `function` that can only be had in `f64`, of inputs that share one scale.
    fn through(inputs: &[Self], function: impl Fn(&[f64]) -> Vec<f64>) -> Vec<Self>;

    fn root(self) -> Self {
        self.apply(Elementary::Sqrt)
    }

    fn times(self, factor: f64) -> Self {
        self * Self::from(factor)
    }

    /// Zero, if `self` is no more than the rounding error of subtracting numbers of `size`.
    fn unless_noise(self, size: Self) -> Self {
        self.replace(size, |x, size| (x.abs() <= NOISE * size.abs()).then_some(0.0))
    }

    /// `self` where `condition` is positive, and undefined elsewhere.
    fn given_positive(self, condition: Self) -> Self {
        self.replace(condition, |_, condition| (condition <= 0.0).then_some(f64::NAN))
    }

    /// A correlation, which rounding must neither push past ±1 nor leave just short of it.
    fn as_correlation(self) -> Self {
        self.replace(self, |r, _| (r.abs() > 1.0 - NOISE_IN_CORRELATION && r.is_finite()).then(|| r.signum()))
    }
}

/// Whether a condition holds. One that is NULL or undefined does not.
#[inline]
pub(crate) fn is_true(condition: f64) -> bool {
    condition != 0.0 && !condition.is_nan()
}

impl Real for f64 {
    #[inline]
    fn choose(self, then: Self, otherwise: Self) -> Self {
        if is_true(self) { then } else { otherwise }
    }

    #[inline]
    fn moving_as(self, _twin: Self) -> Self {
        self
    }

    fn through(inputs: &[Self], function: impl Fn(&[f64]) -> Vec<f64>) -> Vec<Self> {
        function(inputs)
    }

    #[inline]
    fn apply(self, function: Elementary) -> Self {
        match function {
            Elementary::Abs => self.abs(),
            Elementary::Sqrt => self.sqrt(),
            Elementary::Ln => libm::log(self),
            Elementary::Log2 => libm::log2(self),
            Elementary::Log10 => libm::log10(self),
            Elementary::Exp => libm::exp(self),
            Elementary::Tanh => libm::tanh(self),
            Elementary::Atanh => libm::atanh(self),
        }
    }

    fn pow(self, exponent: Self) -> Self {
        if exponent == 2.0 { self * self } else { libm::pow(self, exponent) }
    }

    #[inline]
    fn replace(self, other: Self, exact: impl Fn(f64, f64) -> Option<f64>) -> Self {
        exact(self, other).unwrap_or(self)
    }
}

/// Implements the five arithmetic operators from one expression each.
macro_rules! arithmetic {
    ($type:ty, |$a:ident, $b:ident| $($trait:ident $method:ident: $result:expr,)* - => $negated:expr,) => {
        $(impl std::ops::$trait for $type {
            type Output = Self;
            #[inline]
            #[allow(clippy::suspicious_arithmetic_impl, reason = "the product and quotient rules")]
            fn $method(self, $b: Self) -> Self {
                let $a = self;
                $result
            }
        })*
        impl std::ops::Neg for $type {
            type Output = Self;
            #[inline]
            fn neg(self) -> Self {
                let $a = self;
                $negated
            }
        }
    };
}

// Differences computed without subtracting nearly equal numbers.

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
pub(crate) struct Change {
    /// The value on the whole sample.
    pub(crate) before: f64,
    /// The value on the changed sample.
    pub(crate) after: f64,
    /// `after - before`, to full relative precision.
    pub(crate) delta: f64,
}

impl Change {
    #[inline]
    pub(crate) fn new(before: f64, after: f64, delta: f64) -> Self {
        Self { before, after, delta }
    }

    #[inline]
    pub(crate) fn by(before: f64, delta: f64) -> Self {
        Self::new(before, before + delta, delta)
    }

    /// A change whose difference is found by subtraction.
    #[inline]
    pub(crate) fn between(before: f64, after: f64) -> Self {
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
            Elementary::Log2 => libm::log1p(self.delta / self.before) / LN_2,
            Elementary::Log10 => libm::log1p(self.delta / self.before) / LN_10,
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

// Forward-mode differentiation, for influence values.

/// A central difference's step, as a share of the inputs. Rounding then leaves about nine digits of the
/// slope, and the error from curvature, which goes as the step squared, is smaller still.
const STEP: f64 = 1e-7;

/// A number and its derivative along one direction.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Slope {
    pub(crate) value: f64,
    /// Its derivative.
    pub(crate) slope: f64,
}

impl Slope {
    pub(crate) fn new(value: f64, slope: f64) -> Self {
        Self { value, slope }
    }

    /// The chain rule, except that a constant stays constant where `derivative` is infinite.
    fn chain(self, derivative: impl FnOnce() -> f64) -> f64 {
        if self.slope == 0.0 { 0.0 } else { self.slope * derivative() }
    }
}

impl From<f64> for Slope {
    fn from(constant: f64) -> Self {
        Self::new(constant, 0.0)
    }
}

arithmetic! { Slope, |a, b|
    Add add: Self::new(a.value + b.value, a.slope + b.slope),
    Sub sub: Self::new(a.value - b.value, a.slope - b.slope),
    Mul mul: Self::new(a.value * b.value, a.slope * b.value + a.value * b.slope),
    Div div: {
        let value = a.value / b.value;
        Self::new(value, (a.slope - value * b.slope) / b.value)
    },
    - => Self::new(-a.value, -a.slope),
}

impl Real for Slope {
    fn choose(self, then: Self, otherwise: Self) -> Self {
        if is_true(self.value) { then } else { otherwise }
    }

    fn moving_as(self, twin: Self) -> Self {
        Self::new(self.value, twin.slope)
    }

    /// By a central difference, with a step that is small beside the inputs.
    fn through(inputs: &[Self], function: impl Fn(&[f64]) -> Vec<f64>) -> Vec<Self> {
        let largest = |part: fn(&Self) -> f64| inputs.iter().fold(0.0, |most, x| part(x).abs().max(most));
        let in_proportion = STEP * largest(|x| x.value) / largest(|x| x.slope);
        // There is no proportion to keep if all the values, or all the slopes, are 0.
        let step = if in_proportion.is_normal() { in_proportion } else { 1.0 };
        let at = |step: f64| function(&inputs.iter().map(|x| x.value + step * x.slope).collect::<Vec<_>>());
        let slopes = at(step).into_iter().zip(at(-step)).map(|(up, down)| (up - down) / (2.0 * step));
        at(0.0).into_iter().zip(slopes).map(|(value, slope)| Self::new(value, slope)).collect()
    }

    fn apply(self, function: Elementary) -> Self {
        let (x, y) = (self.value, self.value.apply(function));
        let slope = self.chain(|| match function {
            Elementary::Abs => x.signum(),
            Elementary::Sqrt => 0.5 / y,
            Elementary::Ln => 1.0 / x,
            Elementary::Log2 => 1.0 / (x * LN_2),
            Elementary::Log10 => 1.0 / (x * LN_10),
            Elementary::Exp => y,
            Elementary::Tanh => 1.0 - y * y,
            Elementary::Atanh => 1.0 / (1.0 - x * x),
        });
        Self::new(y, slope)
    }

    fn pow(self, exponent: Self) -> Self {
        let (x, p) = (self.value, exponent.value);
        let y = x.pow(p);
        Self::new(y, self.chain(|| p * x.pow(p - 1.0)) + exponent.chain(|| y * libm::log(x)))
    }

    /// The derivative stays: a sum that happens to be zero still moves with the weights.
    fn replace(self, other: Self, exact: impl Fn(f64, f64) -> Option<f64>) -> Self {
        Self::new(exact(self.value, other.value).unwrap_or(self.value), self.slope)
    }
}

// Functions of a small weight w, kept as the first terms of their power series.
//
// A product or a sum over many factors 1 / (n - w) can then be had at any w in constant time.

const TERMS: usize = 8;

/// The coefficients of 1, w, w², ...
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Expansion([f64; TERMS]);

impl Expansion {
    /// While every n is this many times w, the terms left out are below 4e-15 of the whole.
    pub(crate) const LEAST_RATIO: f64 = 64.0;

    /// The numbers that one holds.
    pub(crate) const SIZE: usize = TERMS;

    pub(crate) fn constant(value: f64) -> Self {
        Self(std::array::from_fn(|power| if power == 0 { value } else { 0.0 }))
    }

    /// This function over n - w.
    pub(crate) fn over(mut self, n: f64) -> Self {
        let mut previous = 0.0;
        for coefficient in &mut self.0 {
            *coefficient = (*coefficient + previous) / n;
            previous = *coefficient;
        }
        self
    }

    /// This function plus `factor` times `other`.
    pub(crate) fn plus(self, factor: f64, other: Self) -> Self {
        Self(std::array::from_fn(|power| self.0[power] + factor * other.0[power]))
    }

    pub(crate) fn at(self, w: f64) -> f64 {
        self.0[0] + self.rise(w)
    }

    /// Its value at `w` less that at 0.
    pub(crate) fn rise(self, w: f64) -> f64 {
        if w == 0.0 {
            0.0
        } else {
            self.0[1..].iter().rev().fold(0.0, |sum, coefficient| w * (sum + coefficient))
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each operation, of `x` alone.
    fn operations<T: Real>(x: T) -> Vec<T> {
        use Elementary::{Abs, Atanh, Exp, Ln, Log2, Log10, Sqrt, Tanh};
        let arithmetic =
            [x * x - x.times(3.0), x / (x + 1.0.into()), x.pow(2.5.into()), x.pow(x), (-x).apply(Abs)];
        arithmetic
            .into_iter()
            .chain([Sqrt, Ln, Log2, Log10, Exp, Tanh, Atanh].map(|function| x.apply(function)))
            .collect()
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

    #[test]
    fn derivatives_follow_the_rules_of_calculus() {
        let x = Slope::new(4.0, 1.0);
        // At 4: 2x, 1 / (x + 4)² × 4, 1 / 2√x, 1 / x, and 1.5 √x.
        let found = [x * x, x / (x + 4.0.into()), x.root(), x.apply(Elementary::Ln), x.pow(1.5.into())];
        assert_eq!(found.map(|y| y.slope), [8.0, 0.0625, 0.25, 0.25, 3.0]);
    }

    #[test]
    fn a_constant_stays_constant_where_the_derivative_is_infinite() {
        assert_eq!(Slope::from(0.0).root().slope, 0.0);
    }

    #[test]
    fn a_function_known_only_by_its_values_has_its_derivative_to_eight_digits() {
        // Along (1, 2), xy changes by y + 2x.
        let found = Slope::through(&[Slope::new(3.0, 1.0), Slope::new(5.0, 2.0)], |at| vec![at[0] * at[1]]);
        assert_eq!(found[0].value, 15.0);
        assert!((found[0].slope / 11.0 - 1.0).abs() < 1e-8);
    }

    #[test]
    fn it_has_full_precision_within_its_reach() {
        let (n, w) = (Expansion::LEAST_RATIO, 1.0);
        let found = Expansion::constant(3.0).over(n).plus(-2.0, Expansion::constant(1.0).over(5.0 * n));
        let expected = 3.0 / (n - w) - 2.0 / (5.0 * n - w);
        assert!((found.at(w) / expected - 1.0).abs() < 1e-14);
    }
}
