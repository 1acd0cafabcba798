//! Smooth functions of sums under any scheme: add up lanes as units are drawn, and store no weights.

use std::ops::Range;

use super::cpu::at_full_width;
use super::{EVALUATION, Estimates, paced};
use crate::error::Result;
use crate::limits::Limits;
use crate::number::total;
use crate::scheme::{Scheme, Tally};
use crate::statistic::{Fit, Lanes};

pub fn cost(fit: &Fit, scheme: &impl Scheme) -> f64 {
    scheme.cost() * (1.0 + 0.5 * fit.lanes() as f64) + scheme.arms() as f64 * EVALUATION
}

pub fn replicate(fit: &Fit, scheme: &impl Scheme, reps: usize, limits: &Limits) -> Result<Estimates> {
    let (arms, outputs, width) = (scheme.arms(), fit.statistic.outputs(), 1 + fit.lanes());
    let lanes = fit.table(limits)?;
    Estimates::compute((reps, arms, outputs), paced(cost(fit, scheme)), limits, |first, out| {
        let mut tally = Totals { lanes, width, totals: vec![0.0; arms * width] };
        let (_memory, mut scratch) = (limits.reserve::<u64>(scheme.scratch())?, Default::default());
        for (out, replicate) in out.chunks_exact_mut(arms * outputs).zip(first..) {
            tally.totals.fill(0.0);
            scheme.draw(replicate, &mut scratch, &mut tally);
            for (totals, out) in tally.totals.chunks_exact(width).zip(out.chunks_exact_mut(outputs)) {
                fit.at_totals(totals, out);
            }
        }
        Ok(())
    })
}

/// Each arm's totals.
struct Totals<'a> {
    lanes: &'a Lanes,
    width: usize,
    totals: Vec<f64>,
}

impl Totals<'_> {
    #[inline(always)]
    fn add_units(&mut self, arm: usize, units: f64, sum: impl Fn(&[f64]) -> f64) {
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

    fn add_mask(&mut self, arm: usize, units: Range<usize>, mask: &[u64]) {
        at_full_width(
            #[inline(always)]
            || {
                let count: u64 = mask.iter().map(|word| u64::from(word.count_ones())).sum();
                self.add_units(
                    arm,
                    count as f64,
                    #[inline(always)]
                    |lane| masked_sum(&lane[units.clone()], mask),
                );
            },
        );
    }
}

/// For each four bits, four words that are all ones or all zeros.
#[repr(align(32))]
struct Spread([[u64; 4]; 16]);

static SPREAD: Spread = {
    let mut table = [[0; 4]; 16];
    let mut entry = 0;
    while entry < 64 {
        table[entry / 4][entry % 4] = ((entry / 4) as u64 >> (entry % 4) & 1).wrapping_neg();
        entry += 1;
    }
    Spread(table)
};

/// The sum of the values whose bit is set, four to an instruction and without a branch.
#[inline(always)]
fn masked_sum(values: &[f64], mask: &[u64]) -> f64 {
    let (whole, rest) = values.as_chunks::<64>();
    let mut sums = [[0.0; 4]; 4];
    for (values, word) in whole.iter().zip(mask) {
        for (quad, values) in values.as_chunks::<4>().0.iter().enumerate() {
            let keep = &SPREAD.0[(word >> (4 * quad)) as usize % 16];
            for i in 0..4 {
                sums[quad % 4][i] += f64::from_bits(values[i].to_bits() & keep[i]);
            }
        }
    }
    let (mut sum, mut bits) = (0.0, mask.get(whole.len()).copied().unwrap_or(0));
    while bits != 0 {
        sum += rest[bits.trailing_zeros() as usize];
        bits &= bits - 1;
    }
    sum + total(sums.as_flattened())
}
