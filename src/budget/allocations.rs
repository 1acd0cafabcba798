//! A count of the extension's live allocations, by which a leak can be seen.

use std::sync::atomic::{AtomicI64, Ordering};

/// Addresses that agree above these bits share a counter. That is 64 MiB, the size of a thread's heap in glibc.
const REGION_BITS: u32 = 26;

/// A counter on a cache line of its own.
#[repr(align(64))]
struct Counter(AtomicI64);

static ALLOCATIONS: [Counter; 64] = [const { Counter(AtomicI64::new(0)) }; 64];

/// Counts an allocation at `address`, or with -1 its release.
#[inline]
pub fn count_allocation(address: usize, change: i64) {
    // Threads allocate from regions of their own, so they seldom share a counter.
    ALLOCATIONS[(address >> REGION_BITS) % ALLOCATIONS.len()].0.fetch_add(change, Ordering::Relaxed);
}

/// The extension's allocations that have not been freed, in the whole process.
pub fn live_allocations() -> i64 {
    ALLOCATIONS.iter().map(|counter| counter.0.load(Ordering::Relaxed)).sum()
}
