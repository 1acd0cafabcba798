//! Labels that are one word written in several ways, such as 'US' and 'us '.

use unicode_normalization::UnicodeNormalization;

use super::{Label, LabelRef, Notation};

impl Notation {
    /// Whether its labels are words, which can be misspelled.
    pub(crate) fn is_text(&self) -> bool {
        matches!(self, Self::Text | Self::Enum(_))
    }

    /// The word that `label` is, if it is one.
    pub(crate) fn bytes_of<'a>(&'a self, label: LabelRef<'a>) -> Option<&'a [u8]> {
        match (self, label) {
            (Self::Text, Label::Bytes(text)) => Some(text),
            (Self::Enum(members), Label::Number(member)) => {
                members.get(member as usize).map(String::as_bytes)
            }
            _ => None,
        }
    }
}

/// A way in which a label can be written differently by mistake.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Variation {
    /// An accent as a character of its own.
    Composition,
    /// Spaces anywhere, and characters that do not show.
    Invisible,
    /// Spaces at the ends.
    Padding,
    FullStop,
    Case,
}

/// The soft hyphen, the zero-width characters and direction marks, the word joiner and the byte order mark.
const ZERO_WIDTH: [char; 8] =
    ['\u{ad}', '\u{200b}', '\u{200c}', '\u{200d}', '\u{200e}', '\u{200f}', '\u{2060}', '\u{feff}'];

fn is_visible(c: char) -> bool {
    !(c.is_whitespace() || c.is_control() || ZERO_WIDTH.contains(&c))
}

impl Variation {
    /// In the order in which they are undone.
    pub(crate) const ALL: [Self; 5] =
        [Self::Composition, Self::Invisible, Self::Padding, Self::FullStop, Self::Case];

    fn undo(self, text: &str) -> String {
        match self {
            Self::Composition => text.nfc().collect(),
            Self::Invisible => {
                // Joined ids such as '1 23' and '12 3' differ in earnest.
                let is_digit = |at: usize| text.as_bytes().get(at).is_some_and(u8::is_ascii_digit);
                let parts_numbers = |at: usize| is_digit(at.wrapping_sub(1)) && is_digit(at + 1);
                text.char_indices()
                    .filter(|&(at, c)| is_visible(c) || parts_numbers(at))
                    .map(|(_, c)| c)
                    .collect()
            }
            Self::Padding => text.trim_matches(|c: char| c.is_whitespace() && !c.is_control()).into(),
            Self::FullStop => text.trim_end_matches('.').into(),
            Self::Case => text.chars().filter_map(|c| c.to_lowercase().next()).collect(),
        }
    }

    /// The SQL that does the same to `column`.
    fn undo_in_sql(self, column: &str) -> String {
        match self {
            Self::Composition => format!("nfc_normalize({column})"),
            Self::Invisible => format!(r"regexp_replace({column}, '[\pZ\pC]', '', 'g')"),
            Self::Padding => format!("trim({column})"),
            Self::FullStop => format!("rtrim({column}, '.')"),
            Self::Case => format!("lower({column})"),
        }
    }

    fn words(self) -> &'static str {
        match self {
            Self::Composition => "Unicode form",
            Self::FullStop => "a last full stop",
            Self::Invisible | Self::Padding | Self::Case => CASE_OR_SPACES,
        }
    }
}

pub(crate) const CASE_OR_SPACES: &str = "case or spaces";

fn without(variations: &[Variation], text: &[u8]) -> String {
    variations
        .iter()
        .fold(String::from_utf8_lossy(text).into_owned(), |text, variation| variation.undo(&text))
}

/// Whether these bytes hold a space, a character that does not show, or any that is not ASCII.
pub(crate) fn has_odd_bytes(bytes: &[u8]) -> bool {
    has_any(bytes, |byte| !byte.is_ascii_graphic())
}

/// Whether they hold some letter in both its cases.
pub(crate) fn has_both_cases(bytes: &[u8]) -> bool {
    if !has_any(bytes, u8::is_ascii_uppercase) || !has_any(bytes, u8::is_ascii_lowercase) {
        return false;
    }
    let mut occurs = [false; 256];
    bytes.iter().for_each(|&byte| occurs[usize::from(byte)] = true);
    (b'a'..=b'z')
        .any(|letter| occurs[usize::from(letter)] && occurs[usize::from(letter.to_ascii_uppercase())])
}

/// It stops only between runs, so that each run is tested in vectors.
fn has_any(bytes: &[u8], test: impl Fn(&u8) -> bool) -> bool {
    const RUN: usize = 1 << 12;
    bytes.chunks(RUN).any(|run| run.iter().fold(0, |any, byte| any | u8::from(test(byte))) > 0)
}

/// A hash that lookalikes share.
#[inline]
fn key(text: &[u8]) -> u64 {
    /// Fowler, Noll and Vo's 64-bit prime. Their hash takes a byte at a time, and so needs no copy of the text.
    const PRIME: u64 = 0x100_0000_01b3;
    let step = |hash: u64, &byte: &u8| {
        let counts = byte > b' ' && byte != b'.' && byte != 0x7f;
        if counts { (hash ^ u64::from(byte.to_ascii_lowercase())).wrapping_mul(PRIME) } else { hash }
    };
    let hash = if text.is_ascii() {
        text.iter().fold(PRIME, step)
    } else {
        without(&Variation::ALL, text).as_bytes().iter().fold(PRIME, step)
    };
    hash ^ hash >> 32
}

/// With this many slots for each text, about one in sixteen shares its slot by chance.
const SLOTS_PER_TEXT: usize = 16;

/// The places of the `texts` that may have a lookalike. Among millions, it leaves few to be compared.
fn candidates(texts: &[&[u8]]) -> Vec<usize> {
    let slots = (SLOTS_PER_TEXT * texts.len()).next_power_of_two().max(64);
    let keys: Vec<u64> = texts.iter().map(|text| key(text)).collect();
    let bit = |key: u64| ((key as usize & (slots - 1)) / 64, 1_u64 << (key % 64));
    // For each slot, whether one text has it, and whether a second does.
    let mut marks = vec![[0_u64; 2]; slots / 64];
    for (word, bit) in keys.iter().copied().map(bit) {
        let [once, twice] = marks[word];
        marks[word] = [once | bit, twice | once & bit];
    }
    let is_shared = |&(key, _): &(u64, usize)| marks[bit(key).0][1] & bit(key).1 != 0;
    let mut shared: Vec<(u64, usize)> = keys.iter().copied().zip(0..).filter(is_shared).collect();
    shared.sort_unstable();
    let equal = shared.chunk_by(|a, b| a.0 == b.0).filter(|equal| equal.len() > 1);
    equal.flatten().map(|&(_, place)| place).collect()
}

/// The sets of texts that differ only by variations.
pub(crate) struct Lookalikes<'a> {
    texts: &'a [&'a [u8]],
    variations: &'a [Variation],
    /// The places of each set's texts. The sets and their texts are in order, whatever that of the places.
    pub(crate) sets: Vec<Vec<usize>>,
}

impl<'a> Lookalikes<'a> {
    /// About what a text takes while they are looked for.
    pub(crate) const BYTES_OF_TEXT: usize = 48;

    /// Those among `texts`, which may repeat.
    pub(crate) fn new(texts: &'a [&'a [u8]], variations: &'a [Variation]) -> Self {
        let normalize = |place: usize| (without(variations, texts[place]), texts[place], place);
        let mut normalized: Vec<_> = candidates(texts).into_iter().map(normalize).collect();
        normalized.sort_unstable();
        let alike = normalized.chunk_by(|a, b| a.0 == b.0).filter(|set| set[0].1 != set[set.len() - 1].1);
        Self {
            texts,
            variations,
            sets: alike.map(|set| set.iter().map(|&(.., place)| place).collect()).collect(),
        }
    }

    /// The places of two different texts of a `set`.
    pub(crate) fn pair(set: &[usize]) -> [usize; 2] {
        [set[0], set[set.len() - 1]]
    }

    /// How the [pair](Self::pair) of a `set` differ, in words.
    pub(crate) fn difference(&self, set: &[usize]) -> String {
        let mut words: Vec<&str> =
            self.needed(&[Self::pair(set).into()]).into_iter().map(Variation::words).collect();
        words.sort_unstable();
        words.dedup();
        words.join(" and ")
    }

    /// The SQL that makes one label of each set in `column`.
    pub(crate) fn mend(&self, column: &str) -> String {
        self.needed(&self.sets).into_iter().fold(column.into(), |sql, variation| variation.undo_in_sql(&sql))
    }

    /// Variations that explain all of `sets`, and of which none can be spared. Padding is tried before the harsher variation that covers it.
    fn needed(&self, sets: &[Vec<usize>]) -> Vec<Variation> {
        let explain = |variations: &[Variation]| {
            let normalized = |place: usize| without(variations, self.texts[place]);
            sets.iter().all(|set| set.windows(2).all(|two| normalized(two[0]) == normalized(two[1])))
        };
        self.variations.iter().fold(self.variations.to_vec(), |needed, spared| {
            let rest: Vec<Variation> =
                needed.iter().copied().filter(|variation| variation != spared).collect();
            if explain(&rest) { rest } else { needed }
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn mend(texts: &[&str]) -> Option<String> {
        let texts: Vec<&[u8]> = texts.iter().map(|text| text.as_bytes()).collect();
        let found = Lookalikes::new(&texts, &Variation::ALL);
        (!found.sets.is_empty()).then(|| found.mend("x"))
    }

    #[test]
    fn the_mend_does_only_what_the_labels_need() {
        assert_eq!(mend(&["US", "DE", "us"]).unwrap(), "lower(x)");
        assert_eq!(mend(&["US", "DE", "us", "DE\u{a0}"]).unwrap(), "lower(trim(x))");
        assert_eq!(mend(&["new", "new."]).unwrap(), "rtrim(x, '.')");
        assert_eq!(mend(&["1 23", "12 3", "a", "a"]), None);
    }

    #[test]
    fn the_filter_keeps_every_text_that_a_plain_search_pairs() {
        let letters = ["", "a", "A", " ", ".", "1", "\t", "é", "É", "e\u{301}", "\u{feff}"];
        let words: Vec<String> = (0..letters.len().pow(3))
            .map(|n| [n / 121, n / 11 % 11, n % 11].map(|k| letters[k]).concat())
            .collect();
        let texts: Vec<&[u8]> = words.iter().map(|word| word.as_bytes()).collect();
        let normalized: Vec<String> = texts.iter().map(|text| without(&Variation::ALL, text)).collect();
        let has_lookalike =
            |&a: &usize| (0..texts.len()).any(|b| normalized[a] == normalized[b] && texts[a] != texts[b]);
        let mut found = Lookalikes::new(&texts, &Variation::ALL).sets.concat();
        found.sort_unstable();
        assert_eq!(found, (0..texts.len()).filter(has_lookalike).collect::<Vec<_>>());
    }
}
