//! Models that must see every row again for each resample, and for each unit left out.

use std::ops::RangeInclusive;
use std::sync::Arc;

use nalgebra::{DMatrix, DVector};
use rand::SeedableRng;
use rand::rngs::Xoshiro256PlusPlus;
use rand::seq::index;

use super::{Intercept, ModelReading, ModelSource};
use crate::budget::{Budget, Deadline};
use crate::error::Result;
use crate::number::{Change, Lowess, Spline, weighted_median};
use crate::sample::Sample;
use crate::statistic::Statistic;
use crate::statistic::row_term::{LeaveOut, Removed, RowTerm, View};

/// A model of a response on one or more predictors.
pub(crate) trait Refit: Send + Sync {
    /// Its fit to `rows`, if that exists.
    fn fit(&self, rows: &ModelRows) -> Option<Refitted>;

    /// About what a fit to so many `rows` costs, in draws.
    fn cost(&self, rows: usize) -> f64;

    /// Whether it is also given the rows whose weight is 0.
    fn reads_undrawn_rows(&self) -> bool {
        false
    }
}

impl Statistic {
    /// About what fitting all such models to so many `rows` costs, in draws.
    pub(crate) fn cost_of_refits(&self, rows: usize) -> f64 {
        self.refits.iter().map(|shared| shared.refit.cost(rows)).sum()
    }

    /// Refuses `reps` fits that would be too much work, before the first one, which may itself take seconds.
    pub(crate) fn check_work_of_refits(&self, reps: usize, sample: &Sample, budget: &Budget) -> Result<()> {
        budget.check_work(reps as f64 * self.cost_of_refits(sample.rows()))
    }
}

/// A curve's value at an x, or a coefficient by its number.
pub(crate) type Refitted = Box<dyn Fn(f64) -> f64 + Send + Sync>;

/// The rows of one fit, in the order of the first predictor.
pub(crate) struct ModelRows {
    pub(crate) y: Vec<f64>,
    pub(crate) predictors: Vec<Vec<f64>>,
    pub(crate) weights: Vec<f64>,
    pub(crate) deadline: Deadline,
}

/// One reading of such a model.
pub(crate) struct RefitTerm {
    pub(crate) refit: Arc<dyn Refit>,
    /// Where a view keeps the fit, for the other terms that read it.
    pub(crate) slot: usize,
    pub(crate) columns: Vec<usize>,
    /// The curve's x, or the coefficient's number.
    pub(crate) at: f64,
}

impl RefitTerm {
    /// The rows of `view`, less the weight that is `removed`.
    fn rows(&self, view: &View, removed: &[Removed]) -> ModelRows {
        let (response, predictors) = (self.columns[0], &self.columns[1..]);
        let lost = |row| removed.iter().filter(|gone| gone.row == row).map(|gone| gone.weight).sum::<f64>();
        let mut rows: Vec<_> =
            view.weighted_rows(response).map(|(row, weight)| (row, weight - lost(row))).collect();
        let x = |row: usize| view.sample.value(row, predictors[0]);
        rows.sort_by(|&(a, _), &(b, _)| x(a).total_cmp(&x(b)));
        if !self.refit.reads_undrawn_rows() {
            rows.retain(|&(_, weight)| weight > 0.0);
        }
        let values = |column: usize| rows.iter().map(|&(row, _)| view.sample.value(row, column)).collect();
        ModelRows {
            y: values(response),
            predictors: predictors.iter().map(|&column| values(column)).collect(),
            weights: rows.iter().map(|&(_, weight)| weight).collect(),
            deadline: view.deadline,
        }
    }

    fn fit(&self, view: &View, removed: &[Removed]) -> Refitted {
        self.refit.fit(&self.rows(view, removed)).unwrap_or_else(|| Box::new(|_| f64::NAN))
    }
}

impl RowTerm for RefitTerm {
    fn ranked_columns(&self) -> &[usize] {
        &[]
    }

    fn value(&self, view: &View) -> f64 {
        view.refitted[self.slot].get_or_init(|| self.fit(view, &[]))(self.at)
    }

    /// These fits move in steps, so the effect of a whole row stands in for a derivative.
    fn add_influence(&self, view: &View, factor: f64, by_row: &mut [f64]) {
        let remove = self.leave_out(view);
        for (row, weight) in view.weighted_rows(self.columns[0]).filter(|&(_, weight)| weight > 0.0) {
            if view.deadline.has_passed() {
                return;
            }
            let weight = weight.min(view.masses[self.columns[0]].of(row));
            by_row[row] -= factor * remove(&[Removed { row, weight }]).delta / weight;
        }
    }

    fn leave_out<'a>(&'a self, view: &'a View) -> LeaveOut<'a> {
        Box::new(move |removed| Change::between(self.value(view), self.fit(view, removed)(self.at)))
    }

    fn refit_cost(&self, rows: usize) -> f64 {
        self.refit.cost(rows)
    }

    fn scratch(&self) -> usize {
        /// An allowance for the rows' order and weights, and for the fit's own working.
        const BESIDES_COLUMNS: usize = 12;
        BESIDES_COLUMNS + self.columns.len()
    }
}

// Least median of squares (Efron & Tibshirani 1993, section 9.7).

/// The most subsets that are tried.
const TRIALS: usize = 1000;

/// The k-th coefficient of such a fit.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct LeastMedian {
    pub(crate) intercept: Intercept,
}

impl ModelReading for LeastMedian {
    fn source(&self, _: &[f64]) -> ModelSource {
        ModelSource::Rows(Arc::new(*self))
    }

    fn range_of_k(&self, columns: usize, _: &[f64]) -> Option<RangeInclusive<usize>> {
        Some(self.intercept.coefficients(columns))
    }
}

impl Refit for LeastMedian {
    fn fit(&self, rows: &ModelRows) -> Option<Refitted> {
        let ones = self.intercept.is_fitted().then(|| vec![1.0; rows.y.len()]);
        let terms: Vec<&[f64]> = ones.iter().chain(&rows.predictors).map(Vec::as_slice).collect();
        let coefficients = best_trial(&rows.y, &terms, &rows.weights, rows.deadline)?;
        let first = self.intercept.first_coefficient();
        Some(Box::new(move |k| coefficients[k as usize - first]))
    }

    /// Each trial solves a small system, and then passes over the rows.
    fn cost(&self, rows: usize) -> f64 {
        const COST_OF_SYSTEM: f64 = 1000.0;
        const COST_PER_ROW: f64 = 15.0;
        TRIALS as f64 * (COST_OF_SYSTEM + COST_PER_ROW * rows as f64)
    }
}

/// Of the fits that pass through p of the rows, the one whose median squared residual is least.
fn best_trial(y: &[f64], predictors: &[&[f64]], weights: &[f64], deadline: Deadline) -> Option<Vec<f64>> {
    let (p, half) = (predictors.len(), 0.5 * weights.iter().sum::<f64>());
    let (mut least, mut best, mut distances) = (f64::INFINITY, None, Vec::new());
    for rows in subsets(y.len(), p) {
        if deadline.has_passed() {
            return None;
        }
        let system = DMatrix::from_fn(p, p, |i, j| predictors[j][rows[i]]);
        let Some(trial) = system.lu().solve(&DVector::from_fn(p, |i, _| y[rows[i]])) else { continue };
        let fitted = |row: usize| predictors.iter().zip(&trial).map(|(x, b)| x[row] * b).sum::<f64>();
        distances.clear();
        distances.extend((0..y.len()).map(|row| ((y[row] - fitted(row)).powi(2), weights[row])));
        // The median can be lower only if half the weight lies closer. Most trials fail that, and need no sort.
        let closer: f64 =
            distances.iter().filter(|(square, _)| *square < least).map(|(_, weight)| weight).sum();
        if closer >= half {
            let median = weighted_median(&mut distances);
            if median < least {
                (least, best) = (median, Some(trial.as_slice().to_vec()));
            }
        }
    }
    best
}

/// Every set of `p` out of `n` if there are few enough, or else a fixed random choice of them.
fn subsets(n: usize, p: usize) -> Vec<Vec<usize>> {
    let next = |last: &Vec<usize>| {
        let moved = (0..p).rfind(|&i| last[i] < n - p + i)?;
        Some(last[..moved].iter().copied().chain(last[moved] + 1..).take(p).collect())
    };
    let listed: Vec<_> =
        std::iter::successors((p <= n).then(|| (0..p).collect()), next).take(TRIALS + 1).collect();
    if listed.len() <= TRIALS {
        return listed;
    }
    let generator = &mut Xoshiro256PlusPlus::seed_from_u64(0);
    (0..TRIALS).map(|_| index::sample(generator, n, p).into_vec()).collect()
}

/// About what a smoother spends on a row apart from its fits, such as to sort it, in draws.
const COST_PER_ROW: f64 = 400.0;

/// A point of the robust local line. Its constants are the x and the span.
#[derive(PartialEq)]
pub(crate) struct LowessPoint;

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
pub(crate) struct SplinePoint;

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
