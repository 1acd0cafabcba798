//! Rows as they arrive, in no particular order.

use indexmap::IndexSet;

use super::{Label, LabelRef};

/// What a column of labels does in a design.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// Names the groups to compare.
    Arm,
    /// Names the strata, which are resampled separately.
    Stratum,
    /// Names the clusters or times, whose rows stay together.
    Unit,
    /// Is the model's text column of this number.
    Factor(usize),
}

impl Role {
    fn place(self) -> usize {
        match self {
            Self::Arm => 0,
            Self::Stratum => 1,
            Self::Unit => 2,
            Self::Factor(index) => 3 + index,
        }
    }
}

/// A column of labels, each distinct one stored once.
#[derive(Clone, Debug, Default)]
pub struct Labels {
    pub(super) codes: Vec<u32>,
    pub(super) distinct: IndexSet<Label, foldhash::fast::RandomState>,
    text_bytes: usize,
}

impl Labels {
    fn code(&mut self, label: LabelRef) -> u32 {
        // Comparing with a few labels is quicker than hashing one.
        let known = match self.distinct.len() {
            ..=4 => self.distinct.iter().position(|known| known.borrowed() == label),
            _ => self.distinct.get_index_of(&label),
        };
        known.unwrap_or_else(|| {
            if let Label::Bytes(bytes) = label {
                self.text_bytes += allocated(bytes.len());
            }
            self.distinct.insert_full(label.owned()).0
        }) as u32
    }

    /// The codes, in the order of their labels.
    pub(super) fn in_order(&self) -> Vec<u32> {
        let mut labels: Vec<(LabelRef, u32)> = self.distinct.iter().map(Label::borrowed).zip(0..).collect();
        labels.sort_unstable();
        labels.into_iter().map(|(_, code)| code).collect()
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

    fn bytes(&self) -> usize {
        // An entry is a label and its hash, and the index spends up to two words on it.
        let entries = self.distinct.capacity() * (size_of::<Label>() + 32);
        allocated(size_of::<Self>())
            + allocated(4 * self.codes.capacity())
            + allocated(entries)
            + self.text_bytes
    }
}

/// The collected rows of one group: numbers, and whichever labels and counts the design has.
#[derive(Clone, Debug, Default)]
pub struct Table {
    rows: usize,
    values: Vec<f64>,
    counts: Vec<f64>,
    labels: Vec<Option<Box<Labels>>>,
    /// Summaries that stand for rows which are no longer held.
    digests: Vec<Box<[u8]>>,
}

impl Table {
    /// A table that holds only a summary of rows.
    pub fn of_digest(digest: Vec<u8>) -> Self {
        Self { digests: vec![digest.into()], ..Self::default() }
    }

    /// The summaries that it holds beside its rows.
    pub fn digests(&self) -> impl Iterator<Item = &[u8]> {
        self.digests.iter().map(|digest| &digest[..])
    }

    /// Whether it holds neither rows nor a summary.
    pub fn is_empty(&self) -> bool {
        self.rows == 0 && self.digests.is_empty()
    }

    /// Appends `rows` rows, whose numbers are given row by row.
    pub fn push_values(&mut self, rows: usize, values: &[f64]) {
        self.rows += rows;
        grow(&mut self.values, values.len()).extend_from_slice(values);
    }

    /// Appends how often each row occurs. Counts are positive whole numbers.
    pub fn push_counts(&mut self, counts: &[f64]) {
        grow(&mut self.counts, counts.len()).extend_from_slice(counts);
    }

    /// Appends a label for each row.
    pub fn push_labels<'a>(&mut self, role: Role, labels: impl ExactSizeIterator<Item = LabelRef<'a>>) {
        if self.labels.len() <= role.place() {
            self.labels.resize(role.place() + 1, None);
        }
        let column = self.labels[role.place()].get_or_insert_default();
        grow(&mut column.codes, labels.len());
        for label in labels {
            let code = column.code(label);
            column.codes.push(code);
        }
    }

    /// Appends all the rows of `other`.
    pub fn append(&mut self, other: &Table) {
        if self.rows == 0 {
            let digests = std::mem::take(&mut self.digests);
            self.clone_from(other);
            return self.digests.extend(digests);
        }
        self.digests.extend_from_slice(&other.digests);
        self.push_values(other.rows, &other.values);
        self.push_counts(&other.counts);
        for (ours, theirs) in self.labels.iter_mut().flatten().zip(other.labels.iter().flatten()) {
            let codes: Vec<u32> = theirs.distinct.iter().map(|label| ours.code(label.borrowed())).collect();
            grow(&mut ours.codes, theirs.codes.len())
                .extend(theirs.codes.iter().map(|&code| codes[code as usize]));
        }
    }

    /// A table with this one's design, and these numbers.
    pub(super) fn with_design(&self, values: Vec<f64>) -> Self {
        let labels = self.labels.iter().take(Role::Factor(0).place()).cloned().collect();
        Self { rows: self.rows, values, counts: self.counts.clone(), labels, digests: Vec::new() }
    }

    /// The number of rows stored, not counting repeats.
    pub fn rows(&self) -> usize {
        self.rows
    }

    /// The heap memory held.
    pub fn bytes(&self) -> usize {
        let labels: usize = self
            .labels
            .iter()
            .flatten()
            .map(|labels| labels.bytes())
            .chain(self.digests().map(|digest| allocated(digest.len())))
            .sum();
        allocated(8 * self.values.capacity())
            + allocated(8 * self.counts.capacity())
            + allocated(8 * self.labels.capacity())
            + labels
    }

    /// The numbers in a row.
    pub fn width(&self) -> usize {
        self.values.len().checked_div(self.rows).unwrap_or(0)
    }

    /// All the numbers, row by row.
    pub fn values(&self) -> &[f64] {
        &self.values
    }

    /// How often each row occurs, if the call says.
    pub fn counts(&self) -> Option<&[f64]> {
        (!self.counts.is_empty()).then_some(&self.counts)
    }

    /// The column of labels in this role, if the design has one.
    pub fn labels(&self, role: Role) -> Option<&Labels> {
        self.labels.get(role.place())?.as_deref()
    }
}

/// Makes room for `more` items. Growing by a quarter, not by double, wastes less of the budget.
fn grow<T>(items: &mut Vec<T>, more: usize) -> &mut Vec<T> {
    if items.capacity() - items.len() < more {
        items.reserve_exact(more.max(items.len() / 4).max(items.len().min(64)).max(2));
    }
    items
}

/// What an allocator really sets aside for `bytes`, which matters when groups are tiny.
fn allocated(bytes: usize) -> usize {
    if bytes == 0 { 0 } else { bytes + 24 }
}
