//! How a statistic responds when its data are shifted and stretched, as derived from its expression.

use super::formula::{Binary, Step};
use super::{Measure, Statistic};
use crate::number::Elementary;

/// The kind of thing that a statistic of one column measures.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Equivariance {
    /// t(a + bx) = a + b t(x), as for a mean or a quantile.
    Location,
    /// t(a + bx) = b^degree t(x) ≥ 0, as for a standard deviation (1) or a variance (2).
    Spread {
        /// 1 or 2.
        degree: f64,
    },
}

impl Equivariance {
    /// What `x` would have been without an effect: a shift of a location, or a ratio of spreads.
    #[inline]
    pub fn remove(self, effect: f64, x: f64) -> f64 {
        match self {
            Self::Location => x - effect,
            Self::Spread { degree } => x / if degree == 2.0 { effect.sqrt() } else { effect },
        }
    }
}

/// Weights such as 0.1 + 0.2 + 0.7 add up to 1 only this nearly.
const ROUNDING: f64 = 1e-9;

/// A part t of a formula, for which t(a + bx) = shift × a × nᵏ + b^degree × t(x) over n rows.
#[derive(Clone, Copy)]
struct Response {
    shift: f64,
    degree: f64,
    /// k, which is 1 for a total and 0 for a mean.
    power_of_rows: f64,
    /// The factor c, if t is just c × nᵏ.
    constant: Option<f64>,
    is_never_negative: bool,
    /// Two quantiles that t always lies between, if there are such.
    between: Option<QuantileShares>,
}

/// The shares of the rows below two quantiles.
#[derive(Clone, Copy)]
struct QuantileShares {
    low: f64,
    high: f64,
}

impl Response {
    /// A quantity that no shift changes.
    fn unshifted(degree: f64) -> Self {
        Self {
            shift: 0.0,
            degree,
            power_of_rows: 0.0,
            constant: None,
            is_never_negative: false,
            between: None,
        }
    }

    fn spread(degree: f64) -> Self {
        Self { is_never_negative: true, ..Self::unshifted(degree) }
    }

    fn constant(value: f64) -> Self {
        Self { constant: Some(value), is_never_negative: value >= 0.0, ..Self::unshifted(0.0) }
    }

    fn location(low: f64, high: f64) -> Self {
        Self { shift: 1.0, between: Some(QuantileShares { low, high }), ..Self::unshifted(1.0) }
    }

    fn of_measure(measure: Measure) -> Option<Self> {
        Some(match measure {
            Measure::Mean | Measure::TrimmedMean => Self::location(0.0, 1.0),
            Measure::Quantile(p) => Self::location(p, p),
            Measure::Total => Self { shift: 1.0, power_of_rows: 1.0, ..Self::unshifted(1.0) },
            Measure::Count => Self { power_of_rows: 1.0, ..Self::constant(1.0) },
            Measure::Spread { degree } => Self::spread(degree.into()),
            // Both of its columns are the one column.
            Measure::Covariance => Self::spread(2.0),
            Measure::Shape => Self::unshifted(0.0),
            _ => return None,
        })
    }

    fn is_unshifted(self) -> bool {
        self.shift.abs() <= ROUNDING
    }

    fn as_number(self) -> Option<f64> {
        self.constant.filter(|_| self.power_of_rows == 0.0)
    }

    fn after(self, step: Step) -> Option<Self> {
        match (step, self.as_number()) {
            (_, Some(number)) => Some(Self::constant(step.of(number))),
            (Step::Negate, _) => self.times(Self::constant(-1.0)),
            (Step::Apply(Elementary::Sqrt), _) => self.to_the(0.5),
            (Step::Apply(Elementary::Abs), _) => self.to_the(2.0)?.to_the(0.5),
            (_, _) if self.degree == 0.0 => Some(Self::unshifted(0.0)),
            _ => None,
        }
    }

    fn to_the(self, exponent: f64) -> Option<Self> {
        // A fractional power is either undefined or not negative.
        let is_never_negative = self.is_never_negative || exponent.abs() % 2.0 != 1.0;
        self.is_unshifted().then(|| Self {
            power_of_rows: self.power_of_rows * exponent,
            constant: self.constant.map(|c| libm::pow(c, exponent)),
            is_never_negative,
            ..Self::unshifted(self.degree * exponent)
        })
    }

    fn times(self, other: Self) -> Option<Self> {
        let shift = match (self.constant, other.constant) {
            (Some(c), _) => c * other.shift,
            (_, Some(c)) => c * self.shift,
            _ if self.is_unshifted() && other.is_unshifted() => 0.0,
            _ => return None,
        };
        Some(Self {
            shift,
            power_of_rows: self.power_of_rows + other.power_of_rows,
            constant: self.constant.zip(other.constant).map(|(a, b)| a * b),
            is_never_negative: self.is_never_negative && other.is_never_negative,
            ..Self::unshifted(self.degree + other.degree)
        })
    }

    fn plus(self, other: Self) -> Option<Self> {
        let alike = self.power_of_rows == other.power_of_rows;
        let sum = Self {
            shift: self.shift + other.shift,
            power_of_rows: if self.is_unshifted() { other.power_of_rows } else { self.power_of_rows },
            constant: self.constant.zip(other.constant).filter(|_| alike).map(|(a, b)| a + b),
            is_never_negative: self.is_never_negative && other.is_never_negative,
            ..Self::unshifted(self.degree)
        };
        (self.degree == other.degree && (alike || self.is_unshifted() || other.is_unshifted())).then_some(sum)
    }

    fn minus(self, other: Self) -> Option<Self> {
        let is_above = self.between.zip(other.between).is_some_and(|(own, other)| own.low >= other.high);
        // n - 1 is a divisor in many a formula.
        let is_count = self.constant.is_some() && other.constant.is_some() && self.power_of_rows > 0.0;
        Some(Self { is_never_negative: is_above || is_count, ..self.plus(other.after(Step::Negate)?)? })
    }

    fn combined(self, operation: Binary, right: Self) -> Option<Self> {
        if let Some((a, b)) = self.as_number().zip(right.as_number()) {
            return Some(Self::constant(operation.of(a, b)));
        }
        match operation {
            Binary::Add => self.plus(right),
            Binary::Subtract => self.minus(right),
            Binary::Multiply => self.times(right),
            Binary::Divide => self.times(right.to_the(-1.0)?),
            Binary::Power => self.to_the(right.as_number()?),
            _ => None,
        }
    }
}

impl Statistic {
    /// Whether this is a location, such as `'(p25 + p75) / 2'`, or a spread, such as `'p90 - p10'`.
    /// `'mean - median'` is neither, as it may have either sign.
    pub fn equivariance(&self) -> Option<Equivariance> {
        if !self.is_of_one_column() || self.outputs() != 1 {
            return None;
        }
        let response = self.outputs[0].fold(
            |leaf| match leaf {
                Step::Input(term) => Response::of_measure(self.terms[term].measure),
                _ => Some(Response::constant(leaf.of(f64::NAN))),
            },
            |step, operand| operand?.after(step),
            |left, operation, right| left?.combined(operation, right?),
            |_, _, _| None,
        )?;
        let Response { shift, degree, power_of_rows, is_never_negative, .. } = response;
        if (shift - 1.0).abs() <= ROUNDING && degree == 1.0 && power_of_rows == 0.0 {
            return Some(Equivariance::Location);
        }
        let is_spread = response.is_unshifted() && is_never_negative && (degree == 1.0 || degree == 2.0);
        is_spread.then_some(Equivariance::Spread { degree })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::statistic::testing::{assert_value, value};

    #[test]
    fn the_kind_follows_from_the_expression() {
        let kinds: [(Option<Equivariance>, &[&str]); 4] = [
            (
                Some(Equivariance::Location),
                &[
                    "mean",
                    "(p25 + 2 * median + p75) / 4",
                    "sum / count",
                    "mean + 2 * sd",
                    "3 * median - 2 * mean",
                ],
            ),
            (
                Some(Equivariance::Spread { degree: 1.0 }),
                &["sd", "iqr / 1.349", "max - mean", "abs(mean - median)", "sqrt(var / (count - 1))"],
            ),
            (Some(Equivariance::Spread { degree: 2.0 }), &["var", "mad ^ 2", "sd * iqr", "var * count"]),
            (None, &["mean - median", "median - mean", "p25 - p75", "-sd", "sum", "cv", "mean + 1", "gini"]),
        ];
        for (kind, texts) in kinds {
            for text in texts {
                assert_eq!(Statistic::of_columns(text, 1).unwrap().equivariance(), kind, "{text}");
            }
        }
    }

    #[test]
    fn shifted_and_stretched_data_move_a_statistic_as_its_kind_says() {
        let x = [1.0, 2.0, 4.0, 8.0, 16.0];
        let moved = x.map(|x| 100.0 + 3.0 * x);
        for text in
            ["3 * median - 2 * mean", "mean + 2 * sd", "max - mean", "sqrt(var / (count - 1))", "sd * iqr"]
        {
            let expected = match Statistic::of_columns(text, 1).unwrap().equivariance().unwrap() {
                Equivariance::Location => 100.0 + 3.0 * value(text, &[&x]),
                Equivariance::Spread { degree } => libm::pow(3.0, degree) * value(text, &[&x]),
            };
            assert_value(text, &[&moved], expected);
        }
    }

    #[test]
    fn a_ratio_of_variances_is_removed_by_its_root() {
        assert_eq!(Equivariance::Spread { degree: 2.0 }.remove(9.0, 12.0), 4.0);
        assert_eq!(Equivariance::Spread { degree: 1.0 }.remove(3.0, 12.0), 4.0);
        assert_eq!(Equivariance::Location.remove(8.0, 12.0), 4.0);
    }
}
