//! A least-squares fit as a set of leverages, from which any coefficient's influence values follow.

use std::ops::Range;

use nalgebra::{DMatrix, DVector};

use super::Skewness;
use super::leverage::{Direction, Leverage};
use crate::error::Result;
use crate::limits::Limits;
use crate::note::Note;
use crate::number::{Moments, dot, norm};
use crate::sample::Sample;
use crate::statistic::{Fit, Scale};

/// An eigenvalue below this share of a unit's largest is the rounding of 0.
const NEGLIGIBLE: f64 = 1e-13;

/// A residual below this, among values scaled to about 1, is the rounding of an exact fit.
const EXACT_FIT: f64 = 64.0 * f64::EPSILON;

/// A sum below this share of the norm of its terms is the rounding of 0.
const CANCELLED: f64 = 1e-8;

/// A response and its predictors in one arm, scaled so that their products lose no digits.
struct Scaled<'a> {
    fit: &'a Fit<'a>,
    columns: &'a [usize],
    intercept: bool,
}

impl Scaled<'_> {
    /// The numbers of the coefficients. The 0th is the intercept.
    fn terms(&self) -> Range<usize> {
        usize::from(!self.intercept)..self.columns.len()
    }

    fn scale(&self, place: usize) -> Scale {
        self.fit.scales[self.columns[place]]
    }

    /// The root of a row's mass. A weighted fit is the plain fit of rows that are each multiplied by this.
    fn factor(&self, row: usize) -> f64 {
        self.fit.masses(self.fit.statistic.mass_of(self.columns[0])).of(row).sqrt()
    }

    /// Writes a row's predictors, and gives its response.
    fn read(&self, row: usize, predictors: &mut DVector<f64>) -> f64 {
        let factor = self.factor(row);
        let value = |place: usize| {
            let (x, scale) = (self.fit.sample.value(row, self.columns[place]), self.scale(place));
            if self.intercept { scale.standardize(x) } else { x / scale.unit }
        };
        for (predictor, term) in predictors.iter_mut().zip(self.terms()) {
            *predictor = factor * if term == 0 { 1.0 } else { value(term) };
        }
        factor * value(0)
    }

    /// How much of the scaled fit's coefficient of `term` is in coefficient `k`, in the data's own units.
    fn part_in(&self, k: usize, term: usize) -> f64 {
        let response_unit = self.scale(0).unit;
        match (k, term) {
            (0, 0) => response_unit,
            (0, _) => self.scale(term).standardize(0.0) * response_unit,
            _ if k == term => response_unit / self.scale(term).unit,
            _ => 0.0,
        }
    }
}

/// A least-squares fit of one column on some others, in one arm.
pub struct LeastSquares<'a> {
    /// The units' leverages.
    pub leverage: Leverage<'a>,
    /// Row k is the u for which coefficient k is u'Q'y.
    coefficients: DMatrix<f64>,
    /// The units' total residuals.
    residuals: Moments,
    /// Whether the terms fit the mean of every stratum, as an indicator for each does.
    pub absorbs_strata: bool,
}

impl<'a> LeastSquares<'a> {
    /// The fit of the first of `columns` on the rest.
    pub fn new(fit: &Fit<'a>, columns: &[usize], intercept: bool, limits: &Limits) -> Result<Self> {
        let (sample, scaled) = (fit.sample, Scaled { fit, columns, intercept });
        let width = scaled.terms().len();
        let mut x = DVector::zeros(width);
        let (mut products, mut with_response) = (DMatrix::zeros(width, width), DVector::zeros(width));
        for row in fit.rows() {
            let response = scaled.read(row, &mut x);
            products.syger(sample.count(row), &x, &x, 1.0);
            with_response.axpy(sample.count(row) * response, &x, 1.0);
        }
        let cholesky = products.cholesky().ok_or(Note::UndefinedStatistic)?;
        let slopes = cholesky.solve(&with_response);
        let identity = DMatrix::identity(width, width);
        let to_orthonormal =
            cholesky.l().solve_lower_triangular(&identity).ok_or(Note::UndefinedStatistic)?;

        let mut leverage = Leverage::new(sample, sample.rows().min(sample.units() * width), width, limits)?;
        let (mut q, mut score, mut level, mut own_products) = (x.clone(), x.clone(), x.clone(), identity);
        let (mut totals, mut squares) = (vec![0.0; sample.units()], 0.0);
        for unit in fit.unit_ranges().flatten() {
            let rows = fit.rows_of(unit);
            let count = |row| if sample.is_clustered() { sample.count(row) } else { 1.0 };
            for row in rows.clone() {
                let residual = scaled.read(row, &mut x) - x.dot(&slopes);
                let residual = if residual.abs() <= EXACT_FIT { 0.0 } else { residual };
                let kept = f64::from(row > rows.start);
                q.gemv(1.0, &to_orthonormal, &x, 0.0);
                score.axpy(count(row) * residual, &q, kept);
                level.axpy(count(row) * scaled.factor(row), &q, kept);
                totals[unit] += count(row) * scaled.factor(row) * residual;
                squares += sample.count(row) * residual * residual;
                if rows.len() > 1 {
                    own_products.syger(count(row), &q, &q, kept);
                }
            }
            let mut push = |size: f64, vector: &[f64]| {
                let (score, level) = (dot(vector, score.as_slice()), dot(vector, level.as_slice()));
                leverage.push(Direction { unit, leverage: size, score, level }, vector)
            };
            if rows.len() > 1 {
                limits.check_time()?;
                let eigen = own_products.clone().symmetric_eigen();
                let pairs = eigen.eigenvalues.iter().zip(eigen.eigenvectors.as_slice().chunks(width));
                let least = NEGLIGIBLE * eigen.eigenvalues.max();
                pairs.filter(|(size, _)| **size > least).for_each(|(&size, vector)| push(size, vector));
            } else if rows.len() == 1 && q.norm() > 0.0 {
                // One row's only eigenvector is itself.
                let length = q.normalize_mut();
                push(count(rows.start) * length * length, q.as_slice());
            }
        }

        let first = scaled.terms().start;
        let in_own_units =
            DMatrix::from_fn(columns.len(), width, |k, place| scaled.part_in(k, first + place));
        let coefficients = in_own_units * to_orthonormal.transpose();
        let is_rounding = |sum: f64| sum.abs() <= CANCELLED * f64::sqrt(squares);
        let mut residuals = Moments::default();
        for unit in fit.units_with(fit.statistic.mass_of(columns[0])) {
            let total = if is_rounding(totals[unit]) { 0.0 } else { totals[unit] };
            residuals.add(total, sample.unit_count(unit));
        }
        let cancels =
            |units: Range<usize>| is_rounding(units.map(|unit| sample.unit_count(unit) * totals[unit]).sum());
        let has_strata = !sample.is_series() && fit.unit_ranges().nth(1).is_some();
        let absorbs_strata = has_strata && fit.unit_ranges().all(cancels);
        Ok(Self { leverage, coefficients, residuals, absorbs_strata })
    }

    /// The skewness that u'Q'y would have if every unit's errors were like the residuals. A few units
    /// that carry a coefficient may lack a tail that the others show.
    pub fn skewness(&self, u: &[f64], sample: &Sample) -> Skewness {
        let pulls = self.leverage.pulls(u);
        let weighted = || pulls.iter().enumerate().map(|(unit, &pull)| (sample.unit_count(unit), pull));
        let length = norm(weighted().map(|(count, pull)| count.sqrt() * pull));
        if length <= CANCELLED * norm(u.iter().copied()) {
            return Skewness::default();
        }
        let cubes: f64 = weighted().map(|(count, pull)| count * (pull / length).powi(3)).sum();
        let of_units = self.residuals.skewness();
        Skewness { of_units, of_estimate: of_units * cubes }
    }

    /// The u of coefficient `k`, times `factor`.
    pub fn coefficient(&self, k: usize, factor: f64) -> Vec<f64> {
        self.coefficients.row(k).iter().map(|element| factor * element).collect()
    }
}
