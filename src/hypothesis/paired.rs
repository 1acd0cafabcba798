//! The permutation test for matched pairs (Buckland, Garthwaite & Lovell 1988, section 3).

use super::groups::{Rearranged, centre};
use super::{Experiment, Null, Permute, departure};
use crate::budget::Budget;
use crate::design::Covariance;
use crate::error::Result;
use crate::estimate::Contrast;
use crate::note::{Note, Notes};
use crate::resample::scheme::{Arrangements, Flips, Observed, Streams};
use crate::sample::{Design, Sample, Table};
use crate::statistic::{Equivariance, Estimate, Evaluator, Fit, Statistic};

/// Pairs whose members could be swapped under the null hypothesis.
///
/// A spread is compared between the members, as x's over y's. Any other statistic is taken of the
/// differences x - y, whose signs a swap changes.
pub(crate) struct Pairs<'a> {
    /// The differences, or for a spread both members.
    sample: Sample,
    statistic: &'a Statistic,
    spread: Option<PairedSpread>,
    settings: Permute,
    streams: Streams,
    estimates: Vec<Estimate>,
    budget: &'a Budget,
}

/// The kind of a spread that is compared, and the centres that it is about.
#[derive(Clone, Copy)]
struct PairedSpread {
    kind: Equivariance,
    centre_of_x: f64,
    centre_of_y: f64,
}

impl<'a> Pairs<'a> {
    /// The pairs in `table`, which holds either both members or their differences.
    pub(crate) fn new(
        table: &Table,
        design: &Design,
        statistic: &'a Statistic,
        equivariance: Option<Equivariance>,
        settings: Permute,
        budget: &'a Budget,
    ) -> Result<Self> {
        let (sample, spread) = if let Some(kind @ Equivariance::Spread { .. }) = equivariance {
            let sample = Sample::of_table(table, design, budget)?;
            let centre_of = |member| {
                let alone = sample.converted(1, |row, out| out[0] = sample.value(row, member), budget)?;
                centre(&alone, None, statistic, budget)
            };
            let spread = PairedSpread { kind, centre_of_x: centre_of(0)?, centre_of_y: centre_of(1)? };
            (sample, Some(spread))
        } else {
            let difference = |pair: &[f64], _| pair[0] - pair.get(1).unwrap_or(&0.0);
            (Sample::new(table, design, 1, difference, budget)?, None)
        };
        if sample.size() < 2 {
            return Err(Note::TooFewRows.into());
        }
        let streams = Streams::new(settings.seed, &sample);
        let mut pairs = Self { sample, statistic, spread, settings, streams, estimates: Vec::new(), budget };
        pairs.estimates = pairs.observe()?;
        Ok(pairs)
    }

    fn arms(&self) -> usize {
        1 + usize::from(self.spread.is_some())
    }

    /// A pair's value once `effect` is taken out: as it is in copy 0, and swapped in copy 1.
    fn value(&self, effect: Option<f64>, copy: usize, row: usize) -> f64 {
        match self.spread {
            None => [1.0, -1.0][copy] * (self.sample.value(row, 0) - effect.unwrap_or(0.0)),
            Some(PairedSpread { kind, centre_of_x, .. }) if copy == 0 => {
                kind.remove(effect.unwrap_or(1.0), self.sample.value(row, 0) - centre_of_x)
            }
            Some(PairedSpread { centre_of_y, .. }) => self.sample.value(row, 1) - centre_of_y,
        }
    }

    /// The statistic's arguments for both copies of each pair.
    fn doubled(&self, effect: Option<f64>) -> Result<Sample> {
        let convert =
            |copy, row, out: &mut [f64]| self.statistic.arguments_of(&[self.value(effect, copy, row)], out);
        self.sample.converted_copies(2, self.statistic.width(), convert, self.budget)
    }

    fn unswapped<'s>(&self, sample: &'s Sample) -> Observed<'s> {
        let (pairs, arms) = (self.sample.units(), self.arms());
        Observed::in_turn(sample, arms, pairs)
    }

    fn effect(&self, in_arm: &dyn Fn(usize) -> Estimate) -> Estimate {
        if self.spread.is_some() {
            Contrast::Ratio.between_estimates(in_arm(1), in_arm(0))
        } else {
            in_arm(0)
        }
    }

    /// Each output's effect and its standard error, to which both members of a pair contribute as one unit.
    fn observe(&self) -> Result<Vec<Estimate>> {
        let statistic = self.statistic;
        let member = |copy: usize, output: usize| {
            let arguments =
                |row, out: &mut [f64]| statistic.arguments_of(&[self.value(None, copy, row)], out);
            let sample = self.sample.converted(statistic.width(), arguments, self.budget)?;
            let fit = Fit::new(&sample, statistic, None, self.budget)?;
            Evaluator::new(&fit, self.budget)?.linear(None, output)
        };
        let estimate = |output| {
            let mut effect = member(0, output)?;
            if self.spread.is_some() {
                effect = Contrast::Ratio.between_linear(&member(1, output)?, &effect);
            }
            Ok(Estimate { value: effect.value, se: Covariance::new(&self.sample).error(&effect.influence) })
        };
        let estimates: Vec<Estimate> = (0..statistic.outputs()).map(estimate).collect::<Result<_>>()?;
        if estimates.iter().all(|estimate| estimate.value.is_finite()) {
            Ok(estimates)
        } else {
            Err(Note::UndefinedStatistic.into())
        }
    }
}

impl Experiment for Pairs<'_> {
    fn sample(&self) -> &Sample {
        &self.sample
    }

    fn arrangements(&self) -> Arrangements {
        Flips::arrangements(self.sample.size(), self.settings.reps, self.streams)
    }

    fn estimates(&self) -> &[Estimate] {
        &self.estimates
    }

    fn notes(&self) -> Notes {
        self.sample.notes().clone()
    }

    fn null(&self, effect: Option<f64>, only: Option<&[usize]>, budget: &Budget) -> Result<Vec<Null>> {
        let (doubled, distance_unit) = (self.doubled(effect)?, self.settings.distance_unit());
        let flips = Flips::new(&doubled, self.arms(), self.arrangements());
        let neutral = f64::from(self.settings.studentize && self.spread.is_some());
        let statistic =
            |in_arm: &dyn Fn(usize) -> Estimate| departure(self.effect(in_arm), neutral, distance_unit);
        let observed = self.unswapped(&doubled);
        let fit = self.settings.fit(&observed, self.statistic, budget)?;
        let rearranged = Rearranged::new(&fit, &observed, &flips, self.arrangements(), only, budget)?;
        Ok((0..self.statistic.outputs()).map(|output| rearranged.null(output, statistic)).collect())
    }
}
