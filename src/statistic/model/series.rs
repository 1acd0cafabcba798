//! Lagged columns, which turn an autoregression into a regression (Efron & Tibshirani 1993, section 8.5).

use std::ops::RangeInclusive;

use super::{Intercept, ModelKind, ModelPart, ModelReading, ModelSource};
use crate::budget::Budget;
use crate::error::{Error, Result};
use crate::number::Moments;
use crate::sample::Sample;
use crate::statistic::{ArgumentRole, Statistic};

/// The k-th coefficient of an autoregression. Its constants are k and the order.
#[derive(PartialEq)]
pub struct Autoregression;

impl ModelReading for Autoregression {
    fn source(&self, constants: &[f64]) -> ModelSource {
        let regression = ModelKind::Regression { intercept: Intercept::Absent };
        ModelSource::Products(regression, ModelPart::Coefficient(constants[0] as usize))
    }

    fn range_of_k(&self, _: usize, constants: &[f64]) -> Option<RangeInclusive<usize>> {
        Some(1..=self.lags(constants)?)
    }

    fn lags(&self, constants: &[f64]) -> Option<usize> {
        Some(constants[1] as usize)
    }
}

/// A column less its mean, `by` times earlier. It is 0 at the first `order` times, which lack a
/// full past, so they add nothing to a regression through the origin.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Lag {
    pub by: usize,
    pub order: usize,
}

impl Statistic {
    /// Whether the rows must be in order of time.
    pub fn needs_time(&self) -> bool {
        self.arguments.iter().any(|argument| matches!(argument.role, ArgumentRole::Lagged(_)))
    }

    /// Refuses an autoregression whose series would have gaps or unequal masses.
    pub(in crate::statistic) fn check_lags(&self) -> Result<()> {
        if self.needs_time() && self.has_masses() {
            return Err(Error::Call(
                "ar needs every row of its series to count alike, so it takes no weight or FILTER, and needs nulls := 'row'".into(),
            ));
        }
        Ok(())
    }

    /// `sample` with its lags applied. Each cell is a series of its own.
    pub(in crate::statistic) fn lagged(&self, sample: Sample, budget: &Budget) -> Result<Sample> {
        if !self.needs_time() {
            return Ok(sample);
        }
        if sample.rows() > sample.units()
            || sample.counts().is_some_and(|counts| counts.iter().any(|&count| count != 1.0))
        {
            return Err(Error::Data(
                "an autoregression needs one row for each time, but a time has several".into(),
            ));
        }
        let (cells, width) = (sample.cells(), sample.width());
        let mean = |at: usize| {
            cells[at / width].units.clone().map(|row| sample.value(row, at % width)).collect::<Moments>()
        };
        let means: Vec<f64> = (0..cells.len() * width).map(|at| mean(at).mean()).collect();
        let convert = |row: usize, out: &mut [f64]| {
            let cell = cells.partition_point(|cell| cell.units.end <= row);
            for (column, (out, argument)) in out.iter_mut().zip(&self.arguments).enumerate() {
                *out = match argument.role {
                    ArgumentRole::Lagged(lag) if row < cells[cell].units.start + lag.order => 0.0,
                    ArgumentRole::Lagged(lag) => {
                        sample.value(row - lag.by, column) - means[cell * width + column]
                    }
                    _ => sample.value(row, column),
                };
            }
        };
        sample.converted(width, convert, budget)
    }
}
