//! Aggregates within each cluster, which turn a table of rows into a table of clusters.
//!
//! The new table has a row for each cluster and arm, and a column for each inner aggregate. If an
//! aggregate such as `p95(ms)` needs the rows too, they follow, and a mark tells the two kinds apart.

use super::program::{Call, Program, Requirement};
use super::within::{COST_OF_ROW, Clusters};
use super::{Input, Nulls, RunningCall, Statistic};
use crate::budget::{Budget, Reservation};
use crate::error::{Error, Result};
use crate::note::Note;
use crate::number::{NULL, all, is_null, is_usable, sort, sort_key};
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
        Ok(self.rolled_up(table, parts, values, design, naming, memory))
    }

    /// The same from the inner aggregates' `values` in each of those parts.
    pub fn of_values(
        &self,
        table: &Table,
        parts: &UnitRows,
        values: Vec<f64>,
        design: &Design,
        naming: Naming,
        budget: &Budget,
    ) -> Result<RolledUp> {
        self.check_values(&values, parts)?;
        Ok(self.rolled_up(table, parts, values, design, naming, self.reserve(table, parts, budget)?))
    }

    fn rolled_up(
        &self,
        table: &Table,
        parts: &UnitRows,
        values: Vec<f64>,
        design: &Design,
        naming: Naming,
        memory: Reservation,
    ) -> RolledUp {
        let (table, units) = if self.keeps_rows {
            (self.with_rows(table, parts, &values), design.units.clone())
        } else if parts.are_whole && naming == Naming::Anonymous {
            (parts.unclustered(&parts.firsts, values), Units::Rows)
        } else {
            (parts.clustered(&parts.firsts, values), design.units.clone())
        };
        RolledUp { table, design: Design { units, ..design.clone() }, _memory: memory }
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
        rows.sample(width, |part, new| new.push(values[part * width..][..width].iter().copied(), 1.0), budget)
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
        if !all(table.values(), is_usable) && !design.rows(table).all(is_finite) {
            return Err(Note::NonFinite.into());
        }
        let work = COST_OF_ROW * (self.calls.len() * table.rows()) as f64;
        budget.charge(work)?;
        let columns = budget
            .workers
            .map(self.calls.len(), work, |call| self.calls[call].within(Clusters { table, parts, budget }))?;
        let values: Vec<f64> =
            (0..parts.parts()).flat_map(|part| columns.iter().map(move |column| column[part])).collect();
        self.check_values(&values, parts)?;
        Ok(values)
    }

    fn check_values(&self, values: &[f64], parts: &UnitRows) -> Result<()> {
        if !values.iter().copied().all(is_usable) {
            return Err(Note::UndefinedStatistic.into());
        }
        self.check(
            values.chunks_exact(self.calls.len()).enumerate().map(|(part, own)| (parts.key(part), own)),
        )
    }

    /// Checks that weights are constant within clusters, that what is counted with DISTINCT identifies them, and that
    /// they meet the requirements. Each of `parts` is its cluster's key and its values.
    fn check<'a>(&self, parts: impl Iterator<Item = (u64, &'a [f64])> + Clone) -> Result<()> {
        let of_parts = || parts.clone().map(|(_, own)| own);
        let varying = |RangeCalls { least, most }| of_parts().find(|own| own[least] < own[most]);
        if self.weights.and_then(varying).is_some() {
            return Err(Error::Data(
                "weight varies within a cluster, but an aggregate of the clusters' own values needs one weight for each".into(),
            ));
        }
        for &range @ RangeCalls { least, .. } in &self.identities {
            let known = parts.clone().filter(|(_, own)| !is_null(own[least]));
            let mut pairs: Vec<[u64; 2]> = known.map(|(key, own)| [key, sort_key(own[least])]).collect();
            if varying(range).is_some() || has_key_with_two_values(&mut pairs) {
                return Err(no_identity("a cluster has several values"));
            }
            pairs.iter_mut().for_each(|pair| pair.reverse());
            if has_key_with_two_values(&mut pairs) {
                return Err(no_identity("several clusters share a value"));
            }
        }
        self.requirements.iter().try_for_each(|requirement| requirement.check(of_parts()))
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

impl Statistic {
    /// Its inner aggregates, if it reads nothing else and they can all take rows as they come. They read a collected table that has its inputs in these `columns`.
    pub fn running_calls(&self, columns: &[usize]) -> Option<Vec<RunningCall>> {
        // The check for rows that a survival curve drops reads the rows.
        let rollup =
            self.program.rollup.as_ref().filter(|rollup| !rollup.keeps_rows && !self.is_of_survival())?;
        let running = |mut call: Call| {
            call.formulas_mut().for_each(|formula| formula.renumber(|input| columns[input]));
            RunningCall::of(call)
        };
        rollup.calls.iter().cloned().map(running).collect()
    }

    /// Its outer aggregates alone, as a statistic of a table that has a row for each cluster, and where that has its inputs.
    pub fn of_clusters(&self) -> Option<(Self, Vec<usize>)> {
        let rollup = self.program.rollup.as_ref().filter(|rollup| !rollup.keeps_rows)?;
        let program = Program {
            inputs: (0..rollup.calls.len()).map(Input::number).collect(),
            nulls: Nulls::Aggregate,
            weight_input: rollup.weights.map(|range| range.least),
            requirements: Vec::new(),
            rollup: None,
            is_of_clusters: true,
            ..Program::clone(&self.program)
        };
        Some((Self::compile(program.into(), |_| false), (0..rollup.calls.len()).collect()))
    }

    /// Whether each row that its aggregates read is a whole cluster.
    pub fn reads_clusters(&self) -> bool {
        self.is_rolled_up() || self.program.is_of_clusters
    }

    /// Refuses values of its inner aggregates that its outer ones cannot take. Each of `parts` is its cluster's key and those values.
    pub fn check_clusters<'a>(&self, parts: impl Iterator<Item = (u64, &'a [f64])> + Clone) -> Result<()> {
        self.program.rollup.iter().try_for_each(|rollup| rollup.check(parts.clone()))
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
