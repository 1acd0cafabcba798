//! How the units were drawn, where that was not independently from a vast population.
//!
//! A sample only carries this. `design` has a file for each variant, which makes a table ready for it and gives its variance.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::{Cell, Label, Notation, Sample};
use crate::error::Result;
use crate::note::Notes;

#[derive(Clone, Debug, Default, PartialEq)]
pub enum Sampling {
    #[default]
    Independent,
    /// Without replacement, from strata whose sizes are known.
    Finite(Arc<Population>),
    /// As two samples that cross, such as users and items. A unit is then one pair of them, which its key names.
    Crossed(Pairing),
    /// In a way that only a survey's replicate weights show. A unit is a row, whose key is the place of its weights.
    Replicated(Arc<ReplicateWeights>),
}

#[derive(Debug, PartialEq)]
pub struct Population {
    /// How the sizes are written.
    pub notation: Notation,
    /// The share of each stratum that was sampled, once a group's rows are known. Without strata there is one, for `None`.
    pub fractions: BTreeMap<Option<Label>, f64>,
}

/// The numbers of clusters and of the levels that cross them, once a group's rows are known.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Pairing(pub [usize; 2]);

impl Pairing {
    #[inline]
    fn bits(self) -> u32 {
        self.0[1].next_power_of_two().ilog2()
    }

    /// The key of a pair, from the ranks of its two labels.
    #[inline]
    pub fn key(self, [cluster, crossed]: [usize; 2]) -> u64 {
        (cluster as u64) << self.bits() | crossed as u64
    }

    #[inline]
    pub fn ranks(self, key: u64) -> [usize; 2] {
        [key >> self.bits(), key & ((1 << self.bits()) - 1)].map(|rank| rank as usize)
    }

    /// How many labels of each kind there are among these `keys`.
    pub fn levels_among(self, keys: impl Iterator<Item = u64>) -> [u64; 2] {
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
    pub scale: f64,
    /// Where the collected table has the full sample's weights.
    pub weight_column: usize,
    /// The number of replicates, once a group's rows are known.
    pub count: usize,
    /// For each key in turn, its weight in each replicate over its full weight, less 1.
    pub changes: Vec<f64>,
}

impl ReplicateWeights {
    /// The same survey, with these `changes` in so many replicates.
    pub fn with_changes(&self, count: usize, changes: Vec<f64>) -> Sampling {
        Sampling::Replicated(
            Self { scale: self.scale, weight_column: self.weight_column, count, changes }.into(),
        )
    }

    #[inline]
    pub fn changes_of(&self, key: u64) -> &[f64] {
        &self.changes[key as usize * self.count..][..self.count]
    }
}

impl Sampling {
    pub fn is_independent(&self) -> bool {
        matches!(self, Self::Independent)
    }

    /// Whether the errors of different units may be correlated, so that each unit must keep its key.
    pub fn links_units(&self) -> bool {
        matches!(self, Self::Crossed(_) | Self::Replicated(_))
    }

    /// Whether some scheme draws resamples that vary as its samples would.
    pub fn can_be_resampled(&self) -> bool {
        matches!(self, Self::Independent | Self::Crossed(_))
    }

    /// The option by which a call asks for it.
    pub fn option(&self) -> &'static str {
        match self {
            Self::Independent => "",
            Self::Finite(_) => "fpc",
            Self::Crossed(_) => "crossed",
            Self::Replicated(_) => "replicate_weights",
        }
    }
}

impl Sample {
    pub fn sampling(&self) -> &Sampling {
        &self.sampling
    }

    /// Each unit's key, if they are clusters or times or [are linked](Sampling::links_units).
    pub fn keys(&self) -> &[u64] {
        &self.unit_keys
    }

    /// If the units are pairs, the numbers of clusters and of crossed levels among some of them.
    pub fn levels_among(&self, units: impl Iterator<Item = usize>) -> Option<[u64; 2]> {
        let Sampling::Crossed(pairing) = self.sampling else { return None };
        Some(pairing.levels_among(units.map(|unit| self.unit_keys[unit])))
    }

    /// The n that a result reports for some `units`, which have this `size`. Pairs count as their clusters.
    pub fn reported(&self, size: u64, units: impl Iterator<Item = usize>) -> u64 {
        self.levels_among(units).map_or(size, |[clusters, _]| clusters)
    }

    /// That for all the units, or for those of one `arm`.
    pub fn reported_size(&self, arm: Option<usize>) -> u64 {
        let units = (0..self.units()).filter(|&unit| arm.is_none_or(|arm| self.has_rows_in(unit, arm)));
        self.reported(arm.map_or(self.size(), |arm| self.arm_size(arm)), units)
    }

    /// A sample of independent units that only lays out these `cells`, with as many arms as this one has.
    pub fn layout_of(&self, cells: Vec<Cell>) -> Self {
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
    pub fn with_replicates(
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
