//! What an aggregate holds for one group: its rows, or else sums that stand for them.
//!
//! A call decides when it is bound whether sums can serve it, and if so has a [`Plan`]. Rows always arrive in a table.
//! Once they are many, they are added to exact sums and let go, a few thousand at a time. To give a result, a
//! [`Summary`] turns the sums into a few *representative* rows that have the same sums. So there is one way from rows
//! to limits, and it does not know whether the rows are real.
//!
//! Whether a group is summed up depends only on all its rows together, and no sum is rounded. So the result does not
//! depend on their order, or on how states were merged.

mod bins;
mod classes;
mod products;
mod replicates;
mod summary;
mod sums;

pub(crate) use products::PieceInArm;
pub(crate) use summary::{Represented, Summary};
pub(crate) use sums::{Plan, Reads, Sums};

use crate::sample::Table;
use crate::statistic::BATCH;

/// Fewer rows than this are quick to sort, and too small to matter to the budget.
const MANY_ROWS: u64 = 10_000;

/// They are summed up if some piece has this many. Many small strata or clusters are quicker as rows, and take less room.
const MANY_IN_PIECE: f64 = 1000.0;

/// From this many rows on, memory matters more than time.
const VERY_MANY_ROWS: u64 = 1 << 21;

/// Clusters are then summed up if some piece has this many rows, which take more room than its sums.
const MANY_IN_CLUSTER: f64 = 16.0;

/// The sums of clusters and of replicates lie scattered in memory, and are quicker to add to in batches of this many rows for each piece, up to [`VERY_MANY_ROWS`] in all.
const ROWS_FOR_CLUSTER: usize = 16;

#[derive(Clone, Default)]
pub(crate) struct State {
    /// The rows that are not in the sums.
    pub(crate) rows: Table,
    summing: Option<Box<Summing>>,
}

/// What a state has once its rows have been many.
#[derive(Clone, Default)]
struct Summing {
    sums: Option<Sums>,
    /// The number of rows, each times its [`size_in_plain_rows`], at which to look at them again.
    due: usize,
}

impl State {
    pub(crate) fn sums(&self) -> Option<&Sums> {
        self.summing.as_ref()?.sums.as_ref()
    }

    /// The number of rows and pieces that it stores.
    pub(crate) fn size(&self) -> usize {
        self.rows.rows() + self.sums().map_or(0, Sums::pieces)
    }

    pub(crate) fn bytes(&self) -> usize {
        self.rows.bytes() + self.sums().map_or(0, Sums::bytes)
    }

    /// Takes on all that `other` holds.
    pub(crate) fn merge(&mut self, other: &Self) {
        self.rows.append(&other.rows);
        if let Some(theirs) = other.sums() {
            match &mut self.summing.get_or_insert_default().sums {
                Some(ours) => ours.merge(theirs),
                none => *none = Some(theirs.clone()),
            }
        }
    }

    /// Whether it has gathered enough rows for [`Self::sum_up`] to pay.
    #[inline]
    pub(crate) fn is_due(&self) -> bool {
        size_in_plain_rows(&self.rows) * self.rows.rows()
            >= self.summing.as_ref().map_or(MANY_ROWS as usize, |summing| summing.due)
    }

    /// Whether it has rows that belong in sums.
    pub(crate) fn has_rows_to_sum(&self) -> bool {
        self.rows.rows() > 0 && (self.sums().is_some() || are_worth_summing(&self.rows))
    }

    /// Has `add` add its rows to its sums, and lets them go, unless they do not belong there yet.
    pub(crate) fn sum_up<E>(
        &mut self,
        plan: &Plan,
        add: impl FnOnce(&mut Sums, &Table) -> Result<(), E>,
    ) -> Result<(), E> {
        if !self.has_rows_to_sum() {
            let due = (2 * size_in_plain_rows(&self.rows) * self.rows.rows()).max(MANY_ROWS as usize);
            self.summing.get_or_insert_default().due = due;
            return Ok(());
        }
        let summing = self.summing.get_or_insert_default();
        let sums = summing.sums.get_or_insert_with(|| Sums::new(plan));
        add(sums, &self.rows)?;
        let wanted = if self.rows.ids().is_some() || size_in_plain_rows(&self.rows) > 1 {
            (ROWS_FOR_CLUSTER * size_in_plain_rows(&self.rows) * sums.pieces()).min(VERY_MANY_ROWS as usize)
        } else {
            0
        };
        summing.due = wanted.max(BATCH).max(sums.pieces());
        self.rows.clear();
        Ok(())
    }
}

/// Whether a group that has these `rows` is summed up. More rows never make that untrue.
pub(crate) fn are_worth_summing(rows: &Table) -> bool {
    let total = rows.counts().map_or(rows.rows() as u64, |_| rows.occurrences(0..rows.rows()));
    let in_piece =
        if rows.ids().is_some() && total >= VERY_MANY_ROWS { MANY_IN_CLUSTER } else { MANY_IN_PIECE };
    total.saturating_mul(size_in_plain_rows(rows) as u64) >= MANY_ROWS
        && sums::has_piece_of((in_piece / size_in_plain_rows(rows) as f64).ceil(), rows)
}

/// How many plain rows each of these counts for. Replicate weights take room, so their rows are let go sooner.
#[inline]
fn size_in_plain_rows(rows: &Table) -> usize {
    /// About as many numbers as a wide row has without them.
    const NUMBERS_IN_ROW: usize = 8;
    1 + rows.replicates().get().unwrap_or(0) / NUMBERS_IN_ROW
}
