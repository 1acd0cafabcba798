//! Every named option, once, beside the words that it accepts.
//!
//! A function lists the options that it takes, and its plan reads them. Options that many functions
//! share are listed in a group, beside the code that reads them.

mod arms;
mod collection;
mod computation;
mod estimand;
mod models;
mod particular;

pub(super) use computation::Variant;
pub(super) use models::{CurveFit, GlmFamily, LinearFit};

use self::Accepts::{Column, Constant};
use super::Choice;

/// A named option. It means the same in every function that takes it.
pub struct NamedOption {
    /// Its name.
    pub name: &'static str,
    /// What it can be given.
    pub accepts: Accepts,
    /// What it means.
    pub meaning: &'static str,
    /// Its default.
    pub default: &'static str,
    /// When it has an effect, if not always.
    pub needs: Option<&'static str>,
}

/// What an option can be given.
#[derive(Clone, Copy)]
pub enum Accepts {
    /// A column, which a macro gathers into a list. The text says what it holds.
    Column(&'static str),
    /// A constant, as the text describes it.
    Constant(&'static str),
    /// `true` or `false`.
    Flag,
    /// A word from one of these lists.
    Words(&'static [WordList]),
}

/// The words of one [`Choice`].
pub struct WordList {
    /// The functions in which they apply, unless they are the option's usual words.
    pub only_in: &'static [&'static str],
    /// The words.
    pub spellings: fn() -> Vec<&'static str>,
}

impl NamedOption {
    /// All the options, in the order of the reference.
    pub fn all() -> impl Iterator<Item = &'static Self> + Clone {
        [
            estimand::OPTIONS,
            arms::OPTIONS,
            collection::OPTIONS,
            computation::OPTIONS,
            models::OPTIONS,
            particular::OPTIONS,
        ]
        .into_iter()
        .flatten()
    }

    /// The option that has this name.
    pub fn named(name: &str) -> Option<&'static Self> {
        Self::all().find(|option| option.name == name)
    }

    /// Whether the option that has this name is a column.
    pub(super) fn is_column(name: &str) -> bool {
        Self::named(name).is_some_and(|option| matches!(option.accepts, Accepts::Column(_)))
    }

    const fn by_default(self, default: &'static str) -> Self {
        Self { default, ..self }
    }

    const fn needing(self, needs: &'static str) -> Self {
        Self { needs: Some(needs), ..self }
    }
}

const fn option(name: &'static str, accepts: Accepts, meaning: &'static str) -> NamedOption {
    NamedOption { name, accepts, meaning, default: "none", needs: None }
}

const fn words<T: Choice>() -> WordList {
    words_in::<T>(&[])
}

const fn words_in<T: Choice>(only_in: &'static [&'static str]) -> WordList {
    WordList { only_in, spellings: T::spellings }
}

const LABELS: Accepts = Column("A column of labels");
const LABEL: Accepts = Constant("One of the labels");
const COUNT: Accepts = Constant("A whole number from 1");
const POSITIVE: Accepts = Constant("A number above 0");
