//! What an aggregate reads from a model, such as one coefficient or one point of a curve.

use std::any::Any;
use std::ops::RangeInclusive;
use std::sync::Arc;

use super::{Intercept, Link, ModelKind, ModelPart, Refit};
use crate::statistic::Measure;

/// The most columns that a model may have.
pub const MOST_MODEL_COLUMNS: usize = 64;

/// An aggregate that reads a model.
///
/// Its first constant, if it has any, says what is read: the k of a coefficient, or the x of a point.
/// Any others shape the fit. So calls that differ only in the first share one fit.
pub trait ModelReading: Any + Sync {
    /// How the model is fitted, and which part of the fit is read.
    fn source(&self, constants: &[f64]) -> ModelSource;

    /// The values that k may have in a model of so many `columns`, if the first constant is a k.
    fn range_of_k(&self, _columns: usize, _constants: &[f64]) -> Option<RangeInclusive<usize>> {
        None
    }

    /// What it measures.
    fn measure(&self, _constants: &[f64]) -> Measure {
        Measure::Other
    }

    /// Whether it needs the number of rows, apart from their total weight.
    fn counts_rows(&self) -> bool {
        false
    }

    /// How many earlier values of its column the model reads, if it is a model of a series.
    fn lags(&self, _constants: &[f64]) -> Option<usize> {
        None
    }
}

/// The three ways in which a model is fitted.
pub enum ModelSource {
    /// From sums of products, so that a resample costs no more than its sums.
    Products(ModelKind, ModelPart),
    /// By Newton's method, starting from the fit to the sample.
    Glm { link: Link, intercept: Intercept, k: usize },
    /// From the rows, afresh.
    Rows(Arc<dyn Refit>),
}

impl dyn ModelReading {
    /// Checks the model's size, and k against that.
    pub fn check(&self, columns: usize, constants: &[f64]) -> Result<(), String> {
        if columns > MOST_MODEL_COLUMNS {
            return Err(format!("a model takes at most {MOST_MODEL_COLUMNS} columns, not {columns}."));
        }
        match self.range_of_k(columns, constants) {
            Some(range) if !range.contains(&(constants[0] as usize)) => Err(format!(
                "k must be from {} to {} here, not {}.",
                range.start(),
                range.end(),
                constants[0]
            )),
            _ => Ok(()),
        }
    }

    /// Whether it is this `reading`.
    pub fn is<R: ModelReading + PartialEq>(&self, reading: &R) -> bool {
        (self as &dyn Any).downcast_ref() == Some(reading)
    }
}
