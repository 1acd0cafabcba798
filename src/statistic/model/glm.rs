//! Logistic and Poisson regression, by Newton's method.
//!
//! The coefficients β solve the estimating equations Σ w x (y - μ) = 0, where a row's mean μ follows
//! from η = x'β. Their derivative by β is minus the information H = Σ w v x x', where v is the
//! variance that goes with μ. So more weight on a row moves β by H⁻¹ x (y - μ), its influence value.

use std::collections::HashMap;
use std::ops::RangeInclusive;
use std::sync::{Arc, Mutex, PoisonError};
use std::thread::{self, ThreadId};

use nalgebra::{DMatrix, DVector};

use super::{Intercept, ModelReading, ModelSource, Scaled};
use crate::budget::Deadline;
use crate::error::{Error, Result};
use crate::note::Note;
use crate::number::{COLLINEAR, Change};
use crate::statistic::row_term::{LeaveOut, Removed, RowTerm, View};
use crate::statistic::{Fit, Measure};

/// From a fair start a fit takes under ten. Where the outcomes are separated, η grows by about 1 in each for ever.
const MOST_STEPS: usize = 80;

/// Each step doubles the digits, so the one after a step this small would be lost in rounding.
const LAST_STEP: f64 = 1e-7;

/// A log likelihood is taken to be right to this share of its terms' sizes, which allows for a long sum.
const ROUNDING: f64 = 1e-11;

/// How a row's mean follows from its linear predictor.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Link {
    /// It is the linear predictor, as in least squares.
    Identity,
    /// Its log odds are, for outcomes of 0 and 1.
    Logit,
    /// Its logarithm is, for counts.
    Log,
}

/// What a model says of one row.
#[derive(Clone, Copy)]
pub(crate) struct Cumulants {
    /// y - μ.
    pub(crate) residual: f64,
    /// The variance v.
    pub(crate) variance: f64,
    /// The third cumulant, which is the derivative of v by η.
    pub(crate) third: f64,
    log_likelihood: f64,
}

impl Link {
    #[inline]
    fn at(self, y: f64, eta: f64) -> Cumulants {
        match self {
            Self::Identity => Cumulants {
                residual: y - eta,
                variance: 1.0,
                third: 0.0,
                log_likelihood: -0.5 * (y - eta).powi(2),
            },
            Self::Log => {
                let mean = libm::exp(eta);
                Cumulants { residual: y - mean, variance: mean, third: mean, log_likelihood: y * eta - mean }
            }
            Self::Logit => {
                // The smaller chance is found first, as 1 less the greater would lose its digits.
                let odds = libm::exp(-eta.abs());
                let (greater, smaller) = (1.0 / (1.0 + odds), odds / (1.0 + odds));
                let (of_one, of_zero) = if eta > 0.0 { (greater, smaller) } else { (smaller, greater) };
                Cumulants {
                    residual: y * of_zero - (1.0 - y) * of_one,
                    variance: of_one * of_zero,
                    third: of_one * of_zero * (of_zero - of_one),
                    log_likelihood: y * eta - eta.max(0.0) - libm::log1p(odds),
                }
            }
        }
    }
}

/// A generalized linear model of the first of some columns on the rest.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Glm {
    pub(crate) link: Link,
    pub(crate) intercept: Intercept,
    pub(crate) columns: Vec<usize>,
}

/// A fit, in terms of the scaled predictors.
#[derive(Clone)]
pub(crate) struct Solution {
    /// The coefficients β.
    pub(crate) coefficients: DVector<f64>,
    /// The information matrix H.
    pub(crate) information: DMatrix<f64>,
    /// H⁻¹.
    pub(crate) inverse: DMatrix<f64>,
}

#[derive(Clone, Copy)]
pub(crate) struct Observation {
    /// Its place in the sample.
    pub(crate) row: usize,
    pub(crate) weight: f64,
    pub(crate) y: f64,
}

/// A model on one sample.
#[derive(Clone, Copy)]
pub(crate) struct Equations<'a> {
    pub(crate) link: Link,
    pub(crate) scaled: Scaled<'a>,
    pub(crate) deadline: Deadline,
}

impl Equations<'_> {
    /// A row with its own response.
    pub(crate) fn observation(self, row: usize, weight: f64) -> Observation {
        Observation { row, weight, y: self.scaled.sample.value(row, self.scaled.columns[0]) }
    }

    /// Writes a row's predictors to `x`, and gives its cumulants under `coefficients`.
    #[inline]
    pub(crate) fn read(
        self,
        one: Observation,
        coefficients: &DVector<f64>,
        x: &mut DVector<f64>,
    ) -> Cumulants {
        self.scaled.read(one.row, x);
        self.link.at(one.y, x.dot(coefficients))
    }

    /// The fit that starts with every row at the mean response.
    fn solve_afresh(self, rows: impl Iterator<Item = Observation> + Clone) -> Option<Solution> {
        let mut start = DVector::zeros(self.scaled.terms().len());
        if self.scaled.intercept.is_fitted() {
            let mean = rows.clone().map(|one| one.weight * one.y).sum::<f64>()
                / rows.clone().map(|one| one.weight).sum::<f64>();
            start[0] = libm::log(if self.link == Link::Logit { mean / (1.0 - mean) } else { mean });
        }
        self.solve(rows, start)
    }

    /// The coefficients of greatest likelihood, sought from `start`, if finite ones exist.
    pub(crate) fn solve(
        self,
        rows: impl Iterator<Item = Observation> + Clone,
        start: DVector<f64>,
    ) -> Option<Solution> {
        let width = start.len();
        let (mut coefficients, mut step, mut best) = (start, DVector::zeros(width), f64::NEG_INFINITY);
        for _ in 0..MOST_STEPS {
            if self.deadline.has_passed() {
                return None;
            }
            let trial = &coefficients + &step;
            let (mut x, mut score, mut information) =
                (step.clone(), DVector::zeros(width), DMatrix::zeros(width, width));
            let (mut log_likelihood, mut size) = (0.0, 0.0);
            for one in rows.clone().filter(|one| one.weight != 0.0) {
                let own = self.read(one, &trial, &mut x);
                score.axpy(one.weight * own.residual, &x, 1.0);
                information.syger(one.weight * own.variance, &x, &x, 1.0);
                log_likelihood += one.weight * own.log_likelihood;
                size += (one.weight * own.log_likelihood).abs();
            }
            // A step that overshoots is halved. A fall within the rounding of the sum is no fall.
            if !log_likelihood.is_finite() || log_likelihood < best - ROUNDING * size {
                step *= 0.5;
                continue;
            }
            information.fill_upper_triangle_with_lower_triangle();
            let inverse = invert(&information)?;
            (coefficients, step, best) = (trial, &inverse * score, log_likelihood);
            if step.iter().zip(&coefficients).all(|(step, own)| step.abs() <= LAST_STEP * (1.0 + own.abs())) {
                return Some(Solution { coefficients: coefficients + step, information, inverse });
            }
        }
        None
    }
}

/// The inverse of an information matrix, unless some term adds nothing to those before it.
pub(crate) fn invert(information: &DMatrix<f64>) -> Option<DMatrix<f64>> {
    let cholesky = information.clone().cholesky()?;
    let adds = |k: usize| cholesky.l_dirty()[(k, k)].powi(2) > COLLINEAR * information[(k, k)];
    (0..information.nrows()).all(adds).then(|| cholesky.inverse())
}

/// A unit whose removal moves its own η by more than this is left out by fitting again. The number of
/// such units does not grow with the rows. For the others, two terms of Taylor's series are enough.
const LARGE_MOVE: f64 = 0.02;

/// The k-th coefficient of a model with this link.
#[derive(PartialEq)]
pub(crate) struct GlmCoefficient {
    pub(crate) link: Link,
    pub(crate) intercept: Intercept,
}

impl ModelReading for GlmCoefficient {
    fn source(&self, constants: &[f64]) -> ModelSource {
        ModelSource::Glm { link: self.link, intercept: self.intercept, k: constants[0] as usize }
    }

    fn range_of_k(&self, columns: usize, _: &[f64]) -> Option<RangeInclusive<usize>> {
        Some(self.intercept.coefficients(columns))
    }

    fn measure(&self, constants: &[f64]) -> Measure {
        Measure::Coefficient { k: constants[0] as usize, intercept: self.intercept, link: self.link }
    }
}

/// Coefficient `k` of `model`.
pub(crate) struct GlmTerm {
    pub(crate) model: Glm,
    /// Where a fit and a view keep the model's solution, for the other terms that read it.
    pub(crate) slot: usize,
    pub(crate) k: usize,
}

impl Glm {
    /// Its equations on the rows of `view`.
    pub(crate) fn equations<'a>(&'a self, view: &View<'a>) -> Equations<'a> {
        let scaled = Scaled {
            sample: view.sample,
            scales: view.scales,
            columns: &self.columns,
            intercept: self.intercept,
        };
        Equations { link: self.link, scaled, deadline: view.deadline }
    }

    /// Those rows, at the view's weights.
    pub(crate) fn rows<'a>(&'a self, view: &'a View) -> impl Iterator<Item = Observation> + Clone {
        let equations = self.equations(view);
        view.weighted_rows(self.columns[0]).map(move |(row, weight)| equations.observation(row, weight))
    }

    /// Its fit to a sample, from which the fit to every resample starts.
    pub(in crate::statistic) fn fit_to_sample(&self, view: &View) -> Result<Solution> {
        let (allows, words): (fn(f64) -> bool, _) = match self.link {
            Link::Logit => (|y| y == 0.0 || y == 1.0, "'bernoulli' needs a response of 0 and 1, or BOOLEAN"),
            _ => (|y| y >= 0.0, "'poisson' needs a response of at least 0"),
        };
        if let Some(Observation { y, .. }) = self.rows(view).find(|one| !allows(one.y)) {
            return Err(Error::Data(format!("family {words}, but found {y}")));
        }
        let equations = self.equations(view);
        equations.solve_afresh(self.rows(view)).ok_or_else(|| {
            let plain = Equations { link: Link::Identity, ..equations };
            let has_independent_terms =
                plain.solve(self.rows(view), DVector::zeros(plain.scaled.terms().len())).is_some();
            Error::from(if has_independent_terms { Note::Separation } else { Note::UndefinedStatistic })
        })
    }
}

impl<'a> Fit<'a> {
    /// The generalized linear model that a coefficient is of, and its fit to the sample.
    pub(crate) fn glm(
        &self,
        link: Link,
        intercept: Intercept,
        columns: &[usize],
    ) -> Option<(&'a Glm, &Solution)> {
        let is_it = |glm: &Glm| (glm.link, glm.intercept, &glm.columns[..]) == (link, intercept, columns);
        self.statistic.glms.iter().zip(&self.solutions).find(|(glm, _)| is_it(glm))
    }
}

impl GlmTerm {
    fn solution<'v>(&self, view: &'v View) -> Option<&'v Solution> {
        let start = || view.starts[self.slot].coefficients.clone();
        view.solutions[self.slot]
            .get_or_init(|| self.model.equations(view).solve(self.model.rows(view), start()))
            .as_ref()
    }

    fn mix(&self, view: &View) -> DVector<f64> {
        self.model.equations(view).scaled.mix(self.k)
    }

    /// The model without `removed`. Its coefficients ask for that one after another, and only the first works it out.
    fn without(&self, view: &View, solution: &Solution, removed: &[Removed]) -> Arc<LeftOut> {
        let thread = thread::current().id();
        let lock = || view.last_left_out[self.slot].0.lock().unwrap_or_else(PoisonError::into_inner);
        let known = lock().get(&thread).filter(|(last, _)| last == removed).map(|(_, fit)| Arc::clone(fit));
        known.unwrap_or_else(|| {
            let fit = Arc::new(self.model.without(view, solution, removed));
            lock().insert(thread, (removed.to_vec(), Arc::clone(&fit)));
            fit
        })
    }
}

/// A model's fit without some rows.
enum LeftOut {
    /// One Newton step from the whole fit, if that is small.
    Step(DVector<f64>),
    /// The coefficients of a new fit, if there is one.
    Refitted(Option<DVector<f64>>),
}

/// The rows that each thread last left out of a model, and its fit without them.
#[derive(Default)]
pub(crate) struct LastLeftOut(Mutex<HashMap<ThreadId, Removal>>);

type Removal = (Vec<Removed>, Arc<LeftOut>);

impl Glm {
    /// Its fit without `removed`, whose rows ascend.
    fn without(&self, view: &View, solution: &Solution, removed: &[Removed]) -> LeftOut {
        let (equations, width) = (self.equations(view), solution.coefficients.len());
        let (mut x, mut score, mut information) =
            (DVector::zeros(width), DVector::zeros(width), solution.information.clone());
        for &Removed { row, weight } in removed {
            let own = equations.read(equations.observation(row, weight), &solution.coefficients, &mut x);
            score.axpy(-weight * own.residual, &x, 1.0);
            information.ger(-weight * own.variance, &x, &x, 1.0);
        }
        let is_small = |step: &DVector<f64>| {
            removed.iter().all(|one| {
                equations.scaled.read(one.row, &mut x);
                x.dot(step).abs() <= LARGE_MOVE
            })
        };
        if let Some(step) = invert(&information).map(|inverse| inverse * score).filter(is_small) {
            return LeftOut::Step(step);
        }
        let lost =
            |row| removed.binary_search_by_key(&row, |one| one.row).map_or(0.0, |at| removed[at].weight);
        let rows = self.rows(view).map(|one| Observation { weight: one.weight - lost(one.row), ..one });
        LeftOut::Refitted(equations.solve(rows, solution.coefficients.clone()).map(|new| new.coefficients))
    }
}

impl RowTerm for GlmTerm {
    fn ranked_columns(&self) -> &[usize] {
        &[]
    }

    fn value(&self, view: &View) -> f64 {
        self.solution(view).map_or(f64::NAN, |solution| solution.coefficients.dot(&self.mix(view)))
    }

    fn add_influence(&self, view: &View, factor: f64, by_row: &mut [f64]) {
        let Some(solution) = self.solution(view) else { return };
        let (equations, pull) = (self.model.equations(view), &solution.inverse * self.mix(view));
        let mut x = pull.clone();
        for one in self.model.rows(view) {
            let residual = equations.read(one, &solution.coefficients, &mut x).residual;
            by_row[one.row] += factor * residual * x.dot(&pull);
        }
    }

    /// One Newton step δ without the removed rows, less the bend ½ δ'Bδ that their variances' change gives it.
    fn leave_out<'a>(&'a self, view: &'a View) -> LeaveOut<'a> {
        let Some(solution) = self.solution(view) else { return Box::new(|_| f64::NAN.into()) };
        let (equations, mix, before) = (self.model.equations(view), self.mix(view), self.value(view));
        let (pull, width) = (&solution.inverse * &mix, mix.len());
        let (mut x, mut bend) = (mix.clone(), DMatrix::zeros(width, width));
        for one in self.model.rows(view) {
            let third = equations.read(one, &solution.coefficients, &mut x).third;
            bend.ger(one.weight * third * x.dot(&pull), &x, &x, 1.0);
        }
        Box::new(move |removed| match &*self.without(view, solution, removed) {
            LeftOut::Step(step) => Change::by(before, step.dot(&mix) - 0.5 * step.dot(&(&bend * step))),
            LeftOut::Refitted(new) => {
                Change::between(before, new.as_ref().map_or(f64::NAN, |new| new.dot(&mix)))
            }
        })
    }

    fn is_smooth(&self) -> bool {
        true
    }

    /// The model's few passes are shared among its coefficients.
    fn cost_per_row(&self) -> f64 {
        /// What a row's cumulants cost over those passes, and then each entry of the information matrix.
        const COST_OF_CUMULANTS: f64 = 300.0;
        const COST_PER_ENTRY: f64 = 4.0;
        let width = self.model.columns.len() as f64;
        (COST_OF_CUMULANTS + COST_PER_ENTRY * width * width) / width
    }
}
