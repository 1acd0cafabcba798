//! The permutation test for matched pairs (Buckland, Garthwaite & Lovell 1988, section 3).

use super::groups::centre;
use super::null::{Null, by_rearranging};
use super::{Experiment, Permute, departure};
use crate::error::Result;
use crate::estimator::Contrast;
use crate::kernel;
use crate::limits::Limits;
use crate::note::{Note, Notes};
use crate::sample::{Design, Sample, Table};
use crate::scheme::{Arrangements, Flips, Observed, Streams};
use crate::statistic::{Equivariance, Estimate, Fit, Statistic};

/// Pairs whose members could be swapped under the null hypothesis.
///
/// A spread is compared between the members, as x's over y's. Any other statistic is taken of the
/// differences x - y, whose signs a swap changes.
pub struct Pairs<'a> {
    /// The differences, or for a spread both members.
    sample: Sample,
    statistic: &'a Statistic,
    /// For a spread, its kind and the centres of x and y.
    spread: Option<(Equivariance, [f64; 2])>,
    settings: Permute,
    streams: Streams,
    estimates: Vec<Estimate>,
    limits: &'a Limits,
}

impl<'a> Pairs<'a> {
    /// The pairs in `table`, which holds either both members or their differences.
    pub fn new(
        table: &Table,
        design: &Design,
        (statistic, equivariance): (&'a Statistic, Option<Equivariance>),
        settings: Permute,
        limits: &'a Limits,
    ) -> Result<Self> {
        let (sample, spread) = if let Some(kind @ Equivariance::Spread { .. }) = equivariance {
            let sample = Sample::of_table(table, design, limits)?;
            let centre_of = |member| {
                let alone =
                    sample.converted((1, 1), |_, row, out| out[0] = sample.value(row, member), limits)?;
                centre(&alone, None, statistic, limits)
            };
            let centres = [centre_of(0)?, centre_of(1)?];
            (sample, Some((kind, centres)))
        } else {
            let difference = |pair: &[f64], _| pair[0] - pair.get(1).unwrap_or(&0.0);
            (Sample::new(table, design, 1, difference, limits)?, None)
        };
        if sample.size() < 2 {
            return Err(Note::TooFewRows.into());
        }
        let streams = Streams::new(settings.seed, &sample);
        let mut pairs = Self { sample, statistic, spread, settings, streams, estimates: Vec::new(), limits };
        pairs.estimates = pairs.observe()?;
        Ok(pairs)
    }

    fn arms(&self) -> usize {
        1 + usize::from(self.spread.is_some())
    }

    /// The statistic's arguments once `effect` is taken out: for each pair, and in a second copy
    /// for each pair swapped.
    fn arguments(&self, effect: Option<f64>, copies: usize) -> Result<Sample> {
        let convert = |copy: usize, row, out: &mut [f64]| {
            let value = match self.spread {
                None => [1.0, -1.0][copy] * (self.sample.value(row, 0) - effect.unwrap_or(0.0)),
                Some((kind, centres)) if copy == 0 => {
                    kind.remove(effect.unwrap_or(1.0), self.sample.value(row, 0) - centres[0])
                }
                Some((_, centres)) => self.sample.value(row, 1) - centres[1],
            };
            self.statistic.arguments_of(&[value], out);
        };
        self.sample.converted((copies, self.statistic.width()), convert, self.limits)
    }

    fn unswapped<'s>(&self, sample: &'s Sample) -> Observed<'s> {
        let (pairs, arms) = (self.sample.units(), self.arms());
        Observed { sample, arms, parts: (0..arms).map(|arm| (arm, arm * pairs..(arm + 1) * pairs)).collect() }
    }

    fn effect(&self, in_arm: &dyn Fn(usize) -> Estimate) -> Estimate {
        if self.spread.is_some() {
            Contrast::Ratio.between_estimates(in_arm(1), in_arm(0))
        } else {
            in_arm(0)
        }
    }

    fn observe(&self) -> Result<Vec<Estimate>> {
        let sample = self.arguments(None, self.arms())?;
        let fit = Fit::new(&sample, self.statistic, None, true, self.limits)?;
        let observed = kernel::replicate(&fit, &self.unswapped(&sample), 1, self.limits)?;
        let estimate = |output| self.effect(&|arm| observed.get(0, arm, output));
        let estimates: Vec<Estimate> = (0..self.statistic.outputs()).map(estimate).collect();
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
        Notes::default()
    }

    fn null(&self, effect: Option<f64>, only: Option<&[usize]>, limits: &Limits) -> Result<Vec<Null>> {
        let (doubled, studentize) = (self.arguments(effect, 2)?, self.settings.studentize);
        let fit = Fit::new(&doubled, self.statistic, None, studentize, limits)?;
        let flips = Flips::new(&doubled, self.arms(), self.arrangements());
        let neutral = f64::from(studentize && self.spread.is_some());
        let statistic =
            |in_arm: &dyn Fn(usize) -> Estimate| departure(self.effect(in_arm), neutral, studentize);
        by_rearranging(
            &fit,
            (&self.unswapped(&doubled), &flips),
            (self.arrangements(), only),
            limits,
            statistic,
        )
    }
}
