//! One group's rows, sorted once, from which any metric in any arm or pair of arms gets its estimator.

use super::reweighting::{Factors, Sizes};
use crate::error::{Error, Result};
use crate::estimator::{Contrast, Estimator};
use crate::limits::Limits;
use crate::note::Note;
use crate::sample::{Covariate, Covariates, Design, Role, Sample, Selection, Subject, Table, UnitRows};
use crate::statistic::{Prepared, Statistic};

/// A statistic, and where the collected table has its inputs.
#[derive(Clone)]
pub struct Metric {
    /// The statistic.
    pub statistic: Statistic,
    /// For each of its inputs, that column's place.
    pub columns: Vec<usize>,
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
    table: &'a Table,
    design: &'a Design,
    adjustments: &'a Adjustments,
    limits: &'a Limits,
    /// The columns that are read row by row.
    sample: Sample,
    /// Their places in the table.
    columns: Vec<usize>,
    /// The table's column of sampling weights.
    weights: Option<usize>,
    /// The rows of each cluster, if some metric has inner aggregates.
    parts: Option<UnitRows<'a>>,
    /// Each arm's size in each stratum, if they are to be reweighted.
    sizes: Option<Sizes>,
}

/// A metric's inputs, for the units of an [`Arrangement`].
pub struct Measured<'a> {
    arrangement: &'a Arrangement<'a>,
    metric: &'a Metric,
    /// The values of its inner aggregates, or why some cluster has none.
    of_clusters: Option<Result<Sample, Note>>,
}

/// A subject's units, and the factors on their weights.
pub struct Focus {
    /// The arms.
    pub subject: Subject,
    /// The units.
    pub selection: Selection,
    factors: Option<Factors>,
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
        let mut this =
            Self { table, design, adjustments, limits, sample, columns, weights, parts, sizes: None };
        if adjustments.poststratify {
            this.sizes = Some(Sizes::new(&this.sample, weights.map(|column| this.place(column)), limits)?);
        }
        Ok(this)
    }

    /// The sample of all the arms.
    pub fn sample(&self) -> &Sample {
        &self.sample
    }

    /// Where the sample has one of the table's columns.
    fn place(&self, column: usize) -> usize {
        self.columns.partition_point(|&other| other < column)
    }

    /// The units of `subject`.
    pub fn focus(&self, subject: Subject) -> Result<Focus> {
        let factors = self.sizes.as_ref().map(|sizes| sizes.factors(subject)).transpose()?;
        let keeps = |stratum: u32| factors.as_ref().is_none_or(|factors| factors.keeps(stratum));
        Ok(Focus { subject, selection: self.sample.select(subject, keeps, self.limits)?, factors })
    }

    /// Runs any inner aggregates of `metric`, for all the arms at once.
    pub fn measure(&'a self, metric: &'a Metric) -> Result<Measured<'a>> {
        let of_clusters = match metric.statistic.is_rolled_up().then(|| self.roll_up(metric, |_| true)) {
            None => None,
            Some(Err(Error::Thin(note))) => Some(Err(note)),
            Some(outcome) => Some(Ok(outcome?)),
        };
        Ok(Measured { arrangement: self, metric, of_clusters })
    }

    /// The sample of a metric's inner aggregates, over the rows that it `reads`.
    fn roll_up(&self, metric: &Metric, reads: impl Fn(usize) -> bool) -> Result<Sample> {
        let _memory = self.limits.reserve::<f64>(self.table.rows() * (metric.columns.len() + 1))?;
        let mut inputs = self.table.of_columns(&metric.columns);
        inputs.blank_rows(reads);
        let parts = self.parts.as_ref().expect("they are found for any metric that is rolled up");
        metric.statistic.roll_up(&inputs, parts, self.design, self.limits)
    }

    /// The terms that the units in `focus` are adjusted for, if there are covariates.
    fn covariates(&self, focus: &Focus) -> Result<Option<Covariates>> {
        let given = &self.adjustments.covariates;
        if given.is_empty() {
            return Ok(None);
        }
        let columns = given.iter().map(|covariate| covariate.column).chain(self.weights);
        let places: Vec<usize> = columns.map(|column| self.place(column)).collect();
        let sample = self.sample.selected(&focus.selection, &places, self.limits)?;
        let mut covariates = Covariates::new(&sample, given, self.weights.map(|_| given.len()), self.limits)?;
        if let Some(factors) = &focus.factors {
            for (arm, weights) in covariates.weights.iter_mut().enumerate() {
                for cell in sample.cells() {
                    let factor = factors.of(cell.stratum, arm);
                    weights[cell.units.clone()].iter_mut().for_each(|weight| *weight *= factor);
                }
            }
        }
        Ok(Some(covariates))
    }
}

impl Measured<'_> {
    /// What the metric's outer aggregates read, in the units of `focus`.
    fn inputs(&self, focus: &Focus) -> Result<Sample> {
        let Self { arrangement, metric, .. } = *self;
        let whole = |sample: &Sample| {
            sample.selected(&focus.selection, &(0..sample.width()).collect::<Vec<_>>(), arrangement.limits)
        };
        let arms = focus.subject.arms();
        match &self.of_clusters {
            None => {
                let places: Vec<usize> =
                    metric.columns.iter().map(|&column| arrangement.place(column)).collect();
                arrangement.sample.selected(&focus.selection, &places, arrangement.limits)
            }
            Some(Ok(sample)) => whole(sample),
            Some(Err(note)) if arms.len() == arrangement.sample.arms() => Err(note.clone().into()),
            // The cluster that is at fault may lie in another arm.
            Some(Err(_)) => {
                let labels = arrangement.table.factor(Role::Arm).expect("there are several arms");
                whole(&arrangement.roll_up(metric, |row| arms.contains(&labels.level(row)))?)
            }
        }
    }

    /// Hands `summarize` the estimator of this metric in `focus`. It may have too few units to resample.
    pub fn estimate<T>(
        &self,
        focus: &Focus,
        contrast: Contrast,
        summarize: impl FnOnce(&Estimator) -> Result<T>,
    ) -> Result<T> {
        let (arrangement, limits) = (self.arrangement, self.arrangement.limits);
        let Prepared { statistic, mut sample } =
            self.metric.statistic.prepare_sample(self.inputs(focus)?, limits)?;
        if let Some(factors) = &focus.factors {
            sample.rescale(statistic.weighted_columns(), |stratum, arm| factors.of(stratum, arm));
            sample.add_notes(&factors.notes);
        }
        if focus.subject.control.is_some() {
            sample.check_variation()?;
        }
        let rows = self.metric.keeps_rows.then(|| self.inputs(focus)).transpose()?;
        let covariates = if focus.subject.control.is_some() { arrangement.covariates(focus)? } else { None };
        let mut estimator = Estimator::new(&sample, &statistic, contrast, limits)?;
        estimator.rows = rows.as_ref();
        match &covariates {
            Some(covariates) => summarize(&estimator.adjusted(covariates)?),
            None => summarize(&estimator),
        }
    }
}
