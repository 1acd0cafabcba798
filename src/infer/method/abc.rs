//! Approximate bootstrap confidence limits: BCa's, from derivatives in place of simulation
//! (Efron & Tibshirani 1993, section 22.6, with its misprints corrected).
//!
//! ```text
//! ẑ₀ = Φ⁻¹(2 Φ(â) Φ(-γ̂))                                           eq. 22.40
//! w  = ẑ₀ + Φ⁻¹(p)
//! λ  = w / (1 - âw)²                                               eq. 22.33
//! ABC limit  = the statistic at weights λ standard errors along its influence values
//! ABCq limit = θ̂ + σ̂ (λ + ĉq λ²)                                   eq. 22.38
//! ```

use nalgebra::DVector;

use super::Method;
use crate::error::Result;
use crate::estimate::{Estimator, Resampling, Tilt, Tilting};
use crate::infer::{Curve, Interval, Limit, Settings};
use crate::note::Note;
use crate::number::normal;
use crate::statistic::{Glm, Measure, Observation, Solution};

/// Φ(ẑ₀) is kept this far from 0 and 1. Its formula can pass 1, where there is no ẑ₀.
const LEAST_SHARE: f64 = 1e-9;

/// λ rises with w only while |âw| is below 1, so that product is held within this.
const FARTHEST: f64 = 0.9;

/// What ABC knows of an estimator.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Constants {
    /// σ̂, the delta method's standard error.
    pub(crate) se: f64,
    /// b̂, its bias.
    pub(crate) bias: f64,
    /// The acceleration â.
    pub(crate) acceleration: f64,
    /// ĉq, the bend of the estimator along the least favourable direction.
    pub(crate) curvature: f64,
    /// γ̂ = b̂ / σ̂ - ĉq.
    pub(crate) gamma: f64,
}

/// The weights `lambda` standard errors along the least favourable direction. They may be negative.
pub(crate) fn along(estimator: &Estimator, direction: &[f64], lambda: f64) -> Vec<f64> {
    let weight = |(unit, l): (usize, &f64)| estimator.sample.unit_count(unit) * (1.0 + lambda * l);
    direction.iter().enumerate().map(weight).collect()
}

impl Constants {
    pub(crate) fn new(estimator: &Estimator) -> Result<Self> {
        let delta = estimator.delta(0)?;
        if delta.se == 0.0 {
            return Ok(Self::default());
        }
        let bias = estimator.curvature_bias()?[0];
        let direction = Tilting::new(estimator, Tilt::Exponential, None)?.direction;
        // Slopes are compared, not values, which may be too far from zero to show the bend.
        let slope_at = |lambda: f64| -> Result<f64> {
            let influence = estimator.influence_at(Some(&along(estimator, &direction, lambda)), 0)?;
            Ok((0..influence.len())
                .map(|unit| estimator.sample.unit_count(unit) * direction[unit] * influence[unit])
                .sum())
        };
        let step = estimator.probing_step();
        let second_derivative = (slope_at(step)? - slope_at(-step)?) / (2.0 * step);
        let curvature = second_derivative / (2.0 * delta.se);
        Ok(Self {
            se: delta.se,
            bias,
            acceleration: delta.acceleration,
            curvature,
            gamma: bias / delta.se - curvature,
        })
    }

    /// The bias correction ẑ₀.
    pub(crate) fn z0(&self) -> f64 {
        let share_below = 2.0 * normal::cdf(self.acceleration) * normal::cdf(-self.gamma);
        normal::quantile(share_below.clamp(LEAST_SHARE, 1.0 - LEAST_SHARE))
    }

    /// λ, the distance to the limit at `p`.
    pub(super) fn distance(&self, p: f64) -> f64 {
        let w = self.z0() + normal::quantile(p);
        let overshoot = (self.acceleration * w / FARTHEST).abs().max(1.0);
        let w = w / overshoot;
        w / (1.0 - self.acceleration * w).powi(2)
    }

    /// How far ABCq's limit at `p` lies above the estimate.
    pub(crate) fn quadratic(&self, p: f64) -> f64 {
        let lambda = self.distance(p);
        self.se * (lambda + self.curvature * lambda * lambda)
    }
}

/// The limits by ABC or ABCq. Under a parametric model (section 22.6), they are those of its skeleton.
pub(crate) fn curve<'a>(estimator: &'a Estimator, settings: &Settings) -> Result<Curve<'a>> {
    let method = settings.method;
    let Resampling::Model(model) = settings.bootstrap.resampling else {
        return of_sample(estimator, method);
    };
    let interval = estimator.under_model(model, |skeleton| Ok(of_sample(skeleton, method)?.interval))?;
    let limit = move |p| estimator.under_model(model, |skeleton| (of_sample(skeleton, method)?.limit)(p));
    Ok(Curve {
        interval: Interval { estimate: estimator.estimate(0).value, ..interval },
        limit: Box::new(limit),
    })
}

fn of_sample<'a>(estimator: &'a Estimator, method: Method) -> Result<Curve<'a>> {
    let (constants, estimate) = (Constants::new(estimator)?, estimator.estimate(0).value);
    let direction = Tilting::new(estimator, Tilt::Exponential, None)?.direction;
    let mut curve = Curve::exact(estimator, method, constants.se, move |p| {
        Ok(Limit::exact(match method {
            Method::Abc => estimator.at_weights(&along(estimator, &direction, constants.distance(p)))?,
            _ => estimate + constants.quadratic(p),
        }))
    })?;
    curve.interval.bias = constants.bias + (estimate - estimator.plug_in(0));
    Ok(curve.noting_no_spread(constants.se))
}

// ABC limits for a coefficient of a generalized linear model, under that model.
//
// The sums Σ x y are sufficient, and the coefficient is a function of them. Its derivative by a row's y
// is x'H⁻¹u, where H is the information and u picks the coefficient. Write h for that derivative over σ̂,
// and κ for the third cumulant of the row's y. Then:
//
// ```text
// σ̂² = u'H⁻¹u        â = Σ κh³ / 6        ĉq = -Σ κh³ / 2        b̂ = -σ̂ Σ κh x'H⁻¹x / 2
// ```

/// If the rows' own scatter gives a standard error this much above the model's, its 95% limits cover 92%.
const OVERDISPERSED: f64 = 0.12;

/// The model of the coefficient that is this `output`, its fit, and the u that picks that coefficient.
fn model<'a>(estimator: &'a Estimator, output: usize) -> (&'a Glm, &'a Solution, DVector<f64>) {
    let (fit, profile) = (&estimator.fits[0], estimator.statistic.core(output));
    let Measure::Coefficient { k, intercept, link } = profile.measure else {
        unreachable!("the call was checked")
    };
    let (glm, solution) = fit.glm(link, intercept, &profile.columns).expect("the fit has solved its models");
    (glm, solution, glm.equations(&fit.view(None)).scaled.mix(k))
}

/// That coefficient's constants. `shift` is told how far each response moves in one standard error along
/// the least favourable direction.
pub(crate) fn glm_constants(estimator: &Estimator, output: usize, mut shift: impl FnMut(f64)) -> Constants {
    let ((glm, solution, mix), view) = (model(estimator, output), estimator.fits[0].view(None));
    let (equations, pull) = (glm.equations(&view), &solution.inverse * &mix);
    let (se, mut x, mut cubes, mut bias) = (pull.dot(&mix).sqrt(), mix, 0.0, 0.0);
    let mut pulled = pull.clone();
    for one in glm.rows(&view) {
        let own = equations.read(one, &solution.coefficients, &mut x);
        let h = x.dot(&pull) / se;
        pulled.gemv(1.0, &solution.inverse, &x, 0.0);
        cubes += one.weight * own.third * h.powi(3);
        bias -= 0.5 * se * one.weight * own.third * h * x.dot(&pulled);
        shift(own.variance * h);
    }
    let (acceleration, curvature) = (cubes / 6.0, -cubes / 2.0);
    Constants { se, bias, acceleration, curvature, gamma: bias / se - curvature }
}

pub(crate) fn glm_curve<'a>(estimator: &'a Estimator, output: usize) -> Result<Curve<'a>> {
    let (fit, (glm, solution, mix)) = (&estimator.fits[0], model(estimator, output));
    let mut shifts = estimator.budget.with_capacity(estimator.sample.rows())?;
    let constants @ Constants { se, bias, .. } = glm_constants(estimator, output, |shift| shifts.push(shift));

    // A limit is the coefficient for responses that are moved along the least favourable direction.
    let limit = move |p| {
        let (view, lambda) = (fit.view(None), constants.distance(p));
        let moved = glm
            .rows(&view)
            .zip(shifts.iter())
            .map(|(one, shift)| Observation { y: one.y + lambda * shift, ..one });
        let new = glm.equations(&view).solve(moved, solution.coefficients.clone());
        Ok(Limit::exact(new.map_or(f64::NAN, |new| new.coefficients.dot(&mix))))
    };
    let mut curve = Curve::exact(estimator, Method::Abc, se, limit)?;
    (curve.interval.estimate, curve.interval.bias) = (estimator.estimate(output).value, bias);
    // A standard error's own relative error is about half the root of the concentration.
    let scatter = estimator.delta(output)?;
    let excess = scatter.se / se - 1.0;
    let is_clear = excess > scatter.concentration.sqrt();
    curve.interval.notes.extend((excess > OVERDISPERSED && is_clear).then_some(Note::Overdispersed));
    Ok(curve)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// If ten exponential values have the mean 1, σ̂ is 1 / √10 and â a third of that. The exact limits
    /// are 20 over the quantiles of χ²₂₀, which are 31.410 and 10.851. Wald's are 0.48 and 1.52.
    #[test]
    fn an_exponential_mean_gets_nearly_its_exact_limits() {
        let se = 0.1_f64.sqrt();
        let constants = Constants { se, acceleration: se / 3.0, ..Constants::default() };
        assert!((1.0 + constants.quadratic(0.05) - 20.0 / 31.410).abs() < 0.005);
        assert!((1.0 + constants.quadratic(0.95) - 20.0 / 10.851).abs() < 0.015);
    }

    /// For exp(σ̂Z) with a normal Z, ĉq is σ̂ / 2 and the bias is σ̂² / 2. So γ̂ is 0, and the limit
    /// is the first two terms of exp(σ̂z) - 1.
    #[test]
    fn curvature_carries_a_normal_limit_through_a_transformation() {
        let constants = Constants { se: 0.1, bias: 0.005, curvature: 0.05, ..Constants::default() };
        assert!((constants.quadratic(normal::cdf(2.0)) - (0.2 + 0.02)).abs() < 1e-9);
    }

    #[test]
    fn the_bias_correction_is_about_the_acceleration_less_gamma() {
        let constants = Constants { acceleration: 0.03, gamma: 0.01, ..Constants::default() };
        assert!((constants.z0() - 0.02).abs() < 5e-4);
    }

    #[test]
    fn limits_stay_nested_however_large_the_acceleration() {
        for acceleration in [-0.5, 0.5] {
            let constants = Constants { acceleration, ..Constants::default() };
            let distances = (-6..=6).map(|z| constants.distance(normal::cdf(z.into())));
            assert!(distances.is_sorted_by(|low, high| *low <= high + 1e-9), "{acceleration}");
        }
    }
}
