//! A memory budget. DuckDB does not see an extension's allocations, so we count our own.

use std::sync::Arc;
use std::sync::atomic::{AtomicI64, AtomicUsize, Ordering};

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

/// One query's view of the budget: its settings decide how full the budget may get.
#[derive(Clone, Debug)]
pub struct Allowance {
    budget: Arc<Budget>,
    limit: usize,
}

impl Allowance {
    /// An allowance that fails once `budget` holds more than `limit` bytes.
    pub fn new(budget: Arc<Budget>, limit: usize) -> Self {
        Self { budget, limit }
    }

    /// An allowance that only refuses what no machine could hold.
    pub fn unlimited() -> Self {
        Self::new(Arc::default(), 1 << 46)
    }

    /// Takes `bytes` from the budget.
    pub fn reserve(&self, bytes: usize) -> Result<Reservation> {
        let mut reservation = Reservation { allowance: self.clone(), bytes: 0 };
        reservation.resize(bytes)?;
        Ok(reservation)
    }

    /// The bytes now reserved by all queries.
    pub fn used(&self) -> usize {
        self.budget.used()
    }

    /// Whether more than three quarters of it are in use.
    pub fn is_short(&self) -> bool {
        self.used() > self.limit / 4 * 3
    }

    #[cold]
    fn exhausted(&self, wanted: usize) -> Error {
        let mebibytes = |bytes: usize| bytes as f64 / f64::from(1 << 20);
        Error::Memory(format!(
            ": it needs {:.1} MiB more, with {:.1} of {:.1} MiB in use",
            mebibytes(wanted),
            mebibytes(self.budget.used()),
            mebibytes(self.limit),
        ))
    }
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
        let Allowance { budget, limit } = &self.allowance;
        if bytes > self.bytes {
            let more = bytes - self.bytes;
            let within = |used: usize| used.checked_add(more).filter(|total| total <= limit);
            budget
                .used
                .fetch_update(Ordering::Relaxed, Ordering::Relaxed, within)
                .map_err(|_| self.allowance.exhausted(more))?;
        } else if bytes < self.bytes {
            budget.used.fetch_sub(self.bytes - bytes, Ordering::Relaxed);
        }
        self.bytes = bytes;
        Ok(())
    }
}

impl Drop for Reservation {
    fn drop(&mut self) {
        self.allowance.budget.used.fetch_sub(self.bytes, Ordering::Relaxed);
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
