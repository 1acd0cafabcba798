//! A statistic as it was read: calls of aggregates, and formulas over those.

use super::aggregate::{QUANTILE, SUM};
use super::definition::{Aggregate, Definition, Domain};
use super::formula::{Binary, Formula, Step};
use super::moment::Moment;
use super::{Measure, Statistic, Term, ValueType, position_or_push};
use crate::error::{Error, Result, shown};
use crate::number::{Slope, is_true};
use crate::sample::Collation;

#[derive(Clone, PartialEq)]
pub(super) struct Call {
    pub(crate) aggregate: &'static Aggregate,
    pub(crate) columns: Vec<Formula>,
    pub(crate) constants: Vec<f64>,
    pub(crate) filter: Option<Formula>,
}

impl Call {
    /// An `aggregate` that takes no constants, of one column and every row.
    pub(crate) fn of(aggregate: &'static Aggregate, column: Formula) -> Self {
        Self { aggregate, columns: vec![column], constants: Vec::new(), filter: None }
    }

    pub(crate) fn moment(&self) -> Option<Moment> {
        if let Definition::Moment(moment) = self.aggregate.definition { Some(moment) } else { None }
    }

    /// Whether it adds its rows up, so that to skip a row is to add 0.
    pub(crate) fn is_additive(&self) -> bool {
        matches!(self.moment(), Some(Moment::Sum | Moment::Count))
    }

    /// Whether it is a minimum or a maximum.
    pub(crate) fn is_extreme(&self) -> bool {
        *self.aggregate == QUANTILE && matches!(self.constants[..], [0.0 | 1.0])
    }

    /// Whether it is any other quantile.
    pub(crate) fn is_interior_quantile(&self) -> bool {
        *self.aggregate == QUANTILE && !self.is_extreme()
    }

    /// Whether `row` passes its filter.
    pub(crate) fn passes(&self, row: &[f64]) -> bool {
        self.filter.iter().all(|filter| is_true(filter.of_row(row)))
    }

    pub(crate) fn formulas(&self) -> impl Iterator<Item = &Formula> {
        self.columns.iter().chain(&self.filter)
    }

    pub(crate) fn formulas_mut(&mut self) -> impl Iterator<Item = &mut Formula> {
        self.columns.iter_mut().chain(&mut self.filter)
    }

    /// The conditions that a row must meet to count, given which inputs can be NULL.
    pub(crate) fn conditions(&self, may_be_null: impl Fn(usize) -> bool) -> Vec<Formula> {
        let nullable = self.columns.iter().filter(|column| column.may_be_null(&may_be_null));
        let present = nullable.map(|column| column.clone().then(Step::IsNull).negated());
        self.filter.iter().map(|filter| filter.clone().then(Step::IsTrue)).chain(present).collect()
    }

    /// Keeps it to the rows that also meet `condition`.
    fn restrict(&mut self, condition: Formula) {
        self.filter = Formula::all([condition].into_iter().chain(self.filter.take()));
    }
}

/// Values that an aggregate needs to lie in a domain.
#[derive(Clone)]
pub(super) struct Requirement {
    /// The argument, which is NULL in the rows that the aggregate skips.
    pub(crate) values: Formula,
    pub(crate) domain: Domain,
    /// The aggregate and the parameter, as a message names them.
    pub(crate) usage: String,
    pub(crate) parameter: &'static str,
}

impl Requirement {
    /// Refuses the first of `rows` that is outside the domain.
    pub(crate) fn check<'a>(&self, rows: impl Iterator<Item = &'a [f64]>) -> Result<()> {
        let Self { domain, usage, parameter, .. } = self;
        let values = rows.map(|row| self.values.of_row(row));
        match values.filter(|x| x.is_finite() && !(domain.allows)(*x)).min_by(f64::total_cmp) {
            None => Ok(()),
            Some(x) => {
                let order = if *parameter == "label" {
                    ". The model's output comes first, and the true label second"
                } else {
                    ""
                };
                Err(Error::Data(format!(
                    "in {usage}, {parameter} must be {}, but a row has {x}{order}",
                    domain.words,
                    x = shown(x)
                )))
            }
        }
    }
}

/// The places of the two inner calls that give the least and the greatest of some values in each cluster.
#[derive(Clone, Copy)]
pub(super) struct RangeCalls {
    pub(crate) least: usize,
    pub(crate) most: usize,
}

/// The aggregates that run within each cluster.
#[derive(Clone)]
pub(super) struct Rollup {
    pub(crate) calls: Vec<Call>,
    /// The calls that give the least and the greatest of what should identify a cluster.
    pub(crate) identities: Vec<RangeCalls>,
    /// The calls that give the least and the greatest of the sampling weights.
    pub(crate) weights: Option<RangeCalls>,
    /// What the new table must meet.
    pub(crate) requirements: Vec<Requirement>,
    /// Whether the new table also holds the old one's rows.
    pub(crate) keeps_rows: bool,
}

impl Rollup {
    /// The column that is 1 for a cluster and 0 for one of its rows, after so many inner calls.
    fn mark_column(calls: usize) -> usize {
        calls
    }

    /// Where the old table's columns start.
    pub(crate) fn first_row_column(calls: usize) -> usize {
        calls + 1
    }
}

/// What a formula reads, until the columns of its table are settled.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Leaf {
    Column(Input),
    /// The value in its cluster of this one of the inner calls.
    Inner(usize),
}

/// What the parser has found so far.
#[derive(Default)]
pub(super) struct Draft {
    pub(crate) leaves: Vec<Leaf>,
    pub(crate) calls: Vec<Call>,
    /// The calls that run within each cluster.
    pub(crate) inner: Vec<Call>,
    /// The inner calls that give the least and the greatest of what should identify a cluster.
    pub(crate) identities: Vec<RangeCalls>,
    pub(crate) requirements: Vec<Requirement>,
    pub(crate) outputs: Vec<Formula>,
    /// Whether it uses the parts of SQL that imply SQL's rule for NULLs.
    pub(crate) implies_sql_nulls: bool,
}

/// A statistic, before its aggregates are broken into sums and sorts.
#[derive(Clone, Default)]
pub(super) struct Program {
    pub(crate) inputs: Vec<Input>,
    pub(crate) nulls: Nulls,
    /// Where the collected table has the sampling weights.
    pub(crate) weight_input: Option<usize>,
    /// If the rows are to be reweighted, they have weights of 1 where it has none.
    pub(crate) reweighting: Option<Reweighting>,
    /// Whether its sample may also have rows of zeros, which must count in no term.
    pub(crate) is_of_domain: bool,
    /// Whether its table has a row for each cluster already.
    pub(crate) is_of_clusters: bool,
    /// Whether its outputs are the odds of proportions.
    pub(crate) is_of_odds: bool,
    /// What the collected table must meet.
    pub(crate) requirements: Vec<Requirement>,
    /// How that table becomes the one that `calls` read, if it does not serve as it is.
    pub(crate) rollup: Option<Rollup>,
    pub(crate) calls: Vec<Call>,
    /// Formulas over the calls.
    pub(crate) outputs: Vec<Formula>,
}

impl Draft {
    pub(crate) fn leaf(&mut self, leaf: Leaf) -> Formula {
        Formula::input(position_or_push(&mut self.leaves, leaf))
    }

    /// The value of `call` within each cluster.
    pub(crate) fn within_clusters(&mut self, call: Call) -> Formula {
        self.implies_sql_nulls = true;
        let index = position_or_push(&mut self.inner, call);
        self.leaf(Leaf::Inner(index))
    }

    /// The inner calls that give the least and the greatest of `values` among the rows that pass `filter`.
    pub(crate) fn range_within_clusters(&mut self, values: &Formula, filter: Option<&Formula>) -> RangeCalls {
        let mut quantile = |p: f64| {
            let call = Call {
                aggregate: &QUANTILE,
                columns: vec![values.clone()],
                constants: vec![p],
                filter: filter.cloned(),
            };
            position_or_push(&mut self.inner, call)
        };
        RangeCalls { least: quantile(0.0), most: quantile(1.0) }
    }

    /// Whether `formula` reads an inner aggregate, and so has a value for each cluster.
    pub(crate) fn is_of_clusters(&self, formula: &Formula) -> bool {
        formula.inputs().any(|leaf| matches!(self.leaves[leaf], Leaf::Inner(_)))
    }

    /// Whether `formula` reads a column, and so has a value for each row.
    pub(crate) fn is_of_rows(&self, formula: &Formula) -> bool {
        formula.inputs().any(|leaf| matches!(self.leaves[leaf], Leaf::Column(_)))
    }

    fn counts_clusters(&self, call: &Call) -> bool {
        call.formulas().any(|formula| self.is_of_clusters(formula))
    }

    /// Settles the columns of the collected table, and of the table of clusters if there is one.
    pub(crate) fn finish(mut self, schema: &Schema) -> Program {
        let implied = if self.implies_sql_nulls { Nulls::Aggregate } else { Nulls::Row };
        let mut program = Program {
            nulls: schema.nulls.unwrap_or(implied),
            reweighting: schema.reweighting,
            ..Program::default()
        };
        let weight = schema.is_weighted.then_some(Input::number(schema.names.len()));
        let is_rolled_up = !self.inner.is_empty();
        let weights = weight.filter(|_| is_rolled_up).map(|weight| {
            let weights = self.leaf(Leaf::Column(weight));
            self.range_within_clusters(&weights, None)
        });
        let keeps_rows = is_rolled_up && !self.add_up_by_cluster();

        // Unused columns are never collected, so the rest are numbered afresh.
        let (leaves, inner_calls) = (self.leaves.clone(), self.inner.len());
        let mut number = |formula: &mut Formula, first_column: usize| {
            formula.renumber(|leaf| match leaves[leaf] {
                Leaf::Column(input) => first_column + position_or_push(&mut program.inputs, input),
                Leaf::Inner(index) => index,
            })
        };
        let is_of_clusters: Vec<bool> = self.calls.iter().map(|call| self.counts_clusters(call)).collect();
        let (mut of_clusters, mut of_rows): (Vec<_>, Vec<_>) = std::mem::take(&mut self.requirements)
            .into_iter()
            .partition(|requirement| self.is_of_clusters(&requirement.values));
        let first_column = if is_rolled_up { Rollup::first_row_column(inner_calls) } else { 0 };
        self.inner.iter_mut().flat_map(Call::formulas_mut).for_each(|formula| number(formula, 0));
        self.calls.iter_mut().flat_map(Call::formulas_mut).for_each(|formula| number(formula, first_column));
        of_rows.iter_mut().chain(&mut of_clusters).for_each(|requirement| number(&mut requirement.values, 0));
        program.weight_input = weight.map(|weight| position_or_push(&mut program.inputs, weight));

        if keeps_rows {
            for (call, is_of_clusters) in self.calls.iter_mut().zip(is_of_clusters) {
                let is_cluster = Formula::input(Rollup::mark_column(inner_calls));
                call.restrict(if is_of_clusters { is_cluster } else { is_cluster.negated() });
            }
        }
        let rollup = is_rolled_up.then_some(Rollup {
            calls: self.inner,
            identities: self.identities,
            weights,
            requirements: of_clusters,
            keeps_rows,
        });
        Program { requirements: of_rows, rollup, calls: self.calls, outputs: self.outputs, ..program }
    }

    /// If the calls over rows are all sums and counts, turns them into sums of the clusters' own. Says whether it could.
    fn add_up_by_cluster(&mut self) -> bool {
        if !self.calls.iter().all(|call| call.is_additive() || self.counts_clusters(call)) {
            return false;
        }
        for index in 0..self.calls.len() {
            if !self.counts_clusters(&self.calls[index]) {
                let own = self.within_clusters(self.calls[index].clone());
                self.calls[index] = Call::of(&SUM, own.combine(Binary::Coalesce, Formula::number(0.0)));
            }
        }
        true
    }
}

impl Program {
    /// Whether an input of its calls can be NULL.
    pub(crate) fn may_read_null(&self) -> bool {
        self.nulls == Nulls::Aggregate || self.rollup.is_some()
    }

    /// The sampling weights, in the table that its calls read.
    pub(crate) fn weights(&self) -> Option<Formula> {
        let column = match &self.rollup {
            Some(rollup) => rollup.weights.map(|range| range.least),
            None => self.weight_input,
        };
        column.map(Formula::input).or(self.reweighting.map(|_| Formula::number(1.0)))
    }

    /// Refuses collected rows whose values an aggregate has no meaning for.
    pub(crate) fn check<'a>(&self, rows: impl Iterator<Item = &'a [f64]> + Clone) -> Result<()> {
        self.requirements.iter().try_for_each(|requirement| requirement.check(rows.clone()))
    }
}

/// Which rows a NULL takes out of a statistic.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Nulls {
    /// A row with a NULL in any column that is used is skipped by every aggregate.
    #[default]
    Row,
    /// Each aggregate skips the rows in which its own arguments are NULL, as in SQL.
    Aggregate,
}

/// What the arms are weighted to one mix of.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Reweighting {
    /// The design's strata, whose sizes in each arm are then taken as they came.
    Strata,
    /// Groups of rows that are no part of the design, and may cut across its units.
    Groups,
}

/// How a message speaks of a value whose type does not fit.
#[derive(Clone, Debug)]
pub struct Description {
    /// Such as "day is VARCHAR".
    pub(crate) type_is: String,
    /// Sentences on how to make a number of it, each after a space.
    pub(crate) way_to_number: &'static str,
}

impl Description {
    pub(crate) fn not_a_number(&self) -> String {
        format!("{}, but it must be a number or BOOLEAN.{}", self.type_is, self.way_to_number)
    }

    pub(super) fn has_no_order(&self) -> String {
        format!(
            "{}, but it must be a number or a date to be put in order. Cast it in the query, as in day::DATE.",
            self.type_is
        )
    }
}

/// The columns on offer to a statistic.
#[derive(Clone, Debug, Default)]
pub struct Schema {
    /// Each column's names. It may have several.
    pub names: Vec<Vec<String>>,
    /// What each column holds. If this is empty, they are taken to suit their use.
    pub value_types: Vec<ValueType>,
    /// For each column, what to say if its type does not fit.
    pub descriptions: Vec<Description>,
    /// Which texts are equal.
    pub collation: Collation,
    /// The rule for NULLs, if the call names one.
    pub nulls: Option<Nulls>,
    /// Whether one more column, after those that have names, holds sampling weights.
    pub is_weighted: bool,
    /// How the rows' weights will be rescaled in the sample, if they will. They then need some even if none are given.
    pub reweighting: Option<Reweighting>,
    /// Whether new values will be drawn for the columns, which must then all be read as numbers.
    pub is_redrawn: bool,
    /// Whether the rows lie in clusters, within which an inner aggregate can run.
    pub is_clustered: bool,
}

impl Schema {
    pub(crate) fn of(names: Vec<Vec<String>>) -> Self {
        Self { names, ..Self::default() }
    }

    /// `width` columns passed by position, which are `x`, `y` and `z`, and also `x1`, `x2`, ...
    pub fn positional(width: usize) -> Self {
        let names = |i: usize| {
            ["x", "y", "z"]
                .get(i)
                .map(|&name| name.into())
                .into_iter()
                .chain([format!("x{}", i + 1)])
                .collect()
        };
        Self::of((0..width).map(names).collect())
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Input {
    /// Its place in the schema.
    pub column: usize,
    pub(crate) reading: Reading,
}

impl Input {
    pub(super) fn number(column: usize) -> Self {
        Self { column, reading: Reading::Number }
    }

    /// Whether the table holds the column's own values.
    pub(crate) fn is_number(self) -> bool {
        self.reading == Reading::Number
    }
}

/// How a column's values become numbers.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Reading {
    Number,
    /// As codes, which are only equal or unequal.
    Code,
    /// As the days since 1970 of a date or a timestamp.
    Day,
    /// As what one double leaves out: a timestamp's nanoseconds within its day, or a whole number less the nearest double.
    Residual,
}

/// The arguments of each of a statistic's aggregates.
#[derive(Clone, Debug, Default)]
pub(crate) struct NullRule {
    aggregates: Vec<Vec<Formula>>,
    /// Whether the statistic grows with the number of rows, as a total does. Skipping a row then
    /// leaves its value as it is, but fixes a number that should vary.
    pub(crate) counts_rows: bool,
}

impl NullRule {
    /// Whether it is known. It is not where the call names its own rule.
    pub(crate) fn is_implied(&self) -> bool {
        !self.aggregates.is_empty()
    }

    /// Whether some aggregate has no NULL argument in a row whose inputs are NULL as `is_null` says.
    pub(crate) fn is_used_by_sql(&self, is_null: impl Fn(usize) -> bool) -> bool {
        let gives_null = |argument: &Formula| {
            argument.fold(
                |leaf| matches!(leaf, Step::Input(input) if is_null(input)),
                |_, operand| operand,
                // These can have a value though one operand has none.
                |left, operation, right| match operation {
                    Binary::Least | Binary::Greatest | Binary::And | Binary::Or => left && right,
                    _ => left || right,
                },
                |_, then, otherwise| then && otherwise,
            )
        };
        self.aggregates.iter().any(|arguments| !arguments.iter().any(gives_null))
    }
}

impl Statistic {
    /// Which rows a NULL takes out of it.
    pub fn nulls(&self) -> Nulls {
        self.program.nulls
    }

    /// Whether its rule is to skip a row that has any NULL, and SQL would make nothing of such a row either.
    pub(crate) fn skips_nulls_as_sql_does(&self) -> bool {
        let rule = self.null_rule();
        let mut inputs = (0..self.inputs().len()).filter(|&input| Some(input) != self.weight_input());
        self.nulls() == Nulls::Row
            && !rule.counts_rows
            && !inputs.any(|null| rule.is_used_by_sql(|input| input == null))
    }

    /// How SQL would treat NULLs in its inputs.
    pub(crate) fn null_rule(&self) -> NullRule {
        let Program { calls, outputs, .. } = &*self.program;
        NullRule {
            aggregates: calls.iter().map(|call| call.formulas().cloned().collect()).collect(),
            counts_rows: outputs
                .iter()
                .any(|output| self.power_of_rows(output).is_some_and(|power| power != 0)),
        }
    }

    /// Whether it might change if every row came twice, as a total does and a mean does not.
    pub(crate) fn may_count_rows(&self) -> bool {
        let Program { calls, outputs, .. } = &*self.program;
        calls.iter().any(Call::is_additive)
            && outputs.iter().any(|output| self.power_of_rows(output) != Some(0))
    }

    /// The slope of one `output` by the logarithm of the number of rows, where its terms have these values. Only totals grow with that.
    pub(crate) fn growth(&self, output: usize, terms: &[f64]) -> f64 {
        let growing = |(term, &value): (&Term, &f64)| {
            Slope::new(
                value,
                if matches!(term.measure, Measure::Total | Measure::Count) { value } else { 0.0 },
            )
        };
        self.output(output, &self.terms.iter().zip(terms).map(growing).collect::<Vec<_>>()).slope
    }

    /// The power of the number of rows that `output` grows as, if there is one.
    fn power_of_rows(&self, output: &Formula) -> Option<i32> {
        let calls = &self.program.calls;
        output.fold(
            |leaf| Some(i32::from(matches!(leaf, Step::Input(call) if calls[call].is_additive()))),
            |step, power| power.filter(|&power| power == 0 || step == Step::Negate),
            |left, operation, right| match (left?, operation, right?) {
                (a, Binary::Multiply, b) => Some(a + b),
                (a, Binary::Divide, b) => Some(a - b),
                (a, Binary::NullIf | Binary::Coalesce, _) => Some(a),
                (a, _, b) => (a == b).then_some(a),
            },
            |_, _, _| None,
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_row_without_x_is_used_only_by_an_aggregate_that_can_do_without_it() {
        let is_used =
            |text| Statistic::of_columns(text, 2).unwrap().null_rule().is_used_by_sql(|input| input == 0);
        assert!(["sum(x) / sum(y)", "sum(x) / count(*)", "avg(greatest(x, y))"].into_iter().all(is_used));
        assert!(
            !["avg(x)", "corr", "avg(x - y)", "weighted_avg", "sum(x) / count(x)"].into_iter().any(is_used)
        );
    }
}
