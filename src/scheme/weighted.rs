//! Draws with replacement and unequal chances.

use super::{Scheme, Streams, Tally, binomial};
use crate::sample::Sample;

/// Resamples each of an arm's cells at its own size, with chances in proportion to given masses.
pub struct Weighted<'a> {
    sample: &'a Sample,
    arm: usize,
    /// Each unit's share of the mass of itself and the later units in its cell.
    shares: Vec<f64>,
    streams: Streams,
}

impl<'a> Weighted<'a> {
    /// What a unit's binomial costs, in draws.
    pub const COST_PER_UNIT: f64 = 150.0;

    /// A unit's mass covers all its repeats.
    pub fn new(sample: &'a Sample, arm: usize, masses: &[f64], streams: Streams) -> Self {
        let mut shares = vec![0.0; sample.units()];
        for (_, cell) in sample.cells_in(arm) {
            let mut later = 0.0;
            for unit in cell.units.clone().rev().filter(|&unit| masses[unit] > 0.0) {
                later += masses[unit];
                shares[unit] = masses[unit] / later;
            }
        }
        Self { sample, arm, shares, streams }
    }
}

impl Scheme for Weighted<'_> {
    type Scratch = ();

    fn cost(&self) -> f64 {
        Self::COST_PER_UNIT
            * self.sample.cells_in(self.arm).map(|(_, cell)| cell.units.len()).sum::<usize>() as f64
    }

    fn draw(&self, replicate: usize, (): &mut (), tally: &mut impl Tally) {
        for (index, cell) in self.sample.cells_in(self.arm) {
            let mut generator = self.streams.part(index as u64).generator(replicate);
            let mut left = cell.size;
            for unit in cell.units.clone() {
                let draws = binomial(left, self.shares[unit], &mut generator);
                tally.add(0, unit, draws as f64);
                left -= draws;
            }
        }
    }
}
