//! Collations. DuckDB does not apply them to an extension aggregate's arguments, so we do.

use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::is_combining_mark;

use super::{Label, LabelRef};

/// Which texts count as one label.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Collation {
    ignores_case: bool,
    ignores_accents: bool,
    composes: bool,
    /// Whether it orders texts by a language's rules, which we do not have.
    pub by_locale: bool,
}

impl Collation {
    /// The collation with this name, such as `nocase.noaccent`.
    pub fn named(name: &str) -> Self {
        let mut collation = Self::default();
        for part in name.to_lowercase().split('.') {
            match part {
                "" | "binary" | "c" | "posix" => {}
                "nocase" => collation.ignores_case = true,
                "noaccent" | "icu_noaccent" => collation.ignores_accents = true,
                "nfc" => collation.composes = true,
                _ => (collation.composes, collation.by_locale) = (true, true),
            }
        }
        collation
    }

    /// The [`LabelRef::code`] that all the labels equal to `label` share.
    pub fn code(self, label: LabelRef) -> f64 {
        if self == Self::default() { label.code() } else { self.fold(label).borrowed().code() }
    }

    /// The one label that stands for all those equal to `label`.
    pub fn fold(self, label: LabelRef) -> Label {
        let Label::Bytes(bytes) = label else { return label.owned() };
        if self == Self::default() {
            return label.owned();
        }
        let mut text = String::from_utf8_lossy(bytes).into_owned();
        if self.ignores_case {
            text = text.chars().filter_map(|c| c.to_lowercase().next()).collect();
        }
        if self.ignores_accents {
            text = text.nfd().filter(|&c| !is_combining_mark(c)).nfc().collect();
        } else if self.composes {
            text = text.nfc().collect();
        }
        Label::Bytes(text.into_bytes().into())
    }
}
