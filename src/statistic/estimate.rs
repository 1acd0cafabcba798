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

/// What a distance is measured in.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Yardstick {
    /// The statistic's own units.
    OwnUnits,
    /// Its standard error, which makes the distance a t statistic.
    StandardError,
}

/// How far `estimate` is from `centre`. No distance is 0 standard errors even if the standard error
/// is 0, and any other is then infinitely many.
pub fn departure(estimate: Estimate, centre: f64, yardstick: Yardstick) -> f64 {
    let distance = estimate.value - centre;
    match yardstick {
        Yardstick::OwnUnits => distance,
        Yardstick::StandardError if estimate.se == 0.0 && distance.unless_noise(centre) == 0.0 => 0.0,
        Yardstick::StandardError => distance / estimate.se,
    }
}
