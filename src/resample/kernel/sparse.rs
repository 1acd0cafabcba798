//! A sparse matrix with a row for each sum and a column for each unit, and its product with a replicate's weights.

use std::ops::Range;

use crate::budget::{Budget, Reservation};
use crate::error::Result;
use crate::number::{at_full_width, dot, total};
use crate::resample::scheme::tile::{Hits, Picks};
use crate::resample::scheme::{Tally, subset};

/// Fewer units in a row than this are quicker to read one by one.
const SHORTEST_RUN: usize = 16;

/// A sum that takes an entry for one unit in so many is quicker to read from a number for every unit.
const SPARSEST_LANE: usize = 16;

/// Consecutive units that each add the same amount to a sum.
#[derive(Clone, Default)]
struct UnitRun {
    units: Range<usize>,
    amount: f64,
}

/// A unit that adds an amount to a sum.
struct Single {
    unit: u32,
    sum: u32,
    amount: f64,
}

/// The unit that is being added to, and its amount so far.
#[derive(Clone, Default)]
struct OpenEntry {
    unit: usize,
    amount: f64,
}

/// What the units add to one sum, while the matrix is being built.
#[derive(Clone, Default)]
pub(crate) struct SparseRow {
    open: OpenEntry,
    runs: Vec<UnitRun>,
    /// Empty until there are too many runs.
    lane: Vec<f64>,
}

impl SparseRow {
    /// Adds to the amount of `unit`, among so many `units`. They must come in order.
    #[inline]
    pub(crate) fn add(&mut self, unit: usize, amount: f64, units: usize) {
        if let Some(total) = self.lane.get_mut(unit) {
            *total += amount;
        } else if unit == self.open.unit {
            self.open.amount += amount;
        } else {
            self.close();
            self.open = OpenEntry { unit, amount };
            if self.runs.len() > units / SPARSEST_LANE {
                self.spread(units);
            }
        }
    }

    #[inline]
    fn close(&mut self) {
        let OpenEntry { unit, amount } = std::mem::take(&mut self.open);
        match self.runs.last_mut() {
            _ if amount == 0.0 => {}
            Some(run) if run.units.end == unit && run.amount == amount => run.units.end += 1,
            _ => self.runs.push(UnitRun { units: unit..unit + 1, amount }),
        }
    }

    /// Turns the runs into a lane.
    #[cold]
    fn spread(&mut self, units: usize) {
        self.close();
        self.lane = vec![0.0; units];
        std::mem::take(&mut self.runs).into_iter().for_each(|run| self.lane[run.units].fill(run.amount));
    }
}

/// The long runs of one sum, in order.
struct RunsOfSum {
    sum: usize,
    runs: Vec<UnitRun>,
}

/// A sum that has a number for every unit.
struct LaneOfSum {
    sum: usize,
    lane: Vec<f64>,
}

/// What each unit adds to each sum, for a weight of 1.
pub(crate) struct SparseMatrix {
    sums: usize,
    /// In order of their units.
    singles: Vec<Single>,
    runs: Vec<RunsOfSum>,
    lanes: Vec<LaneOfSum>,
    _memory: Reservation,
}

impl SparseMatrix {
    /// The matrix of these `matrix_rows`, one for each sum, over so many `units`.
    pub(crate) fn new(matrix_rows: Vec<SparseRow>, units: usize, budget: &Budget) -> Result<Self> {
        let (sums, mut singles, mut runs, mut lanes) =
            (matrix_rows.len(), Vec::new(), Vec::new(), Vec::new());
        for (sum, mut matrix_row) in matrix_rows.into_iter().enumerate() {
            matrix_row.close();
            let entries = |run: &UnitRun| if run.units.len() < SHORTEST_RUN { run.units.len() } else { 1 };
            if matrix_row.runs.iter().map(entries).sum::<usize>() > units / SPARSEST_LANE {
                matrix_row.spread(units);
            }
            for UnitRun { units, amount } in
                matrix_row.runs.extract_if(.., |run| run.units.len() < SHORTEST_RUN)
            {
                singles.extend(units.map(|unit| Single { unit: unit as u32, sum: sum as u32, amount }));
            }
            runs.extend((!matrix_row.runs.is_empty()).then_some(RunsOfSum { sum, runs: matrix_row.runs }));
            lanes.extend((!matrix_row.lane.is_empty()).then_some(LaneOfSum { sum, lane: matrix_row.lane }));
        }
        singles.sort_by_key(|single| single.unit);
        let in_runs = runs.iter().map(|own| size_of_val(&own.runs[..])).sum::<usize>();
        let in_lanes = size_of::<f64>() * units * lanes.len();
        let memory = budget.reserve::<u8>(size_of_val(&singles[..]) + in_runs + in_lanes)?;
        Ok(Self { sums, singles, runs, lanes, _memory: memory })
    }

    pub(crate) fn sums(&self) -> usize {
        self.sums
    }

    /// Whether some sum has a number for every unit.
    pub(crate) fn has_lanes(&self) -> bool {
        !self.lanes.is_empty()
    }

    /// Whether every amount is a small whole number, so that no sum of them is rounded.
    pub(crate) fn is_exact(&self) -> bool {
        let of_runs = self.runs.iter().flat_map(|own| &own.runs).map(|run| run.amount);
        let of_lanes = self.lanes.iter().flat_map(|own| &own.lane).copied();
        let mut amounts = self.singles.iter().map(|single| single.amount).chain(of_runs).chain(of_lanes);
        amounts.all(|amount| amount == f64::from(amount as u16))
    }

    /// Adds to `sums` what some `units` add with the weights that were `drawn` for them.
    #[inline(always)]
    fn multiply_add(&self, units: Range<usize>, mut drawn: impl Drawn, sums: &mut [f64]) {
        let place = |unit: usize| self.singles.partition_point(|single| (single.unit as usize) < unit);
        let singles = &self.singles[place(units.start)..place(units.end)];
        if !singles.is_empty() {
            let weight = drawn.each();
            for single in singles {
                sums[single.sum as usize] += single.amount * weight(single.unit as usize - units.start);
            }
        }
        for RunsOfSum { sum, runs } in &self.runs {
            let first = runs.partition_point(|run| run.units.end <= units.start);
            for run in runs[first..].iter().take_while(|run| run.units.start < units.end) {
                let (start, end) = (run.units.start.max(units.start), run.units.end.min(units.end));
                sums[*sum] += run.amount * drawn.total(start - units.start..end - units.start);
            }
        }
        for LaneOfSum { sum, lane } in &self.lanes {
            sums[*sum] += drawn.dot(&lane[units.start..]);
        }
    }
}

/// A tally that multiplies the matrix by each arm's weights, as they are drawn.
#[derive(Clone)]
pub(crate) struct SparseAccumulator<'a> {
    matrix: &'a SparseMatrix,
    units: usize,
    /// An arm that is not tallied.
    skipped: Option<usize>,
    pub(crate) sums: Vec<f64>,
    /// Each arm's weights that came a unit or a run at a time, if any have. They are multiplied together.
    loose: Vec<f64>,
}

impl<'a> SparseAccumulator<'a> {
    /// No weight yet on any of so many `units`, in any of so many `arms`.
    pub(crate) fn new(matrix: &'a SparseMatrix, units: usize, arms: usize, skipped: Option<usize>) -> Self {
        Self { matrix, units, skipped, sums: vec![0.0; arms * matrix.sums()], loose: Vec::new() }
    }

    /// How many numbers it holds.
    pub(crate) fn held(&self) -> usize {
        self.sums.len() + self.loose.len()
    }

    #[inline]
    fn loose(&mut self, arm: usize) -> &mut [f64] {
        if self.loose.is_empty() {
            self.loose = vec![0.0; self.sums.len() / self.matrix.sums() * self.units];
        }
        &mut self.loose[arm * self.units..]
    }

    /// Starts a replicate. The sums of an arm that is skipped are left, to be overwritten.
    pub(crate) fn clear(&mut self) {
        let arms = self.sums.chunks_exact_mut(self.matrix.sums()).enumerate();
        arms.filter(|&(arm, _)| self.skipped != Some(arm)).for_each(|(_, sums)| sums.fill(0.0));
    }

    /// Ends a replicate.
    pub(crate) fn flush_loose_weights(&mut self) {
        let arms = self.loose.chunks_exact(self.units).zip(self.sums.chunks_exact_mut(self.matrix.sums()));
        arms.for_each(|(weights, sums)| self.matrix.multiply_add(0..self.units, weights, sums));
        self.loose.fill(0.0);
    }
}

impl Tally for SparseAccumulator<'_> {
    #[inline]
    fn add(&mut self, arm: usize, unit: usize, weight: f64) {
        self.loose(arm)[unit] += weight;
    }

    fn add_range(&mut self, arm: usize, units: Range<usize>) {
        self.loose(arm)[units].iter_mut().for_each(|weight| *weight += 1.0);
    }

    fn add_mask(&mut self, arm: usize, units: Range<usize>, mask: &[u64]) {
        let (drawn, sums) = (Masked { mask, units: units.len() }, &mut self.sums[arm * self.matrix.sums()..]);
        at_full_width(
            #[inline(always)]
            || self.matrix.multiply_add(units, drawn, sums),
        );
    }

    fn add_split(&mut self, arms: [usize; 2], units: Range<usize>, mask: &[u64]) {
        self.add_mask(arms[0], units.clone(), mask);
        if self.skipped != Some(arms[1]) {
            self.add_mask(arms[1], units.clone(), &subset::others(mask, units.len()));
        }
    }

    fn add_picks(&mut self, first: usize, picks: Picks, weight: f64, hits: &mut Hits) {
        at_full_width(
            #[inline(always)]
            || {
                self.matrix.multiply_add(
                    first..first + picks.slots,
                    Tiled::new(picks, weight, hits),
                    &mut self.sums,
                )
            },
        );
    }
}

/// The weights of some consecutive units, which are numbered from 0.
trait Drawn {
    /// The weight of any one.
    fn each(&mut self) -> impl Fn(usize) -> f64;

    fn total(&mut self, units: Range<usize>) -> f64;

    /// The sum of each one's weight times its number in `lane`, which may go on beyond them.
    fn dot(&mut self, lane: &[f64]) -> f64;
}

impl Drawn for &[f64] {
    fn each(&mut self) -> impl Fn(usize) -> f64 {
        |unit| self[unit]
    }

    fn total(&mut self, units: Range<usize>) -> f64 {
        total(&self[units])
    }

    fn dot(&mut self, lane: &[f64]) -> f64 {
        dot(self, lane)
    }
}

/// A weight of 1 for each unit whose bit is set.
struct Masked<'a> {
    pub(crate) mask: &'a [u64],
    pub(crate) units: usize,
}

impl Drawn for Masked<'_> {
    #[inline(always)]
    fn each(&mut self) -> impl Fn(usize) -> f64 {
        /// Looking a bit's weight up is quicker than converting it, and takes no branch.
        static WEIGHTS: [f64; 2] = [0.0, 1.0];
        let (mask, weights) = (self.mask, std::hint::black_box(&WEIGHTS));
        move |unit| weights[(mask[unit / 64] >> (unit % 64) & 1) as usize]
    }

    #[inline(always)]
    fn total(&mut self, units: Range<usize>) -> f64 {
        subset::count(self.mask, units).into()
    }

    #[inline(always)]
    fn dot(&mut self, lane: &[f64]) -> f64 {
        total(&split_sums(&lane[..self.units], self.mask).set)
    }
}

/// A tile's draws, which are not made unless something depends on where in the tile they fall.
struct Tiled<'a> {
    picks: Picks,
    weight: f64,
    hits: &'a mut Hits,
    is_counted: bool,
}

impl<'a> Tiled<'a> {
    /// `picks` that each have this `weight`.
    pub(crate) fn new(picks: Picks, weight: f64, hits: &'a mut Hits) -> Self {
        Self { picks, weight, hits, is_counted: false }
    }

    /// How often each unit is drawn.
    #[inline(always)]
    fn hits(&mut self) -> &[f64] {
        if !std::mem::replace(&mut self.is_counted, true) {
            self.picks.count(self.hits);
        }
        self.hits.last_counted()
    }
}

impl Drawn for Tiled<'_> {
    #[inline(always)]
    fn each(&mut self) -> impl Fn(usize) -> f64 {
        let (weight, hits) = (self.weight, self.hits());
        move |unit| weight * hits[unit]
    }

    #[inline(always)]
    fn total(&mut self, units: Range<usize>) -> f64 {
        let is_whole = units.len() == self.picks.slots;
        self.weight * if is_whole { self.picks.draws as f64 } else { total(&self.hits()[units]) }
    }

    #[inline(always)]
    fn dot(&mut self, lane: &[f64]) -> f64 {
        self.weight * if self.is_counted { dot(self.hits(), lane) } else { self.picks.sum(lane) }
    }
}

/// For each byte, eight words that are all ones or all zeros.
#[repr(align(64))]
struct Spread([[u64; 8]; 256]);

static SPREAD: Spread = {
    let mut table = [[0; 8]; 256];
    let mut entry = 0;
    while entry < 8 * 256 {
        table[entry / 8][entry % 8] = ((entry / 8) as u64 >> (entry % 8) & 1).wrapping_neg();
        entry += 1;
    }
    Spread(table)
};

/// Eight partial sums of the values whose bit is set, and eight of the rest.
pub(crate) struct SumsByBit {
    pub(crate) set: [f64; 8],
    pub(crate) clear: [f64; 8],
}

/// Adds up both kinds of `values`, without a branch.
/// Taking one from the total would lose the other's digits to any outlier.
#[inline(always)]
pub(crate) fn split_sums(values: &[f64], mask: &[u64]) -> SumsByBit {
    let (mut set, mut clear) = ([0.0; 8], [0.0; 8]);
    // The bytes of a little-endian word are in the order of its bits.
    let ((whole, rest), bytes) = (values.as_chunks::<8>(), bytemuck::cast_slice::<u64, u8>(mask));
    let padded = [std::array::from_fn(|i| rest.get(i).copied().unwrap_or(0.0))];
    for (values, bytes) in [(whole, bytes), (&padded, &bytes[whole.len()..])] {
        for (values, &byte) in values.iter().zip(bytes) {
            let keep = &SPREAD.0[usize::from(byte)];
            for i in 0..8 {
                set[i] += f64::from_bits(values[i].to_bits() & keep[i]);
                clear[i] += f64::from_bits(values[i].to_bits() & !keep[i]);
            }
        }
    }
    SumsByBit { set, clear }
}

const _: () = assert!(cfg!(target_endian = "little"), "DuckDB runs only on little-endian machines");

#[cfg(test)]
mod tests {
    use super::*;

    const UNITS: usize = 200;

    /// What a unit adds to three sums: one that two units enter, one that a long run does, and one that all do.
    fn amounts(unit: usize) -> [f64; 3] {
        [f64::from(unit == 7 || unit == 150), 2.0 * f64::from((40..120).contains(&unit)), unit as f64]
    }

    #[test]
    fn singles_runs_and_lanes_all_post_the_weighted_sum_of_their_amounts() {
        let mut matrix_rows = vec![SparseRow::default(); 3];
        for unit in 0..UNITS {
            for (matrix_row, amount) in matrix_rows.iter_mut().zip(amounts(unit)) {
                // A cluster's amount comes row by row.
                (0..2).for_each(|_| matrix_row.add(unit, 0.5 * amount, UNITS));
            }
        }
        let matrix = SparseMatrix::new(matrix_rows, UNITS, &Budget::threads(1)).unwrap();
        assert_eq!((matrix.singles.len(), matrix.runs.len(), matrix.lanes.len()), (2, 1, 1));

        let weights: Vec<f64> = (0..UNITS).map(|unit| (unit % 7 + 1) as f64).collect();
        for units in [0..UNITS, 0..7, 7..50, 60..70, 100..151] {
            let mut sums = [0.0; 3];
            matrix.multiply_add(units.clone(), &weights[units.clone()], &mut sums);
            let plain =
                |sum: usize| units.clone().map(|unit| weights[unit] * amounts(unit)[sum]).sum::<f64>();
            assert_eq!(sums, [0, 1, 2].map(plain), "{units:?}");
        }
    }
}
