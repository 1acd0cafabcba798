//! The weighted sums that most statistics are functions of, and a resample's value and standard error from those alone.

use std::ops::Range;

use smallvec::SmallVec;

use super::fit::LanePair;
use super::formula::Formula;
use super::rank::Ranked;
use super::{ArgumentRole, Estimate, Evaluator, Fit, Scale, ScaleParts, Statistic};
use crate::budget::{Batching, Budget, Reservation};
use crate::design::{Covariance, unbiasing};
use crate::error::Result;
use crate::number::{Real, Slope, Sum, at_full_width, binade, runs};

/// A product of standardized columns, whose sum over the rows some aggregate needs.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Feature(pub Vec<usize>);

/// The weighted sums of a statistic's features.
#[derive(Clone, Copy)]
pub(crate) struct Sums<'a, T> {
    /// The total weight, then one sum for each feature.
    pub(crate) sums: &'a [T],
    /// The weight of one row, which small-sample corrections such as n - 1 take off.
    /// Zero gives the plug-in value.
    pub(crate) one: T,
}

/// The size of a term's rows.
#[derive(Clone, Copy)]
pub(super) struct TermSize<T> {
    /// The rows' total mass.
    pub(crate) n: T,
    /// The weight of one row. With sampling weights that is their mean, so a divisor such as n - 1
    /// still counts the rows.
    pub(crate) one: T,
}

/// Where the sums hold the size of a term's rows.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct SizePlaces {
    /// The column of the rows' masses, unless all are 1.
    pub(crate) mass_column: Option<usize>,
    /// The place of their total.
    pub(crate) mass_place: usize,
    /// The place of the number of rows that have some mass.
    pub(crate) rows_place: usize,
}

impl SizePlaces {
    /// The size that these sums hold.
    #[inline(always)]
    pub(crate) fn of<T: Real>(self, Sums { sums, one }: Sums<T>) -> TermSize<T> {
        let n = sums[self.mass_place];
        TermSize {
            n,
            one: if self.rows_place == self.mass_place { one } else { one * n / sums[self.rows_place] },
        }
    }
}

impl Statistic {
    pub(crate) fn features(&self) -> usize {
        self.features.len()
    }

    /// The place among the sums of the total of a column of masses, or with none, of the number of rows.
    pub(crate) fn place_of_mass(&self, mass: Option<usize>) -> usize {
        self.features.iter().position(|feature| feature.0 == mass.as_slice()).map_or(0, |feature| 1 + feature)
    }

    /// The scale of each column, over `rows` of arguments that occur once each.
    pub(crate) fn scales_of(&self, rows: &[f64]) -> Vec<Scale> {
        let value = |row: usize, column: usize| rows[row * self.width() + column];
        let scale = |column: usize| {
            let (all, mass) = (0..rows.len() / self.width(), self.mass_of(column));
            match self.arguments[column].role {
                ArgumentRole::Mass => Scale::of_masses(all.map(|row| value(row, column))),
                _ => Scale::of(all.filter(|&row| mass.is_none_or(|mass| value(row, mass) > 0.0)), |row| {
                    value(row, column)
                }),
            }
        };
        (0..self.width()).map(scale).collect()
    }

    /// Writes a feature of as many `rows` of arguments as `out` has room for.
    pub(crate) fn write_feature(&self, feature: usize, rows: &[f64], scales: &[Scale], out: &mut [f64]) {
        out.fill(1.0);
        for &column in &self.features[feature].0 {
            let (scale, rows) = (scales[column], rows.chunks_exact(self.width()));
            out.iter_mut().zip(rows).for_each(|(out, row)| *out *= scale.standardize(row[column]));
        }
    }

    /// `sums` as they would have been under the scales `to`. They lie in equal lines: the
    /// weights' first, and then each feature's.
    ///
    /// A feature is a product of standardized columns, each of which becomes az + b. Multiplying
    /// that out gives products of fewer columns, and those are features too.
    pub(crate) fn restandardized(&self, sums: &[f64], from: &[Scale], to: &[Scale]) -> Vec<f64> {
        let length = sums.len() / (1 + self.features.len());
        let sorted = |mut columns: Vec<usize>| {
            columns.sort_unstable();
            columns
        };
        let products: Vec<Vec<usize>> = [Vec::new()]
            .into_iter()
            .chain(self.features.iter().map(|feature| sorted(feature.0.clone())))
            .collect();
        let mut new = vec![0.0; sums.len()];
        for (product, new) in products.iter().zip(new.chunks_exact_mut(length)) {
            // Each bit of `choice` picks one factor's az if it is set, and else its b.
            for choice in 0..1_usize << product.len() {
                let Some((kept, coefficient)) = self.multiplied_out(product, choice, from, to) else {
                    continue;
                };
                let line =
                    products.iter().position(|known| *known == kept).expect("every part of a feature is one");
                let terms = new.iter_mut().zip(&sums[line * length..]);
                // The sums of no rows stay 0, however far the scales are apart.
                terms.filter(|(_, sum)| **sum != 0.0).for_each(|(new, sum)| *new += coefficient * sum);
            }
        }
        new
    }

    /// One term of Π (az + b) over the columns of `product`: the columns whose z it keeps, and its coefficient.
    fn multiplied_out(
        &self,
        product: &[usize],
        choice: usize,
        from: &[Scale],
        to: &[Scale],
    ) -> Option<(Vec<usize>, f64)> {
        let (mut kept, mut coefficient) = (Vec::new(), 1.0);
        for (place, &column) in product.iter().enumerate() {
            let ScaleParts { centre, unit, is_constant } = from[column].parts();
            if choice >> place & 1 == 1 {
                kept.push(column);
                coefficient *= if is_constant { 0.0 } else { unit / to[column].unit };
            } else if self.arguments[column].role == ArgumentRole::Mass {
                // A mass is measured from 0 on every scale, so it has no b.
                return None;
            } else {
                coefficient *= to[column].standardize(centre);
            }
        }
        Some((kept, coefficient))
    }
}

/// The most rows or units whose numbers are held at once.
const RUN: usize = 1 << 11;

/// The most numbers that are held for all the lanes of some units, which still lie in the cache.
const HELD: usize = 1 << 18;

/// The most units that a thread takes at once, between looks at the clock.
const PART: usize = 16 * RUN;

/// Many parts are summed in about this many batches: enough for the threads, and few totals to hold.
const BATCHES: usize = 256;

/// About what one number of a lane costs, in draws.
const COST: f64 = 5.0;

/// Every lane's value for every unit.
pub(crate) struct Lanes {
    units: usize,
    values: Vec<f64>,
    _memory: Reservation,
}

impl Lanes {
    #[inline]
    pub(crate) fn lane(&self, lane: usize) -> &[f64] {
        &self.values[lane * self.units..][..self.units]
    }
}

/// Some rows' standardized columns, each in one piece and made when it is first read. A wide model reads each for many features.
struct Columns<'a> {
    fit: &'a Fit<'a>,
    rows: Range<usize>,
    columns: Vec<Vec<f64>>,
}

impl<'a> Columns<'a> {
    fn new(fit: &'a Fit<'a>, rows: Range<usize>) -> Self {
        Self { fit, rows, columns: vec![Vec::new(); fit.sample.width()] }
    }

    /// Writes the product of these `columns` in each row.
    #[inline(always)]
    fn write_product(&mut self, columns: &[usize], out: &mut [f64]) {
        for &column in columns {
            if self.columns[column].is_empty() {
                let (sample, scale) = (self.fit.sample, self.fit.scales[column]);
                self.columns[column] =
                    self.rows.clone().map(|row| scale.standardize(sample.value(row, column))).collect();
            }
        }
        match *columns {
            [a, b] => out
                .iter_mut()
                .zip(&self.columns[a])
                .zip(&self.columns[b])
                .for_each(|((out, a), b)| *out = a * b),
            _ => {
                out.fill(1.0);
                for &column in columns {
                    out.iter_mut().zip(&self.columns[column]).for_each(|(out, x)| *out *= x);
                }
            }
        }
    }
}

impl Fit<'_> {
    /// Writes one lane's values for the units from `first` on.
    pub(crate) fn write_lane(&self, lane: usize, first: usize, out: &mut [f64]) {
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
            None if self.sample.is_clustered() => self.write_cluster_sums(lane, first, &mut [out]),
            None => {
                let rows = &self.sample.values()[first * self.sample.width()..];
                self.statistic.write_feature(lane, rows, &self.scales, out);
            }
        }
    }

    /// Writes the clusters from `first` on in some `lanes`, which start at `first_lane` and are no products.
    fn write_cluster_sums(&self, first_lane: usize, first: usize, lanes: &mut [&mut [f64]]) {
        let (sample, units) = (self.sample, first..first + lanes[0].len());
        lanes.iter_mut().for_each(|sums| sums.fill(0.0));
        let (mut next, mut terms, mut parts) = (first, Vec::new(), Vec::new());
        for run in runs(sample.rows_in(units.clone(), None), RUN) {
            // Each cluster that has rows in this run, and their places in it.
            parts.clear();
            for unit in (next..units.end).take_while(|&unit| sample.unit_rows(unit).start < run.end) {
                let rows = self.rows_of(unit);
                let [start, end] =
                    [rows.start, rows.end].map(|row| row.clamp(run.start, run.end) - run.start);
                parts.push((unit - first, start..end));
                next = unit;
            }
            terms.resize(run.len(), 0.0);
            let mut columns = Columns::new(self, run.clone());
            for (lane, sums) in (first_lane..).zip(lanes.iter_mut()) {
                // The first lane counts the rows.
                let feature =
                    lane.checked_sub(1).map_or(&[][..], |feature| &self.statistic.features[feature].0);
                columns.write_product(feature, &mut terms);
                let counts = sample.counts().map_or(&[][..], |counts| &counts[run.clone()]);
                terms.iter_mut().zip(counts).for_each(|(term, count)| *term *= count);
                for (place, rows) in &parts {
                    sums[*place] = terms[rows.clone()].iter().fold(sums[*place], |sum, term| sum + term);
                }
            }
        }
    }

    /// Calls `visit(lane, values)` for each lane of a run of `units`, and reads their rows only once.
    #[inline(always)]
    fn across_lanes(&self, units: Range<usize>, mut visit: impl FnMut(usize, &[f64])) {
        let (mut values, first_order) = (vec![0.0; units.len()], self.first_order_lanes());
        if let Some(table) = self.table.get() {
            return (0..self.lanes()).for_each(|lane| visit(lane, &table.lane(lane)[units.clone()]));
        } else if self.sample.is_clustered() {
            let mut sums = vec![0.0; first_order * units.len()];
            self.write_cluster_sums(
                0,
                units.start,
                &mut sums.chunks_exact_mut(units.len()).collect::<Vec<_>>(),
            );
            sums.chunks_exact(units.len()).enumerate().for_each(|(lane, sums)| visit(lane, sums));
        } else {
            let mut columns = Columns::new(self, units.clone());
            for (lane, feature) in self.statistic.features.iter().enumerate() {
                columns.write_product(&feature.0, &mut values);
                visit(lane, &values);
            }
        }
        for lane in first_order..self.lanes() {
            self.write_lane(lane, units.start, &mut values);
            visit(lane, &values);
        }
    }

    /// So many units have all their lanes held at once.
    fn units_in_run(&self) -> usize {
        (HELD / self.lanes().max(1)).clamp(1, RUN)
    }

    /// Calls `visit(units, values)` along one lane of `units`.
    pub(crate) fn along_lane(
        &self,
        lane: usize,
        units: Range<usize>,
        mut visit: impl FnMut(Range<usize>, &[f64]),
    ) {
        let mut values = vec![0.0; units.len().min(RUN)];
        for units in runs(units, RUN) {
            let values = &mut values[..units.len()];
            self.write_lane(lane, units.start, values);
            visit(units, values);
        }
    }

    /// All the lanes, computed on first use. The tiled kernel does without, to save their memory.
    pub(crate) fn table(&self, budget: &Budget) -> Result<&Lanes> {
        if let Some(table) = self.table.get() {
            return Ok(table);
        }
        let units = self.sample.units();
        let memory = budget.reserve::<f64>(units * self.lanes())?;
        let mut values = vec![0.0; units * self.lanes()];
        // The units of other arms, before and after this fit's own, stay 0.
        let own = self.unit_ranges().reduce(|first, last| first.start..last.end).unwrap_or_default();
        let length = self.units_in_run();
        let mut parts: Vec<_> = runs(own.clone(), length).map(|run| (run, Vec::new())).collect();
        for lane in values.chunks_exact_mut(units) {
            parts
                .iter_mut()
                .zip(lane[own.clone()].chunks_mut(length))
                .for_each(|((_, lanes), run)| lanes.push(run));
        }
        let work = COST * (self.lanes() * self.sample.rows()) as f64;
        budget.workers.fill(
            &mut parts,
            Batching { stride: 1, most_items: PART / RUN },
            work,
            |_, parts| {
                parts.iter_mut().try_for_each(|(run, lanes)| {
                    self.across_lanes(run.clone(), |lane, values| lanes[lane].copy_from_slice(values));
                    budget.check_time()
                })
            },
        )?;
        Ok(self.table.get_or_init(|| Lanes { units, values, _memory: memory }))
    }

    /// Finds the lanes now if the units are clusters, whose sums would otherwise be added up for each reading.
    pub(crate) fn tabulate_clusters(&self, budget: &Budget) -> Result<()> {
        if self.sample.is_clustered() { self.table(budget).map(drop) } else { Ok(()) }
    }

    /// The totals of all its units, which are found once.
    pub(crate) fn observed_totals(&self, budget: &Budget) -> Result<&[Sum]> {
        if let Some(totals) = self.observed_totals.get() {
            return Ok(totals);
        }
        let totals = self.totals(self.unit_ranges(), budget)?;
        Ok(self.observed_totals.get_or_init(|| totals))
    }

    /// The totals of `units`, each counted as often as it occurs.
    pub(crate) fn totals(
        &self,
        units: impl Iterator<Item = Range<usize>>,
        budget: &Budget,
    ) -> Result<Vec<Sum>> {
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
                for units in runs(units.clone(), self.units_in_run()) {
                    let counts = counts.map(|counts| &counts[units.clone()]);
                    at_full_width(
                        #[inline(always)]
                        || {
                            self.across_lanes(
                                units,
                                #[inline(always)]
                                |lane, values| {
                                    totals[1 + lane].merge(match counts {
                                        None => Sum::of(values),
                                        Some(counts) => {
                                            values.iter().zip(counts).map(|(x, count)| x * count).collect()
                                        }
                                    })
                                },
                            )
                        },
                    );
                    budget.check_time()?;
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

/// A few numbers, which most often need no allocation.
pub(super) type Numbers = SmallVec<[f64; 8]>;

impl Fit<'_> {
    /// Each output at a resample's totals. See [`Fit::needs_only_totals`].
    #[inline]
    pub(crate) fn at_totals(&self, totals: &[f64], out: &mut [Estimate]) {
        self.set_values(totals, &[], out);
        if self.is_studentized() {
            self.set_errors(totals, out);
        }
    }

    /// Each output for many resamples, whose totals and outputs lie one after another.
    pub(crate) fn at_each_totals(&self, totals: &[f64], out: &mut [Estimate]) {
        let resamples = totals.chunks_exact(self.totals_width());
        if let (Some(scale), false) = (self.statistic.as_plain_mean(&self.scales), self.is_studentized()) {
            // Small groups spend much of their time here, and this loop has no branch.
            let first = usize::from(self.sample.is_clustered());
            resamples
                .zip(out)
                .for_each(|(totals, out)| out.value = scale.mean(totals[first + 1], totals[first]));
        } else {
            let outputs = out.chunks_exact_mut(self.statistic.outputs());
            resamples.zip(outputs).for_each(|(totals, out)| self.at_totals(totals, out));
        }
    }

    /// Each output on a resample known by its order statistics.
    pub(crate) fn at_order_statistics(&self, resample: &mut dyn Ranked, out: &mut [Estimate]) {
        let terms = self.statistic.row_terms().iter().filter_map(|term| term.as_order_statistic());
        let row_terms: Numbers = terms.map(|term| term.of(resample)).collect();
        // No term reads the totals.
        self.set_values(&[0.0; 2], &row_terms, out);
    }

    /// Each output's value at a resample's totals, and these values of its row terms.
    #[inline]
    pub(crate) fn set_values(&self, totals: &[f64], row_terms: &[f64], out: &mut [Estimate]) {
        let sums = Sums { sums: self.sums_in(totals), one: 1.0 };
        self.statistic.evaluate(sums, row_terms, &self.scales, |output, value| out[output].value = value);
    }

    /// For each of some `formulas` over the terms, its derivative by each first-order lane's sum and each row term.
    pub(super) fn gradients(&self, formulas: &[Formula], totals: &[f64], row_terms: &[f64]) -> Numbers {
        let lanes = self.first_order_lanes();
        let directions = lanes + row_terms.len();
        let mut point: SmallVec<[Slope; 8]> =
            totals[..=lanes].iter().chain(row_terms).map(|&x| x.into()).collect();
        let mut gradients = Numbers::from_elem(0.0, formulas.len() * directions);
        for direction in 0..directions {
            point[1 + direction].slope = 1.0;
            let sums = Sums { sums: self.sums_in(&point), one: 1.0.into() };
            self.statistic.evaluate_each(
                formulas,
                sums,
                &point[1 + lanes..],
                &self.scales,
                |place, value| {
                    gradients[place * directions + direction] = value.slope;
                },
            );
            point[1 + direction].slope = 0.0;
        }
        gradients
    }
}

// A resample's standard error from sums alone, with no pass over its units.
//
// A function of sums has the influence values g · z, for its gradient g and each unit's lanes z.
// Their squares about a stratum's mean are g'(Σzz' - ΣzΣz'/n)g, so summing the products of the
// lanes is enough to find what [`Covariance`] would. The subtraction loses digits when strata or a
// shared offset explain nearly everything, and such a fit is left to [`Evaluator`].

/// With more lanes than this, summing their products would cost more than a pass over the units.
/// It is also as many as the tiled kernel draws at once.
pub(crate) const MOST_LANES_FOR_PRODUCTS: usize = 8;

/// The terms of a variance may be this many times its size, which leaves nine of its digits.
const MOST_CANCELLATION: f64 = 1e7;

/// A variance in units of `scale` squared, and the size of the terms that it was summed from.
struct Quadratic {
    scale: f64,
    value: f64,
    size: f64,
}

impl<'a> Fit<'a> {
    /// This fit, with a standard error under `covariance` for every evaluation.
    pub fn studentized(mut self, covariance: Covariance<'a>, budget: &Budget) -> Result<Self> {
        self.covariance = Some(covariance);
        let lanes = self.first_order_lanes();
        if !self.statistic.row_terms().is_empty() || !(1..=MOST_LANES_FOR_PRODUCTS).contains(&lanes) {
            return Ok(self);
        }
        let observed = Evaluator::new(&self, budget)?.observed()?;
        self.set_products(
            (0..lanes).flat_map(|a| (a..lanes).map(move |b| LanePair { a, b })).collect(),
            budget,
        )?;
        let parts = self.quadratics(self.unit_ranges(), budget)?;
        let is_accurate = parts.into_iter().zip(observed).all(|(Quadratic { scale, size, .. }, observed)| {
            size <= MOST_CANCELLATION * (observed.estimate.se / scale).powi(2)
        });
        if !is_accurate {
            self.set_products(Vec::new(), budget)?;
        }
        Ok(self)
    }

    /// Makes sure that a resample of just these `units` gets an accurate standard error. An arm
    /// that lies far from the others would lose its digits, though all of them together do not.
    pub(crate) fn allow_for(
        &mut self,
        units: impl Iterator<Item = Range<usize>>,
        budget: &Budget,
    ) -> Result<()> {
        let cancels = |part: &Quadratic| part.size > MOST_CANCELLATION * part.value;
        if !self.products.is_empty() && self.quadratics(units, budget)?.iter().any(cancels) {
            self.set_products(Vec::new(), budget)?;
        }
        Ok(())
    }

    /// Each output's variance from the sums over `units`, as if they were one stratum.
    fn quadratics(
        &self,
        units: impl Iterator<Item = Range<usize>>,
        budget: &Budget,
    ) -> Result<Vec<Quadratic>> {
        let sums: Vec<f64> = self.totals(units, budget)?.into_iter().map(Sum::value).collect();
        let mut totals = vec![0.0; self.totals_width()];
        self.add_stratum(&mut totals, sums[0], 0, &sums[1..]);
        let gradients = self.gradients(&self.statistic.outputs, &totals, &[]);
        Ok(gradients
            .chunks(self.first_order_lanes())
            .map(|gradient| self.quadratic(&totals, gradient))
            .collect())
    }

    /// The length of a resample's totals: its units, each lane's sum, and for each product the part
    /// of its sum that the strata's means account for.
    pub(crate) fn totals_width(&self) -> usize {
        1 + self.lanes() + self.products.len()
    }

    /// Adds a stratum of `n` units to a resample's `totals`, given its `sums` of the lanes from
    /// `first_lane` on. Those that start with the first lane include all that are not products.
    #[inline]
    pub(crate) fn add_stratum(&self, totals: &mut [f64], n: f64, first_lane: usize, sums: &[f64]) {
        let (lanes, explained) = totals[1..].split_at_mut(self.lanes());
        for (lane, sum) in (first_lane..).zip(sums) {
            lanes[lane] += if lane < self.first_order_lanes() { *sum } else { unbiasing(n) * sum };
        }
        if first_lane == 0 {
            for (explained, &LanePair { a, b }) in explained.iter_mut().zip(&self.products) {
                *explained += unbiasing(n) * (sums[a] * sums[b] / n);
            }
            totals[0] += n;
        }
    }

    /// Sets each output's standard error from a resample's totals.
    fn set_errors(&self, totals: &[f64], out: &mut [Estimate]) {
        let gradients = self.gradients(&self.statistic.outputs, totals, &[]);
        for (estimate, gradient) in out.iter_mut().zip(gradients.chunks(self.first_order_lanes())) {
            let Quadratic { scale, value, size } = self.quadratic(totals, gradient);
            estimate.se = scale * value.unless_noise(size).abs().sqrt();
        }
    }

    fn quadratic(&self, totals: &[f64], gradient: &[f64]) -> Quadratic {
        let (sums, explained) = totals[1 + gradient.len()..].split_at(self.products.len());
        let scale = binade(gradient.iter().fold(0.0, |largest, g| g.abs().max(largest)));
        let (mut value, mut size) = (0.0, 0.0);
        for ((&LanePair { a, b }, sum), explained) in self.products.iter().zip(sums).zip(explained) {
            let factor = (gradient[a] / scale) * (gradient[b] / scale) * if a == b { 1.0 } else { 2.0 };
            value += factor * (sum - explained);
            size += (factor * sum).abs();
        }
        Quadratic { scale, value, size }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn sums(statistic: &Statistic, rows: &[f64], scales: &[Scale]) -> Vec<f64> {
        let mut values = vec![0.0; rows.len() / statistic.width()];
        let mut sums = vec![values.len() as f64];
        for feature in 0..statistic.features() {
            statistic.write_feature(feature, rows, scales, &mut values);
            sums.push(values.iter().sum());
        }
        sums
    }

    #[test]
    fn sums_moved_to_other_scales_are_the_sums_taken_on_those() {
        let statistic = Statistic::of_columns("kurtosis(x) + corr(x, y)", 2).unwrap();
        // Whole numbers and units that are powers of two leave nothing to round.
        let rows = [0.0, 1.0, 1.0, 3.0, 2.0, 2.0, 3.0, 6.0];
        let (from, to) = (statistic.scales_of(&rows), statistic.scales_of(&[-9.0, 40.0, 7.0, 5.0]));
        let moved = statistic.restandardized(&sums(&statistic, &rows, &from), &from, &to);
        assert_eq!(moved, sums(&statistic, &rows, &to));
    }
}
