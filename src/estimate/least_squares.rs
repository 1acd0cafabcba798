//! A regression's leverages, from which each coefficient gets its influence values and their correction.
//!
//! With X'X = LL', the predictors Q = X L⁻ᵀ are orthonormal. `design::leverage` says what follows from each unit's rows of Q.

use std::ops::Range;

use nalgebra::{DMatrix, DVector};

use super::Estimator;
use super::fixed_effects::Loadings;
use crate::budget::Budget;
use crate::design::leverage::{CANCELLED, Coefficient, Direction, Leverage, Run};
use crate::design::{Covariance, Way};
use crate::error::Result;
use crate::note::Note;
use crate::number::{Moments, add_multiple, add_products, at_full_width, dot, runs};
use crate::sample::Sample;
use crate::statistic::{Equations, Fit, Intercept, Link, Masses, Scaled, Solution};

/// A thread takes this many rows at a time, between looks at the clock.
const ROWS_IN_TASK: usize = 1 << 14;

/// About what one number of a row costs, in draws.
const COST: f64 = 10.0;

/// An eigenvalue below this share of a unit's largest is the rounding of 0.
const NEGLIGIBLE: f64 = 1e-13;

/// A residual below this, among values scaled to about 1, is the rounding of an exact fit.
const EXACT_FIT: f64 = 64.0 * f64::EPSILON;

/// The rows of a least-squares fit in one arm. A generalized linear model is such a fit too, of its
/// residuals over their variances, with those variances as weights.
struct WeightedRows<'a> {
    fit: &'a Fit<'a>,
    scaled: Scaled<'a>,
    masses: Masses<'a>,
    glm: Option<(Equations<'a>, &'a Solution)>,
    effects: Option<&'a Sample>,
}

/// A row's response, and the root of its weight. A weighted fit is the plain fit of rows that are each multiplied by that.
struct Read {
    response: f64,
    factor: f64,
}

/// The slopes, and the matrix L⁻¹ that turns a row's predictors into its row of Q.
struct Solved {
    slopes: DVector<f64>,
    to_orthonormal: DMatrix<f64>,
}

/// One unit's rows of Q, and their residuals and factors. Each row is multiplied by the root of its repeats within the unit.
#[derive(Default)]
struct UnitRows {
    q: Vec<f64>,
    residuals: Vec<f64>,
    factors: Vec<f64>,
    loadings: Loadings,
}

impl WeightedRows<'_> {
    /// Writes a row's predictors. They and the response are multiplied by its factor.
    #[inline(always)]
    fn read(&self, row: usize, predictors: &mut DVector<f64>) -> Read {
        let (response, variance) = match self.glm {
            _ if !self.masses.includes(row) => (0.0, 0.0),
            Some((equations, solution)) => {
                let own = equations.read(equations.observation(row, 1.0), &solution.coefficients, predictors);
                let variance = own.variance.max(f64::MIN_POSITIVE);
                (own.residual / variance, variance)
            }
            None => {
                self.scaled.read(row, predictors);
                (self.scaled.value(row, 0), 1.0)
            }
        };
        let factor = (self.masses.of(row) * variance).sqrt();
        predictors.as_mut_slice().iter_mut().for_each(|x| *x *= factor);
        Read { response: factor * response, factor }
    }

    fn solve(&self, budget: &Budget) -> Result<Solved> {
        let (sample, width) = (self.fit.sample, self.scaled.terms().len());
        let tasks: Vec<Range<usize>> = runs(0..sample.rows(), ROWS_IN_TASK).collect();
        let sums = budget.workers.map(tasks.len(), COST * (sample.rows() * width) as f64, |task| {
            let (mut products, mut with_response) = (DMatrix::zeros(width, width), DVector::zeros(width));
            let mut x = DVector::zeros(width);
            for row in tasks[task].clone().filter(|&row| self.fit.has_row(row)) {
                let response = self.read(row, &mut x).response;
                add_products(products.as_mut_slice(), sample.count(row), x.as_slice());
                add_multiple(with_response.as_mut_slice(), sample.count(row) * response, x.as_slice());
            }
            budget.check_time().map(|()| (products, with_response))
        })?;
        let solved =
            sums.into_iter().reduce(|a, b| (a.0 + b.0, a.1 + b.1)).and_then(|(products, with_response)| {
                let cholesky = products.cholesky()?;
                let to_orthonormal = cholesky.l().solve_lower_triangular(&DMatrix::identity(width, width))?;
                Some(Solved { slopes: cholesky.solve(&with_response), to_orthonormal })
            });
        Ok(solved.ok_or(Note::UndefinedStatistic)?)
    }

    /// Reads these `rows` into `unit`. `x` is room for one row's predictors.
    #[inline(always)]
    fn gather(
        &self,
        rows: impl Iterator<Item = usize> + Clone,
        solved: &Solved,
        x: &mut DVector<f64>,
        unit: &mut UnitRows,
    ) {
        let (sample, width) = (self.fit.sample, x.len());
        [&mut unit.q, &mut unit.residuals, &mut unit.factors].into_iter().for_each(Vec::clear);
        let root_of = |row: usize| if sample.is_clustered() { sample.count(row).sqrt() } else { 1.0 };
        if let Some(shares) = self.effects {
            unit.loadings.read(shares, rows.clone().map(|row| (row, root_of(row))));
        }
        for row in rows {
            let Read { response, factor } = self.read(row, x);
            let residual = response - dot(x.as_slice(), solved.slopes.as_slice());
            let root = root_of(row);
            unit.residuals.push(if residual.abs() <= EXACT_FIT { 0.0 } else { root * residual });
            unit.factors.push(root * factor);
            let start = unit.q.len();
            unit.q.resize(start + width, 0.0);
            let columns = solved.to_orthonormal.as_slice().chunks_exact(width).zip(x.as_slice()).enumerate();
            for (k, (column, x)) in columns.filter(|(_, (_, x))| **x != 0.0) {
                add_multiple(&mut unit.q[start + k..], root * x, &column[k..]);
            }
        }
    }
}

impl UnitRows {
    /// Pushes the eigenvectors e of Q'Q. If the rows are fewer than the terms, they come from those of the smaller QQ'.
    #[inline(always)]
    fn push_directions(&mut self, unit: usize, width: usize, run: &mut Run) {
        let (count, rows) = (self.residuals.len(), || self.q.chunks_exact(width));
        if count <= 1 {
            let leverage = dot(&self.q, &self.q);
            if leverage > 0.0 {
                let length = leverage.sqrt();
                self.q.iter_mut().for_each(|q| *q /= length);
                let (score, level) = (length * self.residuals[0], length * self.factors[0]);
                run.push(
                    Direction { unit, leverage, room: self.loadings.room(&[1.0], leverage), score, level },
                    &self.q,
                );
            }
            return;
        }
        let eigen = if count < width {
            let row = |k: usize| &self.q[k * width..][..width];
            DMatrix::from_fn(count, count, |a, b| if a >= b { dot(row(a), row(b)) } else { 0.0 })
        } else {
            let mut products = DMatrix::zeros(width, width);
            rows().for_each(|q| add_products(products.as_mut_slice(), 1.0, q));
            products
        }
        .symmetric_eigen();
        let pairs = eigen.eigenvalues.iter().zip(eigen.eigenvectors.as_slice().chunks(count.min(width)));
        let (least, mut found) = (NEGLIGIBLE * eigen.eigenvalues.max(), Vec::new());
        for (&leverage, vector) in pairs.filter(|(leverage, _)| **leverage > least) {
            // The direction e among the terms, and Qe among the rows.
            found.clear();
            let (e, in_rows): (&[f64], Vec<f64>) = if count < width {
                found.resize(width, 0.0);
                rows()
                    .zip(vector)
                    .for_each(|(q, share)| add_multiple(&mut found, share / leverage.sqrt(), q));
                (&found, vector.iter().map(|share| share * leverage.sqrt()).collect())
            } else {
                (vector, rows().map(|q| dot(q, vector)).collect())
            };
            let (score, level) = (dot(&in_rows, &self.residuals), dot(&in_rows, &self.factors));
            run.push(
                Direction { unit, leverage, room: self.loadings.room(&in_rows, leverage), score, level },
                e,
            );
        }
    }
}

/// A least-squares fit of one column on some others, in one arm.
pub(crate) struct LeastSquares<'a> {
    leverage: Leverage<'a>,
    /// If the units are pairs, those of the clusters and of the levels that cross them.
    of_ways: Vec<Leverage<'a>>,
    /// Row k is the u for which coefficient k is u'Q'y.
    coefficients: DMatrix<f64>,
    /// Each unit's mean residual, counted by its share of the weight.
    residuals: Moments,
    /// Whether the terms fit the mean of every stratum, as an indicator for each does.
    pub(crate) absorbs_strata: bool,
}

impl<'a> LeastSquares<'a> {
    /// The fit of the first of `columns` on the rest.
    pub(crate) fn new(
        estimator: &'a Estimator<'a>,
        fit: &Fit<'a>,
        columns: &[usize],
        intercept: Intercept,
        link: Link,
    ) -> Result<Self> {
        let budget = estimator.budget;
        let (sample, mass) = (fit.sample, fit.statistic.mass_of(columns[0]));
        let scaled = Scaled { sample, scales: &fit.scales, columns, intercept };
        let equations = Equations { link, scaled, deadline: budget.deadline };
        let glm = fit.glm(link, intercept, columns).map(|(_, solution)| (equations, solution));
        let given = WeightedRows { fit, scaled, masses: fit.masses(mass), glm, effects: estimator.effects };
        let (width, solved) = (scaled.terms().len(), given.solve(budget)?);

        // Each run also gives its units' weighted residuals and weights, and its sum of squared residuals.
        let _memory = budget.reserve::<[f64; 2]>(2 * sample.units())?;
        let fill = |run: &mut Run| {
            let (mut x, mut rows) = (DVector::zeros(width), UnitRows::default());
            let (mut of_units, mut squares) = (Vec::with_capacity(run.units.len()), 0.0);
            at_full_width(
                #[inline(always)]
                || {
                    for unit in run.units.clone() {
                        given.gather(fit.rows_of(unit), &solved, &mut x, &mut rows);
                        of_units.push([&rows.residuals, &rows.factors].map(|own| dot(own, &rows.factors)));
                        squares += sample.unit_count(unit) * dot(&rows.residuals, &rows.residuals);
                        rows.push_directions(unit, width, run);
                    }
                },
            );
            Ok((of_units, squares))
        };
        let directions = sample.rows().min(sample.units() * width);
        let (leverage, found) = Leverage::new(sample, (directions, width), budget, fill)?;
        let of_way = |way: &'a Way| {
            let (pairs, starts) = way.members();
            let fill = |run: &mut Run| {
                let (mut x, mut rows) = (DVector::zeros(width), UnitRows::default());
                for level in run.units.clone() {
                    let own = pairs[starts[level]..starts[level + 1]].iter();
                    given.gather(
                        own.flat_map(|&pair| fit.rows_of(pair as usize)),
                        &solved,
                        &mut x,
                        &mut rows,
                    );
                    rows.push_directions(level, width, run);
                }
                Ok(())
            };
            let directions = sample.rows().min(way.layout.units() * width);
            Ok(Leverage::new(&way.layout, (directions, width), budget, fill)?.0)
        };
        let of_ways = estimator.covariance.ways().iter().map(of_way).collect::<Result<_>>()?;
        let squares: f64 = found.iter().map(|(_, squares)| squares).sum();
        let (totals, sizes): (Vec<f64>, Vec<f64>) =
            found.into_iter().flat_map(|(of_units, _)| of_units).map(|[total, size]| (total, size)).unzip();

        let response_unit = if glm.is_some() { 1.0 } else { scaled.scale(0).unit };
        let mixes: Vec<_> = (0..columns.len()).map(|k| response_unit * scaled.mix(k).transpose()).collect();
        let coefficients = DMatrix::from_rows(&mixes) * solved.to_orthonormal.transpose();
        let is_rounding = |sum: f64| sum.abs() <= CANCELLED * squares.sqrt();
        let whole_size: f64 = fit.units_with(mass).map(|unit| sample.unit_count(unit) * sizes[unit]).sum();
        let (mean_size, mut residuals) = (whole_size / fit.size_with(mass), Moments::default());
        for unit in fit.units_with(mass).filter(|&unit| sizes[unit] > 0.0) {
            let total = if is_rounding(totals[unit]) { 0.0 } else { totals[unit] };
            residuals.add(total / sizes[unit], sample.unit_count(unit) * sizes[unit] / mean_size);
        }
        let cancels =
            |units: Range<usize>| is_rounding(units.map(|unit| sample.unit_count(unit) * totals[unit]).sum());
        let has_strata = !sample.is_series() && fit.unit_ranges().nth(1).is_some();
        let absorbs_strata = has_strata && fit.unit_ranges().all(cancels);
        Ok(Self { leverage, of_ways, coefficients, residuals, absorbs_strata })
    }

    /// All that is known of the coefficient u'Q'y under `design`.
    pub(crate) fn coefficient_of(&self, u: &[f64], design: &Covariance) -> Result<Coefficient> {
        let found = self.leverage.coefficient(u, &design.units)?;
        let ways = self.of_ways.iter().zip(design.ways());
        let of_ways =
            ways.map(|(leverage, way)| leverage.corrected(u, &design.along(way))).collect::<Result<_>>()?;
        Ok(Coefficient { corrected: design.joined(&found.influence, found.corrected, of_ways), ..found })
    }

    /// The third cumulant over the variance that a `coefficient` would have if every unit's errors were like the residuals.
    /// A few units that carry it may lack a tail that the others show.
    pub(crate) fn common_slope(&self, coefficient: &Coefficient) -> f64 {
        if coefficient.typical_pull == 0.0 {
            return 0.0;
        }
        self.residuals.skewness() * self.residuals.sd() * coefficient.typical_pull
    }

    /// The u of coefficient `k`, times `factor`.
    pub(crate) fn coefficient(&self, k: usize, factor: f64) -> Vec<f64> {
        self.coefficients.row(k).iter().map(|element| factor * element).collect()
    }
}
