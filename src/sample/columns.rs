//! Columns of labels, as a table stores them.

use indexmap::IndexSet;

use super::names::Names;
use super::{Label, LabelRef};

/// Comparing with up to this many labels is quicker than hashing one.
const FEW_LABELS: usize = 4;

/// So many whole numbers have their codes remembered, each in the place of its remainder.
const RECENT: usize = 16;

/// Beside a label, a set holds its hash, and its index spends up to two words on it. This leaves a word to spare.
const BYTES_BESIDE_LABEL: usize = 32;

/// A column of labels, each distinct one stored once.
#[derive(Clone, Debug, Default)]
pub struct Labels {
    pub(super) codes: Vec<u32>,
    pub(super) distinct: IndexSet<Label, foldhash::fast::RandomState>,
    text_bytes: usize,
}

/// The order of a column's labels.
#[derive(Default)]
pub(super) struct Ranking {
    /// The code that has each rank.
    pub codes: Vec<u32>,
    /// The rank of each code.
    pub ranks: Vec<u32>,
}

impl Ranking {
    /// The ranking in which `codes` ascend.
    pub fn of_codes(codes: Vec<u32>) -> Self {
        let mut ranks = vec![0; codes.len()];
        codes.iter().zip(0..).for_each(|(&code, rank)| ranks[code as usize] = rank);
        Self { codes, ranks }
    }
}

impl Labels {
    fn code(&mut self, label: LabelRef) -> u32 {
        let known = match self.distinct.len() {
            ..=FEW_LABELS => self.distinct.iter().position(|known| known.borrowed() == label),
            _ => self.distinct.get_index_of(&label),
        };
        known.unwrap_or_else(|| {
            if let Label::Bytes(bytes) = label {
                self.text_bytes += allocated(bytes.len());
            }
            self.distinct.insert_full(label.owned()).0
        }) as u32
    }

    pub(super) fn push<'a>(&mut self, labels: impl ExactSizeIterator<Item = LabelRef<'a>>) {
        grow(&mut self.codes, labels.len());
        for label in labels {
            let code = self.code(label);
            self.codes.push(code);
        }
    }

    pub(super) fn push_whole(&mut self, numbers: Whole) {
        // The last code seen for each remainder. A hit takes no branch on which label it is.
        let mut recent = [None; RECENT];
        let mut codes = std::mem::take(&mut self.codes);
        grow(&mut codes, numbers.keys.len()).extend(numbers.keys.iter().map(|&key| {
            match &mut recent[key as usize % RECENT] {
                Some((known, code)) if *known == key => *code,
                slot => {
                    let code = self.code(Label::Number(numbers.origin + i128::from(key)));
                    *slot = Some((key, code));
                    code
                }
            }
        }));
        self.codes = codes;
    }

    pub(super) fn append(&mut self, other: &Labels) {
        if self.codes.is_empty() {
            (self.distinct, self.text_bytes) = (other.distinct.clone(), other.text_bytes);
            return grow(&mut self.codes, other.codes.len()).extend_from_slice(&other.codes);
        }
        let codes: Vec<u32> = other.distinct.iter().map(|label| self.code(label.borrowed())).collect();
        grow(&mut self.codes, other.codes.len()).extend(other.codes.iter().map(|&code| codes[code as usize]));
    }

    /// The labels of `rows`, under the same codes.
    pub(super) fn picked(&self, rows: &[u32]) -> Self {
        let codes = rows.iter().map(|&row| self.codes[row as usize]).collect();
        Self { codes, distinct: self.distinct.clone(), text_bytes: self.text_bytes }
    }

    /// The same under new codes, without the labels that none of them has.
    pub(super) fn only(&self, rows: &[u32]) -> Self {
        let mut only = Self::default();
        only.push(rows.iter().map(|&row| self.label(self.codes[row as usize]).borrowed()));
        only
    }

    pub(super) fn ranking(&self) -> Ranking {
        let mut labels: Vec<(LabelRef, u32)> = self.distinct.iter().map(Label::borrowed).zip(0..).collect();
        labels.sort_unstable();
        Ranking::of_codes(labels.into_iter().map(|(_, code)| code).collect())
    }

    /// Each code and its label.
    pub fn distinct(&self) -> impl Iterator<Item = (u32, &Label)> {
        (0..).zip(&self.distinct)
    }

    /// The code of a row's label.
    pub fn code_of(&self, row: usize) -> u32 {
        self.codes[row]
    }

    /// The label that has this code.
    pub fn label(&self, code: u32) -> &Label {
        &self.distinct[code as usize]
    }

    pub(super) fn bytes(&self) -> usize {
        let entries = self.distinct.capacity() * (size_of::<Label>() + BYTES_BESIDE_LABEL);
        allocated(size_of::<Self>()) + held(&self.codes) + allocated(entries) + self.text_bytes
    }
}

/// Labels that are whole numbers of up to 64 bits, each given by how far it is above `origin`.
#[derive(Clone, Copy)]
pub struct Whole<'a> {
    /// The least number of their type. All of a column's labels have the same.
    pub origin: i128,
    /// Each number less the origin.
    pub keys: &'a [u64],
}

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
    /// A row's key.
    #[inline]
    pub fn key(&self, row: usize) -> u64 {
        match self {
            Self::Whole { keys, .. } => keys[row],
            Self::Coded(labels) => labels.codes[row].into(),
        }
    }

    /// The label that has this key.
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

/// From this many bytes on, a column's spare room is pages that take no memory until they are written.
const LARGE: usize = 4 << 20;

/// A column doubles until it has this many items, as a quarter of so few would be too short a step.
const DOUBLED_UP_TO: usize = 64;

/// About what an allocator adds to each block, for its header and its rounding.
const BYTES_BESIDE_BLOCK: usize = 24;

/// Makes room for `more` items. A small column grows by a quarter, which wastes little of the
/// budget. A large one grows fourfold, since moving it is slow and its spare room costs nothing.
pub(super) fn grow<T>(items: &mut Vec<T>, more: usize) -> &mut Vec<T> {
    if items.capacity() - items.len() < more {
        let wanted = items.len() + more;
        // Where even addresses are short, the modest step may still succeed.
        if size_of::<T>() * wanted < LARGE || items.try_reserve_exact(more + 3 * wanted).is_err() {
            let step = (items.len() / 4).max(items.len().min(DOUBLED_UP_TO)).max(2);
            items.reserve_exact(more.max(step));
        }
    }
    items
}

/// The memory that a column takes. Its spare room counts only as far as a small column's step.
pub(super) fn held<T>(items: &Vec<T>) -> usize {
    allocated(size_of::<T>() * items.capacity().min(items.len() + items.len() / 4 + DOUBLED_UP_TO))
}

/// What an allocator really sets aside for `bytes`, which matters when groups are tiny.
pub(super) fn allocated(bytes: usize) -> usize {
    if bytes == 0 { 0 } else { bytes + BYTES_BESIDE_BLOCK }
}
