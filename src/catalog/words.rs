//! The words that options accept. One list both parses an option and fills its entry in the reference.
//!
//! The words of the interval methods are in [`methods`](super::methods), with their rules.

use crate::estimator::{Contrast, Errors, Resampling};
use crate::hypothesis::multiple::Multiplicity;
use crate::hypothesis::{NullModel, RankTest};
use crate::interval::{Calibration, Likelihood};
use crate::level::Alternative;
use crate::plot::Format;
use crate::prediction::Rule;
use crate::scheme::{BlockKind, Complements, Draws, Family, Model, Noise, Subset};
use crate::statistic::{Intercept, Nulls};

/// A type whose values are spelled as words in SQL.
pub trait Choice: Copy + PartialEq + 'static {
    /// Each spelling and its value. A value's first spelling is its name.
    const WORDS: &'static [(&'static str, Self)];

    /// Its name.
    fn name(self) -> &'static str {
        Self::WORDS.iter().find(|(_, value)| *value == self).map_or("", |(word, _)| word)
    }

    /// The value that `text` spells, whatever its case and the spaces around it.
    fn from_word(text: &str) -> Option<Self> {
        Self::WORDS.iter().find(|(word, _)| word.eq_ignore_ascii_case(text.trim())).map(|&(_, value)| value)
    }

    /// Every spelling.
    fn spellings() -> Vec<&'static str> {
        Self::WORDS.iter().map(|&(word, _)| word).collect()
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

impl Choice for Likelihood {
    const WORDS: &[(&str, Self)] = &[
        ("empirical", Self::Empirical),
        ("pivot", Self::Pivot),
        ("partial", Self::Partial),
        ("implied", Self::Implied),
    ];
}

impl Choice for RankTest {
    const WORDS: &[(&str, Self)] = &[("rank_sum", Self::RankSum), ("ks", Self::Distance)];
}

impl Choice for Rule {
    const WORDS: &[(&str, Self)] = &[
        ("linear", Self::Linear { intercept: Intercept::Fitted }),
        ("spline", Self::Spline),
        ("tree", Self::Tree),
    ];
}

/// A value of `estimator`.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Variant {
    Plain,
    Robust,
    ControlVariate,
    Recentred,
    Positive,
    Model,
}

impl Choice for Variant {
    const WORDS: &[(&str, Self)] = &[
        ("plain", Self::Plain),
        ("robust", Self::Robust),
        ("control_variate", Self::ControlVariate),
        ("recentred", Self::Recentred),
        ("positive", Self::Positive),
        ("model", Self::Model),
    ];
}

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
    const WORDS: &[(&str, Self)] = &[("bernoulli", Self::Bernoulli), ("poisson", Self::Poisson)];
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_word_is_read_in_any_case_and_with_spaces_around_it() {
        assert_eq!(Alternative::from_word(" GREATER "), Some(Alternative::Greater));
        assert_eq!(Alternative::from_word("great"), None);
    }

    #[test]
    fn a_value_with_two_spellings_is_named_by_the_first() {
        assert_eq!(Alternative::from_word("two_sided").map(Choice::name), Some("two-sided"));
    }
}
