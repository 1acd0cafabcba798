//! The default's formula: Student's limits, with a variance that moves with the value being tested.
//!
//! Wilson's interval for a proportion is good because it takes the variance at the limit, and not at the
//! estimate. Any smooth statistic can do the same. Its variance V moves with its value at the slope s = K / V,
//! where K is the estimate's third cumulant. That is BCa's acceleration in other units. With Student's t at the
//! design's degrees of freedom, a limit solves (θ - estimate)² = t² (V + s (θ - estimate)), which gives
//!
//! ```text
//! estimate + d ± √(d² + t²V),  where d = s t² / 2
//! ```
//!
//! on the side where the variance grows. [`bent`] has that, and the form for the other side. In d we take the normal
//! quantile z for t, as the Cornish-Fisher expansion does. With a handful of units, t² would magnify a slope that is noise.
//!
//! A sample shows its own skewness poorly. So each limit is the farther of two: that at the *observed* slope,
//! and that at the *common* slope, which the estimate would have if all the units' errors had one shape. For one
//! sample the second is Student's limit, and for two arms of one size it is Welch's.
//!
//! A ratio ρ of two arms is within the limits if 0 is within those of treatment - ρ × control, as in Fieller's
//! method. So a ratio and a lift have the p-value of the difference.

use std::f64::consts::SQRT_2;

use super::bounds::Bounds;
use super::{Curve, Interval, Limit};
use crate::estimate::{ArmCumulants, Contrast, Cumulants, Dependence, bent};
use crate::number::{bisect, normal, student};
use crate::statistic::Estimate;

/// A ratio has no limit if none lies within this many doublings of the first guess at it.
const DOUBLINGS: usize = 40;

/// A ratio's limit is found to this share of its distance.
const PRECISION: f64 = 1e-13;

/// Student's quantile and the normal one at the same probability.
#[derive(Clone, Copy)]
struct Critical {
    t: f64,
    z: f64,
}

impl Critical {
    fn times(self, sign: f64) -> Self {
        Self { t: sign * self.t, z: sign * self.z }
    }

    /// The distance to the limit of a linear statistic, whose variance has this `slope`.
    fn shift(self, se: f64, slope: f64) -> f64 {
        // With no error to shorten, the limit on the short side is the estimate.
        if se == 0.0 && slope * self.t <= 0.0 {
            0.0
        } else {
            bent(self.t * se, 0.5 * slope * self.z * self.z)
        }
    }

    /// The part of a common `slope` that the limit takes. Where the variance grows, the formula's s z² / 2 is more than
    /// the expansion's s (2z² + 1) / 6. That makes up for a slope that is seen too small, which the common one is not.
    fn common(self, slope: f64) -> f64 {
        let squared = self.z * self.z;
        if slope * self.t > 0.0 { slope * ((2.0 * squared + 1.0) / (3.0 * squared)).min(1.0) } else { slope }
    }

    /// Of two changes on the limit's side, the greater.
    fn farther(self, a: f64, b: f64) -> f64 {
        if self.t < 0.0 { a.min(b) } else { a.max(b) }
    }
}

/// All that the limits depend on.
#[derive(Clone)]
pub(crate) struct Formula<'a> {
    pub(crate) cumulants: Cumulants<'a>,
    contrast: Contrast,
    /// The bias of the one arm, or of the difference, that the bend of its path does not explain. It is ABC's γ̂σ̂.
    excess_bias: f64,
}

impl<'a> Formula<'a> {
    /// The formula for this `contrast` between the arms, if there are two.
    pub(crate) fn new(cumulants: Cumulants<'a>, contrast: Contrast) -> Self {
        Self { cumulants, contrast, excess_bias: 0.0 }
    }

    /// How far above the estimate a limit lies.
    fn change(&self, at: Critical) -> f64 {
        // The correction for bias comes in over the first standard error, so that the two sides meet at the estimate.
        let bias = self.excess_bias * at.t.abs().min(1.0);
        let Some(arms) = self.two_arms() else {
            let Cumulants { treatment: ArmCumulants { se, skewness, path, .. }, common_slope, .. } =
                &self.cumulants;
            // As BCa's ẑ₀, it counts in errors of the whole estimate. Near a turning point most of that is the bend's.
            let in_linear_part =
                if bias == 0.0 { 0.0 } else { bias * (se / libm::hypot(*se, SQRT_2 * path.bend())) };
            let observed = path.change(at.shift(*se, skewness * se) - in_linear_part);
            return at.farther(observed, path.change_on_own_scale(at.shift(*se, at.common(*common_slope))));
        };
        // Over a negative control, a lift rises where the ratio falls.
        let sign = if self.contrast == Contrast::Lift { arms.control.value.signum() } else { 1.0 };
        match self.contrast {
            Contrast::Difference => arms.change(1.0, at, bias),
            Contrast::Ratio | Contrast::Lift => sign * arms.change_of_ratio(at.times(sign), bias),
        }
    }

    fn two_arms(&self) -> Option<TwoArms<'_, 'a>> {
        let (control, dependence) = self.cumulants.control.as_ref()?;
        Some(TwoArms { treatment: &self.cumulants.treatment, control, dependence })
    }

    /// The ρ of the combination that the contrast is to first order, and the factor on that combination.
    fn tangent(&self) -> (f64, f64) {
        match (self.two_arms(), self.contrast) {
            (None, _) | (_, Contrast::Difference) => (1.0, 1.0),
            (Some(arms), Contrast::Ratio) => (arms.ratio(), 1.0 / arms.control.value),
            (Some(arms), Contrast::Lift) => (arms.ratio(), 1.0 / arms.control.value.abs()),
        }
    }

    /// The estimate's standard error, by the delta method.
    fn se(&self) -> f64 {
        let (rho, factor) = self.tangent();
        self.two_arms().map_or(self.cumulants.treatment.se, |arms| arms.se(rho) * factor.abs())
    }

    /// The same formula with every error scaled, so that the estimate's own is `se`.
    fn with_se(mut self, se: f64) -> Self {
        let (scale, (_, factor)) = (se / self.se(), self.tangent());
        let Cumulants { treatment, control, .. } = &mut self.cumulants;
        match control {
            Some((control, dependence)) if scale.is_finite() => {
                for se in [&mut treatment.se, &mut control.se, &mut dependence.residual_se] {
                    *se *= scale;
                }
            }
            Some((_, dependence)) => dependence.residual_se = se / factor.abs(),
            None => treatment.se = se,
        }
        self
    }

    /// The bend of treatment - ρ × control along the arms' paths.
    fn bend(&self, rho: f64) -> f64 {
        self.cumulants.treatment.path.bend()
            - self.two_arms().map_or(0.0, |arms| rho * arms.control.path.bend())
    }

    /// The bias that comes from dividing by the control.
    pub(crate) fn bias_of_division(&self) -> f64 {
        let (rho, factor) = self.tangent();
        self.two_arms()
            .filter(|_| self.contrast != Contrast::Difference)
            .map_or(0.0, |arms| -factor * arms.parts(rho)[1] * (arms.control.se / arms.control.value))
    }

    /// The whole bias, if each arm's statistic is a mean or a ratio.
    pub(crate) fn bias_of_fractions(&self) -> f64 {
        let (rho, factor) = self.tangent();
        self.bias_of_division() + factor * self.bend(rho)
    }

    /// Takes the `bias` of the one arm, or of the difference, from the limit at the observed slope, as BCa's ẑ₀ does.
    pub(crate) fn allow_for_bias(&mut self, bias: f64) {
        let excess = bias - self.bend(1.0);
        self.excess_bias = if excess.is_finite() && self.se() > 0.0 { excess } else { 0.0 };
    }

    /// The limits about an `interval`'s estimate, for a standard `error` that may have a simulation error of its own.
    pub(crate) fn curve(self, interval: Interval, error: Estimate, bounds: Bounds) -> Curve<'a> {
        let perturbed = (error.se > 0.0).then(|| self.clone().with_se(error.value + error.se));
        let (formula, estimate) = (self.with_se(error.value), interval.estimate);
        let interval = Interval { df: formula.cumulants.df, ..interval };
        let one = Critical { t: 1.0, z: 1.0 };
        let spread = if error.value > 0.0 {
            error.value
        } else {
            formula.change(one) - formula.change(one.times(-1.0))
        };
        let limit = move |p: f64| {
            let at = Critical { t: student::quantile(p, formula.cumulants.df), z: normal::quantile(p) };
            let limit_by = |formula: &Self| bounds.confine(estimate + formula.change(at), p);
            let value = limit_by(&formula);
            let moved = perturbed.as_ref().map(|other| (limit_by(other) - value).abs());
            Ok(Limit { value, mc_error: moved.filter(|moved| moved.is_finite()).unwrap_or(0.0), edge: None })
        };
        Curve { interval, limit: Box::new(limit) }.noting_no_spread(spread)
    }
}

/// The combinations treatment - ρ × control.
struct TwoArms<'c, 'a> {
    treatment: &'c ArmCumulants<'a>,
    control: &'c ArmCumulants<'a>,
    dependence: &'c Dependence,
}

impl TwoArms<'_, '_> {
    fn ratio(&self) -> f64 {
        self.treatment.value / self.control.value
    }

    /// The two uncorrelated parts of a combination's error: the residual's, and that which goes with the control's.
    fn parts(&self, rho: f64) -> [f64; 2] {
        [self.dependence.residual_se, (self.dependence.slope - rho) * self.control.se]
    }

    fn se(&self, rho: f64) -> f64 {
        let [residual, control] = self.parts(rho);
        libm::hypot(residual, control)
    }

    /// The slope of a combination's variance, by the skewness that it is seen to have.
    fn observed_slope(&self, rho: f64) -> f64 {
        let (se, [rrr, rrc, rcc, ccc]) = (self.se(rho), self.dependence.third_moments);
        let [r, c] = self.parts(rho).map(|part| if se > 0.0 { part / se } else { 0.0 });
        se * (r * r * (r * rrr + 3.0 * c * rrc) + c * c * (3.0 * r * rcc + c * ccc))
    }

    /// The slope of a combination's variance if the units of both arms had one shape, that of them all together.
    ///
    /// Each unit's variance then moves with its mean at κ₃ / κ₂. A sum that pulls n units by a each has
    /// the slope (κ₃ / κ₂) Σ n a³ / Σ n a², which is 0 for the difference between arms of one size.
    fn common_slope(&self, rho: f64) -> f64 {
        let (treatment, control) = (self.treatment, self.control);
        let units = [treatment, control].map(|arm| (arm.se / arm.pull, 1.0, arm.skewness));
        let pulls = [(treatment, 1.0), (control, -rho)].map(|(arm, by)| (by * arm.pull, arm.units, 1.0));
        // Pairing takes out the same share of the slope as of the variance.
        let left_by_pairing = (self.se(rho) / libm::hypot(treatment.se, rho * control.se)).powi(2).min(1.0);
        slope_of_sum(units) * slope_of_sum(pulls) * left_by_pairing
    }

    /// How far a combination's limit lies above its estimate, which has this `bias`.
    fn change(&self, rho: f64, at: Critical, bias: f64) -> f64 {
        let (se, [_, with_control]) = (self.se(rho), self.parts(rho));
        let at_slope = |slope: f64| {
            // Each arm moves by its regression on the combination.
            let shift = at.shift(se, slope);
            let of_control =
                if se > 0.0 { shift * (with_control / se) * (self.control.se / se) } else { 0.0 };
            let (treatment, control, of_treatment) =
                (&self.treatment.path, &self.control.path, shift + rho * of_control);
            // Where one arm moves against the limit, its path could overtake the other's. Their bends are then taken as one.
            if of_treatment.min(rho * of_control) > 0.0 || of_treatment.max(rho * of_control) < 0.0 {
                return bent(shift, treatment.bend_over(of_treatment) - rho * control.bend_over(of_control));
            }
            treatment.change(of_treatment) - rho * control.change(of_control)
        };
        at.farther(at_slope(self.observed_slope(rho)) - bias, at_slope(at.common(self.common_slope(rho))))
    }

    /// How far the ratio's limit lies above its estimate: the nearest ρ on that side which is rejected.
    fn change_of_ratio(&self, at: Critical, bias: f64) -> f64 {
        let (ratio, control) = (self.ratio(), self.control.value);
        // At ρ = ratio + x the combination is -x × control, and is accepted if its limit reaches 0.
        let margin_at = |distance: f64| {
            (self.change(ratio + distance.copysign(at.t), at.times(control.signum()), bias) / control).abs()
        };
        let is_rejected = |distance: f64| Ok::<_, ()>(margin_at(distance) <= distance);
        let first_guess = Some(margin_at(0.0)).filter(|guess| guess.is_finite());
        let (mut near, mut far) = (0.0, first_guess.unwrap_or((at.t * self.se(ratio) / control).abs()));
        for _ in 0..DOUBLINGS {
            if is_rejected(far) == Ok(true) {
                return bisect(near..=far, PRECISION * far, is_rejected).unwrap_or(far).copysign(at.t);
            }
            (near, far) = (far, 2.0 * far);
        }
        f64::INFINITY.copysign(at.t)
    }
}

/// Σ n γ a³ / Σ n a² over two `parts` (a, n, γ), without overflow. It is 0 if both a are.
fn slope_of_sum(parts: [(f64, f64, f64); 2]) -> f64 {
    let largest = parts[0].0.abs().max(parts[1].0.abs());
    let [a, b] = parts.map(|(size, count, skewness)| {
        let share = size / largest;
        (count * skewness * share.powi(3), count * share * share)
    });
    if largest > 0.0 { largest * (a.0 + b.0) / (a.1 + b.1) } else { 0.0 }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::estimate::Path;

    fn arm(value: f64, se: f64, skewness: f64, units: f64) -> ArmCumulants<'static> {
        ArmCumulants { value, se, skewness, units, pull: 1.0 / units, path: Path::STRAIGHT }
    }

    fn between(
        treatment: ArmCumulants<'static>,
        control: ArmCumulants<'static>,
        contrast: Contrast,
    ) -> Formula<'static> {
        let dependence = Dependence::none(&treatment, &control);
        Formula::new(
            Cumulants { treatment, control: Some((control, dependence)), df: 30.0, common_slope: 0.0 },
            contrast,
        )
    }

    /// Fieller's limits for a / b solve (a - ρb)² = t² (sa² + ρ² sb²).
    #[test]
    fn a_ratio_of_symmetric_arms_has_fiellers_limits() {
        let formula = between(arm(6.0, 1.0, 0.0, 50.0), arm(4.0, 0.5, 0.0, 20.0), Contrast::Ratio);
        for t in [-2.0, 2.0] {
            let rho = 1.5 + formula.change(Critical { t, z: t });
            assert!(((6.0 - 4.0 * rho).powi(2) - t * t * (1.0 + 0.25 * rho * rho)).abs() < 1e-9, "{t}");
            assert!((rho - 1.5) * t > 0.0);
        }
        // The control is eight standard errors from 0.
        assert_eq!(formula.change(Critical { t: 8.1, z: 8.1 }), f64::INFINITY);
    }

    /// Counts of 1 in 100 units and of 9 in 900 have κ₃ / κ₂ = 1, so the difference has the slope 1/100 - 1/900.
    #[test]
    fn the_common_slope_of_two_counts_is_that_of_their_pooled_variance() {
        let formula = between(
            arm(0.01, 0.01, 1.0, 100.0),
            arm(0.01, 3.0 / 900.0, 1.0 / 3.0, 900.0),
            Contrast::Difference,
        );
        assert!((formula.two_arms().unwrap().common_slope(1.0) - (1.0 / 100.0 - 1.0 / 900.0)).abs() < 1e-15);
    }
}
