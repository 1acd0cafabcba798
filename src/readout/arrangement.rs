//! One group's rows, sorted once for all the metrics and arms.

use crate::budget::Budget;
use crate::error::Result;
use crate::sample::{ByCluster, Covariate, Design, Role, Sample, Table, Units};
use crate::statistic::{Merging, Statistic};

/// About what it costs to see whether a row can be merged, in draws.
const COST_OF_LOOK: f64 = 10.0;

/// A statistic, and where the collected table has its inputs.
#[derive(Clone)]
pub struct Metric {
    /// The statistic.
    pub statistic: Statistic,
    /// For each of its inputs, that column's place.
    pub columns: Vec<usize>,
    /// Whether it leaves out the rows that have a NULL in any of those, and the units that then have none.
    pub skips_nulls: bool,
    /// Whether new rows will be drawn, which needs the plain ones as well as the arguments.
    pub keeps_rows: bool,
}

impl Metric {
    /// Whether it is worth looking for a [`Merging`] of its rows in `table`.
    fn may_merge(&self, table: &Table, design: &Design) -> bool {
        let reads_only_arguments = !self.keeps_rows && !self.statistic.is_rolled_up();
        reads_only_arguments && matches!(design.units, Units::Clusters(_)) && Merging::may_pay(table)
    }

    /// The table's column of sampling weights, which all the metrics share.
    fn weight_column(&self) -> Option<usize> {
        self.statistic.weight_input().map(|input| self.columns[input])
    }
}

/// What is done to make the arms more alike before they are compared.
#[derive(Clone, Default)]
pub struct Adjustments {
    /// The columns that estimates are regressed on.
    pub covariates: Vec<Covariate>,
    /// Whether each arm is weighted to the pooled mix of strata.
    pub poststratify: bool,
}

impl Adjustments {
    /// Whether nothing is.
    pub fn is_empty(&self) -> bool {
        self.covariates.is_empty() && !self.poststratify
    }
}

/// The units of all the arms, in order.
pub struct Arrangement<'a> {
    pub(super) table: &'a Table,
    design: &'a Design,
    pub(super) adjustments: &'a Adjustments,
    pub(super) budget: &'a Budget,
    /// The columns that are read row by row. There is none if every metric reads whole clusters.
    by_row: Option<Sample>,
    /// Their places in the table.
    columns: Vec<usize>,
    /// The table's column of sampling weights.
    pub(super) weights: Option<usize>,
    /// The rows of each cluster, if there are clusters and some metric may read them as a whole.
    by_cluster: Option<ByCluster<'a>>,
    pub(super) metrics: &'a [Metric],
    /// For each metric, how its rows are merged within clusters, if they are.
    pub(super) mergings: Vec<Option<Merging>>,
}

impl<'a> Arrangement<'a> {
    /// Sorts the columns of `table` that `metrics` and `adjustments` read.
    pub fn new(
        table: &'a Table,
        design: &'a Design,
        metrics: &'a [Metric],
        adjustments: &'a Adjustments,
        budget: &'a Budget,
    ) -> Result<Self> {
        let may_merge = |metric: &Metric| adjustments.is_empty() && metric.may_merge(table, design);
        let needs_parts = metrics.iter().any(|metric| metric.statistic.is_rolled_up() || may_merge(metric));
        let by_cluster = needs_parts.then(|| ByCluster::new(table, design, budget)).transpose()?;

        let merging = |metric: &Metric| match &by_cluster {
            Some(rows) if may_merge(metric) => metric.statistic.merging(rows, &metric.columns, budget),
            _ => Ok(None),
        };
        let work = COST_OF_LOOK * (metrics.len() * table.rows()) as f64;
        let mergings = budget.workers.map(metrics.len(), work, |metric| merging(&metrics[metric]))?;

        let read_by_row = metrics_read_by_row(metrics, &mergings);
        let weights = metrics[0].weight_column();
        let columns = columns_to_sort(&read_by_row, adjustments, weights);
        let needs_rows = !read_by_row.is_empty() || !columns.is_empty() || by_cluster.is_none();
        let by_row = needs_rows.then(|| Sample::of_columns(table, design, &columns, budget)).transpose()?;
        Ok(Self {
            table,
            design,
            adjustments,
            budget,
            by_row,
            columns,
            weights,
            by_cluster,
            metrics,
            mergings,
        })
    }

    /// The sample of all the arms.
    pub fn sample(&self) -> &Sample {
        self.by_row.as_ref().unwrap_or_else(|| self.by_cluster().layout())
    }

    /// Where the sample has one of the table's columns.
    pub(super) fn place(&self, column: usize) -> usize {
        self.columns.partition_point(|&other| other < column)
    }

    /// The sample of a metric's inner aggregates, in all the arms or `only` in some.
    pub(super) fn roll_up(&self, metric: &Metric, only: Option<&[usize]>) -> Result<Sample> {
        let rows = self.by_cluster();
        let (mut inputs, _memory) = rows.of_columns(&metric.columns, self.budget)?;
        if let Some(arms) = only {
            let labels = self.table.factor(Role::Arm).expect("there are several arms");
            inputs.to_mut().blank_rows(|row| arms.contains(&labels.level(rows.parts.labelled_as(row))));
        }
        metric.statistic.roll_up(&inputs, rows, self.design, self.budget)
    }

    /// The sample of a metric's arguments, after this `merging`.
    pub(super) fn merge(&self, metric: &Metric, merging: &Merging) -> Result<Sample> {
        merging.sample(self.by_cluster(), &metric.columns, self.budget)
    }

    fn by_cluster(&self) -> &ByCluster<'a> {
        self.by_cluster
            .as_ref()
            .expect("the rows are put in order for any metric that is rolled up or merged")
    }
}

/// Those of `metrics` that read neither inner aggregates nor merged rows.
fn metrics_read_by_row<'a>(metrics: &'a [Metric], mergings: &[Option<Merging>]) -> Vec<&'a Metric> {
    let unmerged = metrics.iter().zip(mergings).filter(|(_, merging)| merging.is_none());
    unmerged.map(|(metric, _)| metric).filter(|metric| !metric.statistic.is_rolled_up()).collect()
}

/// The columns that `metrics` and `adjustments` read, in ascending order. Any adjustment reads the sampling `weights`.
fn columns_to_sort(metrics: &[&Metric], adjustments: &Adjustments, weights: Option<usize>) -> Vec<usize> {
    let mut columns: Vec<usize> = metrics.iter().flat_map(|metric| metric.columns.clone()).collect();
    columns.extend(adjustments.covariates.iter().map(|covariate| covariate.column));
    columns.extend(weights.filter(|_| !adjustments.is_empty()));
    columns.sort_unstable();
    columns.dedup();
    columns
}
