//! A coefficient of a generalized linear model, as a term of a statistic.

use std::ops::RangeInclusive;

use nalgebra::{DMatrix, DVector};

use super::glm::{Equations, Glm, Link, Observation, Solution, invert};
use super::{Intercept, ModelReading, ModelSource, Scaled};
use crate::error::{Error, Result};
use crate::note::Note;
use crate::number::Change;
use crate::statistic::row_term::{Removed, Remover, RowTerm, View};
use crate::statistic::{Fit, Measure};

/// A unit whose removal moves its own η by more than this is left out by fitting again. The number of
/// such units does not grow with the rows. For the others, two terms of Taylor's series are enough.
const LARGE_MOVE: f64 = 0.02;

/// The k-th coefficient of a model with this link.
#[derive(PartialEq)]
pub struct GlmCoefficient {
    pub link: Link,
    pub intercept: Intercept,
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
pub struct GlmTerm {
    pub model: Glm,
    /// Where a fit and a view keep the model's solution, for the other terms that read it.
    pub slot: usize,
    pub k: usize,
}

impl Glm {
    /// Its equations on the rows of `view`.
    pub fn equations<'a>(&'a self, view: &View<'a>) -> Equations<'a> {
        let scaled = Scaled {
            sample: view.sample,
            scales: view.scales,
            columns: &self.columns,
            intercept: self.intercept,
        };
        Equations { link: self.link, scaled, deadline: view.deadline }
    }

    /// Those rows, at the view's weights.
    pub fn rows<'a>(&'a self, view: &'a View) -> impl Iterator<Item = Observation> + Clone {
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
    pub fn glm(&self, link: Link, intercept: Intercept, columns: &[usize]) -> Option<(&'a Glm, &Solution)> {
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

    /// The coefficient from a new fit without `removed`, whose rows ascend.
    fn refitted(&self, view: &View, solution: &Solution, removed: &[Removed]) -> f64 {
        let lost =
            |row| removed.binary_search_by_key(&row, |one| one.row).map_or(0.0, |at| removed[at].weight);
        let rows = self.model.rows(view).map(|one| Observation { weight: one.weight - lost(one.row), ..one });
        let new = self.model.equations(view).solve(rows, solution.coefficients.clone());
        new.map_or(f64::NAN, |new| new.coefficients.dot(&self.mix(view)))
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
    fn remover<'a>(&'a self, view: &'a View) -> Remover<'a> {
        let Some(solution) = self.solution(view) else { return Box::new(|_| f64::NAN.into()) };
        let (equations, mix, before) = (self.model.equations(view), self.mix(view), self.value(view));
        let (pull, width) = (&solution.inverse * &mix, mix.len());
        let (mut x, mut bend) = (mix.clone(), DMatrix::zeros(width, width));
        for one in self.model.rows(view) {
            let third = equations.read(one, &solution.coefficients, &mut x).third;
            bend.ger(one.weight * third * x.dot(&pull), &x, &x, 1.0);
        }
        Box::new(move |removed| {
            let (mut x, mut score, mut information) =
                (mix.clone(), DVector::zeros(width), solution.information.clone());
            for &Removed { row, weight } in removed {
                let own = equations.read(equations.observation(row, weight), &solution.coefficients, &mut x);
                score.axpy(-weight * own.residual, &x, 1.0);
                information.ger(-weight * own.variance, &x, &x, 1.0);
            }
            let mut is_small = |step: &DVector<f64>| {
                removed.iter().all(|one| {
                    equations.scaled.read(one.row, &mut x);
                    x.dot(step).abs() <= LARGE_MOVE
                })
            };
            match invert(&information).map(|inverse| inverse * score).filter(&mut is_small) {
                Some(step) => {
                    let delta = step.dot(&mix) - 0.5 * step.dot(&(&bend * &step));
                    Change::by(before, delta)
                }
                None => Change::between(before, self.refitted(view, solution, removed)),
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
