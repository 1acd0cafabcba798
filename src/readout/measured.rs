//! One metric over an arrangement, from which any arm or pair of arms gets its estimator.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::sync::OnceLock;

use super::arrangement::{Arrangement, Metric, Within};
use crate::budget::{Budget, Reservation};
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
pub struct Measured<'a> {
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
pub struct Focus {
    pub subject: Subject,
    pub selection: Selection,
    factors: Option<Factors>,
    /// The same among the other units of the design, if those matter.
    domain: Option<Domain>,
}

impl Focus {
    /// Checks that each arm has two units of its own, unless the statistic counts them among others.
    pub fn check_size(&self, measured: &Measured) -> Result<()> {
        let is_counted = self.domain.is_some() && measured.metric.statistic.may_count_rows();
        let has_two = |arm: usize| self.selection.size_in(arm, measured.sample()) >= 2;
        if is_counted || self.subject.arms().into_iter().all(has_two) {
            Ok(())
        } else {
            Err(Note::TooFewRows.into())
        }
    }

    /// The number of strata that were left out, as they could not be reweighted.
    pub fn skipped_strata(&self) -> usize {
        self.factors.as_ref().map_or(0, |factors| factors.skipped)
    }
}

impl<'a> Measured<'a> {
    /// Does what all the arms need done for the arrangement's metric of this `number`: merges rows or skips
    /// NULLs, runs inner aggregates, and counts the strata.
    pub fn new(arrangement: &'a Arrangement<'a>, number: usize) -> Result<Self> {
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
        if arrangement.adjustments.poststratify {
            let weights = arrangement.weights.map(|column| arrangement.place(column));
            this.sizes = Some(StratumSizes::new(this.sample(), weights, budget)?);
        }
        Ok(this)
    }

    pub fn sample(&self) -> &Sample {
        self.complete.as_ref().map_or(self.arrangement.sample(), |complete| &complete.sample)
    }

    pub fn focus(&self, subject: Subject) -> Result<Focus> {
        if subject.arms().into_iter().any(|arm| self.sample().arm_size(arm) == 0) {
            return Err(Note::EmptyAggregate.into());
        }
        let factors = self.sizes.as_ref().map(|sizes| sizes.factors(subject)).transpose()?;
        let keeps = |stratum: u32| factors.as_ref().is_none_or(|factors| factors.keeps(stratum));
        let selection = self.sample().select(subject, keeps, self.arrangement.budget)?;
        Ok(Focus { subject, domain: self.domain(subject, &selection)?, selection, factors })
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
        let Arrangement { adjustments, weights, budget, .. } = *self.arrangement;
        let given = &adjustments.covariates;
        if given.is_empty() || focus.subject.control.is_none() {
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
    pub fn estimate<T>(
        &self,
        focus: &Focus,
        contrast: Contrast,
        summarize: impl FnOnce(&Estimator) -> Result<T>,
    ) -> Result<T> {
        let Prepared { statistic, sample } = self.reweighted(focus)?;
        self.estimate_from(&statistic, &sample, focus, contrast, summarize)
    }

    /// The same for a row of a readout. Equal units may be pooled, so `summarize` is also told where each one is: its place in
    /// the estimator's sample, and its key and factor in an influence sketch, given the arrangement's `keys`.
    pub(super) fn estimate_pooled<T>(
        &self,
        focus: &Focus,
        contrast: Contrast,
        keys: &[(u64, f64)],
        summarize: impl FnOnce(&Estimator, &mut dyn Iterator<Item = (usize, (u64, f64))>) -> Result<T>,
    ) -> Result<T> {
        let Prepared { statistic, sample } = self.reweighted(focus)?;
        // Covariates and plain rows lie beside the sample, unit by unit.
        let may_pool = self.arrangement.adjustments.covariates.is_empty() && !self.metric.keeps_rows;
        let pooled = if may_pool { sample.pooled(self.arrangement.budget)? } else { None };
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
        let mut places = (0..sample.units())
            .map(|unit| (pooled.as_ref().map_or(unit, |pooled| pooled.places[unit] as usize), key(unit)));
        let estimated = pooled.as_ref().map_or(&sample, |pooled| &pooled.sample);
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
        if let skipped @ 1.. = focus.skipped_strata() {
            let note = if is_contrast { Note::SkippedStrata(skipped) } else { Note::LacksStrata(skipped) };
            sample.add_notes(&note.into());
        }
        if let Some((domain, (within, _))) = focus.domain.as_ref().zip(self.arrangement.within.as_ref()) {
            sample = within.frame.sample_of(domain, &sample, self.arrangement.budget)?;
        }
        if is_contrast {
            sample.check_variation()?;
        }
        Ok(Prepared { statistic, sample })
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
        match &covariates {
            Some(covariates) => summarize(&estimator.adjusted(covariates)?),
            None => summarize(&estimator),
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

// Poststratification: weights that give every arm the same mix of strata.
//
// A row's weight is multiplied by its stratum's share of the arms together, over that stratum's
// share of the row's own arm. Shares are of units, or of their sampling weights.

/// One unit shows no variation, and a weight would make much of it.
const FEWEST_UNITS: f64 = 2.0;

/// One arm within one stratum.
#[derive(Clone, Copy, Default)]
struct Size {
    weight: f64,
    /// The units that have some of that.
    units: f64,
}

/// The size of each arm that has rows in one stratum.
struct ArmsInStratum {
    stratum: u32,
    sizes: BTreeMap<usize, Size>,
}

/// Those sizes in every stratum.
pub(super) struct StratumSizes {
    strata: Vec<ArmsInStratum>,
    _memory: Reservation,
}

/// The factors for one subject's arms.
pub(super) struct Factors {
    /// For each stratum that has all those arms, the factor in each.
    strata: BTreeMap<u32, Vec<f64>>,
    /// The number of strata that were left out.
    pub skipped: usize,
}

impl StratumSizes {
    /// The sizes in `sample`, whose sampling weights are in the column `weights` if it has any.
    pub fn new(sample: &Sample, weights: Option<usize>, budget: &Budget) -> Result<Self> {
        /// What a stratum's maps take at least, here and in its factors.
        const BYTES_OF_STRATUM: usize = 320;
        let memory = budget.reserve::<[u8; BYTES_OF_STRATUM]>(sample.cells().len())?;
        let largest = sample.scale_of_weights(weights);
        let mut strata = Vec::new();
        for cells in sample.strata() {
            let mut sizes: BTreeMap<usize, Size> = BTreeMap::new();
            for unit in cells.iter().flat_map(|cell| cell.units.clone()) {
                let rows = sample.unit_rows(unit);
                let starts_arm = |&row: &usize| row == rows.start || sample.arm(row) != sample.arm(row - 1);
                for arm in rows.clone().filter(starts_arm).map(|row| sample.arm(row)) {
                    let weight = sample.unit_weight(unit, Some(arm), weights) / largest;
                    let (size, count) = (sizes.entry(arm).or_default(), sample.unit_count(unit));
                    size.weight += count * weight;
                    size.units += if weight > 0.0 { count } else { 0.0 };
                }
            }
            strata.push(ArmsInStratum { stratum: cells[0].stratum, sizes });
        }
        Ok(Self { strata, _memory: memory })
    }

    /// An arm and its control are weighted to their own pooled mix. An arm alone is weighted to that of all the arms.
    pub fn factors(&self, subject: Subject) -> Result<Factors> {
        let arms = subject.arms();
        let pooled = |ArmsInStratum { sizes, .. }: &ArmsInStratum| -> f64 {
            match subject.control {
                Some(_) => arms.iter().filter_map(|arm| sizes.get(arm)).map(|size| size.weight).sum(),
                None => sizes.values().map(|size| size.weight).sum(),
            }
        };
        let has_enough = |size: Option<&Size>| size.is_some_and(|size| size.units >= FEWEST_UNITS);
        let (kept, skipped): (Vec<_>, Vec<_>) = self
            .strata
            .iter()
            .filter(|within| pooled(within) > 0.0)
            .partition(|within| arms.iter().all(|arm| has_enough(within.sizes.get(arm))));
        if kept.is_empty() {
            return Err(Note::NoCommonStratum.into());
        }
        let pooled_total: f64 = kept.iter().map(|within| pooled(within)).sum();
        let total = |arm: &usize| kept.iter().map(|within| within.sizes[arm].weight).sum();
        let totals: Vec<f64> = arms.iter().map(total).collect();
        let in_stratum = |within: &ArmsInStratum| {
            let pooled_share = pooled(within) / pooled_total;
            let own_shares = arms.iter().zip(&totals).map(|(arm, total)| within.sizes[arm].weight / total);
            (within.stratum, own_shares.map(|own_share| pooled_share / own_share).collect())
        };
        Ok(Factors { strata: kept.into_iter().map(in_stratum).collect(), skipped: skipped.len() })
    }
}

impl Factors {
    /// Whether a stratum has all the subject's arms.
    pub fn keeps(&self, stratum: u32) -> bool {
        self.strata.contains_key(&stratum)
    }

    /// The factor in such a stratum, for one of those arms.
    pub fn of(&self, stratum: u32, arm: usize) -> f64 {
        self.strata[&stratum][arm]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The factors for arm 1 against arm 0, given the units of each arm in each stratum.
    fn factors_of(units: &[[f64; 2]]) -> Factors {
        let within = |(stratum, units): (u32, &[f64; 2])| {
            let sizes = units.iter().map(|&units| Size { weight: units, units }).enumerate().collect();
            ArmsInStratum { stratum, sizes }
        };
        let strata = (0..).zip(units).map(within).collect();
        let sizes = StratumSizes { strata, _memory: Budget::threads(1).reserve::<u8>(0).unwrap() };
        sizes.factors(Subject { arm: 1, control: Some(0) }).unwrap()
    }

    #[test]
    fn each_arm_is_weighted_to_the_pooled_mix_of_the_strata_that_both_have_enough_of() {
        let factors = factors_of(&[[2.0, 4.0], [6.0, 4.0], [50.0, 1.0]]);
        assert!(factors.skipped == 1 && !factors.keeps(2));
        // The pooled shares are 3/8 and 5/8. Arm 0 has 1/4 and 3/4, and arm 1 has halves.
        assert_eq!([factors.of(0, 0), factors.of(1, 0)], [3.0 / 2.0, 5.0 / 6.0]);
        assert_eq!([factors.of(0, 1), factors.of(1, 1)], [3.0 / 4.0, 5.0 / 4.0]);
    }
}
