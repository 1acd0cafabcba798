//! The rows that one state has collected, some of which it may share with others.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Instant;

use super::batch::DecodedRows;
use super::signature::PreparedCall;
use crate::budget::Reservation;
use crate::error::Result;
use crate::sample::{Parts, Skip, Table};

/// What a group costs before it has rows: itself, 16 bytes for its `Arc`'s counts, about as many for the
/// allocator's header, and the rest for its slot in a slab that grows by doubling.
const OVERHEAD: usize = size_of::<Group>() + 88;

/// From this many bytes on, the new pages for a copy of a table cost more than it does to share it.
const LARGE: usize = 1 << 20;

/// A group's rows. It does not change while anything else holds it.
pub struct Group {
    pub prepared: Arc<PreparedCall>,
    /// When its query's clock started.
    pub started: Instant,
    table: Table,
    /// The groups whose rows it also has.
    shared: Vec<Arc<Group>>,
    was_merged: AtomicBool,
    memory: Reservation,
}

impl Group {
    pub fn new(prepared: &Arc<PreparedCall>, started: Instant) -> Result<Self> {
        let (prepared, memory) = (Arc::clone(prepared), prepared.memory.reserve(0)?);
        let (table, shared) = (Table::default(), Vec::new());
        Ok(Self { prepared, started, table, shared, was_merged: AtomicBool::new(false), memory })
    }

    /// The group, ready to take more rows. If something else holds it, a new one that shares it takes its place.
    #[inline]
    pub fn edit(group: &mut Arc<Self>) -> Result<&mut Self> {
        if Arc::strong_count(group) > 1 {
            let shared = vec![Arc::clone(group)];
            *group = Arc::new(Self { shared, ..Self::new(&group.prepared, group.started)? });
        }
        Ok(Arc::get_mut(group).expect("nothing else holds it"))
    }

    /// Appends a run of `batch`'s rows.
    #[inline]
    pub fn add(&mut self, batch: &DecodedRows, run: Range<usize>) -> Result<()> {
        batch.add_to(&mut self.table, run);
        self.settle()
    }

    /// Appends a row that has no columns.
    pub fn add_empty_row(&mut self) {
        self.table.push_values(1, &[]);
    }

    /// Records that a row was left out.
    pub fn skip(&mut self, reason: Skip) -> Result<()> {
        self.table.skip(reason);
        self.settle()
    }

    /// Takes on all of `other`'s rows, and leaves it whole.
    ///
    /// A thread's part of a `GROUP BY` is merged once and then freed. A small one is copied, and a large one is
    /// shared until it can be [taken over](Self::take_over). A node of a window's tree is merged into one
    /// frame after another, and the later ones share it.
    pub fn merge(&mut self, other: &Arc<Group>) -> Result<()> {
        if other.was_merged.swap(true, Relaxed) || other.table.bytes() >= LARGE {
            self.shared.push(Arc::clone(other));
        } else {
            self.copy(other)?;
        }
        self.started = self.started.min(other.started);
        self.settle()
    }

    fn copy(&mut self, other: &Self) -> Result<()> {
        self.memory.resize(self.bytes() + other.table.bytes())?;
        self.table.append(&other.table);
        self.shared.extend_from_slice(&other.shared);
        Ok(())
    }

    /// Joins its own table to those that nothing else shares any longer. The largest of them is not copied.
    pub fn take_over(group: &mut Arc<Self>) -> Result<()> {
        let Some(this) = Arc::get_mut(group).filter(|this| !this.shared.is_empty()) else { return Ok(()) };
        for other in std::mem::take(&mut this.shared) {
            match Arc::try_unwrap(other) {
                Ok(mut other) => {
                    if other.table.rows() > this.table.rows() {
                        std::mem::swap(&mut this.table, &mut other.table);
                        std::mem::swap(&mut this.memory, &mut other.memory);
                    }
                    this.copy(&other)?;
                }
                Err(other) => this.shared.push(other),
            }
        }
        this.settle()
    }

    /// The tables that together hold its rows.
    pub fn parts(&self) -> Parts<'_> {
        let mut parts = Parts::of(&self.table);
        self.shared.iter().for_each(|other| parts.extend(other.parts()));
        parts
    }

    /// The memory that would be freed with it.
    pub fn bytes_freed(&self) -> usize {
        let only_its = self.shared.iter().filter(|other| Arc::strong_count(other) == 1);
        self.bytes() + only_its.map(|other| other.bytes_freed()).sum::<usize>()
    }

    /// The memory that it holds, without that of the groups which it shares.
    fn bytes(&self) -> usize {
        OVERHEAD + self.table.bytes() + size_of::<Arc<Self>>() * self.shared.capacity()
    }

    /// Lets go of the rows if the call can, and counts the memory that is left.
    #[inline]
    fn settle(&mut self) -> Result<()> {
        if self.prepared.call.should_fold(&self.table) {
            self.table = self.prepared.call.fold(&self.table, &self.prepared.budget(self.started))?;
        }
        self.memory.resize(self.bytes())
    }
}
