//! A statistic made ready for one sample.

use std::ops::Range;
use std::sync::OnceLock;

use super::rank::{BLOCK, Line, Order};
use super::row_term::View;
use super::{ArgumentRole, Lanes, Linear, Masses, Solution, Statistic};
use crate::budget::{Budget, Deadline};
use crate::design::Covariance;
use crate::error::Result;
use crate::number::{Real, Sum, binade};
use crate::sample::{Cell, Sample};

/// A statistic, with the scales and sort orders that it needs on one arm of a sample, or on all.
///
/// A *lane* is a number per unit whose weighted sum the statistic needs: a cluster's number of
/// rows, each feature, and for standard errors the products of those. A resample's *totals* are
/// its number of units followed by the sum of each lane.
pub struct Fit<'a> {
    pub sample: &'a Sample,
    pub statistic: &'a Statistic,
    pub scales: Vec<Scale>,
    pub(super) arm: Option<usize>,
    /// For each column, the masses that it holds or that its rows have.
    pub(super) masses: Vec<Masses<'a>>,
    /// The fit of each generalized linear model.
    pub(super) solutions: Vec<Solution>,
    orders: Vec<Option<Order<'a>>>,
    /// The covariance that its standard errors come from, if it is studentized.
    pub(super) covariance: Option<Covariance<'a>>,
    /// The pairs of lanes whose products are lanes too.
    pub(super) products: Vec<LanePair>,
    pub(super) table: OnceLock<Lanes>,
    pub(super) observed_totals: OnceLock<Vec<Sum>>,
    deadline: Deadline,
}

/// Two lanes, of which `a` is not the later.
#[derive(Clone, Copy)]
pub(super) struct LanePair {
    pub a: usize,
    pub b: usize,
}

impl<'a> Fit<'a> {
    /// Prepares `statistic` for the rows of `arm`, or for all rows.
    pub fn new(
        sample: &'a Sample,
        statistic: &'a Statistic,
        arm: Option<usize>,
        budget: &Budget,
    ) -> Result<Self> {
        let mut fit = Self {
            sample,
            statistic,
            scales: Vec::new(),
            arm,
            masses: Vec::new(),
            solutions: Vec::new(),
            orders: Vec::new(),
            covariance: None,
            products: Vec::new(),
            table: OnceLock::new(),
            observed_totals: OnceLock::new(),
            deadline: budget.deadline,
        };
        for column in 0..sample.width() {
            budget.check_time()?;
            let holds_masses = statistic.arguments[column].role == ArgumentRole::Mass;
            let mass = statistic.mass_of(column);
            // A column of masses comes before those that have them.
            let masses =
                if holds_masses { Masses::new(sample, Some(column), fit.rows()) } else { fit.masses(mass) };
            let ranked = statistic.row_terms().iter().any(|term| term.ranked_columns().contains(&column));
            let order = ranked.then(|| Order::new(sample, column, fit.rows_with(mass), masses, budget));
            fit.orders.push(order.transpose()?);
            fit.scales.push(match (holds_masses, mass) {
                (true, _) => Scale::of_masses(fit.rows().map(|row| sample.value(row, column))),
                (_, Some(_)) => Scale::new(sample, column, fit.rows_with(mass)),
                _ => Scale::new(sample, column, fit.rows()),
            });
            fit.masses.push(masses);
        }
        let solutions = statistic.glms.iter().map(|glm| glm.fit_to_sample(&fit.view(None)));
        fit.solutions = solutions.collect::<Result<_>>()?;
        for term in statistic.row_terms() {
            term.check(&fit)?;
        }
        fit.set_products(Vec::new(), budget)?;
        Ok(fit)
    }

    /// Gives it a lane for the product of each of these pairs of lanes.
    pub(super) fn set_products(&mut self, products: Vec<LanePair>, budget: &Budget) -> Result<()> {
        (self.products, self.table, self.observed_totals) = (products, OnceLock::new(), OnceLock::new());
        // A wide model's products would take far more memory than its rows, and the default reads only their totals.
        let is_small = self.lanes() * self.sample.units() <= 4 * self.sample.values().len();
        if is_small || !self.products.is_empty() { self.tabulate_clusters(budget) } else { Ok(()) }
    }

    pub fn is_studentized(&self) -> bool {
        self.covariance.is_some()
    }

    /// Whether those standard errors need each stratum's sums apart.
    pub fn needs_strata(&self) -> bool {
        self.covariance.as_ref().is_some_and(|covariance| covariance.units.is_stratified())
    }

    /// Whether a resample's totals are all that an evaluation needs.
    pub fn needs_only_totals(&self) -> bool {
        self.statistic.row_terms().is_empty() && (!self.is_studentized() || !self.products.is_empty())
    }

    /// The runs of units that belong to this fit.
    pub fn unit_ranges(&self) -> impl Iterator<Item = Range<usize>> + Clone + use<'a> {
        let arm = self.arm;
        let cells = self.sample.cells().iter().filter(move |cell| arm.is_none_or(|arm| cell.is_in(arm)));
        cells.map(|cell| cell.units.clone())
    }

    /// The total of `of_row` over this fit's rows, with each unit's own for its influence.
    pub fn total(&self, of_row: impl Fn(usize) -> f64) -> Linear {
        let sample = self.sample;
        let mut total = Linear { value: 0.0, influence: vec![0.0; sample.units()] };
        self.for_each_row(|unit, row, repeats| total.influence[unit] += repeats * of_row(row));
        total.value =
            self.unit_ranges().flatten().map(|unit| sample.unit_count(unit) * total.influence[unit]).sum();
        total
    }

    /// The rows that belong to this fit.
    pub fn rows(&self) -> impl Iterator<Item = usize> + Clone + use<'a> {
        let (sample, arm) = (self.sample, self.arm);
        let runs = move |cell: &Cell| {
            // A cell in one arm is one run of rows, and any other has a run in each unit.
            let (units, step) = (cell.units.clone(), if cell.arm.is_some() { cell.units.len() } else { 1 });
            units.step_by(step).map(move |unit| sample.rows_in(unit..unit + step, arm))
        };
        let cells = sample.cells().iter().filter(move |cell| arm.is_none_or(|arm| cell.is_in(arm)));
        cells.flat_map(runs).flatten()
    }

    #[inline]
    pub fn has_row(&self, row: usize) -> bool {
        self.arm.is_none_or(|arm| self.sample.arm(row) == arm)
    }

    /// Calls `visit(unit, row, repeats)` for each of this fit's rows, with how often one draw of its unit holds it.
    #[inline]
    pub fn for_each_row(&self, mut visit: impl FnMut(usize, usize, f64)) {
        for units in self.unit_ranges() {
            if self.sample.is_clustered() {
                units.for_each(|unit| {
                    self.rows_of(unit).for_each(|row| visit(unit, row, self.sample.count(row)))
                });
            } else {
                units.for_each(|unit| visit(unit, unit, 1.0));
            }
        }
    }

    /// The rows of `unit` that belong to this fit.
    #[inline]
    pub fn rows_of(&self, unit: usize) -> Range<usize> {
        self.sample.rows_in(unit..unit + 1, self.arm)
    }

    /// The number of lanes that are not products.
    #[inline]
    pub fn first_order_lanes(&self) -> usize {
        usize::from(self.sample.is_clustered()) + self.statistic.features.len()
    }

    pub fn lanes(&self) -> usize {
        self.first_order_lanes() + self.products.len()
    }

    /// The part of `totals` that the statistic's formulas read: the rows, then the features.
    #[inline]
    pub fn sums_in<'t, T>(&self, totals: &'t [T]) -> &'t [T] {
        &totals[usize::from(self.sample.is_clustered())..=self.first_order_lanes()]
    }

    /// A column that some term ranks.
    pub fn order(&self, column: usize) -> &Order<'a> {
        self.orders[column].as_ref().expect("a fit sorts every column that a term ranks")
    }

    /// The sorted columns under `row_weights`, or as observed.
    pub fn view<'v>(&'v self, row_weights: Option<&'v [f64]>) -> View<'v> {
        let weights = row_weights.or(self.sample.counts());
        let lines = self.orders.iter().map(|order| Some(Line::new(order.as_ref()?, weights))).collect();
        let refitted = self.statistic.refits.iter().map(|_| OnceLock::new()).collect();
        View {
            sample: self.sample,
            scales: &self.scales,
            masses: &self.masses,
            lines,
            arm: self.arm,
            weights,
            refitted,
            starts: &self.solutions,
            solutions: self.solutions.iter().map(|_| OnceLock::new()).collect(),
            last_left_out: self.solutions.iter().map(|_| Default::default()).collect(),
            deadline: self.deadline,
        }
    }

    /// How many numbers an evaluation of the row terms holds at once, at most.
    pub fn scratch(&self) -> usize {
        let gathered =
            self.orders.iter().flatten().filter(|order| !order.serves_weights_as_they_are()).count();
        let terms = self.statistic.row_terms().iter().map(|term| term.scratch()).sum::<usize>();
        let running_totals = self.orders.len() * self.sample.rows() / BLOCK;
        (gathered + terms) * self.sample.rows() + running_totals
    }

    /// About what one evaluation at given weights costs, in draws.
    pub fn cost(&self) -> f64 {
        /// A standard error takes about this many times as long as a value, for each output.
        const PASSES_FOR_ERROR: f64 = 4.0;
        let (statistic, rows) = (self.statistic, self.sample.rows());
        // The weights are drawn, added up, and multiplied by each lane.
        let of_sums = ((2 + self.lanes()) * self.sample.units()) as f64;
        let of_row_terms =
            rows as f64 * statistic.row_terms().iter().map(|term| term.cost_per_row()).sum::<f64>();
        let of_value = of_sums + of_row_terms + statistic.model_cost() + statistic.cost_of_refits(rows);
        if self.is_studentized() {
            PASSES_FOR_ERROR * statistic.outputs() as f64 * of_value + self.refits_for_influence()
        } else {
            of_value
        }
    }

    /// What the terms that fit their model again for each row cost, in draws.
    pub fn refits_for_influence(&self) -> f64 {
        let rows = self.sample.rows();
        rows as f64 * self.statistic.row_terms().iter().map(|term| term.refit_cost(rows)).sum::<f64>()
    }

    /// The largest [`Scale::condition`] of any column.
    pub fn condition(&self) -> f64 {
        self.scales.iter().map(|scale| scale.condition()).fold(0.0, f64::max)
    }
}

/// The centre is the median of about this many values, evenly spaced among the rows.
const PROBES: usize = 63;

/// A column's centre and unit.
///
/// The centre is a value near the median, so an outlier cannot drag it away from the other rows,
/// and the unit is a power of two. Whole numbers therefore stay exact, and so do their ties.
#[derive(Clone, Copy, Debug)]
pub struct Scale {
    /// The centre, in units.
    centre: f64,
    /// About the largest distance from the centre.
    pub unit: f64,
    inverse: f64,
    constant: bool,
}

/// What a scale is stored as.
#[derive(Clone, Copy)]
pub struct ScaleParts {
    /// The centre, in the column's own units.
    pub centre: f64,
    pub unit: f64,
    /// Whether every value is the centre.
    pub is_constant: bool,
}

impl Scale {
    pub fn new(sample: &Sample, column: usize, rows: impl Iterator<Item = usize> + Clone) -> Self {
        let value = |row| sample.value(row, column);
        let Some(counts) = sample.counts() else { return Self::of(rows, value) };
        let total: f64 = rows.clone().map(|row| counts[row]).sum();
        let step = total / total.min(PROBES as f64);
        let (mut probed, mut passed, mut next) = (Vec::with_capacity(PROBES + 1), 0.0, 0.5 * step);
        for row in rows.clone() {
            passed += counts[row];
            while next < passed {
                probed.push(value(row));
                next += step;
            }
        }
        Self::around(probed, rows.map(value))
    }

    /// The scale of the `value` in each of `rows`, which occur once each.
    pub fn of(rows: impl Iterator<Item = usize> + Clone, value: impl Fn(usize) -> f64) -> Self {
        let step = rows.clone().count().div_ceil(PROBES).max(1);
        Self::around(rows.clone().skip((step - 1) / 2).step_by(step).map(&value).collect(), rows.map(&value))
    }

    /// The scale of masses, which are measured from 0.
    pub fn of_masses(masses: impl Iterator<Item = f64>) -> Self {
        let unit = binade(masses.fold(0.0, f64::max));
        Self { centre: 0.0, unit, inverse: 1.0 / unit, constant: false }
    }

    /// The scale of `values`, whose centre is the median of those `probed`.
    fn around(mut probed: Vec<f64>, values: impl Iterator<Item = f64>) -> Self {
        if probed.is_empty() {
            return Self { centre: 0.0, unit: 1.0, inverse: 1.0, constant: true };
        }
        let (low, high) = values.fold((f64::MAX, f64::MIN), |(low, high), x| {
            (if x < low { x } else { low }, if x > high { x } else { high })
        });
        let middle = probed.len() / 2;
        let centre = *probed.select_nth_unstable_by(middle, f64::total_cmp).1;
        let constant = low == high;
        let unit = binade(if constant { centre } else { (high - centre).max(centre - low) });
        Self { centre: centre / unit, unit, inverse: 1.0 / unit, constant }
    }

    /// The scale with this centre and unit, if they could be a scale's.
    pub fn from_parts(ScaleParts { centre, unit, is_constant }: ScaleParts) -> Option<Self> {
        ((centre / unit).is_finite() && binade(unit) == unit).then(|| Self {
            centre: centre / unit,
            unit,
            inverse: 1.0 / unit,
            constant: is_constant,
        })
    }

    /// The centre, in the column's own units.
    #[inline]
    pub fn centre(self) -> f64 {
        self.centre * self.unit
    }

    /// What [`Self::from_parts`] would make it from.
    pub fn parts(self) -> ScaleParts {
        ScaleParts { centre: self.centre(), unit: self.unit, is_constant: self.constant }
    }

    /// A scale with this one's centre, for its values and those of `other`.
    pub fn covering(self, other: Self) -> Self {
        let centre = self.centre();
        let extent = |scale: Self| if scale.constant { 0.0 } else { scale.unit };
        let distance = extent(self).max(extent(other)).max((other.centre() - centre).abs());
        let parts = ScaleParts { centre, unit: binade(distance), is_constant: false };
        Self::from_parts(parts).filter(|_| distance > 0.0).unwrap_or(self)
    }

    /// `x` as a distance from the centre, in units.
    #[inline]
    pub fn standardize(self, x: f64) -> f64 {
        x * self.inverse - self.centre
    }

    /// The total, in units, of `n` values whose standardized sum is `sum`.
    #[inline]
    pub fn total<T: Real>(self, sum: T, n: T) -> T {
        (n.times(self.centre) + sum).unless_noise(sum)
    }

    /// The mean of `n` values whose standardized sum is `sum`.
    #[inline]
    pub fn mean<T: Real>(self, sum: T, n: T) -> T {
        self.mean_in_units(sum, n).times(self.unit)
    }

    /// The same in units. Dividing the total keeps whole numbers exact, but the mean's changes are
    /// taken from the standardized sum alone, which a distant centre cannot swamp.
    #[inline]
    pub fn mean_in_units<T: Real>(self, sum: T, n: T) -> T {
        if self.constant {
            return T::from(self.centre).replace(n, |_, n| (n == 0.0).then_some(f64::NAN));
        }
        (self.total(sum, n) / n).moving_as(sum / n)
    }

    /// How many times coarser the values' rounding is for lying far from zero.
    pub fn condition(self) -> f64 {
        if self.constant { 0.0 } else { self.centre.abs() }
    }
}
