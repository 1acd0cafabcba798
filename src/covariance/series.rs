//! The variance of the sum of a series, whose neighbours are correlated.
//!
//! That variance is the length times the spectral density at frequency 0. The series' projections on
//! its ν slowest cosines are nearly independent, and each has about that density for its variance.
//! So their mean square estimates it with ν degrees of freedom (Lazarus, Lewis, Stock & Watson 2018).
//!
//! A persistent series has less power at those frequencies than at 0. Each projection is therefore
//! raised by the shortfall that a first-order autoregression would have there.

use std::f64::consts::PI;

use super::Component;
use crate::number::{Moments, dot, total};

/// A longer series is first summed in this many batches, which keeps its slow movements.
const MOST_BATCHES: usize = 2048;

/// ν is this times the length to the power 2/3. Lazarus and others take 0.4, and a little less holds
/// the level better when the series is persistent.
const COSINES: f64 = 1.0 / 3.0;

/// An autocorrelation that is too low costs more than one too high, so its bias is added this many times.
const BIAS_ALLOWED: f64 = 1.5;

/// The correction grows without bound as the autocorrelation nears 1, so that is held below this.
const MOST_PERSISTENCE: f64 = 0.97;

/// The component of one series of influence values.
pub(super) fn component(influence: &[f64]) -> Component {
    let moments = Moments::of(influence);
    let centred: Vec<f64> = influence.iter().map(|&l| -moments.mean_above(l)).collect();
    let batches: Vec<f64> = centred.chunks(centred.len().div_ceil(MOST_BATCHES)).map(total).collect();
    let length = batches.len() as f64;
    let cosines = (COSINES * libm::pow(length, 2.0 / 3.0)).round().max(1.0).min(length - 1.0);
    let plug_in = dot(&centred, &centred);
    if plug_in == 0.0 {
        return Component { plug_in, unbiased: 0.0, freedom: cosines };
    }

    let persistence = persistence(&batches);
    let density_at_zero = |cosine: usize| {
        let frequency = PI * cosine as f64 / length;
        let shortfall = 1.0 + persistence * (2.0 * libm::sin(0.5 * frequency) / (1.0 - persistence)).powi(2);
        shortfall * projection(&batches, frequency).powi(2) * 2.0 / length
    };
    let density = (1..=cosines as usize).map(density_at_zero).sum::<f64>() / cosines;
    // No estimate has more degrees of freedom than the series has independent values.
    let independent_values = length * (1.0 - persistence) / (1.0 + persistence);
    Component { plug_in, unbiased: length * density, freedom: cosines.min(independent_values).max(1.0) }
}

/// Σ xₜ cos(frequency × (t + ½)), with each cosine found from the two before it.
fn projection(series: &[f64], frequency: f64) -> f64 {
    let twice_step = 2.0 * libm::cos(frequency);
    let first = libm::cos(0.5 * frequency);
    let (mut before, mut cosine, mut sum) = (first, first, 0.0);
    for x in series {
        sum += x * cosine;
        (before, cosine) = (cosine, twice_step * cosine - before);
    }
    sum
}

/// The lag-one autocorrelation r of a centred series, allowing for its bias of (1 + 3r) / length (Kendall 1954).
fn persistence(series: &[f64]) -> f64 {
    let squares = dot(series, series);
    let correlation = if squares > 0.0 { dot(series, &series[1..]) / squares } else { 0.0 };
    (correlation + BIAS_ALLOWED * (1.0 + 3.0 * correlation) / series.len() as f64)
        .clamp(0.0, MOST_PERSISTENCE)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cosine_projects_on_itself_alone() {
        let wave: Vec<f64> = (0..50).map(|t| libm::cos(3.0 * PI * (f64::from(t) + 0.5) / 50.0)).collect();
        assert!((projection(&wave, 3.0 * PI / 50.0) - 25.0).abs() < 1e-11);
        assert!(projection(&wave, 2.0 * PI / 50.0).abs() < 1e-11);
    }
}
