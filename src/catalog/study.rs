//! Reading what a call is about: its columns, its statistic and its design.

use super::request::{Request, refuse};
use super::{Argument, Collation, Constant, Job, Kind, Value};
use crate::error::Result;
use crate::estimator::{Contrast, Estimator};
use crate::sample::{Comparison, Design, Notation, Role, Sample, Units};
use crate::statistic::{Statistic, positional_names};

/// The most statistics that a test may combine.
const MOST_STATISTICS: usize = 64;

/// A statistic and the design that it is taken under.
pub(super) struct Study {
    pub statistic: Statistic,
    /// The statistic as the user wrote it.
    pub text: String,
    pub design: Design,
    pub contrast: Contrast,
    /// Whether new rows will be drawn, which needs the plain ones as well as the arguments.
    pub keeps_rows: bool,
}

impl Study {
    /// A study of one arm.
    pub fn of(statistic: Statistic, design: Design) -> Self {
        Self { statistic, text: String::new(), design, contrast: Contrast::default(), keeps_rows: false }
    }

    /// A job that hands each group's estimator to `summarize`.
    pub fn job(self, summarize: impl Fn(&Estimator) -> Result<Value> + Send + Sync + 'static) -> Job {
        Job::new(self.design, move |table, design, limits| {
            let sample = self.statistic.sample(table, design, limits)?;
            sample.check_variation()?;
            let rows = self.keeps_rows.then(|| Sample::of_table(table, design, limits)).transpose()?;
            let mut estimator = Estimator::new(&sample, &self.statistic, self.contrast, limits)?;
            estimator.rows = rows.as_ref();
            summarize(&estimator)
        })
    }
}

impl Request {
    /// Takes the columns, one statistic and the design of a `boot_` or `jack_` function.
    pub(super) fn study(&mut self) -> Result<Study> {
        let text = self.peek("stat").and_then(Constant::text).unwrap_or_default();
        self.settle_level(|rest| {
            name_columns(rest).is_ok_and(|(_, names)| Statistic::parse(&[&text], &names).is_ok())
        });
        let columns = std::mem::take(&mut self.columns);
        let (statistic, text) = self.statistic(&columns, "mean", false)?;
        let arms = self.column("compare");
        let contrast =
            if arms.is_some() { self.choice("contrast")?.unwrap_or_default() } else { Contrast::default() };
        let comparison = arms.map(|arms| self.comparison(arms)).transpose()?;
        Ok(Study { statistic, text, design: self.design(comparison)?, contrast, keeps_rows: false })
    }

    /// Whether the statistic's one argument is a BOOLEAN column or a condition.
    pub(super) fn is_of_flags(&self, study: &Study) -> bool {
        study
            .statistic
            .is_of_one_flag(|input| self.inputs.values[input].sql_type.notation() == Some(&Notation::Boolean))
    }

    /// Takes `stat`: one text, or if `several` a list of them.
    pub(super) fn statistic_texts(&mut self, several: bool) -> Result<Option<Vec<String>>> {
        let allowed = if several { "a text, or a list of 1 to 64 texts" } else { "a text, such as 'median'" };
        self.option("stat", allowed, |constant| match constant {
            Constant::List(items) if several && (1..=MOST_STATISTICS).contains(&items.len()) => {
                items.iter().map(Constant::text).collect()
            }
            other => Some(vec![other.text()?]),
        })
    }

    /// Takes the statistic of `columns`, and arranges to collect those of them that it uses.
    pub(super) fn statistic(
        &mut self,
        columns: &[Argument],
        default: &str,
        several: bool,
    ) -> Result<(Statistic, String)> {
        let (columns, names) = name_columns(columns)?;
        let texts = match self.statistic_texts(several)? {
            Some(texts) => texts,
            None if Statistic::parse(&[default], &names).is_ok() => vec![default.into()],
            None => {
                if columns.iter().all(|column| column.name.is_none()) {
                    columns.iter().try_for_each(check_numeric)?;
                }
                refuse!(
                    "with {} columns, name the statistic, as in (x, y, 'corr'). \
                     A statistic or level must be a constant, not a column",
                    columns.len()
                );
            }
        };
        let statistic = Statistic::parse(&texts, &names)?;
        if statistic.needs_time() && (!self.has("time") || self.has("compare")) {
            refuse!(
                "ar needs time :=, the column that orders the series, and cannot be compared between arms"
            );
        }
        let unused = |&(index, column): &(usize, &Argument)| {
            column.name.is_none() && !statistic.inputs().contains(&index)
        };
        if let Some((_, column)) =
            columns.iter().enumerate().find(unused).filter(|_| self.settings.host_drops_names)
        {
            refuse!(
                "{} is not used. This DuckDB drops the names of options: pass them in a last STRUCT",
                column.title()
            );
        }
        self.collect(statistic.inputs().iter().map(|&input| columns[input].clone()))?;
        self.inputs.null_rule = statistic.null_rule();
        Ok((statistic, texts.join(", ")))
    }

    /// Arranges to collect these data columns.
    pub(super) fn collect(&mut self, columns: impl Iterator<Item = Argument>) -> Result<()> {
        self.inputs.values.extend(columns);
        self.inputs.values.iter().try_for_each(check_numeric)
    }

    /// Takes every column as data.
    pub(super) fn collect_all(&mut self) -> Result<()> {
        let columns = std::mem::take(&mut self.columns);
        self.collect(columns.into_iter())
    }

    /// Arranges to collect a column of labels.
    pub(super) fn labels(&mut self, role: Role, column: Argument) -> Result<Notation> {
        let Some(notation) = column.sql_type.notation().cloned() else {
            refuse!("{} is {}, but labels must be of a scalar type", column.title(), column.sql_type.name);
        };
        if !column.guessed
            && role != Role::Arm
            && column.constant.as_ref().is_some_and(|c| c.text().is_some())
        {
            refuse!("{} must be a column, not text. Write its name without single quotes", column.title());
        }
        let default = if notation == Notation::Text { self.settings.collation } else { Collation::default() };
        let collation = column.sql_type.collation.unwrap_or(default);
        self.inputs.labels.push((role, collation, column));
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
        let collation = self.inputs.labels.last().map(|&(_, collation, _)| collation).unwrap_or_default();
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
        Ok(Comparison { notation, control, treatment, many: false, shared_units: true })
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

/// The data columns and their names: a struct's fields, or else the arguments by position.
pub(super) fn name_columns(columns: &[Argument]) -> Result<(Vec<Argument>, Vec<Vec<String>>)> {
    match (columns.iter().find_map(Argument::fields), columns.len()) {
        (None, count) => Ok((columns.to_vec(), positional_names(count))),
        (Some(fields), 1) => {
            let names = fields.iter().map(|field| vec![field.title()]).collect();
            Ok((fields, names))
        }
        _ => refuse!(
            "pass either one STRUCT of columns or the columns themselves. A STRUCT of options goes last"
        ),
    }
}

fn check_numeric(column: &Argument) -> Result<()> {
    let advice = match (&column.sql_type.kind, column.sql_type.is_textual()) {
        _ if column.sql_type.is_numeric() => return Ok(()),
        (Kind::Scalar(..), true) => {
            " If it came from read_csv, some value was not a plain number: pass decimal_separator = ',', \
             thousands = ',' or nullstr = 'NA' there, or strip currency signs with regexp_replace and cast. \
             WHERE TRY_CAST(column AS DOUBLE) IS NULL shows those values. \
             If it is meant as the statistic, that must be a constant."
        }
        (
            Kind::Scalar(_, Notation::Date | Notation::Timestamp(_) | Notation::Time(_) | Notation::Interval),
            _,
        ) => " epoch(...) turns it into seconds.",
        _ => "",
    };
    refuse!("{} is {}, but it must be a number or BOOLEAN.{advice}", column.title(), column.sql_type.name)
}
