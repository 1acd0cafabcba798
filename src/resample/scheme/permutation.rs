//! Reassigning units to arms of the observed sizes, within each stratum
//! (Efron & Tibshirani 1993, algorithm 15.1).

use std::ops::Range;

use rand::{Rng, RngExt};
use smallvec::SmallVec;

use super::subset::{self, Free, combinations};
use super::{Generator, Scheme, Streams, Tally, binomial, choose};
use crate::budget::{Budget, Reservation, as_length};
use crate::error::Result;
use crate::number::runs;
use crate::sample::{Cell, Sample};

/// A few numbers for each unit of this many words of a mask stay in the second-level cache.
const CACHED_WORDS: usize = 128;

/// This many masks take an eighth of the memory of a column of numbers.
const MASKS_IN_BATCH: usize = 8;

/// About what starting an arm's turn costs, in draws.
const COST_OF_TURN: f64 = 40.0;

/// About what sharing out one unit's repeats costs, where they are too many to have a bit each.
const COST_OF_COUNT: f64 = 300.0;

/// About what a bit of a mask costs, in draws, in a subset that is found from its rank.
const COST_OF_RANKED_BIT: f64 = 10.0;

/// About what a bit of a mask costs, in draws, in a random subset.
const COST_OF_RANDOM_BIT: f64 = 0.3;

/// About what counting the bits of a unit with repeats costs, in draws.
const COST_OF_COUNTING_BITS: f64 = 6.0;

/// One arm's choice among a stratum's units.
#[derive(Clone, Copy)]
struct Turn {
    arm: usize,
    /// How many it takes.
    size: u64,
    /// How many are not yet assigned when its turn comes.
    left: u64,
}

struct Stratum {
    units: Range<usize>,
    size: u64,
    /// Each arm's turn, smallest first. The largest takes what is left.
    turns: Vec<Turn>,
}

impl Stratum {
    fn new(cells: &[Cell]) -> Self {
        let mut arms: Vec<(u64, usize)> =
            cells.iter().map(|cell| (cell.size, cell.arm.unwrap_or(0))).collect();
        arms.sort_unstable();
        let units = cells[0].units.start..cells[cells.len() - 1].units.end;
        let size = arms.iter().map(|(size, _)| size).sum();
        let turns = arms.into_iter().scan(size, |left, (size, arm)| {
            let turn = Turn { arm, size, left: *left };
            *left -= size;
            Some(turn)
        });
        Self { units, size, turns: turns.collect() }
    }
}

/// The permutations of a sample's arm labels.
pub struct Permutation<'a> {
    sample: &'a Sample,
    strata: Vec<Stratum>,
    pub arrangements: Arrangements,
}

/// Where one replicate's choices come from.
enum Source {
    Rank(u64),
    Random(Generator),
}

impl Source {
    /// Makes `chosen` a subset of `size` of the `free` bits.
    fn choose(&mut self, free: Free, size: u64, chosen: &mut Vec<u64>) {
        match self {
            Self::Random(generator) => subset::random(free, size, generator, chosen),
            Self::Rank(rank) => {
                let subsets = combinations(free.count, size) as u64;
                subset::ranked(free, size, *rank % subsets, chosen);
                *rank /= subsets;
            }
        }
    }
}

/// Room for the units that are still free, and for those that each replicate chooses.
#[derive(Default)]
pub struct Masks {
    free: Vec<u64>,
    chosen: Vec<Vec<u64>>,
}

impl<'a> Permutation<'a> {
    /// All the permutations if there are at most `reps`, or else `reps` random ones.
    pub fn new(sample: &'a Sample, reps: usize, streams: Streams) -> Self {
        let strata: Vec<Stratum> = sample.strata().map(Stratum::new).collect();
        let turns = strata.iter().flat_map(|stratum| &stratum.turns);
        let count = turns.map(|turn| combinations(turn.left, turn.size)).product();
        Self { sample, strata, arrangements: Arrangements::new(count, reps, streams) }
    }

    fn uses_bits(&self, stratum: &Stratum) -> bool {
        // Only a subset of bits can be found from its rank.
        let is_ranked = stratum.turns.len() > 1 && self.arrangements.is_exact();
        is_ranked || subset::suits(stratum.units.len(), stratum.size)
    }

    /// Whether a stratum's units each occur once, and go to one of two arms. One mask then tells all.
    fn is_split_in_two(&self, stratum: &Stratum) -> bool {
        stratum.turns.len() == 2 && self.sample.unit_counts().is_none()
    }

    /// Splits a stratum in two for each of some replicates.
    fn split(
        &self,
        stratum: &Stratum,
        sources: &mut [Source],
        scratch: &mut Masks,
        tallies: &mut [impl Tally],
    ) {
        let (smaller, larger) = (stratum.turns[0], stratum.turns[1]);
        subset::fill(&mut scratch.free, stratum.size as usize);
        let free = Free { mask: &scratch.free, count: stratum.size, bits: stratum.size };
        for (source, chosen) in sources.iter_mut().zip(&mut scratch.chosen) {
            source.choose(free, smaller.size, chosen);
        }
        for (run, units) in runs(stratum.units.clone(), 64 * CACHED_WORDS).enumerate() {
            for (tally, chosen) in tallies.iter_mut().zip(&scratch.chosen) {
                let words = &chosen[run * CACHED_WORDS..][..units.len().div_ceil(64)];
                tally.add_split([smaller.arm, larger.arm], units.clone(), words);
            }
        }
    }

    fn assign_bits(
        &self,
        stratum: &Stratum,
        source: &mut Source,
        scratch: &mut Masks,
        tally: &mut impl Tally,
    ) {
        let (free, chosen) = (&mut scratch.free, &mut scratch.chosen[0]);
        subset::fill(free, stratum.size as usize);
        for &Turn { arm, size, left } in &stratum.turns {
            if size == left {
                return subset::deliver(self.sample, arm, stratum.units.clone(), free, tally);
            }
            source.choose(Free { mask: free, count: left, bits: stratum.size }, size, chosen);
            subset::deliver(self.sample, arm, stratum.units.clone(), chosen, tally);
            free.iter_mut().zip(chosen.iter()).for_each(|(free, chosen)| *free &= !chosen);
        }
    }

    fn assign_counts(
        &self,
        stratum: &Stratum,
        source: &mut Source,
        scratch: &mut Masks,
        tally: &mut impl Tally,
    ) {
        let (free, chosen) = (&mut scratch.free, &mut scratch.chosen[0]);
        free.clear();
        free.extend(stratum.units.clone().map(|unit| self.sample.unit_count(unit) as u64));
        for &Turn { arm, size, left } in &stratum.turns {
            match source {
                Source::Random(generator) if size < left => subset::choose(free, size, generator, chosen),
                _ => chosen.clone_from(free),
            }
            for ((unit, free), &chosen) in stratum.units.clone().zip(free.iter_mut()).zip(chosen.iter()) {
                tally.add(arm, unit, chosen as f64);
                *free -= chosen;
            }
        }
    }
}

impl Scheme for Permutation<'_> {
    type Scratch = Masks;

    fn scratch(&self) -> usize {
        (1 + self.batch_size()) * self.sample.units() / 64
    }

    fn arms(&self) -> usize {
        self.sample.arms()
    }

    fn cost(&self) -> f64 {
        let per_bit = if self.arrangements.is_exact() { COST_OF_RANKED_BIT } else { COST_OF_RANDOM_BIT };
        let per_unit = if self.sample.unit_counts().is_some() { COST_OF_COUNTING_BITS } else { 0.0 };
        let of_stratum = |stratum: &Stratum| {
            let units = stratum.units.len() as f64;
            let per_arm = if self.uses_bits(stratum) {
                per_bit * stratum.size as f64 + per_unit * units
            } else {
                COST_OF_COUNT * units
            };
            stratum.turns.len() as f64 * (COST_OF_TURN + per_arm)
        };
        self.strata.iter().map(of_stratum).sum()
    }

    fn draw(&self, replicate: usize, scratch: &mut Masks, tally: &mut impl Tally) {
        self.draw_batch(replicate, scratch, std::slice::from_mut(tally));
    }

    fn largest_arm(&self) -> Option<usize> {
        let [Stratum { turns, size, .. }] = &self.strata[..] else { return None };
        turns.last().filter(|turn| 2 * turn.size >= *size).map(|turn| turn.arm)
    }

    fn batch_size(&self) -> usize {
        let gains =
            |stratum: &Stratum| self.is_split_in_two(stratum) && stratum.units.len() > 64 * CACHED_WORDS;
        if self.strata.iter().any(gains) { MASKS_IN_BATCH } else { 1 }
    }

    fn draw_batch(&self, first: usize, scratch: &mut Masks, tallies: &mut [impl Tally]) {
        let source = |replicate: usize| match self.arrangements {
            Arrangements::All(_) => Source::Rank(replicate as u64),
            Arrangements::Random(_, streams) => Source::Random(streams.generator(replicate)),
        };
        let mut sources: SmallVec<[Source; 1]> = (first..).take(tallies.len()).map(source).collect();
        scratch.chosen.resize_with(tallies.len().max(scratch.chosen.len()), Vec::new);
        for stratum in &self.strata {
            if self.is_split_in_two(stratum) {
                self.split(stratum, &mut sources, scratch, tallies);
                continue;
            }
            for (source, tally) in sources.iter_mut().zip(&mut *tallies) {
                if self.uses_bits(stratum) {
                    self.assign_bits(stratum, source, scratch, tally);
                } else {
                    self.assign_counts(stratum, source, scratch, tally);
                }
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
    pub(crate) fn new(count: f64, reps: usize, streams: Streams) -> Self {
        if count <= reps as f64 { Self::All(count as usize) } else { Self::Random(reps, streams) }
    }

    pub fn reps(self) -> usize {
        let (Self::All(reps) | Self::Random(reps, _)) = self;
        reps
    }

    pub fn is_exact(self) -> bool {
        matches!(self, Self::All(_))
    }
}

/// Some of another scheme's replicates.
pub struct Only<'a, S> {
    pub scheme: &'a S,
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

/// Consecutive units that lie in one arm.
#[derive(Clone)]
pub(crate) struct UnitsInArm {
    pub(crate) arm: usize,
    pub(crate) units: Range<usize>,
}

/// The sample as it is, so that a test evaluates it by the same arithmetic as its replicates.
pub struct Observed<'a> {
    pub(crate) sample: &'a Sample,
    pub(crate) arms: usize,
    /// Which units lie in which arm.
    pub(crate) runs: Vec<UnitsInArm>,
}

impl<'a> Observed<'a> {
    /// Each cell in its own arm.
    pub fn arms_of(sample: &'a Sample) -> Self {
        let run = |cell: &Cell| UnitsInArm { arm: cell.arm.unwrap_or(0), units: cell.units.clone() };
        Self { sample, arms: sample.arms(), runs: sample.cells().iter().map(run).collect() }
    }

    /// So many `arms` that take the sample's units in turn, with this many in `each`.
    pub(crate) fn in_turn(sample: &'a Sample, arms: usize, each: usize) -> Self {
        let run = |arm| UnitsInArm { arm, units: arm * each..(arm + 1) * each };
        Self { sample, arms, runs: (0..arms).map(run).collect() }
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
        for UnitsInArm { arm, units } in self.runs.iter().cloned() {
            match self.sample.unit_counts() {
                None => tally.add_range(arm, units),
                Some(counts) => units.for_each(|unit| tally.add(arm, unit, counts[unit])),
            }
        }
    }
}

/// About what starting a replicate costs, in draws.
const COST_OF_START: f64 = 40.0;

/// About what a pair costs in each arm, in draws, if every pair occurs once.
const COST_OF_PAIR: f64 = 0.5;

/// About what a pair costs in each arm, in draws, if the pairs have counts.
const COST_OF_COUNTED_PAIR: f64 = 12.0;

/// About what each coin adds to that.
const COST_OF_COIN: f64 = 0.1;

/// No pair is charged for more coins than this, since one binomial takes the place of very many.
const MOST_COINS_CHARGED: u64 = 2048;

/// Coin flips over a doubled sample, whose second half holds each unit of the first half swapped:
/// a difference with its sign changed, or the other member of a pair.
///
/// Arm 0 gets one form of each unit. Arm 1, if there is one, gets the other.
pub struct Flips<'a> {
    doubled: &'a Sample,
    pairs: usize,
    size: u64,
    arms: usize,
    arrangements: Arrangements,
}

impl<'a> Flips<'a> {
    /// All 2ⁿ patterns of `n` flips if there are at most `reps`, or else `reps` random ones.
    pub fn arrangements(n: u64, reps: usize, streams: Streams) -> Arrangements {
        Arrangements::new(libm::exp2(n as f64), reps, streams)
    }

    /// The flips of `doubled`, for one arm or two.
    pub fn new(doubled: &'a Sample, arms: usize, arrangements: Arrangements) -> Self {
        Self { doubled, pairs: doubled.units() / 2, size: doubled.size() / 2, arms, arrangements }
    }
}

impl Scheme for Flips<'_> {
    type Scratch = [Vec<u64>; 2];

    fn arms(&self) -> usize {
        self.arms
    }

    fn cost(&self) -> f64 {
        let per_pair = if self.doubled.unit_counts().is_some() { COST_OF_COUNTED_PAIR } else { COST_OF_PAIR };
        let coins = self.size.min(MOST_COINS_CHARGED * self.pairs as u64);
        let per_arm = per_pair * self.pairs as f64 + COST_OF_COIN * coins as f64;
        COST_OF_START + self.arms as f64 * per_arm
    }

    fn draw(&self, replicate: usize, [heads, tails]: &mut Self::Scratch, tally: &mut impl Tally) {
        let halves = [0..self.pairs, self.pairs..2 * self.pairs];
        let mut generator = match self.arrangements {
            Arrangements::All(_) => None,
            Arrangements::Random(_, streams) => Some(streams.generator(replicate)),
        };
        if let Some(generator) = generator.as_mut().filter(|_| !subset::suits(self.pairs, self.size)) {
            for unit in 0..self.pairs {
                let count = self.doubled.unit_count(unit);
                let unswapped = binomial(count as u64, 0.5, generator) as f64;
                for arm in 0..self.arms {
                    tally.add(arm, halves[arm].start + unit, unswapped);
                    tally.add(arm, halves[1 - arm].start + unit, count - unswapped);
                }
            }
            return;
        }
        subset::fill(tails, self.size as usize);
        heads.clear();
        for tails in tails.iter_mut() {
            // Where every pattern is listed, the coins are the bits of its number.
            let coins = generator.as_mut().map_or(replicate as u64, Rng::next_u64);
            heads.push(*tails & coins);
            *tails &= !coins;
        }
        for arm in 0..self.arms {
            subset::deliver(self.doubled, arm, halves[arm].clone(), heads, tally);
            subset::deliver(self.doubled, arm, halves[1 - arm].clone(), tails, tally);
        }
    }
}

/// About what one entry of a random contingency table costs, in draws.
const COST_OF_ENTRY: f64 = 300.0;

/// About what one step of a shuffle costs, in draws.
const COST_OF_STEP: f64 = 6.0;

/// A factorial overflows at 171, so it needs no more factors than this.
const MOST_FACTORS: u64 = 200;

/// Each of the two margins may have a value and a count for a row, and the rows' order takes one more word.
const WORDS_OF_ROW: u64 = 5;

/// The words set aside for a [`StratumPairing`] itself, which holds up to four vectors.
const WORDS_OF_STRATUM: u64 = 16;

/// The distinct values of one variable within a stratum, and how often each occurs.
struct Margin {
    values: Vec<f64>,
    counts: Vec<u64>,
}

impl Margin {
    fn new(sample: &Sample, rows: Range<usize>, scores: &[f64]) -> Self {
        let mut rows: Vec<usize> = rows.collect();
        rows.sort_unstable_by(|&a, &b| scores[a].total_cmp(&scores[b]));
        let run =
            |run: &[usize]| (scores[run[0]], run.iter().map(|&row| sample.count(row) as u64).sum::<u64>());
        let (values, counts) = rows.chunk_by(|&a, &b| scores[a] == scores[b]).map(run).unzip();
        Self { values, counts }
    }

    fn expanded(&self) -> impl Iterator<Item = f64> {
        self.values.iter().zip(&self.counts).flat_map(|(&x, &count)| std::iter::repeat_n(x, count as usize))
    }
}

enum StratumPairing {
    /// Shuffle y row by row.
    Rows { x: Vec<f64>, y: Vec<f64> },
    /// Draw a table with the observed margins, which is quicker when ties abound.
    Table { x: Margin, y: Margin },
}

/// The permutations of one variable against another.
pub(crate) struct Pairing {
    strata: Vec<StratumPairing>,
    pub(crate) arrangements: Arrangements,
    /// About what one replicate costs, in draws.
    pub(crate) cost: f64,
    /// How many numbers a thread's scratch space holds.
    pub(crate) scratch: usize,
    _memory: Reservation,
}

impl Pairing {
    /// The pairings of two scores, given for each row of `sample`.
    pub(crate) fn new(
        sample: &Sample,
        [x, y]: [&[f64]; 2],
        reps: usize,
        streams: Streams,
        budget: &Budget,
    ) -> Result<Self> {
        let factorial = |n: u64| (1..=n.min(MOST_FACTORS)).map(|i| i as f64).product::<f64>();
        let count = sample.cells().iter().map(|cell| factorial(cell.size)).product();
        let arrangements = Arrangements::new(count, reps, streams);
        let mut words = WORDS_OF_ROW * sample.rows() as u64 + WORDS_OF_STRATUM * sample.cells().len() as u64;
        let mut memory = budget.reserve::<f64>(as_length(words))?;
        let (mut strata, mut cost, mut scratch) = (Vec::new(), 0.0, 0);
        for cell in sample.cells() {
            let [x, y] = [x, y].map(|scores| Margin::new(sample, cell.units.clone(), scores));
            let by_table = COST_OF_ENTRY * x.values.len() as f64 * y.values.len() as f64;
            let by_rows = COST_OF_STEP * cell.size as f64;
            cost += by_table.min(by_rows);
            strata.push(if by_table < by_rows && !arrangements.is_exact() {
                scratch = scratch.max(2 * y.values.len());
                StratumPairing::Table { x, y }
            } else {
                (words, scratch) = (words + 2 * cell.size, scratch.max(as_length(cell.size)));
                memory.resize(as_length(size_of::<f64>() as u64 * words))?;
                StratumPairing::Rows { x: x.expanded().collect(), y: y.expanded().collect() }
            });
        }
        Ok(Self { strata, arrangements, cost, scratch, _memory: memory })
    }

    /// Calls `visit(x, y, count)` for the pairs of one replicate.
    pub(crate) fn draw(
        &self,
        replicate: usize,
        shuffled: &mut Vec<f64>,
        mut visit: impl FnMut(f64, f64, f64),
    ) {
        let mut rank = replicate as u64;
        let mut generator = match self.arrangements {
            Arrangements::All(_) => None,
            Arrangements::Random(_, streams) => Some(streams.generator(replicate)),
        };
        for stratum in &self.strata {
            match (stratum, &mut generator) {
                (StratumPairing::Rows { x, y }, generator) => {
                    shuffled.clone_from(y);
                    // Fisher-Yates. When enumerating, its choices are the digits of the rank.
                    for left in (1..=x.len()).rev() {
                        let pick = match generator {
                            Some(generator) => generator.random_range(0..left as u64),
                            None => {
                                let digit = rank % left as u64;
                                rank /= left as u64;
                                digit
                            }
                        };
                        visit(x[left - 1], shuffled[pick as usize], 1.0);
                        shuffled[pick as usize] = shuffled[left - 1];
                    }
                }
                (StratumPairing::Table { x, y }, Some(generator)) => {
                    let (mut free, mut chosen) = (y.counts.clone(), Vec::new());
                    for (&x, &count) in x.values.iter().zip(&x.counts) {
                        choose(&free, count, generator, &mut chosen);
                        for ((&y, free), &chosen) in y.values.iter().zip(&mut free).zip(&chosen) {
                            visit(x, y, chosen as f64);
                            *free -= chosen;
                        }
                    }
                }
                (StratumPairing::Table { .. }, None) => {
                    unreachable!("tables are only made for random pairings")
                }
            }
        }
    }
}
