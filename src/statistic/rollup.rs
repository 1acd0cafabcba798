//! Aggregates within each cluster, which turn a table of rows into a table of clusters.
//!
//! The new table has a row for each cluster and arm, and a column for each inner aggregate. If an
//! aggregate such as `p95(ms)` needs the rows too, they follow, and a mark tells the two kinds apart.

use std::borrow::Cow;
use std::cmp::Ordering;

use super::definition::{Definition, Inner};
use super::formula::Formula;
use super::moment::Moment;
use super::program::{Call, Program, RangeCalls, Rollup};
use super::{Evaluator, Fit, Input, Nulls, Statistic};
use crate::budget::{Budget, Reservation};
use crate::error::{Error, Result};
use crate::note::Note;
use crate::number::{ExactSum, Extent, NULL, Unpacked, all, is_null, is_true, is_usable, sort, sort_key};
use crate::sample::{ByCluster, Design, PartRows, Sample, Table, Units};

/// Whether the units of a sample must still be known by their clusters' ids.
#[derive(Clone, Copy, PartialEq)]
pub enum Naming {
    Named,
    /// A cluster may become a plain row, as it would in a `GROUP BY` subquery.
    Anonymous,
}

/// A table of clusters, and its design.
pub(super) struct RolledUp {
    pub(crate) table: Table,
    pub(crate) design: Design,
    _memory: Reservation,
}

impl Rollup {
    /// The table of `parts`, from the values that `table` has for the same rows.
    pub(crate) fn apply(
        &self,
        table: &Table,
        parts: &PartRows,
        design: &Design,
        naming: Naming,
        budget: &Budget,
    ) -> Result<RolledUp> {
        let memory = self.reserve(table, parts, budget)?;
        let values = self.values(table, design, parts, budget)?;
        Ok(self.rolled_up(table, parts, values, design, naming, memory))
    }

    /// The table of `parts`, from the inner aggregates' `values` in each of those parts.
    pub(crate) fn of_values(
        &self,
        table: &Table,
        parts: &PartRows,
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
        parts: &PartRows,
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
    pub(crate) fn sample(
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

    fn reserve(&self, table: &Table, parts: &PartRows, budget: &Budget) -> Result<Reservation> {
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
    fn values(&self, table: &Table, design: &Design, parts: &PartRows, budget: &Budget) -> Result<Vec<f64>> {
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

    fn check_values(&self, values: &[f64], parts: &PartRows) -> Result<()> {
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
    fn with_rows(&self, table: &Table, parts: &PartRows, of_parts: &[f64]) -> Table {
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
    pub(crate) fn running_calls(&self, columns: &[usize]) -> Option<Vec<RunningCall>> {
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
    pub(crate) fn of_clusters(&self) -> Option<(Self, Vec<usize>)> {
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
    pub(crate) fn reads_clusters(&self) -> bool {
        self.is_rolled_up() || self.program.is_of_clusters
    }

    /// Refuses values of its inner aggregates that its outer ones cannot take. Each of `parts` is its cluster's key and those values.
    pub(crate) fn check_clusters<'a>(
        &self,
        parts: impl Iterator<Item = (u64, &'a [f64])> + Clone,
    ) -> Result<()> {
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

// One aggregate's value within each cluster.
//
// As in SQL, it is NULL for a cluster in which no row counts, or too few for the aggregate. Its bits
// depend neither on the rows' order nor on whether repeats came as counts.

/// About what a row costs, in draws.
pub(super) const COST_OF_ROW: f64 = 20.0;

/// Two threads share the rows if each cluster has this many, as each thread needs its own totals for all.
const ROWS_FOR_HALVES: usize = 8;

/// A table's rows, and the clusters that they are in.
#[derive(Clone, Copy)]
pub(super) struct Clusters<'a> {
    pub(crate) table: &'a Table,
    pub(crate) parts: &'a PartRows<'a>,
    pub(crate) budget: &'a Budget,
}

/// A sum, a count, a mean, a minimum or a maximum within clusters. It can take their rows as they come.
#[derive(Clone, PartialEq)]
pub(crate) struct RunningCall(Call);

/// What such a call holds for each cluster.
#[derive(Clone)]
pub(crate) enum RunningTotals {
    Counts(Vec<f64>),
    Sums(Vec<ExactSum>),
    Means(Vec<ExactSum>, Vec<(f64, Extent)>),
    /// The greatest of the values times this sign. The least value is the greatest, with the signs changed.
    Extremes(Vec<f64>, f64),
}

impl RunningCall {
    pub(super) fn of(call: Call) -> Option<Self> {
        let is_running =
            call.is_extreme() || matches!(call.moment(), Some(Moment::Count | Moment::Sum | Moment::Mean));
        is_running.then_some(Self(call))
    }

    /// Its value in each cluster.
    fn within(&self, Clusters { table, parts, budget }: Clusters) -> Result<Vec<f64>> {
        let (rows, count) = (table.rows(), parts.parts());
        // Rows that lie together are quick as they are.
        let slices = if parts.together().is_none() && rows >= ROWS_FOR_HALVES * count { 2 } else { 1 };
        let _memory = budget
            .reserve::<u8>(count * (slices * self.totals().bytes_of_cluster() + size_of::<[f64; 2]>()))?;
        let of_slice = |slice: usize| {
            let mut totals = self.totals();
            totals.resize(count);
            budget.check_time()?;
            check_defined(&self.add(
                &mut totals,
                table,
                parts.of_rows(slice * rows / slices..(slice + 1) * rows / slices),
            ))?;
            Ok(totals)
        };
        let mut of_slices = budget.workers.map(slices, COST_OF_ROW * rows as f64, of_slice)?;
        let mut totals = of_slices.swap_remove(0);
        of_slices.iter().for_each(|other| totals.merge(other, &(0..count as u32).collect::<Vec<_>>()));
        Ok((0..count).map(|part| totals.value(&[part])).collect())
    }

    /// Its totals for no clusters.
    pub(crate) fn totals(&self) -> RunningTotals {
        match self.0.moment() {
            Some(Moment::Count) => RunningTotals::Counts(Vec::new()),
            Some(Moment::Sum) => RunningTotals::Sums(Vec::new()),
            Some(_) => RunningTotals::Means(Vec::new(), Vec::new()),
            None => RunningTotals::Extremes(Vec::new(), if self.0.constants[0] == 0.0 { -1.0 } else { 1.0 }),
        }
    }

    /// Adds each of `rows` to the `totals` of the cluster that is given with it. It gives the clusters in which some row was undefined.
    pub(crate) fn add(
        &self,
        totals: &mut RunningTotals,
        table: &Table,
        rows: impl Iterator<Item = (usize, usize)>,
    ) -> Vec<usize> {
        let call = &self.0;
        match totals {
            RunningTotals::Counts(counts) => {
                call.visit_rows(table, rows, |part, count, _| counts[part] += count)
            }
            RunningTotals::Sums(sums) => call.visit_rows(table, rows, |part, count, x| {
                sums[part].add(Unpacked::of(x[0]), count as i64 as u64)
            }),
            RunningTotals::Means(sums, counts) => call.visit_rows(table, rows, |part, count, x| {
                sums[part].add(Unpacked::of(x[0]), count as i64 as u64);
                counts[part].0 += count;
                counts[part].1.add(x[0]);
            }),
            RunningTotals::Extremes(most, sign) => {
                call.visit_rows(table, rows, |part, _, x| most[part] = greater(most[part], *sign * x[0]))
            }
        }
    }
}

#[inline(always)]
fn greater(a: f64, b: f64) -> f64 {
    if b > a { b } else { a }
}

fn merge_counts(ours: &mut (f64, Extent), theirs: &(f64, Extent)) {
    ours.0 += theirs.0;
    ours.1.merge(theirs.1);
}

impl RunningTotals {
    /// Makes room for so many `clusters` in all.
    pub(crate) fn resize(&mut self, clusters: usize) {
        match self {
            Self::Counts(counts) => counts.resize(clusters, 0.0),
            Self::Sums(sums) => sums.resize(clusters, ExactSum::default()),
            Self::Means(sums, counts) => {
                sums.resize(clusters, ExactSum::default());
                counts.resize(clusters, (0.0, Extent::EMPTY));
            }
            Self::Extremes(most, _) => most.resize(clusters, f64::NEG_INFINITY),
        }
    }

    pub(crate) fn bytes_of_cluster(&self) -> usize {
        match self {
            Self::Counts(_) | Self::Extremes(..) => size_of::<f64>(),
            Self::Sums(_) => size_of::<ExactSum>(),
            Self::Means(..) => size_of::<(ExactSum, f64, Extent)>(),
        }
    }

    /// Adds the `other` totals of the same call, whose clusters have these `places` here.
    pub(crate) fn merge(&mut self, other: &Self, places: &[u32]) {
        fn each<T>(ours: &mut [T], theirs: &[T], places: &[u32], merge: impl Fn(&mut T, &T)) {
            theirs.iter().zip(places).for_each(|(total, &place)| merge(&mut ours[place as usize], total));
        }
        match (self, other) {
            (Self::Counts(ours), Self::Counts(theirs)) => each(ours, theirs, places, |a, b| *a += b),
            (Self::Sums(ours), Self::Sums(theirs)) => each(ours, theirs, places, ExactSum::merge),
            (Self::Means(ours, our_counts), Self::Means(theirs, their_counts)) => {
                each(ours, theirs, places, ExactSum::merge);
                each(our_counts, their_counts, places, merge_counts);
            }
            (Self::Extremes(ours, _), Self::Extremes(theirs, _)) => {
                each(ours, theirs, places, |a, b| *a = greater(*a, *b))
            }
            _ => unreachable!("a call has one kind of totals"),
        }
    }

    /// The call's value over some `clusters` together.
    #[inline]
    pub(crate) fn value(&self, clusters: &[usize]) -> f64 {
        let of_sum = |sums: &[ExactSum], value: &dyn Fn(&ExactSum) -> f64| {
            let mut sum = Cow::Borrowed(&sums[clusters[0]]);
            clusters[1..].iter().for_each(|&own| sum.to_mut().merge(&sums[own]));
            if sum.has_terms() { value(&sum) } else { NULL }
        };
        match self {
            Self::Counts(counts) => clusters.iter().map(|&own| counts[own]).sum(),
            Self::Sums(sums) => of_sum(sums, &ExactSum::value),
            Self::Means(sums, counts) => of_sum(sums, &|sum| {
                let mut all = (0.0, Extent::EMPTY);
                clusters.iter().for_each(|&own| merge_counts(&mut all, &counts[own]));
                // As in SQL, unequal values whose sum overflows have no mean.
                if all.1.is_constant() || sum.value().is_finite() { sum.mean(all.0) } else { f64::INFINITY }
            }),
            Self::Extremes(most, sign) => {
                let most = clusters.iter().map(|&own| most[own]).fold(f64::NEG_INFINITY, greater);
                if most.is_finite() { sign * most } else { NULL }
            }
        }
    }
}

impl Call {
    /// Its value in each cluster.
    pub(crate) fn within(&self, clusters: Clusters) -> Result<Vec<f64>> {
        match (RunningCall::of(self.clone()), self.aggregate.definition) {
            (Some(call), _) => call.within(clusters),
            (_, Definition::Within(Inner::DistinctCount)) => self.distinct_counts(clusters),
            (_, Definition::Within(Inner::ArgMin)) => self.at_extreme_keys(clusters, Ordering::Less),
            (_, Definition::Within(Inner::ArgMax)) => self.at_extreme_keys(clusters, Ordering::Greater),
            _ => self.fitted_within(clusters),
        }
    }

    fn distinct_counts(&self, clusters @ Clusters { table, parts, budget }: Clusters) -> Result<Vec<f64>> {
        let mut pairs = budget.with_capacity(table.rows())?;
        self.for_each_row(clusters, |part, _, arguments| pairs.push([part as u64, sort_key(arguments[0])]))?;
        budget.sort(pairs.as_flattened_mut(), 2)?;
        pairs.dedup();
        let mut counts = vec![0.0; parts.parts()];
        pairs.iter().for_each(|&[part, _]| counts[part as usize] += 1.0);
        Ok(counts)
    }

    /// One argument of the row whose arguments, compared in turn, are furthest to this `side`. So the value settles a tie of keys.
    fn at_extreme_keys(
        &self,
        clusters @ Clusters { parts, budget, .. }: Clusters,
        side: Ordering,
    ) -> Result<Vec<f64>> {
        let mut best = budget.filled(None::<[f64; 4]>, parts.parts())?;
        self.for_each_row(clusters, |part, _, arguments| {
            // Adding 0 turns -0 into 0, which it ties with.
            let row = std::array::from_fn(|column| arguments[column] + 0.0);
            if best[part].is_none_or(|best| row.partial_cmp(&best) == Some(side)) {
                best[part] = Some(row);
            }
        })?;
        Ok(best.iter().copied().map(|row| row.map_or(NULL, |row| row[self.constants[0] as usize])).collect())
    }

    /// Calls `visit(part, count, arguments)` for each row that counts.
    fn for_each_row(
        &self,
        Clusters { table, parts, budget }: Clusters,
        visit: impl FnMut(usize, f64, &[f64]),
    ) -> Result<()> {
        budget.check_time()?;
        check_defined(&self.visit_rows(table, parts.of_rows(0..table.rows()), visit))
    }

    /// Calls `visit` for `rows` that are given with their parts. It gives the parts in which some row was undefined.
    #[inline]
    fn visit_rows(
        &self,
        table: &Table,
        rows: impl Iterator<Item = (usize, usize)>,
        mut visit: impl FnMut(usize, f64, &[f64]),
    ) -> Vec<usize> {
        let (width, mut arguments, mut undefined) =
            (table.width(), vec![0.0; self.columns.len()], Vec::new());
        if let ([column], None) = (&self.columns[..], &self.filter) {
            if let Some(input) = column.as_input() {
                let values = rows.map(|(row, part)| (row, part, table.values()[row * width + input]));
                values
                    .filter(|(.., x)| !is_null(*x))
                    .for_each(|(row, part, x)| visit(part, table.count(row), &[x]));
                return undefined;
            } else if let Some(x) = column.as_constant().filter(|x| x.is_finite()) {
                rows.for_each(|(row, part)| visit(part, table.count(row), &[x]));
                return undefined;
            }
        }
        for (row, part) in rows {
            let inputs = &table.values()[row * width..][..width];
            let passes = self.filter.as_ref().map_or(1.0, |filter| filter.of_row(inputs));
            arguments
                .iter_mut()
                .zip(&self.columns)
                .for_each(|(argument, column)| *argument = column.of_row(inputs));
            if is_true(passes) && arguments.iter().all(|x| x.is_finite()) {
                visit(part, table.count(row), &arguments);
            } else if !is_usable(passes) || is_true(passes) && !arguments.iter().copied().any(is_null) {
                undefined.push(part);
            }
        }
        undefined
    }
}

fn check_defined(undefined_parts: &[usize]) -> Result<()> {
    if undefined_parts.is_empty() { Ok(()) } else { Err(Note::UndefinedStatistic.into()) }
}

/// About what making a cluster's own sample and fit costs, in draws.
const COST_OF_FIT: f64 = 1e4;

impl Call {
    /// Its value as a statistic of each cluster's own small sample.
    fn fitted_within(&self, clusters @ Clusters { table, parts, budget }: Clusters) -> Result<Vec<f64>> {
        let work = COST_OF_FIT * parts.parts() as f64;
        budget.charge(work)?;
        let _memory = (
            budget.reserve::<[Table; 2]>(parts.parts())?,
            budget.reserve::<[f64; 2]>(table.rows() * self.columns.len())?,
        );
        let mut tables = vec![Table::default(); parts.parts()];
        self.for_each_row(clusters, |part, count, arguments| {
            tables[part].push_values(1, arguments);
            tables[part].push_counts(&[count]);
        })?;
        let columns = (0..self.columns.len()).map(Formula::input).collect();
        let calls = vec![Call { columns, filter: None, ..self.clone() }];
        let statistic = Statistic::compile(
            Program { calls, outputs: vec![Formula::input(0)], ..Program::default() }.into(),
            |_| false,
        );
        budget.workers.map(tables.len(), work, |part| {
            if tables[part].is_empty() {
                return Ok(NULL);
            }
            let sample = statistic.sample(&tables[part], &Design::default(), budget)?;
            match Fit::new(&sample, &statistic, None, budget)
                .and_then(|fit| Evaluator::new(&fit, budget)?.observed())
            {
                Ok(observed) if observed[0].estimate.value.is_finite() => Ok(observed[0].estimate.value),
                Ok(_) | Err(Error::Thin(_)) => Ok(NULL),
                Err(error) => Err(error),
            }
        })
    }
}
