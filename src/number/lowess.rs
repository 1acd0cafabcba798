//! Local linear smoothing with tricube weights (Efron & Tibshirani 1993, section 7.3).

use std::ops::Range;

/// The first fit, and three more that discount large residuals.
const ROUNDS: usize = 4;

/// A point whose residual is this many times the median one is ignored, as in Cleveland's bisquare weights.
const IGNORED_BEYOND: f64 = 6.0;

/// If that cutoff is below this share of the largest residual, most points fit exactly and the rounds stop.
const EXACT_FIT: f64 = 1e-7;

/// A total of weights that is this near to a whole number of rows counts as that number.
const ROUNDING: f64 = 1e-7;

/// A neighbourhood whose x, in units of its bandwidth, has a variance below this has no slope to fit.
const LEAST_VARIANCE: f64 = 1e-10;

/// A corner of the broken line that joins the local fits.
#[derive(Clone, Copy)]
struct Vertex {
    x: f64,
    y: f64,
}

/// Points in ascending order of x, each with a weight that counts as that many repeats.
#[derive(Clone, Copy)]
pub(crate) struct Lowess<'a> {
    pub(crate) x: &'a [f64],
    pub(crate) y: &'a [f64],
    pub(crate) weights: &'a [f64],
    /// The share of the total weight in each neighbourhood.
    pub(crate) span: f64,
}

impl Lowess<'_> {
    /// The most places at which [`Self::robust`] fits a line.
    pub(crate) const MOST_FITS: usize = 200;

    /// Cleveland's curve: the local lines at the observed x, joined up, after three rounds of
    /// discounting points with large residuals. It is level beyond the data. It gives up if it `is_late`.
    pub(crate) fn robust<F: Fn() -> bool>(&self, is_late: F) -> Option<impl Fn(f64) -> f64 + use<F>> {
        let mut places = self.x.to_vec();
        places.dedup();
        let (last, count) = (places.len().checked_sub(1)?, places.len().min(Self::MOST_FITS));
        let mut curve: Vec<Vertex> =
            (0..count).map(|k| Vertex { x: places[k * last / (count - 1).max(1)], y: 0.0 }).collect();
        let mut trust = vec![1.0; self.x.len()];
        for round in 0..ROUNDS {
            for vertex in &mut curve {
                if is_late() {
                    return None;
                }
                // Where every neighbour has been discounted, the last round's value stands.
                let new = self.local(vertex.x, |i| trust[i]);
                if new.is_finite() || round == 0 {
                    vertex.y = new;
                }
            }
            let distance = |i: usize| (self.y[i] - joined(&curve, self.x[i])).abs();
            let mut distances: Vec<_> = (0..trust.len()).map(|i| (distance(i), self.weights[i])).collect();
            let cutoff = IGNORED_BEYOND * super::weighted_median(&mut distances);
            // Finding the median has sorted them.
            let (largest, _) = distances[distances.len() - 1];
            if cutoff <= EXACT_FIT * largest {
                break;
            }
            let bisquare = |u: f64| (1.0 - u.powi(2)).max(0.0).powi(2);
            for (i, trust) in trust.iter_mut().enumerate() {
                *trust = bisquare(distance(i) / cutoff);
            }
        }
        Some(move |at| joined(&curve, at))
    }

    /// The local line's value at `at`. `trust` scales each point's weight within the fit.
    pub(crate) fn local(&self, at: f64, trust: impl Fn(usize) -> f64) -> f64 {
        let Self { x, y, weights, .. } = *self;
        let (near, bandwidth) = self.neighbourhood(at);
        // The line is fitted to u, which is x in bandwidths from `at`, and v, which is y less an origin.
        let (mut total, mut sums) = (0.0, [0.0; 4]);
        let origin = y.get(near.start).copied().unwrap_or(0.0);
        for i in near {
            let u = if bandwidth > 0.0 { (x[i] - at) / bandwidth } else { 0.0 };
            let v = y[i] - origin;
            let tricube = (1.0 - u.abs().powi(3)).powi(3);
            let weight = weights[i] * trust(i) * tricube;
            total += weight;
            sums.iter_mut().zip([u, v, u * u, u * v]).for_each(|(sum, term)| *sum += weight * term);
        }
        let [mean_u, mean_v, mean_uu, mean_uv] = sums.map(|sum| sum / total);
        let (variance, covariance) = (mean_uu - mean_u * mean_u, mean_uv - mean_u * mean_v);
        let slope = if variance > LEAST_VARIANCE { covariance / variance } else { 0.0 };
        origin + mean_v - slope * mean_u
    }

    /// The points nearest to `at` that hold `span` of the weight, or two rows, and the distance to the farthest.
    fn neighbourhood(&self, at: f64) -> (Range<usize>, f64) {
        let Self { x, weights, span, .. } = *self;
        let whole_rows = (span * weights.iter().sum::<f64>() + ROUNDING).floor();
        let wanted = whole_rows.max(2.0) - ROUNDING;
        let mut left = x.partition_point(|&x| x < at);
        let (mut right, mut gathered, mut bandwidth) = (left, 0.0, 0.0);
        // The neighbourhood grows from the nearest point, and takes in any tied with its last.
        while left > 0 || right < x.len() {
            let go_left = right == x.len() || left > 0 && at - x[left - 1] <= x[right] - at;
            let next = if go_left { left - 1 } else { right };
            if gathered >= wanted && (x[next] - at).abs() > bandwidth {
                break;
            }
            (left, right) = if go_left { (next, right) } else { (left, right + 1) };
            (gathered, bandwidth) = (gathered + weights[next], (x[next] - at).abs());
        }
        (left..right, bandwidth)
    }
}

/// The broken line through `vertices`, at `x`.
fn joined(vertices: &[Vertex], x: f64) -> f64 {
    let next = vertices.partition_point(|vertex| vertex.x < x);
    let (left, right) = (vertices[next.saturating_sub(1)], vertices[next.min(vertices.len() - 1)]);
    if left.x == right.x { left.y } else { right.y + (left.y - right.y) * (right.x - x) / (right.x - left.x) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_local_line_amid_even_spacing_is_the_mean_with_tricube_weights() {
        let x = [-2.0, -1.0, 0.0, 1.0, 2.0];
        let lowess = Lowess { x: &x, y: &[50.0, 1.0, 0.0, 3.0, 50.0], weights: &[1.0; 5], span: 1.0 };
        // The ends lie at the full bandwidth, and have no weight. Halfway there, it is (1 - ½³)³.
        let halfway = 343.0 / 512.0;
        let mean = (1.0 + 3.0) * halfway / (1.0 + 2.0 * halfway);
        assert!((lowess.local(0.0, |_| 1.0) - mean).abs() < 1e-13);
    }

    #[test]
    fn a_neighbourhood_counts_weights_as_repeats_and_takes_in_ties() {
        let x = [0.0, 1.0, 2.0, 3.0, 4.0, 5.0];
        let lowess = Lowess { x: &x, y: &x, weights: &[4.0, 1.0, 1.0, 1.0, 1.0, 2.0], span: 0.4 };
        assert_eq!(lowess.neighbourhood(0.25), (0..1, 0.25));
        assert_eq!(lowess.neighbourhood(3.0), (1..6, 2.0));
    }

    #[test]
    fn the_robust_curve_ignores_an_outlier_and_is_level_beyond_the_data() {
        let x: Vec<f64> = (0..21).map(f64::from).collect();
        let mut y: Vec<f64> =
            (0..21).map(|i| f64::from(2 * i) + if i % 2 == 0 { 0.1 } else { -0.1 }).collect();
        y[10] = 100.0;
        let curve = Lowess { x: &x, y: &y, weights: &[1.0; 21], span: 0.8 }.robust(|| false).unwrap();
        assert!((curve(10.5) - 21.0).abs() < 0.1);
        assert_eq!([curve(-5.0), curve(25.0)], [curve(0.0), curve(20.0)]);
    }
}
