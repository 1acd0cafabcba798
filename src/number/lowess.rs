//! Local linear smoothing with tricube weights (Efron & Tibshirani 1993, section 7.3).

/// Points in ascending order of x, each with a weight that counts as that many repeats.
#[derive(Clone, Copy)]
pub struct Lowess<'a> {
    /// The x of each point.
    pub x: &'a [f64],
    /// Its y.
    pub y: &'a [f64],
    /// Its weight.
    pub weights: &'a [f64],
    /// The share of the total weight in each neighbourhood.
    pub span: f64,
}

impl Lowess<'_> {
    /// The most places at which [`Self::robust`] fits a line.
    pub const MOST_FITS: usize = 200;

    /// Cleveland's curve: the local lines at the observed x, joined up, after three rounds of
    /// discounting points with large residuals. It is level beyond the data. It gives up if it `is_late`.
    pub fn robust<F: Fn() -> bool>(&self, is_late: F) -> Option<impl Fn(f64) -> f64 + use<F>> {
        let mut places = self.x.to_vec();
        places.dedup();
        let (last, count) = (places.len().checked_sub(1)?, places.len().min(Self::MOST_FITS));
        let mut curve: Vec<(f64, f64)> =
            (0..count).map(|k| (places[k * last / (count - 1).max(1)], 0.0)).collect();
        let mut trust = vec![1.0; self.x.len()];
        for round in 0..4 {
            for (at, value) in &mut curve {
                if is_late() {
                    return None;
                }
                // Where every neighbour has been discounted, the last round's value stands.
                *value = Some(self.local(*at, |i| trust[i]))
                    .filter(|new| new.is_finite() || round == 0)
                    .unwrap_or(*value);
            }
            let distance = |i: usize| (self.y[i] - joined(&curve, self.x[i])).abs();
            let mut distances: Vec<_> = (0..trust.len()).map(|i| (distance(i), self.weights[i])).collect();
            let reach = 6.0 * super::weighted_median(&mut distances);
            if reach <= 1e-7 * distances[distances.len() - 1].0 {
                break;
            }
            trust
                .iter_mut()
                .enumerate()
                .for_each(|(i, trust)| *trust = (1.0 - (distance(i) / reach).powi(2)).max(0.0).powi(2));
        }
        Some(move |at| joined(&curve, at))
    }

    /// The local line's value at `at`. `trust` scales each point's weight within the fit.
    pub fn local(&self, at: f64, trust: impl Fn(usize) -> f64) -> f64 {
        let Self { x, y, weights, span } = *self;
        let wanted = (span * weights.iter().sum::<f64>() + 1e-7).floor().max(2.0) - 1e-7;
        let mut left = x.partition_point(|&x| x < at);
        let (mut right, mut gathered, mut reach) = (left, 0.0, 0.0);
        // The neighbourhood grows from the nearest point, and takes in any tied with its last.
        while left > 0 || right < x.len() {
            let go_left = right == x.len() || left > 0 && at - x[left - 1] <= x[right] - at;
            let next = if go_left { left - 1 } else { right };
            if gathered >= wanted && (x[next] - at).abs() > reach {
                break;
            }
            (left, right) = if go_left { (next, right) } else { (left, right + 1) };
            (gathered, reach) = (gathered + weights[next], (x[next] - at).abs());
        }
        let (mut total, mut sums) = (0.0, [0.0; 4]);
        let origin = y.get(left).copied().unwrap_or(0.0);
        for i in left..right {
            let u = if reach > 0.0 { (x[i] - at) / reach } else { 0.0 };
            let (weight, v) = (weights[i] * trust(i) * (1.0 - u.abs().powi(3)).powi(3), y[i] - origin);
            total += weight;
            sums.iter_mut().zip([u, v, u * u, u * v]).for_each(|(sum, term)| *sum += weight * term);
        }
        let [u, v, uu, uv] = sums.map(|sum| sum / total);
        let slope = if uu - u * u > 1e-10 { (uv - u * v) / (uu - u * u) } else { 0.0 };
        origin + v - slope * u
    }
}

/// The broken line through `points`, at `x`.
fn joined(points: &[(f64, f64)], x: f64) -> f64 {
    let next = points.partition_point(|point| point.0 < x);
    let (left, right) = (points[next.saturating_sub(1)], points[next.min(points.len() - 1)]);
    if left.0 == right.0 { left.1 } else { right.1 + (left.1 - right.1) * (right.0 - x) / (right.0 - left.0) }
}
