//! The resampling loops: a statistic times a scheme gives replicates.
//!
//! `weights` handles every pair. The other modules are faster ways to the same distribution.

mod drawn;
mod ledger;
mod order_statistics;
mod posting;
mod rest;
mod sums;
mod tiles;
mod weights;
mod windows;

use crate::error::Result;
use crate::limits::{Limits, Reservation};
use crate::scheme::{Ordinary, Scheme};
use crate::statistic::{Estimate, Fit};

/// About how many draws a thread makes between looks at the clock.
const BETWEEN_CHECKS: f64 = 2e7;

/// What evaluating a statistic from its sums costs, in draws.
const EVALUATION: f64 = 100.0;

/// The estimates from many replicates.
pub struct Estimates {
    /// For each replicate, for each arm, for each output.
    values: Vec<Estimate>,
    outputs: usize,
    per_replicate: usize,
    memory: Reservation,
}

impl Estimates {
    /// Computes `reps` replicates that cost `cost` draws each, in batches of at most `batch`.
    /// `fill` gets the number of a batch's first replicate, and room for the batch's estimates.
    pub fn compute(
        (reps, arms, outputs): (usize, usize, usize),
        (cost, batch): (f64, usize),
        limits: &Limits,
        fill: impl Fn(usize, &mut [Estimate]) -> Result<()> + Sync,
    ) -> Result<Self> {
        let (per_replicate, work) = (arms * outputs, reps as f64 * cost);
        limits.charge(work)?;
        let memory = limits.reserve::<Estimate>(reps.saturating_mul(per_replicate))?;
        let mut values = vec![Estimate::default(); reps * per_replicate];
        limits.workers.fill(&mut values, (per_replicate, batch), work, |first, out| {
            limits.check_time()?;
            fill(first, out)
        })?;
        Ok(Self { values, outputs, per_replicate, memory })
    }

    /// The number of replicates.
    pub fn reps(&self) -> usize {
        self.values.len() / self.per_replicate
    }

    /// The estimates in order, and the memory set aside for them.
    pub fn into_parts(self) -> (Vec<Estimate>, Reservation) {
        (self.values, self.memory)
    }

    /// The estimates in order.
    pub fn all(&self) -> &[Estimate] {
        &self.values
    }

    /// One estimate.
    #[inline]
    pub fn get(&self, replicate: usize, arm: usize, output: usize) -> Estimate {
        self.values[replicate * self.per_replicate + arm * self.outputs + output]
    }
}

/// `cost`, and the batch of replicates that fits between two looks at the clock.
pub fn paced(cost: f64) -> (f64, usize) {
    (cost, (BETWEEN_CHECKS / cost) as usize)
}

/// The same for replicates that are drawn `abreast`. A batch has that many, unless they would keep
/// the thread from the clock ten times as long as usual.
fn paced_abreast(cost: f64, abreast: usize) -> (f64, usize) {
    let usual = paced(cost).1.max(1);
    (cost, usual.next_multiple_of(abreast).min(10 * usual))
}

/// `reps` replicates of `fit` under any scheme.
pub fn replicate<S: Scheme>(fit: &Fit, scheme: &S, reps: usize, limits: &Limits) -> Result<Estimates> {
    if sums::applies(fit) && !S::RESCALES {
        sums::replicate(fit, scheme, reps, limits)
    } else if windows::applies(fit, scheme) && reps >= windows::FEWEST_REPS {
        windows::replicate(fit, scheme, reps, limits)
    } else {
        weights::replicate(fit, scheme, reps, limits)
    }
}

/// `reps` replicates of `fit` under the ordinary bootstrap, by the fastest way that applies.
pub fn bootstrap(fit: &Fit, scheme: &Ordinary, reps: usize, limits: &Limits) -> Result<Estimates> {
    if fit.needs_only_totals() {
        tiles::replicate(fit, scheme, reps, limits)
    } else if let Some(urn) = order_statistics::applies(fit, scheme) {
        order_statistics::replicate(fit, urn, reps, limits)
    } else {
        replicate(fit, scheme, reps, limits)
    }
}

/// About what a replicate of [`replicate`] costs, in draws.
pub fn cost(fit: &Fit, scheme: &impl Scheme) -> f64 {
    if sums::applies(fit) {
        sums::cost(fit, scheme)
    } else if windows::applies(fit, scheme) {
        windows::cost(fit, scheme)
    } else {
        weights::cost(fit, scheme)
    }
}

/// About what a replicate of [`bootstrap`] costs, in draws.
pub fn bootstrap_cost(fit: &Fit, scheme: &Ordinary) -> f64 {
    if fit.needs_only_totals() {
        tiles::cost(fit, scheme)
    } else if order_statistics::applies(fit, scheme).is_some() {
        order_statistics::cost(fit)
    } else {
        cost(fit, scheme)
    }
}
