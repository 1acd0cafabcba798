//! All the tests, in one program so that they link once. `make test` builds what they need.

mod architecture;
mod expressions;
mod host;
mod invariance;
mod kernels;
mod layouts;
mod masses;
mod odd_input;
mod ordering;
mod plain;
mod readout;
mod schemes;
mod shell;
mod shortcuts;
mod simulation;
mod sql;
mod statistics;
mod support;
mod windows;
