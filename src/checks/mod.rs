//! What goes wrong in real logs, looked for in each group's rows whichever function reads them.
//!
//! No check changes a number. Each says how much of the data it concerns, and how to mend that in SQL.

mod arms;
mod labels;
mod times;

pub use arms::implied_control;
pub use labels::{LabelColumn, LabelKind};

use crate::budget::{Budget, Reservation};
use crate::error::{Error, Result};
use crate::note::{Count, Note};
use crate::number::is_null;
use crate::readout::Metric;
use crate::sample::{Design, Notation, Role, Table, Units};
use crate::statistic::Naming;

/// The rows of a result that a fault concerns.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Scope {
    All,
    /// Those of the segment whose label is written so.
    Segment(String),
    /// Those of the metric that has this place in the call.
    Metric(usize),
}

pub struct Fault {
    pub note: Note,
    pub scope: Scope,
}

impl From<Note> for Fault {
    fn from(note: Note) -> Self {
        Self { note, scope: Scope::All }
    }
}

/// What the checks must know of a call, beside its design.
#[derive(Clone, Default)]
pub struct Checks {
    pub labels: Vec<LabelColumn>,
    pub metrics: Vec<Metric>,
    /// Whether the rows have sampling weights, so that the arms are subgroups and were not assigned.
    pub is_weighted: bool,
    /// Whether it relates each time to those just before it.
    pub has_lags: bool,
    /// The column that has the outcomes of `trials`.
    pub successes: Option<usize>,
}

impl Checks {
    /// The faults in `table`, whose result has these `notes` so far.
    pub fn faults<'a>(
        &self,
        table: &Table,
        design: &Design,
        notes: impl Iterator<Item = &'a Note>,
        budget: &Budget,
    ) -> Result<Vec<Fault>> {
        let mut faults = labels::faults(&self.labels, table, design, budget)?;
        faults.extend(arms::unnamed_control(table, design).map(Fault::from));
        faults.extend(arms::mixed(notes, table, design, budget)?.map(Fault::from));
        if let Some(notation) = self.segments().filter(|_| !self.is_weighted) {
            faults.extend(arms::unbalanced_segments(table, design, notation, budget)?);
        }
        faults.extend(times::out_of_order(table, design).map(Fault::from));
        if self.has_lags {
            faults.extend(times::gaps(table, design, budget)?.map(Fault::from));
        }
        faults
            .extend(self.successes.and_then(|column| dropped_trials(column, table, design)).map(Fault::from));
        for (place, metric) in self.metrics.iter().enumerate() {
            let own_cap = metric.statistic.caps_at_own_quantile().then_some(Note::OwnCap);
            let notes = [
                dropped_censored(metric, table, design, budget)?,
                capped_null(metric, table, design, budget)?,
                own_cap,
            ]
            .into_iter()
            .flatten();
            faults.extend(notes.map(|note| Fault { note, scope: Scope::Metric(place) }));
        }
        Ok(faults)
    }

    fn segments(&self) -> Option<&Notation> {
        self.labels.iter().find(|column| column.role == Role::Segment).map(|column| &column.notation)
    }
}

/// The note for the rows that a survival curve leaves out for a NULL. A row that has had no event yet often has one.
fn dropped_censored(
    metric: &Metric,
    table: &Table,
    design: &Design,
    budget: &Budget,
) -> Result<Option<Note>> {
    let statistic = &metric.statistic;
    if !statistic.is_of_survival() {
        return Ok(None);
    }
    let (inputs, _memory) = inputs_of(metric, table, budget)?;
    let dropped = match statistic.rows(&inputs, design, Naming::Anonymous, budget) {
        Err(Error::Thin(_)) => 0,
        rows => rows?.without_follow_up(),
    };
    let count = if statistic.is_rolled_up() { Count::Clusters(dropped) } else { Count::Rows(dropped) };
    Ok((dropped > 0).then_some(Note::SkippedCensored(count)))
}

fn capped_null(metric: &Metric, table: &Table, design: &Design, budget: &Budget) -> Result<Option<Note>> {
    if !metric.statistic.may_cap_null() {
        return Ok(None);
    }
    let (inputs, _memory) = inputs_of(metric, table, budget)?;
    match metric.statistic.capped_nulls(&inputs, design, budget) {
        Err(Error::Thin(_)) => Ok(None),
        count => Ok(count?.map(Note::CappedNull)),
    }
}

/// The columns of `table` that a metric reads, in its own order.
fn inputs_of(
    Metric { columns, .. }: &Metric,
    table: &Table,
    budget: &Budget,
) -> Result<(Table, Reservation)> {
    table.with_values(columns.len(), |row, input| table.row(row)[columns[input]], budget)
}

fn dropped_trials(successes: usize, table: &Table, design: &Design) -> Option<Note> {
    let dropped = design.rows(table).filter(|&row| is_null(table.row(row)[successes]));
    Some(table.occurrences(dropped)).filter(|&trials| trials > 0).map(Note::SkippedTrials)
}

fn count_rows(table: &Table, rows: &[usize]) -> Count {
    Count::Rows(table.occurrences(rows.iter().copied()))
}

/// The clusters that these `rows` lie in, or the rows themselves if there are none.
fn count_units(table: &Table, design: &Design, rows: &[usize]) -> Count {
    let (Units::Clusters(_), Some(ids)) = (&design.units, table.ids()) else {
        return count_rows(table, rows);
    };
    Count::Clusters(ids.count_among(rows.iter().copied()))
}
