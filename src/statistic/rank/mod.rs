//! Aggregates that need their values in order.
//!
//! Each column is sorted once. A resample only changes the weights along it, so no replicate
//! sorts, and each aggregate here can leave out a unit without another pass over the rows.

pub(super) mod classes;
pub(super) mod concordance;
pub mod correlation;
mod ladder;
mod line;
pub(super) mod quantile;
pub(super) mod survival;
pub(super) mod tail;

pub use correlation::{Point, net_agreement};
pub(super) use line::BLOCK;
pub use line::{Condensed, Line, Order};
pub use survival::SurvivalBand;

/// A normal estimate lies within this many standard errors 95% of the time. A density is measured across that range.
const Z_95: f64 = 1.96;

/// Values laid end to end in ascending order, each as long as its weight.
pub trait Ranked {
    fn total(&self) -> f64;

    /// The value that covers `place`. With whole weights, the k-th smallest covers `k - 0.5`.
    fn value_at(&mut self, place: f64) -> f64;
}

/// An aggregate that depends on the order of the values only near the two ends of a band.
pub trait Band: Sync {
    /// The shares of the weight that lie below each end. They are equal for a quantile.
    fn ends(&self) -> [f64; 2];

    fn along(&self, line: &Line) -> f64;
}

/// An aggregate that reads only a few order statistics.
pub trait OrderStatistic {
    fn of(&self, values: &mut dyn Ranked) -> f64;
}
