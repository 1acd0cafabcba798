//! Limits of the form estimate + multiplier × standard error.

use super::Method;
use super::abc::Constants;
use crate::design::{Delta, df_by_kurtosis};
use crate::error::Result;
use crate::estimate::{Contrast, Estimator, Linearization, Replicates};
use crate::infer::bounds::Bounds;
use crate::infer::{Curve, Limit, LimitAt, diagnostics};
use crate::note::Note;
use crate::number::{normal, student};
use crate::sample::Sampling;
use crate::statistic::{Affine, Estimate, Transform};

/// θ̂ + z(p) × se, with the bootstrap standard error (Efron & Tibshirani 1993, eq. 12.5).
pub(crate) fn normal(replicates: Replicates) -> LimitAt {
    Box::new(move |p| {
        let z = normal::quantile(p);
        let value = replicates.estimate + z * replicates.se();
        Limit { mc_error: z.abs() * replicates.se_error(), ..Limit::exact(value) }
    })
}

/// θ̂ + z(p) × se, with the delta method's standard error.
pub(crate) fn wald<'a>(estimator: &Estimator) -> Result<Curve<'a>> {
    by_multiplier(estimator, Method::Wald, estimator.delta(0)?, normal::quantile)
}

/// θ̂ + t(p) × se, with the delta method's standard error.
pub(crate) fn student<'a>(estimator: &Estimator) -> Result<Curve<'a>> {
    let delta = estimator.delta(0)?;
    by_multiplier(estimator, Method::Student, delta, move |p| student::quantile(p, delta.df))
}

/// Wald's limits with one Edgeworth term.
pub(crate) fn johnson<'a>(estimator: &Estimator) -> Result<Curve<'a>> {
    let (delta, constants) = (estimator.delta(0)?, Constants::new(estimator)?);
    let multiplier = move |p| with_one_term(&delta, &constants, normal::quantile(p));
    by_multiplier(estimator, Method::Johnson, delta, multiplier)
}

/// Wald's limits with two Edgeworth terms, for a mean.
pub(crate) fn edgeworth<'a>(estimator: &Estimator) -> Result<Curve<'a>> {
    let (delta, n) = (estimator.delta(0)?, estimator.sample.size() as f64);
    by_multiplier(estimator, Method::Edgeworth, delta, move |p| {
        with_two_terms(&delta, n, normal::quantile(p))
    })
}

/// θ̂ + multiplier(p) × se, where the standard error has the divisor n - 1.
fn by_multiplier<'a>(
    estimator: &Estimator,
    method: Method,
    delta: Delta,
    multiplier: impl Fn(f64) -> f64 + 'a,
) -> Result<Curve<'a>> {
    let (estimate, se) = (estimator.estimate(0).value, delta.unbiased_se);
    let limit = move |p| Ok(Limit::exact(estimate + se * multiplier(p)));
    Ok(Curve::exact(estimator, method, se, limit)?.noting_no_spread(delta.se))
}

/// The one-term Edgeworth correction. For a mean of skewness λ, a is λ / (6√n) and the other constants
/// are 0, which gives Johnson's z + λ(2z² + 1) / (6√n) (Loh 1991, section 3).
fn with_one_term(delta: &Delta, constants: &Constants, z: f64) -> f64 {
    let a = if delta.se > 0.0 { delta.acceleration * (delta.se / delta.unbiased_se).powi(3) } else { 0.0 };
    let bend = 2.0 * a + constants.curvature;
    // The parabola is held level past its vertex, so that limits stay nested.
    let z = if 2.0 * bend * z < -1.0 { -0.5 / bend } else { z };
    z + a - constants.gamma + bend * z * z
}

/// The two-term correction for a mean. Its second term is q₂₁ + uz of Loh's eq. 4, which
/// allows for the skewness being estimated.
fn with_two_terms(delta: &Delta, n: f64, z: f64) -> f64 {
    let skewness = 6.0 * delta.acceleration * n.sqrt();
    let excess_kurtosis = n * delta.concentration - 3.0;
    let first = delta.acceleration * (2.0 * z * z + 1.0);
    let second = (z * z + 3.0) / 4.0 + excess_kurtosis * (3.0 * z * z + 5.0) / 12.0
        - skewness * skewness * (16.0 * z * z + 23.0) / 72.0;
    // The expansion is for the standard error with the divisor n.
    (1.0 - 1.0 / n).sqrt() * (z + first + z * second / n)
}

// Student's limits from the design's own standard error and effective degrees of freedom.

/// The limits for one output. Their degrees of freedom are at most those that the units' kurtosis leaves a variance.
/// With replicate weights they are one fewer than the replicates, as surveys publish them.
pub(crate) fn design_t<'a>(
    estimator: &Estimator,
    output: usize,
    linearization: &Linearization,
) -> Result<Curve<'a>> {
    let mut uncertainty = match estimator.has_empty_treatment(output) {
        true => linearization.uncertainty_if_equal()?,
        false => linearization.uncertainty()?,
    };
    uncertainty.df = match estimator.sample.sampling() {
        Sampling::Replicated(_) => uncertainty.delta.df,
        _ => uncertainty.df.min(df_by_kurtosis(uncertainty.delta.concentration, estimator.sample.size())),
    };
    let mut notes = diagnostics::notes(estimator, output, &uncertainty)?;
    let is_skewed =
        diagnostics::is_too_skewed_for_plain_limits(6.0 * uncertainty.delta.acceleration, uncertainty.units);
    notes.extend(is_skewed.then_some(Note::HeavyTail));

    let estimate = Estimate { value: estimator.estimate(output).value, se: uncertainty.se };
    let (scale, bounds) = (scale(estimator, output), Bounds::of(estimator, output));
    let mut curve = Curve::exact(estimator, Method::DesignT, estimate.se, move |p| {
        let change = scale.change(estimate, student::quantile(p, uncertainty.df));
        Ok(Limit::exact(bounds.confine(estimate.value + change, p)))
    })?;
    (curve.interval.estimate, curve.interval.notes) = (estimate.value, notes.and(&curve.interval.notes));
    curve.interval.df = uncertainty.df;
    Ok(curve.noting_no_spread(estimate.se))
}

/// The scale of the statistic in one arm, or the logarithm of a ratio between arms that have one sign.
fn scale(estimator: &Estimator, output: usize) -> Transform {
    let (sample, profile) = (estimator.sample, estimator.statistic.profile(output));
    let sign = estimator.in_arm(sample.control(), output).value.signum();
    match estimator.contrast {
        _ if sample.arms() == 1 => Transform::of(profile.measure, profile.units),
        Contrast::Difference => Transform::None,
        _ if !Bounds::in_arm(estimator, output).has_one_sign() => Transform::None,
        Contrast::Ratio => Transform::Log(Affine::IDENTITY),
        Contrast::Lift => Transform::Log(Affine { factor: sign, offset: -sign }),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// For a mean of `n` values that have this skewness and a normal kurtosis.
    fn of_mean(n: f64, skewness: f64) -> Delta {
        let acceleration = skewness / (6.0 * n.sqrt());
        Delta { se: 1.0, unbiased_se: 1.0, df: n - 1.0, acceleration, concentration: 3.0 / n }
    }

    #[test]
    fn a_long_right_tail_moves_both_limits_up_until_the_vertex() {
        // λ / (6√n) is 0.05, so z = ±2 moves by 0.05 × 9. The vertex is at z = -5.
        let multiplier = |z| with_one_term(&of_mean(25.0, 1.5), &Constants::default(), z);
        for (z, expected) in [(2.0, 2.45), (-2.0, -1.55), (-5.0, -2.45), (-7.0, -2.45)] {
            assert!((multiplier(z) - expected).abs() < 1e-12, "{z}");
        }
    }

    /// √(1 - 1/n) × (z + z(z² + 3) / 4n) is z + z(z² + 1) / 4n to first order, as Student's t is.
    #[test]
    fn two_terms_give_students_t_for_normal_data() {
        let found = with_two_terms(&of_mean(1000.0, 0.0), 1000.0, normal::quantile(0.975));
        assert!((found - student::quantile(0.975, 999.0)).abs() < 1e-5);
    }
}
