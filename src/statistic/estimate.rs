//! What an evaluation gives: a value, with its standard error or its influence values.

use crate::number::Real;

/// A statistic's value on one sample or resample.
#[derive(Clone, Copy, Debug, Default)]
pub struct Estimate {
    /// The value. It is not finite where the statistic is undefined.
    pub value: f64,
    /// If the fit is studentized, the design's standard error with divisor n - 1. For a mean it is s/√n.
    pub se: f64,
}

/// A statistic on the sample itself.
#[derive(Clone, Copy, Debug)]
pub struct OnSample {
    /// Its estimate.
    pub estimate: Estimate,
    /// The plug-in value t(F̂), which lacks small-sample corrections such as the divisor n - 1.
    pub plug_in: f64,
}

/// A quantity to first order in the weights.
#[derive(Clone, Debug)]
pub struct Linear {
    /// Its value.
    pub value: f64,
    /// For each unit, its derivative by that unit's weight, up to a constant.
    pub influence: Vec<f64>,
}

/// How far `estimate` is from `centre`: in standard errors if `studentize`, or else as it stands.
/// No distance is 0 even if the standard error is, and any other is then infinite.
pub fn departure(estimate: Estimate, centre: f64, studentize: bool) -> f64 {
    let distance = estimate.value - centre;
    match (studentize, estimate.se == 0.0) {
        (false, _) => distance,
        (true, true) if distance.unless_noise(centre) == 0.0 => 0.0,
        (true, _) => distance / estimate.se,
    }
}
