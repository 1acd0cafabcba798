//! What goes wrong in real logs, looked for in each group's rows whichever function reads them.
//!
//! No check changes a number. Each says how much of the data it concerns, and how to mend that in SQL.

mod arms;
mod labels;
mod times;

pub(crate) use arms::implied_control;
pub(crate) use labels::{LabelColumn, LabelKind};

use crate::budget::{Budget, Reservation};
use crate::error::{Error, Result};
use crate::note::{Count, Note};
use crate::number::is_null;
use crate::readout::Metric;
use crate::sample::{Design, Notation, Role, Sampling, Table, Units};
use crate::state::Summary;
use crate::statistic::{Naming, OuterRows};

/// The rows of a result that a fault concerns.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Scope {
    All,
    /// Those of the segment whose label is written so.
    Segment(String),
    /// Those of the metric that has this place in the call.
    Metric(usize),
}

pub(crate) struct Fault {
    pub(crate) note: Note,
    pub(crate) scope: Scope,
}

impl From<Note> for Fault {
    fn from(note: Note) -> Self {
        Self { note, scope: Scope::All }
    }
}

/// What the checks must know of a call, beside its design.
#[derive(Clone, Default)]
pub(crate) struct Checks {
    pub(crate) labels: Vec<LabelColumn>,
    pub(crate) metrics: Vec<Metric>,
    /// Whether the rows have sampling weights, so that the arms are subgroups and were not assigned.
    pub(crate) is_weighted: bool,
    /// Whether it relates each time to those just before it.
    pub(crate) has_lags: bool,
    /// Whether each arm is set against the one before it. Users may then recur, and the labels' order matters.
    pub(crate) arms_are_periods: bool,
    /// The column that has the outcomes of `trials`.
    pub(crate) successes: Option<usize>,
}

impl Checks {
    /// What only the rows themselves show, as counts that add up over any split of them: the trials that were
    /// dropped, and then for each metric the rows in which a cap stands for a NULL.
    pub(crate) fn tallies(&self, table: &Table, design: &Design, budget: &Budget) -> Result<Vec<u64>> {
        let mut tallies = vec![self.successes.map_or(0, |column| dropped_trials(column, table, design))];
        for metric in &self.metrics {
            let inputs =
                metric.statistic.may_cap_null().then(|| inputs_of(metric, table, budget)).transpose()?;
            tallies.push(
                inputs.map_or(0, |(inputs, _memory)| metric.statistic.rows_with_capped_null(&inputs, design)),
            );
        }
        Ok(tallies)
    }

    /// The faults in `table`, whose result has these `notes` so far. If there is a `summary`, that table is its own.
    pub(crate) fn faults<'a>(
        &self,
        table: &Table,
        summary: Option<&Summary>,
        design: &Design,
        notes: impl Iterator<Item = &'a Note>,
        budget: &Budget,
    ) -> Result<Vec<Fault>> {
        let mut faults = labels::faults(&self.labels, table, design, budget)?;
        faults.extend(arms::unnamed_control(table, design).map(Fault::from));
        let of_arms = match self.arms_are_periods {
            true => arms::doubtful_order(table, design),
            false => arms::mixed(notes, table, design, budget)?,
        };
        faults.extend(of_arms.map(Fault::from));
        if let Some(notation) =
            self.segments().filter(|_| !self.is_weighted && table.labels(Role::Poststratum).is_none())
        {
            faults.extend(arms::unbalanced_segments(table, design, notation, budget)?);
        }
        faults.extend(times::out_of_order(table, design).map(Fault::from));
        if self.has_lags {
            faults.extend(times::gaps(table, design, budget)?.map(Fault::from));
        }
        let tallies = summary
            .map_or_else(|| self.tallies(table, design, budget), |summary| Ok(summary.tallies().to_vec()))?;
        faults.extend((tallies[0] > 0).then(|| Note::SkippedTrials(tallies[0]).into()));
        for (place, metric) in self.metrics.iter().enumerate() {
            let own_cap = metric.statistic.caps_at_own_quantile().then_some(Note::OwnCap);
            let capped = match tallies[1 + place] {
                0 => {
                    Count::Clusters(clusters_with_capped_null(metric, place, table, summary, design, budget)?)
                }
                rows => Count::Rows(rows),
            };
            let notes = [
                dropped_censored(metric, table, design, budget)?,
                (capped != Count::Clusters(0)).then_some(Note::CappedNull(capped)),
                own_cap,
            ]
            .into_iter()
            .flatten();
            faults.extend(notes.map(|note| Fault { note, scope: Scope::Metric(place) }));
        }
        Ok(faults)
    }

    /// The faults of a finite population that has no weights: in any estimate if it `has_unequal_rates` of sampling, and else in totals.
    pub(crate) fn lack_of_weights(&self, design: &Design, has_unequal_rates: bool) -> Vec<Fault> {
        if self.is_weighted || !matches!(design.sampling, Sampling::Finite(_)) {
            return Vec::new();
        }
        let totals = (0..self.metrics.len()).filter(|&place| self.metrics[place].statistic.may_count_rows());
        let scopes = if has_unequal_rates { vec![Scope::All] } else { totals.map(Scope::Metric).collect() };
        scopes.into_iter().map(|scope| Fault { note: Note::Unweighted, scope }).collect()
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

fn clusters_with_capped_null(
    metric: &Metric,
    place: usize,
    table: &Table,
    summary: Option<&Summary>,
    design: &Design,
    budget: &Budget,
) -> Result<u64> {
    let statistic = &metric.statistic;
    if !(statistic.may_cap_null() && statistic.may_cap_null_of_cluster()) {
        return Ok(0);
    }
    let count = |rows: Result<OuterRows>| match rows {
        Err(Error::Thin(_)) => Ok(0),
        rows => Ok(statistic.clusters_with_capped_null(&rows?)),
    };
    if let Some(summary) = summary {
        return count(summary.rows_of_clusters(place, design, Naming::Anonymous, budget));
    }
    // Rolling up costs as much as the estimate.
    let (inputs, _memory) = inputs_of(metric, table, budget)?;
    if statistic.may_have_null_cluster(&inputs) {
        count(statistic.rows(&inputs, design, Naming::Anonymous, budget))
    } else {
        Ok(0)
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

fn dropped_trials(successes: usize, table: &Table, design: &Design) -> u64 {
    table.occurrences(design.rows(table).filter(|&row| is_null(table.row(row)[successes])))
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
