//! Texts that stand for a date, a timestamp or a BOOLEAN, and casts to the types of time.

use super::token::{Token, shortened, unsupported};
use super::{Expression, Parser};
use crate::error::Result;
use crate::number::calendar::{Instant, MICROS_IN_SECOND, NANOS_IN_SECOND};
use crate::statistic::ValueType;
use crate::statistic::formula::{Formula, Rounding};

/// The problem with relating a time that has a zone to one that has none.
pub(super) const NEEDS_ZONE: &str = "a statistic cannot see the session's time zone, which this needs. \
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
