//! A statistic's value, standard error and influence values at given weights.

use super::Profile;
use super::formula::Formula;
use super::row_term::{RowTerm, View};
use super::sums::Numbers;
use super::{Affine, Fit, Measure, Sums};
use crate::budget::{Budget, Reservation};
use crate::error::Result;
use crate::number::{Real, Sum, dot};

/// Evaluates a fit at weights on its units, within memory set aside for one thread.
pub struct Evaluator<'a> {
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
    pub fn new(fit: &'a Fit<'a>, budget: &'a Budget) -> Result<Self> {
        let sample = fit.sample;
        let has_row_terms = !fit.statistic.row_terms().is_empty();
        let row_weights = usize::from(has_row_terms && sample.is_clustered());
        // Influence values are found by row, and then by unit.
        let influence = if fit.is_studentized() { 2 } else { 0 };
        let memory = budget.reserve::<f64>(fit.scratch() + (row_weights + influence) * sample.rows())?;
        Ok(Self { fit, budget, _memory: memory })
    }

    /// Each output's estimate on the sample, and its plug-in value t(F̂).
    pub fn observed(&self) -> Result<Vec<OnSample>> {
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
    pub fn at_weights(&self, weights: &[f64], row_weight: f64, out: &mut [Estimate]) -> Result<()> {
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
    pub fn linear(&self, weights: Option<&[f64]>, output: usize) -> Result<Linear> {
        if self.fit.refits_for_influence() > 0.0 {
            self.budget.charge(self.fit.refits_for_influence() / self.fit.statistic.outputs() as f64)?;
        }
        self.fit.tabulate_clusters(self.budget)?;
        self.at_point(weights, |point| self.linear_at(point, &self.fit.statistic.outputs[output]))
    }

    /// The value of each of the statistic's terms, at given weights or the observed ones.
    pub fn terms(&self, weights: Option<&[f64]>) -> Result<Vec<f64>> {
        self.at_point(weights, |point| self.terms_at(point))
    }

    /// Whether any divisor in one output passes `test`, of those whose data let them have either sign.
    pub fn any_signed_divisor(&self, output: usize, test: impl Fn(&Linear) -> bool) -> Result<bool> {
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
        self.at_point(None, |point| signed.iter().any(|divisor| test(&self.linear_at(point, divisor))))
    }

    /// Whether an output holds a mean or a ratio that does not vary, and rests on under `rows` rows.
    pub fn has_constant_mean(&self, output: usize, rows: f64) -> Result<bool> {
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
pub struct OnSample {
    pub estimate: Estimate,
    /// The plug-in value t(F̂), which lacks small-sample corrections such as the divisor n - 1.
    pub plug_in: f64,
}

/// A quantity to first order in the weights.
#[derive(Clone, Debug)]
pub struct Linear {
    pub value: f64,
    /// For each unit, its derivative by that unit's weight, up to a constant.
    pub influence: Vec<f64>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum DistanceUnit {
    /// The statistic's own units.
    OwnUnits,
    /// Its standard error, which makes the distance a t statistic.
    StandardError,
}

/// How far `estimate` is from `centre`. No distance is 0 standard errors even if the standard error
/// is 0, and any other is then infinitely many.
pub fn departure(estimate: Estimate, centre: f64, distance_unit: DistanceUnit) -> f64 {
    let distance = estimate.value - centre;
    match distance_unit {
        DistanceUnit::OwnUnits => distance,
        DistanceUnit::StandardError if estimate.se == 0.0 && distance.unless_noise(centre) == 0.0 => 0.0,
        DistanceUnit::StandardError => distance / estimate.se,
    }
}

/// A scale on which an estimate's standard error depends less on its value.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Transform {
    /// The estimate's own.
    None,
    /// The logarithm of the positive number that the estimate is this map of.
    Log(Affine),
    /// Fisher's, of the correlation that the estimate is this map of.
    Atanh(Affine),
}

impl Transform {
    /// The scale for a `measure` in these `units`. It keeps the limits of a spread or a correlation in range.
    pub fn of(measure: Measure, units: Affine) -> Self {
        match measure {
            Measure::Spread { .. } => Self::Log(units),
            Measure::Correlation(_) => Self::Atanh(units),
            _ => Self::None,
        }
    }

    /// How far `estimate` moves in `t` standard errors on this scale, or on its own if it lies at the end of this.
    pub fn change(self, estimate: Estimate, t: f64) -> f64 {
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
