//! A column of labels of which there are few, such as arms, strata or segments.

use indexmap::IndexSet;

use super::growth::{allocated, grow, held};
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
    pub(super) fn code(&mut self, label: LabelRef) -> u32 {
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

    pub(super) fn factor(&self) -> Factor<'_> {
        let Ranking { codes, ranks } = self.ranking();
        let levels = codes.iter().map(|&code| self.label(code)).collect();
        Factor { levels, codes: &self.codes, ranks }
    }

    pub fn distinct(&self) -> impl Iterator<Item = (u32, &Label)> {
        (0..).zip(&self.distinct)
    }

    /// The code of a row's label.
    pub fn code_of(&self, row: usize) -> u32 {
        self.codes[row]
    }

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

/// A column of labels, numbered in their order.
pub struct Factor<'a> {
    pub levels: Vec<&'a Label>,
    codes: &'a [u32],
    ranks: Vec<u32>,
}

impl Factor<'_> {
    /// The number of a row's level.
    pub fn level(&self, row: usize) -> usize {
        self.ranks[self.codes[row] as usize] as usize
    }

    pub fn rows(&self) -> Vec<Vec<u32>> {
        let mut rows = vec![Vec::new(); self.levels.len()];
        (0..self.codes.len()).for_each(|row| rows[self.level(row)].push(row as u32));
        rows
    }
}
