//! Which arrangements of the data a test looks at: all, some at random, a chosen few, or the observed one.

use std::ops::Range;

use super::{Scheme, Streams, Tally};
use crate::sample::Sample;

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

    fn largest_arm(&self) -> Option<usize> {
        self.scheme.largest_arm()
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
