//! How much a call has collected, by which a whole query is judged from its first batch of groups.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

/// The rows and groups that have come since the last results before them.
#[derive(Default)]
pub struct Workload {
    rows: AtomicUsize,
    groups: AtomicUsize,
    is_answered: AtomicBool,
}

impl Workload {
    /// Counts `rows` more rows, in which there are so many new `groups`.
    pub fn add(&self, rows: usize, groups: usize) {
        if self.is_answered.load(Relaxed) && self.is_answered.swap(false, Relaxed) {
            self.rows.store(0, Relaxed);
            self.groups.store(0, Relaxed);
        }
        self.rows.fetch_add(rows, Relaxed);
        self.groups.fetch_add(groups, Relaxed);
    }

    /// About how many batches of so many `rows` and `groups` there are, one of which is being answered.
    /// Of the estimates by rows and by groups it takes the lower, so that uneven groups get no query refused.
    pub fn batches_like(&self, rows: usize, groups: usize) -> f64 {
        self.is_answered.store(true, Relaxed);
        let share = |all: &AtomicUsize, part: usize| all.load(Relaxed) as f64 / part as f64;
        share(&self.rows, rows).min(share(&self.groups, groups)).max(1.0)
    }
}
