//! What a computation may use: threads, memory, time and work.

mod memory;
mod workers;

use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Instant;

pub use memory::{Allowance, Budget, Reservation};
pub use workers::Workers;

use crate::error::{Error, Result};

/// The limits on one batch of groups. Work is counted in draws, of about half a nanosecond each.
#[derive(Debug)]
pub struct Limits {
    /// The threads to spread work over.
    pub workers: Workers,
    /// The memory that may be taken.
    pub memory: Allowance,
    deadline: Option<Instant>,
    max_work: f64,
    work: AtomicU64,
}

impl Limits {
    /// Limits with no work charged yet.
    pub fn new(workers: Workers, memory: Allowance, deadline: Option<Instant>, max_work: f64) -> Self {
        Self { workers, memory, deadline, max_work, work: AtomicU64::new(0) }
    }

    /// No limit but the number of threads.
    pub fn threads(threads: usize) -> Self {
        Self::new(Workers::new(threads), Allowance::unlimited(), None, f64::INFINITY)
    }

    /// Fails once the deadline has passed. Loops call it every few milliseconds of work.
    pub fn check_time(&self) -> Result<()> {
        match self.deadline {
            Some(deadline) if Instant::now() > deadline => Err(Error::Timeout),
            _ => Ok(()),
        }
    }

    /// Counts work that is about to start, and refuses it if the total passes the limit.
    pub fn charge(&self, work: f64) -> Result<()> {
        let work = work + self.work.fetch_add(work as u64, Ordering::Relaxed) as f64;
        if work > self.max_work {
            return Err(Error::Work { work, limit: self.max_work });
        }
        self.check_time()
    }

    /// Sets aside memory for `count` items of type `T`, until the reservation is dropped.
    pub fn reserve<T>(&self, count: usize) -> Result<Reservation> {
        self.memory.reserve(count.saturating_mul(size_of::<T>()))
    }
}
