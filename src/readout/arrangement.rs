//! One group's rows, sorted once for all the metrics and arms.

use crate::error::Result;
use crate::limits::Limits;
use crate::sample::{Covariate, Design, Sample, Table, UnitRows};
use crate::statistic::Statistic;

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
    pub(super) limits: &'a Limits,
    /// The columns that are read row by row.
    sample: Sample,
    /// Their places in the table.
    columns: Vec<usize>,
    /// The table's column of sampling weights.
    pub(super) weights: Option<usize>,
    /// The rows of each cluster, if some metric has inner aggregates.
    parts: Option<UnitRows<'a>>,
}

impl<'a> Arrangement<'a> {
    /// Sorts the columns of `table` that `metrics` and `adjustments` read.
    pub fn new(
        table: &'a Table,
        design: &'a Design,
        metrics: &[Metric],
        adjustments: &'a Adjustments,
        limits: &'a Limits,
    ) -> Result<Self> {
        let (rolled_up, by_row): (Vec<&Metric>, Vec<&Metric>) =
            metrics.iter().partition(|metric| metric.statistic.is_rolled_up());
        let weights = metrics[0].statistic.weight_input().map(|input| metrics[0].columns[input]);
        let mut columns: Vec<usize> = by_row.iter().flat_map(|metric| metric.columns.clone()).collect();
        columns.extend(adjustments.covariates.iter().map(|covariate| covariate.column));
        columns.extend(weights.filter(|_| !adjustments.is_empty()));
        columns.sort_unstable();
        columns.dedup();

        let parts = (!rolled_up.is_empty()).then(|| UnitRows::new(table, design, limits)).transpose()?;
        let sample = match &parts {
            // A row for each cluster is enough to put them in order.
            Some(parts) if by_row.is_empty() && columns.is_empty() => {
                let _memory = limits.reserve::<[u64; 2]>(parts.parts())?;
                Sample::of_columns(&parts.clustered(&parts.firsts, Vec::new()), design, &[], limits)?
            }
            _ => Sample::of_columns(table, design, &columns, limits)?,
        };
        Ok(Self { table, design, adjustments, limits, sample, columns, weights, parts })
    }

    /// The sample of all the arms.
    pub fn sample(&self) -> &Sample {
        &self.sample
    }

    /// Where the sample has one of the table's columns.
    pub(super) fn place(&self, column: usize) -> usize {
        self.columns.partition_point(|&other| other < column)
    }

    /// The sample of a metric's inner aggregates, over the rows that it `reads`.
    pub(super) fn roll_up(&self, metric: &Metric, reads: impl Fn(usize) -> bool) -> Result<Sample> {
        let _memory = self.limits.reserve::<f64>(self.table.rows() * (metric.columns.len() + 1))?;
        let mut inputs = self.table.of_columns(&metric.columns);
        inputs.blank_rows(reads);
        let parts = self.parts.as_ref().expect("they are found for any metric that is rolled up");
        metric.statistic.roll_up(&inputs, parts, self.design, self.limits)
    }
}
