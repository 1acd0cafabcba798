//! Schemes: the ways to draw weights for the units. They know nothing of the statistic.

mod balanced;
mod blocks;
mod cells;
mod flips;
mod independent;
pub mod mask;
mod model;
mod multisets;
mod ordinary;
mod pairing;
mod permutation;
mod stream;
mod subsamples;
mod subset;
pub mod tile;
mod weighted;

use std::ops::Range;

pub use balanced::Balanced;
pub use blocks::{BlockKind, Blocks, block_length};
pub use cells::{Cells, Visit};
pub use flips::Flips;
pub use independent::{Bayesian, Poisson};
pub use model::{Family, Fitted, Model, Noise};
pub use multisets::Multisets;
pub use ordinary::{Draws, Ordinary, Piece, Urn};
pub use pairing::Pairing;
pub use permutation::Permutation;
pub use stream::{Generator, Streams, binomial};
pub use subsamples::{Subsamples, Subset};
pub use subset::choose;
pub use weighted::Weighted;

use crate::sample::Sample;

/// Receives a replicate's weights as they are drawn. Weights add up.
pub trait Tally {
    /// Gives `unit` more weight in `arm`.
    fn add(&mut self, arm: usize, unit: usize, weight: f64);

    /// Adds a weight of 1 for each of `units`.
    fn add_range(&mut self, arm: usize, units: Range<usize>);

    /// Adds a weight of 1 for each of `units` whose bit is set, counting from the first.
    fn add_mask(&mut self, arm: usize, units: Range<usize>, mask: &[u64]);

    /// Adds a weight of 1 for each of `units`: in the first of `arms` if its bit is set, and else in the second.
    fn add_split(&mut self, arms: [usize; 2], units: Range<usize>, mask: &[u64]) {
        self.add_mask(arms[0], units.clone(), mask);
        let mut rest = Vec::new();
        mask::fill(&mut rest, units.len());
        rest.iter_mut().zip(mask).for_each(|(rest, mask)| *rest &= !mask);
        self.add_mask(arms[1], units, &rest);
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

    /// Draws one replicate's weights.
    fn draw(&self, replicate: usize, scratch: &mut Self::Scratch, tally: &mut impl Tally);
}

/// Some of another scheme's replicates.
pub struct Only<'a, S> {
    /// The scheme.
    pub scheme: &'a S,
    /// The replicates to draw.
    pub replicates: &'a [usize],
}

impl<S: Scheme> Scheme for Only<'_, S> {
    type Scratch = S::Scratch;

    fn arms(&self) -> usize {
        self.scheme.arms()
    }

    fn cost(&self) -> f64 {
        self.scheme.cost()
    }

    fn draw(&self, replicate: usize, scratch: &mut Self::Scratch, tally: &mut impl Tally) {
        self.scheme.draw(self.replicates[replicate], scratch, tally);
    }
}

/// The sample as it is, so that a test evaluates it by the same arithmetic as its replicates.
pub struct Observed<'a> {
    /// The sample.
    pub sample: &'a Sample,
    /// The number of arms.
    pub arms: usize,
    /// Runs of units, each with its arm.
    pub parts: Vec<(usize, Range<usize>)>,
}

impl<'a> Observed<'a> {
    /// Each cell in its own arm.
    pub fn arms_of(sample: &'a Sample) -> Self {
        let parts = sample.cells().iter().map(|cell| (cell.arm.unwrap_or(0), cell.units.clone())).collect();
        Self { sample, arms: sample.arms(), parts }
    }
}

impl Scheme for Observed<'_> {
    type Scratch = ();

    fn arms(&self) -> usize {
        self.arms
    }

    fn cost(&self) -> f64 {
        self.sample.units() as f64
    }

    fn draw(&self, _replicate: usize, (): &mut (), tally: &mut impl Tally) {
        for (arm, units) in self.parts.iter().cloned() {
            match self.sample.unit_counts() {
                None => tally.add_range(arm, units),
                Some(counts) => units.for_each(|unit| tally.add(arm, unit, counts[unit])),
            }
        }
    }
}

/// Which rearrangements of the data a permutation test looks at.
#[derive(Clone, Copy, Debug)]
pub enum Arrangements {
    /// Every one, and there are this many.
    All(usize),
    /// This many, at random.
    Random(usize, Streams),
}

impl Arrangements {
    /// All `count` arrangements if there are at most `reps`, or else `reps` random ones.
    pub fn new(count: f64, reps: usize, streams: Streams) -> Self {
        if count <= reps as f64 { Self::All(count as usize) } else { Self::Random(reps, streams) }
    }

    /// How many are looked at.
    pub fn reps(self) -> usize {
        let (Self::All(reps) | Self::Random(reps, _)) = self;
        reps
    }

    /// Whether all are looked at.
    pub fn is_exact(self) -> bool {
        matches!(self, Self::All(_))
    }
}

/// A tally that just stores the weights, arm by arm.
pub struct Weights {
    units: usize,
    weights: Vec<f64>,
    /// The weight of one row.
    pub row_weight: f64,
}

impl Weights {
    /// No weight on any of `units` units in any of `arms` arms.
    pub fn new(arms: usize, units: usize) -> Self {
        Self { units, weights: vec![0.0; arms * units], row_weight: 1.0 }
    }

    /// Replaces the weights by those of one replicate.
    pub fn draw<S: Scheme>(&mut self, scheme: &S, replicate: usize, scratch: &mut S::Scratch) {
        self.weights.fill(0.0);
        scheme.draw(replicate, scratch, self);
    }

    /// One arm's weights.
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
