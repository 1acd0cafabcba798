//! A short line that stands for a long one, in a term that reads the order of its values only in a few places.
//!
//! The values in a *window* around each such place keep their own points, and each stretch outside the windows is
//! lumped into one. Every weight on the short line is then a sum over the rows, which a resample can tally as it is drawn.

use std::ops::Range;

use super::{Band, Line, Order, Ranked};
use crate::budget::Budget;
use crate::error::Result;
use crate::statistic::Masses;
use crate::statistic::row_term::{RowTerm, View};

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
pub struct Condensed<'a> {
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
    /// The short line of a `term` that is a band, with windows that `half_width` this share of the weight to each side.
    pub fn new(term: &'a dyn RowTerm, view: &View<'a>, half_width: f64, budget: &Budget) -> Result<Self> {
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

    pub fn sums(&self) -> usize {
        self.floors.len() + 2
    }

    /// Calls `add(sum, amount)` for what one occurrence of a `row`, which holds these `values`, adds to the sums.
    #[inline]
    pub fn for_each_amount(&self, row: usize, values: &[f64], mut add: impl FnMut(usize, f64)) {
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
    pub fn value(&self, sums: &[f64]) -> Option<f64> {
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
    pub fn shift(&self, sums: &[f64]) -> f64 {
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
