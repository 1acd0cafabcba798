//! One group's rows as several tables, which other groups may have too.

use smallvec::{SmallVec, smallvec};

use super::Table;
use crate::budget::Budget;
use crate::error::Result;

/// One table or more.
pub struct Parts<'a>(SmallVec<[&'a Table; 2]>);

impl<'a> Parts<'a> {
    /// Just one.
    pub fn of(table: &'a Table) -> Self {
        Self(smallvec![table])
    }

    /// Adds the tables of `other`.
    pub fn extend(&mut self, other: Self) {
        self.0.extend(other.0);
    }

    /// The number of rows stored, not counting repeats.
    pub fn rows(&self) -> usize {
        self.0.iter().map(|table| table.rows()).sum()
    }

    /// Runs `task` on all the rows as one table, which lasts only that long.
    pub fn joined<T>(&self, budget: &Budget, task: impl FnOnce(&Table) -> Result<T>) -> Result<T> {
        if let [table] = self.0[..] {
            return task(table);
        }
        let _memory = budget.reserve::<u8>(self.0.iter().map(|table| table.bytes()).sum())?;
        let mut whole = Table::default();
        self.0.iter().for_each(|table| whole.append(table));
        task(&whole)
    }
}
