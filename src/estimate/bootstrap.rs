//! Choosing a scheme for each arm, and running the kernel on it.

use super::{Contrast, Estimator, Listing, Replicates, Tilt, Tilting};
use crate::budget::{Budget, Repetition, Reservation};
use crate::error::{Error, Result};
use crate::note::Note;
use crate::resample::kernel::{self, Dimensions, Estimates, Pace};
use crate::resample::scheme::{
    Balanced, Bayesian, BlockKind, Blocks, Cells, Complements, Draws, Fitted, Model, Ordinary, Poisson,
    Product, Scheme, Streams, Subsamples, Subset, Visit, Weighted, Weights, block_length,
};
use crate::sample::Sample;
use crate::statistic::{Estimate, Fit};

/// A draw that is handed over alone costs about this many of those that a kernel makes.
const COST_OF_VISIT: f64 = 4.0;

/// The memory set aside for each cell's urn and its first piece.
const BYTES_PER_URN: usize = 192;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Resampling {
    /// Independent units, with replacement.
    Ordinary(Draws),
    /// No simulation: closed forms, or every resample with its chance.
    Exact {
        /// Whether more is wanted than the standard error and bias.
        tails: bool,
    },
    /// Every unit is used equally often in all.
    Balanced,
    /// A third of the resamples are tilted towards each tail, by this many standard errors.
    Importance(f64),
    Bayesian,
    Poisson,
    /// New rows.
    Model(Model),
    /// Subsets, and whether each is set against its complement.
    Subsets(Subset, Complements),
    /// Blocks of a series, of this length or of one chosen from the data.
    Blocks(BlockKind, Option<usize>),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Bootstrap {
    /// B, the number of replicates.
    pub(crate) reps: usize,
    pub(crate) seed: u64,
    pub(crate) resampling: Resampling,
}

impl Bootstrap {
    pub fn ordinary(reps: usize, seed: u64) -> Self {
        Self { reps, seed, resampling: Resampling::Ordinary(Draws::All) }
    }
}

/// An estimator's replicates, for all its outputs.
pub struct Resamples {
    /// For each replicate, for each output.
    pub(super) estimates: Vec<Estimate>,
    pub(super) outputs: usize,
    /// Each replicate's weight, if they differ.
    pub(super) chances: Option<Vec<f64>>,
    pub(super) listing: Listing,
    pub(super) _memory: Reservation,
}

impl Resamples {
    /// Simulated replicates of equal weight, which are `estimates` of the whole estimator.
    pub(super) fn of_estimates(estimates: Estimates, outputs: usize) -> Self {
        let (estimates, memory) = estimates.into_parts();
        Self { estimates, outputs, chances: None, listing: Listing::Simulated, _memory: memory }
    }

    pub fn of(&self, output: usize) -> impl ExactSizeIterator<Item = Estimate> + Clone {
        self.estimates.chunks_exact(self.outputs).map(move |replicate| replicate[output])
    }
}

impl<'a> Estimator<'a> {
    /// The bootstrap distribution of the first output.
    pub fn bootstrap(&self, settings: &Bootstrap) -> Result<Replicates> {
        let wants_only_error = settings.resampling == Resampling::Exact { tails: false };
        match wants_only_error.then(|| self.closed_form_error()).flatten() {
            Some(se) => Replicates::unbiased(self, se?),
            None => Replicates::new(self, &self.resample(settings)?, 0),
        }
    }

    /// About what [`Self::resample`] costs at least, in draws.
    pub(crate) fn bootstrap_cost(&self, settings: &Bootstrap) -> f64 {
        if self.needs_arms_together() {
            return settings.reps as f64 * self.cost_together();
        }
        let in_arm = |(arm, fit)| {
            kernel::bootstrap_cost(fit, &Ordinary::new(self.cells(Some(arm), Streams::default()), Draws::All))
        };
        settings.reps as f64 * self.fits.iter().enumerate().map(in_arm).sum::<f64>()
    }

    pub fn cells(&self, arm: Option<usize>, streams: Streams) -> Cells<'a> {
        Cells { sample: self.sample, arm, streams }
    }

    pub fn resample(&self, settings: &Bootstrap) -> Result<Resamples> {
        self.covariance.check_variation()?;
        let ways @ [_, _] = self.covariance.ways() else { return self.resample_units(settings) };
        let (reps, streams) = (settings.reps, Streams::new(settings.seed, self.sample));
        match settings.resampling {
            Resampling::Ordinary(draws) => {
                self.run(reps, streams, |cells| Product::new(cells, ways, |way| Ordinary::new(way, draws)))
            }
            Resampling::Bayesian => self.run(reps, streams, |cells| Product::new(cells, ways, Bayesian)),
            Resampling::Poisson => self.run(reps, streams, |cells| Product::new(cells, ways, Poisson)),
            other => unreachable!("a crossed design is refused with {other:?}"),
        }
    }

    /// The replicates with the units taken as independent, whatever links them.
    fn resample_units(&self, settings: &Bootstrap) -> Result<Resamples> {
        let (reps, streams) = (settings.reps, Streams::new(settings.seed, self.sample));
        match settings.resampling {
            Resampling::Ordinary(draws) if self.needs_arms_together() => {
                self.run(reps, streams, |cells| Ordinary::new(cells, draws))
            }
            Resampling::Ordinary(draws) => {
                self.contrasts(self.resample_arms(settings.reps, streams, draws)?)
            }
            Resampling::Exact { .. } => self.enumerate(),
            Resampling::Balanced => self.run(reps, streams, |cells| Balanced { cells, reps }),
            Resampling::Importance(tilt) => self.importance(reps, streams, tilt),
            Resampling::Bayesian => self.run(reps, streams, Bayesian),
            Resampling::Poisson => self.run(reps, streams, Poisson),
            Resampling::Model(_) => self.simulate(settings),
            Resampling::Subsets(subset, complements) => self.subsets(reps, streams, subset, complements),
            Resampling::Blocks(kind, length) => {
                let lengths = &self.block_lengths(kind, length)?;
                self.run(reps, streams, |cells| Blocks { cells, kind, lengths })
            }
        }
    }

    /// The replicates, where under the ordinary scheme a ratio of two arms gives way to its tangent at the estimate.
    /// A resample whose control is near 0 then has no more say than any other.
    pub(crate) fn resample_tangent(&self, settings: &Bootstrap) -> Result<Resamples> {
        let (Resampling::Ordinary(draws), Contrast::Ratio | Contrast::Lift) =
            (settings.resampling, self.contrast)
        else {
            return self.resample_units(settings);
        };
        let observed = |arm: usize| self.in_arm(arm, 0).value;
        let (estimate, slopes) = (self.estimate(0).value, self.contrast.slopes(self.sample, observed));
        self.joined(
            self.resample_arms(settings.reps, Streams::new(settings.seed, self.sample), draws)?,
            |arms| {
                let change = |arm: usize| slopes[arm] * (arms[arm].value - observed(arm));
                Estimate { value: estimate + change(0) + change(1), se: 0.0 }
            },
        )
    }

    /// Each arm's replicates under the ordinary scheme.
    fn resample_arms(&self, reps: usize, streams: Streams, draws: Draws) -> Result<Vec<Estimates>> {
        self.budget.check_work(self.bootstrap_cost(&Bootstrap::ordinary(reps, 0)))?;
        let _plans = self.budget.reserve::<[u8; BYTES_PER_URN]>(self.sample.cells().len())?;
        let run = |(arm, fit)| {
            kernel::bootstrap(fit, &Ordinary::new(self.cells(Some(arm), streams), draws), reps, self.budget)
        };
        self.fits.iter().enumerate().map(run).collect()
    }

    /// The replicates under the scheme that `make` gives for each arm's cells.
    pub(crate) fn run<S: Scheme>(
        &self,
        reps: usize,
        streams: Streams,
        make: impl Fn(Cells<'a>) -> S,
    ) -> Result<Resamples> {
        if self.needs_arms_together() {
            return self.run_together(reps, &make(self.cells(None, streams)));
        }
        let schemes: Vec<S> = (0..self.fits.len()).map(|arm| make(self.cells(Some(arm), streams))).collect();
        let arms = || self.fits.iter().zip(&schemes);
        self.budget
            .check_work(reps as f64 * arms().map(|(fit, scheme)| kernel::cost(fit, scheme)).sum::<f64>())?;
        self.contrasts(
            arms()
                .map(|(fit, scheme)| kernel::replicate(fit, scheme, reps, self.budget))
                .collect::<Result<Vec<_>>>()?,
        )
    }

    /// Whether a replicate's standard error holds a covariance between the arms, or its value their pooled covariates.
    fn needs_arms_together(&self) -> bool {
        self.is_studentized() && self.sample.has_shared_units() || self.has_covariates()
    }

    /// About what finding a replicate's standard errors from its influence values costs, in draws.
    fn cost_together(&self) -> f64 {
        /// A value, its influence values, their contrast and their variance each take a pass.
        const PASSES: f64 = 4.0;
        let in_arm =
            |fit: &Fit| PASSES * self.statistic.outputs() as f64 * fit.cost() + fit.refits_for_influence();
        self.fits.iter().map(in_arm).sum::<f64>() + self.adjustment_cost()
    }

    /// The replicates under a scheme that draws for the whole sample at once.
    fn run_together<S: Scheme>(&self, reps: usize, scheme: &S) -> Result<Resamples> {
        let (outputs, units) = (self.statistic.outputs(), self.sample.units());
        let (pace, unmetered) = (Pace::new(scheme.cost() + self.cost_together()), self.budget.unmetered());
        let dimensions = Dimensions::without_arms(reps, outputs);
        let estimates = Estimates::compute(dimensions, pace, self.budget, |first, out| {
            let (mut weights, mut scratch) =
                (Weights::for_scheme(scheme, 1, units, self.budget)?, Default::default());
            for (out, replicate) in out.chunks_exact_mut(outputs).zip(first..) {
                weights.draw(scheme, replicate, &mut scratch);
                for (output, out) in out.iter_mut().enumerate() {
                    *out = self.with_error_at(Some(weights.arm(0)), output, &unmetered)?;
                }
            }
            Ok(())
        })?;
        Ok(Resamples::of_estimates(estimates, outputs))
    }

    fn contrasts(&self, arms: Vec<Estimates>) -> Result<Resamples> {
        self.joined(arms, |arms| self.contrast.of_estimates(self.sample, |arm| arms[arm]))
    }

    /// The replicates of one arm, or what `join` makes of those of two.
    fn joined(
        &self,
        mut arms: Vec<Estimates>,
        join: impl Fn([Estimate; 2]) -> Estimate,
    ) -> Result<Resamples> {
        let outputs = self.statistic.outputs();
        let mut resamples = Resamples::of_estimates(arms.swap_remove(0), outputs);
        if let [second] = &arms[..] {
            for (own, &second) in resamples.estimates.iter_mut().zip(second.all()) {
                *own = join([*own, second]);
            }
        }
        // There is also room for each one's chance.
        resamples._memory.resize(size_of::<[f64; 3]>() * resamples.estimates.len())?;
        Ok(resamples)
    }

    /// Σ weight × score over the units, for each of `reps` replicates of `scheme`.
    pub(crate) fn linear<S: Scheme>(&self, scheme: &S, reps: usize, scores: &[f64]) -> Result<Vec<f64>> {
        let pace = Pace::new(COST_OF_VISIT * scheme.cost());
        let dimensions = Dimensions::without_arms(reps, 1);
        let sums = Estimates::compute(dimensions, pace, self.budget, |first, out| {
            let mut scratch = Default::default();
            for (out, replicate) in out.iter_mut().zip(first..) {
                let add = |unit: usize, weight: f64| {
                    out.value += if weight == 0.0 { 0.0 } else { weight * scores[unit] }
                };
                scheme.draw(replicate, &mut scratch, &mut Visit(add));
            }
            Ok(())
        })?;
        Ok(sums.values())
    }

    /// Importance sampling (Efron & Tibshirani 1993, section 23.7), from an even mixture of a tilt
    /// to each side and none. One run then serves both tails, and no weight is above 3.
    fn importance(&self, reps: usize, streams: Streams, tilt: f64) -> Result<Resamples> {
        let tilting = Tilting::new(self, Tilt::Exponential, None)?;
        let _memory = self.budget.reserve::<f64>(8 * self.sample.units() + 3 * reps)?;
        let masses = [0.0, -tilt, tilt].map(|t| tilting.weights(t));
        let mut resamples = self.run(reps, streams, |cells| Weighted::new(cells, &masses))?;
        let scheme = Weighted::new(self.cells(None, streams), &masses);
        let log_ratios = |t: f64| self.linear(&scheme, reps, &tilting.log_ratios(t));
        let chance = |(down, up): (f64, f64)| 3.0 / (1.0 + libm::exp(down) + libm::exp(up));
        resamples.chances = Some(log_ratios(-tilt)?.into_iter().zip(log_ratios(tilt)?).map(chance).collect());
        Ok(resamples)
    }

    /// Set against its complement, a half-sample gives θ̂ ± half their difference (Efron 1981, section 7).
    pub(super) fn subsets(
        &self,
        reps: usize,
        streams: Streams,
        subset: Subset,
        complements: Complements,
    ) -> Result<Resamples> {
        if let Some(cell) =
            self.sample.cells().iter().find(|cell| subset == Subset::BalancedHalf && cell.size > 2)
        {
            return Err(Error::Data(format!(
                "scheme 'half_balanced' needs strata of two units, but one has {}",
                cell.size
            )));
        }
        let are_paired = complements == Complements::Paired;
        let copies = 1 + usize::from(are_paired);
        let make = |cells| Subsamples::new(cells, subset, complements, reps.div_ceil(copies));
        let arrangements = make(self.cells(None, streams)).arrangements;
        let mut resamples = self.run(copies * arrangements.reps(), streams, make)?;
        let outputs = resamples.outputs;
        for pair in resamples.estimates.chunks_exact_mut(2 * outputs).filter(|_| are_paired) {
            for output in 0..outputs {
                let centre = self.estimate(output).value;
                let half = 0.5 * (pair[output].value - pair[outputs + output].value);
                (pair[output].value, pair[outputs + output].value) = (centre + half, centre - half);
            }
        }
        let listing = if arrangements.is_exact() { Listing::Exact } else { Listing::Simulated };
        Ok(Resamples { listing, ..resamples })
    }

    /// The block length for each series. An automatic one suits the series of influence values,
    /// whose mean is the statistic to first order.
    fn block_lengths(&self, kind: BlockKind, length: Option<usize>) -> Result<Vec<usize>> {
        let cells = self.sample.cells().iter();
        let Some(length) = length else {
            let influence = self.influence(0)?;
            return cells
                .map(|cell| block_length(&influence[cell.units.clone()], kind, self.budget))
                .collect();
        };
        // A block as long as its series would return that series every time.
        if cells.clone().any(|cell| (2..=length).contains(&cell.units.len())) {
            return Err(Note::TooFewRows.into());
        }
        Ok(cells.map(|cell| length.min(cell.units.len())).collect())
    }
}

/// What making a sample and its estimator costs, in draws, whatever its size.
const SET_UP: f64 = 8000.0;

/// What each number in that sample adds to the cost.
const SET_UP_PER_NUMBER: f64 = 100.0;

impl Estimator<'_> {
    /// `model`, fitted to the rows from which this estimator's arguments were computed.
    pub(crate) fn fitted(&self, model: Model) -> Result<Fitted<'_>> {
        Fitted::new(self.rows.expect("a call that draws new rows keeps its plain rows"), model)
    }

    /// Runs `read` on this estimator over other plain rows.
    fn over_rows<T>(
        &self,
        rows: &Sample,
        budget: &Budget,
        read: impl FnOnce(&Estimator) -> Result<T>,
    ) -> Result<T> {
        let sample = self.statistic.sample_of_inputs(rows, budget)?;
        read(&Estimator { rows: Some(rows), ..self.over(&sample, budget)? })
    }

    /// Runs `read` on this estimator over the [`Fitted::skeleton`] of `model`.
    pub(crate) fn under_model<T>(
        &self,
        model: Model,
        read: impl FnOnce(&Estimator) -> Result<T>,
    ) -> Result<T> {
        self.over_rows(&self.fitted(model)?.skeleton(self.budget)?, self.budget, read)
    }

    /// Lets `read` fill `width` estimates from the estimator of each resample. They are NaN if it is
    /// too thin. The resamples are new rows if `settings` has a model, and otherwise ordinary.
    pub(crate) fn nested(
        &self,
        settings: &Bootstrap,
        width: usize,
        read: impl Fn(&Estimator, &mut [Estimate]) -> Result<()> + Sync,
    ) -> Result<Resamples> {
        let streams = Streams::new(settings.seed, self.sample);
        let (fitted, draws) = match settings.resampling {
            Resampling::Model(model) => (Some(self.fitted(model)?), Draws::All),
            Resampling::Ordinary(draws) => (None, draws),
            _ => (None, Draws::All),
        };
        let ordinary = Ordinary::new(self.cells(None, streams), draws);
        let rows = if fitted.is_some() { self.sample.size() as f64 } else { self.sample.rows() as f64 };
        self.repeat(settings.reps, width, rows, |replicate, out, budget| match &fitted {
            Some(fitted) => {
                self.over_rows(&fitted.draw(&mut streams.generator(replicate), budget)?, budget, |inner| {
                    read(inner, out)
                })
            }
            None => read(&self.over(&ordinary.resample(replicate, budget)?, budget)?, out),
        })
    }

    /// Lets `task` fill `width` estimates for each of `reps` replicates, from a sample of about `rows`
    /// rows that it makes. They are NaN if that is too thin.
    pub(crate) fn repeat(
        &self,
        reps: usize,
        width: usize,
        rows: f64,
        task: impl Fn(usize, &mut [Estimate], &Budget) -> Result<()> + Sync,
    ) -> Result<Resamples> {
        let one = |replicate: usize, out: &mut [Estimate], budget: &Budget| match task(replicate, out, budget)
        {
            Err(Error::Thin(_)) => {
                out.fill(Estimate { value: f64::NAN, se: f64::NAN });
                Ok(())
            }
            outcome => outcome,
        };
        // The first resample shows what each costs.
        let set_up = SET_UP + SET_UP_PER_NUMBER * rows * self.sample.width() as f64 + self.fits[0].cost();
        let repetition = Repetition { times: reps as f64, extra: set_up };
        let cost = self
            .budget
            .measure(repetition, |budget| one(0, &mut vec![Estimate::default(); width], budget))?;
        let unmetered = self.budget.unmetered();
        let dimensions = Dimensions::without_arms(reps, width);
        let pace = Pace::new(cost);
        let estimates = Estimates::compute(dimensions, pace, self.budget, |first, out| {
            out.chunks_exact_mut(width)
                .zip(first..)
                .try_for_each(|(out, replicate)| one(replicate, out, &unmetered))
        })?;
        Ok(Resamples::of_estimates(estimates, width))
    }

    /// The replicates from new rows.
    pub(super) fn simulate(&self, settings: &Bootstrap) -> Result<Resamples> {
        self.nested(settings, self.statistic.outputs(), |inner, out| {
            inner.write_estimates(out);
            Ok(())
        })
    }

    pub(super) fn write_estimates(&self, out: &mut [Estimate]) {
        out.iter_mut().enumerate().for_each(|(output, out)| *out = self.estimate(output));
    }
}
