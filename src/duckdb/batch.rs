//! The rows that a call keeps from a chunk: those with no NULL in a column that it uses.

use std::ops::Range;

use super::column::Column;
use crate::catalog::{Argument, Collation, Inputs};
use crate::error::{Error, Result};
use crate::sample::{Label, LabelRef, Role, Skip, Table, Whole};

/// Decoded rows, ready to join their groups' tables.
pub struct Batch<'a> {
    /// Each kept row's place in the chunk.
    pub rows: Vec<usize>,
    /// The places of the rows that SQL would have used, each with why it was left out.
    pub skipped: Vec<(usize, Skip)>,
    width: usize,
    values: Vec<f64>,
    counts: Option<Vec<f64>>,
    labels: Vec<(Role, Labels<'a>)>,
}

enum Labels<'a> {
    /// An origin and keys, as in [`Whole`].
    Whole(i128, Vec<u64>),
    AsGiven(Vec<LabelRef<'a>>),
    Collated(Vec<Label>),
}

/// The columns that a call collects, in the order that [`Batch::read`] wants them.
pub fn collected(inputs: &Inputs) -> impl Iterator<Item = &Argument> {
    inputs.values.iter().chain(inputs.labels.iter().map(|(.., column)| column)).chain(&inputs.counts)
}

impl<'a> Batch<'a> {
    /// Reads `count` rows of the [`collected`] columns, each from its own first row.
    pub fn read(inputs: &Inputs, columns: &[(&Column<'a>, usize)], count: usize) -> Result<Self> {
        let mut rows: Vec<usize> = (0..count).collect();
        for &(column, first) in columns.iter().filter(|(column, _)| column.may_hold_null()) {
            rows.retain(|row| column.is_valid(first + row));
        }
        let mut kept = rows.iter().peekable();
        let dropped =
            (0..if rows.len() < count { count } else { 0 }).filter(|row| kept.next_if_eq(&row).is_none());
        let skipped = dropped.filter_map(|row| Some((row, why_skipped(inputs, columns, row)?))).collect();
        let mut counts = None;
        if let Some(&(column, first)) = columns.last().filter(|_| inputs.counts.is_some()) {
            let mut numbers = vec![0.0; rows.len()];
            column.numbers(rows.iter().map(|row| first + row), numbers.iter_mut());
            if let Some(wrong) =
                numbers.iter().find(|count| !(0.0..=9e15).contains(*count) || count.fract() != 0.0)
            {
                return Err(Error::Data(format!(
                    "freq must be a whole number from 0 to 9e15, but a row has {wrong}"
                )));
            }
            let mut kept = numbers.iter().map(|&count| count > 0.0);
            rows.retain(|_| kept.next() == Some(true));
            numbers.retain(|&count| count > 0.0);
            counts = Some(numbers);
        }

        let width = inputs.values.len();
        let mut values = vec![0.0; rows.len() * width];
        for (index, &(column, first)) in columns[..width].iter().enumerate() {
            column.numbers(rows.iter().map(|row| first + row), values.iter_mut().skip(index).step_by(width));
        }
        let labels =
            inputs.labels.iter().zip(&columns[width..]).map(|((role, collation, _), &(column, first))| {
                if let Some((origin, keys)) = column.whole_labels(rows.iter().map(|row| first + row)) {
                    return (*role, Labels::Whole(origin, keys));
                }
                let mut labels = Vec::with_capacity(rows.len());
                labels.extend(rows.iter().filter_map(|row| column.label(first + row)));
                if *collation == Collation::default() {
                    return (*role, Labels::AsGiven(labels));
                }
                (*role, Labels::Collated(labels.into_iter().map(|label| collation.fold(label)).collect()))
            });
        Ok(Self { labels: labels.collect(), rows, skipped, width, values, counts })
    }

    /// Appends a run of the kept rows to `table`.
    #[inline]
    pub fn add_to(&self, table: &mut Table, run: Range<usize>) {
        table.push_values(run.len(), &self.values[run.start * self.width..run.end * self.width]);
        if let Some(counts) = &self.counts {
            table.push_counts(&counts[run.clone()]);
        }
        for (role, labels) in &self.labels {
            match labels {
                Labels::Whole(origin, keys) => {
                    table.push_whole_labels(*role, Whole { origin: *origin, keys: &keys[run.clone()] })
                }
                Labels::AsGiven(labels) => table.push_labels(*role, labels[run.clone()].iter().copied()),
                Labels::Collated(labels) => {
                    table.push_labels(*role, labels[run.clone()].iter().map(Label::borrowed))
                }
            }
        }
    }
}

/// Why a row with a NULL is skipped, unless SQL's value would not have counted it either.
fn why_skipped(inputs: &Inputs, columns: &[(&Column, usize)], row: usize) -> Option<Skip> {
    let is_null = |column: usize| !columns[column].0.is_valid(columns[column].1 + row);
    let width = inputs.values.len();
    let lacks_value = (0..width).any(is_null);
    if lacks_value && !inputs.null_rule.is_used_by_sql(is_null) {
        return None;
    }
    for (place, (role, collation, _)) in (width..).zip(&inputs.labels) {
        let (column, first) = columns[place];
        let counts = match (role, &inputs.comparison) {
            (Role::Stratum | Role::Unit, _) => true,
            _ if is_null(place) => false,
            (Role::Arm, Some(comparison)) => comparison.includes(&collation.fold(column.label(first + row)?)),
            _ => true,
        };
        if !counts {
            return None;
        }
    }
    if let Some(&(column, first)) = columns.last().filter(|_| inputs.counts.is_some()) {
        let mut count = [0.0];
        if column.is_valid(first + row) {
            column.numbers(std::iter::once(first + row), count.iter_mut());
        }
        if count[0] == 0.0 {
            return None;
        }
    }
    Some(if lacks_value { Skip::Value } else { Skip::Label })
}
