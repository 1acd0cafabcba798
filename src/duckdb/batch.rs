//! The rows that a call keeps from a chunk: those with no NULL in a column that it cannot do without.

use std::ops::Range;

use super::column::Column;
use crate::catalog::{Argument, Collation, Inputs, Reading};
use crate::error::{Error, Result};
use crate::number::NULL;
use crate::sample::{Label, LabelRef, Notation, Role, Skip, Table, Whole};
use crate::statistic::Nulls;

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
    inputs
        .values
        .iter()
        .map(|(_, column)| column)
        .chain(inputs.labels.iter().map(|(.., column)| column))
        .chain(&inputs.counts)
}

impl<'a> Batch<'a> {
    /// Reads `count` rows of the [`collected`] columns, each from its own first row.
    pub fn read(inputs: &Inputs, columns: &[(&Column<'a>, usize)], count: usize) -> Result<Self> {
        let mut rows: Vec<usize> = (0..count).collect();
        for (place, &(column, first)) in columns.iter().enumerate() {
            if column.may_hold_null() && !keeps_nulls(inputs, place) {
                rows.retain(|row| column.is_valid(first + row));
            }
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
                let advice = if wrong.fract().abs() > 0.0 {
                    ". If these are sampling weights, pass them as weight :="
                } else {
                    ""
                };
                return Err(Error::Data(format!(
                    "freq must be a whole number from 0 to 9e15, but a row has {wrong}{advice}"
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
            let out = values.iter_mut().skip(index).step_by(width);
            read_values(column, inputs.values[index].0, rows.iter().map(|row| first + row), out)?;
        }
        let labels =
            inputs.labels.iter().zip(&columns[width..]).map(|((role, collation, _), &(column, first))| {
                let missing =
                    column.sql_type.notation().map(Notation::missing).filter(|_| *role == Role::Segment);
                let whole = || column.whole_labels(rows.iter().map(|row| first + row));
                if let Some((origin, keys)) = missing.is_none().then(whole).flatten() {
                    return (*role, Labels::Whole(origin, keys));
                }
                let mut labels = Vec::with_capacity(rows.len());
                labels.extend(rows.iter().filter_map(|row| column.label(first + row).or(missing)));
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

/// Whether the collected column at `place` is one whose NULLs the call deals with itself.
fn keeps_nulls(inputs: &Inputs, place: usize) -> bool {
    match inputs.values.get(place) {
        Some((Reading::Weight, _)) => false,
        Some(_) => inputs.nulls == Nulls::Aggregate || inputs.covariates.contains(&place),
        None => {
            inputs.labels.get(place - inputs.values.len()).is_some_and(|(role, ..)| *role == Role::Segment)
        }
    }
}

/// Writes the value in each of `rows` to `out`, as a number or as [`NULL`].
fn read_values<'o>(
    column: &Column,
    reading: Reading,
    rows: impl Iterator<Item = usize> + Clone,
    out: impl Iterator<Item = &'o mut f64>,
) -> Result<()> {
    match reading {
        Reading::Number if column.may_hold_null() => {
            let valid = rows.clone().zip(out).filter_map(|(row, out)| {
                *out = NULL;
                column.is_valid(row).then_some(out)
            });
            // The iterator is run to its end, so that NULLs after the last value are written too.
            column.numbers(rows.filter(|&row| column.is_valid(row)), valid.collect::<Vec<_>>().into_iter());
        }
        Reading::Number => column.numbers(rows, out),
        Reading::Code(collation) => {
            let code = |label: LabelRef| match (column.sql_type.notation(), label) {
                (Some(Notation::Enum(members)), Label::Number(member)) => {
                    collation.code(Label::Bytes(members[member as usize].as_bytes()))
                }
                _ => collation.code(label),
            };
            rows.zip(out).for_each(|(row, out)| *out = column.label(row).map_or(NULL, code));
        }
        Reading::Weight => {
            let mut weights = vec![0.0; rows.clone().count()];
            column.numbers(rows, weights.iter_mut());
            if let Some(wrong) = weights.iter().find(|weight| !(0.0..=f64::MAX).contains(*weight)) {
                return Err(Error::Data(format!(
                    "weight must be a finite number from 0 up, but a row has {wrong}"
                )));
            }
            out.zip(weights).for_each(|(out, weight)| *out = weight);
        }
    }
    Ok(())
}

/// Why a row with a NULL is skipped, unless SQL's value would not have counted it either.
fn why_skipped(inputs: &Inputs, columns: &[(&Column, usize)], row: usize) -> Option<Skip> {
    let is_null = |column: usize| !columns[column].0.is_valid(columns[column].1 + row);
    let width = inputs.values.len();
    let is_needed = |place: usize| !keeps_nulls(inputs, place) && inputs.values[place].0 != Reading::Weight;
    let lacks_value = (0..width).any(|place| is_null(place) && is_needed(place));
    let reason = match lacks_value {
        false => Skip::Label,
        true if inputs.null_rule.is_used_by_sql(is_null) => Skip::Value,
        true if inputs.null_rule.counts_rows => Skip::Total,
        true => return None,
    };
    for (place, (role, collation, _)) in (width..).zip(&inputs.labels) {
        let (column, first) = columns[place];
        let counts = match (role, &inputs.comparison) {
            (Role::Stratum | Role::Unit | Role::Segment, _) => true,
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
    Some(reason)
}
