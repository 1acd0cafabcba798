//! Smooth functions of sums under any scheme that does not rescale its rows: add up lanes as units are drawn, and store no weights.

use std::iter;
use std::ops::Range;

use super::sparse::split_sums;
use super::{Dimensions, EVALUATION, Estimates, Pace, SHARE_PER_LANE};
use crate::budget::Budget;
use crate::error::Result;
use crate::number::{Sum, at_full_width, largest_of, sums_of, total};
use crate::resample::scheme::tile::{Hits, Picks};
use crate::resample::scheme::{Scheme, Tally, subset};
use crate::statistic::{Fit, Lanes};

/// Whether one sum of each lane over the whole resample is enough.
pub(crate) fn applies(fit: &Fit) -> bool {
    fit.needs_only_totals() && !fit.needs_strata()
}

pub(crate) fn cost(fit: &Fit, scheme: &impl Scheme) -> f64 {
    scheme.cost() * (1.0 + SHARE_PER_LANE * fit.lanes() as f64) + scheme.arms() as f64 * EVALUATION
}

pub(crate) fn replicate(fit: &Fit, scheme: &impl Scheme, reps: usize, budget: &Budget) -> Result<Estimates> {
    let (arms, outputs, width) = (scheme.arms(), fit.statistic.outputs(), 1 + fit.lanes());
    let (lanes, batch_size) = (fit.table(budget)?, scheme.batch_size());
    let rest = scheme.largest_arm().and_then(|arm| rest_in(arm, fit, lanes));
    let (skipped, pace) =
        (rest.as_ref().map(|rest| rest.arm), Pace::in_batches(cost(fit, scheme), batch_size));
    let dimensions = Dimensions { reps, arms, outputs };
    Estimates::compute(dimensions, pace, budget, |first, out| {
        let empty = Totals { lanes, width, skipped, totals: vec![0.0; arms * width] };
        let (_memory, mut scratch) = (budget.reserve::<u64>(scheme.scratch())?, Default::default());
        let (mut tallies, mut totals) = (vec![empty; batch_size], vec![0.0; fit.totals_width()]);
        for (out, first) in out.chunks_mut(batch_size * arms * outputs).zip((first..).step_by(batch_size)) {
            let tallies = &mut tallies[..out.len() / (arms * outputs)];
            tallies.iter_mut().for_each(|tally| tally.totals.fill(0.0));
            scheme.draw_batch(first, &mut scratch, tallies);
            for tally in &mut *tallies {
                rest.iter().for_each(|rest| rest.fill_in(&mut tally.totals));
            }
            let in_arms = tallies.iter().flat_map(|tally| tally.totals.chunks_exact(width));
            for (sums, out) in in_arms.zip(out.chunks_exact_mut(outputs)) {
                totals.fill(0.0);
                fit.add_stratum(&mut totals, sums[0], 0, &sums[1..]);
                fit.at_totals(&totals, out);
            }
        }
        Ok(())
    })
}

/// The rest in `arm`, unless a few units so outweigh the others that the subtraction could lose their digits.
fn rest_in(arm: usize, fit: &Fit, lanes: &Lanes) -> Option<Rest> {
    /// An arm with half of the units is then all but sure to have a good part of a lane.
    const FEWEST_THAT_COUNT: f64 = 64.0;
    let lanes = (0..fit.lanes()).map(|lane| lanes.lane(lane));
    let is_spread = |lane: &[f64]| {
        let [sum_of_sizes] = sums_of(lane, None, |x, _| [x.abs()]);
        FEWEST_THAT_COUNT * largest_of(lane, None, |x, _| x.abs()) <= sum_of_sizes
    };
    let suits = fit.sample.unit_counts().is_none() && lanes.clone().all(is_spread);
    let totals = iter::once(fit.sample.units() as f64).chain(lanes.map(|lane| Sum::of(lane).value()));
    suits.then(|| Rest { arm, of_sample: totals.collect() })
}

#[derive(Clone)]
struct Totals<'a> {
    lanes: &'a Lanes,
    width: usize,
    /// An arm whose totals stay 0.
    skipped: Option<usize>,
    totals: Vec<f64>,
}

impl Totals<'_> {
    #[inline(always)]
    fn add_units(&mut self, arm: usize, units: f64, sum: impl Fn(&[f64]) -> f64) {
        if self.skipped == Some(arm) {
            return;
        }
        let totals = &mut self.totals[arm * self.width..][..self.width];
        totals[0] += units;
        for (lane, total) in totals[1..].iter_mut().enumerate() {
            *total += sum(self.lanes.lane(lane));
        }
    }
}

impl Tally for Totals<'_> {
    #[inline]
    fn add(&mut self, arm: usize, unit: usize, weight: f64) {
        self.add_units(arm, weight, |lane| weight * lane[unit]);
    }

    #[inline]
    fn add_range(&mut self, arm: usize, units: Range<usize>) {
        self.add_units(arm, units.len() as f64, |lane| total(&lane[units.clone()]));
    }

    fn add_picks(&mut self, first: usize, picks: Picks, weight: f64, _: &mut Hits) {
        self.add_units(0, weight * picks.draws as f64, |lane| weight * picks.sum(&lane[first..]));
    }

    fn add_mask(&mut self, arm: usize, units: Range<usize>, mask: &[u64]) {
        let sum = |lane: &[f64]| {
            total(&at_full_width(
                #[inline(always)]
                || split_sums(&lane[units.clone()], mask).set,
            ))
        };
        self.add_units(arm, subset::members(mask) as f64, sum);
    }

    fn add_split(&mut self, arms: [usize; 2], units: Range<usize>, mask: &[u64]) {
        if self.skipped == Some(arms[1]) {
            return self.add_mask(arms[0], units, mask);
        }
        let ([first, second], chosen) = (arms.map(|arm| arm * self.width), subset::members(mask) as f64);
        self.totals[first] += chosen;
        self.totals[second] += units.len() as f64 - chosen;
        for place in 1..self.width {
            let values = &self.lanes.lane(place - 1)[units.clone()];
            let sums = at_full_width(
                #[inline(always)]
                || split_sums(values, mask),
            );
            self.totals[first + place] += total(&sums.set);
            self.totals[second + place] += total(&sums.clear);
        }
    }
}

/// An arm that is not tallied.
pub(crate) struct Rest {
    pub(crate) arm: usize,
    /// The sums over the whole sample.
    pub(crate) of_sample: Vec<f64>,
}

impl Rest {
    /// Sets its sums among those of all the arms, which lie one after another.
    pub(crate) fn fill_in(&self, sums: &mut [f64]) {
        let width = self.of_sample.len();
        let (before, from_own) = sums.split_at_mut(self.arm * width);
        let (own, after) = from_own.split_at_mut(width);
        let mut others = before.chunks_exact(width).chain(after.chunks_exact(width));
        match others.next() {
            Some(first) => own
                .iter_mut()
                .zip(&self.of_sample)
                .zip(first)
                .for_each(|((own, all), first)| *own = all - first),
            None => own.copy_from_slice(&self.of_sample),
        }
        others.for_each(|other| own.iter_mut().zip(other).for_each(|(own, other)| *own -= other));
    }
}
