//! Aggregates within each cluster, which turn a table of rows into a table of clusters.
//!
//! The new table has a row for each cluster and arm, and a column for each inner aggregate. If an
//! aggregate such as `p95(ms)` needs the rows too, they follow, and a mark tells the two kinds apart.

use super::program::{Call, Requirement};
use super::within::{COST_OF_ROW, Clusters};
use crate::budget::{Budget, Reservation};
use crate::error::{Error, Result};
use crate::note::Note;
use crate::number::{NULL, is_null, is_usable, sort, sort_key};
use crate::sample::{ByCluster, Design, Sample, Table, UnitRows, Units};

/// The places of the two inner calls that give the least and the greatest of some values in each cluster.
#[derive(Clone, Copy)]
pub(super) struct RangeCalls {
    pub least: usize,
    pub most: usize,
}

/// The aggregates that run within each cluster.
#[derive(Clone)]
pub(super) struct Rollup {
    pub calls: Vec<Call>,
    /// The calls that give the least and the greatest of what should identify a cluster.
    pub identities: Vec<RangeCalls>,
    /// The same for the sampling weights.
    pub weights: Option<RangeCalls>,
    /// What the new table must meet.
    pub requirements: Vec<Requirement>,
    /// Whether the new table also holds the old one's rows.
    pub keeps_rows: bool,
}

/// Whether the units of a sample must still be known by their clusters' ids.
#[derive(Clone, Copy, PartialEq)]
pub enum Naming {
    Named,
    /// A cluster may become a plain row, as it would in a `GROUP BY` subquery.
    Anonymous,
}

/// A table of clusters, and its design.
pub(super) struct RolledUp {
    pub table: Table,
    pub design: Design,
    _memory: Reservation,
}

impl Rollup {
    /// The column that is 1 for a cluster and 0 for one of its rows, after so many inner calls.
    pub fn mark_column(calls: usize) -> usize {
        calls
    }

    /// Where the old table's columns start.
    pub fn first_row_column(calls: usize) -> usize {
        calls + 1
    }

    /// The table of `parts`, from the values that `table` has for the same rows.
    pub fn apply(
        &self,
        table: &Table,
        parts: &UnitRows,
        design: &Design,
        naming: Naming,
        budget: &Budget,
    ) -> Result<RolledUp> {
        let memory = self.reserve(table, parts, budget)?;
        let values = self.values(table, design, parts, budget)?;
        let (table, units) = if self.keeps_rows {
            (self.with_rows(table, parts, &values), design.units.clone())
        } else if parts.are_whole && naming == Naming::Anonymous {
            (parts.unclustered(&parts.firsts, values), Units::Rows)
        } else {
            (parts.clustered(&parts.firsts, values), design.units.clone())
        };
        Ok(RolledUp { table, design: Design { units, ..design.clone() }, _memory: memory })
    }

    /// The sample of that table, from the `inputs` of rows that are already in order.
    pub fn sample(
        &self,
        inputs: &Table,
        rows: &ByCluster,
        design: &Design,
        budget: &Budget,
    ) -> Result<Sample> {
        if self.keeps_rows {
            let rolled_up = self.apply(inputs, &rows.parts, design, Naming::Named, budget)?;
            return Sample::of_table(&rolled_up.table, design, budget);
        }
        let _memory = self.reserve(inputs, &rows.parts, budget)?;
        let (values, width) = (self.values(inputs, design, &rows.parts, budget)?, self.calls.len());
        rows.sample(
            1,
            width,
            |part, new| new.push(values[part * width..][..width].iter().copied(), 1.0),
            budget,
        )
    }

    fn reserve(&self, table: &Table, parts: &UnitRows, budget: &Budget) -> Result<Reservation> {
        /// The words that a part takes besides its values: its labels, its id, and the totals that lead to a value.
        const OVERHEAD_OF_PART: usize = 16;
        /// A kept row also has a mark, a count and an id.
        const OVERHEAD_OF_ROW: usize = 3;
        let calls = self.calls.len();
        let of_parts = parts.parts() * (2 * calls + table.width() + OVERHEAD_OF_PART);
        let of_rows = table.bytes() / size_of::<f64>() + table.rows() * (calls + OVERHEAD_OF_ROW);
        budget.reserve::<f64>(of_parts + if self.keeps_rows { of_rows } else { 0 })
    }

    /// For each part, each call's value.
    fn values(&self, table: &Table, design: &Design, parts: &UnitRows, budget: &Budget) -> Result<Vec<f64>> {
        let is_finite = |row: usize| table.row(row).iter().copied().all(is_usable);
        if !table.values().iter().fold(true, |all, &x| all & is_usable(x))
            && !design.rows(table).all(is_finite)
        {
            return Err(Note::NonFinite.into());
        }
        let work = COST_OF_ROW * (self.calls.len() * table.rows()) as f64;
        budget.charge(work)?;
        let columns = budget
            .workers
            .map(self.calls.len(), work, |call| self.calls[call].within(Clusters { table, parts, budget }))?;
        let values: Vec<f64> =
            (0..parts.parts()).flat_map(|part| columns.iter().map(move |column| column[part])).collect();
        if !values.iter().copied().all(is_usable) {
            return Err(Note::UndefinedStatistic.into());
        }
        self.check_ranges(&values, parts)?;
        let of_parts = values.chunks_exact(self.calls.len());
        self.requirements.iter().try_for_each(|requirement| requirement.check(of_parts.clone()))?;
        Ok(values)
    }

    /// Checks that weights are constant within clusters, and that what is counted with DISTINCT identifies them.
    fn check_ranges(&self, values: &[f64], parts: &UnitRows) -> Result<()> {
        let of_parts = || values.chunks_exact(self.calls.len());
        let varying = |RangeCalls { least, most }| of_parts().find(|own| own[least] < own[most]);
        if self.weights.and_then(varying).is_some() {
            return Err(Error::Data(
                "weight varies within a cluster, but an aggregate of the clusters' own values needs one weight for each".into(),
            ));
        }
        for &range @ RangeCalls { least, .. } in &self.identities {
            let known = of_parts().enumerate().filter(|(_, own)| !is_null(own[least]));
            let mut pairs: Vec<[u64; 2]> =
                known.map(|(part, own)| [parts.key(part), sort_key(own[least])]).collect();
            if varying(range).is_some() || has_key_with_two_values(&mut pairs) {
                return Err(no_identity("a cluster has several values"));
            }
            pairs.iter_mut().for_each(|pair| pair.reverse());
            if has_key_with_two_values(&mut pairs) {
                return Err(no_identity("several clusters share a value"));
            }
        }
        Ok(())
    }

    /// The table of the parts, followed by all their rows.
    fn with_rows(&self, table: &Table, parts: &UnitRows, of_parts: &[f64]) -> Table {
        let own = |part: usize| &of_parts[part * self.calls.len()..][..self.calls.len()];
        let width = Self::first_row_column(self.calls.len()) + table.width();
        let mut values = Vec::with_capacity((parts.parts() + table.rows()) * width);
        for part in 0..parts.parts() {
            values.extend(own(part).iter().chain(&[1.0]).chain(std::iter::repeat_n(&NULL, table.width())));
        }
        let mut sources = parts.firsts.clone();
        for (row, part) in parts.of_rows(0..table.rows()) {
            values.extend(own(part).iter().chain(&[0.0]).chain(table.row(row)));
            sources.push(parts.firsts[part]);
        }
        let mut new = parts.clustered(&sources, values);
        if table.counts().is_some() {
            let of_rows = parts.of_rows(0..table.rows()).map(|(row, _)| table.count(row));
            new.push_counts(&std::iter::repeat_n(1.0, parts.parts()).chain(of_rows).collect::<Vec<_>>());
        }
        new
    }
}

/// Whether two of these `pairs` of a key and a value differ only in the value. It sorts them.
fn has_key_with_two_values(pairs: &mut [[u64; 2]]) -> bool {
    sort(pairs);
    pairs.windows(2).any(|two| two[0][0] == two[1][0] && two[0] != two[1])
}

/// The error for a column that is counted with DISTINCT, and has this `problem`.
fn no_identity(problem: &str) -> Error {
    Error::Data(format!(
        "count(DISTINCT c) needs c to identify the clusters, but {problem}. \
         A resample would have too few values of anything else. For the mean of each cluster's own number, write avg(count(DISTINCT c))"
    ))
}
