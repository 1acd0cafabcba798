//! Rows as records of integers that compare as the rows should: a packed head, the values, and
//! last the count if the table has counts.

use std::sync::{Mutex, PoisonError};

use super::Table;
use super::head::{Head, Heads};
use crate::error::Result;
use crate::limits::{Limits, Reservation};
use crate::note::Note;
use crate::number::{from_sort_key, is_usable, sort_key};

/// Threads take this many records at a time.
const PART: usize = 1 << 16;

/// Records are written a field at a time, in runs that stay in the nearest cache.
const CACHED: usize = 1 << 9;

/// About what writing or reading a record costs, in draws.
const COST: f64 = 10.0;

/// Adjacent records that have one head.
pub(super) struct Run {
    pub head: Head,
    pub rows: usize,
}

/// A table's rows, sorted.
pub(super) struct Records {
    words: Vec<u64>,
    /// Where a record's values start, where they end, and its length.
    layout: [usize; 3],
    pub runs: Vec<Run>,
    /// The number of distinct rows.
    pub distinct: usize,
    /// The number of rows, with their repeats.
    pub total: u128,
    /// The most serious reason that some row cannot be used.
    pub flaw: Option<Note>,
    memory: Reservation,
}

impl Records {
    /// The records of `table`'s rows, each turned into `width` numbers: `convert(row, column)`.
    pub fn new(
        table: &Table,
        heads: &Heads,
        width: usize,
        convert: impl Fn(&[f64], usize) -> f64 + Sync,
        limits: &Limits,
    ) -> Result<Self> {
        let kept = heads.kept_rows();
        let _kept = limits.reserve::<u32>(kept.as_ref().map_or(0, Vec::capacity))?;
        let (rows, values) = (kept.as_ref().map_or(table.rows(), Vec::len), heads.words());
        let layout = [values, values + width, values + width + usize::from(table.counts().is_some())];
        let (memory, mut words) = (limits.reserve::<u64>(rows * layout[2])?, vec![0; rows * layout[2]]);
        let flaws = Mutex::new(Vec::new());
        limits.workers.fill(&mut words, (layout[2], PART), COST * rows as f64, |first, records| {
            for (records, first) in records.chunks_mut(CACHED * layout[2]).zip((first..).step_by(CACHED)) {
                let places = first..first + records.len() / layout[2];
                let flaw = match &kept {
                    None => encode((table, heads, &convert), places, layout, records),
                    Some(kept) => encode(
                        (table, heads, &convert),
                        kept[places].iter().map(|&row| row as usize),
                        layout,
                        records,
                    ),
                };
                flaw.into_iter()
                    .for_each(|flaw| flaws.lock().unwrap_or_else(PoisonError::into_inner).push(flaw));
            }
            limits.check_time()
        })?;
        let flaw = flaws.into_inner().unwrap_or_else(PoisonError::into_inner).into_iter().min();
        let mut this = Self { words, layout, runs: Vec::new(), distinct: 0, total: 0, flaw, memory };
        this.sort(heads, limits)?;
        this.join_shared_units(heads, limits)?;
        Ok(this)
    }

    /// The number of records.
    pub fn rows(&self) -> usize {
        self.words.len() / self.layout[2]
    }

    /// Sorts the records, and finds their runs and totals.
    fn sort(&mut self, heads: &Heads, limits: &Limits) -> Result<()> {
        let ([values, count, length], rows) = (self.layout, self.rows());
        limits.sort(&mut self.words, length)?;
        let parts = limits.workers.map(rows.div_ceil(PART), COST * rows as f64, |part| {
            let (first, end) = (part * PART, rows.min((part + 1) * PART));
            let mut starts = Vec::new();
            let words = &self.words[first.saturating_sub(1) * length..end * length];
            let mut start = |row: usize| {
                starts.push((row, heads.unpack(read_head(&self.words[row * length..][..values]))))
            };
            if first == 0 {
                start(0);
            }
            let mut distinct = usize::from(first == 0);
            for (pair, row) in words.windows(2 * length).step_by(length).zip(first.max(1)..) {
                // A loop beats `memcmp` on so few words.
                let differs = |words: usize| (0..words).any(|i| pair[i] != pair[length + i]);
                if differs(values) {
                    start(row);
                }
                distinct += usize::from(differs(count));
            }
            let counts = (first..end).map(|row| u128::from(self.words[row * length + count]));
            let total = if count < length { counts.sum() } else { (end - first) as u128 };
            limits.check_time()?;
            // Until the sample is made, a run is held here, in `runs`, and in a search for shared units.
            Ok((limits.reserve::<[u8; 80]>(starts.len())?, starts, distinct, total))
        })?;
        self.distinct = parts.iter().map(|(_, _, distinct, _)| distinct).sum();
        self.total = parts.iter().map(|(.., total)| total).sum();
        let starts = || parts.iter().flat_map(|(_, starts, ..)| starts);
        let ends = starts().skip(1).map(|&(start, _)| start).chain([rows]);
        self.runs = Vec::with_capacity(starts().count());
        self.runs.extend(starts().zip(ends).map(|(&(start, head), end)| Run { head, rows: end - start }));
        drop(parts);
        self.memory.resize(8 * self.words.len() + 48 * self.runs.len())
    }

    /// If the arms share their units, makes each stratum one cell, in which a unit's rows lie together.
    fn join_shared_units(&mut self, heads: &Heads, limits: &Limits) -> Result<()> {
        if !heads.arms_share_units(self.runs.iter().map(|run| run.head))? {
            return Ok(());
        }
        self.runs.iter_mut().for_each(|run| run.head.arm = None);
        let [values, _, length] = self.layout;
        let mut records = self.words.chunks_exact_mut(length);
        for Run { head, rows } in std::mem::take(&mut self.runs) {
            records
                .by_ref()
                .take(rows)
                .for_each(|record| write_head(&mut record[..values], heads.pack(head)));
        }
        self.sort(heads, limits)
    }

    /// Keeps one record of each distinct row, and gives their counts.
    pub fn merge_repeats(&mut self) -> Vec<f64> {
        let [_, count, length] = self.layout;
        let (mut counts, mut read) = (Vec::<f64>::with_capacity(self.distinct), 0);
        for run in &mut self.runs {
            let first = counts.len();
            for at in (read..read + run.rows).map(|row| row * length) {
                let repeats = if count < length { self.words[at + count] as f64 } else { 1.0 };
                let next = counts.len() * length;
                match counts[first..].last_mut() {
                    Some(last) if (0..count).all(|i| self.words[next - length + i] == self.words[at + i]) => {
                        *last += repeats;
                    }
                    _ => {
                        self.words.copy_within(at..at + length, next);
                        counts.push(repeats);
                    }
                }
            }
            read += std::mem::replace(&mut run.rows, counts.len() - first);
        }
        self.words.truncate(counts.len() * length);
        counts
    }

    /// Repeats each record as often as its count says.
    pub fn expand(&mut self, limits: &Limits) -> Result<()> {
        let [_, count, length] = self.layout;
        let words = self.total as usize * length;
        let memory = limits.reserve::<u64>(words + 6 * self.runs.len())?;
        let (mut expanded, mut records) = (Vec::with_capacity(words), self.words.chunks_exact(length));
        for run in &mut self.runs {
            let start = expanded.len();
            for record in records.by_ref().take(run.rows) {
                (0..record[count]).for_each(|_| expanded.extend_from_slice(record));
            }
            run.rows = (expanded.len() - start) / length;
        }
        (self.words, self.memory) = (expanded, memory);
        Ok(())
    }

    /// The values row by row, in the records' own memory.
    pub fn into_values(self) -> Vec<f64> {
        let ([values, count, length], rows, mut words) = (self.layout, self.rows(), self.words);
        let width = count - values;
        if width == 1 {
            (0..rows).for_each(|row| words[row] = words[row * length + values]);
        } else if width < length {
            (0..rows)
                .for_each(|row| words.copy_within(row * length + values..row * length + count, row * width));
        }
        words.truncate(rows * width);
        words.shrink_to_fit();
        words.iter_mut().for_each(|word| *word = from_sort_key(*word).to_bits());
        bytemuck::cast_vec(words)
    }
}

/// Writes the records of `rows`, and tells of any that cannot be used.
fn encode(
    (table, heads, convert): (&Table, &Heads, impl Fn(&[f64], usize) -> f64),
    rows: impl Iterator<Item = usize> + Clone,
    [values, count, length]: [usize; 3],
    records: &mut [u64],
) -> Option<Note> {
    if values > 0 {
        let packed = heads.of_rows(rows.clone());
        records
            .chunks_exact_mut(length)
            .zip(packed)
            .for_each(|(record, head)| write_head(&mut record[..values], head));
    }
    let (inputs, width, mut finite, mut defined) = (table.values(), table.width(), true, true);
    for column in 0..width {
        rows.clone().for_each(|row| finite &= is_usable(inputs[row * width + column]));
    }
    for place in values..count {
        for (record, row) in records.chunks_exact_mut(length).zip(rows.clone()) {
            let value = convert(&inputs[row * width..][..width], place - values);
            (record[place], defined) = (sort_key(value), defined & is_usable(value));
        }
    }
    if let Some(counts) = table.counts() {
        records
            .chunks_exact_mut(length)
            .zip(rows)
            .for_each(|(record, row)| record[count] = counts[row] as u64);
    }
    if finite { (!defined).then_some(Note::UndefinedStatistic) } else { Some(Note::NonFinite) }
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
