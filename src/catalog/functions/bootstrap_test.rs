//! The bootstrap tests of a statistic and of a distribution's number of peaks.

use super::{ADJUSTMENTS, ANY_COLUMNS, BOOTSTRAP, SAMPLING, SERIES, STATISTIC, STUDY};
use crate::catalog::methods::check_can_studentize;
use crate::catalog::request::{Request, refuse};
use crate::catalog::settings::{REPS, TEST_REPS};
use crate::catalog::study::Study;
use crate::catalog::{Choice, Form, Function, Job, Shape, Topic, call};
use crate::error::Result;
use crate::estimate::{Bootstrap, Resampling};
use crate::hypothesis::{BootstrapTest, NullModel, invert_interval, modes};
use crate::infer::{Method, Settings};
use crate::level::{Alternative, Level};
use crate::sample::Units;
use crate::statistic::Statistic;

pub static BOOT_TEST: Function = Function {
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
