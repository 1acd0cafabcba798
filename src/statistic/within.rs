//! One aggregate's value within each cluster.
//!
//! As in SQL, it is NULL for a cluster in which no row counts, or too few for the aggregate. Its bits
//! depend neither on the rows' order nor on whether repeats came as counts.

use std::cmp::Ordering;
use std::ops::Range;

use super::definition::{Definition, Inner};
use super::formula::Formula;
use super::moment::Moment;
use super::program::{Call, Program};
use super::{Evaluator, Fit, Statistic};
use crate::budget::Budget;
use crate::error::{Error, Result};
use crate::note::Note;
use crate::number::{NULL, Span, binade, is_null, is_true, is_usable, sort_key};
use crate::sample::{Design, Table, UnitRows, too_many_rows};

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
        match self.aggregate.definition {
            Definition::Moment(Moment::Count) => self.counts(clusters),
            Definition::Moment(Moment::Sum) => self.sums(clusters),
            Definition::Moment(Moment::Mean) => self.means(clusters),
            Definition::Within(Inner::DistinctCount) => self.distinct_counts(clusters),
            Definition::Within(Inner::ArgMin) => self.at_extreme_keys(clusters, Ordering::Less),
            Definition::Within(Inner::ArgMax) => self.at_extreme_keys(clusters, Ordering::Greater),
            _ if self.is_extreme() => self.extremes(clusters),
            _ => self.fitted_within(clusters),
        }
    }

    fn counts(&self, clusters: Clusters) -> Result<Vec<f64>> {
        self.merged(clusters, 0.0, |count, _| count, |total, more| *total += more)
    }

    fn sums(&self, clusters: Clusters) -> Result<Vec<f64>> {
        if let Some((Bare::Column(values), runs)) = self.bare(clusters).zip(clusters.parts.together())
            && let Some(sums) = sums(values, runs)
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

    fn distinct_counts(&self, clusters @ Clusters { table, parts, budget }: Clusters) -> Result<Vec<f64>> {
        let _memory = budget.reserve::<[u64; 2]>(table.rows())?;
        let mut pairs = Vec::with_capacity(table.rows());
        self.for_each_row(clusters, 0..table.rows(), |part, _, arguments| {
            pairs.push([part as u64, sort_key(arguments[0])])
        })?;
        budget.sort(pairs.as_flattened_mut(), 2)?;
        pairs.dedup();
        let mut counts = vec![0.0; parts.parts()];
        pairs.iter().for_each(|&[part, _]| counts[part as usize] += 1.0);
        Ok(counts)
    }

    /// One argument of the row whose arguments, compared in turn, are furthest to this `side`. So the value settles a tie of keys.
    fn at_extreme_keys(
        &self,
        clusters @ Clusters { table, parts, budget }: Clusters,
        side: Ordering,
    ) -> Result<Vec<f64>> {
        let _memory = budget.reserve::<Option<[f64; 4]>>(parts.parts())?;
        let mut best: Vec<Option<[f64; 4]>> = vec![None; parts.parts()];
        self.for_each_row(clusters, 0..table.rows(), |part, _, arguments| {
            // Adding 0 turns -0 into 0, which it ties with.
            let row = std::array::from_fn(|column| arguments[column] + 0.0);
            if best[part].is_none_or(|best| row.partial_cmp(&best) == Some(side)) {
                best[part] = Some(row);
            }
        })?;
        Ok(best.into_iter().map(|row| row.map_or(NULL, |row| row[self.constants[0] as usize])).collect())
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

// Exact sums of short runs of a column, in two doubles.
//
// Each term is cut into a high half, which is a multiple of one coarse grain, and the low half that is
// left. If the runs are short and the terms are not too unlike in size, neither sum of halves is ever
// rounded. Adding the two then rounds once, and so gives what a [`Span`](crate::number::Span) would.

/// The sum of each of these `runs` of `values`, which are finite or NULL, unless two doubles cannot hold it.
/// A run of NULLs has the sum NULL.
fn sums(values: &[f64], runs: impl Iterator<Item = Range<usize>> + Clone) -> Option<Vec<f64>> {
    let longest = runs.clone().map(|run| run.len()).max()?;
    let rounder = rounder(SizeRange::of(values), longest)?;
    let sum = |run: Range<usize>| {
        let (mut highs, mut lows, mut is_empty) = (0.0, 0.0, true);
        for &term in values[run].iter().filter(|&&term| !is_null(term)) {
            let high = (term + rounder) - rounder;
            (highs, lows, is_empty) = (highs + high, lows + (term - high), false);
        }
        if is_empty { NULL } else { highs + lows }
    };
    Some(runs.map(sum).collect())
}

/// The least size above 0, and the greatest.
#[derive(Clone, Copy)]
struct SizeRange {
    least: f64,
    most: f64,
}

impl SizeRange {
    /// A NULL fails both comparisons, and so is passed over.
    fn of(values: &[f64]) -> Self {
        /// So many are kept at once, which lets the loop use vectors.
        const LANES: usize = 8;
        let (mut least, mut most) = ([f64::INFINITY; LANES], [0.0; LANES]);
        let (whole, rest) = values.as_chunks::<LANES>();
        let padded: [f64; LANES] = std::array::from_fn(|lane| rest.get(lane).copied().unwrap_or(0.0));
        for chunk in whole.iter().chain([&padded]) {
            for lane in 0..LANES {
                let size = chunk[lane].abs();
                let above_zero = if size == 0.0 { f64::INFINITY } else { size };
                least[lane] = if above_zero < least[lane] { above_zero } else { least[lane] };
                most[lane] = if size > most[lane] { size } else { most[lane] };
            }
        }
        Self {
            least: least.into_iter().fold(f64::INFINITY, f64::min),
            most: most.into_iter().fold(0.0, f64::max),
        }
    }
}

/// A number whose last place is the coarse grain, so that adding it and taking it away leaves a term's high half.
fn rounder(sizes: SizeRange, longest: usize) -> Option<f64> {
    let most_terms = longest.next_power_of_two().max(2) as f64;
    // No sum is larger than this power of two, which is 2⁵² coarse grains.
    let bound = most_terms * 2.0 * binade(sizes.most);
    let (coarse_grain, fine_grain) = (bound * f64::EPSILON, binade(sizes.least) * f64::EPSILON);
    // A low half is at most half a coarse grain, and a double holds 2⁵³ fine ones.
    let lows_fit = most_terms * (coarse_grain / fine_grain) / 2.0 <= 2.0 / f64::EPSILON;
    (lows_fit && (2.0 * bound).is_finite()).then_some(1.5 * bound)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::number::runs;

    fn by_bands(terms: &[f64]) -> f64 {
        let span = terms.iter().map(|&term| Span::of(term, 1.0)).fold(Span::EMPTY, Span::and);
        span.bands().unwrap().map(|band| band.value(terms.iter().map(|&term| band.grains(term)).sum())).sum()
    }

    #[test]
    fn halves_give_the_bits_of_a_sum_in_whole_numbers_or_decline() {
        let (mut random, mut accepted) = (fastrand::Rng::with_seed(0), 0);
        for binades in 1..60 {
            for (length, lowest) in [(1, 0), (7, -1060), (16, -20), (64, 960), (500, 3)] {
                // Most terms share a sign, so that sums come near their bound.
                let mut term = |_| {
                    let (size, sign) = (1.0 + random.f64(), if random.f64() < 0.9 { 1.0 } else { -1.0 });
                    libm::scalbn(
                        sign * size,
                        lowest + if random.bool() { binades } else { random.i32(0..binades) },
                    )
                };
                let values: Vec<f64> = (0..4 * length).map(&mut term).collect();
                let Some(found) = sums(&values, runs(0..values.len(), length)) else { continue };
                assert_eq!(found, values.chunks(length).map(by_bands).collect::<Vec<_>>(), "{values:?}");
                accepted += 1;
            }
        }
        // Even runs of 500 may span 30 binades.
        assert!(accepted >= 5 * 30, "{accepted}");
    }

    #[test]
    fn terms_that_are_too_unlike_or_too_large_are_declined() {
        assert_eq!(sums(&[1e300, 2.5, -1e300], runs(0..3, 3)), None);
        assert_eq!(sums(&[f64::MAX, f64::MAX], runs(0..2, 2)), None);
    }

    #[test]
    fn a_null_is_skipped_and_a_run_of_them_is_null() {
        let found = sums(&[NULL, 0.5, NULL, NULL, 0.0, 0.0], runs(0..6, 2)).unwrap();
        assert!(found[0] == 0.5 && is_null(found[1]) && found[2] == 0.0);
    }
}
