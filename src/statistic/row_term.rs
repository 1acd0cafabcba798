//! Terms that must see the rows, because no few sums determine them.
//!
//! The aggregates of sorted values in `rank` are such terms, and so are the models that are fitted row
//! by row: a spline, a logistic regression. Each gives its value, influence values and jackknife.

use std::sync::OnceLock;

use super::model::Refitted;
use super::model::glm::LastLeftOut;
use super::rank::{Band, Line, OrderStatistic};
use super::{Fit, Masses, Measure, Scale, Solution};
use crate::budget::Deadline;
use crate::error::Result;
use crate::note::Note;
use crate::number::Change;
use crate::sample::Sample;

/// About what one pass along a sorted line costs for each row, in draws.
const COST_OF_PASS: f64 = 5.0;

/// A sample under some weights: its rows, its sorted columns, and the models fitted to it.
pub(crate) struct View<'a> {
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
    pub(super) last_left_out: Vec<LastLeftOut>,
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
    pub(crate) fn line(&self, column: usize) -> &Line<'_> {
        self.lines[column].as_ref().expect("a fit sorts every column that a term ranks")
    }
}

/// Weight taken from a row.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Removed {
    pub(crate) row: usize,
    /// The weight. If it is negative, the row gains.
    pub(crate) weight: f64,
}

/// Long sums of fractional weights agree to about twelve digits.
pub(super) const ROUNDING: f64 = 1e-12;

/// `whole` less a `part` of it, which is 0 if only the rounding of their sums is left.
pub(super) fn remainder(whole: f64, part: f64) -> f64 {
    if (whole - part).abs() <= ROUNDING * whole { 0.0 } else { whole - part }
}

/// Gives the change in a term when weight is taken from some rows.
pub(crate) type LeaveOut<'a> = Box<dyn Fn(&[Removed]) -> Change + Sync + 'a>;

/// An aggregate that is computed from the rows, and not from sums.
pub(crate) trait RowTerm: Send + Sync {
    fn ranked_columns(&self) -> &[usize];

    fn measure(&self) -> Measure {
        Measure::Other
    }

    fn value(&self, view: &View) -> f64;

    /// Adds `factor` times its derivative by each row's weight to `by_row`.
    fn add_influence(&self, view: &View, factor: f64, by_row: &mut [f64]);

    fn leave_out<'a>(&'a self, view: &'a View) -> LeaveOut<'a>;

    /// Whether it has second derivatives by the weights, and takes negative ones.
    fn is_smooth(&self) -> bool {
        false
    }

    /// Whether it moves in steps as the weights change.
    fn has_steps(&self) -> bool {
        self.as_order_statistic().is_some()
    }

    /// Whether its influence values give a standard error that needs no replicates. They may though it moves in small steps.
    fn has_usable_influence(&self) -> bool {
        !self.has_steps()
    }

    /// About what its value costs for each row, in draws.
    fn cost_per_row(&self) -> f64 {
        COST_OF_PASS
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

    /// What a reader should know of its value in this `fit`, or why it can have no limits.
    fn note(&self, _fit: &Fit) -> Result<Option<Note>> {
        Ok(None)
    }

    /// Itself, if a few order statistics determine it.
    fn as_order_statistic(&self) -> Option<&dyn OrderStatistic> {
        None
    }

    /// Itself, if it reads the order of the values only in a few places.
    fn as_band(&self) -> Option<&dyn Band> {
        None
    }
}
