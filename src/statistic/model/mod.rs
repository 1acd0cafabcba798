//! Models as terms of a statistic. Each is fitted once per resample, however many terms read it.

pub(super) mod components;
mod glm;
pub(super) mod glm_term;
pub(super) mod least_median;
pub(super) mod linear;
mod products;
mod reading;
mod refit;
mod scaled;
pub(super) mod series;
pub(super) mod smoothers;

pub use glm::{Equations, Glm, Link, Observation, Solution};
pub(super) use products::{ModelKind, ModelPart, ProductModel};
pub use reading::MOST_MODEL_COLUMNS;
pub(super) use reading::{ModelReading, ModelSource};
pub(super) use refit::{Refit, RefitTerm, Refitted};
pub use scaled::{Intercept, Scaled};
