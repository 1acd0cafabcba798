//! Arithmetic over numbered inputs.

use smallvec::SmallVec;

use crate::number::{Elementary, Real};

/// An operation on two numbers. Comparisons and logic give 1 or 0.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub(super) enum Binary {
    Add,
    Subtract,
    Multiply,
    Divide,
    Power,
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
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Step {
    Input(usize),
    Number(f64),
    Negate,
    Apply(Elementary),
    Combine(Binary),
}

impl Step {
    /// What a step of no operands or of one makes of `operand`.
    pub fn of(self, operand: f64) -> f64 {
        match self {
            Self::Number(number) => number,
            Self::Negate => -operand,
            Self::Apply(function) => operand.apply(function),
            Self::Input(_) | Self::Combine(_) => f64::NAN,
        }
    }
}

/// Steps in postfix order, so that no input is deep enough to overflow the stack.
///
/// Inside an aggregate the inputs are columns. Outside, they are the aggregates' values.
#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Formula(pub Vec<Step>);

impl Formula {
    pub fn of(step: Step) -> Self {
        Self(vec![step])
    }

    pub fn then(mut self, step: Step) -> Self {
        self.0.push(step);
        self
    }

    pub fn combine(mut self, operation: Binary, right: Formula) -> Self {
        self.0.extend(right.0);
        self.then(Step::Combine(operation))
    }

    /// The input that this formula is, if it is nothing more.
    pub fn as_input(&self) -> Option<usize> {
        match self.0[..] {
            [Step::Input(input)] => Some(input),
            _ => None,
        }
    }

    /// Whether its value is true or false.
    pub fn is_condition(&self) -> bool {
        matches!(self.0.last(), Some(Step::Combine(last)) if (Binary::Less..=Binary::Or).contains(last))
    }

    /// The formula's value, if it has no inputs.
    pub fn as_constant(&self) -> Option<f64> {
        self.0.iter().all(|step| !matches!(step, Step::Input(_))).then(|| self.evaluate(&[]))
    }

    /// Derives a property of the whole from those of its inputs and numbers, step by step.
    pub fn fold<T>(
        &self,
        leaf: impl Fn(Step) -> T,
        unary: impl Fn(Step, T) -> T,
        binary: impl Fn(T, Binary, T) -> T,
    ) -> T {
        let mut stack = Vec::new();
        for &step in &self.0 {
            let mut operand = || stack.pop().expect("the parser gives each step its operands");
            let result = match step {
                Step::Input(_) | Step::Number(_) => leaf(step),
                Step::Negate | Step::Apply(_) => unary(step, operand()),
                Step::Combine(operation) => {
                    let right = operand();
                    binary(operand(), operation, right)
                }
            };
            stack.push(result);
        }
        stack.pop().expect("a formula has a step")
    }

    #[inline]
    pub fn evaluate<T: Real>(&self, inputs: &[T]) -> T {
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
                Step::Negate => top = -top,
                Step::Apply(function) => top = top.apply(function),
                Step::Combine(operation) => top = operation.of(below.pop().unwrap_or(top), top),
            }
        }
        top
    }
}

impl Binary {
    #[inline]
    pub fn of<T: Real>(self, a: T, b: T) -> T {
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
        }
    }
}
