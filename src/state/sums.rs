//! Exact sums for each piece of a group, which take more rows and merge with others.

use std::collections::BTreeMap;
use std::hash::BuildHasher;

use foldhash::fast::RandomState;

use super::bins::Bins;
use super::classes::Classes;
use super::products::Products;
use super::replicates::ReplicateSums;
use crate::budget::{Batching, Budget};
use crate::design::replicated::WeightTotals;
use crate::error::Result;
use crate::note::Note;
use crate::number::{all, is_usable, runs};
use crate::sample::{Design, Pieces, ReplicateWeights, Sampling, Table, Units};
use crate::statistic::{BATCH, RunningCall, RunningTotals, Split, Statistic, position_or_push};

/// The products of independent rows' metrics grow as the square of their number. With more, the rows cost less.
const MOST_RELATED_METRICS: usize = 64;

/// About what it costs to add a row to one metric's sums, in draws.
const COST_OF_ROW: f64 = 20.0;

/// The sums of this many pieces fit in a core's own cache.
const CACHED_PIECES: usize = 1 << 11;

/// With this many hashes for each large piece that the rows could make, none gets so many rows by chance.
const HASHES_PER_PIECE: usize = 16;

/// Finding a row's piece takes up to this many words of 32 bits.
const WORDS_OF_LOOKUP: usize = 6;

/// A statistic, and what it reads from the collected table.
#[derive(Clone, Copy)]
pub(crate) struct Reads<'a> {
    pub(crate) statistic: &'a Statistic,
    /// For each of its inputs, that column's place.
    pub(crate) columns: &'a [usize],
    /// Whether it leaves out the rows that have a NULL in any of those.
    pub(crate) skips_nulls: bool,
}

/// The sums that a call needs.
pub(crate) struct Plan {
    pub(super) metrics: Vec<Planned>,
    /// The inner aggregates of all the metrics.
    inner: Vec<RunningCall>,
    /// The columns that are kept as they are, and so divide the pieces: covariates, and the weights of whole clusters.
    pub(super) kept: Vec<usize>,
    /// How many of those are covariates.
    pub(super) covariates: usize,
    design: Design,
    /// Whether the estimates' correlations are wanted.
    is_joint: bool,
}

pub(super) struct Planned {
    pub(crate) statistic: Statistic,
    columns: Vec<usize>,
    pub(crate) source: Source,
}

pub(super) enum Source {
    /// Aggregates of the rows.
    Rows(Box<Split>),
    /// Aggregates of these inner ones.
    Inner(Vec<usize>),
}

impl Plan {
    /// The plan for some `metrics`, if sums can serve them all. The estimates' correlations are wanted if it `is_joint`.
    pub(crate) fn new(
        metrics: &[Reads],
        covariates: &[usize],
        design: &Design,
        is_joint: bool,
    ) -> Option<Self> {
        match design.sampling {
            Sampling::Independent | Sampling::Finite(_) | Sampling::Replicated(_) => {}
            Sampling::Crossed(_) => return None,
        }
        match design.units {
            // Each row is then a unit with a covariate of its own.
            Units::Rows if covariates.is_empty() && metrics.len() <= MOST_RELATED_METRICS => {}
            Units::Clusters(_) => {}
            _ => return None,
        }
        let (mut inner, mut kept, mut planned) = (Vec::new(), covariates.to_vec(), Vec::new());
        for &Reads { statistic, columns, skips_nulls } in metrics {
            let source = match statistic.running_calls(columns) {
                Some(calls) => {
                    let weights = statistic.weight_input().filter(|_| kept.len() == covariates.len());
                    kept.extend(weights.map(|input| columns[input]));
                    Source::Inner(calls.into_iter().map(|call| position_or_push(&mut inner, call)).collect())
                }
                None => Source::Rows(statistic.split(columns, skips_nulls)?.into()),
            };
            planned.push(Planned { statistic: statistic.clone(), columns: columns.to_vec(), source });
        }
        Some(Self {
            metrics: planned,
            inner,
            kept,
            covariates: covariates.len(),
            design: design.clone(),
            is_joint,
        })
    }

    pub(super) fn has_clusters(&self) -> bool {
        self.design.units != Units::Rows
    }

    pub(super) fn survey(&self) -> Option<&ReplicateWeights> {
        if let Sampling::Replicated(survey) = &self.design.sampling { Some(survey) } else { None }
    }

    /// The metrics that are aggregates of the rows, each with its number.
    pub(super) fn splits(&self) -> impl Iterator<Item = (usize, &Split)> {
        self.metrics.iter().enumerate().filter_map(|(number, metric)| match &metric.source {
            Source::Rows(split) => Some((number, &**split)),
            Source::Inner(_) => None,
        })
    }
}

/// What is held for one metric of the rows, or for one inner aggregate.
#[derive(Clone)]
pub(super) enum Totals {
    /// A metric of independent rows, or of rows that have replicate weights.
    Bins(Bins, Option<ReplicateSums>),
    /// A metric of rows in clusters.
    Classes(Classes),
    Inner(RunningTotals),
}

/// The pieces in which some row leaves a statistic undefined, and why.
pub(super) type Flaws = BTreeMap<u32, Note>;

fn add_flaw(flaws: &mut Flaws, piece: u32, flaw: Note) {
    let known = flaws.entry(piece).or_insert(flaw.clone());
    *known = flaw.min(known.clone());
}

#[derive(Clone)]
pub(crate) struct Sums {
    pub(super) pieces: Pieces,
    /// For each piece, the number of rows that the call uses.
    pub(super) used: Vec<f64>,
    /// For each, those that are only units of the design. It may stop short, where the rest have none.
    pub(super) unused: Vec<f64>,
    /// Those of the metrics of the rows, and then those of the inner aggregates, each with its own flaws.
    pub(super) totals: Vec<(Totals, Flaws)>,
    /// For each metric, the pieces in which one of its inputs is not finite, if it has inner aggregates.
    pub(super) not_finite: Vec<Flaws>,
    pub(super) products: Option<Products>,
    pub(super) weights: WeightTotals,
    /// Counts of rows that the caller keeps beside the sums.
    pub(crate) tallies: Vec<u64>,
    bytes: usize,
}

/// Whether some piece of a table has so many `rows`.
pub(super) fn has_piece_of(rows: f64, table: &Table) -> bool {
    let has_so_many = |places: &[u32], pieces: usize| {
        let mut counts = Vec::new();
        count(&mut counts, pieces, places, table.counts());
        counts.into_iter().any(|count| count >= rows)
    };
    if let Some((numbers, bound)) = table.combinations_of_labels() {
        return has_so_many(&numbers, bound);
    }
    // Ids that share a hash have more rows than any one of them. That most often settles it, and is quick.
    let may_have = table.ids().is_none_or(|ids| {
        let (hasher, slots) =
            (RandomState::default(), (HASHES_PER_PIECE * table.rows() / rows as usize).next_power_of_two());
        let slot = |row: usize| (hasher.hash_one(ids.key(row)) as usize & (slots - 1)) as u32;
        has_so_many(&(0..table.rows()).map(slot).collect::<Vec<_>>(), slots)
    });
    let mut pieces = Pieces::default();
    may_have && has_so_many(&pieces.place(table, &[]), pieces.count())
}

/// The rows of `table` and their `places` among so many `pieces`, in an order in which a run of rows reads only cached sums.
/// There is no new table if that is so already.
fn near_their_neighbours(table: &Table, places: Vec<u32>, pieces: usize) -> (Option<Table>, Vec<u32>) {
    if pieces <= CACHED_PIECES {
        return (None, places);
    }
    let (bucket, mut next) =
        (|place: u32| place as usize / CACHED_PIECES, vec![0; pieces / CACHED_PIECES + 2]);
    places.iter().for_each(|&place| next[bucket(place) + 1] += 1);
    (1..next.len()).for_each(|bucket| next[bucket] += next[bucket - 1]);
    let mut moved = vec![0; places.len()];
    let new_row = |&place: &u32| {
        let row = next[bucket(place)];
        (next[bucket(place)], moved[row as usize]) = (row + 1, place);
        row
    };
    let new_rows: Vec<u32> = places.iter().map(new_row).collect();
    (Some(table.moved_to(&new_rows)), moved)
}

/// Adds rows, which have these `places` and occur as `counts` says, to the `totals` of so many `pieces`.
fn count(totals: &mut Vec<f64>, pieces: usize, places: &[u32], counts: Option<&[f64]>) {
    totals.resize(pieces, 0.0);
    match counts {
        None if pieces == 1 => totals[0] += places.len() as f64,
        None => {
            // Whole numbers are quicker to add to, and take half the cache.
            let mut rows = vec![0_u32; pieces];
            places.iter().for_each(|&place| rows[place as usize] += 1);
            totals.iter_mut().zip(rows).for_each(|(total, rows)| *total += f64::from(rows));
        }
        Some(counts) => places.iter().zip(counts).for_each(|(&place, count)| totals[place as usize] += count),
    }
}

impl Sums {
    pub(crate) fn new(plan: &Plan) -> Self {
        let of_rows = plan.splits().map(|(_, split)| match plan.has_clusters() {
            true => Totals::Classes(Classes::new(split)),
            false => Totals::Bins(Bins::new(split), plan.survey().map(|_| ReplicateSums::new(split))),
        });
        let inner = plan.inner.iter().map(|call| Totals::Inner(call.totals()));
        Self {
            pieces: Pieces::default(),
            used: Vec::new(),
            unused: Vec::new(),
            totals: of_rows.chain(inner).map(|totals| (totals, Flaws::new())).collect(),
            not_finite: vec![Flaws::new(); plan.metrics.len()],
            products: (plan.is_joint && !plan.has_clusters() && plan.survey().is_none())
                .then(|| Products::new(plan)),
            weights: WeightTotals::default(),
            tallies: Vec::new(),
            bytes: 0,
        }
    }

    pub(crate) fn pieces(&self) -> usize {
        self.pieces.count()
    }

    pub(crate) fn bytes(&self) -> usize {
        self.bytes
    }

    /// Adds the rows of a collected `table`.
    pub(crate) fn add(&mut self, plan: &Plan, table: &Table, budget: &Budget) -> Result<()> {
        for Planned { statistic, columns, .. } in &plan.metrics {
            statistic.check_collected(plan.design.rows(table).map(|row| table.row(row)), columns)?;
        }
        let count_of_replicates = table.replicates().get()?;
        if let Some(survey) = plan.survey() {
            self.weights.merge(&WeightTotals::of(table, survey)?);
        }
        let _places = budget.reserve::<[u32; WORDS_OF_LOOKUP]>(table.rows())?;
        let places = self.pieces.place(table, &plan.kept);
        let (pieces, splits) = (self.pieces(), plan.splits().map(|(_, split)| split).collect::<Vec<_>>());
        let _copy = budget.reserve::<u8>(if pieces > CACHED_PIECES { table.bytes() } else { 0 })?;
        let (moved, places) = near_their_neighbours(table, places, pieces);
        let table = moved.as_ref().unwrap_or(table);
        count(&mut self.used, pieces, &places, table.counts());
        // The state charges the budget for its sums only once they have grown.
        let _growth = budget.reserve::<u8>((pieces * self.bytes_of_piece()).saturating_sub(self.bytes))?;

        let add = |number: usize, (totals, flaws): &mut (Totals, Flaws)| {
            totals.resize(pieces);
            for run in runs(0..table.rows(), BATCH) {
                budget.check_time()?;
                let (own, counts) = (&places[run.clone()], table.counts().map(|counts| &counts[run.clone()]));
                let mut read = || {
                    let rows = splits[number].read(table, run.clone());
                    rows.flaws.iter().for_each(|(row, flaw)| add_flaw(flaws, own[*row], flaw.clone()));
                    rows
                };
                match totals {
                    Totals::Bins(bins, replicates) => {
                        let rows = read();
                        bins.add(&rows, own, counts);
                        for piece in replicates
                            .iter_mut()
                            .flat_map(|sums| sums.add(&rows, (table, run.clone()), own, count_of_replicates))
                        {
                            add_flaw(flaws, piece, Note::UndefinedStatistic);
                        }
                    }
                    Totals::Classes(classes) => classes.add(&read(), own, counts),
                    Totals::Inner(totals) => {
                        let rows = run.clone().zip(own.iter().map(|&place| place as usize));
                        for place in plan.inner[number - splits.len()].add(totals, table, rows) {
                            add_flaw(flaws, place as u32, Note::UndefinedStatistic);
                        }
                    }
                }
            }
            Ok(())
        };
        let (work, one_by_one) = (COST_OF_ROW * table.rows() as f64, Batching { stride: 1, most_items: 1 });
        let work = work * self.totals.len() as f64;
        budget.workers.fill(&mut self.totals, one_by_one, work, |number, own| add(number, &mut own[0]))?;
        if let Some(products) = &mut self.products {
            products.add(&splits, table, &places, pieces, budget)?;
        }
        if !plan.inner.is_empty() && !all(table.values(), is_usable) {
            for (Planned { columns, .. }, flaws) in plan.metrics.iter().zip(&mut self.not_finite) {
                let has_flaw =
                    |&row: &usize| columns.iter().any(|&column| !is_usable(table.row(row)[column]));
                (0..table.rows())
                    .filter(has_flaw)
                    .for_each(|row| add_flaw(flaws, places[row], Note::NonFinite));
            }
        }
        self.settle();
        Ok(())
    }

    /// Counts the rows of a `table` as units of the design that the call does not use.
    pub(crate) fn add_unused(&mut self, plan: &Plan, table: &Table) {
        let places = self.pieces.place(table, &plan.kept);
        count(&mut self.unused, self.pieces.count(), &places, table.counts());
        self.settle();
    }

    pub(crate) fn add_tallies(&mut self, tallies: &[u64]) {
        self.tallies.resize(self.tallies.len().max(tallies.len()), 0);
        self.tallies.iter_mut().zip(tallies).for_each(|(ours, more)| *ours = ours.saturating_add(*more));
    }

    pub(super) fn merge(&mut self, other: &Self) {
        let places = self.pieces.merge(&other.pieces);
        let pieces = self.pieces();
        count(&mut self.used, pieces, &places, Some(&other.used));
        if !other.unused.is_empty() {
            count(&mut self.unused, pieces, &places, Some(&other.unused));
        }
        let merge_flaws = |ours: &mut Flaws, theirs: &Flaws| {
            theirs.iter().for_each(|(&piece, flaw)| add_flaw(ours, places[piece as usize], flaw.clone()))
        };
        for ((ours, our_flaws), (theirs, their_flaws)) in self.totals.iter_mut().zip(&other.totals) {
            ours.resize(pieces);
            ours.merge(theirs, &places);
            merge_flaws(our_flaws, their_flaws);
        }
        self.not_finite
            .iter_mut()
            .zip(&other.not_finite)
            .for_each(|(ours, theirs)| merge_flaws(ours, theirs));
        if let Some((ours, theirs)) = self.products.as_mut().zip(other.products.as_ref()) {
            ours.resize(pieces);
            ours.merge(theirs, &places);
        }
        self.weights.merge(&other.weights);
        self.add_tallies(&other.tallies);
        self.settle();
    }

    /// Gives every piece its place in all the sums, and counts their memory.
    fn settle(&mut self) {
        let pieces = self.pieces();
        self.used.resize(pieces, 0.0);
        self.totals.iter_mut().for_each(|(totals, _)| totals.resize(pieces));
        self.products.iter_mut().for_each(|products| products.resize(pieces));
        let of_bins = self.totals.iter().map(|(own, _)| match own {
            Totals::Bins(bins, replicates) => {
                bins.bytes() + replicates.as_ref().map_or(0, ReplicateSums::bytes)
            }
            _ => 0,
        });
        self.bytes = self.pieces.bytes() + pieces * self.bytes_of_piece() + of_bins.sum::<usize>();
    }

    /// What each piece takes, apart from its labels and its bins.
    fn bytes_of_piece(&self) -> usize {
        let of_totals = self.totals.iter().map(|(totals, _)| match totals {
            Totals::Bins(..) => 0,
            Totals::Classes(classes) => classes.bytes_of_piece(),
            Totals::Inner(totals) => totals.bytes_of_cluster(),
        });
        let of_products = self.products.as_ref().map_or(0, Products::bytes_of_piece);
        size_of::<[f64; 2]>() + of_totals.sum::<usize>() + of_products
    }
}

impl Totals {
    fn resize(&mut self, pieces: usize) {
        match self {
            Self::Bins(bins, _) => bins.resize(pieces),
            Self::Classes(classes) => classes.resize(pieces),
            Self::Inner(totals) => totals.resize(pieces),
        }
    }

    fn merge(&mut self, other: &Self, places: &[u32]) {
        match (self, other) {
            (Self::Bins(ours, our_replicates), Self::Bins(theirs, their_replicates)) => {
                ours.merge(theirs, places);
                our_replicates
                    .iter_mut()
                    .zip(their_replicates)
                    .for_each(|(ours, theirs)| ours.merge(theirs, places));
            }
            (Self::Classes(ours), Self::Classes(theirs)) => ours.merge(theirs, places),
            (Self::Inner(ours), Self::Inner(theirs)) => ours.merge(theirs, places),
            _ => unreachable!("a call has one plan"),
        }
    }
}
