//! Counting the extension's live allocations, so that a leak can be seen from SQL.

use std::alloc::{GlobalAlloc, Layout, System};

use crate::limits::count_allocation;

struct Counting;

#[global_allocator]
static ALLOCATOR: Counting = Counting;

#[inline]
fn count(block: *mut u8, change: i64) -> *mut u8 {
    if !block.is_null() {
        count_allocation(block.addr(), change);
    }
    block
}

// SAFETY: every method passes its arguments to the system's allocator, and returns what that gave.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the contract is the same.
        count(unsafe { System.alloc(layout) }, 1)
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the contract is the same.
        count(unsafe { System.alloc_zeroed(layout) }, 1)
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: the contract is the same.
        unsafe { System.realloc(block, layout, size) }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: the contract is the same.
        unsafe { System.dealloc(count(block, -1), layout) }
    }
}
