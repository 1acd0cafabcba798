//! Aggregate states, and their owner.
//!
//! DuckDB does not destroy the states that a `LIMIT`, an error or an interrupt leaves unread. So a
//! state holds only a pointer, and what it points to belongs to [`Groups`], which is dropped with
//! the bound call when the query is done.
//!
//! Sometimes one owner serves many runs: for a prepared statement that reads no table, and in the
//! portable build. Nothing says when a run ends, so groups are dated by *round*, and a new round
//! starts when rows come after a result or an error. When memory runs short, earlier rounds are
//! freed. Should one of their states turn up after all, its query fails for lack of memory.

use std::collections::HashMap;
use std::ptr::NonNull;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, RwLock, RwLockReadGuard};
use std::time::Instant;

use super::batch::Batch;
use super::signature::Prepared;
use crate::error::{Error, Result};
use crate::limits::Reservation;
use crate::sample::{Skip, Table};

/// What a group costs before it has rows: itself, its allocation and its entry in [`Groups`].
const OVERHEAD: usize = size_of::<Group>() + 64;

/// The rows that one state has collected.
pub struct Group {
    pub prepared: Arc<Prepared>,
    pub table: Table,
    /// When its first row came, which is the nearest that we can get to the query's start.
    pub started: Instant,
    memory: Reservation,
}

impl Group {
    pub fn new(prepared: &Arc<Prepared>) -> Result<Self> {
        let memory = prepared.memory.reserve(0)?;
        Ok(Self { prepared: Arc::clone(prepared), table: Table::default(), started: Instant::now(), memory })
    }

    /// Appends a run of `batch`'s rows.
    #[inline]
    pub fn add(&mut self, batch: &Batch, run: std::ops::Range<usize>) -> Result<()> {
        batch.add_to(&mut self.table, run);
        self.settle()
    }

    /// Records that a row was left out.
    pub fn skip(&mut self, reason: Skip) -> Result<()> {
        self.table.skip(reason);
        self.memory.resize(OVERHEAD + self.table.bytes())
    }

    /// Appends all of `other`'s rows. Window frames reuse `other`, so it is left whole.
    pub fn merge(&mut self, other: &Group) -> Result<()> {
        self.memory.resize(OVERHEAD + self.table.bytes() + other.table.bytes())?;
        self.table.append(&other.table);
        self.started = self.started.min(other.started);
        self.settle()
    }

    /// Lets go of the rows if the call can, and counts the memory that is left.
    #[inline]
    fn settle(&mut self) -> Result<()> {
        if self.prepared.call.should_fold(&self.table) {
            self.table = self.prepared.call.fold(&self.table, &self.prepared.limits(self.started))?;
        }
        self.memory.resize(OVERHEAD + self.table.bytes())
    }
}

/// What DuckDB stores for each group. It is `None` until a row comes.
pub type State = Option<Handle>;

#[derive(Clone, Copy)]
pub struct Handle {
    group: NonNull<Group>,
    owner: NonNull<Groups>,
    round: u64,
}

/// The address of each live group, and its round.
type Shard = HashMap<usize, u64, foldhash::fast::RandomState>;

/// The owner of some groups. It must not move while it has any.
#[derive(Default)]
pub struct Groups {
    /// In shards, so that threads seldom wait.
    shards: [Mutex<Shard>; 16],
    /// The earliest round that has not been freed. Reading it keeps every later round alive.
    earliest: RwLock<u64>,
    round: AtomicU64,
    round_ended: AtomicBool,
    /// The rows that have come in this round.
    rows: AtomicU64,
}

/// Leave to use groups, none of which is freed meanwhile except by [`close`].
pub struct Access<'a> {
    groups: &'a Groups,
    earliest: RwLockReadGuard<'a, u64>,
}

impl Groups {
    fn shard(&self, address: usize) -> MutexGuard<'_, Shard> {
        // Threads allocate from regions of their own, so the high bits tend to keep them apart.
        self.shards[(address >> 20) % self.shards.len()].lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn access(&self) -> Access<'_> {
        Access { groups: self, earliest: self.earliest.read().unwrap_or_else(PoisonError::into_inner) }
    }

    /// Runs one callback's `step`. If memory runs out, the query is lost, so its rows go at once.
    pub fn with<T>(&self, step: impl FnOnce(&Access) -> Result<T>) -> Result<T> {
        let outcome = step(&self.access());
        match outcome {
            Ok(_) => {}
            Err(Error::Memory(_)) => self.free_before(self.round.fetch_add(1, Relaxed) + 1),
            Err(_) => self.end_round(),
        }
        outcome
    }

    /// Notes that a result has been given.
    pub fn end_round(&self) {
        self.round_ended.store(true, Relaxed);
    }

    /// Notes that `rows` are about to come, and frees earlier rounds if memory is `short`.
    pub fn expect_rows(&self, rows: usize, short: bool) {
        if self.round_ended.load(Relaxed) && self.round_ended.swap(false, Relaxed) {
            self.round.fetch_add(1, Relaxed);
            self.rows.store(0, Relaxed);
        }
        self.rows.fetch_add(rows as u64, Relaxed);
        let round = self.round.load(Relaxed);
        if short && *self.access().earliest < round {
            self.free_before(round);
        }
    }

    /// About how many batches like `batch` are waiting for their results. Of the estimates by
    /// groups and by rows it takes the lower, so that uneven groups get no query refused.
    pub fn batches_like(&self, batch: &[&Group]) -> f64 {
        let groups: usize = (0..self.shards.len()).map(|index| self.shard(index << 20).len()).sum();
        let rows: usize = batch.iter().map(|group| group.table.rows()).sum();
        (groups as f64 / batch.len() as f64).min(self.rows.load(Relaxed) as f64 / rows as f64).max(1.0)
    }

    fn free_before(&self, round: u64) {
        let mut earliest = self.earliest.write().unwrap_or_else(PoisonError::into_inner);
        *earliest = round.max(*earliest);
        for shard in &self.shards {
            let mut shard = shard.lock().unwrap_or_else(PoisonError::into_inner);
            for (address, _) in shard.extract_if(|_, own| *own < round) {
                // SAFETY: `open` leaked this box and it was still listed. No one has access now,
                // and a later access will see from a handle's round that its group is gone.
                drop(unsafe { Box::from_raw(std::ptr::with_exposed_provenance_mut::<Group>(address)) });
            }
            shard.shrink_to_fit();
        }
    }
}

impl Drop for Groups {
    fn drop(&mut self) {
        self.free_before(u64::MAX);
    }
}

impl Access<'_> {
    fn check(&self, handle: Handle) -> Result<NonNull<Group>> {
        if handle.round >= *self.earliest { Ok(handle.group) } else { Err(Error::Memory(String::new())) }
    }

    /// The group of `state`, if it has one.
    ///
    /// # Safety
    /// `state` is one of this owner's, and no one is changing its group.
    pub unsafe fn get(&self, state: &State) -> Result<Option<&Group>> {
        // SAFETY: the group's round has not been freed, and cannot be while we have access.
        state.map(|handle| Ok(unsafe { self.check(handle)?.as_ref() })).transpose()
    }

    /// The group of `state`, which is created if it has none.
    ///
    /// # Safety
    /// `state` is one of this owner's, and no one else is using its group.
    #[inline]
    pub unsafe fn open<'s>(
        &'s self,
        state: &'s mut State,
        prepared: &Arc<Prepared>,
    ) -> Result<&'s mut Group> {
        let handle = match *state {
            Some(handle) => handle,
            None => {
                let group = NonNull::from(Box::leak(Box::new(Group::new(prepared)?)));
                let (address, round) = (group.as_ptr().expose_provenance(), self.groups.round.load(Relaxed));
                self.groups.shard(address).insert(address, round);
                *state.insert(Handle { group, owner: self.groups.into(), round })
            }
        };
        // SAFETY: as in `get`, and the caller has sole use of the group.
        Ok(unsafe { self.check(handle)?.as_mut() })
    }
}

/// Frees the group of each state.
///
/// # Safety
/// The states have one owner, which is alive, and no one is using them.
pub unsafe fn close(states: &[*mut State]) {
    let mut access = None;
    // SAFETY: by the caller's promise. A group whose round has not been freed is still a leaked box.
    unsafe {
        for Handle { group, owner, round } in states.iter().filter_map(|&state| (*state).take()) {
            let Access { groups, earliest } = access.get_or_insert_with(|| owner.as_ref().access());
            if round >= **earliest {
                groups.shard(group.addr().get()).remove(&group.addr().get());
                drop(Box::from_raw(group.as_ptr()));
            }
        }
    }
}
