//! The column that says which cluster or time each row belongs to, of which there may be millions.

use std::hash::BuildHasher;
use std::ops::Range;

use foldhash::fast::RandomState;
use xxhash_rust::xxh3::xxh3_128;

use super::growth::{allocated, grow, held};
use super::label::Ranking;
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
    pub(crate) fn key(&self, row: usize) -> u64 {
        match self {
            Self::Whole { keys, .. } => keys[row],
            Self::Coded(labels) => labels.codes[row].into(),
        }
    }

    /// The number of different ids in some `rows`.
    pub(crate) fn count_among(&self, rows: impl Iterator<Item = usize>) -> u64 {
        let mut keys: Vec<u64> = rows.map(|row| self.key(row)).collect();
        keys.sort_unstable();
        keys.chunk_by(u64::eq).count() as u64
    }

    /// The rank of each row's label, and the number of labels.
    pub(crate) fn ranks(&self, budget: &Budget) -> Result<(Vec<u32>, usize)> {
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
    pub(crate) fn range(&self) -> (u64, u64) {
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

    /// The labels of `rows`, without the labels that none of them has.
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

// Ids that are not whole numbers, such as users' names or UUIDs.
//
// Finding a row's code waits on memory, so it reads one entry and never the label's own bytes. Text is known by a hash of
// 128 bits. Among a billion labels, two share one with a chance of 1e-21.

/// Rows are looked up this many at a time, so that their waits overlap.
const AT_A_TIME: usize = 256;

/// The labels of some rows, each distinct one stored once.
#[derive(Clone, Debug, Default)]
pub struct Names {
    /// Each row's code.
    pub(super) codes: Vec<u32>,
    code_of: CodeTable,
    /// For each code its label, whose bytes lie in `text`.
    distinct: Vec<Label<Range<usize>>>,
    text: Vec<u8>,
}

#[inline]
fn fingerprint(label: LabelRef) -> Fingerprint {
    bytemuck::cast(match label {
        Label::Number(number) => number as u128,
        Label::Bytes(bytes) => xxh3_128(bytes),
    })
}

impl Names {
    pub(super) fn count(&self) -> usize {
        self.distinct.len()
    }

    pub(crate) fn contains(&self, label: LabelRef) -> bool {
        self.count() > 0 && self.code_of.entries[self.code_of.place(fingerprint(label))].code != VACANT
    }

    /// The bytes of all the labels, end to end.
    pub(crate) fn text(&self) -> &[u8] {
        &self.text
    }

    pub(super) fn label(&self, code: u32) -> LabelRef<'_> {
        match &self.distinct[code as usize] {
            Label::Number(number) => Label::Number(*number),
            Label::Bytes(place) => Label::Bytes(&self.text[place.clone()]),
        }
    }

    /// Appends a row for each of `labels`.
    pub(super) fn push<'a>(&mut self, labels: impl ExactSizeIterator<Item = LabelRef<'a>>) {
        let mut codes = std::mem::take(&mut self.codes);
        self.find_codes(labels, &mut codes);
        self.codes = codes;
    }

    /// Appends the code of each of `labels` to `codes`. A new label gets the next.
    fn find_codes<'a>(
        &mut self,
        mut labels: impl ExactSizeIterator<Item = LabelRef<'a>>,
        codes: &mut Vec<u32>,
    ) {
        grow(codes, labels.len());
        let mut some = Vec::with_capacity(labels.len().min(AT_A_TIME));
        while labels.len() > 0 {
            some.clear();
            some.extend(labels.by_ref().take(AT_A_TIME).map(|label| (fingerprint(label), label)));
            self.code_of.fetch(some.iter().map(|&(key, _)| key));
            for &(key, label) in &some {
                let code = self.code_of.code(key);
                if code as usize == self.count() {
                    self.store(label);
                }
                codes.push(code);
            }
        }
    }

    fn store(&mut self, label: LabelRef) {
        grow(&mut self.distinct, 1).push(match label {
            Label::Number(number) => Label::Number(number),
            Label::Bytes(bytes) => {
                grow(&mut self.text, bytes.len()).extend_from_slice(bytes);
                Label::Bytes(self.text.len() - bytes.len()..self.text.len())
            }
        });
    }

    pub(super) fn append(&mut self, other: &Self) {
        if self.distinct.is_empty() {
            return self.clone_from(other);
        }
        let recoded = self.learn(other);
        grow(&mut self.codes, other.codes.len())
            .extend(other.codes.iter().map(|&code| recoded[code as usize]));
    }

    /// Its code for each of the `other` labels.
    pub(super) fn learn(&mut self, other: &Self) -> Vec<u32> {
        let mut codes = Vec::new();
        self.find_codes((0..other.count() as u32).map(|code| other.label(code)), &mut codes);
        codes
    }

    /// The labels of `rows`, under the same codes.
    pub(super) fn picked(&self, rows: &[u32]) -> Self {
        let codes = rows.iter().map(|&row| self.codes[row as usize]).collect();
        Self {
            codes,
            code_of: self.code_of.clone(),
            distinct: self.distinct.clone(),
            text: self.text.clone(),
        }
    }

    /// The labels of `rows` under new codes, without the labels that none of them has.
    pub(super) fn only(&self, rows: &[u32]) -> Self {
        let mut only = Self::default();
        only.push(rows.iter().map(|&row| self.label(self.codes[row as usize])));
        only
    }

    /// The labels' order. They are sorted by the first word in which any differ, and compared only where that is tied.
    pub(super) fn ranking(&self, budget: &Budget) -> Result<Ranking> {
        let labels = || (0..self.count() as u32).map(|code| self.label(code));
        let Some((least, greatest)) = labels().min().zip(labels().max()) else {
            return Ok(Ranking::default());
        };
        let leading_word = LeadingWord::between(least, greatest);
        let mut order: Vec<[u64; 2]> =
            labels().zip(0..).map(|(label, code)| [leading_word.of(label), code]).collect();
        budget.sort(order.as_flattened_mut(), 2)?;
        for tied in order.chunk_by_mut(|a, b| a[0] == b[0]).filter(|tied| tied.len() > 1) {
            tied.sort_unstable_by_key(|&[_, code]| self.label(code as u32));
        }
        Ok(Ranking::of_codes(order.into_iter().map(|[_, code]| code as u32).collect()))
    }

    pub(super) fn bytes(&self) -> usize {
        allocated(size_of::<Self>())
            + allocated(self.code_of.bytes())
            + held(&self.codes)
            + held(&self.distinct)
            + held(&self.text)
    }
}

/// How to read from a label a word that never falls as the labels rise, and tells most of them apart.
#[derive(Clone, Copy)]
enum LeadingWord {
    /// A number's distance above the `least`, without the low bits that do not fit.
    OfNumber { least: i128, dropped_bits: u32 },
    /// The eight bytes after those that all the labels share.
    OfBytes { shared: usize },
    /// Labels of both kinds all have the word 0.
    Mixed,
}

impl LeadingWord {
    fn between(least: LabelRef, greatest: LabelRef) -> Self {
        match (least, greatest) {
            (Label::Number(least), Label::Number(greatest)) => {
                let range_bits = u128::BITS - greatest.abs_diff(least).leading_zeros();
                Self::OfNumber { least, dropped_bits: range_bits.saturating_sub(u64::BITS) }
            }
            (Label::Bytes(least), Label::Bytes(greatest)) => {
                Self::OfBytes { shared: least.iter().zip(greatest).take_while(|(a, b)| a == b).count() }
            }
            _ => Self::Mixed,
        }
    }

    #[inline]
    fn of(self, label: LabelRef) -> u64 {
        match (self, label) {
            (Self::OfNumber { least, dropped_bits }, Label::Number(number)) => {
                (number.abs_diff(least) >> dropped_bits) as u64
            }
            (Self::OfBytes { shared }, Label::Bytes(bytes)) => {
                u64::from_be_bytes(std::array::from_fn(|at| bytes.get(shared + at).copied().unwrap_or(0)))
            }
            _ => 0,
        }
    }
}

// A hash table from fingerprints to codes, whose entries can be fetched from memory ahead of their use.
//
// The standard map cannot do that. Beyond the cache, each of its searches waits twice, and for the one before.

/// What a label is known by.
pub(crate) type Fingerprint = [u64; 2];

/// Marks an entry that is not in use.
const VACANT: u32 = u32::MAX;

/// A small group may have only a cluster or two.
const FEWEST_ENTRIES: usize = 4;

#[derive(Clone, Copy, Debug)]
#[repr(C, packed(4))]
struct CodeEntry {
    key: Fingerprint,
    code: u32,
}

/// Each fingerprint's code. They are numbered as they are first seen.
#[derive(Clone, Debug, Default)]
pub(crate) struct CodeTable {
    /// A power of two in number, and at most three quarters full. A key lies at its home, or in the run after that.
    entries: Vec<CodeEntry>,
    used: usize,
    hasher: RandomState,
}

impl CodeTable {
    #[inline]
    fn home(&self, [low, high]: Fingerprint) -> usize {
        self.hasher.hash_one((low, high)) as usize & self.entries.len().wrapping_sub(1)
    }

    /// Reads the homes of `keys`. No read depends on another, so the CPU waits for many at once.
    #[inline]
    pub(crate) fn fetch(&self, keys: impl Iterator<Item = Fingerprint>) {
        let homes = keys.filter_map(|key| self.entries.get(self.home(key)));
        std::hint::black_box(homes.fold(0, |any, entry| any ^ entry.key[0] ^ u64::from(entry.code)));
    }

    /// The code of `key`, which is the next if it is new.
    #[inline]
    pub(crate) fn code(&mut self, key: Fingerprint) -> u32 {
        if 4 * (self.used + 1) > 3 * self.entries.len() {
            self.reserve(self.used + 1);
        }
        let place = self.place(key);
        if self.entries[place].code == VACANT {
            self.entries[place] = CodeEntry { key, code: self.used as u32 };
            self.used += 1;
        }
        self.entries[place].code
    }

    /// Where `key` is, or else where it belongs.
    #[inline]
    fn place(&self, key: Fingerprint) -> usize {
        let mut place = self.home(key);
        while { self.entries[place].key } != key && self.entries[place].code != VACANT {
            place = (place + 1) & (self.entries.len() - 1);
        }
        place
    }

    /// Makes room for so many `keys` in all.
    #[cold]
    pub(crate) fn reserve(&mut self, keys: usize) {
        let wanted = (4 * keys).div_ceil(3).next_power_of_two().max(FEWEST_ENTRIES);
        if wanted <= self.entries.len() {
            return;
        }
        let empty = vec![CodeEntry { key: [0; 2], code: VACANT }; wanted];
        for entry in
            std::mem::replace(&mut self.entries, empty).into_iter().filter(|entry| entry.code != VACANT)
        {
            let place = self.place(entry.key);
            self.entries[place] = entry;
        }
    }

    pub(crate) fn bytes(&self) -> usize {
        size_of_val(&self.entries[..])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn labels_are_ranked_as_a_plain_sort_ranks_them() {
        let texts: Vec<String> =
            (0..3000).map(|i| format!("id-{}{}", "0".repeat(i % 13), i * i % 701)).collect();
        let of_text: Vec<LabelRef> = texts.iter().map(|text| Label::Bytes(text.as_bytes())).collect();
        let numbers: Vec<LabelRef> =
            (0..3000).map(|i| Label::Number((i % 9 - 4) * (i128::MAX / 5) + i * i % 701)).collect();
        let padded = [b"".as_slice(), b"a\0", b"a", b"a\0\0", b"a"].map(Label::Bytes).to_vec();
        for labels in [[&of_text[..], &numbers].concat(), of_text, numbers, padded] {
            let (mut names, mut second_half) = (Names::default(), Names::default());
            names.push(labels[..labels.len() / 2].iter().copied());
            second_half.push(labels[labels.len() / 2..].iter().copied());
            names.append(&second_half);
            assert!(names.codes.iter().map(|&code| names.label(code)).eq(labels.iter().copied()));

            let ranking = names.ranking(&Budget::threads(1)).unwrap();
            let plain: std::collections::BTreeSet<LabelRef> = labels.into_iter().collect();
            assert!(ranking.codes.iter().map(|&code| names.label(code)).eq(plain));
        }
    }
}
