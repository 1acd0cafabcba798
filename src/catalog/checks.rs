//! Which [checks](crate::checks) a call gets, and how their notes join those of its result.

use std::collections::HashMap;

use super::request::Request;
use super::{Decoding, Function, LabelInput, Shape, Value};
use crate::checks::{Checks, Fault, LabelColumn, LabelKind, Scope};
use crate::estimate::Resampling;
use crate::note::{Note, Notes};
use crate::sample::{Design, Role, Units};

impl Request {
    /// The checks for the columns that have been taken. It arranges to collect what only they read.
    pub(super) fn checks(&mut self, design: &Design) -> Checks {
        let inputs = &mut self.inputs;
        let metrics = inputs.metrics.clone();
        inputs.checks_incomplete_rows =
            inputs.successes.is_some() || metrics.iter().any(|metric| metric.statistic.is_of_survival());
        let kind = |role: Role| match role {
            Role::Arm => Some(LabelKind::Arm),
            Role::Stratum => Some(LabelKind::Stratum),
            Role::Segment => Some(LabelKind::Segment),
            Role::Unit => matches!(design.units, Units::Clusters(_)).then_some(LabelKind::Id),
            Role::Factor(index) => Some(LabelKind::Level(index)),
            Role::Crossed => Some(LabelKind::Crossed),
            Role::Side(_) => Some(LabelKind::Model),
            Role::Population | Role::Poststratum | Role::Spelling(_) => None,
        };
        let mut labels: Vec<(LabelKind, LabelInput)> =
            inputs.labels.iter().filter_map(|input| Some((kind(input.role)?, input.clone()))).collect();

        // A statistic reads a text as a code, which does not show how it is spelled.
        let classes = metrics
            .iter()
            .flat_map(|metric| metric.statistic.class_inputs().map(|input| metric.columns[input]));
        let mut coded: Vec<(usize, LabelKind)> = classes.map(|place| (place, LabelKind::Class)).collect();
        coded.sort_unstable_by_key(|&(place, _)| place);
        coded.dedup();
        coded.extend(inputs.covariates.clone().map(|place| (place, LabelKind::Level(place))));
        for (index, (place, kind)) in coded.into_iter().enumerate() {
            let argument = inputs.values[place].argument.clone();
            if let (Decoding::Code(collation), true) =
                (inputs.values[place].reading, argument.sql_type.is_textual())
            {
                let input = LabelInput { role: Role::Spelling(index), collation, argument };
                inputs.labels.push(input.clone());
                labels.push((kind, input));
            }
        }
        let column = |(kind, input): (LabelKind, LabelInput)| {
            Some(LabelColumn {
                kind,
                role: input.role,
                notation: input.argument.sql_type.notation()?.clone(),
            })
        };
        Checks {
            labels: labels.into_iter().filter_map(column).collect(),
            is_weighted: inputs.weights().is_some(),
            has_lags: inputs.has_lags || metrics.iter().any(|metric| metric.statistic.needs_time()),
            arms_are_periods: inputs.arms_are_periods,
            successes: inputs.successes,
            metrics,
        }
    }

    /// What the options that are still to be taken say of the number of units.
    pub(super) fn unit_count(&self, function: &Function) -> UnitCount {
        match self.peek_choice("scheme") {
            // A future study has the size that it is given.
            _ if function.takes("size") => UnitCount::Fixed,
            // Poisson weights are scaled to keep each stratum's size.
            Some(Resampling::Poisson) if !self.has("strata") => UnitCount::Varies,
            Some(_) => UnitCount::Fixed,
            None => UnitCount::Unsaid,
        }
    }
}

/// Whether a new sample would have as many units.
#[derive(Clone, Copy)]
pub(super) enum UnitCount {
    Unsaid,
    /// The call says that their number is kept.
    Fixed,
    Varies,
}

impl UnitCount {
    /// Puts what the checks have `found` among a result's `notes`, and takes out those on totals that the call has answered.
    pub(crate) fn settle(self, notes: &mut Notes, found: impl IntoIterator<Item = Note>) {
        notes.retain(|note| match (note, self) {
            // A sample only counts these, and the checks say whether they are a fault.
            (Note::MixedArms(..), _) => false,
            (Note::FixedCount(_), Self::Fixed | Self::Varies) | (Note::UnequalSizes(..), Self::Varies) => {
                false
            }
            _ => true,
        });
        notes.extend(found);
    }
}

impl Shape {
    /// Whether a result of this shape has a place for notes.
    pub(super) fn has_note(self) -> bool {
        match self {
            Self::Struct(fields) => fields.iter().any(|&(name, _)| name == "note"),
            Self::List(element) => element.has_note(),
            _ => false,
        }
    }
}

/// Gives each row of a `result` the notes of the `faults` that concern it. A readout's rows are in the order of its `metrics`.
pub(super) fn annotate(result: &mut Value, faults: Vec<Fault>, metrics: usize, unit_count: UnitCount) {
    let mut by_scope = HashMap::<Scope, Vec<Note>, foldhash::fast::RandomState>::default();
    faults.into_iter().for_each(|Fault { note, scope }| by_scope.entry(scope).or_default().push(note));
    let rows = match result {
        Value::List(rows) => &mut rows[..],
        row => std::slice::from_mut(row),
    };
    let rows_of_metric = rows.len().div_ceil(metrics.max(1));
    // A test of several statistics has one row for them all.
    let metrics_of_row = metrics.div_ceil(rows.len().max(1));
    for (place, row) in rows.iter_mut().enumerate() {
        let mut found = Vec::new();
        if !by_scope.is_empty() {
            let segment = if let Value::Varchar(label) = row.field("segment") {
                Some(Scope::Segment(label.clone()))
            } else {
                None
            };
            let metrics = (place / rows_of_metric..).take(metrics_of_row).map(Scope::Metric);
            let scopes = [Scope::All].into_iter().chain(segment).chain(metrics);
            found.extend(scopes.filter_map(|scope| by_scope.get(&scope)).flatten().cloned());
        }
        row.edit_notes(|notes| unit_count.settle(notes, found));
    }
}
