//! Types whose values are words in SQL. One list both parses an option and fills its entry in the reference.

/// A type whose values are spelled as words in SQL.
pub trait Choice: Copy + PartialEq + 'static {
    /// Each spelling and its value. A value's first spelling is its name.
    const WORDS: &'static [(&'static str, Self)];

    /// Its name.
    fn name(self) -> &'static str {
        Self::WORDS.iter().find(|(_, value)| *value == self).map_or("", |(word, _)| word)
    }

    /// The value that `text` spells, whatever its case and the spaces around it.
    fn from_word(text: &str) -> Option<Self> {
        Self::WORDS.iter().find(|(word, _)| word.eq_ignore_ascii_case(text.trim())).map(|&(_, value)| value)
    }

    /// Every spelling.
    fn spellings() -> Vec<&'static str> {
        Self::WORDS.iter().map(|&(word, _)| word).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::level::Alternative;

    #[test]
    fn a_word_is_read_in_any_case_and_with_spaces_around_it() {
        assert_eq!(Alternative::from_word(" GREATER "), Some(Alternative::Greater));
        assert_eq!(Alternative::from_word("great"), None);
    }

    #[test]
    fn a_value_with_two_spellings_is_named_by_the_first() {
        assert_eq!(Alternative::from_word("two_sided").map(Choice::name), Some("two-sided"));
    }
}
