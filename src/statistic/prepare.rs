//! From a collected table to the sample that a statistic is evaluated on.

use std::borrow::Cow;
use std::ops::Range;

use super::aggregate::{COUNT, SUM};
use super::formula::{Formula, Step};
use super::program::{Call, Requirement};
use super::rollup::{Clusters, RolledUp};
use super::{Aggregate, Measure, Naming, Statistic, TermArgument};
use crate::budget::Budget;
use crate::error::Result;
use crate::note::Note;
use crate::number::{all, is_usable};
use crate::sample::{ByCluster, Design, NewRows, PartRows, Role, Sample, Table};

/// A sample, and the statistic whose arguments are its columns.
pub struct Prepared<'a> {
    /// The statistic, without the filters and the tests for NULL that every row passes.
    pub statistic: Cow<'a, Statistic>,
    pub sample: Sample,
}

/// The rows that a statistic's outer aggregates read, before they are made into a sample.
pub(crate) struct OuterRows<'s, 't> {
    /// The statistic, without the filters and the tests for NULL that every row passes.
    pub(crate) statistic: Cow<'s, Statistic>,
    /// The table as it was collected.
    collected: &'t Table,
    /// That table's design.
    collected_design: &'t Design,
    rolled_up: Option<RolledUp>,
}

impl<'s> OuterRows<'s, '_> {
    pub(crate) fn table_and_design(&self) -> (&Table, &Design) {
        self.rolled_up
            .as_ref()
            .map_or((self.collected, self.collected_design), |new| (&new.table, &new.design))
    }

    pub(crate) fn prepare(self, budget: &Budget) -> Result<Prepared<'s>> {
        let (table, design) = self.table_and_design();
        Ok(Prepared { sample: self.statistic.sample(table, design, budget)?, statistic: self.statistic })
    }
}

impl Statistic {
    /// Checks `table`'s values, and runs any inner aggregates.
    pub(crate) fn rows<'t>(
        &self,
        table: &'t Table,
        design: &'t Design,
        naming: Naming,
        budget: &Budget,
    ) -> Result<OuterRows<'_, 't>> {
        self.check(table, design)?;
        let rolled_up = self.program.rollup.as_ref().map(|rollup| {
            rollup.apply(table, &PartRows::new(table, design, budget)?, design, naming, budget)
        });
        Ok(self.outer_rows(table, design, rolled_up.transpose()?))
    }

    /// The rows that the outer aggregates read, for a statistic whose inner aggregates have these `values` in the `parts`
    /// of `table`.
    pub(crate) fn rows_of_clusters<'t>(
        &self,
        table: &'t Table,
        design: &'t Design,
        parts: &PartRows,
        values: Vec<f64>,
        naming: Naming,
        budget: &Budget,
    ) -> Result<OuterRows<'_, 't>> {
        let rollup = self.program.rollup.as_ref().expect("it has inner aggregates");
        Ok(self.outer_rows(
            table,
            design,
            Some(rollup.of_values(table, parts, values, design, naming, budget)?),
        ))
    }

    fn outer_rows<'t>(
        &self,
        table: &'t Table,
        design: &'t Design,
        rolled_up: Option<RolledUp>,
    ) -> OuterRows<'_, 't> {
        let mut rows = OuterRows {
            statistic: Cow::Borrowed(self),
            collected: table,
            collected_design: design,
            rolled_up,
        };
        let (table, design) = rows.table_and_design();
        rows.statistic = self.simplified(design.rows(table).map(|row| table.row(row)));
        rows
    }

    /// Checks `table`'s values, runs any inner aggregates, and makes the sample.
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
    pub(crate) fn roll_up(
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
    pub(crate) fn prepare_sample(&self, mut inputs: Sample, budget: &Budget) -> Result<Prepared<'_>> {
        if !all(inputs.values(), is_usable) {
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
    pub(crate) fn check(&self, table: &Table, design: &Design) -> Result<()> {
        self.program.check(design.rows(table).map(|row| table.row(row)))
    }

    /// So a column that happens to have no NULL costs nothing, and is treated as one that cannot have any.
    fn simplified<'a>(&self, rows: impl Iterator<Item = &'a [f64]> + Clone) -> Cow<'_, Self> {
        self.without_conditions(|condition| condition.always_holds(rows.clone()))
    }

    /// The statistic without those conditions that every row `meets`.
    fn without_conditions(&self, meets: impl Fn(&Formula) -> bool) -> Cow<'_, Self> {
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
    pub(crate) fn arguments_of(&self, inputs: &[f64], out: &mut [f64]) {
        out.iter_mut()
            .zip(&self.arguments)
            .for_each(|(out, argument)| *out = argument.formula.of_row(inputs));
    }

    /// The sample of the arguments of a statistic that has no inner aggregates.
    pub fn sample(&self, table: &Table, design: &Design, budget: &Budget) -> Result<Sample> {
        let argument = |row: &[f64], column: usize| self.arguments[column].formula.of_row(row);
        self.lagged(Sample::new(table, design, self.width(), argument, budget)?, budget)
    }

    /// The sample of the arguments, from a sample of its inputs, with each unit in its place.
    pub(crate) fn sample_of_inputs(&self, inputs: &Sample, budget: &Budget) -> Result<Sample> {
        inputs.converted(self.width(), |row, out| self.arguments_of(inputs.row(row), out), budget)
    }

    /// Whether [`Self::sample_of`] would only copy these `columns`.
    pub(crate) fn reads_as_they_are(&self, columns: &Sample) -> bool {
        let column = |argument: &TermArgument| Some(self.inputs()[argument.formula.as_input()?].column);
        !self.needs_time() && self.arguments.iter().map(column).eq((0..columns.width()).map(Some))
    }

    /// The sample of its arguments, from a sample of all the columns, used or not.
    pub(crate) fn sample_of(&self, columns: &Sample, budget: &Budget) -> Result<Sample> {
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

impl Statistic {
    /// Whether it is a mean or a ratio, and reads nothing else but their masses and the 1 that `count(*)` counts.
    fn is_fraction(&self) -> bool {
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
}

/// Whether there are more distinct `values` than the two that a proportion has.
fn has_three_values(mut values: impl Iterator<Item = f64>) -> bool {
    let Some(first) = values.next() else { return false };
    let Some(second) = values.find(|&x| x != first) else { return false };
    values.any(|x| x != first && x != second)
}

// Merging the rows of each cluster, for a statistic that cannot tell the difference.
//
// A mean or a ratio reads only each cluster's count and sums. So its rows may be replaced by
// copies of their mean, which are stored once, or for a ratio by one row of their sums. The default
// also asks whether the values are flags, and whether they have one sign. Rows are merged only
// where its answers stay the same.

/// Smaller clusters would save less than merging them costs.
const FEWEST_ROWS_EACH: usize = 3;

/// With this many clusters in each arm, no limit comes near a bound that only the rows would have shown.
const FEWEST_IN_ARM: usize = 2000;

/// The sum of such amounts does not overflow, and their mean keeps its digits.
const SAFE_SIZES: Range<f64> = 1e-280..1e280;

/// A statistic whose rows can be merged.
pub(crate) struct Merging {
    /// The statistic, without its tests for NULL.
    pub(crate) statistic: Statistic,
    values: Values,
}

/// What a statistic's rows hold.
#[derive(Clone, Copy)]
enum Values {
    /// 0 or 1, and no numerator above its denominator. Only equal rows are merged.
    Flags,
    /// Nothing below 0, and in no arm a proportion.
    Amounts,
}

/// A statistic's inputs, among rows that are in order of their clusters.
#[derive(Clone, Copy)]
struct Inputs<'a> {
    rows: &'a ByCluster<'a>,
    /// For each input, its column there.
    columns: &'a [usize],
}

impl<'a> Inputs<'a> {
    /// A table of one column, which holds `formula` for each row.
    fn table_of(self, formula: &Formula) -> Cow<'a, Table> {
        match formula.as_input() {
            Some(input) => Cow::Borrowed(self.rows.column(self.columns[input])),
            None => Cow::Owned(self.rows.computed(self.columns, |row| formula.of_row(row))),
        }
    }

    fn are_finite(self) -> bool {
        self.columns.iter().all(|&column| all(self.rows.column(column).values(), f64::is_finite))
    }

    /// Whether `condition` holds in every row, given that they [are finite](Self::are_finite).
    fn all_meet(self, condition: &Formula) -> bool {
        let is_present = |input: usize| Formula::input(input).then(Step::IsNull).negated();
        (0..self.columns.len()).any(|input| *condition == is_present(input))
            || all(self.table_of(condition).values(), |x| x == 1.0)
    }

    /// Refuses values that are outside the domain of `requirement`.
    fn check(self, requirement: &Requirement) -> Result<()> {
        let of_column = Requirement { values: Formula::input(0), ..requirement.clone() };
        of_column.check(self.table_of(&requirement.values).values().chunks_exact(1))
    }
}

/// Each row's numerator, and for a ratio its denominator.
#[derive(Clone, Copy)]
struct Terms<'a> {
    parts: &'a [f64],
    wholes: Option<&'a [f64]>,
}

impl Terms<'_> {
    /// Whether each is 0 or 1, and no numerator is above its denominator.
    fn are_flags(self) -> bool {
        let are_bits = |values: &[f64]| all(values, |x| (x == 0.0) | (x == 1.0));
        let are_no_smaller =
            |wholes: &[f64]| self.parts.iter().zip(wholes).all(|(part, whole)| part <= whole);
        are_bits(self.parts) && self.wholes.is_none_or(|wholes| are_bits(wholes) && are_no_smaller(wholes))
    }

    fn are_amounts(self) -> bool {
        let is_amount = |x: f64| (x == 0.0) | SAFE_SIZES.contains(&x);
        all(self.parts, is_amount) && self.wholes.is_none_or(|wholes| all(wholes, is_amount))
    }

    /// Whether these `rows` show that they are no proportion: a mean by a third value, and a ratio by a row that is no flag.
    fn are_no_proportion(self, mut rows: impl Iterator<Item = usize>) -> bool {
        match self.wholes {
            None => has_three_values(rows.map(|row| self.parts[row])),
            Some(wholes) => {
                rows.any(|row| !matches!([self.parts[row], wholes[row]], [0.0, 0.0 | 1.0] | [1.0, 1.0]))
            }
        }
    }
}

impl Statistic {
    /// How to merge `rows`, if that can be done and is worth it. Its inputs are their `columns`.
    pub(crate) fn merging(
        &self,
        rows: &ByCluster,
        columns: &[usize],
        budget: &Budget,
    ) -> Result<Option<Merging>> {
        let (inputs, parts, layout) = (Inputs { rows, columns }, &rows.parts, rows.layout());
        let is_worth_it = rows.counts().rows() >= FEWEST_ROWS_EACH * parts.parts()
            && (0..layout.arms()).all(|arm| layout.arm_size(arm) >= FEWEST_IN_ARM as u64);
        if !is_worth_it || inputs.columns.is_empty() || !inputs.are_finite() {
            return Ok(None);
        }
        budget.check_time()?;
        // Two computed columns, each with its counts.
        let _memory = budget.reserve::<[f64; 4]>(rows.counts().rows())?;
        let statistic = self.without_conditions(|condition| inputs.all_meet(condition)).into_owned();
        if !statistic.is_fraction() || statistic.has_masses() {
            return Ok(None);
        }
        let columns: Vec<_> = statistic.summed().map(|formula| inputs.table_of(formula)).collect();
        let terms =
            Terms { parts: columns[0].values(), wholes: columns.get(1).map(|wholes| wholes.values()) };
        let are_no_proportion = |arm: usize| terms.are_no_proportion(rows.in_arm(arm));
        let values = if terms.are_flags() {
            Values::Flags
        } else if (0..layout.arms()).all(are_no_proportion) && terms.are_amounts() {
            Values::Amounts
        } else {
            return Ok(None);
        };
        let statistic = Statistic { is_of_merged_amounts: matches!(values, Values::Amounts), ..statistic };
        Ok(Some(Merging { statistic, values }))
    }

    /// Whether it reads merged rows whose own values were no proportion.
    pub(crate) fn is_of_merged_amounts(&self) -> bool {
        self.is_of_merged_amounts
    }

    pub(crate) fn mark_as_of_merged_amounts(&mut self) {
        self.is_of_merged_amounts = true;
    }

    /// The argument of a mean, or the numerator and the denominator of a ratio.
    fn summed(&self) -> impl Iterator<Item = &Formula> {
        self.profile(0).columns.into_iter().map(|column| &self.arguments[column].formula)
    }
}

impl Merging {
    /// Whether `table` has enough rows that merging them could be worth it.
    pub(crate) fn may_pay(table: &Table) -> bool {
        let arms = table.labels(Role::Arm).map_or(1, |labels| labels.distinct().count());
        table.rows() >= FEWEST_ROWS_EACH * FEWEST_IN_ARM * arms
    }

    /// The sample of the statistic's arguments, with `rows` merged within their clusters. Its inputs are their `columns`.
    pub(crate) fn sample(&self, rows: &ByCluster, columns: &[usize], budget: &Budget) -> Result<Sample> {
        let (statistic, inputs) = (&self.statistic, Inputs { rows, columns });
        // One computed column with its counts, and a size and two sums for each cluster.
        let _memory = budget.reserve::<f64>(2 * rows.counts().rows() + 3 * rows.parts.parts())?;
        statistic.program.requirements.iter().try_for_each(|requirement| inputs.check(requirement))?;
        let within = |aggregate: &'static Aggregate, argument: Formula, table: &Table| {
            Call::of(aggregate, argument).within(Clusters { table, parts: &rows.parts, budget })
        };
        let sizes = within(&COUNT, Formula::number(1.0), rows.counts())?;
        let sums =
            statistic.summed().map(|formula| within(&SUM, Formula::input(0), &inputs.table_of(formula)));
        let sums: Vec<Vec<f64>> = sums.collect::<Result<_>>()?;

        // A column is the numerator, the denominator, or else the 1 of `count(*)`.
        let summed = statistic.profile(0).columns;
        let term_of = |column: usize| summed.iter().position(|&own| own == column);
        let terms: Vec<Option<usize>> = (0..statistic.width()).map(term_of).collect();
        let fill = |cluster: usize, new: &mut NewRows| {
            let mut push = |row: [f64; 2], count: f64| {
                new.push(terms.iter().map(|term| term.map_or(1.0, |term| row[term])), count)
            };
            let (size, part, whole) =
                (sizes[cluster], sums[0][cluster], sums.get(1).map(|wholes| wholes[cluster]));
            match (self.values, whole) {
                (Values::Amounts, None) => push([part / size, 1.0], size),
                (Values::Amounts, Some(whole)) => push([part, whole], 1.0),
                (Values::Flags, whole) => {
                    let whole = whole.unwrap_or(size);
                    push([0.0, 0.0], size - whole);
                    push([0.0, 1.0], whole - part);
                    push([1.0, 1.0], part);
                }
            }
        };
        rows.sample(terms.len(), fill, budget)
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
