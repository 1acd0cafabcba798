//! Rules that predict a sample's first column from its others.

use super::{Rows, tree};
use crate::budget::Deadline;
use crate::number::{Basis, Spline};
use crate::statistic::{Intercept, Scale};

/// About what the steps of a fit cost, in draws. Solving its equations costs this,
const COST_OF_SOLVING: f64 = 5e4;

/// reading a row or sorting it by one column this,
const COST_OF_ROW: f64 = 100.0;

/// each product of two of a row's columns this,
const COST_OF_PRODUCT: f64 = 4.0;

/// and a row's loss at one node and penalty this.
const COST_OF_PRUNING: f64 = 2.0;

/// A tree is costed as if each row passed through this many nodes.
const USUAL_DEPTH: f64 = 30.0;

/// A kind of rule.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Rule {
    /// Least squares.
    Linear {
        /// Whether it has an intercept.
        intercept: Intercept,
    },
    /// A cubic smoothing spline of one predictor.
    Spline,
    /// A classification tree.
    Tree,
}

/// A rule at each of some penalties, ready to be fitted to one sample.
pub struct Learner<'a> {
    pub rows: Rows<'a>,
    pub penalties: &'a [f64],
    /// `None` if the rule is a tree.
    smoother: Option<LinearProblem>,
    deadline: Deadline,
}

/// What a rule that is linear in its responses is fitted to.
struct LinearProblem {
    basis: Basis,
    responses: Vec<f64>,
}

impl<'a> Learner<'a> {
    /// `None` if a spline's predictor is constant.
    pub fn new(rule: Rule, given: Rows<'a>, penalties: &'a [f64], deadline: Deadline) -> Option<Self> {
        let (sample, width) = (given.sample, given.width());
        let rows = 0..sample.rows();
        let column = |column: usize| rows.clone().map(move |row| sample.value(row, column));
        let scales: Vec<Scale> = (0..width).map(|column| Scale::new(sample, column, rows.clone())).collect();
        let shifted = rule != Rule::Linear { intercept: Intercept::Absent };
        let value = |row, j: usize| {
            if shifted {
                scales[j].standardize(sample.value(row, j))
            } else {
                sample.value(row, j) / scales[j].unit
            }
        };
        let basis = match rule {
            Rule::Tree => None,
            Rule::Spline => {
                Some(Spline::new(&column(1).collect::<Vec<_>>())?.basis(&column(1).collect::<Vec<_>>()))
            }
            Rule::Linear { intercept } => {
                let columns = intercept.first_coefficient()..width;
                let design = rows
                    .clone()
                    .flat_map(|row| columns.clone().map(move |j| if j == 0 { 1.0 } else { value(row, j) }));
                Some(Basis::linear(design.collect(), Some(columns.len()).filter(|&count| count > 0)?))
            }
        };
        let responses = rows.clone().map(|row| value(row, 0) * scales[0].unit);
        Some(Self {
            rows: given,
            penalties,
            smoother: basis.map(|basis| LinearProblem { basis, responses: responses.collect() }),
            deadline,
        })
    }

    /// About what [`Self::losses`] costs, in draws.
    pub fn cost(&self) -> f64 {
        let rows = self.rows.sample.rows() as f64;
        let width = self.rows.width() as f64;
        let penalties = self.penalties.len() as f64;
        match self.smoother {
            Some(_) => penalties * (COST_OF_SOLVING + rows * (COST_OF_ROW + COST_OF_PRODUCT * width * width)),
            None => rows * USUAL_DEPTH * (COST_OF_ROW * width + COST_OF_PRUNING * penalties),
        }
    }

    /// For each penalty, each row's loss under the rule fitted at these row weights, if that exists.
    pub fn losses(&self, weights: &[f64]) -> Option<Vec<Vec<f64>>> {
        let Some(LinearProblem { basis, responses: y }) = &self.smoother else {
            return tree::losses(self.rows, weights, self.penalties, self.deadline);
        };
        let at = |&penalty: &f64| {
            let fit = basis.fit(y, weights, penalty)?;
            Some(y.iter().enumerate().map(|(row, y)| (y - basis.predict(&fit, row)).powi(2)).collect())
        };
        self.penalties
            .iter()
            .map(|penalty| if self.deadline.has_passed() { None } else { at(penalty) })
            .collect()
    }

    /// For each penalty, each row's leverage, if the fit is linear in the responses.
    pub fn leverages(&self, weights: &[f64]) -> Option<Vec<Vec<f64>>> {
        let LinearProblem { basis, responses: y } = self.smoother.as_ref()?;
        self.penalties
            .iter()
            .map(|&penalty| {
                if self.deadline.has_passed() {
                    None
                } else {
                    Some(basis.leverages(&basis.fit(y, weights, penalty)?))
                }
            })
            .collect()
    }
}
