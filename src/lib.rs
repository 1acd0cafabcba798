//! Bootstrap, jackknife and permutation methods as DuckDB aggregates.
//!
//! Each module below uses only those listed before it. `docs/architecture.md` gives the tour.
//!
//! - [`number`], [`note`], [`error`], [`level`], [`budget`]: the basics.
//! - [`sample`]: a group's rows in canonical order.
//! - [`covariance`]: the design's standard error, from each unit's influence.
//! - [`statistic`]: a value from weights on the rows.
//! - [`scheme`]: ways to draw weights.
//! - [`kernel`]: a statistic times a scheme gives replicates.
//! - [`estimator`]: one or two arms, their jackknife and their bootstrap.
//! - [`interval`], [`hypothesis`], [`prediction`], [`plot`]: summaries of those.
//! - [`readout`]: many metrics, arms and segments at once.
//! - [`sketch`]: a bootstrap of sums that keeps no rows.
//! - [`catalog`]: the SQL functions, and the reading of a call.
//! - `duckdb`: the only code that knows the host.

pub mod budget;
pub mod catalog;
pub mod covariance;
mod duckdb;
pub mod error;
pub mod estimator;
pub mod hypothesis;
pub mod interval;
pub mod kernel;
pub mod level;
pub mod note;
pub mod number;
pub mod plot;
pub mod prediction;
pub mod readout;
pub mod sample;
pub mod scheme;
pub mod sketch;
pub mod statistic;
