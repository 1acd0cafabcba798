//! DuckDB's SQL, read only as far as its quotes and brackets, and written with names and texts that stay so.

use std::fmt;
use std::iter::Peekable;
use std::str::CharIndices;

use crate::statistic::MAX_DEPTH;

/// Words that are values by themselves, and so name no column.
const VALUES: [&str; 8] = [
    "true",
    "false",
    "null",
    "current_date",
    "current_time",
    "current_timestamp",
    "localtime",
    "localtimestamp",
];

/// The words that a query can start with.
const QUERIES: [&str; 6] = ["select", "from", "with", "values", "pivot", "unpivot"];

#[derive(Clone, PartialEq)]
pub(super) enum Kind {
    Word,
    /// A name in double quotes.
    Name,
    Number,
    Text,
    /// One character of an operator, or a comma.
    Symbol,
    /// A pair of brackets, and what they hold.
    Group(Vec<Token>),
}

#[derive(Clone, PartialEq)]
pub(super) struct Token {
    pub(crate) kind: Kind,
    /// As it was written. That of a group is its two brackets.
    pub(crate) text: String,
    /// Whether a space or a comment came before it.
    pub(crate) is_spaced: bool,
}

impl Token {
    /// Whether it is one of these words or symbols.
    pub(crate) fn is(&self, any: &[&str]) -> bool {
        matches!(self.kind, Kind::Word | Kind::Symbol)
            && any.iter().any(|word| word.eq_ignore_ascii_case(&self.text))
    }

    /// What it holds, if it is a pair of parentheses.
    pub(crate) fn in_parentheses(&self) -> Option<&[Token]> {
        if let (Kind::Group(tokens), "()") = (&self.kind, self.text.as_str()) { Some(tokens) } else { None }
    }

    /// The name that it spells, if it can be one.
    pub(crate) fn name(&self) -> Option<String> {
        match self.kind {
            Kind::Word if !self.is(&VALUES) => Some(self.text.clone()),
            Kind::Name => Some(self.text[1..self.text.len() - 1].replace("\"\"", "\"")),
            _ => None,
        }
    }
}

impl fmt::Display for Token {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match &self.kind {
            Kind::Group(tokens) => write!(f, "{}{}{}", &self.text[..1], written(tokens), &self.text[1..]),
            _ => f.write_str(&self.text),
        }
    }
}

/// `tokens` as one line of SQL, without their comments.
pub(super) fn written(tokens: &[Token]) -> String {
    let spaced = |(place, token): (usize, &Token)| {
        format!("{}{token}", if token.is_spaced && place > 0 { " " } else { "" })
    };
    tokens.iter().enumerate().map(spaced).collect()
}

/// `tokens` as one operand. A lone word is a column, even if SQL reserves it.
pub(super) fn operand(tokens: &[Token]) -> String {
    match tokens {
        [only] => only.name().map_or_else(|| only.to_string(), |own| name(&own)),
        _ => format!("({})", written(tokens)),
    }
}

pub(super) fn is_query(tokens: &[Token]) -> bool {
    tokens.len() > 1 && tokens[0].is(&QUERIES)
}

/// Whether some run of `tokens` at any depth, but in no subquery, starts with something that passes the `test`.
pub(super) fn holds(tokens: &[Token], test: &impl Fn(&[Token]) -> bool) -> bool {
    let holds_at = |place: usize| {
        test(&tokens[place..]) || matches!(&tokens[place].kind, Kind::Group(inner) if holds(inner, test))
    };
    !is_query(tokens) && (0..tokens.len()).any(holds_at)
}

/// What comes before a last `AS name`, and that name.
pub(super) fn without_alias(tokens: &[Token]) -> (&[Token], Option<String>) {
    match tokens {
        [rest @ .., keyword, alias]
            if keyword.is(&["as"]) && matches!(alias.kind, Kind::Word | Kind::Name) =>
        {
            (rest, alias.name().or(Some(alias.text.clone())))
        }
        _ => (tokens, None),
    }
}

pub(crate) fn name(name: &str) -> String {
    format!("\"{}\"", name.replace('"', "\"\""))
}

pub(crate) fn text(text: &str) -> String {
    format!("'{}'", text.replace('\'', "''").replace('\0', "' || chr(0) || '"))
}

/// The tokens of `sql`, or why it could not stand within a larger query.
pub(super) fn tokens(sql: &str) -> Result<Vec<Token>, String> {
    Reader { sql, chars: sql.char_indices().peekable() }.until(None, 0)
}

struct Reader<'a> {
    sql: &'a str,
    chars: Peekable<CharIndices<'a>>,
}

impl Reader<'_> {
    fn place(&mut self) -> usize {
        self.chars.peek().map_or(self.sql.len(), |&(at, _)| at)
    }

    fn skip_while(&mut self, test: impl Fn(char) -> bool) {
        while self.chars.next_if(|&(_, c)| test(c)).is_some() {}
    }

    /// Moves past the next `end` that starts at or after byte `from`.
    fn skip_past(&mut self, end: &str, from: usize) -> Result<(), String> {
        let found = self.sql[from..].find(end).ok_or_else(|| format!("a closing {end} is missing"))?;
        while self.chars.next_if(|&(at, _)| at < from + found + end.len()).is_some() {}
        Ok(())
    }

    /// Moves past the `quote` that ends a text or a name.
    fn skip_quoted(&mut self, quote: char, has_escapes: bool) -> Result<(), String> {
        while let Some((_, c)) = self.chars.next() {
            if c == '\\' && has_escapes {
                self.chars.next();
            } else if c == quote && self.chars.next_if(|&(_, next)| next == quote).is_none() {
                return Ok(());
            }
        }
        Err(format!("a closing {quote} is missing"))
    }

    /// The tokens up to a `closing` bracket, or else to the end.
    fn until(&mut self, closing: Option<char>, depth: usize) -> Result<Vec<Token>, String> {
        if depth > MAX_DEPTH {
            return Err(format!("brackets are nested more than {MAX_DEPTH} levels deep"));
        }
        let (mut tokens, mut end_of_last) = (Vec::new(), self.place());
        while let Some((start, first)) = self.chars.next() {
            if Some(first) == closing {
                return Ok(tokens);
            }
            let Some(kind) = self.kind(start, first, depth)? else { continue };
            let whole = &self.sql[start..self.place()];
            let text = if let Kind::Group(_) = kind {
                [&whole[..1], &whole[whole.len() - 1..]].concat()
            } else {
                whole.into()
            };
            tokens.push(Token { kind, text, is_spaced: start > end_of_last });
            end_of_last = self.place();
        }
        closing.map_or(Ok(tokens), |bracket| Err(format!("a closing {bracket} is missing")))
    }

    /// Reads the rest of what begins with the character `first` at byte `start`. A space or a comment is no token.
    fn kind(&mut self, start: usize, first: char, depth: usize) -> Result<Option<Kind>, String> {
        let (rest, is_in_word) =
            (&self.sql[start + first.len_utf8()..], |c: char| c.is_alphanumeric() || c == '_');
        let starts_with_digit = |text: &str| text.starts_with(|c: char| c.is_ascii_digit());
        Ok(Some(match first {
            _ if first.is_whitespace() => return Ok(None),
            '-' if rest.starts_with('-') => {
                self.skip_while(|c| c != '\n');
                return Ok(None);
            }
            '/' if rest.starts_with('*') => return self.skip_past("*/", start + 2).map(|()| None),
            '(' => Kind::Group(self.until(Some(')'), depth + 1)?),
            '[' => Kind::Group(self.until(Some(']'), depth + 1)?),
            '{' => Kind::Group(self.until(Some('}'), depth + 1)?),
            ')' | ']' | '}' | ';' | '\0' => return Err(format!("{first:?} is not expected")),
            '"' => self.skip_quoted('"', false).map(|()| Kind::Name)?,
            '\'' => self.skip_quoted('\'', false).map(|()| Kind::Text)?,
            'e' | 'E' if rest.starts_with('\'') => {
                self.chars.next();
                self.skip_quoted('\'', true).map(|()| Kind::Text)?
            }
            '$' if rest.trim_start_matches(is_in_word).starts_with('$') => {
                let tag = &self.sql[start..][..2 + rest.find('$').unwrap_or(0)];
                self.skip_past(tag, start + tag.len()).map(|()| Kind::Text)?
            }
            _ if first.is_ascii_digit() || first == '.' && starts_with_digit(rest) => {
                self.skip_while(|c| is_in_word(c) || c == '.');
                if self.sql[..self.place()].ends_with(['e', 'E']) {
                    self.chars.next_if(|&(_, sign)| sign == '+' || sign == '-');
                    self.skip_while(|c| c.is_ascii_digit());
                }
                Kind::Number
            }
            _ if is_in_word(first) => {
                self.skip_while(is_in_word);
                // The name of a percentile, such as p99.9, may hold a decimal point.
                if self.sql[self.place()..].strip_prefix('.').is_some_and(starts_with_digit) {
                    self.skip_while(|c| c == '.' || c.is_ascii_digit());
                }
                Kind::Word
            }
            _ => Kind::Symbol,
        }))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn brackets_and_comments_count_only_outside_quotes() {
        let sql = r#"f('a)''--', "b(""", E'\')', $t$ ' ) $t$, [1e-3, {k: p99.9}]) /* ( */ -- ("#;
        let found = tokens(sql).unwrap();
        assert_eq!(found.len(), 2);
        assert_eq!(written(&found), sql[..sql.find(" /*").unwrap()]);
    }

    #[test]
    fn sql_that_would_reach_beyond_itself_is_refused() {
        for sql in ["x)", "(x", "(x]", "'x", "\"x", "x; y", "x /* y", "$$x"] {
            assert!(tokens(sql).is_err(), "{sql}");
        }
    }
}
