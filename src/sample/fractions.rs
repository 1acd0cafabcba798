//! Independent rows as a numerator and a denominator each, in no order. That is all that a mean or a ratio reads.

use super::{Design, Role, Table};
use crate::budget::{Budget, Reservation};
use crate::error::Result;
use crate::number::{Grid, TERMS_PER_WORD, at_full_width, is_usable, kept, runs};

/// Threads take this many rows at a time.
const IN_TASK: usize = 1 << 16;

/// About what a pass costs for each row, in draws.
const COST: f64 = 6.0;

/// One arm's rows, among those that a thread takes at a time.
#[derive(Default)]
struct ArmSlice {
    numerators: Vec<f64>,
    /// Empty if all are 1.
    denominators: Vec<f64>,
    /// Empty if each row occurs once.
    counts: Vec<f64>,
}

/// The rows of one or two arms.
pub struct Fractions {
    /// For each task, for each arm.
    slices: Vec<[ArmSlice; 2]>,
    pub arms: usize,
    /// Which of two is the control.
    pub control: usize,
    /// Whether the rows have denominators other than 1.
    pub has_denominator: bool,
    _memory: Reservation,
}

impl Fractions {
    /// The `numerator` and any `denominator` of each row of a `table` that has no clusters, strata or times.
    /// There are none if some number in it cannot be used.
    pub fn new(
        table: &Table,
        design: &Design,
        numerator: impl Fn(&[f64]) -> f64 + Sync,
        denominator: Option<impl Fn(&[f64]) -> f64 + Sync>,
        budget: &Budget,
    ) -> Result<Option<Self>> {
        let (arms, rows, width) = (design.arms(table)?, table.rows(), table.width());
        let columns = 1 + usize::from(denominator.is_some()) + usize::from(table.counts().is_some());
        let memory = budget.reserve::<f64>(columns * rows)?;
        let codes = table.labels(Role::Arm).map(|labels| &labels.codes[..]);
        let slices = budget.workers.map(rows.div_ceil(IN_TASK), COST * rows as f64, |task| {
            budget.check_time()?;
            let own = task * IN_TASK..rows.min((task + 1) * IN_TASK);
            let values = &table.values()[own.start * width..own.end * width];
            let of_arm = |arm: usize| {
                let is_own = |code: u32| arms.of_code[code as usize] == Some(arm as u16);
                let chosen = codes.map(|codes| {
                    kept(codes[own.clone()].iter().enumerate().map(|(row, &code)| (row as u32, is_own(code))))
                });
                let chosen = chosen.as_deref();
                let counts = table.counts().map(|counts| &counts[own.clone()]);
                ArmSlice {
                    numerators: of_rows(values, width, chosen, &numerator),
                    denominators: denominator
                        .as_ref()
                        .map_or(Vec::new(), |of_row| of_rows(values, width, chosen, of_row)),
                    counts: counts.map_or(Vec::new(), |counts| of_rows(counts, 1, chosen, |count| count[0])),
                }
            };
            let all_usable = values.iter().fold(true, |all, &x| all & is_usable(x));
            Ok(all_usable
                .then(|| [0, 1].map(|arm| if arm < arms.count { of_arm(arm) } else { ArmSlice::default() })))
        })?;
        let slices: Option<Vec<_>> = slices.into_iter().collect();
        Ok(slices.map(|slices| Self {
            slices,
            arms: arms.count,
            control: arms.control,
            has_denominator: denominator.is_some(),
            _memory: memory,
        }))
    }

    /// The sums over one arm's rows of `terms(numerator, denominator)`, if they are finite. Their bits
    /// depend neither on the rows' order nor on whether repeats came as counts.
    pub fn sums<const K: usize>(
        &self,
        arm: usize,
        terms: impl Fn(f64, f64) -> [f64; K] + Sync,
        budget: &Budget,
    ) -> Result<Option<[f64; K]>> {
        let work = COST * self.slices.iter().map(|slices| slices[arm].numerators.len()).sum::<usize>() as f64;
        let slice = |index: usize| budget.check_time().map(|()| &self.slices[index][arm]);
        let sizes = budget.workers.map(self.slices.len(), work, |index| Ok(slice(index)?.largest(&terms)))?;
        let largest = |k: usize| f64::from_bits(sizes.iter().map(|sizes| sizes[k]).max().unwrap_or(0) as u64);
        let Some(grids) = (0..K).map(|k| Grid::covering(largest(k))).collect::<Option<Vec<Grid>>>() else {
            return Ok(None);
        };
        let grids: [Grid; K] = std::array::from_fn(|k| grids[k]);
        let grains =
            budget.workers.map(self.slices.len(), work, |index| Ok(slice(index)?.grains(&terms, grids)))?;
        Ok(Some(std::array::from_fn(|k| grids[k].value(grains.iter().map(|grains| grains[k]).sum()))))
    }
}

impl ArmSlice {
    /// Calls `visit(numerator, denominator)` for some of its rows.
    #[inline(always)]
    fn for_each(&self, rows: std::ops::Range<usize>, mut visit: impl FnMut(f64, f64)) {
        let numerators = &self.numerators[rows.clone()];
        match self.denominators.get(rows) {
            None => numerators.iter().for_each(|&y| visit(y, 1.0)),
            Some(denominators) => numerators.iter().zip(denominators).for_each(|(&y, &d)| visit(y, d)),
        }
    }

    /// The bits of each term's largest size. They rise with the size, and those of a NaN are above all.
    fn largest<const K: usize>(&self, terms: impl Fn(f64, f64) -> [f64; K]) -> [i64; K] {
        at_full_width(
            #[inline(always)]
            || {
                let mut largest = [0; K];
                self.for_each(0..self.numerators.len(), |y, d| {
                    let terms = terms(y, d);
                    largest = std::array::from_fn(|k| largest[k].max(terms[k].abs().to_bits() as i64));
                });
                largest
            },
        )
    }

    /// The total of each term, in grains.
    fn grains<const K: usize>(&self, terms: impl Fn(f64, f64) -> [f64; K], grids: [Grid; K]) -> [i128; K] {
        let mut totals = [0; K];
        // Rows that have counts are taken singly, as their products need more than a word.
        let at_a_time = if self.counts.is_empty() { TERMS_PER_WORD } else { 1 };
        for rows in runs(0..self.numerators.len(), at_a_time) {
            let count = self.counts.get(rows.start).map_or(1, |&count| count as i64);
            let sums = at_full_width(
                #[inline(always)]
                || {
                    let mut sums = [0; K];
                    self.for_each(rows, |y, d| {
                        let terms = terms(y, d);
                        sums = std::array::from_fn(|k| sums[k] + grids[k].grains(terms[k]));
                    });
                    sums
                },
            );
            totals
                .iter_mut()
                .zip(sums)
                .for_each(|(total, sum)| *total += i128::from(sum) * i128::from(count));
        }
        totals
    }
}

/// A number from each of the `chosen` rows of `values`, or else from all.
fn of_rows(values: &[f64], width: usize, chosen: Option<&[u32]>, of_row: impl Fn(&[f64]) -> f64) -> Vec<f64> {
    match chosen {
        None => values.chunks_exact(width).map(of_row).collect(),
        Some(rows) => rows.iter().map(|&row| of_row(&values[row as usize * width..][..width])).collect(),
    }
}
