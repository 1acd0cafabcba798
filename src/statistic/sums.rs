//! The weighted sums that most statistics are functions of.

use crate::number::Real;

/// A product of standardized columns, whose sum over the rows some aggregate needs.
#[derive(Clone, Debug, PartialEq)]
pub struct Feature(pub Vec<usize>);

/// The weighted sums of a statistic's features.
#[derive(Clone, Copy)]
pub struct Sums<'a, T> {
    /// The total weight, then one sum for each feature.
    pub sums: &'a [T],
    /// The weight of one row, which small-sample corrections such as n - 1 take off.
    /// Zero gives the plug-in value.
    pub one: T,
}

/// The size of a term's rows.
#[derive(Clone, Copy)]
pub(super) struct TermSize<T> {
    /// Their total mass.
    pub n: T,
    /// The weight of one row. With sampling weights that is their mean, so a divisor such as n - 1
    /// still counts the rows.
    pub one: T,
}

/// Where the sums hold the size of a term's rows.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct SizePlaces {
    /// The column of the rows' masses, unless all are 1.
    pub mass_column: Option<usize>,
    /// The place of their total.
    pub mass_place: usize,
    /// The place of the number of rows that have some mass.
    pub rows_place: usize,
}

impl SizePlaces {
    /// The size that these sums hold.
    #[inline(always)]
    pub fn of<T: Real>(self, Sums { sums, one }: Sums<T>) -> TermSize<T> {
        let n = sums[self.mass_place];
        TermSize {
            n,
            one: if self.rows_place == self.mass_place { one } else { one * n / sums[self.rows_place] },
        }
    }
}
