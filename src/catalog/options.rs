//! Every named option, and the words that those with a choice accept.

use crate::estimator::Contrast;
use crate::hypothesis::NullModel;
use crate::interval::Method;
use crate::level::Alternative;
use crate::plot::Format;
use crate::scheme::{BlockKind, Draws};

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
    option("stat", "The statistic, by name or as an expression.", "`'mean'` for one column", ""),
    option("level", "The confidence level, between 0 and 1.", "0.95", ""),
    option("alternative", "`'two-sided'`, `'greater'` or `'less'`. For an interval, `'greater'` gives a lower limit and `'less'` an upper one; the other is infinite.", "`'two-sided'`", ""),
    option("reps", "The number of replicates, at most 10 million.", "`resample_reps`, or else 2,000 (tests and permutation intervals: 9,999)", "a method that simulates"),
    option("seed", "Any whole number.", "`resample_seed`, which is 0", "a method that simulates"),
    option("method", "How limits or a bootstrap p-value are found.", "`'auto'`", ""),
    option("scheme", "How resamples are drawn.", "`'ordinary'`; with `time`, `'circular_block'`", "a method that resamples"),
    option("draws", "`'n'`, or `'n-1'` to take one unit fewer from each stratum, which removes the bootstrap's downward bias in small strata.", "`'n'`", "the ordinary scheme"),
    option("compare", "The column that labels two arms. Each is resampled at its own size.", "none", ""),
    option("control", "The control's label.", "the smaller label", "compare"),
    option("treatment", "The treatment's label. With `control` too, rows with other labels are left out.", "the larger label", "compare"),
    option("contrast", "`'diff'` (treatment - control), `'ratio'`, or `'lift'` (the difference over the absolute control).", "`'diff'`", "compare"),
    option("cluster", "The column that labels units, which are drawn or permuted whole.", "none", ""),
    option("strata", "The column that labels strata, within which units are drawn or permuted.", "none", ""),
    option("freq", "The column that says how often each row occurs, in whole numbers.", "none", ""),
    option("time", "The column that orders a series. Rows with one time stay together.", "none", ""),
    option("block", "The block length, in distinct times; the mean length for `'stationary'`.", "chosen from the data", "time"),
    option("null_value", "The statistic's value, or the effect, under the null hypothesis.", "0, or 1 for a ratio", "a method other than 'pooled'"),
    option("studentize", "Whether to divide the test statistic by its standard error.", "false; true for `boot_test`", "method 'shift', 'pooled' or 'tilt'"),
    option("settings", "A STRUCT of settings for this call alone, which every function takes. It is meant for the [portable build](install.md#the-portable-build), and cannot loosen the main build's limits.", "none", ""),
    option("format", "`'text'` or `'svg'`.", "`'text'`", ""),
    option("title", "The plot's heading.", "the statistic", ""),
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

impl Choice for Format {
    const WORDS: &[(&str, Self)] = &[("text", Self::Text), ("svg", Self::Svg)];
}

impl Choice for Method {
    const WORDS: &[(&str, Self)] = &[
        ("auto", Self::Auto),
        ("bca", Self::Bca),
        ("bc", Self::Bc),
        ("percentile", Self::Percentile),
        ("basic", Self::Basic),
        ("normal", Self::Normal),
        ("wilson", Self::Wilson),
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
        ("auto", Self::Shift),
    ];
}

/// A value of `scheme`, before the options that go with it are read.
#[derive(Clone, Copy, PartialEq)]
pub enum SchemeName {
    /// Independent units.
    Ordinary,
    /// Blocks of a series.
    Blocks(BlockKind),
}

impl Choice for SchemeName {
    const WORDS: &[(&str, Self)] = &[
        ("ordinary", Self::Ordinary),
        ("moving_block", Self::Blocks(BlockKind::Moving)),
        ("circular_block", Self::Blocks(BlockKind::Circular)),
        ("stationary", Self::Blocks(BlockKind::Stationary)),
    ];
}
