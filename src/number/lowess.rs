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
