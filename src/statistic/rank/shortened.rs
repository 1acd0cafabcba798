//! A line with some weight removed, which the jackknife reads without building another.

use smallvec::SmallVec;

use super::line::share_around;
use super::{Line, Ranked};
use crate::statistic::row_term::{Removed, View};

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
    pub weight: f64,
    /// As for the whole line.
    rows: Option<f64>,
}

impl<'a> Shortened<'a> {
    /// The line of `column` without what is `removed`.
    #[inline]
    pub fn new(view: &'a View, column: usize, removed: &[Removed]) -> Self {
        Self::near(view, column, removed, [f64::NEG_INFINITY, f64::INFINITY])
    }

    /// The same if it is read only between the values `low` and `high`. Gaps outside those need no place of their own.
    #[inline]
    pub fn near(view: &'a View, column: usize, removed: &[Removed], [low, high]: [f64; 2]) -> Self {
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
    pub fn original(&self, mut place: f64) -> f64 {
        for gap in &self.gaps {
            if place < gap.start {
                break;
            }
            place = (place + gap.weight).max(gap.start);
        }
        place
    }

    /// The integral of `value - centre` over what was cut from between two places, less what was inserted there.
    pub fn cut(&self, from: f64, to: f64, centre: f64) -> f64 {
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
