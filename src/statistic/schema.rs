//! What a statistic's text is read against: the call's columns, and the options that change its meaning.

use std::fmt;

use crate::sample::Collation;

/// What a column or an expression holds.
#[derive(Clone, Debug, PartialEq)]
pub enum Holds {
    /// True or false.
    Condition,
    /// Decimals with so many places, which for whole numbers is 0.
    Exact(u8),
    /// FLOATs.
    Single,
    /// DOUBLEs.
    Float,
    /// Texts, or an ENUM's members.
    Text,
    /// Values of the type with this name, which can only be equal, unequal or NULL.
    Other(String),
    /// NULL, or values whose type is not known.
    Any,
}

impl Holds {
    /// Whether arithmetic applies to it.
    pub fn is_number(&self) -> bool {
        !matches!(self, Self::Text | Self::Other(_))
    }

    /// What holds both this and `other`, if anything does.
    pub(super) fn common(&self, other: &Self) -> Option<Self> {
        match (self, other) {
            (Self::Any, both) | (both, Self::Any) => Some(both.clone()),
            _ if self == other => Some(self.clone()),
            _ if !(self.is_number() && other.is_number()) => None,
            (Self::Float, _) | (_, Self::Float) => Some(Self::Float),
            (Self::Single, _) | (_, Self::Single) => Some(Self::Single),
            _ => Some(Self::Exact(self.places().max(other.places()))),
        }
    }

    /// Its decimal places, if it is exact.
    pub(super) fn places(&self) -> u8 {
        if let Self::Exact(places) = self { *places } else { 0 }
    }
}

impl fmt::Display for Holds {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Text => "text",
            Self::Other(name) => name,
            _ => "a number",
        })
    }
}

/// Which rows a NULL takes out of a statistic.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Nulls {
    /// A row with a NULL in any column that is used is skipped by every aggregate.
    #[default]
    Row,
    /// Each aggregate skips the rows in which its own arguments are NULL, as in SQL.
    Aggregate,
}

/// The columns on offer to a statistic.
#[derive(Clone, Debug, Default)]
pub struct Schema {
    /// Each column's names. It may have several.
    pub names: Vec<Vec<String>>,
    /// What each column holds. If this is empty, they are taken to suit their use.
    pub holds: Vec<Holds>,
    /// For each column, what to say if it is used as a number and is none.
    pub not_numbers: Vec<String>,
    /// Which texts are equal.
    pub collation: Collation,
    /// The rule for NULLs, if the call names one.
    pub nulls: Option<Nulls>,
    /// Whether one more column, after those that have names, holds sampling weights.
    pub is_weighted: bool,
    /// Whether the rows' weights will be rescaled in the sample, so that they need some even if none are given.
    pub is_reweighted: bool,
    /// Whether new values will be drawn for the columns, which must then all be read as numbers.
    pub is_redrawn: bool,
    /// Whether the rows lie in clusters, within which an inner aggregate can run.
    pub is_clustered: bool,
}

impl Schema {
    /// Columns with these names.
    pub fn of(names: Vec<Vec<String>>) -> Self {
        Self { names, ..Self::default() }
    }

    /// `width` columns passed by position, which are `x`, `y` and `z`, and also `x1`, `x2`, ...
    pub fn positional(width: usize) -> Self {
        let names = |i: usize| {
            ["x", "y", "z"]
                .get(i)
                .map(|&name| name.into())
                .into_iter()
                .chain([format!("x{}", i + 1)])
                .collect()
        };
        Self::of((0..width).map(names).collect())
    }
}

/// A column that a statistic reads.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Input {
    /// Its place in the schema.
    pub column: usize,
    /// Whether it is read as codes, which are only equal or unequal, and not as numbers.
    pub is_coded: bool,
}
