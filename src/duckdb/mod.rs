//! The only code that knows DuckDB: one generic aggregate over the catalog.
//!
//! `column` and `write` know how vectors lie in memory, `binding` and `state` what an aggregate
//! does, and `v2` how to say so in that C API.
#![allow(unsafe_code, reason = "this is the FFI layer")]

mod batch;
mod binding;
mod column;
mod state;
mod types;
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
