//! Where a nonlinear statistic goes as its linear part moves.
//!
//! The default's formula sets limits on the linear part of a statistic, which is the weighted sum of its
//! influence values l. The weights 1 + λ l / √Σl² move that part by λ standard errors. They are the *least
//! favourable direction* of the ABC method (Efron & Tibshirani 1993, section 22.6).
//!
//! Far out, some of those weights are negative and the statistic can do anything. So each aggregate is
//! followed only to second order, from a short step to each side. The arithmetic around the aggregates
//! is then done exactly, which gives the logarithm of a statistic the logarithms of its limits.

use smallvec::SmallVec;

use super::{Estimator, own_weights};
use crate::design::leverage::Coefficient;
use crate::error::Result;
use crate::number::{Real, Slope, norm};
use crate::sample::Sample;
use crate::statistic::{Affine, Estimate, Evaluator, Measure, Statistic, Transform};

/// The short step is one standard error, or less if some unit would keep under this share of its weight.
const LEAST_WEIGHT: f64 = 0.5;

/// The path's own bend is measured over this many, which is short and still far above the rounding of a value.
const SHORT: f64 = 1.0 / 64.0;

/// The arithmetic around the aggregates is done at this many points on the way to a limit, to see if it turns back.
const POINTS: u8 = 8;

/// One arm's statistic along its least favourable direction.
#[derive(Clone)]
pub(crate) struct Path<'a> {
    /// √Σl², which is the distance that the aggregates' slopes and bends are given for.
    unit: f64,
    terms: Vec<Term>,
    /// The statistic and the output whose arithmetic joins the terms. With none, the one term is the output.
    arithmetic: Option<(&'a Statistic, usize)>,
}

/// An aggregate, which is value + slope × λ + bend × λ² to second order.
#[derive(Clone, Copy)]
struct Term {
    value: f64,
    slope: f64,
    bend: f64,
    /// The scale on which Student's limits for it are set.
    scale: Transform,
}

/// The arithmetic around a statistic's [core](Statistic::core), in one arm.
pub(crate) struct OuterMap<'a> {
    /// Its tangent at the estimate, which is all of it if it is only a change of units.
    pub(crate) tangent: Affine,
    /// The core's value and the statistic's, and the statistic and output that lead from one to the other, if it is more.
    curved: Option<([f64; 2], (&'a Statistic, usize))>,
}

impl<'a> OuterMap<'a> {
    /// The statistic's limit, given its core's.
    pub(crate) fn apply(&self, limit: f64) -> f64 {
        let Some(([core, value], _)) = self.curved else { return self.tangent.apply(limit) };
        value + self.path(1.0).change(self.tangent.factor * (limit - core))
    }

    /// The path on which the core moves straight, for a statistic whose error is `unit`.
    pub(crate) fn path(&self, unit: f64) -> Path<'a> {
        let Some(([value, _], arithmetic)) = self.curved else { return Path::STRAIGHT };
        let term = Term { value, slope: unit / self.tangent.factor, bend: 0.0, scale: Transform::None };
        Path { unit, terms: vec![term], arithmetic: Some(arithmetic) }
    }
}

impl<'a> Estimator<'a> {
    /// The arithmetic around the core of one `output` in `arm`.
    pub(crate) fn outer_map(&self, arm: usize, output: usize) -> Result<OuterMap<'a>> {
        let (statistic, profile) = (self.statistic, self.statistic.profile(output));
        if statistic.core(output) == profile {
            return Ok(OuterMap { tangent: profile.units, curved: None });
        }
        let core = Evaluator::new(&self.fits[arm], self.budget)?.terms(None)?[0];
        let Slope { value, slope } = statistic.output(output, &[Slope::new(core, 1.0)]);
        // At a turning point either direction will do, as the path goes on outwards.
        let factor = if slope.is_normal() { slope } else { 1.0 };
        let tangent = Affine { factor, offset: value - factor * core };
        Ok(OuterMap { tangent, curved: Some(([core, value], (statistic, output))) })
    }
}

/// A number that is `linear + quadratic` to second order, and that grows with `linear` for ever if `quadratic`
/// grows as its square. A parabola would turn back.
///
/// Where the two have one sign it is the root x of x² = linear² + 2 quadratic x, which is Wilson's limit. On the
/// other side that root stops at a finite distance, so there x solves x - (quadratic / linear²) x² = linear.
pub(crate) fn bent(linear: f64, quadratic: f64) -> f64 {
    if quadratic == 0.0 {
        linear
    } else if linear == 0.0 || (linear > 0.0) == (quadratic > 0.0) {
        quadratic + libm::hypot(linear, quadratic).copysign(quadratic)
    } else {
        2.0 * linear / (1.0 + (1.0 - 4.0 * (quadratic / linear)).sqrt())
    }
}

/// √Σl² over a `sample`'s `influence` values l.
fn length(sample: &Sample, influence: &[f64]) -> f64 {
    norm(influence.iter().enumerate().map(|(unit, l)| sample.unit_count(unit).sqrt() * l))
}

impl<'a> Path<'a> {
    /// The path of a statistic that is its own linear part.
    pub(crate) const STRAIGHT: Self = Self { unit: 0.0, terms: Vec::new(), arithmetic: None };

    /// The path of a mean or a ratio, whose error is `unit`, and whose divisor grows by the share `growth` in that.
    fn of_fraction(unit: f64, growth: f64) -> Self {
        let term = Term { value: 0.0, slope: unit, bend: -unit * growth, scale: Transform::None };
        Self { unit, terms: vec![term], arithmetic: None }
    }

    /// The path of a least-squares coefficient, which needs no new fit.
    pub(super) fn of_coefficient(&Coefficient { length: unit, bend, .. }: &Coefficient) -> Self {
        Self {
            unit,
            terms: vec![Term { value: 0.0, slope: unit, bend, scale: Transform::None }],
            arithmetic: None,
        }
    }

    /// The path of one `output` in `arm`, whose influence values are `direction`.
    pub(super) fn new(
        estimator: &'a Estimator,
        arm: usize,
        output: usize,
        direction: &[f64],
    ) -> Result<Self> {
        let (sample, statistic, fit) = (estimator.sample, estimator.statistic, &estimator.fits[arm]);
        let (profile, count) = (statistic.profile(output), |unit: usize| sample.unit_count(unit));
        let denominator = (profile.measure == Measure::Ratio).then(|| profile.columns[1]);
        let is_even = denominator.is_none() && !sample.is_clustered() && profile.mass.is_none();
        let is_linear = matches!(profile.measure, Measure::Total | Measure::Count)
            || profile.measure == Measure::Mean && is_even;
        // Adjusted influence values are no direction in which to move the unadjusted statistic, and weights cannot move the count.
        if is_linear || estimator.is_adjusted() || sample.sizes_vary {
            return Ok(Self::STRAIGHT);
        }
        let unit = length(sample, direction);
        if unit == 0.0 {
            return Ok(Self::STRAIGHT);
        }
        if matches!(profile.measure, Measure::Mean | Measure::Ratio) {
            let masses = fit.unit_masses(profile.mass, denominator);
            let total = |factor: &dyn Fn(usize) -> f64| -> f64 {
                masses.iter().enumerate().map(|(unit, mass)| count(unit) * mass * factor(unit)).sum()
            };
            return Ok(Self::of_fraction(unit, total(&|own| direction[own] / unit) / total(&|_| 1.0)));
        }

        let evaluator = Evaluator::new(fit, estimator.budget)?;
        let observed = evaluator.terms(None)?;
        let at = |lambda: f64| {
            estimator.budget.check_time()?;
            let weight = |(own, l): (usize, &f64)| count(own) * (1.0 + lambda * (l / unit));
            let weights: Vec<f64> = direction.iter().enumerate().map(weight).collect();
            evaluator.terms(Some(&own_weights(fit, &weights, estimator.budget)?))
        };
        let step =
            direction.iter().fold(1.0, |step: f64, l| step.min((1.0 - LEAST_WEIGHT) * (unit / l.abs())));
        // A statistic that moves in steps shows neither a slope nor a bend over a short one.
        let steps = if statistic.has_rough_influence(output) { None } else { Some([at(-step)?, at(step)?]) };
        let term = |read: &dyn Fn(&[f64]) -> f64, scale: Transform| {
            let value = read(&observed);
            let [down, up] =
                steps.as_ref().map_or([-step * unit, step * unit], |at| [0, 1].map(|k| read(&at[k]) - value));
            Term { value, slope: (up - down) / (2.0 * step), bend: (up + down) / (2.0 * step * step), scale }
        };

        let whole =
            term(&|terms| statistic.output(output, terms), Transform::of(profile.measure, profile.units));
        let as_one_term = Self { unit, terms: vec![Term { slope: unit, ..whole }], arithmetic: None };
        let is_one_term = profile.measure != Measure::Other || statistic.is_one_term(output);
        if is_one_term || steps.is_none() && observed.len() > 1 {
            return Ok(as_one_term);
        }
        let own_scales = statistic.term_measures().map(|measure| Transform::of(measure, Affine::IDENTITY));
        let mut terms: Vec<Term> =
            own_scales.enumerate().map(|(k, scale)| term(&|terms| terms[k], scale)).collect();
        // The steps give the terms' slopes only nearly, and the output's own is known to be `unit`.
        let moving: Vec<Slope> = terms.iter().map(|term| Slope::new(term.value, term.slope)).collect();
        let correction = unit / statistic.output(output, &moving).slope;
        for term in &mut terms {
            (term.slope, term.bend) = (term.slope * correction, term.bend * correction * correction);
        }
        let is_defined = correction != 0.0 && terms.iter().all(|term| (term.slope + term.bend).is_finite());
        Ok(if is_defined { Self { unit, terms, arithmetic: Some((statistic, output)) } } else { as_one_term })
    }

    /// How far the statistic moves when its linear part moves by `shift`.
    pub(crate) fn change(&self, shift: f64) -> f64 {
        self.follow(shift, |term, lambda| bent(term.slope * lambda, term.bend * lambda * lambda))
    }

    /// How far the statistic moves with no bend, but with each aggregate on its own scale, as in Student's limits.
    pub(crate) fn change_on_own_scale(&self, shift: f64) -> f64 {
        self.follow(shift, |term, lambda| {
            term.scale.change(Estimate { value: term.value, se: term.slope }, lambda)
        })
    }

    /// The second-order part of its change in one standard error. For a mean or a ratio that is all of its bias.
    pub(crate) fn bend(&self) -> f64 {
        match self.arithmetic {
            None => self.terms.first().map_or(0.0, |term| term.bend),
            Some(_) => {
                (self.change(SHORT * self.unit) + self.change(-SHORT * self.unit)) / (2.0 * SHORT * SHORT)
            }
        }
    }

    /// The second-order part of its change when its linear part moves by `shift`.
    pub(crate) fn bend_over(&self, shift: f64) -> f64 {
        if self.unit == 0.0 { 0.0 } else { self.bend() * (shift / self.unit).powi(2) }
    }

    fn follow(&self, shift: f64, change: impl Fn(&Term, f64) -> f64) -> f64 {
        if self.unit == 0.0 {
            return shift;
        }
        let Some((statistic, output)) = self.arithmetic else {
            return change(&self.terms[0], shift / self.unit);
        };
        let terms_at = |share: f64| -> SmallVec<[f64; 4]> {
            let moved = |term: &Term| term.value + change(term, share * shift / self.unit);
            self.terms.iter().map(|term| moved(term).unless_noise(term.value)).collect()
        };
        let observed = terms_at(0.0);
        let (start, signs) =
            (statistic.output(output, &observed), statistic.divisor_signs(output, &observed));
        let (mut last, mut turned_back) = (start, 0.0);
        for point in 1..=POINTS {
            let terms = terms_at(f64::from(point) / f64::from(POINTS));
            let value = statistic.output(output, &terms);
            // It has passed a pole, or left the domain of a logarithm or a root.
            if !value.is_finite() || statistic.divisor_signs(output, &terms) != signs {
                return f64::INFINITY.copysign(shift);
            }
            turned_back += ((last - value) * shift.signum()).max(0.0);
            last = value;
        }
        // Past a turning point, such as that of a square, the limit goes on outwards by as much as the statistic moves.
        last - start + 2.0 * turned_back.copysign(shift)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A count of k has the variance k, whose slope is 1. Its score limit solves (x - k)² = z² x.
    #[test]
    fn the_long_side_is_the_score_limit_of_a_count() {
        for (k, z) in [(9.0_f64, 2.0), (1.0, 3.0), (0.0, 2.0)] {
            let limit = k + bent(z * k.sqrt(), z * z / 2.0);
            assert!(((limit - k).powi(2) - z * z * limit).abs() < 1e-12, "{k}, {z}");
        }
    }

    /// √(1 + 2λ) is 1 + λ - λ² / 2 to second order.
    #[test]
    fn the_short_side_is_a_square_root() {
        for lambda in [0.1, 2.0, 1e6] {
            let found = 1.0 + bent(lambda, -0.5 * lambda * lambda);
            assert!((found / f64::sqrt(1.0 + 2.0 * lambda) - 1.0).abs() < 1e-12, "{lambda}");
            assert_eq!(bent(-lambda, 0.5 * lambda * lambda), -bent(lambda, -0.5 * lambda * lambda));
        }
    }
}
