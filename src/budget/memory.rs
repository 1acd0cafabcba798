//! A memory budget. DuckDB does not see an extension's allocations, so we count our own.

use std::sync::atomic::{AtomicI64, AtomicUsize, Ordering};
use std::sync::{Arc, Weak};
use std::time::Duration;

use crate::error::{Error, Result};

/// More than any machine could hold: 64 TiB, or else the largest block that Rust can allocate.
pub(crate) const MOST_BYTES: usize =
    if usize::BITS == 64 { (1_u64 << 46) as usize } else { isize::MAX as usize };

/// A query is small if the budget could hold this many like it.
const SMALL_QUERIES: usize = 4;

/// How long a small query waits for memory, which is time enough for a failed one to free gigabytes.
const LONGEST_WAIT: Duration = Duration::from_millis(500);

/// How often it looks meanwhile.
const PAUSE: Duration = Duration::from_millis(1);

/// The bytes in use by all queries on one database.
#[derive(Debug, Default)]
pub(crate) struct MemoryInUse {
    used: AtomicUsize,
}

impl MemoryInUse {
    pub(crate) fn used(&self) -> usize {
        self.used.load(Ordering::Relaxed)
    }
}

/// A holder of memory that may no longer be needed.
pub(crate) trait Reclaim: Send + Sync {
    /// Frees some of it, because the budget cannot hold the `needed` bytes in all. Says whether there was any.
    fn free_some(&self, needed: usize) -> bool;

    /// Whether what it frees may be the asking query's own, so that waiting should be tried first.
    fn is_last_resort(&self) -> bool;
}

/// One query's view of the budget: its settings decide how full the budget may get.
#[derive(Clone, Debug)]
pub(crate) struct Allowance {
    account: Arc<QueryAccount>,
}

#[derive(Debug)]
struct QueryAccount {
    in_use: Arc<MemoryInUse>,
    limit: usize,
    reclaim: Option<Weak<dyn Reclaim>>,
    /// The bytes that this query holds.
    own: AtomicUsize,
    ways_out: String,
}

impl Allowance {
    /// An allowance that fails once `in_use` would pass `limit` bytes, and `reclaim` can free none. Its error names the `ways_out`.
    pub(crate) fn new(
        in_use: Arc<MemoryInUse>,
        limit: usize,
        reclaim: Option<Weak<dyn Reclaim>>,
        ways_out: String,
    ) -> Self {
        Self {
            account: Arc::new(QueryAccount { in_use, limit, reclaim, own: AtomicUsize::new(0), ways_out }),
        }
    }

    /// An allowance that only refuses what no machine could hold.
    pub(crate) fn unlimited() -> Self {
        Self::new(Arc::default(), MOST_BYTES, None, String::new())
    }

    pub(crate) fn reserve(&self, bytes: usize) -> Result<Reservation> {
        let mut reservation = Reservation { allowance: self.clone(), bytes: 0 };
        reservation.resize(bytes)?;
        Ok(reservation)
    }

    /// What else would help a query that runs out of it, each after a comma.
    pub(crate) fn ways_out(&self) -> &str {
        &self.account.ways_out
    }

    /// The bytes now reserved by all queries.
    pub(crate) fn used(&self) -> usize {
        self.account.in_use.used()
    }

    #[inline]
    fn take(&self, bytes: usize) -> Result<()> {
        let within = |used: usize| used.checked_add(bytes).filter(|&total| total <= self.account.limit);
        let (by_all, mut waited) = (&self.account.in_use.used, Duration::ZERO);
        while let Err(used) = by_all.fetch_update(Ordering::Relaxed, Ordering::Relaxed, within) {
            self.make_room(bytes, used, &mut waited)?;
        }
        self.account.own.fetch_add(bytes, Ordering::Relaxed);
        Ok(())
    }

    #[inline]
    fn give_back(&self, bytes: usize) {
        self.account.in_use.used.fetch_sub(bytes, Ordering::Relaxed);
        self.account.own.fetch_sub(bytes, Ordering::Relaxed);
    }

    /// Does something after which the `wanted` bytes may fit, or else fails.
    #[cold]
    fn make_room(&self, wanted: usize, used: usize, waited: &mut Duration) -> Result<()> {
        let (limit, own) = (self.account.limit, self.account.own.load(Ordering::Relaxed));
        // A query that is filling the budget is about to fail and free it. A small one need not fail with it.
        let is_small = own.saturating_add(wanted) <= limit / SMALL_QUERIES;
        let can_wait = is_small && used <= limit && *waited < LONGEST_WAIT;
        let reclaim = self.account.reclaim.as_ref().and_then(Weak::upgrade).filter(|_| wanted <= limit);
        // A query that can wait reclaims memory only before it starts to, and leaves the last resort until afterwards.
        let reclaim = reclaim.filter(|reclaim| !can_wait || (waited.is_zero() && !reclaim.is_last_resort()));
        if reclaim.is_some_and(|reclaim| reclaim.free_some(used + wanted)) {
            return Ok(());
        }
        if can_wait {
            std::thread::sleep(PAUSE);
            *waited += PAUSE;
            return Ok(());
        }
        let [wanted, used, limit] = [wanted, used, limit].map(mebibytes);
        Err(Error::Memory {
            figures: format!(": it needs at least {wanted} MiB more, with {used} of {limit} MiB in use"),
            ways_out: self.account.ways_out.clone(),
        })
    }
}

/// A size with one decimal, or as many as its first two digits need.
fn mebibytes(bytes: usize) -> String {
    let size = bytes as f64 / f64::from(1 << 20);
    let decimals = if bytes == 0 { 0.0 } else { (1.0 - libm::log10(size).floor()).max(1.0) };
    format!("{size:.*}", decimals as usize)
}

/// Bytes taken from a budget, which go back when this is dropped.
#[derive(Debug)]
pub(crate) struct Reservation {
    allowance: Allowance,
    bytes: usize,
}

impl Reservation {
    /// A reservation of nothing, against the same allowance.
    pub(crate) fn emptied(&self) -> Self {
        Self { allowance: self.allowance.clone(), bytes: 0 }
    }

    /// Grows or shrinks the reservation to `bytes`.
    #[inline]
    pub(crate) fn resize(&mut self, bytes: usize) -> Result<()> {
        if bytes > self.bytes {
            self.allowance.take(bytes - self.bytes)?;
        } else if bytes < self.bytes {
            self.allowance.give_back(self.bytes - bytes);
        }
        self.bytes = bytes;
        Ok(())
    }
}

impl Drop for Reservation {
    fn drop(&mut self) {
        self.allowance.give_back(self.bytes);
    }
}

/// Addresses that agree above these bits share a counter. That is 64 MiB, the size of a thread's heap in glibc.
const REGION_BITS: u32 = 26;

/// A counter on a cache line of its own.
#[repr(align(64))]
struct Counter(AtomicI64);

static ALLOCATIONS: [Counter; 64] = [const { Counter(AtomicI64::new(0)) }; 64];

/// Counts an allocation at `address`, or with -1 its release.
#[inline]
pub(crate) fn count_allocation(address: usize, change: i64) {
    // Threads allocate from regions of their own, so they seldom share a counter.
    ALLOCATIONS[(address >> REGION_BITS) % ALLOCATIONS.len()].0.fetch_add(change, Ordering::Relaxed);
}

/// The extension's allocations that have not been freed, in the whole process.
pub(crate) fn live_allocations() -> i64 {
    ALLOCATIONS.iter().map(|counter| counter.0.load(Ordering::Relaxed)).sum()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_small_query_outlasts_one_that_fills_the_budget_and_fails() {
        let in_use = Arc::<MemoryInUse>::default();
        let [large, small] = [(); 2].map(|()| Allowance::new(Arc::clone(&in_use), 100, None, String::new()));
        let mut rows = large.reserve(99).unwrap();
        std::thread::scope(|scope| {
            let waiting = scope.spawn(|| small.reserve(10).is_ok());
            std::thread::sleep(10 * PAUSE);
            assert!(rows.resize(101).is_err());
            drop(rows);
            assert!(waiting.join().unwrap());
        });
    }

    #[test]
    fn no_size_is_rounded_to_nothing() {
        assert_eq!(
            [0, 1, 300, 1 << 19, 100 << 20].map(mebibytes),
            ["0", "0.00000095", "0.00029", "0.50", "100.0"]
        );
    }
}
