//! One aggregate's value within each cluster.
//!
//! As in SQL, it is NULL for a cluster in which no row counts, or too few for the aggregate. Its bits
//! depend neither on the rows' order nor on whether repeats came as counts.

mod fitted;
mod halves;

use std::ops::Range;

use super::moment::Moment;
use super::program::Call;
use crate::budget::Budget;
use crate::error::Result;
use crate::note::Note;
use crate::number::{NULL, Span, is_null, is_true, is_usable};
use crate::sample::{Table, UnitRows, too_many_rows};

/// About what a row costs, in draws.
pub(super) const COST_OF_ROW: f64 = 20.0;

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

    /// The mean of its rows, which have this `sum`. It is infinite if unequal values made the sum overflow.
    fn mean(self, sum: f64) -> f64 {
        if self.count == 0.0 {
            NULL
        } else if sum.is_infinite() && self.least < self.most {
            sum
        } else {
            // Rounding must not take it outside the values, or move the mean of equal ones.
            (sum / self.count).clamp(self.least, self.most)
        }
    }
}

/// A table's rows, and the clusters that they are in.
#[derive(Clone, Copy)]
pub(super) struct Clusters<'a> {
    pub table: &'a Table,
    pub parts: &'a UnitRows<'a>,
    pub budget: &'a Budget,
}

impl Clusters<'_> {
    /// What `work` makes of each of so many equal `slices` of the rows.
    fn in_slices<T: Send>(
        self,
        slices: usize,
        work: impl Fn(Range<usize>) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        let rows = self.table.rows();
        let start = |slice: usize| slice * rows / slices;
        self.budget
            .workers
            .map(slices, COST_OF_ROW * rows as f64, |slice| work(start(slice)..start(slice + 1)))
    }
}

/// An argument that can be read as it stands.
#[derive(Clone, Copy)]
enum Bare<'a> {
    /// The table's only column.
    Column(&'a [f64]),
    /// The 1 that `count(*)` counts.
    One,
}

impl Call {
    /// Its value in each cluster.
    pub fn within(&self, clusters: Clusters) -> Result<Vec<f64>> {
        match self.moment() {
            Some(Moment::Count) => self.counts(clusters),
            Some(Moment::Sum) => self.sums(clusters),
            Some(Moment::Mean) => self.means(clusters),
            _ if self.is_extreme() => self.extremes(clusters),
            _ => self.fitted_within(clusters),
        }
    }

    fn counts(&self, clusters: Clusters) -> Result<Vec<f64>> {
        self.merged(clusters, 0.0, |count, _| count, |total, more| *total += more)
    }

    fn sums(&self, clusters: Clusters) -> Result<Vec<f64>> {
        if let Some((Bare::Column(values), runs)) = self.bare(clusters).zip(clusters.parts.together())
            && let Some(sums) = halves::sums(values, runs)
        {
            return clusters.budget.check_time().map(|()| sums);
        }
        let (span, rows) = self.span(clusters)?;
        let too_many = || too_many_rows(clusters.table.counts().unwrap_or_default().iter().sum::<f64>());
        let mut sums = vec![0.0; clusters.parts.parts()];
        for band in span.bands().ok_or_else(too_many)? {
            let of_row = |count: f64, x: f64| band.grains(x) * i128::from(count as i64);
            let grains = self.merged(clusters, 0, of_row, |total, more| *total += more)?;
            sums.iter_mut().zip(grains).for_each(|(sum, grains)| *sum += band.value(grains));
        }
        if rows < clusters.table.rows() {
            let empty = sums.iter_mut().zip(self.counts(clusters)?).filter(|&(_, count)| count == 0.0);
            empty.for_each(|(sum, _)| *sum = NULL);
        }
        Ok(sums)
    }

    /// The span of its terms, and the number of rows that have one.
    fn span(&self, clusters: Clusters) -> Result<(Span, usize)> {
        let of_slices = clusters.in_slices(MOST_SLICES, |rows| {
            let (mut span, mut counted) = (Span::EMPTY, 0);
            self.for_each_row(clusters, rows, |_, count, arguments| {
                span = span.and(Span::of(arguments[0], count));
                counted += 1;
            })?;
            Ok((span, counted))
        })?;
        Ok(of_slices
            .into_iter()
            .fold((Span::EMPTY, 0), |(all, rows), (span, more)| (all.and(span), rows + more)))
    }

    fn means(&self, clusters: Clusters) -> Result<Vec<f64>> {
        let of_row = |count, x| Extent { count, least: x, most: x };
        let extents = self.merged(clusters, Extent::EMPTY, of_row, Extent::merge)?;
        Ok(extents.into_iter().zip(self.sums(clusters)?).map(|(extent, sum)| extent.mean(sum)).collect())
    }

    fn extremes(&self, clusters: Clusters) -> Result<Vec<f64>> {
        // The least value is the greatest, with the signs changed.
        let sign = if self.constants[0] == 0.0 { -1.0 } else { 1.0 };
        let keep_larger = |most: &mut f64, other: f64| *most = if other > *most { other } else { *most };
        let most = self.merged(clusters, f64::NEG_INFINITY, |_, x| sign * x, keep_larger)?;
        Ok(most.into_iter().map(|most| if most.is_finite() { sign * most } else { NULL }).collect())
    }

    /// For each cluster, `of_row(count, argument)` merged over its rows that count. `merge` must be exact.
    fn merged<T: Copy + Send + Sync>(
        &self,
        clusters @ Clusters { table, parts, budget }: Clusters,
        empty: T,
        of_row: impl Fn(f64, f64) -> T + Sync,
        merge: impl Fn(&mut T, T) + Sync,
    ) -> Result<Vec<T>> {
        let (rows, count) = (table.rows(), parts.parts());
        let slices = (rows / (ROWS_PER_TOTAL * count.max(1))).clamp(1, MOST_SLICES);
        let _memory = budget.reserve::<T>((2 + slices) * count)?;
        if let Some((bare, runs)) = self.bare(clusters).zip(parts.together()) {
            budget.check_time()?;
            // One cluster's total at a time stays in a register.
            let add = |mut total: T, &x: &f64| {
                merge(&mut total, of_row(1.0, x));
                total
            };
            let total = |rows: Range<usize>| match bare {
                Bare::Column(values) => values[rows].iter().filter(|&&x| !is_null(x)).fold(empty, add),
                Bare::One => of_row(rows.len() as f64, 1.0),
            };
            return Ok(runs.map(total).collect());
        }
        let mut of_slices = clusters.in_slices(slices, |rows| {
            let mut totals = vec![empty; count];
            self.for_each_row(clusters, rows, |part, count, values| {
                merge(&mut totals[part], of_row(count, values[0]))
            })?;
            Ok(totals)
        })?;
        let mut totals = of_slices.swap_remove(0);
        for others in of_slices {
            totals.iter_mut().zip(others).for_each(|(total, other)| merge(total, other));
        }
        Ok(totals)
    }

    /// Its argument, if that needs no computing, and the rows lie together, occur once each and pass no filter.
    fn bare<'a>(&self, Clusters { table, parts, .. }: Clusters<'a>) -> Option<Bare<'a>> {
        if self.filter.is_some() || table.counts().is_some() || parts.together().is_none() {
            return None;
        }
        match &self.columns[..] {
            [column] if column.as_input().is_some() && table.width() == 1 => {
                Some(Bare::Column(table.values()))
            }
            [column] if column.as_constant() == Some(1.0) => Some(Bare::One),
            _ => None,
        }
    }

    /// Calls `visit(part, count, arguments)` for each of `rows` that counts.
    #[inline]
    fn for_each_row(
        &self,
        Clusters { table, parts, budget }: Clusters,
        rows: Range<usize>,
        mut visit: impl FnMut(usize, f64, &[f64]),
    ) -> Result<()> {
        budget.check_time()?;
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
}
