//! Models that need only sums of products: least squares and principal components
//! (Efron & Tibshirani 1993, chapter 9 and section 7.2).

use std::ops::RangeInclusive;

use nalgebra::DMatrix;

use super::{Intercept, Link, ModelReading, ModelSource};
use crate::budget::Budget;
use crate::error::{Error, Result};
use crate::number::{COLLINEAR, Moments, Real, sweep};
use crate::sample::Sample;
use crate::statistic::sums::{SizePlaces, TermSize};
use crate::statistic::{ArgumentRole, Measure, Scale, Statistic, Sums};

/// Residual squares below this share of the response's own are the rounding of an exact fit.
const EXACT_FIT: f64 = 64.0 * f64::EPSILON;

/// An eigenvalue takes a few iterations, so this many are reached only if they do not converge.
const MOST_ITERATIONS_EACH: usize = 1000;

/// What is fitted to the sums of products.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum ModelKind {
    /// Least squares of the first column on the others.
    Regression { intercept: Intercept },
    /// Principal components, whose signs agree with the loadings in `reference`, if there are any.
    Components { reference: Vec<f64> },
}

/// One of the numbers that a fit gives. Coefficient 0 is the intercept, and component 0 is the largest.
#[derive(Clone, Copy)]
pub(crate) enum ModelPart {
    Coefficient(usize),
    /// A coefficient's standard error under the model.
    StandardError(usize),
    ResidualSquares,
    Eigenvalue(usize),
    /// An eigenvalue over the sum of them all.
    EigenShare(usize),
    Loading {
        component: usize,
        column: usize,
    },
}

impl ModelPart {
    /// Its place in the fit of a model of `width` columns.
    pub(crate) fn place(self, width: usize) -> usize {
        match self {
            Self::Coefficient(k) | Self::Eigenvalue(k) => k,
            Self::StandardError(k) | Self::EigenShare(k) => width + k,
            Self::ResidualSquares => 2 * width,
            Self::Loading { component, column } => (2 + component) * width + column,
        }
    }
}

/// A model, and where its sums lie.
#[derive(Clone, Debug)]
pub(crate) struct ProductModel {
    kind: ModelKind,
    columns: Vec<usize>,
    /// The place of each column's sum, and then of each pair's sum of products.
    places: Vec<usize>,
    size: SizePlaces,
}

impl ProductModel {
    /// The model of `columns`. `place_of` says where the sum of a product of columns will lie.
    pub(in crate::statistic) fn new(
        kind: ModelKind,
        columns: &[usize],
        size: SizePlaces,
        place_of: impl FnMut(Vec<usize>) -> usize,
    ) -> Self {
        let pairs = columns.iter().flat_map(|&a| columns.iter().map(move |&b| vec![a.min(b), a.max(b)]));
        let products = columns.iter().map(|&a| vec![a]).chain(pairs);
        let places = products.map(place_of).collect();
        Self { kind, columns: columns.to_vec(), places, size }
    }

    /// Whether it is what [`Self::new`] would make of these.
    pub(in crate::statistic) fn is(&self, kind: &ModelKind, columns: &[usize], size: SizePlaces) -> bool {
        (&self.kind, &self.columns[..], self.size) == (kind, columns, size)
    }

    /// About what a fit costs, in draws. Both kinds are cubic in the columns, and eigenvectors must be iterated for.
    pub(crate) fn cost(&self) -> f64 {
        const PASSES_OF_SWEEP: f64 = 4.0;
        const PASSES_FOR_EIGENVECTORS: f64 = 60.0;
        let passes = match self.kind {
            ModelKind::Regression { .. } => PASSES_OF_SWEEP,
            ModelKind::Components { .. } => PASSES_FOR_EIGENVECTORS,
        };
        passes * (self.columns.len() as f64 + 2.0).powi(3)
    }

    /// All the parts of the fit, each at its [`ModelPart::place`].
    pub(crate) fn fit<T: Real>(&self, sums: Sums<T>, scales: &[Scale]) -> Vec<T> {
        let own =
            ModelSums { model: self, sums, scales, width: self.columns.len(), size: self.size.of(sums) };
        match &self.kind {
            ModelKind::Regression { intercept } => own.regression(*intercept),
            ModelKind::Components { reference } => {
                T::through(&own.covariance(), |covariance| components(covariance, own.width, reference))
            }
        }
    }
}

/// The sums of a model's standardized columns. Its matrices are `width` × `width`, and lie row after row.
struct ModelSums<'a, T> {
    model: &'a ProductModel,
    sums: Sums<'a, T>,
    scales: &'a [Scale],
    width: usize,
    size: TermSize<T>,
}

impl<T: Real> ModelSums<'_, T> {
    fn scale(&self, i: usize) -> Scale {
        self.scales[self.model.columns[i]]
    }

    /// Σ xᵢ.
    fn sum(&self, i: usize) -> T {
        self.sums.sums[self.model.places[i]]
    }

    /// Σ xᵢ xⱼ.
    fn sum_of_products(&self, i: usize, j: usize) -> T {
        self.sums.sums[self.model.places[self.width + i * self.width + j]]
    }

    /// The matrix that has `entry(i, j)` in row i and column j.
    fn matrix(&self, entry: impl Fn(usize, usize) -> T) -> Vec<T> {
        (0..self.width * self.width).map(|at| entry(at / self.width, at % self.width)).collect()
    }

    /// The matrix of Σ (xᵢ - x̄ᵢ)(xⱼ - x̄ⱼ).
    fn centred_products(&self) -> Vec<T> {
        let means: Vec<T> = (0..self.width).map(|i| self.sum(i) / self.size.n).collect();
        self.matrix(|i, j| {
            let products = self.sum_of_products(i, j);
            (products - self.sum(i) * means[j]).unless_noise(products)
        })
    }

    /// The covariance matrix with divisor n, in the columns' own units.
    fn covariance(&self) -> Vec<T> {
        let products = self.centred_products();
        self.matrix(|i, j| {
            (products[i * self.width + j] / self.size.n).times(self.scale(i).unit).times(self.scale(j).unit)
        })
    }

    /// The coefficients, their standard errors, and the residual sum of squares.
    ///
    /// With S the predictors' products and s their products with the response, the slopes are b = S⁻¹s
    /// and have the covariance σ²S⁻¹. The intercept is ȳ - x̄'b, and has the variance σ² (1/n + x̄'S⁻¹x̄).
    fn regression(&self, intercept: Intercept) -> Vec<T> {
        let (width, TermSize { n, one }) = (self.width, self.size);
        let means: Vec<T> = (0..width).map(|i| self.scale(i).mean_in_units(self.sum(i), n)).collect();
        let mut matrix = self.centred_products();
        // Rounding is judged against each column's squares, before anything was taken from them.
        let squares: Vec<T> = if intercept.is_fitted() {
            (0..width).map(|i| self.sum_of_products(i, i)).collect()
        } else {
            // A fit through the origin needs the products about 0.
            for (at, product) in matrix.iter_mut().enumerate() {
                *product = *product + n * means[at / width] * means[at % width];
            }
            matrix.iter().step_by(width + 1).copied().collect()
        };
        (1..width).for_each(|k| sweep(&mut matrix, width, k, squares[k].times(COLLINEAR)));

        // Row 0 now holds the residual squares and then b. The rows below it hold -S⁻¹.
        let swept = |i: usize, j: usize| matrix[i * width + j];
        let times_means = |i: usize| (1..width).fold(T::from(0.0), |total, j| total + swept(i, j) * means[j]);
        let rss = swept(0, 0).replace(squares[0], |rss, squares| (rss <= EXACT_FIT * squares).then_some(0.0));
        let df = n - one.times((width - intercept.first_coefficient()) as f64);
        // It takes one degree of freedom, and half of one is allowed for rounding.
        let variance = (rss / df).given_positive(df - one.times(0.5));
        let leverage_of_origin =
            (1..width).fold(T::from(1.0) / n, |total, i| total - means[i] * times_means(i));

        let coefficient = |k: usize| if k == 0 { means[0] - times_means(0) } else { swept(0, k) };
        let error = |k: usize| (variance * if k == 0 { leverage_of_origin } else { -swept(k, k) }).root();
        let response_unit = self.scale(0).unit;
        let unit = |k: usize| if k == 0 { response_unit } else { response_unit / self.scale(k).unit };
        let coefficients = (0..width).map(|k| coefficient(k).times(unit(k)));
        let errors = (0..width).map(|k| error(k).times(unit(k)));
        // Sampling weights count as multiples of their mean, so equal ones change nothing.
        let mean_mass = self.model.size.of(Sums { one: 1.0.into(), ..self.sums }).one;
        let residual_squares = (rss / mean_mass).times(response_unit).times(response_unit);
        coefficients.chain(errors).chain([residual_squares]).collect()
    }
}

/// The eigenvalues from the largest down, their shares, and each eigenvector in turn.
/// An eigenvector points the way of its `reference`, or else has a positive largest loading.
fn components(covariance: &[f64], width: usize, reference: &[f64]) -> Vec<f64> {
    let finite = covariance.iter().all(|x| x.is_finite());
    let solve = || {
        DMatrix::from_row_slice(width, width, covariance)
            .try_symmetric_eigen(f64::EPSILON, MOST_ITERATIONS_EACH * width)
    };
    let Some(eigen) = finite.then(solve).flatten() else { return vec![f64::NAN; width * (2 + width)] };
    let mut order: Vec<usize> = (0..width).collect();
    order.sort_by(|&a, &b| eigen.eigenvalues[b].total_cmp(&eigen.eigenvalues[a]));
    let values = || order.iter().map(|&k| eigen.eigenvalues[k].max(0.0));
    let total: f64 = values().sum();
    let mut parts: Vec<f64> = values().chain(values().map(|value| value / total)).collect();
    for (component, &k) in order.iter().enumerate() {
        let vector = eigen.eigenvectors.column(k);
        let direction = match reference.get(component * width..(component + 1) * width) {
            Some(reference) => vector.iter().zip(reference).map(|(a, b)| a * b).sum(),
            None => vector[vector.iamax()],
        };
        parts.extend(vector.iter().map(|loading| loading * direction.signum()));
    }
    parts
}

// What aggregates read from a least-squares regression (Efron & Tibshirani 1993, chapter 9).

#[derive(PartialEq)]
pub(crate) struct LinearCoefficient {
    pub(crate) intercept: Intercept,
}

impl ModelReading for LinearCoefficient {
    fn source(&self, constants: &[f64]) -> ModelSource {
        let regression = ModelKind::Regression { intercept: self.intercept };
        ModelSource::Products(regression, ModelPart::Coefficient(constants[0] as usize))
    }

    fn range_of_k(&self, columns: usize, _: &[f64]) -> Option<RangeInclusive<usize>> {
        Some(self.intercept.coefficients(columns))
    }

    fn measure(&self, constants: &[f64]) -> Measure {
        Measure::Coefficient { k: constants[0] as usize, intercept: self.intercept, link: Link::Identity }
    }
}

pub(crate) struct ResidualSquares;

impl ModelReading for ResidualSquares {
    fn source(&self, _: &[f64]) -> ModelSource {
        let regression = ModelKind::Regression { intercept: Intercept::Fitted };
        ModelSource::Products(regression, ModelPart::ResidualSquares)
    }

    /// Sampling weights count as multiples of their mean.
    fn counts_rows(&self) -> bool {
        true
    }
}

// What aggregates read from the principal components (Efron & Tibshirani 1993, section 7.2).

/// The size of the k-th largest component.
pub(crate) enum ComponentSize {
    Eigenvalue,
    /// The eigenvalue over the sum of them all.
    Share,
}

impl ModelReading for ComponentSize {
    fn source(&self, constants: &[f64]) -> ModelSource {
        let component = constants[0] as usize - 1;
        let part = match self {
            Self::Eigenvalue => ModelPart::Eigenvalue(component),
            Self::Share => ModelPart::EigenShare(component),
        };
        ModelSource::Products(ModelKind::Components { reference: Vec::new() }, part)
    }

    fn range_of_k(&self, columns: usize, _: &[f64]) -> Option<RangeInclusive<usize>> {
        Some(1..=columns)
    }

    fn measure(&self, _: &[f64]) -> Measure {
        match self {
            Self::Eigenvalue => Measure::Spread { degree: 2 },
            Self::Share => Measure::Share,
        }
    }
}

// Lagged columns, which turn an autoregression into a regression (Efron & Tibshirani 1993, section 8.5).

/// The k-th coefficient of an autoregression. Its constants are k and the order.
#[derive(PartialEq)]
pub(crate) struct Autoregression;

impl ModelReading for Autoregression {
    fn source(&self, constants: &[f64]) -> ModelSource {
        let regression = ModelKind::Regression { intercept: Intercept::Absent };
        ModelSource::Products(regression, ModelPart::Coefficient(constants[0] as usize))
    }

    fn range_of_k(&self, _: usize, constants: &[f64]) -> Option<RangeInclusive<usize>> {
        Some(1..=self.lags(constants)?)
    }

    fn lags(&self, constants: &[f64]) -> Option<usize> {
        Some(constants[1] as usize)
    }
}

/// A column less its mean, `by` times earlier. It is 0 at the first `order` times, which lack a
/// full past, so they add nothing to a regression through the origin.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Lag {
    pub(crate) by: usize,
    pub(crate) order: usize,
}

impl Statistic {
    /// Whether the rows must be in order of time.
    pub(crate) fn needs_time(&self) -> bool {
        self.arguments.iter().any(|argument| matches!(argument.role, ArgumentRole::Lagged(_)))
    }

    /// Refuses an autoregression whose series would have gaps or unequal masses.
    pub(in crate::statistic) fn check_lags(&self) -> Result<()> {
        if self.needs_time() && self.has_masses() {
            return Err(Error::Call(
                "ar needs every row of its series to count alike, so it takes no weight or FILTER, and needs nulls := 'row'".into(),
            ));
        }
        Ok(())
    }

    /// `sample` with its lags applied. Each cell is a series of its own.
    pub(in crate::statistic) fn lagged(&self, sample: Sample, budget: &Budget) -> Result<Sample> {
        if !self.needs_time() {
            return Ok(sample);
        }
        if sample.rows() > sample.units()
            || sample.counts().is_some_and(|counts| counts.iter().any(|&count| count != 1.0))
        {
            return Err(Error::Data(
                "an autoregression needs one row for each time, but a time has several".into(),
            ));
        }
        let (cells, width) = (sample.cells(), sample.width());
        let mean = |at: usize| {
            cells[at / width].units.clone().map(|row| sample.value(row, at % width)).collect::<Moments>()
        };
        let means: Vec<f64> = (0..cells.len() * width).map(|at| mean(at).mean()).collect();
        let convert = |row: usize, out: &mut [f64]| {
            let cell = cells.partition_point(|cell| cell.units.end <= row);
            for (column, (out, argument)) in out.iter_mut().zip(&self.arguments).enumerate() {
                *out = match argument.role {
                    ArgumentRole::Lagged(lag) if row < cells[cell].units.start + lag.order => 0.0,
                    ArgumentRole::Lagged(lag) => {
                        sample.value(row - lag.by, column) - means[cell * width + column]
                    }
                    _ => sample.value(row, column),
                };
            }
        };
        sample.converted(width, convert, budget)
    }
}

#[cfg(test)]
mod tests {
    use crate::statistic::Statistic;
    use crate::statistic::testing::{POINTS, assert_value, value, value_of};

    #[test]
    fn least_squares_solves_the_normal_equations() {
        assert_value("coef(1, y, x)", POINTS, 7.0 / 5.0);
        assert_value("coef(0, y, x)", POINTS, 3.0 - 1.4 * 1.5);
        assert_value("rss(y, x)", POINTS, 14.0 - 7.0 * 7.0 / 5.0);
        // Σxy / Σx².
        assert_value("coef_origin(1, y, x)", POINTS, 25.0 / 14.0);
    }

    #[test]
    fn the_models_standard_errors_divide_the_residual_squares_by_n_less_p() {
        // σ² = 4.2 / 2. The slope's variance is σ² / Sxx, and the intercept's is σ² (1/n + x̄² / Sxx).
        for (text, variance) in [("coef(1, y, x)", 2.1 / 5.0), ("coef(0, y, x)", 2.1 * (0.25 + 2.25 / 5.0))] {
            let mut statistic = Statistic::of_columns(text, 2).unwrap();
            assert!(statistic.switch_to_model_error());
            assert!((value_of(&statistic, POINTS).powi(2) - variance).abs() < 1e-12, "{text}");
        }
    }

    #[test]
    fn an_exact_fit_leaves_no_residual_and_a_collinear_one_is_undefined() {
        assert_value("coef(2, 1 + x / 3 - 5 * x * x, x, x * x)", POINTS, -5.0);
        assert_eq!(value("rss(1 + x / 3 - 5 * x * x, x, x * x)", POINTS), 0.0);
        assert!(value("coef(1, y, x, 1 + x / 3)", POINTS).is_nan());
    }

    #[test]
    fn eigenvalues_are_the_roots_of_the_characteristic_polynomial() {
        // n times the covariance has the trace 19 and the determinant 5 × 14 - 7² = 21.
        let root = f64::sqrt(19.0 * 19.0 - 4.0 * 21.0);
        assert_value("eigenvalue(1, x, y)", POINTS, (19.0 + root) / 2.0 / 4.0);
        assert_value("eigen_share(2, x, y)", POINTS, (19.0 - root) / 2.0 / 19.0);
    }
}
