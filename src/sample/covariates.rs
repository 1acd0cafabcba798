//! What was known of each unit before the experiment, as the terms of a regression.

use super::{Domain, Sample};
use crate::budget::{Budget, Reservation};
use crate::error::{Error, Result};
use crate::note::Note;
use crate::number::{Moments, binade, is_null, is_usable, sort_key};

/// The regression's cost grows as the square of its terms.
const MOST_TERMS: usize = 100;

#[derive(Clone, Debug)]
pub(crate) struct Covariate {
    /// What a message calls it.
    pub(crate) name: String,
    /// Its place in the collected table.
    pub(crate) column: usize,
    /// Whether it holds codes of labels, and not numbers.
    pub(crate) is_coded: bool,
}

/// Each unit's terms, and its weight in each of two arms.
pub(crate) struct Covariates {
    /// For each term that varies, its value in each unit, on a scale of about 1.
    pub(crate) terms: Vec<Vec<f64>>,
    /// For each arm, each unit's weight there.
    pub(crate) weights: [Vec<f64>; 2],
    memory: Reservation,
}

impl Covariates {
    /// The terms of `sample`, whose columns are `covariates` and then the `weights`, if it has any.
    pub(crate) fn new(
        sample: &Sample,
        covariates: &[Covariate],
        weights: Option<usize>,
        budget: &Budget,
    ) -> Result<Self> {
        if !sample.values().iter().copied().all(is_usable) {
            return Err(Note::NonFinite.into());
        }
        let (mut terms, mut memory) = (Vec::new(), budget.reserve::<u64>(sample.rows())?);
        for (column, covariate) in covariates.iter().enumerate() {
            let levels = if covariate.is_coded { levels(sample, column) } else { Vec::new() };
            if terms.len() + levels.len().max(1) > MOST_TERMS {
                return Err(Error::Data(format!(
                    "covariate takes at most {MOST_TERMS} terms, and {} would pass that. Each distinct text is a term. If they are numbers, cast them",
                    covariate.name
                )));
            }
            // A column of numbers adds two terms, and the arms' weights take as much again.
            let per_unit = terms.len() + levels.len() + 4;
            memory.resize(size_of::<f64>() * (sample.rows() + per_unit * sample.units()))?;
            if covariate.is_coded {
                let share_with = |&level: &u64| {
                    means(sample, |row| Some(f64::from(sort_key(sample.value(row, column)) == level)))
                };
                for level in levels.iter().skip(1) {
                    budget.check_time()?;
                    terms.push(share_with(level));
                }
            } else {
                terms.extend(of_numbers(sample, column));
            }
            terms.retain(|term| term.iter().any(|&x| x != term[0]));
            budget.check_time()?;
        }
        let largest = sample.scale_of_weights(weights);
        let in_arm = |arm| {
            let of_unit = |unit| {
                if arm < sample.arms() { sample.unit_weight(unit, Some(arm), weights) / largest } else { 0.0 }
            };
            (0..sample.units()).map(of_unit).collect()
        };
        Ok(Self { terms, weights: [0, 1].map(in_arm), memory })
    }

    /// Spreads them over the units of a `domain`. Those outside the subset have no weight.
    pub(crate) fn spread_over(&mut self, domain: &Domain) -> Result<()> {
        self.memory.resize(size_of::<f64>() * (self.terms.len() + 3) * domain.slots.len())?;
        for values in self.terms.iter_mut().chain(&mut self.weights) {
            *values = domain.slots.iter().map(|slot| slot.own.map_or(0.0, |unit| values[unit])).collect();
        }
        Ok(())
    }
}

/// The distinct codes in a column. NULL is one of them.
fn levels(sample: &Sample, column: usize) -> Vec<u64> {
    let mut levels: Vec<u64> = (0..sample.rows()).map(|row| sort_key(sample.value(row, column))).collect();
    levels.sort_unstable();
    levels.dedup();
    levels
}

/// A column's mean in each unit, and a flag for the units that have no value. With the flag in the
/// regression, the number that they are given matters only where one arm has none of them, or only them
/// (Zhao & Ding 2024). There the others' mean does the least harm.
fn of_numbers(sample: &Sample, column: usize) -> [Vec<f64>; 2] {
    let value = |row: usize| Some(sample.value(row, column)).filter(|&x| !is_null(x));
    let known = || (0..sample.rows()).filter_map(value);
    let scale = binade(known().fold(0.0, |largest, x| x.abs().max(largest)));
    let origin = known().next().unwrap_or(0.0) / scale;
    let means = means(sample, |row| Some(value(row)? / scale - origin));
    let flags = means.iter().map(|mean| f64::from(mean.is_nan())).collect();
    let known_means = means.iter().enumerate().filter(|(_, mean)| !mean.is_nan());
    let typical = Moments::of_pairs(known_means.map(|(unit, &mean)| (mean, sample.unit_count(unit)))).mean();
    [means.into_iter().map(|mean| if mean.is_nan() { typical } else { mean }).collect(), flags]
}

/// Each unit's mean of the values that its rows have; NaN if they have none. Equal values give just that value.
fn means(sample: &Sample, of_row: impl Fn(usize) -> Option<f64>) -> Vec<f64> {
    if !sample.is_clustered() {
        return (0..sample.rows()).map(|row| of_row(row).unwrap_or(f64::NAN)).collect();
    }
    let mean = |unit: usize| {
        let known = || sample.unit_rows(unit).filter_map(|row| Some((of_row(row)?, sample.count(row))));
        let origin = known().next().map_or(f64::NAN, |(x, _)| x);
        let (sum, rows) =
            known().fold((0.0, 0.0), |(sum, rows), (x, count)| (sum + count * (x - origin), rows + count));
        origin + sum / rows
    };
    (0..sample.units()).map(mean).collect()
}
