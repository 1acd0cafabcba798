//! `IS`, `IN`, `BETWEEN` and `CASE`, each of which is written out as comparisons and choices.

use super::{Expression, NameScope, Parser, Precedence};
use crate::error::Result;
use crate::statistic::Holds;
use crate::statistic::formula::{Binary, Formula, Step};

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
            self.among(&operand)?
        } else {
            self.expect("between")?;
            self.between(operand)?
        };
        Ok(Expression {
            formula: if is_negated { formula.negated() } else { formula },
            holds: Holds::Condition,
            at,
        })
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

    fn among(&mut self, operand: &Expression) -> Result<Formula> {
        self.expect("(")?;
        self.depth += 1;
        let mut any = Formula::number(0.0);
        for item in self.arguments()? {
            any = any.combine(Binary::Or, self.combined(operand.clone(), Binary::Equal, item)?.formula);
            self.check_size(&any, operand.at)?;
        }
        self.depth -= 1;
        Ok(any)
    }

    fn between(&mut self, operand: Expression) -> Result<Formula> {
        let low = self.expression(Precedence::Membership)?;
        self.expect("and")?;
        let high = self.expression(Precedence::Membership)?;
        let above = self.combined(operand.clone(), Binary::GreaterOrEqual, low)?.formula;
        Ok(above.combine(Binary::And, self.combined(operand, Binary::LessOrEqual, high)?.formula))
    }

    /// What `read` gives, where conditions may stand even outside an aggregate.
    pub(super) fn as_condition<T>(&mut self, read: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let scope = self.scope;
        self.scope = if scope == NameScope::Top { NameScope::TopCondition } else { scope };
        let condition = read(self);
        self.scope = scope;
        condition
    }

    /// What follows the word CASE.
    pub(super) fn case(&mut self, at: usize) -> Result<Expression> {
        let subject = if self.sees(0, "when") { None } else { Some(self.expression(Precedence::Whole)?) };
        let mut branches = Vec::new();
        while branches.is_empty() || self.sees(0, "when") {
            self.expect("when")?;
            let mut condition = self.as_condition(|parser| parser.expression(Precedence::Whole))?;
            if let Some(subject) = &subject {
                condition = self.combined(subject.clone(), Binary::Equal, condition)?;
            }
            self.expect("then")?;
            branches.push((condition, self.expression(Precedence::Whole)?));
        }
        let mut chosen = match self.accept("else") {
            true => self.expression(Precedence::Whole)?,
            false => Expression { formula: Formula::of(Step::Null), holds: Holds::Any, at },
        };
        self.expect("end")?;
        for (condition, then) in branches.into_iter().rev() {
            chosen = self.choice(condition, then, chosen)?;
            self.check_size(&chosen.formula, at)?;
        }
        Ok(Expression { at, ..chosen })
    }

    /// `then` where `condition` is true, and else `otherwise`.
    pub(super) fn choice(
        &mut self,
        condition: Expression,
        then: Expression,
        otherwise: Expression,
    ) -> Result<Expression> {
        self.imply_sql_nulls();
        let (at, holds) = (condition.at, self.common(&then.holds, &otherwise)?);
        Ok(Expression { formula: self.number(condition)?.choose(then.formula, otherwise.formula), holds, at })
    }
}
