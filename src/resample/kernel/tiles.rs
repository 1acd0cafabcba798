//! Smooth functions of sums under the ordinary bootstrap.
//!
//! A tile's lanes are laid out once, side by side, and a whole batch of replicates then draws
//! from them while they are in the cache. A draw is one load and one add, however many lanes.

use std::ops::Range;

use super::{Dimensions, EVALUATION, Estimates, Pace};
use crate::budget::Budget;
use crate::error::Result;
use crate::number::{at_full_width, runs};
use crate::resample::scheme::tile::{Picks, SLOTS};
use crate::resample::scheme::{Ordinary, Piece, Progress, Scheme, TileStart, Urn};
use crate::statistic::{Fit, MOST_LANES_FOR_PRODUCTS};

/// The most lanes that are drawn at once. Any more replay the same random streams.
const WIDEST: usize = 8;
const _: () = assert!(WIDEST >= MOST_LANES_FOR_PRODUCTS, "a stratum's first-order sums must come together");

/// Enough replicates to pay for laying out a tile, and few enough to look at the clock often.
const BATCH: usize = 2048;

/// A batch takes a few milliseconds over this many full tiles, and reading the clock as long as over one stratum of two.
const URNS_BETWEEN_CHECKS: usize = 8;

/// The bytes in a cache line, and the numbers.
const CACHE_LINE: usize = 64;
const NUMBERS_IN_LINE: usize = CACHE_LINE / size_of::<f64>();

/// The words set aside for each replicate's [`Progress`] through an urn.
const WORDS_OF_PROGRESS: usize = 6;

pub(crate) fn cost(fit: &Fit, scheme: &Ordinary) -> f64 {
    scheme.cost() * fit.lanes().div_ceil(WIDEST) as f64 + EVALUATION + fit.statistic.model_cost()
}

pub(crate) fn replicate(fit: &Fit, scheme: &Ordinary, reps: usize, budget: &Budget) -> Result<Estimates> {
    let (outputs, lanes, width) = (fit.statistic.outputs(), fit.lanes(), fit.totals_width());
    fit.tabulate_clusters(budget)?;
    let size_drawn: f64 = scheme.urns().map(|(urn, _)| urn.size_drawn()).sum();
    let pace = Pace { cost: cost(fit, scheme), batch: BATCH };
    let dimensions = Dimensions::without_arms(reps, outputs);
    Estimates::compute(dimensions, pace, budget, |first, out| {
        let replicates = first..first + out.len() / outputs;
        let per_replicate = WORDS_OF_PROGRESS + WIDEST + width;
        let in_tile = SLOTS * lanes.next_power_of_two().min(WIDEST);
        let _memory = budget.reserve::<f64>(replicates.len() * per_replicate + in_tile)?;
        let mut totals = vec![0.0; replicates.len() * width];
        for some_lanes in runs(0..lanes, WIDEST) {
            let batch = LaneBatch { fit, scheme, replicates: replicates.clone(), lanes: some_lanes };
            match batch.lanes.len() {
                1 => batch.add_to::<1>(&mut totals, budget)?,
                2 => batch.add_to::<2>(&mut totals, budget)?,
                3 | 4 => batch.add_to::<4>(&mut totals, budget)?,
                _ => batch.add_to::<WIDEST>(&mut totals, budget)?,
            }
        }
        totals.chunks_exact_mut(width).for_each(|totals| totals[0] = size_drawn);
        fit.at_each_totals(&totals, out);
        Ok(())
    })
}

struct LaneBatch<'a> {
    fit: &'a Fit<'a>,
    scheme: &'a Ordinary<'a>,
    replicates: Range<usize>,
    lanes: Range<usize>,
}

impl LaneBatch<'_> {
    /// Writes the lanes of each unit in `piece` to its slots. A heavy unit has the first.
    fn lay_out<const W: usize>(&self, piece: Piece, tile: &mut [[f64; W]], values: &mut Vec<f64>) {
        for (place, lane) in self.lanes.clone().enumerate() {
            match piece {
                Piece::Heavy { unit, .. } => self.fit.write_lane(lane, unit, &mut tile[0][place..=place]),
                Piece::Tile { unit: first, end, skip, slots } => {
                    values.resize(end - first, 0.0);
                    self.fit.write_lane(lane, first, values);
                    self.scheme.for_each_unit(TileStart { unit: first, skip }, slots, |unit, slots| {
                        tile[slots].iter_mut().for_each(|slot| slot[place] = values[unit - first]);
                    });
                }
            }
        }
    }

    fn add_to<const W: usize>(&self, totals: &mut [f64], budget: &Budget) -> Result<()> {
        let of_tiny = |(urn, _): (&Urn, _)| urn.as_tiny().map_or(SLOTS, |tiny| tiny.slots());
        let room = self.scheme.urns().map(of_tiny).max().unwrap_or(0);
        // Aligned, so that no slot straddles two cache lines.
        let mut buffer = vec![0.0; room * W + NUMBERS_IN_LINE];
        let aligned = buffer.as_ptr().align_offset(CACHE_LINE).min(NUMBERS_IN_LINE);
        let tile = buffer[aligned..].as_chunks_mut::<W>().0;
        let width = totals.len() / self.replicates.len();
        let (mut values, mut drawn) = (Vec::new(), vec![[0.0; W]; self.replicates.len()]);
        for (index, (urn, pieces)) in self.scheme.urns().enumerate() {
            if let [piece @ Piece::Tile { .. }] = *pieces {
                self.lay_out(piece, tile, &mut values);
                match urn.as_tiny() {
                    Some(tiny) => tiny.add_sums(tile, urn.weight, self.replicates.start, &mut drawn),
                    None => add_whole_urn(urn, full(tile), self.replicates.start, &mut drawn),
                }
            } else {
                let mut progress: Vec<_> =
                    self.replicates.clone().map(|replicate| urn.start(replicate)).collect();
                for &piece in pieces {
                    budget.check_time()?;
                    self.lay_out(piece, tile, &mut values);
                    add_piece(urn, piece, full(tile), &mut progress, &mut drawn);
                }
            }
            if index % URNS_BETWEEN_CHECKS == 0 {
                budget.check_time()?;
            }
            // Only a standard error needs each stratum's sums apart.
            if self.fit.is_studentized() {
                let size = urn.size_drawn();
                for (sums, totals) in drawn.iter_mut().zip(totals.chunks_exact_mut(width)) {
                    self.fit.add_stratum(totals, size, self.lanes.start, &sums[..self.lanes.len()]);
                    *sums = [0.0; W];
                }
            }
        }
        for (place, lane) in self.lanes.clone().enumerate().filter(|_| !self.fit.is_studentized()) {
            totals
                .chunks_exact_mut(width)
                .zip(&drawn)
                .for_each(|(totals, sums)| totals[1 + lane] = sums[place]);
        }
        Ok(())
    }
}

/// A tile as one whose indices need no checking.
fn full<const W: usize>(tile: &[[f64; W]]) -> &[[f64; W]; SLOTS] {
    tile.first_chunk().expect("only a tiny urn has less room")
}

/// Adds each replicate's share of one `piece` of an urn to what it has `drawn`.
fn add_piece<const W: usize>(
    urn: &Urn,
    piece: Piece,
    tile: &[[f64; W]; SLOTS],
    progress: &mut [Progress],
    drawn: &mut [[f64; W]],
) {
    for (progress, drawn) in progress.iter_mut().zip(drawn) {
        let sums = match piece {
            Piece::Heavy { count, .. } => {
                let draws = progress.share(count);
                tile[0].map(|lane| lane * draws as f64)
            }
            Piece::Tile { slots, .. } => draw_sums(tile, progress.picks(slots)),
        };
        drawn.iter_mut().zip(sums).for_each(|(total, sum)| *total += urn.weight * sum);
    }
}

/// Adds up the draws for an urn that is one tile, for the replicates from `first` on.
fn add_whole_urn<const W: usize>(urn: &Urn, tile: &[[f64; W]; SLOTS], first: usize, drawn: &mut [[f64; W]]) {
    at_full_width(
        #[inline(always)]
        || {
            for (replicate, drawn) in (first..).zip(drawn) {
                let sums = urn.picks(replicate).sums(|slot| tile[slot]);
                drawn.iter_mut().zip(sums).for_each(|(total, sum)| *total += urn.weight * sum);
            }
        },
    );
}

/// The sums of what `picks` draws from a tile.
#[inline]
fn draw_sums<const W: usize>(tile: &[[f64; W]; SLOTS], picks: Picks) -> [f64; W] {
    at_full_width(
        #[inline(always)]
        || picks.sums(|slot| tile[slot]),
    )
}
