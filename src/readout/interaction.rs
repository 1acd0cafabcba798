//! Whether a contrast is the same in every segment, by Wald's test.
//!
//! With the segments' estimates y and their covariance V, the statistic is Q = min over μ of (y - μ)' V⁻¹ (y - μ). For k segments
//! it is χ² with k - 1 degrees of freedom, if V is known. Welch's (1951) form of it allows for V being estimated.
//!
//! The error of a ratio depends on the ratio, so it is taken at the common μ, as in Fieller's method.

use nalgebra::{DMatrix, DVector};
use statrs::function::beta::beta_reg;
use statrs::function::gamma::gamma_ur;

use super::joint::{InfluenceSketch, MOST_IN_BLOCK};
use super::segment::Entry;
use crate::error::Result;
use crate::estimate::{Contrast, Cumulants, Estimator};
use crate::infer::Interval;

/// With this many degrees of freedom below the line, F is χ² to five digits.
const NEARLY_KNOWN: f64 = 1e6;

/// The common value and the errors at it are found in turn, so many times. Each round gains about a digit.
const ROUNDS: usize = 16;

/// A row's standard error if its contrast's true value were μ, which is √(least² + (rate × (μ - centre))²).
#[derive(Clone, Copy)]
pub(super) struct ErrorByValue {
    least: f64,
    centre: f64,
    rate: f64,
}

impl ErrorByValue {
    /// That of an `estimator` which has this `interval`.
    pub(crate) fn new(estimator: &Estimator, interval: &Interval) -> Result<Self> {
        let constant = Self { least: interval.se, centre: interval.estimate, rate: 0.0 };
        if estimator.contrast == Contrast::Difference {
            return Ok(constant);
        }
        let linearization = estimator.linearizations()(0)?;
        let Cumulants { control, .. } = linearization.cumulants(&linearization.uncertainty()?)?;
        let Some((control, dependence)) = control else { return Ok(constant) };
        let (size, centre) = (
            control.value.abs(),
            estimator.contrast.between(control.value, dependence.slope * control.value),
        );
        let by_influence = Self { least: dependence.residual_se / size, centre, rate: control.se / size };
        // The row's own error may have come from replicates.
        let scale = Some(interval.se / by_influence.at(interval.estimate))
            .filter(|scale| scale.is_normal())
            .unwrap_or(1.0);
        Ok(Self { least: scale * by_influence.least, centre, rate: scale * by_influence.rate })
    }

    fn at(self, value: f64) -> f64 {
        libm::hypot(self.least, self.rate * (value - self.centre))
    }
}

/// One segment's row.
#[derive(Clone, Copy)]
pub(super) struct Part<'a> {
    pub(crate) entry: &'a Entry,
    /// Its influence values, if they can be set beside those of other segments.
    pub(crate) sketch: Option<&'a InfluenceSketch>,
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
pub(super) fn p_value(parts: &[Part], overlap: Overlap) -> Option<f64> {
    let found = parts.iter().filter_map(|part| {
        let finding = part.entry.finding.as_ref().ok()?;
        let error = finding.error_by_value.filter(|error| (error.least + error.rate).is_normal())?;
        Some(((&finding.interval, error), part.sketch))
    });
    let (rows, sketches): (Vec<(&Interval, ErrorByValue)>, Vec<_>) = found.unzip();
    let k = Some(rows.len()).filter(|&k| k >= 2)?;
    let factor = match overlap {
        Overlap::None => None,
        Overlap::Sketched => {
            let sketches: Vec<_> =
                sketches.into_iter().collect::<Option<_>>().filter(|_| k <= MOST_IN_BLOCK)?;
            Some(DMatrix::from_fn(k, k, |i, j| sketches[i].correlation(sketches[j])).cholesky()?.unpack())
        }
    };
    let uncorrelated = |values: DVector<f64>| match &factor {
        None => Some(values),
        Some(factor) => factor.solve_lower_triangular(&values),
    };

    let mut common = rows.iter().map(|(interval, _)| interval.estimate / k as f64).sum::<f64>();
    let (mut statistic, mut weights) = (f64::NAN, DVector::zeros(k));
    for _ in 0..ROUNDS {
        let errors = DVector::from_fn(k, |place, _| rows[place].1.at(common));
        let least = errors.iter().copied().fold(f64::INFINITY, f64::min);
        let precisions = errors.map(|error| least / error);
        weights = precisions.map(|own| own * own) / precisions.norm_squared();
        let scores =
            uncorrelated(DVector::from_fn(k, |place, _| (rows[place].0.estimate - common) / errors[place]))?;
        let direction = uncorrelated(precisions)?;
        let step = scores.dot(&direction) / direction.norm_squared();
        (statistic, common) = ((scores - direction * step).norm_squared(), common + step * least);
    }

    // A method that has no degrees of freedom takes its error as known.
    let noise =
        (0..k).map(|place| (1.0 - weights[place]).powi(2) / rows[place].0.df).filter(|part| !part.is_nan());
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
