//! Quantiles, the median absolute deviation, and trimmed, winsorized and tail means, which read a few places on a sorted line.

use std::ops::Range;

use smallvec::{SmallVec, smallvec};

use super::correlation::runs;
use super::line::Shortened;
use super::{Band, Line, OrderStatistic, Ranked, Z_95};
use crate::error::Result;
use crate::note::{Count, Note};
use crate::number::Change;
use crate::statistic::row_term::{LeaveOut, Removed, RowTerm, View, remainder};
use crate::statistic::{Fit, Measure};

/// The jackknife finds the place of a row only if it lies within this share of the weight from a quantile.
const NEAR: f64 = 1.0 / 128.0;

/// Interpolation reads at most this much weight to either side of a quantile's own place.
const READ_BEYOND: f64 = 4.0;

/// A total of weights that falls this little short of a whole number of rows counts as that number.
const ROUNDING: f64 = 1e-6;

/// `quantile_cont`.
pub(crate) struct Quantile {
    pub(crate) column: usize,
    pub(crate) p: f64,
}

/// The median of the distances from the median.
pub(crate) struct Mad {
    pub(crate) column: usize,
}

/// The `p` quantile of `total` values, the k-th smallest of which is `kth(k)`, counting from 0.
/// It lies at rank p (n - 1), on the straight line between the values to either side, as in R's type 7.
#[inline]
fn interpolate(total: f64, p: f64, mut kth: impl FnMut(f64) -> f64) -> f64 {
    let rank = p * (total - 1.0).max(0.0);
    let whole = rank as u64 as f64;
    let (low, part) = (kth(whole), rank - whole);
    let high = if part > 0.0 { kth(whole + 1.0) } else { low };
    if low == f64::MIN || high == f64::MAX {
        // These stand for infinite values.
        f64::NAN
    } else if low == high {
        low
    } else {
        low * (1.0 - part) + high * part
    }
}

#[inline]
pub(super) fn quantile(values: &mut (impl Ranked + ?Sized), p: f64) -> f64 {
    interpolate(values.total(), p, |k| values.value_at(k + 0.5))
}

fn mad(values: &mut (impl Ranked + ?Sized)) -> f64 {
    let (median, total) = (quantile(values, 0.5), values.total());
    // The k + 1 values nearest the median are adjacent, so search for the first of them.
    interpolate(total, 0.5, |k| {
        let (mut low, mut high) = (0, (total - k + ROUNDING) as u64);
        let mut nearest = f64::INFINITY;
        while low < high {
            let first = low.midpoint(high);
            let left = median - values.value_at(first as f64 + 0.5);
            let right = values.value_at(first as f64 + k + 0.5) - median;
            nearest = nearest.min(left.max(right));
            if right < left {
                low = first + 1;
            } else {
                high = first;
            }
        }
        nearest
    })
}

/// The share of `n` rows to each side of quantile `p` that holds the 95% range of its rank. It is at least one row.
fn rank_margin(n: f64, p: f64) -> f64 {
    (Z_95 * (p * (1.0 - p) / n).sqrt()).max(1.0 / n)
}

/// How fast values rise per unit of weight around quantile `p`, which is 1 / (n × density).
/// It is measured across the 95% range of that quantile's rank.
fn sparsity(mut line: &Line, p: f64) -> f64 {
    let n = line.total();
    let half_width = rank_margin(n, p);
    let (low, high) = ((p - half_width).max(0.0), (p + half_width).min(1.0));
    let rise = quantile(&mut line, high) - quantile(&mut line, low);
    let rows_between = (high - low) * (n - 1.0);
    let rows_per_weight = n / line.weight();
    rise / rows_between * rows_per_weight
}

/// 1 below `limit` and 0 above it; a tie counts half.
pub(super) fn below(x: f64, limit: f64) -> f64 {
    0.5 * (f64::from(x < limit) + f64::from(x <= limit))
}

impl OrderStatistic for Quantile {
    fn of(&self, values: &mut dyn Ranked) -> f64 {
        quantile(values, self.p)
    }
}

impl Band for Quantile {
    fn ends(&self, _: &Line) -> SmallVec<[f64; 3]> {
        smallvec![self.p]
    }

    fn along(&self, mut line: &Line, _: f64) -> f64 {
        quantile(&mut line, self.p)
    }
}

impl RowTerm for Quantile {
    fn measure(&self) -> Measure {
        Measure::Quantile(self.p)
    }

    fn ranked_columns(&self) -> &[usize] {
        std::slice::from_ref(&self.column)
    }

    fn value(&self, view: &View) -> f64 {
        self.along(view.line(self.column), 0.0)
    }

    fn add_influence(&self, view: &View, factor: f64, by_row: &mut [f64]) {
        let line = view.line(self.column);
        let (value, slope) = (self.value(view), factor * sparsity(line, self.p));
        for (position, &x) in line.values().iter().enumerate() {
            by_row[line.order.row(position)] += slope * (self.p - below(x, value));
        }
    }

    fn leave_out<'a>(&'a self, view: &'a View) -> LeaveOut<'a> {
        let (before, line, masses) = (self.value(view), view.line(self.column), view.masses[self.column]);
        let (place, half_width) = (self.p * line.weight(), NEAR * line.weight());
        let near = [(place - half_width).max(0.0), place + half_width].map(|place| line.value(place));
        let without = move |removed: &[Removed]| {
            // The quantile's place moves by no more than the weight and the rows that go.
            let shift = |&Removed { row, weight }: &Removed| weight.abs() + weight.abs() / masses.of(row);
            let mut rest = if removed.iter().map(shift).sum::<f64>() + READ_BEYOND < half_width {
                Shortened::near(view, self.column, removed, near)
            } else {
                Shortened::new(view, self.column, removed)
            };
            Change::between(before, quantile(&mut rest, self.p))
        };
        // Among like rows, leaving out any one that is well below gives one change, and any well above another.
        let [if_below, if_above] = [0, line.values().len() - 1]
            .map(|at| without(&[Removed { row: line.order.row(at), weight: 1.0 }]));
        let [low, high] = near;
        Box::new(move |removed| match *removed {
            [Removed { row, weight: 1.0 }] if masses.are_even && half_width > 2.0 * READ_BEYOND => {
                match view.sample.value(row, self.column) {
                    value if value < low => if_below,
                    value if value > high => if_above,
                    _ => without(removed),
                }
            }
            _ => without(removed),
        })
    }

    fn note(&self, fit: &Fit) -> Result<Option<Note>> {
        let is_infinite = |x: &f64| x.abs() == f64::MAX;
        let order = fit.order(self.column);
        let values = order.values();
        let ends = [
            values.iter().take_while(|x| is_infinite(x)).count(),
            values.iter().rev().take_while(|x| is_infinite(x)).count(),
        ];
        let places = (0..ends[0]).chain(ends[0].max(values.len() - ends[1])..values.len());
        match places.map(|place| fit.sample.count(order.row(place))).sum::<f64>() as u64 {
            0 => Ok(None),
            rows => Err(Note::InfiniteValues(Count::Rows(rows)).into()),
        }
    }

    fn as_order_statistic(&self) -> Option<&dyn OrderStatistic> {
        Some(self)
    }

    fn as_band(&self) -> Option<&dyn Band> {
        Some(self)
    }
}

impl OrderStatistic for Mad {
    fn of(&self, values: &mut dyn Ranked) -> f64 {
        mad(values)
    }
}

impl Band for Mad {
    fn ends(&self, mut line: &Line) -> SmallVec<[f64; 3]> {
        let (median, mad) = (quantile(&mut line, 0.5), mad(&mut line));
        let [low, high] = [-mad, mad].map(|step| line.weight_below(median + step) / line.weight());
        smallvec![low.min(0.5), 0.5, high.max(0.5)]
    }

    fn along(&self, mut line: &Line, _: f64) -> f64 {
        mad(&mut line)
    }
}

impl RowTerm for Mad {
    fn measure(&self) -> Measure {
        Measure::Spread { degree: 1 }
    }

    fn ranked_columns(&self) -> &[usize] {
        std::slice::from_ref(&self.column)
    }

    fn value(&self, view: &View) -> f64 {
        mad(&mut view.line(self.column))
    }

    /// From differentiating F(median + mad) - F(median - mad) = 1/2. With the densities f₋ and f₊ at those
    /// two ends, (f₋ + f₊) d mad = -(the change in the share between them) - (f₊ - f₋) d median.
    /// `left` and `right` are the sparsities there, 1 / (n f₋) and 1 / (n f₊).
    fn add_influence(&self, view: &View, factor: f64, by_row: &mut [f64]) {
        let mut line = view.line(self.column);
        let (median, mad) = (quantile(&mut line, 0.5), self.value(view));
        let [left, right] =
            [-mad, mad].map(|step| sparsity(line, line.weight_below(median + step) / line.weight()));
        if left + right == 0.0 {
            return;
        }
        let by_width = left * (right / (left + right));
        let by_median = (right - left) / (left + right) * sparsity(line, 0.5);
        for (position, &x) in line.values().iter().enumerate() {
            let slope =
                by_width * (0.5 - below((x - median).abs(), mad)) + by_median * (0.5 - below(x, median));
            by_row[line.order.row(position)] += factor * slope;
        }
    }

    fn leave_out<'a>(&'a self, view: &'a View) -> LeaveOut<'a> {
        let before = self.value(view);
        Box::new(move |removed| Change::between(before, mad(&mut Shortened::new(view, self.column, removed))))
    }

    fn as_band(&self) -> Option<&dyn Band> {
        Some(self)
    }

    fn as_order_statistic(&self) -> Option<&dyn OrderStatistic> {
        Some(self)
    }
}

// The trimmed mean, with fractional weights on the end values (Efron & Tibshirani 1993, section 15.3).

/// The average of the quantile function between `share` and `1 - share`.
pub(crate) struct TrimmedMean {
    pub(crate) column: usize,
    pub(crate) share: f64,
}

/// The part of a line that is not trimmed.
struct KeptBand {
    from: f64,
    to: f64,
    /// The median, which nothing that is trimmed can move far.
    centre: f64,
    /// The band's integral about that.
    sum: f64,
}

impl TrimmedMean {
    /// The places between which weight is kept, out of `total`.
    fn band(&self, total: f64) -> Range<f64> {
        self.share * total..total - self.share * total
    }

    fn kept(&self, line: &Line) -> KeptBand {
        let (centre, Range { start: from, end: to }) =
            (line.value(0.5 * line.weight()), self.band(line.weight()));
        KeptBand { from, to, centre, sum: line.integral(from, to, centre) }
    }
}

impl Band for TrimmedMean {
    fn ends(&self, _: &Line) -> SmallVec<[f64; 3]> {
        smallvec![self.share, 1.0 - self.share]
    }

    fn along(&self, line: &Line, excess: f64) -> f64 {
        let KeptBand { from, to, centre, sum } = self.kept(line);
        centre + sum / (to - from) + excess / (to - from)
    }
}

impl RowTerm for TrimmedMean {
    fn measure(&self) -> Measure {
        Measure::TrimmedMean
    }

    fn ranked_columns(&self) -> &[usize] {
        std::slice::from_ref(&self.column)
    }

    fn value(&self, view: &View) -> f64 {
        self.along(view.line(self.column), 0.0)
    }

    fn as_band(&self) -> Option<&dyn Band> {
        Some(self)
    }

    /// The Winsorized value less the Winsorized mean, over the weight that is kept.
    fn add_influence(&self, view: &View, factor: f64, by_row: &mut [f64]) {
        let line = view.line(self.column);
        let KeptBand { from, to, centre, sum } = self.kept(line);
        let (low, high) = (line.value(from) - centre, line.value(to.next_down()) - centre);
        let mean = sum / line.weight() + self.share * (low + high);
        for (position, &x) in line.values().iter().enumerate() {
            by_row[line.order.row(position)] +=
                factor * ((x - centre).min(high).max(low) - mean) / (to - from);
        }
    }

    /// Removing weight moves the band's ends a little, and may cut gaps between them.
    fn leave_out<'a>(&'a self, view: &'a View) -> LeaveOut<'a> {
        let line = view.line(self.column);
        let KeptBand { from, to, centre, sum } = self.kept(line);
        Box::new(move |removed| {
            let rest = Shortened::new(view, self.column, removed);
            let Range { start, end } = self.band(rest.weight);
            let new_from = rest.original(start);
            let new_to = rest.original(end);
            let cut = rest.cut(start, end, centre);
            let gain = line.integral(to, new_to, centre) - cut - line.integral(from, new_from, centre);
            let lost = (1.0 - 2.0 * self.share) * removed.iter().map(|removed| removed.weight).sum::<f64>();
            Change::from(centre) + Change::by(sum, gain) / Change::new(to - from, end - start, -lost)
        })
    }
}

// Means that a column's own quantiles cut: the winsorized mean and the mean of the upper tail.
//
// Each is a mean at fixed cuts, whose cuts then move with the sample. So a row's influence has two parts:
// its influence on that mean, and its influence on each quantile times the mean's slope in that quantile.

/// The mean of the values, each capped at the quantiles `low` and `high`.
pub(crate) struct WinsorizedMean {
    pub(crate) column: usize,
    pub(crate) low: f64,
    pub(crate) high: f64,
}

/// The mean of the values that are above the quantile `p`.
pub(crate) struct TailMean {
    pub(crate) column: usize,
    pub(crate) p: f64,
}

/// The number of a line's values that are at most `limit`.
fn count_up_to(line: &Line, limit: f64) -> usize {
    line.values().partition_point(|&x| x <= limit)
}

/// The weight of some values, and their weighted sum about a centre.
#[derive(Clone, Copy, Default)]
struct Totals {
    weight: f64,
    sum: f64,
}

impl Totals {
    #[inline]
    fn and(self, weight: f64, deviation: f64) -> Self {
        Self { weight: self.weight + weight, sum: self.sum + weight * deviation }
    }

    /// The totals of a line's values at `positions`, one after another, starting from none.
    fn running(line: &Line, positions: impl Iterator<Item = usize>, centre: f64) -> Vec<Self> {
        let add = |totals: &mut Self, at| {
            *totals = totals.and(line.weight_at(at), line.values()[at] - centre);
            Some(*totals)
        };
        std::iter::once(Self::default()).chain(positions.scan(Self::default(), add)).collect()
    }
}

impl WinsorizedMean {
    /// The two caps. A share of 0 or 1 caps nothing, whatever the weights.
    fn caps(&self, values: &mut impl Ranked) -> [f64; 2] {
        let low = if self.low > 0.0 { quantile(values, self.low) } else { f64::NEG_INFINITY };
        [low, if self.high < 1.0 { quantile(values, self.high) } else { f64::INFINITY }]
    }

    /// The median, which lies between the caps, and the sum of the capped values about it.
    fn centre_and_sum(&self, mut line: &Line) -> (f64, f64) {
        let (centre, caps) = (quantile(&mut line, 0.5), self.caps(&mut line));
        let terms =
            line.values().iter().enumerate().map(|(at, &x)| line.weight_at(at) * (capped(x, caps) - centre));
        (centre, terms.sum())
    }
}

#[inline]
fn capped(x: f64, [low, high]: [f64; 2]) -> f64 {
    x.max(low).min(high)
}

impl RowTerm for WinsorizedMean {
    fn measure(&self) -> Measure {
        Measure::TrimmedMean
    }

    fn ranked_columns(&self) -> &[usize] {
        std::slice::from_ref(&self.column)
    }

    fn value(&self, view: &View) -> f64 {
        let line = view.line(self.column);
        let (centre, sum) = self.centre_and_sum(line);
        centre + sum / line.weight()
    }

    fn note(&self, fit: &Fit) -> Result<Option<Note>> {
        let view = fit.view(None);
        let line = view.line(self.column);
        let share = |places: Range<usize>| places.map(|at| line.weight_at(at)).sum::<f64>() / line.weight();
        let Some(usual) = runs(line).find(|ties| share(ties.clone()) > 0.5) else { return Ok(None) };
        let above = share(usual.end..line.values().len());
        Ok((above > 0.0 && 1.0 - self.high > 0.5 * above).then_some(Note::LowCap))
    }

    /// The mean's slope in a cap is the share of the weight that lies beyond it.
    fn add_influence(&self, view: &View, factor: f64, by_row: &mut [f64]) {
        let mut line = view.line(self.column);
        let ((centre, sum), caps, total) = (self.centre_and_sum(line), self.caps(&mut line), line.weight());
        let mut beyond = [0.0; 2];
        for (at, &x) in line.values().iter().enumerate() {
            by_row[line.order.row(at)] += factor * (capped(x, caps) - centre - sum / total) / total;
            beyond[0] += if x < caps[0] { line.weight_at(at) } else { 0.0 };
            beyond[1] += if x > caps[1] { line.weight_at(at) } else { 0.0 };
        }
        for (p, weight) in [self.low, self.high].into_iter().zip(beyond).filter(|&(_, weight)| weight > 0.0) {
            Quantile { column: self.column, p }.add_influence(view, factor * weight / total, by_row);
        }
    }

    /// Totals run outwards from the median, so that no outlier enters a sum from which it is capped.
    fn leave_out<'a>(&'a self, view: &'a View) -> LeaveOut<'a> {
        let mut line = view.line(self.column);
        let (centre, length) = (quantile(&mut line, 0.5), line.values().len());
        let middle = count_up_to(line, centre);
        let sides =
            [Totals::running(line, (0..middle).rev(), centre), Totals::running(line, middle..length, centre)];
        // The totals of the positions from the middle up to `end`, which count against them if it lies before the middle.
        let up_to = move |end: usize| match end.checked_sub(middle) {
            Some(steps) => sides[1][steps],
            None => Totals { weight: -sides[0][middle - end].weight, sum: -sides[0][middle - end].sum },
        };
        let sum_at = move |caps @ [low, high]: [f64; 2]| {
            let [first, last] = caps.map(|cap| up_to(count_up_to(line, cap)));
            let beyond = [(first.weight - up_to(0).weight, low), (up_to(length).weight - last.weight, high)];
            let at_caps = beyond
                .into_iter()
                .filter(|(_, cap)| cap.is_finite())
                .map(|(weight, cap)| weight * (cap - centre));
            last.sum - first.sum + at_caps.sum::<f64>()
        };
        let before = sum_at(self.caps(&mut line));
        Box::new(move |removed| {
            let mut rest = Shortened::new(view, self.column, removed);
            let caps = self.caps(&mut rest);
            let lose = |lost: Totals, &Removed { row, weight }| {
                lost.and(weight, capped(view.sample.value(row, self.column), caps) - centre)
            };
            let lost = removed.iter().fold(Totals::default(), lose);
            let sum = Change::by(before, sum_at(caps) - before - lost.sum);
            Change::from(centre) + sum / Change::new(line.weight(), rest.weight, -lost.weight)
        })
    }

    /// Its caps are quantiles.
    fn has_steps(&self) -> bool {
        self.low > 0.0 || self.high < 1.0
    }

    /// It is continuous in its caps, so their steps are small. A tail mean jumps as its cut passes a tied value.
    fn has_usable_influence(&self) -> bool {
        true
    }

    fn scratch(&self) -> usize {
        2
    }
}

/// The quantile `p` of a line, and the totals about it of the values above it.
fn tail(mut line: &Line, p: f64) -> (f64, Totals) {
    let cut = quantile(&mut line, p);
    let above = count_up_to(line, cut)..line.values().len();
    (cut, above.fold(Totals::default(), |totals, at| totals.and(line.weight_at(at), line.values()[at] - cut)))
}

impl Band for TailMean {
    fn ends(&self, _: &Line) -> SmallVec<[f64; 3]> {
        smallvec![self.p, 1.0]
    }

    fn along(&self, line: &Line, excess: f64) -> f64 {
        let (cut, Totals { weight, sum }) = tail(line, self.p);
        cut + (sum + excess) / weight
    }
}

impl RowTerm for TailMean {
    fn measure(&self) -> Measure {
        Measure::TrimmedMean
    }

    fn ranked_columns(&self) -> &[usize] {
        std::slice::from_ref(&self.column)
    }

    fn value(&self, view: &View) -> f64 {
        self.along(view.line(self.column), 0.0)
    }

    /// The mean's slope in p is (mean - cut) / (1 - p) for continuous values, and 0 where the cut lies deep among
    /// ties. So it is measured across the likely range of the cut's rank, as a quantile's own slope is.
    fn add_influence(&self, view: &View, factor: f64, by_row: &mut [f64]) {
        let line = view.line(self.column);
        let (cut, Totals { weight, sum }) = tail(line, self.p);
        let margin = rank_margin(line.total(), self.p).min(0.5 * (1.0 - self.p));
        let ends = [(self.p - margin).max(0.0), self.p + margin];
        let [low, high] = ends.map(|p| {
            let (own_cut, own) = tail(line, p);
            own_cut - cut + if own.weight > 0.0 { own.sum / own.weight } else { 0.0 }
        });
        let slope = (high - low) / (ends[1] - ends[0]) / line.weight();
        for (at, &x) in line.values().iter().enumerate() {
            let at_fixed_cut = if x > cut { (x - cut - sum / weight) / weight } else { 0.0 };
            let by_cut = if self.p > 0.0 { slope * (self.p - below(x, cut)) } else { 0.0 };
            by_row[line.order.row(at)] += factor * (at_fixed_cut + by_cut);
        }
    }

    fn leave_out<'a>(&'a self, view: &'a View) -> LeaveOut<'a> {
        let mut line = view.line(self.column);
        let (centre, length) = (quantile(&mut line, self.p), line.values().len());
        let from_top = Totals::running(line, (0..length).rev(), centre);
        let above = move |cut: f64| from_top[length - count_up_to(line, cut)];
        let before = above(centre);
        Box::new(move |removed| {
            let cut = quantile(&mut Shortened::new(view, self.column, removed), self.p);
            let lose = |lost: Totals, &Removed { row, weight }| match view.sample.value(row, self.column) {
                x if x > cut => lost.and(weight, x - centre),
                _ => lost,
            };
            let (now, lost) = (above(cut), removed.iter().fold(Totals::default(), lose));
            match remainder(now.weight, lost.weight) {
                0.0 => Change::between(centre + before.sum / before.weight, f64::NAN),
                weight => {
                    Change::from(centre)
                        + Change::by(before.sum, now.sum - before.sum - lost.sum)
                            / Change::between(before.weight, weight)
                }
            }
        })
    }

    fn has_steps(&self) -> bool {
        true
    }

    fn as_band(&self) -> Option<&dyn Band> {
        Some(self)
    }

    fn scratch(&self) -> usize {
        2
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::statistic::testing::{assert_value, value};

    #[test]
    fn a_quantile_lies_between_the_values_around_its_rank() {
        let values = [10.0, 20.0, 40.0, 80.0, 160.0];
        let quantile = |p| interpolate(5.0, p, |k| values[k as usize]);
        // The ranks 4p are 0, 0.5, 2, 3.25 and 4. The last must not read past the end.
        assert_eq!([0.0, 0.125, 0.5, 0.8125, 1.0].map(quantile), [10.0, 15.0, 40.0, 100.0, 160.0]);
    }

    #[test]
    fn a_quantile_between_tied_values_is_exactly_that_value() {
        assert!((0..100).all(|percent| interpolate(2.0, f64::from(percent) / 100.0, |_| 0.1) == 0.1));
    }

    #[test]
    fn the_mad_is_the_median_of_the_distances_from_the_median() {
        // From 4 they are 0, 2, 3, 4 and 12. From 3 they are 1, 1, 2 and 5.
        assert_value("mad", &[&[1.0, 2.0, 4.0, 8.0, 16.0]], 3.0);
        assert_value("mad", &[&[1.0, 2.0, 4.0, 8.0]], 1.5);
    }

    const VALUES: &[&[f64]] = &[&[1.0, 2.0, 4.0, 8.0, 1e300]];

    #[test]
    fn values_beyond_a_quantile_count_as_that_quantile() {
        // The ranks 4p are 0.5 and 3, so the caps are 1.5 and 8.
        assert_value("winsorized_mean(x, 0.125, 0.75)", VALUES, (1.5 + 2.0 + 4.0 + 8.0 + 8.0) / 5.0);
        assert_value("winsorized_mean(x, 0, 0.75)", VALUES, (1.0 + 2.0 + 4.0 + 8.0 + 8.0) / 5.0);
    }

    #[test]
    fn a_tail_leaves_out_the_values_that_tie_with_its_quantile() {
        assert_value("tail_mean(x, 0.5)", &[&[0.0, 0.0, 0.0, 0.0, 3.0, 5.0]], 4.0);
        assert!(value("tail_mean(x, 0.5)", &[&[1.0, 2.0, 2.0]]).is_nan());
    }
}
