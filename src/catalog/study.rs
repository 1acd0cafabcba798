//! What a call is about, a statistic under a design, and the way from a group's rows to its estimator.

use super::columns::{Written, name_columns};
use super::request::Request;
use super::{Job, Value};
use crate::budget::Budget;
use crate::error::{Error, Result};
use crate::estimate::{Contrast, Estimator};
use crate::infer::{Curve, Settings, default};
use crate::note::Notes;
use crate::readout::{Adjustments, Arrangement, Measured, Metric, Within};
use crate::sample::{Design, Frame, Sample, Subject, Table};
use crate::statistic::{Naming, OuterRows, Prepared, Schema, Statistic};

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
type Summary<'a> = dyn Fn(&Estimator) -> Result<Value> + 'a;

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
        }
    }

    /// A job that hands each group's estimator to `summarize`.
    pub fn job(self, summarize: impl Fn(&Estimator) -> Result<Value> + Send + Sync + 'static) -> Job {
        self.job_with_table(move |estimator, _| summarize(estimator))
    }

    /// The same, for one that also reads the group's table.
    pub fn job_with_table(
        self,
        summarize: impl Fn(&Estimator, &Table) -> Result<Value> + Send + Sync + 'static,
    ) -> Job {
        self.job_with_shortcut(|_, _| Ok(None), summarize)
    }

    /// The same for a result that has an `estimate`, which is given even where nothing more can be.
    pub fn job_of_estimate(
        self,
        summarize: impl Fn(&Estimator) -> Result<Value> + Send + Sync + 'static,
    ) -> Job {
        self.job(move |estimator| or_estimate(summarize(estimator), estimator))
    }

    /// A job that hands each group's limits to `read`. They come from a scan of the rows, if that is enough.
    pub fn job_of_curve(
        self,
        settings: Settings,
        read: impl Fn(&Curve) -> Result<Value> + Copy + Send + Sync + 'static,
    ) -> Job {
        let contrast = self.contrast;
        let by_scan = move |rows: &OuterRows, budget: &Budget| match settings.may_scan() {
            true => default::by_scan(rows, contrast, budget)?.map(|curve| read(&curve)).transpose(),
            false => Ok(None),
        };
        self.job_with_shortcut(by_scan, move |estimator, _| {
            or_estimate(settings.curve(estimator).and_then(|curve| read(&curve)), estimator)
        })
    }

    fn job_with_shortcut(
        self,
        shortcut: impl Fn(&OuterRows, &Budget) -> Result<Option<Value>> + Send + Sync + 'static,
        summarize: impl Fn(&Estimator, &Table) -> Result<Value> + Send + Sync + 'static,
    ) -> Job {
        let metrics = [self.metric()];
        Job::new(self.design.clone(), move |table, design, budget| {
            let summarize = |estimator: &Estimator| summarize(estimator, table);
            let has_other_arms = || design.rows(table).count() < table.rows();
            let whole = table
                .whole()
                .or((metrics[0].has_arms_as_domains(design) && has_other_arms()).then_some(table));
            if whole.is_none() && self.adjustments.is_empty() {
                let rows = self.statistic.rows(table, design, Naming::Anonymous, budget)?;
                return shortcut(&rows, budget)?.map_or_else(|| self.estimate(rows, budget, &summarize), Ok);
            }
            // Here units must keep their places among several samples, as they do in a readout.
            let frame = whole.map(|whole| Frame::new(whole, design, budget)).transpose()?;
            let within = frame.as_ref().map(|frame| Within { frame, is_segment: false, is_joint: false });
            let arrangement = Arrangement::new(table, design, &metrics, &self.adjustments, within, budget)?;
            let (sample, measured) = (arrangement.sample(), Measured::new(&arrangement, 0)?);
            let control = (sample.arms() == 2).then_some(sample.control());
            let focus = measured.focus(Subject { arm: control.map_or(0, |control| 1 - control), control })?;
            focus.check_size(&measured)?;
            measured.estimate(&focus, self.contrast, summarize)
        })
    }

    fn metric(&self) -> Metric {
        let Self { keeps_rows, is_design_based, .. } = *self;
        Metric {
            statistic: self.statistic.clone(),
            columns: self.columns.clone(),
            skips_nulls: false,
            keeps_rows,
            is_design_based,
        }
    }

    /// Hands `summarize` the estimator of `rows`.
    fn estimate(&self, rows: OuterRows, budget: &Budget, summarize: &Summary) -> Result<Value> {
        let (table, design) = (rows.collected, rows.collected_design);
        let Prepared { statistic, sample } = rows.prepare(budget)?;
        sample.check_variation()?;
        let plain_rows = self.keeps_rows.then(|| Sample::of_table(table, design, budget)).transpose()?;
        let mut estimator = Estimator::new(&sample, &statistic, self.contrast, budget)?;
        estimator.rows = plain_rows.as_ref();
        summarize(&estimator)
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
        self.inputs.null_rule.counts_rows |=
            self.inputs.null_rule.is_implied() && study.design.strata.is_some();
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
