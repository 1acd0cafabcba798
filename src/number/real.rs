//! The numbers that a statistic's formula can be evaluated in.

use std::ops::{Add, Div, Mul, Neg, Sub};

/// A difference this small beside its operands is within the few roundings that went into each of them.
const NOISE: f64 = 16.0 * f64::EPSILON;

/// A correlation is made of three such differences, and so may miss ±1 by several times that.
const NOISE_IN_CORRELATION: f64 = 64.0 * f64::EPSILON;

/// A function of one number.
#[derive(Clone, Copy, Debug, PartialEq)]
#[allow(missing_docs, reason = "named as in SQL")]
pub enum Elementary {
    Abs,
    Sqrt,
    Ln,
    Exp,
    Tanh,
    Atanh,
}

/// A formula is written once, over this trait. In `f64` it gives a replicate, in
/// [`Change`](super::Change) a jackknife difference, and in [`Slope`](super::Slope) a derivative.
pub trait Real:
    Copy
    + From<f64>
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
    + Neg<Output = Self>
{
    /// `function(self)`.
    fn apply(self, function: Elementary) -> Self;

    /// `self` to the power `exponent`.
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

    /// The square root.
    fn root(self) -> Self {
        self.apply(Elementary::Sqrt)
    }

    /// `self` times a constant.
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
pub fn is_true(condition: f64) -> bool {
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
pub(super) use arithmetic;
