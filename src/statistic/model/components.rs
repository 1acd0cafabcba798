//! What aggregates read from the principal components (Efron & Tibshirani 1993, section 7.2).

use std::ops::RangeInclusive;

use super::{ModelKind, ModelPart, ModelReading, ModelSource};
use crate::statistic::Measure;

/// The size of the k-th largest component.
pub enum ComponentSize {
    Eigenvalue,
    /// The eigenvalue over the sum of them all.
    Share,
}

impl ModelReading for ComponentSize {
    fn source(&self, constants: &[f64]) -> ModelSource {
        let component = constants[0] as usize - 1;
        let part = match self {
            Self::Eigenvalue => ModelPart::Eigenvalue(component),
            Self::Share => ModelPart::EigenShare(component),
        };
        ModelSource::Products(ModelKind::Components { reference: Vec::new() }, part)
    }

    fn range_of_k(&self, columns: usize, _: &[f64]) -> Option<RangeInclusive<usize>> {
        Some(1..=columns)
    }

    fn measure(&self, _: &[f64]) -> Measure {
        match self {
            Self::Eigenvalue => Measure::Spread { degree: 2 },
            Self::Share => Measure::Share,
        }
    }
}
