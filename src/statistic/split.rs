//! A statistic of sums, counts and means, split into what it reads from each row and the aggregates of that.
//!
//! `sum(ln(x)) FILTER (WHERE day > 3) / count(*)` reads one value and one filter. Rows that hold just those
//! can stand for the collected ones, and can be summed up without knowing how they were computed.

use std::borrow::Cow;
use std::ops::Range;

use super::formula::Formula;
use super::moment::Moment;
use super::program::{Call, Program};
use super::{Input, Nulls, Statistic, position_or_push};
use crate::error::Result;
use crate::note::Note;
use crate::number::{NULL, Slope, all, is_null, is_true, is_usable};
use crate::sample::Table;

/// The sums of powers that stand for the rows grow as the fourth power of this.
pub(crate) const MOST_VALUES: usize = 2;

const MOST_FILTERS: usize = 4;

/// This many rows are read at a time, which keeps them in the cache.
pub(crate) const BATCH: usize = 1 << 12;

static ZEROS: [f64; BATCH] = [0.0; BATCH];
static ONES: [f64; BATCH] = [1.0; BATCH];

/// Which filters a row passes, which of its values are NULL, and whether it is skipped: a bit for each, in that order.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Pattern(pub u8);

impl Pattern {
    pub(crate) const BITS: u32 = (MOST_FILTERS + MOST_VALUES + 1) as u32;
    pub(crate) const SKIPPED: Self = Self(1 << (MOST_FILTERS + MOST_VALUES));

    fn passes(self, filter: usize) -> bool {
        self.0 >> filter & 1 == 1
    }

    fn is_null(self, value: usize) -> bool {
        self.0 >> (MOST_FILTERS + value) & 1 == 1
    }
}

/// What a statistic reads from one row. A value that no aggregate reads is 0, and so is one that is NULL.
#[derive(Clone, Copy, Debug)]
pub(crate) struct SplitRow {
    pub(crate) pattern: Pattern,
    pub(crate) values: [f64; MOST_VALUES],
    pub(crate) weight: f64,
}

/// Some such rows, column by column.
pub(crate) struct SplitRows<'a> {
    patterns: Vec<Pattern>,
    /// All 0 for a value that the statistic does not have.
    values: [Cow<'a, [f64]>; MOST_VALUES],
    weights: Cow<'a, [f64]>,
    /// The rows that leave the statistic undefined, and why.
    pub(crate) flaws: Vec<(usize, Note)>,
}

impl SplitRows<'_> {
    #[inline(always)]
    pub(crate) fn row(&self, row: usize) -> SplitRow {
        SplitRow {
            pattern: self.patterns[row],
            values: [self.values[0][row], self.values[1][row]],
            weight: self.weights[row],
        }
    }

    #[inline(always)]
    pub(crate) fn iter(&self) -> impl Iterator<Item = SplitRow> {
        let columns = self.patterns.iter().zip(&*self.values[0]).zip(&*self.values[1]).zip(&*self.weights);
        columns.map(|(((&pattern, &y), &d), &weight)| SplitRow { pattern, values: [y, d], weight })
    }
}

/// A sum, a count or a mean.
#[derive(Clone, Copy)]
pub(crate) struct SplitCall {
    /// The place of the value that it adds up, unless it is a count.
    pub(crate) value: Option<usize>,
    /// Whether it is a count, or divides by one.
    pub(crate) counts: bool,
    filter: Option<usize>,
}

impl SplitCall {
    /// Whether rows of this `pattern` count in it.
    #[inline]
    pub(crate) fn includes(self, pattern: Pattern) -> bool {
        pattern != Pattern::SKIPPED
            && self.filter.is_none_or(|filter| pattern.passes(filter))
            && self.value.is_none_or(|value| !pattern.is_null(value))
    }
}

pub(crate) struct Split {
    /// The same statistic, of rows that hold any weight, then the values, and then a flag for each filter.
    pub(crate) statistic: Statistic,
    pub(crate) calls: Vec<SplitCall>,
    original: Statistic,
    /// Where the collected table has the original's inputs.
    columns: Vec<usize>,
    skips_nulls: bool,
    values: Vec<Formula>,
    filters: Vec<Formula>,
}

impl Statistic {
    /// Its split, if it is smooth arithmetic on a few sums, counts and means. The collected table has its inputs in
    /// these `columns`, and it `skips_nulls` if it leaves out each row that has one there.
    pub(crate) fn split(&self, columns: &[usize], skips_nulls: bool) -> Option<Split> {
        if self.is_rolled_up() || self.has_steps() {
            return None;
        }
        let (mut values, mut filters, mut calls) = (Vec::new(), Vec::new(), Vec::new());
        for call in &self.program.calls {
            let (value, filter) = match call.moment()? {
                // A count reads only whether its argument is NULL.
                Moment::Count => (None, Formula::all(call.conditions(|_| self.program.may_read_null()))),
                Moment::Sum | Moment::Mean => (Some(call.columns[0].clone()), call.filter.clone()),
                _ => return None,
            };
            calls.push(SplitCall {
                value: value.map(|value| position_or_push(&mut values, value)),
                counts: call.moment() != Some(Moment::Sum),
                filter: filter.map(|filter| position_or_push(&mut filters, filter)),
            });
        }
        // Sampling weights that are counted would be a third number that varies.
        let weights = usize::from(self.weight_input().is_some());
        let counted_weights = if calls.iter().any(|call| call.counts) { weights } else { 0 };
        if values.len() + counted_weights > MOST_VALUES || filters.len() > MOST_FILTERS {
            return None;
        }

        let rewritten = |(call, split): (&Call, &SplitCall)| Call {
            columns: vec![split.value.map_or(Formula::number(1.0), |value| Formula::input(weights + value))],
            filter: split.filter.map(|filter| Formula::input(weights + values.len() + filter)),
            ..call.clone()
        };
        let program = Program {
            inputs: (0..weights + values.len() + filters.len()).map(Input::number).collect(),
            nulls: Nulls::Aggregate,
            weight_input: self.weight_input().map(|_| 0),
            requirements: Vec::new(),
            calls: self.program.calls.iter().zip(&calls).map(rewritten).collect(),
            ..Program::clone(&self.program)
        };
        values.iter_mut().chain(&mut filters).for_each(|formula| formula.renumber(|input| columns[input]));
        let (statistic, original) = (Self::compile(program.into(), |_| false), self.clone());
        Some(Split { statistic, calls, original, columns: columns.to_vec(), skips_nulls, values, filters })
    }

    /// Refuses the `rows` of a collected table whose values an aggregate has no meaning for. It has its inputs in these `columns`.
    pub(crate) fn check_collected<'a>(
        &self,
        rows: impl Iterator<Item = &'a [f64]> + Clone,
        columns: &[usize],
    ) -> Result<()> {
        self.program.requirements.iter().cloned().try_for_each(|mut requirement| {
            requirement.values.renumber(|input| columns[input]);
            requirement.check(rows.clone())
        })
    }
}

impl Split {
    /// The number of values that it reads from a row.
    pub(crate) fn values(&self) -> usize {
        self.values.len()
    }

    pub(crate) fn is_weighted(&self) -> bool {
        self.original.weight_input().is_some()
    }

    /// Reads up to [`BATCH`] `rows` of a collected `table`.
    pub(crate) fn read<'a>(&self, table: &'a Table, rows: Range<usize>) -> SplitRows<'a> {
        let width = table.width();
        let inputs = &table.values()[rows.start * width..rows.end * width];
        let each = |formula: &Formula| match formula.as_input() {
            Some(_) if width == 1 => Cow::Borrowed(inputs),
            Some(input) => inputs.chunks_exact(width).map(|row| row[input]).collect(),
            None => (0..rows.len()).map(|row| formula.of_row(&inputs[row * width..][..width])).collect(),
        };
        let weights = self.original.weight_input().map(|input| Formula::input(self.columns[input]));
        let mut split = SplitRows {
            patterns: vec![Pattern::default(); rows.len()],
            values: std::array::from_fn(|value| {
                self.values.get(value).map_or(ZEROS[..rows.len()].into(), each)
            }),
            weights: weights.as_ref().map_or(ONES[..rows.len()].into(), each),
            flaws: Vec::new(),
        };

        let mut are_usable = true;
        for (place, filter) in self.filters.iter().enumerate() {
            let outcomes = each(filter);
            are_usable &= all(&outcomes, is_usable);
            let marked = split.patterns.iter_mut().zip(&*outcomes);
            marked.for_each(|(pattern, &outcome)| pattern.0 |= u8::from(is_true(outcome)) << place);
        }
        let are_finite = all(inputs, f64::is_finite)
            && split.values[..self.values.len()].iter().all(|own| all(own, f64::is_finite));
        if !(are_finite && are_usable && self.filters.is_empty()) {
            are_usable &= all(inputs, is_usable) && split.values.iter().all(|own| all(own, is_usable));
            self.blank_unread(&mut split, inputs, are_usable);
        }
        split
    }

    /// Marks the NULLs, puts 0 for what is not read, and finds the flaws unless all the numbers `are_usable`.
    fn blank_unread(&self, split: &mut SplitRows, inputs: &[f64], are_usable: bool) {
        let width = inputs.len() / split.patterns.len();
        let own_inputs = |row: usize| self.columns.iter().map(move |column| inputs[row * width + column]);
        for (place, values) in split.values.iter().enumerate().take(self.values.len()) {
            let marked = split.patterns.iter_mut().zip(&**values);
            marked.for_each(|(pattern, &x)| pattern.0 |= u8::from(is_null(x)) << (MOST_FILTERS + place));
        }
        for (row, pattern) in split.patterns.iter_mut().enumerate() {
            if self.skips_nulls && own_inputs(row).any(is_null) {
                *pattern = Pattern::SKIPPED;
            } else if !are_usable {
                split.flaws.extend(self.flaw(&own_inputs(row).collect::<Vec<_>>()).map(|flaw| (row, flaw)));
            }
        }
        for (place, values) in split.values.iter_mut().enumerate().take(self.values.len()) {
            let is_read: [bool; 1 << Pattern::BITS] = std::array::from_fn(|bits| {
                self.calls.iter().any(|call| call.value == Some(place) && call.includes(Pattern(bits as u8)))
            });
            for (x, pattern) in values.to_mut().iter_mut().zip(&split.patterns) {
                *x = if is_read[usize::from(pattern.0)] & x.is_finite() { *x } else { 0.0 };
            }
        }
    }

    /// Why a row that has these `inputs` leaves the statistic undefined, if it does.
    fn flaw(&self, inputs: &[f64]) -> Option<Note> {
        if !inputs.iter().copied().all(is_usable) {
            return Some(Note::NonFinite);
        }
        let mut arguments = self.original.arguments.iter().map(|argument| argument.formula.of_row(inputs));
        (!arguments.all(is_usable)).then_some(Note::UndefinedStatistic)
    }

    /// The inputs of [`Self::statistic`] in such a row.
    #[inline]
    pub(crate) fn inputs(&self, SplitRow { pattern, values, weight }: SplitRow) -> impl Iterator<Item = f64> {
        let values =
            (0..self.values.len()).map(move |own| if pattern.is_null(own) { NULL } else { values[own] });
        let flags = (0..self.filters.len()).map(move |own| f64::from(pattern.passes(own)));
        self.is_weighted().then_some(weight).into_iter().chain(values).chain(flags)
    }

    /// The statistic and its slope, given those of each of its calls.
    pub(crate) fn output(&self, calls: &[Slope]) -> Slope {
        self.statistic.program.outputs[0].evaluate(calls)
    }
}
