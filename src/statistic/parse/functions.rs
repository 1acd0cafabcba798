//! Scalar functions and casts.

use super::token::{Token, unsupported};
use super::{Expression, Parser, Precedence};
use crate::error::Result;
use crate::number::Elementary;
use crate::statistic::Holds;
use crate::statistic::formula::{Binary, Formula, Rounding, Step};

pub(super) const FUNCTIONS: [(&str, Step); 14] = [
    ("abs", Step::Apply(Elementary::Abs)),
    ("sqrt", Step::Apply(Elementary::Sqrt)),
    ("ln", Step::Apply(Elementary::Ln)),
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
        if given != wanted && !(given > wanted && matches!(name, "coalesce" | "least" | "greatest")) {
            return Err(self.error(at, &format!("{name} takes {wanted} argument(s), not {given}.")));
        }
        let mut arguments = arguments.into_iter();
        let mut next = || arguments.next().expect("they were counted");
        let result = match step {
            Step::Choose => self.choice(next(), next(), next())?,
            Step::Combine(operation) => {
                (1..given).try_fold(next(), |left, _| self.combined(left, operation, next()))?
            }
            _ => {
                let operand = next();
                let holds =
                    if step == Step::Apply(Elementary::Abs) { operand.holds.clone() } else { Holds::Float };
                Expression { formula: self.number(operand)?.then(step), holds, at }
            }
        };
        Ok(Expression { at, ..result })
    }

    /// `operand`, cast to the type that comes next.
    pub(super) fn cast(&mut self, operand: Expression) -> Result<Expression> {
        let (at, type_at, from) = (operand.at, self.next, operand.holds.clone());
        let Token::Word(name) = self.peek().clone() else {
            return Err(self.error(type_at, "expected a type."));
        };
        self.next += 1;
        let (holds, rounding) = match name.as_str() {
            "double" | "float8" => {
                self.accept("precision");
                (Holds::Float, None)
            }
            "float" | "real" | "float4" => (Holds::Single, Some(Rounding::Single)),
            "decimal" | "numeric" => {
                let places = self.places()?;
                (Holds::Exact(places), Some(Rounding::Places(places)))
            }
            "boolean" | "bool" => (Holds::Condition, None),
            whole if WHOLE_TYPES.contains(&whole) => (
                Holds::Exact(0),
                Some(if matches!(from, Holds::Float | Holds::Single) {
                    Rounding::ToEven
                } else {
                    Rounding::Places(0)
                }),
            ),
            other => {
                return Err(self.error(type_at, &unsupported(&format!("a cast to {}", other.to_uppercase()))));
            }
        };
        let formula = self.number(if name == "double" { operand } else { self.exact(operand) })?;
        let is_comparison = matches!(formula.0.last(), Some(Step::Combine(last)) if last.is_condition());
        // These two forms change no value, and are written only to satisfy DuckDB.
        if name == "double" || is_comparison && matches!(name.as_str(), "int" | "integer" | "bigint") {
            return Ok(Expression {
                formula,
                holds: if is_comparison { Holds::Condition } else { holds },
                at,
            });
        }
        self.imply_sql_nulls();
        let formula = match rounding {
            _ if holds == Holds::Condition => {
                self.check_condition(type_at)?;
                formula.combine(Binary::NotEqual, Formula::number(0.0))
            }
            Some(rounding) if self.is_inside() || formula.as_constant().is_some() => {
                formula.then(Step::Round(rounding))
            }
            None | Some(Rounding::Single) => formula,
            Some(_) => {
                let problem = "this cast would round an aggregate, and so hide its error. `/` divides whole numbers exactly without one.";
                return Err(self.error(type_at, problem));
            }
        };
        Ok(Expression { formula, holds, at })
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
