//! Spreading work over threads. No result depends on how it is spread.

use std::sync::{Arc, Mutex, PoisonError};

use rayon::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::error::Result;

/// Work below this many draws is done where it arises: waking a thread would take longer.
const WORTH_SHARING: f64 = 2e5;

/// A pool, and the process that started its threads.
type Started = (u32, Arc<ThreadPool>);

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
        if self.threads == 1 || work < WORTH_SHARING {
            return None;
        }
        let process = std::process::id();
        let mut slot = self.pool.lock().unwrap_or_else(PoisonError::into_inner);
        // A forked child inherits the pool without its threads, so it must not even shut it down.
        std::mem::forget(slot.take_if(|(owner, _)| *owner != process));
        if slot.as_ref().is_none_or(|(_, pool)| pool.current_num_threads() != self.threads) {
            let builder = ThreadPoolBuilder::new().num_threads(self.threads);
            let pool = builder.thread_name(|i| format!("resample-{i}")).build().ok()?;
            *slot = Some((process, Arc::new(pool)));
        }
        slot.as_ref().map(|(_, pool)| Arc::clone(pool))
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
        let pool = self.pool(work);
        // Several batches a thread even out their speeds.
        let batches = if pool.is_some() { 4 * self.threads } else { 1 };
        let items = (out.len() / stride).div_ceil(batches).clamp(1, most.max(1));
        let run = |(batch, out): (usize, &mut [T])| task(batch * items, out);
        match pool {
            Some(pool) => pool.install(|| out.par_chunks_mut(items * stride).enumerate().try_for_each(run)),
            None => out.chunks_mut(items * stride).enumerate().try_for_each(run),
        }
    }

    /// Sorts `items`.
    pub fn sort<T: Ord + Send>(&self, items: &mut [T]) {
        match self.pool(10.0 * items.len() as f64) {
            Some(pool) => pool.install(|| items.par_sort_unstable()),
            None => items.sort_unstable(),
        }
    }
}
