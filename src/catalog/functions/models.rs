//! Regressions, autoregressions, principal components and curves.

use super::{ANY_COLUMNS, LEVEL, SERIES};
use crate::catalog::outputs::Outputs;
use crate::catalog::request::{Request, refuse};
use crate::catalog::study::name_columns;
use crate::catalog::value::interval_after;
use crate::catalog::{Argument, Choice, Constant, Form, Function, Job, Shape, Value};
use crate::error::Result;
use crate::estimator::{Contrast, Errors, Estimator};
use crate::limits::Limits;
use crate::note::Note;
use crate::prediction::spline_penalty;
use crate::sample::{Design, Sample, Units};
use crate::statistic::{MOST_MODEL_COLUMNS, Statistic, positional_names};

const DESIGN: &[&str] = &["cluster", "strata", "freq"];
const RESAMPLING: &[&str] = &["method", "reps", "seed", "scheme"];

/// The most points on a curve.
const MOST_POINTS: usize = 1000;

pub static BOOT_LM: Function = Function {
    name: "boot_lm",
    form: Form::Aggregate,
    arguments: "y, predictors [, level]",
    columns: 2..=2,
    option_groups: &[&["intercept", "fit"], DESIGN, LEVEL, RESAMPLING, SERIES],
    result: Shape::List(&interval_after![("term", Shape::Varchar)]),
    description: "An interval for each coefficient of a linear model. The predictors are one column or a STRUCT, and text becomes indicator terms.",
    example: "SELECT boot_lm(x + sin(x), {x: x, parity: ['even', 'odd'][1 + x % 2]}) FROM range(50) t(x)",
    plan: linear_model,
};

pub static BOOT_AR: Function = Function {
    name: "boot_ar",
    arguments: "x, time",
    columns: 1..=2,
    option_groups: &[&["lags", "strata"], LEVEL, RESAMPLING, SERIES],
    description: "An interval for each coefficient of an autoregression, by resampling residuals or blocks.",
    example: "SELECT boot_ar(sin(x * x) + sin(x), x, lags := 2) FROM range(100) t(x)",
    plan: autoregression,
    ..BOOT_LM
};

pub static BOOT_PCA: Function = Function {
    name: "boot_pca",
    arguments: "column [, ...] [, level]",
    columns: ANY_COLUMNS,
    option_groups: &[&["components"], DESIGN, LEVEL, RESAMPLING, SERIES],
    result: Shape::List(&interval_after![("component", Shape::Bigint), ("term", Shape::Varchar)]),
    description: "For each principal component, intervals for its eigenvalue, its share of the variance and each column's loading.",
    example: "SELECT boot_pca({a: sin(x), b: sin(x) + cos(x * x)}) FROM range(50) t(x)",
    plan: principal_components,
    ..BOOT_LM
};

pub static BOOT_CURVE: Function = Function {
    name: "boot_curve",
    arguments: "y, x [, level]",
    columns: 2..=2,
    option_groups: &[
        &["curve", "degree", "span", "penalty", "grid", "points"],
        DESIGN,
        LEVEL,
        RESAMPLING,
        SERIES,
    ],
    result: Shape::List(&interval_after![("x", Shape::Double)]),
    description: "A fitted curve with pointwise limits on a grid.",
    example: "SELECT boot_curve(sqrt(x) + sin(x * x), x, degree := 2, points := 5) FROM range(50) t(x)",
    plan: curve,
    ..BOOT_LM
};

/// The intervals of the statistics `texts`, in which `columns` are called x1, x2 and so on.
fn intervals(outputs: &Outputs, texts: &[String], columns: &Sample, limits: &Limits) -> Result<Vec<Value>> {
    let statistic = Statistic::parse(texts, &positional_names(columns.width()))?;
    let sample = statistic.sample_of(columns, limits)?;
    outputs.intervals(&Estimator::new(&sample, &statistic, Contrast::default(), false, limits)?)
}

/// `x1, x2, ...`, up to `count`.
fn column_list(count: usize) -> String {
    (1..=count).map(|column| format!("x{column}")).collect::<Vec<_>>().join(", ")
}

/// A value of `fit`.
#[derive(Clone, Copy, PartialEq)]
struct LeastMedian(bool);

impl Choice for LeastMedian {
    const WORDS: &[(&str, Self)] = &[("least_squares", Self(false)), ("least_median", Self(true))];
}

fn linear_model(request: &mut Request) -> Result<Job> {
    let intercept = request.flag("intercept")?.unwrap_or(true);
    let (predictors, LeastMedian(robust)) =
        (request.predictors(false, intercept)?, request.choice("fit")?.unwrap_or(LeastMedian(false)));
    let (design, errors) = (request.design(None)?, request.errors()?);
    if errors.is_some() && matches!(design.units, Units::Times(_)) {
        refuse!("time needs a block scheme, as residuals that are drawn one by one lose their order");
    }
    let outputs = request.outputs(&design, errors, !robust)?;
    let aggregate =
        format!("{}{}", if robust { "lms" } else { "coef" }, if intercept { "" } else { "_origin" });
    Ok(outputs.job(design, move |table, design, limits| {
        let terms = predictors.terms(true, table, design, limits)?;
        let (width, n) = (terms.sample.width(), terms.sample.size());
        let texts: Vec<String> = match (width, intercept) {
            (1, true) => vec![if robust { "median" } else { "mean" }.into()],
            _ => (usize::from(!intercept)..width)
                .map(|k| format!("{aggregate}({k}, {})", column_list(width)))
                .collect(),
        };
        let fitted =
            if texts.is_empty() { Vec::new() } else { intervals(&outputs, &texts, &terms.sample, limits)? };
        let (mut fitted, names) = (
            fitted.into_iter(),
            intercept.then(|| ("(intercept)".into(), true)).into_iter().chain(terms.names),
        );
        let entry = |(name, kept): (String, bool)| {
            let value = kept
                .then(|| fitted.next())
                .flatten()
                .unwrap_or_else(|| outputs.noted(Note::Collinear(name.clone()), n));
            value.with("term", name.as_str())
        };
        Ok(names.map(entry).collect())
    }))
}

fn autoregression(request: &mut Request) -> Result<Job> {
    request.name_column(1, "time")?;
    let columns = std::mem::take(&mut request.columns);
    request.collect(columns.into_iter())?;
    let (order, design) =
        (request.count_up_to("lags", MOST_MODEL_COLUMNS - 1)?.unwrap_or(1), request.design(None)?);
    if !matches!(design.units, Units::Times(_)) {
        refuse!("it needs the column that orders the series, as in boot_ar(x, day)");
    }
    let errors = if request.has("scheme") || request.has("block") {
        request.errors()?
    } else {
        Some(Errors::Residual)
    };
    let outputs = request.outputs(&design, errors, false)?;
    let texts: Vec<String> = (1..=order).map(|k| format!("ar(x, {k}, {order})")).collect();
    Ok(outputs.job(design, move |table, design, limits| {
        let entries = intervals(&outputs, &texts, &Sample::of_table(table, design, limits)?, limits)?;
        Ok(entries
            .into_iter()
            .zip(1..)
            .map(|(entry, k)| entry.with("term", format!("lag {k}").as_str()))
            .collect())
    }))
}

fn principal_components(request: &mut Request) -> Result<Job> {
    request.settle_level(|_| true);
    let (columns, names): (Vec<Argument>, _) = name_columns(&std::mem::take(&mut request.columns))?;
    let width = columns.len();
    if width > MOST_MODEL_COLUMNS {
        refuse!("it takes at most {MOST_MODEL_COLUMNS} columns, not {width}");
    }
    request.collect(columns.into_iter())?;
    let (count, design) = (request.count_up_to("components", width)?.unwrap_or(width), request.design(None)?);
    let outputs = request.outputs(&design, None, true)?;
    let terms: Vec<String> = ["eigenvalue".into(), "share".into()]
        .into_iter()
        .chain(names.iter().map(|names| format!("loading of {}", names[0])))
        .collect();
    Ok(outputs.job(design, move |table, design, limits| {
        let (sample, plain) = (
            Sample::of_table(table, design, limits)?,
            Statistic::principal_components(width, count, Vec::new()),
        );
        let observed = Estimator::new(&sample, &plain, Contrast::default(), false, limits)?;
        let loadings = (0..plain.outputs())
            .filter(|output| output % terms.len() >= 2)
            .map(|output| observed.estimate(output).value);
        let aligned = Statistic::principal_components(width, count, loadings.collect());
        let entries =
            outputs.intervals(&Estimator::new(&sample, &aligned, Contrast::default(), false, limits)?)?;
        let named = |(at, entry): (usize, Value)| {
            entry
                .with("component", (1 + at / terms.len()) as u64)
                .with("term", terms[at % terms.len()].as_str())
        };
        Ok(entries.into_iter().enumerate().map(named).collect())
    }))
}

/// A value of `curve`, with its degree, span or penalty.
#[derive(Clone, Copy, PartialEq)]
enum Curve {
    Polynomial(usize),
    Lowess(f64),
    Spline(Option<f64>),
}

impl Choice for Curve {
    const WORDS: &[(&str, Self)] =
        &[("spline", Self::Spline(None)), ("lowess", Self::Lowess(0.3)), ("polynomial", Self::Polynomial(2))];
}

impl Curve {
    /// The statistic that is this curve of x1 on x2, at each of `grid`. x2 runs over `range`.
    fn texts(
        self,
        grid: &[f64],
        (low, high): (f64, f64),
        sample: &Sample,
        limits: &Limits,
    ) -> Result<Vec<String>> {
        let (term, constant) = match self {
            Self::Lowess(span) => ("lowess", span),
            Self::Spline(penalty) => ("spline", penalty.map_or_else(|| spline_penalty(sample, limits), Ok)?),
            Self::Polynomial(degree) => {
                // Powers of x rescaled to run from -1 to 1 are far from collinear.
                let (middle, half) = (low.midpoint(high), 0.5 * high - 0.5 * low);
                let powers: String =
                    (1..=degree).map(|k| format!(", ((x2 - {middle:e}) / {half:e}) ^ {k}")).collect();
                let term = |at: f64, k: usize| {
                    format!("coef({k}, x1{powers}) * {:e}", ((at - middle) / half).powi(k as i32))
                };
                let text = |&at: &f64| (0..=degree).map(|k| term(at, k)).collect::<Vec<_>>().join(" + ");
                let finite = grid.iter().all(|at| ((at - middle) / half).powi(degree as i32).is_finite());
                return if finite {
                    Ok(grid.iter().map(text).collect())
                } else {
                    Err(Note::UndefinedStatistic.into())
                };
            }
        };
        Ok(grid.iter().map(|at| format!("{term}(x1, x2, {at:e}, {constant:e})")).collect())
    }
}

fn curve(request: &mut Request) -> Result<Job> {
    let columns = std::mem::take(&mut request.columns);
    request.collect(columns.into_iter())?;
    let implied = Curve::WORDS[if request.has("degree") { 2 } else { usize::from(request.has("span")) }].1;
    let curve = match request.choice("curve")?.unwrap_or(implied) {
        Curve::Polynomial(degree) => Curve::Polynomial(request.count_up_to("degree", 6)?.unwrap_or(degree)),
        Curve::Spline(_) => Curve::Spline(request.positive("penalty")?),
        Curve::Lowess(span) => {
            let read = |span: &Constant| span.number().filter(|&span| span > 0.0 && span <= 1.0);
            Curve::Lowess(request.option("span", "above 0 and at most 1", read)?.unwrap_or(span))
        }
    };
    let grid = request.numbers("grid", MOST_POINTS)?;
    let points = if grid.is_none() { request.count_up_to("points", MOST_POINTS)?.unwrap_or(25) } else { 0 };
    let design: Design = request.design(None)?;
    let outputs = request.outputs(&design, None, matches!(curve, Curve::Polynomial(_)))?;
    Ok(outputs.job(design, move |table, design, limits| {
        let sample = Sample::of_table(table, design, limits)?;
        let x = || (0..sample.rows()).map(|row| sample.value(row, 1));
        let (low, high) = (x().fold(f64::MAX, f64::min), x().fold(f64::MIN, f64::max));
        if !(high - low).is_normal() {
            return Err(Note::UndefinedStatistic.into());
        }
        let even = |k: usize| {
            if points > 1 {
                low + (high - low) * (k as f64 / (points - 1) as f64)
            } else {
                low.midpoint(high)
            }
        };
        let grid = grid.clone().unwrap_or_else(|| (0..points).map(even).collect());
        let entries =
            intervals(&outputs, &curve.texts(&grid, (low, high), &sample, limits)?, &sample, limits)?;
        Ok(entries.into_iter().zip(grid).map(|(entry, x)| entry.with("x", x)).collect())
    }))
}
