//! Forward-mode differentiation, for influence values.

use super::real::{Elementary, Real, arithmetic, is_true};

/// A central difference's step, as a share of the inputs. Rounding then leaves about nine digits of the
/// slope, and the error from curvature, which goes as the step squared, is smaller still.
const STEP: f64 = 1e-7;

/// A number and its derivative along one direction.
#[derive(Clone, Copy, Debug)]
pub struct Slope {
    /// The number.
    pub value: f64,
    /// Its derivative.
    pub slope: f64,
}

impl Slope {
    /// A number with a given derivative.
    pub fn new(value: f64, slope: f64) -> Self {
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

#[cfg(test)]
mod tests {
    use super::*;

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
}
