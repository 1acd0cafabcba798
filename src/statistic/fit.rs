//! A statistic made ready for one sample, and evaluated at weights on it.

use std::ops::Range;
use std::sync::OnceLock;

use super::formula::Formula;
use super::rank::{BLOCK, Line, Order};
use super::row_term::{RowTerm, View};
use super::sums::Numbers;
use super::{Affine, ArgumentRole, Lanes, Masses, Measure, Profile, Solution, Statistic, Sums};
use crate::budget::{Budget, Charged, Deadline, Reservation};
use crate::design::Covariance;
use crate::error::Result;
use crate::number::{Real, Sum, binade, dot};
use crate::sample::{Cell, Sample};

/// A statistic, with the scales and sort orders that it needs on one arm of a sample, or on all.
///
/// A *lane* is a number per unit whose weighted sum the statistic needs: a cluster's number of
/// rows, each feature, and for standard errors the products of those. A resample's *totals* are
/// its number of units followed by the sum of each lane.
pub struct Fit<'a> {
    pub(crate) sample: &'a Sample,
    pub(crate) statistic: &'a Statistic,
    pub(crate) scales: Vec<Scale>,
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
    pub(crate) a: usize,
    pub(crate) b: usize,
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

    pub(crate) fn is_studentized(&self) -> bool {
        self.covariance.is_some()
    }

    /// Whether those standard errors need each stratum's sums apart.
    pub(crate) fn needs_strata(&self) -> bool {
        self.covariance.as_ref().is_some_and(|covariance| covariance.units.is_stratified())
    }

    /// Whether a resample's totals are all that an evaluation needs.
    pub(crate) fn needs_only_totals(&self) -> bool {
        self.statistic.row_terms().is_empty() && (!self.is_studentized() || !self.products.is_empty())
    }

    /// The runs of units that belong to this fit.
    pub(crate) fn unit_ranges(&self) -> impl Iterator<Item = Range<usize>> + Clone + use<'a> {
        let arm = self.arm;
        let cells = self.sample.cells().iter().filter(move |cell| arm.is_none_or(|arm| cell.is_in(arm)));
        cells.map(|cell| cell.units.clone())
    }

    /// The total of `of_row` over this fit's rows, with each unit's own for its influence.
    pub(crate) fn total(&self, of_row: impl Fn(usize) -> f64) -> Linear {
        let sample = self.sample;
        let mut total = Linear { value: 0.0, influence: vec![0.0; sample.units()] };
        self.for_each_row(|unit, row, repeats| total.influence[unit] += repeats * of_row(row));
        total.value =
            self.unit_ranges().flatten().map(|unit| sample.unit_count(unit) * total.influence[unit]).sum();
        total
    }

    /// The rows that belong to this fit.
    pub(crate) fn rows(&self) -> impl Iterator<Item = usize> + Clone + use<'a> {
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
    pub(crate) fn has_row(&self, row: usize) -> bool {
        self.arm.is_none_or(|arm| self.sample.arm(row) == arm)
    }

    /// Calls `visit(unit, row, repeats)` for each of this fit's rows, with how often one draw of its unit holds it.
    #[inline]
    pub(crate) fn for_each_row(&self, mut visit: impl FnMut(usize, usize, f64)) {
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
    pub(crate) fn rows_of(&self, unit: usize) -> Range<usize> {
        self.sample.rows_in(unit..unit + 1, self.arm)
    }

    /// The number of lanes that are not products.
    #[inline]
    pub(crate) fn first_order_lanes(&self) -> usize {
        usize::from(self.sample.is_clustered()) + self.statistic.features.len()
    }

    pub(crate) fn lanes(&self) -> usize {
        self.first_order_lanes() + self.products.len()
    }

    /// The part of `totals` that the statistic's formulas read: the rows, then the features.
    #[inline]
    pub(crate) fn sums_in<'t, T>(&self, totals: &'t [T]) -> &'t [T] {
        &totals[usize::from(self.sample.is_clustered())..=self.first_order_lanes()]
    }

    /// A column that some term ranks.
    pub(crate) fn order(&self, column: usize) -> &Order<'a> {
        self.orders[column].as_ref().expect("a fit sorts every column that a term ranks")
    }

    /// The [view](Self::view) at the observed weights, with the memory that its terms work in.
    pub(crate) fn observed_view(&self, budget: &Budget) -> Result<Charged<View<'_>>> {
        Ok(budget.reserve::<f64>(self.scratch())?.holding(self.view(None)))
    }

    /// The sorted columns under `row_weights`, or as observed.
    pub(crate) fn view<'v>(&'v self, row_weights: Option<&'v [f64]>) -> View<'v> {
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
    pub(crate) fn scratch(&self) -> usize {
        let gathered =
            self.orders.iter().flatten().filter(|order| !order.serves_weights_as_they_are()).count();
        let terms = self.statistic.row_terms().iter().map(|term| term.scratch()).sum::<usize>();
        let running_totals = self.orders.len() * self.sample.rows() / BLOCK;
        (gathered + terms) * self.sample.rows() + running_totals
    }

    /// About what one evaluation at given weights costs, in draws.
    pub(crate) fn cost(&self) -> f64 {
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
    pub(crate) fn refits_for_influence(&self) -> f64 {
        let rows = self.sample.rows();
        rows as f64 * self.statistic.row_terms().iter().map(|term| term.refit_cost(rows)).sum::<f64>()
    }

    /// The largest [`Scale::condition`] of any column.
    pub(crate) fn condition(&self) -> f64 {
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
pub(crate) struct Scale {
    /// The centre, in units.
    centre: f64,
    /// About the largest distance from the centre.
    pub(crate) unit: f64,
    inverse: f64,
    constant: bool,
}

/// What a scale is stored as.
#[derive(Clone, Copy)]
pub(crate) struct ScaleParts {
    /// The centre, in the column's own units.
    pub(crate) centre: f64,
    pub(crate) unit: f64,
    /// Whether every value is the centre.
    pub(crate) is_constant: bool,
}

impl Scale {
    pub(crate) fn new(sample: &Sample, column: usize, rows: impl Iterator<Item = usize> + Clone) -> Self {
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
    pub(crate) fn of(rows: impl Iterator<Item = usize> + Clone, value: impl Fn(usize) -> f64) -> Self {
        let step = rows.clone().count().div_ceil(PROBES).max(1);
        Self::around(rows.clone().skip((step - 1) / 2).step_by(step).map(&value).collect(), rows.map(&value))
    }

    /// The scale of masses, which are measured from 0.
    pub(crate) fn of_masses(masses: impl Iterator<Item = f64>) -> Self {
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
    pub(crate) fn from_parts(ScaleParts { centre, unit, is_constant }: ScaleParts) -> Option<Self> {
        ((centre / unit).is_finite() && binade(unit) == unit).then(|| Self {
            centre: centre / unit,
            unit,
            inverse: 1.0 / unit,
            constant: is_constant,
        })
    }

    /// The centre, in the column's own units.
    #[inline]
    pub(crate) fn centre(self) -> f64 {
        self.centre * self.unit
    }

    /// What [`Self::from_parts`] would make it from.
    pub(crate) fn parts(self) -> ScaleParts {
        ScaleParts { centre: self.centre(), unit: self.unit, is_constant: self.constant }
    }

    /// A scale with this one's centre, for its values and those of `other`.
    pub(crate) fn covering(self, other: Self) -> Self {
        let centre = self.centre();
        let extent = |scale: Self| if scale.constant { 0.0 } else { scale.unit };
        let distance = extent(self).max(extent(other)).max((other.centre() - centre).abs());
        let parts = ScaleParts { centre, unit: binade(distance), is_constant: false };
        Self::from_parts(parts).filter(|_| distance > 0.0).unwrap_or(self)
    }

    /// `x` as a distance from the centre, in units.
    #[inline]
    pub(crate) fn standardize(self, x: f64) -> f64 {
        x * self.inverse - self.centre
    }

    /// The total, in units, of `n` values whose standardized sum is `sum`.
    #[inline]
    pub(crate) fn total<T: Real>(self, sum: T, n: T) -> T {
        (n.times(self.centre) + sum).unless_noise(sum)
    }

    /// The mean of `n` values whose standardized sum is `sum`.
    #[inline]
    pub(crate) fn mean<T: Real>(self, sum: T, n: T) -> T {
        self.mean_in_units(sum, n).times(self.unit)
    }

    /// That mean in units. Dividing the total keeps whole numbers exact, but the mean's changes are
    /// taken from the standardized sum alone, which a distant centre cannot swamp.
    #[inline]
    pub(crate) fn mean_in_units<T: Real>(self, sum: T, n: T) -> T {
        if self.constant {
            return T::from(self.centre).replace(n, |_, n| (n == 0.0).then_some(f64::NAN));
        }
        (self.total(sum, n) / n).moving_as(sum / n)
    }

    /// How many times coarser the values' rounding is for lying far from zero.
    pub(crate) fn condition(self) -> f64 {
        if self.constant { 0.0 } else { self.centre.abs() }
    }
}

// A statistic's value, standard error and influence values at given weights.

/// Evaluates a fit at weights on its units, within memory set aside for one thread.
pub(crate) struct Evaluator<'a> {
    fit: &'a Fit<'a>,
    budget: &'a Budget,
    _memory: Reservation,
}

/// A fit's sums and row terms at some weights.
struct Evaluation<'a> {
    totals: Numbers,
    row_terms: Numbers,
    view: View<'a>,
}

impl<'a> Evaluator<'a> {
    pub(crate) fn new(fit: &'a Fit<'a>, budget: &'a Budget) -> Result<Self> {
        let sample = fit.sample;
        let has_row_terms = !fit.statistic.row_terms().is_empty();
        let row_weights = usize::from(has_row_terms && sample.is_clustered());
        // Influence values are found by row, and then by unit.
        let influence = if fit.is_studentized() { 2 } else { 0 };
        let memory = budget.reserve::<f64>(fit.scratch() + (row_weights + influence) * sample.rows())?;
        Ok(Self { fit, budget, _memory: memory })
    }

    /// Each output's estimate on the sample, and its plug-in value t(F̂).
    pub(crate) fn observed(&self) -> Result<Vec<OnSample>> {
        let mut estimates = vec![Estimate::default(); self.fit.statistic.outputs()];
        let mut plug_in = Vec::new();
        if self.fit.is_studentized() && self.fit.refits_for_influence() > 0.0 {
            self.budget.charge(self.fit.refits_for_influence())?;
        }
        self.at_point(None, |point| {
            self.estimate(point, None, &mut estimates);
            let sums = Sums { sums: self.fit.sums_in(&point.totals), one: 0.0 };
            self.fit
                .statistic
                .evaluate(sums, &point.row_terms, &self.fit.scales, |_, value| plug_in.push(value));
        })?;
        Ok(estimates
            .into_iter()
            .zip(plug_in)
            .map(|(estimate, plug_in)| OnSample { estimate, plug_in })
            .collect())
    }

    /// Each output when the units have these weights, of which one row has `row_weight`.
    pub(crate) fn at_weights(&self, weights: &[f64], row_weight: f64, out: &mut [Estimate]) -> Result<()> {
        if row_weight == 1.0 {
            return self.at_point(Some(weights), |point| self.estimate(point, Some(weights), out));
        }
        // Quantiles and corrections such as n - 1 count the rows, and only a total scales with them.
        let rows: Vec<f64> = weights.iter().map(|weight| (weight / row_weight).round()).collect();
        self.at_point(Some(&rows), |point| {
            let totals: Numbers = point.totals.iter().map(|total| total * row_weight).collect();
            let sums = Sums { sums: self.fit.sums_in(&totals), one: row_weight };
            self.fit.statistic.evaluate(sums, &point.row_terms, &self.fit.scales, |output, value| {
                out[output].value = value
            });
        })
    }

    /// One output and its influence values, at given weights or the observed ones.
    pub(crate) fn linear(&self, weights: Option<&[f64]>, output: usize) -> Result<Linear> {
        if self.fit.refits_for_influence() > 0.0 {
            self.budget.charge(self.fit.refits_for_influence() / self.fit.statistic.outputs() as f64)?;
        }
        self.fit.tabulate_clusters(self.budget)?;
        self.at_point(weights, |point| self.linear_at(point, &self.fit.statistic.outputs[output]))
    }

    /// The value of each of the statistic's terms, at given weights or the observed ones.
    pub(crate) fn terms(&self, weights: Option<&[f64]>) -> Result<Vec<f64>> {
        self.at_point(weights, |point| self.terms_at(point))
    }

    /// Whether any divisor in one output passes `test`, of those whose data let them have either sign.
    pub(crate) fn any_signed_divisor(&self, output: usize, test: impl Fn(&Linear) -> bool) -> Result<bool> {
        let (fit, statistic) = (self.fit, self.fit.statistic);
        let has_one_sign =
            |term: usize| statistic.terms[term].columns.iter().all(|&own| fit.has_one_sign(own));
        let is_signed =
            |divisor: &Formula| !(statistic.is_never_negative(divisor) && divisor.inputs().all(has_one_sign));
        let varying =
            statistic.outputs[output].divisors().filter(|divisor| divisor.inputs().next().is_some());
        let signed: Vec<Formula> = varying.filter(is_signed).collect();
        if signed.is_empty() {
            return Ok(false);
        }
        let _influence = self.budget.reserve::<f64>(fit.sample.units())?;
        self.at_point(None, |point| signed.iter().any(|divisor| test(&self.linear_at(point, divisor))))
    }

    /// Whether an output holds a mean or a ratio that does not vary, and rests on under `rows` rows.
    pub(crate) fn has_constant_mean(&self, output: usize, rows: f64) -> Result<bool> {
        let (fit, whole) = (self.fit, &self.fit.statistic.outputs[output]);
        let rows_with = |column: Option<usize>| {
            fit.total(|row| f64::from(column.is_none_or(|column| fit.sample.value(row, column) != 0.0))).value
        };
        let is_small_mean = |part: &Formula| match fit.statistic.profile_of(part) {
            Profile { measure: Measure::Mean, mass, .. } => rows_with(mass) < rows,
            Profile { measure: Measure::Ratio, columns, .. } => rows_with(Some(columns[1])) < rows,
            _ => false,
        };
        let means: Vec<Formula> =
            whole.inputs().map(Formula::input).chain(whole.quotients()).filter(is_small_mean).collect();
        let is_constant = |mean: Linear| mean.influence.iter().all(|&l| l == 0.0);
        Ok(!means.is_empty()
            && self
                .at_point(None, |point| means.iter().any(|mean| is_constant(self.linear_at(point, mean))))?)
    }

    fn terms_at(&self, point: &Evaluation) -> Vec<f64> {
        let sums = Sums { sums: self.fit.sums_in(&point.totals), one: 1.0 };
        let mut terms = Default::default();
        self.fit.statistic.push_terms(sums, &point.row_terms, &self.fit.scales, &mut terms);
        terms.into_vec()
    }

    /// A `formula` over the terms, and its influence values.
    fn linear_at(&self, point: &Evaluation, formula: &Formula) -> Linear {
        let gradient = self.fit.gradients(std::slice::from_ref(formula), &point.totals, &point.row_terms);
        Linear {
            value: formula.evaluate(&self.terms_at(point)),
            influence: self.influence_along(point, &gradient),
        }
    }

    fn at_point<T>(&self, weights: Option<&[f64]>, then: impl FnOnce(&Evaluation) -> T) -> Result<T> {
        let (fit, sample) = (self.fit, self.fit.sample);
        let totals: Numbers = match weights {
            None => fit.observed_totals(self.budget)?.iter().copied().map(Sum::value).collect(),
            Some(weights) => {
                let lanes = fit.table(self.budget)?;
                let lanes = (0..fit.first_order_lanes()).map(|lane| dot(lanes.lane(lane), weights));
                std::iter::once(crate::number::total(weights)).chain(lanes).collect()
            }
        };
        // Row terms need each cluster's weight on each of its rows.
        let needs_row_weights = sample.is_clustered() && !fit.statistic.row_terms().is_empty();
        let row_weights = weights.filter(|_| needs_row_weights).map(|weights| {
            let mut row_weights = Vec::with_capacity(sample.rows());
            for (unit, weight) in weights.iter().enumerate() {
                row_weights.extend(sample.unit_rows(unit).map(|row| weight * sample.count(row)));
            }
            row_weights
        });
        let view = fit.view(row_weights.as_deref().or(weights));
        let rows = fit.sums_in(&totals)[0];
        let value = |term: &dyn RowTerm| if rows == 0.0 { f64::NAN } else { term.value(&view) };
        let row_terms = fit.statistic.row_terms().iter().map(|term| value(&**term)).collect();
        Ok(then(&Evaluation { totals, row_terms, view }))
    }

    fn estimate(&self, point: &Evaluation, weights: Option<&[f64]>, out: &mut [Estimate]) {
        let fit = self.fit;
        fit.set_values(&point.totals, &point.row_terms, out);
        let Some(covariance) = &fit.covariance else { return };
        let gradients = fit.gradients(&fit.statistic.outputs, &point.totals, &point.row_terms);
        let directions = gradients.len() / out.len();
        for (output, estimate) in out.iter_mut().enumerate() {
            let influence = self.influence_along(point, &gradients[output * directions..][..directions]);
            estimate.se = covariance.error_at(&influence, weights);
        }
    }

    /// Each unit's influence through the row terms, by which the output has these `slopes`.
    fn influence_through_rows(&self, point: &Evaluation, slopes: &[f64]) -> Vec<f64> {
        let (fit, sample) = (self.fit, self.fit.sample);
        if slopes.is_empty() || fit.sums_in(&point.totals)[0] == 0.0 {
            return vec![0.0; sample.units()];
        }
        let mut by_row = vec![0.0; sample.rows()];
        for (term, &slope) in fit.statistic.row_terms().iter().zip(slopes).filter(|(_, slope)| **slope != 0.0)
        {
            term.add_influence(&point.view, slope, &mut by_row);
        }
        if !sample.is_clustered() {
            return by_row;
        }
        let of_unit = |unit| fit.rows_of(unit).map(|row| sample.count(row) * by_row[row]).sum();
        (0..sample.units()).map(of_unit).collect()
    }

    /// Each unit's influence on an output that has this `gradient`, by the chain rule.
    fn influence_along(&self, point: &Evaluation, gradient: &[f64]) -> Vec<f64> {
        let fit = self.fit;
        let (by_lane, by_row_term) = gradient.split_at(fit.first_order_lanes());
        let mut influence = self.influence_through_rows(point, by_row_term);
        for (lane, slope) in by_lane.iter().enumerate() {
            for units in fit.unit_ranges() {
                fit.along_lane(lane, units, |units, values| {
                    influence[units]
                        .iter_mut()
                        .zip(values)
                        .for_each(|(total, value)| *total += slope * value);
                });
            }
        }
        influence
    }
}

/// A statistic's value on one sample or resample.
#[derive(Clone, Copy, Debug, Default)]
pub struct Estimate {
    /// The value. It is not finite where the statistic is undefined.
    pub value: f64,
    /// If the fit is studentized, the design's standard error with divisor n - 1. For a mean it is s/√n.
    pub se: f64,
}

/// A statistic on the sample itself.
#[derive(Clone, Copy, Debug)]
pub(crate) struct OnSample {
    pub(crate) estimate: Estimate,
    /// The plug-in value t(F̂), which lacks small-sample corrections such as the divisor n - 1.
    pub(crate) plug_in: f64,
}

/// A quantity to first order in the weights.
#[derive(Clone, Debug)]
pub(crate) struct Linear {
    pub(crate) value: f64,
    /// For each unit, its derivative by that unit's weight, up to a constant.
    pub(crate) influence: Vec<f64>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum DistanceUnit {
    /// The statistic's own units.
    OwnUnits,
    /// Its standard error, which makes the distance a t statistic.
    StandardError,
}

/// How far `estimate` is from `centre`. No distance is 0 standard errors even if the standard error
/// is 0, and any other is then infinitely many.
pub(crate) fn departure(estimate: Estimate, centre: f64, distance_unit: DistanceUnit) -> f64 {
    let distance = estimate.value - centre;
    match distance_unit {
        DistanceUnit::OwnUnits => distance,
        DistanceUnit::StandardError if estimate.se == 0.0 && distance.unless_noise(centre) == 0.0 => 0.0,
        DistanceUnit::StandardError => distance / estimate.se,
    }
}

/// A scale on which an estimate's standard error depends less on its value.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Transform {
    /// The estimate's own.
    None,
    /// The logarithm of the positive number that the estimate is this map of.
    Log(Affine),
    /// Fisher's, of the correlation that the estimate is this map of.
    Atanh(Affine),
}

impl Transform {
    /// The scale for a `measure` in these `units`. It keeps the limits of a spread or a correlation in range.
    pub(crate) fn of(measure: Measure, units: Affine) -> Self {
        match measure {
            Measure::Spread { .. } => Self::Log(units),
            Measure::Correlation(_) => Self::Atanh(units),
            _ => Self::None,
        }
    }

    /// How far `estimate` moves in `t` standard errors on this scale, or on its own if it lies at the end of this.
    pub(crate) fn change(self, estimate: Estimate, t: f64) -> f64 {
        let Estimate { value, se } = self.apply(estimate);
        if self == Self::None || !value.is_finite() || t * se == 0.0 {
            t * estimate.se
        } else {
            self.undo(value + t * se) - estimate.value
        }
    }

    /// An estimate on this scale, turned so that it still rises with the estimate.
    fn apply(self, Estimate { value, se }: Estimate) -> Estimate {
        match self {
            Self::None => Estimate { value, se },
            Self::Log(units) => {
                let x = units.undo(value);
                Estimate { value: units.factor.signum() * libm::log(x), se: se / units.factor.abs() / x }
            }
            Self::Atanh(units) => {
                let r = units.undo(value);
                Estimate {
                    value: units.factor.signum() * libm::atanh(r),
                    se: se / units.factor.abs() / (1.0 - r * r),
                }
            }
        }
    }

    /// A value on the estimate's own scale again.
    fn undo(self, value: f64) -> f64 {
        match self {
            Self::None => value,
            Self::Log(units) => units.apply(libm::exp(units.factor.signum() * value)),
            Self::Atanh(units) => units.apply(libm::tanh(units.factor.signum() * value)),
        }
    }
}
