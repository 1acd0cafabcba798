//! The options of models and curves.

use super::Accepts::{Constant, Flag, Words};
use super::{COUNT, Choice, NamedOption, option, words};
use crate::prediction::Rule;
use crate::statistic::Intercept;

#[rustfmt::skip]
pub(super) const OPTIONS: &[NamedOption] = &[
    option("intercept", Flag, "Whether a linear model has an intercept.").by_default("true").needing("a linear model"),
    option("fit", Words(&[words::<LinearFit>()]), "What a line minimizes: the sum of the squared residuals, or their median, which ignores outliers.")
        .by_default("`'least_squares'`"),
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
pub(in crate::catalog) enum CurveFit {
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
    pub const SPLINE: Self = Self::Spline { penalty: None };
    pub const LOWESS: Self = Self::Lowess { span: 0.3 };
    pub const POLYNOMIAL: Self = Self::Polynomial { degree: 2 };
}

impl Choice for CurveFit {
    const WORDS: &[(&str, Self)] =
        &[("spline", Self::SPLINE), ("lowess", Self::LOWESS), ("polynomial", Self::POLYNOMIAL)];
}

/// A value of `fit`.
#[derive(Clone, Copy, PartialEq)]
pub(in crate::catalog) enum LinearFit {
    LeastSquares,
    LeastMedian,
}

impl Choice for LinearFit {
    const WORDS: &[(&str, Self)] =
        &[("least_squares", Self::LeastSquares), ("least_median", Self::LeastMedian)];
}

/// A value of `family` in `boot_glm`.
#[derive(Clone, Copy, PartialEq)]
pub(in crate::catalog) enum GlmFamily {
    Bernoulli,
    Poisson,
}

impl Choice for GlmFamily {
    const WORDS: &[(&str, Self)] = &[("bernoulli", Self::Bernoulli), ("poisson", Self::Poisson)];
}

impl Choice for Rule {
    const WORDS: &[(&str, Self)] = &[
        ("linear", Self::Linear { intercept: Intercept::Fitted }),
        ("spline", Self::Spline),
        ("tree", Self::Tree),
    ];
}
