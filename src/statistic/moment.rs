//! Aggregates that are smooth functions of a few sums.

use super::{Correlated, Link, Measure, Scale};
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
    /// The total mass, and the weight of one row. With sampling weights that is their mean, so a
    /// divisor such as n - 1 still counts the rows.
    #[inline(always)]
    pub fn of<T: Real>(self, Sums { sums, one }: Sums<T>) -> (T, T) {
        let mass = sums[self.mass_place];
        (mass, if self.rows_place == self.mass_place { one } else { one * mass / sums[self.rows_place] })
    }
}

/// `sample` asks for the divisor n - 1.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Moment {
    Count,
    Sum,
    Mean,
    Variance { sample: bool },
    Deviation { sample: bool },
    Skewness,
    Kurtosis,
    Covariance { sample: bool },
    Correlation,
    Slope,
    Intercept,
    F1,
}

impl Moment {
    pub fn measure(self) -> Measure {
        match self {
            Self::Count => Measure::Count,
            Self::Sum => Measure::Total,
            Self::Mean => Measure::Mean,
            Self::Variance { .. } => Measure::Spread { degree: 2 },
            Self::Deviation { .. } => Measure::Spread { degree: 1 },
            Self::Skewness | Self::Kurtosis => Measure::Shape,
            Self::Covariance { .. } => Measure::Covariance,
            Self::F1 => Measure::F1,
            Self::Correlation => Measure::Correlation(Correlated::Values),
            Self::Slope => Measure::Coefficient { k: 1, intercept: true, link: Link::Identity },
            Self::Intercept => Measure::Coefficient { k: 0, intercept: true, link: Link::Identity },
        }
    }

    /// Whether it has a correction for the number of rows.
    pub fn counts_rows(self) -> bool {
        match self {
            Self::Variance { sample } | Self::Deviation { sample } | Self::Covariance { sample } => sample,
            other => matches!(other, Self::Skewness | Self::Kurtosis),
        }
    }

    /// The products of columns whose sums [`Self::value`] reads, in its order.
    pub fn features(self, columns: &[usize]) -> Vec<Vec<usize>> {
        let (a, b) = (columns[0], columns[columns.len() - 1]);
        let powers = |degree| (1..=degree).map(|power| vec![a; power]).collect();
        match self {
            Self::Count => Vec::new(),
            Self::Sum | Self::Mean => powers(1),
            Self::Variance { .. } | Self::Deviation { .. } => powers(2),
            Self::Skewness => powers(3),
            Self::Kurtosis => powers(4),
            Self::Covariance { .. } | Self::F1 => vec![vec![a], vec![b], vec![a, b]],
            Self::Slope | Self::Intercept => vec![vec![a], vec![b], vec![a, b], vec![b, b]],
            Self::Correlation => vec![vec![a], vec![b], vec![a, b], vec![b, b], vec![a, a]],
        }
    }

    /// The aggregate, where `sum(i)` is the sum of its i-th feature, `n` the total weight,
    /// and `a` and `b` are the scales of its first and last columns.
    #[inline(always)]
    pub fn value<T: Real>(self, sum: impl Fn(usize) -> T, (n, one): (T, T), [a, b]: [Scale; 2]) -> T {
        let divisor = |sample| if sample { n - one } else { n };
        let less = |rows: f64| n - one.times(rows);
        // Centred sums of squares and products.
        let squares = |first, second| (sum(second) - sum(first) * sum(first) / n).unless_noise(sum(second));
        let products = || (sum(2) - sum(0) * sum(1) / n).unless_noise(sum(2));
        let slope = || (products() / squares(1, 3)).times(a.unit / b.unit);
        match self {
            Self::Count => n,
            Self::Sum => a.total(sum(0), n).times(a.unit),
            Self::Mean => a.mean(sum(0), n),
            Self::Variance { sample } => (squares(0, 1) / divisor(sample)).times(a.unit).times(a.unit),
            Self::Deviation { sample } => (squares(0, 1) / divisor(sample)).root().times(a.unit),
            Self::Skewness => {
                let (mean, m2) = (sum(0) / n, squares(0, 1) / n);
                let m3 = sum(2) / n - mean * (m2.times(3.0) + mean * mean);
                (m3 / (m2 * m2.root()) * (n * less(1.0)).root() / less(2.0)).given_positive(less(2.5))
            }
            Self::Kurtosis => {
                let (mean, m2) = (sum(0) / n, squares(0, 1) / n);
                let m4 = (sum(3) - mean * sum(2).times(4.0)) / n
                    + mean * mean * (m2.times(6.0) + mean * mean.times(3.0));
                let excess = less(-1.0) * m4 / (m2 * m2) - less(1.0).times(3.0);
                (less(1.0) * excess / (less(2.0) * less(3.0))).given_positive(less(3.5))
            }
            Self::Covariance { sample } => (products() / divisor(sample)).times(a.unit).times(b.unit),
            Self::Correlation => {
                (products() / (squares(0, 4).root() * squares(1, 3).root())).as_correlation()
            }
            Self::F1 => {
                let (predicted, actual) =
                    (a.total(sum(0), n).times(a.unit), b.total(sum(1), n).times(b.unit));
                // Σab = Σ(a - its centre) b + its centre × Σb.
                let both = b.total(sum(2), sum(0)).times(a.unit * b.unit) + actual.times(a.parts().0);
                both.unless_noise(actual).times(2.0) / (predicted + actual)
            }
            Self::Slope => slope(),
            Self::Intercept => a.mean(sum(0), n) - slope() * b.mean(sum(1), n),
        }
    }
}
