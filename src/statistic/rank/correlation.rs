//! The form that Spearman's and Kendall's correlations share: Σab / √(Σa² Σb²), for scores a of x and b of y.

use crate::number::Real;

/// Σab, Σa² and Σb², or else a derivative or a change of each.
#[derive(Clone, Copy, Default)]
pub(super) struct CorrelationSums<T> {
    pub products: T,
    pub x_squares: T,
    pub y_squares: T,
}

impl<T: Real> CorrelationSums<T> {
    pub fn correlation(self) -> T {
        (self.products / (self.x_squares.root() * self.y_squares.root())).as_correlation()
    }
}

impl CorrelationSums<f64> {
    /// `join` of each sum and its counterpart in `other`.
    #[inline]
    pub fn zip<T>(self, other: Self, join: impl Fn(f64, f64) -> T) -> CorrelationSums<T> {
        CorrelationSums {
            products: join(self.products, other.products),
            x_squares: join(self.x_squares, other.x_squares),
            y_squares: join(self.y_squares, other.y_squares),
        }
    }
}

#[cfg(test)]
mod tests {
    use crate::statistic::testing::{POINTS, assert_value};

    #[test]
    fn one_swap_of_neighbours_lowers_each_correlation_as_its_textbook_formula_says() {
        // Of six pairs one is opposed, and two ranks each differ by d = 1. Spearman's is 1 - 6 Σd² / (n³ - n).
        assert_value("kendall", POINTS, (5.0 - 1.0) / 6.0);
        assert_value("spearman", POINTS, 1.0 - 6.0 * 2.0 / 60.0);
    }
}
