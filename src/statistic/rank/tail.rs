//! Means that a column's own quantiles cut: the winsorized mean and the mean of the upper tail.
//!
//! Each is a mean at fixed cuts, whose cuts then move with the sample. So a row's influence has two parts:
//! its influence on that mean, and its influence on each quantile times the mean's slope in that quantile.

use std::ops::Range;

use smallvec::{SmallVec, smallvec};

use super::correlation::runs;
use super::line::Shortened;
use super::quantile::{Quantile, below, quantile, rank_margin};
use super::{Band, Line, Ranked};
use crate::error::Result;
use crate::note::Note;
use crate::number::Change;
use crate::statistic::row_term::{LeaveOut, Removed, RowTerm, View, remainder};
use crate::statistic::{Fit, Measure};

/// The mean of the values, each capped at the quantiles `low` and `high`.
pub struct WinsorizedMean {
    pub column: usize,
    pub low: f64,
    pub high: f64,
}

/// The mean of the values that are above the quantile `p`.
pub struct TailMean {
    pub column: usize,
    pub p: f64,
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
    use crate::statistic::testing::{assert_value, value};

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
