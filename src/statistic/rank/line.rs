//! A sorted column under weights.

use std::borrow::Cow;
use std::ops::Range;

use smallvec::SmallVec;

use super::{Band, Ranked};
use crate::budget::{Budget, Reservation};
use crate::error::Result;
use crate::number::{from_sort_key, sort_key, total};
use crate::sample::Sample;
use crate::statistic::Masses;
use crate::statistic::row_term::{Removed, RowTerm, View};

/// Running totals are kept for every so many positions: few enough to be cheap to rebuild.
pub(crate) const BLOCK: usize = 16;

/// The values of an [`Order`] laid end to end, each as long as its weight.
pub(crate) struct Line<'a> {
    pub(super) order: &'a Order<'a>,
    /// By position; `None` if all are 1.
    weights: Option<Cow<'a, [f64]>>,
    /// The weight before each block.
    starts: Vec<f64>,
    total: f64,
    /// The number of rows, if their masses differ and so the total does not count them.
    pub(super) rows: Option<f64>,
}

impl<'a> Line<'a> {
    /// `order` under weights given by row.
    pub(crate) fn new(order: &'a Order<'a>, by_row: Option<&'a [f64]>) -> Self {
        let (counts, length) = (by_row.map(|by_row| order.arrange(by_row)), order.values().len() as f64);
        match (counts, order.masses()) {
            (None, None) => Self { order, weights: None, starts: Vec::new(), total: length, rows: None },
            (Some(counts), None) => Self::arranged(order, counts),
            (None, Some(masses)) => Self { rows: Some(length), ..Self::arranged(order, masses.into()) },
            (Some(mut weights), Some(masses)) => {
                let rows = total(&weights);
                weights.to_mut().iter_mut().zip(masses).for_each(|(weight, mass)| *weight *= mass);
                Self { rows: Some(rows), ..Self::arranged(order, weights) }
            }
        }
    }

    /// `order` under weights given by position, masses and all.
    pub(super) fn arranged(order: &'a Order<'a>, weights: Cow<'a, [f64]>) -> Self {
        let mut passed = 0.0;
        let start = |block: &[f64]| {
            let start = passed;
            passed += <&[f64; BLOCK]>::try_from(block).map_or_else(|_| total(block), pairwise);
            start
        };
        let starts = weights.chunks(BLOCK).map(start).collect();
        Self { order, weights: Some(weights), starts, total: passed, rows: None }
    }

    /// The same line, on which so many `rows` lie if their masses differ.
    pub(super) fn with_rows(self, rows: Option<f64>) -> Self {
        Self { rows, ..self }
    }

    /// The values, ascending.
    #[inline]
    pub(crate) fn values(&self) -> &[f64] {
        self.order.values()
    }

    #[inline]
    pub(crate) fn weight(&self) -> f64 {
        self.total
    }

    #[inline]
    pub(super) fn weight_at(&self, position: usize) -> f64 {
        self.weights.as_ref().map_or(1.0, |weights| weights[position])
    }

    /// The position that covers `place`, and where it starts.
    #[inline]
    fn locate(&self, place: f64) -> (usize, f64) {
        let Some(weights) = &self.weights else {
            let position = (place as usize).min(self.values().len() - 1);
            return (position, position as f64);
        };
        let block =
            self.starts.partition_point(|&start| start <= place && start < self.total).saturating_sub(1);
        let mut found = (block * BLOCK, self.starts[block]);
        let mut start = found.1;
        for (position, &weight) in weights.iter().enumerate().skip(block * BLOCK).take(BLOCK) {
            if weight > 0.0 && start <= place {
                found = (position, start);
            }
            start += weight;
        }
        found
    }

    /// The value that covers `place`.
    #[inline]
    pub(crate) fn value(&self, place: f64) -> f64 {
        self.values()[self.locate(place).0]
    }

    #[inline]
    pub(crate) fn weight_below(&self, value: f64) -> f64 {
        self.weight_before(self.values().partition_point(|&x| x < value).min(self.values().len() - 1))
    }

    #[inline]
    pub(crate) fn weight_before(&self, position: usize) -> f64 {
        match &self.weights {
            None => position as f64,
            Some(weights) => {
                self.starts[position / BLOCK]
                    + weights[position / BLOCK * BLOCK..position].iter().sum::<f64>()
            }
        }
    }

    /// Calls `visit(row, balance)` for each row. Its balance is the weight below its value less that above.
    pub(crate) fn for_each_balance(&self, mut visit: impl FnMut(usize, f64)) {
        balances(
            self.values(),
            |at| self.weight_at(at),
            self.total,
            |at, balance| visit(self.order.row(at), balance),
        );
    }

    /// For each of a sample's `rows`, the sum of weight times `mass(row)` below its value, less
    /// that above. With a mass of 1, this is twice the centred midrank.
    pub(crate) fn balance_by_row(&self, rows: usize, mass: impl Fn(usize) -> f64) -> Vec<f64> {
        let mass = |at| self.weight_at(at) * mass(self.order.row(at));
        let mut by_row = vec![0.0; rows];
        let total = (0..self.values().len()).map(mass).sum();
        balances(self.values(), mass, total, |at, balance| by_row[self.order.row(at)] = balance);
        by_row
    }

    /// The integral of `value - centre` along the line, from one place to another.
    pub(super) fn integral(&self, from: f64, to: f64, centre: f64) -> f64 {
        if from > to {
            return -self.integral(to, from, centre);
        }
        let ((first, first_start), (last, last_start)) = (self.locate(from), self.locate(to));
        let height = |position: usize| self.values()[position] - centre;
        if first == last {
            return (to - from) * height(first);
        }
        let values = &self.values()[first + 1..last];
        let mut sums = [0.0; 4];
        match &self.weights {
            None => values.iter().for_each(|x| sums[0] += x - centre),
            Some(weights) => {
                for (values, weights) in values.chunks(4).zip(weights[first + 1..last].chunks(4)) {
                    sums.iter_mut()
                        .zip(values)
                        .zip(weights)
                        .for_each(|((sum, x), w)| *sum += w * (x - centre));
                }
            }
        }
        let ends =
            (first_start + self.weight_at(first) - from) * height(first) + (to - last_start) * height(last);
        sums.iter().sum::<f64>() + ends
    }
}

/// A block's total, added in pairs so that it vectorizes.
#[inline]
fn pairwise(block: &[f64; BLOCK]) -> f64 {
    let quarter: [f64; 4] =
        std::array::from_fn(|i| (block[i] + block[i + 4]) + (block[i + 8] + block[i + 12]));
    (quarter[0] + quarter[2]) + (quarter[1] + quarter[3])
}

/// Rows whose masses differ are ranked as that many equal shares of the line, each of which has its
/// mean value. With equal masses those are the rows themselves.
impl Ranked for &Line<'_> {
    fn total(&self) -> f64 {
        self.rows.unwrap_or(self.total)
    }

    #[inline]
    fn value_at(&mut self, place: f64) -> f64 {
        let Some(rows) = self.rows else { return self.value(place) };
        let (from, to) = share_around(place, rows, self.total);
        let low = self.value(from);
        low + self.integral(from, to, low) / (to - from)
    }
}

/// The ends of the share of a line that stands for the row at `place`. They lie a little within it,
/// so that rounding takes in none of a neighbour that merely touches it.
fn share_around(place: f64, rows: f64, total: f64) -> (f64, f64) {
    // The rounding of a place grows with the rows before it. The margin never takes more than half the share.
    let margin = 64.0 * f64::EPSILON * rows;
    let half = (0.5 - margin).max(0.25);
    let middle = place.clamp(0.5, (rows - 0.5).max(0.5));
    let [from, to] = [-half, half].map(|side| (middle + side) / rows * total);
    (from, to.min(total))
}

/// An order holds each row's value and its number.
const BYTES_PER_ROW: usize = size_of::<f64>() + size_of::<u32>();

/// Some rows of a sample, in ascending order of one column.
pub(crate) struct Order<'a> {
    values: Cow<'a, [f64]>,
    rows: RowNumbers,
    /// Each value's mass, unless all are 1.
    masses: Option<Vec<f64>>,
    memory: Reservation,
}

enum RowNumbers {
    /// The rows from this one on: the sample's own order will do.
    From(usize),
    Listed(Vec<u32>),
}

impl<'a> Order<'a> {
    /// Sorts `rows`, which ascend and have these `masses`, by `column`.
    pub(crate) fn new(
        sample: &'a Sample,
        column: usize,
        rows: impl Iterator<Item = usize> + Clone,
        masses: Masses,
        budget: &Budget,
    ) -> Result<Self> {
        let mut this = Self::sorted(sample, column, rows, budget)?;
        if !masses.are_even {
            this.memory.resize((BYTES_PER_ROW + size_of::<f64>()) * this.values.len())?;
            this.masses =
                Some((0..this.values.len()).map(|position| masses.of(this.row(position))).collect());
        }
        Ok(this)
    }

    /// Values that ascend already, and belong to no sample.
    pub(super) fn of_values(values: Vec<f64>, budget: &Budget) -> Result<Self> {
        let memory = budget.reserve::<f64>(values.len())?;
        Ok(Self { values: values.into(), rows: RowNumbers::From(0), masses: None, memory })
    }

    fn sorted(
        sample: &'a Sample,
        column: usize,
        rows: impl Iterator<Item = usize> + Clone,
        budget: &Budget,
    ) -> Result<Self> {
        let value = |row| sample.value(row, column);
        let first = rows.clone().next().unwrap_or(0);
        let (count, in_place) = rows.clone().fold((0, true), |(count, in_place), row| {
            (count + 1, in_place && row == first + count && (count == 0 || value(row - 1) <= value(row)))
        });
        if in_place && sample.width() == 1 {
            let values = sample.values()[first..first + count].into();
            return Ok(Self {
                values,
                rows: RowNumbers::From(first),
                masses: None,
                memory: budget.reserve::<u8>(0)?,
            });
        }
        let memory = budget.reserve::<[u8; BYTES_PER_ROW]>(count)?;
        if in_place {
            let values = (first..first + count).map(value).collect();
            return Ok(Self { values, rows: RowNumbers::From(first), masses: None, memory });
        }
        let _keys = budget.reserve::<u64>(count)?;
        let mut keys = Vec::with_capacity(count);
        keys.extend(rows.map(|row| [sort_key(value(row)), row as u64]));
        budget.sort(keys.as_flattened_mut(), 2)?;
        let rows: Vec<u32> = keys.iter().map(|&[_, row]| row as u32).collect();
        // The values take the first half of the keys' own memory.
        let mut words = keys.into_flattened();
        (0..count).for_each(|position| words[position] = from_sort_key(words[2 * position]).to_bits());
        words.truncate(count);
        words.shrink_to_fit();
        let values = bytemuck::cast_vec(words).into();
        Ok(Self { values, rows: RowNumbers::Listed(rows), masses: None, memory })
    }

    /// The values, ascending.
    #[inline]
    pub(crate) fn values(&self) -> &[f64] {
        &self.values
    }

    /// The row at a position in the order.
    #[inline]
    pub(crate) fn row(&self, position: usize) -> usize {
        match &self.rows {
            RowNumbers::From(first) => first + position,
            RowNumbers::Listed(rows) => rows[position] as usize,
        }
    }

    /// The position of a row, if it can be had without a search.
    #[inline]
    pub(crate) fn position(&self, row: usize) -> Option<usize> {
        if let RowNumbers::From(first) = self.rows { Some(row - first) } else { None }
    }

    /// Each value's mass, unless all are 1.
    pub(crate) fn masses(&self) -> Option<&[f64]> {
        self.masses.as_deref()
    }

    /// Whether a line needs no copy of the rows' weights.
    pub(crate) fn serves_weights_as_they_are(&self) -> bool {
        matches!(self.rows, RowNumbers::From(_)) && self.masses.is_none()
    }

    /// Numbers given by row, in this order.
    pub(crate) fn arrange<'w>(&self, by_row: &'w [f64]) -> Cow<'w, [f64]> {
        match &self.rows {
            RowNumbers::From(first) => by_row[*first..][..self.values.len()].into(),
            RowNumbers::Listed(rows) => rows.iter().map(|&row| by_row[row as usize]).collect(),
        }
    }
}

/// Calls `visit(position, balance)` along ascending `values`. A value's balance is the mass below
/// it less the mass above it. With the weights as masses, it is twice the centred midrank.
#[inline]
pub(super) fn balances(
    values: &[f64],
    mass: impl Fn(usize) -> f64,
    total: f64,
    mut visit: impl FnMut(usize, f64),
) {
    let (mut start, mut below) = (0, 0.0);
    while start < values.len() {
        let (mut end, mut tied) = (start + 1, mass(start));
        while end < values.len() && values[end] == values[start] {
            tied += mass(end);
            end += 1;
        }
        (start..end).for_each(|position| visit(position, 2.0 * below + tied - total));
        (start, below) = (end, below + tied);
    }
}

/// A stretch cut out of a line.
#[derive(Clone, Copy)]
struct Gap {
    value: f64,
    start: f64,
    weight: f64,
}

/// A line with gaps cut out of it and closed up.
pub(super) struct Shortened<'a> {
    line: &'a Line<'a>,
    gaps: SmallVec<[Gap; 4]>,
    pub(crate) weight: f64,
    /// As for the whole line.
    rows: Option<f64>,
}

impl<'a> Shortened<'a> {
    /// The line of `column` without what is `removed`.
    #[inline]
    pub(crate) fn new(view: &'a View, column: usize, removed: &[Removed]) -> Self {
        Self::near(view, column, removed, [f64::NEG_INFINITY, f64::INFINITY])
    }

    /// The line without what is removed, if it is read only between the values `low` and `high`. Gaps outside those need
    /// no place of their own.
    #[inline]
    pub(crate) fn near(view: &'a View, column: usize, removed: &[Removed], [low, high]: [f64; 2]) -> Self {
        let line = view.line(column);
        let (mut gaps, mut below) = (SmallVec::<[Gap; 4]>::new(), 0.0);
        for &Removed { row, weight } in removed {
            let value = view.sample.value(row, column);
            below += if value < low { weight } else { 0.0 };
            if (low..=high).contains(&value) {
                // One gap may lie anywhere among its ties, so the row's own place will do, with no search.
                let place = line.order.position(row).filter(|_| removed.len() == 1);
                let start = place.map_or_else(|| line.weight_below(value), |at| line.weight_before(at));
                gaps.push(Gap { value, start, weight });
            }
        }
        if below != 0.0 {
            gaps.push(Gap { value: line.values()[0], start: 0.0, weight: below });
        }
        if gaps.len() > 1 {
            gaps.sort_unstable_by(|a, b| a.value.total_cmp(&b.value));
            // Gaps in one run of tied values lie side by side.
            for i in 1..gaps.len() {
                gaps[i].start = gaps[i].start.max(gaps[i - 1].start + gaps[i - 1].weight.max(0.0));
            }
        }
        let weight = line.weight() - removed.iter().map(|removed| removed.weight).sum::<f64>();
        let lost = removed.iter().map(|removed| removed.weight / view.masses[column].of(removed.row));
        Self { line, gaps, weight, rows: line.rows.map(|rows| rows - lost.sum::<f64>()) }
    }

    /// Where `place` was on the whole line. A gap of negative weight is an insertion, all of which maps to its start.
    #[inline]
    pub(crate) fn original(&self, mut place: f64) -> f64 {
        for gap in &self.gaps {
            if place < gap.start {
                break;
            }
            place = (place + gap.weight).max(gap.start);
        }
        place
    }

    /// The integral of `value - centre` over what was cut from between two places, less what was inserted there.
    pub(crate) fn cut(&self, from: f64, to: f64, centre: f64) -> f64 {
        let (mut closed, mut sum) = (0.0, 0.0);
        let (old_from, old_to) = (self.original(from), self.original(to));
        for gap in &self.gaps {
            let start = gap.start - closed;
            let weight = if gap.weight > 0.0 {
                let is_between = (old_from..old_to).contains(&gap.start);
                if is_between { gap.weight } else { 0.0 }
            } else {
                let inserted_between = ((start - gap.weight).min(to) - start.max(from)).max(0.0);
                -inserted_between
            };
            sum += if weight == 0.0 { 0.0 } else { weight * (gap.value - centre) };
            closed += gap.weight;
        }
        sum
    }
}

impl Ranked for Shortened<'_> {
    fn total(&self) -> f64 {
        self.rows.unwrap_or(self.weight)
    }

    #[inline]
    fn value_at(&mut self, place: f64) -> f64 {
        let Some(rows) = self.rows else { return self.line.value(self.original(place)) };
        let (from, to) = share_around(place, rows, self.weight);
        let (old_from, old_to) = (self.original(from), self.original(to));
        let low = self.line.value(old_from);
        low + (self.line.integral(old_from, old_to, low) - self.cut(from, to, low)) / (to - from)
    }
}

// A short line that stands for a long one, in a term that reads the order of its values only in a few places.
//
// The values in a *window* around each such place keep their own points, and each stretch outside the windows is
// lumped into one. Every weight on the short line is then a sum over the rows, which a resample can tally as it is drawn.

/// Interpolation reads this many rows beyond a quantile's own place.
const NEIGHBOURS: f64 = 2.0;

/// A stretch of values that is one point, which lies at the middle one of them.
struct Lump {
    point: usize,
    /// From its least value up to the next point's.
    values: Range<f64>,
    /// The number of the band's ends that lie below it.
    ends_below: usize,
    /// Whether some lie above it too.
    is_inner: bool,
}

/// One term's short line. Its *sums* are the weight of each point, then the *excess* of the values in the inner lumps
/// over their points, then the rows.
pub(crate) struct Condensed<'a> {
    band: &'a dyn Band,
    column: usize,
    masses: Masses<'a>,
    points: Order<'static>,
    /// The least value of each point.
    floors: Vec<f64>,
    /// The sample's share of the weight below each of those.
    shares: Vec<f64>,
    lumps: Vec<Lump>,
}

impl<'a> Condensed<'a> {
    /// The short line of a `term` that is a band, with windows that reach the share `half_width` of the weight to each side.
    pub(crate) fn new(
        term: &'a dyn RowTerm,
        view: &View<'a>,
        half_width: f64,
        budget: &Budget,
    ) -> Result<Self> {
        let (band, column) = (term.as_band().expect("the kernel has checked"), term.ranked_columns()[0]);
        let line = view.line(column);
        let (values, ends) = (line.values(), band.ends(line));
        let windows = ends.iter().map(|&end| window(line, end, half_width));

        // Each point's start on the long line, and its value.
        let (mut starts, mut points, mut lumps, mut passed) = (Vec::new(), Vec::new(), Vec::new(), 0);
        for (ends_below, window) in windows.chain(std::iter::once(values.len()..values.len())).enumerate() {
            if passed < window.start {
                let next = values.get(window.start).copied().unwrap_or(f64::INFINITY);
                let is_inner = (1..ends.len()).contains(&ends_below);
                lumps.push(Lump { point: points.len(), values: values[passed]..next, ends_below, is_inner });
                starts.push(passed);
                points.push(values[passed.midpoint(window.start)]);
            }
            for at in
                (passed.max(window.start)..window.end).filter(|&at| at == 0 || values[at - 1] < values[at])
            {
                starts.push(at);
                points.push(values[at]);
            }
            passed = passed.max(window.end);
        }
        Ok(Self {
            band,
            column,
            masses: view.masses[column],
            points: Order::of_values(points, budget)?,
            floors: starts.iter().map(|&at| values[at]).collect(),
            shares: starts.iter().map(|&at| line.weight_before(at) / line.weight()).collect(),
            lumps,
        })
    }

    pub(crate) fn sums(&self) -> usize {
        self.floors.len() + 2
    }

    /// Calls `add(sum, amount)` for what one occurrence of a `row`, which holds these `values`, adds to the sums.
    #[inline]
    pub(crate) fn for_each_amount(&self, row: usize, values: &[f64], mut add: impl FnMut(usize, f64)) {
        if !self.masses.includes(row) {
            return;
        }
        let (value, mass) = (values[self.column], self.masses.of(row));
        let (excess, rows) = (self.floors.len(), self.floors.len() + 1);
        // Nearly all rows are in a lump, and need no search.
        match self.lumps.iter().find(|lump| lump.values.contains(&value)) {
            Some(&Lump { point, is_inner, .. }) => {
                add(point, mass);
                if is_inner {
                    add(excess, mass * (value - self.points.values()[point]));
                }
            }
            None => add(self.floors.partition_point(|&floor| floor <= value) - 1, mass),
        }
        if !self.masses.are_even {
            add(rows, 1.0);
        }
    }

    /// The term's value at a resample's `sums`, unless one of its ends has come near a lump.
    pub(crate) fn value(&self, sums: &[f64]) -> Option<f64> {
        let (weights, &[excess, rows]) = sums.split_last_chunk()?;
        let line =
            &Line::arranged(&self.points, weights.into()).with_rows((!self.masses.are_even).then_some(rows));
        if line.weight() == 0.0 {
            return None;
        }
        let (ends, margin) = (self.band.ends(line), NEIGHBOURS * line.weight() / line.total());
        let is_clear = |lump: &Lump| {
            let (below, above) = ends.split_at(lump.ends_below);
            let start = line.weight_before(lump.point);
            below.last().is_none_or(|end| end * line.weight() + margin <= start)
                && above.first().is_none_or(|end| start + weights[lump.point] + margin <= end * line.weight())
        };
        self.lumps
            .iter()
            .all(is_clear)
            .then(|| self.band.along(line, excess))
            .filter(|value| value.is_finite())
    }

    /// How far a resample with these `sums` has moved the share of the weight below any point.
    pub(crate) fn shift(&self, sums: &[f64]) -> f64 {
        let weights = &sums[..self.floors.len()];
        let (total, mut below, mut farthest) = (weights.iter().sum::<f64>(), 0.0, 0.0);
        for (weight, observed) in weights.iter().zip(&self.shares) {
            farthest = f64::max(farthest, (below / total - observed).abs());
            below += weight;
        }
        farthest
    }
}

/// The positions whose values lie within `half_width` of the quantile `end`, with all their ties.
fn window(line: &Line, end: f64, half_width: f64) -> Range<usize> {
    let values = line.values();
    let half_width = half_width + NEIGHBOURS / values.len() as f64;
    let [low, high] =
        [-half_width, half_width].map(|step| line.value((end + step).clamp(0.0, 1.0) * line.weight()));
    values.partition_point(|&x| x < low)..values.partition_point(|&x| x <= high)
}
