//! Sorting in place, on several threads, with regular looks at the clock.

use super::Limits;
use crate::error::Result;

/// Runs up to this long take the standard library a few milliseconds.
const SHORT: usize = 1 << 17;

impl Limits {
    /// Sorts records of `length` words each, by their first word, then their second, and so on.
    pub fn sort_records(&self, words: &mut [u64], length: usize) -> Result<()> {
        match length {
            1 => self.sort(words, |&word| word),
            2 => self.sort_pairs(words.as_chunks_mut().0),
            3 => self.sort(words.as_chunks_mut::<3>().0, |&record| record),
            4 => self.sort(words.as_chunks_mut::<4>().0, |&record| record),
            _ => {
                let _copies = self.reserve::<u64>(words.len() + 2 * words.len() / length)?;
                let copy = words.to_vec();
                let mut records: Vec<&[u64]> = copy.chunks_exact(length).collect();
                self.sort(&mut records, |&record| record)?;
                words
                    .chunks_exact_mut(length)
                    .zip(records)
                    .for_each(|(out, record)| out.copy_from_slice(record));
                Ok(())
            }
        }
    }

    /// Sorts records of two words. As one wide number, they are compared without a branch.
    pub fn sort_pairs(&self, pairs: &mut [[u64; 2]]) -> Result<()> {
        self.sort(pairs, |&[high, low]| u128::from(high) << 64 | u128::from(low))
    }

    fn sort<T: Copy + Send, K: Ord + Copy>(
        &self,
        items: &mut [T],
        key: impl Fn(&T) -> K + Copy + Send + Sync,
    ) -> Result<()> {
        self.sort_within(items, key, 2 * items.len().max(1).ilog2())
    }

    /// Long runs are split about a pivot, and the halves sorted side by side.
    fn sort_within<T: Copy + Send, K: Ord + Copy>(
        &self,
        items: &mut [T],
        key: impl Fn(&T) -> K + Copy + Send + Sync,
        splits: u32,
    ) -> Result<()> {
        // The limit on splits bounds what unlucky pivots can cost.
        if items.len() <= SHORT || splits == 0 || items.is_sorted_by_key(key) {
            items.sort_unstable_by_key(key);
            return Ok(());
        }
        let mut probes: [K; 63] = std::array::from_fn(|i| key(&items[items.len() / 63 * i]));
        let pivot = *probes.select_nth_unstable(31).1;
        let work = 30.0 * items.len() as f64;
        let below = self.partition(items, |item| key(item) < pivot)?;
        let (low, mut high) = items.split_at_mut(below);
        if probes.iter().filter(|&&probe| probe == pivot).count() > 1 {
            let tied = self.partition(high, |item| key(item) == pivot)?;
            high = &mut high[tied..];
        }
        let (low, high) = self.workers.join(
            work,
            || self.sort_within(low, key, splits - 1),
            || self.sort_within(high, key, splits - 1),
        );
        low.and(high)
    }

    /// Moves the items that go first to the front, without a branch, and counts them.
    fn partition<T: Copy>(&self, items: &mut [T], goes_first: impl Fn(&T) -> bool) -> Result<usize> {
        let mut first = 0;
        for start in (0..items.len()).step_by(8 * SHORT) {
            self.check_time()?;
            for at in start..items.len().min(start + 8 * SHORT) {
                let moves = goes_first(&items[at]);
                items.swap(first, at);
                first += usize::from(moves);
            }
        }
        Ok(first)
    }
}
