//! What a call is about, a statistic under a design, and the way from a group's rows to its estimator.

use super::columns::{Written, name_columns};
use super::request::Request;
use super::{Job, Value};
use crate::budget::Budget;
use crate::error::{Error, Result};
use crate::estimate::{Contrast, Estimator};
use crate::infer::Settings;
use crate::note::Notes;
use crate::readout::{Adjustments, Arrangement, Collected, Metric, MetricData, Within};
use crate::sample::{Design, Frame, Sample, Subject, Table, Units};
use crate::state::{Plan, Summary, Sums, are_worth_summing};
use crate::statistic::{Naming, Prepared, Schema, Statistic};

/// The options that [`Request::study`] takes, apart from a series' and the adjustments.
pub(super) const STUDY: &[&str] = &[
    "stat",
    "compare",
    "control",
    "treatment",
    "contrast",
    "cluster",
    "strata",
    "freq",
    "trials",
    "weight",
    "nulls",
];

/// What a function makes of one group's estimator.
type Summarize<'a> = dyn Fn(&Estimator) -> Result<Value> + 'a;

/// A statistic and the design that it is taken under.
pub(super) struct Study {
    pub statistic: Statistic,
    /// Where the collected table has its inputs.
    pub columns: Vec<usize>,
    /// The statistic as the user wrote it, or its odds.
    pub text: String,
    pub design: Design,
    pub contrast: Contrast,
    /// Whether new rows will be drawn, which needs the plain ones as well as the arguments.
    pub keeps_rows: bool,
    /// Whether rows that it does not use stay in its design, as those outside a domain.
    pub is_design_based: bool,
    pub adjustments: Adjustments,
    /// The replicates that it is to have.
    pub reps: usize,
    /// The sums that can stand for its table of clusters, and its metric of that table.
    pub of_clusters: Option<(Plan, Metric)>,
}

impl Study {
    pub fn of(statistic: Statistic, design: Design) -> Self {
        let (contrast, adjustments) = Default::default();
        let columns = (0..statistic.inputs().len()).collect();
        Self {
            statistic,
            columns,
            text: String::new(),
            design,
            contrast,
            keeps_rows: false,
            is_design_based: false,
            adjustments,
            reps: 0,
            of_clusters: None,
        }
    }

    /// A job that hands each group's estimator to `summarize`.
    pub fn job(self, summarize: impl Fn(&Estimator) -> Result<Value> + Send + Sync + 'static) -> Job {
        self.job_with_table(move |estimator, _| summarize(estimator))
    }

    /// The same for a result that has an `estimate`, which is given even where nothing more can be.
    pub fn job_of_estimate(
        self,
        summarize: impl Fn(&Estimator) -> Result<Value> + Send + Sync + 'static,
    ) -> Job {
        self.job(move |estimator| or_estimate(summarize(estimator), estimator))
    }

    /// The same for one that reads only the limits that `settings` give. It keeps sums in place of rows if those are enough.
    pub fn job_of_limits(
        mut self,
        settings: &Settings,
        summarize: impl Fn(&Estimator) -> Result<Value> + Send + Sync + 'static,
    ) -> Job {
        self.of_clusters = self.statistic.of_clusters().filter(|_| settings.needs_only_moments()).and_then(
            |(statistic, columns)| {
                let (metric, design) = (
                    Metric { statistic, columns, ..self.metric() },
                    Design { units: Units::Rows, ..self.design.clone() },
                );
                Some((Plan::new(&[metric.reads()], &[], &design, false)?, metric))
            },
        );
        let plan = Plan::new(&[self.metric().reads()], &self.adjustments.columns(), &self.design, false);
        self.job_of_estimate(summarize).summing_for(plan, &[*settings])
    }

    /// The same as [`Self::job`], for one that also reads the group's table.
    pub fn job_with_table(
        self,
        summarize: impl Fn(&Estimator, &Table) -> Result<Value> + Send + Sync + 'static,
    ) -> Job {
        let metric = self.metric();
        Job::of_collected(
            self.design.clone(),
            move |collected @ Collected { table, summary }, design, budget| {
                let summarize = |estimator: &Estimator| summarize(estimator, table);
                let has_other_arms = || design.rows(table).count() < table.rows();
                let whole = table
                    .whole()
                    .or((metric.has_arms_as_domains(design) && has_other_arms()).then_some(table));
                let is_plain = whole.is_none() && self.adjustments.is_empty();
                let rows = match summary {
                    None if is_plain => self.statistic.rows(table, design, Naming::Anonymous, budget)?,
                    Some(summary) if is_plain && self.statistic.is_rolled_up() => {
                        summary.rows_of_clusters(0, design, Naming::Anonymous, budget)?
                    }
                    _ => {
                        return self.estimate_arranged(collected, whole, design, &metric, budget, &summarize);
                    }
                };
                match (&self.of_clusters, rows.table_and_design()) {
                    // Whole clusters are independent rows, and their sums save a sort.
                    (Some((plan, metric)), (clusters, design))
                        if design.units == Units::Rows && are_worth_summing(clusters) =>
                    {
                        let mut sums = Sums::new(plan);
                        sums.add(plan, clusters, budget)?;
                        let summary = Summary::new(plan, &sums, clusters, false, budget)?;
                        let collected = Collected { table: summary.table(), summary: Some(&summary) };
                        self.estimate_arranged(collected, None, design, metric, budget, &summarize)
                    }
                    _ => {
                        let Prepared { statistic, sample } = rows.prepare(budget)?;
                        sample.check_variation()?;
                        statistic.check_work_of_refits(self.reps, &sample, budget)?;
                        let plain_rows =
                            self.keeps_rows.then(|| Sample::of_table(table, design, budget)).transpose()?;
                        let mut estimator = Estimator::new(&sample, &statistic, self.contrast, budget)?;
                        estimator.rows = plain_rows.as_ref();
                        summarize(&estimator)
                    }
                }
            },
        )
    }

    fn metric(&self) -> Metric {
        let Self { keeps_rows, is_design_based, .. } = *self;
        Metric {
            statistic: self.statistic.clone(),
            columns: self.columns.clone(),
            skips_nulls: false,
            keeps_rows,
            is_design_based,
            sizes_vary: false,
        }
    }

    /// Hands `summarize` the estimator of a `metric`, where units must keep their places among several samples, as they do in a readout.
    fn estimate_arranged(
        &self,
        collected: Collected,
        whole: Option<&Table>,
        design: &Design,
        metric: &Metric,
        budget: &Budget,
        summarize: &Summarize,
    ) -> Result<Value> {
        let frame = whole.map(|whole| Frame::new(whole, design, budget)).transpose()?;
        let within = frame.as_ref().map(|frame| Within { frame, is_segment: false, is_joint: false });
        let arrangement = Arrangement::new(
            collected,
            design,
            std::slice::from_ref(metric),
            &self.adjustments,
            within,
            budget,
        )?;
        let (sample, measured) = (arrangement.sample(), MetricData::new(&arrangement, 0)?);
        let control = (sample.arms() == 2).then_some(sample.control());
        let focus = measured.focus(Subject { arm: control.map_or(0, |control| 1 - control), control })?;
        focus.check_size(&measured)?;
        measured.estimate(&focus, self.contrast, summarize)
    }
}

/// The `outcome`, or else the estimate with the note on why there is no more.
fn or_estimate(outcome: Result<Value>, estimator: &Estimator) -> Result<Value> {
    let Err(Error::Thin(note)) = outcome else { return outcome };
    let estimate = Value::record().with("estimate", estimator.estimate(0).value).with("n", estimator.n);
    Ok(estimate.with("note", &Notes::from(note.beside_estimate())))
}

impl Request {
    /// If `settings` allow for the whole design, arranges to keep the rows that `study` does not use, wherever they matter.
    pub(super) fn keep_design(&mut self, study: &mut Study, settings: &Settings) {
        study.is_design_based = settings.is_design_based();
        self.inputs.keeps_incomplete_rows = study.is_design_based
            && self.inputs.null_rule.is_implied()
            && study.metric().depends_on_other_units(&study.design);
        self.inputs.null_rule.counts_rows |= self.inputs.null_rule.is_implied()
            && study.design.strata.is_some()
            && !study.statistic.is_reweighted();
    }

    /// Takes the columns, one statistic and the design of a `boot_` or `jack_` function.
    pub(super) fn study(&mut self) -> Result<Study> {
        let text = self.peek_text("stat").unwrap_or_default();
        let parses =
            |(_, schema)| Statistic::parse(&[&text], &Schema { is_clustered: true, ..schema }).is_ok();
        self.settle_level(|rest| name_columns(rest).is_ok_and(parses));
        let columns = std::mem::take(&mut self.columns);
        let Written { statistic, text } = self.statistic(&columns, "mean", 1)?;
        let text = if self.compares_odds() { Statistic::odds_of_text(&text) } else { text };
        let (adjustments, arms) = (self.adjustments()?, self.column("compare"));
        let contrast =
            if arms.is_some() { self.choice("contrast")?.unwrap_or_default() } else { Contrast::default() };
        let comparison = arms.map(|arms| self.comparison(arms)).transpose()?;
        Ok(Study { text, contrast, adjustments, ..Study::of(statistic, self.design(comparison)?) })
    }
}
