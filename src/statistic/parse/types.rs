//! The types of expressions: what may stand beside what, and the conversions that DuckDB makes on the way.
//!
//! Every number is held in a double. One that stands for a FLOAT is rounded after each operation. One that stands
//! for a DECIMAL may gather rounding errors through sums and products, and loses them before any other use.

use super::token::{Token, shortened, unsupported};
use super::{Expression, Parser};
use crate::error::Result;
use crate::number::calendar::{Instant, MICROS_IN_SECOND, NANOS_IN_DAY, NANOS_IN_SECOND};
use crate::number::whole_power;
use crate::statistic::formula::{Binary, Formula, Rounding, Step};
use crate::statistic::program::Leaf;
use crate::statistic::{Description, Input, Reading, ValueType};

/// What is done with values once they have one type.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Use {
    Compared,
    /// They, or what is computed from them, become the expression's value.
    PassedOn,
}

impl Parser<'_> {
    /// The formula of an expression that must be a number.
    pub(super) fn number(&self, expression: Expression) -> Result<Formula> {
        self.check_number(&expression)?;
        Ok(self.settled(expression).formula)
    }

    pub(super) fn check_number(&self, expression: &Expression) -> Result<()> {
        if expression.value_type.is_number() {
            return Ok(());
        }
        Err(self.error(expression.at, &self.description(expression).not_a_number()))
    }

    fn description(&self, expression: &Expression) -> Description {
        let of_column = self.as_column(expression).and_then(|column| self.schema.descriptions.get(column));
        of_column.cloned().unwrap_or(Description {
            type_is: format!("this is {}", expression.value_type),
            way_to_number: "",
        })
    }

    /// The column that `expression` is, if it is nothing more.
    fn as_column(&self, expression: &Expression) -> Option<usize> {
        // Outside an aggregate, an input is a call.
        let leaf = expression.formula.as_input().filter(|_| self.is_inside())?;
        let Leaf::Column(Input { column, .. }) = self.draft.leaves[leaf] else { return None };
        Some(column)
    }

    /// Whether values keep to their types here. Aggregates do not, and nor do the new values that a model draws.
    fn keeps_types(&self) -> bool {
        self.is_inside() && !self.schema.is_redrawn
    }

    /// A decimal without the rounding errors of the doubles that it was computed in, so that 0.1 + 0.2 is 0.3.
    pub(super) fn exact(&self, expression: Expression) -> Expression {
        match expression.value_type {
            ValueType::Decimal(places @ 1..) if self.is_inside() && expression.formula.0.len() > 1 => {
                Expression {
                    formula: expression.formula.rounded(Rounding::Places(places.into())),
                    ..expression
                }
            }
            _ => expression,
        }
    }

    /// An expression's formula without a decimal's rounding errors, where values keep to their types.
    pub(super) fn settled(&self, expression: Expression) -> Expression {
        if self.keeps_types() { self.exact(expression) } else { expression }
    }

    /// `expression` as a value of a `value_type` that can hold its own.
    pub(super) fn converted(&self, expression: Expression, value_type: &ValueType, usage: Use) -> Expression {
        let keeps_residual =
            value_type.is_time() || value_type.has_no_fraction() || *value_type == ValueType::Any;
        let (at, residual) = (expression.at, expression.residual.clone().filter(|_| keeps_residual));
        let formula = match (&expression.value_type, value_type) {
            _ if usage == Use::PassedOn && !self.keeps_types() => expression.formula,
            (ValueType::Single, _) if expression.formula.as_input().is_some() => expression.formula,
            (&ValueType::Decimal(places), ValueType::Single) => {
                expression.formula.rounded(Rounding::DecimalToSingle(places))
            }
            (_, ValueType::Single) => expression.formula.rounded(Rounding::Single),
            _ => self.exact(expression).formula,
        };
        Expression { formula, residual, value_type: value_type.clone(), at }
    }

    /// `expressions`, converted to the one type that holds them all.
    pub(super) fn alike(&self, expressions: Vec<Expression>, usage: Use) -> Result<Vec<Expression>> {
        let common = |value_type, next| self.common(&value_type, next);
        let of_others =
            expressions.iter().filter(|one| self.literal(one).is_none()).try_fold(ValueType::Null, common)?;
        let expressions: Vec<Expression> =
            expressions.iter().map(|one| self.read_as(one.clone(), &of_others)).collect::<Result<_>>()?;
        let value_type = expressions.iter().try_fold(of_others, common)?;
        Ok(expressions.into_iter().map(|expression| self.converted(expression, &value_type, usage)).collect())
    }

    /// A fixed number of `expressions`, converted to the one type that holds them all.
    pub(super) fn each_alike<const N: usize>(
        &self,
        expressions: [Expression; N],
        usage: Use,
    ) -> Result<[Expression; N]> {
        let mut converted = self.alike(expressions.into(), usage)?.into_iter();
        Ok([(); N].map(|()| converted.next().expect("there are as many as were given")))
    }

    /// What holds both `value_type` and `other`, which must be alike.
    fn common(&self, value_type: &ValueType, other: &Expression) -> Result<ValueType> {
        value_type.common(&other.value_type).ok_or_else(|| {
            if value_type.is_time() && other.value_type.is_time() {
                return self.error(other.at, NEEDS_ZONE);
            }
            let problem = match &other.value_type {
                time if time.is_time() && value_type.is_number() => {
                    format!("{time} is not supported beside a number. Cast one in the query.")
                }
                other => {
                    format!("this is {other}, and cannot be set beside {value_type}. Cast one in the query.")
                }
            };
            self.error(other.at, &problem)
        })
    }

    /// Both sides, in a form that is equal where they are. Two columns of whole numbers are read as codes,
    /// since a double would round a 64-bit id.
    pub(super) fn equatable(&mut self, left: Expression, right: Expression) -> Result<[Expression; 2]> {
        let is_whole =
            |&column: &usize| self.schema.value_types.get(column).is_some_and(ValueType::has_no_fraction);
        let whole_column = |side: &Expression| {
            self.as_column(side).filter(is_whole).filter(|_| side.value_type.has_no_fraction())
        };
        let (Some(a), Some(b), false) = (whole_column(&left), whole_column(&right), self.schema.is_redrawn)
        else {
            return self.each_alike([left, right], Use::Compared);
        };
        Ok([(a, left), (b, right)].map(|(column, side)| {
            Expression::new(
                self.draft.leaf(Leaf::Column(Input { column, reading: Reading::Code })),
                side.value_type,
                side.at,
            )
        }))
    }

    /// Refuses values that have no order here.
    pub(super) fn check_ordered(&self, expression: &Expression) -> Result<()> {
        match expression.value_type {
            ValueType::Text => Err(self.error(expression.at, &self.description(expression).has_no_order())),
            _ if expression.value_type.is_time() => Ok(()),
            _ => self.check_number(expression),
        }
    }

    pub(super) fn combined(
        &mut self,
        left: Expression,
        operation: Binary,
        right: Expression,
    ) -> Result<Expression> {
        let at = left.at;
        let formula = match operation {
            Binary::And | Binary::Or => self.number(left)?.combine(operation, self.number(right)?),
            _ if operation.is_condition() => self.compared(left, operation, right)?,
            _ => return self.arithmetic(left, operation, right),
        };
        Ok(Expression::new(formula, ValueType::Condition, at))
    }

    pub(super) fn compared(
        &mut self,
        left: Expression,
        operation: Binary,
        right: Expression,
    ) -> Result<Formula> {
        let [left, right] = if matches!(operation, Binary::Equal | Binary::NotEqual) {
            self.equatable(left, right)?
        } else {
            // A literal is judged once it has its type.
            [&left, &right]
                .into_iter()
                .filter(|side| self.literal(side).is_none())
                .try_for_each(|side| self.check_ordered(side))?;
            let both = self.each_alike([left, right], Use::Compared)?;
            self.check_ordered(&both[0])?;
            both
        };
        if left.value_type.has_no_fraction() || left.residual.is_none() && right.residual.is_none() {
            return Ok(left.formula.combine(operation, right.formula));
        }
        // The difference of two times may be rounded, but never to 0 or past it.
        let nanos = left.residual().combine(Binary::Subtract, right.residual());
        let days = left.formula.combine(Binary::Subtract, right.formula);
        let difference =
            days.combine(Binary::Multiply, Formula::number(NANOS_IN_DAY as f64)).combine(Binary::Add, nanos);
        Ok(difference.combine(operation, Formula::number(0.0)))
    }

    fn arithmetic(&self, left: Expression, operation: Binary, right: Expression) -> Result<Expression> {
        use Binary::{Add, Divide, Multiply, Power, Remainder, Subtract, WholeQuotient, WholeRemainder};
        [&left, &right].into_iter().try_for_each(|side| self.check_number(side))?;
        let (at, value_type) = (
            left.at,
            self.common(&left.value_type.common(&ValueType::Whole).unwrap_or(ValueType::Any), &right)?,
        );
        // As in DuckDB, `//` drops the fraction only of two integers.
        let operation =
            if operation == WholeQuotient && value_type != ValueType::Whole { Divide } else { operation };
        if matches!(operation, Remainder | WholeQuotient) {
            let what = if operation == Remainder { "%" } else { "//" };
            [&left, &right].into_iter().try_for_each(|side| self.check_step(what, &side.formula, at))?;
        }
        let (formula, value_type) = match (operation, value_type) {
            (Remainder, ValueType::Whole) => {
                (left.formula.combine(WholeRemainder, right.formula), ValueType::Whole)
            }
            (Remainder, ValueType::Decimal(places)) => {
                let one = Formula::number(whole_power(10.0, places.into()));
                let [left, right] = [left, right]
                    .map(|side| side.formula.combine(Multiply, one.clone()).rounded(Rounding::ToEven));
                (left.combine(WholeRemainder, right).combine(Divide, one), ValueType::Decimal(places))
            }
            (Multiply, ValueType::Decimal(_)) => {
                let places = left.value_type.places().saturating_add(right.value_type.places());
                (left.formula.combine(operation, right.formula), ValueType::Decimal(places))
            }
            (
                Add | Subtract | Multiply | WholeQuotient,
                value_type @ (ValueType::Whole | ValueType::Decimal(_)),
            ) => (left.formula.combine(operation, right.formula), value_type),
            // An aggregate that a text defines is computed in doubles, as the others are.
            (_, ValueType::Single) if operation != Power && self.defined.is_none() => {
                let [left, right] = self.each_alike([left, right], Use::PassedOn)?;
                let formula = left.formula.combine(operation, right.formula);
                (
                    if self.keeps_types() { formula.rounded(Rounding::Single) } else { formula },
                    ValueType::Single,
                )
            }
            (_, value_type) => {
                let value_type = if value_type == ValueType::Any { value_type } else { ValueType::Float };
                (self.number(left)?.combine(operation, self.number(right)?), value_type)
            }
        };
        Ok(Expression::new(formula, value_type, at))
    }

    /// `coalesce`, `least` or `greatest` of `arguments`.
    pub(super) fn one_of(&mut self, operation: Binary, arguments: Vec<Expression>) -> Result<Expression> {
        let mut arguments = self.alike(arguments, Use::PassedOn)?;
        if operation != Binary::Coalesce {
            self.check_ordered(&arguments[0])?;
        }
        let mut chosen = arguments.pop().expect("a call has an argument");
        for earlier in arguments.into_iter().rev() {
            let formula = earlier.formula.clone().combine(operation, chosen.formula.clone());
            let is_null = |side: &Expression| side.formula.clone().then(Step::IsNull);
            let residual = match operation {
                Binary::Coalesce => earlier.clone().or_else(is_null(&earlier).negated(), chosen).residual,
                _ if matches!(chosen.value_type, ValueType::Timestamp { .. }) => {
                    let order = if operation == Binary::Least { Binary::Less } else { Binary::Greater };
                    let wins = self
                        .compared(earlier.clone(), order, chosen.clone())?
                        .combine(Binary::Or, is_null(&chosen));
                    earlier.clone().or_else(wins, chosen).residual
                }
                _ => None,
            };
            chosen = Expression { formula, residual, ..earlier };
            self.check_size(&chosen.residual(), chosen.at)?;
        }
        Ok(chosen)
    }

    /// `nullif`, which compares the two in a common type and gives `value` in its own.
    pub(super) fn null_if(&mut self, value: Expression, other: Expression) -> Result<Expression> {
        let value = self.settled(value);
        let [left, right] = self.each_alike([value.clone(), other], Use::Compared)?;
        if left.formula == value.formula && !left.value_type.is_time() {
            return Ok(Expression { formula: value.formula.combine(Binary::NullIf, right.formula), ..value });
        }
        let are_equal = self.compared(left, Binary::Equal, right)?;
        Ok(Expression { formula: are_equal.choose(Formula::of(Step::Null), value.formula), ..value })
    }

    /// The first of `values` whose condition is true, or else the last, which has none.
    pub(super) fn choice(
        &mut self,
        conditions: Vec<Expression>,
        values: Vec<Expression>,
    ) -> Result<Expression> {
        self.imply_sql_nulls();
        let mut values = self.alike(values, Use::PassedOn)?;
        let mut chosen = values.pop().expect("there is a value for when no condition holds");
        for (condition, then) in conditions.into_iter().zip(values).rev() {
            chosen = then.or_else(self.number(condition)?, chosen);
            self.check_size(&chosen.formula, chosen.at)?;
        }
        Ok(chosen)
    }
}

// Texts that stand for a date, a timestamp or a BOOLEAN, and casts to the types of time.

/// The problem with relating a time that has a zone to one that has none.
const NEEDS_ZONE: &str = "a statistic cannot see the session's time zone, which this needs. \
    Cast the TIMESTAMPTZ column to TIMESTAMP in the query, or write a time with the offset that you mean, \
    as in ''2025-03-01 00:00:00-05''.";

/// The type of time that is called `name`.
pub(super) fn time_type(name: &str) -> Option<ValueType> {
    let (rate, has_zone) = match name {
        "date" => return Some(ValueType::Date),
        "timestamp_s" => (1, false),
        "timestamp_ms" => (1000, false),
        "timestamp" | "datetime" | "timestamp_us" => (MICROS_IN_SECOND, false),
        "timestamp_ns" => (NANOS_IN_SECOND, false),
        "timestamptz" => (MICROS_IN_SECOND, true),
        _ => return None,
    };
    Some(ValueType::Timestamp { rate, has_zone })
}

impl Parser<'_> {
    /// The short name of the type that starts with `word`, after any `WITH TIME ZONE` has been read.
    pub(super) fn type_name<'w>(&mut self, word: &'w str) -> &'w str {
        let zone = ["with", "time", "zone"];
        if word == "timestamp" && zone.iter().enumerate().all(|(ahead, next)| self.sees(ahead, next)) {
            self.next += zone.len();
            return "timestamptz";
        }
        word
    }

    /// The text that `expression` is, if it is a literal. Such a text takes the type of what stands beside it.
    pub(super) fn literal(&self, expression: &Expression) -> Option<&str> {
        match &self.tokens[expression.at].token {
            Token::Text(text) if expression.value_type == ValueType::Text => Some(text),
            _ => None,
        }
    }

    /// `expression`, or if it is a literal that can stand for a `value_type`, its value there.
    pub(super) fn read_as(&self, expression: Expression, value_type: &ValueType) -> Result<Expression> {
        let (Some(text), at) = (self.literal(&expression), expression.at) else { return Ok(expression) };
        match value_type {
            ValueType::Condition => self.boolean(text, at),
            _ if value_type.is_time() => self.time(text, value_type, at),
            _ => Ok(expression),
        }
    }

    fn boolean(&self, text: &str, at: usize) -> Result<Expression> {
        let value = match text.to_ascii_lowercase().as_str() {
            "true" | "t" | "yes" | "y" | "1" => 1.0,
            "false" | "f" | "no" | "n" | "0" => 0.0,
            _ => {
                return Err(
                    self.error(at, &format!("'{}' is not a BOOLEAN. Write true or false.", shortened(text)))
                );
            }
        };
        Ok(Expression::new(Formula::number(value), ValueType::Condition, at))
    }

    fn time(&self, text: &str, value_type: &ValueType, at: usize) -> Result<Expression> {
        let Some((local, offset)) = Instant::parse(text) else {
            let problem = format!(
                "'{}' is not a valid {value_type}. Write the year, month and day, as in ''2025-03-01'' or ''2025-03-01 09:30:00''.",
                shortened(text)
            );
            return Err(self.error(at, &problem));
        };
        let Instant { day, nanos } = match (value_type, offset) {
            (ValueType::Timestamp { has_zone: true, .. }, None) => return Err(self.error(at, NEEDS_ZONE)),
            // Some versions of DuckDB would apply the offset, and others would drop it.
            (ValueType::Timestamp { has_zone: false, .. }, Some(offset)) if offset != 0 => {
                return Err(self.error(at, "a TIMESTAMP has no time zone. Write the time without an offset."));
            }
            (&ValueType::Timestamp { rate, .. }, _) => {
                to_precision(local.plus(-i64::from(offset.unwrap_or(0)) * NANOS_IN_SECOND), rate)
            }
            _ => Instant::midnight(local.day),
        };
        let residual = (nanos != 0).then(|| Formula::number(nanos as f64));
        Ok(Expression { residual, ..Expression::new(Formula::number(day as f64), value_type.clone(), at) })
    }

    /// `operand`, cast to the type of time whose `name` is the token at `type_at`.
    pub(super) fn cast_to_time(
        &mut self,
        operand: Expression,
        name: &str,
        type_at: usize,
    ) -> Result<Expression> {
        self.imply_sql_nulls();
        let value_type = time_type(name).expect("the caller has found the type");
        let operand = self.read_as(operand, &value_type)?;
        match &operand.value_type {
            ValueType::Any => Ok(Expression { formula: operand.formula.rounded(Rounding::Down), ..operand }),
            from if from.is_time() && from.has_zone() != value_type.has_zone() => {
                Err(self.error(type_at, NEEDS_ZONE))
            }
            from if from.is_time() && value_type == ValueType::Date => {
                Ok(Expression::new(operand.formula, value_type, operand.at))
            }
            from if from.common(&value_type).as_ref() == Some(&value_type) => {
                Ok(Expression { value_type, ..operand })
            }
            _ => Err(self.error(type_at, &unsupported(&format!("a cast to {}", name.to_uppercase())))),
        }
    }
}

/// `instant` at `rate` ticks a second. DuckDB drops what is finer than a microsecond, and rounds to a coarser tick, with a half away from 1970.
fn to_precision(instant: Instant, rate: i64) -> Instant {
    let tick = NANOS_IN_SECOND / rate;
    let finest = tick.min(NANOS_IN_SECOND / MICROS_IN_SECOND);
    let excess = instant.nanos % tick;
    let twice_read = 2 * (excess - excess % finest);
    let goes_up = twice_read > tick || twice_read == tick && instant.day >= 0;
    instant.plus(if goes_up { tick - excess } else { -excess })
}
