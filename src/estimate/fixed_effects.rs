//! Sweeping fixed effects out of a regression's columns.
//!
//! The other coefficients and the residuals are those of the columns less their own fits on the effects (Frisch, Waugh and Lovell).
//! With D for the levels' indicators and W for the weights, such a fit solves D'WD α = D'Wx. That matrix is never formed.
//! Conjugate gradients need only its products, each of which is one pass over the rows.

use std::ops::Range;

use crate::budget::{Budget, Reservation};
use crate::error::Result;
use crate::note::Note;
use crate::number::{add_multiple, dot, sums_of};
use crate::sample::Sample;
use crate::statistic::Masses;

/// A column is swept once its levels' means hold under the square of this share of its sum of squares.
const TOLERANCE: f64 = 1e-10;

/// Without rounding there would be at most one step for each level. This many for each, and for a hundred more, allow for it.
const STEPS_PER_LEVEL: usize = 10;

/// About what one step costs for each row and effect, in draws.
const COST: f64 = 4.0;

/// What is left of a column is only rounding, if it is under this share of its sum of squares.
const ROUNDING: f64 = 1e-28;

pub(crate) struct FixedEffects {
    /// Row by row, its level of each effect. The levels of all the effects are numbered together.
    levels: Vec<u32>,
    effects: usize,
    /// Each row's mass, with its repeats.
    weights: Vec<f64>,
    /// For each level, 1 over its rows' total of those, or 0 if they have none.
    per_total: Vec<f64>,
    _memory: Reservation,
}

impl FixedEffects {
    /// The effects whose levels are numbered from 0 in each of these `columns` of `sample`.
    pub(crate) fn new(
        sample: &Sample,
        columns: Range<usize>,
        masses: Masses,
        budget: &Budget,
    ) -> Result<Self> {
        let (rows, effects) = (sample.rows(), columns.len());
        let (memory, mut levels, mut count) =
            (budget.reserve::<f64>(rows * (1 + 2 * effects))?, vec![0; rows * effects], 0);
        for (effect, column) in columns.enumerate() {
            let first = count;
            for (row, level) in levels.iter_mut().skip(effect).step_by(effects).enumerate() {
                *level = first + sample.value(row, column) as u32;
                count = count.max(*level + 1);
            }
        }
        Ok(Self::weighted(levels, effects, (0..rows).map(|row| masses.with_repeats(row)).collect(), memory))
    }

    /// The effects whose [`shares`](Self::shares) these are, when the rows have other `weights`.
    pub(super) fn of_shares(shares: &Sample, weights: Vec<f64>, budget: &Budget) -> Result<Self> {
        let levels = shares.values().iter().step_by(2).map(|&level| level as u32).collect();
        Ok(Self::weighted(
            levels,
            shares.width() / 2,
            weights,
            budget.reserve::<f64>(shares.rows() * (1 + shares.width()))?,
        ))
    }

    fn weighted(levels: Vec<u32>, effects: usize, weights: Vec<f64>, memory: Reservation) -> Self {
        let count = levels.iter().max().map_or(0, |last| last + 1);
        let mut this =
            Self { levels, effects, weights, per_total: vec![0.0; count as usize], _memory: memory };
        this.per_total = this
            .totals(|_, _| 1.0)
            .into_iter()
            .map(|total| if total > 0.0 { 1.0 / total } else { 0.0 })
            .collect();
        this
    }

    /// For each level, the weighted total of `of_row`, which is given a row and its levels.
    #[inline]
    fn totals(&self, of_row: impl Fn(usize, &[u32]) -> f64) -> Vec<f64> {
        let mut totals = vec![0.0; self.per_total.len()];
        for (row, (levels, weight)) in self.levels.chunks_exact(self.effects).zip(&self.weights).enumerate() {
            let own = weight * of_row(row, levels);
            levels.iter().for_each(|&level| totals[level as usize] += own);
        }
        totals
    }

    /// Takes its fit on the effects from a `column` of numbers near 1, and gives the share of its sum of squares that is left.
    pub(crate) fn sweep(&self, column: &mut [f64], budget: &Budget) -> Result<f64> {
        let squares_of =
            |column: &[f64]| sums_of(column, Some(&self.weights), |x, weight| [weight * x * x])[0];
        let (_memory, before) = (budget.reserve::<[f64; 5]>(self.per_total.len())?, squares_of(column));
        // Effects far larger than the rest leave an error that is large beside it, so what is left is swept again.
        let mut squares = before;
        while squares > ROUNDING * before {
            let Some(effects) = self.fit(column, TOLERANCE * TOLERANCE * squares, budget)? else {
                return Ok(squares / before);
            };
            column
                .iter_mut()
                .zip(self.levels.chunks_exact(self.effects))
                .for_each(|(x, levels)| *x -= sum_at(&effects, levels));
            squares = squares_of(column);
        }
        column.fill(0.0);
        Ok(0.0)
    }

    /// Effects that leave the levels' means of a `column` at most this `goal` of its sum of squares, unless they hold no more already.
    fn fit(&self, column: &[f64], goal: f64, budget: &Budget) -> Result<Option<Vec<f64>>> {
        let means_of = |totals: &[f64]| {
            totals.iter().zip(&self.per_total).map(|(total, per)| total * per).collect::<Vec<_>>()
        };
        let mut left = self.totals(|row, _| column[row]);
        let (mut effects, mut direction) = (vec![0.0; left.len()], means_of(&left));
        let mut squares = dot(&left, &direction);
        for steps in 0..STEPS_PER_LEVEL * (left.len() + 100) {
            if squares <= goal {
                return Ok((steps > 0).then_some(effects));
            }
            budget.charge(COST * self.levels.len() as f64)?;
            let product = self.totals(|_, levels| sum_at(&direction, levels));
            let length = squares / dot(&direction, &product);
            add_multiple(&mut effects, length, &direction);
            add_multiple(&mut left, -length, &product);
            let (mut means, last) = (means_of(&left), squares);
            squares = dot(&left, &means);
            add_multiple(&mut means, squares / last, &direction);
            direction = means;
        }
        Err(Note::UndefinedStatistic.into())
    }

    fn levels_of(&self, row: usize) -> &[u32] {
        &self.levels[row * self.effects..][..self.effects]
    }

    /// Whether each row of their `sample` is alone in some level, once other such rows are gone.
    /// It is then fitted exactly, and says nothing of its other levels.
    fn singletons(&self, sample: &Sample) -> Vec<bool> {
        // For each level, the number of its rows and the XOR of their numbers, which names the last one left.
        let (mut left, mut is_singleton) = (vec![(0.0, 0); self.per_total.len()], vec![false; sample.rows()]);
        for row in (0..sample.rows()).filter(|&row| self.weights[row] > 0.0) {
            for &level in self.levels_of(row) {
                let (count, rows) = &mut left[level as usize];
                (*count, *rows) = (*count + sample.count(row), *rows ^ row);
            }
        }
        let mut waiting: Vec<usize> = (0..left.len()).collect();
        while let Some(level) = waiting.pop() {
            let (1.0, row) = left[level] else { continue };
            is_singleton[row] = true;
            for &level in self.levels_of(row) {
                let (count, rows) = &mut left[level as usize];
                (*count, *rows) = (*count - 1.0, *rows ^ row);
                waiting.push(level as usize);
            }
        }
        is_singleton
    }

    /// For each row of their `sample`, its level of each effect, followed by the root of one copy's share of that level's weight.
    pub(crate) fn shares(&self, sample: &Sample, budget: &Budget) -> Result<Sample> {
        let _memory = budget.reserve::<[u64; 3]>(self.per_total.len() + sample.rows())?;
        let is_singleton = self.singletons(sample);
        let totals = self.totals(|row, _| f64::from(!is_singleton[row]));
        let convert = |row: usize, out: &mut [f64]| {
            for (out, &level) in out.chunks_exact_mut(2).zip(self.levels_of(row)) {
                let has_share = !is_singleton[row] && self.weights[row] > 0.0;
                let share = if has_share {
                    self.weights[row] / sample.count(row) / totals[level as usize]
                } else {
                    0.0
                };
                out.copy_from_slice(&[level.into(), share.sqrt()]);
            }
        };
        sample.converted(2 * self.effects, convert, budget)
    }
}

#[inline(always)]
fn sum_at(values: &[f64], levels: &[u32]) -> f64 {
    levels.iter().map(|&level| values[level as usize]).sum()
}

/// How some rows lie among the levels of each effect.
#[derive(Default)]
pub(super) struct Loadings(Vec<Vec<Loading>>);

/// A row's level, its place among the rows, and the root of its share of that level's weight.
type Loading = (u32, u32, f64);

impl Loadings {
    /// Reads some `rows` of a sample of [shares](FixedEffects::shares), each with the root of its repeats.
    pub(crate) fn read(&mut self, shares: &Sample, rows: impl Iterator<Item = (usize, f64)> + Clone) {
        self.0.resize_with(shares.width() / 2, Vec::new);
        for (effect, own) in self.0.iter_mut().enumerate() {
            let loading = |((row, root), place): ((usize, f64), u32)| {
                (shares.value(row, 2 * effect) as u32, place, root * shares.value(row, 2 * effect + 1))
            };
            own.clear();
            own.extend(rows.clone().zip(0..).map(loading));
            own.sort_unstable_by_key(|&(level, place, _)| u64::from(level) << u32::BITS | u64::from(place));
        }
    }

    /// The share of an error along a `direction` among those rows that stays in the residuals, if the terms take this `leverage` of it.
    ///
    /// One effect takes the share h that lies in its levels' means. Several are taken to leave the product of their 1 - h, which
    /// is exact in a balanced panel. Elsewhere it is only near, so a rest that is small beside both leverages is taken for none.
    #[inline]
    pub(crate) fn room(&self, direction: &[f64], leverage: f64) -> f64 {
        if self.0.is_empty() {
            return 1.0 - leverage;
        }
        let left_by = |rows: &Vec<Loading>| {
            let in_level = |alike: &[Loading]| {
                alike.iter().map(|&(_, place, root)| root * direction[place as usize]).sum::<f64>().powi(2)
            };
            1.0 - rows.chunk_by(|a, b| a.0 == b.0).map(in_level).sum::<f64>() / dot(direction, direction)
        };
        let left: f64 = self.0.iter().map(left_by).product();
        if left - leverage > 0.5 * leverage.min(1.0 - left) { left - leverage } else { 0.0 }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sample::testing::sample_of;

    /// Each of 200 workers has two rows at firm w and two at firm w + 1. Such a chain is the slowest kind to sweep.
    #[test]
    fn a_chain_of_levels_absorbs_all_but_what_varies_within_a_pair() {
        let budget = Budget::threads(1);
        let rows = sample_of(&(0..800).map(f64::from).collect::<Vec<_>>(), &[0; 800], None);
        let convert =
            |row: usize, out: &mut [f64]| out.copy_from_slice(&[(row / 4) as f64, ((row + 2) / 4) as f64]);
        let sample = rows.converted(2, convert, &budget).unwrap();
        let effects = FixedEffects::new(&sample, 0..2, Masses::new(&sample, None, 0..0), &budget).unwrap();
        let within = |row: usize| if row.is_multiple_of(2) { 1e-6 } else { -1e-6 };
        let mut column: Vec<f64> = (0..800).map(|row| libm::sin((row / 2) as f64) + within(row)).collect();
        effects.sweep(&mut column, &budget).unwrap();
        assert!(column.iter().enumerate().all(|(row, x)| (x - within(row)).abs() < 1e-13));
    }
}
