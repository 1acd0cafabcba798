//! All the tests, in one program so that they link once. `make test` builds what they need.

mod docs;
mod expressions;
mod kernels;
mod plain;
mod schemes;
mod shell;
mod simulation;
mod sql;
mod statistics;
mod support;
