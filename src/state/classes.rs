//! A metric's rows within clusters. A cluster is drawn whole, so only its counts and sums matter to the error.
//!
//! The default also asks whether the values are flags, and whether they have one sign. So the rows of a piece are
//! kept in *classes* that do not mix those, and each class is represented by copies of its mean.

use crate::number::{ExactSum, Extent, Unpacked};
use crate::statistic::{MOST_VALUES, Pattern, Split, SplitRow, SplitRows};

/// What the rows of a class share.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Kind {
    pattern: Pattern,
    /// Whether all their values are 0 or 1.
    are_flags: bool,
    /// A bit for each value: whether it is 1 if they are flags, and else whether it is negative.
    marks: u8,
    has_weight: bool,
}

impl Kind {
    const COUNT: usize = 1 << (Pattern::BITS as usize + 2 + MOST_VALUES);

    #[inline(always)]
    fn of(SplitRow { pattern, values: [y, d], weight }: SplitRow) -> Self {
        let has_weight = weight > 0.0;
        let are_flags = ((y == 0.0) | (y == 1.0)) & ((d == 0.0) | (d == 1.0)) | !has_weight;
        let mark = |x: f64| u8::from(has_weight & (are_flags & (x == 1.0) | !are_flags & (x < 0.0)));
        Self { pattern, are_flags, marks: mark(y) | mark(d) << 1, has_weight }
    }

    #[inline(always)]
    fn number(self) -> usize {
        let Self { pattern, are_flags, marks, has_weight } = self;
        (usize::from(pattern.0) << MOST_VALUES | usize::from(marks)) << 2
            | usize::from(are_flags) << 1
            | usize::from(has_weight)
    }
}

/// One class, in every piece.
#[derive(Clone)]
struct Class {
    kind: Kind,
    counts: Vec<f64>,
    /// The total weight, if the rows have weights.
    weights: Option<Vec<ExactSum>>,
    /// Each value's weighted sum and its extent, unless the values are flags.
    values: Vec<Vec<(ExactSum, Extent)>>,
}

impl Class {
    fn resize(&mut self, pieces: usize) {
        self.counts.resize(pieces, 0.0);
        self.weights.iter_mut().for_each(|weights| weights.resize(pieces, ExactSum::default()));
        self.values.iter_mut().for_each(|sums| sums.resize(pieces, (ExactSum::default(), Extent::EMPTY)));
    }

    /// The mean of its rows in a `piece`, and whether those differ.
    #[inline]
    fn mean(&self, piece: usize) -> (SplitRow, bool) {
        let (Kind { pattern, are_flags, marks, .. }, count) = (self.kind, self.counts[piece]);
        let weights = self.weights.as_ref().map(|weights| &weights[piece]);
        let mut row = SplitRow {
            pattern,
            values: std::array::from_fn(|value| f64::from(are_flags && marks >> value & 1 == 1)),
            weight: weights.map_or(1.0, |weights| weights.mean(count)),
        };
        let mut is_varied = false;
        for (mean, (sum, extent)) in row.values.iter_mut().zip(self.values.iter().map(|sums| &sums[piece])) {
            is_varied |= !extent.is_constant();
            *mean = extent.confine(match weights {
                _ if extent.is_constant() => 0.0,
                None => sum.mean(count),
                Some(weights) => sum.over(weights),
            });
        }
        (row, is_varied)
    }
}

#[derive(Clone)]
pub(super) struct Classes {
    /// In the order of their kinds.
    classes: Vec<Class>,
    values: usize,
    is_weighted: bool,
    pieces: usize,
}

impl Classes {
    pub(crate) fn new(split: &Split) -> Self {
        Self { classes: Vec::new(), values: split.values(), is_weighted: split.is_weighted(), pieces: 0 }
    }

    pub(crate) fn resize(&mut self, pieces: usize) {
        self.pieces = pieces;
        self.classes.iter_mut().for_each(|class| class.resize(pieces));
    }

    pub(crate) fn bytes_of_piece(&self) -> usize {
        let of_class = |class: &Class| {
            size_of::<f64>()
                + class.weights.as_ref().map_or(0, |_| size_of::<ExactSum>())
                + class.values.len() * size_of::<(ExactSum, Extent)>()
        };
        self.classes.iter().map(of_class).sum()
    }

    /// The class of this `kind`, which is made if there is none.
    fn class(&mut self, kind: Kind) -> &mut Class {
        let place = self.classes.partition_point(|class| class.kind < kind);
        if self.classes.get(place).is_none_or(|class| class.kind != kind) {
            let values = vec![Vec::new(); if kind.are_flags { 0 } else { self.values }];
            let mut class =
                Class { kind, counts: Vec::new(), weights: self.is_weighted.then(Vec::new), values };
            class.resize(self.pieces);
            self.classes.insert(place, class);
        }
        &mut self.classes[place]
    }

    /// Adds `rows`, which lie in the pieces that have these `places`.
    pub(crate) fn add(&mut self, rows: &SplitRows, places: &[u32], counts: Option<&[f64]>) {
        // The rows are dealt out by kind first, so that each class is added up in loops that do not branch.
        let (mut list_of, mut lists) = ([u16::MAX; Kind::COUNT], Vec::<(Kind, Vec<usize>)>::new());
        for (row, kind) in rows.iter().map(Kind::of).enumerate() {
            let list = &mut list_of[kind.number()];
            if *list == u16::MAX {
                *list = lists.len() as u16;
                lists.push((kind, Vec::with_capacity(places.len())));
            }
            lists[usize::from(*list)].1.push(row);
        }
        let count = |row: usize| counts.map_or(1.0, |counts| counts[row]);
        for (kind, list) in lists.into_iter().filter(|(kind, _)| kind.pattern != Pattern::SKIPPED) {
            let Class { counts, weights, values, .. } = self.class(kind);
            let each = || list.iter().map(|&row| (places[row] as usize, rows.row(row), count(row)));
            each().for_each(|(piece, _, count)| counts[piece] += count);
            if let Some(weights) = weights {
                each().for_each(|(piece, row, count)| {
                    weights[piece].add(Unpacked::of(row.weight), count as i64 as u64)
                });
            }
            for (value, sums) in values.iter_mut().enumerate() {
                for (piece, row, count) in each() {
                    let ((sum, extent), x) = (&mut sums[piece], row.values[value]);
                    let term = Unpacked::of(x);
                    sum.add(
                        if weights.is_some() { term.times(Unpacked::of(row.weight)) } else { term },
                        count as i64 as u64,
                    );
                    extent.add(x);
                }
            }
        }
    }

    pub(crate) fn merge(&mut self, other: &Self, places: &[u32]) {
        for theirs in &other.classes {
            let ours = self.class(theirs.kind);
            for (piece, &place) in places.iter().enumerate().filter(|&(piece, _)| theirs.counts[piece] > 0.0)
            {
                let place = place as usize;
                ours.counts[place] += theirs.counts[piece];
                for (ours, theirs) in ours.weights.iter_mut().zip(&theirs.weights) {
                    ours[place].merge(&theirs[piece]);
                }
                for (ours, theirs) in ours.values.iter_mut().zip(&theirs.values) {
                    ours[place].0.merge(&theirs[piece].0);
                    ours[place].1.merge(theirs[piece].1);
                }
            }
        }
    }

    /// Gives `push` the rows that represent a `piece`, each with its count. It says whether any is the mean of unlike rows.
    #[inline]
    pub(crate) fn represent(&self, piece: usize, mut push: impl FnMut(SplitRow, f64)) -> bool {
        let mut has_varied = false;
        for class in self.classes.iter().filter(|class| class.counts[piece] > 0.0) {
            let (row, is_varied) = class.mean(piece);
            has_varied |= is_varied;
            push(row, class.counts[piece]);
        }
        has_varied
    }
}
