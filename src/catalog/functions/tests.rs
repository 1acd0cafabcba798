//! The bootstrap test, and the tests of shares and of modes.

use super::{ADJUSTMENTS, ANY_COLUMNS, BOOTSTRAP, SERIES, STATISTIC, STUDY};
use crate::catalog::request::{Request, refuse};
use crate::catalog::settings::{REPS, TEST_REPS};
use crate::catalog::study::Study;
use crate::catalog::{Choice, Constant, Form, Function, Job, Shape, Topic, passes};
use crate::error::Result;
use crate::estimator::{Bootstrap, Resampling};
use crate::hypothesis::{BootstrapTest, NullModel, Permute, invert_interval, modes, shares};
use crate::interval::{Method, Settings};
use crate::level::{Alternative, Level};
use crate::sample::{ArmCount, Comparison, Sample, Units};
use crate::statistic::Statistic;

pub static BOOT_TEST: Function = Function {
    name: "boot_test",
    form: Form::Aggregate,
    arguments: STATISTIC,
    columns: ANY_COLUMNS,
    option_groups: &[
        STUDY,
        &["null_value", "alternative", "method", "studentize", "horizon"],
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
        let level = Level::new(NOTED_LEVEL, alternative).expect("it is a level");
        let may_skip_simulation = request.may_skip_simulation();
        let bootstrap = request.bootstrap(&mut study, REPS)?;
        study.check_suits(Method::Auto, bootstrap.resampling)?;
        let settings = Settings {
            boolean: request.is_of_flags(&study),
            may_skip_simulation,
            horizon: request.horizon(&study)?,
            ..Settings::plain(Method::Auto, level, bootstrap)
        };
        let job = study
            .job_of_curve(settings, move |curve| Ok(invert_interval(curve, &settings, null_value)?.into()));
        return Ok(job.with("alternative", alternative.name()));
    }
    if !study.adjustments.covariates.is_empty() {
        refuse!("covariate needs the default test, with no method, scheme or studentize");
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
    check_studentize(studentize, &study.statistic)?;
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
        .job(move |estimator| {
            Ok(if studentize { test.run(&estimator.studentized()?) } else { test.run(estimator) }?.into())
        })
        .with("alternative", alternative.name()))
}

/// Refuses to studentize a statistic that has no standard error.
pub fn check_studentize(studentize: bool, statistic: &Statistic) -> Result<()> {
    if studentize && statistic.has_extreme() {
        refuse!("studentize needs a standard error, and a minimum or maximum has none");
    }
    Ok(())
}

pub static SHARE_TEST: Function = Function {
    name: "share_test",
    form: Form::Aggregate,
    arguments: "label [, shares]",
    columns: 1..=2,
    option_groups: &[&["shares", "cluster", "freq", "reps", "seed"]],
    result: Shape::TEST,
    topic: Topic::Everyday,
    description: "Tests whether the units were split among the labels in the planned shares, which are \
                  equal unless you list them. Run it before you read an experiment, as a small p-value \
                  means that the assignment or the logging is broken. The estimate is the largest gap \
                  between a label's share and its plan.",
    example: "SELECT share_test(x % 5 = 0, [0.75, 0.25]) FROM range(1000) t(x)",
    worked_example: "\
SELECT round(estimate, 4) AS estimate, round(p_value, 4) AS p_value, n
FROM (SELECT unnest(share_test(variant, cluster := user_id)) FROM page_views)",
    plan: |request| {
        request.name_column(1, "shares")?;
        let share = |constant: &Constant| constant.number().filter(|&share| share.is_finite() && share > 0.0);
        let planned: Option<Vec<f64>> =
            request.option("shares", "a list of two or more numbers above 0", |constant| match constant {
                Constant::List(items) if items.len() >= 2 => items.iter().map(share).collect(),
                _ => None,
            })?;
        let labels = request.columns.remove(0);
        let comparison = Comparison { count: ArmCount::Any, ..request.comparison(labels)? };
        let settings =
            Permute { reps: request.reps(TEST_REPS, 1)?, seed: request.seed()?, studentize: false };
        let job = Job::new(request.design(Some(comparison))?, move |table, design, limits| {
            let sample = Sample::of_columns(table, design, &[], limits)?;
            Ok(shares::test(&sample, planned.as_deref(), settings, limits)?.into())
        });
        Ok(job.with("alternative", Alternative::TwoSided.name()))
    },
};

pub static MODES_TEST: Function = Function {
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
        let k = request.count_up_to("k", 100)?.unwrap_or(1);
        let reps = request.reps(TEST_REPS, 1)?;
        let seed = request.seed()?;
        request.inputs.passes *= passes::PER_FIT;
        let study = Study {
            keeps_rows: true,
            ..Study::of(Statistic::of_columns("stddev_pop", 1)?, request.design(None)?)
        };
        let job = study.job(move |estimator| Ok(modes::test(estimator, k, reps, seed)?.into()));
        Ok(job.with("alternative", Alternative::Greater.name()))
    },
};
