//! A short line that stands for a long one, in a quantile or a trimmed mean.
//!
//! Such a term reads the order of the values only near the ends of its band. So the values in a *window*
//! around each end keep their places, and each stretch outside the windows is lumped into one point.
//! Every weight on the short line is then a sum over the rows, which a resample can tally as it is drawn.

use std::ops::Range;

use super::{Band, Line, Order};
use crate::budget::Budget;
use crate::error::Result;
use crate::statistic::Masses;
use crate::statistic::row_term::{RowTerm, View};

/// Interpolation reads this many rows beyond a quantile's own place.
const NEIGHBOURS: f64 = 2.0;

/// One term's short line. Its *sums* are the weight of each point, then the middle's excess, then the rows.
pub struct Condensed<'a> {
    band: &'a dyn Band,
    column: usize,
    masses: Masses<'a>,
    /// The lumps below and above the windows are infinite, so that a term which reads one is not finite.
    points: Order<'static>,
    /// The least value of each point but the first.
    floors: Vec<f64>,
    /// The sample's share of the weight below each of those.
    shares: Vec<f64>,
    /// The lump between two windows. It lies at one of its values, and has the *excess* of the others over that.
    middle: Option<usize>,
}

impl<'a> Condensed<'a> {
    /// The short line of a `term` that is a band, with windows that `reach` this share of the weight to each side.
    pub fn new(term: &'a dyn RowTerm, view: &View<'a>, reach: f64, budget: &Budget) -> Result<Self> {
        let (band, column) = (term.as_band().expect("the kernel has checked"), term.ranked_columns()[0]);
        let line = view.line(column);
        let values = line.values();
        let [low, high] = band.ends().map(|end| window(line, end, reach));
        let between = low.end..high.start;

        // Where each point starts on the long line.
        let distinct = |window: Range<usize>| window.filter(|&at| at == 0 || values[at - 1] < values[at]);
        let mut starts: Vec<usize> = distinct(low.clone()).collect();
        let middle = (!between.is_empty()).then_some(1 + starts.len());
        starts.extend(middle.map(|_| between.start));
        starts.extend(distinct(high.start.max(low.end)..high.end));

        let mut floors: Vec<f64> = starts.iter().map(|&at| values[at]).collect();
        let mut points = [&[f64::NEG_INFINITY], &floors[..], &[f64::INFINITY]].concat();
        middle.inspect(|&middle| points[middle] = values[between.start.midpoint(between.end)]);
        floors.push(values.get(high.end).copied().unwrap_or(f64::INFINITY));
        let share_below =
            |at: usize| if at < values.len() { line.weight_before(at) / line.weight() } else { 1.0 };
        let shares = starts.into_iter().chain([high.end]).map(share_below).collect();
        let points = Order::of_values(points, budget)?;
        Ok(Self { band, column, masses: view.masses[column], points, floors, shares, middle })
    }

    /// The number of its sums.
    pub fn sums(&self) -> usize {
        self.points.values().len() + 2
    }

    /// Calls `add(sum, amount)` for what one occurrence of a `row`, which holds these `values`, adds to the sums.
    #[inline]
    pub fn for_each_amount(&self, row: usize, values: &[f64], mut add: impl FnMut(usize, f64)) {
        if !self.masses.includes(row) {
            return;
        }
        let (value, mass, last) = (values[self.column], self.masses.of(row), self.floors.len());
        let (excess, rows) = (last + 1, last + 2);
        // Nearly all rows are in a lump, and need no search.
        let in_middle = |&middle: &usize| (self.floors[middle - 1]..self.floors[middle]).contains(&value);
        if let Some(middle) = self.middle.filter(in_middle) {
            add(middle, mass);
            add(excess, mass * (value - self.points.values()[middle]));
        } else if value < self.floors[0] {
            add(0, mass);
        } else if value >= self.floors[last - 1] {
            add(last, mass);
        } else {
            add(self.floors.partition_point(|&floor| floor <= value), mass);
        }
        if !self.masses.are_even {
            add(rows, 1.0);
        }
    }

    /// The term's value at a resample's `sums`, unless it lies outside the windows.
    pub fn value(&self, sums: &[f64]) -> Option<f64> {
        let (weights, &[excess, rows]) = sums.split_last_chunk()?;
        let line =
            Line::arranged(&self.points, weights.into()).with_rows((!self.masses.are_even).then_some(rows));
        if line.weight() == 0.0 {
            return None;
        }
        let mut value = self.band.along(&line);
        if let Some(middle) = self.middle {
            let [from, to] = self.band.ends().map(|end| end * line.weight());
            if line.weight_before(middle) < from || to < line.weight_before(middle + 1) {
                return None;
            }
            value += excess / (to - from);
        }
        value.is_finite().then_some(value)
    }

    /// How far a resample with these `sums` has moved the share of the weight below any point.
    pub fn shift(&self, sums: &[f64]) -> f64 {
        let weights = &sums[..self.points.values().len()];
        let (total, mut below, mut farthest) = (weights.iter().sum::<f64>(), 0.0, 0.0);
        for (weight, observed) in weights.iter().zip(&self.shares) {
            below += weight;
            farthest = f64::max(farthest, (below / total - observed).abs());
        }
        farthest
    }
}

/// The positions whose values lie within `reach` of the quantile `end`, with all their ties.
fn window(line: &Line, end: f64, reach: f64) -> Range<usize> {
    let values = line.values();
    let reach = reach + NEIGHBOURS / values.len() as f64;
    let [low, high] = [-reach, reach].map(|step| line.value((end + step).clamp(0.0, 1.0) * line.weight()));
    values.partition_point(|&x| x < low)..values.partition_point(|&x| x <= high)
}
