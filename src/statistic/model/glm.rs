//! Logistic and Poisson regression, by Newton's method.
//!
//! The coefficients β solve the estimating equations Σ w x (y - μ) = 0, where a row's mean μ follows
//! from η = x'β. Their derivative by β is minus the information H = Σ w v x x', where v is the
//! variance that goes with μ. So more weight on a row moves β by H⁻¹ x (y - μ), its influence value.

use nalgebra::{DMatrix, DVector};

use super::{Intercept, Scaled};
use crate::budget::Deadline;
use crate::number::COLLINEAR;

/// From a fair start a fit takes under ten. Where the outcomes are separated, η grows by about 1 in each for ever.
const MOST_STEPS: usize = 80;

/// Each step doubles the digits, so the one after a step this small would be lost in rounding.
const LAST_STEP: f64 = 1e-7;

/// A log likelihood is taken to be right to this share of its terms' sizes, which allows for a long sum.
const ROUNDING: f64 = 1e-11;

/// How a row's mean follows from its linear predictor.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Link {
    /// It is the linear predictor, as in least squares.
    Identity,
    /// Its log odds are, for outcomes of 0 and 1.
    Logit,
    /// Its logarithm is, for counts.
    Log,
}

/// What a model says of one row.
#[derive(Clone, Copy)]
pub struct Cumulants {
    /// y - μ.
    pub residual: f64,
    /// The variance v.
    pub variance: f64,
    /// The third cumulant, which is the derivative of v by η.
    pub third: f64,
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
pub struct Glm {
    /// The link.
    pub link: Link,
    /// Whether it has an intercept.
    pub intercept: Intercept,
    /// The columns.
    pub columns: Vec<usize>,
}

/// A fit, in terms of the scaled predictors.
#[derive(Clone)]
pub struct Solution {
    /// β.
    pub coefficients: DVector<f64>,
    /// H.
    pub information: DMatrix<f64>,
    /// H⁻¹.
    pub inverse: DMatrix<f64>,
}

/// A row of a fit.
#[derive(Clone, Copy)]
pub struct Observation {
    /// Its place in the sample.
    pub row: usize,
    /// Its weight.
    pub weight: f64,
    /// Its response.
    pub y: f64,
}

/// A model on one sample.
#[derive(Clone, Copy)]
pub struct Equations<'a> {
    /// The link.
    pub link: Link,
    /// The columns.
    pub scaled: Scaled<'a>,
    /// When to give up.
    pub deadline: Deadline,
}

impl Equations<'_> {
    /// A row with its own response.
    pub fn observation(self, row: usize, weight: f64) -> Observation {
        Observation { row, weight, y: self.scaled.sample.value(row, self.scaled.columns[0]) }
    }

    /// Writes a row's predictors to `x`, and gives its cumulants under `coefficients`.
    #[inline]
    pub fn read(self, one: Observation, coefficients: &DVector<f64>, x: &mut DVector<f64>) -> Cumulants {
        self.scaled.read(one.row, x);
        self.link.at(one.y, x.dot(coefficients))
    }

    /// The fit that starts with every row at the mean response.
    pub fn solve_afresh(self, rows: impl Iterator<Item = Observation> + Clone) -> Option<Solution> {
        let mut start = DVector::zeros(self.scaled.terms().len());
        if self.scaled.intercept.is_fitted() {
            let mean = rows.clone().map(|one| one.weight * one.y).sum::<f64>()
                / rows.clone().map(|one| one.weight).sum::<f64>();
            start[0] = libm::log(if self.link == Link::Logit { mean / (1.0 - mean) } else { mean });
        }
        self.solve(rows, start)
    }

    /// The coefficients of greatest likelihood, sought from `start`, if finite ones exist.
    pub fn solve(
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
pub fn invert(information: &DMatrix<f64>) -> Option<DMatrix<f64>> {
    let cholesky = information.clone().cholesky()?;
    let adds = |k: usize| cholesky.l_dirty()[(k, k)].powi(2) > COLLINEAR * information[(k, k)];
    (0..information.nrows()).all(adds).then(|| cholesky.inverse())
}
