//! Models as terms of a statistic. Each is fitted once per resample, however many terms read it.

mod glm;
mod glm_term;
mod least_median;
mod products;
mod refit;
mod scaled;
mod series;

pub use glm::{Equations, Glm, Link, Observation, Solution};
pub(super) use glm_term::GlmTerm;
pub(super) use products::{ModelKind, ModelPart, ProductModel};
pub(super) use refit::{Refit, RefitTerm, Refitted};
pub use scaled::{Intercept, Scaled};
pub(super) use series::Lag;

use super::Measure;

/// The most columns that a model may have.
pub const MOST_MODEL_COLUMNS: usize = 64;

/// What a term reads from which model.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum ModelReading {
    Coefficient { intercept: Intercept },
    Glm { link: Link, intercept: Intercept },
    LeastMedian { intercept: Intercept },
    Rss,
    Eigenvalue,
    EigenShare,
    Lowess,
    Spline,
    Ar,
}

impl ModelReading {
    pub(super) fn measure(self, constants: &[f64]) -> Measure {
        match self {
            Self::Coefficient { intercept } => {
                Measure::Coefficient { k: constants[0] as usize, intercept, link: Link::Identity }
            }
            Self::Glm { link, intercept } => {
                Measure::Coefficient { k: constants[0] as usize, intercept, link }
            }
            Self::Eigenvalue => Measure::Spread { degree: 2 },
            Self::EigenShare => Measure::Share,
            Self::LeastMedian { .. } | Self::Rss | Self::Lowess | Self::Spline | Self::Ar => Measure::Other,
        }
    }

    /// Checks k against the model's size.
    pub(super) fn check(self, columns: usize, constants: &[f64]) -> Result<(), String> {
        if columns > MOST_MODEL_COLUMNS {
            return Err(format!("a model takes at most {MOST_MODEL_COLUMNS} columns, not {columns}."));
        }
        let (first, last) = match self {
            Self::Coefficient { intercept }
            | Self::LeastMedian { intercept }
            | Self::Glm { intercept, .. } => (intercept.first_coefficient(), columns - 1),
            Self::Eigenvalue | Self::EigenShare => (1, columns),
            Self::Ar => (1, constants[1] as usize),
            Self::Rss | Self::Lowess | Self::Spline => return Ok(()),
        };
        match constants[0] {
            k if (first..=last).contains(&(k as usize)) => Ok(()),
            k => Err(format!("k must be from {first} to {last} here, not {k}.")),
        }
    }
}
