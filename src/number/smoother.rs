//! Penalized least squares on a fixed basis: linear models and cubic smoothing splines
//! (Efron & Tibshirani 1993, section 18.2).

use nalgebra::{Cholesky, DMatrix, DVector, Dyn};

use super::COLLINEAR;

/// The basis functions at each row. Only `band` adjacent ones are not zero.
pub(crate) struct Basis {
    pub(super) band: usize,
    /// For each row, the first of those.
    pub(super) firsts: Vec<usize>,
    pub(super) values: Vec<f64>,
    /// The quadratic form that the penalty multiplies.
    roughness: DMatrix<f64>,
}

/// A fit to a basis.
pub(crate) struct Smoothed {
    pub(super) coefficients: DVector<f64>,
    factor: Cholesky<f64, Dyn>,
}

impl Basis {
    /// The predictors themselves, `width` to a row, with no penalty.
    pub(crate) fn linear(values: Vec<f64>, width: usize) -> Self {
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
    pub(crate) fn fit(&self, y: &[f64], weights: &[f64], penalty: f64) -> Option<Smoothed> {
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

    pub(crate) fn predict(&self, fit: &Smoothed, row: usize) -> f64 {
        self.row(row).map(|(i, value)| fit.coefficients[i] * value).sum()
    }

    /// For each row, the weight that one copy of it has in its own fitted value.
    pub(crate) fn leverages(&self, fit: &Smoothed) -> Vec<f64> {
        let inverse = &fit.factor.inverse();
        let form = |row| {
            self.row(row).flat_map(|(i, a)| self.row(row).map(move |(j, b)| a * b * inverse[(i, j)])).sum()
        };
        (0..self.firsts.len()).map(form).collect()
    }
}

// The basis of a cubic smoothing spline (Efron & Tibshirani 1993, section 18.2).

/// Each piece is a cubic.
const DEGREE: usize = 3;

/// So many splines are not zero at any one place.
const OVERLAP: usize = DEGREE + 1;

/// A spline with this many knots is as good as one with a knot at every x.
const MOST_KNOTS: usize = 50;

/// Knots are at least this share of the range apart, which keeps the penalty well conditioned.
const CLOSEST_KNOTS: f64 = 1e-3;

/// Cubic B-splines over the range of some x, which is rescaled to run from 0 to 1.
pub(crate) struct Spline {
    origin: f64,
    range: f64,
    /// The first and the last are given four times.
    knots: Vec<f64>,
}

impl Spline {
    /// Puts knots at the distinct `x`, or at some of them. There must be two.
    pub(crate) fn new(x: &[f64]) -> Option<Self> {
        let mut x = x.to_vec();
        x.sort_unstable_by(f64::total_cmp);
        x.dedup();
        let (origin, range) = (*x.first()?, x.last()? - x[0]);
        let (count, mut knots) = (x.len().min(MOST_KNOTS), vec![0.0; OVERLAP]);
        for place in (1..count).map(|k| (x[k * (x.len() - 1) / (count - 1)] - origin) / range) {
            if place - knots[knots.len() - 1] >= CLOSEST_KNOTS && 1.0 - place >= CLOSEST_KNOTS {
                knots.push(place);
            }
        }
        knots.extend([1.0; OVERLAP]);
        range.is_normal().then_some(Self { origin, range, knots })
    }

    /// The first of the four splines that are not zero at `t`, and their derivatives of some `order`.
    fn at(&self, t: f64, order: usize) -> (usize, [f64; OVERLAP]) {
        let span =
            self.knots.partition_point(|&knot| knot <= t).clamp(OVERLAP, self.knots.len() - OVERLAP) - 1;
        let mut values = [1.0, 0.0, 0.0, 0.0];
        // De Boor's recurrence raises the degree. Its last `order` steps differentiate as they do.
        for degree in 1..=DEGREE {
            let mut carried = 0.0;
            for (i, value) in values.iter_mut().enumerate().take(degree) {
                let (left, right) = (self.knots[span + i + 1 - degree], self.knots[span + i + 1]);
                let (down, up) = if degree + order > DEGREE {
                    (-(degree as f64), degree as f64)
                } else {
                    (right - t, t - left)
                };
                let share = *value / (right - left);
                (*value, carried) = (carried + down * share, up * share);
            }
            values[degree] = carried;
        }
        (span - DEGREE, values)
    }

    /// The splines at each `x`. The roughness is the integral of the squared second derivative.
    pub(crate) fn basis(&self, x: &[f64]) -> Basis {
        let (firsts, values): (_, Vec<[f64; OVERLAP]>) =
            x.iter().map(|x| self.at((x - self.origin) / self.range, 0)).unzip();
        let mut roughness = DMatrix::zeros(self.knots.len() - OVERLAP, self.knots.len() - OVERLAP);
        for ends in self.knots.windows(2).filter(|ends| ends[0] < ends[1]) {
            // Two Gauss points integrate a product of straight lines exactly.
            let half = 0.5 * (ends[1] - ends[0]);
            for side in [-1.0, 1.0] {
                let (first, bends) = self.at(ends[0] + half * (1.0 + side / 3_f64.sqrt()), 2);
                for (i, a) in (first..).zip(bends) {
                    for (j, b) in (first..).zip(bends) {
                        roughness[(i, j)] += half * a * b;
                    }
                }
            }
        }
        Basis { band: OVERLAP, firsts, values: values.into_flattened(), roughness }
    }

    /// The fitted curve at `x`. Beyond the knots it goes on straight.
    pub(crate) fn value(&self, fit: &Smoothed, x: f64) -> f64 {
        let t = (x - self.origin) / self.range;
        let inside = t.clamp(0.0, 1.0);
        let derivative = |order| {
            let (first, values) = self.at(inside, order);
            (first..).zip(values).map(|(i, value)| fit.coefficients[i] * value).sum::<f64>()
        };
        derivative(0) + (t - inside) * derivative(1)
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

    /// Unevenly spaced, from 2 to 12.
    const X: [f64; 6] = [2.0, 3.0, 5.0, 8.0, 9.0, 12.0];

    #[test]
    fn a_cubic_is_fitted_exactly_and_has_the_roughness_that_calculus_gives() {
        let spline = Spline::new(&X).unwrap();
        let t: Vec<f64> = (0..=20).map(|i| f64::from(i) / 20.0).collect();
        let basis = spline.basis(&t.iter().map(|t| 2.0 + 10.0 * t).collect::<Vec<_>>());
        let cubes: Vec<f64> = t.iter().map(|t| t * t * t).collect();
        let fit = basis.fit(&cubes, &vec![1.0; t.len()], 0.0).unwrap();
        assert!((spline.value(&fit, 5.3) - 0.33 * 0.33 * 0.33).abs() < 1e-12);
        // At t = 1 it has the value 1 and the slope 3, and goes on straight to t = 2.
        assert!((spline.value(&fit, 22.0) - 4.0).abs() < 1e-10);
        // From 0 to 1, the integral of (6t)² is 12.
        let roughness = fit.coefficients.dot(&(&basis.roughness * &fit.coefficients));
        assert!((roughness - 12.0).abs() < 1e-9);
    }

    #[test]
    fn the_penalty_does_not_bend_a_straight_line() {
        let spline = Spline::new(&X).unwrap();
        let fit = spline.basis(&X).fit(&X.map(|x| 1.0 - 2.0 * x), &[1.0; 6], 1.0).unwrap();
        for x in [0.0, 4.0, 12.0] {
            assert!((spline.value(&fit, x) - (1.0 - 2.0 * x)).abs() < 1e-8, "{x}");
        }
    }
}
