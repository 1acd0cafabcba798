//! The rows that a call keeps from a chunk: those with no NULL in a column that it cannot do without.

use std::ops::Range;

use super::column::Column;
use crate::catalog::{CallInputs, Collation, Decoding, LabelInput};
use crate::error::{Error, Result, shown};
use crate::number::{NULL, all, is_null};
use crate::sample::{Label, LabelRef, ListLength, Notation, Role, Skip, Table, Whole};

/// Decoded rows, ready to join their groups' tables.
pub(crate) struct DecodedRows<'a> {
    /// Each kept row's place in the chunk.
    pub(crate) rows: Vec<usize>,
    /// The rows that SQL would have used, but that are left out.
    pub(crate) skipped: Vec<SkippedRow>,
    width: usize,
    replicates: ListLength,
    values: Vec<f64>,
    counts: Option<Vec<f64>>,
    labels: Vec<LabelsInRole<'a>>,
}

/// A row's place in the chunk, and why it is left out.
pub(crate) struct SkippedRow {
    pub(crate) row: usize,
    pub(crate) reason: Skip,
}

struct LabelsInRole<'a> {
    role: Role,
    labels: DecodedLabels<'a>,
}

enum DecodedLabels<'a> {
    /// An origin and keys, as in [`Whole`].
    Whole(i128, Vec<u64>),
    AsGiven(Vec<LabelRef<'a>>),
    Collated(Vec<Label>),
}

/// The most that `freq` may be. It is just below 2⁵³, beyond which a DOUBLE skips whole numbers.
const LARGEST_FREQ: f64 = 9e15;

/// A column from some row on: from a chunk's first, or from the first element of one list.
#[derive(Clone, Copy)]
pub(crate) struct ColumnFrom<'c, 'a> {
    pub(crate) column: &'c Column<'a>,
    pub(crate) first: usize,
}

impl ColumnFrom<'_, '_> {
    #[inline]
    fn is_null(self, row: usize) -> bool {
        !self.column.is_valid(self.first + row)
    }

    /// Where `rows` are in the column.
    #[inline]
    fn places(self, rows: &[usize]) -> impl Iterator<Item = usize> + Clone {
        let first = self.first;
        rows.iter().map(move |row| first + row)
    }
}

impl<'a> DecodedRows<'a> {
    /// Reads `count` rows of the [columns](CallInputs::columns) of `inputs`.
    pub(crate) fn read(inputs: &CallInputs, columns: &[ColumnFrom<'_, 'a>], count: usize) -> Result<Self> {
        let mut rows: Vec<usize> = (0..count).collect();
        for (place, from) in columns.iter().enumerate() {
            if from.column.may_hold_null() && !inputs.keeps_nulls(place) {
                rows.retain(|&row| !from.is_null(row));
            }
        }
        let mut skipped = Vec::new();
        if rows.len() < count {
            let mut kept = rows.iter().peekable();
            let dropped = (0..count).filter(|row| kept.next_if_eq(&row).is_none());
            skipped.extend(
                dropped
                    .filter_map(|row| Some(SkippedRow { row, reason: why_skipped(inputs, columns, row)? })),
            );
        }
        let (mut counts, mut outcomes) = (None, Vec::new());
        match (column_of_counts(inputs, columns), inputs.successes) {
            (Some(trials), Some(place)) => {
                (counts, outcomes) = read_trials(columns[place], trials, &mut rows)
                    .map(|(counts, outcomes)| (Some(counts), outcomes))?
            }
            (Some(from), None) if inputs.keeps_uncounted_rows => counts = Some(read_counts(from, &rows)?),
            (Some(from), None) => counts = Some(without_zeros(read_counts(from, &rows)?, &mut rows)),
            (None, _) => {}
        }

        let first_list = inputs.values.len();
        let lists = inputs.replicate_weights.as_ref().map(|_| columns[first_list + inputs.labels.len()]);
        let replicates = lists.map(|lists| length_of_lists(lists, &rows)).transpose()?.unwrap_or_default();
        let width = first_list + replicates.get()?;
        let mut values = vec![0.0; rows.len() * width];
        for (index, (input, from)) in inputs.values.iter().zip(columns).enumerate() {
            let out = values.iter_mut().skip(index).step_by(width);
            read_values(from.column, input.reading, from.places(&rows), out)?;
        }
        if let Some(place) = inputs.successes {
            values
                .iter_mut()
                .skip(place)
                .step_by(width)
                .zip(outcomes)
                .for_each(|(value, outcome)| *value = outcome);
        }
        if let Some((lists, weights)) = lists.zip(inputs.weights()) {
            for (place, row) in lists.places(&rows).zip(values.chunks_exact_mut(width)) {
                let (weight, out) = (row[weights], &mut row[first_list..]);
                read_replicate_weights(lists.column, place, weight, out)?;
            }
        }
        let label_columns = inputs.labels.iter().zip(&columns[first_list..]);
        let labels = label_columns
            .map(|(input, &from)| LabelsInRole { role: input.role, labels: read_labels(input, from, &rows) })
            .collect();
        Ok(Self { rows, skipped, width, replicates, values, counts, labels })
    }

    /// Appends a run of the kept rows to `table`.
    #[inline]
    pub(crate) fn add_to(&self, table: &mut Table, run: Range<usize>) {
        if !table.admits(self.replicates) {
            return;
        }
        table.push_values(run.len(), &self.values[run.start * self.width..run.end * self.width]);
        if let Some(counts) = &self.counts {
            table.push_counts(&counts[run.clone()]);
        }
        for LabelsInRole { role, labels } in &self.labels {
            match labels {
                DecodedLabels::Whole(origin, keys) => {
                    table.push_whole_labels(*role, Whole { origin: *origin, keys: &keys[run.clone()] })
                }
                DecodedLabels::AsGiven(labels) => {
                    table.push_labels(*role, labels[run.clone()].iter().copied())
                }
                DecodedLabels::Collated(labels) => {
                    table.push_labels(*role, labels[run.clone()].iter().map(Label::borrowed))
                }
            }
        }
    }
}

fn column_of_counts<'c, 'a>(
    inputs: &CallInputs,
    columns: &[ColumnFrom<'c, 'a>],
) -> Option<ColumnFrom<'c, 'a>> {
    columns.last().copied().filter(|_| inputs.counts.is_some())
}

/// How many replicate weights each of `rows` has.
fn length_of_lists(lists: ColumnFrom, rows: &[usize]) -> Result<ListLength> {
    let mut lengths = ListLength::default();
    for place in lists.places(rows) {
        let length = lists.column.list(place).map(|list| list.len());
        let Some(length @ 2..) = length.and_then(|length| u16::try_from(length).ok()) else {
            let found = length.map_or("NULL".into(), |length| length.to_string());
            return Err(Error::Data(format!(
                "replicate_weights must be a list of 2 to {} numbers, but a row has {found}",
                u16::MAX
            )));
        };
        lengths.admits(ListLength::new(length));
    }
    Ok(lengths)
}

/// Writes the replicate weights at one `place` in a column of `lists`, for a row that has this full `weight`.
fn read_replicate_weights(lists: &Column, place: usize, weight: f64, out: &mut [f64]) -> Result<()> {
    let (elements, list) = (&lists.children[0], lists.list(place).unwrap_or_default());
    if elements.may_hold_null() && !list.clone().all(|element| elements.is_valid(element)) {
        return Err(Error::Data("replicate_weights holds a NULL. If it stands for a weight of 0, pass [coalesce(w, 0) FOR w IN weights]".into()));
    }
    elements.numbers(list, out.iter_mut());
    if !all(out, f64::is_finite) {
        return Err(Error::Data(
            "replicate_weights must be finite numbers, but a row has NaN or infinity".into(),
        ));
    }
    if weight == 0.0 && !all(out, |own| own == 0.0) {
        return Err(Error::Data(
            "a row has a weight of 0, and replicate_weights that are not 0. Check that they belong to that weight. \
             To take a subset, use WHERE, segment or FILTER, and leave the weights as they are".into()
        ));
    }
    Ok(())
}

/// How often each of `rows` occurs.
fn read_counts(from: ColumnFrom, rows: &[usize]) -> Result<Vec<f64>> {
    let mut counts = vec![0.0; rows.len()];
    from.column.numbers(from.places(rows), counts.iter_mut());
    if let Some(wrong) = counts.iter().find(|&&count| !is_count(count)) {
        let advice = if wrong.fract().abs() > 0.0 {
            ". If these are sampling weights, pass them as weight :="
        } else {
            ""
        };
        return Err(Error::Data(format!(
            "freq must be a whole number from 0 to {LARGEST_FREQ:e}, but a row has {wrong}{advice}",
            wrong = shown(*wrong)
        )));
    }
    Ok(counts)
}

/// The `counts` above 0. The others' `rows` are taken out.
fn without_zeros(mut counts: Vec<f64>, rows: &mut Vec<usize>) -> Vec<f64> {
    let mut occurs = counts.iter().map(|&count| count > 0.0);
    rows.retain(|_| occurs.next() == Some(true));
    counts.retain(|&count| count > 0.0);
    counts
}

fn is_count(number: f64) -> bool {
    (0.0..=LARGEST_FREQ).contains(&number) && number.fract() == 0.0
}

/// Splits each of `rows` into one for its successes and one for its failures, and gives the count and the outcome of each.
fn read_trials(
    successes: ColumnFrom,
    trials: ColumnFrom,
    rows: &mut Vec<usize>,
) -> Result<(Vec<f64>, Vec<f64>)> {
    let (mut of_successes, mut of_trials) = (vec![0.0; rows.len()], vec![0.0; rows.len()]);
    read_values(successes.column, Decoding::Number, successes.places(rows), of_successes.iter_mut())?;
    trials.column.numbers(trials.places(rows), of_trials.iter_mut());
    let mut split = Vec::with_capacity(2 * rows.len());
    for ((&row, successes), trials) in rows.iter().zip(of_successes).zip(of_trials) {
        if !is_count(trials) {
            return Err(Error::Data(format!(
                "trials must be a whole number from 0 to {LARGEST_FREQ:e}, but a row has {trials}",
                trials = shown(trials)
            )));
        } else if is_null(successes) {
            split.push((row, (trials, NULL)));
        } else if is_count(successes) && successes <= trials {
            split.extend([(row, (successes, 1.0)), (row, (trials - successes, 0.0))]);
        } else {
            return Err(Error::Data(format!(
                "with trials, the column must count successes: a whole number from 0 to the trials. But a row has {successes} of {trials}",
                successes = shown(successes),
                trials = shown(trials)
            )));
        }
    }
    let (kept, counts_and_outcomes) = split.into_iter().filter(|(_, (count, _))| *count > 0.0).unzip();
    *rows = kept;
    Ok(counts_and_outcomes)
}

/// The label in each of `rows`. Where its role allows for NULL, that is a label of its own.
fn read_labels<'a>(input: &LabelInput, from: ColumnFrom<'_, 'a>, rows: &[usize]) -> DecodedLabels<'a> {
    let column = from.column;
    let missing = column.sql_type.notation().map(Notation::missing).filter(|_| input.role.may_be_null());
    if missing.is_none()
        && let Some((origin, keys)) = column.whole_labels(from.places(rows))
    {
        return DecodedLabels::Whole(origin, keys);
    }
    let mut labels = Vec::with_capacity(rows.len());
    labels.extend(from.places(rows).filter_map(|place| column.label(place).or(missing)));
    if input.collation == Collation::default() {
        return DecodedLabels::AsGiven(labels);
    }
    DecodedLabels::Collated(labels.into_iter().map(|label| input.collation.normalize(label)).collect())
}

/// Writes the value in each of `rows` to `out`, as a number or as [`NULL`].
fn read_values<'o>(
    column: &Column,
    reading: Decoding,
    rows: impl Iterator<Item = usize> + Clone,
    out: impl Iterator<Item = &'o mut f64>,
) -> Result<()> {
    match reading {
        Decoding::Number if column.may_hold_null() => {
            let valid = rows.clone().zip(out).filter_map(|(row, out)| {
                *out = NULL;
                column.is_valid(row).then_some(out)
            });
            // The iterator is run to its end, so that NULLs after the last value are written too.
            column.numbers(rows.filter(|&row| column.is_valid(row)), valid.collect::<Vec<_>>().into_iter());
        }
        Decoding::Number => column.numbers(rows, out),
        Decoding::Code(collation) => {
            let code = |label: LabelRef| match (column.sql_type.notation(), label) {
                (Some(Notation::Enum(members)), Label::Number(member)) => {
                    collation.code(Label::Bytes(members[member as usize].as_bytes()))
                }
                // An unsigned number is stored less 2¹²⁷, and must get the code of an equal signed one.
                (Some(Notation::Unsigned), Label::Number(key)) => {
                    collation.code(Label::Number(key ^ i128::MIN))
                }
                _ => collation.code(label),
            };
            rows.zip(out).for_each(|(row, out)| *out = column.label(row).map_or(NULL, code));
        }
        Decoding::Day | Decoding::Residual => {
            let part = |label: LabelRef| match (column.sql_type.notation(), label) {
                (Some(notation), Label::Number(number)) => {
                    notation.in_two_doubles(number)[usize::from(reading == Decoding::Residual)]
                }
                _ => 0.0,
            };
            rows.zip(out).for_each(|(row, out)| *out = column.label(row).map_or(NULL, part));
        }
        Decoding::Weight => {
            let mut weights = vec![0.0; rows.clone().count()];
            column.numbers(rows, weights.iter_mut());
            if let Some(wrong) = weights.iter().find(|weight| !(0.0..=f64::MAX).contains(*weight)) {
                return Err(Error::Data(format!(
                    "weight must be a finite number from 0 up, but a row has {wrong}",
                    wrong = shown(*wrong)
                )));
            }
            out.zip(weights).for_each(|(out, weight)| *out = weight);
        }
    }
    Ok(())
}

/// Why a row with a NULL is skipped, unless SQL's value would not have counted it either.
fn why_skipped(inputs: &CallInputs, columns: &[ColumnFrom], row: usize) -> Option<Skip> {
    let is_null = |place: usize| columns[place].is_null(row);
    let width = inputs.values.len();
    let lacks_value = (0..width).any(|place| is_null(place) && inputs.needs_value(place));
    let reason = match lacks_value {
        false => Skip::Label,
        true if inputs.null_rule.is_used_by_sql(is_null) => Skip::Value,
        true if inputs.null_rule.counts_rows => Skip::Total,
        true => return None,
    };
    for (input, from) in inputs.labels.iter().zip(&columns[width..]) {
        let would_count = match (input.role, &inputs.comparison) {
            (Role::Arm | Role::Factor(_) | Role::Side(_), _) if from.is_null(row) => false,
            (Role::Arm, Some(comparison)) => {
                comparison.includes(&input.collation.normalize(from.column.label(from.first + row)?))
            }
            _ => true,
        };
        if !would_count {
            return None;
        }
    }
    if let Some(from) = column_of_counts(inputs, columns) {
        // A NULL freq stands for no rows, but successes show that there were trials.
        let mut count = [f64::from(inputs.successes.is_some())];
        if !from.is_null(row) {
            from.column.numbers(from.places(&[row]), count.iter_mut());
        }
        if count[0] == 0.0 {
            return None;
        }
    }
    Some(reason)
}
