//! Resampling a model's errors, with its predictors held fixed or rebuilt
//! (Efron & Tibshirani 1993, sections 8.5 and 9.4).

use nalgebra::{DMatrix, DVector};
use rand::RngExt;

use super::{Estimator, Resamples};
use crate::budget::{Budget, Reservation};
use crate::error::{Error, Result};
use crate::number::{Moments, dot};
use crate::resample::kernel::{Dimensions, Estimates, Pace};
use crate::resample::scheme::{Generator, Streams};
use crate::sample::{Cell, Sample};
use crate::statistic::{Fit, Link, Measure, Scaled};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Errors {
    /// From the centred residuals of the stratum's units, with replacement.
    Residual,
    /// Each unit keeps its residuals, and takes a random sign. In strata the signs are centred, so
    /// that what a stratum's units have in common does not vary.
    Wild,
}

/// A model's residuals, ready to be drawn again. Each row stands in it as often as it occurs.
struct Residuals<'a> {
    sample: &'a Sample,
    errors: Errors,
    rows: Vec<usize>,
    values: Vec<f64>,
    /// For each cell, where each unit's rows start, and where the last one's end.
    starts: Vec<Vec<usize>>,
}

impl<'a> Residuals<'a> {
    fn new(sample: &'a Sample, errors: Errors, of_row: impl Fn(usize) -> f64) -> Result<Self> {
        let (mut rows, mut starts) = (Vec::new(), Vec::<Vec<usize>>::new());
        for cell in sample.cells() {
            let first = rows.len();
            let mut ends = vec![first];
            for unit in cell.units.clone() {
                rows.extend(
                    sample
                        .unit_rows(unit)
                        .flat_map(|row| std::iter::repeat_n(row, sample.count(row) as usize)),
                );
                ends.push(rows.len());
            }
            starts.push(if sample.is_clustered() { ends } else { (first..=rows.len()).collect() });
        }
        let mut values: Vec<f64> = rows.iter().map(|&row| of_row(row)).collect();
        for starts in starts.iter().filter(|_| errors == Errors::Residual) {
            if starts.windows(3).any(|ends| ends[1] - ends[0] != ends[2] - ends[1]) {
                return Err(Error::Data(
                    "scheme 'residual' needs clusters of one size. 'wild' takes any".into(),
                ));
            }
            centre(&mut values[starts[0]..starts[starts.len() - 1]]);
        }
        Ok(Self { sample, errors, rows, values, starts })
    }

    /// Calls `visit(row, error)` with a new error for each occurrence of a row of one `cell`.
    fn draw(&self, cell: usize, generator: &mut Generator, mut visit: impl FnMut(usize, f64)) {
        let (starts, units) = (&self.starts[cell], self.starts[cell].len() - 1);
        let sign = |_| if self.errors == Errors::Residual || generator.random() { 1.0 } else { -1.0 };
        let mut signs: Vec<f64> = (0..units).map(sign).collect();
        if self.errors == Errors::Wild && self.sample.is_stratified() {
            centre(&mut signs);
        }
        for (ends, sign) in starts.windows(2).zip(signs) {
            let source = match self.errors {
                Errors::Residual => starts[generator.random_range(0..units)],
                Errors::Wild => ends[0],
            };
            for (&row, residual) in self.rows[ends[0]..ends[1]].iter().zip(&self.values[source..]) {
                visit(row, sign * residual);
            }
        }
    }
}

impl Estimator<'_> {
    /// The replicates of a linear model, whose outputs are its coefficients, led by any intercept.
    /// The response is the sample's first column after any weights, and the predictors are the rest.
    pub fn redraw_errors(&self, errors: Errors, reps: usize, seed: u64) -> Result<Resamples> {
        let sample = self.sample;
        let size = (0..sample.rows()).map(|row| sample.count(row)).sum::<f64>() as usize;
        let _memory = self.budget.reserve::<[f64; 4]>(size)?;
        let (model, response) = (self.linear_model(), self.statistic.mass_columns().count());
        let residuals =
            Residuals::new(sample, errors, |row| sample.value(row, response) - model(sample.row(row)))?;
        if let Some(response_weights) =
            ResponseWeights::new(&self.fits[0], self.budget)?.filter(|_| !self.is_studentized())
        {
            return self.projected(&residuals, &response_weights, reps, seed);
        }
        self.rebuilt(reps, seed, size, |cell, generator, push| {
            let mut new = vec![0.0; sample.width()];
            residuals.draw(cell, generator, |row, error| {
                new.copy_from_slice(sample.row(row));
                new[response] = model(&new) + error;
                push(&new, 1.0);
            });
        })
    }

    /// The replicates for least squares, which need not be fitted again: each coefficient moves by the errors times their
    /// `response_weights`.
    fn projected(
        &self,
        residuals: &Residuals,
        response_weights: &ResponseWeights,
        reps: usize,
        seed: u64,
    ) -> Result<Resamples> {
        /// What drawing one error costs, in draws.
        const ERROR: f64 = 15.0;
        let (sample, outputs, streams) =
            (self.sample, self.statistic.outputs(), Streams::new(seed, self.sample));
        let cost = ERROR * residuals.rows.len() as f64 + (outputs * sample.rows()) as f64;
        let dimensions = Dimensions::without_arms(reps, outputs);
        let pace = Pace::new(cost);
        let estimates = Estimates::compute(dimensions, pace, self.budget, |first, out| {
            let _memory = self.budget.reserve::<[f64; 2]>(residuals.rows.len())?;
            let mut errors = vec![0.0; sample.rows()];
            for (out, replicate) in out.chunks_exact_mut(outputs).zip(first..) {
                let generator = &mut streams.generator(replicate);
                errors.fill(0.0);
                (0..sample.cells().len())
                    .for_each(|cell| residuals.draw(cell, generator, |row, error| errors[row] += error));
                for (output, out) in out.iter_mut().enumerate() {
                    out.value = self.estimate(output).value + dot(response_weights.on(output), &errors);
                }
            }
            Ok(())
        })?;
        Ok(Resamples::of_estimates(estimates, outputs))
    }

    /// The replicates of an autoregression, whose sample holds a centred series and its lags.
    /// Each series is rebuilt from its first values.
    pub(crate) fn redraw_innovations(&self, errors: Errors, reps: usize, seed: u64) -> Result<Resamples> {
        let (sample, model, order) = (self.sample, self.linear_model(), self.sample.width() - 1);
        let in_series = |cell: &Cell| {
            let residual = |row| sample.value(row, 0) - model(sample.row(row));
            let mut residuals = self.budget.collect(cell.units.clone().skip(order).map(residual))?;
            if errors == Errors::Residual {
                centre(&mut residuals);
            }
            Ok(residuals)
        };
        let residuals: Vec<_> = sample.cells().iter().map(in_series).collect::<Result<_>>()?;
        self.rebuilt(reps, seed, sample.rows(), |cell, generator, push| {
            let (units, residuals) = (&sample.cells()[cell].units, &residuals[cell]);
            let mut new = sample.row((units.start + order).min(units.end - 1)).to_vec();
            push(&vec![0.0; order + 1], 1.0);
            for &own in residuals.iter() {
                let innovation = match errors {
                    Errors::Residual => residuals[generator.random_range(0..residuals.len())],
                    Errors::Wild if generator.random() => own,
                    Errors::Wild => -own,
                };
                new[0] = model(&new) + innovation;
                push(&new, 1.0);
                // Each value becomes the next row's first lag.
                new.rotate_right(1);
            }
        })
    }

    /// The fitted value of a row.
    fn linear_model(&self) -> impl Fn(&[f64]) -> f64 + Sync + use<> {
        let mut slopes: Vec<f64> = (0..self.statistic.outputs()).map(|k| self.estimate(k).value).collect();
        let response = self.statistic.mass_columns().count();
        let intercept = if slopes.len() == self.sample.width() - response { slopes.remove(0) } else { 0.0 };
        move |row| intercept + dot(&slopes, &row[response + 1..])
    }

    /// The replicates from samples of about `rows` rows, whose cells `fill` writes.
    fn rebuilt(
        &self,
        reps: usize,
        seed: u64,
        rows: usize,
        fill: impl Fn(usize, &mut Generator, &mut dyn FnMut(&[f64], f64)) + Sync,
    ) -> Result<Resamples> {
        let streams = Streams::new(seed, self.sample);
        self.repeat(reps, self.statistic.outputs(), rows as f64, |replicate, out, budget: &Budget| {
            let generator = &mut streams.generator(replicate);
            let sample = self.sample.refilled(rows, |cell, push| fill(cell, generator, push), budget)?;
            self.over(&sample, budget).map(|inner| inner.write_estimates(out))
        })
    }
}

fn centre(values: &mut [f64]) {
    let mean = Moments::of(values).mean();
    values.iter_mut().for_each(|value| *value -= mean);
}

/// How far each coefficient moves when one row's response rises by 1: the matrix (X'WX)⁻¹X'W.
struct ResponseWeights {
    /// A column for each output.
    by_row: DMatrix<f64>,
    _memory: Reservation,
}

impl ResponseWeights {
    /// The response weights for the outputs of `fit`, if those are the coefficients of one least-squares model, in order.
    pub(crate) fn new(fit: &Fit, budget: &Budget) -> Result<Option<Self>> {
        let (sample, profile) = (fit.sample, fit.statistic.profile(0));
        let Measure::Coefficient { intercept, link: Link::Identity, .. } = profile.measure else {
            return Ok(None);
        };
        let scaled = Scaled { sample, scales: &fit.scales, columns: &profile.columns, intercept };
        let (width, masses) = (scaled.terms().len(), fit.masses(profile.mass));
        let memory = budget.reserve::<f64>(width * sample.rows())?;

        let (mut x, mut products) = (DVector::zeros(width), DMatrix::zeros(width, width));
        for row in fit.rows_with(profile.mass) {
            scaled.read(row, &mut x);
            products.syger(masses.with_repeats(row), &x, &x, 1.0);
        }
        let Some(cholesky) = products.cholesky() else { return Ok(None) };
        let mixes: Vec<_> = scaled.terms().map(|k| scaled.mix(k)).collect();
        let to_coefficients = cholesky.solve(&DMatrix::from_columns(&mixes)).transpose();

        let (mut by_row, mut pull) = (DMatrix::zeros(sample.rows(), width), DVector::zeros(width));
        for row in fit.rows_with(profile.mass) {
            scaled.read(row, &mut x);
            pull.gemv(masses.of(row), &to_coefficients, &x, 0.0);
            by_row.row_mut(row).tr_copy_from(&pull);
        }
        Ok(Some(Self { by_row, _memory: memory }))
    }

    /// Each row's weight in one output.
    fn on(&self, output: usize) -> &[f64] {
        &self.by_row.as_slice()[output * self.by_row.nrows()..][..self.by_row.nrows()]
    }
}
