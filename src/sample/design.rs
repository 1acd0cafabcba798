//! How rows fall into arms, strata and units, and how those units were drawn.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::spelling::{Lookalikes, Variation};
use super::{Cell, Label, Labels, Notation, Role, Sample, Table};
use crate::error::{Error, Result};
use crate::note::{Note, Notes};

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
    /// How many arms there may be.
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
    pub(crate) of_code: Vec<Option<u16>>,
    pub(crate) count: usize,
    pub(crate) control: usize,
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
    pub(crate) fn has_structure(&self) -> bool {
        self.strata.is_some()
            || matches!(self.units, Units::Times(_))
            || matches!(self.sampling, Sampling::Finite(_))
    }

    /// Refuses a table whose labels contradict the comparison.
    pub(crate) fn check_arms(&self, table: &Table) -> Result<()> {
        self.arms(table).map(drop)
    }

    /// The rows of `table` that are in the study, which those of a third label are not.
    pub(crate) fn rows<'a>(&self, table: &'a Table) -> impl Iterator<Item = usize> + Clone + use<'a> {
        let arms = self.comparison.as_ref().zip(table.labels(Role::Arm)).map(|(comparison, labels)| {
            (labels.distinct.iter().map(|label| comparison.includes(label)).collect::<Vec<_>>(), labels)
        });
        let arms = arms.filter(|(is_compared, _)| is_compared.contains(&false));
        (0..table.rows()).filter(move |&row| {
            arms.as_ref().is_none_or(|(is_compared, labels)| is_compared[labels.codes[row] as usize])
        })
    }

    /// The number of units in `table`, for a group that is too thin to make a sample of.
    pub(crate) fn count_units(&self, table: &Table) -> u64 {
        match (table.ids(), &self.sampling) {
            (None, _) | (_, Sampling::Replicated(_)) => table.occurrences(self.rows(table)),
            (Some(ids), Sampling::Crossed(crossing)) => {
                crossing.levels_among(self.rows(table).map(|row| ids.key(row)))[0]
            }
            (Some(ids), _) => ids.count_among(self.rows(table)),
        }
    }
}

impl Comparison {
    /// Whether rows with this label are compared.
    pub(crate) fn includes(&self, label: &Label) -> bool {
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

// How the units were drawn, where that was not independently from a vast population.
//
// A sample only carries this. `design` has a file for each variant, which makes a table ready for it and gives its variance.

#[derive(Clone, Debug, Default, PartialEq)]
pub enum Sampling {
    #[default]
    Independent,
    /// Without replacement, from strata whose sizes are known.
    Finite(Arc<Population>),
    /// As two samples that cross, such as users and items. A unit is then one pair of them, which its key names.
    Crossed(Crossing),
    /// In a way that only a survey's replicate weights show. A unit is a row, whose key is the place of its weights.
    Replicated(Arc<ReplicateWeights>),
}

#[derive(Debug, PartialEq)]
pub struct Population {
    /// How the sizes are written.
    pub(crate) notation: Notation,
    /// The share of each stratum that was sampled, once a group's rows are known. Without strata there is one, for `None`.
    pub(crate) fractions: BTreeMap<Option<Label>, f64>,
}

/// The numbers of clusters and of the levels that cross them, once a group's rows are known.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Crossing(pub [usize; 2]);

impl Crossing {
    #[inline]
    fn bits(self) -> u32 {
        self.0[1].next_power_of_two().ilog2()
    }

    /// The key of a pair, from the ranks of its two labels.
    #[inline]
    pub(crate) fn key(self, [cluster, crossed]: [usize; 2]) -> u64 {
        (cluster as u64) << self.bits() | crossed as u64
    }

    #[inline]
    pub(crate) fn ranks(self, key: u64) -> [usize; 2] {
        [key >> self.bits(), key & ((1 << self.bits()) - 1)].map(|rank| rank as usize)
    }

    /// How many labels of each kind there are among these `keys`.
    pub(crate) fn levels_among(self, keys: impl Iterator<Item = u64>) -> [u64; 2] {
        let mut is_seen = self.0.map(|levels| vec![false; levels]);
        for key in keys {
            is_seen.iter_mut().zip(self.ranks(key)).for_each(|(is_seen, rank)| is_seen[rank] = true);
        }
        is_seen.map(|is_seen| is_seen.into_iter().map(u64::from).sum())
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct ReplicateWeights {
    /// The variance is this times the sum of the replicates' squared deviations.
    pub(crate) scale: f64,
    /// Where the collected table has the full sample's weights.
    pub(crate) weight_column: usize,
    /// The number of replicates, once a group's rows are known.
    pub(crate) count: usize,
    /// For each key in turn, its weight in each replicate over its full weight, less 1.
    pub(crate) changes: Vec<f64>,
}

impl ReplicateWeights {
    /// The same survey, with these `changes` in so many replicates.
    pub(crate) fn with_changes(&self, count: usize, changes: Vec<f64>) -> Sampling {
        Sampling::Replicated(
            Self { scale: self.scale, weight_column: self.weight_column, count, changes }.into(),
        )
    }

    #[inline]
    pub(crate) fn changes_of(&self, key: u64) -> &[f64] {
        &self.changes[key as usize * self.count..][..self.count]
    }
}

impl Sampling {
    pub(crate) fn is_independent(&self) -> bool {
        matches!(self, Self::Independent)
    }

    /// Whether the errors of different units may be correlated, so that each unit must keep its key.
    pub(crate) fn links_units(&self) -> bool {
        matches!(self, Self::Crossed(_) | Self::Replicated(_))
    }

    /// Whether some scheme draws resamples that vary as its samples would.
    pub(crate) fn can_be_resampled(&self) -> bool {
        matches!(self, Self::Independent | Self::Crossed(_))
    }

    /// The option by which a call asks for it.
    pub(crate) fn option(&self) -> &'static str {
        match self {
            Self::Independent => "",
            Self::Finite(_) => "fpc",
            Self::Crossed(_) => "crossed",
            Self::Replicated(_) => "replicate_weights",
        }
    }
}

impl Sample {
    pub(crate) fn sampling(&self) -> &Sampling {
        &self.sampling
    }

    /// Each unit's key, if they are clusters or times or [are linked](Sampling::links_units).
    pub(crate) fn keys(&self) -> &[u64] {
        &self.unit_keys
    }

    /// If the units are pairs, the numbers of clusters and of crossed levels among some of them.
    pub(crate) fn levels_among(&self, units: impl Iterator<Item = usize>) -> Option<[u64; 2]> {
        let Sampling::Crossed(crossing) = self.sampling else { return None };
        Some(crossing.levels_among(units.map(|unit| self.unit_keys[unit])))
    }

    /// The n that a result reports for some `units`, which have this `size`. Pairs count as their clusters.
    pub(crate) fn reported(&self, size: u64, units: impl Iterator<Item = usize>) -> u64 {
        self.levels_among(units).map_or(size, |[clusters, _]| clusters)
    }

    /// That for all the units, or for those of one `arm`.
    pub(crate) fn reported_size(&self, arm: Option<usize>) -> u64 {
        let units = (0..self.units()).filter(|&unit| arm.is_none_or(|arm| self.has_rows_in(unit, arm)));
        self.reported(arm.map_or(self.size(), |arm| self.arm_size(arm)), units)
    }

    /// A sample of independent units that only lays out these `cells`, with as many arms as this one has.
    pub(crate) fn layout_of(&self, cells: Vec<Cell>) -> Self {
        let arms_of = |cell: &Cell| std::iter::repeat_n(cell.arm.unwrap_or(0) as u16, cell.units.len());
        Self {
            width: 1,
            values: vec![0.0; cells.last().map_or(0, |cell| cell.units.end)],
            counts: None,
            row_arms: cells.iter().filter(|_| self.arms > 1).flat_map(arms_of).collect(),
            unit_starts: None,
            unit_keys: Vec::new(),
            cells,
            sampling: Sampling::Independent,
            notes: Notes::default(),
            memory: self.memory.emptied(),
            ..*self
        }
    }

    /// Gives the rows of an unclustered sample these `changes` in `count` replicates of a `survey`, one row after another.
    pub(crate) fn with_replicates(
        mut self,
        survey: &ReplicateWeights,
        count: usize,
        changes: Vec<f64>,
    ) -> Result<Self> {
        self.unit_keys = (0..self.rows() as u64).collect();
        self.memory.resize(self.bytes() + size_of_val(&changes[..]))?;
        Ok(Self { sampling: survey.with_changes(count, changes), ..self })
    }

    /// Turns each cluster into its rows, which keep its key.
    pub(super) fn split_clusters(&mut self) {
        let Some(starts) = self.unit_starts.take() else { return };
        let keys = self.unit_keys.iter().zip(starts.windows(2));
        self.unit_keys = keys.flat_map(|(&key, ends)| std::iter::repeat_n(key, ends[1] - ends[0])).collect();
        for cell in &mut self.cells {
            cell.units = starts[cell.units.start]..starts[cell.units.end];
            let repeats =
                self.counts.as_ref().map(|counts| counts[cell.units.clone()].iter().sum::<f64>() as u64);
            cell.size = repeats.unwrap_or(cell.units.len() as u64);
        }
    }
}
