//! Penalized least squares on a fixed basis: linear models and cubic smoothing splines
//! (Efron & Tibshirani 1993, section 18.2).

use nalgebra::{Cholesky, DMatrix, DVector, Dyn};

use super::COLLINEAR;

/// The basis functions at each row. Only `band` adjacent ones are not zero.
pub struct Basis {
    pub(super) band: usize,
    /// For each row, the first of those.
    pub(super) firsts: Vec<usize>,
    pub(super) values: Vec<f64>,
    /// The quadratic form that the penalty multiplies.
    pub(super) roughness: DMatrix<f64>,
}

/// A fit to a basis.
pub struct Smoothed {
    pub(super) coefficients: DVector<f64>,
    factor: Cholesky<f64, Dyn>,
}

impl Basis {
    /// The predictors themselves, `width` to a row, with no penalty.
    pub fn linear(values: Vec<f64>, width: usize) -> Self {
        Self {
            band: width,
            firsts: vec![0; values.len() / width],
            values,
            roughness: DMatrix::zeros(width, width),
        }
    }

    fn row(&self, row: usize) -> impl Iterator<Item = (usize, f64)> + Clone {
        (self.firsts[row]..).zip(self.values[row * self.band..][..self.band].iter().copied())
    }

    /// Minimizes the weighted squared error plus `penalty` times the roughness, if that has one solution.
    pub fn fit(&self, y: &[f64], weights: &[f64], penalty: f64) -> Option<Smoothed> {
        let (mut normal, mut right) = (&self.roughness * penalty, DVector::zeros(self.roughness.nrows()));
        for (row, &weight) in weights.iter().enumerate().filter(|(_, weight)| **weight != 0.0) {
            for (i, a) in self.row(row) {
                right[i] += weight * a * y[row];
                self.row(row).for_each(|(j, b)| normal[(j, i)] += weight * a * b);
            }
        }
        let (diagonal, factor) = (normal.diagonal(), normal.cholesky()?);
        let tolerance = if penalty > 0.0 { f64::EPSILON } else { COLLINEAR };
        // A pivot is what the earlier functions leave of one's sum of squares.
        let pivot = |i: usize| factor.l_dirty()[(i, i)].powi(2);
        let is_regular = diagonal.iter().enumerate().all(|(i, squares)| pivot(i) > tolerance * squares);
        is_regular.then(|| Smoothed { coefficients: factor.solve(&right), factor })
    }

    /// The fitted value at a row.
    pub fn predict(&self, fit: &Smoothed, row: usize) -> f64 {
        self.row(row).map(|(i, value)| fit.coefficients[i] * value).sum()
    }

    /// For each row, the weight that one copy of it has in its own fitted value.
    pub fn leverages(&self, fit: &Smoothed) -> Vec<f64> {
        let inverse = &fit.factor.inverse();
        let form = |row| {
            self.row(row).flat_map(|(i, a)| self.row(row).map(move |(j, b)| a * b * inverse[(i, j)])).sum()
        };
        (0..self.firsts.len()).map(form).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// An intercept and a slope.
    fn line_on(x: &[f64]) -> Basis {
        Basis::linear(x.iter().flat_map(|&x| [1.0, x]).collect(), 2)
    }

    #[test]
    fn a_weighted_line_has_the_fit_and_the_leverages_of_its_repeated_rows() {
        // With its repeats, x is -2, 1, 1, whose mean is 0 and whose squares are 6. So a leverage is 1/3 + x²/6.
        let basis = line_on(&[-2.0, 1.0, 0.0]);
        let fit = basis.fit(&[0.0, 3.0, 100.0], &[1.0, 2.0, 0.0], 0.0).unwrap();
        assert!((basis.predict(&fit, 2) - 2.0).abs() < 1e-14);
        for (found, expected) in basis.leverages(&fit).into_iter().zip([1.0, 0.5, 1.0 / 3.0]) {
            assert!((found - expected).abs() < 1e-14);
        }
    }

    #[test]
    fn a_predictor_that_does_not_vary_has_no_fit() {
        assert!(line_on(&[0.1; 3]).fit(&[1.0, 2.0, 3.0], &[1.0; 3], 0.0).is_none());
    }
}
