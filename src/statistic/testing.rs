//! Evaluating a statistic on a few rows, for the unit tests.

use super::{Evaluator, Fit, Statistic};
use crate::budget::Budget;
use crate::sample::{Design, Table};

/// Four points whose centred sums are Sxx = 5, Sxy = 7 and Syy = 14, about the means 1.5 and 3.
pub(crate) const POINTS: &[&[f64]] = &[&[0.0, 1.0, 2.0, 3.0], &[1.0, 3.0, 2.0, 6.0]];

/// What `read` finds of `statistic` on these `columns`.
pub(crate) fn evaluated<T>(
    statistic: &Statistic,
    columns: &[&[f64]],
    read: impl FnOnce(&Evaluator) -> T,
) -> T {
    let (rows, budget) = (columns[0].len(), Budget::threads(1));
    let of_row = |row: usize| statistic.inputs().iter().map(move |input| columns[input.column][row]);
    let mut table = Table::default();
    table.push_values(rows, &(0..rows).flat_map(of_row).collect::<Vec<_>>());
    let sample = statistic.sample(&table, &Design::default(), &budget).unwrap();
    let fit = Fit::new(&sample, statistic, None, &budget).unwrap();
    read(&Evaluator::new(&fit, &budget).unwrap())
}

pub(crate) fn value_of(statistic: &Statistic, columns: &[&[f64]]) -> f64 {
    evaluated(statistic, columns, |evaluator| evaluator.observed().unwrap()[0].estimate.value)
}

/// The value for the statistic that `text` describes, in which the columns are x, y and z.
pub(crate) fn value(text: &str, columns: &[&[f64]]) -> f64 {
    value_of(&Statistic::of_columns(text, columns.len()).unwrap(), columns)
}

/// Checks that value to twelve digits.
#[track_caller]
pub(crate) fn assert_value(text: &str, columns: &[&[f64]], expected: f64) {
    let found = value(text, columns);
    assert!(expected.is_finite());
    assert!((found - expected).abs() <= 1e-12 * expected.abs(), "{text} is {found}, not {expected}");
}
