//! The column that says which cluster or time each row belongs to.

use super::growth::{allocated, grow, held};
use super::names::Names;
use super::{Label, LabelRef};
use crate::budget::Budget;
use crate::error::Result;

/// The labels of clusters or times. Each row has a *key*, which stands for its label.
///
/// There may be millions of distinct ones, and finding a code for each row would wait on memory.
/// So whole numbers are kept as they come, and sorting brings equal ones together.
#[derive(Clone, Debug)]
pub enum Ids {
    /// Whole numbers of up to 64 bits.
    Whole {
        /// The least number of their type.
        origin: i128,
        /// Each number less the origin.
        keys: Vec<u64>,
    },
    /// Labels of any other kind. Their codes are the keys.
    Coded(Names),
}

impl Ids {
    #[inline]
    pub fn key(&self, row: usize) -> u64 {
        match self {
            Self::Whole { keys, .. } => keys[row],
            Self::Coded(labels) => labels.codes[row].into(),
        }
    }

    /// The number of different ids in some `rows`.
    pub fn count_among(&self, rows: impl Iterator<Item = usize>) -> u64 {
        let mut keys: Vec<u64> = rows.map(|row| self.key(row)).collect();
        keys.sort_unstable();
        keys.chunk_by(u64::eq).count() as u64
    }

    /// The rank of each row's label, and the number of labels.
    pub fn ranks(&self, budget: &Budget) -> Result<(Vec<u32>, usize)> {
        /// A list with a place for every key in their range is quicker than a sort, up to this many for each row.
        const MOST_PER_ROW: u64 = 4;
        let (keys, (least, most)) = match self {
            Self::Whole { keys, .. } => (keys, self.range()),
            Self::Coded(names) => {
                let ranks = names.ranking(budget)?.ranks;
                return Ok((names.codes.iter().map(|&code| ranks[code as usize]).collect(), ranks.len()));
            }
        };
        let _memory = budget.reserve::<[u64; 3]>(keys.len())?;
        if most - least < MOST_PER_ROW * keys.len() as u64 {
            let (mut ranks, mut count) = (vec![0_u32; (most - least) as usize + 1], 0);
            keys.iter().for_each(|key| ranks[(key - least) as usize] = 1);
            ranks.iter_mut().for_each(|rank| count += std::mem::replace(rank, count));
            return Ok((keys.iter().map(|key| ranks[(key - least) as usize]).collect(), count as usize));
        }
        let mut sorted = keys.clone();
        budget.sort(&mut sorted, 1)?;
        sorted.dedup();
        Ok((
            keys.iter().map(|key| sorted.partition_point(|other| other < key) as u32).collect(),
            sorted.len(),
        ))
    }

    /// The least key, and a bound on the greatest.
    pub fn range(&self) -> (u64, u64) {
        match self {
            Self::Whole { keys, .. } => {
                keys.iter().fold((u64::MAX, 0), |(least, most), &key| (least.min(key), most.max(key)))
            }
            Self::Coded(names) => (0, names.count() as u64),
        }
    }

    pub fn label(&self, key: u64) -> LabelRef<'_> {
        match self {
            Self::Whole { origin, .. } => Label::Number(origin + i128::from(key)),
            Self::Coded(labels) => labels.label(key as u32),
        }
    }

    /// The labels of `rows`, under the same keys.
    pub(super) fn picked(&self, rows: &[u32]) -> Self {
        match self {
            Self::Whole { origin, keys } => {
                Self::Whole { origin: *origin, keys: rows.iter().map(|&row| keys[row as usize]).collect() }
            }
            Self::Coded(labels) => Self::Coded(labels.picked(rows)),
        }
    }

    /// The same without the labels that none of them has.
    pub(super) fn only(&self, rows: &[u32]) -> Self {
        match self {
            Self::Whole { .. } => self.picked(rows),
            Self::Coded(labels) => Self::Coded(labels.only(rows)),
        }
    }

    /// A column of the same kind with no rows.
    pub(super) fn emptied(&self) -> Self {
        match *self {
            Self::Whole { origin, .. } => Self::Whole { origin, keys: Vec::new() },
            Self::Coded(_) => Self::Coded(Names::default()),
        }
    }

    pub(super) fn append(&mut self, other: &Ids) {
        match (self, other) {
            (Self::Whole { keys: ours, .. }, Self::Whole { keys: theirs, .. }) => {
                grow(ours, theirs.len()).extend_from_slice(theirs)
            }
            (Self::Coded(ours), Self::Coded(theirs)) => ours.append(theirs),
            _ => unreachable!("a column has one type"),
        }
    }

    pub(super) fn bytes(&self) -> usize {
        match self {
            Self::Whole { keys, .. } => allocated(size_of::<Self>()) + held(keys),
            Self::Coded(labels) => labels.bytes(),
        }
    }
}
