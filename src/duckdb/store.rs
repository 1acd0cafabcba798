//! The owner of an aggregate's groups.
//!
//! DuckDB does not destroy the states that a `LIMIT`, an error or an interrupt leaves unread. So a
//! state holds only a [`Key`], and its group belongs to a [`Store`]. In the main build that is dropped
//! with the bound call, when the query is done. Nothing here is `unsafe`: a key whose group is gone
//! gives an error.
//!
//! Two kinds of store outlive their queries, and the end of this file says what is done about it.

use std::collections::{BTreeMap, HashMap};
use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};
use std::thread::{self, ThreadId};
use std::time::{Duration, Instant};

use slab::Slab;
use smallvec::{SmallVec, smallvec};

use super::aggregate::Workload;
use super::batch::DecodedRows;
use super::signature::PreparedCall;
use crate::budget::{Reclaim, Reservation};
use crate::error::{Error, Result};
use crate::sample::Skip;
use crate::state::State;

/// The number of the next shelf. None is used twice, so a key can never lead to another's group.
static NEXT_SHELF: AtomicU64 = AtomicU64::new(0);

#[derive(Clone, Copy)]
pub(crate) struct Key {
    shelf: u64,
    slot: usize,
    /// Which of the groups that have had this slot.
    serial: u64,
}

struct Occupant {
    serial: u64,
    group: Arc<Group>,
}

#[derive(Default)]
struct Slots {
    slab: Slab<Occupant>,
    made: u64,
}

impl Slots {
    fn is_empty(&self) -> bool {
        self.slab.is_empty()
    }

    fn groups(&self) -> impl Iterator<Item = &Arc<Group>> {
        self.slab.iter().map(|(_, occupant)| &occupant.group)
    }

    #[inline]
    fn get(&mut self, key: Key) -> Option<&mut Arc<Group>> {
        let occupant = self.slab.get_mut(key.slot)?;
        (occupant.serial == key.serial).then_some(&mut occupant.group)
    }

    fn insert(&mut self, shelf: u64, group: Group) -> Key {
        self.made += 1;
        let slot = self.slab.insert(Occupant { serial: self.made, group: Arc::new(group) });
        Key { shelf, slot, serial: self.made }
    }

    fn remove(&mut self, key: Key) -> Option<Arc<Group>> {
        self.get(key)?;
        Some(self.slab.remove(key.slot).group)
    }
}

/// The groups that one thread has made since DuckDB last set up an aggregate. So threads seldom wait.
struct Shelf {
    number: u64,
    /// When the first row came after that set-up, which is the nearest that we can get to the query's start.
    started: Instant,
    groups: Mutex<Slots>,
    usage: Mutex<Usage>,
}

#[derive(Default)]
struct Shelves {
    by_number: BTreeMap<u64, Arc<Shelf>>,
    /// The shelf on which each thread puts its new groups.
    current: HashMap<ThreadId, u64>,
    /// When the first of those was made.
    started: Option<Instant>,
    /// When it last gave a full batch of results, unless it has given a shorter one since.
    last_full_batch: Option<Instant>,
}

/// The most rows that DuckDB passes at a time.
const FULL_BATCH: usize = 2048;

/// `list_aggregate` sets up its aggregate anew for each batch, as a new run of a query does. A set-up that comes this soon
/// after a full batch is taken for the next batch.
const SOON: Duration = Duration::from_millis(100);

/// The groups of one call, or in the portable build of one database.
pub(crate) struct Store {
    scope: Scope,
    shelves: Mutex<Shelves>,
    /// How many states DuckDB holds, with or without a group.
    states: AtomicUsize,
    pub(crate) workload: Workload,
}

/// A panic fails its query, and leaves nothing here half changed.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Whether a callback holds the shelf. No one can take hold while the shelves are locked.
fn is_held(shelf: &Arc<Shelf>) -> bool {
    Arc::strong_count(shelf) > 1
}

impl Store {
    pub(crate) fn new(scope: Scope) -> Arc<Self> {
        Arc::new(Self {
            scope,
            shelves: Mutex::default(),
            states: AtomicUsize::new(0),
            workload: Workload::default(),
        })
    }

    /// The store, for a budget to turn to. That does not keep it alive.
    pub(crate) fn as_reclaim(self: &Arc<Self>) -> Weak<dyn Reclaim> {
        Arc::<Self>::downgrade(self)
    }

    /// Notes that DuckDB is setting up an aggregate, which may be for a new run of a query.
    /// Later groups go on new shelves, with a new clock.
    pub(crate) fn set_up(&self) {
        let mut shelves = lock(&self.shelves);
        shelves.current.clear();
        if shelves.last_full_batch.is_none_or(|then| then.elapsed() > SOON) {
            shelves.started = None;
        }
        shelves.by_number.retain(|_, shelf| is_held(shelf) || !lock(&shelf.groups).is_empty());
    }

    /// Notes that it has given results for a batch of so many `groups`, which are none if that failed.
    pub(crate) fn note_results(&self, groups: usize) {
        // A database's store cannot tell whose batch it was.
        if self.scope == Scope::Call {
            lock(&self.shelves).last_full_batch = (groups == FULL_BATCH).then(Instant::now);
        }
    }

    /// Notes that DuckDB has made `count` states. A run that it needs no set-up for starts from none.
    pub(crate) fn add_states(&self, count: usize) {
        if self.states.fetch_add(count, Relaxed) == 0 {
            self.set_up();
        }
    }

    /// Notes that DuckDB is done with `count` states, of which those with groups had these `keys`.
    pub(crate) fn remove_states(&self, count: usize, keys: &[Key]) {
        self.states.fetch_sub(count, Relaxed);
        self.hold(keys.iter().copied().map(Some)).remove(keys);
    }

    /// About how many batches like `batch` its query has. A database's store cannot tell one query's groups from another's.
    pub(crate) fn batches_like(&self, batch: &[&Group]) -> f64 {
        let rows =
            || batch.iter().map(|group| group.states().iter().map(|state| state.size()).sum::<usize>()).sum();
        if self.scope == Scope::Call { self.workload.batches_like(rows(), batch.len()) } else { 1.0 }
    }

    /// Notes that a query has failed on a batch of so many `groups`, and so leaves its other batches unread.
    pub(crate) fn note_failure(&self, held: &Held, groups: usize) {
        // A lone group is all that its query has, and DuckDB destroys that.
        if groups == 1 {
            return;
        }
        let is_its = |number| held.shelves.iter().any(|shelf| shelf.number == number);
        for shelf in lock(&self.shelves).by_number.values() {
            let mut usage = lock(&shelf.usage);
            usage.has_failed |= is_its(shelf.number) || usage.merged_into.is_some_and(is_its);
        }
    }

    /// Takes hold of the shelves of `keys`, and of this thread's own for any state that has no key yet.
    pub(crate) fn hold(&self, keys: impl Iterator<Item = Option<Key>>) -> Held {
        let (mut numbers, mut needs_own) = (Vec::new(), false);
        for key in keys {
            match key.map(|key| (key.shelf, numbers.binary_search(&key.shelf))) {
                Some((number, Err(place))) => numbers.insert(place, number),
                Some(_) => {}
                None => needs_own = true,
            }
        }
        let mut all = lock(&self.shelves);
        let own = needs_own.then(|| all.own_shelf());
        if let Some((number, Err(place))) = own.map(|own| (own, numbers.binary_search(&own))) {
            numbers.insert(place, number);
        }
        Held {
            shelves: numbers.iter().filter_map(|number| all.by_number.get(number).cloned()).collect(),
            own,
            scope: self.scope,
        }
    }
}

impl Shelves {
    /// The number of this thread's current shelf.
    fn own_shelf(&mut self) -> u64 {
        let thread = thread::current().id();
        if let Some(&number) = self.current.get(&thread).filter(|number| self.by_number.contains_key(number))
        {
            return number;
        }
        let (number, started) =
            (NEXT_SHELF.fetch_add(1, Relaxed), *self.started.get_or_insert_with(Instant::now));
        let (groups, usage) = (Mutex::default(), Mutex::new(Usage::new()));
        self.by_number.insert(number, Arc::new(Shelf { number, started, groups, usage }));
        self.current.insert(thread, number);
        number
    }
}

impl Reclaim for Store {
    fn free_some(&self, needed: usize) -> bool {
        let mut shelves = lock(&self.shelves);
        let mut idle =
            shelves.by_number.values().filter(|shelf| !is_held(shelf) && !lock(&shelf.groups).is_empty());
        let describe = |shelf: &Arc<Shelf>| {
            let groups = lock(&shelf.groups);
            let bytes = groups.groups().map(|group| group.bytes_freed()).sum();
            let limit =
                groups.groups().map(|group| group.prepared.call.settings.memory()).fold(0, usize::max);
            Idle { number: shelf.number, bytes, limit, usage: *lock(&shelf.usage) }
        };
        let chosen = match self.scope {
            Scope::Call => Vec::from_iter(idle.next().map(|oldest| oldest.number)),
            Scope::Database => abandoned(&idle.map(describe).collect::<Vec<_>>(), needed),
        };
        chosen.iter().for_each(|number| drop(shelves.by_number.remove(number)));
        !chosen.is_empty()
    }

    fn is_last_resort(&self) -> bool {
        self.scope == Scope::Call
    }
}

/// Some shelves, none of which is given up while they are held.
pub(crate) struct Held {
    /// In order of their numbers.
    shelves: Vec<Arc<Shelf>>,
    own: Option<u64>,
    scope: Scope,
}

impl Held {
    /// Whether the group of `key` is on one of them.
    pub(crate) fn has(&self, key: Key) -> bool {
        self.shelves.binary_search_by_key(&key.shelf, |shelf| shelf.number).is_ok()
    }

    #[inline]
    fn place(&self, shelf: u64) -> Result<usize> {
        self.shelves.binary_search_by_key(&shelf, |shelf| shelf.number).map_err(|_| given_up(self.scope))
    }

    /// Takes sole use of their groups. Shelves are always locked in order, so no two callbacks can block each other.
    pub(crate) fn lock(&self) -> Locked<'_> {
        Locked { held: self, slots: self.shelves.iter().map(|shelf| lock(&shelf.groups)).collect() }
    }

    /// The groups of `keys` as they are now, which can be read without a lock.
    pub(crate) fn read(&self, keys: impl Iterator<Item = Option<Key>>) -> Result<Vec<Option<Arc<Group>>>> {
        let mut locked = self.lock();
        keys.map(|key| key.map(|key| locked.group(key).cloned()).transpose()).collect()
    }

    /// Has each group of `keys` [take over](Group::take_over) the rows that it alone still shares.
    pub(crate) fn consolidate(&self, keys: impl Iterator<Item = Key>) -> Result<()> {
        let mut locked = self.lock();
        keys.into_iter().try_for_each(|key| Group::take_over(locked.group(key)?))
    }

    pub(crate) fn remove(&self, keys: &[Key]) {
        let mut locked = self.lock();
        let remove = |key: &Key| locked.slots_of(key.shelf).ok()?.remove(*key);
        let removed: Vec<Arc<Group>> = keys.iter().filter_map(remove).collect();
        locked.slots.iter_mut().filter(|slots| slots.is_empty()).for_each(|slots| slots.slab = Slab::new());
        drop(locked);
        drop(removed);
    }

    /// Notes that results are being made from their groups.
    pub(crate) fn note_answered(&self) {
        self.record(|usage| usage.is_answered = true);
    }

    /// Notes that their groups are being merged into those of `targets`, on the way to results.
    pub(crate) fn note_merged_into(&self, targets: &Held) {
        let target = targets.shelves.last().map(|shelf| shelf.number);
        self.record(|usage| (usage.is_answered, usage.merged_into) = (true, target));
    }

    fn record(&self, change: impl Fn(&mut Usage)) {
        self.shelves.iter().for_each(|shelf| change(&mut lock(&shelf.usage)));
    }
}

impl Drop for Held {
    fn drop(&mut self) {
        let now = Instant::now();
        self.record(|usage| usage.last_used = now);
    }
}

/// Sole use of the groups on some shelves.
pub(crate) struct Locked<'a> {
    held: &'a Held,
    slots: Vec<MutexGuard<'a, Slots>>,
}

impl Locked<'_> {
    #[inline]
    fn slots_of(&mut self, shelf: u64) -> Result<&mut Slots> {
        let place = self.held.place(shelf)?;
        Ok(&mut self.slots[place])
    }

    #[inline]
    pub(crate) fn group(&mut self, key: Key) -> Result<&mut Arc<Group>> {
        let scope = self.held.scope;
        self.slots_of(key.shelf)?.get(key).ok_or_else(|| given_up(scope))
    }

    /// The group of `key`, ready to take more rows. If there is no key yet, both are made.
    #[inline]
    pub(crate) fn open(&mut self, key: &mut Option<Key>, prepared: &Arc<PreparedCall>) -> Result<&mut Group> {
        let key = match *key {
            Some(key) => key,
            None => {
                let shelf = self.held.own.expect("a state with no key was held for");
                let place = self.held.place(shelf)?;
                let group = Group::new(prepared, self.held.shelves[place].started)?;
                *key.insert(self.slots[place].insert(shelf, group))
            }
        };
        Group::edit(self.group(key)?)
    }
}

/// A call gives up its own groups only when it has itself filled the budget.
#[cold]
fn given_up(scope: Scope) -> Error {
    let figures = match scope {
        Scope::Call => String::new(),
        Scope::Database => ": the budget filled while this query's rows lay unread".into(),
    };
    Error::Memory { figures, ways_out: String::new() }
}

/// What a group costs before it has rows: itself, 16 bytes for its `Arc`'s counts, about as many for the
/// allocator's header, and the rest for its slot in a slab that grows by doubling.
const OVERHEAD: usize = size_of::<Group>() + 88;

/// From this many bytes on, the new pages for a copy of a table cost more than it does to share it.
const LARGE: usize = 1 << 20;

/// A group's rows. It does not change while anything else holds it.
pub(crate) struct Group {
    pub(crate) prepared: Arc<PreparedCall>,
    /// When its query's clock started.
    pub(crate) started: Instant,
    state: State,
    /// The groups whose rows it also has.
    shared: Vec<Arc<Group>>,
    was_merged: AtomicBool,
    memory: Reservation,
}

impl Group {
    pub(crate) fn new(prepared: &Arc<PreparedCall>, started: Instant) -> Result<Self> {
        let (prepared, memory) = (Arc::clone(prepared), prepared.memory.reserve(0)?);
        let (state, shared) = (State::default(), Vec::new());
        Ok(Self { prepared, started, state, shared, was_merged: AtomicBool::new(false), memory })
    }

    /// The group, ready to take more rows. If something else holds it, a new one that shares it takes its place.
    #[inline]
    pub(crate) fn edit(group: &mut Arc<Self>) -> Result<&mut Self> {
        if Arc::strong_count(group) > 1 {
            let shared = vec![Arc::clone(group)];
            *group = Arc::new(Self { shared, ..Self::new(&group.prepared, group.started)? });
        }
        Ok(Arc::get_mut(group).expect("nothing else holds it"))
    }

    /// Appends a run of `batch`'s rows.
    #[inline]
    pub(crate) fn add(&mut self, batch: &DecodedRows, run: Range<usize>) -> Result<()> {
        batch.add_to(&mut self.state.rows, run);
        self.settle()
    }

    /// Appends a row that has no columns.
    pub(crate) fn add_empty_row(&mut self) {
        self.state.rows.push_values(1, &[]);
    }

    /// Records that a row was left out.
    pub(crate) fn skip(&mut self, reason: Skip) -> Result<()> {
        self.state.rows.skip(reason);
        self.settle()
    }

    /// Takes on all of `other`'s rows, and leaves it whole.
    ///
    /// A thread's part of a `GROUP BY` is merged once and then freed. A small one is copied, and a large one is
    /// shared until it can be [taken over](Self::take_over). A node of a window's tree is merged into one
    /// frame after another, and the later ones share it.
    pub(crate) fn merge(&mut self, other: &Arc<Group>) -> Result<()> {
        if other.was_merged.swap(true, Relaxed) || other.state.bytes() >= LARGE {
            self.shared.push(Arc::clone(other));
        } else {
            self.copy(other)?;
        }
        self.started = self.started.min(other.started);
        self.settle()
    }

    fn copy(&mut self, other: &Self) -> Result<()> {
        self.memory.resize(self.bytes() + other.state.bytes())?;
        self.state.merge(&other.state);
        self.shared.extend_from_slice(&other.shared);
        Ok(())
    }

    /// Joins its own state to those that nothing else shares any longer, and makes it ready for a result. The largest is not copied.
    fn take_over(group: &mut Arc<Self>) -> Result<()> {
        let Some(this) =
            Arc::get_mut(group).filter(|this| !this.shared.is_empty() || this.state.sums().is_some())
        else {
            return Ok(());
        };
        for other in std::mem::take(&mut this.shared) {
            match Arc::try_unwrap(other) {
                Ok(mut other) => {
                    if other.state.bytes() > this.state.bytes() {
                        std::mem::swap(&mut this.state, &mut other.state);
                        std::mem::swap(&mut this.memory, &mut other.memory);
                    }
                    this.copy(&other)?;
                }
                Err(other) => this.shared.push(other),
            }
        }
        this.prepared.call.flush(&mut this.state, || this.prepared.budget(this.started))?;
        this.settle()
    }

    /// The states that together hold its rows.
    pub(crate) fn states(&self) -> SmallVec<[&State; 2]> {
        let mut states = smallvec![&self.state];
        self.shared.iter().for_each(|other| states.extend(other.states()));
        states
    }

    /// The memory that would be freed with it.
    fn bytes_freed(&self) -> usize {
        let only_its = self.shared.iter().filter(|other| Arc::strong_count(other) == 1);
        self.bytes() + only_its.map(|other| other.bytes_freed()).sum::<usize>()
    }

    /// The memory that it holds, without that of the groups which it shares.
    fn bytes(&self) -> usize {
        OVERHEAD + self.state.bytes() + size_of::<Arc<Self>>() * self.shared.capacity()
    }

    /// Lets go of the rows if the call can, and counts the memory that is left.
    #[inline]
    fn settle(&mut self) -> Result<()> {
        self.prepared.call.settle(&mut self.state, || self.prepared.budget(self.started))?;
        self.memory.resize(self.bytes())
    }
}

// Which groups to give up, in a store that outlives its queries.
//
// DuckDB binds a prepared statement only once if it reads no table, and has no bind step at all for
// the portable build. What such a query leaves unread looks just like the rest of a result that its
// client has yet to fetch. So nothing is given up until a query would otherwise fail for lack of memory.

/// A result that no one has read from for this long is taken to be abandoned.
const ABANDONED_AFTER: Duration = Duration::from_secs(60);

/// A result is taken to be abandoned after this long, once a query has failed while reading from it. Another's groups may
/// lie on the same shelf.
const ABANDONED_AFTER_FAILURE: Duration = Duration::from_secs(1);

/// So is one that has lain unread while later queries began, and left this share of the budget unread too.
const OVERTAKEN_BY: f64 = 0.25;

/// Whose groups a store holds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Scope {
    /// Those of one call, which alone can give them up, oldest first. If they were not left by an earlier run of
    /// it, they belong to the very query that was about to fail.
    Call,
    /// Those of every query on a database.
    Database,
}

/// How a shelf's groups have been used.
#[derive(Clone, Copy, Debug)]
struct Usage {
    first_used: Instant,
    last_used: Instant,
    /// Whether results have been made from any.
    pub(crate) is_answered: bool,
    /// Whether a query failed while it held them.
    has_failed: bool,
    /// A shelf that some were merged into, which is the same query's.
    merged_into: Option<u64>,
}

impl Usage {
    pub(crate) fn new() -> Self {
        let now = Instant::now();
        Self { first_used: now, last_used: now, is_answered: false, has_failed: false, merged_into: None }
    }
}

/// A shelf that nothing holds.
struct Idle {
    pub(crate) number: u64,
    pub(crate) bytes: usize,
    /// The budget that its own query was given.
    pub(crate) limit: usize,
    pub(crate) usage: Usage,
}

/// The numbers of a database's shelves that seem to be abandoned, when the budget must hold `needed` bytes.
fn abandoned(idle: &[Idle], needed: usize) -> Vec<u64> {
    let is_abandoned = |shelf: &&Idle| {
        let Usage { last_used, is_answered, has_failed, .. } = shelf.usage;
        let later = idle.iter().filter(|other| other.usage.is_answered && other.usage.first_used > last_used);
        let left_later = || later.map(|other| other.bytes).sum::<usize>() as f64;
        let unread_for = last_used.elapsed();
        // One query's low limit is no reason to hurry another's rows away.
        let is_in_the_way = needed > shelf.limit;
        unread_for > ABANDONED_AFTER
            || is_in_the_way && has_failed && unread_for > ABANDONED_AFTER_FAILURE
            || is_in_the_way && is_answered && left_later() > OVERTAKEN_BY * shelf.limit as f64
    };
    idle.iter().filter(is_abandoned).map(|shelf| shelf.number).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A result that was made and read so many seconds ago, which are also its number, in a budget of 100.
    fn read(seconds: u64, bytes: usize) -> Idle {
        let then = Instant::now() - Duration::from_secs(seconds);
        let usage = Usage { first_used: then, last_used: then, is_answered: true, ..Usage::new() };
        Idle { number: seconds, bytes, limit: 100, usage }
    }

    #[test]
    fn a_result_is_kept_beside_queries_that_are_collecting_or_that_began_before_it_was_last_read() {
        let collecting = Idle { usage: Usage::new(), ..read(0, 30) };
        let mut concurrent = read(20, 30);
        concurrent.usage.last_used = Instant::now();
        assert!(abandoned(&[read(9, 40), collecting, concurrent], 101).is_empty());
    }

    #[test]
    fn results_are_given_up_when_overtaken_and_in_the_way_or_long_unread() {
        let results: Vec<Idle> = (1..6).map(|seconds| read(seconds, 10)).collect();
        assert_eq!(abandoned(&results, 101), [4, 5]);
        assert!(abandoned(&results, 60).is_empty());
        assert_eq!(abandoned(&[read(1, 1), read(61, 1)], 60), [61]);
    }
}
