//! Reading a statistic's text. Operators bind as they do in DuckDB.

use super::Statistic;
use super::aggregate::{Aggregate, Definition};
use super::formula::{Binary, Formula, Step};
use super::token::{Token, error_at, tokens};
use crate::error::{Error, Result, suggestion};
use crate::number::Elementary;

/// The most characters in a statistic.
pub const MAX_LENGTH: usize = 4096;
/// The most parentheses, calls and signs that may be open at once.
pub const MAX_DEPTH: usize = 64;

const FUNCTIONS: [(&str, Step); 10] = [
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
];

/// How tightly operators bind, loosest first.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Binding {
    Whole,
    Or,
    And,
    Comparison,
    Sum,
    Product,
    Power,
}

/// A column that a statistic can refer to.
pub(super) struct Column {
    /// Its names, in lower case.
    pub names: Vec<String>,
    pub formula: Formula,
}

/// Reads `text` as a formula over aggregates, which are added to `statistic` as they appear.
pub(super) fn parse(text: &str, columns: &[Column], statistic: &mut Statistic) -> Result<Formula> {
    let length = text.chars().count();
    if length > MAX_LENGTH {
        return Err(Error::Call(format!(
            "the statistic has {length} characters, and the limit is {MAX_LENGTH}"
        )));
    }
    let mut parser =
        Parser { text, tokens: tokens(text)?, next: 0, depth: 0, inside: false, columns, statistic };
    let formula = parser.expression(Binding::Whole)?;
    if *parser.peek() != Token::End {
        return Err(parser.error(parser.next, "expected an operator or the end."));
    }
    if formula.as_constant().is_some() {
        return Err(parser.error(0, "a statistic needs an aggregate, such as avg(x)."));
    }
    Ok(formula)
}

struct Parser<'a> {
    text: &'a str,
    tokens: Vec<(Token, usize)>,
    next: usize,
    depth: usize,
    /// Whether we are within an aggregate's arguments.
    inside: bool,
    columns: &'a [Column],
    statistic: &'a mut Statistic,
}

impl Parser<'_> {
    fn peek(&self) -> &Token {
        &self.tokens[self.next].0
    }

    fn accept(&mut self, symbol: &'static str) -> bool {
        let found = *self.peek() == Token::Symbol(symbol);
        self.next += usize::from(found);
        found
    }

    fn close(&mut self) -> Result<()> {
        if self.accept(")") { Ok(()) } else { Err(self.error(self.next, "expected ')'.")) }
    }

    fn error(&self, token: usize, problem: &str) -> Error {
        error_at(self.text, self.tokens[token].1, problem)
    }

    fn operator(&self) -> Option<(Binary, Binding)> {
        let text = match self.peek() {
            Token::Symbol(symbol) => symbol,
            Token::Word(word) => word.as_str(),
            _ => return None,
        };
        Some(match text {
            "or" => (Binary::Or, Binding::Or),
            "and" => (Binary::And, Binding::And),
            "<" => (Binary::Less, Binding::Comparison),
            "<=" => (Binary::LessOrEqual, Binding::Comparison),
            "=" | "==" => (Binary::Equal, Binding::Comparison),
            "<>" | "!=" => (Binary::NotEqual, Binding::Comparison),
            ">=" => (Binary::GreaterOrEqual, Binding::Comparison),
            ">" => (Binary::Greater, Binding::Comparison),
            "+" => (Binary::Add, Binding::Sum),
            "-" => (Binary::Subtract, Binding::Sum),
            "*" => (Binary::Multiply, Binding::Product),
            "/" => (Binary::Divide, Binding::Product),
            "^" | "**" => (Binary::Power, Binding::Power),
            _ => return None,
        })
    }

    /// Operands joined by operators that bind tighter than `outer`, from left to right.
    fn expression(&mut self, outer: Binding) -> Result<Formula> {
        let mut left = self.operand()?;
        let mut previous = Binding::Whole;
        while let Some((operation, binding)) = self.operator().filter(|&(_, binding)| binding > outer) {
            if binding <= Binding::Comparison {
                self.check_inside(self.next, "a condition")?;
            }
            if binding == Binding::Comparison && previous == binding {
                return Err(self.error(self.next, "comparisons do not chain. Join them with AND."));
            }
            self.next += 1;
            left = left.combine(operation, self.expression(binding)?);
            previous = binding;
        }
        Ok(left)
    }

    fn check_inside(&self, token: usize, what: &str) -> Result<()> {
        let problem = format!("{what} must be inside an aggregate, as in avg(x > 0).");
        if self.inside { Ok(()) } else { Err(self.error(token, &problem)) }
    }

    fn operand(&mut self) -> Result<Formula> {
        let at = self.next;
        if self.depth > MAX_DEPTH {
            return Err(
                self.error(at, &format!("the statistic is nested more than {MAX_DEPTH} levels deep."))
            );
        }
        let token = self.peek().clone();
        self.next += usize::from(token != Token::End);
        self.depth += 1;
        let formula = match token {
            Token::Number(number) => Formula::of(Step::Number(number)),
            Token::Symbol("-") => self.operand()?.then(Step::Negate),
            Token::Symbol("+") => self.operand()?,
            Token::Symbol("(") => {
                let formula = self.expression(Binding::Whole)?;
                self.close()?;
                formula
            }
            Token::Word(word) if word == "not" => {
                self.check_inside(at, "a condition")?;
                self.expression(Binding::And)?.combine(Binary::Equal, Formula::of(Step::Number(0.0)))
            }
            Token::Word(word) if self.accept("(") => self.call(&word, at)?,
            Token::Word(word) if word == "true" || word == "false" => {
                Formula::of(Step::Number((word == "true").into()))
            }
            Token::Word(word) if !self.inside => self.bare_name(&word, at)?,
            Token::Word(name) | Token::Quoted(name) => self.column(&name, at)?,
            Token::Symbol(_) | Token::End => return Err(self.error(at, "expected a number, a name or '('.")),
        };
        self.depth -= 1;
        while self.accept("::") {
            self.cast(&formula)?;
        }
        Ok(formula)
    }

    /// Skips a cast that changes no value, such as the one DuckDB wants in `avg((x > 0)::INT)`.
    fn cast(&mut self, formula: &Formula) -> Result<()> {
        let integer = |name: &str| formula.is_condition() && ["int", "integer", "bigint"].contains(&name);
        if !matches!(self.peek(), Token::Word(name) if name == "double" || integer(name)) {
            return Err(self.error(self.next, "only DOUBLE, or INT of a condition, can be cast to here."));
        }
        self.next += 1;
        Ok(())
    }

    fn find_column(&self, name: &str) -> Option<&Column> {
        self.columns.iter().find(|column| column.names.iter().any(|known| known == name))
    }

    fn column(&self, name: &str, at: usize) -> Result<Formula> {
        self.check_inside(at, "a column")?;
        self.find_column(name).map(|column| column.formula.clone()).ok_or_else(|| {
            let names: Vec<&str> = self.columns.iter().map(|column| column.names[0].as_str()).collect();
            let hint = suggestion(name, names.iter().copied());
            self.error(
                at,
                &format!("there is no column '{name}'.{hint} The columns are {}.", names.join(", ")),
            )
        })
    }

    fn arguments(&mut self) -> Result<Vec<Formula>> {
        let mut arguments = vec![self.expression(Binding::Whole)?];
        while self.accept(",") {
            arguments.push(self.expression(Binding::Whole)?);
        }
        self.close()?;
        Ok(arguments)
    }

    fn call(&mut self, name: &str, at: usize) -> Result<Formula> {
        if let Some(&(_, step)) = FUNCTIONS.iter().find(|(known, _)| *known == name) {
            if matches!(step, Step::Combine(Binary::Least | Binary::Greatest)) {
                self.check_inside(at, name)?;
            }
            let arguments = self.arguments()?;
            let wanted = if matches!(step, Step::Apply(_)) { 1 } else { 2 };
            if arguments.len() != wanted {
                return Err(
                    self.error(at, &format!("{name} takes {wanted} argument(s), not {}.", arguments.len()))
                );
            }
            return Ok(Formula(arguments.into_iter().flat_map(|formula| formula.0).collect()).then(step));
        }
        let (aggregate, implied) = self.aggregate(name, at)?;
        if self.inside {
            return Err(self.error(at, "an aggregate cannot be inside another."));
        }
        self.inside = true;
        let mut arguments = if name == "count" && self.accept("*") {
            self.close()?;
            vec![Formula::of(Step::Number(1.0))]
        } else {
            self.arguments()?
        };
        self.inside = false;
        arguments.extend(implied.map(|constant| Formula::of(Step::Number(constant))));
        self.term(aggregate, arguments, at)
    }

    /// A name alone is that aggregate of the columns, in order.
    fn bare_name(&mut self, name: &str, at: usize) -> Result<Formula> {
        if Aggregate::named(name).is_none() && self.find_column(name).is_some() {
            return self.column(name, at);
        }
        let (aggregate, implied) = self.aggregate(name, at)?;
        let (wanted, given) = (aggregate.columns(self.columns.len()), self.columns.len());
        let constant = implied.or(aggregate.default);
        let usage = aggregate.usage();
        if wanted != given {
            let problem = format!("{usage} takes {wanted} column(s), but the call has {given}.");
            return Err(self.error(at, &problem));
        }
        if usize::from(constant.is_some()) != aggregate.constants() {
            return Err(self.error(at, &format!("{name} needs its arguments: write {usage}.")));
        }
        let columns = self.columns.iter().map(|column| column.formula.clone());
        self.term(aggregate, columns.chain(constant.map(|c| Formula::of(Step::Number(c)))).collect(), at)
    }

    fn aggregate(&self, name: &str, at: usize) -> Result<(&'static Aggregate, Option<f64>)> {
        Aggregate::named(name).ok_or_else(|| {
            let aggregates = Aggregate::all().flat_map(|aggregate| aggregate.names.iter().copied());
            let hint = suggestion(name, aggregates.chain(FUNCTIONS.map(|(name, _)| name)));
            let known: Vec<&str> = Aggregate::all().map(|aggregate| aggregate.names[0]).collect();
            let known = known.join(", ");
            self.error(
                at,
                &format!("unknown statistic or function '{name}'.{hint} The aggregates are {known}."),
            )
        })
    }

    fn term(&mut self, aggregate: &'static Aggregate, arguments: Vec<Formula>, at: usize) -> Result<Formula> {
        let (columns, constants) =
            aggregate.sort_arguments(arguments).map_err(|problem| self.error(at, &problem))?;
        if let Definition::Text(text) = aggregate.definition {
            let named = |(name, formula): (&str, Formula)| Column { names: vec![name.into()], formula };
            let columns: Vec<Column> = ["x", "y"].into_iter().zip(columns).map(named).collect();
            return parse(text, &columns, self.statistic);
        }
        Ok(Formula::of(Step::Input(self.statistic.add_term(aggregate, columns, constants))))
    }
}
