//! Reading what a call is about: its columns, its statistic and its design.

use super::columns::{Written, check_not_quoted, check_numeric, name_columns};
use super::request::{Request, refuse};
use super::{Argument, Constant, Job, Value};
use crate::error::Result;
use crate::estimator::{Contrast, Estimator};
use crate::interval::{Curve, Settings, large};
use crate::limits::Limits;
use crate::readout::{Adjustments, Arrangement, Measured, Metric};
use crate::sample::{ArmCount, Comparison, Design, Notation, Role, Sample, Subject, Units};
use crate::statistic::{Naming, Prepared, Rows, Schema, Statistic};

/// What a function makes of one group's estimator.
type Summary = dyn Fn(&Estimator) -> Result<Value> + Send + Sync;

/// A statistic and the design that it is taken under.
pub(super) struct Study {
    pub statistic: Statistic,
    /// Where the collected table has its inputs.
    pub columns: Vec<usize>,
    /// The statistic as the user wrote it.
    pub text: String,
    pub design: Design,
    pub contrast: Contrast,
    /// Whether new rows will be drawn, which needs the plain ones as well as the arguments.
    pub keeps_rows: bool,
    pub adjustments: Adjustments,
}

impl Study {
    /// A study of one arm.
    pub fn of(statistic: Statistic, design: Design) -> Self {
        let (contrast, adjustments) = Default::default();
        let columns = (0..statistic.inputs().len()).collect();
        Self { statistic, columns, text: String::new(), design, contrast, keeps_rows: false, adjustments }
    }

    /// A job that hands each group's estimator to `summarize`.
    pub fn job(self, summarize: impl Fn(&Estimator) -> Result<Value> + Send + Sync + 'static) -> Job {
        if !self.adjustments.is_empty() {
            return self.adjusted_job(Box::new(summarize));
        }
        Job::new(self.design.clone(), move |table, design, limits| {
            let rows = self.statistic.rows(table, design, Naming::Anonymous, limits)?;
            self.estimate(rows, limits, &summarize)
        })
    }

    /// A job that hands each group's limits to `read`. They come from a scan of the rows, if that is enough.
    pub fn job_of_curve(
        self,
        settings: Settings,
        read: impl Fn(&Curve) -> Result<Value> + Copy + Send + Sync + 'static,
    ) -> Job {
        let summarize = move |estimator: &Estimator| read(&settings.curve(estimator)?);
        if !settings.may_scan() || !self.adjustments.is_empty() {
            return self.job(summarize);
        }
        Job::new(self.design.clone(), move |table, design, limits| {
            let rows = self.statistic.rows(table, design, Naming::Anonymous, limits)?;
            match large::of_rows(&rows, self.contrast, limits)? {
                Some(curve) => read(&curve),
                None => self.estimate(rows, limits, &summarize),
            }
        })
    }

    /// Hands `summarize` the estimator of `rows`.
    fn estimate(&self, rows: Rows, limits: &Limits, summarize: &Summary) -> Result<Value> {
        let (table, design) = rows.collected;
        let Prepared { statistic, sample } = rows.prepare(limits)?;
        sample.check_variation()?;
        let plain_rows = self.keeps_rows.then(|| Sample::of_table(table, design, limits)).transpose()?;
        let mut estimator = Estimator::new(&sample, &statistic, self.contrast, limits)?;
        estimator.rows = plain_rows.as_ref();
        summarize(&estimator)
    }

    /// [`Self::job`] where units must keep their places among several samples, as they do in a readout.
    fn adjusted_job(self, summarize: Box<Summary>) -> Job {
        let metrics = [Metric {
            statistic: self.statistic,
            columns: self.columns,
            skips_nulls: false,
            keeps_rows: self.keeps_rows,
        }];
        Job::new(self.design, move |table, design, limits| {
            let arrangement = Arrangement::new(table, design, &metrics, &self.adjustments, limits)?;
            let control = arrangement.sample().control();
            let measured = Measured::new(&arrangement, 0)?;
            let focus = measured.focus(Subject { arm: 1 - control, control: Some(control) })?;
            measured.estimate(&focus, self.contrast, &summarize)
        })
    }
}

impl Request {
    /// Takes the columns, one statistic and the design of a `boot_` or `jack_` function.
    pub(super) fn study(&mut self) -> Result<Study> {
        let text = self.peek_text("stat").unwrap_or_default();
        let parses =
            |(_, schema)| Statistic::parse(&[&text], &Schema { is_clustered: true, ..schema }).is_ok();
        self.settle_level(|rest| name_columns(rest).is_ok_and(parses));
        let columns = std::mem::take(&mut self.columns);
        let Written { statistic, text } = self.statistic(&columns, "mean", false)?;
        let (adjustments, arms) = (self.adjustments()?, self.column("compare"));
        let contrast =
            if arms.is_some() { self.choice("contrast")?.unwrap_or_default() } else { Contrast::default() };
        let comparison = arms.map(|arms| self.comparison(arms)).transpose()?;
        Ok(Study { text, contrast, adjustments, ..Study::of(statistic, self.design(comparison)?) })
    }

    /// Takes `horizon`.
    pub(super) fn horizon(&mut self, study: &Study) -> Result<Option<f64>> {
        if self.has("horizon") && study.statistic.has_extreme() {
            refuse!("horizon needs a standard error, and a minimum or maximum has none");
        }
        Ok(self.count("horizon")?.map(|units| units as f64))
    }

    /// Whether the statistic's arguments are BOOLEAN columns or conditions.
    pub(super) fn is_of_flags(&self, study: &Study) -> bool {
        let is_flag = |input: usize| {
            self.inputs.values[study.columns[input]].argument.sql_type.notation() == Some(&Notation::Boolean)
        };
        study.statistic.is_of_flags(is_flag)
    }

    /// Arranges to collect a column of labels.
    pub(super) fn labels(&mut self, role: Role, column: Argument) -> Result<Notation> {
        let Some(notation) = column.sql_type.notation().cloned() else {
            refuse!("{} is {}, but labels must be of a scalar type", column.title(), column.sql_type.name);
        };
        if role != Role::Arm {
            check_not_quoted(&column)?;
        }
        self.inputs.labels.push(LabelInput { role, collation: self.collation(&column), argument: column });
        Ok(notation)
    }

    /// Takes `control` and `treatment`, for the arms that `column` labels.
    pub(super) fn comparison(&mut self, column: Argument) -> Result<Comparison> {
        if column.name.is_some() && !column.guessed && column.constant.is_some() {
            refuse!(
                "{} must be a column, not a constant. Write its name without single quotes",
                column.title()
            );
        }
        let allowed = format!("a value of the labels' type, {}", column.sql_type.name);
        let notation = self.labels(Role::Arm, column)?;
        let collation = self.inputs.labels.last().map(|labels| labels.collation).unwrap_or_default();
        let label = |constant: &Constant| Some(collation.fold(constant.as_label(&notation)?.borrowed()));
        let control = self.option("control", &allowed, label)?;
        let treatment = self.option("treatment", &allowed, label)?;
        if collation.by_locale && control.is_none() && treatment.is_none() {
            refuse!(
                "labels cannot be ordered by a locale's collation. Name the control, or add COLLATE C to the labels"
            );
        }
        if let Some(label) = control.as_ref().filter(|_| control == treatment) {
            refuse!("control and treatment must differ, but both are {}", notation.quoted(label));
        }
        Ok(Comparison { notation, control, treatment, count: ArmCount::Two, shared_units: true })
    }

    /// Takes `strata`, `cluster`, `time` and `freq`.
    pub(super) fn design(&mut self, comparison: Option<Comparison>) -> Result<Design> {
        let strata = self.column("strata").map(|column| self.labels(Role::Stratum, column)).transpose()?;
        let units = match (self.column("cluster"), self.column("time")) {
            (None, None) => Units::Rows,
            (Some(column), None) => Units::Clusters(self.labels(Role::Unit, column)?),
            (None, Some(column)) => Units::Times(self.labels(Role::Unit, column)?),
            (Some(_), Some(_)) => refuse!(
                "cluster and time cannot be combined. Use cluster for many independent series, \
                 or time with strata for a few long ones"
            ),
        };
        self.inputs.counts = self.column("freq");
        self.inputs.counts.iter().try_for_each(check_numeric)?;
        self.inputs.comparison.clone_from(&comparison);
        Ok(Design { comparison, strata, units })
    }
}
