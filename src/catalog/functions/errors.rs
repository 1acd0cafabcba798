//! Standard errors, biases and replicates.

use super::{ANY_COLUMNS, BOOTSTRAP, REPS, SERIES, STATISTIC, STUDY};
use crate::catalog::request::Request;
use crate::catalog::{Form, Function, Job, Shape, Value};
use crate::error::Result;
use crate::estimator::{Jackknife, Replicates};

pub static BOOT_SE: Function = Function {
    name: "boot_se",
    form: Form::Aggregate,
    arguments: STATISTIC,
    columns: ANY_COLUMNS,
    option_groups: &[STUDY, BOOTSTRAP, SERIES],
    result: Shape::Double,
    description: "The bootstrap standard error of a statistic.",
    example: "SELECT boot_se(x, 'median') FROM range(100) t(x)",
    plan: |request| from_replicates(request, |replicates| replicates.se().into()),
};

pub static BOOT_BIAS: Function = Function {
    name: "boot_bias",
    description: "The bootstrap estimate of bias: the mean of the replicates less the plug-in value.",
    example: "SELECT boot_bias(x, 'var_pop') FROM range(100) t(x)",
    plan: |request| from_replicates(request, |replicates| replicates.bias().into()),
    columns: ANY_COLUMNS,
    ..BOOT_SE
};

pub static BOOT_REPS: Function = Function {
    name: "boot_reps",
    result: Shape::List(&Shape::Double),
    description: "The bootstrap replicates in the order drawn, without any that are undefined.",
    example: "SELECT boot_reps(x, reps := 5) FROM range(100) t(x)",
    plan: |request| from_replicates(request, |replicates| Value::Doubles(replicates.values)),
    columns: ANY_COLUMNS,
    ..BOOT_SE
};

pub static JACK_SE: Function = Function {
    name: "jack_se",
    form: Form::Aggregate,
    arguments: STATISTIC,
    columns: ANY_COLUMNS,
    option_groups: &[STUDY],
    result: Shape::Double,
    description: "The jackknife standard error. It simulates nothing, but is unreliable for the median and other quantiles.",
    example: "SELECT jack_se(x, x * x, 'corr') FROM range(100) t(x)",
    plan: |request| from_jackknife(request, |jackknife| jackknife.se),
};

pub static JACK_BIAS: Function = Function {
    name: "jack_bias",
    description: "The jackknife estimate of bias. It is unreliable for the median and other quantiles.",
    example: "SELECT jack_bias(x, 'var_pop') FROM range(100) t(x)",
    plan: |request| from_jackknife(request, |jackknife| jackknife.bias),
    columns: ANY_COLUMNS,
    ..JACK_SE
};

fn from_replicates(request: &mut Request, read: fn(Replicates) -> Value) -> Result<Job> {
    let study = request.study()?;
    let bootstrap = request.bootstrap(&study.design, REPS)?;
    Ok(study.job(false, move |estimator| Ok(read(estimator.bootstrap(&bootstrap)?))))
}

fn from_jackknife(request: &mut Request, read: fn(Jackknife) -> f64) -> Result<Job> {
    Ok(request.study()?.job(false, move |estimator| Ok(read(estimator.jackknife()?[0].complete()?).into())))
}
