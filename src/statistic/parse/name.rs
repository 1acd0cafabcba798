//! The name that `AS` gives a statistic.

use super::token::{PlacedToken, Token, error_at, tokens};
use crate::error::Result;

/// A statistic's text, and what to call it.
pub struct Named {
    /// The text before any `AS`.
    pub text: String,
    /// The name as it was written, or else that text.
    pub name: String,
}

impl Named {
    /// Reads `statistic [AS name]`.
    pub fn read(whole: &str) -> Result<Self> {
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
