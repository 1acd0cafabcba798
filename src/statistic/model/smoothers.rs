//! A smooth curve's value at a given x.

use std::sync::Arc;

use super::refit::ModelRows;
use super::{ModelReading, ModelSource, Refit, Refitted};
use crate::number::{Lowess, Spline};

/// About what a smoother spends on a row apart from its fits, such as to sort it, in draws.
const COST_PER_ROW: f64 = 400.0;

/// A point of the robust local line. Its constants are the x and the span.
#[derive(PartialEq)]
pub struct LowessPoint;

impl ModelReading for LowessPoint {
    fn source(&self, constants: &[f64]) -> ModelSource {
        ModelSource::Rows(Arc::new(LowessFit { span: constants[1] }))
    }
}

struct LowessFit {
    span: f64,
}

impl Refit for LowessFit {
    fn fit(&self, rows: &ModelRows) -> Option<Refitted> {
        let (lowess, deadline) = (
            Lowess { x: &rows.predictors[0], y: &rows.y, weights: &rows.weights, span: self.span },
            rows.deadline,
        );
        Some(Box::new(lowess.robust(move || deadline.has_passed())?))
    }

    /// It fits up to a fixed number of lines, each to `span` of the rows.
    fn cost(&self, rows: usize) -> f64 {
        const COST_PER_NEIGHBOUR: f64 = 60.0;
        let lines = rows.min(Lowess::MOST_FITS) as f64;
        rows as f64 * (COST_PER_ROW + COST_PER_NEIGHBOUR * self.span * lines)
    }
}

/// A point of the cubic smoothing spline. Its constants are the x and the penalty.
#[derive(PartialEq)]
pub struct SplinePoint;

impl ModelReading for SplinePoint {
    fn source(&self, constants: &[f64]) -> ModelSource {
        ModelSource::Rows(Arc::new(SplineFit { penalty: constants[1] }))
    }
}

struct SplineFit {
    penalty: f64,
}

impl Refit for SplineFit {
    fn fit(&self, rows: &ModelRows) -> Option<Refitted> {
        let x = &rows.predictors[0];
        let (spline, origin) = (Spline::new(x)?, rows.y[0]);
        let above_origin: Vec<f64> = rows.y.iter().map(|y| y - origin).collect();
        let fit = spline.basis(x).fit(&above_origin, &rows.weights, self.penalty)?;
        Some(Box::new(move |at| origin + spline.value(&fit, at)))
    }

    /// It solves one system, whose size does not grow with the rows.
    fn cost(&self, rows: usize) -> f64 {
        const COST_OF_SYSTEM: f64 = 1e5;
        COST_OF_SYSTEM + COST_PER_ROW * rows as f64
    }

    /// So every resample keeps the sample's own knots and scale.
    fn reads_undrawn_rows(&self) -> bool {
        true
    }
}
