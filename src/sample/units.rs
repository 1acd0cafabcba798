//! A table's rows, gathered by cluster.

use super::{Design, Role, Table};
use crate::error::{Error, Result};
use crate::limits::{Limits, Reservation};

/// A table's rows in *parts*. A part is the rows that share a cluster, an arm and a stratum.
pub struct UnitRows<'a> {
    table: &'a Table,
    /// The rows, part by part.
    rows: Vec<u32>,
    /// Where each part starts, and where the last ends.
    starts: Vec<u32>,
    /// Whether each cluster is one part.
    pub are_whole: bool,
    _memory: Reservation,
}

impl<'a> UnitRows<'a> {
    /// The parts of a table that has clusters. Rows that `design` does not compare are left out.
    pub fn new(table: &'a Table, design: &Design, limits: &Limits) -> Result<Self> {
        let ids = table.ids().expect("the call has clusters");
        if table.rows() > u32::MAX as usize {
            return Err(Error::Data(format!(
                "a group has {} rows, more than can be counted exactly",
                table.rows()
            )));
        }
        let (memory, _keys) =
            (limits.reserve::<[u32; 2]>(table.rows())?, limits.reserve::<[u64; 2]>(table.rows())?);
        let mut keys = Vec::with_capacity(table.rows());
        keys.extend(design.rows(table).map(|row| [ids.key(row), row as u64]));
        limits.sort(keys.as_flattened_mut(), 2)?;

        let labels = [Role::Stratum, Role::Arm].map(|role| table.labels(role));
        let cell_of = |&row: &u32| labels.map(|labels| labels.map(|labels| labels.code_of(row as usize)));
        let mut rows: Vec<u32> = keys.iter().map(|&[_, row]| row as u32).collect();
        let (mut starts, mut are_whole, mut end) = (vec![0], true, 0);
        for cluster in keys.chunk_by(|a, b| a[0] == b[0]) {
            let own = &mut rows[end..end + cluster.len()];
            let cell = cell_of(&own[0]);
            if own.iter().all(|row| cell_of(row) == cell) {
                end += own.len();
                starts.push(end as u32);
                continue;
            }
            are_whole = false;
            own.sort_unstable_by_key(cell_of);
            for part in own.chunk_by(|a, b| cell_of(a) == cell_of(b)) {
                end += part.len();
                starts.push(end as u32);
            }
        }
        Ok(Self { table, rows, starts, are_whole, _memory: memory })
    }

    /// The number of parts. Those of one cluster are adjacent.
    pub fn parts(&self) -> usize {
        self.starts.len() - 1
    }

    /// One part's rows.
    #[inline]
    pub fn rows_of(&self, part: usize) -> &[u32] {
        &self.rows[self.starts[part] as usize..self.starts[part + 1] as usize]
    }

    /// The key of a part's cluster.
    pub fn key(&self, part: usize) -> u64 {
        self.table.ids().map_or(0, |ids| ids.key(self.rows_of(part)[0] as usize))
    }

    /// A table of `values`, whose rows have the arms, strata and clusters of the old table's `rows`.
    pub fn clustered(&self, rows: &[u32], values: Vec<f64>) -> Table {
        self.table.with_labels_of(rows, values, self.table.ids())
    }

    /// The same with no clusters, for rows that each stand for a whole one.
    pub fn unclustered(&self, rows: &[u32], values: Vec<f64>) -> Table {
        self.table.with_labels_of(rows, values, None)
    }
}
