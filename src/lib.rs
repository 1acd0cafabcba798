//! Bootstrap, jackknife and permutation methods as DuckDB aggregates.
//!
//! Each module below uses only those listed before it. `docs/developers/architecture.md` gives the tour.
//!
//! - [`number`], [`note`], [`error`], [`level`], [`budget`]: the basics.
//! - [`sample`]: a group's rows in canonical order.
//! - [`design`]: the design's standard error, from each unit's influence.
//! - [`statistic`]: a value from weights on the rows.
//! - [`state`]: what an aggregate holds: rows, or exact sums that stand for them.
//! - [`resample`]: schemes that draw weights, and the kernel that turns them into replicates.
//! - [`estimate`]: one or two arms, their jackknife and their bootstrap.
//! - [`infer`], [`hypothesis`], [`prediction`], [`plot`]: summaries of those.
//! - [`readout`]: many metrics, arms and segments at once.
//! - [`checks`]: what is wrong with the rows themselves.
//! - [`sketch`]: a bootstrap of sums that keeps no rows.
//! - [`report`]: the SQL that feeds a readout from raw events.
//! - [`catalog`]: the SQL functions, and the reading of a call.
//! - `duckdb`: the only code that knows the host.

#![warn(unreachable_pub)]

pub mod budget;
pub mod catalog;
mod checks;
pub mod design;
mod duckdb;
mod error;
pub mod estimate;
pub mod hypothesis;
pub mod infer;
pub mod level;
pub mod note;
pub mod number;
mod plot;
mod prediction;
mod readout;
mod report;
pub mod resample;
pub mod sample;
pub mod sketch;
mod state;
pub mod statistic;
