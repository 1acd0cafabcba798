//! A metric's sums under each of a survey's replicate weights.
//!
//! The rows that represent a piece have its two sums Σu and Σv (see `bins`), but know nothing of its replicates. So those sums
//! are also kept for each replicate. The representatives then get the smallest changes in their weights that give the same ones,
//! and any arithmetic on the sums has the very replicates that the rows would give it.

use std::collections::BTreeMap;
use std::ops::Range;

use crate::number::{Dyadic, ExactSum, LARGEST_IN_COLUMN, add_columns, all, norm};
use crate::sample::Table;
use crate::statistic::{Pattern, Split, SplitRow, SplitRows};

/// The products of this many rows stay in the nearest cache.
const CACHED_ROWS: usize = 32;

/// Below this squared sine of their angle, two directions differ only by rounding.
const PARALLEL: f64 = 1e-10;

#[derive(Clone)]
pub(super) struct ReplicateSums {
    /// For each piece and pattern, Σu at the full weights and in each replicate, and then Σv likewise.
    sums: BTreeMap<(u32, Pattern), Vec<ExactSum>>,
    has_two_values: bool,
}

impl ReplicateSums {
    pub(crate) fn new(split: &Split) -> Self {
        Self { sums: BTreeMap::new(), has_two_values: split.values() == 2 }
    }

    /// The number of replicates.
    pub(crate) fn count(&self) -> usize {
        self.sums.values().next().map_or(0, |sums| sums.len() / 2 - 1)
    }

    pub(crate) fn bytes(&self) -> usize {
        self.sums.len() * (self.count() + 2) * size_of::<[ExactSum; 2]>()
    }

    /// What a row's weight is multiplied by, for its u and its v.
    fn factors(&self, row: SplitRow) -> [f64; 2] {
        [row.values[0], if self.has_two_values { row.values[1] } else { 1.0 }]
    }

    /// Adds the `rows` that were read from a `run` of a `table`, which ends in `count` replicate weights. They lie in the pieces
    /// that have these `places`. It gives those of the pieces whose products are too large to add.
    pub(crate) fn add(
        &mut self,
        rows: &SplitRows,
        (table, run): (&Table, Range<usize>),
        places: &[u32],
        count: usize,
    ) -> Vec<u32> {
        let key = |row: usize| (places[row], rows.row(row).pattern, table.count(run.start + row) as u64);
        let mut order: Vec<_> = (0..run.len())
            .map(|row| (key(row), row))
            .filter(|((_, pattern, _), _)| *pattern != Pattern::SKIPPED)
            .collect();
        order.sort_unstable();
        let (mut products, mut too_large) = (Vec::new(), Vec::new());
        for alike in order.chunk_by(|a, b| a.0 == b.0).flat_map(|alike| alike.chunks(CACHED_ROWS)) {
            products.clear();
            for &(_, row) in alike {
                let (own, replicates) = (rows.row(row), &table.row(run.start + row)[table.width() - count..]);
                for factor in self.factors(own) {
                    products.push(factor * own.weight);
                    products.extend(replicates.iter().map(|weight| factor * weight));
                }
            }
            let (piece, pattern, repeats) = alike[0].0;
            let sums = self
                .sums
                .entry((piece, pattern))
                .or_insert_with(|| vec![ExactSum::default(); 2 * (1 + count)]);
            if all(&products, |x| x.abs() <= LARGEST_IN_COLUMN) {
                add_columns(sums, &mut products, repeats);
            } else {
                too_large.push(piece);
            }
        }
        too_large
    }

    pub(crate) fn merge(&mut self, other: &Self, places: &[u32]) {
        for (&(piece, pattern), theirs) in &other.sums {
            let ours = self
                .sums
                .entry((places[piece as usize], pattern))
                .or_insert_with(|| vec![ExactSum::default(); theirs.len()]);
            ours.iter_mut().zip(theirs).for_each(|(ours, theirs)| ours.merge(theirs));
        }
    }

    /// Appends the changes in the weights of each of the `rows` that represent a `piece`. They are in the order of their patterns.
    ///
    /// With e = u - ρv for the slope ρ of u on v, a row's change is αv + βe. The two sums then give two equations for α and β.
    pub(crate) fn push_changes(&self, piece: usize, rows: &[(SplitRow, f64)], changes: &mut Vec<f64>) {
        for rows in rows.chunk_by(|a, b| a.0.pattern == b.0.pattern) {
            let dot = |a: &[f64], b: &[f64]| {
                rows.iter().zip(a).zip(b).map(|(((_, count), a), b)| count * a * b).sum::<f64>()
            };
            // The rows' values of something scaled to a length of 1, and the factor that does that.
            let direction = |of_row: &dyn Fn([f64; 2]) -> f64| {
                let values = rows.iter().map(|&(row, _)| row.weight * of_row(self.factors(row)));
                let length = norm(values.clone().zip(rows).map(|(x, (_, count))| x * count.sqrt()));
                let factor = if length.is_normal() { 1.0 / length } else { 0.0 };
                (values.map(|x| factor * x).collect::<Vec<_>>(), factor)
            };
            let (v, per_v) = direction(&|[_, d]| d);
            let u: Vec<f64> = rows.iter().map(|(row, _)| row.weight * row.values[0]).collect();
            let slope = per_v * dot(&u, &v);
            let (e, per_e) = direction(&|[y, d]| libm::fma(-slope, d, y));
            let (cosine, sums) = (dot(&v, &e), &self.sums[&(piece as u32, rows[0].0.pattern)]);

            let (of_u, of_v) = sums.split_at(sums.len() / 2);
            let solve = |replicate: usize| {
                let [in_u, in_v] = [of_u, of_v].map(|sums| sums[replicate].exactly() - sums[0].exactly());
                let (along_v, along_e) =
                    (per_v * in_v.value(), per_e * (in_u - &in_v * &Dyadic::from(slope)).value());
                let squared_sine = 1.0 - cosine * cosine;
                let beta =
                    if squared_sine > PARALLEL { (along_e - cosine * along_v) / squared_sine } else { 0.0 };
                (along_v - cosine * beta, beta)
            };
            let solved: Vec<_> = (1..of_u.len()).map(solve).collect();
            for (v, e) in v.iter().zip(&e) {
                changes.extend(solved.iter().map(|(alpha, beta)| alpha * v + beta * e));
            }
        }
    }
}
