//! Regression adjustment for covariates (Lin 2013; CUPED, by Deng, Xu, Kohavi & Walker 2013).
//!
//! To first order a smooth statistic is a mean of its influence values, so it is adjusted as a mean is.
//! In each arm, the influence values l are regressed on those of the covariates' means, d. With the slopes
//! β, and the *gap* by which the arm's means exceed those of both arms together:
//!
//! ```text
//! adjusted value = value - β · gap
//! its influence  = e × (1 - gap · S⁻¹d) + β · (the unit's influence on the pooled means)
//! ```
//!
//! where e is the unit's residual and S = Σ dd'. The factor on e is the error of the slopes. Rows that have no arms keep
//! only their residuals, which are what two arms of such rows would differ by.

use std::ops::Range;

use super::Estimator;
use crate::budget::Budget;
use crate::design::{Grouping, IndependentUnits};
use crate::error::Result;
use crate::note::{Note, Notes};
use crate::number::{COLLINEAR, at_full_width, dot, norm, normal, runs, sums_of, sweep};
use crate::sample::Covariates;
use crate::statistic::Linear;

/// Arms that were assigned at random differ enough for a note with at most this chance.
const CHANCE_OF_IMBALANCE: f64 = 0.001;

/// Useless covariates widen the error by up to √2, when there is a term for every two units.
const HARMFUL_WIDENING: f64 = 1.5;

/// A unit whose leverage is this near to 1 is fitted exactly, as when it alone has some text.
const ROUNDING: f64 = 1e-7;

/// The products of the terms are taken over this many units at a time, which stay in the cache.
const CACHED_UNITS: usize = 512;

/// The covariates of an estimator, and how far they move each arm's value.
#[derive(Clone)]
pub(super) struct Adjustment<'a> {
    /// There are none if it only allows for the arms' having been weighted to one mix.
    covariates: Option<&'a Covariates>,
    pub(crate) shifts: [f64; 2],
    /// The standard error, over what it would be without them.
    narrowing: f64,
    /// The adjusted value in each arm and its influence values, at the observed weights.
    pub(crate) observed: Option<Vec<Linear>>,
}

/// A weighted mean, when each unit occurs as often as some counts say.
struct WeightedMean<'a> {
    weights: &'a [f64],
    /// Each unit's weight times its count.
    masses: Vec<f64>,
    total: f64,
    /// A unit that has some mass.
    first: Option<usize>,
}

impl<'a> WeightedMean<'a> {
    fn new(weights: &'a [f64], counts: &[f64]) -> Self {
        let masses: Vec<f64> = weights.iter().zip(counts).map(|(weight, count)| weight * count).collect();
        Self {
            weights,
            total: masses.iter().sum(),
            first: masses.iter().position(|&mass| mass > 0.0),
            masses,
        }
    }

    /// The mean of a `term`, and the influence on it of any unit.
    fn of<'t>(&'t self, term: &'t [f64]) -> (f64, impl Fn(usize) -> f64 + 't) {
        // Measured from one of them, equal values have no influence at all.
        let origin = self.first.map_or(0.0, |unit| term[unit]);
        let [sum] = sums_of(term, Some(&self.masses), |x, mass| [mass * (x - origin)]);
        let (above, per_total) = (sum / self.total, 1.0 / self.total);
        (origin + above, move |unit: usize| self.weights[unit] * per_total * (term[unit] - origin - above))
    }
}

impl<'a> Estimator<'a> {
    /// This contrast of one output, adjusted for `covariates`.
    pub(crate) fn adjusted(mut self, covariates: &'a Covariates) -> Result<Self> {
        let terms = covariates.terms.len();
        if self.fits.iter().any(|fit| fit.size_with(fit.scarcest_mass()) < 2.0 * (terms + 1) as f64) {
            return Err(Note::TooManyCovariates.into());
        }
        let plain_error = self.with_error_at(None, 0, self.budget)?.se;
        self.adjustment = Some(Adjustment {
            covariates: Some(covariates),
            shifts: [0.0; 2],
            narrowing: 1.0,
            observed: None,
        });
        self.budget.charge(self.adjustment_cost())?;
        let arms = self.linear_in_arms(None, 0, self.budget)?;
        self.with_adjusted_arms(arms, Some(covariates), plain_error)
    }

    /// This estimator with other values and influence values in its `arms`, where its error was `plain_error`.
    pub(super) fn with_adjusted_arms(
        mut self,
        arms: Vec<Linear>,
        covariates: Option<&'a Covariates>,
        plain_error: f64,
    ) -> Result<Self> {
        let shifts =
            [0, 1].map(|arm| arms.get(arm).map_or(0.0, |own| own.value - self.unadjusted(arm, 0).value));
        let error = self.covariance.error(&self.contrast_of(arms.clone()).influence);
        let narrowing = if plain_error > 0.0 { error / plain_error } else { 1.0 };
        self.adjustment = Some(Adjustment { covariates, shifts, narrowing, observed: Some(arms) });
        if self.estimate(0).value.is_finite() { Ok(self) } else { Err(Note::UndefinedStatistic.into()) }
    }

    pub(crate) fn is_adjusted(&self) -> bool {
        self.adjustment.is_some()
    }

    pub(crate) fn has_covariates(&self) -> bool {
        self.covariates().is_some()
    }

    fn covariates(&self) -> Option<&'a Covariates> {
        self.adjustment.as_ref()?.covariates
    }

    /// A `limit` for one arm that knows nothing of any covariates, moved and narrowed as they move and narrow the estimate.
    /// It keeps at least the share `least` of its distance.
    pub(crate) fn adjusted_limit(&self, arm: usize, limit: f64, least: f64) -> f64 {
        let Some(Adjustment { narrowing, .. }) = self.adjustment else { return limit };
        self.in_arm(arm, 0).value + narrowing.max(least) * (limit - self.unadjusted(arm, 0).value)
    }

    pub(super) fn adjusted_terms(&self) -> usize {
        self.covariates().map_or(0, |covariates| covariates.terms.len())
    }

    /// About what adjusting both arms once costs, in draws.
    pub(super) fn adjustment_cost(&self) -> f64 {
        /// The cost of a term, which takes several passes for its means, residuals and influence values.
        const PER_TERM: f64 = 60.0;
        /// The cost of the product of two terms.
        const PER_PAIR: f64 = 2.0;
        let terms = self.adjusted_terms() as f64;
        self.sample.units() as f64 * terms * (PER_TERM + PER_PAIR * terms)
    }

    /// A quantity of one arm, adjusted if there are covariates: at given weights, or the observed ones.
    pub(super) fn adjust(&self, arm: usize, mut own: Linear, weights: Option<&[f64]>) -> Result<Linear> {
        let Some(covariates) = self.covariates().filter(|_| self.adjusted_terms() > 0) else {
            return Ok(own);
        };
        let (sample, terms) = (self.sample, covariates.terms.len());
        let _memory = self.budget.reserve::<f64>((terms + 12) * sample.units())?;
        // A unit that is in both arms counts once in the pooled means. One outside a domain has no covariates to fit.
        let [first, second] = &covariates.weights;
        let in_either: Vec<f64> = first.iter().zip(second).map(|(a, b)| a.max(*b)).collect();
        let count = |unit: usize| weights.map_or(sample.unit_count(unit), |weights| weights[unit]);
        let counts: Vec<f64> =
            (0..sample.units()).map(|unit| if in_either[unit] > 0.0 { count(unit) } else { 0.0 }).collect();
        let (in_arm, pooled) =
            (WeightedMean::new(&covariates.weights[arm], &counts), WeightedMean::new(&in_either, &counts));

        // Slopes are fitted within cells, as only that variation is error.
        let (mut gap, mut centred, mut squares) = (Vec::new(), Vec::new(), Vec::new());
        for term in &covariates.terms {
            self.budget.check_time()?;
            let (mean, influence) = in_arm.of(term);
            gap.push(mean - pooled.of(term).0);
            squares.push(
                self.fits[arm]
                    .unit_ranges()
                    .flatten()
                    .map(|unit| counts[unit] * influence(unit).powi(2))
                    .sum(),
            );
            centred.push(self.centred_in(arm, influence, &counts));
        }
        centred.push(self.centred_in(arm, |unit| own.influence[unit], &counts));
        let fit = Regression::new(&centred, &squares, &counts, self.fits[arm].unit_ranges(), self.budget)?;

        let fitted = fit.predict(centred.iter(), sample.units());
        let residuals: Vec<f64> = centred[terms].iter().zip(fitted).map(|(l, fitted)| l - fitted).collect();

        // The covariates' part of each influence value passes from the arm's means to the pooled ones.
        let explained = fit.predict(covariates.terms.iter(), sample.units());
        let ((_, of_own), (_, of_pooled)) = (in_arm.of(&explained), pooled.of(&explained));
        for (unit, l) in own.influence.iter_mut().enumerate() {
            *l += if sample.arms() == 2 { of_pooled(unit) } else { 0.0 } - of_own(unit);
        }

        // What is left of it is the residual, which gives way to e × (1 - gap · S⁻¹d).
        let size = self.fits[arm].unit_ranges().flatten().map(|unit| counts[unit]).sum::<f64>();
        let typical = norm(residuals.iter().zip(&counts).map(|(e, count)| e * count.sqrt())) / size.sqrt();
        let (mut d, mut pull, mut sign) = (vec![0.0; terms], vec![0.0; terms], 1.0);
        for units in self.fits[arm].unit_ranges() {
            // The cell's mean already gives each of its n units a leverage of 1/n.
            let room = 1.0 - 1.0 / counts[units.clone()].iter().sum::<f64>();
            for unit in units.filter(|&unit| counts[unit] > 0.0 && room > 0.0) {
                if unit % CACHED_UNITS == 0 {
                    self.budget.check_time()?;
                }
                d.iter_mut().zip(&centred).for_each(|(d, column)| *d = column[unit]);
                fit.write_pull(&d, &mut pull);
                // The fit follows a unit by its leverage, which leaves its residual too small (HC2).
                let unexplained = 1.0 - dot(&d, &pull) / room;
                let error = if unexplained > ROUNDING {
                    residuals[unit] / unexplained.sqrt()
                } else {
                    // Such units are taken to vary as the others do, in turn upwards and downwards.
                    sign = -sign;
                    sign * typical
                };
                own.influence[unit] += error * (1.0 - dot(&gap, &pull)) - residuals[unit];
            }
        }
        own.value -= dot(&fit.slopes, &gap);
        Ok(own)
    }

    /// `influence` less its mean in each of an arm's cells. It is 0 for other units, and for those not drawn.
    fn centred_in(&self, arm: usize, influence: impl Fn(usize) -> f64, counts: &[f64]) -> Vec<f64> {
        let mut centred = vec![0.0; counts.len()];
        for units in self.fits[arm].unit_ranges() {
            let drawn = || units.clone().filter(|&unit| counts[unit] > 0.0);
            let Some(origin) = drawn().next().map(&influence) else { continue };
            let above = drawn().map(|unit| counts[unit] * (influence(unit) - origin)).sum::<f64>()
                / counts[units.clone()].iter().sum::<f64>();
            drawn().for_each(|unit| centred[unit] = influence(unit) - origin - above);
        }
        centred
    }

    pub(super) fn notes_on_covariates(&self) -> Notes {
        let Some(Adjustment { covariates: Some(covariates), narrowing, .. }) = self.adjustment else {
            return Notes::default();
        };
        if narrowing > HARMFUL_WIDENING {
            return Note::HarmfulCovariate.into();
        }
        if covariates.terms.is_empty() {
            return Note::ConstantCovariate.into();
        }
        let sample = self.sample;
        if sample.arms() == 1 {
            return Notes::default();
        }
        let counts: Vec<f64> = (0..sample.units()).map(|unit| sample.unit_count(unit)).collect();
        let tail = CHANCE_OF_IMBALANCE / (2 * covariates.terms.len()) as f64;
        // The spread is that of the arms together, as it would be if the labels were shuffled.
        let (unstratified, sizes) =
            (IndependentUnits::new(sample, Grouping::Whole), [0, 1].map(|arm| sample.arm_size(arm) as f64));
        let means = covariates.weights.each_ref().map(|weights| WeightedMean::new(weights, &counts));
        let differs = |term: &Vec<f64>| {
            let [(a, of_a), (b, of_b)] = means.each_ref().map(|mean| mean.of(term));
            let spread = unstratified.error(term) / (sample.size() as f64).sqrt();
            let if_shuffled = spread * (1.0 / sizes[0] + 1.0 / sizes[1]).sqrt();
            let is_beyond = |error: f64| (b - a).abs() > -normal::quantile(tail) * error;
            let influence = || (0..sample.units()).map(|unit| of_b(unit) - of_a(unit)).collect::<Vec<_>>();
            is_beyond(if_shuffled) && is_beyond(self.covariance.error(&influence()))
        };
        if covariates.terms.iter().any(differs) { Note::UnbalancedCovariate.into() } else { Notes::default() }
    }
}

/// Influence values have been through more rounding than data, so this much more of a term must be its own.
const MARGIN: f64 = 100.0;

/// A least-squares fit with no intercept, in which collinear terms have slopes of 0.
pub(crate) struct Regression {
    pub(crate) slopes: Vec<f64>,
    /// S⁻¹, row by row, where S holds the terms' sums of products.
    inverse: Vec<f64>,
}

impl Regression {
    /// The fit of the last of `columns` on the others. `sizes` are those others' sums of squares before they were centred.
    /// The columns are 0 outside these runs of `units`.
    pub(crate) fn new(
        columns: &[Vec<f64>],
        sizes: &[f64],
        counts: &[f64],
        units: impl Iterator<Item = Range<usize>>,
        budget: &Budget,
    ) -> Result<Self> {
        let (size, terms) = (columns.len(), sizes.len());
        let mut products = vec![0.0; size * size];
        let (mut counted, span) =
            (Vec::new(), units.reduce(|first, last| first.start..last.end).unwrap_or_default());
        for run in runs(span, CACHED_UNITS) {
            budget.check_time()?;
            at_full_width(
                #[inline(always)]
                || {
                    for (i, column) in columns[..terms].iter().enumerate() {
                        counted.clear();
                        counted.extend(
                            column[run.clone()].iter().zip(&counts[run.clone()]).map(|(x, count)| x * count),
                        );
                        for (j, other) in columns.iter().enumerate().skip(i) {
                            products[i * size + j] += dot(&counted, &other[run.clone()]);
                            products[j * size + i] = products[i * size + j];
                        }
                    }
                },
            );
        }
        let mut is_kept = vec![false; terms];
        for (k, is_kept) in is_kept.iter_mut().enumerate() {
            *is_kept = products[k * size + k] > MARGIN * COLLINEAR * sizes[k];
            if *is_kept {
                sweep(&mut products, size, k, 0.0);
            }
        }
        let entry = |i: usize, j: usize| {
            if is_kept[i] && (j == terms || is_kept[j]) { products[i * size + j] } else { 0.0 }
        };
        Ok(Self {
            slopes: (0..terms).map(|i| entry(i, terms)).collect(),
            inverse: (0..terms * terms).map(|at| -entry(at / terms, at % terms)).collect(),
        })
    }

    /// Each unit's sum of the slopes times its values in `columns`.
    pub(crate) fn predict<'c>(&self, columns: impl Iterator<Item = &'c Vec<f64>>, units: usize) -> Vec<f64> {
        let mut total = vec![0.0; units];
        for (column, slope) in columns.zip(&self.slopes) {
            total.iter_mut().zip(column).for_each(|(total, x)| *total += slope * x);
        }
        total
    }

    /// Writes S⁻¹d, which is how far a unit with the terms `d` pulls the slopes for each unit of its response.
    #[inline]
    fn write_pull(&self, d: &[f64], pull: &mut [f64]) {
        // S⁻¹ is symmetric, so its rows can be added up as its columns would be.
        pull.fill(0.0);
        at_full_width(
            #[inline(always)]
            || {
                for (row, d) in self.inverse.chunks_exact(d.len()).zip(d) {
                    pull.iter_mut().zip(row).for_each(|(pull, entry)| *pull += d * entry);
                }
            },
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_term_that_repeats_an_earlier_one_has_no_slope_and_no_pull() {
        let (x, twice, y) = (vec![-1.0, 0.0, 1.0], vec![-2.0, 0.0, 2.0], vec![-2.0, -2.0, 4.0]);
        let fit = Regression::new(
            &[x, twice, y],
            &[2.0, 8.0],
            &[1.0; 3],
            std::iter::once(0..3),
            &Budget::threads(1),
        )
        .unwrap();
        // Σxy / Σx² is 6 / 2.
        assert_eq!(fit.slopes, [3.0, 0.0]);
        let mut pull = [0.0; 2];
        fit.write_pull(&[1.0, 2.0], &mut pull);
        assert_eq!(pull, [0.5, 0.0]);
    }
}
