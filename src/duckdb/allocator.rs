//! The system's allocator, with a count of live allocations so that a leak can be seen from SQL,
//! and with huge pages for large blocks.

use std::alloc::{GlobalAlloc, Layout, System};

use crate::budget::count_allocation;

struct CountingAllocator;

#[global_allocator]
static ALLOCATOR: CountingAllocator = CountingAllocator;

#[inline]
fn count(block: *mut u8, change: i64) -> *mut u8 {
    if !block.is_null() {
        count_allocation(block.addr(), change);
    }
    block
}

/// Asks Linux to back a large block with huge pages. A fault for every 4 KiB of a new block
/// costs more than writing the rows to it.
#[inline]
fn advise(block: *mut u8, size: usize) -> *mut u8 {
    /// Twice the usual huge page, so that a whole one lies within the block wherever it starts.
    const LARGE: usize = 4 << 20;
    if size >= LARGE && !block.is_null() {
        #[cfg(target_os = "linux")]
        // SAFETY: the pages are those that hold the block, and this advice changes none of their
        // contents. It covers them all, since a mapping that it split could no longer grow in place.
        unsafe {
            let before = block.addr() % libc::sysconf(libc::_SC_PAGESIZE) as usize;
            let length = before + libc::malloc_usable_size(block.cast());
            libc::madvise(block.wrapping_sub(before).cast(), length, libc::MADV_HUGEPAGE);
        }
    }
    block
}

// SAFETY: every method passes its arguments to the system's allocator, and returns what that gave.
unsafe impl GlobalAlloc for CountingAllocator {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the contract is the same.
        count(advise(unsafe { System.alloc(layout) }, layout.size()), 1)
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the contract is the same.
        count(advise(unsafe { System.alloc_zeroed(layout) }, layout.size()), 1)
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: the contract is the same.
        advise(unsafe { System.realloc(block, layout, size) }, size)
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: the contract is the same.
        unsafe { System.dealloc(count(block, -1), layout) }
    }
}
