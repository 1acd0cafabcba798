//! Models that need only sums of products: least squares and principal components
//! (Efron & Tibshirani 1993, chapter 9 and section 7.2).

use nalgebra::DMatrix;

use crate::number::{COLLINEAR, Real, sweep};
use crate::statistic::sums::{SizePlaces, TermSize};
use crate::statistic::{Scale, Sums};

#[derive(Clone, Debug, PartialEq)]
pub enum ModelKind {
    /// Of the first column on the p others. Its parts are the p + 1 coefficients, their
    /// standard errors under the model, and the residual sum of squares.
    Regression { intercept: bool },
    /// Its parts are the eigenvalues, their shares, and each eigenvector in turn.
    Components { reference: Vec<f64> },
}

/// A model, and where its sums lie.
#[derive(Clone, Debug)]
pub struct ProductModel {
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

    /// About what a fit costs, in draws.
    pub fn cost(&self) -> f64 {
        let passes = if matches!(self.kind, ModelKind::Regression { .. }) { 4.0 } else { 60.0 };
        passes * (self.columns.len() as f64 + 2.0).powi(3)
    }

    /// All the parts of the fit.
    pub fn fit<T: Real>(&self, sums: Sums<T>, scales: &[Scale]) -> Vec<T> {
        let (size, TermSize { n, one }) = (self.columns.len(), self.size.of(sums));
        let (sum, scale) = (|i: usize| sums.sums[self.places[i]], |i: usize| scales[self.columns[i]]);
        let means: Vec<T> = (0..size).map(|i| sum(i) / n).collect();
        let centred =
            |at: usize| (sum(size + at) - sum(at / size) * means[at % size]).unless_noise(sum(size + at));
        let mut products: Vec<T> = (0..size * size).map(centred).collect();
        let intercept = match &self.kind {
            ModelKind::Regression { intercept } => *intercept,
            ModelKind::Components { reference } => {
                let covariance =
                    |at: usize| (products[at] / n).times(scale(at / size).unit).times(scale(at % size).unit);
                let covariance: Vec<T> = (0..size * size).map(covariance).collect();
                return T::through(&covariance, |covariance| components(covariance, size, reference));
            }
        };
        let means: Vec<T> = (0..size).map(|i| scale(i).mean_in_units(sum(i), n)).collect();
        let mut sizes: Vec<T> = (0..size).map(|i| sum(size + i * size + i)).collect();
        if !intercept {
            products
                .iter_mut()
                .enumerate()
                .for_each(|(at, x)| *x = *x + n * means[at / size] * means[at % size]);
            sizes = products.iter().step_by(size + 1).copied().collect();
        }
        (1..size).for_each(|k| sweep(&mut products, size, k, sizes[k].times(COLLINEAR)));

        let rss =
            products[0].replace(sizes[0], |rss, size| (rss <= 64.0 * f64::EPSILON * size).then_some(0.0));
        let freedom = n - one.times((size - usize::from(!intercept)) as f64);
        let variance = (rss / freedom).given_positive(freedom - one.times(0.5));
        let along_means =
            |row: usize| (1..size).fold(T::from(0.0), |total, j| total + products[row * size + j] * means[j]);
        let lever = (1..size).fold(T::from(1.0) / n, |total, i| total - means[i] * along_means(i));
        let coefficient = |k: usize| if k == 0 { means[0] - along_means(0) } else { products[k] };
        let error = |k: usize| (variance * if k == 0 { lever } else { -products[k * size + k] }).root();
        let unit = |k: usize| if k == 0 { scale(0).unit } else { scale(0).unit / scale(k).unit };
        let parts = (0..size)
            .map(|k| coefficient(k).times(unit(k)))
            .chain((0..size).map(|k| error(k).times(unit(k))));
        // Sampling weights count as multiples of their mean, so equal ones change nothing.
        let mean_mass = self.size.of(Sums { one: 1.0.into(), ..sums }).one;
        parts.chain([(rss / mean_mass).times(unit(0)).times(unit(0))]).collect()
    }
}

/// An eigenvector points the way of its `reference`, or else has a positive largest loading.
fn components(covariance: &[f64], size: usize, reference: &[f64]) -> Vec<f64> {
    let finite = covariance.iter().all(|x| x.is_finite());
    let solve =
        || DMatrix::from_row_slice(size, size, covariance).try_symmetric_eigen(f64::EPSILON, 1000 * size);
    let Some(eigen) = finite.then(solve).flatten() else { return vec![f64::NAN; size * (2 + size)] };
    let mut order: Vec<usize> = (0..size).collect();
    order.sort_by(|&a, &b| eigen.eigenvalues[b].total_cmp(&eigen.eigenvalues[a]));
    let values = || order.iter().map(|&k| eigen.eigenvalues[k].max(0.0));
    let total: f64 = values().sum();
    let mut parts: Vec<f64> = values().chain(values().map(|value| value / total)).collect();
    for (rank, &k) in order.iter().enumerate() {
        let vector = eigen.eigenvectors.column(k);
        let direction = match reference.get(rank * size..(rank + 1) * size) {
            Some(reference) => vector.iter().zip(reference).map(|(a, b)| a * b).sum(),
            None => vector[vector.iamax()],
        };
        parts.extend(vector.iter().map(|loading| loading * direction.signum()));
    }
    parts
}
