//! Spreading work over threads. No result depends on how it is spread.

use std::cell::Cell;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use rayon::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::error::Result;

/// Work below this many draws is done where it arises: waking a thread would take longer.
const WORTH_SHARING: f64 = 2e5;

/// A worker shares its own work only above this, as the other workers have groups of their own.
const WORTH_SHARING_AGAIN: f64 = 1e7;

thread_local! {
    /// Whether this thread, which is not the pool's, is taking its part of work that it has shared.
    static JOINED_IN: Cell<bool> = const { Cell::new(false) };
}

/// A pool, and the process that started its threads.
#[derive(Debug)]
struct Started {
    process: u32,
    pool: Arc<ThreadPool>,
}

impl Drop for Started {
    /// A forked child inherits the pool without its threads, so it must not even shut it down.
    fn drop(&mut self) {
        if self.process != std::process::id() {
            std::mem::forget(Arc::clone(&self.pool));
        }
    }
}

/// A thread pool that starts when first needed. Clones share it.
#[derive(Clone, Debug)]
pub struct Workers {
    threads: usize,
    pool: Arc<Mutex<Option<Started>>>,
}

impl Workers {
    /// A pool of `threads` threads. With one, the calling thread does everything.
    pub fn new(threads: usize) -> Self {
        Self { threads: threads.max(1), pool: Arc::default() }
    }

    /// The same pool, restarted at its next use if it has another size.
    pub fn resized(&self, threads: usize) -> Self {
        Self { threads: threads.max(1), pool: Arc::clone(&self.pool) }
    }

    /// The pool to share `work` with, if that pays and the system will give us threads.
    fn pool(&self, work: f64) -> Option<Arc<ThreadPool>> {
        let is_worker = rayon::current_thread_index().is_some() || JOINED_IN.get();
        let worth = if is_worker { WORTH_SHARING_AGAIN } else { WORTH_SHARING };
        if self.threads == 1 || work < worth {
            return None;
        }
        let process = std::process::id();
        let mut slot = self.pool.lock().unwrap_or_else(PoisonError::into_inner);
        if slot
            .as_ref()
            .is_none_or(|old| (old.process, old.pool.current_num_threads()) != (process, self.threads))
        {
            let builder = ThreadPoolBuilder::new().num_threads(self.threads);
            let pool = builder.thread_name(|i| format!("resample-{i}")).build().ok()?;
            *slot = Some(Started { process, pool: Arc::new(pool) });
        }
        slot.as_ref().map(|started| Arc::clone(&started.pool))
    }

    /// `task(0)`, `task(1)`, ..., which together cost about `work` draws.
    pub fn map<T: Send>(
        &self,
        count: usize,
        work: f64,
        task: impl Fn(usize) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        match (count > 1).then(|| self.pool(work)).flatten() {
            Some(pool) => pool.install(|| (0..count).into_par_iter().map(&task).collect()),
            None => (0..count).map(task).collect(),
        }
    }

    /// Fills `out`, which holds `stride` values per item, in batches of at most `most` items.
    /// `task` gets the index of a batch's first item and the batch's part of `out`.
    pub fn fill<T: Send>(
        &self,
        out: &mut [T],
        (stride, most): (usize, usize),
        work: f64,
        task: impl Fn(usize, &mut [T]) -> Result<()> + Sync,
    ) -> Result<()> {
        let pool = (out.len() > stride).then(|| self.pool(work)).flatten();
        // Batches shrink towards the end, so that threads of any speed finish together.
        let (count, parts) = (out.len() / stride, if pool.is_some() { 2 * self.threads } else { 1 });
        let queue = Mutex::new(out);
        let next = || {
            let mut rest = queue.lock().unwrap_or_else(PoisonError::into_inner);
            let left = rest.len() / stride;
            let items = left.max(count / 8).div_ceil(parts).min(most.max(1)).min(left);
            (left > 0).then(|| (count - left, rest.split_off_mut(..items * stride).unwrap_or_default()))
        };
        let failure = OnceLock::new();
        let work_through = || {
            while let Some((first, out)) = next().filter(|_| failure.get().is_none()) {
                _ = task(first, out).map_err(|error| failure.set(error));
            }
        };
        match pool {
            // This thread joins in, as it is awake and its cache holds the data.
            Some(pool) => pool.in_place_scope(|scope| {
                (1..self.threads).for_each(|_| scope.spawn(|_| work_through()));
                let before = JOINED_IN.replace(true);
                work_through();
                JOINED_IN.set(before);
            }),
            None => work_through(),
        }
        failure.into_inner().map_or(Ok(()), Err)
    }

    /// Runs two tasks that together cost about `work` draws.
    pub fn join<A: Send, B: Send>(
        &self,
        work: f64,
        a: impl FnOnce() -> A + Send,
        b: impl FnOnce() -> B + Send,
    ) -> (A, B) {
        match self.pool(work) {
            Some(pool) => pool.join(a, b),
            None => (a(), b()),
        }
    }
}
