//! A memory budget. DuckDB does not see an extension's allocations, so we count our own.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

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

    #[cold]
    fn exhausted(&self, wanted: usize) -> Error {
        let mebibytes = |bytes: usize| bytes as f64 / f64::from(1 << 20);
        Error::Memory(format!(
            "resampling needs {:.1} MiB more memory, with {:.1} of {:.1} MiB in use. The budget is \
             resample_memory_limit, or memory_limit when that is not set. Raise it, or pass fewer rows",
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
