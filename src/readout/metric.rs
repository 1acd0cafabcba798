//! One metric over an arrangement, from which any arm or pair of arms gets its estimator.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::sync::OnceLock;

use super::arrangement::{Arrangement, Metric, Within};
use super::poststratify::{Factors, StratumSizes, numbered};
use crate::error::{Error, Result};
use crate::estimate::{Contrast, Estimator};
use crate::note::Note;
use crate::number::is_null;
use crate::sample::{Covariates, Domain, Extent, Sample, Selection, Slot, Subject};
use crate::state::{PieceInArm, Represented, Summary};
use crate::statistic::{Prepared, Statistic};

/// In a design of up to this many units, a segment is a domain even where only small-sample terms depend on that.
/// It then has the very digits of a FILTER. In a larger one, each segment's work would grow with the whole.
const FEW_UNITS: u64 = 2000;

/// A metric's inputs, in all the arms.
pub(crate) struct MetricData<'a> {
    arrangement: &'a Arrangement<'a>,
    metric: &'a Metric,
    /// The metric's number in the arrangement.
    number: usize,
    /// The statistic that reads its rows.
    statistic: &'a Statistic,
    /// Where those have its inputs, if it has no inner aggregates.
    places: Vec<usize>,
    /// For a summary, the arms and strata in which the statistic is undefined, and why.
    flaws: BTreeMap<(usize, u32), Note>,
    /// For a summary, whether each arm has rows that are the means of unlike ones.
    has_means: Vec<bool>,
    /// If it skips some of the arrangement's rows, the others. If those are pieces, the rows that represent theirs.
    complete: Option<CompleteRows>,
    /// The values of its inner aggregates, or why some cluster has none.
    of_clusters: Option<Result<Sample, Note>>,
    /// If its rows are merged within clusters, the statistic and the sample of its arguments.
    merged: Option<Prepared<'a>>,
    /// Each arm's size in each stratum, if they are to be reweighted.
    sizes: Option<StratumSizes>,
    /// If other groups are, each row's group and weight, and the sizes of those.
    groups: Option<(Sample, StratumSizes)>,
    /// The statistic for a sample that also has the units outside a subset.
    of_domain: OnceLock<Statistic>,
}

/// The rows that have no NULL in a metric's inputs.
struct CompleteRows {
    sample: Sample,
    /// The number that each of its units has in the arrangement.
    units: Vec<usize>,
}

/// A subject's units, and the factors on their weights.
pub(crate) struct Focus {
    pub(crate) subject: Subject,
    pub(crate) selection: Selection,
    factors: Option<Factors>,
    /// Those for groups that are not the strata.
    of_groups: Option<Factors>,
    /// Its rows among the other units of the design, if those matter.
    domain: Option<Domain>,
}

impl Focus {
    /// Checks that each arm has two units of its own, unless the statistic counts them among others.
    pub(crate) fn check_size(&self, measured: &MetricData) -> Result<()> {
        let is_counted = self.domain.is_some() && measured.metric.statistic.may_count_rows();
        let has_two = |arm: usize| self.selection.size_in(arm, measured.sample()) >= 2;
        if is_counted || self.subject.arms().into_iter().all(has_two) {
            Ok(())
        } else {
            Err(Note::TooFewRows.into())
        }
    }

    /// The number of strata that were left out, as they could not be reweighted.
    pub(crate) fn skipped_strata(&self) -> usize {
        self.factors.iter().chain(&self.of_groups).map(|factors| factors.skipped).sum()
    }
}

impl<'a> MetricData<'a> {
    /// Does what all the arms need done for the arrangement's metric of this `number`: merges rows or skips
    /// NULLs, runs inner aggregates, and counts the strata.
    pub(crate) fn new(arrangement: &'a Arrangement<'a>, number: usize) -> Result<Self> {
        let (all, budget, metric) = (arrangement.sample(), arrangement.budget, &arrangement.metrics[number]);
        let mut this = Self {
            arrangement,
            metric,
            number,
            statistic: &metric.statistic,
            places: metric.columns.iter().map(|&column| arrangement.place(column)).collect(),
            flaws: BTreeMap::new(),
            has_means: Vec::new(),
            complete: None,
            of_clusters: None,
            merged: None,
            sizes: None,
            groups: None,
            of_domain: OnceLock::new(),
        };
        if let Some(merging) = &arrangement.mergings[number] {
            let sample = arrangement.merge(metric, merging)?;
            this.merged = Some(Prepared { statistic: Cow::Borrowed(&merging.statistic), sample });
            return Ok(this);
        }
        if let Some(summary) = arrangement.summary {
            let Represented { sample, units, flaws, has_means } = summary.represent(number, all, budget)?;
            (this.flaws, this.has_means) = (flaws, has_means);
            match summary.statistic(number) {
                Some((statistic, places)) => {
                    (this.statistic, this.places) = (statistic, places.collect());
                    this.complete = Some(CompleteRows { sample, units });
                }
                None => this.of_clusters = Some(Ok(sample)),
            }
        } else if metric.statistic.is_rolled_up() {
            this.of_clusters = Some(or_note(arrangement.roll_up(metric, None))?);
        } else if metric.skips_nulls {
            let is_complete = |row: usize| !this.places.iter().any(|&place| is_null(all.value(row, place)));
            if !(0..all.rows()).all(is_complete) {
                let (sample, units) = all.retaining(is_complete, budget)?;
                this.complete = Some(CompleteRows { sample, units });
            }
        }
        let weights = arrangement.weights.map(|column| arrangement.place(column));
        if let Some(column) = arrangement.adjustments.groups {
            let groups = numbered(this.sample(), arrangement.place(column), weights, budget)?;
            let sizes = StratumSizes::of_groups(&groups, budget)?;
            this.groups = Some((groups, sizes));
        } else if arrangement.adjustments.poststratify {
            this.sizes = Some(StratumSizes::new(this.sample(), weights, budget)?);
        }
        Ok(this)
    }

    pub(crate) fn sample(&self) -> &Sample {
        self.complete.as_ref().map_or(self.arrangement.sample(), |complete| &complete.sample)
    }

    pub(crate) fn focus(&self, subject: Subject) -> Result<Focus> {
        if subject.arms().into_iter().any(|arm| self.sample().arm_size(arm) == 0) {
            return Err(Note::EmptyAggregate.into());
        }
        let factors = self.sizes.as_ref().map(|sizes| sizes.factors(subject)).transpose()?;
        let keeps = |stratum: u32| factors.as_ref().is_none_or(|factors| factors.keeps(stratum));
        let selection = self.sample().select(subject, keeps, self.arrangement.budget)?;
        let of_groups = self.groups.as_ref().map(|(_, sizes)| sizes.factors(subject)).transpose()?;
        Ok(Focus { subject, domain: self.domain(subject, &selection)?, selection, factors, of_groups })
    }

    /// The domain that the `selection` of a subject's units is, if the design's other units matter.
    fn domain(&self, subject: Subject, selection: &Selection) -> Result<Option<Domain>> {
        let (metric, Arrangement { within, design, budget, .. }) = (self.metric, self.arrangement);
        let Some((Within { frame, is_segment, .. }, location)) = within else { return Ok(None) };
        let is_exact = *is_segment
            && metric.is_design_based
            && frame.layout.size() <= FEW_UNITS
            && self.arrangement.adjustments.is_empty()
            && metric.can_be_domain(design);
        if !is_exact && !(metric.depends_on_other_units(design) && (*is_segment || metric.is_design_based)) {
            return Ok(None);
        }
        let own =
            selection.units.iter().map(|&unit| (self.in_arrangement(unit), self.sample().unit_count(unit)));
        let extent = Extent { has_all_arms: metric.has_arms_as_domains(design), has_all_strata: is_exact };
        frame.domain(location, subject, own, extent, budget)
    }

    /// The number in the arrangement of one of its own units.
    fn in_arrangement(&self, unit: usize) -> usize {
        self.complete.as_ref().map_or(unit, |complete| complete.units[unit])
    }

    /// Every column of `sample`, in the units of `focus`.
    fn in_focus(&self, sample: &Sample, focus: &Focus) -> Result<Sample> {
        sample.selected(&focus.selection, &(0..sample.width()).collect::<Vec<_>>(), self.arrangement.budget)
    }

    /// The statistic and its sample, in the units of `focus`.
    fn prepare(&self, focus: &Focus) -> Result<Prepared<'_>> {
        let statistic = match focus.domain {
            Some(_) => self.of_domain.get_or_init(|| self.statistic.of_domain()),
            None => self.statistic,
        };
        match &self.merged {
            Some(Prepared { statistic, sample }) => {
                let mut sample = self.in_focus(sample, focus)?;
                sample.forget_clusters();
                Ok(Prepared { statistic: statistic.clone(), sample })
            }
            None => {
                let mut prepared = statistic.prepare_sample(self.inputs(focus)?, self.arrangement.budget)?;
                if focus.subject.arms().into_iter().any(|arm| self.has_means.get(arm) == Some(&true)) {
                    prepared.statistic.to_mut().mark_as_of_merged_amounts();
                }
                Ok(prepared)
            }
        }
    }

    /// What the metric's outer aggregates read, in the units of `focus`.
    fn inputs(&self, focus: &Focus) -> Result<Sample> {
        let (arrangement, budget, arms) = (self.arrangement, self.arrangement.budget, focus.subject.arms());
        // Inner aggregates are run before any stratum is left out.
        let is_read = |stratum: u32| {
            self.of_clusters.is_some() || focus.factors.as_ref().is_none_or(|factors| factors.keeps(stratum))
        };
        let flaws = self.flaws.iter().filter(|&(&(arm, stratum), _)| arms.contains(&arm) && is_read(stratum));
        if let Some(flaw) = flaws.map(|(_, flaw)| flaw).min() {
            return Err(flaw.clone().into());
        }
        let whole = |sample: &Sample| self.in_focus(sample, focus);
        match &self.of_clusters {
            None => self.sample().selected(&focus.selection, &self.places, budget),
            Some(Ok(sample)) => whole(sample),
            Some(Err(note)) if arms.len() == self.sample().arms() => Err(note.clone().into()),
            // The cluster that is at fault may lie in another arm.
            Some(Err(_)) => whole(&arrangement.roll_up(self.metric, Some(&arms))?),
        }
    }

    /// The terms that the contrast in `focus` is adjusted for, if there are covariates.
    fn covariates(&self, focus: &Focus) -> Result<Option<Covariates>> {
        let Arrangement { adjustments, design, weights, budget, .. } = *self.arrangement;
        let given = &adjustments.covariates;
        let is_arm_alone = focus.subject.control.is_none() && design.comparison.is_some();
        if given.is_empty() || is_arm_alone || !self.metric.statistic.can_be_adjusted() {
            return Ok(None);
        }
        let columns = given.iter().map(|covariate| covariate.column).chain(weights);
        let places: Vec<usize> = columns.map(|column| self.arrangement.place(column)).collect();
        let sample = self.sample().selected(&focus.selection, &places, budget)?;
        let weight_column = weights.map(|_| given.len());
        let mut covariates = Covariates::new(&sample, given, weight_column, budget)?;
        if let Some(factors) = &focus.factors {
            for (arm, weights) in covariates.weights.iter_mut().enumerate() {
                for cell in sample.cells() {
                    let factor = factors.of(cell.stratum, arm);
                    weights[cell.units.clone()].iter_mut().for_each(|weight| *weight *= factor);
                }
            }
        }
        focus.domain.iter().try_for_each(|domain| covariates.spread_over(domain))?;
        Ok(Some(covariates))
    }

    /// Hands `summarize` the estimator of this metric in `focus`. An arm alone may have too few units to resample.
    pub(crate) fn estimate<T>(
        &self,
        focus: &Focus,
        contrast: Contrast,
        summarize: impl FnOnce(&Estimator) -> Result<T>,
    ) -> Result<T> {
        let Prepared { statistic, sample } = self.reweighted(focus)?;
        self.estimate_from(&statistic, &sample, focus, contrast, summarize)
    }

    /// Hands `summarize` the estimator for a row of a readout. Equal units may be deduplicated, so `summarize` is also
    /// told where each one is: its place in the estimator's sample, and its key and factor in an influence sketch,
    /// given the arrangement's `keys`.
    pub(super) fn estimate_deduplicated<T>(
        &self,
        focus: &Focus,
        contrast: Contrast,
        keys: &[(u64, f64)],
        summarize: impl FnOnce(&Estimator, &mut dyn Iterator<Item = (usize, (u64, f64))>) -> Result<T>,
    ) -> Result<T> {
        let Prepared { statistic, sample } = self.reweighted(focus)?;
        // Covariates, groups and plain rows lie beside the sample, unit by unit.
        let may_deduplicate = self.arrangement.adjustments.columns().is_empty() && !self.metric.keeps_rows;
        let deduplicated = if may_deduplicate { sample.deduplicated(self.arrangement.budget)? } else { None };
        let is_joint = self.arrangement.within.as_ref().is_some_and(|(within, _)| within.is_joint);
        let own_key = |own: usize| keys[self.in_arrangement(focus.selection.units[own])];
        let key = |unit: usize| match focus.domain.as_ref().map(|domain| domain.slots[unit]) {
            None => own_key(unit),
            Some(Slot { own: Some(own), .. }) => own_key(own),
            Some(Slot { in_frame, .. }) if is_joint && self.arrangement.sample().is_clustered() => {
                (in_frame as u64, 1.0)
            }
            // These keys follow the last of the arrangement's own, and so are no other part's.
            Some(Slot { in_frame, .. }) => {
                (keys[keys.len() - 1].0.wrapping_add(1 + in_frame as u64), sample.unit_count(unit).sqrt())
            }
        };
        let mut places = (0..sample.units()).map(|unit| {
            (deduplicated.as_ref().map_or(unit, |deduplicated| deduplicated.places[unit] as usize), key(unit))
        });
        let estimated = deduplicated.as_ref().map_or(&sample, |deduplicated| &deduplicated.sample);
        self.estimate_from(&statistic, estimated, focus, contrast, |estimator| {
            summarize(estimator, &mut places)
        })
    }

    /// The influence on the `estimator` in `focus`, as keyed numbers, if the arrangement is a summary of independent rows.
    pub(super) fn summarized_influence(
        &self,
        focus: &Focus,
        estimator: &Estimator,
    ) -> Option<Vec<(u64, f64)>> {
        let (products, all) = (self.arrangement.summary?.factors()?, self.arrangement.sample());
        let in_arm = |(place, arm): (usize, usize)| {
            let mut pieces = Vec::new();
            for (_, cell) in all.cells_in(arm) {
                let factor = match &focus.factors {
                    Some(factors) if !factors.keeps(cell.stratum) => continue,
                    factors => factors.as_ref().map_or(1.0, |factors| factors.of(cell.stratum, place)),
                };
                pieces.extend(Summary::pieces_in(all, cell.units.clone()).map(|piece| PieceInArm {
                    piece,
                    factor,
                    fraction: cell.fraction,
                }));
            }
            pieces
        };
        let arms: Vec<_> = focus.subject.arms().into_iter().enumerate().map(in_arm).collect();
        let slopes = estimator.contrast.slopes(estimator.sample, |arm| estimator.in_arm(arm, 0).value);
        Some(products.influence(
            self.number,
            &arms,
            slopes,
            self.metric.has_arms_as_domains(self.arrangement.design) || estimator.arms_are_domains(),
        ))
    }

    /// The statistic and its sample in `focus`, with any factors on the strata, and any units outside its domain.
    fn reweighted(&self, focus: &Focus) -> Result<Prepared<'_>> {
        let is_contrast = focus.subject.control.is_some();
        let Prepared { statistic, mut sample } = self.prepare(focus)?;
        if let Some(factors) = &focus.factors {
            sample.rescale(statistic.weighted_columns(), |_, stratum, arm| factors.of(stratum, arm));
        }
        if let Some(((groups, _), factors)) = self.groups.as_ref().zip(focus.of_groups.as_ref()) {
            let groups = self.in_focus(groups, focus)?;
            sample.rescale(statistic.weighted_columns(), |row, _, arm| {
                factors.of(groups.value(row, 0) as u32, arm)
            });
        }
        if let skipped @ 1.. = focus.skipped_strata() {
            let note = if is_contrast { Note::SkippedStrata(skipped) } else { Note::LacksStrata(skipped) };
            sample.add_notes(&note.into());
        }
        let mut sample = self.in_domain(sample, focus)?;
        sample.sizes_vary = self.metric.sizes_vary;
        if is_contrast {
            sample.check_variation()?;
        }
        Ok(Prepared { statistic, sample })
    }

    /// A `sample` of the units in `focus`, with any units that lie outside its domain.
    fn in_domain(&self, sample: Sample, focus: &Focus) -> Result<Sample> {
        match focus.domain.as_ref().zip(self.arrangement.within.as_ref()) {
            Some((domain, (within, _))) => within.frame.sample_of(domain, &sample, self.arrangement.budget),
            None => Ok(sample),
        }
    }

    /// The group and the new weight of each row that an estimator reads, if it is weighted to one mix of groups.
    fn reweighted_groups(&self, focus: &Focus) -> Result<Option<Sample>> {
        let Some(((all, _), factors)) = self.groups.as_ref().zip(focus.of_groups.as_ref()) else {
            return Ok(None);
        };
        let groups = self.in_focus(all, focus)?;
        let reweight = |row: usize, out: &mut [f64]| {
            out.copy_from_slice(groups.row(row));
            out[1] *= factors.of(out[0] as u32, groups.arm(row));
        };
        self.in_domain(groups.converted(2, reweight, self.arrangement.budget)?, focus).map(Some)
    }

    fn estimate_from<T>(
        &self,
        statistic: &Statistic,
        sample: &Sample,
        focus: &Focus,
        contrast: Contrast,
        summarize: impl FnOnce(&Estimator) -> Result<T>,
    ) -> Result<T> {
        let rows = self.metric.keeps_rows.then(|| self.inputs(focus)).transpose()?;
        let covariates = self.covariates(focus)?;
        let mut estimator = Estimator::new(sample, statistic, contrast, self.arrangement.budget)?;
        (estimator.rows, estimator.n) = (rows.as_ref(), focus.selection.reported_size(None, self.sample()));
        match (&covariates, self.reweighted_groups(focus)?) {
            (Some(covariates), _) => summarize(&estimator.adjusted(covariates)?),
            (None, Some(groups)) => summarize(&estimator.poststratified(&groups)?),
            (None, None) => summarize(&estimator),
        }
    }
}

/// The outcome, or the note on why the rows are too thin for one.
pub(super) fn or_note<T>(outcome: Result<T>) -> Result<Result<T, Note>> {
    match outcome {
        Err(Error::Thin(note)) => Ok(Err(note)),
        outcome => outcome.map(Ok),
    }
}
