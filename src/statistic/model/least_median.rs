//! Least median of squares (Efron & Tibshirani 1993, section 9.7).

use std::ops::RangeInclusive;
use std::sync::Arc;

use nalgebra::{DMatrix, DVector};
use rand::SeedableRng;
use rand::rngs::Xoshiro256PlusPlus;
use rand::seq::index;

use super::refit::ModelRows;
use super::{Intercept, ModelReading, ModelSource, Refit, Refitted};
use crate::budget::Deadline;
use crate::number::weighted_median;

/// The most subsets that are tried.
const TRIALS: usize = 1000;

/// The k-th coefficient of such a fit.
#[derive(Clone, Copy, PartialEq)]
pub struct LeastMedian {
    pub intercept: Intercept,
}

impl ModelReading for LeastMedian {
    fn source(&self, _: &[f64]) -> ModelSource {
        ModelSource::Rows(Arc::new(*self))
    }

    fn range_of_k(&self, columns: usize, _: &[f64]) -> Option<RangeInclusive<usize>> {
        Some(self.intercept.coefficients(columns))
    }
}

impl Refit for LeastMedian {
    fn fit(&self, rows: &ModelRows) -> Option<Refitted> {
        let ones = self.intercept.is_fitted().then(|| vec![1.0; rows.y.len()]);
        let terms: Vec<&[f64]> = ones.iter().chain(&rows.predictors).map(Vec::as_slice).collect();
        let coefficients = best_trial(&rows.y, &terms, &rows.weights, rows.deadline)?;
        let first = self.intercept.first_coefficient();
        Some(Box::new(move |k| coefficients[k as usize - first]))
    }

    /// Each trial solves a small system, and then passes over the rows.
    fn cost(&self, rows: usize) -> f64 {
        const COST_OF_SYSTEM: f64 = 1000.0;
        const COST_PER_ROW: f64 = 15.0;
        TRIALS as f64 * (COST_OF_SYSTEM + COST_PER_ROW * rows as f64)
    }
}

/// Of the fits that pass through p of the rows, the one whose median squared residual is least.
fn best_trial(y: &[f64], predictors: &[&[f64]], weights: &[f64], deadline: Deadline) -> Option<Vec<f64>> {
    let (p, half) = (predictors.len(), 0.5 * weights.iter().sum::<f64>());
    let (mut least, mut best, mut distances) = (f64::INFINITY, None, Vec::new());
    for rows in subsets(y.len(), p) {
        if deadline.has_passed() {
            return None;
        }
        let system = DMatrix::from_fn(p, p, |i, j| predictors[j][rows[i]]);
        let Some(trial) = system.lu().solve(&DVector::from_fn(p, |i, _| y[rows[i]])) else { continue };
        let fitted = |row: usize| predictors.iter().zip(&trial).map(|(x, b)| x[row] * b).sum::<f64>();
        distances.clear();
        distances.extend((0..y.len()).map(|row| ((y[row] - fitted(row)).powi(2), weights[row])));
        // The median can be lower only if half the weight lies closer. Most trials fail that, and need no sort.
        let closer: f64 =
            distances.iter().filter(|(square, _)| *square < least).map(|(_, weight)| weight).sum();
        if closer >= half {
            let median = weighted_median(&mut distances);
            if median < least {
                (least, best) = (median, Some(trial.as_slice().to_vec()));
            }
        }
    }
    best
}

/// Every set of `p` out of `n` if there are few enough, or else a fixed random choice of them.
fn subsets(n: usize, p: usize) -> Vec<Vec<usize>> {
    let next = |last: &Vec<usize>| {
        let moved = (0..p).rfind(|&i| last[i] < n - p + i)?;
        Some(last[..moved].iter().copied().chain(last[moved] + 1..).take(p).collect())
    };
    let listed: Vec<_> =
        std::iter::successors((p <= n).then(|| (0..p).collect()), next).take(TRIALS + 1).collect();
    if listed.len() <= TRIALS {
        return listed;
    }
    let generator = &mut Xoshiro256PlusPlus::seed_from_u64(0);
    (0..TRIALS).map(|_| index::sample(generator, n, p).into_vec()).collect()
}
