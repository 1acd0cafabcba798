//! Scalar functions, conditions and casts.

use super::token::{Token, shortened, unsupported};
use super::types::{Use, time_type};
use super::{Expression, NameScope, Parser, Precedence};
use crate::error::Result;
use crate::number::Elementary;
use crate::statistic::ValueType;
use crate::statistic::formula::{Binary, Formula, Rounding, Step};

pub(super) const FUNCTIONS: [(&str, Step); 22] = [
    ("abs", Step::Apply(Elementary::Abs)),
    ("sqrt", Step::Apply(Elementary::Sqrt)),
    ("ln", Step::Apply(Elementary::Ln)),
    ("log2", Step::Apply(Elementary::Log2)),
    ("log10", Step::Apply(Elementary::Log10)),
    ("log", Step::Apply(Elementary::Log10)),
    ("round", Step::Round(Rounding::Places(0))),
    ("floor", Step::Round(Rounding::Down)),
    ("ceil", Step::Round(Rounding::Up)),
    ("ceiling", Step::Round(Rounding::Up)),
    ("sign", Step::Round(Rounding::Sign)),
    ("exp", Step::Apply(Elementary::Exp)),
    ("tanh", Step::Apply(Elementary::Tanh)),
    ("atanh", Step::Apply(Elementary::Atanh)),
    ("pow", Step::Combine(Binary::Power)),
    ("power", Step::Combine(Binary::Power)),
    ("least", Step::Combine(Binary::Least)),
    ("greatest", Step::Combine(Binary::Greatest)),
    ("coalesce", Step::Combine(Binary::Coalesce)),
    ("ifnull", Step::Combine(Binary::Coalesce)),
    ("nullif", Step::Combine(Binary::NullIf)),
    ("if", Step::Choose),
];

const WHOLE_TYPES: [&str; 16] = [
    "tinyint",
    "smallint",
    "int",
    "integer",
    "bigint",
    "hugeint",
    "utinyint",
    "usmallint",
    "uinteger",
    "ubigint",
    "uhugeint",
    "int1",
    "int2",
    "int4",
    "int8",
    "int64",
];

/// The decimal places of a DECIMAL that does not state them.
const USUAL_PLACES: u8 = 3;

impl Parser<'_> {
    /// What follows a name and its opening parenthesis.
    pub(super) fn call(&mut self, name: &str, at: usize) -> Result<Expression> {
        if name == "cast" {
            let operand = self.expression(Precedence::Whole)?;
            self.expect("as")?;
            self.imply_sql_nulls();
            let cast = self.cast(operand)?;
            self.expect(")")?;
            return Ok(cast);
        }
        match FUNCTIONS.iter().find(|(known, _)| *known == name) {
            Some(&(_, step)) => self.function(name, step, at),
            None => self.aggregate_call(name, at),
        }
    }

    fn function(&mut self, name: &str, step: Step, at: usize) -> Result<Expression> {
        let mut arguments = Vec::new();
        match step {
            Step::Combine(Binary::Least | Binary::Greatest) => self.check_inside(at, name)?,
            Step::Combine(Binary::Coalesce | Binary::NullIf) => self.imply_sql_nulls(),
            Step::Choose => {
                arguments.push(self.as_condition(|parser| parser.expression(Precedence::Whole))?);
                self.expect(",")?;
            }
            _ => {}
        }
        arguments.extend(self.arguments()?);
        let (wanted, given) = (step.operands(), arguments.len());
        let (most, more) = match name {
            "coalesce" | "least" | "greatest" => (usize::MAX, " or more"),
            "round" | "log" => (2, " or 2"),
            _ => (wanted, ""),
        };
        if !(wanted..=most).contains(&given) {
            return Err(self.error(at, &format!("{name} takes {wanted}{more} argument(s), not {given}.")));
        }
        let result = match (step, &arguments[..]) {
            (Step::Choose, _) => {
                let values = arguments.split_off(1);
                self.choice(arguments, values)?
            }
            (Step::Combine(Binary::NullIf), [value, other]) => self.null_if(value.clone(), other.clone())?,
            (Step::Combine(Binary::Power), [base, power]) => {
                self.combined(base.clone(), Binary::Power, power.clone())?
            }
            (Step::Round(rounding), [operand, digits @ ..]) => {
                self.check_step(name, &operand.formula, at)?;
                let rounding = digits.first().map_or(Ok(rounding), |digits| self.rounding_to(digits))?;
                self.stepped(operand.clone(), rounding)?
            }
            // The logarithm to a base, which comes first.
            (Step::Apply(_), [base, operand]) => {
                let divisor = self.number(base.clone())?.then(step);
                Expression::new(
                    self.number(operand.clone())?.then(step).combine(Binary::Divide, divisor),
                    ValueType::Float,
                    at,
                )
            }
            (Step::Combine(operation), _) => self.one_of(operation, arguments)?,
            _ => {
                let operand = arguments.swap_remove(0);
                let value_type = if step == Step::Apply(Elementary::Abs) {
                    operand.value_type.clone()
                } else {
                    ValueType::Float
                };
                Expression::new(self.number(operand)?.then(step), value_type, at)
            }
        };
        Ok(Expression { at, ..result })
    }

    /// Refuses the step function `what` of an aggregate, as most resamples would then give one value.
    pub(super) fn check_step(&self, what: &str, operand: &Formula, at: usize) -> Result<()> {
        if self.is_inside() || operand.as_constant().is_some() {
            return Ok(());
        }
        let advice = match what {
            "//" => "Divide with / instead.",
            "this cast" => "Leave it out: / divides whole numbers exactly without one.",
            _ => "Leave it out, and apply it to the result, as in round(boot_ci(x).estimate, 2).",
        };
        Err(self.error(at, &format!("{what} would round an aggregate, and so hide its error. {advice}")))
    }

    /// What `round` does with these `digits`.
    fn rounding_to(&self, digits: &Expression) -> Result<Rounding> {
        self.check_number(digits)?;
        match digits.formula.as_constant().filter(|digits| digits.fract() == 0.0) {
            // No double has digits beyond these places.
            Some(digits) => Ok(Rounding::Places(digits.clamp(-400.0, 400.0) as i16)),
            None => {
                Err(self.error(digits.at, "the digits must be a constant whole number, as in round(x, 2)."))
            }
        }
    }

    /// `operand` after the `rounding` of a step function, in the type that DuckDB gives it.
    fn stepped(&self, operand: Expression, rounding: Rounding) -> Result<Expression> {
        let (rounding, value_type) = match (rounding, operand.value_type.clone()) {
            (Rounding::Sign, _) | (Rounding::Places(_), ValueType::Whole | ValueType::Condition) => {
                (rounding, ValueType::Whole)
            }
            (Rounding::Places(to), ValueType::Decimal(from)) => {
                (Rounding::Decimal { from, to }, ValueType::Decimal(to.clamp(0, from.into()) as u8))
            }
            (Rounding::Places(to), value_type) => (
                Rounding::ExactPlaces(to),
                if matches!(value_type, ValueType::Single | ValueType::Any) {
                    value_type
                } else {
                    ValueType::Float
                },
            ),
            (_, ValueType::Decimal(_)) => (rounding, ValueType::Decimal(0)),
            (_, value_type @ (ValueType::Single | ValueType::Any)) => (rounding, value_type),
            _ => (rounding, ValueType::Float),
        };
        let (at, formula) = (operand.at, self.number(operand)?.rounded(rounding));
        Ok(Expression::new(
            if value_type == ValueType::Single { formula.rounded(Rounding::Single) } else { formula },
            value_type,
            at,
        ))
    }

    /// `operand`, cast to the type that comes next.
    pub(super) fn cast(&mut self, operand: Expression) -> Result<Expression> {
        let (at, type_at, from) = (operand.at, self.next, operand.value_type.clone());
        let Token::Word(name) = self.peek().clone() else {
            return Err(self.error(type_at, "expected a type."));
        };
        self.next += 1;
        let name = self.type_name(&name);
        if time_type(name).is_some() {
            return self.cast_to_time(operand, name, type_at);
        }
        let to_places = |to: u8| match from {
            ValueType::Decimal(from) => Rounding::Decimal { from, to: to.into() },
            _ => Rounding::Places(to.into()),
        };
        let (value_type, rounding) = match name {
            "double" | "float8" => {
                self.accept("precision");
                (ValueType::Float, None)
            }
            "float" | "real" | "float4" => match from {
                ValueType::Decimal(places) => (ValueType::Single, Some(Rounding::DecimalToSingle(places))),
                _ => (ValueType::Single, Some(Rounding::Single)),
            },
            "decimal" | "numeric" => {
                let places = self.places()?;
                (ValueType::Decimal(places), Some(to_places(places)))
            }
            "boolean" | "bool" => (ValueType::Condition, None),
            whole if WHOLE_TYPES.contains(&whole) => (
                ValueType::Whole,
                Some(if matches!(from, ValueType::Float | ValueType::Single) {
                    Rounding::ToEven
                } else {
                    to_places(0)
                }),
            ),
            other => {
                return Err(self.error(
                    type_at,
                    &unsupported(&format!("a cast to {}", shortened(other).to_uppercase())),
                ));
            }
        };
        let formula = self.number(self.read_as(operand, &value_type)?)?;
        let is_comparison = matches!(formula.0.last(), Some(Step::Combine(last)) if last.is_condition());
        // These two forms change no value, and are written only to satisfy DuckDB.
        if name == "double" || is_comparison && matches!(name, "int" | "integer" | "bigint") {
            return Ok(Expression::new(formula, value_type, at));
        }
        self.imply_sql_nulls();
        let formula = match rounding {
            _ if value_type == ValueType::Condition => {
                self.check_condition(type_at)?;
                formula.combine(Binary::NotEqual, Formula::number(0.0))
            }
            None => formula,
            // A FLOAT's steps are too fine to hide an error, so an aggregate is left as it is.
            Some(_)
                if value_type == ValueType::Single
                    && !self.is_inside()
                    && formula.as_constant().is_none() =>
            {
                formula
            }
            Some(rounding) => {
                self.check_step("this cast", &formula, type_at)?;
                formula.rounded(rounding)
            }
        };
        Ok(Expression::new(formula, value_type, at))
    }

    /// The decimal places in the `(width, places)` that may follow DECIMAL.
    fn places(&mut self) -> Result<u8> {
        if !self.accept("(") {
            return Ok(USUAL_PLACES);
        }
        let at = self.next;
        let numbers: Vec<Option<f64>> =
            self.arguments()?.iter().map(|number| number.formula.as_constant()).collect();
        match numbers[..] {
            [Some(_)] => Ok(0),
            // DuckDB's widest DECIMAL has 38 digits.
            [Some(_), Some(places @ 0.0..=38.0)] => Ok(places as u8),
            _ => Err(self.error(at, "expected a width and a number of places, as in DECIMAL(18, 2).")),
        }
    }
}

impl Parser<'_> {
    /// How tightly the `IS`, `IN` or `BETWEEN` that comes next binds, if one does.
    pub(super) fn predicate(&self) -> Option<Precedence> {
        let ahead = usize::from(self.sees(0, "not"));
        let is_membership = self.sees(ahead, "in") || self.sees(ahead, "between");
        if self.sees(0, "is") {
            Some(Precedence::Is)
        } else {
            is_membership.then_some(Precedence::Membership)
        }
    }

    /// That predicate of `operand`.
    pub(super) fn test(&mut self, operand: Expression) -> Result<Expression> {
        self.check_condition(self.next)?;
        self.imply_sql_nulls();
        let (at, is) = (operand.at, self.accept("is"));
        let is_negated = self.accept("not");
        let formula = if is {
            self.is(operand)?
        } else if self.accept("in") {
            self.among(operand)?
        } else {
            self.expect("between")?;
            self.between(operand)?
        };
        Ok(Expression::new(if is_negated { formula.negated() } else { formula }, ValueType::Condition, at))
    }

    fn is(&mut self, operand: Expression) -> Result<Formula> {
        if self.accept("null") {
            Ok(operand.formula.then(Step::IsNull))
        } else if self.accept("true") {
            Ok(self.number(operand)?.then(Step::IsTrue))
        } else if self.accept("false") {
            Ok(self.number(operand)?.negated().then(Step::IsTrue))
        } else if self.accept("distinct") {
            self.expect("from")?;
            let other = self.expression(Precedence::Is)?;
            let [a, b] = [&operand, &other].map(|side| side.formula.clone().then(Step::IsNull));
            let differ = self.combined(operand, Binary::NotEqual, other)?.formula;
            Ok(differ.combine(Binary::Coalesce, a.combine(Binary::NotEqual, b)))
        } else {
            Err(self.unexpected("expected NULL, TRUE, FALSE or DISTINCT FROM."))
        }
    }

    fn among(&mut self, operand: Expression) -> Result<Formula> {
        self.expect("(")?;
        self.depth += 1;
        let all = [vec![operand], self.arguments()?].concat();
        let mut items = self.alike(all, Use::Compared)?;
        let (operand, mut any) = (items.remove(0), Formula::number(0.0));
        for item in items {
            any = any.combine(Binary::Or, self.compared(operand.clone(), Binary::Equal, item)?);
            self.check_size(&any, operand.at)?;
        }
        self.depth -= 1;
        Ok(any)
    }

    fn between(&mut self, operand: Expression) -> Result<Formula> {
        let low = self.expression(Precedence::Membership)?;
        self.expect("and")?;
        let high = self.expression(Precedence::Membership)?;
        let [operand, low, high] = self.each_alike([operand, low, high], Use::Compared)?;
        let above = self.compared(operand.clone(), Binary::GreaterOrEqual, low)?;
        Ok(above.combine(Binary::And, self.compared(operand, Binary::LessOrEqual, high)?))
    }

    /// What `read` gives, where conditions may stand even outside an aggregate.
    fn as_condition<T>(&mut self, read: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let scope = self.scope;
        self.scope = if scope == NameScope::Top { NameScope::TopCondition } else { scope };
        let condition = read(self);
        self.scope = scope;
        condition
    }

    /// What follows the word CASE.
    pub(super) fn case(&mut self, at: usize) -> Result<Expression> {
        let subject = if self.sees(0, "when") { None } else { Some(self.expression(Precedence::Whole)?) };
        let (mut conditions, mut values) = (Vec::new(), Vec::new());
        while conditions.is_empty() || self.sees(0, "when") {
            self.expect("when")?;
            let mut condition = self.as_condition(|parser| parser.expression(Precedence::Whole))?;
            if let Some(subject) = &subject {
                condition = self.combined(subject.clone(), Binary::Equal, condition)?;
            }
            self.expect("then")?;
            conditions.push(condition);
            values.push(self.expression(Precedence::Whole)?);
        }
        values.push(if self.accept("else") {
            self.expression(Precedence::Whole)?
        } else {
            Expression::null(at)
        });
        self.expect("end")?;
        Ok(Expression { at, ..self.choice(conditions, values)? })
    }
}
