//! Every named option, once, beside the words that it accepts.
//!
//! A function lists the options that it takes, and its plan reads them. Options that many functions
//! share are listed in a group, beside the code that reads them.

use self::Accepts::{Column, Constant, Flag, FlagOrColumn, Words};
use super::Choice;
use crate::error::suggestion;
use crate::estimate::{Contrast, Errors, Resampling};
use crate::hypothesis::multiple::Multiplicity;
use crate::hypothesis::{NullModel, RankTest};
use crate::infer::{Calibration, Likelihood, Method};
use crate::level::Alternative;
use crate::plot::Format;
use crate::prediction::Rule;
use crate::readout::Versus;
use crate::resample::scheme::{BlockKind, Complements, Draws, Family, Model, Noise, Subset};
use crate::statistic::{Intercept, Nulls};

/// A named option. It means the same in every function that takes it.
pub struct NamedOption {
    pub name: &'static str,
    pub accepts: Accepts,
    pub meaning: &'static str,
    pub default: &'static str,
    /// When it has an effect, if not always.
    pub(crate) needs: Option<&'static str>,
}

#[derive(Clone, Copy)]
pub enum Accepts {
    /// A column, which a macro gathers into a list. The text says what it holds.
    Column(&'static str),
    /// A constant, as the text describes it.
    Constant(&'static str),
    Flag,
    /// A flag, or else a column of labels.
    FlagOrColumn,
    /// A word from one of these lists.
    Words(&'static [WordList]),
}

pub struct WordList {
    /// The functions in which they apply, unless they are the option's usual words.
    pub only_in: &'static [&'static str],
    pub spellings: fn() -> Vec<&'static str>,
}

impl NamedOption {
    /// All the options, in the order of the reference.
    pub fn all() -> impl Iterator<Item = &'static Self> + Clone {
        [ESTIMAND, ARMS, COLLECTION, COMPUTATION, MODELS, PARTICULAR].into_iter().flatten()
    }

    pub fn named(name: &str) -> Option<&'static Self> {
        Self::all().find(|option| option.name == name)
    }

    /// Whether the option that has this name is a column.
    pub(super) fn is_column(name: &str) -> bool {
        Self::named(name).is_some_and(|option| matches!(option.accepts, Accepts::Column(_)))
    }

    /// Whether it may be either a column or a constant.
    pub(super) fn may_be_either(name: &str) -> bool {
        Self::named(name).is_some_and(|option| matches!(option.accepts, FlagOrColumn))
    }

    const fn by_default(self, default: &'static str) -> Self {
        Self { default, ..self }
    }

    const fn needing(self, needs: &'static str) -> Self {
        Self { needs: Some(needs), ..self }
    }
}

const fn option(name: &'static str, accepts: Accepts, meaning: &'static str) -> NamedOption {
    NamedOption { name, accepts, meaning, default: "none", needs: None }
}

const fn words<T: Choice>() -> WordList {
    words_in::<T>(&[])
}

const fn words_in<T: Choice>(only_in: &'static [&'static str]) -> WordList {
    WordList { only_in, spellings: T::spellings }
}

const LABELS: Accepts = Column("A column of labels");
const LABEL: Accepts = Constant("One of the labels");
const COUNT: Accepts = Constant("A whole number from 1");
const POSITIVE: Accepts = Constant("A number above 0");

/// What other tools call things, each with what to do here.
#[rustfmt::skip]
const OTHER_WORDS: &[(&[&str], &str)] = &[
    (&["repweights", "brr"], "Pass a list of a survey's replicate weights as replicate_weights :=, with replicate_scale and weight."),
    (&["twoway", "two_way", "multiway"], "For clusters that cross, pass one as cluster := and the other as crossed :=."),
    (&["sequential", "always_valid", "anytime", "peeking"], "For limits that hold however often you look, pass horizon := the planned number of units."),
    (&["least_absolute", "lad", "quantile", "huber"], "That fit is not supported. The one that resists outliers is fit := 'least_median', which estimates another line."),
    (&["fe", "fixed_effects"], "boot_lm takes fixed effects as absorb :=."),
    (&["offset"], "For a rate, give boot_glm the exposure itself as exposure :=, and not its logarithm."),
    (&["cuped"], "Pass the metric's earlier value as covariate :=."),
    (&["alpha"], "Pass level := 1 - alpha."),
    (&["paired"], "Pass the pair's id as cluster :=, or use perm_paired_test."),
];

/// What to add to a message about an unknown `word`: what it means elsewhere, or the one of `known` that it misspells.
pub(super) fn hint<'a>(word: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    let meaning =
        OTHER_WORDS.iter().find(|(words, _)| words.iter().any(|other| other.eq_ignore_ascii_case(word)));
    meaning.map_or_else(|| suggestion(word, known), |(_, advice)| format!(" {advice}"))
}

/// The options that say what is estimated or tested.
#[rustfmt::skip]
const ESTIMAND: &[NamedOption] = &[
    option("stat", Constant("A text. `boot_table` and most permutation tests also take a list"),
        "The statistic, as a name such as `'median'` or as SQL such as `'sum(revenue) / count(*)'`.")
        .by_default("`'mean'` for one column"),
    option("level", Constant("A number between 0 and 1"), "The confidence level.").by_default("0.95"),
    option("alternative", Words(&[words::<Alternative>()]),
        "The direction of a test. For an interval, `'greater'` gives a lower limit and `'less'` an upper one, and the other is infinite.")
        .by_default("`'two-sided'`"),
    option("null_value", Constant("A finite number"),
        "The statistic's value, or the effect, under the null hypothesis. `forest_plot` draws its line there.")
        .by_default("0, or 1 for a ratio").needing("a method other than 'pooled'"),
    option("nulls", Words(&[words::<Nulls>()]),
        "`'aggregate'` lets each aggregate skip its own NULLs, as SQL does. `'row'` skips a row that has a NULL in any column used.")
        .by_default("[depends on the statistic](statistics.md#nulls)"),
];

/// The values of `stat` that only `perm_test` takes.
impl Choice for RankTest {
    const WORDS: &[(&str, Self)] = &[("rank_sum", Self::RankSum), ("ks", Self::Distance)];
}

impl Choice for Alternative {
    const WORDS: &[(&str, Self)] = &[
        ("two-sided", Self::TwoSided),
        ("greater", Self::Greater),
        ("less", Self::Less),
        ("two_sided", Self::TwoSided),
    ];
}

impl Choice for Nulls {
    const WORDS: &[(&str, Self)] = &[("row", Self::Row), ("aggregate", Self::Aggregate)];
}

/// The options that compare arms.
#[rustfmt::skip]
const ARMS: &[NamedOption] = &[
    option("compare", LABELS,
        "Splits the rows into two arms, and estimates the treatment against the control. `boot_table` takes any number of arms."),
    option("control", LABEL, "The arm that the others are measured against.")
        .by_default("the smaller label; none in `boot_table`").needing("compare"),
    option("treatment", LABEL, "The arm that is measured. With `control` too, rows with other labels are left out.")
        .by_default("the larger label").needing("compare"),
    option("contrast", Words(&[words::<Contrast>()]),
        "How the arms are compared: treatment - control, treatment / control, the difference over the control's absolute value, or for proportions the ratio of their odds.")
        .by_default("`'diff'`").needing("compare"),
    option("versus", Words(&[words::<Versus>()]),
        "Sets each arm of a readout against the label that sorts before it, as in week on week, in place of one `control`.").needing("compare"),
    option("segment", LABELS, "Gives each segment rows of its own, after the overall ones."),
    option("covariate", Column("A column, or a STRUCT of them"),
        "Something known before the arms were assigned, such as last month's spend. The contrast is adjusted for it, as in CUPED, which narrows the interval.")
        .needing("compare"),
    option("poststratify", FlagOrColumn,
        "Weights each arm to the pooled mix of a column, which may cut across clusters. `true` does so for the `strata`.").by_default("false"),
    option("correction", Words(&[words::<Multiplicity>()]),
        "How p-values allow for each other. `'bh'` bounds the share of false discoveries, and the others the chance of any.")
        .by_default("`'stepdown'`; `'holm'` in `p_adjust`"),
    option("horizon", COUNT,
        "Makes limits and p-values hold however often you look. They are tightest near this many units, in the two arms together.")
        .needing("the default method and scheme"),
];

/// The `contrast` that is the ratio of a proportion's odds.
pub(super) const ODDS_RATIO: &str = "odds_ratio";

impl Choice for Contrast {
    const WORDS: &[(&str, Self)] = &[
        ("diff", Self::Difference),
        ("ratio", Self::Ratio),
        ("lift", Self::Lift),
        (ODDS_RATIO, Self::Ratio),
    ];
}

impl Choice for Versus {
    const WORDS: &[(&str, Self)] = &[("previous", Self::Previous)];
}

impl Choice for Multiplicity {
    const WORDS: &[(&str, Self)] =
        &[("stepdown", Self::StepDown), ("holm", Self::Holm), ("bh", Self::BenjaminiHochberg)];
}

/// The options that say how the rows were collected.
#[rustfmt::skip]
const COLLECTION: &[NamedOption] = &[
    option("cluster", LABELS,
        "The unit that was sampled or assigned, such as the user. Its rows are drawn or permuted together. Without it, each row is a unit."),
    option("crossed", LABELS,
        "A second sample that cuts across the clusters, as items do across users. The result then holds for new ones of both.").needing("cluster"),
    option("strata", LABELS, "The groups within which units were sampled or assigned. They are drawn or permuted within each."),
    option("weight", Column("A column of numbers from 0"), "Sampling weights, which say how much of the population each row stands for."),
    option("fpc", Column("A column of numbers from 0"),
        "The finite population correction. It is the number of units in the stratum's population, or the share that was sampled if no value is above 1."),
    option("replicate_weights", Column("A column of lists of numbers"),
        "A survey's replicate weights, which stand for its strata and clusters. It needs `weight` and `replicate_scale`."),
    option("replicate_scale", POSITIVE,
        "What the survey multiplies the replicates' squared deviations by to get a variance, such as `4 / 80`.").needing("replicate_weights"),
    option("freq", Column("A column of whole numbers from 0"),
        "How many times each row was seen. It is not for sampling weights, as it claims that much more data."),
    option("trials", Column("A column of whole numbers from 0"),
        "How many trials each row stands for. The one data column, or the outcome in `boot_glm` or `boot_ratings`, then counts the successes among them, and the result is that of a BOOLEAN with a row for each trial."),
    option("whole_clusters", Flag, "Promises that no cluster has rows in any other sketch that this one is merged with. The statistic may then have inner aggregates.")
        .by_default("false"),
    option("time", Column("A column that can be ordered"), "The order of a series, whose neighbours may resemble each other. Rows with one time stay together."),
    option("block", COUNT, "The length of a series' blocks, in distinct times. For `'stationary'` it is their mean length.")
        .by_default("chosen from the data").needing("time"),
];

/// The options that say how the answer is computed. The words of the interval methods are in [`methods`](super::methods).
#[rustfmt::skip]
const COMPUTATION: &[NamedOption] = &[
    option("method", Words(&[words::<Method>(), words_in::<NullModel>(&["boot_test"])]),
        "How limits or a bootstrap p-value are found. [Methods](methods.md) defines each. One that does not suit the call is refused, with the reason.")
        .by_default("`'auto'`"),
    option("reps", Constant("A whole number, at most 10 million"), "The number of replicates. Four times as many halve the simulation error.")
        .by_default("`resample_reps`, or else 2,000. It is 9,999 for permutation tests and intervals, `share_test`, `modes_test` and `boot_test` by a named method, and 200 for `prediction_error`")
        .needing("a method that simulates"),
    option("seed", Constant("A whole number"), "Picks the random draws. The same rows and seed give the same result.")
        .by_default("`resample_seed`, which is 0").needing("a method that simulates"),
    option("studentize", Flag,
        "Divides the test statistic by its standard error, for groups that differ in spread. In `boot_power`, it allows for the pilot's own error.")
        .by_default("false; true for `boot_test`").needing("method 'shift', 'pooled' or 'tilt'"),
    option("scheme", Words(&[words::<Resampling>(), words_in::<Errors>(&["boot_lm", "boot_ar"])]),
        "How resamples are drawn. [Methods](methods.md) defines each. Models take the usual schemes too, but not `'exact'`, `'importance'`, `'smoothed'` or `'parametric'`.")
        .by_default("`'ordinary'`; with `time`, `'circular_block'`; `'residual'` in `boot_ar`").needing("a method that resamples"),
    option("draws", Words(&[words::<Draws>()]),
        "How many units a resample takes from each stratum. One fewer removes the bootstrap's downward bias in small strata.")
        .by_default("`'n'`").needing("the ordinary scheme"),
    option("family", Words(&[words::<Family>(), words_in::<GlmFamily>(&["boot_glm"])]),
        "The distribution that new rows are drawn from. It implies the parametric scheme. In `boot_glm` it names the model.")
        .by_default("`'normal'`; `'bernoulli'` in `boot_glm`; `'exponential'` for `'pitman'`").needing("scheme 'parametric'"),
    option("noise", Words(&[words::<Noise>()]), "The noise that the smoothed scheme adds to each value.")
        .by_default("`'normal'`").needing("scheme 'smoothed'"),
    option("bandwidth", POSITIVE, "That noise's standard deviation, as a multiple of the data's.")
        .by_default("0.5").needing("scheme 'smoothed'"),
    option("complementary", Flag, "Sets each half-sample against the other half.")
        .by_default("false").needing("scheme 'half' or 'half_balanced'"),
    option("min_size", COUNT, "The fewest units that a subsample keeps of each stratum.").by_default("1").needing("scheme 'subsample'"),
    option("calibrate", Words(&[words::<Calibration>()]), "Corrects the method's level by how often it covers on `reps` resamples."),
    option("inner_reps", Constant("A whole number from 2"), "The replicates of a bootstrap within each resample.")
        .by_default("50 for a standard error, 400 for an interval, 100 for a likelihood").needing("a nested bootstrap"),
    option("estimator", Words(&[words::<EstimatorVariant>()]),
        "A variant of the standard error or bias. Each function's entry names the ones that it has.").by_default("`'plain'`"),
    option("leave_out", COUNT, "How many units the jackknife leaves out at a time.").by_default("1").needing("the plain estimator"),
];

impl Choice for NullModel {
    const WORDS: &[(&str, Self)] = &[
        ("shift", Self::Shift),
        ("pooled", Self::Pooled),
        ("tilt", Self::Tilt),
        ("percentile", Self::Percentile),
        ("bc", Self::Bc),
        ("bca", Self::Bca),
        ("auto", Self::Auto),
    ];
}

/// How far importance resampling tilts, as a normal score: to the 95% limits, unless an interval sets its own level.
const DEFAULT_TILT: f64 = 1.96;

/// The default `bandwidth` of the smoothed scheme.
const DEFAULT_BANDWIDTH: f64 = 0.5;

/// Each scheme, with the defaults of its own options.
impl Choice for Resampling {
    const WORDS: &[(&str, Self)] = &[
        ("ordinary", Self::Ordinary(Draws::All)),
        ("pairs", Self::Ordinary(Draws::All)),
        ("exact", Self::Exact { tails: true }),
        ("balanced", Self::Balanced),
        ("importance", Self::Importance(DEFAULT_TILT)),
        ("bayesian", Self::Bayesian),
        ("poisson", Self::Poisson),
        ("smoothed", Self::Model(Model::Smoothed(Noise::Normal, DEFAULT_BANDWIDTH))),
        ("parametric", Self::Model(Model::Parametric(Family::Normal))),
        ("half", Self::Subsets(Subset::Half, Complements::Unused)),
        ("half_balanced", Self::Subsets(Subset::BalancedHalf, Complements::Unused)),
        ("subsample", Self::Subsets(Subset::Coin(1), Complements::Unused)),
        ("moving_block", Self::Blocks(BlockKind::Moving, None)),
        ("circular_block", Self::Blocks(BlockKind::Circular, None)),
        ("stationary", Self::Blocks(BlockKind::Stationary, None)),
    ];
}

impl Choice for Errors {
    const WORDS: &[(&str, Self)] = &[("residual", Self::Residual), ("wild", Self::Wild)];
}

impl Choice for Draws {
    const WORDS: &[(&str, Self)] = &[("n", Self::All), ("n-1", Self::OneFewer)];
}

impl Choice for Family {
    const WORDS: &[(&str, Self)] = &[
        ("normal", Self::Normal),
        ("lognormal", Self::Lognormal),
        ("exponential", Self::Exponential),
        ("poisson", Self::Poisson),
        ("bernoulli", Self::Bernoulli),
    ];
}

impl Choice for Noise {
    const WORDS: &[(&str, Self)] = &[("normal", Self::Normal), ("uniform", Self::Uniform)];
}

impl Choice for Calibration {
    const WORDS: &[(&str, Self)] = &[("exact", Self::Exact), ("approximate", Self::Approximate)];
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum EstimatorVariant {
    Plain,
    Robust,
    ControlVariate,
    Recentred,
    Positive,
    Model,
}

impl Choice for EstimatorVariant {
    const WORDS: &[(&str, Self)] = &[
        ("plain", Self::Plain),
        ("robust", Self::Robust),
        ("control_variate", Self::ControlVariate),
        ("recentred", Self::Recentred),
        ("positive", Self::Positive),
        ("model", Self::Model),
    ];
}

#[rustfmt::skip]
const MODELS: &[NamedOption] = &[
    option("intercept", Flag, "Whether a linear model has an intercept.").by_default("true").needing("a linear model"),
    option("absorb", Column("A column of labels, or a STRUCT of them"),
        "Fixed effects, with any number of levels. They are swept out, and neither they nor an intercept are reported."),
    option("exposure", Column("A column of numbers from 0"),
        "The time or the size over which each row's events were counted. It implies the Poisson family, whose rates are then per unit of it."),
    option("fit", Words(&[words::<LinearFit>()]), "What a line minimizes: the sum of the squared residuals, or their median, which ignores outliers.")
        .by_default("`'least_squares'`"),
    option("elo", Flag, "Gives ratings on Elo's scale, where they average 1000 and a lead of 400 means odds of ten to one.").by_default("false"),
    option("lags", COUNT, "How many earlier values an autoregression uses.").by_default("1"),
    option("components", COUNT, "How many principal components to report.").by_default("all"),
    option("curve", Words(&[words::<CurveFit>()]), "The kind of curve. `span` implies `'lowess'`, and `degree` implies `'polynomial'`.")
        .by_default("`'spline'`"),
    option("degree", Constant("A whole number from 1 to 6"), "The polynomial's degree.").by_default("2").needing("curve 'polynomial'"),
    option("span", Constant("A number above 0, at most 1"), "The share of the rows in each of lowess's neighbourhoods.")
        .by_default("0.3").needing("curve 'lowess'"),
    option("penalty", Constant("A number above 0, or from 0 for a tree. `prediction_error` takes a list"),
        "A spline's penalty on roughness, or a tree's on each leaf.").by_default("chosen by cross-validation").needing("a spline or a tree"),
    option("grid", Constant("A list of numbers"), "The values of x at which a curve is given.").by_default("`points` even steps over the data"),
    option("points", Constant("A whole number up to 1,000"), "The number of points on a curve.")
        .by_default("25; 41 for a likelihood").needing("no grid"),
    option("model", Words(&[words::<Rule>()]), "The model whose error is estimated. A tree's loss is the share of wrong classes, and the others' is squared error.")
        .by_default("`'linear'`; `'tree'` for a text response"),
    option("folds", Constant("A whole number from 2 to 1,000"), "The number of folds in cross-validation.").by_default("one for each unit"),
];

/// A value of `curve`, with its own option.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum CurveFit {
    /// Without a penalty, one is chosen from the data.
    Spline {
        penalty: Option<f64>,
    },
    Lowess {
        span: f64,
    },
    Polynomial {
        degree: usize,
    },
}

/// Each, with the default of its option.
impl CurveFit {
    pub(crate) const SPLINE: Self = Self::Spline { penalty: None };
    pub(crate) const LOWESS: Self = Self::Lowess { span: 0.3 };
    pub(crate) const POLYNOMIAL: Self = Self::Polynomial { degree: 2 };
}

impl Choice for CurveFit {
    const WORDS: &[(&str, Self)] =
        &[("spline", Self::SPLINE), ("lowess", Self::LOWESS), ("polynomial", Self::POLYNOMIAL)];
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum LinearFit {
    LeastSquares,
    LeastMedian,
}

impl Choice for LinearFit {
    const WORDS: &[(&str, Self)] =
        &[("least_squares", Self::LeastSquares), ("least_median", Self::LeastMedian)];
}

/// A value of `family` in `boot_glm`.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum GlmFamily {
    Bernoulli,
    Poisson,
}

impl Choice for GlmFamily {
    const WORDS: &[(&str, Self)] =
        &[("bernoulli", Self::Bernoulli), ("poisson", Self::Poisson), ("binomial", Self::Bernoulli)];
}

impl Choice for Rule {
    const WORDS: &[(&str, Self)] = &[
        ("linear", Self::Linear { intercept: Intercept::Fitted }),
        ("spline", Self::Spline),
        ("tree", Self::Tree),
    ];
}

/// The options that only one or two functions take.
#[rustfmt::skip]
const PARTICULAR: &[NamedOption] = &[
    option("shares", Constant("A MAP from labels to numbers above 0, or a list of such numbers"),
        "The labels' planned shares, in any unit. A list is in the labels' sorted order. In `boot_plan`, the first is the control's.")
        .by_default("equal shares"),
    option("lower_is_better", Constant("A list of the metrics' names"), "The metrics of a report that are better when they are lower, such as a load time."),
    option("margins", Constant("A MAP from the metrics' names to numbers above 0"),
        "How much worse than its control a metric may be and still be `no worse`. It is on the contrast's scale, so 0.05 is 5% for a lift or a ratio."),
    option("group_by", Constant("A list of SQL expressions, as texts"), "Gives each group a report of its own, and puts these columns first. `AS` names one."),
    option("among", Constant("A list of p-values"), "All the p-values in the family. Its NULLs are ignored."),
    option("size", COUNT, "The future study's number of units, in all its arms together. `boot_power` shares them among arms and strata as in the pilot.")
        .by_default("the pilot's in `boot_power`"),
    option("effect", Constant("A finite number"), "The true effect that an experiment is to find, on the contrast's scale."),
    option("power", Constant("A number between 0 and 1"), "The chance with which it is to be found.").by_default("0.8"),
    option("margin", POSITIVE, "How near to `null_value` both limits must lie, to show equivalence."),
    option("k", Constant("A whole number from 1 to 100"), "The number of modes under the null hypothesis.").by_default("1"),
    option("likelihood", Words(&[words::<Likelihood>()]), "How the likelihood is approximated. `'pivot'` and `'partial'` simulate.")
        .by_default("`'empirical'`"),
    option("format", Words(&[words::<Format>()]), "Whether a chart is lines of text or an SVG image.").by_default("`'text'`"),
    option("title", Constant("A text"), "The chart's heading.").by_default("the statistic; none in `forest_plot`"),
    option("settings", Constant("A STRUCT of [settings](#settings)"),
        "Settings for this call alone, which every function takes. It is meant for the [portable build](install.md), and cannot loosen the main build's limits."),
];

impl Choice for Likelihood {
    const WORDS: &[(&str, Self)] = &[
        ("empirical", Self::Empirical),
        ("pivot", Self::Pivot),
        ("partial", Self::Partial),
        ("implied", Self::Implied),
    ];
}

impl Choice for Format {
    const WORDS: &[(&str, Self)] = &[("text", Self::Text), ("svg", Self::Svg)];
}
