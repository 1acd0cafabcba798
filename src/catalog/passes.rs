//! A rough bound on a call's work, as passes over the rows, which is known before any row is read.
//!
//! No call is refused for it. It only decides whether groups are worth sharing among threads, and whether they must
//! be costed properly first. A bound that is too high loses a moment, and one that is too low lets a hopeless
//! query start. So each figure is a round number on the high side.

/// A replicate that fits a model, makes an interval of its own or searches for a bandwidth.
pub(super) const PER_FIT: f64 = 1e4;

/// A replicate of `prediction_error`, which fits a model for each penalty, and for each unit that it holds out.
pub(super) const PER_ASSESSMENT: f64 = 1e6;

/// A replicate that makes a sample of its own, and may sort it.
pub(super) const PER_NEW_SAMPLE: f64 = 100.0;

/// Such replicates are counted as at least this many, as a method that lists or searches does not stop at `reps`.
pub(super) const FEWEST_NEW_SAMPLES: f64 = 1e4;

/// A row that is a whole sketch, with some sums for each of thousands of replicates.
pub(super) const PER_SKETCH: f64 = 1e5;

/// Sorting and checking a group, which every call does.
const PREPARATION: f64 = 100.0;

/// A group's fixed costs, as so many rows.
const OVERHEAD_ROWS: usize = 100;

/// A pass costs a draw a row for a mean, and is taken to cost up to this many for other statistics.
pub(super) const MOST_DRAWS_PER_ROW: f64 = 16.0;

/// The rows that a call goes through in a group.
pub(super) fn rough_work(passes: f64, rows: usize) -> f64 {
    (passes + PREPARATION) * (rows + OVERHEAD_ROWS) as f64
}
