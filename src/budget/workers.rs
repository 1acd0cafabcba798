//! Spreading work over threads. No result depends on how it is spread.
//!
//! The thread that has work always does it, and starts helpers while its batch has fewer threads
//! than its share. So it never waits for a thread that is busy with another query. Helpers leave when
//! other batches arrive and the share shrinks.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};
use std::thread;

use crate::error::Result;

/// Each helper needs this many draws of work, or starting it would take longer than it saves.
const WORTH_A_HELPER: f64 = 3e5;

/// Less work than this, a few milliseconds, is not cut up in the hope that a thread comes free meanwhile.
const WORTH_WATCHING: f64 = 1e7;

/// WebAssembly has threads only if it is built with atomics. Without them a host need not even
/// supply the function that fails to start one.
const HAS_THREADS: bool = !cfg!(target_family = "wasm") || cfg!(target_feature = "atomics");

/// The number of batches that are being computed on one database.
#[derive(Clone, Debug, Default)]
pub(crate) struct Load {
    batches: Arc<AtomicUsize>,
}

/// Takes one item of work and does it, or says that none is left. If more items follow, it first calls its argument.
/// It is a trait object so that the code for threads is compiled once, and not for each of a hundred tasks.
type TakeItem<'a> = dyn Fn(&mut dyn FnMut()) -> bool + Sync + 'a;

/// The threads that work on one batch of groups.
#[derive(Debug)]
struct Team {
    load: Load,
    /// The threads that the whole database may use.
    threads: usize,
    /// Those of its own that are at work, and not waiting for their helpers.
    working: AtomicUsize,
}

impl Team {
    fn share(&self) -> usize {
        self.threads.div_ceil(self.load.batches.load(Relaxed))
    }

    /// Counts one more thread, if the share has room.
    fn admits(&self) -> bool {
        self.working.fetch_update(Relaxed, Relaxed, |n| (n < self.share()).then_some(n + 1)).is_ok()
    }

    /// Counts one fewer, if the share is passed.
    fn dismisses(&self) -> bool {
        self.working.fetch_update(Relaxed, Relaxed, |n| (n > self.share()).then(|| n - 1)).is_ok()
    }

    /// Takes items until there are none, with at most so many `helpers`.
    fn work_through(&self, helpers: usize, take_item: &TakeItem) {
        let help = || {
            while take_item(&mut || {}) {
                if self.dismisses() {
                    return;
                }
            }
            self.working.fetch_sub(1, Relaxed);
        };
        thread::scope(|scope| {
            let mut started: Vec<thread::ScopedJoinHandle<()>> = Vec::new();
            let mut start_helpers = || {
                started.extract_if(.., |helper| helper.is_finished()).for_each(finish);
                while started.len() < helpers && self.admits() {
                    let Ok(helper) = thread::Builder::new().name("resample".into()).spawn_scoped(scope, help)
                    else {
                        self.working.fetch_sub(1, Relaxed);
                        break;
                    };
                    started.push(helper);
                }
            };
            while take_item(&mut start_helpers) {}
            // While this thread waits, a helper with a long item may start another in its place.
            self.working.fetch_sub(1, Relaxed);
            started.into_iter().for_each(finish);
            self.working.fetch_add(1, Relaxed);
        });
    }
}

impl Drop for Team {
    fn drop(&mut self) {
        self.load.batches.fetch_sub(1, Relaxed);
    }
}

/// How a slice is cut into batches.
#[derive(Clone, Copy)]
pub(crate) struct Batching {
    /// The number of values that each item has in the slice.
    pub(crate) stride: usize,
    pub(crate) most_items: usize,
}

/// One batch's claim on the threads. Clones share it.
#[derive(Clone, Debug)]
pub(crate) struct Workers {
    team: Arc<Team>,
}

impl Workers {
    /// An even share of `threads`, among the batches of `load`. With one, the calling thread does everything.
    pub(crate) fn new(threads: usize, load: &Load) -> Self {
        load.batches.fetch_add(1, Relaxed);
        let team = Team { load: load.clone(), threads: threads.max(1), working: AtomicUsize::new(1) };
        Self { team: Arc::new(team) }
    }

    /// How many helpers `work` draws can keep busy.
    fn helpers_for(&self, work: f64) -> usize {
        if work < WORTH_WATCHING && self.team.working.load(Relaxed) >= self.team.share() {
            return 0;
        }
        ((work / WORTH_A_HELPER) as usize).min(self.team.threads - 1)
    }

    /// Runs `task` on each of `items` until one fails, with at most so many `helpers`.
    fn for_each<T: Send>(
        &self,
        items: impl Iterator<Item = T> + Send,
        helpers: usize,
        task: &(dyn Fn(T) -> Result<()> + Sync),
    ) -> Result<()> {
        if helpers == 0 || !HAS_THREADS {
            return items.into_iter().try_for_each(task);
        }
        let (queue, failure) = (Mutex::new(items.peekable()), OnceLock::new());
        // The next item, and whether another follows it.
        let next = || {
            let mut queue = queue.lock().unwrap_or_else(PoisonError::into_inner);
            Some((queue.next().filter(|_| failure.get().is_none())?, queue.peek().is_some()))
        };
        self.team.work_through(helpers, &|if_more_follow| {
            let Some((item, has_more)) = next() else { return false };
            if has_more {
                if_more_follow();
            }
            _ = task(item).map_err(|error| failure.set(error));
            true
        });
        failure.into_inner().map_or(Ok(()), Err)
    }

    /// `task(0)`, `task(1)`, ..., which together cost about `work` draws.
    pub(crate) fn map<T: Send>(
        &self,
        count: usize,
        work: f64,
        task: impl Fn(usize) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        let mut results: Vec<Option<T>> = (0..count).map(|_| None).collect();
        let helpers = self.helpers_for(work).min(count.saturating_sub(1));
        self.for_each(results.iter_mut().enumerate(), helpers, &|(index, result)| {
            task(index).map(|found| *result = Some(found))
        })?;
        Ok(results.into_iter().flatten().collect())
    }

    /// Fills `out` batch by batch.
    /// `task` gets the index of a batch's first item and the batch's part of `out`.
    pub(crate) fn fill<T: Send>(
        &self,
        mut out: &mut [T],
        Batching { stride, most_items }: Batching,
        work: f64,
        task: impl Fn(usize, &mut [T]) -> Result<()> + Sync,
    ) -> Result<()> {
        let count = out.len() / stride;
        let helpers = self.helpers_for(work).min(count.saturating_sub(1));
        // Batches shrink towards the end, so that threads of any speed finish together.
        let parts = if helpers > 0 { 2 * (helpers + 1) } else { 1 };
        let batches = std::iter::from_fn(move || {
            let left = out.len() / stride;
            // They stop shrinking at an eighth of the first, so that the last ones are still worth taking.
            let wanted = left.max(count / 8).div_ceil(parts);
            let items = wanted.min(most_items.max(1)).min(left);
            (left > 0).then(|| (count - left, out.split_off_mut(..items * stride).unwrap_or_default()))
        });
        self.for_each(batches, helpers, &|(first, batch)| task(first, batch))
    }

    /// Runs two tasks that together cost about `work` draws.
    pub(crate) fn join<A: Send, B: Send>(
        &self,
        work: f64,
        a: impl FnOnce() -> A + Send,
        b: impl FnOnce() -> B + Send,
    ) -> (A, B) {
        let (mut of_a, mut of_b) = (None, None);
        let tasks: [Box<dyn FnOnce() + Send>; 2] =
            [Box::new(|| of_a = Some(a())), Box::new(|| of_b = Some(b()))];
        let outcome = self.for_each(tasks.into_iter(), self.helpers_for(work).min(1), &|task| {
            task();
            Ok(())
        });
        outcome.ok().and(of_a.zip(of_b)).expect("neither task can fail")
    }
}

/// Waits for a helper, and passes on its panic.
fn finish(helper: thread::ScopedJoinHandle<()>) {
    helper.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;
    use std::sync::Barrier;

    use super::*;

    const MUCH: f64 = 1e12;

    #[test]
    fn a_batch_alone_gets_every_thread() {
        let together = Barrier::new(4);
        let waits = Workers::new(4, &Load::default()).map(4, MUCH, |_| Ok(together.wait().is_leader()));
        assert_eq!(waits.unwrap().iter().filter(|&&is_leader| is_leader).count(), 1);
    }

    #[test]
    fn a_batch_finishes_while_another_holds_every_thread() {
        let (load, all_busy, released) = (Load::default(), Barrier::new(3), Barrier::new(3));
        thread::scope(|scope| {
            scope.spawn(|| Workers::new(2, &load).map(2, MUCH, |_| Ok((all_busy.wait(), released.wait()))));
            all_busy.wait();
            assert_eq!(Workers::new(2, &load).map(3, MUCH, Ok), Ok(vec![0, 1, 2]));
            released.wait();
        });
    }

    #[test]
    fn batches_at_once_share_the_threads() {
        let load = Load::default();
        let (ours, _other) = (Workers::new(4, &load), Workers::new(4, &load));
        let two_at_once = Barrier::new(2);
        let thread_of = |index| {
            if index < 2 {
                two_at_once.wait();
            }
            Ok(thread::current().id())
        };
        assert_eq!(ours.map(1000, MUCH, thread_of).unwrap().into_iter().collect::<HashSet<_>>().len(), 2);
    }
}
