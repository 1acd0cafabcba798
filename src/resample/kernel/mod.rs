//! The resampling loops: a statistic times a scheme gives replicates.
//!
//! `weights` handles every pair. The other modules are faster ways to the same distribution.

mod order_statistics;
mod sparse;
mod sums;
mod tiles;
mod weights;
mod windows;

use super::scheme::{Ordinary, Scheme};
use crate::budget::{Batching, Budget, Reservation};
use crate::error::Result;
use crate::statistic::{Estimate, Fit};

/// What evaluating a statistic from its sums costs, in draws.
const EVALUATION: f64 = 100.0;

/// About what adding up one lane costs, as a share of what the scheme's draws cost.
const SHARE_PER_LANE: f64 = 0.5;

/// `reps` replicates of `fit` under any scheme.
pub fn replicate<S: Scheme>(fit: &Fit, scheme: &S, reps: usize, budget: &Budget) -> Result<Estimates> {
    if sums::applies(fit) && !S::RESCALES {
        sums::replicate(fit, scheme, reps, budget)
    } else if windows::applies(fit, scheme) && reps >= windows::FEWEST_REPS {
        windows::replicate(fit, scheme, reps, budget)
    } else {
        weights::replicate(fit, scheme, reps, budget)
    }
}

/// `reps` replicates of `fit` under the ordinary bootstrap, by the fastest way that applies.
pub fn bootstrap(fit: &Fit, scheme: &Ordinary, reps: usize, budget: &Budget) -> Result<Estimates> {
    if fit.needs_only_totals() {
        tiles::replicate(fit, scheme, reps, budget)
    } else if let Some(urn) = order_statistics::applies(fit, scheme) {
        order_statistics::replicate(fit, urn, reps, budget)
    } else {
        replicate(fit, scheme, reps, budget)
    }
}

/// About what a replicate of [`replicate`] costs, in draws.
pub(crate) fn cost(fit: &Fit, scheme: &impl Scheme) -> f64 {
    if sums::applies(fit) {
        sums::cost(fit, scheme)
    } else if windows::applies(fit, scheme) {
        windows::cost(fit, scheme)
    } else {
        weights::cost(fit, scheme)
    }
}

/// About what a replicate of [`bootstrap`] costs, in draws.
pub(crate) fn bootstrap_cost(fit: &Fit, scheme: &Ordinary) -> f64 {
    if fit.needs_only_totals() {
        tiles::cost(fit, scheme)
    } else if order_statistics::applies(fit, scheme).is_some() {
        order_statistics::cost(fit)
    } else {
        cost(fit, scheme)
    }
}

/// About how many draws a thread makes between looks at the clock.
const BETWEEN_CHECKS: f64 = 2e7;

/// A batch may keep its thread from the clock this many times as long, to draw its replicates together.
const MOST_DELAY: usize = 10;

/// How many estimates there are to find.
#[derive(Clone, Copy)]
pub(crate) struct Dimensions {
    pub(crate) reps: usize,
    /// The arms in each.
    pub(crate) arms: usize,
    /// The outputs in each arm.
    pub(crate) outputs: usize,
}

impl Dimensions {
    /// For replicates of one arm, or of a whole estimator.
    pub(crate) fn without_arms(reps: usize, outputs: usize) -> Self {
        Self { reps, arms: 1, outputs }
    }
}

/// What a replicate costs, and so how many to make at a time.
#[derive(Clone, Copy)]
pub(crate) struct Pace {
    /// The cost of one, in draws.
    pub(crate) cost: f64,
    /// The most in a batch.
    pub(crate) batch: usize,
}

impl Pace {
    /// Batches that fit between two looks at the clock.
    pub(crate) fn new(cost: f64) -> Self {
        Self { cost, batch: (BETWEEN_CHECKS / cost) as usize }
    }

    /// The pace for replicates that are drawn in batches of `batch_size`.
    fn in_batches(cost: f64, batch_size: usize) -> Self {
        let usual = Self::new(cost).batch.max(1);
        Self { cost, batch: usual.next_multiple_of(batch_size).min(MOST_DELAY * usual) }
    }
}

pub struct Estimates {
    /// For each replicate, for each arm, for each output.
    values: Vec<Estimate>,
    outputs: usize,
    per_replicate: usize,
    memory: Reservation,
}

impl Estimates {
    /// Computes the replicates. `fill` gets the number of a batch's first one, and room for the batch's estimates.
    pub(crate) fn compute(
        Dimensions { reps, arms, outputs }: Dimensions,
        Pace { cost, batch }: Pace,
        budget: &Budget,
        fill: impl Fn(usize, &mut [Estimate]) -> Result<()> + Sync,
    ) -> Result<Self> {
        let (per_replicate, work) = (arms * outputs, reps as f64 * cost);
        budget.charge(work)?;
        let memory = budget.reserve::<Estimate>(reps.saturating_mul(per_replicate))?;
        let mut values = vec![Estimate::default(); reps * per_replicate];
        let batching = Batching { stride: per_replicate, most_items: batch };
        budget.workers.fill(&mut values, batching, work, |first, out| {
            budget.check_time()?;
            fill(first, out)
        })?;
        Ok(Self { values, outputs, per_replicate, memory })
    }

    pub fn reps(&self) -> usize {
        self.values.len() / self.per_replicate
    }

    /// The estimates in order, and the memory set aside for them.
    pub(crate) fn into_parts(self) -> (Vec<Estimate>, Reservation) {
        (self.values, self.memory)
    }

    pub fn all(&self) -> &[Estimate] {
        &self.values
    }

    /// The values in order, without their standard errors.
    pub(crate) fn values(&self) -> Vec<f64> {
        self.values.iter().map(|estimate| estimate.value).collect()
    }

    #[inline]
    pub fn get(&self, replicate: usize, arm: usize, output: usize) -> Estimate {
        self.values[replicate * self.per_replicate + arm * self.outputs + output]
    }
}
