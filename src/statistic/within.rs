//! One aggregate's value within each cluster.
//!
//! As in SQL, it is NULL for a cluster in which no row counts, or too few for the aggregate. Its bits
//! depend neither on the rows' order nor on whether repeats came as counts.

use std::ops::Range;

use super::formula::Formula;
use super::moment::Moment;
use super::program::{Call, Program};
use super::{Evaluator, Fit, Statistic};
use crate::error::{Error, Result};
use crate::limits::Limits;
use crate::note::Note;
use crate::number::{NULL, binade, is_null, is_true, is_usable};
use crate::sample::{Design, Table, UnitRows};

/// About what a row costs, in draws.
pub(super) const COST_OF_ROW: f64 = 20.0;

/// About what making a cluster's own sample and fit costs, in draws.
const COST_OF_FIT: f64 = 1e4;

/// A sum is kept in whole multiples of this share of its largest term's power of two, which round less than a
/// double does. A term is then below 2⁶³ even near the largest double, and 2⁵³ of them fit in 128 bits.
const GRAIN: f64 = 1.0 / (1_u64 << 61) as f64;

/// Threads share the rows in at most this many slices. Each slice has its own totals for every
/// cluster, so it must also have a few rows for each.
const MOST_SLICES: usize = 4;
const ROWS_PER_TOTAL: usize = 4;

/// What the rows of one cluster come to.
#[derive(Clone, Copy)]
struct Extent {
    count: f64,
    least: f64,
    most: f64,
}

impl Extent {
    const EMPTY: Self = Self { count: 0.0, least: f64::INFINITY, most: f64::NEG_INFINITY };

    #[inline]
    fn merge(&mut self, other: Self) {
        self.count += other.count;
        self.least = if other.least < self.least { other.least } else { self.least };
        self.most = if other.most > self.most { other.most } else { self.most };
    }
}

/// A table's rows, and the clusters that they are in.
#[derive(Clone, Copy)]
pub(super) struct Clusters<'a> {
    pub table: &'a Table,
    pub parts: &'a UnitRows<'a>,
    pub limits: &'a Limits,
}

impl Call {
    /// Its value in each cluster.
    pub fn within(&self, clusters: Clusters) -> Result<Vec<f64>> {
        if !(self.is_additive() || self.is_extreme() || self.moment() == Some(Moment::Mean)) {
            return self.fitted_within(clusters);
        }
        if self.moment() == Some(Moment::Sum) {
            // A sum needs only its largest term, and those of all the clusters stay in a nearer cache.
            let keep_larger = |size: &mut f64, other: f64| *size = if other > *size { other } else { *size };
            let sizes = self.merged(clusters, f64::NEG_INFINITY, |_, _, x| x.abs(), keep_larger)?;
            let totals = self.totals(clusters, sizes.iter().copied())?;
            return Ok(totals
                .into_iter()
                .zip(sizes)
                .map(|(total, size)| if size < 0.0 { NULL } else { total })
                .collect());
        }
        let of_row = |_, count, x| Extent { count, least: x, most: x };
        let extents = self.merged(clusters, Extent::EMPTY, of_row, Extent::merge)?;
        let sizes = extents.iter().map(|extent| extent.least.abs().max(extent.most.abs()));
        let totals =
            if self.moment() == Some(Moment::Mean) { self.totals(clusters, sizes)? } else { Vec::new() };
        let value = |(part, extent): (usize, &Extent)| match self.moment() {
            Some(Moment::Count) => extent.count,
            _ if extent.count == 0.0 => NULL,
            Some(_) => (totals[part] / extent.count).clamp(extent.least, extent.most),
            None if self.constants[0] == 0.0 => extent.least,
            None => extent.most,
        };
        Ok(extents.iter().enumerate().map(value).collect())
    }

    /// Each cluster's total, given the size of its largest term.
    fn totals(&self, clusters: Clusters, sizes: impl Iterator<Item = f64>) -> Result<Vec<f64>> {
        let inverses: Vec<f64> = sizes.map(|size| 1.0 / binade(size)).collect();
        let grains = |part: usize, count: f64, x: f64| {
            i128::from((x * inverses[part] / GRAIN) as i64) * i128::from(count as i64)
        };
        let sums = self.merged(clusters, 0, grains, |sum, more| *sum += more)?;
        Ok(sums.iter().zip(&inverses).map(|(&sum, inverse)| sum as f64 * GRAIN / inverse).collect())
    }

    /// For each cluster, `of_row(part, count, argument)` merged over its rows that count. `merge` must be exact.
    fn merged<T: Copy + Send + Sync>(
        &self,
        clusters @ Clusters { table, parts, limits }: Clusters,
        empty: T,
        of_row: impl Fn(usize, f64, f64) -> T + Sync,
        merge: impl Fn(&mut T, T) + Sync,
    ) -> Result<Vec<T>> {
        let (rows, count) = (table.rows(), parts.parts());
        let slices = (rows / (ROWS_PER_TOTAL * count.max(1))).clamp(1, MOST_SLICES);
        let _memory = limits.reserve::<T>((2 + slices) * count)?;
        let mut of_slices = limits.workers.map(slices, COST_OF_ROW * rows as f64, |slice| {
            let (mut totals, own) = (vec![empty; count], slice * rows / slices..(slice + 1) * rows / slices);
            self.for_each_row(clusters, own, |part, count, values| {
                merge(&mut totals[part], of_row(part, count, values[0]))
            })?;
            Ok(totals)
        })?;
        let mut totals = of_slices.swap_remove(0);
        for others in of_slices {
            totals.iter_mut().zip(others).for_each(|(total, other)| merge(total, other));
        }
        Ok(totals)
    }

    /// Calls `visit(part, count, arguments)` for each of `rows` that counts.
    #[inline]
    fn for_each_row(
        &self,
        Clusters { table, parts, limits }: Clusters,
        rows: Range<usize>,
        mut visit: impl FnMut(usize, f64, &[f64]),
    ) -> Result<()> {
        limits.check_time()?;
        let (width, mut arguments) = (table.width(), vec![0.0; self.columns.len()]);
        if let ([column], None) = (&self.columns[..], &self.filter)
            && let Some(input) = column.as_input()
        {
            let values =
                parts.of_rows(rows).map(|(row, part)| (row, part, table.values()[row * width + input]));
            values
                .filter(|(.., x)| !is_null(*x))
                .for_each(|(row, part, x)| visit(part, table.count(row), &[x]));
            return Ok(());
        }
        for (row, part) in parts.of_rows(rows) {
            let inputs = &table.values()[row * width..][..width];
            let passes = self.filter.as_ref().map_or(1.0, |filter| filter.of_row(inputs));
            arguments
                .iter_mut()
                .zip(&self.columns)
                .for_each(|(argument, column)| *argument = column.of_row(inputs));
            if is_true(passes) && arguments.iter().all(|x| x.is_finite()) {
                visit(part, table.count(row), &arguments);
            } else if !is_usable(passes) || is_true(passes) && !arguments.iter().copied().any(is_null) {
                return Err(Note::UndefinedStatistic.into());
            }
        }
        Ok(())
    }

    /// Any other aggregate is a statistic of each cluster's own small sample.
    fn fitted_within(&self, clusters @ Clusters { table, parts, limits }: Clusters) -> Result<Vec<f64>> {
        let work = COST_OF_FIT * parts.parts() as f64;
        limits.charge(work)?;
        let _memory = (
            limits.reserve::<[Table; 2]>(parts.parts())?,
            limits.reserve::<[f64; 2]>(table.rows() * self.columns.len())?,
        );
        let mut tables = vec![Table::default(); parts.parts()];
        self.for_each_row(clusters, 0..table.rows(), |part, count, arguments| {
            tables[part].push_values(1, arguments);
            tables[part].push_counts(&[count]);
        })?;
        let columns = (0..self.columns.len()).map(Formula::input).collect();
        let calls = vec![Call { columns, filter: None, ..self.clone() }];
        let statistic = Statistic::compile(
            Program { calls, outputs: vec![Formula::input(0)], ..Program::default() }.into(),
            |_| false,
        );
        limits.workers.map(tables.len(), work, |part| {
            if tables[part].is_empty() {
                return Ok(NULL);
            }
            let sample = statistic.sample(&tables[part], &Design::default(), limits)?;
            match Fit::new(&sample, &statistic, None, limits)
                .and_then(|fit| Evaluator::new(&fit, limits)?.observed())
            {
                Ok(observed) if observed[0].0.value.is_finite() => Ok(observed[0].0.value),
                Ok(_) | Err(Error::Thin(_)) => Ok(NULL),
                Err(error) => Err(error),
            }
        })
    }
}
