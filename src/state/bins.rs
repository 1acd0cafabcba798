//! A metric's independent rows, as exact sums of their powers.
//!
//! A row adds at most two numbers u and v to a metric's sums: its values, or those times its weight, or one such
//! product and the weight. Its influence is linear in them, so the default needs only Σ uᵃvᵇ up to a + b = 4.
//!
//! Rows go into *bins* by the signs and exponents of u and v. Within a bin both are whole numbers of 53 bits, whose powers
//! add up exactly. Bins also keep an outlier apart, and with it what the sums alone would lose: its leverage and its sign.

use std::collections::HashMap;
use std::convert::Infallible;
use std::hash::{Hash, Hasher};

use foldhash::fast::RandomState;
use smallvec::{SmallVec, smallvec};

use crate::number::{Dyadic, ExactSum, Extent, Unpacked, at_full_width, bisect};
use crate::statistic::{MOST_VALUES, Pattern, Split, SplitRow, SplitRows};

/// A piece keeps its distinct rows until they take about as much room as its bins would: with only u, and with v too.
const MOST_DISTINCT: [usize; 2] = [128, 1024];

/// The highest power that is summed.
pub(super) const ORDER: usize = 4;

/// The words of a sum of products of this `order`. Each factor adds 53 bits, and so does the number of rows.
const fn words_of(order: usize) -> usize {
    order + 1
}

/// Where a bin's words hold Σ uᵃvᵇ. The sums are in order of b, and then of a.
const fn start_of(a: usize, b: usize) -> usize {
    match (a, b) {
        (0, 0) => 0,
        (0, _) => start_of(ORDER + 2 - b, b - 1),
        _ => start_of(a - 1, b) + words_of(a - 1 + b),
    }
}

/// The words of a bin that has only u, and of one that has v too.
const WORDS: [usize; 2] = [start_of(0, 1), start_of(1, ORDER)];

type Product = [u64; words_of(ORDER)];

#[inline(always)]
fn times(product: Product, factor: u64) -> Product {
    let mut carry = 0;
    product.map(|word| {
        carry = u128::from(word) * u128::from(factor) + (carry >> u64::BITS);
        carry as u64
    })
}

#[inline(always)]
fn add_words(sum: &mut [u64], term: &[u64]) {
    let mut carry = false;
    for (word, &more) in sum.iter_mut().zip(term) {
        let (partial, first) = word.overflowing_add(more);
        let (total, second) = partial.overflowing_add(carry.into());
        (*word, carry) = (total, first | second);
    }
}

/// Adds `term` times each power of `u` to the sums that have vᴮ. The steps are written out so that every length is a constant.
#[inline(always)]
fn add_powers<const B: usize>(words: &mut [u64], mut term: Product, u: u64) {
    let mut add = |a: usize, start: usize| {
        if a + B <= ORDER {
            add_words(&mut words[start..start + words_of(a + B)], &term);
            term = times(term, u);
        }
    };
    add(0, const { start_of(0, B) });
    add(1, const { start_of(1, B) });
    add(2, const { start_of(2, B) });
    add(3, const { start_of(3, B) });
    add(4, const { start_of(4, B) });
}

/// The sign and the exponent that the u or the v of a bin's rows share.
#[derive(Clone, Copy)]
struct Binade {
    sign: i8,
    exponent: i16,
}

/// So many bins are remembered by the last digits of their exponents, which is several times as quick as hashing.
const RECENT: usize = 128;

/// In one word from the top down: a bin's pattern, the binade of its u, that of its v, and its slot among the recent bins.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
struct BinKey(u64);

impl BinKey {
    const NONE: Self = Self(u64::MAX);

    #[inline(always)]
    fn new(pattern: Pattern, u: Unpacked, v: Unpacked) -> Self {
        let sign = |x: Unpacked| i64::from(x.whole > 0) - i64::from(x.whole < 0);
        let binade = |x: Unpacked| (sign(x) & 0xff) << 16 | i64::from(x.exponent) & 0xffff;
        // The factors only spread out the bins that most data have.
        let spread = |x: Unpacked| i64::from(x.exponent) + 32 * sign(x);
        let slot = (spread(u) + 13 * spread(v) + 43 * i64::from(pattern.0)) & (RECENT as i64 - 1);
        Self((i64::from(pattern.0) << 56 | binade(u) << 32 | binade(v) << 8 | slot) as u64)
    }

    #[inline(always)]
    fn pattern(self) -> Pattern {
        Pattern((self.0 >> 56) as u8)
    }

    fn binades(self) -> [Binade; 2] {
        [self.0 >> 32, self.0 >> 8].map(|bits| Binade { sign: (bits >> 16) as i8, exponent: bits as i16 })
    }
}

/// A row's bin, and the sizes of its u and its v there.
#[derive(Clone, Copy)]
struct BinnedRow {
    key: BinKey,
    u: u64,
    v: u64,
}

impl BinnedRow {
    #[inline(always)]
    fn of(SplitRow { pattern, values, weight }: SplitRow, shape: Shape) -> Self {
        let (y, d, w) = (Unpacked::of(values[0]), Unpacked::of(values[1]), Unpacked::of(weight));
        let (u, v) = match (shape.is_weighted, shape.has_two_values) {
            (false, false) => (y, Unpacked::ZERO),
            (false, true) => (y, d),
            (true, false) => (y.times(w), w),
            (true, true) => (y.times(w), d.times(w)),
        };
        Self { key: BinKey::new(pattern, u, v), u: u.whole.unsigned_abs(), v: v.whole.unsigned_abs() }
    }
}

/// What a bin of weighted rows needs to turn u and v back into values and weights.
#[derive(Clone)]
struct Weighted {
    weights: ExactSum,
    extents: [Extent; MOST_VALUES],
}

#[derive(Clone)]
struct Binned {
    places: HashMap<BinKey, u32, RandomState>,
    recent: [(BinKey, u32); RECENT],
    keys: Vec<BinKey>,
    /// Each bin's sums, one bin after another.
    words: Vec<u64>,
    /// Empty if the rows have no weights.
    weighted: Vec<Weighted>,
}

/// A row's pattern, and the bits of its values and its weight.
#[derive(Clone, Copy, Eq, PartialOrd, Ord)]
struct RowKey([u64; 2 + MOST_VALUES]);

impl PartialEq for RowKey {
    #[inline(always)]
    fn eq(&self, other: &Self) -> bool {
        self.0.iter().zip(other.0).fold(0, |differences, (ours, theirs)| differences | ours ^ theirs) == 0
    }
}

impl Hash for RowKey {
    /// One word is quick to hash, and a piece has too few rows for their collisions to matter.
    #[inline(always)]
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        hasher.write_u64(self.0.iter().fold(0, |earlier, word| earlier.rotate_left(u16::BITS) ^ word));
    }
}

#[inline(always)]
fn key_of(SplitRow { pattern, values: [y, d], weight }: SplitRow) -> RowKey {
    // Adding 0 turns -0 into 0.
    RowKey([pattern.0.into(), (y + 0.0).to_bits(), (d + 0.0).to_bits(), (weight + 0.0).to_bits()])
}

fn row_of(RowKey([pattern, y, d, weight]): RowKey) -> SplitRow {
    SplitRow {
        pattern: Pattern(pattern as u8),
        values: [y, d].map(f64::from_bits),
        weight: f64::from_bits(weight),
    }
}

#[derive(Clone)]
enum Piece {
    Distinct(HashMap<RowKey, u64, RandomState>),
    Binned(Box<Binned>),
}

/// What a metric's rows hold.
#[derive(Clone, Copy)]
struct Shape {
    has_two_values: bool,
    is_weighted: bool,
}

impl Shape {
    #[inline(always)]
    fn has_v(self) -> bool {
        self.has_two_values | self.is_weighted
    }

    #[inline(always)]
    fn words(self) -> usize {
        WORDS[usize::from(self.has_v())]
    }
}

impl Binned {
    fn new() -> Self {
        let (keys, words, weighted, places) = Default::default();
        Self { places, recent: [(BinKey::NONE, 0); RECENT], keys, words, weighted }
    }

    #[inline(always)]
    fn place(&mut self, key: BinKey, shape: Shape) -> usize {
        let slot = key.0 as usize % RECENT;
        if self.recent[slot].0 != key {
            self.recent[slot] = (key, self.look_up(key, shape) as u32);
        }
        self.recent[slot].1 as usize
    }

    /// The place of a bin, which is made if it is new.
    #[cold]
    fn look_up(&mut self, key: BinKey, shape: Shape) -> usize {
        let place = *self.places.entry(key).or_insert(self.keys.len() as u32) as usize;
        if place < self.keys.len() {
            return place;
        }
        self.keys.push(key);
        self.words.reserve_exact(shape.words());
        self.words.resize(self.words.len() + shape.words(), 0);
        let empty = Weighted { weights: ExactSum::default(), extents: [Extent::EMPTY; MOST_VALUES] };
        self.weighted.extend(shape.is_weighted.then_some(empty));
        place
    }

    #[inline(always)]
    fn add(
        &mut self,
        BinnedRow { key, u, v }: BinnedRow,
        row: impl Fn() -> SplitRow,
        count: u64,
        shape: Shape,
    ) {
        let place = self.place(key, shape);
        let words = &mut self.words[place * shape.words()..][..shape.words()];
        let mut term = [count, 0, 0, 0, 0];
        add_powers::<0>(words, term, u);
        if shape.has_v() {
            term = times(term, v);
            add_powers::<1>(words, term, u);
            term = times(term, v);
            add_powers::<2>(words, term, u);
            term = times(term, v);
            add_powers::<3>(words, term, u);
            add_powers::<4>(words, times(term, v), u);
        }
        if shape.is_weighted {
            let Weighted { weights, extents } = &mut self.weighted[place];
            let SplitRow { values, weight, .. } = row();
            weights.add(Unpacked::of(weight), count);
            extents.iter_mut().zip(values).for_each(|(extent, x)| extent.add(x));
        }
    }

    fn merge(&mut self, other: &Self, shape: Shape) {
        for (bin, (&key, theirs)) in
            other.keys.iter().zip(other.words.chunks_exact(shape.words())).enumerate()
        {
            let place = self.place(key, shape);
            // No sum fills its words, so no carry passes from one sum to the next.
            add_words(&mut self.words[place * shape.words()..][..shape.words()], theirs);
            if let Some((ours, theirs)) = self.weighted.get_mut(place).zip(other.weighted.get(bin)) {
                ours.weights.merge(&theirs.weights);
                ours.extents.iter_mut().zip(theirs.extents).for_each(|(ours, theirs)| ours.merge(theirs));
            }
        }
    }

    /// Appends the rows that represent the bin at `place`.
    fn represent(&self, place: usize, shape: Shape, rows: &mut Vec<(SplitRow, f64)>) {
        let (pattern, [u, v]) = (self.keys[place].pattern(), self.keys[place].binades());
        let words = &self.words[place * shape.words()..];
        // Where there is no v, or it is 0, the nodes are found as if it were 1.
        let (has_v, count) = (v.sign != 0, words[0]);
        let sum = |a: usize, b: usize| {
            let b = if has_v { b } else { 0 };
            Dyadic::of_words(&words[start_of(a, b)..][..words_of(a + b)])
        };
        let quadrature = PowerSums::new(count, sum, has_v).quadrature();
        let (v_sign, v_exponent) = if has_v { (f64::from(v.sign), i32::from(v.exponent)) } else { (1.0, 0) };
        let weighted = self.weighted.get(place);
        // The second value of weighted rows is taken as constant, at its weighted mean.
        let mean_of_second = weighted.filter(|_| shape.has_two_values && has_v).map(|own| {
            own.extents[1].confine(v_sign * sum(0, 1).scaled(v_exponent).over(&own.weights.exactly()))
        });
        for Node { v: whole, residual, count: own_count } in quadrature.nodes {
            let own_v = v_sign * libm::scalbn(whole, v_exponent);
            // The first value is u / v times this factor.
            let (second, weight, factor) = match (weighted, mean_of_second) {
                (None, _) if has_v => (own_v, 1.0, own_v),
                (None, _) => (0.0, 1.0, 1.0),
                (Some(_), Some(second)) => {
                    let Unpacked { whole: divisor, exponent } = Unpacked::of(second);
                    (second, libm::scalbn(whole / divisor.abs() as f64, v_exponent - exponent), second)
                }
                (Some(_), None) if has_v => (0.0, own_v, 1.0),
                (Some(own), None) => {
                    let weight = own.weights.mean(count as f64);
                    (0.0, weight, if u.sign == 0 { 1.0 } else { 1.0 / weight })
                }
            };
            let mut push = |first: f64, count: u64| {
                rows.extend(
                    (count > 0)
                        .then_some((SplitRow { pattern, values: [first, second], weight }, count as f64)),
                )
            };
            // A product's rounding must not make a constant vary.
            if let Some(own) = weighted.filter(|own| has_v && own.extents.iter().all(|own| own.is_constant()))
            {
                push(own.extents[0].confine(0.0), own_count);
                continue;
            }
            let Unpacked { whole: factor, exponent } = Unpacked::of(factor);
            let (factor, exponent) = (factor as f64, exponent + i32::from(u.exponent) - v_exponent);
            let base = quadrature.ratio * factor;
            let offset = libm::fma(quadrature.ratio, factor, -base) + residual / whole * factor;
            for (first, count) in dithered(base, offset, own_count) {
                push(f64::from(u.sign) * v_sign * libm::scalbn(first, exponent), count);
            }
        }
    }
}

impl Piece {
    #[inline(always)]
    fn add(&mut self, in_bin: BinnedRow, row: impl Fn() -> SplitRow, count: u64, shape: Shape) {
        match self {
            Self::Binned(binned) => binned.add(in_bin, row, count, shape),
            Self::Distinct(counts) => match counts.get_mut(&key_of(row())) {
                Some(total) => *total = total.wrapping_add(count),
                None => self.add_new(row(), count, shape),
            },
        }
    }

    fn add_distinct(&mut self, counts: &HashMap<RowKey, u64, RandomState>, shape: Shape) {
        for (&key, &count) in counts {
            self.add(BinnedRow::of(row_of(key), shape), || row_of(key), count, shape);
        }
    }

    #[cold]
    fn add_new(&mut self, row: SplitRow, count: u64, shape: Shape) {
        if let Self::Distinct(counts) = self {
            counts.insert(key_of(row), count);
            if counts.len() > MOST_DISTINCT[usize::from(shape.has_v())] {
                self.binned(shape);
            }
        }
    }

    /// Its bins, into which any distinct rows go first.
    fn binned(&mut self, shape: Shape) -> &mut Binned {
        if let Self::Distinct(counts) = self {
            let counts = std::mem::take(counts);
            *self = Self::Binned(Binned::new().into());
            self.add_distinct(&counts, shape);
        }
        let Self::Binned(binned) = self else { unreachable!("it has just been binned") };
        binned
    }
}

#[derive(Clone)]
pub(super) struct Bins {
    pieces: Vec<Piece>,
    shape: Shape,
}

impl Bins {
    pub(crate) fn new(split: &Split) -> Self {
        Self {
            pieces: Vec::new(),
            shape: Shape { has_two_values: split.values() == 2, is_weighted: split.is_weighted() },
        }
    }

    pub(crate) fn resize(&mut self, pieces: usize) {
        self.pieces.resize_with(pieces, || Piece::Distinct(HashMap::default()));
    }

    pub(crate) fn bytes(&self) -> usize {
        let of_piece = |piece: &Piece| match piece {
            Piece::Distinct(counts) => counts.capacity() * size_of::<(RowKey, u64, u64)>(),
            Piece::Binned(own) => {
                let of_keys = own.places.capacity() * size_of::<[BinKey; 3]>();
                size_of::<Binned>()
                    + of_keys
                    + size_of_val(&own.words[..])
                    + own.weighted.capacity() * size_of::<Weighted>()
            }
        };
        self.pieces.iter().map(|piece| size_of::<Piece>() + of_piece(piece)).sum()
    }

    /// Adds `rows`, which lie in the pieces that have these `places`.
    pub(crate) fn add(&mut self, rows: &SplitRows, places: &[u32], counts: Option<&[f64]>) {
        // Each shape is compiled apart, with and without counts, so that the lengths of its products are known.
        match counts {
            None => self.add_counted(rows, places, |_| 1),
            Some(counts) => self.add_counted(rows, places, |row| counts[row] as u64),
        }
    }

    fn add_counted(&mut self, rows: &SplitRows, places: &[u32], count: impl Fn(usize) -> u64) {
        match (self.shape.has_two_values, self.shape.is_weighted) {
            (false, false) => self.add_shaped::<false, false>(rows, places, count),
            (false, true) => self.add_shaped::<false, true>(rows, places, count),
            (true, false) => self.add_shaped::<true, false>(rows, places, count),
            (true, true) => self.add_shaped::<true, true>(rows, places, count),
        }
    }

    fn add_shaped<const HAS_TWO_VALUES: bool, const IS_WEIGHTED: bool>(
        &mut self,
        rows: &SplitRows,
        places: &[u32],
        count: impl Fn(usize) -> u64,
    ) {
        // The bins are found in a loop of their own, which the compiler turns into vector instructions.
        let (mut keys, mut us, mut vs) =
            (vec![BinKey::NONE; places.len()], vec![0; places.len()], vec![0; places.len()]);
        at_full_width(
            #[inline(always)]
            || {
                let (pieces, shape) = (
                    &mut self.pieces[..],
                    Shape { has_two_values: HAS_TWO_VALUES, is_weighted: IS_WEIGHTED },
                );
                for (((key, u), v), row) in keys.iter_mut().zip(&mut us).zip(&mut vs).zip(rows.iter()) {
                    BinnedRow { key: *key, u: *u, v: *v } = BinnedRow::of(row, shape);
                }
                for (row, (((&place, key), u), v)) in places.iter().zip(keys).zip(us).zip(vs).enumerate() {
                    if key.pattern() != Pattern::SKIPPED {
                        pieces[place as usize].add(
                            BinnedRow { key, u, v },
                            || rows.row(row),
                            count(row),
                            shape,
                        );
                    }
                }
            },
        )
    }

    pub(crate) fn merge(&mut self, other: &Self, places: &[u32]) {
        for (theirs, &place) in other.pieces.iter().zip(places) {
            let ours = &mut self.pieces[place as usize];
            match theirs {
                Piece::Distinct(counts) => ours.add_distinct(counts, self.shape),
                Piece::Binned(theirs) => ours.binned(self.shape).merge(theirs, self.shape),
            }
        }
    }

    /// The rows that represent a `piece`, each with its count, in the order of their patterns.
    pub(crate) fn represent(&self, piece: usize) -> Vec<(SplitRow, f64)> {
        match &self.pieces[piece] {
            Piece::Distinct(counts) => {
                let mut rows: Vec<_> = counts.iter().collect();
                rows.sort_unstable();
                rows.into_iter().map(|(&key, &count)| (row_of(key), count as f64)).collect()
            }
            Piece::Binned(binned) => {
                let (mut places, mut rows) = ((0..binned.keys.len()).collect::<Vec<_>>(), Vec::new());
                places.sort_unstable_by_key(|&place| binned.keys[place]);
                places.into_iter().for_each(|place| binned.represent(place, self.shape, &mut rows));
                rows
            }
        }
    }
}

// A few points with whole counts that have the moments of a bin's rows.
//
// The rows are pairs (u, v). Write u = βv + f, where β is the slope of u on v, so that f is uncorrelated with v. Then f
// gets up to three nodes, and each of those is split between two values of v. That keeps the count, the means, the variances
// and the covariance, and so any estimate and its standard error. It also keeps the third moments, and the
// kurtosis of f, as nearly as whole counts can. The other moments within a bin matter little beside those between bins.

/// The exact sums Σ uᵃvᵇ of some rows, by b and then a.
struct PowerSums {
    count: u64,
    sums: Vec<Vec<Dyadic>>,
    /// If not, v is 1 in every row.
    has_v: bool,
}

/// A point at which u is the quadrature's ratio times `v`, plus `residual`. Apart, the two keep more digits than one double can.
struct Node {
    pub(crate) v: f64,
    pub(crate) residual: f64,
    pub(crate) count: u64,
}

struct Quadrature {
    /// Σu / Σv.
    pub(crate) ratio: f64,
    nodes: Vec<Node>,
}

#[derive(Clone, Copy, Default)]
struct Moments {
    sd: f64,
    skewness: f64,
    kurtosis: f64,
}

impl Moments {
    /// Those of values whose powers from the 0th to the 4th have these sums.
    fn of([n, s1, s2, s3, s4]: [Dyadic; ORDER + 1]) -> Self {
        let times = |factor: f64, a: &Dyadic, b: &Dyadic| &(a * b) * &factor.into();
        // These are the central moments, each times the power of n that makes it whole.
        let (squared, ns2, nns3) = (&s1 * &s1, &n * &s2, &(&n * &n) * &s3);
        let second = (ns2.clone() - squared.clone()).value();
        if second == 0.0 {
            return Self::default();
        }
        let third = nns3.clone() - times(3.0, &ns2, &s1) + times(2.0, &squared, &s1);
        let fourth = &(&(&n * &n) * &n) * &s4 - times(4.0, &nns3, &s1) + times(6.0, &ns2, &squared)
            - times(3.0, &squared, &squared);
        let root = second.sqrt();
        Self {
            sd: root / n.value(),
            skewness: third.value() / (second * root),
            kurtosis: fourth.value() / (second * second),
        }
    }
}

impl PowerSums {
    pub(crate) fn new(count: u64, sum: impl Fn(usize, usize) -> Dyadic, has_v: bool) -> Self {
        let with_power_of_v = |b: usize| (0..=ORDER - b).map(|a| sum(a, b)).collect();
        Self { count, sums: (0..=if has_v { ORDER } else { 0 }).map(with_power_of_v).collect(), has_v }
    }

    fn sum(&self, a: usize, b: usize) -> &Dyadic {
        &self.sums[if self.has_v { b } else { 0 }][a]
    }

    /// Σ (u - slope × v)ᵏ vʲ, by the binomial theorem.
    fn of_residuals(&self, slope: f64, k: usize, j: usize) -> Dyadic {
        let (mut total, mut power, mut choices) = (Dyadic::default(), Dyadic::from(1.0), 1.0);
        for b in 0..=k {
            total = total + &(&power * &choices.into()) * self.sum(k - b, b + j);
            (power, choices) = (&power * &(-slope).into(), choices * (k - b) as f64 / (b + 1) as f64);
        }
        total
    }

    fn quadrature(&self) -> Quadrature {
        let (n, sum_u, sum_v) = (self.sum(0, 0), self.sum(1, 0), self.sum(0, 1));
        let (ratio, mean_v) = (sum_u.over(sum_v), sum_v.over(n));
        let of_v = if self.has_v {
            Moments::of(std::array::from_fn(|b| self.sum(0, b).clone()))
        } else {
            Moments::default()
        };
        let (slope, of_f) = if of_v.sd > 0.0 {
            let slope = (n * self.sum(1, 1) - sum_u * sum_v).over(&(n * self.sum(0, 2) - sum_v * sum_v));
            (slope, Moments::of(std::array::from_fn(|k| self.of_residuals(slope, k, 0))))
        } else {
            (ratio, Moments::of(std::array::from_fn(|a| self.sum(a, 0).clone())))
        };
        let mean_residual = self.of_residuals(ratio, 1, 0).over(n);

        // If v varies, some node of f must have two rows to split.
        let most_nodes = if of_f.sd == 0.0 { 1 } else { self.count - u64::from(of_v.sd > 0.0) };
        let nodes_of_f = standard_nodes(self.count, of_f, most_nodes);
        let is_joint = of_v.sd > 0.0 && nodes_of_f.len() > 1;
        let dependence = is_joint.then(|| {
            let sum = |k, j| self.of_residuals(slope, k, j);
            let [ffv, fvv] = [coskewness(sum), coskewness(|j, k| sum(k, j))];
            [ffv / (of_f.sd * of_f.sd * of_v.sd), fvv / (of_f.sd * of_v.sd * of_v.sd)]
        });
        let with = |dependence: [f64; 2]| {
            let mut nodes = Vec::new();
            for (&(f, count), (mean, sd)) in nodes_of_f.iter().zip(conditional(&nodes_of_f, dependence)) {
                for (v, count) in
                    standard_nodes(count, of_v, if of_v.sd * sd > 0.0 { count.min(2) } else { 1 })
                {
                    let change_in_v = of_v.sd * (mean + sd * v);
                    let residual = mean_residual + (slope - ratio) * change_in_v + of_f.sd * f;
                    nodes.push(Node { v: mean_v + change_in_v, residual, count });
                }
            }
            nodes
        };
        let is_near_bin = |nodes: &Vec<Node>| nodes.iter().all(|node| node.v > LEAST_SHARE_OF_MEAN * mean_v);
        Quadrature {
            ratio,
            nodes: dependence.map(with).filter(is_near_bin).unwrap_or_else(|| with([0.0; 2])),
        }
    }
}

/// In a bin no v is under half their mean. Nodes that lie much further out are of no use, as v must keep its sign.
const LEAST_SHARE_OF_MEAN: f64 = 0.25;

/// The mean of (a - ā)² (b - b̄), given each `sum` Σ aᵏbʲ.
fn coskewness(sum: impl Fn(usize, usize) -> Dyadic) -> f64 {
    let (n, a, b, two) = (sum(0, 0), sum(1, 0), sum(0, 1), Dyadic::from(2.0));
    let about_origin = &n * &sum(2, 1) - &sum(2, 0) * &b - &(&two * &sum(1, 1)) * &a;
    (&n * &about_origin + &(&two * &b) * &(&a * &a)).over(&(&(&n * &n) * &n))
}

/// The mean and the standard deviation of v at each of the `nodes` of f, where both are standardized and uncorrelated,
/// and f²v and fv² have the means `[ffv, fvv]`. A node of one row has no spread, and the others make up for that.
///
/// The mean follows what is left of f² after its regression on f, and the variance is linear in f.
fn conditional(nodes: &Nodes, [ffv, fvv]: [f64; 2]) -> SmallVec<[(f64, f64); 3]> {
    /// The means explain at most this share of the variance of v.
    const MOST_EXPLAINED: f64 = 0.5;
    let n: f64 = nodes.iter().map(|&(_, count)| count as f64).sum();
    let mean_of = |of_node: &dyn Fn(f64, u64) -> f64| {
        nodes.iter().map(|&(f, count)| count as f64 * of_node(f, count)).sum::<f64>() / n
    };
    let skewness = mean_of(&|f, _| f * f * f);
    let curve = |f: f64| f * f - skewness * f - 1.0;
    let length = mean_of(&|f, _| curve(f).powi(2)).sqrt();
    // With two values of f, nothing is left of f² but rounding.
    let factor = if length > PRECISION.sqrt() {
        (ffv / length).clamp(-MOST_EXPLAINED.sqrt(), MOST_EXPLAINED.sqrt()) / length
    } else {
        0.0
    };
    let mean = |f: f64| factor * curve(f);
    let (left, slope) = (1.0 - mean_of(&|f, _| mean(f).powi(2)), fvv - mean_of(&|f, _| f * mean(f).powi(2)));
    let variance = |f: f64, count: u64| if count > 1 { (left + slope * f).max(PRECISION) } else { 0.0 };
    let scale = left / mean_of(&variance).max(f64::MIN_POSITIVE);
    nodes.iter().map(|&(f, count)| (mean(f), (scale * variance(f, count)).sqrt())).collect()
}

/// Points and their counts.
type Nodes = SmallVec<[(f64, u64); 3]>;

/// Up to `most` points, and at most three, whose counts add up to `n`. Two or more have a mean of 0 and a variance of 1.
///
/// A law with a node at 0 has the skewness γ and the kurtosis κ if its other nodes a < 0 < b have a + b = γ and ab = γ² - κ.
/// They then have the shares 1 / (a (a - b)) and 1 / (b (b - a)). With κ = γ² + 1 nothing is left for the node at 0.
fn standard_nodes(n: u64, Moments { skewness, kurtosis, .. }: Moments, most: u64) -> Nodes {
    if most < 2 {
        return smallvec![(0.0, n)];
    }
    let product = if most == 2 { 1.0 } else { (kurtosis - skewness * skewness).max(1.0) };
    let gap = (skewness * skewness + 4.0 * product).sqrt();
    // The far node is on the side of the skewness, and has the smaller share.
    let (far, side) = (0.5 * (gap + skewness.abs()), 1_f64.copysign(skewness));
    let rows_at = |distance: f64, most: u64| ((n as f64 / (distance * gap)).round() as u64).clamp(1, most);
    if most == 2 {
        let at_far = rows_at(far, n - 1);
        return standardized(smallvec![(0.0, n - at_far), (side, at_far)]);
    }
    let at_far = rows_at(far, n - 2);
    let at_near = rows_at(product / far, n - at_far - 1);
    // Whole counts have changed the skewness. It falls as the middle node moves from the near one to the far one.
    let with_middle = |middle: f64| {
        standardized(smallvec![(0.0, at_near), (side * middle, n - at_near - at_far), (side, at_far)])
    };
    let is_past = |middle: f64| {
        let cubes: f64 = with_middle(middle).iter().map(|&(x, count)| count as f64 * x * x * x).sum();
        Ok::<_, Infallible>(side * cubes <= n as f64 * skewness.abs())
    };
    let Ok(middle) = bisect(0.0..=1.0, PRECISION, is_past);
    with_middle(middle)
}

/// The middle node is placed to this share of the distance between the others.
const PRECISION: f64 = 1e-12;

fn standardized(mut nodes: Nodes) -> Nodes {
    let n: f64 = nodes.iter().map(|&(_, count)| count as f64).sum();
    let mean = nodes.iter().map(|&(x, count)| count as f64 * x).sum::<f64>() / n;
    let sd = (nodes.iter().map(|&(x, count)| count as f64 * (x - mean) * (x - mean)).sum::<f64>() / n).sqrt();
    nodes.iter_mut().for_each(|(x, _)| *x = (*x - mean) / sd);
    nodes
}

/// Doubles and their counts, which stand for `count` values of `base + offset`.
///
/// Far from 0 the rounding of that sum is no small part of the offset, and it would be the same in every row. So the rows
/// are then shared between the two nearest doubles, in the proportion that keeps their mean.
fn dithered(base: f64, offset: f64, count: u64) -> impl Iterator<Item = (f64, u64)> {
    /// A rounding below this share of the offset changes no printed digit.
    const NEGLIGIBLE: f64 = 1e-12;
    let nearest = base + offset;
    let lost = offset - (nearest - base);
    let next = if lost > 0.0 { nearest.next_up() } else { nearest.next_down() };
    let share = if lost.abs() > NEGLIGIBLE * offset.abs() { lost / (next - nearest) } else { 0.0 };
    let at_next = ((share * count as f64).round() as u64).min(count);
    [(nearest, count - at_next), (next, at_next)].into_iter().filter(|&(_, count)| count > 0)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Σ count × uᵃvᵇ over some `points`.
    fn moment(points: &[(f64, f64, f64)], a: usize, b: usize) -> f64 {
        points.iter().map(|&(u, v, count)| count * u.powi(a as i32) * v.powi(b as i32)).sum()
    }

    /// The nodes for `rows` of small whole numbers, whose sums of powers doubles hold exactly.
    fn nodes_for(rows: &[(f64, f64, f64)], has_v: bool) -> Vec<(f64, f64, f64)> {
        let sums = PowerSums::new(moment(rows, 0, 0) as u64, |a, b| moment(rows, a, b).into(), has_v);
        let Quadrature { ratio, nodes } = sums.quadrature();
        nodes.iter().map(|node| (ratio * node.v + node.residual, node.v, node.count as f64)).collect()
    }

    #[test]
    fn nodes_keep_the_first_two_moments_and_the_sign_of_v_for_any_rows_of_a_bin() {
        let mut random = fastrand::Rng::with_seed(0);
        for trial in 0..20_000 {
            // Few values and very unequal counts are the hardest.
            let (values, most) = (random.u32(1..6), [1, 3, 1000][trial % 3]);
            let mut whole = |range| f64::from(random.u32(range));
            let rows: Vec<_> =
                (0..values).map(|_| (whole(32..64), whole(32..64), whole(1..most + 1))).collect();
            let nodes = nodes_for(&rows, true);
            assert!(
                nodes.len() <= 6 && nodes.iter().all(|&(_, v, count)| v > 0.0 && count > 0.0),
                "{rows:?}"
            );
            for (a, b) in [(0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2)] {
                assert!(
                    (moment(&nodes, a, b) / moment(&rows, a, b) - 1.0).abs() < 1e-9,
                    "{a}, {b}: {rows:?}"
                );
            }
        }
    }

    #[test]
    fn nodes_for_many_values_keep_their_skewness_and_nearly_their_kurtosis() {
        let rows: Vec<_> =
            (0..20).map(|k| (f64::from(k - 3), 1.0, (1e6 * 0.7_f64.powi(k)).round())).collect();
        let nodes = nodes_for(&rows, false);
        let errors = [1, 2, 3, 4].map(|a| (moment(&nodes, a, 0) / moment(&rows, a, 0) - 1.0).abs());
        assert!(
            nodes.len() == 3 && errors[..3].iter().all(|&error| error < 1e-9) && errors[3] < 1e-4,
            "{errors:?}"
        );
    }

    #[test]
    fn three_values_are_their_own_nodes() {
        let mut nodes: Vec<f64> =
            nodes_for(&[33.0, 40.0, 63.0].map(|u| (u, 1.0, 1.0)), false).iter().map(|node| node.0).collect();
        nodes.sort_by(f64::total_cmp);
        assert!(
            nodes.iter().zip([33.0, 40.0, 63.0]).all(|(found, own)| (found - own).abs() < 1e-9),
            "{nodes:?}"
        );
    }

    /// From 2⁵² on, doubles are whole numbers.
    #[test]
    fn a_value_between_two_doubles_is_shared_between_them() {
        let base = libm::exp2(52.0);
        assert_eq!(dithered(base, 2.25, 100).collect::<Vec<_>>(), [(base + 2.0, 75), (base + 3.0, 25)]);
        assert_eq!(dithered(1.0, 0.1, 100).collect::<Vec<_>>(), [(1.1, 100)]);
    }
}
