//! Sorting records of words, on several threads, with regular looks at the clock.
//!
//! A long run is split about pivots, in place, until the parts fit in the cache.

use super::Budget;
use crate::error::Result;
use crate::number::{precedes, runs, sort};

/// A part of this many records, and its copy, fit in a second-level cache.
const SHORT: usize = 1 << 16;

/// Sorting this many is not worth a look at the budget or the clock.
const TRIFLE: usize = 1 << 8;

/// Sorting wide records looks at the clock whenever the tied runs that are left are a multiple of this.
const RUNS_BETWEEN_LOOKS: usize = 1 << 8;

/// Up to this many wide records with the same first words are sorted once they lie side by side.
const FEW_TIED: usize = 24;

/// A pivot is the median of this many records, evenly spaced, and so splits a run nearly in half.
const PROBES: usize = 63;

/// About what sorting or gathering a record costs, in draws.
const COST: f64 = 30.0;

/// A partition looks at the clock after this many records, which take a few milliseconds.
const BETWEEN_LOOKS: usize = 16 * SHORT;

impl Budget {
    /// Sorts records of `length` words each, by their first word, then their second, and so on.
    pub fn sort(&self, words: &mut [u64], length: usize) -> Result<()> {
        // Twice as many as perfect pivots would need.
        let splits = 2 * words.len().max(1).ilog2();
        match length {
            1 => self.split::<1>(words.as_chunks_mut().0, splits),
            2 => self.split::<2>(words.as_chunks_mut().0, splits),
            3 => self.split::<3>(words.as_chunks_mut().0, splits),
            _ => self.sort_wide(words, length),
        }
    }

    /// Sorts the records' numbers, one word at a time, and moves each record far only once.
    fn sort_wide(&self, words: &mut [u64], length: usize) -> Result<()> {
        // A copy of the records, and a key and a place for each.
        let _copies = self.reserve::<u64>(words.len() + 2 * words.len() / length)?;
        let mut order: Vec<[u64; 2]> =
            (0..words.len() / length).map(|at| [0, (at * length) as u64]).collect();
        // The runs of `order` that are still to be sorted, each with the first word in which they may differ.
        let mut tied = vec![(0..order.len(), 0)];
        while let Some((run, word)) = tied.pop() {
            if tied.len() % RUNS_BETWEEN_LOOKS == 0 {
                self.check_time()?;
            }
            let (mut start, run) = (run.start, &mut order[run]);
            run.iter_mut().for_each(|[key, at]| *key = words[*at as usize + word]);
            self.sort(run.as_flattened_mut(), 2)?;
            for same in run.chunk_by(|a, b| a[0] == b[0]).filter(|_| word + 1 < length) {
                tied.extend((same.len() > FEW_TIED).then_some((start..start + same.len(), word + 1)));
                start += same.len();
            }
        }
        let copy = words.to_vec();
        self.gather(&copy, &order, words)
    }

    /// Copies `records` to `out` in an `order` that is right but for runs of a few, and puts those right.
    fn gather(&self, records: &[u64], order: &[[u64; 2]], out: &mut [u64]) -> Result<()> {
        let length = out.len() / order.len().max(1);
        if order.len() <= SHORT {
            for (record, &[_, at]) in out.chunks_exact_mut(length.max(1)).zip(order) {
                record.copy_from_slice(&records[at as usize..][..length]);
            }
            insertion_sort(out, length.max(1));
            return self.check_time();
        }
        let middle = order.len() / 2;
        let ((first, second), (first_out, second_out)) =
            (order.split_at(middle), out.split_at_mut(middle * length));
        let work = COST * order.len() as f64;
        let (first, second) = self.workers.join(
            work,
            || self.gather(records, first, first_out),
            || self.gather(records, second, second_out),
        );
        // One run may lie across the middle.
        insertion_sort(&mut out[(middle - FEW_TIED) * length..(middle + FEW_TIED) * length], length);
        first.and(second)
    }

    /// The limit on `splits` bounds what unlucky pivots can cost.
    fn split<const N: usize>(&self, records: &mut [[u64; N]], splits: u32) -> Result<()> {
        if records.is_sorted() {
            return Ok(());
        } else if records.len() <= TRIFLE {
            sort(records);
            return Ok(());
        } else if records.len() <= SHORT || splits == 0 {
            let _spare = self.reserve::<[u64; N]>(records.len())?;
            sort(records);
            return self.check_time();
        }
        let mut probes: [[u64; N]; PROBES] = std::array::from_fn(|i| records[records.len() / PROBES * i]);
        let (_, &mut pivot, _) = probes.select_nth_unstable(PROBES / 2);
        let work = COST * records.len() as f64;
        let below = self.partition(records, |record| precedes(record, &pivot))?;
        let (low, mut high) = records.split_at_mut(below);
        // Records that equal a common pivot are set apart, or they could keep every split lopsided.
        if probes.iter().filter(|&&probe| probe == pivot).count() > 1 {
            let tied = self.partition(high, |record| !precedes(&pivot, record))?;
            high = &mut high[tied..];
        }
        let (low, high) =
            self.workers.join(work, || self.split(low, splits - 1), || self.split(high, splits - 1));
        low.and(high)
    }

    /// Moves the items that go first to the front, without a branch, and counts them.
    fn partition<T: Copy>(&self, items: &mut [T], goes_first: impl Fn(&T) -> bool) -> Result<usize> {
        let mut first = 0;
        for run in runs(0..items.len(), BETWEEN_LOOKS) {
            self.check_time()?;
            for at in run {
                let moves = goes_first(&items[at]);
                items.swap(first, at);
                first += usize::from(moves);
            }
        }
        Ok(first)
    }
}

/// Sorts records of `length` words, each of which is near its place already.
fn insertion_sort(words: &mut [u64], length: usize) {
    let mut held = vec![0; length];
    for start in (length..words.len()).step_by(length) {
        let goes_before = |other: usize| words[start..][..length].iter().lt(&words[other..][..length]);
        let mut place = start;
        while place > 0 && goes_before(place - length) {
            place -= length;
        }
        if place < start {
            held.copy_from_slice(&words[start..][..length]);
            words.copy_within(place..start, place + length);
            words[place..][..length].copy_from_slice(&held);
        }
    }
}
