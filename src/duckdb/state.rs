//! Aggregate states, and their owner.
//!
//! DuckDB does not destroy the states that a `LIMIT`, an error or an interrupt leaves unread. So a
//! state holds only a pointer, and what it points to belongs to the call's [`Groups`], which DuckDB
//! does drop when the query is done.

use std::collections::HashSet;
use std::ptr::NonNull;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Instant;

use super::batch::Batch;
use crate::catalog::Call;
use crate::error::Result;
use crate::limits::{Allowance, Reservation};
use crate::sample::Table;

/// What a group costs before it has rows: itself, its allocation and its entry in [`Groups`].
const OVERHEAD: usize = size_of::<Group>() + 48;

/// The rows that one state has collected.
pub struct Group {
    pub call: Arc<Call>,
    pub table: Table,
    /// When its first row came, which is the nearest that we can get to the query's start.
    pub started: Instant,
    memory: Reservation,
}

/// What DuckDB stores for each group. It is `None` until a row comes.
pub type State = Option<NonNull<Group>>;

impl Group {
    /// Appends a run of `batch`'s rows.
    #[inline]
    pub fn add(&mut self, batch: &Batch, run: std::ops::Range<usize>) -> Result<()> {
        batch.add_to(&mut self.table, run);
        self.memory.resize(OVERHEAD + self.table.bytes())
    }

    /// Appends all of `other`'s rows. Window frames reuse `other`, so it is left whole.
    pub fn merge(&mut self, other: &Group) -> Result<()> {
        self.memory.resize(OVERHEAD + self.table.bytes() + other.table.bytes())?;
        self.table.append(&other.table);
        self.started = self.started.min(other.started);
        self.memory.resize(OVERHEAD + self.table.bytes())
    }
}

type Shard = HashSet<usize, foldhash::fast::RandomState>;

/// The addresses of the groups that are alive, in shards so that threads seldom wait.
#[derive(Default)]
pub struct Groups([Mutex<Shard>; 16]);

impl Groups {
    fn shard(&self, address: usize) -> MutexGuard<'_, Shard> {
        // Threads allocate from regions of their own, so the high bits tend to keep them apart.
        self.0[(address >> 20) % self.0.len()].lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The group of `state`, which is created if it has none.
    ///
    /// # Safety
    /// `state` is `None` or was filled by this method, and no one else is using its group.
    #[inline]
    pub unsafe fn open<'a>(
        &self,
        state: &'a mut State,
        call: &Arc<Call>,
        memory: &Allowance,
    ) -> Result<&'a mut Group> {
        let mut group = match *state {
            Some(group) => group,
            None => {
                let memory = memory.reserve(OVERHEAD)?;
                let group = Group {
                    call: Arc::clone(call),
                    table: Table::default(),
                    started: Instant::now(),
                    memory,
                };
                let group = NonNull::from(Box::leak(Box::new(group)));
                let address = group.as_ptr().expose_provenance();
                self.shard(address).insert(address);
                *state.insert(group)
            }
        };
        // SAFETY: the group lives until `close` or our drop, and the caller has sole use of it.
        Ok(unsafe { group.as_mut() })
    }

    /// Frees the group of `state`.
    pub fn close(&self, state: &mut State) {
        let Some(group) = state.take() else { return };
        if self.shard(group.addr().get()).remove(&group.addr().get()) {
            // SAFETY: `open` leaked this box, and it was still listed, so it has not been freed.
            drop(unsafe { Box::from_raw(group.as_ptr()) });
        }
    }
}

impl Drop for Groups {
    fn drop(&mut self) {
        for address in self
            .0
            .iter_mut()
            .flat_map(|shard| shard.get_mut().unwrap_or_else(PoisonError::into_inner).drain())
        {
            // SAFETY: as in `close`. The host drops a call only once no operator can reach its states.
            drop(unsafe { Box::from_raw(std::ptr::with_exposed_provenance_mut::<Group>(address)) });
        }
    }
}
