//! From a collected table to the sample that a statistic is evaluated on.

use std::borrow::Cow;

use super::formula::Formula;
use super::rollup::RolledUp;
use super::{Naming, Statistic};
use crate::budget::Budget;
use crate::error::Result;
use crate::note::Note;
use crate::number::is_usable;
use crate::sample::{ByCluster, Design, Sample, Table, UnitRows};

/// A sample, and the statistic whose arguments are its columns.
pub struct Prepared<'a> {
    /// The statistic, without the filters and the tests for NULL that every row passes.
    pub statistic: Cow<'a, Statistic>,
    /// The sample.
    pub sample: Sample,
}

/// The rows that a statistic's outer aggregates read, before they are made into a sample.
pub struct OuterRows<'s, 't> {
    /// The statistic, without the filters and the tests for NULL that every row passes.
    pub statistic: Cow<'s, Statistic>,
    /// The table as it was collected.
    pub collected: &'t Table,
    /// That table's design.
    pub collected_design: &'t Design,
    rolled_up: Option<RolledUp>,
}

impl<'s> OuterRows<'s, '_> {
    /// Their table and its design.
    pub fn table_and_design(&self) -> (&Table, &Design) {
        self.rolled_up
            .as_ref()
            .map_or((self.collected, self.collected_design), |new| (&new.table, &new.design))
    }

    /// Makes the sample.
    pub fn prepare(self, budget: &Budget) -> Result<Prepared<'s>> {
        let (table, design) = self.table_and_design();
        Ok(Prepared { sample: self.statistic.sample(table, design, budget)?, statistic: self.statistic })
    }
}

impl Statistic {
    /// Checks `table`'s values, and runs any inner aggregates.
    pub fn rows<'t>(
        &self,
        table: &'t Table,
        design: &'t Design,
        naming: Naming,
        budget: &Budget,
    ) -> Result<OuterRows<'_, 't>> {
        self.check(table, design)?;
        let rolled_up = self.program.rollup.as_ref().map(|rollup| {
            rollup.apply(table, &UnitRows::new(table, design, budget)?, design, naming, budget)
        });
        let mut rows = OuterRows {
            statistic: Cow::Borrowed(self),
            collected: table,
            collected_design: design,
            rolled_up: rolled_up.transpose()?,
        };
        let (table, design) = rows.table_and_design();
        rows.statistic = self.simplified(design.rows(table).map(|row| table.row(row)));
        Ok(rows)
    }

    /// The same, and then makes the sample.
    pub fn prepare(
        &self,
        table: &Table,
        design: &Design,
        naming: Naming,
        budget: &Budget,
    ) -> Result<Prepared<'_>> {
        self.rows(table, design, naming, budget)?.prepare(budget)
    }

    /// The first half of that, for a statistic that has inner aggregates: the sample of their values in
    /// each cluster, which is what its outer ones read. `inputs` has the values for those `rows`.
    pub fn roll_up(
        &self,
        inputs: &Table,
        rows: &ByCluster,
        design: &Design,
        budget: &Budget,
    ) -> Result<Sample> {
        self.check(inputs, design)?;
        self.program.rollup.as_ref().expect("it has inner aggregates").sample(inputs, rows, design, budget)
    }

    /// The second half, from a sample of what its outer aggregates read. Each unit keeps its place.
    pub fn prepare_sample(&self, mut inputs: Sample, budget: &Budget) -> Result<Prepared<'_>> {
        if !inputs.values().iter().fold(true, |all, &x| all & is_usable(x)) {
            return Err(Note::NonFinite.into());
        }
        match &self.program.rollup {
            None => self.program.check(inputs.values().chunks_exact(inputs.width()))?,
            Some(_) => inputs.forget_clusters(),
        }
        let statistic = self.simplified(inputs.values().chunks_exact(inputs.width()));
        let sample = statistic.lagged(statistic.sample_of_inputs(&inputs, budget)?, budget)?;
        Ok(Prepared { statistic, sample })
    }

    /// Refuses values that an aggregate has no meaning for.
    pub fn check(&self, table: &Table, design: &Design) -> Result<()> {
        self.program.check(design.rows(table).map(|row| table.row(row)))
    }

    /// So a column that happens to have no NULL costs nothing, and is treated as one that cannot have any.
    fn simplified<'a>(&self, rows: impl Iterator<Item = &'a [f64]> + Clone) -> Cow<'_, Self> {
        self.without_conditions(|condition| condition.always_holds(rows.clone()))
    }

    /// The statistic without those conditions that every row `meets`.
    pub(super) fn without_conditions(&self, meets: impl Fn(&Formula) -> bool) -> Cow<'_, Self> {
        let program = &self.program;
        let has_conditions = self.is_weighted()
            || program.calls.iter().any(|call| !call.conditions(|_| program.may_read_null()).is_empty());
        // Principal components are built with no calls, so they cannot be compiled again.
        if !has_conditions || program.calls.is_empty() {
            return Cow::Borrowed(self);
        }
        let mut tested: Vec<(Formula, bool)> = Vec::new();
        let always_holds = |condition: &Formula| {
            if let Some(&(_, holds)) = tested.iter().find(|(known, _)| known == condition) {
                return holds;
            }
            let holds = meets(condition);
            tested.push((condition.clone(), holds));
            holds
        };
        Cow::Owned(Self::compile(program.clone(), always_holds))
    }

    /// Computes the arguments from a row of inputs.
    #[inline]
    pub fn arguments_of(&self, inputs: &[f64], out: &mut [f64]) {
        out.iter_mut()
            .zip(&self.arguments)
            .for_each(|(out, argument)| *out = argument.formula.of_row(inputs));
    }

    /// The sample of the arguments of a statistic that has no inner aggregates.
    pub fn sample(&self, table: &Table, design: &Design, budget: &Budget) -> Result<Sample> {
        let argument = |row: &[f64], column: usize| self.arguments[column].formula.of_row(row);
        self.lagged(Sample::new(table, design, self.width(), argument, budget)?, budget)
    }

    /// The same from a sample of its inputs, with each unit in its place.
    pub fn sample_of_inputs(&self, inputs: &Sample, budget: &Budget) -> Result<Sample> {
        inputs.converted(self.width(), |row, out| self.arguments_of(inputs.row(row), out), budget)
    }

    /// The same from a sample of all the columns, used or not.
    pub fn sample_of(&self, columns: &Sample, budget: &Budget) -> Result<Sample> {
        let mut inputs = vec![0.0; self.inputs().len()];
        let convert = |row, out: &mut [f64]| {
            inputs
                .iter_mut()
                .zip(self.inputs())
                .for_each(|(value, input)| *value = columns.value(row, input.column));
            self.arguments_of(&inputs, out);
        };
        self.lagged(columns.converted(self.width(), convert, budget)?, budget)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::statistic::{Evaluator, Fit, Schema};

    /// With weights of 3 and 1, the values 0 and 4 have the mean 1 and the variance (3 × 1 + 9) / 4.
    #[test]
    fn weighted_principal_components_can_be_prepared_like_any_statistic() {
        let (schema, budget) = (Schema { is_weighted: true, ..Schema::positional(1) }, Budget::threads(1));
        let mut table = Table::default();
        table.push_values(2, &[0.0, 3.0, 4.0, 1.0]);
        let components = Statistic::principal_components(&schema, 1, Vec::new());
        let Prepared { statistic, sample } =
            components.prepare(&table, &Design::default(), Naming::Anonymous, &budget).unwrap();
        let fit = Fit::new(&sample, &statistic, None, &budget).unwrap();
        let eigenvalue = Evaluator::new(&fit, &budget).unwrap().observed().unwrap()[0].estimate.value;
        assert!((eigenvalue - 3.0).abs() < 1e-12, "{eigenvalue}");
    }
}
