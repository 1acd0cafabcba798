//! Aggregates that need their values in order.
//!
//! Each column is sorted once. A resample only changes the weights along it, so no replicate
//! sorts, and each aggregate here can leave out a unit without another pass over the rows.

mod average_precision;
mod classes;
mod concordance;
mod condensed;
mod kendall;
mod ladder;
mod line;
mod order;
mod pairs;
mod quantile;
mod spearman;
mod survival;
mod trimmed;

pub(super) use average_precision::AveragePrecision;
pub(super) use classes::{Agreement, Score};
pub(super) use concordance::{Auc, Gini};
pub use condensed::Condensed;
pub(super) use kendall::Kendall;
pub use line::Line;
pub use order::Order;
pub use pairs::{Point, net_agreement};
pub(super) use quantile::{Mad, Quantile};
pub(super) use spearman::Spearman;
pub(super) use survival::{CurveReading, Survival};
pub(super) use trimmed::TrimmedMean;

pub use super::row_term::{Removed, Remover, View};

/// Values laid end to end in ascending order, each as long as its weight.
pub trait Ranked {
    /// The total weight.
    fn total(&self) -> f64;

    /// The value that covers `place`. With whole weights, the k-th smallest covers `k - 0.5`.
    fn value_at(&mut self, place: f64) -> f64;
}

/// An aggregate that depends on the order of the values only near the two ends of a band.
pub trait Band: Sync {
    /// The shares of the weight that lie below each end. They are equal for a quantile.
    fn ends(&self) -> [f64; 2];

    /// Its value.
    fn along(&self, line: &Line) -> f64;
}

/// An aggregate that reads only a few order statistics.
pub trait OrderStatistic {
    /// Its value.
    fn of(&self, values: &mut dyn Ranked) -> f64;
}
