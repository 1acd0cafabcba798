//! How much each row counts in a term, for its filter, its NULLs and its sampling weight.

use smallvec::SmallVec;

use super::rank::Band;
use super::row_term::{LeaveOut, Removed, RowTerm, View, remainder};
use super::{ArgumentRole, Fit, Measure, Reweighting, Statistic};
use crate::error::Result;
use crate::note::Note;
use crate::number::Change;
use crate::sample::Sample;

/// The masses of a sample's rows, as multiples of the mean of those above 0. So equal weights are all exactly 1.
#[derive(Clone, Copy)]
pub(crate) struct Masses<'a> {
    sample: &'a Sample,
    /// `None` if all are 1.
    column: Option<usize>,
    mean: f64,
    /// Whether all those above 0 are equal.
    pub(crate) are_even: bool,
}

impl<'a> Masses<'a> {
    /// The masses in `column`, whose mean is taken over `rows`.
    pub(crate) fn new(
        sample: &'a Sample,
        column: Option<usize>,
        rows: impl Iterator<Item = usize> + Clone,
    ) -> Self {
        let mut this = Self { sample, column, mean: 1.0, are_even: true };
        let Some(column) = column else { return this };
        let present =
            rows.map(|row| (sample.value(row, column), sample.count(row))).filter(|&(mass, _)| mass > 0.0);
        let Some(largest) = present.clone().map(|(mass, _)| mass).reduce(f64::max) else { return this };
        let (total, rows) = present.clone().fold((0.0, 0.0), |(total, rows), (mass, count)| {
            (total + count * (mass / largest), rows + count)
        });
        this.mean = largest * (total / rows);
        this.are_even = present.into_iter().all(|(mass, _)| mass == largest);
        this
    }

    /// The column that holds them, unless all are 1.
    pub(crate) fn column(self) -> Option<usize> {
        self.column
    }

    #[inline]
    pub(crate) fn of(self, row: usize) -> f64 {
        self.column.map_or(1.0, |column| self.sample.value(row, column) / self.mean)
    }

    /// A row's mass times the row's repeats.
    #[inline]
    pub(crate) fn with_repeats(self, row: usize) -> f64 {
        self.sample.count(row) * self.of(row)
    }

    /// Whether a row counts at all.
    #[inline]
    pub(crate) fn includes(self, row: usize) -> bool {
        self.column.is_none_or(|column| self.sample.value(row, column) > 0.0)
    }
}

impl Statistic {
    /// The column that holds the masses of `column`'s rows, unless they are all 1.
    pub(crate) fn mass_of(&self, column: usize) -> Option<usize> {
        if let ArgumentRole::Value { mass } = self.arguments[column].role { mass } else { None }
    }

    pub(crate) fn mass_columns(&self) -> impl Iterator<Item = usize> {
        (0..self.width()).filter(|&column| self.arguments[column].role == ArgumentRole::Mass)
    }

    /// Whether some term gives its rows other masses than 1.
    pub(crate) fn has_masses(&self) -> bool {
        self.mass_columns().next().is_some()
    }

    pub(crate) fn is_weighted(&self) -> bool {
        self.program.weight_input.is_some() || self.program.reweighting.is_some()
    }

    /// Whether they are the call's own, and leave each arm's size in a stratum to chance.
    pub(crate) fn has_own_weights(&self) -> bool {
        self.program.weight_input.is_some() && !self.is_reweighted()
    }

    /// Whether those are to be rescaled stratum by stratum, in the [`Self::weighted_columns`] of its sample.
    pub(crate) fn is_reweighted(&self) -> bool {
        self.program.reweighting == Some(Reweighting::Strata)
    }

    /// The columns of masses that hold the sampling weights.
    pub(crate) fn weighted_columns(&self) -> &[usize] {
        &self.weighted_columns
    }

    /// Which of its inputs holds the sampling weights.
    pub(crate) fn weight_input(&self) -> Option<usize> {
        self.program.weight_input
    }
}

impl<'a> Fit<'a> {
    /// The masses in a column of them, or with none, masses of 1.
    pub(crate) fn masses(&self, mass: Option<usize>) -> Masses<'a> {
        mass.map_or(Masses::new(self.sample, None, 0..0), |column| self.masses[column])
    }

    /// The rows of this fit that have some of `mass`.
    pub(crate) fn rows_with(&self, mass: Option<usize>) -> impl Iterator<Item = usize> + Clone + use<'a> {
        let masses = self.masses(mass);
        self.rows().filter(move |&row| masses.includes(row))
    }

    /// Whether some of its rows have none.
    pub(crate) fn skips_rows(&self, mass: Option<usize>) -> bool {
        !self.rows().all(|row| self.masses(mass).includes(row))
    }

    /// The units of this fit that have such rows.
    pub(crate) fn units_with(&self, mass: Option<usize>) -> impl Iterator<Item = usize> + Clone {
        let (masses, is_every_unit) = (self.masses(mass), mass.is_none() && !self.sample.has_shared_units());
        self.unit_ranges()
            .flatten()
            .filter(move |&unit| is_every_unit || self.rows_of(unit).any(|row| masses.includes(row)))
    }

    /// Their number, with their repeats.
    pub(crate) fn size_with(&self, mass: Option<usize>) -> f64 {
        match (mass, self.arm) {
            (None, Some(arm)) => self.sample.arm_size(arm) as f64,
            _ => self.units_with(mass).map(|unit| self.sample.unit_count(unit)).sum(),
        }
    }

    /// Each unit's total of `mass`, with each row's multiplied by any `factor` column.
    pub(crate) fn unit_masses(&self, mass: Option<usize>, factor: Option<usize>) -> Vec<f64> {
        let masses = self.masses(mass);
        self.total(|row| masses.of(row) * factor.map_or(1.0, |column| self.sample.value(row, column)))
            .influence
    }

    /// Whether a column's values all lie on one side of 0.
    pub(crate) fn has_one_sign(&self, column: usize) -> bool {
        let values = || self.rows().map(|row| self.sample.value(row, column));
        values().all(|x| x >= 0.0) || values().all(|x| x <= 0.0)
    }

    /// Whether no row has any of the masses.
    pub(crate) fn has_no_mass(&self) -> bool {
        self.statistic.has_masses()
            && self.statistic.mass_columns().all(|mass| self.rows_with(Some(mass)).next().is_none())
    }

    /// Of the columns of masses, the one that the fewest units have.
    pub(crate) fn scarcest_mass(&self) -> Option<usize> {
        self.statistic.mass_columns().min_by_key(|&column| self.size_with(Some(column)) as u64)
    }
}

// A row term whose rows have masses.
//
// A line leaves out the rows that have no mass, and lengthens the others by theirs. So the aggregate
// itself knows only of weights, and the chain rule here carries its derivatives back to the counts.

/// `term`, over rows that count as they do in `column`.
pub(crate) struct MassWeighted {
    pub(crate) term: Box<dyn RowTerm>,
    pub(crate) column: usize,
}

impl MassWeighted {
    fn is_empty(&self, view: &View) -> bool {
        view.weighted_rows(self.column).all(|(_, weight)| weight == 0.0)
    }
}

impl RowTerm for MassWeighted {
    fn value(&self, view: &View) -> f64 {
        if self.is_empty(view) { f64::NAN } else { self.term.value(view) }
    }

    fn add_influence(&self, view: &View, factor: f64, by_row: &mut [f64]) {
        if self.is_empty(view) {
            return;
        }
        let mut by_weight = vec![0.0; by_row.len()];
        self.term.add_influence(view, factor, &mut by_weight);
        for (row, _) in view.weighted_rows(self.column) {
            by_row[row] += view.masses[self.column].of(row) * by_weight[row];
        }
    }

    fn leave_out<'a>(&'a self, view: &'a View) -> LeaveOut<'a> {
        if self.is_empty(view) {
            return Box::new(|_| f64::NAN.into());
        }
        let (masses, before, remove) =
            (view.masses[self.column], self.term.value(view), self.term.leave_out(view));
        let total: f64 = view.weighted_rows(self.column).map(|(_, weight)| weight).sum();
        Box::new(move |removed| {
            let counted = removed.iter().filter(|removed| masses.includes(removed.row));
            let removed: SmallVec<[Removed; 4]> = counted
                .map(|&Removed { row, weight }| Removed { row, weight: weight * masses.of(row) })
                .collect();
            let left = remainder(total, removed.iter().map(|removed| removed.weight).sum());
            match removed.len() {
                0 => before.into(),
                _ if left <= 0.0 => Change::between(before, f64::NAN),
                _ => remove(&removed),
            }
        })
    }

    fn ranked_columns(&self) -> &[usize] {
        self.term.ranked_columns()
    }

    fn measure(&self) -> Measure {
        self.term.measure()
    }

    fn is_smooth(&self) -> bool {
        self.term.is_smooth()
    }

    fn has_steps(&self) -> bool {
        self.term.has_steps()
    }

    fn has_usable_influence(&self) -> bool {
        self.term.has_usable_influence()
    }

    fn cost_per_row(&self) -> f64 {
        self.term.cost_per_row()
    }

    fn removes_slowly(&self) -> bool {
        self.term.removes_slowly()
    }

    fn refit_cost(&self, rows: usize) -> f64 {
        self.term.refit_cost(rows)
    }

    fn scratch(&self) -> usize {
        1 + self.term.scratch()
    }

    fn check(&self, fit: &Fit) -> Result<()> {
        self.term.check(fit)
    }

    fn note(&self, fit: &Fit) -> Result<Option<Note>> {
        self.term.note(fit)
    }

    fn as_band(&self) -> Option<&dyn Band> {
        self.term.as_band()
    }
}
