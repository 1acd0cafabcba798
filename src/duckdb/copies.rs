//! Knowing a call again in a copy of its plan.
//!
//! DuckDB copies a plan by binding its calls anew, and by then its optimizer may have turned their
//! constants into columns, as it does for `DISTINCT`. A level would then be read as data. It also
//! turns columns that cannot vary into constants, which `compare` would refuse. Nothing marks
//! such a binding, but the call that it copies is still alive, and was bound on the same thread. So
//! calls are remembered while they live, and one that may be a copy is read when its first row shows whose.

use std::sync::{Arc, Mutex, PoisonError, Weak};
use std::thread::{self, ThreadId};

use crate::catalog::{Constant, Function, SqlArgument};

/// A call as it was bound.
pub struct Original {
    function: &'static Function,
    pub arguments: Vec<SqlArgument>,
    thread: ThreadId,
}

impl Original {
    pub fn new(function: &'static Function, arguments: Vec<SqlArgument>) -> Arc<Self> {
        Arc::new(Self { function, arguments, thread: thread::current().id() })
    }

    /// Whether it has a constant in a place where `other` has a column.
    pub fn has_constant_for_column_of(&self, other: &Self) -> bool {
        let mut pairs = self.arguments.iter().zip(&other.arguments);
        pairs.any(|(ours, theirs)| ours.constant.is_some() && theirs.constant.is_none())
    }

    /// Whether `other` is this call with columns in place of some constants, or the reverse.
    fn may_become(&self, other: &Self) -> bool {
        let pairs = || self.arguments.iter().zip(&other.arguments);
        let is_alike = |(ours, theirs): (&SqlArgument, &SqlArgument)| {
            let may_hold_same = match (&ours.constant, &theirs.constant) {
                (Some(ours), Some(theirs)) => ours == theirs,
                // A column's name in single quotes is likelier than a rewrite, and must still be refused.
                (None, Some(theirs)) => theirs.text().is_none(),
                (_, None) => true,
            };
            may_hold_same && (&ours.name, &ours.sql_type) == (&theirs.name, &theirs.sql_type)
        };
        std::ptr::eq(self.function, other.function)
            && self.thread == other.thread
            && self.arguments.len() == other.arguments.len()
            && pairs().all(is_alike)
            && pairs().any(|(ours, theirs)| ours.constant != theirs.constant)
    }

    /// Whether a row has this call's constants, given the row's `value` of each argument.
    pub fn matches(&self, value: impl Fn(&SqlArgument) -> Constant) -> bool {
        let has_constant =
            |argument: &SqlArgument| argument.constant.as_ref().is_none_or(|own| *own == value(argument));
        self.arguments.iter().all(has_constant)
    }
}

/// The calls on one database that are bound and not yet dropped.
#[derive(Default)]
pub struct Originals(Mutex<Vec<Weak<Original>>>);

impl Originals {
    /// Remembers `call` for as long as it lives.
    pub fn remember(&self, call: &Arc<Original>) {
        let mut known = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        known.retain(|other| other.strong_count() > 0);
        known.push(Arc::downgrade(call));
    }

    /// The calls that `call` may be a copy of.
    pub fn sources_of(&self, call: &Original) -> Vec<Arc<Original>> {
        let known = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        known.iter().filter_map(Weak::upgrade).filter(|other| other.may_become(call)).collect()
    }
}
