//! Schemes: the ways to draw weights for the units. They know nothing of the statistic.

mod balanced;
mod blocks;
mod crossed;
mod independent;
mod model;
mod multisets;
mod ordinary;
mod permutation;
mod subsamples;
pub(super) mod subset;
pub mod tile;

use std::ops::Range;

use rand::SeedableRng;
use rand_distr::{Binomial, Distribution};

pub use balanced::Balanced;
pub(crate) use blocks::block_length;
pub use blocks::{BlockKind, Blocks};
pub(crate) use crossed::Product;
pub(crate) use independent::Poisson;
pub use independent::{Bayesian, Weighted};
pub use model::Family;
pub(crate) use model::{Fitted, Model, Noise};
pub use multisets::Multisets;
pub use ordinary::{Draws, Ordinary};
pub(crate) use ordinary::{Piece, Progress, TileStart, Urn};
pub(crate) use permutation::{Arrangements, Pairing};
pub use permutation::{Flips, Observed, Only, Permutation};
pub(crate) use subsamples::{Complements, Subsamples, Subset};
pub(crate) use subset::choose;

use self::tile::{Hits, Picks};
use crate::budget::{Budget, Charged};
use crate::error::Result;
use crate::number::scrambled;
use crate::sample::{Cell, Sample};

/// Among this many replicates, the wait for memory is a small part of the work on each.
const BATCH_SIZE: usize = 32;

/// Receives a replicate's weights as they are drawn. Weights add up.
pub trait Tally {
    fn add(&mut self, arm: usize, unit: usize, weight: f64);

    /// Adds a weight of 1 for each of `units`.
    fn add_range(&mut self, arm: usize, units: Range<usize>);

    /// Adds a weight of 1 for each of `units` whose bit is set, counting from the first.
    fn add_mask(&mut self, arm: usize, units: Range<usize>, mask: &[u64]);

    /// Adds a weight of 1 for each of `units`: in the first of `arms` if its bit is set, and else in the second.
    fn add_split(&mut self, arms: [usize; 2], units: Range<usize>, mask: &[u64]) {
        self.add_mask(arms[0], units.clone(), mask);
        self.add_mask(arms[1], units.clone(), &subset::others(mask, units.len()));
    }

    /// Adds `weight` in the only arm for each of `picks`, whose slots are the units from `first` on.
    #[inline]
    fn add_picks(&mut self, first: usize, picks: Picks, weight: f64, hits: &mut Hits) {
        (first..).zip(picks.count(hits)).for_each(|(unit, &hits)| self.add(0, unit, hits * weight));
    }

    /// Says that every row drawn has this weight. See [`Scheme::RESCALES`].
    fn set_row_weight(&mut self, _weight: f64) {}
}

/// A way to resample. What it draws for a replicate depends on that replicate's number alone.
pub trait Scheme: Sync {
    /// Buffers that one thread reuses between replicates.
    type Scratch: Default;

    /// Whether it may say that a row weighs more than 1, as when a subset stands for the whole.
    const RESCALES: bool = false;

    /// How many words a thread's scratch space holds, if that grows with the data.
    fn scratch(&self) -> usize {
        0
    }

    /// The number of arms that it draws weights for.
    fn arms(&self) -> usize {
        1
    }

    /// About what one replicate costs, in draws.
    fn cost(&self) -> f64;

    fn draw(&self, replicate: usize, scratch: &mut Self::Scratch, tally: &mut impl Tally);

    /// If its arms always share out the whole sample, one that has at least half of the units.
    fn largest_arm(&self) -> Option<usize> {
        None
    }

    /// How many replicates it gains from drawing together. If several, it never adds to one unit at a time.
    fn batch_size(&self) -> usize {
        1
    }

    /// Draws a replicate into each of `tallies`, starting with number `first`. A scheme may take them
    /// all through one run of units before the next, so that the run is read from memory once.
    fn draw_batch(&self, first: usize, scratch: &mut Self::Scratch, tallies: &mut [impl Tally]) {
        (first..).zip(tallies).for_each(|(replicate, tally)| self.draw(replicate, scratch, tally));
    }
}

/// A tally that just stores the weights, arm by arm.
pub struct Weights {
    units: usize,
    weights: Vec<f64>,
    pub(crate) row_weight: f64,
}

impl Weights {
    /// No weight on any of `units` units in any of `arms` arms.
    pub fn new(arms: usize, units: usize) -> Self {
        Self { units, weights: vec![0.0; arms * units], row_weight: 1.0 }
    }

    /// No weight on any unit, with the memory that `scheme` draws them in.
    pub(crate) fn for_scheme(
        scheme: &impl Scheme,
        arms: usize,
        units: usize,
        budget: &Budget,
    ) -> Result<Charged<Self>> {
        Ok(budget.reserve::<f64>(arms * units + scheme.scratch())?.holding(Self::new(arms, units)))
    }

    /// Replaces the weights by those of one replicate.
    pub fn draw<S: Scheme>(&mut self, scheme: &S, replicate: usize, scratch: &mut S::Scratch) {
        self.weights.fill(0.0);
        scheme.draw(replicate, scratch, self);
    }

    pub fn arm(&self, arm: usize) -> &[f64] {
        &self.weights[arm * self.units..][..self.units]
    }
}

impl Tally for Weights {
    fn set_row_weight(&mut self, weight: f64) {
        self.row_weight = weight;
    }

    #[inline]
    fn add(&mut self, arm: usize, unit: usize, weight: f64) {
        self.weights[arm * self.units + unit] += weight;
    }

    fn add_picks(&mut self, first: usize, picks: Picks, weight: f64, hits: &mut Hits) {
        for (total, &hits) in self.weights[first..].iter_mut().zip(picks.count(hits)) {
            *total += hits * weight;
        }
    }

    fn add_range(&mut self, arm: usize, units: Range<usize>) {
        self.weights[arm * self.units..][units].iter_mut().for_each(|weight| *weight += 1.0);
    }

    fn add_mask(&mut self, arm: usize, units: Range<usize>, mask: &[u64]) {
        for (weights, word) in self.weights[arm * self.units..][units].chunks_mut(64).zip(mask) {
            weights
                .iter_mut()
                .enumerate()
                .for_each(|(bit, weight)| *weight += f64::from((word >> bit & 1) as i32));
        }
    }
}

/// A tally that hands each unit and its weight to a function.
pub(crate) struct Visit<F>(pub F);

impl<F: FnMut(usize, f64)> Tally for Visit<F> {
    #[inline]
    fn add(&mut self, _arm: usize, unit: usize, weight: f64) {
        (self.0)(unit, weight);
    }

    fn add_range(&mut self, _arm: usize, units: Range<usize>) {
        units.for_each(|unit| (self.0)(unit, 1.0));
    }

    fn add_mask(&mut self, _arm: usize, units: Range<usize>, mask: &[u64]) {
        units.enumerate().for_each(|(bit, unit)| (self.0)(unit, (mask[bit / 64] >> (bit % 64) & 1) as f64));
    }
}

/// The cells of one arm, or of the whole sample, and their random numbers.
///
/// A cell's stream depends on the cell alone, so one that both arms share is drawn alike for both.
#[derive(Clone, Copy)]
pub struct Cells<'a> {
    pub sample: &'a Sample,
    /// The arm, or `None` for all.
    pub arm: Option<usize>,
    pub streams: Streams,
}

impl<'a> Cells<'a> {
    pub(crate) fn includes(self, cell: &Cell) -> bool {
        self.arm.is_none_or(|arm| cell.is_in(arm))
    }

    /// Each cell, with its index in the sample.
    pub(crate) fn iter(self) -> impl Iterator<Item = (usize, &'a Cell)> {
        self.sample.cells().iter().enumerate().filter(move |(_, cell)| self.includes(cell))
    }

    /// The stream of a cell in one replicate.
    pub(crate) fn generator(self, cell: usize, replicate: usize) -> Generator {
        self.streams.part(cell as u64).generator(replicate)
    }

    pub(crate) fn units(self) -> f64 {
        self.iter().map(|(_, cell)| cell.units.len()).sum::<usize>() as f64
    }

    /// How often each of `cell`'s units occurs.
    pub(crate) fn counts(self, cell: &Cell) -> impl Iterator<Item = u64> {
        cell.units.clone().map(move |unit| self.sample.unit_count(unit) as u64)
    }
}

/// The generator of a replicate's stream.
pub type Generator = rand::rngs::Xoshiro256PlusPlus;

/// A family of independent random streams.
#[derive(Clone, Copy, Debug, Default)]
pub struct Streams(u64);

impl Streams {
    /// The streams for one sample. Its rows are part of the key: were two groups' sorted rows
    /// drawn by one stream, their replicates would rise and fall together.
    pub fn new(seed: u64, sample: &Sample) -> Self {
        Self(sample.fingerprint()).part(seed)
    }

    /// An independent family for each `index`.
    #[inline]
    pub(crate) fn part(self, index: u64) -> Self {
        // The SplitMix64 step.
        Self(scrambled(self.0.wrapping_add(index.wrapping_add(1).wrapping_mul(0x9e37_79b9_7f4a_7c15))))
    }

    /// One random word for one replicate.
    #[inline]
    pub(crate) fn word(self, replicate: usize) -> u64 {
        self.part(replicate as u64).0
    }

    #[inline]
    pub(crate) fn generator(self, replicate: usize) -> Generator {
        Generator::seed_from_u64(self.word(replicate))
    }

    /// A stream that is no replicate's.
    pub(crate) fn spare_generator(self) -> Generator {
        Generator::seed_from_u64(self.part(u64::MAX).0)
    }
}

/// A source of random words for one inner loop, which a stream seeds. It is wyrand, which takes
/// half the instructions, and they are a good part of what a draw costs.
#[inline(always)]
pub(crate) fn words(seed: u64) -> impl FnMut() -> u64 {
    let mut source = fastrand::Rng::with_seed(seed);
    move || source.u64(..)
}

/// The successes in `trials` trials that each succeed with the given chance.
#[inline]
pub(crate) fn binomial(trials: u64, chance: f64, generator: &mut Generator) -> u64 {
    if trials == 0 || chance >= 1.0 {
        return trials;
    }
    Binomial::new(trials, chance).map_or(0, |law| law.sample(generator))
}
