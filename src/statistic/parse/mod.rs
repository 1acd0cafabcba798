//! Reading a statistic's text. Operators bind as they do in DuckDB.

mod aggregates;
mod functions;
mod token;
mod types;

pub(crate) use token::{Named, problem_in, shortened};

use self::token::{PlacedToken, Token, error_at, tokens, unsupported};
use super::definition::Aggregate;
use super::formula::{Binary, Formula, Step};
use super::program::{Draft, Leaf};
use super::{Input, Reading, Schema, ValueType};
use crate::error::{Error, Result};
use crate::sample::Label;

pub const MAX_LENGTH: usize = 4096;
/// The most parentheses, calls and signs that may be open at once.
pub const MAX_DEPTH: usize = 64;
/// `IN` and `BETWEEN` repeat their operand, so nesting them could make a formula far longer than its text.
const MAX_STEPS: usize = 16 * MAX_LENGTH;

/// Words that start or continue SQL which a statistic does not have.
const OTHER_SQL: [&str; 21] = [
    "select", "from", "where", "group", "order", "over", "within", "like", "ilike", "glob", "similar",
    "collate", "interval", "exists", "distinct", "all", "any", "as", "at", "ignore", "lambda",
];

/// How tightly operators bind, loosest first.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Precedence {
    Whole,
    Or,
    And,
    Is,
    Comparison,
    Membership,
    Sum,
    Product,
    Power,
}

/// What an expression's names stand for.
#[derive(Clone, Copy, PartialEq)]
enum NameScope {
    /// Aggregates.
    Top,
    /// Aggregates, in the condition of a CASE.
    TopCondition,
    /// Columns, within an aggregate.
    Aggregate,
    /// Columns, within an aggregate that is within another.
    InnerAggregate,
}

#[derive(Clone)]
struct Expression {
    formula: Formula,
    /// The [`Reading::Residual`] of a timestamp or of a whole number, unless it is taken to be 0.
    residual: Option<Formula>,
    value_type: ValueType,
    /// The token that it starts at.
    at: usize,
}

impl Expression {
    fn new(formula: Formula, value_type: ValueType, at: usize) -> Self {
        Self { formula, residual: None, value_type, at }
    }

    fn null(at: usize) -> Self {
        Self::new(Formula::of(Step::Null), ValueType::Null, at)
    }

    fn residual(&self) -> Formula {
        self.residual.clone().unwrap_or(Formula::number(0.0))
    }

    /// One number that is equal where its values are.
    fn identity(&self) -> Formula {
        match self.value_type {
            ValueType::Timestamp { .. } => self.formula.clone().combine(Binary::Pair, self.residual()),
            _ => self.formula.clone(),
        }
    }

    /// This where `condition` is true, and else `otherwise`, which has the same type.
    fn or_else(self, condition: Formula, otherwise: Self) -> Self {
        let has_residual = self.residual.is_some() || otherwise.residual.is_some();
        let residual = has_residual.then(|| condition.clone().choose(self.residual(), otherwise.residual()));
        Self { formula: condition.choose(self.formula, otherwise.formula), residual, ..self }
    }
}

/// Reads `text` as a formula over calls of aggregates, which are added to `draft` as they appear.
pub(super) fn parse(text: &str, schema: &Schema, draft: &mut Draft) -> Result<Formula> {
    let length = text.chars().count();
    if length > MAX_LENGTH {
        return Err(Error::Call(format!(
            "the statistic has {length} characters, and the limit is {MAX_LENGTH}"
        )));
    }
    let mut parser = Parser::new(text, schema, draft)?;
    let whole = parser.expression(Precedence::Whole)?;
    if *parser.peek() != Token::End {
        return Err(parser.unexpected("expected an operator or the end."));
    }
    if whole.formula.as_constant().is_some() {
        return Err(parser.error(0, "a statistic needs an aggregate, such as avg(x)."));
    }
    parser.number(whole)
}

struct Parser<'a> {
    text: &'a str,
    tokens: Vec<PlacedToken>,
    next: usize,
    depth: usize,
    scope: NameScope,
    /// The token at which the last inner aggregate starts.
    inner_at: usize,
    schema: &'a Schema,
    /// The aggregate that this text defines in terms of others, if it is such a text.
    defined: Option<aggregates::Defined>,
    draft: &'a mut Draft,
}

impl<'a> Parser<'a> {
    fn new(text: &'a str, schema: &'a Schema, draft: &'a mut Draft) -> Result<Self> {
        Ok(Self {
            text,
            tokens: tokens(text)?,
            next: 0,
            depth: 0,
            scope: NameScope::Top,
            inner_at: 0,
            schema,
            defined: None,
            draft,
        })
    }

    fn peek(&self) -> &Token {
        &self.tokens[self.next].token
    }

    /// Whether the token so far `ahead` is this symbol or word.
    fn sees(&self, ahead: usize, wanted: &str) -> bool {
        match self.tokens.get(self.next + ahead).map(|placed| &placed.token) {
            Some(Token::Symbol(symbol)) => *symbol == wanted,
            Some(Token::Word(word)) => word == wanted,
            _ => false,
        }
    }

    fn accept(&mut self, wanted: &str) -> bool {
        let found = self.sees(0, wanted);
        self.next += usize::from(found);
        found
    }

    fn expect(&mut self, wanted: &str) -> Result<()> {
        if self.accept(wanted) {
            Ok(())
        } else {
            Err(self.unexpected(&format!("expected '{}'.", wanted.to_uppercase())))
        }
    }

    fn error(&self, token: usize, problem: &str) -> Error {
        error_at(self.text, self.tokens[token].at, problem)
    }

    /// The error for the next token: `problem`, unless the token is SQL that is not supported.
    fn unexpected(&self, problem: &str) -> Error {
        let ahead = usize::from(self.sees(0, "not"));
        match OTHER_SQL.into_iter().find(|word| self.sees(ahead, word)) {
            Some("as") => {
                self.error(self.next, "a statistic takes no name here. Put AS after the whole call.")
            }
            Some("where") => {
                self.error(self.next, "WHERE goes in a FILTER, as in avg(x) FILTER (WHERE x > 0).")
            }
            Some(word) => self.error(self.next, &unsupported(&word.to_uppercase())),
            None => self.error(self.next, problem),
        }
    }

    /// Records that the statistic uses a part of SQL that implies SQL's rule for NULLs.
    fn imply_sql_nulls(&mut self) {
        self.draft.implies_sql_nulls |= self.defined.is_none();
    }

    fn is_inside(&self) -> bool {
        matches!(self.scope, NameScope::Aggregate | NameScope::InnerAggregate)
    }

    fn check_inside(&self, token: usize, what: &str) -> Result<()> {
        let example = if what.starts_with("a ") { "x > 0".into() } else { format!("{what}(x, 0)") };
        let problem = format!("{what} must be inside an aggregate, as in avg({example}).");
        if self.is_inside() { Ok(()) } else { Err(self.error(token, &problem)) }
    }

    fn check_condition(&self, token: usize) -> Result<()> {
        if self.scope == NameScope::TopCondition { Ok(()) } else { self.check_inside(token, "a condition") }
    }

    fn operator(&self) -> Option<(Binary, Precedence)> {
        let text = match self.peek() {
            Token::Symbol(symbol) => symbol,
            Token::Word(word) => word.as_str(),
            _ => return None,
        };
        Some(match text {
            "or" => (Binary::Or, Precedence::Or),
            "and" => (Binary::And, Precedence::And),
            "<" => (Binary::Less, Precedence::Comparison),
            "<=" => (Binary::LessOrEqual, Precedence::Comparison),
            "=" | "==" => (Binary::Equal, Precedence::Comparison),
            "<>" | "!=" => (Binary::NotEqual, Precedence::Comparison),
            ">=" => (Binary::GreaterOrEqual, Precedence::Comparison),
            ">" => (Binary::Greater, Precedence::Comparison),
            "+" => (Binary::Add, Precedence::Sum),
            "-" => (Binary::Subtract, Precedence::Sum),
            "*" => (Binary::Multiply, Precedence::Product),
            "/" => (Binary::Divide, Precedence::Product),
            "//" => (Binary::WholeQuotient, Precedence::Product),
            "%" => (Binary::Remainder, Precedence::Product),
            "^" | "**" => (Binary::Power, Precedence::Power),
            _ => return None,
        })
    }

    /// Operands joined by operators that bind tighter than `outer`, from left to right.
    fn expression(&mut self, outer: Precedence) -> Result<Expression> {
        let mut left = self.operand()?;
        let mut previous = Precedence::Whole;
        loop {
            self.check_size(&left.formula, left.at)?;
            if self.predicate().is_some_and(|precedence| precedence > outer) {
                (left, previous) = (self.test(left)?, Precedence::Is);
                continue;
            }
            let Some((operation, precedence)) = self.operator().filter(|&(_, precedence)| precedence > outer)
            else {
                return Ok(left);
            };
            if precedence <= Precedence::Comparison {
                self.check_condition(self.next)?;
            }
            if precedence == Precedence::Comparison && previous == precedence {
                return Err(self.error(self.next, "comparisons do not chain. Join them with AND."));
            }
            self.next += 1;
            let right = self.expression(precedence)?;
            (left, previous) = (self.combined(left, operation, right)?, precedence);
        }
    }

    fn check_size(&self, formula: &Formula, at: usize) -> Result<()> {
        if formula.0.len() <= MAX_STEPS {
            return Ok(());
        }
        Err(self.error(
            at,
            "this is too long once its lists and cases are written out. Compute a part in the query.",
        ))
    }

    fn operand(&mut self) -> Result<Expression> {
        let mut operand = self.operand_without_casts()?;
        while self.accept("::") {
            operand = self.cast(operand)?;
        }
        Ok(operand)
    }

    fn operand_without_casts(&mut self) -> Result<Expression> {
        let at = self.next;
        if self.depth > MAX_DEPTH {
            return Err(
                self.error(at, &format!("the statistic is nested more than {MAX_DEPTH} levels deep."))
            );
        }
        let token = self.peek().clone();
        self.next += usize::from(token != Token::End);
        self.depth += 1;
        let operand = match token {
            Token::Number(number, value_type) => Expression::new(Formula::number(number), value_type, at),
            Token::Text(text) => {
                self.imply_sql_nulls();
                let code = self.schema.collation.code(Label::Bytes(text.as_bytes()));
                Expression::new(Formula::number(code), ValueType::Text, at)
            }
            Token::Symbol(sign @ ("-" | "+")) => {
                let operand = self.operand()?;
                let value_type = operand.value_type.common(&ValueType::Whole).unwrap_or(ValueType::Any);
                let formula = self.number(operand)?;
                Expression::new(
                    if sign == "-" { formula.then(Step::Negate) } else { formula },
                    value_type,
                    at,
                )
            }
            Token::Symbol("(") => {
                let inner = self.expression(Precedence::Whole)?;
                self.expect(")")?;
                inner
            }
            Token::Word(word) => self.word(&word, at)?,
            Token::Quoted(name) => self.column(&name, at)?,
            Token::Symbol(_) | Token::End => return Err(self.error(at, "expected a number, a name or '('.")),
        };
        self.depth -= 1;
        Ok(operand)
    }

    /// An operand that starts with `word`. A column may be named `case` or `null`, and then comes first.
    fn word(&mut self, word: &str, at: usize) -> Result<Expression> {
        let word = self.type_name(word);
        let is_column = self.find_column(word).is_some();
        match word {
            "not" => {
                self.check_condition(at)?;
                let condition = self.expression(Precedence::And)?;
                Ok(Expression::new(self.number(condition)?.negated(), ValueType::Condition, at))
            }
            "case" if !is_column || self.sees(0, "when") => self.case(at),
            _ if self.accept("(") => self.call(word, at),
            "true" | "false" => {
                Ok(Expression::new(Formula::number((word == "true").into()), ValueType::Condition, at))
            }
            "null" if !is_column => {
                self.imply_sql_nulls();
                Ok(Expression::null(at))
            }
            _ if matches!(self.peek(), Token::Text(_)) && types::time_type(word).is_some() => {
                let text = self.operand_without_casts()?;
                self.cast_to_time(text, word, at)
            }
            _ if !is_column && (OTHER_SQL.contains(&word) || matches!(self.peek(), Token::Text(_))) => {
                Err(self.error(at, &unsupported(&shortened(word).to_uppercase())))
            }
            _ if self.is_inside() || is_column && Aggregate::named(word).is_none() => self.column(word, at),
            _ => self.bare_name(word, at),
        }
    }

    /// The column that DuckDB would take `name` for, or else the only one that differs from it in case alone.
    fn find_column(&self, name: &str) -> Option<usize> {
        if self.defined.is_some() {
            return ["x", "y"].iter().position(|known| *known == name);
        }
        let columns = |fold: fn(&str) -> String| {
            let (names, name) = (&self.schema.names, fold(name));
            (0..names.len()).filter(move |&column| names[column].iter().any(|known| fold(known) == name))
        };
        columns(str::to_ascii_lowercase).next().or_else(|| {
            let mut alike = columns(str::to_lowercase);
            alike.next().filter(|_| alike.next().is_none())
        })
    }

    fn column_at(&mut self, column: usize, at: usize) -> Expression {
        if let Some(defined) = &self.defined {
            return Expression { at, ..defined.arguments[column].clone() };
        }
        let value_type = self.schema.value_types.get(column).cloned().unwrap_or(ValueType::Any);
        if !value_type.is_number() {
            self.imply_sql_nulls();
        }
        let mut read = |reading| self.draft.leaf(Leaf::Column(Input { column, reading }));
        let formula = read(match value_type {
            _ if value_type.is_number() => Reading::Number,
            _ if value_type.is_time() => Reading::Day,
            _ => Reading::Code,
        });
        // A column is collected only in the readings that the finished statistic uses.
        let has_residual = value_type.has_no_fraction() || matches!(value_type, ValueType::Timestamp { .. });
        Expression { formula, residual: has_residual.then(|| read(Reading::Residual)), value_type, at }
    }

    fn column(&mut self, name: &str, at: usize) -> Result<Expression> {
        self.check_inside(at, "a column")?;
        let column = self.find_column(name).ok_or_else(|| self.unknown_column(name, at))?;
        Ok(self.column_at(column, at))
    }

    /// Expressions between commas, and the parenthesis that closes them.
    fn arguments(&mut self) -> Result<Vec<Expression>> {
        let mut arguments = vec![self.expression(Precedence::Whole)?];
        while self.accept(",") {
            arguments.push(self.expression(Precedence::Whole)?);
        }
        self.expect(")")?;
        Ok(arguments)
    }
}
