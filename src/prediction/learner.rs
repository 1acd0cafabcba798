//! Rules that predict a sample's first column from its others.

use super::{Rows, tree};
use crate::budget::Deadline;
use crate::number::{Basis, Spline};
use crate::statistic::{Intercept, Scale};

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
    /// The basis and the responses, unless the rule is a tree.
    smoother: Option<(Basis, Vec<f64>)>,
    deadline: Deadline,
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
            smoother: basis.map(|basis| (basis, responses.collect())),
            deadline,
        })
    }

    /// About what [`Self::losses`] costs, in draws.
    pub fn cost(&self) -> f64 {
        let rows = self.rows.sample.rows() as f64;
        let width = self.rows.width() as f64;
        let penalties = self.penalties.len() as f64;
        match self.smoother {
            Some(_) => penalties * (5e4 + rows * (100.0 + 4.0 * width * width)),
            None => rows * 30.0 * (100.0 * width + 2.0 * penalties),
        }
    }

    /// For each penalty, each row's loss under the rule fitted at these row weights, if that exists.
    pub fn losses(&self, weights: &[f64]) -> Option<Vec<Vec<f64>>> {
        let Some((basis, y)) = &self.smoother else {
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
        let (basis, y) = self.smoother.as_ref()?;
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
