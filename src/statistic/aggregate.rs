//! Every aggregate that a statistic may call.

use super::definition::AggregateParameter::{self, Bounded, Column, Columns, Constant, Labels};
use super::definition::{Aggregate, Definition, Domain, Inner};
use super::model::ModelReading;
use super::moment::Moment;
use super::rank;
use super::rank::classes::Score;
use super::rank::survival::CurveReading;

const X: &[AggregateParameter] = &[Column("x")];
const X_Y: &[AggregateParameter] = &[Column("x"), Column("y")];
pub(super) const FLAG: Domain = Domain { words: "0 or 1, or BOOLEAN", allows: |x| x == 0.0 || x == 1.0 };
pub(super) const WHOLE: Domain =
    Domain { words: "a class, such as score > 0.5", allows: |x| x.fract() == 0.0 };
const CHANCE: Domain = Domain { words: "from 0 to 1", allows: |x| (0.0..=1.0).contains(&x) };
const PREDICTED_LABEL: &[AggregateParameter] = &[Bounded("predicted", FLAG), Bounded("label", FLAG)];
const CHANCE_LABEL: &[AggregateParameter] = &[Bounded("score", CHANCE), Bounded("label", FLAG)];
const CLASSES: &[AggregateParameter] = &[Labels("predicted"), Labels("label")];
const TIME: AggregateParameter = Bounded("time", Domain { words: "at least 0", allows: |x| x >= 0.0 });
const TIME_EVENT_AT: &[AggregateParameter] =
    &[TIME, Bounded("event", FLAG), Constant("at", "of at least 0", |at| at >= 0.0 && at.is_finite())];
const Y_X: &[AggregateParameter] = &[Column("y"), Column("x")];
const K: AggregateParameter = Constant("k", "whole number", |k| k.fract() == 0.0 && k >= 0.0);
const AT: AggregateParameter = Constant("at", "that is finite", f64::is_finite);
const REGRESSION: &[AggregateParameter] = &[K, Column("y"), Columns("x1")];
const GLM: &[AggregateParameter] = &[K, Columns("y")];

const fn aggregate(
    names: &'static [&'static str],
    parameters: &'static [AggregateParameter],
    definition: Definition,
    description: &'static str,
) -> Aggregate {
    Aggregate { names, description, parameters, default: None, definition }
}

/// The parser knows this one, for `count(*)` and `count(DISTINCT id)`.
pub(super) const COUNT: Aggregate = aggregate(
    &["count"],
    &[Labels("x")],
    Definition::Moment(Moment::Count),
    "The number of rows, also `count(*)`. `count(DISTINCT id)` is the number of clusters. \
     Inside another aggregate, `count(DISTINCT x)` is each cluster's number of values.",
);

/// `count(DISTINCT x)` within a cluster, which has no name of its own.
pub(super) const DISTINCT_COUNT: Aggregate =
    aggregate(&["count(DISTINCT)"], &[Labels("x")], Definition::Within(Inner::DistinctCount), "");

/// A cluster's earliest time is found by this one.
pub(super) const ARG_MIN: Aggregate = aggregate(
    &["arg_min", "argmin", "min_by"],
    &[Labels("x"), Column("key")],
    Definition::Within(Inner::ArgMin),
    "The `x` of a cluster's row with the least `key`. Among tied rows it is the least `x`. It runs only inside another aggregate.",
);

/// A cluster's latest time is found by this one.
pub(super) const ARG_MAX: Aggregate = aggregate(
    &["arg_max", "argmax", "max_by"],
    &[Labels("x"), Column("key")],
    Definition::Within(Inner::ArgMax),
    "The same for the greatest `key`. Among tied rows it is the greatest `x`.",
);

/// A regression with no predictor is this one.
pub(super) const MEAN: Aggregate =
    aggregate(&["mean", "avg"], X, Definition::Moment(Moment::Mean), "The mean.");

/// A count or a sum that skips rows, or that runs over clusters, is rewritten as this one.
pub(super) const SUM: Aggregate = aggregate(
    &["sum"],
    X,
    Definition::Moment(Moment::Sum),
    "The total. Resamples keep the number of units, so it is n times a mean.",
);

/// Percentiles such as `p90` stand for this one, and through them `min` and `max`.
pub(super) const QUANTILE: Aggregate = aggregate(
    &["quantile_cont"],
    &[Column("x"), Constant("p", "from 0 to 1", |p| (0.0..=1.0).contains(&p))],
    Definition::Rows(|x, p| Box::new(rank::quantile::Quantile { column: x[0], p: p[0] })),
    "The interpolated quantile. `p90` and `p99.9` are short for it.",
);

/// The parser knows this one, whose labels must be [`WHOLE`] if they are numbers.
pub(super) const MCC: Aggregate = aggregate(
    &["mcc"],
    CLASSES,
    Definition::Rows(|x, _| {
        Box::new(rank::classes::Agreement { columns: [x[0], x[1]], score: Score::Matthews })
    }),
    "Matthews' correlation, for two classes or more. Labels are of any type. It is 0 if either column has only one.",
);

/// The aggregates that are not models.
#[rustfmt::skip]
static AGGREGATES: &[Aggregate] = {
    use Definition::{Moment as Sums, Rows, Text};
    &[
        MEAN,
        SUM,
        COUNT,
        aggregate(&["count_if", "countif"], X, Text("sum(x <> 0)"), "The number of rows that meet a condition."),
        aggregate(&["var", "var_samp", "variance"], X, Sums(Moment::VarSamp), "The variance, with divisor n - 1."),
        aggregate(&["var_pop"], X, Sums(Moment::VarPop), "The variance, with divisor n."),
        aggregate(&["stddev", "stddev_samp", "sd"], X, Sums(Moment::StddevSamp), "The root of `var`."),
        aggregate(&["stddev_pop"], X, Sums(Moment::StddevPop), "The root of `var_pop`."),
        aggregate(&["cv"], X, Text("stddev(x) / avg(x)"), "The coefficient of variation, `stddev / mean`."),
        aggregate(&["skewness"], X, Sums(Moment::Skewness), "Skewness, corrected for sample size."),
        aggregate(&["kurtosis"], X, Sums(Moment::Kurtosis), "Excess kurtosis, corrected for sample size."),
        aggregate(&["geomean"], X, Text("exp(avg(ln(x)))"), "The geometric mean of positive values."),
        aggregate(&["median"], X, Text("quantile_cont(x, 0.5)"), "The median."),
        QUANTILE,
        aggregate(&["iqr"], X, Text("p75(x) - p25(x)"), "The interquartile range."),
        aggregate(&["mad"], X, Rows(|x, _| Box::new(rank::quantile::Mad { column: x[0] })), "The median absolute deviation from the median, unscaled."),
        Aggregate {
            default: Some(0.25),
            ..aggregate(
                &["trimmed_mean"],
                &[Column("x"), Constant("share", "at least 0 and below 0.5", |share| (0.0..0.5).contains(&share))],
                Rows(|x, share| Box::new(rank::quantile::TrimmedMean { column: x[0], share: share[0] })),
                "The mean without `share` of each tail; the end values count in part. The bare name trims 0.25.",
            )
        },
        aggregate(
            &["winsorized_mean"],
            &[
                Column("x"),
                Constant("low", "from 0 to 0.5, such as 0.01 to cap the bottom 1%", |low| (0.0..=0.5).contains(&low)),
                Constant("high", "from 0.5 to 1, such as 0.99 to cap the top 1%", |high| (0.5..=1.0).contains(&high)),
            ],
            Rows(|x, ends| Box::new(rank::quantile::WinsorizedMean { column: x[0], low: ends[0], high: ends[1] })),
            "The mean after capping `x` at its own quantiles `low` and `high`. `winsorized_mean(x, 0, 0.99)` caps only the top.",
        ),
        aggregate(
            &["tail_mean"],
            &[Column("x"), Constant("q", "at least 0 and below 1", |q| (0.0..1.0).contains(&q))],
            Rows(|x, q| Box::new(rank::quantile::TailMean { column: x[0], p: q[0] })),
            "The mean of the values above the quantile `q`. Those equal to it are left out.",
        ),
        aggregate(&["gini"], X, Rows(|x, _| Box::new(rank::concordance::Gini { column: x[0] })), "The mean absolute difference over all n² pairs, over twice the mean."),
        aggregate(&["min"], X, Text("p0(x)"), "The minimum. The bootstrap fails for it, and a note says so."),
        aggregate(&["max"], X, Text("p100(x)"), "The maximum. The bootstrap fails for it, and a note says so."),
        aggregate(&["bool_or"], X, Text("max(x <> 0)"), "Whether any row meets a condition. It is meant for use within each cluster."),
        aggregate(&["bool_and"], X, Text("min(x <> 0)"), "Whether every row does."),
        ARG_MIN,
        ARG_MAX,
        aggregate(&["corr"], X_Y, Sums(Moment::Corr), "Pearson's correlation."),
        aggregate(&["spearman"], X_Y, Rows(|x, _| Box::new(rank::correlation::Spearman { columns: [x[0], x[1]] })), "The correlation of the midranks."),
        aggregate(&["kendall"], X_Y, Rows(|x, _| Box::new(rank::correlation::Kendall { columns: [x[0], x[1]] })), "Kendall's rank correlation, tau-b."),
        aggregate(&["covar_samp"], X_Y, Sums(Moment::CovarSamp), "The covariance, with divisor n - 1."),
        aggregate(&["covar_pop"], X_Y, Sums(Moment::CovarPop), "The covariance, with divisor n."),
        aggregate(&["ratio"], X_Y, Text("sum(x) / sum(y)"), "`sum(x) / sum(y)`."),
        // As in SQL, a weight counts only where its x is not NULL.
        aggregate(&["weighted_avg"], &[Column("x"), Column("weight")], Text("sum(x * y) / sum(y + 0 * x)"), "The weighted mean."),
        aggregate(&["regr_slope"], Y_X, Sums(Moment::Slope), "The least-squares slope. The response comes first."),
        aggregate(&["regr_intercept"], Y_X, Sums(Moment::Intercept), "The least-squares intercept. The response comes first."),
        aggregate(
            &["auc"],
            &[Column("score"), Column("label")],
            Rows(|x, _| Box::new(rank::concordance::Auc { score: x[0], label: x[1] })),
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
            Rows(|x, _| Box::new(rank::concordance::AveragePrecision { score: x[0], label: x[1] })),
            "The mean, over the positive rows, of the precision at each one's score.",
        ),
        aggregate(
            &["macro_f1"],
            CLASSES,
            Rows(|x, _| Box::new(rank::classes::Agreement { columns: [x[0], x[1]], score: Score::MacroF1 })),
            "The mean of each class's `f1`, over the classes in either column. Labels are of any type.",
        ),
        aggregate(
            &["kappa"],
            CLASSES,
            Rows(|x, _| Box::new(rank::classes::Agreement { columns: [x[0], x[1]], score: Score::Kappa })),
            "Cohen's kappa, the agreement beyond chance. Labels are of any type.",
        ),
        MCC,
        aggregate(
            &["survival"],
            TIME_EVENT_AT,
            Rows(|x, at| Box::new(rank::survival::Survival { time: x[0], event: x[1], reading: CurveReading::Share(at[0]) })),
            "The Kaplan-Meier share with no event up to and including time `at`. `event` is 0 for a row that was censored.",
        ),
        aggregate(
            &["median_survival"],
            &[TIME, Bounded("event", FLAG)],
            Rows(|x, _| Box::new(rank::survival::Survival { time: x[0], event: x[1], reading: CurveReading::Median })),
            "The time at which that share falls to a half.",
        ),
        aggregate(
            &["rmst"],
            TIME_EVENT_AT,
            Rows(|x, at| Box::new(rank::survival::Survival { time: x[0], event: x[1], reading: CurveReading::Area(at[0]) })),
            "The restricted mean survival time, which is the area under the curve up to time `at`.",
        ),
    ]
};

/// The aggregates that read a model.
#[rustfmt::skip]
static MODELS: &[Aggregate] = {
    use Definition::Model;
    use super::model::Intercept::{Absent, Fitted};
    use super::model::*;
    &[
        aggregate(&["coef"], REGRESSION, Model(&products::LinearCoefficient { intercept: Fitted }), "The k-th least-squares coefficient. The 0th is the intercept."),
        aggregate(&["coef_origin"], REGRESSION, Model(&products::LinearCoefficient { intercept: Absent }), "The same with no intercept."),
        aggregate(&["logit_coef"], GLM, Model(&glm::GlmCoefficient { link: Link::Logit, intercept: Fitted }), "The k-th coefficient of a logistic regression of `y` on the columns after it."),
        aggregate(&["logit_coef_origin"], GLM, Model(&glm::GlmCoefficient { link: Link::Logit, intercept: Absent }), "The same with no intercept."),
        aggregate(&["poisson_coef"], GLM, Model(&glm::GlmCoefficient { link: Link::Log, intercept: Fitted }), "The k-th coefficient of a Poisson regression."),
        aggregate(&["poisson_coef_origin"], GLM, Model(&glm::GlmCoefficient { link: Link::Log, intercept: Absent }), "The same with no intercept."),
        aggregate(&["rss"], &[Column("y"), Columns("x1")], Model(&products::ResidualSquares), "The residual sum of squares, with an intercept."),
        aggregate(&["lms"], REGRESSION, Model(&refit::LeastMedian { intercept: Fitted }), "The k-th coefficient by least median of squares."),
        aggregate(&["lms_origin"], REGRESSION, Model(&refit::LeastMedian { intercept: Absent }), "The same with no intercept."),
        aggregate(&["eigenvalue"], &[K, Columns("x1")], Model(&products::ComponentSize::Eigenvalue), "The k-th largest eigenvalue of the covariance, with divisor n."),
        aggregate(&["eigen_share"], &[K, Columns("x1")], Model(&products::ComponentSize::Share), "The same over the sum of them all."),
        aggregate(
            &["lowess"],
            &[Column("y"), Column("x"), AT, Constant("span", "above 0 and at most 1", |span| span > 0.0 && span <= 1.0)],
            Model(&refit::LowessPoint),
            "The robust local line's value at x = `at`. Each neighbourhood holds `span` of the rows.",
        ),
        aggregate(
            &["spline"],
            &[Column("y"), Column("x"), AT, Constant("penalty", "above 0", |penalty| penalty > 0.0 && penalty.is_finite())],
            Model(&refit::SplinePoint),
            "The cubic smoothing spline's value at x = `at`. The penalty applies with x rescaled to run from 0 to 1.",
        ),
        aggregate(
            &["ar"],
            &[Column("x"), K, Constant("order", "whole number from 1 to 63", |p| p.fract() == 0.0 && (1.0..64.0).contains(&p))],
            Model(&products::Autoregression),
            "The k-th coefficient of an autoregression about the series' mean. It needs `time`.",
        ),
    ]
};

impl Aggregate {
    pub fn all() -> impl Iterator<Item = &'static Self> + Clone {
        AGGREGATES.iter().chain(MODELS)
    }

    /// The aggregate that takes this `reading` of a model.
    pub(super) fn of_model(reading: impl ModelReading + PartialEq) -> &'static Self {
        let takes_it = |aggregate: &&Self| aggregate.model().is_some_and(|own| own.is(&reading));
        MODELS.iter().find(takes_it).expect("every reading has its line in the list of models")
    }

    /// Whether one has this `name`, which is in lower case.
    pub(crate) fn exists(name: &str) -> bool {
        Self::named(name).is_some()
    }

    /// The aggregate called `name`, and the constant that a name such as `p90` supplies.
    pub(super) fn named(name: &str) -> Option<(&'static Self, Option<f64>)> {
        // Reading "99.9e-2" gives the double nearest 0.999, which dividing by 100 need not.
        let percent = name.strip_prefix('p').and_then(|digits| format!("{digits}e-2").parse().ok());
        match percent {
            Some(p) => Some((&QUANTILE, Some(p))),
            None => Some((Self::all().find(|aggregate| aggregate.names.contains(&name))?, None)),
        }
    }
}
