//! How the metrics of independent rows vary together, which their joint limits need.
//!
//! Each metric has its own representative rows, so those cannot show it. But a row's influence on any metric is linear
//! in a few *terms*: 1, its weight, what it adds to each sum, and the weight that each count leaves out. The exact products
//! G of those terms in a piece factor as G = ZᵀZ. The rows of Z then have the same sums of squares and products as the
//! piece's own, for every linear function of the terms, and there are no more of them than terms.

use std::collections::BTreeMap;

use super::sums::{Plan, Sums};
use crate::budget::{Budget, Reservation};
use crate::error::Result;
use crate::number::{Dyadic, ExactSum, Slope, Unpacked, runs};
use crate::sample::{Role, Table};
use crate::statistic::{BATCH, Split};

/// Factoring squares the terms' collinearity. With this many bits, that of values far from 0 with 1 leaves a double's digits.
const BITS: u32 = 192;

/// What is left of a term after the earlier ones is rounding, if its square has fallen by this many binary orders.
const NEGLIGIBLE_BITS: i32 = 150;

/// Where the terms have those of one call of an aggregate.
#[derive(Clone, Copy)]
struct CallTerms {
    /// What a row adds to its sum.
    added: Option<usize>,
    /// The weight of a row that it does not count. Most often that is 0, which costs nothing.
    left_out: Option<usize>,
}

#[derive(Clone)]
pub(super) struct Products {
    /// For each metric, for each call.
    calls: Vec<Vec<CallTerms>>,
    /// The place of the weight, which without weights is that of the 1.
    weight: usize,
    terms: usize,
    /// For each piece a triangle of products, each as a high part and a low one.
    sums: Vec<[ExactSum; 2]>,
}

/// Where a triangle holds the product of two terms, of which `a` is not the earlier.
#[inline(always)]
fn place_of(a: usize, b: usize) -> usize {
    a * (a + 1) / 2 + b
}

impl Products {
    pub(crate) fn new(plan: &Plan) -> Self {
        let weight = usize::from(plan.splits().any(|(_, split)| split.is_weighted()));
        let mut places = weight + 1..;
        let mut take = |is_needed: bool| is_needed.then(|| places.next()).flatten();
        let mut calls = Vec::new();
        for (_, split) in plan.splits() {
            let own = split
                .calls
                .iter()
                .map(|call| CallTerms { added: take(call.value.is_some()), left_out: take(call.counts) });
            calls.push(own.collect());
        }
        Self { calls, weight, terms: places.start, sums: Vec::new() }
    }

    fn triangle(&self) -> usize {
        place_of(self.terms, 0)
    }

    pub(crate) fn bytes_of_piece(&self) -> usize {
        self.triangle() * size_of::<[ExactSum; 2]>()
    }

    pub(crate) fn resize(&mut self, pieces: usize) {
        self.sums.resize(pieces * self.triangle(), Default::default());
    }

    /// Adds the rows of `table`, which have these `places` among so many `pieces`.
    pub(crate) fn add(
        &mut self,
        splits: &[&Split],
        table: &Table,
        places: &[u32],
        pieces: usize,
        budget: &Budget,
    ) -> Result<()> {
        self.resize(pieces);
        let (triangle, mut terms) = (self.triangle(), Vec::<(usize, Unpacked)>::new());
        for run in runs(0..table.rows(), BATCH) {
            budget.check_time()?;
            let of_metrics: Vec<_> = splits.iter().map(|split| split.read(table, run.clone())).collect();
            for (row, in_table) in run.enumerate() {
                let weight = Unpacked::of(of_metrics[0].row(row).weight);
                terms.clear();
                terms.extend([(0, Unpacked::ONE), (self.weight, weight)].into_iter().take(1 + self.weight));
                for ((split, rows), own) in splits.iter().zip(&of_metrics).zip(&self.calls) {
                    let row = rows.row(row);
                    for (call, own) in split.calls.iter().zip(own) {
                        if !call.includes(row.pattern) {
                            terms.extend(own.left_out.map(|term| (term, weight)));
                        } else if let Some((term, x)) =
                            own.added.zip(call.value.map(|value| row.values[value]))
                        {
                            terms.extend((x != 0.0).then(|| (term, Unpacked::of(x).times(weight))));
                        }
                    }
                }
                let sums = &mut self.sums[places[in_table] as usize * triangle..][..triangle];
                match table.counts() {
                    None => add_products(sums, &terms, 1),
                    Some(counts) => add_products(sums, &terms, counts[in_table] as u64),
                }
            }
        }
        Ok(())
    }

    pub(crate) fn merge(&mut self, other: &Self, places: &[u32]) {
        let triangle = self.triangle();
        for (theirs, &place) in other.sums.chunks_exact(triangle).zip(places) {
            let ours = self.sums[place as usize * triangle..].as_flattened_mut();
            ours.iter_mut().zip(theirs.as_flattened()).for_each(|(ours, theirs)| ours.merge(theirs));
        }
    }

    /// The rows of Z for a `piece`, by Cholesky's method. The first is √n times the terms' means, and the rest are centred.
    fn factor(&self, piece: usize) -> Vec<Vec<f64>> {
        let sums = &self.sums[piece * self.triangle()..][..self.triangle()];
        let mut left: Vec<Dyadic> = sums.iter().map(|[high, low]| high.exactly() + low.exactly()).collect();
        let is_present = |&term: &usize| left[place_of(term, term)].is_positive();
        let present: Vec<(usize, i32)> = (0..self.terms)
            .filter(is_present)
            .map(|term| (term, left[place_of(term, term)].magnitude()))
            .collect();
        let mut rows = Vec::new();
        for (step, &(term, first_magnitude)) in present.iter().enumerate() {
            let pivot = left[place_of(term, term)].clone();
            if !pivot.is_positive() || pivot.magnitude() < first_magnitude - NEGLIGIBLE_BITS {
                continue;
            }
            let (mut row, half) = (vec![0.0; self.terms], pivot.magnitude().div_euclid(2));
            let root = pivot.clone().scaled(-2 * half).value().sqrt();
            row[term] = libm::scalbn(root, half);
            for (later, &(a, _)) in present.iter().enumerate().skip(step + 1) {
                let slope = left[place_of(a, term)].quotient(&pivot, BITS);
                row[a] = slope.clone().scaled(half).value() * root;
                for &(b, _) in &present[step + 1..=later] {
                    let explained = &slope * &left[place_of(b, term)];
                    left[place_of(a, b)] =
                        (std::mem::take(&mut left[place_of(a, b)]) - explained).cut_to(BITS);
                }
            }
            rows.push(row);
        }
        rows
    }

    /// The slope of a `metric` by each term that it reads, where the terms have these `totals`.
    fn gradient(&self, metric: usize, split: &Split, totals: &[f64]) -> Vec<(usize, f64)> {
        let calls = &self.calls[metric];
        let along = |moved: usize| {
            let total = |term: usize| Slope::new(totals[term], f64::from(term == moved));
            let count = |left_out: usize| total(self.weight) - total(left_out);
            let value = |call: &CallTerms| match (call.added.map(total), call.left_out.map(count)) {
                (Some(sum), Some(count)) => sum / count,
                (sum, count) => sum.or(count).expect("a call adds or counts"),
            };
            split.output(&calls.iter().map(value).collect::<Vec<_>>())
        };
        let read = calls.iter().flat_map(|call| [call.added, call.left_out]).flatten().chain([self.weight]);
        read.map(|term| (term, along(term).slope)).collect()
    }
}

#[inline(always)]
fn add_products(sums: &mut [[ExactSum; 2]], terms: &[(usize, Unpacked)], count: u64) {
    for (later, &(a, x)) in terms.iter().enumerate() {
        let sums = &mut sums[place_of(a, 0)..];
        for &(b, y) in &terms[..=later] {
            sums[b].iter_mut().zip(x.times_exactly(y)).for_each(|(sum, part)| sum.add(part, count));
        }
    }
}

/// About what it costs to factor a piece's products, in draws.
const COST_OF_PIECE: f64 = 1e5;

/// A cell of more pieces is in a readout whose segments are not taken together, so its other pieces can be one.
const MOST_LISTED: usize = 256;

struct FactoredPiece {
    /// The ranks of its stratum and its arm.
    cell: [usize; 2],
    /// The rows of its Z.
    rows: Vec<Vec<f64>>,
    /// The number of rows in the pieces before it.
    rows_before: f64,
    size: f64,
}

/// A piece that an estimate reads.
#[derive(Clone, Copy)]
pub(crate) struct PieceInArm {
    pub(crate) piece: usize,
    /// The factor on its weights.
    pub(crate) factor: f64,
    /// The share of its stratum that was sampled.
    pub(crate) fraction: f64,
}

/// The factored products of all the pieces.
pub(crate) struct Factors<'a> {
    plan: &'a Plan,
    products: &'a Products,
    /// In the order of their strata, arms and segments.
    pieces: Vec<FactoredPiece>,
    /// Each piece's place in that order.
    ranks: Vec<usize>,
    _memory: Reservation,
}

impl<'a> Factors<'a> {
    pub(super) fn new(plan: &'a Plan, sums: &'a Sums, budget: &Budget) -> Result<Option<Self>> {
        let Some(products) = &sums.products else { return Ok(None) };
        let (labels, count) = (sums.pieces.table(), sums.pieces());
        let memory = budget.reserve::<f64>(count * products.terms * products.terms)?;
        let columns = [Role::Stratum, Role::Arm, Role::Segment].map(|role| labels.factor(role));
        let levels =
            |piece: usize| columns.each_ref().map(|own| own.as_ref().map_or(0, |own| own.level(piece)));
        let mut order: Vec<usize> = (0..count).collect();
        order.sort_unstable_by_key(|&piece| levels(piece));
        let factor = |rank: usize| budget.check_time().map(|()| products.factor(order[rank]));
        let factored = budget.workers.map(count, COST_OF_PIECE * count as f64, factor)?;

        let (mut pieces, mut ranks, mut rows_before) = (Vec::new(), vec![0; count], 0.0);
        for (&piece, rows) in order.iter().zip(factored) {
            let ([stratum, arm, _], size) = (levels(piece), sums.used[piece]);
            ranks[piece] = pieces.len();
            pieces.push(FactoredPiece { cell: [stratum, arm], rows, rows_before, size });
            rows_before += size;
        }
        Ok(Some(Self { plan, products, pieces, ranks, _memory: memory }))
    }

    /// Keyed numbers that have the same sums of squares and products as the rows' centred influence values do, on this
    /// `metric` and on any other. Each of `arms` lists its pieces. The estimate has the
    /// `slopes` by the arms' values. If `arms_are_domains`, a stratum's rows are drawn together.
    pub(crate) fn influence(
        &self,
        metric: usize,
        arms: &[Vec<PieceInArm>],
        slopes: [f64; 2],
        arms_are_domains: bool,
    ) -> Vec<(u64, f64)> {
        let (_, split) = self.plan.splits().nth(metric).expect("independent rows have no inner aggregates");
        // For each piece by its rank, √n times its mean influence.
        let (mut values, mut means) = (Vec::new(), BTreeMap::new());
        for (pieces, slope) in arms.iter().zip(slopes) {
            let pieces = || pieces.iter().map(|&own| (self.ranks[own.piece], own));
            let mut totals = vec![0.0; self.products.terms];
            for (rank, PieceInArm { factor, .. }) in pieces() {
                let FactoredPiece { rows, size, .. } = &self.pieces[rank];
                totals
                    .iter_mut()
                    .zip(&rows[0])
                    .for_each(|(total, term)| *total += factor * size.sqrt() * term);
            }
            let gradient = self.products.gradient(metric, split, &totals);
            for (rank, PieceInArm { factor, fraction, .. }) in pieces() {
                let of_row = |row: &[f64]| {
                    slope
                        * factor
                        * (1.0 - fraction).sqrt()
                        * gradient.iter().map(|&(term, by)| by * row[term]).sum::<f64>()
                };
                let rows = &self.pieces[rank].rows;
                means.insert(rank, of_row(&rows[0]));
                values.extend((1..rows.len()).map(|row| (self.key(rank, row), of_row(&rows[row]))));
            }
        }
        values.extend(self.centred(&means, arms_are_domains));
        values
    }

    fn key(&self, rank: usize, row: usize) -> u64 {
        (rank * (self.products.terms + 1) + row) as u64
    }

    /// Those `means` less that of their cell, in which the other pieces have no influence.
    fn centred(&self, means: &BTreeMap<usize, f64>, arms_are_domains: bool) -> Vec<(u64, f64)> {
        let cell_of =
            |piece: &FactoredPiece| [piece.cell[0], if arms_are_domains { 0 } else { piece.cell[1] }];
        let (ranks, mut values) = (means.keys().copied().collect::<Vec<_>>(), Vec::new());
        for own in ranks.chunk_by(|&a, &b| cell_of(&self.pieces[a]) == cell_of(&self.pieces[b])) {
            let cell = cell_of(&self.pieces[own[0]]);
            let all = self.pieces.partition_point(|other| cell_of(other) < cell)
                ..self.pieces.partition_point(|other| cell_of(other) <= cell);
            let (first, last) = (&self.pieces[all.start], &self.pieces[all.end - 1]);
            let (size, root) = (last.rows_before + last.size - first.rows_before, |rank: usize| {
                self.pieces[rank].size.sqrt()
            });
            let mean = own.iter().map(|rank| root(*rank) * means[rank]).sum::<f64>() / size;
            let about_mean =
                |rank: usize| (self.key(rank, 0), means.get(&rank).unwrap_or(&0.0) - root(rank) * mean);
            if all.len() <= MOST_LISTED {
                values.extend(all.map(about_mean));
            } else {
                let others = size - own.iter().map(|&rank| self.pieces[rank].size).sum::<f64>();
                values.extend(own.iter().copied().map(about_mean));
                values.push((self.key(all.start, self.products.terms), -others.sqrt() * mean));
            }
        }
        values
    }
}
