//! Which groups to give up, in a store that outlives its queries.
//!
//! DuckDB binds a prepared statement only once if it reads no table, and has no bind step at all for
//! the portable build. What such a query leaves unread looks just like the rest of a result that its
//! client has yet to fetch. So nothing is given up until a query would otherwise fail for lack of memory.

use std::time::{Duration, Instant};

/// A result that no one has read from for this long is taken to be abandoned.
const ABANDONED_AFTER: Duration = Duration::from_secs(60);

/// The same, once a query has failed while reading from it. Another's groups may lie on the same shelf.
const ABANDONED_AFTER_FAILURE: Duration = Duration::from_secs(1);

/// So is one that has lain unread while later queries began, and left this share of the budget unread too.
const OVERTAKEN_BY: f64 = 0.25;

/// Whose groups a store holds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Scope {
    /// Those of one call, which alone can give them up, oldest first. If they were not left by an earlier run of
    /// it, they belong to the very query that was about to fail.
    Call,
    /// Those of every query on a database.
    Database,
}

/// How a shelf's groups have been used.
#[derive(Clone, Copy, Debug)]
pub struct Usage {
    pub first_used: Instant,
    pub last_used: Instant,
    /// Whether results have been made from any.
    pub is_answered: bool,
    /// Whether a query failed while it held them.
    pub has_failed: bool,
    /// A shelf that some were merged into, which is the same query's.
    pub merged_into: Option<u64>,
}

impl Usage {
    pub fn new() -> Self {
        let now = Instant::now();
        Self { first_used: now, last_used: now, is_answered: false, has_failed: false, merged_into: None }
    }
}

/// A shelf that nothing holds.
pub struct Idle {
    pub number: u64,
    pub bytes: usize,
    /// The budget that its own query was given.
    pub limit: usize,
    pub usage: Usage,
}

/// The numbers of a database's shelves that seem to be abandoned, when the budget must hold `needed` bytes.
pub fn abandoned(idle: &[Idle], needed: usize) -> Vec<u64> {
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
