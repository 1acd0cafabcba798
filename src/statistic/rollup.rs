//! Aggregates within each cluster, which turn a table of rows into a table of clusters.
//!
//! The new table has a row for each cluster and arm, and a column for each inner aggregate. If an
//! aggregate such as `p95(ms)` needs the rows too, they follow, and a mark tells the two kinds apart.

use super::formula::Formula;
use super::moment::Moment;
use super::program::{Call, Program, Requirement};
use super::{Evaluator, Fit, Statistic};
use crate::error::{Error, Result};
use crate::limits::{Limits, Reservation};
use crate::note::Note;
use crate::number::{NULL, Sum, is_null, is_true, is_usable, sort_key};
use crate::sample::{Design, Table, UnitRows, Units};

/// About what an inner aggregate costs, in draws: for each row, and for a cluster that needs a fit of its own.
const COST_OF_ROW: f64 = 30.0;
const COST_OF_FIT: f64 = 1e4;

/// Threads take this many clusters at a time.
const BATCH: usize = 1 << 10;

/// The aggregates that run within each cluster.
#[derive(Clone)]
pub(super) struct Rollup {
    pub calls: Vec<Call>,
    /// The calls that give the least and the greatest of what should identify a cluster.
    pub identities: Vec<[usize; 2]>,
    /// The same for the sampling weights.
    pub weights: Option<[usize; 2]>,
    /// What the new table must meet.
    pub requirements: Vec<Requirement>,
    /// Whether the new table also holds the old one's rows.
    pub keeps_rows: bool,
}

/// Whether the units of a sample must still be known by their clusters' ids.
#[derive(Clone, Copy, PartialEq)]
pub enum Naming {
    /// They must.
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

    pub fn apply(&self, table: &Table, design: &Design, naming: Naming, limits: &Limits) -> Result<RolledUp> {
        let parts = UnitRows::new(table, design, limits)?;
        let width = self.calls.len();
        let copies = if self.keeps_rows { table.bytes() + 8 * table.rows() * (width + 3) } else { 0 };
        let memory = limits.reserve::<u8>(copies + 8 * parts.parts() * (2 * width + table.width() + 16))?;
        let values = self.values(table, design, &parts, limits)?;
        self.check_ranges(&values, &parts)?;

        let firsts: Vec<u32> = (0..parts.parts()).map(|part| parts.rows_of(part)[0]).collect();
        let (table, units) = if self.keeps_rows {
            (self.with_rows(table, &parts, &values, firsts), design.units.clone())
        } else if parts.are_whole && naming == Naming::Anonymous {
            (parts.unclustered(&firsts, values), Units::Rows)
        } else {
            (parts.clustered(&firsts, values), design.units.clone())
        };
        self.requirements.iter().try_for_each(|requirement| requirement.check(&table, 0..parts.parts()))?;
        Ok(RolledUp { table, design: Design { units, ..design.clone() }, _memory: memory })
    }

    /// For each part, each call's value.
    fn values(&self, table: &Table, design: &Design, parts: &UnitRows, limits: &Limits) -> Result<Vec<f64>> {
        if !design.rows(table).all(|row| table.row(row).iter().copied().all(is_usable)) {
            return Err(Note::NonFinite.into());
        }
        let inner: Vec<Inner> = self.calls.iter().map(Inner::new).collect();
        let fits = inner.iter().filter(|inner| inner.alone.is_some()).count();
        let work =
            COST_OF_ROW * (inner.len() * table.rows()) as f64 + COST_OF_FIT * (fits * parts.parts()) as f64;
        limits.charge(work)?;
        let mut values = vec![0.0; parts.parts() * inner.len()];
        limits.workers.fill(&mut values, (inner.len(), BATCH), work, |first, out| {
            let mut scratch = Scratch::default();
            for (out, part) in out.chunks_exact_mut(inner.len()).zip(first..) {
                for (out, inner) in out.iter_mut().zip(&inner) {
                    *out = inner.value(table, parts.rows_of(part), &mut scratch, limits)?;
                }
            }
            limits.check_time()
        })?;
        if values.iter().copied().all(is_usable) { Ok(values) } else { Err(Note::UndefinedStatistic.into()) }
    }

    /// Checks that weights are constant within clusters, and that what is counted with DISTINCT identifies them.
    fn check_ranges(&self, values: &[f64], parts: &UnitRows) -> Result<()> {
        let of_parts = || values.chunks_exact(self.calls.len());
        let varying = |[least, most]: [usize; 2]| of_parts().find(|own| own[least] < own[most]);
        if self.weights.and_then(varying).is_some() {
            return Err(Error::Data(
                "weight varies within a cluster, but an aggregate of the clusters' own values needs one weight for each".into(),
            ));
        }
        for &[least, most] in &self.identities {
            let known = of_parts().enumerate().filter(|(_, own)| !is_null(own[least]));
            let mut pairs: Vec<[u64; 2]> =
                known.map(|(part, own)| [parts.key(part), sort_key(own[least])]).collect();
            let disagree =
                |pairs: &[[u64; 2]]| pairs.windows(2).any(|two| two[0][0] == two[1][0] && two[0] != two[1]);
            let mut problem = (varying([least, most]).is_some() || disagree(&pairs))
                .then_some("a cluster has several values");
            pairs.iter_mut().for_each(|pair| pair.reverse());
            crate::number::sort(&mut pairs);
            problem = problem.or(disagree(&pairs).then_some("several clusters share a value"));
            if let Some(problem) = problem {
                return Err(Error::Data(format!(
                    "count(DISTINCT c) needs c to identify the clusters, but {problem}. \
                     A resample repeats some clusters and lacks others, so it would have too few of anything else"
                )));
            }
        }
        Ok(())
    }

    /// The table of the parts, whose first rows are `sources`, followed by all their rows.
    fn with_rows(&self, table: &Table, parts: &UnitRows, of_parts: &[f64], mut sources: Vec<u32>) -> Table {
        let own = || of_parts.chunks_exact(self.calls.len());
        let width = Self::first_row_column(self.calls.len()) + table.width();
        let mut values = Vec::with_capacity((parts.parts() + table.rows()) * width);
        for own in own() {
            values.extend(own.iter().chain(&[1.0]).chain(std::iter::repeat_n(&NULL, table.width())));
        }
        for (part, own) in own().enumerate() {
            for &row in parts.rows_of(part) {
                values.extend(own.iter().chain(&[0.0]).chain(table.row(row as usize)));
            }
            sources.extend_from_slice(parts.rows_of(part));
        }
        let mut new = parts.clustered(&sources, values);
        if table.counts().is_some() {
            let count =
                |(at, &row): (usize, &u32)| if at < parts.parts() { 1.0 } else { table.count(row as usize) };
            new.push_counts(&sources.iter().enumerate().map(count).collect::<Vec<_>>());
        }
        new
    }
}

/// An inner call, ready to run on one cluster after another.
struct Inner<'a> {
    call: &'a Call,
    /// The aggregate as a statistic of its own, unless it is one of the few that need no fit.
    alone: Option<Statistic>,
}

/// The rows of one cluster that count: their arguments, and how often each occurs.
#[derive(Default)]
struct Scratch {
    arguments: Vec<f64>,
    counts: Vec<f64>,
    pairs: Vec<(f64, f64)>,
}

impl<'a> Inner<'a> {
    fn new(call: &'a Call) -> Self {
        let is_plain = call.is_additive() || call.is_extreme() || call.moment() == Some(Moment::Mean);
        let alone = (!is_plain).then(|| {
            let columns = (0..call.columns.len()).map(Formula::input).collect();
            let calls = vec![Call { columns, filter: None, ..call.clone() }];
            Statistic::compile(
                Program { calls, outputs: vec![Formula::input(0)], ..Program::default() }.into(),
                |_| false,
            )
        });
        Self { call, alone }
    }

    /// Its value over `rows`. As in SQL, that is NULL if none counts, or too few for the aggregate.
    fn value(&self, table: &Table, rows: &[u32], scratch: &mut Scratch, limits: &Limits) -> Result<f64> {
        let Scratch { arguments, counts, pairs } = scratch;
        arguments.clear();
        counts.clear();
        for &row in rows {
            let (inputs, start) = (table.row(row as usize), arguments.len());
            let passes = self.call.filter.as_ref().map_or(1.0, |filter| filter.of_row(inputs));
            arguments.extend(self.call.columns.iter().map(|column| column.of_row(inputs)));
            if !is_usable(passes) {
                return Ok(f64::NAN);
            } else if is_true(passes) && !arguments[start..].iter().copied().any(is_null) {
                counts.push(table.count(row as usize));
            } else {
                arguments.truncate(start);
            }
        }
        let count = || counts.iter().sum::<f64>();
        Ok(match (self.call.moment(), &self.alone) {
            _ if !arguments.iter().all(|x| x.is_finite()) => f64::NAN,
            (Some(Moment::Count), _) => count(),
            _ if counts.is_empty() => NULL,
            (_, Some(alone)) => fitted(alone, arguments, counts, limits)?,
            (Some(Moment::Sum), _) => total(arguments, counts, pairs),
            (Some(_), _) => total(arguments, counts, pairs) / count(),
            _ => arguments
                .iter()
                .copied()
                .fold(arguments[0], if self.call.constants[0] == 0.0 { f64::min } else { f64::max }),
        })
    }
}

/// Σ count × value, with bits that depend neither on the rows' order nor on whether repeats came as counts.
fn total(values: &[f64], counts: &[f64], pairs: &mut Vec<(f64, f64)>) -> f64 {
    pairs.clear();
    pairs.extend(values.iter().copied().zip(counts.iter().copied()));
    pairs.sort_unstable_by_key(|&(value, _)| sort_key(value));
    let of_ties = |ties: &[(f64, f64)]| ties[0].0 * ties.iter().map(|(_, count)| count).sum::<f64>();
    pairs.chunk_by(|a, b| a.0 == b.0).map(of_ties).collect::<Sum>().value()
}

/// The value of `statistic` on these rows, or NULL if it has none.
fn fitted(statistic: &Statistic, arguments: &[f64], counts: &[f64], limits: &Limits) -> Result<f64> {
    let mut table = Table::default();
    table.push_values(counts.len(), arguments);
    table.push_counts(counts);
    let sample = statistic.sample(&table, &Design::default(), limits)?;
    match Fit::new(&sample, statistic, None, limits).and_then(|fit| Evaluator::new(&fit, limits)?.observed())
    {
        Ok(observed) if observed[0].0.value.is_finite() => Ok(observed[0].0.value),
        Ok(_) | Err(Error::Thin(_)) => Ok(NULL),
        Err(error) => Err(error),
    }
}
