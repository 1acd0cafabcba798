//! Bootstrap intervals, and their plot.

use super::{ANY_COLUMNS, BOOTSTRAP, LEVEL, REPS, SERIES, STATISTIC_AND_LEVEL, STUDY};
use crate::catalog::request::{Request, check_reps, refuse};
use crate::catalog::study::Study;
use crate::catalog::{Choice, Constant, Form, Function, Job, Shape, Value};
use crate::error::Result;
use crate::estimator::Bootstrap;
use crate::interval::{Interval, Method};
use crate::level::Level;
use crate::plot::{Format, Plot};
use crate::sample::{Design, Notation, Units};

pub static BOOT_CI: Function = Function {
    name: "boot_ci",
    form: Form::Aggregate,
    arguments: STATISTIC_AND_LEVEL,
    columns: ANY_COLUMNS,
    option_groups: &[STUDY, LEVEL, &["method"], BOOTSTRAP, SERIES],
    result: Shape::INTERVAL,
    description: "A confidence interval, by the method named or by one that suits the statistic and the data.",
    example: "SELECT boot_ci(x, 'p90', 0.9, compare := x % 2) FROM range(200) t(x)",
    plan: |request| {
        let method = request.choice("method")?.unwrap_or(Method::Auto);
        interval(request, method)
    },
};

pub static BCA_CI: Function = Function {
    name: "bca_ci",
    option_groups: &[STUDY, LEVEL, BOOTSTRAP, SERIES],
    description: "The bias-corrected and accelerated (BCa) bootstrap interval.",
    example: "SELECT bca_ci(x, sqrt(x), 'corr', 0.9) FROM range(100) t(x)",
    plan: |request| interval(request, Method::Bca),
    columns: ANY_COLUMNS,
    ..BOOT_CI
};

pub static BOOT_PLOT: Function = Function {
    name: "boot_plot",
    option_groups: &[STUDY, LEVEL, &["method", "format", "title"], BOOTSTRAP, SERIES],
    result: Shape::Varchar,
    description: "A histogram of the replicates with the estimate and limits marked, as text or SVG.",
    example: "SELECT boot_plot(x * x, format := 'svg') FROM range(100) t(x)",
    plan: plot,
    columns: ANY_COLUMNS,
    ..BOOT_CI
};

/// Takes the options of an interval by `method`, and refuses a method that the study rules out.
fn settings(request: &mut Request, study: &Study, method: Method) -> Result<(Method, Level, Bootstrap)> {
    let level = request.level()?;
    let series = matches!(study.design.units, Units::Times(_));
    let proportion =
        study.design == Design::default() && matches!(study.statistic.as_aggregate(), Some(("mean", _)));
    let boolean = study.statistic.is_of_one_column()
        && request.inputs.values[0].sql_type.notation() == Some(&Notation::Boolean);
    let method = match method {
        Method::Bca if series => {
            refuse!(
                "BCa cannot be used with time: its jackknife assumes independent units, not blocks. Use boot_ci"
            )
        }
        Method::Wilson if !proportion => {
            refuse!("method 'wilson' is for the mean of independent rows of 0 and 1")
        }
        Method::Wilson if !request.has("format") => return Ok((method, level, Bootstrap::ordinary(REPS, 0))),
        Method::Auto if series => Method::Percentile,
        Method::Auto if proportion && boolean && !request.has("scheme") && !request.has("draws") => {
            Method::Wilson
        }
        Method::Auto => Method::Bca,
        named => named,
    };
    let bootstrap = request.bootstrap(&study.design, REPS)?;
    if method.reads_tails() {
        check_reps(level, bootstrap.reps)?;
    }
    Ok((method, level, bootstrap))
}

fn interval(request: &mut Request, method: Method) -> Result<Job> {
    let study = request.study()?;
    let (method, level, bootstrap) = settings(request, &study, method)?;
    let job =
        study.job(false, move |estimator| Ok(Interval::new(estimator, &bootstrap, method, level)?.into()));
    Ok(job.with("level", level.coverage()).with("method", method.name()))
}

fn plot(request: &mut Request) -> Result<Job> {
    let study = request.study()?;
    let method = request.choice("method")?.unwrap_or(Method::Auto);
    let (method, level, bootstrap) = settings(request, &study, method)?;
    let format = request.choice("format")?.unwrap_or(Format::Text);
    let contrast =
        study.design.comparison.as_ref().map_or(String::new(), |_| format!("{} of ", study.contrast.name()));
    let title = request.option("title", "a text", Constant::text)?.unwrap_or(contrast + &study.text);
    Ok(study.job(false, move |estimator| {
        let replicates = estimator.bootstrap(&bootstrap)?;
        let interval = Interval::from_replicates(estimator, &replicates, method, level)?;
        let (percent, method) = ((level.coverage() * 1e12).round() / 1e10, interval.method.name());
        let caption = format!(
            "{percent}% {method} interval, n = {}, {} replicates",
            interval.n,
            replicates.values.len()
        );
        Ok(Value::Varchar(
            Plot { title: &title, caption, interval: &interval, replicates: &replicates.values }.draw(format),
        ))
    }))
}
