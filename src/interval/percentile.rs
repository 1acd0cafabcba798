//! Percentile and basic limits (Efron & Tibshirani 1993, chapter 13).

use super::Limit;

/// Replicates in ascending order.
pub struct Quantiles(Vec<f64>);

impl Quantiles {
    /// Sorts `values`, of which there is at least one.
    pub fn new(values: &[f64]) -> Self {
        let mut sorted = values.to_vec();
        sorted.sort_unstable_by(f64::total_cmp);
        Self(sorted)
    }

    /// B.
    pub fn count(&self) -> f64 {
        self.0.len() as f64
    }

    /// k = ⌊(B + 1)α⌋ for the nearer tail α (section 12.5). It is 0 if B is too small.
    fn depth(&self, p: f64) -> usize {
        ((self.count() + 1.0) * p.min(1.0 - p) + 1e-7) as usize
    }

    /// The k-th replicate from the nearer end. As nothing is interpolated, a quantile of an
    /// increasing function of the statistic is that function of its quantile.
    pub fn at(&self, p: f64) -> f64 {
        let depth = self.depth(p).max(1);
        self.0[if p <= 0.5 { depth - 1 } else { self.0.len() - depth }]
    }

    /// The percentile limit (eq. 13.5).
    pub fn limit(&self, p: f64) -> Limit {
        self.limit_within(p, (p * (1.0 - p) / self.count()).sqrt())
    }

    /// The `p` quantile, when the share of replicates below it has standard error `error`.
    /// The quantiles two such errors away turn that into an error of the limit.
    pub fn limit_within(&self, p: f64, error: f64) -> Limit {
        let error = error.max(1.0 / self.count());
        let (low, high) = ((p - 2.0 * error).max(0.0), (p + 2.0 * error).min(1.0));
        let (value, width) = (self.at(p), self.at(high) - self.at(low));
        let mc_error = if width.is_nan() { 0.0 } else { width * error / (high - low) };
        Limit { value, mc_error, at_edge: self.depth(p) == 0 && mc_error > 0.0 }
    }
}

/// The basic limit, 2θ̂ - q(1 - p) (eq. 13.9).
pub fn basic(quantiles: &Quantiles, estimate: f64, p: f64) -> Limit {
    let opposite = quantiles.limit(1.0 - p);
    Limit { value: estimate + (estimate - opposite.value), ..opposite }
}
