//! A model's predictors, scaled so that their products lose no digits.

use std::ops::{Range, RangeInclusive};

use nalgebra::DVector;

use crate::sample::Sample;
use crate::statistic::Scale;

/// Whether a linear model has a constant term, which is its coefficient 0.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Intercept {
    /// It has one.
    Fitted,
    /// It passes through the origin.
    Absent,
}

impl Intercept {
    /// Whether the model has one.
    pub fn is_fitted(self) -> bool {
        self == Self::Fitted
    }

    /// The number of the model's first coefficient. The slopes start at 1 in either case.
    pub fn first_coefficient(self) -> usize {
        match self {
            Self::Fitted => 0,
            Self::Absent => 1,
        }
    }

    /// The numbers of the coefficients, where the response and its predictors make so many `columns`.
    pub fn coefficients(self, columns: usize) -> RangeInclusive<usize> {
        self.first_coefficient()..=columns - 1
    }
}

/// A response and its predictors.
#[derive(Clone, Copy)]
pub struct Scaled<'a> {
    /// The rows.
    pub sample: &'a Sample,
    /// The scale of each of the sample's columns.
    pub scales: &'a [Scale],
    /// The response's column, and then the predictors'.
    pub columns: &'a [usize],
    /// Whether the model has an intercept, and so may shift its columns.
    pub intercept: Intercept,
}

impl Scaled<'_> {
    /// The numbers of the coefficients. The 0th is the intercept.
    pub fn terms(self) -> Range<usize> {
        self.intercept.first_coefficient()..self.columns.len()
    }

    /// The scale of the response (0) or of a predictor.
    pub fn scale(self, place: usize) -> Scale {
        self.scales[self.columns[place]]
    }

    /// A row's scaled response (0) or predictor.
    #[inline]
    pub fn value(self, row: usize, place: usize) -> f64 {
        let (x, scale) = (self.sample.value(row, self.columns[place]), self.scale(place));
        if self.intercept.is_fitted() { scale.standardize(x) } else { x / scale.unit }
    }

    /// Writes a row's predictors, led by a 1 for any intercept.
    #[inline]
    pub fn read(self, row: usize, predictors: &mut DVector<f64>) {
        for (predictor, term) in predictors.iter_mut().zip(self.terms()) {
            *predictor = if term == 0 { 1.0 } else { self.value(row, term) };
        }
    }

    /// The mix of the scaled fit's coefficients that is coefficient `k` of the predictors as they were given.
    pub fn mix(self, k: usize) -> DVector<f64> {
        let part = |term: usize| match (k, term) {
            (0, 0) => 1.0,
            (0, _) => self.scale(term).standardize(0.0),
            _ if k == term => 1.0 / self.scale(term).unit,
            _ => 0.0,
        };
        DVector::from_iterator(self.terms().len(), self.terms().map(part))
    }
}
