//! Quantiles of replicates.

use crate::number::{from_sort_key, sort, sort_key};

/// Replicates in ascending order.
pub struct Quantiles {
    values: Vec<f64>,
    /// Each one's share of the whole, if they differ.
    chances: Option<Vec<f64>>,
    exact: bool,
}

impl Quantiles {
    /// Sorts `values`, of which there is at least one.
    pub fn new(values: &[f64]) -> Self {
        let mut keys: Vec<u64> = values.iter().map(|&value| sort_key(value)).collect();
        sort::<1>(keys.as_chunks_mut().0);
        Self { values: keys.into_iter().map(from_sort_key).collect(), chances: None, exact: false }
    }

    /// Sorts `values` with their `chances`, which add up to 1. They are `exact` if nothing was simulated.
    pub fn weighted(values: &[f64], chances: &[f64], exact: bool) -> Self {
        let mut pairs: Vec<(f64, f64)> = values.iter().copied().zip(chances.iter().copied()).collect();
        pairs.sort_by(|a, b| a.0.total_cmp(&b.0));
        let (values, chances) = pairs.into_iter().unzip();
        Self { values, chances: Some(chances), exact }
    }

    /// B.
    fn count(&self) -> f64 {
        self.values.len() as f64
    }

    /// How many replicates from the nearer end the `p` quantile is, or 0 if it lies beyond them.
    /// For equal weights this is ⌊(B + 1)α⌋ (Efron & Tibshirani 1993, section 12.5).
    fn depth(&self, p: f64) -> usize {
        let (tail, last) = (p.min(1.0 - p), self.values.len() - 1);
        let Some(chances) = &self.chances else { return ((self.count() + 1.0) * tail + 1e-7) as usize };
        let mut passed = 0.0;
        let reached = |&step: &usize| {
            passed += chances[if p <= 0.5 { step } else { last - step }];
            passed >= tail - 1e-12
        };
        1 + (0..last).find(reached).unwrap_or(last)
    }

    /// The `p` quantile. As nothing is interpolated, a quantile of an increasing function of the
    /// statistic is that function of its quantile.
    pub fn at(&self, p: f64) -> f64 {
        let depth = self.depth(p).max(1);
        self.values[if p <= 0.5 { depth - 1 } else { self.values.len() - depth }]
    }

    /// The `p` quantile as `quantile_cont` has it, if the weights are equal.
    pub fn interpolated(&self, p: f64) -> f64 {
        if self.chances.is_some() {
            return self.at(p);
        }
        let place = p * (self.count() - 1.0);
        let (below, above) = (self.values[place as usize], self.values[place.ceil() as usize]);
        below + place.fract() * (above - below)
    }

    /// Whether more replicates would put the `p` quantile further out.
    pub fn is_beyond(&self, p: f64) -> bool {
        self.depth(p) == 0
    }

    /// The simulation error of the share of replicates below the `p` quantile, less `lever` times
    /// the share below the `other` quantile.
    pub fn share_error(&self, p: f64, (lever, other): (f64, f64)) -> f64 {
        let variance = match &self.chances {
            _ if self.exact => 0.0,
            None => {
                let covariance = |a: f64, b: f64| a.min(b) - a * b;
                (covariance(p, p) + lever * lever * covariance(other, other)
                    - 2.0 * lever * covariance(p, other))
                    / self.count()
            }
            Some(chances) => {
                let (at_p, at_other) = (self.at(p), self.at(other));
                let score = |x: f64| f64::from(x <= at_p) - p - lever * (f64::from(x <= at_other) - other);
                self.values.iter().zip(chances).map(|(&x, chance)| (chance * score(x)).powi(2)).sum()
            }
        };
        variance.max(0.0).sqrt()
    }

    /// The simulation error of the `p` quantile, when the share below it has standard error `error`.
    /// The quantiles two such errors away convert one into the other.
    pub fn error(&self, p: f64, error: f64) -> f64 {
        let error = error.max(1.0 / self.count());
        let (low, high) = ((p - 2.0 * error).max(0.0), (p + 2.0 * error).min(1.0));
        let width = self.at(high) - self.at(low);
        if self.exact || width.is_nan() { 0.0 } else { width * error / (high - low) }
    }
}
