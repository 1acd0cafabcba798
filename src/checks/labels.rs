//! Texts that are not the labels they seem: one label written in two ways, or a word for "missing".

use super::{Fault, Scope, count_rows, count_units};
use crate::budget::Budget;
use crate::error::Result;
use crate::note::{Misspelling, Note};
use crate::sample::spelling::{CASE_OR_SPACES, Lookalikes, Variation, has_both_cases, has_odd_bytes};
use crate::sample::{ArmCount, Comparison, Design, Ids, Label, LabelRef, Notation, Role, Table};

/// What a column's labels name.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum LabelKind {
    Arm,
    Stratum,
    Segment,
    Id,
    /// The ids that cut across the clusters.
    Crossed,
    /// The two models of a vote, which share their labels.
    Model,
    /// The levels of the predictor or covariate that has this place in the call.
    Level(usize),
    /// Predicted and true classes, which share their labels.
    Class,
}

impl LabelKind {
    fn words_for_missing(self) -> impl Iterator<Item = &'static str> {
        MISSING.into_iter().chain(NO_ID.into_iter().filter(move |_| matches!(self, Self::Id | Self::Crossed)))
    }

    /// What a message calls the column.
    fn noun(self) -> &'static str {
        match self {
            Self::Arm => "arm",
            Self::Stratum => "stratum",
            Self::Segment => "segment",
            Self::Id => "id",
            Self::Crossed => "crossed",
            Self::Model => "model",
            Self::Level(_) => "level",
            Self::Class => "class",
        }
    }
}

/// A column of labels that a table holds.
#[derive(Clone)]
pub(crate) struct LabelColumn {
    pub(crate) kind: LabelKind,
    pub(crate) role: Role,
    pub(crate) notation: Notation,
}

/// How R, pandas, spreadsheets, JavaScript and database dumps write a missing value.
const MISSING: [&str; 15] = [
    "",
    "NA",
    "N/A",
    "n/a",
    "#N/A",
    "<NA>",
    "NULL",
    "Null",
    "null",
    "(null)",
    "None",
    "NaN",
    "nan",
    "undefined",
    r"\N",
];

/// What trackers write where they have no id. As a segment or a stratum, each is an honest label.
const NO_ID: [&str; 7] =
    ["(not set)", "unknown", "Unknown", "anonymous", "guest", "-", "00000000-0000-0000-0000-000000000000"];

/// Beside one of these, and with no 'US', 'NA' is North America.
const REGIONS: [&str; 6] = ["EU", "Europe", "Asia", "EMEA", "APAC", "LATAM"];

/// A note names at most this many words for "missing".
const MOST_NAMED: usize = 3;

/// The faults in the texts of `columns`.
pub(super) fn faults(
    columns: &[LabelColumn],
    table: &Table,
    design: &Design,
    budget: &Budget,
) -> Result<Vec<Fault>> {
    let mut faults = Vec::new();
    for columns in columns.chunk_by(|a, b| a.kind == b.kind) {
        if !columns.iter().all(|column| column.notation.is_text()) || are_tidy_ids(&columns[0], table) {
            continue;
        }
        let distinct = |column: &LabelColumn| table.distinct_labels(column.role).len();
        let _memory =
            budget.reserve::<[u8; Lookalikes::BYTES_OF_TEXT]>(columns.iter().map(distinct).sum())?;
        let texts = Texts::new(columns, table, design);
        faults.extend(texts.similar());
        faults.extend(texts.missing());
    }
    Ok(faults)
}

/// Whether `column` holds ids, and a glance clears them. There may be millions.
fn are_tidy_ids(column: &LabelColumn, table: &Table) -> bool {
    let (LabelKind::Id, Notation::Text, Some(Ids::Coded(names))) =
        (column.kind, &column.notation, table.ids())
    else {
        return false;
    };
    let texts =
        table.distinct_labels(Role::Unit).map(|label| Notation::Text.bytes_of(label).unwrap_or_default());
    !has_odd_bytes(names.text())
        && (!has_both_cases(names.text()) || are_tokens(texts))
        && !LabelKind::Id.words_for_missing().any(|word| names.contains(Label::Bytes(word.as_bytes())))
}

/// Whether `ids` are tokens such as 'x7Qb', among which some differ only in case by chance. Nearly all tokens
/// have a capital after a small letter within one word, and few ids that people type do.
fn are_tokens<'a>(ids: impl ExactSizeIterator<Item = &'a [u8]>) -> bool {
    let step = |(has_small, is_token): (bool, bool), byte: &u8| {
        (
            has_small & byte.is_ascii_alphanumeric() | byte.is_ascii_lowercase(),
            is_token | has_small & byte.is_ascii_uppercase(),
        )
    };
    let half = ids.len() / 2;
    ids.filter(|id| id.iter().fold((false, false), step).1).nth(half).is_some()
}

/// The distinct texts of one or more columns, one column after another and each in the order of its codes.
struct Texts<'a> {
    kind: LabelKind,
    columns: &'a [LabelColumn],
    table: &'a Table,
    design: &'a Design,
    all: Vec<&'a [u8]>,
}

/// What stands among the texts for NULL. It is no UTF-8, and so resembles no label.
const NO_TEXT: &[u8] = &[0xff];

impl<'a> Texts<'a> {
    fn new(columns: &'a [LabelColumn], table: &'a Table, design: &'a Design) -> Self {
        let mut all = Vec::new();
        for LabelColumn { role, notation, .. } in columns {
            let text = |label: LabelRef<'a>| notation.bytes_of(label).unwrap_or(NO_TEXT);
            all.extend(table.distinct_labels(*role).map(text));
        }
        Self { kind: columns[0].kind, columns, table, design, all }
    }

    fn quoted(&self, place: usize) -> String {
        Notation::Text.quoted(&Label::Bytes(self.all[place].into()))
    }

    /// The comparison and the label, if the text at `place` is an arm's.
    fn arm(&self, place: usize) -> Option<(&Comparison, &Label)> {
        let comparison = self.design.comparison.as_ref().filter(|_| self.kind == LabelKind::Arm)?;
        Some((comparison, self.table.labels(Role::Arm)?.label(place as u32)))
    }

    fn is_left_out(&self, place: usize) -> bool {
        self.arm(place).is_some_and(|(comparison, label)| !comparison.includes(label))
    }

    /// For each of `sets` of places, the rows that have one of its texts.
    fn rows_of(&self, sets: &[Vec<usize>]) -> Vec<Vec<usize>> {
        let (mut set_of, mut rows) = (vec![None; self.all.len()], vec![Vec::new(); sets.len()]);
        for (number, set) in sets.iter().enumerate() {
            set.iter().for_each(|&place| set_of[place] = Some(number));
        }
        let mut first = 0;
        for &LabelColumn { role, .. } in self.columns {
            for row in 0..self.table.rows() {
                if let Some(set) = set_of[first + self.table.code(role, row)] {
                    rows[set].push(row);
                }
            }
            first += self.table.distinct_labels(role).len();
        }
        for rows in &mut rows {
            rows.sort_unstable();
            rows.dedup();
        }
        rows
    }

    /// A fault for each of `sets` of segments, which is theirs alone. Other labels make one fault, of the whole result.
    fn faults(&self, mut sets: Vec<Vec<usize>>, note: impl Fn(&[usize], &[usize]) -> Note) -> Vec<Fault> {
        if sets.is_empty() {
            return Vec::new();
        }
        if self.kind != LabelKind::Segment {
            let rows = self.rows_of(&[sets.concat()]);
            return vec![note(&sets.swap_remove(0), &rows[0]).into()];
        }
        let mut faults = Vec::new();
        for (set, rows) in sets.iter().zip(self.rows_of(&sets)) {
            let note = note(set, &rows);
            let scope =
                |&place: &usize| Scope::Segment(String::from_utf8_lossy(self.all[place]).into_owned());
            faults.extend(set.iter().map(|place| Fault { note: note.clone(), scope: scope(place) }));
        }
        faults
    }

    fn similar(&self) -> Vec<Fault> {
        let variations: &[Variation] = match self.kind {
            LabelKind::Id | LabelKind::Crossed if are_tokens(self.all.iter().copied()) => {
                &[Variation::Composition, Variation::Invisible, Variation::Padding]
            }
            LabelKind::Id | LabelKind::Crossed => {
                &[Variation::Composition, Variation::Invisible, Variation::Padding, Variation::Case]
            }
            _ => &Variation::ALL,
        };
        let mut found = Lookalikes::new(&self.all, variations);
        found.sets.retain(|set| !set.iter().all(|&place| self.is_left_out(place)));
        let (noun, mend) = (self.kind.noun(), found.mend(self.kind.noun()));
        self.faults(found.sets.clone(), |set, rows| {
            let (labels, difference) =
                (Lookalikes::pair(set).map(|place| self.quoted(place)), found.difference(set));
            let is_of_named_pair = self.arm(set[0]).is_some_and(|(comparison, _)| {
                comparison.count != ArmCount::Any
                    && comparison.control.is_some()
                    && comparison.treatment.is_some()
            });
            if is_of_named_pair && difference == CASE_OR_SPACES {
                let [a, b] = labels;
                return Note::SimilarArms(a, b);
            }
            let count = count_units(self.table, self.design, rows);
            Note::SimilarLabels(Misspelling { noun, labels, difference, count, mend: mend.clone() }.into())
        })
    }

    /// Among a predictor's levels, a word for "missing" is the usual way to keep those rows.
    fn missing(&self) -> Vec<Fault> {
        if matches!(self.kind, LabelKind::Level(_) | LabelKind::Class) {
            return Vec::new();
        }
        let has = |word: &str| self.all.contains(&word.as_bytes());
        let is_named = |place: usize| {
            self.arm(place).is_some_and(|(comparison, label)| {
                [&comparison.control, &comparison.treatment].into_iter().flatten().any(|named| named == label)
            })
        };
        let mut may_start = [false; 256];
        self.kind
            .words_for_missing()
            .filter_map(|word| word.bytes().next())
            .for_each(|first| may_start[usize::from(first)] = true);
        let is_missing = |&place: &usize| {
            let text = self.all[place].trim_ascii();
            let is_region = || text == b"NA" && REGIONS.into_iter().any(has) && !has("US");
            text.first().is_none_or(|&first| may_start[usize::from(first)])
                && self.kind.words_for_missing().any(|word| word.as_bytes() == text)
                && !(is_region() || is_named(place) || self.is_left_out(place))
        };
        let mut places: Vec<usize> = (0..self.all.len()).filter(is_missing).collect();
        places.sort_unstable_by_key(|&place| self.all[place]);
        let sets = if places.is_empty() { Vec::new() } else { vec![places] };
        self.faults(sets, |places, rows| {
            let named = || places.iter().take(MOST_NAMED).map(|&place| self.quoted(place));
            let noun = self.kind.noun();
            let mend = named().fold(noun.to_owned(), |sql, label| format!("nullif({sql}, {label})"));
            // All the rows of a missing id are one cluster, which says nothing of their number.
            let count = match self.kind {
                LabelKind::Id | LabelKind::Crossed => count_rows(self.table, rows),
                _ => count_units(self.table, self.design, rows),
            };
            Note::MissingLabel(format!("{noun} {}", named().collect::<Vec<_>>().join(" or ")), count, mend)
        })
    }
}
