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
mod massed;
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
pub(super) use massed::Massed;
pub use order::Order;
pub use pairs::{Point, net_agreement};
pub(super) use quantile::{Mad, Quantile};
pub(super) use spearman::Spearman;
pub(super) use survival::{CurveReading, Survival};
pub(super) use trimmed::TrimmedMean;

use std::sync::OnceLock;

use super::model::Refitted;
use super::{Fit, Masses, Measure, Scale, Solution};
use crate::error::Result;
use crate::limits::Deadline;
use crate::number::Change;
use crate::sample::Sample;

/// Values laid end to end in ascending order, each as long as its weight.
pub trait Ranked {
    /// The total weight.
    fn total(&self) -> f64;

    /// The value that covers `place`. With whole weights, the k-th smallest covers `k - 0.5`.
    fn value_at(&mut self, place: f64) -> f64;
}

/// A sample's sorted columns under some weights.
pub struct View<'a> {
    pub(super) sample: &'a Sample,
    pub(super) scales: &'a [Scale],
    pub(super) masses: &'a [Masses<'a>],
    pub(super) lines: Vec<Option<Line<'a>>>,
    pub(super) arm: Option<usize>,
    pub(super) weights: Option<&'a [f64]>,
    /// The models that have been fitted at these weights.
    pub(super) refitted: Vec<OnceLock<Refitted>>,
    /// Each generalized linear model's fit to the sample, and its fit at these weights.
    pub(super) starts: &'a [Solution],
    pub(super) solutions: Vec<OnceLock<Option<Solution>>>,
    pub(super) deadline: Deadline,
}

impl View<'_> {
    /// Each row of the arm that counts in `column`, with its weight times its mass.
    pub(super) fn weighted_rows(&self, column: usize) -> impl Iterator<Item = (usize, f64)> + Clone {
        let masses = self.masses[column];
        let counts = move |&row: &usize| {
            self.arm.is_none_or(|arm| self.sample.arm(row) == arm) && masses.includes(row)
        };
        let weight = move |row: usize| self.weights.map_or(1.0, |weights| weights[row]) * masses.of(row);
        (0..self.sample.rows()).filter(counts).map(move |row| (row, weight(row)))
    }

    /// A column that some term ranks.
    pub fn line(&self, column: usize) -> &Line<'_> {
        self.lines[column].as_ref().expect("a fit sorts every column that a term ranks")
    }
}

/// Weight taken from a row.
#[derive(Clone, Copy, Debug)]
pub struct Removed {
    /// The row.
    pub row: usize,
    /// The weight. If it is negative, the row gains.
    pub weight: f64,
}

/// `whole` less a `part` of it, which is 0 if only the rounding of their sums is left.
fn remainder(whole: f64, part: f64) -> f64 {
    const ROUNDING: f64 = 1e-12;
    if (whole - part).abs() <= ROUNDING * whole { 0.0 } else { whole - part }
}

/// Gives the change in a term when weight is taken from some rows.
pub type Remover<'a> = Box<dyn Fn(&[Removed]) -> Change + Sync + 'a>;

/// An aggregate of sorted values.
pub trait Rank: Send + Sync {
    /// The columns that must be sorted.
    fn ranked_columns(&self) -> &[usize];

    /// What it measures.
    fn measure(&self) -> Measure {
        Measure::Other
    }

    /// Its value.
    fn value(&self, view: &View) -> f64;

    /// Adds `factor` times its derivative by each row's weight to `by_row`.
    fn add_influence(&self, view: &View, factor: f64, by_row: &mut [f64]);

    /// Prepares for the jackknife.
    fn remover<'a>(&'a self, view: &'a View) -> Remover<'a>;

    /// Whether it has second derivatives by the weights, and takes negative ones.
    fn is_smooth(&self) -> bool {
        false
    }

    /// Whether it moves in steps as the weights change.
    fn has_steps(&self) -> bool {
        self.as_order_statistic().is_some()
    }

    /// About what its value costs for each row, in draws.
    fn cost_per_row(&self) -> f64 {
        5.0
    }

    /// Whether removing several rows at once takes a pass over all of them.
    fn removes_slowly(&self) -> bool {
        false
    }

    /// What it costs, in draws, if each removal must fit a model to `rows` rows again.
    fn refit_cost(&self, _rows: usize) -> f64 {
        0.0
    }

    /// How many numbers per row these methods hold at once, at most.
    fn scratch(&self) -> usize {
        0
    }

    /// Refuses values that the aggregate has no meaning for.
    fn check(&self, _fit: &Fit) -> Result<()> {
        Ok(())
    }

    /// Itself, if a few order statistics determine it.
    fn as_order_statistic(&self) -> Option<&dyn OrderStatistic> {
        None
    }

    /// Itself, if it is the mean of a line between two quantiles, or the value at one.
    fn as_band(&self) -> Option<&dyn Band> {
        None
    }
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
