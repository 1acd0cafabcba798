//! Aggregates that need their values in order.
//!
//! Each column is sorted once. A resample only changes the weights along it, so no replicate
//! sorts, and each aggregate here can leave out a unit without another pass over the rows, except a cluster from Spearman's correlation.

pub(super) mod classes;
pub(super) mod concordance;
pub(crate) mod correlation;
mod line;
pub(super) mod quantile;
mod risk_table;
pub(super) mod survival;

use smallvec::SmallVec;

pub(crate) use correlation::{Point, net_agreement};
pub(super) use line::BLOCK;
pub(crate) use line::{Condensed, Line, Order};
pub(crate) use survival::SurvivalBand;

/// A normal estimate lies within this many standard errors 95% of the time. A density is measured across that range.
const Z_95: f64 = 1.96;

/// Values laid end to end in ascending order, each as long as its weight.
pub(crate) trait Ranked {
    fn total(&self) -> f64;

    /// The value that covers `place`. With whole weights, the k-th smallest covers `k - 0.5`.
    fn value_at(&mut self, place: f64) -> f64;
}

/// An aggregate that depends on the order of the values only near a few places, which are the *ends* of its band.
pub(crate) trait Band: Sync {
    /// The shares of a line's weight that lie below each end, ascending. A quantile has one.
    fn ends(&self, line: &Line) -> SmallVec<[f64; 3]>;

    /// Its value, if the values between the ends add up to `excess` more than they do on this line.
    fn along(&self, line: &Line, excess: f64) -> f64;
}

/// An aggregate that reads only a few order statistics.
pub(crate) trait OrderStatistic {
    fn of(&self, values: &mut dyn Ranked) -> f64;
}
