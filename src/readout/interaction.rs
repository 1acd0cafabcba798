//! Whether a contrast is the same in every segment, by Wald's test.
//!
//! With the segments' estimates y and their covariance V, the statistic is Q = min over μ of (y - μ)' V⁻¹ (y - μ). For k segments
//! it is χ² with k - 1 degrees of freedom, if V is known. Welch's (1951) form of it allows for V being estimated.

use nalgebra::{DMatrix, DVector};
use statrs::function::beta::beta_reg;
use statrs::function::gamma::gamma_ur;

use super::joint::{InfluenceSketch, MOST_IN_BLOCK};
use super::segment::Entry;
use crate::estimate::Contrast;

/// With this many degrees of freedom below the line, F is χ² to five digits.
const NEARLY_KNOWN: f64 = 1e6;

/// One segment's row.
#[derive(Clone, Copy)]
pub(super) struct Part<'a> {
    pub entry: &'a Entry,
    /// Its influence values, if they can be set beside those of other segments.
    pub sketch: Option<&'a InfluenceSketch>,
}

/// How the segments' errors are related.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Overlap {
    /// Each has units of its own.
    None,
    /// Their sketches show how.
    Sketched,
}

/// The p-value, from those of the `parts` that have a standard error. There is none if they are under two, or their correlations are unknown.
pub(super) fn p_value(parts: &[Part], contrast: Contrast, overlap: Overlap) -> Option<f64> {
    let found = parts.iter().filter_map(|part| Some((&part.entry.finding.as_ref().ok()?.interval, part)));
    let (intervals, parts): (Vec<_>, Vec<&Part>) =
        found.filter(|(interval, _)| interval.se.is_normal()).unzip();
    let k = parts.len();
    if k < 2 {
        return None;
    }
    // A ratio's error grows with it, and that of its logarithm does not.
    let ratio = |place: usize| intervals[place].estimate + 1.0 - contrast.neutral();
    let is_positive =
        |place: usize| ratio(place) > 0.0 && parts[place].entry.control.is_some_and(|own| own.value > 0.0);
    let takes_logs = contrast != Contrast::Difference && (0..k).all(is_positive);
    let on_scale = |place: usize| match takes_logs {
        true => (libm::log(ratio(place)), intervals[place].se / ratio(place)),
        false => (intervals[place].estimate - intervals[0].estimate, intervals[place].se),
    };
    let (estimates, errors): (Vec<f64>, Vec<f64>) = (0..k).map(on_scale).unzip();

    let least = errors.iter().copied().fold(f64::INFINITY, f64::min);
    let mut scores = DVector::from_fn(k, |place, _| estimates[place] / errors[place]);
    let mut ones = DVector::from_fn(k, |place, _| least / errors[place]);
    let weights = ones.map(|one| one * one) / ones.norm_squared();
    if overlap == Overlap::Sketched {
        let sketches: Vec<_> =
            parts.iter().map(|part| part.sketch).collect::<Option<_>>().filter(|_| k <= MOST_IN_BLOCK)?;
        let factor = DMatrix::from_fn(k, k, |i, j| sketches[i].correlation(sketches[j])).cholesky()?.unpack();
        (scores, ones) = (factor.solve_lower_triangular(&scores)?, factor.solve_lower_triangular(&ones)?);
    }
    let common = scores.dot(&ones) / ones.norm_squared();
    let statistic = (scores - ones * common).norm_squared();

    // A method that has no degrees of freedom takes its error as known.
    let noise = (0..k)
        .map(|place| (1.0 - weights[place]).powi(2) / intervals[place].df)
        .filter(|part| !part.is_nan());
    statistic.is_finite().then(|| welch(statistic, k as f64, noise.sum()))
}

/// The chance of a `statistic` as large among `k` estimates whose weights have this `noise`, which is Σ (1 - weight)² / df.
fn welch(statistic: f64, k: f64, noise: f64) -> f64 {
    let (above, below) = (k - 1.0, (k * k - 1.0) / (3.0 * noise.abs()));
    let corrected = statistic / (1.0 + 2.0 * (k - 2.0) / (k * k - 1.0) * noise);
    match corrected {
        0.0 => 1.0,
        _ if below > NEARLY_KNOWN => gamma_ur(above / 2.0, corrected / 2.0),
        _ => beta_reg(below / 2.0, above / 2.0, below / (below + corrected)),
    }
}
