//! Rows as records of integers that compare as the rows should: a packed head, the values, and
//! last the count if the table has counts.

use std::ops::Range;
use std::sync::{Mutex, PoisonError};

use super::Table;
use super::head::{Head, Heads};
use crate::budget::{Batching, Budget, Reservation};
use crate::error::Result;
use crate::note::Note;
use crate::number::{from_sort_key, is_usable, sort_key};

/// Threads take this many records at a time.
const IN_TASK: usize = 1 << 16;

/// Records are written a field at a time, in runs that stay in the nearest cache.
const CACHED: usize = 1 << 9;

/// About what writing or reading a record costs, in draws.
const COST: f64 = 10.0;

/// Adjacent records that have one head.
#[derive(Clone, Copy)]
pub(super) struct Run {
    pub head: Head,
    pub rows: usize,
}

/// Where a record's words lie. Those before its values are its head.
#[derive(Clone, Copy)]
struct Fields {
    values_at: usize,
    /// The end of its values, and the place of its count if it has one.
    count_at: usize,
    length: usize,
}

impl Fields {
    /// How often a `record` occurs.
    #[inline]
    fn repeats(self, record: &[u64]) -> u64 {
        record.get(self.count_at).copied().unwrap_or(1)
    }
}

/// What one pass over some sorted records finds.
struct Survey {
    /// The first record of each run that starts among them.
    starts: Vec<u32>,
    distinct: usize,
    total: u128,
    _memory: Reservation,
}

/// A table's rows, sorted.
pub(super) struct Records<'a> {
    heads: &'a Heads<'a>,
    words: Vec<u64>,
    fields: Fields,
    /// The first record of each run, and then the number of records.
    starts: Vec<usize>,
    /// The number of distinct rows.
    pub distinct: usize,
    /// The number of rows, with their repeats.
    pub total: u128,
    /// The most serious reason that some row cannot be used.
    pub flaw: Option<Note>,
    memory: Reservation,
}

impl<'a> Records<'a> {
    /// The records of `table`'s rows, each turned into `width` numbers: `convert(row, column)`.
    pub fn new(
        table: &Table,
        heads: &'a Heads,
        width: usize,
        convert: impl Fn(&[f64], usize) -> f64 + Sync,
        budget: &Budget,
    ) -> Result<Self> {
        let kept = heads.kept_rows();
        let _kept = budget.reserve::<u32>(kept.as_ref().map_or(0, Vec::capacity))?;
        let (rows, values_at) = (kept.as_ref().map_or(table.rows(), Vec::len), heads.words());
        let length = values_at + width + usize::from(table.counts().is_some());
        let fields = Fields { values_at, count_at: values_at + width, length };
        let (memory, mut words) = (budget.reserve::<u64>(rows * length)?, vec![0; rows * length]);
        let (encoder, flaws) = (Encoder { table, heads, fields, convert }, Mutex::new(Vec::new()));
        let batching = Batching { stride: length, most_items: IN_TASK };
        budget.workers.fill(&mut words, batching, COST * rows as f64, |first, records| {
            for (records, first) in records.chunks_mut(CACHED * length).zip((first..).step_by(CACHED)) {
                let places = first..first + records.len() / length;
                let flaw = match &kept {
                    None => encoder.encode(places, records),
                    Some(kept) => encoder.encode(kept[places].iter().map(|&row| row as usize), records),
                };
                if let Some(flaw) = flaw {
                    flaws.lock().unwrap_or_else(PoisonError::into_inner).push(flaw);
                }
            }
            budget.check_time()
        })?;
        let flaw = flaws.into_inner().unwrap_or_else(PoisonError::into_inner).into_iter().min();
        let mut this = Self { heads, words, fields, starts: Vec::new(), distinct: 0, total: 0, flaw, memory };
        this.sort(budget)?;
        this.join_shared_units(budget)?;
        Ok(this)
    }

    /// The number of records.
    pub fn rows(&self) -> usize {
        self.words.len() / self.fields.length
    }

    #[inline]
    fn head(&self, row: usize) -> Head {
        self.heads.unpack(read_head(&self.words[row * self.fields.length..][..self.fields.values_at]))
    }

    /// The runs, in order.
    #[inline]
    pub fn runs(&self) -> impl ExactSizeIterator<Item = Run> {
        self.starts.windows(2).map(|ends| Run { head: self.head(ends[0]), rows: ends[1] - ends[0] })
    }

    /// Sorts the records, and finds their runs and totals.
    fn sort(&mut self, budget: &Budget) -> Result<()> {
        let rows = self.rows();
        budget.sort(&mut self.words, self.fields.length)?;
        let survey = |task: usize| self.survey(task * IN_TASK..rows.min((task + 1) * IN_TASK), budget);
        let surveys = budget.workers.map(rows.div_ceil(IN_TASK), COST * rows as f64, survey)?;
        self.distinct = surveys.iter().map(|survey| survey.distinct).sum();
        self.total = surveys.iter().map(|survey| survey.total).sum();
        let runs: usize = surveys.iter().map(|survey| survey.starts.len()).sum();
        self.memory.resize(size_of::<u64>() * (self.words.len() + runs))?;
        self.starts = Vec::with_capacity(runs + 1);
        for survey in surveys {
            self.starts.extend(survey.starts.iter().map(|&start| start as usize));
        }
        self.starts.push(rows);
        Ok(())
    }

    /// Compares each of the sorted `rows` with the one before it.
    fn survey(&self, rows: Range<usize>, budget: &Budget) -> Result<Survey> {
        let fields @ Fields { values_at, count_at, length } = self.fields;
        let (mut starts, mut distinct) = if rows.start == 0 { (vec![0], 1) } else { (Vec::new(), 0) };
        let words = &self.words[rows.start.saturating_sub(1) * length..rows.end * length];
        for (pair, row) in words.windows(2 * length).step_by(length).zip(rows.start.max(1)..) {
            // A loop beats `memcmp` on so few words.
            let differs = |words: usize| (0..words).any(|i| pair[i] != pair[length + i]);
            if differs(values_at) {
                starts.push(row as u32);
            }
            distinct += usize::from(differs(count_at));
        }
        let records = self.words[rows.start * length..rows.end * length].chunks_exact(length);
        let counts = records.map(|record| u128::from(fields.repeats(record)));
        let total = if count_at < length { counts.sum() } else { rows.len() as u128 };
        budget.check_time()?;
        Ok(Survey { _memory: budget.reserve::<u32>(starts.capacity())?, starts, distinct, total })
    }

    /// If the arms share their units, makes each stratum one cell, in which a unit's rows lie together.
    fn join_shared_units(&mut self, budget: &Budget) -> Result<()> {
        if !self.heads.arms_share_units(self.runs().map(|run| run.head), budget)? {
            return Ok(());
        }
        let Fields { values_at, length, .. } = self.fields;
        for ends in std::mem::take(&mut self.starts).windows(2) {
            let shared = self.heads.pack(Head { arm: None, ..self.head(ends[0]) });
            let records = self.words[ends[0] * length..ends[1] * length].chunks_exact_mut(length);
            records.for_each(|record| write_head(&mut record[..values_at], shared));
        }
        self.sort(budget)
    }

    /// Keeps one record of each distinct row, and gives their counts.
    pub fn merge_repeats(&mut self) -> Vec<f64> {
        let fields @ Fields { count_at, length, .. } = self.fields;
        let (mut counts, mut read) = (Vec::<f64>::with_capacity(self.distinct), 0);
        for end in &mut self.starts[1..] {
            let first = counts.len();
            for at in (read..*end).map(|row| row * length) {
                let repeats = fields.repeats(&self.words[at..][..length]) as f64;
                let next = counts.len() * length;
                let equals_last_kept =
                    || (0..count_at).all(|i| self.words[next - length + i] == self.words[at + i]);
                match counts[first..].last_mut() {
                    Some(last) if equals_last_kept() => *last += repeats,
                    _ => {
                        self.words.copy_within(at..at + length, next);
                        counts.push(repeats);
                    }
                }
            }
            read = std::mem::replace(end, counts.len());
        }
        self.words.truncate(counts.len() * length);
        counts
    }

    /// Repeats each record as often as its count says.
    pub fn expand(&mut self, budget: &Budget) -> Result<()> {
        let fields @ Fields { length, .. } = self.fields;
        let words = self.total as usize * length;
        let memory = budget.reserve::<u64>(words + self.starts.len())?;
        let (mut expanded, mut read) = (Vec::with_capacity(words), 0);
        for end in &mut self.starts[1..] {
            for record in self.words[read * length..*end * length].chunks_exact(length) {
                (0..fields.repeats(record)).for_each(|_| expanded.extend_from_slice(record));
            }
            read = std::mem::replace(end, expanded.len() / length);
        }
        (self.words, self.memory) = (expanded, memory);
        Ok(())
    }

    /// The values row by row, in the records' own memory.
    pub fn into_values(self) -> Vec<f64> {
        let (Fields { values_at, count_at, length }, rows, mut words) =
            (self.fields, self.rows(), self.words);
        let width = count_at - values_at;
        if width == 1 {
            (0..rows).for_each(|row| words[row] = words[row * length + values_at]);
        } else if width < length {
            (0..rows).for_each(|row| {
                words.copy_within(row * length + values_at..row * length + count_at, row * width)
            });
        }
        words.truncate(rows * width);
        words.shrink_to_fit();
        words.iter_mut().for_each(|word| *word = from_sort_key(*word).to_bits());
        bytemuck::cast_vec(words)
    }
}

/// Turns a table's rows into records.
struct Encoder<'a, Convert> {
    table: &'a Table,
    heads: &'a Heads<'a>,
    fields: Fields,
    convert: Convert,
}

impl<Convert: Fn(&[f64], usize) -> f64> Encoder<'_, Convert> {
    /// Writes the records of `rows`, and tells of any that cannot be used.
    fn encode(&self, rows: impl Iterator<Item = usize> + Clone, records: &mut [u64]) -> Option<Note> {
        let (table, Fields { values_at, count_at, length }) = (self.table, self.fields);
        if values_at > 0 {
            let packed = self.heads.of_rows(rows.clone());
            records
                .chunks_exact_mut(length)
                .zip(packed)
                .for_each(|(record, head)| write_head(&mut record[..values_at], head));
        }
        let (inputs, width, mut finite, mut defined) = (table.values(), table.width(), true, true);
        for column in 0..width {
            rows.clone().for_each(|row| finite &= is_usable(inputs[row * width + column]));
        }
        for place in values_at..count_at {
            for (record, row) in records.chunks_exact_mut(length).zip(rows.clone()) {
                let value = (self.convert)(&inputs[row * width..][..width], place - values_at);
                (record[place], defined) = (sort_key(value), defined & is_usable(value));
            }
        }
        if let Some(counts) = table.counts() {
            records
                .chunks_exact_mut(length)
                .zip(rows)
                .for_each(|(record, row)| record[count_at] = counts[row] as u64);
        }
        if finite { (!defined).then_some(Note::UndefinedStatistic) } else { Some(Note::NonFinite) }
    }
}

#[inline]
fn write_head(words: &mut [u64], packed: u128) {
    match words {
        [low] => *low = packed as u64,
        [high, low] => (*high, *low) = ((packed >> 64) as u64, packed as u64),
        _ => {}
    }
}

#[inline]
fn read_head(words: &[u64]) -> u128 {
    words.iter().fold(0, |packed, &word| packed << 64 | u128::from(word))
}
