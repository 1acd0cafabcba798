//! The limits of a contrast, from those of its two arms.

use super::ScoredArms;
use crate::estimate::Contrast;
use crate::infer::{Edge, Limit};
use crate::number::student;
use crate::statistic::Measure;

/// Each arm's share of an error is read from its limit at this many standard errors, which spans enough rows to be steady.
const STEADY: f64 = 3.0;

/// The chance of a miss at each limit of a 95% interval.
const USUAL_TAIL: f64 = 0.025;

/// Ties are looked for in steps of this many standard errors. Shorter runs of them do not matter.
const STEP: f64 = 0.5;

pub(super) struct Pair<'a> {
    arms: ScoredArms<'a>,
    /// The degrees of freedom of z.
    df: f64,
    /// That between the arms' estimates.
    correlation: f64,
    /// The arms' shares for a lower limit and an upper one, if the statistic is a quantile that has no ties
    /// near it in either arm.
    shares: Option<[ErrorShares; 2]>,
}

/// Each arm's share of the contrast's error. Their squares add up to 1.
#[derive(Clone, Copy)]
struct ErrorShares {
    of_treatment: f64,
    of_control: f64,
}

/// Where the arms are at one limit. If the control is negative and divides, both have their signs changed.
struct Moved {
    treatment: Bounded,
    control: Bounded,
    edge: Option<Edge>,
}

impl<'a> Pair<'a> {
    pub(crate) fn new(arms: ScoredArms<'a>, df: f64, correlation: f64) -> Self {
        let steps = (STEADY / STEP) as i32;
        let rises = |arm: usize| {
            let limits = (-steps..=steps).map(|step| arms.limit(arm, f64::from(step) * STEP));
            limits.is_sorted_by(|low, high| low.value < high.value && low.edge.or(high.edge).is_none())
        };
        let is_quantile = matches!(arms.estimator.statistic.core(0).measure, Measure::Quantile(_));
        let is_untied_quantile = is_quantile && !arms.estimator.links_arms() && (0..2).all(rises);
        let pair = Self { arms, df, correlation, shares: None };
        let shares = is_untied_quantile.then(|| [-STEADY, STEADY].map(|z| pair.shares_at(z)));
        Self { shares, ..pair }
    }

    /// The contrast's limit at `p`.
    ///
    /// A quantile's limits are read from a few rows, and their noise makes [`Self::by_squares`] ever more
    /// cautious further out. So beyond 95% the limit comes in towards [`Self::by_shares`].
    pub(crate) fn limit(&self, p: f64) -> Limit {
        let z = student::quantile(p, self.df);
        // A tied arm's limit jumps as it leaves its value, and at 0 it has no side to jump to.
        if z == 0.0 {
            return Limit::exact(self.arms.estimator.estimate(0).value);
        }
        let cautious = self.by_squares(z);
        let usual = p.clamp(USUAL_TAIL, 1.0 - USUAL_TAIL);
        if usual == p || !cautious.value.is_finite() {
            return cautious;
        }
        let Some(sharp) = self.by_shares(z) else { return cautious };
        let nearest = self.by_squares(student::quantile(usual, self.df)).value;
        Limit { value: sharp.clamp(nearest.min(cautious.value), nearest.max(cautious.value)), ..cautious }
    }

    /// Each arm goes the whole of `z`, and their distances add in squares.
    fn by_squares(&self, z: f64) -> Limit {
        let (Moved { treatment, control, edge }, sign) = (self.moved(z, z), self.sign());
        let value = match self.arms.estimator.contrast {
            Contrast::Difference => treatment.less(control, z, self.correlation),
            Contrast::Ratio => treatment.over(control, z, self.correlation),
            Contrast::Lift => sign * (treatment.over(control, sign * z, self.correlation) - 1.0),
        };
        Limit { value, mc_error: 0.0, edge }
    }

    /// Each arm goes its share of `z`, and the shares add in squares. For like arms this compares two order
    /// statistics, as Mood's median test does, so the chance of a miss does not depend on the values' law.
    fn by_shares(&self, z: f64) -> Option<f64> {
        let [lower, upper] = self.shares?;
        let ErrorShares { of_treatment, of_control } = if z < 0.0 { lower } else { upper };
        let Moved { treatment, control, .. } = self.moved(of_treatment * z, of_control * z);
        let contrast = self.arms.estimator.contrast;
        let value = contrast.between(self.sign() * control.limit, self.sign() * treatment.limit);
        let keeps_signs = contrast == Contrast::Difference || control.limit > 0.0 && treatment.limit >= 0.0;
        (keeps_signs && value.is_finite()).then_some(value)
    }

    /// The shares, from how far each arm moves in `z` of its standard errors.
    fn shares_at(&self, z: f64) -> ErrorShares {
        let Moved { treatment, control, .. } = self.moved(z, z);
        let divides = self.arms.estimator.contrast != Contrast::Difference;
        let rate_of_exchange = if divides { treatment.value / control.value } else { 1.0 };
        let (of_treatment, of_control) =
            (treatment.margin().abs(), (rate_of_exchange * control.margin()).abs());
        let whole = libm::hypot(of_treatment, of_control);
        ErrorShares { of_treatment: of_treatment / whole, of_control: of_control / whole }
    }

    /// The sign of a control that divides, and otherwise 1.
    fn sign(&self) -> f64 {
        let estimator = self.arms.estimator;
        let control = estimator.in_arm(estimator.sample.control(), 0).value;
        if estimator.contrast == Contrast::Difference { 1.0 } else { control.signum() }
    }

    /// Moves each arm so many of its standard errors in the direction that raises the contrast.
    fn moved(&self, of_treatment: f64, of_control: f64) -> Moved {
        let (estimator, sign) = (self.arms.estimator, self.sign());
        // Over a negative control, a ratio falls where a lift rises.
        let upwards = if estimator.contrast == Contrast::Ratio { sign } else { 1.0 };
        let bounded = |arm: usize, z: f64| {
            let limit = self.arms.limit(arm, z);
            (Bounded { value: sign * estimator.in_arm(arm, 0).value, limit: sign * limit.value }, limit.edge)
        };
        let (treatment, edge) = bounded(1 - estimator.sample.control(), upwards * of_treatment);
        let (control, other_edge) = bounded(estimator.sample.control(), -upwards * of_control);
        Moved { treatment, control, edge: edge.or(other_edge) }
    }
}

/// An arm's value and one of its limits. The distance between them stands for z standard errors
/// on that side (Newcombe 1998; Donner & Zou 2012).
#[derive(Clone, Copy)]
struct Bounded {
    value: f64,
    limit: f64,
}

impl Bounded {
    fn margin(self) -> f64 {
        self.limit - self.value
    }

    /// The limit of a difference, on the side of `z`: the distances add as errors that have the correlation `r` do.
    fn less(self, other: Self, z: f64, r: f64) -> f64 {
        let (a, b) = (self.margin().abs(), other.margin().abs());
        let distance =
            if (a + b).is_finite() { libm::hypot(a - r * b, (1.0 - r * r).sqrt() * b) } else { a + b };
        self.value - other.value + distance.copysign(z)
    }

    /// The limit of a ratio a / b, where a ≥ 0 and b > 0. By Fieller's argument it is the root of
    /// (a - ρb)² = margin(a)² - 2ρr |margin(a) margin(b)| + ρ² margin(b)² on the side of `z`.
    fn over(self, other: Self, z: f64, r: f64) -> f64 {
        let (a, a_margin, b_margin) =
            (self.value / other.value, self.margin() / other.value, other.margin() / other.value);
        if (a_margin + b_margin).is_infinite() {
            return if z > 0.0 { f64::INFINITY } else { 0.0 };
        }
        let (leading, constant) = (1.0 - b_margin * b_margin, a * a - a_margin * a_margin);
        let shared = r * (a_margin * b_margin).abs();
        let discriminant = a_margin * a_margin + b_margin * b_margin * constant - shared * (2.0 * a - shared);
        let sum = a - shared + discriminant.max(0.0).sqrt();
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
        assert_eq!(Bounded { value: 6.0, limit: 9.0 }.over(certain, 1.0, 0.0), 4.5);
        assert_eq!(Bounded { value: 6.0, limit: 5.0 }.over(certain, -1.0, 0.0), 2.5);
    }

    #[test]
    fn a_ratio_reaches_one_just_where_the_difference_reaches_zero() {
        let (a, b) = (Bounded { value: 10.0, limit: 7.0 }, Bounded { value: 5.0, limit: 9.0 });
        assert_eq!(a.less(b, -1.0, 0.0), 0.0);
        assert!((a.over(b, -1.0, 0.0) - 1.0).abs() < 1e-15);
    }
}
