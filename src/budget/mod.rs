//! What a computation may use: threads, memory, time and work.

mod buffer;
mod memory;
mod sort;
mod workers;

use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Instant;

use crate::error::{Error, Result};
pub(crate) use buffer::{Buffer, Charged};
pub(crate) use memory::{
    Allowance, MOST_BYTES, MemoryInUse, Reclaim, Reservation, count_allocation, live_allocations,
};
pub(crate) use workers::{Batching, Load, Workers};

/// A count as a length in memory. Where that has 32 bits, a cast would wrap a huge count around to a
/// small one. This gives the largest length, which no budget allows and no sample reaches.
pub(crate) fn as_length(count: u64) -> usize {
    count.try_into().unwrap_or(usize::MAX)
}

/// When a query must stop, if ever.
///
/// A long fit that has no way to fail may give up once this has passed, and call itself undefined.
/// No such value is seen, because the clock is checked again before any result is given.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Deadline(pub Option<Instant>);

impl Deadline {
    pub(crate) fn has_passed(self) -> bool {
        self.0.is_some_and(|deadline| Instant::now() > deadline)
    }
}

/// How a task is to be repeated.
#[derive(Clone, Copy)]
pub(crate) struct Repetition {
    pub(crate) times: f64,
    /// The work that goes with each time, beside the task's own.
    pub(crate) extra: f64,
}

/// What one batch of groups may use. Work is counted in draws, of about half a nanosecond each.
#[derive(Debug)]
pub struct Budget {
    /// The threads to spread work over.
    pub(crate) workers: Workers,
    /// The memory that may be taken.
    pub(crate) memory: Allowance,
    pub(crate) deadline: Deadline,
    max_work: f64,
    work: AtomicU64,
}

impl Budget {
    /// A budget with no work charged yet.
    pub(crate) fn new(workers: Workers, memory: Allowance, deadline: Deadline, max_work: f64) -> Self {
        Self { workers, memory, deadline, max_work, work: AtomicU64::new(0) }
    }

    /// No limit but the number of threads.
    pub fn threads(threads: usize) -> Self {
        Self::new(
            Workers::new(threads, &Load::default()),
            Allowance::unlimited(),
            Deadline::default(),
            f64::INFINITY,
        )
    }

    /// Fails once the deadline has passed. Loops call it every few milliseconds of work.
    pub(crate) fn check_time(&self) -> Result<()> {
        if self.deadline.has_passed() { Err(Error::Timeout) } else { Ok(()) }
    }

    /// Refuses `work` if the total would pass the limit. A method of several stages calls this
    /// with the sum of them first, so that it is refused before it starts.
    pub(crate) fn check_work(&self, work: f64) -> Result<()> {
        let work = work + self.work.load(Ordering::Relaxed) as f64;
        if work > self.max_work {
            return Err(Error::Work { work, limit: self.max_work });
        }
        self.check_time()
    }

    /// Counts work that is about to start, unless it is refused.
    pub(crate) fn charge(&self, work: f64) -> Result<()> {
        self.check_work(work)?;
        self.work.fetch_add(work as u64, Ordering::Relaxed);
        Ok(())
    }

    pub(crate) fn allows(&self, work: f64) -> bool {
        work <= self.max_work
    }

    fn with_max_work(&self, max_work: f64) -> Self {
        Self::new(self.workers.clone(), self.memory.clone(), self.deadline, max_work)
    }

    /// The same budget, for work that has been charged already.
    pub(crate) fn unmetered(&self) -> Self {
        self.with_max_work(f64::INFINITY)
    }

    /// The work that `task` announces first. It is stopped there.
    pub(crate) fn estimate<T>(&self, task: impl FnOnce(&Budget) -> Result<T>) -> Result<f64> {
        match task(&self.with_max_work(0.0)) {
            Err(Error::Work { work, .. }) => Ok(work),
            outcome => outcome.map(|_| 0.0),
        }
    }

    /// Runs `task` and gives its work, unless so many such tasks would be too much.
    pub(crate) fn measure(
        &self,
        Repetition { times, extra }: Repetition,
        task: impl FnOnce(&Budget) -> Result<()>,
    ) -> Result<f64> {
        let own = self.with_max_work(self.max_work / times - extra);
        match own.check_work(0.0).and_then(|()| task(&own)) {
            Err(Error::Work { work, .. }) => {
                Err(Error::Work { work: times * (work + extra), limit: self.max_work })
            }
            outcome => outcome.map(|()| extra + own.work.into_inner() as f64),
        }
    }

    /// Sets aside memory for `count` items of type `T`, until the reservation is dropped. A single list is better made as a [`Buffer`].
    pub(crate) fn reserve<T>(&self, count: usize) -> Result<Reservation> {
        self.memory.reserve(count.saturating_mul(size_of::<T>()))
    }
}
