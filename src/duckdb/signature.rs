//! A function with its arguments' types and its query's settings, and the call that they make.

use std::sync::Arc;
use std::time::Instant;

use crate::catalog::{Argument, Call, Function, Settings};
use crate::error::Result;
use crate::limits::{Allowance, Budget, Limits, Workers};

/// What all the queries on one database share.
pub struct Database {
    budget: Arc<Budget>,
    workers: Workers,
}

impl Default for Database {
    fn default() -> Self {
        Self { budget: Arc::default(), workers: Workers::new(1) }
    }
}

/// All that the host has told us of a call. Some options may still have to be read from rows.
pub struct Signature {
    pub function: &'static Function,
    pub arguments: Vec<Argument>,
    pub settings: Settings,
    pub database: Arc<Database>,
}

impl PartialEq for Signature {
    fn eq(&self, other: &Self) -> bool {
        std::ptr::eq(self.function, other.function)
            && self.arguments == other.arguments
            && self.settings == other.settings
    }
}

impl Signature {
    /// The call that `arguments` make, once their constants are known.
    pub fn prepare(&self, arguments: &[Argument]) -> Result<Arc<Prepared>> {
        let call = Call::new(self.function, arguments, &self.settings)?;
        let memory = Allowance::new(Arc::clone(&self.database.budget), call.settings.memory());
        let workers = self.database.workers.resized(call.settings.threads);
        Ok(Arc::new(Prepared { call, memory, workers }))
    }
}

/// A call, with its share of the database's memory and threads.
pub struct Prepared {
    pub call: Call,
    pub memory: Allowance,
    workers: Workers,
}

impl Prepared {
    /// The limits on a batch of groups whose first row came at `started`.
    pub fn limits(&self, started: Instant) -> Limits {
        let settings = &self.call.settings;
        let deadline = settings.time_limit.and_then(|limit| started.checked_add(limit));
        Limits::new(self.workers.clone(), self.memory.clone(), deadline, settings.max_draws)
    }
}
