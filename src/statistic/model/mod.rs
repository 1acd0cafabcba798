//! Models as terms of a statistic. Each is fitted once per resample, however many terms read it.

pub(crate) mod glm;
pub(crate) mod products;
pub(crate) mod refit;

use std::any::Any;
use std::ops::{Range, RangeInclusive};
use std::sync::Arc;

use nalgebra::DVector;

pub(crate) use glm::{Equations, Glm, Link, Observation, Solution};
pub(super) use products::{ModelKind, ModelPart, ProductModel};
pub(super) use refit::{Refit, RefitTerm, Refitted};

use super::{Measure, Scale};
use crate::sample::Sample;

/// The most columns that a model may have.
pub(crate) const MOST_MODEL_COLUMNS: usize = 64;

/// An aggregate that reads a model.
///
/// Its first constant, if it has any, says what is read: the k of a coefficient, or the x of a point.
/// Any others shape the fit. So calls that differ only in the first share one fit.
pub(crate) trait ModelReading: Any + Sync {
    /// How the model is fitted, and which part of the fit is read.
    fn source(&self, constants: &[f64]) -> ModelSource;

    /// The values that k may have in a model of so many `columns`, if the first constant is a k.
    fn range_of_k(&self, _columns: usize, _constants: &[f64]) -> Option<RangeInclusive<usize>> {
        None
    }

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
pub(crate) enum ModelSource {
    /// From sums of products, so that a resample costs no more than its sums.
    Products(ModelKind, ModelPart),
    /// By Newton's method, starting from the fit to the sample.
    Glm { link: Link, intercept: Intercept, k: usize },
    /// From the rows, afresh.
    Rows(Arc<dyn Refit>),
}

impl dyn ModelReading {
    /// Checks the model's size, and k against that.
    pub(crate) fn check(&self, columns: usize, constants: &[f64]) -> Result<(), String> {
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

    pub(crate) fn is<R: ModelReading + PartialEq>(&self, reading: &R) -> bool {
        (self as &dyn Any).downcast_ref() == Some(reading)
    }
}

/// Whether a linear model has a constant term, which is its coefficient 0.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Intercept {
    Fitted,
    /// It passes through the origin.
    Absent,
}

impl Intercept {
    pub(crate) fn is_fitted(self) -> bool {
        self == Self::Fitted
    }

    /// The number of the model's first coefficient. The slopes start at 1 in either case.
    pub(crate) fn first_coefficient(self) -> usize {
        match self {
            Self::Fitted => 0,
            Self::Absent => 1,
        }
    }

    /// The numbers of the coefficients, where the response and its predictors make so many `columns`.
    pub(crate) fn coefficients(self, columns: usize) -> RangeInclusive<usize> {
        self.first_coefficient()..=columns - 1
    }
}

/// A response and its predictors.
#[derive(Clone, Copy)]
pub(crate) struct Scaled<'a> {
    pub(crate) sample: &'a Sample,
    /// The scale of each of the sample's columns.
    pub(crate) scales: &'a [Scale],
    /// The response's column, and then the predictors'.
    pub(crate) columns: &'a [usize],
    /// Whether the model has an intercept, and so may shift its columns.
    pub(crate) intercept: Intercept,
}

impl Scaled<'_> {
    /// The numbers of the coefficients. The 0th is the intercept.
    pub(crate) fn terms(self) -> Range<usize> {
        self.intercept.first_coefficient()..self.columns.len()
    }

    /// The scale of the response (0) or of a predictor.
    pub(crate) fn scale(self, place: usize) -> Scale {
        self.scales[self.columns[place]]
    }

    /// A row's scaled response (0) or predictor.
    #[inline]
    pub(crate) fn value(self, row: usize, place: usize) -> f64 {
        let (x, scale) = (self.sample.value(row, self.columns[place]), self.scale(place));
        if self.intercept.is_fitted() { scale.standardize(x) } else { x / scale.unit }
    }

    /// Writes a row's predictors, led by a 1 for any intercept.
    #[inline]
    pub(crate) fn read(self, row: usize, predictors: &mut DVector<f64>) {
        for (predictor, term) in predictors.iter_mut().zip(self.terms()) {
            *predictor = if term == 0 { 1.0 } else { self.value(row, term) };
        }
    }

    /// The mix of the scaled fit's coefficients that is coefficient `k` of the predictors as they were given.
    pub(crate) fn mix(self, k: usize) -> DVector<f64> {
        let part = |term: usize| match (k, term) {
            (0, 0) => 1.0,
            (0, _) => self.scale(term).standardize(0.0),
            _ if k == term => 1.0 / self.scale(term).unit,
            _ => 0.0,
        };
        DVector::from_iterator(self.terms().len(), self.terms().map(part))
    }
}
