//! Student's limits from the design's own standard error and effective degrees of freedom, alone or
//! as the least that resampled limits may be.

use super::bounds::Bounds;
use super::transform::Transform;
use super::{Curve, Limit, Method};
use crate::error::Result;
use crate::estimator::{Estimator, Uncertainty};
use crate::number::{normal, student};
use crate::statistic::Estimate;

/// How many times Student's distance from the estimate a resampled limit may lie.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Reach {
    /// At least.
    pub least: f64,
    /// At most.
    pub most: f64,
}

impl Reach {
    /// Any distance from Student's own outwards.
    pub const NO_NEARER: Self = Self { least: 1.0, most: f64::INFINITY };
}

/// A quantile with fewer replicates beyond it is mostly noise, so limits further out are extrapolated.
const FEWEST_BEYOND: f64 = 10.0;

/// The chance of a miss at each limit of a 95% interval.
pub(super) const USUAL_TAIL: f64 = 0.025;

/// Two arms' skewnesses cancel if they leave the estimate less than this, as 300 exponential values do against 400.
const NEARLY_SYMMETRIC: f64 = 0.03;

/// Like arms often show the estimate this skewed, when just one of them happens to have its long tail.
/// So much would raise a two-sided miss by under a half at three standard errors.
const SKEWED_BY_CHANCE: f64 = 0.1;

/// The expansion for t's shorter tail is not trusted for more than this many standard errors.
const MOST_SHORTENING: f64 = 0.1;

/// Chance alone gives a symmetric contrast's 95% limit a lead over Student's of up to about this many
/// standard errors: through the noise of its replicates, and the skewness that any one sample has.
const LEAD_BY_CHANCE: f64 = 0.15;

/// How limits go on beyond those that are read from the replicates.
#[derive(Clone, Copy, PartialEq)]
enum Far {
    /// Their lead over Student's comes from skewness, and so grows as z², by the Cornish-Fisher expansion.
    Skewed,
    /// They give up the lead that chance explains, and keep any more. With symmetric errors, t has no longer
    /// a tail than Student's with the design's `freedom` (Efron 1969). The longer the data's, the shorter
    /// is t's, by the estimate's `excess` of kurtosis.
    Symmetric { freedom: f64, excess: f64 },
}

impl Far {
    /// For limits that were resampled by `method`.
    fn of(method: Method, uncertainty: &Uncertainty) -> Self {
        let &Uncertainty { skewness, design_freedom, delta, .. } = uncertainty;
        let is_symmetric = method == Method::Symmetric
            && skewness.if_arms_are_alike.abs() < NEARLY_SYMMETRIC
            && skewness.of_estimate.abs() < SKEWED_BY_CHANCE;
        // Normal errors have a concentration of 3 over their degrees of freedom.
        let excess = (delta.concentration - 3.0 / design_freedom).max(0.0);
        if is_symmetric { Self::Symmetric { freedom: design_freedom, excess } } else { Self::Skewed }
    }
}

/// Student's limits for one output.
#[derive(Clone, Copy)]
pub struct Student {
    estimate: f64,
    /// The estimate and its standard error on the scale of `transform`.
    transformed: Estimate,
    freedom: f64,
    transform: Transform,
    bounds: Bounds,
}

impl Student {
    fn new(estimator: &Estimator, output: usize, uncertainty: &Uncertainty) -> Self {
        let estimate = Estimate { value: estimator.estimate(output).value, se: uncertainty.se };
        let unbounded = Self::unbounded(estimate, uncertainty.freedom, Transform::of(estimator, output));
        Self { bounds: Bounds::of(estimator, output), ..unbounded }
    }

    /// The limits on the scale of `transform`, for a statistic that may take any value.
    pub fn unbounded(estimate: Estimate, freedom: f64, transform: Transform) -> Self {
        let transformed = transform.apply(estimate);
        Self { estimate: estimate.value, transformed, freedom, transform, bounds: Bounds::NONE }
    }

    /// The value `t` standard errors from the estimate.
    fn at(&self, t: f64) -> f64 {
        match (t.is_infinite(), self.transformed.se == 0.0) {
            (true, _) => t,
            (_, true) => self.estimate,
            _ => self.transform.undo(self.transformed.value + t * self.transformed.se),
        }
    }

    /// The limit at `p`.
    pub fn limit(&self, p: f64) -> f64 {
        self.bounds.confine(self.at(student::quantile(p, self.freedom)), p)
    }

    /// The limit at `p`, from the `known` one at a nearer probability, unless that is no number of standard errors away.
    fn carry_on(&self, known: Limit, nearer: f64, p: f64, reach: Reach, far: Far) -> Option<Limit> {
        let Estimate { value, se } =
            self.transform.apply(Estimate { value: known.value, se: known.mc_error });
        let (distance, noise) =
            ((value - self.transformed.value).abs() / self.transformed.se, se / self.transformed.se);
        let (freedom, growth) = match far {
            Far::Skewed => (self.freedom, (normal::quantile(p) / normal::quantile(nearer)).powi(2)),
            Far::Symmetric { freedom, .. } => (freedom, 1.0),
        };
        let [t_nearer, t] = [nearer, p].map(|p| student::quantile(p, freedom).abs());
        let lead = distance - t_nearer;
        let change = match far {
            // The part of the lead that is simulation noise does not grow.
            Far::Skewed => (lead - noise).max(0.0) * (growth - 1.0),
            // Both come in as the tail fades, which is slowly enough that the limit still moves outwards.
            Far::Symmetric { excess, .. } => {
                let z = normal::quantile(p).abs();
                // The kurtosis term in the Cornish-Fisher expansion of t.
                let shortening = (excess * z * (z * z - 3.0) / 12.0).min(MOST_SHORTENING);
                let tail_left = p.min(1.0 - p) / nearer.min(1.0 - nearer);
                -(lead.clamp(0.0, LEAD_BY_CHANCE) + shortening) * (1.0 - tail_left)
            }
        };
        let further = t + lead + change;
        let value = self.at(further.min(reach.most * t).copysign(p - 0.5));
        let limit =
            Limit { mc_error: growth * known.mc_error, ..Limit::exact(self.bounds.confine(value, p)) };
        (distance + noise).is_finite().then_some(limit)
    }
}

/// Student's limits alone.
pub fn curve<'a>(estimator: &Estimator, output: usize, uncertainty: &Uncertainty) -> Result<Curve<'a>> {
    let student = Student::new(estimator, output, uncertainty);
    let mut curve = Curve::exact(estimator, Method::DesignT, uncertainty.se, move |p| {
        Ok(Limit::exact(student.limit(p)))
    })?;
    curve.interval.estimate = student.estimate;
    Ok(curve.noting_constant(uncertainty.se == 0.0))
}

/// The limits of `resampled`, each kept within `reach` of Student's.
///
/// The two fail differently. Resampling sees skewness, but not that a few units carry the error,
/// and a tied sample can send its limits anywhere. The result is named for the wider at 95%.
pub fn bounding<'a>(
    resampled: Curve<'a>,
    reach: Reach,
    estimator: &Estimator,
    output: usize,
    uncertainty: &Uncertainty,
) -> Result<Curve<'a>> {
    /// A simulated limit lies within this many of its errors of the ideal one.
    const SURELY: f64 = 4.0;
    let student = Student::new(estimator, output, uncertainty);
    let Curve { mut interval, limit: own } = resampled;
    let far = Far::of(interval.method, uncertainty);
    let (lower, upper) = (own(USUAL_TAIL)?, own(1.0 - USUAL_TAIL)?);
    let own_width = upper.value - lower.value + SURELY * (lower.mc_error + upper.mc_error);
    if reach.least * (student.limit(1.0 - USUAL_TAIL) - student.limit(USUAL_TAIL)) > own_width {
        interval.method = Method::DesignT;
    }
    let within_reach = move |p: f64| {
        let (own, t) = (own(p)?, student::quantile(p, student.freedom));
        let is_beyond = |a: f64, b: f64| if p < 0.5 { a < b } else { a > b };
        let (nearest, farthest) = (
            student.at(reach.least * t),
            student.at(reach.most.copysign(t) * t.abs().max(f64::MIN_POSITIVE)),
        );
        let bound = match own.value {
            value if is_beyond(value, farthest) => farthest,
            value if is_beyond(value, nearest) => {
                return Ok(Limit { value: student.bounds.confine(value, p), ..own });
            }
            _ => nearest,
        };
        let may_pass = (own.value - bound).abs() < SURELY * own.mc_error;
        Ok(Limit {
            mc_error: if may_pass { own.mc_error } else { 0.0 },
            ..Limit::exact(student.bounds.confine(bound, p))
        })
    };
    // Further out, the replicates of a symmetric contrast mostly show the skewness that its sample has by chance.
    let resolved = match (far, interval.reps) {
        (Far::Symmetric { .. }, _) => USUAL_TAIL,
        (_, 0) => 0.0,
        (_, reps) => (FEWEST_BEYOND / reps as f64).min(USUAL_TAIL),
    };
    let limit = move |p: f64| {
        let last = p.clamp(resolved, 1.0 - resolved);
        let carried_on =
            if p == last { None } else { student.carry_on(within_reach(last)?, last, p, reach, far) };
        carried_on.map_or_else(|| within_reach(p), Ok)
    };
    Ok(Curve { interval, limit: Box::new(limit) })
}
