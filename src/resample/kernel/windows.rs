//! Quantiles, the MAD, and trimmed and tail means under any scheme that does not rescale its rows, with no pass along their sorted rows.
//!
//! A replicate tallies the weights of each term's [`Condensed`] line. The rare one that ends outside a
//! window is drawn again by the general loop, with the same random numbers. So the width of the windows
//! changes only the time.

use std::ops::Range;

use smallvec::SmallVec;

use super::sparse::{SparseAccumulator, SparseMatrix, SparseRow};
use super::sums::Rest;
use super::weights::General;
use super::{Dimensions, EVALUATION, Estimates, Pace, SHARE_PER_LANE};
use crate::budget::Budget;
use crate::error::Result;
use crate::number::runs;
use crate::resample::scheme::{Observed, Scheme};
use crate::statistic::rank::Condensed;
use crate::statistic::{Estimate, Fit};

/// On a shorter line, the windows would hold most of the rows.
const FEWEST_ROWS: usize = 1000;

/// This many replicates are drawn beforehand, to see how far the scheme moves the ends of the bands.
const PILOTS: usize = 32;

/// Fewer replicates than this do not pay for the pilots and the matrices.
pub(crate) const FEWEST_REPS: usize = 2 * PILOTS;

/// A window reaches this many of the pilots' standard deviations, and so holds all but one replicate in 10,000.
const HALF_WIDTH: f64 = 4.5;

/// A window's rows grow as [`HALF_WIDTH`] times the root of all the rows. A term costs about this many draws for each of those.
const COST_IN_WINDOW: f64 = 8.0;

/// Whether every term of sorted values is a band of a long line.
pub(crate) fn applies<S: Scheme>(fit: &Fit, _: &S) -> bool {
    let row_terms = fit.statistic.row_terms();
    let is_long = |column: usize| fit.order(column).values().len() >= FEWEST_ROWS;
    let suits = row_terms.iter().all(|term| term.as_band().is_some() && is_long(term.ranked_columns()[0]));
    suits && !row_terms.is_empty() && !fit.is_studentized() && !S::RESCALES
}

pub(crate) fn cost(fit: &Fit, scheme: &impl Scheme) -> f64 {
    let terms = fit.statistic.row_terms().len() as f64;
    let in_windows = COST_IN_WINDOW * HALF_WIDTH * (fit.sample.rows() as f64).sqrt();
    scheme.cost() * (1.0 + terms + SHARE_PER_LANE * fit.lanes() as f64)
        + scheme.arms() as f64 * (EVALUATION + terms * in_windows)
}

pub(crate) fn replicate(fit: &Fit, scheme: &impl Scheme, reps: usize, budget: &Budget) -> Result<Estimates> {
    let pace = Pace::in_batches(cost(fit, scheme), scheme.batch_size());
    budget.check_work(reps as f64 * pace.cost)?;
    let windows = Windows::new(fit, scheme, &half_widths(fit, scheme, pace.batch, budget)?, budget)?;
    let (arms, outputs) = (scheme.arms(), fit.statistic.outputs());
    let dimensions = Dimensions { reps, arms, outputs };
    Estimates::compute(dimensions, pace, budget, |first, out| {
        let per_replicate = arms * outputs;
        let mut left_out = Vec::new();
        windows.tally(scheme, first..first + out.len() / per_replicate, budget, |replicate, arm, sums| {
            let at = ((replicate - first) * arms + arm) * outputs;
            if windows.evaluate(sums, &mut out[at..at + outputs]).is_none() {
                left_out.push(replicate);
            }
        })?;
        if left_out.is_empty() {
            return Ok(());
        }
        left_out.dedup();
        let mut general = General::new(fit, scheme, budget)?;
        left_out.into_iter().try_for_each(|replicate| {
            budget.check_time()?;
            general.replicate(replicate, &mut out[(replicate - first) * per_replicate..][..per_replicate])
        })
    })
}

/// For each term, the share of the weight that its windows should reach, in the arm that varies most.
fn half_widths(fit: &Fit, scheme: &impl Scheme, batch: usize, budget: &Budget) -> Result<Vec<f64>> {
    let terms = fit.statistic.row_terms().len();
    let narrowest = Windows::new(fit, scheme, &vec![0.0; terms], budget)?;
    let mut squares = vec![vec![0.0; scheme.arms()]; terms];
    for pilots in runs(0..PILOTS, batch) {
        budget.check_time()?;
        narrowest.tally(scheme, pilots, budget, |_, arm, sums| {
            for (PlacedLine { line, places }, squares) in narrowest.lines.iter().zip(&mut squares) {
                squares[arm] += line.shift(&sums[places.clone()]).powi(2);
            }
        })?;
    }
    let largest_sd = |of_arms: Vec<f64>| (of_arms.into_iter().fold(0.0, f64::max) / PILOTS as f64).sqrt();
    Ok(squares.into_iter().map(|of_arms| HALF_WIDTH * largest_sd(of_arms)).collect())
}

/// One term's short line, and the places of its sums among all of a replicate's.
struct PlacedLine<'a> {
    line: Condensed<'a>,
    places: Range<usize>,
}

/// A fit, as sums that a replicate can tally: its totals, and then those of each short line.
struct Windows<'a> {
    fit: &'a Fit<'a>,
    lines: Vec<PlacedLine<'a>>,
    matrix: SparseMatrix,
    rest: Option<Rest>,
}

impl<'a> Windows<'a> {
    fn new(fit: &'a Fit<'a>, scheme: &impl Scheme, half_widths: &[f64], budget: &Budget) -> Result<Self> {
        let (sample, view) = (fit.sample, fit.view(None));
        let mut sums = 1 + fit.lanes();
        let mut lines = Vec::new();
        for (term, &half_width) in fit.statistic.row_terms().iter().zip(half_widths) {
            let line = Condensed::new(&**term, &view, half_width, budget)?;
            let places = sums..sums + line.sums();
            sums = places.end;
            lines.push(PlacedLine { line, places });
        }
        let _memory = budget.reserve::<SparseRow>(sums)?;
        let (mut matrix_rows, units) = (vec![SparseRow::default(); sums], sample.units());
        if fit.statistic.has_sums() {
            for run in fit.unit_ranges() {
                run.clone().for_each(|unit| matrix_rows[0].add(unit, 1.0, units));
                for (lane, matrix_row) in matrix_rows[1..=fit.lanes()].iter_mut().enumerate() {
                    fit.along_lane(lane, run.clone(), |run, values| {
                        run.zip(values).for_each(|(unit, &value)| matrix_row.add(unit, value, units));
                    });
                }
            }
        }
        for PlacedLine { line, places } in &lines {
            budget.check_time()?;
            let matrix_rows = &mut matrix_rows[places.clone()];
            fit.for_each_row(|unit, row, repeats| {
                line.for_each_amount(row, sample.row(row), |sum, amount| {
                    matrix_rows[sum].add(unit, repeats * amount, units)
                });
            });
        }
        let matrix = SparseMatrix::new(matrix_rows, units, budget)?;
        let rest = scheme.largest_arm().filter(|_| matrix.is_exact()).map(|arm| {
            let mut whole = SparseAccumulator::new(&matrix, units, 1, None);
            Observed::in_turn(sample, 1, units).draw(0, &mut (), &mut whole);
            whole.flush_loose_weights();
            Rest { arm, of_sample: whole.sums }
        });
        Ok(Self { fit, lines, matrix, rest })
    }

    /// Calls `visit(replicate, arm, sums)` for each of `replicates` in turn.
    fn tally<S: Scheme>(
        &self,
        scheme: &S,
        replicates: Range<usize>,
        budget: &Budget,
        mut visit: impl FnMut(usize, usize, &[f64]),
    ) -> Result<()> {
        let (arms, units, width) = (scheme.arms(), self.fit.sample.units(), self.matrix.sums());
        // With no lane to share, other replicates' sums would only crowd the cache.
        let batch_size = if self.matrix.has_lanes() { scheme.batch_size().min(replicates.len()) } else { 1 };
        let mut memory = budget.reserve::<f64>(batch_size * arms * width + scheme.scratch())?;
        let empty =
            SparseAccumulator::new(&self.matrix, units, arms, self.rest.as_ref().map(|rest| rest.arm));
        let (mut tallies, mut scratch) = (vec![empty; batch_size], S::Scratch::default());
        for replicates in runs(replicates, batch_size) {
            let tallies = &mut tallies[..replicates.len()];
            scheme.draw_batch(replicates.start, &mut scratch, tallies);
            memory.resize(
                size_of::<f64>()
                    * (scheme.scratch() + tallies.iter().map(SparseAccumulator::held).sum::<usize>()),
            )?;
            for (replicate, tally) in replicates.zip(tallies) {
                tally.flush_loose_weights();
                self.rest.iter().for_each(|rest| rest.fill_in(&mut tally.sums));
                tally
                    .sums
                    .chunks_exact(width)
                    .enumerate()
                    .for_each(|(arm, sums)| visit(replicate, arm, sums));
                tally.clear();
            }
        }
        Ok(())
    }

    /// Writes each output at a resample's `sums`, unless some term lies outside its windows.
    fn evaluate(&self, sums: &[f64], out: &mut [Estimate]) -> Option<()> {
        let value = |PlacedLine { line, places }: &PlacedLine| line.value(&sums[places.clone()]);
        let row_terms: SmallVec<[f64; 4]> = self.lines.iter().map(value).collect::<Option<_>>()?;
        self.fit.set_values(&sums[..=self.fit.lanes()], &row_terms, out);
        Some(())
    }
}
