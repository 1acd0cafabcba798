//! How rows fall into arms, strata and units.

use super::spelling::{Lookalikes, Variation};
use super::{Label, Labels, Notation, Role, Sampling, Table};
use crate::error::{Error, Result};
use crate::note::Note;

/// What is resampled.
#[derive(Clone, Debug, Default, PartialEq)]
pub enum Units {
    #[default]
    Rows,
    /// Clusters, each of which lies in one stratum.
    Clusters(Notation),
    /// The rows that share a time, in order of time. Each stratum is a series of its own.
    Times(Notation),
}

/// How many arms a call can take.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum ArmCount {
    Two,
    /// Two or more.
    Several,
    /// One or more, of which none is the control unless it is named.
    Any,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Comparison {
    pub notation: Notation,
    /// The control's label. If absent, it is the one that is not the treatment, or the smaller.
    pub control: Option<Label>,
    /// The treatment's label. If both are named, rows with other labels are left out.
    pub treatment: Option<Label>,
    /// How many groups there may be.
    pub count: ArmCount,
    /// Whether a unit may have rows in both arms.
    pub shared_units: bool,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Design {
    /// The arms, if there is more than one.
    pub comparison: Option<Comparison>,
    /// How the strata's labels are written, if there are strata.
    pub strata: Option<Notation>,
    pub units: Units,
    pub sampling: Sampling,
}

/// The arms found in one group, numbered in the order of their labels.
#[derive(Debug)]
pub(super) struct Arms {
    /// The arm of each label code; `None` for labels that are left out.
    pub of_code: Vec<Option<u16>>,
    pub count: usize,
    pub control: usize,
}

/// A message lists this many of the labels.
const MOST_LABELS_SHOWN: usize = 6;

impl Design {
    pub(super) fn arms(&self, table: &Table) -> Result<Arms> {
        match (&self.comparison, table.labels(Role::Arm)) {
            (Some(comparison), Some(labels)) => comparison.arms(labels),
            _ => Ok(Arms { of_code: Vec::new(), count: 1, control: 0 }),
        }
    }

    /// Whether it has strata, times or a finite population, to which the units outside a subset matter.
    pub fn has_structure(&self) -> bool {
        self.strata.is_some()
            || matches!(self.units, Units::Times(_))
            || matches!(self.sampling, Sampling::Finite(_))
    }

    /// Refuses a table whose labels contradict the comparison.
    pub fn check_arms(&self, table: &Table) -> Result<()> {
        self.arms(table).map(drop)
    }

    /// The rows of `table` that are in the study, which those of a third label are not.
    pub fn rows<'a>(&self, table: &'a Table) -> impl Iterator<Item = usize> + Clone + use<'a> {
        let arms = self.comparison.as_ref().zip(table.labels(Role::Arm)).map(|(comparison, labels)| {
            (labels.distinct.iter().map(|label| comparison.includes(label)).collect::<Vec<_>>(), labels)
        });
        let arms = arms.filter(|(is_compared, _)| is_compared.contains(&false));
        (0..table.rows()).filter(move |&row| {
            arms.as_ref().is_none_or(|(is_compared, labels)| is_compared[labels.codes[row] as usize])
        })
    }

    /// The number of units in `table`, for a group that is too thin to make a sample of.
    pub fn count_units(&self, table: &Table) -> u64 {
        match (table.ids(), &self.sampling) {
            (None, _) | (_, Sampling::Replicated(_)) => table.occurrences(self.rows(table)),
            (Some(ids), Sampling::Crossed(pairing)) => {
                pairing.levels_among(self.rows(table).map(|row| ids.key(row)))[0]
            }
            (Some(ids), _) => ids.count_among(self.rows(table)),
        }
    }
}

impl Comparison {
    /// Whether rows with this label are compared.
    pub fn includes(&self, label: &Label) -> bool {
        match (&self.control, &self.treatment) {
            (Some(control), Some(treatment)) => label == control || label == treatment,
            _ => true,
        }
    }

    fn arms(&self, labels: &Labels) -> Result<Arms> {
        let all: Vec<&Label> = labels.ranking().codes.into_iter().map(|code| labels.label(code)).collect();
        let kept: Vec<&Label> = all.iter().copied().filter(|label| self.includes(label)).collect();
        let contradiction = |problem: String| {
            let shown: Vec<String> =
                all.iter().take(MOST_LABELS_SHOWN).map(|label| self.notation.quoted(label)).collect();
            let more = if all.len() > MOST_LABELS_SHOWN { ", ..." } else { "" };
            let hint = self.hint(&all).unwrap_or_default();
            Error::Data(format!(
                "found {} labels ({}{more}), but {problem}{hint}",
                all.len(),
                shown.join(", ")
            ))
        };
        let may_be_alone =
            self.count == ArmCount::Any && self.control.as_ref().is_none_or(|control| kept == [control]);
        if kept.len() < 2 && !may_be_alone {
            return Err(Note::OneArm.into());
        }
        if kept.len() > 2 && self.count == ArmCount::Two {
            return Err(contradiction(
                "this call compares two. Name them with control := and treatment :=".into(),
            ));
        }
        if kept.len() > usize::from(u16::MAX) {
            return Err(contradiction(format!("at most {} groups can be compared", u16::MAX)));
        }
        let find = |option: &str, label: &Label| {
            let missing =
                || contradiction(format!("{option} := {} is not among them", self.notation.quoted(label)));
            kept.binary_search(&label).map_err(|_| missing())
        };
        let control = match (&self.control, &self.treatment) {
            (Some(control), _) => find("control", control)?,
            (None, Some(treatment)) => 1 - find("treatment", treatment)?,
            (None, None) => 0,
        };
        let arm_of = |label| kept.binary_search(&label).ok().map(|arm| arm as u16);
        Ok(Arms { of_code: labels.distinct.iter().map(arm_of).collect(), count: kept.len(), control })
    }

    /// What to add to an error about these `labels`, if two of them seem to be one.
    fn hint(&self, labels: &[&Label]) -> Option<String> {
        let texts = labels
            .iter()
            .map(|label| self.notation.bytes_of(label.borrowed()))
            .collect::<Option<Vec<_>>>()?;
        let found = Lookalikes::new(&texts, &Variation::ALL);
        let set = found.sets.first()?;
        let [a, b] = Lookalikes::pair(set).map(|place| self.notation.quoted(labels[place]));
        Some(format!(
            ". {a} and {b} differ only in {}: {} would merge them",
            found.difference(set),
            found.mend("arm")
        ))
    }
}
