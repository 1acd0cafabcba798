//! Rows as they arrive, in no particular order.

use super::growth::{allocated, grow, held};
use super::ids::Names;
use super::{Factor, Ids, LabelRef, Labels, Whole};
use crate::budget::{Budget, Reservation};
use crate::error::{Error, Result};
use crate::note::Note;
use crate::number::NULL;

/// What a column of labels does in a design.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// Names the groups to compare.
    Arm,
    /// Names the strata, which are resampled separately.
    Stratum,
    /// Names the clusters or times, whose rows stay together.
    Unit,
    /// Names the segments, each of which is also read out alone.
    Segment,
    /// Names the levels that cut across the clusters.
    Crossed,
    /// Gives the size of each stratum's population.
    Population,
    /// Names the groups whose mix the arms are weighted to. A statistic reads them as codes, and this leaves out their NULLs.
    Poststratum,
    /// Is the model's text column of this number.
    Factor(usize),
    /// Names the first or the second model of a vote.
    Side(usize),
    /// Is a text that a statistic reads as a code, and is kept only so that its spelling can be checked. No model has one.
    Spelling(usize),
}

/// The arms and the strata, which are part of the design, have this many [places](Role::place) before all others.
const PLACES_OF_DESIGN: usize = 2;

impl Role {
    /// Whether a row keeps its place in the design if this label is NULL.
    pub(crate) fn may_be_null(self) -> bool {
        matches!(self, Self::Segment | Self::Population | Self::Spelling(_))
    }

    /// Where a table keeps this column's labels. It keeps the units' apart.
    fn place(self) -> Option<usize> {
        match self {
            Self::Arm => Some(0),
            Self::Stratum => Some(1),
            Self::Unit => None,
            Self::Segment => Some(2),
            // No design has both.
            Self::Crossed | Self::Population => Some(3),
            Self::Poststratum => Some(4),
            Self::Factor(index) | Self::Side(index) | Self::Spelling(index) => Some(5 + index),
        }
    }
}

/// Why a row that SQL would have used was left out.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Skip {
    /// One aggregate's argument is NULL, and another's is not.
    Value,
    /// Its value is NULL, and the statistic is a total.
    Total,
    /// Its cluster, stratum, time or weight is NULL.
    Label,
}

impl Skip {
    pub(crate) const ALL: [Self; 3] = [Self::Value, Self::Total, Self::Label];

    pub(crate) fn note(self) -> Note {
        match self {
            Self::Value => Note::SkippedValues,
            Self::Total => Note::SkippedFromTotal,
            Self::Label => Note::SkippedLabels,
        }
    }
}

/// The least and the greatest length of some rows' lists, which are 0 if there are none.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct ListLength([u16; 2]);

impl ListLength {
    pub(crate) fn new(length: u16) -> Self {
        Self([length; 2])
    }

    /// Takes in `other` lists, and says whether all still have one length.
    pub(crate) fn admits(&mut self, other: Self) -> bool {
        let ([least, most], [other_least, other_most]) = (self.0, other.0);
        if other_most > 0 {
            self.0 = [if most > 0 { least.min(other_least) } else { other_least }, most.max(other_most)];
        }
        self.0[0] == self.0[1]
    }

    pub(crate) fn get(self) -> Result<usize> {
        match self.0 {
            [least, most] if least == most => Ok(most.into()),
            [least, most] => Err(Error::Data(format!(
                "every row must have as many replicate_weights, but one has {least} and another {most}"
            ))),
        }
    }
}

/// The collected rows of one group: numbers, and whichever labels and counts the design has.
#[derive(Clone, Debug, Default)]
pub struct Table {
    rows: usize,
    values: Vec<f64>,
    counts: Vec<f64>,
    labels: Vec<Option<Box<Labels>>>,
    ids: Option<Box<Ids>>,
    /// Summaries that stand for rows which are no longer held.
    digests: Box<[Box<[u8]>]>,
    /// For each kind of [`Skip`], whether a row was left out so.
    skipped: [bool; 3],
    /// How many replicate weights end each row's numbers.
    replicates: ListLength,
    /// If these are the rows that have no NULL, the labels and counts of all the rows.
    whole: Option<Box<Table>>,
}

impl Table {
    /// A table that holds only a summary of rows.
    pub(crate) fn of_digest(digest: Vec<u8>) -> Self {
        Self { digests: [digest.into()].into(), ..Self::default() }
    }

    /// The summaries that it holds beside its rows.
    pub(crate) fn digests(&self) -> impl Iterator<Item = &[u8]> {
        self.digests.iter().map(|digest| &digest[..])
    }

    /// Whether it holds neither rows nor a summary.
    pub(crate) fn is_empty(&self) -> bool {
        self.rows == 0 && self.digests.is_empty()
    }

    /// Appends `rows` rows, whose numbers are given row by row.
    pub fn push_values(&mut self, rows: usize, values: &[f64]) {
        self.rows += rows;
        grow(&mut self.values, values.len()).extend_from_slice(values);
    }

    /// Whether rows can be appended that end in so many replicate weights. If not, [`Self::replicates`] says why.
    #[inline]
    pub(crate) fn admits(&mut self, replicates: ListLength) -> bool {
        self.replicates.admits(replicates)
    }

    pub(crate) fn replicates(&self) -> ListLength {
        self.replicates
    }

    /// Records that a row was left out.
    pub(crate) fn skip(&mut self, reason: Skip) {
        self.skipped[reason as usize] = true;
    }

    /// The reasons for which rows were left out.
    pub(crate) fn skips(&self) -> impl Iterator<Item = Skip> {
        Skip::ALL.into_iter().filter(|&reason| self.skipped[reason as usize])
    }

    /// Appends how often each row occurs. Counts are whole numbers, and a sample needs them above 0.
    pub fn push_counts(&mut self, counts: &[f64]) {
        grow(&mut self.counts, counts.len()).extend_from_slice(counts);
    }

    pub fn push_labels<'a>(&mut self, role: Role, labels: impl ExactSizeIterator<Item = LabelRef<'a>>) {
        if role != Role::Unit {
            return self.column(role).push(labels);
        }
        match &mut **self.ids.get_or_insert_with(|| Ids::Coded(Names::default()).into()) {
            Ids::Coded(names) => names.push(labels),
            Ids::Whole { .. } => unreachable!("a column has one type"),
        }
    }

    /// Appends labels that are whole numbers, quickly. All of a column must come this way or none.
    pub fn push_whole_labels(&mut self, role: Role, numbers: Whole) {
        if role != Role::Unit {
            return self.column(role).push_whole(numbers);
        }
        let empty = || Ids::Whole { origin: numbers.origin, keys: Vec::new() }.into();
        match &mut **self.ids.get_or_insert_with(empty) {
            Ids::Whole { keys, .. } => grow(keys, numbers.keys.len()).extend_from_slice(numbers.keys),
            Ids::Coded(_) => unreachable!("a column has one type"),
        }
    }

    fn column(&mut self, role: Role) -> &mut Labels {
        let place = role.place().expect("the units' labels are kept apart");
        if self.labels.len() <= place {
            self.labels.resize(place + 1, None);
        }
        self.labels[place].get_or_insert_default()
    }

    pub fn append(&mut self, other: &Table) {
        self.skipped.iter_mut().zip(other.skipped).for_each(|(ours, theirs)| *ours |= theirs);
        if !self.admits(other.replicates) {
            return;
        }
        if self.rows == 0 {
            self.labels = other.labels.iter().map(|labels| labels.as_ref().map(|_| Box::default())).collect();
            self.ids = other.ids.as_ref().map(|ids| ids.emptied().into());
        }
        if !other.digests.is_empty() {
            self.digests = [&self.digests[..], &other.digests].concat().into();
        }
        self.push_values(other.rows, &other.values);
        self.push_counts(&other.counts);
        for (ours, theirs) in self.labels.iter_mut().flatten().zip(other.labels.iter().flatten()) {
            ours.append(theirs);
        }
        self.ids.iter_mut().zip(&other.ids).for_each(|(ours, theirs)| ours.append(theirs));
    }

    /// Lets go of its rows and their labels, but not of the reasons for which others were skipped.
    pub(crate) fn clear(&mut self) {
        *self = Self { skipped: self.skipped, replicates: self.replicates, ..Self::default() };
    }

    /// A table with this one's labels, and these numbers and counts.
    pub(crate) fn with_numbers(&self, values: Vec<f64>, counts: Vec<f64>) -> Self {
        Self {
            rows: self.rows,
            values,
            counts,
            labels: self.labels.clone(),
            ids: self.ids.clone(),
            ..Self::default()
        }
    }

    /// The same rows with these numbers, whose units have these `keys`.
    pub(crate) fn with_units(&self, values: Vec<f64>, keys: Vec<u64>) -> Self {
        let (counts, labels, ids) =
            (self.counts.clone(), self.labels.clone(), Ids::Whole { origin: 0, keys });
        Self {
            rows: self.rows,
            values,
            counts,
            labels,
            ids: Some(ids.into()),
            skipped: self.skipped,
            ..Self::default()
        }
    }

    pub(crate) fn set_counts(&mut self, counts: Vec<f64>) {
        self.counts = counts;
    }

    /// A table with this one's arms, strata, units and counts, and these numbers.
    fn with_design(&self, values: Vec<f64>) -> Self {
        let labels = self.labels.iter().take(PLACES_OF_DESIGN).cloned().collect();
        let (counts, ids) = (self.counts.clone(), self.ids.clone());
        Self { rows: self.rows, values, counts, labels, ids, skipped: self.skipped, ..Self::default() }
    }

    /// A table of these numbers, whose rows have the labels of this one's `rows`, and perhaps their units.
    pub(super) fn with_labels_of(&self, rows: &[u32], values: Vec<f64>, ids: Option<&Ids>) -> Self {
        let pick = |labels: &Option<Box<Labels>>| labels.as_ref().map(|labels| labels.picked(rows).into());
        Self {
            rows: rows.len(),
            values,
            labels: self.labels.iter().take(PLACES_OF_DESIGN).map(pick).collect(),
            ids: ids.map(|ids| ids.picked(rows).into()),
            skipped: self.skipped,
            ..Self::default()
        }
    }

    /// A table of just these rows, which knows only the labels that they have.
    pub(crate) fn of_rows(&self, rows: &[u32]) -> Self {
        let only = |labels: &Option<Box<Labels>>| labels.as_ref().map(|labels| labels.only(rows).into());
        Self {
            rows: rows.len(),
            values: rows.iter().flat_map(|&row| self.row(row as usize)).copied().collect(),
            counts: self
                .counts()
                .map_or(Vec::new(), |counts| rows.iter().map(|&row| counts[row as usize]).collect()),
            labels: self.labels.iter().map(only).collect(),
            ids: self.ids.as_ref().map(|ids| ids.only(rows).into()),
            replicates: self.replicates,
            skipped: self.skipped,
            ..Self::default()
        }
    }

    /// A table of just these rows, which remembers the [whole](Self::whole) that they are a part of.
    pub(crate) fn subset(&self, rows: &[u32]) -> Self {
        Self { whole: Some(self.with_design(Vec::new()).into()), ..self.of_rows(rows) }
    }

    /// The labels and counts of all the rows, if this is a [subset](Self::subset).
    pub(crate) fn whole(&self) -> Option<&Table> {
        self.whole.as_deref()
    }

    /// A table of so many `rows` with no labels. It has no `counts` if each row occurs once.
    pub(super) fn of_numbers(rows: usize, values: Vec<f64>, counts: Vec<f64>) -> Self {
        Self { rows, values, counts, ..Self::default() }
    }

    /// Makes every number NULL in the rows that it does not `keep`.
    pub(crate) fn blank_rows(&mut self, keep: impl Fn(usize) -> bool) {
        let width = self.width();
        for row in (0..self.rows).filter(|&row| !keep(row)) {
            self.values[row * width..][..width].fill(NULL);
        }
    }

    #[inline]
    pub(crate) fn row(&self, row: usize) -> &[f64] {
        let width = self.width();
        &self.values[row * width..][..width]
    }

    #[inline]
    pub(crate) fn count(&self, row: usize) -> f64 {
        self.counts.get(row).copied().unwrap_or(1.0)
    }

    /// How often some `rows` occur in all.
    pub(crate) fn occurrences(&self, rows: impl Iterator<Item = usize>) -> u64 {
        rows.map(|row| self.count(row)).sum::<f64>() as u64
    }

    /// The number of rows stored, not counting repeats.
    pub(crate) fn rows(&self) -> usize {
        self.rows
    }

    pub(crate) fn bytes(&self) -> usize {
        let labels: usize = self
            .labels
            .iter()
            .flatten()
            .map(|labels| labels.bytes())
            .chain(self.ids.iter().map(|ids| ids.bytes()))
            .chain(self.digests().map(|digest| allocated(digest.len())))
            .sum();
        let pointers = allocated(size_of::<u64>() * self.labels.capacity());
        held(&self.values) + held(&self.counts) + pointers + labels
    }

    pub(crate) fn width(&self) -> usize {
        self.values.len().checked_div(self.rows).unwrap_or(0)
    }

    /// All the numbers, row by row.
    pub(crate) fn values(&self) -> &[f64] {
        &self.values
    }

    /// How often each row occurs, if the call says.
    pub(crate) fn counts(&self) -> Option<&[f64]> {
        (!self.counts.is_empty()).then_some(&self.counts)
    }

    /// The arms, the strata, the segments or a factor, if the design has that column.
    pub(crate) fn labels(&self, role: Role) -> Option<&Labels> {
        self.labels.get(role.place()?)?.as_deref()
    }

    /// The labels of a column in the order of their codes. Ids that are whole numbers have no codes.
    pub(crate) fn distinct_labels(&self, role: Role) -> impl ExactSizeIterator<Item = LabelRef<'_>> {
        let names =
            if let (Role::Unit, Some(Ids::Coded(names))) = (role, self.ids()) { Some(names) } else { None };
        let labels = self.labels(role);
        let count = names.map(Names::count).or(labels.map(|labels| labels.distinct.len())).unwrap_or(0);
        (0..count as u32).map(move |code| match (names, labels) {
            (Some(names), _) => names.label(code),
            (None, labels) => labels.expect("it has labels").label(code).borrowed(),
        })
    }

    /// The place among those of a row's label.
    pub(crate) fn code(&self, role: Role, row: usize) -> usize {
        match (self.labels(role), self.ids()) {
            (Some(labels), _) => labels.code_of(row) as usize,
            (None, ids) => ids.expect("it has the column").key(row) as usize,
        }
    }

    /// The clusters or times, if the design has them.
    pub fn ids(&self) -> Option<&Ids> {
        self.ids.as_deref()
    }

    /// A column of labels, if the call collects it.
    pub(crate) fn factor(&self, role: Role) -> Option<Factor<'_>> {
        self.labels(role).map(Labels::factor)
    }

    /// The same rows with `width` other numbers each: `value(row, column)`.
    pub(crate) fn with_values(
        &self,
        width: usize,
        value: impl Fn(usize, usize) -> f64,
        budget: &Budget,
    ) -> Result<(Self, Reservation)> {
        let memory = budget.reserve::<u8>(self.bytes() + size_of::<f64>() * self.rows() * width)?;
        let values = (0..self.rows() * width).map(|at| value(at / width, at % width)).collect();
        Ok((self.with_design(values), memory))
    }
}

/// The codes that one table has for the labels of another.
pub(crate) struct Recoding {
    /// For each column of labels that they have, the new code for each old one.
    labels: Vec<Vec<u32>>,
    /// The new code for each old one, for ids that have codes.
    ids: Vec<u32>,
}

impl Recoding {
    /// For some `rows` of the `other` table, the key of any id, and then the new codes in each column of labels.
    pub(crate) fn columns(&self, other: &Table, rows: &[u32]) -> Vec<Vec<u64>> {
        let recoded = |old: &[u32], new: &[u32]| {
            rows.iter().map(|&row| new[old[row as usize] as usize].into()).collect()
        };
        let ids = other.ids().map(|ids| match ids {
            Ids::Whole { keys, .. } => rows.iter().map(|&row| keys[row as usize]).collect(),
            Ids::Coded(names) => recoded(&names.codes, &self.ids),
        });
        let labels = self.labels.iter().zip(other.labels.iter().flatten());
        ids.into_iter().chain(labels.map(|(new, old)| recoded(&old.codes, new))).collect()
    }
}

impl Table {
    /// Gives a code to each label of the `other` table, and takes none of its rows.
    pub(super) fn learn_labels(&mut self, other: &Self) -> Recoding {
        self.labels.resize(self.labels.len().max(other.labels.len()), None);
        let mut recoding = Recoding { labels: Vec::new(), ids: Vec::new() };
        for (ours, theirs) in self.labels.iter_mut().zip(&other.labels) {
            if let Some(theirs) = theirs {
                let ours = ours.get_or_insert_default();
                recoding
                    .labels
                    .push(theirs.distinct.iter().map(|label| ours.code(label.borrowed())).collect());
            }
        }
        if let Some(theirs) = other.ids()
            && let (Ids::Coded(ours), Ids::Coded(theirs)) =
                (&mut **self.ids.get_or_insert_with(|| theirs.emptied().into()), theirs)
        {
            recoding.ids = ours.learn(theirs);
        }
        recoding
    }

    /// Appends the labels of some `rows` of the `other` table, but not their numbers.
    pub(super) fn push_labels_of(&mut self, other: &Self, rows: &[u32], recoding: &Recoding) {
        let mut columns = recoding.columns(other, rows).into_iter();
        let push_codes = |codes: &mut Vec<u32>, new: Vec<u64>| {
            grow(codes, new.len()).extend(new.into_iter().map(|code| code as u32))
        };
        match self.ids.as_deref_mut().and_then(|ids| Some((ids, columns.next()?))) {
            Some((Ids::Whole { keys, .. }, new)) => grow(keys, new.len()).extend(new),
            Some((Ids::Coded(names), new)) => push_codes(&mut names.codes, new),
            None => {}
        }
        self.labels
            .iter_mut()
            .flatten()
            .zip(columns)
            .for_each(|(labels, new)| push_codes(&mut labels.codes, new));
    }

    /// A number for each row's combination of id and labels, and a bound on those, unless a list of so many would be slower than hashing each row.
    pub(crate) fn combinations_of_labels(&self) -> Option<(Vec<u32>, usize)> {
        const MOST_PER_ROW: usize = 4;
        let (least, greatest) = self.ids().map_or((0, 0), Ids::range);
        let (columns, ids) =
            (|| self.labels.iter().flatten(), usize::try_from(greatest.checked_sub(least)?).ok()?);
        let bound =
            columns().try_fold(ids.checked_add(1)?, |bound, labels| bound.checked_mul(labels.distinct.len()));
        let bound = bound.filter(|&bound| bound <= (MOST_PER_ROW * self.rows).min(u32::MAX as usize))?;
        let mut numbers = match self.ids() {
            Some(Ids::Whole { keys, .. }) => keys.iter().map(|key| (key - least) as u32).collect(),
            Some(Ids::Coded(names)) => names.codes.clone(),
            None => vec![0; self.rows],
        };
        for labels in columns() {
            let count = labels.distinct.len() as u32;
            numbers.iter_mut().zip(&labels.codes).for_each(|(number, code)| *number = *number * count + code);
        }
        Some((numbers, bound))
    }

    /// Its numbers and counts with no labels, each row in the place that `places` gives it.
    pub(crate) fn moved_to(&self, places: &[u32]) -> Self {
        fn moved(values: &[f64], width: usize, places: &[u32]) -> Vec<f64> {
            let mut moved = vec![0.0; values.len()];
            match width {
                0 => {}
                1 => places.iter().zip(values).for_each(|(&place, &x)| moved[place as usize] = x),
                _ => places
                    .iter()
                    .zip(values.chunks_exact(width))
                    .for_each(|(&place, row)| moved[place as usize * width..][..width].copy_from_slice(row)),
            }
            moved
        }
        let (values, counts) = (moved(&self.values, self.width(), places), moved(&self.counts, 1, places));
        Self { replicates: self.replicates, ..Self::of_numbers(self.rows, values, counts) }
    }
}
