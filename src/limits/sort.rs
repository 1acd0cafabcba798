//! Sorting in place, on several threads, with regular looks at the clock.

use super::Limits;
use crate::error::Result;

/// Runs up to this long take the standard library a few milliseconds.
const SHORT: usize = 1 << 17;

impl Limits {
    /// Sorts `items`. Long runs are split about a pivot, and the halves sorted side by side.
    pub fn sort<T: Ord + Copy + Send>(&self, items: &mut [T]) -> Result<()> {
        self.sort_within(items, 2 * items.len().max(1).ilog2())
    }

    fn sort_within<T: Ord + Copy + Send>(&self, items: &mut [T], splits: u32) -> Result<()> {
        // The limit on splits bounds what unlucky pivots can cost.
        if items.len() <= SHORT || splits == 0 || items.is_sorted() {
            items.sort_unstable();
            return Ok(());
        }
        let mut probes: [T; 63] = std::array::from_fn(|i| items[items.len() / 63 * i]);
        let pivot = *probes.select_nth_unstable(31).1;
        let work = 30.0 * items.len() as f64;
        let below = self.partition(items, |item| *item < pivot)?;
        let (low, mut high) = items.split_at_mut(below);
        if probes.iter().filter(|&&probe| probe == pivot).count() > 1 {
            let tied = self.partition(high, |item| *item == pivot)?;
            high = &mut high[tied..];
        }
        let (low, high) = self.workers.join(
            work,
            || self.sort_within(low, splits - 1),
            || self.sort_within(high, splits - 1),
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
