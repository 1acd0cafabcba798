//! Limits and p-values that hold for all the rows at once (Westfall & Young 1993; Romano & Wolf 2005).
//!
//! Each row's own limits turn its error into a normal score, which takes care of its skewness and its
//! degrees of freedom. What remains is the correlation of the scores, which is that of the rows'
//! influence values. Scores are drawn with that correlation, as in a bootstrap that gives each unit
//! a normal weight, and the largest in each draw says how far out the limits must go.

use std::ops::Range;

use nalgebra::DMatrix;
use rand_distr::{Distribution, StandardNormal};
use xxhash_rust::xxh3::xxh3_64;

use super::finding::score_of;
use crate::budget::{Budget, Buffer, Reservation};
use crate::design::Parts;
use crate::error::Result;
use crate::estimate::Estimator;
use crate::hypothesis::multiple::{ascending, step_down};
use crate::level::{Alternative, Level};
use crate::number::{dot, norm, runs};
use crate::resample::scheme::Streams;

/// The work grows as the square of the rows whose correlations are used together. To take further rows
/// as independent of them errs towards wide limits (Šidák 1967).
pub(super) const MOST_IN_BLOCK: usize = 256;

/// A metric may repeat another, or be the sum of two. This much independent noise keeps the
/// correlations positive definite, in spite of the sketches' rounding.
const RIDGE: f64 = 1e-5;

/// About what a normal score costs, in draws.
const COST_OF_SCORE: f64 = 20.0;

/// A quantile of the largest score with fewer draws beyond it is too noisy to use.
const FEWEST_BEYOND: usize = 10;

/// A count of draws that is whole on paper may come out this far above, and must not then be rounded up.
const ROUNDING: f64 = 1e-9;

/// Rows whose scores are drawn together.
pub(super) struct Block {
    /// The rows' numbers.
    pub(crate) rows: Vec<usize>,
    /// The Cholesky factor of their correlations, row by row up to the diagonal.
    factor: Vec<f64>,
    _memory: Reservation,
}

impl Block {
    /// The blocks for rows of the same units, which have these `sketches` and are numbered from 0.
    /// A row with no sketch is independent of the others.
    pub(crate) fn of(sketches: &[Option<InfluenceSketch>], budget: &Budget) -> Result<Vec<Self>> {
        runs(0..sketches.len(), MOST_IN_BLOCK)
            .map(|rows| Self::new(rows.clone(), &sketches[rows], budget))
            .collect()
    }

    fn new(rows: Range<usize>, sketches: &[Option<InfluenceSketch>], budget: &Budget) -> Result<Self> {
        let size = rows.len();
        let work = (size * size * SUMS) as f64;
        budget.charge(work)?;
        // It keeps a triangle and its rows' numbers. Finding them takes whole matrices.
        let memory = budget.reserve::<f64>(size * (size + 1) / 2 + size)?;
        let _matrices = budget.reserve::<f64>(2 * size * size)?;

        let correlation = |i: usize, j: usize| match (&sketches[i], &sketches[j]) {
            (Some(a), Some(b)) => a.correlation(b) * (1.0 - RIDGE),
            _ => 0.0,
        };
        let below_diagonal = budget.workers.map(size, work, |i| {
            budget.check_time()?;
            Ok((0..i).map(|j| correlation(i, j)).collect::<Vec<f64>>())
        })?;
        let entry = |i: usize, j: usize| if i == j { 1.0 } else { below_diagonal[i.max(j)][i.min(j)] };
        let cholesky = DMatrix::from_fn(size, size, entry).cholesky();
        let factor = cholesky.map_or(DMatrix::identity(size, size), |found| found.unpack());
        let triangle = (0..size).flat_map(|i| (0..=i).map(move |j| (i, j)));
        Ok(Self { rows: rows.collect(), factor: triangle.map(|at| factor[at]).collect(), _memory: memory })
    }
}

pub(super) struct Joint {
    /// The normal score at which limits hold for all the rows at once.
    pub(crate) score: f64,
    /// The step-down p-value of each row, if they have p-values.
    pub(crate) p_values: Vec<f64>,
}

/// The rows' scores, when every null hypothesis is true.
pub(super) struct Scores<'a> {
    /// The rows, which are numbered from 0 among them all.
    pub(crate) blocks: &'a [Block],
    pub(crate) level: Level,
    pub(crate) streams: Streams,
    pub(crate) draws: usize,
}

impl Scores<'_> {
    /// Fills in one draw's `scores`, as sizes if the limits are two-sided.
    fn draw(&self, draw: usize, noise: &mut Vec<f64>, scores: &mut [f64]) {
        let mut generator = self.streams.generator(draw);
        let is_two_sided = self.level.alternative() == Alternative::TwoSided;
        for block in self.blocks {
            let mut factor = &block.factor[..];
            noise.clear();
            for &row in &block.rows {
                noise.push(StandardNormal.sample(&mut generator));
                let score = dot(factor.split_off(..noise.len()).unwrap_or_default(), noise);
                scores[row] = if is_two_sided { score.abs() } else { score };
            }
        }
    }

    /// The joint score, and the step-down from the rows' own `p_values`. Those may be left out.
    pub(crate) fn joint(&self, p_values: &[f64], budget: &Budget) -> Result<Joint> {
        /// A task has this many scores at least, so that its counts take less memory than the draws' results.
        const SCORES_IN_TASK: usize = 1 << 16;
        const MOST_TASKS: usize = 32;
        let rows: usize = self.blocks.iter().map(|block| block.rows.len()).sum();
        let products: usize = self.blocks.iter().map(|block| block.factor.len()).sum();
        let work = self.draws as f64 * (COST_OF_SCORE * rows as f64 + products as f64);
        budget.charge(work)?;
        let in_task = (SCORES_IN_TASK / rows).max(self.draws.div_ceil(MOST_TASKS));
        let tasks: Vec<_> = runs(0..self.draws, in_task).collect();
        let _memory = budget.reserve::<f64>(2 * self.draws + (2 * tasks.len() + 4) * rows)?;

        let order = ascending(p_values);
        let observed: Vec<f64> =
            p_values.iter().map(|p| score_of(p / self.level.alternative().tails())).collect();
        let task = |task: usize| {
            let (mut noise, mut scores) = (Vec::new(), vec![0.0; rows]);
            let (mut largest, mut as_far) = (Vec::new(), vec![0_usize; p_values.len()]);
            for draw in tasks[task].clone() {
                budget.check_time()?;
                self.draw(draw, &mut noise, &mut scores);
                largest.push(scores.iter().copied().fold(f64::NEG_INFINITY, f64::max));
                // Each row is set against the largest score among itself and the weaker rows.
                let mut of_weaker = f64::NEG_INFINITY;
                for &row in order.iter().rev() {
                    of_weaker = of_weaker.max(scores[row]);
                    as_far[row] += usize::from(of_weaker >= observed[row]);
                }
            }
            Ok((largest, as_far))
        };
        let (largest, as_far): (Vec<_>, Vec<_>) =
            budget.workers.map(tasks.len(), work, task)?.into_iter().unzip();

        // The truth lies between a row's own p-value and Holm's, so no noise in the draws may pass those.
        let adjusted = |rank: usize, row: usize| {
            let count: usize = as_far.iter().map(|counts| counts[row]).sum();
            let simulated = (count + 1) as f64 / (self.draws + 1) as f64;
            simulated.clamp(p_values[row], (rows - rank) as f64 * p_values[row])
        };
        let simulated = self.critical(largest.concat());
        let score = simulated.clamp(score_of(self.level.tail()), bonferroni(self.level, rows));
        Ok(Joint { score, p_values: step_down(p_values, adjusted) })
    }

    /// The score that a row must pass for its p-value against the `largest` scores to be below α.
    fn critical(&self, mut largest: Vec<f64>) -> f64 {
        let alpha = self.level.tail() * self.level.alternative().tails();
        // The p-value is (beyond + 1) / (draws + 1), so it reaches α once this many draws are beyond.
        let too_many = (alpha * (self.draws + 1) as f64 - 1.0 - ROUNDING).ceil() as usize;
        if too_many < FEWEST_BEYOND {
            return f64::INFINITY;
        }
        let (_, score, _) = largest.select_nth_unstable_by(too_many - 1, |a, b| b.total_cmp(a));
        *score
    }
}

/// The score that holds for so many `rows` however they are related.
pub(super) fn bonferroni(level: Level, rows: usize) -> f64 {
    score_of(level.tail() / rows as f64)
}

// A row's influence values in a bounded space, from which its correlation with any other row is read.
//
// Beyond a few thousand units, each is added to one of that many sums, with a sign that looks random.
// The products of two units in one sum then cancel on average, and a unit's own product remains
// (the count sketch of Charikar, Chen & Farach-Colton 2002).

/// With this many sums, a correlation r is known to about (1 - r²) / 64.
pub(super) const SUMS: usize = 4096;

/// Influence values, scaled to a length of 1.
pub(super) struct InfluenceSketch {
    direction: Buffer<f32>,
    /// Their length before that, which is about the standard error.
    pub(crate) length: f64,
}

impl InfluenceSketch {
    /// The sketch of an estimator. Each of `places` is one of its units, with that unit's key and the factor on its
    /// influence. There is none if influence values do not give its covariance, would each cost a fit, or are all 0.
    pub(crate) fn new(
        estimator: &Estimator,
        places: impl Iterator<Item = (usize, (u64, f64))>,
    ) -> Result<Option<Self>> {
        let (sample, statistic) = (estimator.sample, estimator.statistic);
        if sample.is_series() || statistic.has_extreme() || statistic.is_refitted() {
            return Ok(None);
        }
        let linear = estimator.linear_contrast(None, 0, estimator.budget)?;
        let parts = linear.map(|linear| estimator.design(None).parts(linear.influence));
        Self::of_parts(&parts, places, estimator.budget)
    }

    /// The sketch of an estimator, given the `parts` of its error.
    pub(crate) fn of_parts(
        parts: &Parts,
        places: impl Iterator<Item = (usize, (u64, f64))>,
        budget: &Budget,
    ) -> Result<Option<Self>> {
        match parts {
            Parts::OfUnits(values) => {
                Self::of(places.map(|(unit, (key, factor))| (key, factor * values[unit])), budget)
            }
            Parts::Keyed(values) => Self::of(values.iter().copied(), budget),
        }
    }

    /// The sketch of centred influence `values`, each with its key. There is none if they are all 0.
    pub(crate) fn of(values: impl Iterator<Item = (u64, f64)>, budget: &Budget) -> Result<Option<Self>> {
        let mut sums = Vec::new();
        for (key, value) in values {
            let (sum, sign) =
                ((key % SUMS as u64) as usize, if xxh3_64(&key.to_le_bytes()) & 1 == 0 { 1.0 } else { -1.0 });
            sums.resize(sums.len().max(sum + 1), 0.0);
            sums[sum] += sign * value;
        }
        let length = norm(sums.iter().copied());
        let direction = budget.collect(sums.iter().map(|sum| (sum / length) as f32))?;
        Ok(length.is_normal().then_some(Self { direction, length }))
    }

    /// The correlation of the two estimates. It is found from their distance, which keeps its digits near 1.
    pub(crate) fn correlation(&self, other: &Self) -> f64 {
        let gaps =
            self.direction.iter().zip(other.direction.iter()).map(|(&a, &b)| f64::from(a) - f64::from(b));
        let shared = self.direction.len().min(other.direction.len());
        let rest =
            self.direction[shared..].iter().chain(&other.direction[shared..]).map(|&own| f64::from(own));
        1.0 - 0.5 * gaps.chain(rest).map(|gap| gap * gap).sum::<f64>()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each row's own p-value, out of order.
    const P_VALUES: [f64; 3] = [0.3, 0.2, 0.6];

    /// What the draws show for three rows. At the level 50%, Šidák's answers are far from Bonferroni's.
    fn joint_of(blocks: &[Block]) -> Joint {
        let level = Level::new(0.5, Alternative::TwoSided).unwrap();
        let scores = Scores { blocks, level, streams: Streams::default(), draws: 9999 };
        scores.joint(&P_VALUES, &Budget::threads(1)).unwrap()
    }

    /// A share of 9,999 draws has a standard error of at most 0.005, and four of those are allowed.
    #[track_caller]
    fn assert_near(found: &[f64], expected: &[f64]) {
        assert_eq!(found.len(), expected.len());
        assert!(found.iter().zip(expected).all(|(a, b)| (a - b).abs() < 0.02), "{found:?}, not {expected:?}");
    }

    fn chance_within(score: f64) -> f64 {
        1.0 - 2.0 * crate::number::normal::cdf(-score)
    }

    #[test]
    fn independent_rows_get_sidaks_limits_and_p_values() {
        let joint = joint_of(&Block::of(&[const { None }; 3], &Budget::threads(1)).unwrap());
        assert_near(&[chance_within(joint.score).powi(3)], &[0.5]);
        // The strongest row is one of three, the next one of two, and the weakest stands alone.
        assert_near(&joint.p_values, &[1.0 - 0.7 * 0.7, 1.0 - 0.8 * 0.8 * 0.8, 0.6]);
    }

    #[test]
    fn rows_that_repeat_each_other_keep_their_own_limits_and_p_values() {
        let mut blocks = Block::of(&[const { None }; 3], &Budget::threads(1)).unwrap();
        // Every score is the first row's noise.
        blocks[0].factor = [&[1.0][..], &[1.0, 0.0], &[1.0, 0.0, 0.0]].concat();
        let joint = joint_of(&blocks);
        assert_near(&[chance_within(joint.score)], &[0.5]);
        assert_near(&joint.p_values, &P_VALUES);
    }
}
