//! A memory budget. DuckDB does not see an extension's allocations, so we count our own.

use std::sync::atomic::{AtomicI64, AtomicUsize, Ordering};
use std::sync::{Arc, Weak};

use crate::error::{Error, Result};

/// The bytes in use by all queries on one database.
#[derive(Debug, Default)]
pub struct Budget {
    used: AtomicUsize,
}

impl Budget {
    /// The bytes now reserved.
    pub fn used(&self) -> usize {
        self.used.load(Ordering::Relaxed)
    }
}

/// A holder of memory that may no longer be needed.
pub trait Relief: Send + Sync {
    /// Frees some of it, because the budget cannot hold the `needed` bytes in all. Says whether there was any.
    fn give_up_some(&self, needed: usize) -> bool;
}

/// One query's view of the budget: its settings decide how full the budget may get.
#[derive(Clone, Debug)]
pub struct Allowance(Arc<Terms>);

#[derive(Debug)]
struct Terms {
    budget: Arc<Budget>,
    limit: usize,
    relief: Option<Weak<dyn Relief>>,
}

impl Allowance {
    /// An allowance that fails once `budget` holds more than `limit` bytes, and `relief` can free none.
    pub fn new(budget: Arc<Budget>, limit: usize, relief: Option<Weak<dyn Relief>>) -> Self {
        Self(Arc::new(Terms { budget, limit, relief }))
    }

    /// An allowance that only refuses what no machine could hold.
    pub fn unlimited() -> Self {
        Self::new(Arc::default(), 1 << 46, None)
    }

    /// Takes `bytes` from the budget.
    pub fn reserve(&self, bytes: usize) -> Result<Reservation> {
        let mut reservation = Reservation { allowance: self.clone(), bytes: 0 };
        reservation.resize(bytes)?;
        Ok(reservation)
    }

    /// The bytes now reserved by all queries.
    pub fn used(&self) -> usize {
        self.0.budget.used()
    }

    #[inline]
    fn take(&self, bytes: usize) -> Result<()> {
        let within = |used: usize| used.checked_add(bytes).filter(|&total| total <= self.0.limit);
        while let Err(used) = self.0.budget.used.fetch_update(Ordering::Relaxed, Ordering::Relaxed, within) {
            self.make_room(bytes, used)?;
        }
        Ok(())
    }

    #[cold]
    fn make_room(&self, wanted: usize, used: usize) -> Result<()> {
        let Terms { limit, relief, .. } = &*self.0;
        let relief = relief.as_ref().and_then(Weak::upgrade).filter(|_| wanted <= *limit);
        if relief.is_some_and(|relief| relief.give_up_some(used + wanted)) {
            return Ok(());
        }
        let [wanted, used, limit] = [wanted, used, *limit].map(mebibytes);
        Err(Error::Memory(format!(
            ": it needs at least {wanted} MiB more, with {used} of {limit} MiB in use"
        )))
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
pub struct Reservation {
    allowance: Allowance,
    bytes: usize,
}

impl Reservation {
    /// Grows or shrinks the reservation to `bytes`.
    #[inline]
    pub fn resize(&mut self, bytes: usize) -> Result<()> {
        if bytes > self.bytes {
            self.allowance.take(bytes - self.bytes)?;
        } else if bytes < self.bytes {
            self.allowance.0.budget.used.fetch_sub(self.bytes - bytes, Ordering::Relaxed);
        }
        self.bytes = bytes;
        Ok(())
    }
}

impl Drop for Reservation {
    fn drop(&mut self) {
        self.allowance.0.budget.used.fetch_sub(self.bytes, Ordering::Relaxed);
    }
}

/// A counter on a cache line of its own.
#[repr(align(64))]
struct Counter(AtomicI64);

static ALLOCATIONS: [Counter; 64] = [const { Counter(AtomicI64::new(0)) }; 64];

/// Counts an allocation at `address`, or with -1 its release.
#[inline]
pub fn count_allocation(address: usize, change: i64) {
    // Threads allocate from regions of their own, so they seldom share a counter.
    ALLOCATIONS[(address >> 26) % ALLOCATIONS.len()].0.fetch_add(change, Ordering::Relaxed);
}

/// The extension's allocations that have not been freed, in the whole process.
pub fn live_allocations() -> i64 {
    ALLOCATIONS.iter().map(|counter| counter.0.load(Ordering::Relaxed)).sum()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_size_is_rounded_to_nothing() {
        assert_eq!(
            [0, 1, 300, 1 << 19, 100 << 20].map(mebibytes),
            ["0", "0.00000095", "0.00029", "0.50", "100.0"]
        );
    }
}
