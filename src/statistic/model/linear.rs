//! What aggregates read from a least-squares regression (Efron & Tibshirani 1993, chapter 9).

use std::ops::RangeInclusive;

use super::{Intercept, Link, ModelKind, ModelPart, ModelReading, ModelSource};
use crate::statistic::Measure;

/// The k-th coefficient.
#[derive(PartialEq)]
pub struct LinearCoefficient {
    pub intercept: Intercept,
}

impl ModelReading for LinearCoefficient {
    fn source(&self, constants: &[f64]) -> ModelSource {
        let regression = ModelKind::Regression { intercept: self.intercept };
        ModelSource::Products(regression, ModelPart::Coefficient(constants[0] as usize))
    }

    fn range_of_k(&self, columns: usize, _: &[f64]) -> Option<RangeInclusive<usize>> {
        Some(self.intercept.coefficients(columns))
    }

    fn measure(&self, constants: &[f64]) -> Measure {
        Measure::Coefficient { k: constants[0] as usize, intercept: self.intercept, link: Link::Identity }
    }
}

/// The residual sum of squares.
pub struct ResidualSquares;

impl ModelReading for ResidualSquares {
    fn source(&self, _: &[f64]) -> ModelSource {
        let regression = ModelKind::Regression { intercept: Intercept::Fitted };
        ModelSource::Products(regression, ModelPart::ResidualSquares)
    }

    /// Sampling weights count as multiples of their mean.
    fn counts_rows(&self) -> bool {
        true
    }
}
