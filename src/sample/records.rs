//! Rows as records of integers that compare as the rows should: a packed head, the values, and
//! last the count if the table has counts.

use super::Table;
use super::head::{Head, Heads};
use crate::error::Result;
use crate::limits::{Limits, Reservation};
use crate::note::Note;
use crate::number::{from_sort_key, sort_key};

/// Threads take this many records at a time.
const PART: usize = 1 << 16;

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
    memory: Reservation,
}

impl Records {
    /// The records of `table`'s rows, each turned into `width` numbers by `convert`.
    pub fn new(
        table: &Table,
        heads: &Heads,
        width: usize,
        convert: impl Fn(&[f64], &mut [f64]) + Sync,
        limits: &Limits,
    ) -> Result<Self> {
        let kept = heads.kept_rows();
        let (rows, values) = (kept.as_ref().map_or(table.rows(), Vec::len), heads.words());
        let length = values + width + usize::from(table.counts().is_some());
        let (memory, mut words) = (limits.reserve::<u64>(rows * length)?, vec![0; rows * length]);
        let (head_of, inputs) = (heads.of_rows(), table.width());
        let encoded =
            limits.workers.fill(&mut words, (length, PART), COST * rows as f64, |first, records| {
                let (mut converted, mut defined) = (vec![0.0; width], true);
                for (record, at) in records.chunks_exact_mut(length).zip(first..) {
                    let row = kept.as_ref().map_or(at, |kept| kept[at] as usize);
                    let inputs = &table.values()[row * inputs..][..inputs];
                    convert(inputs, &mut converted);
                    defined &= inputs.iter().all(|x| x.is_finite()) & converted.iter().all(|x| x.is_finite());
                    if values > 0 {
                        write_head(&mut record[..values], head_of(row));
                    }
                    record[values..].iter_mut().zip(&converted).for_each(|(key, &x)| *key = sort_key(x));
                    if let Some(counts) = table.counts() {
                        record[length - 1] = counts[row] as u64;
                    }
                }
                if defined { limits.check_time() } else { Err(Note::UndefinedStatistic.into()) }
            });
        // The note must not depend on which part a thread came to first.
        let is_finite = |at: usize| {
            let row = kept.as_ref().map_or(at, |kept| kept[at] as usize);
            table.values()[row * inputs..][..inputs].iter().all(|x| x.is_finite())
        };
        encoded.map_err(|error| if (0..rows).all(is_finite) { error } else { Note::NonFinite.into() })?;

        let layout = [values, values + width, length];
        let mut this = Self { words, layout, runs: Vec::new(), distinct: 0, total: 0, memory };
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
        limits.sort_records(&mut self.words, length)?;
        let parts = limits.workers.map(rows.div_ceil(PART), COST * rows as f64, |part| {
            let (first, end) = (part * PART, rows.min((part + 1) * PART));
            let (mut starts, mut distinct, mut total) = (Vec::new(), 0, 0);
            let mut previous = first.checked_sub(1).map(|row| &self.words[row * length..][..length]);
            for (record, row) in self.words[first * length..end * length].chunks_exact(length).zip(first..) {
                // A loop beats `memcmp` on so few words.
                let same =
                    previous.map(|previous| (0..count).take_while(|&i| previous[i] == record[i]).count());
                if same.is_none_or(|same| same < values) {
                    starts.push((row, heads.unpack(read_head(&record[..values]))));
                }
                distinct += usize::from(same != Some(count));
                total += u128::from(record.get(count).copied().unwrap_or(1));
                previous = Some(record);
            }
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

    /// Brings together the rows of each unit that lies in two arms.
    fn join_shared_units(&mut self, heads: &Heads, limits: &Limits) -> Result<()> {
        let shared = heads.shared(self.runs.iter().map(|run| run.head))?;
        if shared.is_empty() {
            return Ok(());
        }
        shared.into_iter().for_each(|run| self.runs[run].head.arm = None);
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
