//! The rows of a readout for one segment, or for all of them together.

use super::arrangement::{Arrangement, Collected, Within};
use super::finding::{Finding, chance_greater};
use super::interaction::{ErrorByValue, Part};
use super::joint::{Block, InfluenceSketch};
use super::metric::{Focus, MetricData, or_note};
use super::ranks::{self, Contender, Dependence, Standing};
use super::{Layout, Readout, Versus};
use crate::budget::Budget;
use crate::error::Result;
use crate::estimate::Estimator;
use crate::infer::Settings;
use crate::note::Note;
use crate::sample::{Design, Label, Role, Subject};

/// One arm's own statistic and size.
#[derive(Clone, Copy)]
pub(crate) struct ArmValue {
    /// The statistic, before any adjustment for covariates; NaN if it has none.
    pub(crate) value: f64,
    /// The number of units.
    pub(crate) n: u64,
}

impl ArmValue {
    const ABSENT: Self = Self { value: f64::NAN, n: 0 };
}

/// One metric in one arm of one segment.
pub(crate) struct Entry {
    pub(crate) own: ArmValue,
    /// Its control's, if it has one.
    pub(crate) control: Option<ArmValue>,
    /// The estimate, which there may be without a finding, or else NaN.
    pub(crate) estimate: f64,
    /// What was found, or why nothing was.
    pub(crate) finding: Result<Finding, Note>,
}

impl Entry {
    /// The number of units in its arm and its control.
    pub(super) fn units(&self) -> u64 {
        self.own.n + self.control.map_or(0, |control| control.n)
    }
}

/// What an entry needs to be set beside the others of its segment.
#[derive(Default)]
struct Relations {
    sketch: Option<InfluenceSketch>,
    standing: Option<Standing>,
}

impl Relations {
    /// Its arm, if that is to be ranked.
    fn contender(&self) -> Option<Contender<'_>> {
        Some(Contender { standing: self.standing?, sketch: self.sketch.as_ref() })
    }
}

/// A segment's entries, by metric and then arm.
pub(super) struct Segment {
    pub(crate) entries: Vec<Entry>,
    /// The correlations of those that have findings, which are numbered from 0, unless the segments are taken together.
    pub(crate) blocks: Vec<Block>,
    /// If they are, the influence sketch of each of those.
    pub(crate) sketches: Vec<Option<InfluenceSketch>>,
}

/// A segment's rows, in order.
struct Reader<'a> {
    readout: &'a Readout,
    layout: &'a Layout,
    arrangement: Arrangement<'a>,
    /// Its units' keys and factors in an influence sketch.
    keys: Vec<(u64, f64)>,
    /// The labels of the arms that it has.
    labels: Vec<&'a Label>,
    budget: &'a Budget,
}

impl Segment {
    /// Each entry, with any sketch that it still holds.
    pub(crate) fn parts(&self) -> Vec<Part<'_>> {
        let mut sketches = self.sketches.iter();
        let with_sketch = |entry| {
            let entry: &Entry = entry;
            Part { entry, sketch: entry.finding.is_ok().then(|| sketches.next()?.as_ref()).flatten() }
        };
        self.entries.iter().map(with_sketch).collect()
    }

    /// Reads out `table`, which holds only rows that are compared, and names no control in its `design`.
    pub(crate) fn new(
        readout: &Readout,
        layout: &Layout,
        collected @ Collected { table, .. }: Collected,
        design: &Design,
        within: Option<Within>,
        budget: &Budget,
    ) -> Result<Self> {
        let (metrics, arms) = (readout.metrics.len(), layout.arms.len());
        if table.is_empty() {
            let (own, control) = (ArmValue::ABSENT, Some(ArmValue::ABSENT));
            let entries = (0..metrics * arms).map(|_| Entry {
                own,
                control,
                estimate: f64::NAN,
                finding: Err(Note::OneArm),
            });
            return Ok(Self { entries: entries.collect(), blocks: Vec::new(), sketches: Vec::new() });
        }
        let arrangement =
            Arrangement::new(collected, design, &readout.metrics, &readout.adjustments, within, budget)?;
        let labels = table.factor(Role::Arm).map(|arms| arms.levels).unwrap_or_default();
        let _keys = budget.reserve::<(u64, f64)>(arrangement.sample().units())?;
        let reader = Reader { readout, layout, keys: arrangement.sketch_keys(), arrangement, labels, budget };
        let of_metrics =
            budget.workers.map(metrics, metrics as f64 * reader.work(), |metric| reader.metric(metric))?;
        let (entries, relations): (Vec<Entry>, Vec<Relations>) = of_metrics.into_iter().flatten().unzip();
        let found = entries.iter().zip(relations).filter(|(entry, _)| entry.finding.is_ok());
        let sketches: Vec<_> = found.map(|(_, relations)| relations.sketch).collect();
        if within.is_some_and(|within| within.is_joint) {
            return Ok(Self { entries, blocks: Vec::new(), sketches });
        }
        Ok(Self { entries, blocks: Block::of(&sketches, budget)?, sketches: Vec::new() })
    }
}

impl Reader<'_> {
    /// About what one metric costs, in draws.
    fn work(&self) -> f64 {
        /// What a replicate costs in each arm, beside a draw for each unit.
        const COST_OF_ARM: usize = 100;
        let reps = self.readout.settings[0].bootstrap.reps;
        reps as f64 * (self.arrangement.sample().units() + COST_OF_ARM * self.layout.arms.len()) as f64
    }

    fn metric(&self, metric: usize) -> Result<Vec<(Entry, Relations)>> {
        let measured = MetricData::new(&self.arrangement, metric)?;
        let (settings, arms) = (&self.readout.settings[metric], &self.layout.arms);
        let mut entries =
            self.budget.workers.map(arms.len(), self.work(), |arm| self.entry(&measured, settings, arm))?;

        let contenders: Vec<_> = entries.iter().filter_map(|(_, relations)| relations.contender()).collect();
        let sample = self.arrangement.sample();
        let share_units = sample.has_shared_units() || sample.sampling().links_units();
        let dependence = if share_units { Dependence::SharedUnits } else { Dependence::Independent };
        let ranks = ranks::of(&contenders, dependence, self.budget)?;
        let ranked = entries.iter_mut().filter(|(_, relations)| relations.standing.is_some());
        let findings = ranked.filter_map(|(entry, _)| entry.finding.as_mut().ok());
        findings.zip(ranks).for_each(|(finding, ranks)| finding.ranks = Some(ranks));
        Ok(entries)
    }

    /// The number of the arm that has `label`, if it has rows here. With no labels, all the rows are one arm.
    fn arm(&self, label: Option<&Label>) -> Option<usize> {
        if self.labels.is_empty() { Some(0) } else { self.labels.binary_search(&label?).ok() }
    }

    fn entry(&self, measured: &MetricData, settings: &Settings, place: usize) -> Result<(Entry, Relations)> {
        let arm = self.arm(self.layout.arms[place].as_ref());
        // This is `None` if the arm has no control, and `Some(None)` if only this segment lacks it.
        let control = self.layout.controls[place].as_ref().map(|label| self.arm(Some(label)));
        let mut estimate = f64::NAN;
        let outcome = match (arm, control) {
            (_, None) if self.readout.versus == Versus::Previous => Err(Note::NoPrevious),
            (Some(arm), None | Some(Some(_))) => {
                let subject = Subject { arm, control: control.flatten() };
                or_note(measured.focus(subject).and_then(|focus| {
                    measured.estimate_deduplicated(
                        &focus,
                        self.readout.contrast,
                        &self.keys,
                        |estimator, places| {
                            focus.check_size(measured)?;
                            estimator.sample.check_variation()?;
                            estimate = estimator.estimate(0).value;
                            self.summarize(estimator, places, measured, &focus, settings)
                        },
                    )
                }))?
            }
            (None, None) => Err(Note::NoRows),
            _ => Err(Note::OneArm),
        };
        outcome.or_else(|note| {
            let control = control.map(|control| self.alone(measured, control)).transpose()?;
            let note = if estimate.is_nan() { note } else { note.beside_estimate() };
            Ok((
                Entry { own: self.alone(measured, arm)?, control, estimate, finding: Err(note) },
                Relations::default(),
            ))
        })
    }

    fn summarize(
        &self,
        estimator: &Estimator,
        places: impl Iterator<Item = (usize, (u64, f64))>,
        measured: &MetricData,
        focus: &Focus,
        settings: &Settings,
    ) -> Result<(Entry, Relations)> {
        let (sample, Focus { subject, selection, .. }) = (measured.sample(), focus);
        let one_look = settings.method.curve(estimator, settings)?;
        let chance_greater = chance_greater(estimator, &one_look)?;
        let curve = settings.over_looks(one_look, estimator);
        let mut finding = Finding::new(&curve, settings, self.readout.null_value, self.layout.rows)?;
        finding.chance_greater = chance_greater.filter(|_| !finding.p_value.is_some_and(f64::is_nan));
        if self.readout.compares_segments {
            finding.error_by_value = or_note(ErrorByValue::new(estimator, &finding.interval))?.ok();
        }
        let is_unadjusted = !self.readout.adjustments.covariates.is_empty() && !estimator.has_covariates();
        finding.interval.notes.extend(is_unadjusted.then_some(Note::Unadjusted));

        let is_ranked = subject.control.is_none() && !self.labels.is_empty() && focus.skipped_strata() == 0;
        let sketch = match measured.summarized_influence(focus, estimator) {
            // The products of sums are about their means, and leave out the error in the number of units.
            Some(_) if estimator.sample.sizes_vary => Ok(None),
            Some(values) => InfluenceSketch::of(values.into_iter(), self.budget),
            None => InfluenceSketch::new(estimator, places),
        };
        let relations = Relations {
            sketch: or_note(sketch)?.ok().flatten(),
            standing: is_ranked
                .then(|| Standing::new(&curve, settings.level, self.labels.len()))
                .transpose()?,
        };
        let value_in = |arm: usize| {
            let place = usize::from(subject.arms()[0] != arm);
            ArmValue {
                value: estimator.unadjusted(place, 0).value,
                n: selection.reported_size(Some(arm), sample),
            }
        };
        let entry = Entry {
            own: value_in(subject.arm),
            control: subject.control.map(value_in),
            estimate: finding.interval.estimate,
            finding: Ok(finding),
        };
        Ok((entry, relations))
    }

    /// An arm's value in a row that has no finding.
    fn alone(&self, measured: &MetricData, arm: Option<usize>) -> Result<ArmValue> {
        let Some(arm) = arm else { return Ok(ArmValue::ABSENT) };
        // Alone, an arm would be weighted to another mix of strata than it is beside its control.
        let has_value = !self.readout.adjustments.poststratify || self.readout.versus == Versus::Nothing;
        let value = || {
            let focus = measured.focus(Subject { arm, control: None })?;
            measured.estimate(&focus, self.readout.contrast, |estimator| Ok(estimator.estimate(0).value))
        };
        let value = if has_value { or_note(value())?.ok() } else { None };
        Ok(ArmValue { value: value.unwrap_or(f64::NAN), n: measured.sample().reported_size(Some(arm)) })
    }
}
