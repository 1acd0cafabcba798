//! The jackknife and its relatives (Efron & Tibshirani 1993, chapters 11 and 21).

use std::ops::Range;

use super::{Estimator, Replicates};
use crate::budget::Batching;
use crate::error::Result;
use crate::note::Note;
use crate::number::{Change, Moments, Sum, norm, runs};
use crate::resample::kernel::Pace;
use crate::resample::scheme::{Complements, Streams, Subset};
use crate::statistic::{Fit, LeaveOut, Removed, Sums, View};

/// The shortest step of a numerical derivative, which is long enough to move the statistic.
const SHORTEST_STEP: f64 = 1e-3;

/// The longest step of a numerical derivative, which leaves most of a unit's weight.
const LONGEST_STEP: f64 = 0.25;

/// An estimate's standard error and its bias.
#[derive(Clone, Copy, Debug)]
pub(crate) struct SeAndBias {
    pub(crate) se: f64,
    pub(crate) bias: f64,
}

/// How one output changes as each unit is left out.
#[derive(Clone)]
struct OutputChanges {
    /// For each cell, the moments of the changes θ̂₍ᵢ₎ - θ̂ that are defined.
    cells: Vec<Moments>,
    has_undefined: bool,
}

#[derive(Clone, Copy, Debug)]
pub struct Jackknife {
    /// The standard error (eq. 11.5).
    pub se: f64,
    /// The bias (eq. 11.3).
    pub bias: f64,
    /// BCa's acceleration (eq. 14.15, and 15.36 for several cells), from the values that are defined.
    pub acceleration: f64,
    undefined: bool,
}

impl Jackknife {
    /// In a cell of n units, write u for the mean change less a unit's own. The variance is Σu² (n - 1)/n, and
    /// the bias is n - 1 times the mean change. With l = u (n - 1)/n, the acceleration is Σl³ / (6 (Σl²)^(3/2)).
    fn new(changes: OutputChanges) -> Self {
        let cells = changes.cells.iter().filter(|cell| cell.weight() > 1.0);
        let shrink = |cell: &Moments| (cell.weight() - 1.0) / cell.weight();
        let size = |cell: &Moments| shrink(cell) * cell.root_squares();
        let total = norm(cells.clone().map(size));
        let skew = |cell: &Moments| -(size(cell) / total).powi(3) * cell.cube_ratio();
        Self {
            se: norm(cells.clone().map(|cell| shrink(cell).sqrt() * cell.root_squares())),
            bias: cells.clone().fold(0.0, |bias, cell| bias + (cell.weight() - 1.0) * cell.mean()),
            acceleration: if total > 0.0 { cells.map(skew).sum::<f64>() / 6.0 } else { 0.0 },
            undefined: changes.has_undefined,
        }
    }

    /// Itself, if the statistic is defined whichever unit is left out.
    pub(crate) fn complete(self) -> Result<Self> {
        if self.undefined { Err(Note::UndefinedStatistic.into()) } else { Ok(self) }
    }
}

impl Estimator<'_> {
    pub fn jackknife(&self) -> Result<Vec<Jackknife>> {
        Ok(self.changes(1.0)?.into_iter().map(Jackknife::new).collect())
    }

    /// Each output's changes when `amount` of each unit is left out.
    fn changes(&self, amount: f64) -> Result<Vec<OutputChanges>> {
        let (cells, outputs) = (self.sample.cells().len(), self.statistic.outputs());
        let _memory = self.budget.reserve::<Moments>(cells * outputs)?;
        let mut moments =
            vec![OutputChanges { cells: vec![Moments::default(); cells], has_undefined: false }; outputs];
        let mut values = Vec::new();
        self.leave_each_out(amount, |cell, units, changes| {
            for (output, OutputChanges { cells, has_undefined }) in moments.iter_mut().enumerate() {
                let changes = units.clone().zip(changes.chunks_exact(outputs).map(|changes| changes[output]));
                let defined = changes.filter(|(_, change)| change.is_finite());
                values.clear();
                defined.clone().for_each(|(_, change)| values.push(change));
                *has_undefined |= values.len() < units.len();
                match self.sample.unit_counts() {
                    None => cells[cell].merge(Moments::of(&values)),
                    Some(counts) => defined.for_each(|(unit, change)| cells[cell].add(change, counts[unit])),
                }
            }
        })?;
        Ok(moments)
    }

    /// The standard error and bias from moving each cell's weights a share e = -amount / (n - amount)
    /// of the way to each unit in turn (eq. 21.17-21.20).
    fn by_differences(&self, amount: f64) -> Result<Vec<SeAndBias>> {
        let summarize = |OutputChanges { cells, has_undefined }| {
            // The changes times this are the influence values over n.
            let factor = |cell: &Moments| ((cell.weight() - amount) / (amount * cell.weight())).abs();
            let cells = cells.iter().filter(|cell| cell.weight() > 1.0);
            let se = norm(cells.clone().map(|cell| {
                factor(cell) * libm::hypot(cell.root_squares(), cell.mean() * cell.weight().sqrt())
            }));
            let bias =
                cells.fold(0.0, |bias, cell| bias + cell.mean() * cell.weight() * factor(cell).powi(2));
            if has_undefined { Err(Note::UndefinedStatistic.into()) } else { Ok(SeAndBias { se, bias }) }
        };
        self.changes(amount)?.into_iter().map(summarize).collect()
    }

    /// The step by which to take a second derivative from first ones. Their rounding, which grows
    /// with the data's distance from zero, costs ε / step, and the step itself costs step².
    pub(crate) fn probing_step(&self) -> f64 {
        libm::cbrt(f64::EPSILON * self.condition()).clamp(SHORTEST_STEP, LONGEST_STEP)
    }

    /// The part of each output's bias that comes from its second derivatives by the weights (eq. 22.35).
    pub(crate) fn curvature_bias(&self) -> Result<Vec<f64>> {
        // Small steps to either side, whose errors cancel.
        let step = self.probing_step();
        let (less, more) = (self.by_differences(step)?, self.by_differences(-step)?);
        Ok(less.iter().zip(more).map(|(less, more)| less.bias.midpoint(more.bias)).collect())
    }

    /// The standard error and bias by the positive jackknife, which repeats each unit in turn (eq. 21.20).
    pub(crate) fn positive_jackknife(&self) -> Result<SeAndBias> {
        let SeAndBias { se, bias } = self.by_differences(-1.0)?[0];
        Ok(SeAndBias { se, bias: bias + (self.estimate(0).value - self.plug_in(0)) })
    }

    /// The standard error and bias by the delete-d jackknife (section 11.7, with the factor
    /// (n - d) / d), from all of each cell's subsets if there are at most `reps`.
    pub(crate) fn delete_d(&self, d: u64, reps: usize, seed: u64) -> Result<SeAndBias> {
        let (mut se, mut bias, streams) = (0.0, 0.0, Streams::new(seed, self.sample));
        for (index, cell) in self.sample.cells().iter().enumerate().filter(|(_, cell)| cell.size > 1) {
            if cell.size <= d {
                return Err(Note::TooFewRows.into());
            }
            let resamples =
                self.subsets(reps, streams, Subset::AllBut { cell: index, d }, Complements::Unused)?;
            let replicates = Replicates::new(self, &resamples, 0)?;
            let factor = (cell.size - d) as f64 / d as f64;
            se = libm::hypot(se, factor.sqrt() * replicates.se());
            bias += factor * (replicates.bias() + (replicates.plug_in - replicates.estimate));
        }
        Ok(SeAndBias { se, bias })
    }
}

// Leaving each unit out in turn, in one pass over the units.
//
// A unit is left out of its own cell, and the rest of that cell takes up its weight. So strata
// keep their shares and a total stays a total. With one cell, this is the usual jackknife.

/// What leaving out one unit costs for each term or lane, in draws.
const STEP: f64 = 40.0;

/// What it costs for each row, in a term that must pass over them all to leave a cluster out.
const SLOW_STEP: f64 = 20.0;

/// A model costs about this many times as much to solve in [`Change`] as in plain numbers.
const MODEL_IN_CHANGES: f64 = 4.0;

/// The lanes of this many units are computed together.
const RUN: usize = 64;

impl Estimator<'_> {
    /// Calls `visit(cell, units, changes)` in order, with each unit's θ̂₍ᵢ₎ - θ̂ for each output, when
    /// `amount` of the unit is left out: 1 for the jackknife, or -1 to repeat it.
    /// A unit that is alone in its cell cannot be left out, and is skipped.
    pub fn leave_each_out(&self, amount: f64, visit: impl FnMut(usize, Range<usize>, &[f64])) -> Result<()> {
        self.sample.check_variation()?;
        self.budget.charge(self.jackknife_cost())?;
        let per_cell = |fit: &Fit| 2 * fit.lanes() + fit.statistic.row_terms().len() + 8;
        let words =
            self.fits.iter().map(|fit| fit.scratch() + per_cell(fit) * self.sample.cells().len()).sum();
        let _memory = self.budget.reserve::<f64>(words)?;
        let views: Vec<View> = self.fits.iter().map(|fit| fit.view(None)).collect();
        let arms: Vec<ArmJackknife> = views
            .iter()
            .enumerate()
            .map(|(arm, view)| ArmJackknife::new(self, arm, view, amount))
            .collect::<Result<_>>()?;

        let outputs = self.statistic.outputs();
        let changes = |cell: usize, units: Range<usize>, out: &mut [f64]| {
            // For each arm, for each unit of a run, for each output.
            let mut in_arms = vec![Change::default(); arms.len() * units.len().min(RUN) * outputs];
            let (line, mut scratch) = (in_arms.len() / arms.len(), Scratch::default());
            for (units, out) in runs(units, RUN).zip(out.chunks_mut(RUN * outputs)) {
                for (arm, changes) in in_arms.chunks_exact_mut(line).enumerate() {
                    if self.sample.cells()[cell].is_in(arm) {
                        arms[arm].without_each(cell, units.clone(), &mut scratch, changes);
                    } else {
                        let unchanged = (0..outputs).map(|output| self.in_arm(arm, output).value).cycle();
                        changes.iter_mut().zip(unchanged).for_each(|(change, value)| *change = value.into());
                    }
                }
                for (at, out) in out.iter_mut().enumerate() {
                    let change = self.combine(|arm| in_arms[arm * line + at]);
                    *out = if change.after.is_finite() { change.delta } else { f64::NAN };
                }
            }
        };
        self.for_each_unit(2, outputs, changes, visit)
    }

    /// Whether leaving out each unit takes a pass over all the rows.
    pub(crate) fn has_slow_jackknife(&self) -> bool {
        self.slow_terms() > 0
    }

    fn slow_terms(&self) -> usize {
        self.statistic
            .row_terms()
            .iter()
            .filter(|term| term.removes_slowly() && self.sample.is_clustered())
            .count()
    }

    /// About what the jackknife costs, in draws.
    pub(crate) fn jackknife_cost(&self) -> f64 {
        let (row_terms, rows) = (self.statistic.row_terms(), self.sample.rows() as f64);
        let of_sums = STEP * (1 + self.fits[0].first_order_lanes()) as f64;
        let of_slow_terms = SLOW_STEP * self.slow_terms() as f64 * rows;
        let of_models = MODEL_IN_CHANGES * self.statistic.model_cost();
        self.sample.units() as f64 * (of_sums + of_slow_terms + of_models)
            + STEP * row_terms.len() as f64 * rows
            + self.fits[0].refits_for_influence()
    }
}

#[derive(Default)]
struct Scratch {
    lanes: Vec<[f64; RUN]>,
    totals: Vec<Change>,
    row_terms: Vec<Change>,
    removed: Vec<Removed>,
}

/// The line that turns a plain removal's change into the reweighted one, to first order.
struct Rescaling {
    factor: f64,
    offset: f64,
}

/// What one arm needs to leave a unit out in constant time.
struct ArmJackknife<'a> {
    fit: &'a Fit<'a>,
    amount: f64,
    totals: Vec<Sum>,
    /// Empty if one cell holds the whole arm.
    cell_totals: Vec<Vec<Sum>>,
    leave_outs: Vec<LeaveOut<'a>>,
    /// For each cell and row term. Empty if one cell holds the whole arm.
    reweighting: Vec<Rescaling>,
}

impl<'a> ArmJackknife<'a> {
    fn new(estimator: &'a Estimator, arm: usize, view: &'a View, amount: f64) -> Result<Self> {
        let (fit, sample, budget) = (&estimator.fits[arm], estimator.sample, estimator.budget);
        let leave_outs = fit.statistic.row_terms().iter().map(|term| term.leave_out(view)).collect();
        fit.tabulate_clusters(budget)?;
        let totals = fit.observed_totals(budget)?.to_vec();
        let mut this =
            Self { fit, amount, totals, cell_totals: Vec::new(), leave_outs, reweighting: Vec::new() };
        if sample.cells_in(arm).count() > 1 {
            for cell in sample.cells() {
                this.cell_totals
                    .push(fit.totals(cell.is_in(arm).then(|| cell.units.clone()).into_iter(), budget)?);
            }
            if !this.leave_outs.is_empty() {
                this.reweighting = this.reweighting(estimator, arm)?;
            }
        }
        Ok(this)
    }

    /// Centres the plain changes within each cell and scales them to its size.
    /// Their mean over the arm, which measures curvature, is kept for the bias.
    fn reweighting(&self, estimator: &Estimator, arm: usize) -> Result<Vec<Rescaling>> {
        let (sample, terms) = (estimator.sample, self.leave_outs.len());
        let mut means = vec![0.0; sample.cells().len() * terms];
        let plain = |cell: usize, units: Range<usize>, out: &mut [f64]| {
            let mut scratch = Scratch::default();
            out.fill(0.0);
            for (unit, out) in
                units.zip(out.chunks_exact_mut(terms)).filter(|_| sample.cells()[cell].is_in(arm))
            {
                self.remove_from_row_terms(unit, &mut scratch);
                out.iter_mut().zip(&scratch.row_terms).for_each(|(out, change)| *out = change.delta);
            }
        };
        estimator.for_each_unit(1, terms, plain, |cell, units, changes| {
            for (unit, changes) in units.zip(changes.chunks_exact(terms)) {
                let share = sample.unit_count(unit) / sample.cells()[cell].size as f64;
                means[cell * terms..]
                    .iter_mut()
                    .zip(changes)
                    .for_each(|(mean, change)| *mean += share * change);
            }
        })?;
        let n: f64 = sample.cells_in(arm).map(|(_, cell)| cell.size as f64).sum();
        let df = n - self.amount * sample.cells_in(arm).count() as f64;
        let sum = |term: usize| {
            sample.cells_in(arm).map(|(i, cell)| cell.size as f64 * means[i * terms + term]).sum::<f64>()
        };
        let curvature: Vec<f64> = (0..terms).map(|term| sum(term) / n * (n - self.amount) / df).collect();
        let entry = |(index, mean): (usize, &f64)| {
            let size = sample.cells()[index / terms].size as f64;
            let factor = size / (size - self.amount) * (n - self.amount) / n;
            Rescaling { factor, offset: curvature[index % terms] - factor * mean }
        };
        Ok(means.iter().enumerate().map(entry).collect())
    }

    #[inline]
    fn remove_from_row_terms(&self, unit: usize, Scratch { row_terms, removed, .. }: &mut Scratch) {
        let sample = self.fit.sample;
        let weight = |row| self.amount * if sample.is_clustered() { sample.count(row) } else { 1.0 };
        removed.clear();
        removed.extend(self.fit.rows_of(unit).map(|row| Removed { row, weight: weight(row) }));
        row_terms.clear();
        row_terms.extend(self.leave_outs.iter().map(|remove| remove(removed)));
    }

    /// Writes each output's change when each of at most [`RUN`] `units` is left out.
    fn without_each(&self, cell: usize, units: Range<usize>, scratch: &mut Scratch, out: &mut [Change]) {
        let (fit, lanes) = (self.fit, self.fit.first_order_lanes());
        let in_cell = self.cell_totals.get(cell).unwrap_or(&self.totals);
        let n = in_cell[0].value();
        let share = 1.0 / (n - self.amount);
        scratch.totals.resize(1 + lanes, Change::default());
        scratch.totals[0] = self.totals[0].value().into();
        scratch.lanes.resize(lanes, [0.0; RUN]);
        for (lane, values) in scratch.lanes.iter_mut().enumerate() {
            fit.write_lane(lane, units.start, &mut values[..units.len()]);
        }
        for ((at, unit), out) in units.enumerate().zip(out.chunks_exact_mut(fit.statistic.outputs())) {
            for (lane, values) in (1..).zip(&scratch.lanes) {
                let (total, in_cell, own) = (self.totals[lane], in_cell[lane], values[at]);
                // The other cells stay, and what is left of this one is scaled back up to its n units.
                let after = total.without(in_cell) + in_cell.without(self.amount * own) * (n * share);
                let delta = (in_cell.value() - n * own) * (self.amount * share);
                scratch.totals[lane] = Change::new(total.value(), after, delta);
            }
            if !self.leave_outs.is_empty() {
                self.remove_from_row_terms(unit, scratch);
                let reweighting = self.reweighting.iter().skip(cell * self.leave_outs.len());
                for (change, Rescaling { factor, offset }) in scratch.row_terms.iter_mut().zip(reweighting) {
                    let delta = factor * change.delta + offset;
                    *change = Change::new(change.before, change.before + delta, delta);
                }
            }
            // Corrections such as n - 1 count the rows that remain, each of which now weighs more.
            // Other amounts only probe the function, and leave those corrections alone.
            let sums = fit.sums_in(&scratch.totals);
            let lost = if fit.sample.is_clustered() { scratch.lanes[0][at] } else { 1.0 };
            let gain =
                if self.amount == 1.0 { (sums[0].delta + lost) / (sums[0].before - lost) } else { 0.0 };
            let sums = Sums { sums, one: Change::new(1.0, 1.0 + gain, gain) };
            fit.statistic
                .evaluate(sums, &scratch.row_terms, &fit.scales, |output, change| out[output] = change);
        }
    }
}

/// The numbers of this many units are held at a time, which bounds the memory and still keeps every thread busy.
const ROUND: usize = 1 << 16;

impl Estimator<'_> {
    /// Lets `compute(cell, units, out)` write `width` numbers for each unit, and hands them to `visit` in order.
    /// Cells with fewer than `least` units are skipped.
    pub(super) fn for_each_unit(
        &self,
        least: u64,
        width: usize,
        compute: impl Fn(usize, Range<usize>, &mut [f64]) + Sync,
        mut visit: impl FnMut(usize, Range<usize>, &[f64]),
    ) -> Result<()> {
        let (cells, units) = (self.sample.cells(), self.sample.units());
        let by_cell = |units: Range<usize>| {
            let first = cells.partition_point(|cell| cell.units.end <= units.start);
            let from_first = cells.iter().enumerate().skip(first);
            let within = from_first.take_while(move |(_, cell)| cell.units.start < units.end);
            within.filter(move |(_, cell)| cell.size >= least).map(move |(index, cell)| {
                (index, cell.units.start.max(units.start)..cell.units.end.min(units.end))
            })
        };
        // Where the numbers of some units lie, among those of the units from `first` on.
        let places =
            |units: &Range<usize>, first: usize| (units.start - first) * width..(units.end - first) * width;

        let Pace { cost, batch } = Pace::new(self.jackknife_cost() / units as f64);
        let mut buffer = self.budget.filled(0.0, units.min(ROUND) * width)?;
        for round in runs(0..units, ROUND) {
            let (start, count) = (round.start, round.len());
            let numbers = &mut buffer[..count * width];
            let batching = Batching { stride: width, most_items: batch };
            self.budget.workers.fill(numbers, batching, cost * count as f64, |offset, out| {
                let first = start + offset;
                for (cell, units) in by_cell(first..first + out.len() / width) {
                    compute(cell, units.clone(), &mut out[places(&units, first)]);
                }
                self.budget.check_time()
            })?;
            for (cell, units) in by_cell(round) {
                visit(cell, units.clone(), &numbers[places(&units, start)]);
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Leaving x out of a mean of n changes it by (mean - x) / (n - 1). So the standard error is s / √n,
    /// there is no bias, and the acceleration is Σd³ / (6 (Σd²)^(3/2)) over the deviations d.
    #[test]
    fn a_mean_has_its_usual_error_and_a_sixth_of_its_skewness() {
        let changes = [-1.0, -1.0, -1.0, 3.0].map(|deviation| -deviation / 3.0);
        let found =
            Jackknife::new(OutputChanges { cells: vec![Moments::of(&changes)], has_undefined: false });
        assert!((found.se - 1.0).abs() < 1e-14 && found.bias.abs() < 1e-14);
        assert!((found.acceleration - 24.0 / (6.0 * 12.0 * 12_f64.sqrt())).abs() < 1e-14);
    }
}
