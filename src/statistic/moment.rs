//! Aggregates that are smooth functions of a few sums.
//!
//! In the formulas, a and b are an aggregate's first and last columns, each standardized by its
//! [`Scale`]. A formula ends by restoring their units.

use std::iter::repeat_n;

use super::sums::{SizePlaces, Sums, TermSize};
use super::{Correlated, Intercept, Link, Measure, Scale};
use crate::number::Real;

/// A product of these powers of a and b.
#[derive(Clone, Copy)]
struct Monomial {
    a: usize,
    b: usize,
}

const A: Monomial = Monomial { a: 1, b: 0 };
const AA: Monomial = Monomial { a: 2, b: 0 };
const AAA: Monomial = Monomial { a: 3, b: 0 };
const AAAA: Monomial = Monomial { a: 4, b: 0 };
const B: Monomial = Monomial { a: 0, b: 1 };
const BB: Monomial = Monomial { a: 0, b: 2 };
const AB: Monomial = Monomial { a: 1, b: 1 };

/// A monomial's powers run from 0 to the kurtosis's 4.
const POWERS: usize = 5;

/// Whether a formula has a correction for the number of rows, such as the divisor n - 1.
#[derive(PartialEq)]
enum RowCorrection {
    Corrected,
    PlugIn,
}

/// Makes the enum `Moment` of a table, and a method of each of the table's columns.
macro_rules! moments {
    ($($moment:ident: $formula:ident, $monomials:expr, $correction:ident, $measure:expr;)*) => {
        /// An aggregate that is a function of sums.
        #[derive(Clone, Copy, Debug, PartialEq)]
        pub(super) enum Moment { $($moment),* }

        impl Moment {
            #[inline(always)]
            fn formula<T: Real>(self, sums: &MomentSums<T>) -> T {
                match self { $(Self::$moment => sums.$formula()),* }
            }

            fn monomials(self) -> &'static [Monomial] {
                match self { $(Self::$moment => &$monomials),* }
            }

            fn correction(self) -> RowCorrection {
                match self { $(Self::$moment => RowCorrection::$correction),* }
            }

            pub(crate) fn measure(self) -> Measure {
                match self { $(Self::$moment => $measure),* }
            }
        }
    };
}

// Each line gives a formula below, the monomials whose sums it reads, its correction, and what it measures.
// A monomial's factors must be listed with it, since a change of scale mixes their sums into its own.
moments! {
    Count:      count,       [],                 PlugIn,    Measure::Count;
    Sum:        total,       [A],                PlugIn,    Measure::Total;
    Mean:       mean,        [A],                PlugIn,    Measure::Mean;
    VarSamp:    var_samp,    [A, AA],            Corrected, Measure::Spread { degree: 2 };
    VarPop:     var_pop,     [A, AA],            PlugIn,    Measure::Spread { degree: 2 };
    StddevSamp: stddev_samp, [A, AA],            Corrected, Measure::Spread { degree: 1 };
    StddevPop:  stddev_pop,  [A, AA],            PlugIn,    Measure::Spread { degree: 1 };
    Skewness:   skewness,    [A, AA, AAA],       Corrected, Measure::Shape;
    Kurtosis:   kurtosis,    [A, AA, AAA, AAAA], Corrected, Measure::Shape;
    CovarSamp:  covar_samp,  [A, B, AB],         Corrected, Measure::Covariance;
    CovarPop:   covar_pop,   [A, B, AB],         PlugIn,    Measure::Covariance;
    Corr:       corr,        [A, B, AB, BB, AA], PlugIn,    Measure::Correlation(Correlated::Values);
    Intercept:  intercept,   [A, B, AB, BB],     PlugIn,    coefficient_of_line(0);
    Slope:      slope,       [A, B, AB, BB],     PlugIn,    coefficient_of_line(1);
    F1:         f1,          [A, B, AB],         PlugIn,    Measure::F1;
}

fn coefficient_of_line(k: usize) -> Measure {
    Measure::Coefficient { k, intercept: Intercept::Fitted, link: Link::Identity }
}

/// What a formula reads.
struct MomentSums<'a, T> {
    sums: &'a [T],
    places: &'a [[usize; POWERS]; POWERS],
    /// The total weight.
    n: T,
    /// The weight of one row.
    one: T,
    a: Scale,
    b: Scale,
}

impl<T: Real> MomentSums<'_, T> {
    #[inline(always)]
    fn sum(&self, monomial: Monomial) -> T {
        self.sums[self.places[monomial.a][monomial.b]]
    }

    /// Σ (u - ū)(v - v̄), which is Σuv - Σu Σv / n.
    #[inline(always)]
    fn centred(&self, u: Monomial, v: Monomial) -> T {
        let products = self.sum(Monomial { a: u.a + v.a, b: u.b + v.b });
        (products - self.sum(u) * self.sum(v) / self.n).unless_noise(products)
    }

    /// n less so many rows.
    #[inline(always)]
    fn n_less(&self, rows: f64) -> T {
        self.n - self.one.times(rows)
    }

    /// `value`, if there are so many `rows`. Half a row is allowed for rounding.
    #[inline(always)]
    fn given_rows(&self, rows: f64, value: T) -> T {
        value.given_positive(self.n_less(rows - 0.5))
    }

    #[inline(always)]
    fn count(&self) -> T {
        self.n
    }

    #[inline(always)]
    fn total(&self) -> T {
        self.a.total(self.sum(A), self.n).times(self.a.unit)
    }

    #[inline(always)]
    fn mean(&self) -> T {
        self.a.mean(self.sum(A), self.n)
    }

    #[inline(always)]
    fn var_samp(&self) -> T {
        (self.centred(A, A) / (self.n - self.one)).times(self.a.unit).times(self.a.unit)
    }

    #[inline(always)]
    fn var_pop(&self) -> T {
        (self.centred(A, A) / self.n).times(self.a.unit).times(self.a.unit)
    }

    #[inline(always)]
    fn stddev_samp(&self) -> T {
        (self.centred(A, A) / (self.n - self.one)).root().times(self.a.unit)
    }

    #[inline(always)]
    fn stddev_pop(&self) -> T {
        (self.centred(A, A) / self.n).root().times(self.a.unit)
    }

    /// G₁ = g₁ √(n (n - 1)) / (n - 2), where g₁ = m₃ / m₂^1.5 and mₖ is the k-th central moment.
    #[inline(always)]
    fn skewness(&self) -> T {
        let n = self.n;
        let (mean, m2) = (self.sum(A) / n, self.centred(A, A) / n);
        // Σa³ / n = m₃ + 3 mean m₂ + mean³.
        let m3 = self.sum(AAA) / n - mean * (m2.times(3.0) + mean * mean);
        let g1 = m3 / (m2 * m2.root());
        self.given_rows(3.0, g1 * (n * self.n_less(1.0)).root() / self.n_less(2.0))
    }

    /// G₂ = (n - 1) ((n + 1) m₄ / m₂² - 3 (n - 1)) / ((n - 2)(n - 3)).
    #[inline(always)]
    fn kurtosis(&self) -> T {
        let n = self.n;
        let (mean, m2) = (self.sum(A) / n, self.centred(A, A) / n);
        // Expand Σ (a - mean)⁴ / n, and put m₂ + mean² for Σa² / n.
        let m4 = (self.sum(AAAA) - mean * self.sum(AAA).times(4.0)) / n
            + mean * mean * (m2.times(6.0) + mean * mean.times(3.0));
        let excess = self.n_less(-1.0) * m4 / (m2 * m2) - self.n_less(1.0).times(3.0);
        self.given_rows(4.0, self.n_less(1.0) * excess / (self.n_less(2.0) * self.n_less(3.0)))
    }

    #[inline(always)]
    fn covar_samp(&self) -> T {
        (self.centred(A, B) / (self.n - self.one)).times(self.a.unit).times(self.b.unit)
    }

    #[inline(always)]
    fn covar_pop(&self) -> T {
        (self.centred(A, B) / self.n).times(self.a.unit).times(self.b.unit)
    }

    #[inline(always)]
    fn corr(&self) -> T {
        (self.centred(A, B) / (self.centred(A, A).root() * self.centred(B, B).root())).as_correlation()
    }

    /// The least-squares slope of a on b.
    #[inline(always)]
    fn slope(&self) -> T {
        (self.centred(A, B) / self.centred(B, B)).times(self.a.unit / self.b.unit)
    }

    /// That line passes through the two means.
    #[inline(always)]
    fn intercept(&self) -> T {
        self.mean() - self.slope() * self.b.mean(self.sum(B), self.n)
    }

    /// Twice the rows that are positive in both columns, over the predicted and the actual positives.
    #[inline(always)]
    fn f1(&self) -> T {
        let (a, b) = (self.a, self.b);
        let predicted = self.total();
        let actual = b.total(self.sum(B), self.n).times(b.unit);
        // Σ prediction × label = Σ (prediction - its centre) × label + its centre × Σ label.
        let both = b.total(self.sum(AB), self.sum(A)).times(a.unit * b.unit) + actual.times(a.centre());
        both.unless_noise(actual).times(2.0) / (predicted + actual)
    }
}

impl Moment {
    /// Whether it has a correction for the number of rows.
    pub(crate) fn counts_rows(self) -> bool {
        self.correction() == RowCorrection::Corrected
    }
}

/// A moment of some columns, and where its sums lie.
#[derive(Clone)]
pub(super) struct MomentTerm {
    pub(crate) moment: Moment,
    a_column: usize,
    b_column: usize,
    size: SizePlaces,
    /// The place of each monomial's sum, by its powers of a and of b.
    places: Box<[[usize; POWERS]; POWERS]>,
}

impl MomentTerm {
    /// The `moment` of `columns`. `place_of` says where the sum of a product of columns will lie.
    pub(crate) fn new(
        moment: Moment,
        columns: &[usize],
        size: SizePlaces,
        mut place_of: impl FnMut(Vec<usize>) -> usize,
    ) -> Self {
        let (a_column, b_column) = (columns[0], columns[columns.len() - 1]);
        // A formula that reads a monomial which it did not list fails, and reads no other sum by mistake.
        let mut places = Box::new([[usize::MAX; POWERS]; POWERS]);
        for &Monomial { a, b } in moment.monomials() {
            places[a][b] = place_of(repeat_n(a_column, a).chain(repeat_n(b_column, b)).collect());
        }
        Self { moment, a_column, b_column, size, places }
    }

    #[inline(always)]
    pub(crate) fn value<T: Real>(&self, sums: Sums<T>, scales: &[Scale]) -> T {
        let TermSize { n, one } = self.size.of(sums);
        let (a, b) = (scales[self.a_column], scales[self.b_column]);
        let value = self.moment.formula(&MomentSums { sums: sums.sums, places: &self.places, n, one, a, b });
        // Masses are standardized too. Their unit cancels from everything but a total.
        match (self.moment, self.size.mass_column) {
            (Moment::Sum | Moment::Count, Some(mass)) => value.times(scales[mass].unit),
            _ => value,
        }
    }
}

#[cfg(test)]
mod tests {
    use crate::statistic::Statistic;
    use crate::statistic::testing::{POINTS, assert_value, evaluated, value};

    #[test]
    fn central_moments_follow_from_raw_sums_however_far_the_data_lie_from_zero() {
        // The deviations are -1, -1, -1 and 3, so m₂ = 3, m₃ = 6 and m₄ = 21.
        for origin in [0.0, 1e15] {
            let x: &[f64] = &[0.0, 0.0, 0.0, 4.0].map(|x| origin + x);
            assert_value("mean", &[x], origin + 1.0);
            assert_value("var_pop", &[x], 3.0);
            assert_value("var", &[x], 4.0);
            assert_value("stddev", &[x], 2.0);
            // 6 / 3^1.5 × √12 / 2, and 3 (5 × 21 / 9 - 9) / 2.
            assert_value("skewness", &[x], 2.0);
            assert_value("kurtosis", &[x], 4.0);
        }
    }

    #[test]
    fn a_shape_is_undefined_for_too_few_rows() {
        assert!(value("skewness", &[&[1.0, 2.0]]).is_nan());
        assert!(value("kurtosis", &[&[1.0, 2.0, 4.0]]).is_nan());
    }

    #[test]
    fn a_line_and_a_correlation_follow_from_the_centred_products() {
        assert_value("covar_samp", POINTS, 7.0 / 3.0);
        assert_value("covar_pop", POINTS, 7.0 / 4.0);
        assert_value("corr", POINTS, 7.0 / f64::sqrt(5.0 * 14.0));
        assert_value("regr_slope(y, x)", POINTS, 7.0 / 5.0);
        assert_value("regr_intercept(y, x)", POINTS, 3.0 - 1.4 * 1.5);
    }

    #[test]
    fn f1_counts_the_true_positives_though_both_columns_are_centred_on_one() {
        // Three rows are predicted positive and four are positive. Two are both.
        assert_value("f1", &[&[1.0, 1.0, 1.0, 0.0, 0.0], &[1.0, 1.0, 0.0, 1.0, 1.0]], 2.0 * 2.0 / 7.0);
    }

    #[test]
    fn a_rows_influence_on_the_variance_is_its_squared_deviation_over_n() {
        let statistic = Statistic::of_columns("var_pop", 1).unwrap();
        let linear =
            evaluated(&statistic, &[&[1.0, 2.0, 3.0, 6.0]], |evaluator| evaluator.linear(None, 0).unwrap());
        // Influence values are known up to a constant, and the third row lies at the mean.
        let influence: Vec<f64> = linear.influence.iter().map(|l| l - linear.influence[2]).collect();
        assert_eq!(influence, [4.0 / 4.0, 1.0 / 4.0, 0.0, 9.0 / 4.0]);
    }
}
