//! The types of a statistic's columns and expressions.

use std::fmt;

/// What a column or an expression holds.
#[derive(Clone, Debug, PartialEq)]
pub enum ValueType {
    Condition,
    /// Integers of any width.
    Whole,
    /// DECIMALs with so many places.
    Decimal(u8),
    /// SQL's FLOAT.
    Single,
    /// SQL's DOUBLE.
    Float,
    /// Texts, or an ENUM's members.
    Text,
    Date,
    Timestamp {
        /// Its ticks in a second.
        rate: i64,
        has_zone: bool,
    },
    /// Values of the type with this name, which can only be equal, unequal or NULL.
    Other(String),
    /// Nothing but NULL.
    Null,
    /// Values whose type is not known, which are taken to suit their use.
    Any,
}

impl ValueType {
    pub(crate) fn is_number(&self) -> bool {
        !(matches!(self, Self::Text | Self::Other(_)) || self.is_time())
    }

    /// Whether its values are dates or timestamps.
    pub(crate) fn is_time(&self) -> bool {
        matches!(self, Self::Date | Self::Timestamp { .. })
    }

    pub(super) fn has_zone(&self) -> bool {
        matches!(self, Self::Timestamp { has_zone: true, .. })
    }

    /// What holds both this and `other`, if anything does.
    pub(super) fn common(&self, other: &Self) -> Option<Self> {
        Some(match (self, other) {
            (Self::Any, _) | (_, Self::Any) => Self::Any,
            (Self::Null, both) | (both, Self::Null) => both.clone(),
            _ if self == other => self.clone(),
            // Only the session's time zone could relate these.
            _ if self.has_zone() != other.has_zone() => return None,
            (Self::Date, both @ Self::Timestamp { .. }) | (both @ Self::Timestamp { .. }, Self::Date) => {
                both.clone()
            }
            (&Self::Timestamp { rate, has_zone }, &Self::Timestamp { rate: other, .. }) => {
                Self::Timestamp { rate: rate.max(other), has_zone }
            }
            _ if !(self.is_number() && other.is_number()) => return None,
            (Self::Float, _) | (_, Self::Float) => Self::Float,
            (Self::Single, _) | (_, Self::Single) => Self::Single,
            (Self::Decimal(_), _) | (_, Self::Decimal(_)) => Self::Decimal(self.places().max(other.places())),
            _ => Self::Whole,
        })
    }

    /// Its decimal places, if it is exact.
    pub(super) fn places(&self) -> u8 {
        if let Self::Decimal(places) = self { *places } else { 0 }
    }

    /// Whether its values are numbers with no decimal places, as ids are.
    pub(super) fn has_no_fraction(&self) -> bool {
        matches!(self, Self::Whole | Self::Decimal(0))
    }
}

impl fmt::Display for ValueType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Text => "text",
            Self::Date => "DATE",
            Self::Timestamp { has_zone: false, .. } => "TIMESTAMP",
            Self::Timestamp { has_zone: true, .. } => "TIMESTAMPTZ",
            Self::Other(name) => name,
            _ => "a number",
        })
    }
}
