//! Computing a fit's lanes, for a run of units at a time so that the loops are short and plain.

use std::ops::Range;

use super::Fit;
use super::fit::LanePair;
use crate::budget::{Batching, Budget, Reservation};
use crate::error::Result;
use crate::number::{Sum, runs};

/// The most rows or units whose numbers are held at once.
const RUN: usize = 1 << 11;

/// The most units that a thread takes at once, between looks at the clock.
const PART: usize = 16 * RUN;

/// Many parts are summed in about this many batches: enough for the threads, and few totals to hold.
const BATCHES: usize = 256;

/// About what one number of a lane costs, in draws.
const COST: f64 = 5.0;

/// Every lane's value for every unit.
pub struct Lanes {
    units: usize,
    values: Vec<f64>,
    _memory: Reservation,
}

impl Lanes {
    /// One lane.
    #[inline]
    pub fn lane(&self, lane: usize) -> &[f64] {
        &self.values[lane * self.units..][..self.units]
    }
}

impl Fit<'_> {
    /// Writes one lane's values for the units from `first` on.
    pub fn write_lane(&self, lane: usize, first: usize, out: &mut [f64]) {
        if let Some(table) = self.table.get() {
            return out.copy_from_slice(&table.lane(lane)[first..][..out.len()]);
        }
        match lane.checked_sub(self.first_order_lanes()).map(|product| self.products[product]) {
            Some(LanePair { a, b }) => {
                let mut factors = vec![0.0; out.len()];
                self.write_lane(a, first, out);
                self.write_lane(b, first, &mut factors);
                out.iter_mut().zip(factors).for_each(|(out, factor)| *out *= factor);
            }
            None if self.sample.is_clustered() => self.write_cluster_sums(lane.checked_sub(1), first, out),
            None => self.write_feature(lane, first, out),
        }
    }

    /// Writes a feature of the rows from `first` on.
    fn write_feature(&self, feature: usize, first: usize, out: &mut [f64]) {
        let rows = &self.sample.values()[first * self.sample.width()..];
        self.statistic.write_feature(feature, rows, &self.scales, out);
    }

    /// Writes each cluster's sum of a feature, or without one its number of rows.
    fn write_cluster_sums(&self, feature: Option<usize>, first: usize, out: &mut [f64]) {
        let (sample, end) = (self.sample, self.sample.unit_rows(first + out.len() - 1).end);
        let (mut held, mut terms) = (0..0, Vec::new());
        for (sum, unit) in out.iter_mut().zip(first..) {
            let mut rows = self.rows_of(unit);
            if feature.is_none() && sample.counts().is_none() {
                *sum = rows.len() as f64;
                continue;
            }
            *sum = 0.0;
            while !rows.is_empty() {
                if !held.contains(&rows.start) {
                    held = rows.start..end.min(rows.start + RUN);
                    terms.clear();
                    terms.resize(held.len(), 1.0);
                    feature.inspect(|&feature| self.write_feature(feature, held.start, &mut terms));
                    let counts = sample.counts().map_or(&[][..], |counts| &counts[held.clone()]);
                    terms.iter_mut().zip(counts).for_each(|(term, count)| *term *= count);
                }
                let stop = rows.end.min(held.end);
                *sum = terms[rows.start - held.start..stop - held.start]
                    .iter()
                    .fold(*sum, |sum, term| sum + term);
                rows.start = stop;
            }
        }
    }

    /// Calls `visit(units, values)` along one lane of `units`.
    pub fn along_lane(&self, lane: usize, units: Range<usize>, mut visit: impl FnMut(Range<usize>, &[f64])) {
        let mut values = vec![0.0; units.len().min(RUN)];
        for units in runs(units, RUN) {
            let values = &mut values[..units.len()];
            self.write_lane(lane, units.start, values);
            visit(units, values);
        }
    }

    /// All the lanes, computed on first use. The tiled kernel does without, to save their memory.
    pub fn table(&self, budget: &Budget) -> Result<&Lanes> {
        if let Some(table) = self.table.get() {
            return Ok(table);
        }
        let units = self.sample.units();
        let memory = budget.reserve::<f64>(units * self.lanes())?;
        let mut values = vec![0.0; units * self.lanes()];
        // The units of other arms, before and after this fit's own, stay 0.
        let own = self.unit_ranges().reduce(|first, last| first.start..last.end).unwrap_or_default();
        for (lane, values) in values.chunks_exact_mut(units).enumerate() {
            let work = COST * self.sample.rows() as f64;
            let batching = Batching { stride: 1, most_items: PART };
            budget.workers.fill(&mut values[own.clone()], batching, work, |first, values| {
                self.write_lane(lane, own.start + first, values);
                budget.check_time()
            })?;
        }
        Ok(self.table.get_or_init(|| Lanes { units, values, _memory: memory }))
    }

    /// The totals of `units`, each counted as often as it occurs.
    pub fn totals(&self, units: impl Iterator<Item = Range<usize>>, budget: &Budget) -> Result<Vec<Sum>> {
        let parts: Vec<Range<usize>> = units.flat_map(|units| runs(units, PART)).collect();
        // Parts are summed a fixed number at a time, so the order of additions is fixed too.
        let batch = (parts.len() / BATCHES).max(1);
        let work = COST * (self.lanes() * parts.iter().map(Range::len).sum::<usize>()) as f64;
        let counts = self.sample.unit_counts();
        let sums = budget.workers.map(parts.len().div_ceil(batch), work, |index| {
            let mut totals = vec![Sum::default(); 1 + self.lanes()];
            for units in parts.iter().skip(index * batch).take(batch) {
                totals[0].merge(counts.map_or((units.len() as f64).into(), |counts| {
                    counts[units.clone()].iter().copied().collect()
                }));
                for (lane, total) in totals[1..].iter_mut().enumerate() {
                    budget.check_time()?;
                    self.along_lane(lane, units.clone(), |units, values| {
                        total.merge(match counts {
                            None => Sum::of(values),
                            Some(counts) => {
                                values.iter().zip(&counts[units]).map(|(x, count)| x * count).collect()
                            }
                        });
                    });
                }
            }
            Ok(totals)
        })?;
        let mut totals = vec![Sum::default(); 1 + self.lanes()];
        for part in sums {
            totals.iter_mut().zip(part).for_each(|(total, part)| total.merge(part));
        }
        Ok(totals)
    }
}
