//! One group's rows, sorted once for all the metrics and arms.

use xxhash_rust::xxh3::xxh3_64_with_seed;

use crate::budget::Budget;
use crate::error::Result;
use crate::sample::{ByCluster, Covariate, Design, Frame, Location, Role, Sample, Sampling, Table, Units};
use crate::state::{Reads, Summary};
use crate::statistic::{Merging, Statistic};

/// About what it costs to see whether a row can be merged, in draws.
const COST_OF_LOOK: f64 = 10.0;

/// A statistic, and where the collected table has its inputs.
#[derive(Clone)]
pub(crate) struct Metric {
    pub(crate) statistic: Statistic,
    /// For each of its inputs, that column's place.
    pub(crate) columns: Vec<usize>,
    /// Whether it leaves out the rows that have a NULL in any of those, and the units that then have none.
    pub(crate) skips_nulls: bool,
    /// Whether new rows will be drawn, which needs the plain ones as well as the arguments.
    pub(crate) keeps_rows: bool,
    /// Whether its limits come from the whole design, in which rows with a NULL and weighted arms are domains.
    pub(crate) is_design_based: bool,
    /// Whether the number of units is taken to vary by chance, as a total's reader may expect.
    pub(crate) sizes_vary: bool,
}

impl Metric {
    /// Whether the units outside a subset matter to its error beyond small-sample terms. Among exchangeable units
    /// they do only to a total, and poststratification takes the strata's sizes as they came.
    pub(crate) fn depends_on_other_units(&self, design: &Design) -> bool {
        let (statistic, can_be_domain) = (&self.statistic, !self.keeps_rows && self.can_be_domain(design));
        can_be_domain && (statistic.may_count_rows() || design.has_structure() && !statistic.is_reweighted())
    }

    /// Whether rows with no mass can stand for the design's other units. Replicate weights stand for those themselves.
    pub(super) fn can_be_domain(&self, design: &Design) -> bool {
        !self.statistic.needs_time() && !matches!(design.sampling, Sampling::Replicated(_))
    }

    /// Whether the units of arms that it does not compare matter so, as they do among the subgroups of a weighted survey.
    pub(crate) fn has_arms_as_domains(&self, design: &Design) -> bool {
        let is_of_weighted_arms =
            self.statistic.has_own_weights() && !matches!(design.units, Units::Times(_));
        self.is_design_based && is_of_weighted_arms && self.depends_on_other_units(design)
    }

    pub(crate) fn reads(&self) -> Reads<'_> {
        Reads { statistic: &self.statistic, columns: &self.columns, skips_nulls: self.skips_nulls }
    }

    /// Whether it is worth looking for a [`Merging`] of its rows in `table`.
    fn may_merge(&self, table: &Table, design: &Design) -> bool {
        let reads_only_arguments = !self.keeps_rows && !self.statistic.is_rolled_up();
        reads_only_arguments
            && !design.sampling.links_units()
            && matches!(design.units, Units::Clusters(_))
            && Merging::may_pay(table)
    }

    /// The table's column of sampling weights, which all the metrics share.
    fn weight_column(&self) -> Option<usize> {
        self.statistic.weight_input().map(|input| self.columns[input])
    }
}

/// What is done to make the arms more alike before they are compared.
#[derive(Clone, Default)]
pub(crate) struct Adjustments {
    /// The columns that estimates are regressed on.
    pub(crate) covariates: Vec<Covariate>,
    /// Whether each arm is weighted to the pooled mix of strata, or of `groups`.
    pub(crate) poststratify: bool,
    /// The table's column of the codes of those groups, if they are not the strata.
    pub(crate) groups: Option<usize>,
}

impl Adjustments {
    pub(crate) fn is_empty(&self) -> bool {
        self.covariates.is_empty() && !self.poststratify
    }

    /// Where the collected table has the covariates and the groups.
    pub(crate) fn columns(&self) -> Vec<usize> {
        self.covariates.iter().map(|covariate| covariate.column).chain(self.groups).collect()
    }
}

/// The whole design that a table's rows are a part of.
#[derive(Clone, Copy)]
pub(crate) struct Within<'a> {
    pub(crate) frame: &'a Frame<'a>,
    pub(crate) is_segment: bool,
    /// Whether their estimates are to be correlated with those of other parts. If the units are rows, the table's
    /// last column then holds the number of each one's segment.
    pub(crate) is_joint: bool,
}

/// Some of a group's rows, or some of the pieces of its summary.
#[derive(Clone, Copy)]
pub(crate) struct Collected<'a> {
    pub(crate) table: &'a Table,
    pub(crate) summary: Option<&'a Summary<'a>>,
}

/// The units of all the arms, in order.
pub(crate) struct Arrangement<'a> {
    pub(super) table: &'a Table,
    pub(super) summary: Option<&'a Summary<'a>>,
    pub(super) design: &'a Design,
    /// The whole design, and where the sample's units lie in it.
    pub(super) within: Option<(Within<'a>, Location)>,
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
    pub(crate) fn new(
        Collected { table, summary }: Collected<'a>,
        design: &'a Design,
        metrics: &'a [Metric],
        adjustments: &'a Adjustments,
        within: Option<Within<'a>>,
        budget: &'a Budget,
    ) -> Result<Self> {
        let may_be_domain = |metric: &Metric| within.is_some() && metric.depends_on_other_units(design);
        let may_merge = |metric: &Metric| {
            adjustments.is_empty() && metric.may_merge(table, design) && !may_be_domain(metric)
        };
        let needs_parts = summary.is_none()
            && metrics.iter().any(|metric| metric.statistic.is_rolled_up() || may_merge(metric));
        let by_cluster = needs_parts.then(|| ByCluster::new(table, design, budget)).transpose()?;

        let merging = |metric: &Metric| match &by_cluster {
            Some(rows) if may_merge(metric) => metric.statistic.merging(rows, &metric.columns, budget),
            _ => Ok(None),
        };
        let work = COST_OF_LOOK * (metrics.len() * table.rows()) as f64;
        let mergings = budget.workers.map(metrics.len(), work, |metric| merging(&metrics[metric]))?;

        let read_by_row = metrics_read_by_row(metrics, &mergings);
        let weights = metrics[0].weight_column();
        let mut columns = columns_to_sort(&read_by_row, adjustments, weights);
        columns.extend(
            within.filter(|within| within.is_joint && design.units == Units::Rows).map(|_| table.width() - 1),
        );
        if summary.is_some() {
            columns = (0..table.width()).collect();
        }
        let needs_rows = !read_by_row.is_empty() || !columns.is_empty() || by_cluster.is_none();
        let by_row = needs_rows.then(|| Sample::of_columns(table, design, &columns, budget)).transpose()?;
        let mut this = Self {
            table,
            summary,
            design,
            within: None,
            adjustments,
            budget,
            by_row,
            columns,
            weights,
            by_cluster,
            metrics,
            mergings,
        };
        if let Some(within) = within {
            this.within = Some((within, within.frame.locate(table, design, this.sample(), budget)?));
        }
        Ok(this)
    }

    /// For each unit, the key that stands for it in an influence sketch, and the factor on its influence there.
    /// A unit's repeats are independent, so their variances add.
    pub(super) fn sketch_keys(&self) -> Vec<(u64, f64)> {
        let sample = self.sample();
        let Some((_, location)) = self.within.as_ref().filter(|(within, _)| within.is_joint) else {
            return (0..sample.units()).map(|unit| (unit as u64, sample.unit_count(unit).sqrt())).collect();
        };
        if sample.is_clustered() {
            return location.units.iter().map(|&unit| (unit as u64, 1.0)).collect();
        }
        // A row is known by its cell, its values and its segment, and equal rows by one key.
        let key =
            |row: usize| xxh3_64_with_seed(bytemuck::cast_slice(sample.row(row)), location.units[row] as u64);
        let mut keys: Vec<(u64, f64)> = (0..sample.rows()).map(|row| (key(row), sample.count(row))).collect();
        for equal in keys.chunk_by_mut(|a, b| a.0 == b.0) {
            let root = equal.iter().map(|&(_, count)| count).sum::<f64>().sqrt();
            equal.iter_mut().for_each(|(_, count)| *count /= root);
        }
        keys
    }

    pub(crate) fn sample(&self) -> &Sample {
        self.by_row.as_ref().unwrap_or_else(|| self.by_cluster().layout())
    }

    /// Where the sample has one of the table's columns.
    pub(super) fn place(&self, column: usize) -> usize {
        self.summary.map_or_else(
            || self.columns.partition_point(|&other| other < column),
            |summary| summary.place(column),
        )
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
    columns.extend(adjustments.columns());
    columns.extend(weights.filter(|_| !adjustments.is_empty()));
    columns.sort_unstable();
    columns.dedup();
    columns
}
