//! Arithmetic over numbered inputs, and its value for one row under SQL's rules for NULL.

use smallvec::SmallVec;

use crate::number::{Elementary, NULL, Real, is_null, is_true, sort_key, whole_power};
use crate::sample::Label;

/// An operation on two numbers. Comparisons and logic give 1 or 0.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub(super) enum Binary {
    Add,
    Subtract,
    Multiply,
    Divide,
    Power,
    /// What is left of a division, with the sign of the dividend.
    Remainder,
    /// The remainder for whole numbers. It is undefined for those that a double may have rounded.
    WholeRemainder,
    /// Their quotient without its fraction, likewise.
    WholeQuotient,
    /// A code for the two together, which is equal only where both are.
    Pair,
    Less,
    LessOrEqual,
    Equal,
    NotEqual,
    GreaterOrEqual,
    Greater,
    And,
    Or,
    Least,
    Greatest,
    Coalesce,
    NullIf,
}

/// What a cast or a rounding function does to a number.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Rounding {
    /// To the nearest whole number, and a half to the even one, as DuckDB rounds a DOUBLE.
    ToEven,
    /// To so many decimal places, and a half away from 0. With -1 places, it is to tens.
    Places(i16),
    /// To so many places, by the exact value of a double. That of 0.15 is just under 0.15, though ten times it rounds to
    /// 1.5.
    ExactPlaces(i16),
    /// To so many places, for a decimal that has `from` places. Its halves are exact, though its double may fall just
    /// short of them.
    Decimal {
        from: u8,
        to: i16,
    },
    Down,
    Up,
    /// To -1, 0 or 1.
    Sign,
    /// To the nearest finite number. NaN goes to the greatest, as it sorts last.
    Finite,
    /// To a FLOAT.
    Single,
    /// A decimal with so many places to a FLOAT, which DuckDB does not always make the nearest one.
    DecimalToSingle(u8),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Step {
    Input(usize),
    Number(f64),
    Null,
    Negate,
    Apply(Elementary),
    IsNull,
    IsTrue,
    Round(Rounding),
    Combine(Binary),
    /// Of three operands, the second if the first is true, and else the third.
    Choose,
}

impl Step {
    pub(crate) fn operands(self) -> usize {
        match self {
            Self::Input(_) | Self::Number(_) | Self::Null => 0,
            Self::Negate | Self::Apply(_) | Self::IsNull | Self::IsTrue | Self::Round(_) => 1,
            Self::Combine(_) => 2,
            Self::Choose => 3,
        }
    }
}

/// Steps in postfix order, so that no input is deep enough to overflow the stack.
///
/// Inside an aggregate the inputs are columns. Outside, they are the aggregates' values.
#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Formula(pub Vec<Step>);

impl Formula {
    pub(crate) fn of(step: Step) -> Self {
        Self(vec![step])
    }

    pub(crate) fn then(mut self, step: Step) -> Self {
        self.0.push(step);
        self
    }

    pub(crate) fn combine(mut self, operation: Binary, right: Formula) -> Self {
        self.0.extend(right.0);
        self.then(Step::Combine(operation))
    }

    pub(crate) fn number(number: f64) -> Self {
        Self::of(Step::Number(number))
    }

    pub(crate) fn input(input: usize) -> Self {
        Self::of(Step::Input(input))
    }

    /// `then` where this condition is true, and else `otherwise`.
    pub(crate) fn choose(mut self, then: Formula, otherwise: Formula) -> Self {
        self.0.extend(then.0.into_iter().chain(otherwise.0));
        self.then(Step::Choose)
    }

    /// Its value after `rounding`. A constant is rounded once, and not again for each row.
    pub(crate) fn rounded(self, rounding: Rounding) -> Self {
        match self.as_constant().filter(|constant| constant.is_finite()) {
            Some(constant) => Self::number(rounding.of(constant)),
            None if self.0.last() == Some(&Step::Round(rounding)) => self,
            None => self.then(Step::Round(rounding)),
        }
    }

    pub(crate) fn negated(self) -> Self {
        self.combine(Binary::Equal, Self::number(0.0))
    }

    /// All of `conditions` at once, if there are any.
    pub(crate) fn all(conditions: impl IntoIterator<Item = Self>) -> Option<Self> {
        conditions.into_iter().reduce(|all, next| all.combine(Binary::And, next))
    }

    pub(crate) fn inputs(&self) -> impl Iterator<Item = usize> {
        self.0.iter().filter_map(|step| if let Step::Input(input) = step { Some(*input) } else { None })
    }

    pub(crate) fn renumber(&mut self, mut number: impl FnMut(usize) -> usize) {
        for step in &mut self.0 {
            if let Step::Input(input) = step {
                *input = number(*input);
            }
        }
    }

    /// The input that this formula is, if it is nothing more.
    pub(crate) fn as_input(&self) -> Option<usize> {
        match self.0[..] {
            [Step::Input(input)] => Some(input),
            _ => None,
        }
    }

    /// The formula's value, if it has no inputs.
    pub(crate) fn as_constant(&self) -> Option<f64> {
        self.inputs().next().is_none().then(|| self.of_row(&[]))
    }

    /// Its two operands, if its last step is `operation`.
    pub(crate) fn operands(&self, operation: Binary) -> Option<[Formula; 2]> {
        let (_, steps) = self.0.split_last().filter(|(last, _)| **last == Step::Combine(operation))?;
        let split = start_of_last_operand(steps)?;
        Some([&steps[..split], &steps[split..]].map(|part| Formula(part.to_vec())))
    }

    /// The part of it whose last step is the one at `end`.
    fn part(&self, end: usize) -> Option<Formula> {
        Some(Formula(self.0[start_of_last_operand(&self.0[..=end])?..=end].to_vec()))
    }

    /// The parts of it whose last step is `operation`.
    fn parts(&self, operation: Binary) -> impl Iterator<Item = Formula> {
        let ends = (0..self.0.len()).filter(move |&end| self.0[end] == Step::Combine(operation));
        ends.filter_map(|end| self.part(end))
    }

    /// The parts of it that are divisions.
    pub(crate) fn quotients(&self) -> impl Iterator<Item = Formula> {
        self.parts(Binary::Divide)
    }

    /// The parts of it that are calls of `least` or `greatest`.
    pub(crate) fn caps(&self) -> impl Iterator<Item = Formula> {
        self.parts(Binary::Least).chain(self.parts(Binary::Greatest))
    }

    /// Everything that it divides by, or raises to a negative power.
    pub(crate) fn divisors(&self) -> impl Iterator<Item = Formula> {
        (0..self.0.len()).filter_map(|end| {
            let operands = |operation| self.part(end)?.operands(operation);
            match self.0[end] {
                Step::Combine(Binary::Divide) => operands(Binary::Divide).map(|[_, divisor]| divisor),
                Step::Combine(Binary::Power) => {
                    let [base, exponent] = operands(Binary::Power)?;
                    (exponent.as_constant()? < 0.0).then_some(base)
                }
                _ => None,
            }
        })
    }

    /// Its degree, if it is a polynomial made by adding and multiplying.
    pub(crate) fn degree(&self) -> Option<usize> {
        self.fold(
            |leaf| Some(usize::from(matches!(leaf, Step::Input(_)))),
            |step, degree| degree.filter(|&degree| degree == 0 || step == Step::Negate),
            |left, operation, right| match (left?, operation, right?) {
                (a, Binary::Add | Binary::Subtract, b) => Some(a.max(b)),
                (a, Binary::Multiply, b) => Some(a + b),
                (a, Binary::Divide, 0) | (a @ 0, _, 0) => Some(a),
                _ => None,
            },
            |_, _, _| None,
        )
    }

    /// Derives a property of the whole from those of its inputs and numbers, step by step.
    pub(crate) fn fold<T>(
        &self,
        leaf: impl Fn(Step) -> T,
        unary: impl Fn(Step, T) -> T,
        binary: impl Fn(T, Binary, T) -> T,
        choice: impl Fn(T, T, T) -> T,
    ) -> T {
        let mut stack = Vec::new();
        for &step in &self.0 {
            let mut operands = stack.split_off(stack.len() - step.operands()).into_iter();
            let mut next = || operands.next().expect("the parser gives each step its operands");
            stack.push(match step {
                Step::Combine(operation) => binary(next(), operation, next()),
                Step::Choose => choice(next(), next(), next()),
                _ if step.operands() == 1 => unary(step, next()),
                _ => leaf(step),
            });
        }
        stack.pop().expect("a formula has a step")
    }

    /// Its value over aggregates, among which NULL and undefined are one thing.
    #[inline]
    pub(crate) fn evaluate<T: Real>(&self, inputs: &[T]) -> T {
        match self.as_input() {
            Some(input) => inputs[input],
            None => self.run(inputs),
        }
    }

    fn run<T: Real>(&self, inputs: &[T]) -> T {
        let mut below = SmallVec::<[T; 8]>::new();
        let mut top = T::from(0.0);
        for &step in &self.0 {
            match step {
                Step::Input(input) => below.push(std::mem::replace(&mut top, inputs[input])),
                Step::Number(number) => below.push(std::mem::replace(&mut top, number.into())),
                Step::Null => below.push(std::mem::replace(&mut top, f64::NAN.into())),
                Step::Negate => top = -top,
                Step::IsNull => top = is_undefined(top),
                Step::IsTrue | Step::Round(_) => top = top.replace(top, |x, _| Some(step.of(x))),
                Step::Choose => {
                    let then = below.pop().unwrap_or(top);
                    top = below.pop().unwrap_or(top).choose(then, top);
                }
                Step::Apply(function) => top = top.apply(function),
                Step::Combine(operation) => top = operation.of(below.pop().unwrap_or(top), top),
            }
        }
        top
    }
}

/// Going backwards, an operand starts where no value is still wanted.
fn start_of_last_operand(steps: &[Step]) -> Option<usize> {
    let mut wanted = 1;
    steps.iter().rposition(|step| {
        wanted += step.operands() as isize - 1;
        wanted == 0
    })
}

fn is_undefined<T: Real>(x: T) -> T {
    x.replace(x, |x, _| Some(x.is_nan().into()))
}

fn whole_remainder(a: f64, b: f64) -> f64 {
    /// From 2⁵³ on, a double stands for several whole numbers.
    const FIRST_ROUNDED: f64 = (1_u64 << f64::MANTISSA_DIGITS) as f64;
    if a.abs() < FIRST_ROUNDED { a % b } else { f64::NAN }
}

impl Binary {
    pub(crate) fn is_condition(self) -> bool {
        (Self::Less..=Self::Or).contains(&self)
    }

    #[inline]
    pub(crate) fn of<T: Real>(self, a: T, b: T) -> T {
        // An undefined operand makes the outcome undefined, not false.
        let choose = |pick: fn(f64, f64) -> f64| {
            a.replace(b, |a, b| Some(if a.is_nan() || b.is_nan() { f64::NAN } else { pick(a, b) }))
        };
        match self {
            Self::Add => a + b,
            Self::Subtract => a - b,
            Self::Multiply => a * b,
            Self::Divide => a / b,
            Self::Power => a.pow(b),
            Self::Remainder => choose(|a, b| a % b),
            Self::WholeRemainder => choose(whole_remainder),
            Self::WholeQuotient => choose(|a, b| (a - whole_remainder(a, b)) / b),
            Self::Pair => {
                choose(|a, b| Label::Number(i128::from(sort_key(a)) << 64 | i128::from(sort_key(b))).code())
            }
            Self::Less => choose(|a, b| (a < b).into()),
            Self::LessOrEqual => choose(|a, b| (a <= b).into()),
            Self::Equal => choose(|a, b| (a == b).into()),
            Self::NotEqual => choose(|a, b| (a != b).into()),
            Self::GreaterOrEqual => choose(|a, b| (a >= b).into()),
            Self::Greater => choose(|a, b| (a > b).into()),
            Self::And => choose(|a, b| (a != 0.0 && b != 0.0).into()),
            Self::Or => choose(|a, b| (a != 0.0 || b != 0.0).into()),
            Self::Least => choose(f64::min),
            Self::Greatest => choose(f64::max),
            Self::Coalesce => is_undefined(a).choose(b, a),
            Self::NullIf => a.replace(b, |a, b| (a == b).then_some(f64::NAN)),
        }
    }
}

// A formula's value for one row, under SQL's rules for NULL.
//
// NULL passes through arithmetic, and an aggregate then skips the row. An undefined value, such as
// the logarithm of -1, passes through too, but makes the whole statistic undefined.

impl Formula {
    /// Its value for a row of `inputs`.
    #[inline]
    pub(crate) fn of_row(&self, inputs: &[f64]) -> f64 {
        match self.0[..] {
            [Step::Input(input)] => inputs[input],
            [Step::Number(number)] => number,
            _ => self.run_on_row(inputs),
        }
    }

    /// Whether this condition is true in all of `rows`.
    pub(crate) fn always_holds<'a>(&self, mut rows: impl Iterator<Item = &'a [f64]>) -> bool {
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
    pub(crate) fn may_be_null(&self, input_may: impl Fn(usize) -> bool) -> bool {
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
    pub(crate) fn is_flag(&self, input_is: impl Fn(usize) -> bool) -> bool {
        self.fold(
            |leaf| match leaf {
                Step::Input(input) => input_is(input),
                Step::Number(number) => number == 0.0 || number == 1.0,
                _ => true,
            },
            |step, operand| {
                matches!(step, Step::IsNull | Step::IsTrue)
                    || operand && matches!(step, Step::Round(rounding) if rounding.of(1.0) == 1.0)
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
    pub(crate) fn of(self, operand: f64) -> f64 {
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
        let power = |places: i16| whole_power(10.0, places.unsigned_abs().into());
        // From 2⁵² on there is no fraction left to round.
        let digits = |places: i16| Some((x * power(places)).round()).filter(|n| n.abs() < 1.0 / f64::EPSILON);
        match self {
            Self::ToEven => x.round_ties_even(),
            Self::Finite if x.is_nan() => f64::MAX,
            Self::Finite => x.clamp(f64::MIN, f64::MAX),
            Self::Down => x.floor(),
            Self::Up => x.ceil(),
            Self::Sign if x == 0.0 => 0.0,
            Self::Sign => x.signum(),
            Self::Single => (x as f32).into(),
            Self::Places(places @ 0..) => digits(places).map_or(x, |digits| digits / power(places)),
            Self::Places(places) => match (x / power(places)).round() {
                0.0 => 0.0,
                multiple => multiple * power(places),
            },
            Self::ExactPlaces(places) => {
                let (product, one) = (x * power(places), power(places));
                let lost = libm::fma(x, one, -product);
                let is_short_of_half = places > 0 && product.fract().abs() == 0.5 && lost * product < 0.0;
                if is_short_of_half { product.trunc() / one } else { Self::Places(places).of(x) }
            }
            Self::Decimal { from, to } => match digits(from.into()) {
                Some(_) if to >= from.into() => Self::Places(from.into()).of(x),
                Some(digits) if to >= 0 => (digits / power(i16::from(from) - to)).round() / power(to),
                _ => Self::Places(to).of(x),
            },
            Self::DecimalToSingle(places) => {
                let (Some(digits), one) = (digits(places.into()), power(places.into())) else {
                    return Self::Single.of(x);
                };
                // Digits that a FLOAT cannot hold are converted in two parts, before and after the point.
                let fits = digits.abs() <= f64::from(1 << f32::MANTISSA_DIGITS);
                let fraction = if fits { digits } else { digits % one };
                (((digits - fraction) / one) as f32 + fraction as f32 / one as f32).into()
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
