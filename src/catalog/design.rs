//! Reading a call's design: its arms, strata and units, and any `covariate` or `poststratify`.

use std::collections::BTreeMap;

use super::columns::{check_not_quoted, check_numeric};
use super::options::ODDS_RATIO;
use super::request::{Request, refuse};
use super::{Constant, Decoding, LabelInput, SqlArgument, Storage, TypeKind, ValueInput};
use crate::error::Result;
use crate::hypothesis::shares::Shares;
use crate::readout::Adjustments;
use crate::sample::{
    ArmCount, Comparison, Covariate, Crossing, Design, Label, Notation, Population, ReplicateWeights, Role,
    Sampling, Units,
};
use crate::statistic::Reweighting;

/// The options that say how a model's rows were collected.
pub(super) const MODEL_DESIGN: &[&str] = &["cluster", "strata", "freq", "weight"];

/// The options that ask for some other [`Sampling`] than of independent units.
pub(super) const SAMPLING: &[&str] = &["crossed", "fpc", "replicate_weights", "replicate_scale"];

type WrittenShares = (Option<Vec<Constant>>, Vec<f64>);

/// How the labels in a `column` are written, unless it cannot hold any.
fn notation_of(role: Role, column: &SqlArgument) -> Result<Notation> {
    let Some(notation) = column.sql_type.notation().cloned() else {
        let advice = match (role, column.title() == "cluster") {
            (Role::Unit, true) => {
                ". Of nested ids, such as a user's sessions, pass the outer one. For ids that cross, such as users and \
                     items, pass cluster := user, crossed := item. Joining those would hide most of the error"
            }
            (Role::Stratum | Role::Segment | Role::Poststratum, _) => {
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
        check_not_quoted(column)?;
    }
    Ok(notation)
}

impl Request {
    /// Arranges to collect a column of labels.
    pub(super) fn labels(&mut self, role: Role, column: SqlArgument) -> Result<Notation> {
        let notation = notation_of(role, &column)?;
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
        let label = |constant: &Constant| Some(collation.normalize(constant.as_label(&notation)?.borrowed()));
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

    /// Takes `shares`, for the arms of a `comparison` that has been taken.
    pub(super) fn shares(&mut self, comparison: &Comparison) -> Result<Shares> {
        let arms =
            self.inputs.labels.iter().find(|labels| labels.role == Role::Arm).expect("it has arms").clone();
        let labelled = |(key, share): (Constant, f64)| match key.as_label(&comparison.notation) {
            Some(label) => Ok((arms.collation.normalize(label.borrowed()), share)),
            None => refuse!("shares has the label {key}, but the arms are {}", arms.argument.sql_type.name),
        };
        Ok(match self.sizes_of_shares()? {
            None => Shares::Equal,
            Some((None, shares)) => Shares::InOrder(shares),
            Some((Some(keys), shares)) => {
                let named: Vec<_> = keys.into_iter().zip(shares).map(labelled).collect::<Result<_>>()?;
                let by_label = BTreeMap::from_iter(named.iter().cloned());
                if by_label.len() < named.len() {
                    refuse!("shares names one label twice");
                }
                Shares::ByLabel(by_label)
            }
        })
    }

    /// Takes `shares` as they were written, with their keys if they have any.
    pub(super) fn sizes_of_shares(&mut self) -> Result<Option<WrittenShares>> {
        let entries = self.given("shares").and_then(SqlArgument::entries);
        let share = |constant: &Constant| constant.number().filter(|&share| share.is_finite() && share > 0.0);
        self.option(
            "shares",
            "a list of two or more numbers above 0, or a MAP from labels to those",
            |constant| {
                let (keys, items) = match (entries, constant) {
                    (Some(entries), _) => {
                        let (keys, items) = entries.into_iter().unzip();
                        (Some(keys), items)
                    }
                    (None, Constant::List(items)) => (None, items.clone()),
                    _ => return None,
                };
                Some((keys, items.iter().map(share).collect::<Option<_>>().filter(|_| items.len() >= 2)?))
            },
        )
    }

    /// Whether `contrast`, which is still to be taken, asks for the statistic's odds.
    pub(super) fn compares_odds(&self) -> bool {
        self.peek_text("contrast").is_some_and(|word| word.trim().eq_ignore_ascii_case(ODDS_RATIO))
    }

    /// Takes `strata`, `cluster`, `time`, `freq`, `trials` and the options of [`SAMPLING`].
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
        let design = Design { comparison, strata, units, sampling: Sampling::Independent };
        Ok(Design { sampling: self.sampling(&design)?, ..design })
    }

    fn sampling(&mut self, design: &Design) -> Result<Sampling> {
        let is_series = matches!(design.units, Units::Times(_));
        let sampling = match (self.column("crossed"), self.column("fpc"), self.column("replicate_weights")) {
            (None, None, None) => Sampling::Independent,
            (Some(levels), None, None) => self.crossed(levels, design)?,
            (None, Some(_), None) if is_series => refuse!(
                "fpc is for units that were drawn from a population, and the times of a series were not"
            ),
            (None, Some(sizes), None) => {
                check_numeric(&sizes)?;
                let notation = self.labels(Role::Population, sizes)?;
                Sampling::Finite(Population { notation, fractions: BTreeMap::new() }.into())
            }
            (None, None, Some(lists)) if design.strata.is_none() && design.units == Units::Rows => {
                self.replicate_weights(lists)?
            }
            (.., Some(_)) => refuse!(
                "replicate_weights stand for the survey's whole design, so they take no strata, cluster, crossed, time or fpc. \
                 For a statistic of households, total each one in a subquery and pass its own weights"
            ),
            (Some(_), Some(_), None) => refuse!(
                "fpc is for one sample of units, and crossed says that there are two. Leave out fpc, for limits that err on the wide side"
            ),
        };
        // Replicate weights allow for the number of rows that have a value.
        self.inputs.null_rule.counts_rows &= !matches!(sampling, Sampling::Replicated(_));
        Ok(sampling)
    }

    fn crossed(&mut self, levels: SqlArgument, design: &Design) -> Result<Sampling> {
        if !matches!(design.units, Units::Clusters(_)) {
            refuse!(
                "crossed names a second sample that cuts across the clusters, so it needs cluster and takes no time. Write cluster := user, crossed := item"
            );
        }
        if self.inputs.metrics.iter().any(|metric| metric.statistic.is_rolled_up()) {
            refuse!(
                "an inner aggregate sums up each cluster over all the levels of crossed, and so hides how those vary. For a mean of \
                 the clusters' means, find 1 / count(*) OVER (PARTITION BY cluster) in a subquery, and pass it as weight with 'mean'"
            );
        }
        self.labels(Role::Crossed, levels)?;
        Ok(Sampling::Crossed(Crossing::default()))
    }

    fn replicate_weights(&mut self, lists: SqlArgument) -> Result<Sampling> {
        if !matches!(&lists.sql_type.kind, TypeKind::List(element) if element.is_numeric()) {
            refuse!(
                "replicate_weights must be a list of numbers in each row. Gather the columns in a subquery, as in \
                 [*COLUMNS('^PWGTP[0-9]+$')] AS replicates, and cast an array or a list of texts to DOUBLE[]"
            );
        }
        let Some(weight_column) = self.inputs.weights() else {
            refuse!("replicate_weights needs the full sample's weights too, as weight :=")
        };
        let Some(scale) = self.positive("replicate_scale")? else {
            refuse!(
                "replicate_weights needs replicate_scale, which the survey's documentation gives. With R replicates it is 4 / R for \
                 successive differences as in the ACS and CPS, 1 / (R * (1 - k)^2) for Fay's method as in PISA, 1 / R for balanced \
                 half-samples, (R - 1) / R for the JK1 jackknife, and 1 for JK2"
            );
        };
        self.inputs.replicate_weights = Some(lists);
        Ok(Sampling::Replicated(
            ReplicateWeights { scale, weight_column, count: 0, changes: Vec::new() }.into(),
        ))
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
    /// Whether `poststratify` is a column of labels, and not a flag.
    fn has_poststrata(&self) -> bool {
        let Some(given) = self.given("poststratify") else { return false };
        let constant = given.constant.as_ref().filter(|_| !given.varies);
        let is_flag = match constant.and_then(|constant| constant.as_label(&Notation::Boolean)) {
            // A host that guesses constants cannot tell a 0 or a 1 from a column that starts with one, unless by its type.
            Some(label) => {
                let has_type_of_literal =
                    matches!(given.sql_type.kind, TypeKind::Scalar(Storage::I32 | Storage::Bytes, _));
                !given.guessed || has_type_of_literal && (label == Label::Number(0) || self.has("strata"))
            }
            None => constant.is_some() && !given.guessed && !given.sql_type.is_textual(),
        };
        !is_flag && given.sql_type.notation() != Some(&Notation::Boolean)
    }

    /// What `poststratify` asks for, without taking it. In a call that has no other design, its column serves as the strata.
    pub(super) fn reweighting(&self) -> Option<Reweighting> {
        if self.has_poststrata() {
            let has_design =
                ["strata", "cluster", "time", "weight"].iter().chain(SAMPLING).any(|option| self.has(option))
                    || self.inputs.weights().is_some();
            return Some(if has_design { Reweighting::Groups } else { Reweighting::Strata });
        }
        (self.peek("poststratify")?.as_label(&Notation::Boolean)? == Label::Number(1))
            .then_some(Reweighting::Strata)
    }

    /// Takes `poststratify` and `covariate`, before the arms and the strata are taken. Their columns are collected
    /// after the statistic's.
    pub(super) fn adjustments(&mut self) -> Result<Adjustments> {
        let (reweighting, first) = (self.reweighting(), self.inputs.values.len());
        let mut groups = None;
        match (self.has_poststrata(), reweighting) {
            (true, Some(Reweighting::Groups)) => groups = Some(self.poststrata()?),
            (true, _) => {
                self.given("poststratify")
                    .into_iter()
                    .try_for_each(|column| notation_of(Role::Poststratum, column).map(drop))?;
                self.rename("poststratify", "strata")
            }
            (false, _)
                if self
                    .given("poststratify")
                    .is_some_and(|given| given.constant.is_none() || given.varies) =>
            {
                refuse!("poststratify takes a BOOLEAN only as a constant. Cast a column of them to BIGINT")
            }
            (false, _) => drop(self.flag("poststratify")?),
        }
        if reweighting.is_some() && !(self.has("compare") && (self.has("strata") || groups.is_some())) {
            refuse!(
                "poststratify weights the arms to one mix of strata, so it needs compare and strata, or compare and a column of its own that is not BOOLEAN"
            );
        }
        let has_arms = self.has("compare") || self.plans_arms;
        let given = if has_arms { self.column("covariate") } else { None };
        let columns = given.map_or(Vec::new(), SqlArgument::into_columns);
        let covariates = columns.into_iter().map(|column| self.covariate(column)).collect::<Result<_>>()?;
        self.inputs.covariates = first..self.inputs.values.len();
        Ok(Adjustments { covariates, poststratify: reweighting.is_some(), groups })
    }

    /// Takes the column of `poststratify`, and gives the place of its codes in the table.
    fn poststrata(&mut self) -> Result<usize> {
        let is_rolled_up = self.inputs.metrics.iter().any(|metric| metric.statistic.is_rolled_up());
        if is_rolled_up || self.has("covariate") {
            refuse!(
                "{} works on whole units, and a column in poststratify may divide them. If each has one value of it, \
                 pass it as strata, with poststratify := true",
                if is_rolled_up { "an inner aggregate" } else { "covariate" }
            );
        }
        let column = self.column("poststratify").expect("the call has it");
        self.labels(Role::Poststratum, column.clone())?;
        self.inputs
            .values
            .push(ValueInput { reading: Decoding::Code(self.collation(&column)), argument: column });
        Ok(self.inputs.values.len() - 1)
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
