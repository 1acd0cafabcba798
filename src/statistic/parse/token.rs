//! Splitting a statistic's text into words, numbers and symbols.

use crate::error::{Error, Result};
use crate::statistic::ValueType;

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Token {
    /// A name, with its ASCII letters in lower case. DuckDB folds no others.
    Word(String),
    /// A name in double quotes, folded likewise. It can only be a column.
    Quoted(String),
    /// A number, which is a decimal unless it has an exponent.
    Number(f64, ValueType),
    /// A text in single quotes.
    Text(String),
    Symbol(&'static str),
    End,
}

/// A token, and the index of its first character in the text.
pub(super) struct PlacedToken {
    pub(crate) token: Token,
    pub(crate) at: usize,
}

/// Longer symbols come before those that they begin with.
const SYMBOLS: [&str; 20] = [
    "::", "**", "//", "%", "<=", ">=", "<>", "!=", "==", "+", "-", "*", "/", "^", "<", ">", "=", "(", ")",
    ",",
];

/// An error shows this many characters of the text, a line of a terminal, with its place near the middle.
const SHOWN: usize = 80;

const IN_STATISTIC: &str = "in the statistic, at position";

/// An error that shows the text, with a caret under character `at`.
pub(super) fn error_at(text: &str, at: usize, problem: &str) -> Error {
    let skipped = at.saturating_sub(SHOWN / 2);
    let flat = |c: char| if c.is_whitespace() || c.is_control() { ' ' } else { c };
    let shown: String = text.chars().skip(skipped).take(SHOWN).map(flat).collect();
    let indent = " ".repeat(at - skipped);
    Error::Call(format!("{IN_STATISTIC} {}: {problem}\n  {shown}\n  {indent}^", at + 1))
}

/// The problem in such an `error`, without its place or the text.
pub(crate) fn problem_in(error: &Error) -> String {
    let message = error.to_string();
    let first_line = message.lines().next().unwrap_or_default();
    first_line
        .strip_prefix(IN_STATISTIC)
        .and_then(|rest| rest.split_once(": "))
        .map_or(first_line, |(_, problem)| problem)
        .into()
}

/// The tokens of `text`. The last is [`Token::End`].
pub(super) fn tokens(text: &str) -> Result<Vec<PlacedToken>> {
    let chars: Vec<char> = text.chars().collect();
    let mut tokens = Vec::new();
    let mut at = 0;
    while let Some(first) = chars.get(at) {
        if first.is_whitespace() {
            at += 1;
            continue;
        }
        let (token, length) = token(&chars[at..]).map_err(|problem| error_at(text, at, &problem))?;
        tokens.push(PlacedToken { token, at });
        at += length;
    }
    tokens.push(PlacedToken { token: Token::End, at: chars.len() });
    Ok(tokens)
}

/// The token that `rest` begins with, and its length.
fn token(rest: &[char]) -> Result<(Token, usize), String> {
    let run = |from: usize, within: fn(char) -> bool| {
        from + rest[from..].iter().take_while(|&&c| within(c)).count()
    };
    let text = |length: usize| rest[..length].iter().collect::<String>();
    let starts_with = |symbol: &str| rest.iter().copied().take(symbol.len()).eq(symbol.chars());
    let in_number = |c: char| c.is_ascii_digit() || c == '.';
    match rest {
        ['0'..='9', ..] | ['.', '0'..='9', ..] => {
            let digits = run(0, |c| c.is_ascii_digit() || c == '.' || c == '_');
            let length = match rest[digits..] {
                ['e' | 'E', '+' | '-', '0'..='9', ..] => run(digits + 2, in_number),
                ['e' | 'E', '0'..='9', ..] => run(digits + 1, in_number),
                _ => digits,
            };
            let value_type = match rest[..digits].contains(&'.') {
                _ if length > digits => ValueType::Float,
                true => ValueType::Decimal(places(&rest[..digits])),
                false => ValueType::Whole,
            };
            match text(length).replace('_', "").parse::<f64>() {
                Ok(number) if number.is_finite() => Ok((Token::Number(number, value_type), length)),
                _ => Err(format!("'{}' is not a finite number.", shortened(&text(length)))),
            }
        }
        [first, ..] if first.is_alphabetic() || *first == '_' => {
            let word = run(0, |c| c.is_alphanumeric() || c == '_');
            // The name of a percentile, such as p99.9, may hold a decimal point.
            let length = if matches!(first, 'p' | 'P') { word.max(run(1, in_number)) } else { word };
            Ok((Token::Word(text(length).to_ascii_lowercase()), length))
        }
        ['"', ..] => quoted(rest).map(|(name, length)| (Token::Quoted(name.to_ascii_lowercase()), length)),
        ['\'', ..] => quoted(rest).map(|(text, length)| (Token::Text(text), length)),
        ['.', ..] => Err("a name cannot be qualified here. Write the column's own name.".into()),
        ['|', '|', ..] | ['<', '<', ..] | ['>', '>', ..] | ['-', '>', ..] => Err(unsupported(&text(2))),
        ['&' | '|' | '~' | '[' | '{', ..] => Err(unsupported(&text(1))),
        ['-', '-', ..] => Err("'--' would start a comment in SQL. Put a space between the signs.".into()),
        _ => match SYMBOLS.into_iter().find(|symbol| starts_with(symbol)) {
            Some(symbol) => Ok((Token::Symbol(symbol), symbol.len())),
            None => Err(format!("unexpected character {:?}.", rest[0])),
        },
    }
}

/// What stands between the quote that `rest` begins with and its match, and the length of the whole.
fn quoted(rest: &[char]) -> Result<(String, usize), String> {
    let (quote, mut content, mut at) = (rest[0], String::new(), 1);
    loop {
        match rest[at..] {
            [a, b, ..] if a == quote && b == quote => at += 1,
            [a, ..] if a == quote => return Ok((content, at + 1)),
            [] => {
                return Err(format!(
                    "this quoted {} is never closed.",
                    if quote == '"' { "name" } else { "text" }
                ));
            }
            _ => {}
        }
        content.push(rest[at]);
        at += 1;
    }
}

/// The problem with a piece of SQL that DuckDB has and a statistic does not.
pub(super) fn unsupported(what: &str) -> String {
    format!("{what} is not supported in a statistic. Compute it in the query, and pass it as a column.")
}

/// A name or a text of the user's, cut so that a message about it stays short.
pub(crate) fn shortened(text: &str) -> String {
    const LONGEST: usize = 32;
    text.char_indices().nth(LONGEST).map_or(text.into(), |(end, _)| format!("{}...", &text[..end]))
}

/// The digits after a number's decimal point.
fn places(number: &[char]) -> u8 {
    let decimals = number.iter().skip_while(|&&c| c != '.').filter(|c| c.is_ascii_digit());
    decimals.count().try_into().unwrap_or(u8::MAX)
}

/// A statistic's text, and what to call it.
pub(crate) struct Named {
    /// The text before any `AS`.
    pub(crate) text: String,
    /// The name as it was written, or else that text.
    pub(crate) name: String,
}

impl Named {
    /// Reads `statistic [AS name]`.
    pub(crate) fn read(whole: &str) -> Result<Self> {
        let (tokens, mut depth) = (tokens(whole)?, 0);
        // Within parentheses, AS belongs to a CAST.
        let is_outer_as = |PlacedToken { token, .. }: &PlacedToken| {
            depth += i32::from(*token == Token::Symbol("(")) - i32::from(*token == Token::Symbol(")"));
            depth == 0 && matches!(token, Token::Word(word) if word == "as")
        };
        let Some(place) = tokens.iter().position(is_outer_as) else {
            return Ok(Self { text: whole.into(), name: whole.trim().into() });
        };
        let from = |at: usize| whole.chars().skip(at).collect::<String>().trim().to_owned();
        let name = match &tokens[place + 1..] {
            [PlacedToken { token: Token::Word(_), at }, _] => from(*at),
            [PlacedToken { token: Token::Quoted(_), at }, _] => {
                let quoted = from(*at);
                quoted[1..quoted.len() - 1].replace("\"\"", "\"")
            }
            rest => {
                return Err(error_at(
                    whole,
                    rest[0].at,
                    "AS needs one name, in double quotes if it is not a plain word.",
                ));
            }
        };
        Ok(Self { text: whole.chars().take(tokens[place].at).collect(), name })
    }
}
