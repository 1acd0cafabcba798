//! The only code that knows DuckDB: one generic aggregate and one generic scalar over the catalog.
//!
//! `column` and `write` know how vectors lie in memory, and `batch` decodes a chunk's rows. `aggregate` and `scalar` know what
//! a function does with them, and `store` owns the rows.
//! `v2` and `v1` say so in each C API, for the main and portable builds.

#![allow(unsafe_code, reason = "this is the FFI layer")]

mod aggregate;
mod allocator;
mod batch;
mod column;
mod scalar;
mod signature;
mod store;
mod types;
mod v1;
mod v2;
mod write;

use std::panic::{AssertUnwindSafe, catch_unwind};

use crate::error::{Error, Result};

/// Runs `work`, and turns a panic into an error, since none may unwind into the host.
fn contain<T, E: From<Error>>(work: impl FnOnce() -> Result<T, E>) -> Result<T, E> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|panic| {
        let text =
            panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref::<&str>().copied());
        Err(Error::Data(format!("a bug in the resample extension: {}", text.unwrap_or("panic"))).into())
    })
}

/// # Safety
/// `items` points to `count` items that outlive `'a`, unless there are none.
unsafe fn slice<'a, T>(items: *const T, count: u64) -> &'a [T] {
    // SAFETY: by the caller's promise.
    if count == 0 { &[] } else { unsafe { std::slice::from_raw_parts(items, count as usize) } }
}
