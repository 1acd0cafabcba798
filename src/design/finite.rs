//! Sampling without replacement from a finite population.
//!
//! If the share f of a stratum is in the sample, only the rest is unknown, and the stratum's variance is 1 - f times
//! that of independent units. So each influence value is multiplied by √(1 - f), and then read as usual.

use std::collections::BTreeMap;

use super::{Arranged, Delta, IndependentUnits, MostDf, Parts, Variant};
use crate::budget::Budget;
use crate::error::{Error, Result, shown};
use crate::sample::{Design, Frame, Label, Population, Role, Sampling, Table};

/// Finds each stratum's sampling fraction, from all of a group's units. As in R's `survey`, the column holds
/// those fractions if none of its numbers is above 1, and otherwise the sizes of the populations.
pub(super) fn arrange(
    table: &Table,
    design: &Design,
    population: &Population,
    budget: &Budget,
) -> Result<Arranged> {
    let (strata, notation) = (table.factor(Role::Stratum), &population.notation);
    let label = |stratum: usize| strata.as_ref().map(|strata| strata.levels[stratum].clone());
    let within = |stratum: usize| {
        let named = design.strata.as_ref().zip(label(stratum));
        named.map_or(String::new(), |(notation, label)| format!(" in stratum {}", notation.quoted(&label)))
    };
    let labels = table.labels(Role::Population).expect("the call collects it");
    let number = |(_, label): (u32, &Label)| {
        match label.borrowed() == notation.missing() {
        true => Err(Error::Data("fpc is NULL in some rows. For a population that is vast, pass 0 as a fraction, or 'inf'::DOUBLE as a size".into())),
        false => notation.text(label).parse::<f64>().ok().filter(|&number| number >= 0.0).ok_or_else(|| {
            Error::Data(format!("fpc must be a population's size or a sampling fraction, but a row has {}", notation.text(label)))
        }),
    }
    };
    let numbers: Vec<f64> = labels.distinct().map(number).collect::<Result<_>>()?;
    let mut given = vec![None; strata.as_ref().map_or(1, |strata| strata.levels.len())];
    for row in 0..table.rows() {
        let (stratum, own) =
            (strata.as_ref().map_or(0, |strata| strata.level(row)), numbers[labels.code_of(row) as usize]);
        let first = *given[stratum].get_or_insert(own);
        if first != own {
            let [low, high] = [first.min(own), first.max(own)].map(shown);
            let advice =
                if strata.is_some() { "" } else { ". If it is for each stratum, pass those as strata :=" };
            return Err(Error::Data(format!(
                "fpc must be one number{}, but rows have {low} and {high}{advice}",
                within(stratum)
            )));
        }
    }

    let (layout, are_sizes) =
        (Frame::new(table, design, budget)?.layout, numbers.iter().any(|&number| number > 1.0));
    let (mut fractions, mut sizes) = (BTreeMap::new(), Vec::new());
    for (stratum, (cells, given)) in layout.strata().zip(given.into_iter().flatten()).enumerate() {
        let sampled = cells.iter().map(|cell| cell.size as f64).sum::<f64>();
        if are_sizes && given < sampled {
            let units = if table.ids().is_some() { "clusters" } else { "rows" };
            return Err(Error::Data(format!(
                "fpc gives a population of {}{}, which is smaller than its sample of {sampled} {units}. It must count the units \
                 that were drawn, so pass cluster if those are not rows, and must not mix sizes with fractions",
                shown(given),
                within(stratum)
            )));
        }
        let fraction = if are_sizes { sampled / given } else { given };
        fractions.insert(label(stratum), fraction);
        sizes.push([sampled, sampled / fraction]);
    }
    // A proportional allocation is off by no more than its rounding.
    let rate = layout.size() as f64 / sizes.iter().map(|[_, whole]| whole).sum::<f64>();
    Ok(Arranged {
        table: None,
        has_unequal_rates: sizes.iter().any(|[sampled, whole]| (sampled - rate * whole).abs() > 1.0),
        _memory: budget.reserve::<[u64; 8]>(fractions.len())?,
        design: Design {
            sampling: Sampling::Finite(Population { notation: notation.clone(), fractions }.into()),
            ..design.clone()
        },
    })
}

pub(super) struct Finite;

/// The part of each influence value that is left to chance.
fn unknown(units: &IndependentUnits, influence: &[f64]) -> Vec<f64> {
    let mut scaled = influence.to_vec();
    for cell in units.sample.cells() {
        let factor = (1.0 - cell.fraction).sqrt();
        scaled[cell.units.clone()].iter_mut().for_each(|l| *l *= factor);
    }
    scaled
}

impl Variant for Finite {
    fn centre(&self, units: &IndependentUnits, influence: &mut [f64]) {
        units.centre(influence);
    }

    fn error(&self, units: &IndependentUnits, influence: &[f64]) -> f64 {
        units.error(&unknown(units, influence))
    }

    fn df(&self, units: &IndependentUnits, influence: &[f64], most: MostDf) -> f64 {
        units.df(&unknown(units, influence), |arm| most(0, arm))
    }

    fn delta(&self, units: &IndependentUnits, influence: &[f64]) -> Delta {
        units.delta(&unknown(units, influence))
    }

    fn third_moments(&self, units: &IndependentUnits, [a, b]: [&[f64]; 2], errors: [f64; 2]) -> [f64; 4] {
        units.third_moments(&unknown(units, a), &unknown(units, b), errors)
    }

    fn parts(&self, units: &IndependentUnits, influence: &[f64]) -> Parts {
        Parts::OfUnits(unknown(units, influence))
    }
}
