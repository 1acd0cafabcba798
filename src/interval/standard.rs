//! The standard interval (Efron & Tibshirani 1993, eq. 12.5).

use super::Limit;
use crate::estimator::Replicates;
use crate::number::normal;

/// θ̂ + z(p) × se, with the bootstrap standard error.
pub fn limit(replicates: &Replicates, p: f64) -> Limit {
    let z = normal::quantile(p);
    Limit {
        mc_error: z.abs() * replicates.se_error(),
        ..Limit::exact(replicates.estimate + z * replicates.se())
    }
}
