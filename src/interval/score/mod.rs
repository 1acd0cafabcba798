//! Score limits, for the statistics whose variance follows from their true value: a proportion, a
//! quantile and the area under the ROC curve. Unlike resampled limits, they have width at the edge of
//! the data, where every resample is alike.
//!
//! Clusters, strata and series enter through the number of independent rows that would be as
//! informative (Korn & Graubard 1998), and through Student's t in place of z.

mod auc;
mod proportion;
mod quantile;
mod rows;

pub use proportion::TwoValues;

use self::rows::Counted;
use super::bounds::Bounds;
use super::{Curve, Limit, Method, doubts};
use crate::covariance::{ArmVariance, freedom_of_sum};
use crate::error::Result;
use crate::estimator::{Contrast, Estimator};
use crate::note::Note;
use crate::number::student;
use crate::statistic::{Affine, Measure};

/// One arm's limits, before its measure is mapped to the statistic's units.
struct ArmLimits<'a> {
    /// The limit that lies z standard errors above the estimate, in the score's sense.
    at: Box<dyn Fn(f64) -> Limit + 'a>,
    /// The degrees of freedom of z.
    freedom: f64,
}

/// Whether limits for each arm alone can be combined: the arms are independent, and a ratio is not negative.
pub fn can_combine_arms(estimator: &Estimator) -> bool {
    let is_ratio = estimator.sample.arms() == 2 && estimator.contrast != Contrast::Difference;
    let is_negative = || estimator.in_arm(0, 0).value / estimator.in_arm(1, 0).value < 0.0;
    !(estimator.sample.has_shared_units() || is_ratio && is_negative())
}

/// The limits for a mean or a total of a column that has these two values.
pub fn of_proportion<'a>(estimator: &'a Estimator, values: TwoValues, method: Method) -> Result<Curve<'a>> {
    let arms = (0..estimator.sample.arms()).map(|arm| proportion::limits(estimator, arm, values));
    let mut curve = combined(estimator, method, arms.collect::<Result<_>>()?)?;
    let is_linear = !estimator.sample.is_clustered()
        && !estimator.statistic.is_weighted()
        && estimator.statistic.measure() != Measure::F1;
    if estimator.contrast == Contrast::Difference && is_linear {
        curve.interval.bias = 0.0;
    }
    curve.interval.notes.extend(values.note(estimator));
    Ok(curve)
}

/// The limits for any statistic that has a score.
pub fn curve<'a>(estimator: &'a Estimator, method: Method) -> Result<Curve<'a>> {
    let arms = 0..estimator.sample.arms();
    if !can_combine_arms(estimator) {
        return Err(Note::UndefinedLimit.into());
    }
    let limits: Result<_> = match estimator.statistic.measure() {
        Measure::Quantile(share) => arms.map(|arm| quantile::limits(estimator, arm, share)).collect(),
        Measure::Auc => arms.map(|arm| auc::limits(estimator, arm)).collect(),
        _ => return of_proportion(estimator, TwoValues::required(estimator, method)?, method),
    };
    combined(estimator, method, limits?)
}

/// One arm's limits as they are, or those of the contrast between two independent arms.
fn combined<'a>(estimator: &'a Estimator, method: Method, arms: Vec<ArmLimits<'a>>) -> Result<Curve<'a>> {
    let (units, bounds) = (estimator.statistic.profile(0).units, Bounds::of(estimator, 0));
    let value = |arm| estimator.in_arm(arm, 0).value;
    let units_in = |arm| Counted::new(estimator, arm).units(|_| true);
    let widths: Vec<f64> = arms.iter().map(|arm| (arm.at)(1.0).value - (arm.at)(-1.0).value).collect();
    let widest = widths.iter().copied().fold(0.0, f64::max);
    let freedom = freedom_of_sum((0..arms.len()).map(|arm| ArmVariance {
        variance: (widths[arm] / widest).powi(2),
        freedom: arms[arm].freedom,
        units: units_in(arm),
    }));

    let limit = move |p: f64| {
        let z = student::quantile(p, freedom);
        let in_arm = |arm: usize, z: f64| {
            let limit = in_units(&arms[arm], units, z);
            Limit { value: estimator.adjusted_limit(arm, limit.value), ..limit }
        };
        if arms.len() == 1 {
            let limit = in_arm(0, z);
            return Ok(Limit { value: bounds.confine(limit.value, p), ..limit });
        }
        let (control, treatment) = (estimator.sample.control(), 1 - estimator.sample.control());
        // Over a negative control, a ratio falls where a lift rises.
        let sign = if estimator.contrast == Contrast::Difference { 1.0 } else { value(control).signum() };
        let z = if estimator.contrast == Contrast::Lift { sign * z } else { z };
        let (of_treatment, of_control) = (in_arm(treatment, sign * z), in_arm(control, -sign * z));
        let a = Bounded { value: sign * value(treatment), limit: sign * of_treatment.value };
        let b = Bounded { value: sign * value(control), limit: sign * of_control.value };
        let value = match estimator.contrast {
            Contrast::Difference => a.less(b, z),
            Contrast::Ratio => a.over(b, z),
            Contrast::Lift => sign * (a.over(b, z) - 1.0),
        };
        Ok(Limit { value, mc_error: 0.0, edge: of_treatment.edge.or(of_control.edge) })
    };
    let mut curve = Curve::exact(estimator, method, estimator.uncertainty()?.se, limit)?;
    let has_tiny_arm = estimator.sample.arms() == 2 && (0..2).any(|arm| doubts::is_few(units_in(arm) - 1.0));
    curve.interval.notes.extend((doubts::is_few(freedom) || has_tiny_arm).then_some(Note::FewUnits));
    Ok(curve)
}

fn in_units(arm: &ArmLimits, units: Affine, z: f64) -> Limit {
    let limit = (arm.at)(units.factor.signum() * z);
    Limit { value: units.apply(limit.value), ..limit }
}

/// An arm's value and one of its limits. The distance between them stands for z standard errors
/// on that side (Newcombe 1998; Donner & Zou 2012).
#[derive(Clone, Copy)]
struct Bounded {
    value: f64,
    limit: f64,
}

impl Bounded {
    fn reach(self) -> f64 {
        self.limit - self.value
    }

    /// The limit of a difference, on the side of `z`: the distances add in squares.
    fn less(self, other: Self, z: f64) -> f64 {
        self.value - other.value + libm::hypot(self.reach(), other.reach()).copysign(z)
    }

    /// The limit of a ratio a / b, where a ≥ 0 and b > 0. By Fieller's argument it is the root of
    /// (a - ρb)² = reach(a)² + ρ² reach(b)² on the side of `z`.
    fn over(self, other: Self, z: f64) -> f64 {
        let (a, a_reach, b_reach) =
            (self.value / other.value, self.reach() / other.value, other.reach() / other.value);
        let (leading, constant) = (1.0 - b_reach * b_reach, a * a - a_reach * a_reach);
        let sum = a + (a_reach * a_reach + b_reach * b_reach * constant).max(0.0).sqrt();
        match z > 0.0 {
            true if leading > 0.0 => sum / leading,
            true => f64::INFINITY,
            false if constant > 0.0 => constant / sum,
            false => 0.0,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_ratio_over_a_certain_denominator_has_the_numerators_limits() {
        let certain = Bounded { value: 2.0, limit: 2.0 };
        assert_eq!(Bounded { value: 6.0, limit: 9.0 }.over(certain, 1.0), 4.5);
        assert_eq!(Bounded { value: 6.0, limit: 5.0 }.over(certain, -1.0), 2.5);
    }

    #[test]
    fn a_ratio_reaches_one_just_where_the_difference_reaches_zero() {
        let (a, b) = (Bounded { value: 10.0, limit: 7.0 }, Bounded { value: 5.0, limit: 9.0 });
        assert_eq!(a.less(b, -1.0), 0.0);
        assert!((a.over(b, -1.0) - 1.0).abs() < 1e-15);
    }
}
