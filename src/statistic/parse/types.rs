//! The types of expressions. All arithmetic is in DOUBLE, but a comparison must come out as DuckDB's does.

use super::{Expression, Parser};
use crate::error::Result;
use crate::statistic::formula::{Binary, Formula, Rounding, Step};
use crate::statistic::program::Leaf;
use crate::statistic::{Holds, Input};

impl Parser<'_> {
    /// The formula of an expression that must be a number.
    pub(super) fn number(&self, Expression { formula, holds, at }: Expression) -> Result<Formula> {
        if holds.is_number() {
            return Ok(formula);
        }
        let column = formula.as_input().and_then(|leaf| match self.draft.leaves[leaf] {
            Leaf::Column(input) => Some(input.column),
            Leaf::Inner(_) => None,
        });
        let described = column.and_then(|column| self.schema.not_numbers.get(column)).cloned();
        let problem = described.unwrap_or(format!("this is {holds}, but it must be a number or BOOLEAN."));
        Err(self.error(at, &problem))
    }

    /// What holds both `holds` and `other`, which must be alike.
    pub(super) fn common(&self, holds: &Holds, other: &Expression) -> Result<Holds> {
        holds.common(&other.holds).ok_or_else(|| {
            let problem =
                format!("this is {}, and cannot be set beside {holds}. Cast one in the query.", other.holds);
            self.error(other.at, &problem)
        })
    }

    pub(super) fn combined(
        &mut self,
        left: Expression,
        operation: Binary,
        right: Expression,
    ) -> Result<Expression> {
        let at = left.at;
        let (left, right) = match operation {
            Binary::Equal | Binary::NotEqual => self.equatable(left, right)?,
            Binary::Less | Binary::LessOrEqual | Binary::GreaterOrEqual | Binary::Greater => {
                self.comparable(left, right)
            }
            _ => (left, right),
        };
        let places = left.holds.places().saturating_add(right.holds.places());
        let takes_any =
            matches!(operation, Binary::Equal | Binary::NotEqual | Binary::Coalesce | Binary::NullIf);
        let (holds, formula) = if takes_any {
            (self.common(&left.holds, &right)?, left.formula.combine(operation, right.formula))
        } else {
            let holds = left.holds.common(&right.holds).unwrap_or(Holds::Any);
            (holds, self.number(left)?.combine(operation, self.number(right)?))
        };
        let holds = match (operation, holds) {
            _ if operation.is_condition() => Holds::Condition,
            (Binary::Divide | Binary::Power, _) => Holds::Float,
            (Binary::Multiply, Holds::Exact(_) | Holds::Condition) => Holds::Exact(places),
            (Binary::Add | Binary::Subtract, Holds::Condition) => Holds::Exact(0),
            (_, holds) => holds,
        };
        Ok(Expression { formula, holds, at })
    }

    /// The same as [`Self::comparable`]. Two columns of whole numbers are read as codes, since a DOUBLE would round a 64-bit id.
    pub(super) fn equatable(
        &mut self,
        left: Expression,
        right: Expression,
    ) -> Result<(Expression, Expression)> {
        self.common(&left.holds, &right)?;
        let whole_column =
            |side: &Expression| match side.formula.as_input().map(|leaf| self.draft.leaves[leaf]) {
                Some(Leaf::Column(input))
                    if self.schema.holds.get(input.column) == Some(&Holds::Exact(0)) =>
                {
                    Some(input)
                }
                _ => None,
            };
        let (Some(a), Some(b), false) = (whole_column(&left), whole_column(&right), self.schema.is_redrawn)
        else {
            return Ok(self.comparable(left, right));
        };
        let mut coded = |input, side| Expression {
            formula: self.draft.leaf(Leaf::Column(Input { is_coded: true, ..input })),
            ..side
        };
        Ok((coded(a, left), coded(b, right)))
    }

    /// Both sides as DuckDB would have them: a decimal is exact, and beside a FLOAT it becomes one.
    fn comparable(&self, left: Expression, right: Expression) -> (Expression, Expression) {
        let is_single = self.is_inside() && left.holds.common(&right.holds) == Some(Holds::Single);
        let settled = |side: Expression| {
            let side = self.exact(side);
            Expression {
                formula: if is_single {
                    side.formula.then(Step::Round(Rounding::Single))
                } else {
                    side.formula
                },
                ..side
            }
        };
        (settled(left), settled(right))
    }

    /// A decimal without the rounding errors of the DOUBLEs that it was computed in, so that 0.1 + 0.2 is 0.3.
    pub(super) fn exact(&self, expression: Expression) -> Expression {
        let Expression { formula, holds, .. } = &expression;
        let is_given = || formula.0.len() == 1 && !self.draft.is_of_clusters(formula);
        match holds {
            &Holds::Exact(places @ 1..) if self.is_inside() && !is_given() => Expression {
                formula: expression.formula.then(Step::Round(Rounding::Places(places))),
                ..expression
            },
            _ => expression,
        }
    }
}
