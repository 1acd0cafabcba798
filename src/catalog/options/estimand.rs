//! The options that say what is estimated or tested.

use super::Accepts::{Constant, Words};
use super::{Choice, NamedOption, option, words};
use crate::hypothesis::RankTest;
use crate::level::Alternative;
use crate::statistic::Nulls;

#[rustfmt::skip]
pub(super) const OPTIONS: &[NamedOption] = &[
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
