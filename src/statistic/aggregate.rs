//! Every aggregate that a statistic may call.

use super::formula::Formula;
use super::model::{MODELS, ModelReading};
use super::moment::Moment;
use super::rank::{
    Agreement, Auc, AveragePrecision, CurveReading, Gini, Kendall, Mad, Quantile, Rank, Score, Spearman,
    Survival, TrimmedMean,
};

/// How an aggregate is computed.
#[derive(Clone, Copy)]
pub(super) enum Definition {
    /// From a few sums.
    Moment(Moment),
    /// From sorted values. The function gets the columns and the constants.
    Rank(fn(&[usize], &[f64]) -> Box<dyn Rank>),
    /// From a fitted model.
    Model(ModelReading),
    /// In terms of other aggregates, of `x` and `y`.
    Text(&'static str),
}

/// What an aggregate takes in one position.
#[derive(Clone, Copy)]
pub(super) enum AggregateParameter {
    Column(&'static str),
    /// A column whose values must lie in a domain.
    Bounded(&'static str, Domain),
    /// A column of any type. If there are several, they must be alike.
    Labels(&'static str),
    /// One or more columns, which come last.
    Columns(&'static str),
    /// A constant's name, what it may be in words, and the test for that.
    Constant(&'static str, &'static str, fn(f64) -> bool),
}

impl AggregateParameter {
    pub fn name(self) -> &'static str {
        let (Column(name) | Bounded(name, _) | Labels(name) | Columns(name) | Constant(name, ..)) = self;
        name
    }
}

/// The values that a column may have.
#[derive(Clone, Copy)]
pub(super) struct Domain {
    pub words: &'static str,
    pub allows: fn(f64) -> bool,
}

/// An aggregate function within a statistic.
pub struct Aggregate {
    /// Its name, then any others.
    pub names: &'static [&'static str],
    /// What it computes.
    pub description: &'static str,
    pub(super) parameters: &'static [AggregateParameter],
    /// The constant that its bare name implies.
    pub(super) default: Option<f64>,
    pub(super) definition: Definition,
}

impl PartialEq for Aggregate {
    fn eq(&self, other: &Self) -> bool {
        self.names == other.names
    }
}

use AggregateParameter::{Bounded, Column, Columns, Constant, Labels};

const X: &[AggregateParameter] = &[Column("x")];
const X_Y: &[AggregateParameter] = &[Column("x"), Column("y")];
const FLAG: Domain = Domain { words: "0 or 1, or BOOLEAN", allows: |x| x == 0.0 || x == 1.0 };
const CHANCE: Domain = Domain { words: "from 0 to 1", allows: |x| (0.0..=1.0).contains(&x) };
const PREDICTED_LABEL: &[AggregateParameter] = &[Bounded("predicted", FLAG), Bounded("label", FLAG)];
const CHANCE_LABEL: &[AggregateParameter] = &[Bounded("score", CHANCE), Bounded("label", FLAG)];
const CLASSES: &[AggregateParameter] = &[Labels("predicted"), Labels("label")];
const TIME: AggregateParameter = Bounded("time", Domain { words: "at least 0", allows: |x| x >= 0.0 });
const TIME_EVENT_AT: &[AggregateParameter] =
    &[TIME, Bounded("event", FLAG), Constant("at", "of at least 0", |at| at >= 0.0 && at.is_finite())];
const Y_X: &[AggregateParameter] = &[Column("y"), Column("x")];

pub(super) const fn aggregate(
    names: &'static [&'static str],
    parameters: &'static [AggregateParameter],
    definition: Definition,
    description: &'static str,
) -> Aggregate {
    Aggregate { names, description, parameters, default: None, definition }
}

/// The aggregates that are not models.
#[rustfmt::skip]
static AGGREGATES: &[Aggregate] = {
    use Definition::{Moment as Sums, Rank as Ranks, Text};
    &[
        aggregate(&["mean", "avg"], X, Sums(Moment::Mean), "The mean."),
        aggregate(&["sum"], X, Sums(Moment::Sum), "The total. Resamples keep the number of units, so it is n times a mean."),
        aggregate(&["count"], &[Labels("x")], Sums(Moment::Count), "The number of rows, also `count(*)`. `count(DISTINCT id)` is the number of clusters."),
        aggregate(&["count_if", "countif"], X, Text("sum(x <> 0)"), "The number of rows that meet a condition."),
        aggregate(&["var", "var_samp", "variance"], X, Sums(Moment::Variance { sample: true }), "The variance, with divisor n - 1."),
        aggregate(&["var_pop"], X, Sums(Moment::Variance { sample: false }), "The variance, with divisor n."),
        aggregate(&["stddev", "stddev_samp", "sd"], X, Sums(Moment::Deviation { sample: true }), "The root of `var`."),
        aggregate(&["stddev_pop"], X, Sums(Moment::Deviation { sample: false }), "The root of `var_pop`."),
        aggregate(&["cv"], X, Text("stddev(x) / avg(x)"), "The coefficient of variation, `stddev / mean`."),
        aggregate(&["skewness"], X, Sums(Moment::Skewness), "Skewness, corrected for sample size."),
        aggregate(&["kurtosis"], X, Sums(Moment::Kurtosis), "Excess kurtosis, corrected for sample size."),
        aggregate(&["geomean"], X, Text("exp(avg(ln(x)))"), "The geometric mean of positive values."),
        aggregate(&["median"], X, Text("quantile_cont(x, 0.5)"), "The median."),
        aggregate(
            &["quantile_cont"],
            &[Column("x"), Constant("p", "from 0 to 1", |p| (0.0..=1.0).contains(&p))],
            Ranks(|x, p| Box::new(Quantile { column: x[0], p: p[0] })),
            "The interpolated quantile. `p90` and `p99.9` are short for it.",
        ),
        aggregate(&["iqr"], X, Text("p75(x) - p25(x)"), "The interquartile range."),
        aggregate(&["mad"], X, Ranks(|x, _| Box::new(Mad { column: x[0] })), "The median absolute deviation from the median, unscaled."),
        Aggregate {
            default: Some(0.25),
            ..aggregate(
                &["trimmed_mean"],
                &[Column("x"), Constant("share", "at least 0 and below 0.5", |share| (0.0..0.5).contains(&share))],
                Ranks(|x, share| Box::new(TrimmedMean { column: x[0], share: share[0] })),
                "The mean without `share` of each tail; the end values count in part. The bare name trims 0.25.",
            )
        },
        aggregate(&["gini"], X, Ranks(|x, _| Box::new(Gini { column: x[0] })), "The mean absolute difference over all n² pairs, over twice the mean."),
        aggregate(&["min"], X, Text("p0(x)"), "The minimum. The bootstrap fails for it, and a note says so."),
        aggregate(&["max"], X, Text("p100(x)"), "The maximum. The bootstrap fails for it, and a note says so."),
        aggregate(&["bool_or"], X, Text("max(x <> 0)"), "Whether any row meets a condition. It is meant for use within each cluster."),
        aggregate(&["bool_and"], X, Text("min(x <> 0)"), "Whether every row does."),
        aggregate(&["corr"], X_Y, Sums(Moment::Correlation), "Pearson's correlation."),
        aggregate(&["spearman"], X_Y, Ranks(|x, _| Box::new(Spearman { columns: [x[0], x[1]] })), "The correlation of the midranks."),
        aggregate(&["kendall"], X_Y, Ranks(|x, _| Box::new(Kendall { columns: [x[0], x[1]] })), "Kendall's rank correlation, tau-b."),
        aggregate(&["covar_samp"], X_Y, Sums(Moment::Covariance { sample: true }), "The covariance, with divisor n - 1."),
        aggregate(&["covar_pop"], X_Y, Sums(Moment::Covariance { sample: false }), "The covariance, with divisor n."),
        aggregate(&["ratio"], X_Y, Text("sum(x) / sum(y)"), "`sum(x) / sum(y)`."),
        // As in SQL, a weight counts only where its x is not NULL.
        aggregate(&["weighted_avg"], &[Column("x"), Column("weight")], Text("sum(x * y) / sum(y + 0 * x)"), "The weighted mean."),
        aggregate(&["regr_slope"], Y_X, Sums(Moment::Slope), "The least-squares slope. The response comes first."),
        aggregate(&["regr_intercept"], Y_X, Sums(Moment::Intercept), "The least-squares intercept. The response comes first."),
        aggregate(
            &["auc"],
            &[Column("score"), Column("label")],
            Ranks(|x, _| Box::new(Auc { score: x[0], label: x[1] })),
            "The area under the ROC curve. Labels are 0 and 1, or BOOLEAN. Tied scores count half.",
        ),
        aggregate(&["precision"], PREDICTED_LABEL, Text("avg(y) FILTER (WHERE x)"), "The share of the rows predicted positive that are positive."),
        aggregate(&["recall"], PREDICTED_LABEL, Text("avg(x) FILTER (WHERE y)"), "The share of the positive rows that are predicted positive."),
        aggregate(&["f1"], PREDICTED_LABEL, Sums(Moment::F1), "The harmonic mean of `precision` and `recall`."),
        // The least chance is the gap between 1 and the next double, as in scikit-learn.
        aggregate(
            &["log_loss"],
            CHANCE_LABEL,
            Text("avg(-ln(greatest(y * x + (1 - y) * (1 - x), 2.220446049250313e-16))) FILTER (WHERE x + y >= 0)"),
            "The mean of minus the log of the chance given to the true label. A chance of 0 counts as 2.2e-16.",
        ),
        aggregate(&["brier"], CHANCE_LABEL, Text("avg((x - y) ^ 2)"), "The mean squared difference between the score and the label."),
        aggregate(
            &["average_precision"],
            &[Column("score"), Bounded("label", FLAG)],
            Ranks(|x, _| Box::new(AveragePrecision { score: x[0], label: x[1] })),
            "The mean, over the positive rows, of the precision at each one's score.",
        ),
        aggregate(
            &["macro_f1"],
            CLASSES,
            Ranks(|x, _| Box::new(Agreement { columns: [x[0], x[1]], score: Score::MacroF1 })),
            "The mean of each class's `f1`, over the classes in either column. Labels are of any type.",
        ),
        aggregate(
            &["kappa"],
            CLASSES,
            Ranks(|x, _| Box::new(Agreement { columns: [x[0], x[1]], score: Score::Kappa })),
            "Cohen's kappa, the agreement beyond chance. Labels are of any type.",
        ),
        aggregate(
            &["survival"],
            TIME_EVENT_AT,
            Ranks(|x, at| Box::new(Survival { time: x[0], event: x[1], reading: CurveReading::Share(at[0]) })),
            "The Kaplan-Meier share with no event up to and including time `at`. `event` is 0 for a row that was censored.",
        ),
        aggregate(
            &["median_survival"],
            &[TIME, Bounded("event", FLAG)],
            Ranks(|x, _| Box::new(Survival { time: x[0], event: x[1], reading: CurveReading::Median })),
            "The time at which that share falls to a half.",
        ),
        aggregate(
            &["rmst"],
            TIME_EVENT_AT,
            Ranks(|x, at| Box::new(Survival { time: x[0], event: x[1], reading: CurveReading::Area(at[0]) })),
            "The restricted mean survival time, which is the area under the curve up to time `at`.",
        ),
    ]
};

impl Aggregate {
    /// All the aggregates.
    pub fn all() -> impl Iterator<Item = &'static Self> + Clone {
        AGGREGATES.iter().chain(MODELS)
    }

    /// The aggregate called `name`, and the constant that a name such as `p90` supplies.
    pub(super) fn named(name: &str) -> Option<(&'static Self, Option<f64>)> {
        let find = |name| Self::all().find(|aggregate| aggregate.names.contains(&name));
        let percent = name.strip_prefix('p').and_then(|digits| format!("{digits}e-2").parse().ok());
        match percent {
            Some(p) => Some((find("quantile_cont")?, Some(p))),
            None => Some((find(name)?, None)),
        }
    }

    fn is_variadic(&self) -> bool {
        matches!(self.parameters.last(), Some(Columns(_)))
    }

    /// How many constants it takes.
    pub(super) fn constants(&self) -> usize {
        self.parameters.iter().filter(|parameter| matches!(parameter, Constant(..))).count()
    }

    /// How many columns it takes, when `given` are on offer.
    pub(super) fn columns(&self, given: usize) -> usize {
        (self.parameters.len() - self.constants()).max(if self.is_variadic() { given } else { 0 })
    }

    /// Its name and parameters, as in `quantile_cont(x, p)`.
    pub fn usage(&self) -> String {
        let names: Vec<&str> = self.parameters.iter().map(|parameter| parameter.name()).collect();
        format!("{}({}{})", self.names[0], names.join(", "), if self.is_variadic() { ", ..." } else { "" })
    }

    /// The parameter that each of a call's arguments goes to.
    pub(super) fn parameters(&self) -> impl Iterator<Item = AggregateParameter> {
        self.parameters.iter().copied().chain(std::iter::repeat(Column("x")))
    }

    /// Splits a call's arguments into columns and checked constants.
    pub(super) fn sort_arguments(&self, arguments: Vec<Formula>) -> Result<(Vec<Formula>, Vec<f64>), String> {
        let (wanted, usage) = (self.parameters.len(), self.usage());
        if arguments.len() < wanted || arguments.len() > wanted && !self.is_variadic() {
            return Err(format!("{usage} takes {wanted} argument(s), not {}.", arguments.len()));
        }
        let (mut columns, mut constants) = (Vec::new(), Vec::new());
        for (argument, parameter) in arguments.into_iter().zip(self.parameters()) {
            match (parameter, argument.as_constant()) {
                (Constant(_, _, allows), Some(value)) if allows(value) => constants.push(value),
                (Constant(name, range, _), value) => {
                    let given = value.map_or("a column".into(), |value| value.to_string());
                    return Err(format!("in {usage}, {name} must be a constant {range}, not {given}."));
                }
                _ => columns.push(argument),
            }
        }
        if let Definition::Model(reading) = self.definition {
            reading.check(columns.len(), &constants).map_err(|problem| format!("in {usage}, {problem}"))?;
        }
        Ok((columns, constants))
    }
}
