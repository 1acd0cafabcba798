//! Approximate bootstrap confidence limits: BCa's, from derivatives in place of simulation
//! (Efron & Tibshirani 1993, section 22.6, with its misprints corrected).

use super::{Curve, Interval, Limit, Method};
use crate::error::Result;
use crate::estimator::{Estimator, Tilt, Tilting};
use crate::note::Note;
use crate::number::normal;
use crate::scheme::Model;
use crate::statistic::{Measure, Observation};

/// If the rows' own scatter gives a standard error this much above the model's, its 95% limits cover 92%.
const OVERDISPERSED: f64 = 0.12;

/// What ABC knows of an estimator.
#[derive(Clone, Copy, Debug, Default)]
pub struct Constants {
    /// σ̂, the delta method's standard error.
    pub se: f64,
    /// b̂, its bias.
    pub bias: f64,
    /// â.
    pub acceleration: f64,
    /// ĉq, the bend of the estimator along the least favourable direction.
    pub curvature: f64,
    /// γ̂ = b̂ / σ̂ - ĉq.
    pub gamma: f64,
}

/// The weights `lambda` standard errors along the least favourable direction. They may be negative.
pub(super) fn along(estimator: &Estimator, direction: &[f64], lambda: f64) -> Vec<f64> {
    let weight = |(unit, l): (usize, &f64)| estimator.sample.unit_count(unit) * (1.0 + lambda * l);
    direction.iter().enumerate().map(weight).collect()
}

impl Constants {
    /// The constants of the first output.
    pub fn new(estimator: &Estimator) -> Result<Self> {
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

    /// ẑ₀ (eq. 22.40).
    pub fn z0(&self) -> f64 {
        normal::quantile(
            (2.0 * normal::cdf(self.acceleration) * normal::cdf(-self.gamma)).clamp(1e-9, 1.0 - 1e-9),
        )
    }

    /// λ, the distance to the limit at `p` (eq. 22.33), held within the range where it rises with p.
    fn distance(&self, p: f64) -> f64 {
        let w = self.z0() + normal::quantile(p);
        let w = w / (self.acceleration * w / 0.9).abs().max(1.0);
        w / (1.0 - self.acceleration * w).powi(2)
    }

    /// How far ABCq's limit at `p` lies above the estimate (eq. 22.38).
    pub fn quadratic(&self, p: f64) -> f64 {
        let lambda = self.distance(p);
        self.se * (lambda + self.curvature * lambda * lambda)
    }
}

/// ABC limits, or their quadratic approximation ABCq.
pub fn curve<'a>(estimator: &'a Estimator, method: Method) -> Result<Curve<'a>> {
    let (constants, estimate) = (Constants::new(estimator)?, estimator.estimate(0).value);
    let direction = Tilting::new(estimator, Tilt::Exponential, None)?.direction;
    let mut curve = Curve::exact(estimator, method, constants.se, move |p| {
        Ok(Limit::exact(match method {
            Method::Abc => estimator.at_weights(&along(estimator, &direction, constants.distance(p)))?,
            _ => estimate + constants.quadratic(p),
        }))
    })?;
    curve.interval.bias = constants.bias + (estimate - estimator.plug_in(0));
    Ok(curve.noting_constant(constants.se == 0.0))
}

/// The same under a parametric model (section 22.6), by way of its skeleton.
pub fn parametric<'a>(estimator: &'a Estimator, model: Model, method: Method) -> Result<Curve<'a>> {
    let interval = estimator.under_model(model, |skeleton| Ok(curve(skeleton, method)?.interval))?;
    let limit = move |p| estimator.under_model(model, |skeleton| (curve(skeleton, method)?.limit)(p));
    Ok(Curve {
        interval: Interval { estimate: estimator.estimate(0).value, ..interval },
        limit: Box::new(limit),
    })
}

/// The same for an output that is a coefficient of a generalized linear model, under that model.
///
/// The sums Σ x y are sufficient, and the coefficient is a function of them. Its derivative by a row's y
/// is h = x'H⁻¹u, where u picks the coefficient. Then σ² = Σ v h², and all else follows from the third cumulants κ.
pub fn of_coefficient<'a>(estimator: &'a Estimator, output: usize) -> Result<Curve<'a>> {
    let (fit, profile) = (&estimator.fits[0], estimator.statistic.profile(output));
    let Measure::Coefficient { k, intercept, link } = profile.measure else {
        unreachable!("the call was checked")
    };
    let (glm, solution) = fit.glm(link, intercept, &profile.columns).expect("the fit has solved its models");
    let view = fit.view(None);
    let (equations, mix) = (glm.equations(&view), glm.equations(&view).scaled.mix(k));
    let pull = &solution.inverse * &mix;
    let se = pull.dot(&mix).sqrt();

    let _memory = estimator.limits.reserve::<f64>(estimator.sample.rows())?;
    let (mut x, mut shifts, mut cubes, mut bias) = (mix.clone(), Vec::new(), 0.0, 0.0);
    for one in glm.rows(&view) {
        let own = equations.read(one, &solution.coefficients, &mut x);
        let h = x.dot(&pull) / se;
        cubes += one.weight * own.third * h.powi(3);
        bias -= 0.5 * se * one.weight * own.third * h * x.dot(&(&solution.inverse * &x));
        shifts.push(own.variance * h);
    }
    let (acceleration, curvature) = (cubes / 6.0, -cubes / 2.0);
    let constants = Constants { se, bias, acceleration, curvature, gamma: bias / se - curvature };

    // A limit is the coefficient for responses that are moved along the least favourable direction.
    let limit = move |p| {
        let (view, lambda, _memory) = (fit.view(None), constants.distance(p), &_memory);
        let moved =
            glm.rows(&view).zip(&shifts).map(|(one, shift)| Observation { y: one.y + lambda * shift, ..one });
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
