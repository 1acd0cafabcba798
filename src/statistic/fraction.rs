//! A mean or a ratio of independent rows, as one sum over another.

use super::formula::{Binary, Formula};
use super::{Measure, Statistic};
use crate::budget::Budget;
use crate::error::Result;
use crate::sample::{Design, Fractions, Table, Units};

impl Statistic {
    /// Whether it is a mean or a ratio, and reads nothing else but their masses and the 1 that `count(*)` counts.
    pub(super) fn is_fraction(&self) -> bool {
        let profile = self.profile(0);
        let is_expected = |column: usize| {
            profile.columns.contains(&column)
                || profile.mass == Some(column)
                || self.arguments[column].formula.as_constant() == Some(1.0)
        };
        matches!(profile.measure, Measure::Mean | Measure::Ratio)
            && (0..self.width()).all(is_expected)
            && self.row_terms.is_empty()
            && !self.has_steps()
    }

    /// Each row's part of those sums, if that is all the statistic is, in [its own units](super::Profile::units).
    /// There are none for a column of two values, whose mean is a proportion.
    pub fn fractions(&self, table: &Table, design: &Design, budget: &Budget) -> Result<Option<Fractions>> {
        let profile = self.profile(0);
        let is_fraction = self.is_fraction() && !self.is_reweighted();
        if !is_fraction || design.units != Units::Rows || design.strata.is_some() || table.width() == 0 {
            return Ok(None);
        }
        let formula = |column: usize| &self.arguments[column].formula;
        let (value, mass) = (formula(profile.columns[0]), profile.mass.map(formula));
        let counted = design
            .rows(table)
            .map(|row| table.row(row))
            .filter(|row| mass.is_none_or(|mass| mass.of_row(row) > 0.0));
        if !has_three_values(counted.map(|row| value.of_row(row))) {
            return Ok(None);
        }
        let with_mass = |own: &Formula| {
            mass.map_or(own.clone(), |mass| own.clone().combine(Binary::Multiply, mass.clone()))
        };
        let numerator = with_mass(value);
        let denominator = profile.columns.get(1).map(|&column| with_mass(formula(column))).or(mass.cloned());
        let denominator = denominator.as_ref().map(|denominator| |row: &[f64]| denominator.of_row(row));
        Fractions::new(table, design, |row| numerator.of_row(row), denominator, budget)
    }
}

/// Whether there are more than the two that a proportion has.
pub(super) fn has_three_values(mut values: impl Iterator<Item = f64>) -> bool {
    let Some(first) = values.next() else { return false };
    let Some(second) = values.find(|&x| x != first) else { return false };
    values.any(|x| x != first && x != second)
}
