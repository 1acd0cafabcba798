//! Resampling a series in blocks, which keep the dependence between neighbours
//! (Efron & Tibshirani 1993, section 8.6).

use std::ops::Range;

use rand::RngExt;
use rand_distr::{Distribution, Exp1};
use smallvec::SmallVec;

use super::tile::{self, Hits};
use super::{BATCH_SIZE, Cells, Generator, Progress, Scheme, Tally};
use crate::budget::Budget;
use crate::error::Result;
use crate::number::{Moments, dot};
use crate::sample::Cell;

/// A longer block is quicker to add as one run of units.
const LONGEST_TILED: usize = 16;

/// A shorter series has too few blocks to pay for a tile.
const FEWEST_TILED: usize = 256;

/// About what a block that is drawn by itself costs, in draws.
const COST_OF_BLOCK: f64 = 30.0;

/// About what each of its units adds to that.
const COST_OF_UNIT: f64 = 0.5;

/// How blocks are laid over a series.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum BlockKind {
    /// Blocks of one length that lie within the series, whose ends are therefore drawn less often.
    Moving,
    /// Blocks of one length that wrap around the end.
    Circular,
    /// Wrapping blocks of geometric length.
    Stationary,
}

/// Rebuilds each of an arm's series from random blocks, the last cut short to keep its length.
pub struct Blocks<'a> {
    /// The cells, each of which is a series.
    pub cells: Cells<'a>,
    pub kind: BlockKind,
    /// The block length for each cell, at most the cell's own.
    pub lengths: &'a [usize],
}

impl Blocks<'_> {
    /// Whether a series of `n` has its blocks of this `length` drawn from tiles of their starts.
    fn is_tiled(&self, n: usize, length: usize) -> bool {
        self.kind != BlockKind::Stationary && length <= LONGEST_TILED && n >= FEWEST_TILED
    }

    /// The number of places at which a block of `length` may start, in a series of `n`.
    fn starts(&self, n: usize, length: usize) -> usize {
        if self.kind == BlockKind::Moving { n - length + 1 } else { n }
    }

    /// Draws as many whole blocks as fit in a `series`, for each generator and its tally. Their first units are
    /// draws from tiles, as in the ordinary bootstrap, and their later units are the same draws, further on.
    fn draw_whole(
        &self,
        series: &Range<usize>,
        length: usize,
        generators: &mut [Generator],
        hits: &mut Hits,
        tallies: &mut [impl Tally],
    ) {
        // A block that starts in one of the first `unwrapped` places does not go round the end.
        let (n, unwrapped) = (series.len(), series.len() - length + 1);
        let starts = self.starts(n, length);
        let begin =
            |generator: &Generator| Progress::new(starts as u64, (n / length) as u64, generator.clone());
        let mut progress: SmallVec<[Progress; 1]> = generators.iter().map(begin).collect();
        for tile in tile::cut(series.start..series.start + unwrapped) {
            for (progress, tally) in progress.iter_mut().zip(&mut *tallies) {
                let picks = progress.picks(tile.len());
                (0..length).for_each(|step| tally.add_picks(tile.start + step, picks, 1.0, hits));
            }
        }
        for ((mut progress, generator), tally) in progress.into_iter().zip(generators).zip(tallies) {
            for _ in 0..progress.share((starts - unwrapped) as u64) {
                let start = progress.generator.random_range(unwrapped as u64..n as u64) as usize;
                self.add_block(series, start, length, tally);
            }
            *generator = progress.generator;
        }
    }

    /// Draws blocks of `length` one by one, until they hold so many `units` of a `series`.
    fn draw_singly(
        &self,
        series: &Range<usize>,
        length: usize,
        units: usize,
        generator: &mut Generator,
        tally: &mut impl Tally,
    ) {
        // A stationary block ends after each unit with chance 1 / length.
        let rate = -libm::log1p(-1.0 / length as f64);
        let mut left = units;
        while left > 0 {
            let start = generator.random_range(0..self.starts(series.len(), length) as u64) as usize;
            let drawn_length = match self.kind {
                BlockKind::Stationary => 1 + (Distribution::<f64>::sample(&Exp1, generator) / rate) as usize,
                BlockKind::Moving | BlockKind::Circular => length,
            };
            let taken = drawn_length.min(left);
            self.add_block(series, start, taken, tally);
            left -= taken;
        }
    }

    /// Adds `length` units of a `series` from its place `start` on, going round its end.
    #[inline]
    fn add_block(&self, series: &Range<usize>, start: usize, length: usize, tally: &mut impl Tally) {
        let is_beside_tiles = self.is_tiled(series.len(), length);
        // A range would make some tallies hold a weight for every unit, which a mask spares them.
        let mut add = |units: Range<usize>| match is_beside_tiles {
            true => tally.add_mask(0, units.clone(), &[(1 << units.len()) - 1]),
            false => tally.add_range(0, units),
        };
        let (start, end) = (series.start + start, series.start + start + length);
        add(start..end.min(series.end));
        if end > series.end {
            add(series.start..end - series.len());
        }
    }
}

impl Scheme for Blocks<'_> {
    type Scratch = Hits;

    fn cost(&self) -> f64 {
        let of_series = |n: usize, length: usize| {
            n as f64
                * if self.is_tiled(n, length) { 1.0 } else { COST_OF_UNIT + COST_OF_BLOCK / length as f64 }
        };
        self.cells.iter().map(|(index, cell)| of_series(cell.units.len(), self.lengths[index])).sum()
    }

    fn draw(&self, replicate: usize, hits: &mut Hits, tally: &mut impl Tally) {
        self.draw_batch(replicate, hits, std::slice::from_mut(tally));
    }

    fn batch_size(&self) -> usize {
        let is_tiled = |(index, cell): (usize, &Cell)| self.is_tiled(cell.units.len(), self.lengths[index]);
        if self.cells.iter().all(is_tiled) { BATCH_SIZE } else { 1 }
    }

    fn draw_batch(&self, first: usize, hits: &mut Hits, tallies: &mut [impl Tally]) {
        for (index, cell) in self.cells.iter() {
            let replicates = first..first + tallies.len();
            let mut generators: SmallVec<[Generator; 1]> =
                replicates.map(|replicate| self.cells.generator(index, replicate)).collect();
            let (mut left, length) = (cell.units.len(), self.lengths[index]);
            if self.is_tiled(left, length) {
                self.draw_whole(&cell.units, length, &mut generators, hits, tallies);
                left %= length;
            }
            for (generator, tally) in generators.iter_mut().zip(&mut *tallies) {
                self.draw_singly(&cell.units, length, left, generator, tally);
            }
        }
    }
}

/// The rule takes the dependence to have ended after at least this many negligible autocorrelations in a row.
const SHORTEST_QUIET_RUN: usize = 5;

/// It takes an autocorrelation as negligible below this many times √(log₁₀ n / n).
const NEGLIGIBLE: f64 = 2.0;

/// The block length that best estimates the variance of the mean of `series`: the rule of
/// Politis & White (2004) with its 2009 correction, rounded up.
pub(crate) fn block_length(series: &[f64], kind: BlockKind, budget: &Budget) -> Result<usize> {
    let moments: Moments = series.iter().copied().collect();
    if moments.root_squares() == 0.0 {
        return Ok(1);
    }
    // Centred and with squares that sum to 1, so that the sums of their lagged products are autocorrelations.
    let standardized: Vec<f64> =
        series.iter().map(|x| -moments.mean_above(*x) / moments.root_squares()).collect();
    let n = series.len() as f64;
    let quiet_run = (libm::log10(n) as usize).max(SHORTEST_QUIET_RUN);
    let widest_window = n.sqrt().ceil() as usize + quiet_run;
    let noise = NEGLIGIBLE * (libm::log10(n) / n).sqrt();

    // The window is twice as wide as the first lag of a run of negligible autocorrelations.
    let (mut correlations, mut window, mut quiet) = (vec![1.0], widest_window, 0);
    while correlations.len() <= window {
        budget.check_time()?;
        let lag = correlations.len();
        let correlation = dot(&standardized, standardized.get(lag..).unwrap_or_default());
        quiet = if correlation.abs() < noise { quiet + 1 } else { 0 };
        if quiet == quiet_run {
            window = window.min(2 * (lag + 1 - quiet_run));
        }
        correlations.push(correlation);
    }
    // The taper is 1 over the first half of the window, and then falls straight to 0. A lag counts in both directions.
    let taper = |lag: usize| (2.0 - 2.0 * lag as f64 / window as f64).min(1.0);
    let tapered = |lag: usize| 2.0 * correlations[lag] * taper(lag);
    let long_run_variance = 1.0 + (1..=window).map(tapered).sum::<f64>();
    let bias = (1..=window).map(|lag| lag as f64 * tapered(lag)).sum::<f64>() / long_run_variance;
    // For one length, the stationary bootstrap has 3/2 the variance of fixed blocks, and so wants shorter ones.
    let factor = if kind == BlockKind::Stationary { 1.0 } else { 1.5 };
    let longest_block = (3.0 * n.sqrt()).min(n / 3.0);
    let length = libm::cbrt(factor * bias * bias * n).min(longest_block);
    Ok((length.ceil() as usize).max(1))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::resample::scheme::Streams;

    /// With the autocorrelations ρᵏ, the bias term is 2ρ / (1 - ρ²), which for ρ = ½ is 4/3.
    #[test]
    fn a_long_autoregression_gets_about_the_length_that_is_best_for_it() {
        const N: usize = 100_000;
        let (mut generator, mut level) = (Streams::default().generator(0), 0.0);
        let step = |_| {
            level = 0.5 * level + generator.random::<f64>() - 0.5;
            level
        };
        let series: Vec<f64> = (0..N).map(step).collect();
        for (kind, factor) in [(BlockKind::Circular, 1.5), (BlockKind::Stationary, 1.0)] {
            let best = libm::cbrt(factor * 16.0 / 9.0 * N as f64);
            let found = block_length(&series, kind, &Budget::threads(1)).unwrap() as f64;
            assert!((found / best - 1.0).abs() < 0.2, "{found} {best}");
        }
    }
}
