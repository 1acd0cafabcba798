//! Reading a call's design: its arms, strata and units, and any `covariate` or `poststratify`.

use super::columns::{check_not_quoted, check_numeric};
use super::options::ODDS_RATIO;
use super::request::{Request, refuse};
use super::{Constant, Decoding, LabelInput, SqlArgument, ValueInput};
use crate::error::Result;
use crate::readout::Adjustments;
use crate::sample::{ArmCount, Comparison, Covariate, Design, Label, Notation, Role, Units};

/// The options that say how a model's rows were collected.
pub(super) const MODEL_DESIGN: &[&str] = &["cluster", "strata", "freq", "weight"];

impl Request {
    /// Arranges to collect a column of labels.
    pub(super) fn labels(&mut self, role: Role, column: SqlArgument) -> Result<Notation> {
        let Some(notation) = column.sql_type.notation().cloned() else {
            let advice = match (role, column.title() == "cluster") {
                (Role::Unit, true) => {
                    ". Of nested ids, such as a user's sessions, pass the outer one. Ids that cross, such as users and \
                     items, are not supported, and joining them would hide most of the error"
                }
                (Role::Stratum | Role::Segment, _) => {
                    ". To combine columns, join them, as in concat(country, '/', device)"
                }
                _ => "",
            };
            refuse!(
                "{} is {}, but labels must be of a scalar type{advice}",
                column.title(),
                column.sql_type.name
            );
        };
        if role != Role::Arm {
            check_not_quoted(&column)?;
        }
        self.inputs.labels.push(LabelInput { role, collation: self.collation(&column), argument: column });
        Ok(notation)
    }

    /// Takes `control` and `treatment`, for the arms that `column` labels.
    pub(super) fn comparison(&mut self, column: SqlArgument) -> Result<Comparison> {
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

    /// Whether `contrast`, which is still to be taken, asks for the statistic's odds.
    pub(super) fn compares_odds(&self) -> bool {
        self.peek_text("contrast").is_some_and(|word| word.trim().eq_ignore_ascii_case(ODDS_RATIO))
    }

    /// Takes `strata`, `cluster`, `time`, `freq` and `trials`.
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
        self.trials()?;
        self.inputs.counts.iter().try_for_each(check_numeric)?;
        self.inputs.comparison.clone_from(&comparison);
        Ok(Design { comparison, strata, units })
    }

    /// Takes `trials`, once the data columns are known.
    fn trials(&mut self) -> Result<()> {
        let Some(trials) = self.column("trials") else { return Ok(()) };
        if self.inputs.counts.is_some() {
            refuse!(
                "trials and freq both count rows. Multiply the successes and the trials by freq, and leave it out"
            );
        }
        let inputs = &self.inputs;
        let is_data = |&place: &usize| {
            inputs.values[place].reading != Decoding::Weight && !inputs.covariates.contains(&place)
        };
        match (0..inputs.values.len()).filter(is_data).collect::<Vec<_>>()[..] {
            // A model has said which of its columns it is.
            _ if inputs.successes.is_some() => {}
            [place] if inputs.values[place].reading == Decoding::Number => {
                self.inputs.successes = Some(place)
            }
            _ => refuse!("trials needs a statistic of one column, which counts the successes"),
        }
        self.inputs.counts = Some(trials);
        Ok(())
    }
}

pub(super) const ADJUSTMENTS: &[&str] = &["covariate", "poststratify"];

impl Request {
    /// Whether `poststratify` is true, without taking it.
    pub(super) fn poststratifies(&self) -> bool {
        self.peek("poststratify").and_then(|flag| flag.as_label(&Notation::Boolean)) == Some(Label::Number(1))
    }

    /// Takes `poststratify` and `covariate`, before the arms and the strata are taken. Covariates are collected
    /// after the statistic's columns.
    pub(super) fn adjustments(&mut self) -> Result<Adjustments> {
        let poststratify = self.flag("poststratify")?.unwrap_or(false);
        if poststratify && !(self.has("compare") && self.has("strata")) {
            refuse!("poststratify weights the arms to one mix of strata, so it needs compare and strata");
        }
        let given = if self.has("compare") { self.column("covariate") } else { None };
        let columns = given.map_or(Vec::new(), |given| given.fields().unwrap_or_else(|| vec![given]));
        let first = self.inputs.values.len();
        let covariates = columns.into_iter().map(|column| self.covariate(column)).collect::<Result<_>>()?;
        self.inputs.covariates = first..self.inputs.values.len();
        Ok(Adjustments { covariates, poststratify })
    }

    fn covariate(&mut self, column: SqlArgument) -> Result<Covariate> {
        check_not_quoted(&column)?;
        let is_coded = column.sql_type.is_textual() && column.sql_type.notation().is_some();
        let reading = if is_coded {
            Decoding::Code(self.collation(&column))
        } else {
            check_numeric(&column).map(|()| Decoding::Number)?
        };
        let covariate = Covariate { name: column.title(), column: self.inputs.values.len(), is_coded };
        self.inputs.values.push(ValueInput { reading, argument: column });
        Ok(covariate)
    }
}
