//! A group's sums as rows again: a row for each piece, and for each metric a few that represent those of each piece.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::OnceLock;

use smallvec::SmallVec;

use super::products::Factors;
use super::sums::{Flaws, Plan, Source, Sums, Totals};
use crate::budget::{Budget, Reservation};
use crate::error::Result;
use crate::note::Note;
use crate::number::{NULL, is_usable};
use crate::sample::{Design, NewRows, PartRows, Role, Sample, Table};
use crate::statistic::{Naming, OuterRows, SplitRow, Statistic};

type CountedRows = Vec<(SplitRow, f64)>;

pub(crate) struct Summary<'a> {
    plan: &'a Plan,
    sums: &'a Sums,
    /// A row for each piece, with its labels and its count. It holds the plan's kept columns, the rank of any segment, and
    /// last the piece's number. That depends on the order of arrival, but sorts no rows, as the rest tell them apart.
    table: Table,
    /// A row for each piece, for the rows that the call uses, if it does not use all.
    used: Option<Table>,
    /// For each metric of independent rows, the rows that represent each piece.
    representatives: Vec<Vec<OnceLock<CountedRows>>>,
    factors: Option<Factors<'a>>,
    _memory: Reservation,
}

/// What one metric has in place of the rows.
pub(crate) struct Represented {
    /// For a metric of the rows, those that represent them: any covariates, and then its inputs. For one
    /// that has inner aggregates, their values in each cluster and arm.
    pub(crate) sample: Sample,
    /// The number that each of its units has in the sample of pieces.
    pub(crate) units: Vec<usize>,
    /// The arms and strata in which some row leaves the statistic undefined, and why.
    pub(crate) flaws: BTreeMap<(usize, u32), Note>,
    /// For each arm, whether some of its rows are means of unlike ones, and so are no flags even if they look like them.
    pub(crate) has_means: Vec<bool>,
}

impl<'a> Summary<'a> {
    /// The summary of `sums`, from which the `rows` that are left have only their reasons for skipping any.
    pub(crate) fn new(
        plan: &'a Plan,
        sums: &'a Sums,
        rows: &Table,
        keeps_unused: bool,
        budget: &Budget,
    ) -> Result<Self> {
        rows.replicates().get()?;
        sums.weights.check()?;
        let (labels, pieces) = (sums.pieces.table(), sums.pieces());
        let (segments, kept) = (labels.factor(Role::Segment), plan.kept.len());
        let width = kept + usize::from(segments.is_some()) + 1;
        let copies = if sums.unused.is_empty() { 1 } else { 3 };
        let memory =
            budget.reserve::<u8>(copies * (labels.bytes() + size_of::<f64>() * pieces * (width + 1)))?;
        let row = |piece: usize| {
            let segment = segments.as_ref().map(|segments| segments.level(piece) as f64);
            labels.values()[piece * kept..][..kept].iter().copied().chain(segment).chain([piece as f64])
        };
        let counts = (0..pieces).map(|piece| sums.used[piece] + sums.unused.get(piece).unwrap_or(&0.0));
        let mut table = labels.with_numbers((0..pieces).flat_map(row).collect(), counts.collect());
        rows.skips().for_each(|reason| table.skip(reason));
        let used = (!sums.unused.is_empty()).then(|| {
            let present: Vec<u32> =
                (0..pieces as u32).filter(|&piece| sums.used[piece as usize] > 0.0).collect();
            let mut used = if keeps_unused { table.subset(&present) } else { table.of_rows(&present) };
            used.set_counts(present.iter().map(|&piece| sums.used[piece as usize]).collect());
            used
        });
        let representatives = if plan.has_clusters() {
            Vec::new()
        } else {
            vec![vec![OnceLock::new(); pieces]; plan.metrics.len()]
        };
        Ok(Self {
            plan,
            sums,
            table,
            used,
            representatives,
            factors: Factors::new(plan, sums, budget)?,
            _memory: memory,
        })
    }

    /// A row for each piece.
    pub(crate) fn table(&self) -> &Table {
        &self.table
    }

    /// A row for each piece, without the rows that the call does not use, if there are any.
    pub(crate) fn used(&self) -> Option<&Table> {
        self.used.as_ref()
    }

    pub(crate) fn tallies(&self) -> &[u64] {
        &self.sums.tallies
    }

    /// Where its samples have a covariate, given that `column` of the collected table. Any other is that of the weights.
    pub(crate) fn place(&self, column: usize) -> usize {
        let covariates = &self.plan.kept[..self.plan.covariates];
        covariates.iter().position(|&own| own == column).unwrap_or(covariates.len())
    }

    /// The statistic that reads a metric's [`Represented`] rows, and where they have its inputs, unless it has inner aggregates.
    pub(crate) fn statistic(&self, metric: usize) -> Option<(&'a Statistic, Range<usize>)> {
        let Source::Rows(split) = &self.plan.metrics[metric].source else { return None };
        let first = self.plan.covariates;
        Some((&split.statistic, first..first + split.statistic.inputs().len()))
    }

    /// What a `metric` has in place of the rows of some `pieces`, which are a sample of rows of its table.
    pub(crate) fn represent(&self, metric: usize, pieces: &Sample, budget: &Budget) -> Result<Represented> {
        let planned = &self.plan.metrics[metric];
        let (mut flaws, mut has_means) = (BTreeMap::<(usize, u32), Note>::new(), vec![false; pieces.arms()]);
        let mut note = |row: usize, flaw: &Note| {
            let cell = pieces.cells().partition_point(|cell| pieces.unit_rows(cell.units.end - 1).end <= row);
            let known = flaws.entry((pieces.arm(row), pieces.cells()[cell].stratum)).or_insert(flaw.clone());
            *known = flaw.min(known).clone();
        };
        let own_totals: Vec<&(Totals, Flaws)> = self.totals_of(metric).collect();
        for flaws in self.flaws_of(metric) {
            for row in 0..pieces.rows() {
                flaws.get(&(piece_of(pieces, row) as u32)).inspect(|flaw| note(row, flaw));
            }
        }
        let (sample, units) = match (&planned.source, own_totals.first()) {
            (Source::Rows(split), Some((totals, _))) => {
                let covariates = self.plan.covariates;
                let width = covariates + split.statistic.inputs().len();
                let mut changes = Vec::new();
                let replace = |rows: Range<usize>, new: &mut NewRows| {
                    for row in distinct(pieces, rows) {
                        let shared = pieces.row(row)[..covariates].iter().copied();
                        let mut push = |own: SplitRow, count: f64| {
                            new.push(
                                shared.clone().chain(split.inputs(own)).chain((width == 0).then_some(0.0)),
                                count,
                            )
                        };
                        match totals {
                            Totals::Classes(classes) => {
                                has_means[pieces.arm(row)] |= classes.represent(piece_of(pieces, row), push)
                            }
                            Totals::Bins(bins, replicates) => {
                                budget.check_time()?;
                                let piece = piece_of(pieces, row);
                                let own =
                                    self.representatives[metric][piece].get_or_init(|| bins.represent(piece));
                                replicates
                                    .iter()
                                    .for_each(|sums| sums.push_changes(piece, own, &mut changes));
                                own.iter().for_each(|&(own, count)| push(own, count));
                            }
                            Totals::Inner(_) => unreachable!("this metric is of the rows"),
                        }
                    }
                    Ok(())
                };
                let (sample, units) = pieces.with_parts_replaced(width.max(1), replace, budget)?;
                match (self.plan.survey(), totals) {
                    (Some(survey), Totals::Bins(_, Some(sums))) => {
                        (sample.with_replicates(survey, sums.count(), changes)?, units)
                    }
                    _ => (sample, units),
                }
            }
            _ => {
                let replace = |rows: Range<usize>, new: &mut NewRows| {
                    let first = rows.start;
                    let own: SmallVec<[usize; 4]> = Self::pieces_in(pieces, rows).collect();
                    let or_null = |value: f64| {
                        if !is_usable(value) {
                            note(first, &Note::UndefinedStatistic);
                        }
                        if is_usable(value) { value } else { NULL }
                    };
                    new.push(inner_values(&own_totals, &own).map(or_null), 1.0);
                    Ok(())
                };
                let (sample, units) = pieces.with_parts_replaced(own_totals.len(), replace, budget)?;
                let is_flawed = |arm: usize| flaws.range((arm, 0)..=(arm, u32::MAX)).next().is_some();
                let of_unit = |unit: usize| sample.unit_rows(unit).map(move |row| (unit as u64, row));
                let sound =
                    (0..sample.units()).flat_map(of_unit).filter(|&(_, row)| !is_flawed(sample.arm(row)));
                planned.statistic.check_clusters(sound.map(|(unit, row)| (unit, sample.row(row))))?;
                (sample, units)
            }
        };
        Ok(Represented { sample, units, flaws, has_means })
    }

    /// The totals that a `metric` reads.
    fn totals_of(&self, metric: usize) -> impl Iterator<Item = &'a (Totals, Flaws)> {
        let places = match &self.plan.metrics[metric].source {
            Source::Rows(_) => vec![self.plan.splits().take_while(|&(number, _)| number < metric).count()],
            Source::Inner(calls) => calls.iter().map(|call| self.plan.splits().count() + call).collect(),
        };
        let sums = self.sums;
        places.into_iter().map(move |place| &sums.totals[place])
    }

    /// Each list of flaws that bears on a `metric`, unless it is empty.
    fn flaws_of(&self, metric: usize) -> impl Iterator<Item = &'a Flaws> {
        let of_totals = self.totals_of(metric).map(|(_, flaws)| flaws);
        of_totals.chain([&self.sums.not_finite[metric]]).filter(|flaws| !flaws.is_empty())
    }

    /// The rows that the outer aggregates of a `metric` read, for the clusters and arms that `design` compares.
    pub(crate) fn rows_of_clusters<'t>(
        &'t self,
        metric: usize,
        design: &'t Design,
        naming: Naming,
        budget: &Budget,
    ) -> Result<OuterRows<'a, 't>> {
        let (table, totals) =
            (self.used().unwrap_or(&self.table), self.totals_of(metric).collect::<Vec<_>>());
        let piece_in = |row: usize| table.values()[(row + 1) * table.width() - 1] as usize;
        if let Some(flaw) = self
            .flaws_of(metric)
            .flat_map(|flaws| design.rows(table).filter_map(|row| flaws.get(&(piece_in(row) as u32))))
            .min()
        {
            return Err(flaw.clone().into());
        }
        let mut parts = PartRows::new(table, design, budget)?;
        let pieces: Vec<usize> =
            parts.bring_together(0..parts.parts()).into_iter().map(|row| piece_in(row as usize)).collect();
        let mut values = Vec::with_capacity(parts.parts() * totals.len());
        parts
            .together()
            .into_iter()
            .flatten()
            .for_each(|own| values.extend(inner_values(&totals, &pieces[own])));
        self.plan.metrics[metric].statistic.rows_of_clusters(table, design, &parts, values, naming, budget)
    }

    /// What relates its metrics, if its units are independent rows. Clusters show that themselves.
    pub(crate) fn factors(&self) -> Option<&Factors<'a>> {
        self.factors.as_ref()
    }

    /// The pieces in some `rows` of a `sample` of its table.
    pub(crate) fn pieces_in(sample: &Sample, rows: Range<usize>) -> impl Iterator<Item = usize> {
        distinct(sample, rows).map(|row| piece_of(sample, row))
    }
}

/// The piece that a row of a summary's table stands for, in a `sample` of that table.
fn piece_of(sample: &Sample, row: usize) -> usize {
    sample.value(row, sample.width() - 1) as usize
}

/// The first of `rows` for each of their pieces. A sample repeats its rows where their counts are small.
fn distinct(pieces: &Sample, rows: Range<usize>) -> impl Iterator<Item = usize> {
    let first = rows.start;
    rows.filter(move |&row| row == first || piece_of(pieces, row) != piece_of(pieces, row - 1))
}

/// The value of each inner aggregate, of these `totals`, over some `pieces` together.
fn inner_values(totals: &[&(Totals, Flaws)], pieces: &[usize]) -> impl Iterator<Item = f64> {
    totals.iter().map(move |(totals, _)| match totals {
        Totals::Inner(totals) => totals.value(pieces),
        _ => unreachable!("this metric has inner aggregates"),
    })
}
