//! A function with its arguments' types and its query's settings, and the call that they make.

use std::sync::{Arc, Weak};
use std::time::Instant;

use super::aggregate::Originals;
use crate::budget::{Allowance, Budget, Load, MemoryInUse, Reclaim, Workers};
use crate::catalog::{Form, Function, QuerySettings, SqlArgument, SqlCall, lists};
use crate::error::Result;

/// What all the queries on one database share.
#[derive(Default)]
pub(crate) struct Database {
    in_use: Arc<MemoryInUse>,
    load: Load,
    pub(crate) originals: Originals,
}

/// All that the host has told us of a call. Some options may still have to be read from rows.
pub(crate) struct Signature {
    pub(crate) function: &'static Function,
    pub(crate) arguments: Vec<SqlArgument>,
    pub(crate) settings: QuerySettings,
    pub(crate) database: Arc<Database>,
    /// What the call may turn to when memory runs out.
    pub(crate) reclaim: Option<Weak<dyn Reclaim>>,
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
    pub(crate) fn prepare(&self, arguments: &[SqlArgument]) -> Result<PreparedCall> {
        let call = SqlCall::new(self.function, arguments, &self.settings)?;
        // The gauge must answer just when the budget is used up.
        let limit = if self.function.form == Form::Gauge { usize::MAX } else { call.settings.memory() };
        let ways_out = call.ways_to_save_memory(lists::is_from_macro(&self.arguments));
        let memory = Allowance::new(Arc::clone(&self.database.in_use), limit, self.reclaim.clone(), ways_out);
        Ok(PreparedCall { call, memory, load: self.database.load.clone() })
    }
}

/// A call, with its share of the database's memory and threads.
pub(crate) struct PreparedCall {
    pub(crate) call: SqlCall,
    pub(crate) memory: Allowance,
    load: Load,
}

impl PreparedCall {
    /// The budget of a batch of groups whose query's clock `started` then.
    pub(crate) fn budget(&self, started: Instant) -> Budget {
        let settings = &self.call.settings;
        Budget::new(
            Workers::new(settings.threads, &self.load),
            self.memory.clone(),
            settings.deadline(started),
            settings.max_draws,
        )
    }
}
