//! Every named option, and the words that those with a choice accept.

use crate::estimator::{Contrast, Errors, Resampling};
use crate::hypothesis::NullModel;
use crate::hypothesis::multiple::Multiplicity;
use crate::interval::{Calibration, Method};
use crate::level::Alternative;
use crate::plot::Format;
use crate::scheme::{BlockKind, Draws, Family, Model, Noise, Subset};
use crate::statistic::Nulls;

/// A named option. It means the same in every function that takes it.
pub struct Parameter {
    /// Its name.
    pub name: &'static str,
    /// What it means.
    pub meaning: &'static str,
    /// Its default.
    pub default: &'static str,
    /// When it has an effect, if not always.
    pub needs: &'static str,
}

const fn option(
    name: &'static str,
    meaning: &'static str,
    default: &'static str,
    needs: &'static str,
) -> Parameter {
    Parameter { name, meaning, default, needs }
}

/// All the options.
#[rustfmt::skip]
pub const OPTIONS: &[Parameter] = &[
    option("stat", "The statistic, by name or as an expression. `boot_table` takes a list of them.", "`'mean'` for one column", ""),
    option("level", "The confidence level, between 0 and 1.", "0.95", ""),
    option("alternative", "`'two-sided'`, `'greater'` or `'less'`. For an interval, `'greater'` gives a lower limit and `'less'` an upper one; the other is infinite.", "`'two-sided'`", ""),
    option("reps", "The number of replicates, at most 10 million.", "`resample_reps`, or else 2,000 (permutation tests and intervals, `modes_test`, and `boot_test` by a named method: 9,999; `prediction_error`: 200)", "a method that simulates"),
    option("seed", "Any whole number.", "`resample_seed`, which is 0", "a method that simulates"),
    option("method", "How limits or a bootstrap p-value are found.", "`'auto'`", ""),
    option("scheme", "How resamples are drawn.", "`'ordinary'`; with `time`, `'circular_block'`", "a method that resamples"),
    option("draws", "`'n'`, or `'n-1'` to take one unit fewer from each stratum, which removes the bootstrap's downward bias in small strata.", "`'n'`", "the ordinary scheme"),
    option("family", "`'normal'`, `'lognormal'`, `'exponential'`, `'poisson'` or `'bernoulli'`. It implies the parametric scheme. In `boot_glm` it names the model, and is one of the last two.", "`'normal'`; `'bernoulli'` in `boot_glm`; `'exponential'` for `'pitman'`", "scheme 'parametric'"),
    option("noise", "`'normal'` or `'uniform'`.", "`'normal'`", "scheme 'smoothed'"),
    option("bandwidth", "The noise's standard deviation, as a multiple of the data's.", "0.5", "scheme 'smoothed'"),
    option("complementary", "Whether to set each half-sample against its complement.", "false", "scheme 'half' or 'half_balanced'"),
    option("min_size", "The fewest units that a subsample keeps of each stratum.", "1", "scheme 'subsample'"),
    option("calibrate", "`'exact'` or `'approximate'` calibration of the method's level, on `reps` resamples.", "none", ""),
    option("inner_reps", "The replicates of a bootstrap within each resample.", "50 for a standard error, 400 for an interval, 100 for a likelihood", "a nested bootstrap"),
    option("estimator", "A [variant](methods.md#standard-errors-and-bias) of the standard error or bias: `'robust'`, `'control_variate'`, `'recentred'`, `'positive'`, or `'model'` for a coefficient.", "`'plain'`", ""),
    option("leave_out", "How many units the jackknife leaves out at a time.", "1", "the plain estimator"),
    option("compare", "The column that labels two arms. Each is resampled at its own size.", "none", ""),
    option("control", "The control's label.", "the smaller label; none in `boot_table`", "compare"),
    option("treatment", "The treatment's label. With `control` too, rows with other labels are left out.", "the larger label", "compare"),
    option("contrast", "`'diff'` (treatment - control), `'ratio'`, or `'lift'` (the difference over the absolute control).", "`'diff'`", "compare"),
    option("cluster", "The column that labels units, which are drawn or permuted whole.", "none", ""),
    option("strata", "The column that labels strata, within which units are drawn or permuted.", "none", ""),
    option("freq", "The column that says how often each row occurs, in whole numbers.", "none", ""),
    option("weight", "The column of [sampling weights](calls.md#sampling-weights), which say how much of the population each row stands for.", "none", ""),
    option("nulls", "`'aggregate'` lets each aggregate skip its own NULLs, as SQL does. `'row'` skips a row that has a NULL in any column used.", "[depends on the statistic](statistics.md#nulls)", ""),
    option("time", "The column that orders a series. Rows with one time stay together.", "none", ""),
    option("block", "The block length, in distinct times; the mean length for `'stationary'`.", "chosen from the data", "time"),
    option("segment", "The column that labels segments, each of which gets rows of its own after the overall ones.", "none", ""),
    option("covariate", "A column, or a STRUCT of them, that was known before the arms were assigned. The contrast is [adjusted](experiments.md#using-what-you-knew-before) for it.", "none", "compare"),
    option("poststratify", "Whether to weight each arm to the [pooled mix of strata](experiments.md#arms-with-different-mixes).", "false", ""),
    option("correction", "How p-values allow for each other: `'stepdown'`, `'holm'` or `'bh'`.", "`'stepdown'`; `'holm'` in `p_adjust`", ""),
    option("among", "The list of all the p-values in the family. Its NULLs are ignored.", "none", ""),
    option("shares", "The list of the labels' planned shares, in the labels' order and in any unit.", "equal shares", ""),
    option("horizon", "Makes limits and p-values hold [however often you look](experiments.md#looking-before-the-end). They are tightest near this many units, in the two arms together.", "none", "the default method and scheme"),
    option("null_value", "The statistic's value, or the effect, under the null hypothesis. `forest_plot` draws its line there.", "0, or 1 for a ratio", "a method other than 'pooled'"),
    option("studentize", "Whether to divide the test statistic by its standard error. For `boot_power`, whether to allow for the pilot's error.", "false; true for `boot_test`", "method 'shift', 'pooled' or 'tilt'"),
    option("k", "The number of modes under the null hypothesis.", "1", ""),
    option("intercept", "Whether a linear model has one.", "true", "a linear model"),
    option("fit", "`'least_squares'` or `'least_median'`.", "`'least_squares'`", ""),
    option("lags", "The order of an autoregression.", "1", ""),
    option("components", "How many principal components to report.", "all", ""),
    option("curve", "`'spline'`, `'lowess'` or `'polynomial'`. `span` and `degree` imply the last two.", "`'spline'`", ""),
    option("degree", "The polynomial's degree, at most 6.", "2", "curve 'polynomial'"),
    option("span", "The share of the rows in each of lowess's neighbourhoods.", "0.3", "curve 'lowess'"),
    option("penalty", "A spline's penalty on roughness, or a tree's on each leaf. `prediction_error` takes a list.", "chosen by cross-validation", "a spline or a tree"),
    option("grid", "The list of x at which a curve is given.", "`points` even steps over the data", ""),
    option("points", "The number of points on a curve.", "25; 41 for a likelihood", "no grid"),
    option("model", "`'linear'` or `'spline'` under squared error, or `'tree'` under 0/1 loss.", "`'linear'`; `'tree'` for a text response", ""),
    option("folds", "The number of folds in cross-validation.", "one for each unit", ""),
    option("likelihood", "`'empirical'`, `'pivot'`, `'partial'` or `'implied'`.", "`'empirical'`", ""),
    option("size", "The future study's number of units, shared among arms and strata as in the pilot.", "the pilot's", ""),
    option("margin", "How near to `null_value` both limits must lie, to show equivalence.", "none", ""),
    option("settings", "A STRUCT of settings for this call alone, which every function takes. It is meant for the [portable build](install.md#the-portable-build), and cannot loosen the main build's limits.", "none", ""),
    option("format", "`'text'` or `'svg'`.", "`'text'`", ""),
    option("title", "The plot's heading.", "the statistic; none in `forest_plot`", ""),
];

/// A type whose values are spelled as words in SQL.
pub trait Choice: Copy + PartialEq + 'static {
    /// Each spelling and its value. A value's first spelling is its name.
    const WORDS: &'static [(&'static str, Self)];

    /// Its name.
    fn name(self) -> &'static str {
        Self::WORDS.iter().find(|(_, value)| *value == self).map_or("", |(word, _)| word)
    }
}

impl Choice for Alternative {
    const WORDS: &[(&str, Self)] = &[
        ("two-sided", Self::TwoSided),
        ("greater", Self::Greater),
        ("less", Self::Less),
        ("two_sided", Self::TwoSided),
    ];
}

impl Choice for Contrast {
    const WORDS: &[(&str, Self)] =
        &[("diff", Self::Difference), ("ratio", Self::Ratio), ("lift", Self::Lift)];
}

impl Choice for Draws {
    const WORDS: &[(&str, Self)] = &[("n", Self::All), ("n-1", Self::OneFewer)];
}

impl Choice for Nulls {
    const WORDS: &[(&str, Self)] = &[("row", Self::Row), ("aggregate", Self::Aggregate)];
}

impl Choice for Multiplicity {
    const WORDS: &[(&str, Self)] =
        &[("stepdown", Self::StepDown), ("holm", Self::Holm), ("bh", Self::BenjaminiHochberg)];
}

impl Choice for Format {
    const WORDS: &[(&str, Self)] = &[("text", Self::Text), ("svg", Self::Svg)];
}

impl Choice for Method {
    const WORDS: &[(&str, Self)] = &[
        ("auto", Self::Auto),
        ("bca", Self::Bca),
        ("expanded", Self::Expanded),
        ("bc", Self::Bc),
        ("percentile", Self::Percentile),
        ("basic", Self::Basic),
        ("normal", Self::Normal),
        ("wald", Self::Wald),
        ("student", Self::Student),
        ("design_t", Self::DesignT),
        ("studentized", Self::Studentized),
        ("symmetric", Self::Symmetric),
        ("stabilized", Self::Stabilized),
        ("abc", Self::Abc),
        ("abcq", Self::Abcq),
        ("johnson", Self::Johnson),
        ("edgeworth", Self::Edgeworth),
        ("tilt", Self::Tilt),
        ("tilt_ml", Self::TiltMl),
        ("selected", Self::Selected),
        ("robbins_monro", Self::RobbinsMonro),
        ("order", Self::Order),
        ("wilson", Self::Wilson),
        ("score", Self::Score),
        ("fieller", Self::Fieller),
        ("likelihood", Self::Likelihood),
        ("pitman", Self::Pitman),
    ];

    fn name(self) -> &'static str {
        Self::WORDS.iter().find(|(_, value)| *value == self).map_or("permutation", |(word, _)| word)
    }
}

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

impl Choice for Calibration {
    const WORDS: &[(&str, Self)] = &[("exact", Self::Exact), ("approximate", Self::Approximate)];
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

/// Each scheme, with the defaults of its own options.
impl Choice for Resampling {
    const WORDS: &[(&str, Self)] = &[
        ("ordinary", Self::Ordinary(Draws::All)),
        ("pairs", Self::Ordinary(Draws::All)),
        ("exact", Self::Exact { tails: true }),
        ("balanced", Self::Balanced),
        ("importance", Self::Importance(1.96)),
        ("bayesian", Self::Bayesian),
        ("poisson", Self::Poisson),
        ("smoothed", Self::Model(Model::Smoothed(Noise::Normal, 0.5))),
        ("parametric", Self::Model(Model::Parametric(Family::Normal))),
        ("half", Self::Subsets(Subset::Half, false)),
        ("half_balanced", Self::Subsets(Subset::BalancedHalf, false)),
        ("subsample", Self::Subsets(Subset::Coin(1), false)),
        ("moving_block", Self::Blocks(BlockKind::Moving, None)),
        ("circular_block", Self::Blocks(BlockKind::Circular, None)),
        ("stationary", Self::Blocks(BlockKind::Stationary, None)),
    ];
}

impl Choice for Errors {
    const WORDS: &[(&str, Self)] = &[("residual", Self::Residual), ("wild", Self::Wild)];
}
