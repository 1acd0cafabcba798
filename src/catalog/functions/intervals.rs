//! Intervals and their plot, a likelihood, and the prospects of a future study.

use super::{
    ADJUSTMENTS, ANY_COLUMNS, BOOTSTRAP, LEVEL, MOST_POINTS, SAMPLING, SERIES, STATISTIC,
    STATISTIC_AND_LEVEL, STUDY,
};
use crate::catalog::request::{Request, check_reps, refuse};
use crate::catalog::settings::REPS;
use crate::catalog::study::{INTERVAL, Simulation, Study, check_equally_likely};
use crate::catalog::{Choice, Constant, Form, Function, Job, Shape, Topic, Value, call};
use crate::error::{Error, Result};
use crate::estimate::Bootstrap;
use crate::hypothesis::power::FutureStudy;
use crate::infer::{Interval, Likelihood, LikelihoodPoint, Method, Settings, predict};
use crate::level::Alternative;
use crate::plot::{Format, Plot, as_percent};
use crate::sample::Skip;
use crate::statistic::{Schema, Statistic};

pub(crate) static BOOT_CI: Function = Function {
    name: "boot_ci",
    form: Form::Aggregate,
    arguments: STATISTIC_AND_LEVEL,
    columns: ANY_COLUMNS,
    option_groups: &[
        STUDY,
        LEVEL,
        &["method", "horizon"],
        SAMPLING,
        ADJUSTMENTS,
        INTERVAL,
        BOOTSTRAP,
        SERIES,
    ],
    result: Shape::INTERVAL,
    topic: Topic::Everyday,
    description: "Gives a statistic with its confidence interval. With `compare`, it gives the difference, \
                  ratio or lift between two arms. It picks a method that suits the statistic and the data, \
                  and names it in the result. Pass `cluster` if one user has several rows, and read the \
                  `note` before you trust the limits.",
    example: "SELECT boot_ci(x, 'p90', 0.9, compare := x % 2) FROM range(200) t(x)",
    worked_example: "\
SELECT round(COLUMNS('estimate|lower|upper'), 2), method, n, note
FROM (SELECT unnest(boot_ci(v, 'avg(sum(revenue))', compare := variant, cluster := user_id)) FROM visits v)",
    plan: |request| {
        let method = request.choice("method")?.unwrap_or(Method::Auto);
        interval(request, method)
    },
};

pub(crate) static BCA_CI: Function = Function {
    name: "bca_ci",
    option_groups: &[STUDY, &["crossed"], LEVEL, INTERVAL, BOOTSTRAP, SERIES],
    topic: Topic::Intervals,
    description: "Gives the bias-corrected and accelerated (BCa) bootstrap interval. Use it to match SciPy \
                  or R's `boot.ci`. Otherwise prefer `boot_ci`, since BCa is too narrow in small samples.",
    example: "SELECT bca_ci(x, sqrt(x), 'corr', 0.9) FROM range(100) t(x)",
    worked_example: "\
SELECT round(COLUMNS('estimate|lower|upper'), 2), method, n
FROM (SELECT unnest(bca_ci(law, 'corr(lsat, gpa)', 0.9)) FROM law)",
    plan: |request| interval(request, Method::Bca),
    columns: ANY_COLUMNS,
    ..BOOT_CI
};

pub(crate) static BOOT_PREDICT_CI: Function = Function {
    name: "boot_predict_ci",
    arguments: "x [, level]",
    columns: 1..=1,
    option_groups: &[LEVEL, &["reps", "seed", "freq"]],
    topic: Topic::Intervals,
    description: "Gives a range for one new value like these, which is much wider than the interval for \
                  their mean. The estimate is their mean.",
    example: "SELECT boot_predict_ci(x * x, 0.9) FROM range(100) t(x)",
    worked_example: "\
SELECT round(COLUMNS('estimate|lower|upper'), 2), n
FROM (SELECT unnest(boot_predict_ci(spend, 0.9)) FROM users)",
    plan: |request| {
        request.collect_all()?;
        let level = request.level()?;
        let bootstrap = Bootstrap::ordinary(request.reps(REPS, 2)?, request.seed()?);
        check_reps(level, bootstrap.reps)?;
        let statistic = Statistic::parse(&["mean", "stddev"], &Schema::positional(1))?;
        let design = request.design(None)?;
        let study = Study::of(statistic, design);
        let job = study.job(move |estimator| Ok(predict::interval(estimator, &bootstrap, level)?.into()));
        Ok(job.of_interval(level, Method::Studentized))
    },
    ..BOOT_CI
};

pub(crate) static BOOT_PLOT: Function = Function {
    name: "boot_plot",
    option_groups: &[STUDY, LEVEL, &["method", "format", "title"], INTERVAL, BOOTSTRAP, SERIES],
    result: Shape::Varchar,
    topic: Topic::Intervals,
    description: "Draws a histogram of the bootstrap replicates, with the estimate and the limits marked, \
                  as text or SVG. It shows whether the replicates are skewed, or fall on only a few \
                  values.",
    example: "SELECT boot_plot(x * x, format := 'svg') FROM range(100) t(x)",
    worked_example: "\
SELECT boot_plot(spend, compare := variant) FROM users",
    plan: plot,
    columns: ANY_COLUMNS,
    ..BOOT_CI
};

fn interval(request: &mut Request, method: Method) -> Result<Job> {
    let mut study = request.study()?;
    let settings = request.interval(&mut study, method, Simulation::ByMethod)?;
    let job =
        study.job_of_limits(&settings, move |estimator| Ok(Interval::new(estimator, &settings)?.into()));
    Ok(job.of_interval(settings.level, settings.method))
}

fn plot(request: &mut Request) -> Result<Job> {
    let unit_count = request.unit_count(&BOOT_PLOT);
    let (mut study, method) = (request.study()?, request.choice("method")?.unwrap_or(Method::Auto));
    let settings = request.interval(&mut study, method, Simulation::Always)?;
    check_equally_likely(&settings.bootstrap)?;
    let format = request.choice("format")?.unwrap_or(Format::Text);
    let contrast =
        study.design.comparison.as_ref().map_or(String::new(), |_| format!("{} of ", study.contrast.name()));
    let title = request.option("title", "a text", Constant::text)?.unwrap_or(contrast + &study.text);
    // A chart holds its notes as text, so it must have them all before it is drawn.
    let (checks, design) = (request.checks(&study.design), study.design.clone());
    Ok(study.job_with_table(move |estimator, table| {
        let mut interval = Interval::new(estimator, &settings)?;
        let faults = checks.faults(table, None, &design, interval.notes.iter(), estimator.budget)?;
        let found = faults.into_iter().map(|fault| fault.note).chain(table.skips().map(Skip::note));
        unit_count.settle(&mut interval.notes, found);
        let replicates = estimator.bootstrap(&settings.bootstrap)?.values;
        let (percent, method) = (as_percent(settings.level.coverage()), interval.method.name());
        let caption =
            format!("{percent}% {method} interval, n = {}, {} replicates", interval.n, replicates.len());
        Ok(Value::Varchar(
            Plot { title: &title, caption, interval: &interval, replicates: &replicates }.draw(format),
        ))
    }))
}

/// Some likelihoods are smoothed densities of replicates. These are the fewest for one, and the default for an inner one.
const FEWEST_REPS_FOR_DENSITY: usize = 20;
const INNER_REPS: usize = 100;

/// An odd number, so that the middle one is at the estimate.
const DEFAULT_POINTS: usize = 41;

pub(crate) static BOOT_LIKELIHOOD: Function = Function {
    name: "boot_likelihood",
    form: Form::Aggregate,
    arguments: STATISTIC,
    columns: ANY_COLUMNS,
    option_groups: &[STUDY, &["likelihood", "points", "reps", "inner_reps", "seed"]],
    result: Shape::List(&Shape::Struct(&[("value", Shape::Double), ("likelihood", Shape::Double)])),
    topic: Topic::Diagnostics,
    description: "Shows how well the data support each possible true value of a statistic, as an \
                  approximate likelihood whose highest point is 1. Where the result is NULL, the note of \
                  `boot_ci` with `method := 'likelihood'` says why.",
    example: "SELECT boot_likelihood(x * x, points := 7) FROM range(30) t(x)",
    worked_example: "\
SELECT round(value, 2) AS value, round(likelihood, 3) AS likelihood
FROM (SELECT unnest(boot_likelihood(spend, points := 5), recursive := true) FROM users)",
    plan: likelihood,
};

pub(crate) static BOOT_POWER: Function = Function {
    name: "boot_power",
    form: Form::Aggregate,
    arguments: STATISTIC_AND_LEVEL,
    columns: ANY_COLUMNS,
    option_groups: &[STUDY, LEVEL, &["size", "null_value", "margin", "studentize", "method", "reps", "seed"]],
    result: Shape::Struct(&[
        ("power", Shape::Double),
        ("lower_fails", Shape::Double),
        ("upper_fails", Shape::Double),
        ("size", Shape::Bigint),
        ("n", Shape::Bigint),
        ("reps", Shape::Bigint),
        ("mc_error", Shape::Double),
        ("note", Shape::Varchar),
    ]),
    topic: Topic::Tests,
    description: "Estimates from pilot rows the chance that a future study of `size` units finds the \
                  effect, which is that its interval stays clear of `null_value`. With `margin`, it is the \
                  chance that the interval lies within that distance of it. The pilot's effect is taken as \
                  the true one.",
    example: "SELECT boot_power(sin(x) + 0.2, size := 100) FROM range(30) t(x)",
    worked_example: "\
SELECT round(power, 2) AS power, size, n
FROM (SELECT unnest(boot_power(converted, compare := variant, size := 3000, reps := 500)) FROM users)",
    plan: power,
};

fn likelihood(request: &mut Request) -> Result<Job> {
    let (study, kind) = (request.study()?, request.choice("likelihood")?.unwrap_or(Likelihood::Empirical));
    let (method, bootstrap) = match kind {
        Likelihood::Empirical => (Method::Likelihood, Bootstrap::ordinary(REPS, 0)),
        Likelihood::Implied => (Method::Abcq, Bootstrap::ordinary(REPS, 0)),
        Likelihood::Pivot | Likelihood::Partial => (
            Method::Percentile,
            Bootstrap::ordinary(request.reps(REPS, FEWEST_REPS_FOR_DENSITY)?, request.seed()?),
        ),
    };
    study
        .check_suits(method, bootstrap.resampling)
        .map_err(|error| Error::Call(format!("likelihood '{}' does not apply, as {error}", kind.name())))?;
    let inner_reps = if kind == Likelihood::Partial { request.inner_reps(INNER_REPS)? } else { 0 };
    let settings = Settings { inner_reps, ..Settings::plain(method, request.level()?, bootstrap) };
    let points = request.count_up_to("points", MOST_POINTS)?.unwrap_or(DEFAULT_POINTS);
    if points < 3 {
        refuse!("points must be at least 3, not {points}");
    }
    Ok(study.job(move |estimator| {
        let point = |LikelihoodPoint { value, height }| {
            Value::record().with("value", value).with("likelihood", height)
        };
        Ok(Value::List(kind.curve(estimator, &settings, points)?.into_iter().map(point).collect()))
    }))
}

fn power(request: &mut Request) -> Result<Job> {
    let (mut study, level) = (request.study()?, request.level()?);
    let method = request.choice("method")?.unwrap_or(Method::Auto);
    if !matches!(method, Method::Auto | Method::Linearized) && method.simulates() {
        refuse!(
            "method must be one that simulates nothing, such as 'abc' or 'student', not '{}'",
            method.name()
        );
    }
    study.prepare_for(method);
    let bootstrap = Bootstrap::ordinary(request.reps(REPS, 2)?, request.seed()?);
    // Whichever method the default takes, it needs what Student's does.
    study.check_suits(if method == Method::Auto { Method::Student } else { method }, bootstrap.resampling)?;
    let plan = FutureStudy {
        size: request.count("size")?,
        null_value: request.number("null_value")?.unwrap_or(study.contrast.neutral()),
        margin: request.positive("margin")?,
        studentize: request.flag("studentize")?.unwrap_or(false),
        interval: Settings {
            possible_values: request.possible_values(&study),
            ..Settings::plain(method, level, bootstrap)
        },
    };
    if plan.margin.is_some() && level.alternative() != Alternative::TwoSided {
        refuse!("margin needs both limits. For a one-sided claim, move null_value by the margin");
    }
    request.keep_design(&mut study, &plan.interval);
    request.inputs.passes *= call::PER_FIT;
    Ok(study.job(move |estimator| {
        let found = plan.power(estimator)?;
        Ok(Value::record()
            .with("power", found.power)
            .with("lower_fails", found.lower_fails)
            .with("upper_fails", found.upper_fails)
            .with("size", found.size)
            .with("n", estimator.n)
            .with("reps", found.reps as u64)
            .with("mc_error", (found.power * (1.0 - found.power) / found.reps as f64).sqrt())
            .with("note", &found.notes))
    }))
}
