//! Permutation tests of groups and of pairs, and the intervals that invert them.

use super::LEVEL;
use crate::catalog::columns::{MOST_STATISTICS, Written, name_columns};
use crate::catalog::methods::check_can_studentize;
use crate::catalog::request::{Request, check_reps, refuse};
use crate::catalog::settings::TEST_REPS;
use crate::catalog::{Choice, Form, Function, Job, Shape, Topic};
use crate::error::{Result, shown};
use crate::estimate::Contrast;
use crate::hypothesis::{AssociationTest, Experiment, Groups, Pairs, Permute, RankTest, invert};
use crate::infer::Method;
use crate::level::Alternative;
use crate::sample::{ArmCount, Comparison, Design, Sample};
use crate::statistic::{Equivariance, Naming, Nulls, Prepared, Schema, Statistic};

pub const PERMUTE: &[&str] = &["stat", "studentize", "reps", "seed", "freq"];
const GROUPS: &[&str] = &["control", "treatment", "contrast", "cluster", "strata", "trials"];
pub const NULL: &[&str] = &["alternative", "null_value"];

pub static PERM_TEST: Function = Function {
    name: "perm_test",
    form: Form::Aggregate,
    arguments: "value, group [, 'statistic']",
    columns: 2..=2,
    option_groups: &[PERMUTE, NULL, GROUPS, &["nulls", "weight"]],
    result: Shape::TEST,
    topic: Topic::Everyday,
    description: "Tests whether two or more groups have the same distribution, by shuffling their labels. \
                  In a randomized experiment its p-value is valid at any sample size. The statistic may \
                  also be 'rank_sum' for Mann and Whitney's test, or 'ks' for Kolmogorov and Smirnov's. A \
                  list of statistics gives one test, by their smallest p-value.",
    example: "SELECT perm_test(x, x % 3 = 0, 'median') FROM range(100) t(x)",
    worked_example: "\
SELECT round(estimate, 2) AS estimate, round(p_value, 4) AS p_value, exact, n
FROM (SELECT unnest(perm_test(spend, variant, 'median')) FROM users)",
    plan: groups_test,
};

pub static PERM_CI: Function = Function {
    name: "perm_ci",
    form: Form::Aggregate,
    arguments: "value, group [, 'statistic'] [, level]",
    columns: 2..=2,
    option_groups: &[PERMUTE, LEVEL, GROUPS],
    result: Shape::INTERVAL,
    topic: Topic::Intervals,
    description: "Gives every effect between two groups that `perm_test` would not reject. The effect is a \
                  shift for a location such as the mean or the median, and a ratio for a spread such as \
                  the standard deviation.",
    example: "SELECT perm_ci(x, x % 2, 'median', 0.9) FROM range(14) t(x)",
    worked_example: "\
SELECT round(COLUMNS('estimate|lower|upper'), 2), n
FROM (SELECT unnest(perm_ci(days, \"group\", 'mean', 0.9)) FROM mouse)",
    plan: groups_interval,
};

pub fn permute(request: &mut Request, statistic: &Statistic) -> Result<Permute> {
    let studentize = request.flag("studentize")?.unwrap_or(false);
    if studentize {
        check_can_studentize(statistic)?;
    }
    Ok(Permute { reps: request.reps(TEST_REPS, 1)?, seed: request.seed()?, studentize })
}

/// How the statistic follows an effect, without which `purpose` is refused.
pub fn required(equivariance: Option<Equivariance>, purpose: &str) -> Result<Equivariance> {
    match equivariance {
        Some(kind) => Ok(kind),
        None => refuse!(
            "{purpose} needs one statistic of one column that is a location, such as 'mean' or 'median', \
             or a spread, such as 'stddev' or 'iqr'"
        ),
    }
}

pub fn effect(request: &mut Request, equivariance: Option<Equivariance>) -> Result<Option<f64>> {
    match (request.number("null_value")?, equivariance) {
        (Some(ratio), Some(Equivariance::Spread { .. })) if ratio <= 0.0 => {
            refuse!(
                "null_value is a ratio of spreads here, so it must be above 0, not {ratio}",
                ratio = shown(ratio)
            )
        }
        (effect, _) => Ok(effect),
    }
}

/// What a test or interval between groups has been asked.
struct GroupStudy {
    statistic: Statistic,
    design: Design,
    settings: Permute,
}

/// Takes the value, the group, the statistic and the design.
fn groups(request: &mut Request, count: ArmCount) -> Result<GroupStudy> {
    let columns = std::mem::take(&mut request.columns);
    let Written { statistic, .. } = request.statistic(&columns[..1], "mean", MOST_STATISTICS)?;
    let comparison = Comparison { count, shared_units: false, ..request.comparison(columns[1].clone())? };
    let settings = permute(request, &statistic)?;
    Ok(GroupStudy { statistic, design: request.design(Some(comparison))?, settings })
}

/// The contrast by which an effect of this kind is measured, which `given` must not contradict.
fn contrast_for(kind: Equivariance, given: Option<Contrast>) -> Result<Contrast> {
    let (noun, contrast) = if kind == Equivariance::Location {
        ("location", Contrast::Difference)
    } else {
        ("spread", Contrast::Ratio)
    };
    match given {
        Some(given) if given != contrast => {
            refuse!(
                "an effect on a {noun} has contrast '{}', not '{}'. boot_ci takes any contrast",
                contrast.name(),
                given.name()
            )
        }
        _ => Ok(contrast),
    }
}

/// The tail that counts. Any difference among three or more groups makes their statistic larger.
fn tail(sample: &Sample, alternative: Alternative) -> Alternative {
    if sample.arms() > 2 { Alternative::Greater } else { alternative }
}

/// Takes the options of a test on the order of the pooled values.
fn rank_test(request: &mut Request, test: RankTest) -> Result<Job> {
    let name = test.name();
    let studentize = (test == RankTest::Distance).then_some("studentize");
    if let Some(option) =
        ["weight", "contrast", "null_value"].into_iter().chain(studentize).find(|option| request.has(option))
    {
        refuse!("'{name}' compares the order of the pooled rows, so it takes no {option}");
    }
    let alternative = request.alternative()?;
    let of_two = request.has("control") || request.has("treatment") || alternative != Alternative::TwoSided;
    let columns = std::mem::take(&mut request.columns);
    let (values, _) = name_columns(&columns[..1])?;
    if values.len() != 1 {
        refuse!("'{name}' takes one column, but the call has {}", values.len());
    }
    request.collect(values.into_iter())?;
    let count = if test == RankTest::RankSum && !of_two { ArmCount::Several } else { ArmCount::Two };
    let comparison = Comparison { count, shared_units: false, ..request.comparison(columns[1].clone())? };
    let settings = permute(request, &Statistic::default())?;
    let job = Job::new(request.design(Some(comparison))?, move |table, design, budget| {
        let sample = Sample::of_table(table, design, budget)?;
        Ok(test.run(&sample, settings, tail(&sample, alternative), budget)?.into())
    });
    Ok(job.with("alternative", alternative.name()))
}

fn groups_test(request: &mut Request) -> Result<Job> {
    if let Some(test) = request.choice_if_known("stat")? {
        return rank_test(request, test);
    }
    let alternative = request.alternative()?;
    let of_two = ["control", "treatment", "null_value", "contrast"].iter().any(|option| request.has(option))
        || alternative != Alternative::TwoSided;
    let GroupStudy { statistic, design, settings } =
        groups(request, if of_two { ArmCount::Two } else { ArmCount::Several })?;
    let (given, equivariance) = (request.choice::<Contrast>("contrast")?, statistic.equivariance());
    let effect = effect(request, equivariance)?;
    // No shift is no change, so any statistic can be tested against it.
    let effect =
        effect.filter(|&effect| equivariance.is_some() || effect != given.unwrap_or_default().neutral());
    let contrast = match effect {
        Some(_) => contrast_for(required(equivariance, "null_value")?, given)?,
        None => given.unwrap_or_default(),
    };
    let job = Job::new(design, move |table, design, budget| {
        let Prepared { statistic, sample } = statistic.prepare(table, design, Naming::Anonymous, budget)?;
        let mut groups =
            Groups::new(&sample, &statistic, contrast, statistic.equivariance(), settings, budget)?;
        if effect.is_some() {
            groups.prepare_for_effects()?;
        }
        Ok(groups.test(effect, tail(&sample, alternative), budget)?.into())
    });
    Ok(job.with("alternative", alternative.name()))
}

fn groups_interval(request: &mut Request) -> Result<Job> {
    let GroupStudy { statistic, design, settings } = groups(request, ArmCount::Two)?;
    let kind = required(statistic.equivariance(), "an interval")?;
    let (contrast, level) = (contrast_for(kind, request.choice("contrast")?)?, request.level()?);
    check_reps(level, settings.reps)?;
    let job = Job::new(design, move |table, design, budget| {
        let Prepared { statistic, sample } = statistic.prepare(table, design, Naming::Anonymous, budget)?;
        let mut groups = Groups::new(&sample, &statistic, contrast, Some(kind), settings, budget)?;
        groups.prepare_for_effects()?;
        Ok(invert(&groups, kind, level, budget)?.into())
    });
    Ok(job.of_interval(level, Method::Permutation))
}

pub static PERM_PAIRED_TEST: Function = Function {
    name: "perm_paired_test",
    form: Form::Aggregate,
    arguments: "x [, y] [, 'statistic']",
    columns: 1..=2,
    option_groups: &[PERMUTE, NULL, &["cluster"]],
    result: Shape::TEST,
    topic: Topic::Tests,
    description: "Tests whether x and y differ when each row holds a pair, such as one user before and \
                  after. It flips the signs of the differences at random, so the null hypothesis is that \
                  they are symmetric about `null_value`. A single column is taken as the differences.",
    example: "SELECT perm_paired_test(x + sin(x), x) FROM range(12) t(x)",
    worked_example: "\
SELECT round(estimate, 2) AS estimate, round(p_value, 4) AS p_value, exact, n
FROM (SELECT unnest(perm_paired_test(spend, spend_before)) FROM users)",
    plan: |request| {
        let PairedStudy { statistic, equivariance, design, settings } = pairs(request)?;
        let (effect, alternative) = (effect(request, equivariance)?, request.alternative()?);
        let job = Job::new(design, move |table, design, budget| {
            let pairs = Pairs::new(table, design, &statistic, equivariance, settings, budget)?;
            Ok(pairs.test(effect, alternative, budget)?.into())
        });
        Ok(job.with("alternative", alternative.name()))
    },
};

pub static PERM_CORR_TEST: Function = Function {
    name: "perm_corr_test",
    form: Form::Aggregate,
    arguments: "x, y [, 'statistic']",
    columns: 1..=2,
    option_groups: &[PERMUTE, &["alternative", "strata"]],
    result: Shape::TEST,
    topic: Topic::Tests,
    description: "Tests whether two columns are independent, by shuffling one of them. The statistic is \
                  'corr' unless you name another measure of association, such as 'spearman' or 'kendall'.",
    example: "SELECT perm_corr_test(x, sin(x), 'spearman') FROM range(30) t(x)",
    worked_example: "\
SELECT round(estimate, 2) AS estimate, round(p_value, 4) AS p_value, n
FROM (SELECT unnest(perm_corr_test(lsat, gpa, 'spearman')) FROM law)",
    plan: association_test,
};

pub static PERM_PAIRED_CI: Function = Function {
    name: "perm_paired_ci",
    form: Form::Aggregate,
    arguments: "x [, y] [, 'statistic'] [, level]",
    columns: 1..=2,
    option_groups: &[PERMUTE, LEVEL, &["cluster"]],
    result: Shape::INTERVAL,
    topic: Topic::Intervals,
    description: "Gives every effect within pairs that `perm_paired_test` would not reject. The effect is \
                  the location of x - y, or the ratio of x's spread to y's.",
    example: "SELECT perm_paired_ci(x + sin(x), x) FROM range(12) t(x)",
    worked_example: "\
SELECT round(COLUMNS('estimate|lower|upper'), 2), n
FROM (SELECT unnest(perm_paired_ci(spend, spend_before)) FROM users WHERE user_id < 200)",
    plan: |request| {
        let PairedStudy { statistic, equivariance, design, settings } = pairs(request)?;
        let (kind, level) = (required(equivariance, "an interval")?, request.level()?);
        check_reps(level, settings.reps)?;
        let job = Job::new(design, move |table, design, budget| {
            let pairs = Pairs::new(table, design, &statistic, equivariance, settings, budget)?;
            Ok(invert(&pairs, kind, level, budget)?.into())
        });
        Ok(job.of_interval(level, Method::Permutation))
    },
};

/// What a paired test or interval has been asked.
struct PairedStudy {
    statistic: Statistic,
    equivariance: Option<Equivariance>,
    design: Design,
    settings: Permute,
}

/// Takes a pair's members or their difference, a statistic of one column, and the design.
fn pairs(request: &mut Request) -> Result<PairedStudy> {
    let (columns, _) = name_columns(&request.columns)?;
    let texts = request.statistic_texts(MOST_STATISTICS)?.unwrap_or(vec!["mean".into()]);
    let statistic = Statistic::parse(&texts, &Schema::positional(1))?;
    check_whole_pairs(&statistic)?;
    let equivariance = statistic.equivariance();
    match (columns.len(), equivariance) {
        (1, Some(Equivariance::Spread { .. })) => {
            refuse!("comparing spreads needs both members of each pair, x and y")
        }
        (1 | 2, _) => request.collect(columns.into_iter())?,
        (count, _) => refuse!("a pair has two columns, or one of differences, not {count}"),
    }
    let settings = permute(request, &statistic)?;
    Ok(PairedStudy { statistic, equivariance, design: request.design(None)?, settings })
}

/// Refuses a statistic that might use only some of the pairs, or one member of a pair.
fn check_whole_pairs(statistic: &Statistic) -> Result<()> {
    if statistic.nulls() == Nulls::Aggregate || statistic.has_masses() {
        refuse!(
            "it rearranges whole pairs, so the statistic takes no FILTER, CASE, cast or test for NULL. Put that in the query"
        );
    }
    Ok(())
}

fn association_test(request: &mut Request) -> Result<Job> {
    let columns = std::mem::take(&mut request.columns);
    if name_columns(&columns)?.0.len() < 2 {
        refuse!("it needs two columns, x and y");
    }
    let Written { statistic, text } = request.statistic(&columns, "corr", 1)?;
    check_whole_pairs(&statistic)?;
    let (settings, alternative) = (permute(request, &statistic)?, request.alternative()?);
    let Some(test) = AssociationTest::new(statistic) else {
        refuse!("the statistic must be one of {}, not '{text}'", AssociationTest::STATISTICS.join(", "));
    };
    if settings.studentize && !test.can_be_studentized() {
        refuse!("'{text}' has no studentized form. Use 'spearman', or boot_test");
    }
    let job = Job::new(request.design(None)?, move |table, design, budget| {
        Ok(test.run(&test.statistic().sample(table, design, budget)?, settings, alternative, budget)?.into())
    });
    Ok(job.with("alternative", alternative.name()))
}
