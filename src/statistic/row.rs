//! A formula's value for one row, under SQL's rules for NULL.
//!
//! NULL passes through arithmetic, and an aggregate then skips the row. An undefined value, such as
//! the logarithm of -1, passes through too, but makes the whole statistic undefined.

use smallvec::SmallVec;

use super::formula::{Binary, Formula, Rounding, Step};
use crate::number::{NULL, Real, is_null, is_true, whole_power};

impl Formula {
    /// Its value for a row of `inputs`.
    #[inline]
    pub fn of_row(&self, inputs: &[f64]) -> f64 {
        match self.0[..] {
            [Step::Input(input)] => inputs[input],
            [Step::Number(number)] => number,
            _ => self.run_on_row(inputs),
        }
    }

    /// Whether this condition is true in all of `rows`.
    pub fn always_holds<'a>(&self, mut rows: impl Iterator<Item = &'a [f64]>) -> bool {
        match self.0[..] {
            // Every column of a statistic with SQL's rule for NULLs is asked this.
            [Step::Input(input), Step::IsNull, Step::Number(0.0), Step::Combine(Binary::Equal)] => {
                !rows.any(|row| is_null(row[input]))
            }
            _ => rows.all(|row| self.of_row(row) == 1.0),
        }
    }

    fn run_on_row(&self, inputs: &[f64]) -> f64 {
        let (mut below, mut top) = (SmallVec::<[f64; 8]>::new(), 0.0);
        for &step in &self.0 {
            match step {
                Step::Input(input) => below.push(std::mem::replace(&mut top, inputs[input])),
                Step::Number(_) | Step::Null => below.push(std::mem::replace(&mut top, step.of(NULL))),
                Step::Combine(operation) => top = operation.of_values(below.pop().unwrap_or(top), top),
                Step::Choose => {
                    let then = below.pop().unwrap_or(top);
                    top = below.pop().unwrap_or(top).choose(then, top);
                }
                _ => top = step.of(top),
            }
        }
        top
    }

    /// Whether it can be NULL, given which inputs can.
    pub fn may_be_null(&self, input_may: impl Fn(usize) -> bool) -> bool {
        self.fold(
            |leaf| leaf == Step::Null || matches!(leaf, Step::Input(input) if input_may(input)),
            |step, operand| operand && !matches!(step, Step::IsNull | Step::IsTrue),
            |left, operation, right| match operation {
                Binary::Least | Binary::Greatest | Binary::Coalesce => left && right,
                Binary::NullIf => true,
                _ => left || right,
            },
            |_, then, otherwise| then || otherwise,
        )
    }

    /// Whether it can only be 0, 1 or NULL, given which inputs can.
    pub fn is_flag(&self, input_is: impl Fn(usize) -> bool) -> bool {
        self.fold(
            |leaf| match leaf {
                Step::Input(input) => input_is(input),
                Step::Number(number) => number == 0.0 || number == 1.0,
                _ => true,
            },
            |step, operand| {
                matches!(step, Step::IsNull | Step::IsTrue) || operand && matches!(step, Step::Round(_))
            },
            |left, operation, right| {
                operation.is_condition() || operation == Binary::Coalesce && left && right
            },
            |_, then, otherwise| then && otherwise,
        )
    }
}

impl Step {
    /// What a step of no operands or of one makes of `operand`.
    #[inline]
    pub fn of(self, operand: f64) -> f64 {
        match self {
            Self::Number(number) => number,
            Self::IsNull => is_null(operand).into(),
            // An undefined condition must not pass for a false one.
            Self::IsTrue if is_null(operand) || !operand.is_nan() => is_true(operand).into(),
            Self::Null => NULL,
            _ if is_null(operand) => NULL,
            Self::Negate => -operand,
            Self::Apply(function) => operand.apply(function),
            Self::Round(rounding) => rounding.of(operand),
            Self::IsTrue | Self::Input(_) | Self::Combine(_) | Self::Choose => f64::NAN,
        }
    }
}

impl Binary {
    #[inline]
    fn of_values(self, a: f64, b: f64) -> f64 {
        if !(a.is_nan() || b.is_nan()) && self != Self::NullIf {
            return self.of(a, b);
        }
        match self {
            Self::And if a == 0.0 || b == 0.0 => 0.0,
            Self::Or if is_true(a) || is_true(b) => 1.0,
            Self::Coalesce | Self::Least | Self::Greatest if is_null(a) => b,
            Self::Least | Self::Greatest if is_null(b) => a,
            Self::NullIf if a == b => NULL,
            Self::Coalesce | Self::NullIf => a,
            _ if is_null(a) || is_null(b) => NULL,
            _ => self.of(a, b),
        }
    }
}

impl Rounding {
    fn of(self, x: f64) -> f64 {
        match self {
            Self::ToEven => x.round_ties_even(),
            Self::Single => (x as f32).into(),
            Self::Places(places) => {
                let power = whole_power(10.0, places.into());
                // From 2⁵² on there is no fraction left to round.
                if (x * power).abs() < 1.0 / f64::EPSILON { (x * power).round() / power } else { x }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn logic_has_three_values() {
        assert_eq!(Binary::And.of_values(NULL, 0.0), 0.0);
        assert_eq!(Binary::Or.of_values(NULL, 1.0), 1.0);
        assert!(is_null(Binary::And.of_values(1.0, NULL)) && is_null(Binary::Or.of_values(0.0, NULL)));
    }

    #[test]
    fn an_undefined_value_is_not_null() {
        let undefined = Binary::Divide.of_values(0.0, 0.0);
        assert_eq!(Step::IsNull.of(undefined), 0.0);
        assert!(Binary::Coalesce.of_values(undefined, 1.0).is_nan() && Step::IsTrue.of(undefined).is_nan());
    }
}
