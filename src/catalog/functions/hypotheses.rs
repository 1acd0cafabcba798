//! Permutation tests and bootstrap tests.

use super::{ADJUSTMENTS, ANY_COLUMNS, BOOTSTRAP, LEVEL, SAMPLING, SERIES, STATISTIC, STUDY};
use crate::catalog::columns::{MOST_STATISTICS, Written, name_columns};
use crate::catalog::methods::check_can_studentize;
use crate::catalog::request::{Request, check_reps, refuse};
use crate::catalog::settings::{REPS, TEST_REPS};
use crate::catalog::study::Study;
use crate::catalog::{Choice, Form, Function, Job, Shape, Topic, call};
use crate::error::{Result, shown};
use crate::estimate::{Bootstrap, Contrast, Resampling};
use crate::hypothesis::{
    AssociationTest, BootstrapTest, Experiment, Groups, NullModel, Pairs, Permute, RankTest, invert,
    invert_interval, modes,
};
use crate::infer::{Method, Settings};
use crate::level::{Alternative, Level};
use crate::sample::{ArmCount, Comparison, Design, Sample, Units};
use crate::statistic::{Equivariance, Naming, Nulls, Prepared, Schema, Statistic};

// Permutation tests of groups and of pairs, and the intervals that invert them.

const PERMUTE: &[&str] = &["stat", "studentize", "reps", "seed", "freq"];
const GROUPS: &[&str] = &["control", "treatment", "contrast", "cluster", "strata", "trials"];
pub(crate) const NULL: &[&str] = &["alternative", "null_value"];

pub(crate) static PERM_TEST: Function = Function {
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

pub(crate) static PERM_CI: Function = Function {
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

fn permute(request: &mut Request, statistic: &Statistic) -> Result<Permute> {
    let studentize = request.flag("studentize")?.unwrap_or(false);
    if studentize {
        check_can_studentize(statistic)?;
    }
    Ok(Permute { reps: request.reps(TEST_REPS, 1)?, seed: request.seed()?, studentize })
}

/// How the statistic follows an effect, without which `purpose` is refused.
pub(crate) fn required(equivariance: Option<Equivariance>, purpose: &str) -> Result<Equivariance> {
    match equivariance {
        Some(kind) => Ok(kind),
        None => refuse!(
            "{purpose} needs one statistic of one column that is a location, such as 'mean' or 'median', \
             or a spread, such as 'stddev' or 'iqr'"
        ),
    }
}

pub(crate) fn effect(request: &mut Request, equivariance: Option<Equivariance>) -> Result<Option<f64>> {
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

pub(crate) static PERM_PAIRED_TEST: Function = Function {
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

pub(crate) static PERM_CORR_TEST: Function = Function {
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

pub(crate) static PERM_PAIRED_CI: Function = Function {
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

// The bootstrap tests of a statistic and of a distribution's number of peaks.

pub(crate) static BOOT_TEST: Function = Function {
    name: "boot_test",
    form: Form::Aggregate,
    arguments: STATISTIC,
    columns: ANY_COLUMNS,
    option_groups: &[
        STUDY,
        &["null_value", "alternative", "method", "studentize", "horizon"],
        SAMPLING,
        ADJUSTMENTS,
        BOOTSTRAP,
        SERIES,
    ],
    result: Shape::TEST,
    topic: Topic::Everyday,
    description: "Gives the p-value for the claim that a statistic, or its contrast between two arms, \
                  equals `null_value`. By default it agrees with `boot_ci`, so the p-value is below 0.05 \
                  just when the 95% interval excludes that value.",
    example: "SELECT boot_test(x, null_value := 45) FROM range(100) t(x)",
    worked_example: "\
SELECT round(estimate, 3) AS estimate, round(p_value, 4) AS p_value, n, note
FROM (SELECT unnest(boot_test(converted, compare := variant)) FROM users)",
    plan,
};

/// The default test has the notes that its interval has at this level.
const NOTED_LEVEL: f64 = 0.95;

fn plan(request: &mut Request) -> Result<Job> {
    let mut study = request.study()?;
    let model = request.choice("method")?.unwrap_or(NullModel::Auto);
    let alternative = request.alternative()?;
    let series = matches!(study.design.units, Units::Times(_));
    if series && matches!(model, NullModel::Pooled | NullModel::Tilt | NullModel::Bca) {
        refuse!("method '{}' assumes independent units, so it cannot be used with time", model.name());
    }
    let neutral = if study.design.comparison.is_some() { study.contrast.neutral() } else { 0.0 };
    let null_value = match (model, &mut study.design.comparison) {
        (NullModel::Pooled, None) => {
            refuse!("method 'pooled' tests that two arms are alike, so it needs compare")
        }
        (NullModel::Pooled, _) if study.adjustments.poststratify => {
            refuse!("method 'pooled' mixes the arms' rows, so it cannot keep their weights for poststratify")
        }
        (NullModel::Pooled, Some(comparison)) => {
            comparison.shared_units = false;
            neutral
        }
        _ => request.number("null_value")?.unwrap_or(neutral),
    };
    // `studentize` and a scheme say how to draw a null distribution, so with them the data are shifted.
    if model == NullModel::Auto && !request.has("studentize") && !request.names_scheme() {
        let job = by_inverting_interval(request, study, null_value, alternative)?;
        return Ok(job.with("alternative", alternative.name()));
    }
    if !study.adjustments.covariates.is_empty() {
        refuse!("covariate needs the default test, with no method, scheme or studentize");
    }
    if let Some(option) = study.limits_resampling() {
        refuse!("{option} needs the default test, with no method, scheme or studentize");
    }
    let studentize = match model {
        NullModel::Auto | NullModel::Shift | NullModel::Pooled | NullModel::Tilt => {
            let possible = !series && !study.statistic.has_extreme();
            request.flag("studentize")?.unwrap_or(possible)
        }
        NullModel::Percentile | NullModel::Bc | NullModel::Bca => false,
    };
    if studentize && series {
        refuse!("studentize assumes independent units, so it cannot be used with time");
    }
    if studentize {
        check_can_studentize(&study.statistic)?;
    }
    let bootstrap = match model {
        NullModel::Pooled | NullModel::Tilt => {
            Bootstrap::ordinary(request.reps(TEST_REPS, 2)?, request.seed()?)
        }
        _ => request.bootstrap(&mut study, TEST_REPS)?,
    };
    if matches!(
        bootstrap.resampling,
        Resampling::Exact { .. } | Resampling::Importance(_) | Resampling::Bayesian | Resampling::Subsets(..)
    ) {
        refuse!(
            "a test needs a scheme whose replicates stand for new samples, each alike, such as 'ordinary'"
        );
    }
    if model == NullModel::Bca {
        study.check_suits(Method::Bca, bootstrap.resampling)?;
    }
    let test = BootstrapTest { model, null_value, alternative, bootstrap };
    Ok(study
        .job_of_estimate(move |estimator| {
            Ok(if studentize { test.run(&estimator.studentized()?) } else { test.run(estimator) }?.into())
        })
        .with("alternative", alternative.name()))
}

/// The default test, which rejects where the default interval excludes `null_value`.
fn by_inverting_interval(
    request: &mut Request,
    mut study: Study,
    null_value: f64,
    alternative: Alternative,
) -> Result<Job> {
    let level = Level::new(NOTED_LEVEL, alternative).expect("it is a level");
    let replication = request.replication_under(&study.design);
    let bootstrap = request.bootstrap(&mut study, REPS)?;
    study.check_suits(Method::Auto, bootstrap.resampling)?;
    let settings = Settings {
        possible_values: request.possible_values(&study),
        replication,
        horizon: request.horizon(&study)?,
        ..Settings::plain(Method::Auto, level, bootstrap)
    };
    request.keep_design(&mut study, &settings);
    Ok(study.job_of_limits(&settings, move |estimator| {
        Ok(invert_interval(&settings.curve(estimator)?, &settings, null_value)?.into())
    }))
}

/// The most that `k` may be, which is far more peaks than a smoothed density shows.
const MOST_MODES: usize = 100;

pub(crate) static MODES_TEST: Function = Function {
    name: "modes_test",
    form: Form::Aggregate,
    arguments: "x [, k]",
    columns: 1..=2,
    option_groups: &[&["k", "reps", "seed", "freq"]],
    result: Shape::TEST,
    topic: Topic::Tests,
    description: "Tests whether a distribution has at most k peaks, by Silverman's smoothed bootstrap. A \
                  small p-value means that it has more. The estimate is the least bandwidth that smooths \
                  the data down to k peaks.",
    example: "SELECT modes_test(sin(x) + 3 * (x % 2), 1, reps := 199) FROM range(60) t(x)",
    worked_example: "\
SELECT round(estimate, 2) AS estimate, round(p_value, 4) AS p_value, n
FROM (SELECT unnest(modes_test(gpa, 1, reps := 999)) FROM law)",
    plan: |request| {
        request.name_column(1, "k")?;
        request.collect_all()?;
        let k = request.count_up_to("k", MOST_MODES)?.unwrap_or(1);
        let reps = request.reps(TEST_REPS, 1)?;
        let seed = request.seed()?;
        request.inputs.passes *= call::PER_FIT;
        let study = Study {
            keeps_rows: true,
            ..Study::of(Statistic::of_columns("stddev_pop", 1)?, request.design(None)?)
        };
        let job = study.job(move |estimator| Ok(modes::test(estimator, k, reps, seed)?.into()));
        Ok(job.with("alternative", Alternative::Greater.name()))
    },
};
