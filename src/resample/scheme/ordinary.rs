//! The ordinary bootstrap: draws with replacement, within each cell.
//!
//! Draws scattered over a large array wait on memory. So the units are cut into pieces, a
//! replicate's draws are shared among the pieces by conditional binomials, and each piece makes
//! its share within the cache. The weights are still exactly multinomial.

use std::ops::Range;

use rand::Rng;
use smallvec::SmallVec;

use super::tile::{self, Hits, Picks, SLOTS, next_digit};
use super::{BATCH_SIZE, Cells, Generator, Scheme, Streams, Tally, Weights, binomial};
use crate::budget::Budget;
use crate::error::Result;
use crate::sample::Sample;

/// A unit that occurs this often is cheaper to draw with one binomial than slot by slot.
const HEAVY: f64 = 192.0;

/// About what finding a tile's share of the draws costs, in draws.
const COST_OF_TILE: f64 = 50.0;

/// How many units a resample takes from a cell of n.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Draws {
    /// As many draws as there are units.
    #[default]
    All,
    /// n - 1, each weighing n / (n - 1), which makes the variance of a mean unbiased
    /// (Efron 1981, Biometrika 68, section 7).
    OneFewer,
    /// This multiple of n, as for a larger study.
    Times(f64),
}

/// A part of an urn that gets its own share of the draws.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Piece {
    /// One unit that occurs many times.
    Heavy { unit: usize, count: u64 },
    /// A slot for each occurrence of some consecutive units that are not heavy.
    Tile {
        unit: usize,
        /// The unit after the last.
        end: usize,
        /// How many of the first unit's occurrences lie in the tile before.
        skip: usize,
        slots: usize,
    },
}

#[derive(Clone, Copy)]
pub(crate) struct TileStart {
    pub(crate) unit: usize,
    /// How many of that unit's occurrences lie in the tile before.
    pub(crate) skip: usize,
}

/// What a resample takes from an urn.
#[derive(Clone, Copy)]
struct Taken {
    draws: u64,
    weight: f64,
}

impl Draws {
    /// What is taken from a cell of `n` units.
    fn taken_from(self, n: u64) -> Taken {
        match self {
            Self::All => Taken { draws: n, weight: 1.0 },
            Self::OneFewer => {
                let draws = (n - 1).max(1);
                Taken { draws, weight: n as f64 / draws as f64 }
            }
            // Fewer than two would show no variation.
            Self::Times(factor) => Taken { draws: ((factor * n as f64).round() as u64).max(2), weight: 1.0 },
        }
    }
}

/// Units that are drawn from together.
#[derive(Clone, Debug)]
pub(crate) struct Urn {
    /// The number of units, with their repeats.
    size: u64,
    pub(crate) draws: u64,
    pub(crate) weight: f64,
    streams: Streams,
    tiny: Option<TinyUrn>,
    pieces: Range<usize>,
}

/// One replicate's progress through an urn.
#[derive(Clone)]
pub(crate) struct Progress {
    pub(crate) generator: Generator,
    slots_left: u64,
    draws_left: u64,
}

impl Urn {
    /// The total weight of its draws.
    pub(crate) fn size_drawn(&self) -> f64 {
        (self.draws as f64 * self.weight).round()
    }

    /// Its draws, if they all come from one word.
    pub(crate) fn as_tiny(&self) -> Option<TinyUrn> {
        self.tiny
    }

    /// One replicate's draws, if the urn is one tile and is not tiny. There are then none to share out.
    #[inline(always)]
    pub(crate) fn picks(&self, replicate: usize) -> Picks {
        Picks {
            slots: self.size as usize,
            draws: self.draws,
            seed: self.streams.generator(replicate).next_u64(),
        }
    }

    #[inline]
    pub(crate) fn start(&self, replicate: usize) -> Progress {
        Progress::new(self.size, self.draws, self.streams.generator(replicate))
    }
}

impl Progress {
    /// Starts on `draws` draws from `slots` slots.
    #[inline]
    pub(crate) fn new(slots: u64, draws: u64, generator: Generator) -> Self {
        Self { generator, slots_left: slots, draws_left: draws }
    }

    /// How many of the draws that are left fall in the next `slots`.
    #[inline]
    pub(crate) fn share(&mut self, slots: u64) -> u64 {
        let draws = binomial(self.draws_left, slots as f64 / self.slots_left as f64, &mut self.generator);
        self.slots_left -= slots;
        self.draws_left -= draws;
        draws
    }

    /// Those draws, if the next `slots` are a tile.
    #[inline]
    pub(crate) fn picks(&mut self, slots: usize) -> Picks {
        Picks { slots, draws: self.share(slots as u64), seed: self.generator.next_u64() }
    }
}

/// The ordinary bootstrap of one arm.
pub struct Ordinary<'a> {
    sample: &'a Sample,
    urns: Vec<Urn>,
    pieces: Vec<Piece>,
}

impl<'a> Ordinary<'a> {
    pub fn new(cells: Cells<'a>, draws: Draws) -> Self {
        let urns = cells.iter().count();
        let mut scheme =
            Self { sample: cells.sample, urns: Vec::with_capacity(urns), pieces: Vec::with_capacity(urns) };
        for (index, cell) in cells.iter() {
            let taken = draws.taken_from(cell.size);
            scheme.add_urn(cell.units.clone(), cell.size, taken, cells.streams.part(index as u64));
        }
        scheme
    }

    /// Resamples each stratum whole, so that chance decides how many units its arms get.
    pub(crate) fn of_strata(sample: &'a Sample, draws: Draws, streams: Streams) -> Self {
        let mut scheme = Self { sample, urns: Vec::new(), pieces: Vec::new() };
        for (index, cells) in sample.strata().enumerate() {
            let size = cells.iter().map(|cell| cell.size).sum();
            let units = cells[0].units.start..cells[cells.len() - 1].units.end;
            scheme.add_urn(units, size, draws.taken_from(size), streams.part(index as u64));
        }
        scheme
    }

    /// Resamples each of `arm`'s cells from its whole stratum, as if the arms did not differ
    /// (Efron & Tibshirani 1993, algorithm 16.1).
    pub(crate) fn pooled(sample: &'a Sample, arm: usize, streams: Streams) -> Self {
        let mut scheme = Self { sample, urns: Vec::new(), pieces: Vec::new() };
        for cells in sample.strata() {
            let units = cells[0].units.start..cells[cells.len() - 1].units.end;
            let size = cells.iter().map(|cell| cell.size).sum();
            for cell in cells.iter().filter(|cell| cell.is_in(arm)) {
                let taken = Draws::All.taken_from(cell.size);
                scheme.add_urn(units.clone(), size, taken, streams.part(cell.units.start as u64));
            }
        }
        scheme
    }

    fn add_urn(&mut self, units: Range<usize>, size: u64, Taken { draws, weight }: Taken, streams: Streams) {
        let first = self.pieces.len();
        match self.sample.unit_counts() {
            None => {
                let piece =
                    |Range { start, end }| Piece::Tile { unit: start, end, skip: 0, slots: end - start };
                self.pieces.extend(tile::cut(units).map(piece));
            }
            Some(counts) => self.add_counted_pieces(units, counts),
        }
        let is_one_tile = matches!(self.pieces[first..], [Piece::Tile { .. }]);
        let tiny = TinyUrn::new(size, draws, streams).filter(|_| is_one_tile);
        self.urns.push(Urn { size, draws, weight, streams, tiny, pieces: first..self.pieces.len() });
    }

    fn add_counted_pieces(&mut self, units: Range<usize>, counts: &[f64]) {
        let mut open = None;
        for unit in units {
            if counts[unit] >= HEAVY {
                self.pieces.push(Piece::Heavy { unit, count: counts[unit] as u64 });
                continue;
            }
            let (count, mut placed) = (counts[unit] as usize, 0);
            if let Some(Piece::Tile { end, slots, .. }) = open.map(|index| &mut self.pieces[index]) {
                placed = count.min(SLOTS - *slots);
                *slots += placed;
                *end = if placed > 0 { unit + 1 } else { *end };
            }
            if placed < count {
                open = Some(self.pieces.len());
                self.pieces.push(Piece::Tile { unit, end: unit + 1, skip: placed, slots: count - placed });
            }
        }
    }

    /// The chance that a given copy of `unit` is missing from a resample that drew the unit `draws`
    /// times. Of m copies drawn k times it is (1 - 1/m)ᵏ.
    #[inline]
    pub(crate) fn chance_omitted(&self, unit: usize, draws: f64) -> f64 {
        let copies = self.sample.unit_count(unit);
        if copies == 1.0 { f64::from(draws == 0.0) } else { libm::pow(1.0 - 1.0 / copies, draws) }
    }

    /// The resample of one replicate, as data in its own right.
    pub(crate) fn resample(&self, replicate: usize, budget: &Budget) -> Result<Sample> {
        let mut weights = Weights::for_scheme(self, 1, self.sample.units(), budget)?;
        weights.draw(self, replicate, &mut Hits::default());
        self.sample.reweighted(weights.arm(0), budget)
    }

    /// Gives `tally` one replicate's draws from a `piece` of an `urn`.
    #[inline]
    fn draw_piece(
        &self,
        urn: &Urn,
        piece: Piece,
        progress: &mut Progress,
        hits: &mut Hits,
        tally: &mut impl Tally,
    ) {
        match piece {
            Piece::Heavy { unit, count } => tally.add(0, unit, progress.share(count) as f64 * urn.weight),
            Piece::Tile { unit, skip, slots, .. } => {
                self.deliver(urn, TileStart { unit, skip }, progress.picks(slots), hits, tally)
            }
        }
    }

    /// Gives `tally` the `picks` from the tile at `start`.
    #[inline]
    fn deliver(&self, urn: &Urn, start: TileStart, picks: Picks, hits: &mut Hits, tally: &mut impl Tally) {
        if self.sample.unit_counts().is_none() {
            return tally.add_picks(start.unit, picks, urn.weight, hits);
        }
        let hits = picks.count(hits);
        self.for_each_unit(start, picks.slots, |unit, slots| {
            tally.add(0, unit, hits[slots].iter().sum::<f64>() * urn.weight);
        });
    }

    /// Gives `tally` each of the `slots` that are drawn from an `urn` of one tile, which starts at the unit `first`.
    fn deliver_slots(
        &self,
        urn: &Urn,
        first: usize,
        slots: impl Iterator<Item = usize>,
        tally: &mut impl Tally,
    ) {
        let mut hits = SmallVec::<[f64; 16]>::from_elem(0.0, urn.size as usize);
        slots.for_each(|slot| hits[slot] += 1.0);
        self.for_each_unit(TileStart { unit: first, skip: 0 }, hits.len(), |unit, slots| {
            tally.add(0, unit, urn.weight * hits[slots].iter().sum::<f64>())
        });
    }

    pub(crate) fn urns(&self) -> impl ExactSizeIterator<Item = (&Urn, &[Piece])> {
        self.urns.iter().map(|urn| (urn, &self.pieces[urn.pieces.clone()]))
    }

    /// Calls `visit(unit, slots)` for each unit in a tile of so many `slots`.
    #[inline]
    pub(crate) fn for_each_unit(
        &self,
        TileStart { unit, mut skip }: TileStart,
        slots: usize,
        mut visit: impl FnMut(usize, Range<usize>),
    ) {
        let Some(counts) = self.sample.unit_counts() else {
            return (0..slots).for_each(|slot| visit(unit + slot, slot..slot + 1));
        };
        let mut start = 0;
        for (unit, &count) in counts.iter().enumerate().skip(unit).filter(|(_, count)| **count < HEAVY) {
            let end = slots.min(start + count as usize - std::mem::take(&mut skip));
            visit(unit, start..end);
            if end == slots {
                return;
            }
            start = end;
        }
    }
}

impl Scheme for Ordinary<'_> {
    type Scratch = Hits;

    fn cost(&self) -> f64 {
        let of_piece = |piece: &Piece| match piece {
            Piece::Heavy { .. } => HEAVY,
            Piece::Tile { slots, .. } => COST_OF_TILE + *slots as f64,
        };
        self.pieces.iter().map(of_piece).sum()
    }

    fn draw(&self, replicate: usize, hits: &mut Hits, tally: &mut impl Tally) {
        self.draw_batch(replicate, hits, std::slice::from_mut(tally));
    }

    fn batch_size(&self) -> usize {
        let adds_singly =
            self.sample.unit_counts().is_some() || self.urns.iter().any(|urn| urn.tiny.is_some());
        if adds_singly { 1 } else { BATCH_SIZE }
    }

    fn draw_batch(&self, first: usize, hits: &mut Hits, tallies: &mut [impl Tally]) {
        let mut progress = SmallVec::<[Progress; 1]>::new();
        for (urn, pieces) in self.urns() {
            if let [Piece::Tile { unit, skip, .. }] = *pieces {
                for (replicate, tally) in (first..).zip(&mut *tallies) {
                    match urn.tiny {
                        Some(tiny) => self.deliver_slots(urn, unit, tiny.drawn(replicate), tally),
                        None => {
                            self.deliver(urn, TileStart { unit, skip }, urn.picks(replicate), hits, tally)
                        }
                    }
                }
                continue;
            }
            progress.clear();
            progress.extend((first..).take(tallies.len()).map(|replicate| urn.start(replicate)));
            for &piece in pieces {
                for (progress, tally) in progress.iter_mut().zip(&mut *tallies) {
                    self.draw_piece(urn, piece, progress, hits, tally);
                }
            }
        }
    }
}

// A resample of a handful of units, all from one random word.
//
// The word is read as a fraction, whose first digits in base n are the draws. They are exactly uniform
// once the few words that Lemire's method rejects are drawn again. Several digits can be read with one multiplication.

/// With no more outcomes than this, as twelve units have, hardly any word is rejected.
const MOST_OUTCOMES: u64 = 1 << 48;

/// A table of the sums of several draws has at most this many entries, so that a batch of replicates pays for it.
const MOST_ENTRIES: usize = 256;

/// Draws from a few slots.
#[derive(Clone, Copy, Debug)]
pub(crate) struct TinyUrn {
    slots: usize,
    draws: u32,
    outcomes: u64,
    rejected: u64,
    streams: Streams,
}

impl TinyUrn {
    /// So many `draws` from so many `slots`, if they are few enough.
    pub(crate) fn new(slots: u64, draws: u64, streams: Streams) -> Option<Self> {
        let draws = u32::try_from(draws).ok().filter(|_| (2..=MOST_ENTRIES as u64).contains(&slots))?;
        let outcomes = slots.checked_pow(draws).filter(|&outcomes| outcomes <= MOST_OUTCOMES)?;
        Some(Self {
            slots: slots as usize,
            draws,
            outcomes,
            rejected: outcomes.wrapping_neg() % outcomes,
            streams,
        })
    }

    #[inline(always)]
    fn word(&self, replicate: usize) -> u64 {
        let word = self.streams.word(replicate);
        if word.wrapping_mul(self.outcomes) < self.rejected { self.word_again(replicate, word) } else { word }
    }

    #[cold]
    fn word_again(self, replicate: usize, rejected: u64) -> u64 {
        Self { streams: self.streams.part(rejected), ..self }.word(replicate)
    }

    pub(crate) fn slots(&self) -> usize {
        self.slots
    }

    /// The slots that a replicate draws.
    pub(crate) fn drawn(&self, replicate: usize) -> impl Iterator<Item = usize> {
        let mut fraction = self.word(replicate);
        (0..self.draws).map(move |_| next_digit(&mut fraction, self.slots))
    }

    /// Adds `weight` times the sum of the `values` of those slots to each of `sums`, for the replicates from `first` on.
    pub(crate) fn add_sums<const W: usize>(
        self,
        values: &[[f64; W]],
        weight: f64,
        first: usize,
        sums: &mut [[f64; W]],
    ) {
        let plus = |a: [f64; W], b: [f64; W]| std::array::from_fn(|lane| a[lane] + b[lane]);
        // The sums of every way to make the next few draws, by the number that has those as its digits.
        let (mut table, mut entries, mut digits) = ([[0.0; W]; MOST_ENTRIES], 1, 0);
        while digits < self.draws && entries * self.slots <= MOST_ENTRIES {
            for entry in (0..entries).rev() {
                let earlier = table[entry];
                (0..self.slots)
                    .for_each(|slot| table[entry * self.slots + slot] = plus(earlier, values[slot]));
            }
            (entries, digits) = (entries * self.slots, digits + 1);
        }
        let (lookups, singles) = (self.draws / digits, self.draws % digits);
        let add = |total: &mut [f64; W], sum: [f64; W]| *total = plus(*total, sum.map(|lane| weight * lane));
        let replicates = (first..).zip(sums);
        if digits == self.draws {
            // Strata of two to four need only the table, and a loop this short stays in registers.
            return replicates.for_each(|(replicate, total)| {
                add(total, table[next_digit(&mut self.word(replicate), entries) % MOST_ENTRIES]);
            });
        }
        for (replicate, total) in replicates {
            let (mut fraction, mut sum) = (self.word(replicate), [0.0; W]);
            for _ in 0..lookups {
                sum = plus(sum, table[next_digit(&mut fraction, entries) % MOST_ENTRIES]);
            }
            for _ in 0..singles {
                sum = plus(sum, values[next_digit(&mut fraction, self.slots)]);
            }
            add(total, sum);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each slot's value is a power of 16, so that a sum spells out how often each was drawn.
    #[test]
    fn sums_from_the_table_are_those_of_the_slots_that_are_drawn() {
        for slots in 2..=12 {
            let tiny = TinyUrn::new(slots, slots, Streams::default()).unwrap();
            let values: Vec<[f64; 1]> = (0..slots).map(|slot| [(1_u64 << (4 * slot)) as f64]).collect();
            let mut sums = [[0.0]; 50];
            tiny.add_sums(&values, 1.0, 0, &mut sums);
            for (replicate, [sum]) in sums.into_iter().enumerate() {
                assert_eq!(sum, tiny.drawn(replicate).map(|slot| values[slot][0]).sum::<f64>());
            }
        }
    }

    #[test]
    fn thirteen_units_are_too_many_for_one_word() {
        assert!(TinyUrn::new(13, 13, Streams::default()).is_none());
    }
}
