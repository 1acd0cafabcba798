//! Regressions, autoregressions, principal components and fitted curves.

use super::{ANY_COLUMNS, LEVEL, MODEL_DESIGN, MODEL_RESAMPLING, MOST_POINTS, SAMPLING, SERIES};
use crate::budget::Budget;
use crate::catalog::columns::name_columns;
use crate::catalog::model::{ModelForm, NamedTerm, Outputs, Predictors};
use crate::catalog::options::{CurveFit, GlmFamily, LinearFit};
use crate::catalog::request::{Request, refuse};
use crate::catalog::value::interval_after;
use crate::catalog::{Constant, Form, Function, Job, Shape, Topic, Value};
use crate::error::Result;
use crate::estimate::{Contrast, Errors, Estimator};
use crate::infer::Method;
use crate::note::Note;
use crate::prediction::{Rows, spline_penalty};
use crate::sample::{Design, Sample, Units};
use crate::statistic::{
    CurveModel, Fitting, Intercept, MOST_MODEL_COLUMNS, Masses, Polynomial, RegressionModel, Schema,
    Statistic,
};

pub(crate) static BOOT_LM: Function = Function {
    name: "boot_lm",
    form: Form::Aggregate,
    arguments: "y, predictors [, level]",
    columns: 2..=2,
    option_groups: &[
        &["intercept", "fit", "absorb"],
        MODEL_DESIGN,
        SAMPLING,
        LEVEL,
        MODEL_RESAMPLING,
        SERIES,
    ],
    result: Shape::List(&interval_after![("term", Shape::Varchar)]),
    topic: Topic::Models,
    description: "Fits a linear regression, and gives an interval for each coefficient. The predictors are \
                  one column, or a STRUCT of columns whose fields name the terms. A text column gets a \
                  term for each of its values but the first. Fixed effects with any number of levels go in `absorb`.",
    example: "SELECT boot_lm(x + sin(x), {x: x, parity: ['even', 'odd'][1 + x % 2]}) FROM range(50) t(x)",
    worked_example: "\
SELECT term, round(COLUMNS('estimate|lower|upper'), 2)
FROM (SELECT unnest(boot_lm(spend, {variant: variant, before: spend_before}), recursive := true) FROM users)",
    plan: linear_model,
};

pub(crate) static BOOT_GLM: Function = Function {
    name: "boot_glm",
    arguments: "outcome, predictors [, level]",
    option_groups: &[
        &["family", "intercept", "trials", "exposure"],
        MODEL_DESIGN,
        SAMPLING,
        LEVEL,
        MODEL_RESAMPLING,
        SERIES,
    ],
    topic: Topic::Models,
    description: "Fits a logistic regression, or a Poisson one with `family := 'poisson'`, and gives an \
                  interval for each coefficient. The predictors are as for `boot_lm`. Coefficients are log \
                  odds or log rates, so take `exp` of the estimate and the limits to get ratios.",
    example: "SELECT boot_glm(sin(x * x) + x / 50 > 1, x, family := 'bernoulli', reps := 200) FROM range(100) t(x)",
    worked_example: "\
SELECT term, round(exp(COLUMNS('estimate|lower|upper')), 2)
FROM (SELECT unnest(boot_glm(converted, {variant: variant}), recursive := true) FROM users)",
    plan: generalized_model,
    columns: 2..=2,
    ..BOOT_LM
};

pub(crate) static BOOT_AR: Function = Function {
    name: "boot_ar",
    arguments: "x, time",
    columns: 1..=2,
    option_groups: &[&["lags", "strata"], LEVEL, MODEL_RESAMPLING, SERIES],
    topic: Topic::Models,
    description: "Fits an autoregression, which predicts each value of a series from the `lags` before it, \
                  and gives an interval for each coefficient. It resamples the residuals, unless `block` \
                  or `scheme` asks for blocks.",
    example: "SELECT boot_ar(sin(x * x) + sin(x), x, lags := 2) FROM range(100) t(x)",
    worked_example: "\
SELECT term, round(COLUMNS('estimate|lower|upper'), 2)
FROM (SELECT unnest(boot_ar(signups, day, lags := 2), recursive := true) FROM daily)",
    plan: autoregression,
    ..BOOT_LM
};

fn linear_model(request: &mut Request) -> Result<Job> {
    let intercept = if request.has("absorb") {
        check_can_absorb(request).map(|()| Intercept::Absent)?
    } else {
        request.intercept()?
    };
    let predictors = request.predictors(ModelForm::Linear { intercept })?;
    let fit = request.choice("fit")?.unwrap_or(LinearFit::LeastSquares);
    let (design, errors) = (request.design(None)?, request.choice_if_known("scheme")?);
    if errors.is_some() && matches!(design.units, Units::Times(_)) {
        refuse!("time needs a block scheme, as residuals that are drawn one by one lose their order");
    }
    if errors == Some(Errors::Residual) && predictors.is_weighted() {
        refuse!(
            "scheme 'residual' would move errors between rows of different weights. Use 'wild', or the default"
        );
    }
    let outputs = request.outputs(&design, errors)?;
    let fitting = match fit {
        LinearFit::LeastMedian => Fitting::LeastMedian,
        LinearFit::LeastSquares => Fitting::LeastSquares,
    };
    Ok(regression(request, predictors, RegressionModel { fitting, intercept }, outputs, design))
}

/// Refuses what would need the fixed effects to be fitted again.
fn check_can_absorb(request: &Request) -> Result<()> {
    if request.has("intercept") {
        refuse!("the fixed effects of absorb take the place of the intercept, so leave that option out");
    }
    if request.peek_choice("fit") == Some(LinearFit::LeastMedian) {
        refuse!("absorb works only for least squares. Pass the columns as text predictors");
    }
    if request.names_scheme()
        || request.peek_choice("method").is_some_and(|method: Method| !method.is_design_based())
    {
        refuse!(
            "absorb takes only the default method or 'design_t', and no scheme. For another, pass the columns as text predictors"
        );
    }
    Ok(())
}

fn generalized_model(request: &mut Request) -> Result<Job> {
    let intercept = request.intercept()?;
    let predictors = request.predictors(ModelForm::Linear { intercept })?;
    let implied = if predictors.exposure.is_some() { GlmFamily::Poisson } else { GlmFamily::Bernoulli };
    let fitting = match request.choice("family")?.unwrap_or(implied) {
        GlmFamily::Bernoulli if predictors.exposure.is_some() => refuse!(
            "exposure gives a rate of events, so it needs family 'poisson'. For successes among attempts, pass trials :="
        ),
        GlmFamily::Bernoulli => Fitting::Logistic,
        GlmFamily::Poisson => Fitting::Poisson,
    };
    if request.has("trials") {
        if !matches!(fitting, Fitting::Logistic) {
            refuse!("trials counts successes and failures, so it needs the logistic model, with no family");
        }
        // The outcome is the first column to be collected.
        request.inputs.successes = Some(0);
    }
    let design = request.design(None)?;
    let outputs = request.outputs_under_family(&design, &predictors)?;
    Ok(regression(request, predictors, RegressionModel { fitting, intercept }, outputs, design))
}

fn regression(
    request: &mut Request,
    predictors: Predictors,
    model: RegressionModel,
    outputs: Outputs,
    design: Design,
) -> Job {
    request.inputs.keeps_incomplete_rows = outputs.keeps_incomplete_rows(&design);
    let intercept = model.intercept;
    outputs.job(design, move |table, design, budget| {
        let terms = predictors.terms(table, design, budget)?;
        let (width, n) = (terms.schema.names.len(), terms.sample.reported_size(None));
        let fitted = if width == 1 && !intercept.is_fitted() {
            Vec::new()
        } else {
            let coefficients = Statistic::coefficients(model, &terms.schema)?;
            outputs.intervals_in_design(&coefficients, &terms, (table, design), budget)?
        };
        let mut fitted = fitted.into_iter();
        let of_intercept =
            intercept.is_fitted().then(|| NamedTerm { name: "(intercept)".into(), left_out: None });
        let entry = |NamedTerm { name, left_out }| {
            let value = left_out.map_or_else(
                || fitted.next().expect("each term that is kept is fitted"),
                |note| outputs.noted(note, n),
            );
            value.with("term", name.as_str())
        };
        Ok(of_intercept.into_iter().chain(terms.names).map(entry).collect())
    })
}

fn autoregression(request: &mut Request) -> Result<Job> {
    request.name_column(1, "time")?;
    request.inputs.has_lags = true;
    request.collect_all()?;
    let order = request.count_up_to("lags", MOST_MODEL_COLUMNS - 1)?.unwrap_or(1);
    let design = request.design(None)?;
    if !matches!(design.units, Units::Times(_)) {
        refuse!("it needs the column that orders the series, as in boot_ar(x, day)");
    }
    let errors = if request.has("scheme") || request.has("block") {
        request.choice_if_known("scheme")?
    } else {
        Some(Errors::Residual)
    };
    let outputs = request.outputs(&design, errors)?;
    Ok(outputs.job(design, move |table, design, budget| {
        let series = Sample::of_table(table, design, budget)?;
        let entries = outputs.intervals_of(&Statistic::autoregression(order)?, &series, budget)?;
        Ok(entries
            .into_iter()
            .zip(1..)
            .map(|(entry, k)| entry.with("term", format!("lag {k}").as_str()))
            .collect())
    }))
}

/// A component's outputs start with these, and its loadings follow.
const BEFORE_LOADINGS: [&str; 2] = ["eigenvalue", "share"];

pub(crate) static BOOT_PCA: Function = Function {
    name: "boot_pca",
    arguments: "column [, ...] [, level]",
    columns: ANY_COLUMNS,
    option_groups: &[&["components"], MODEL_DESIGN, SAMPLING, LEVEL, MODEL_RESAMPLING, SERIES],
    result: Shape::List(&interval_after![("component", Shape::Bigint), ("term", Shape::Varchar)]),
    topic: Topic::Models,
    description: "Finds the principal components of some columns. For each, it gives intervals for its \
                  eigenvalue, its share of the variance and each column's loading. It uses the covariance, \
                  so put the columns on one scale first.",
    example: "SELECT boot_pca({a: sin(x), b: sin(x) + cos(x * x)}) FROM range(50) t(x)",
    worked_example: "\
SELECT component, term, round(COLUMNS('estimate|lower|upper'), 2)
FROM (SELECT unnest(boot_pca({before: spend_before, after: spend}, components := 1), recursive := true) FROM users)",
    plan: principal_components,
    ..BOOT_LM
};

fn principal_components(request: &mut Request) -> Result<Job> {
    request.settle_level(|_| true);
    let (columns, mut schema) = name_columns(&std::mem::take(&mut request.columns))?;
    let width = columns.len();
    if width > MOST_MODEL_COLUMNS {
        refuse!("it takes at most {MOST_MODEL_COLUMNS} columns, not {width}");
    }
    request.collect(columns.into_iter())?;
    schema.is_weighted = request.collect_weights()?;
    let (count, design) = (request.count_up_to("components", width)?.unwrap_or(width), request.design(None)?);
    let outputs = request.outputs(&design, None)?;
    let terms: Vec<String> = BEFORE_LOADINGS
        .map(String::from)
        .into_iter()
        .chain(schema.names.iter().map(|names| format!("loading of {}", names[0])))
        .collect();
    Ok(outputs.job(design, move |table, design, budget| {
        let plain = Statistic::principal_components(&schema, count, Vec::new());
        let sample = plain.sample(table, design, budget)?;
        let observed = Estimator::new(&sample, &plain, Contrast::default(), budget)?;
        let loadings = (0..plain.outputs())
            .filter(|output| output % terms.len() >= BEFORE_LOADINGS.len())
            .map(|output| observed.estimate(output).value);
        // An eigenvector has no sign of its own, so each replicate is turned to agree with the observed one.
        let aligned = Statistic::principal_components(&schema, count, loadings.collect());
        let entries = outputs.intervals(&Estimator::new(&sample, &aligned, Contrast::default(), budget)?)?;
        let named = |(at, entry): (usize, Value)| {
            entry
                .with("component", (1 + at / terms.len()) as u64)
                .with("term", terms[at % terms.len()].as_str())
        };
        Ok(entries.into_iter().enumerate().map(named).collect())
    }))
}

const DEFAULT_POINTS: usize = 25;

/// Higher powers are nearly collinear, and swing wildly near the ends. A spline serves better.
const HIGHEST_DEGREE: usize = 6;

/// The sample's columns after the response.
const X: usize = 1;
const WEIGHT: usize = 2;

pub(crate) static BOOT_CURVE: Function = Function {
    name: "boot_curve",
    arguments: "y, x [, level]",
    columns: 2..=2,
    option_groups: &[
        &["curve", "degree", "span", "penalty", "grid", "points"],
        MODEL_DESIGN,
        SAMPLING,
        LEVEL,
        MODEL_RESAMPLING,
        SERIES,
    ],
    result: Shape::List(&interval_after![("x", Shape::Double)]),
    topic: Topic::Models,
    description: "Fits a smooth curve of y on x, and gives its value with an interval at each point of a \
                  grid. Each interval holds for its own point, and not for the whole curve at once.",
    example: "SELECT boot_curve(sqrt(x) + sin(x * x), x, degree := 2, points := 5) FROM range(50) t(x)",
    worked_example: "\
SELECT x, round(COLUMNS('estimate|lower|upper'), 2)
FROM (SELECT unnest(boot_curve(log_c_peptide, age, grid := [2, 6, 10, 14], reps := 500), recursive := true) FROM diabetes)",
    plan: curve,
    ..BOOT_LM
};

/// Where a group's x values lie.
#[derive(Clone, Copy)]
struct RangeOfX {
    low: f64,
    high: f64,
}

impl RangeOfX {
    /// The range over the rows that have some weight, unless it has no width.
    fn of(Rows { sample, masses }: Rows) -> Result<Self> {
        let x = || (0..sample.rows()).filter(|&row| masses.includes(row)).map(|row| sample.value(row, X));
        let (low, high) = (x().fold(f64::MAX, f64::min), x().fold(f64::MIN, f64::max));
        if (high - low).is_normal() { Ok(Self { low, high }) } else { Err(Note::UndefinedStatistic.into()) }
    }

    /// So many `points` from end to end, or the middle if there is to be only one.
    fn even_grid(self, points: usize) -> Vec<f64> {
        let Self { low, high } = self;
        if points == 1 {
            return vec![low.midpoint(high)];
        }
        (0..points).map(|k| low + (high - low) * (k as f64 / (points - 1) as f64)).collect()
    }
}

/// The statistic that is the curve of y on x, at each of `grid`.
fn statistic(
    fit: CurveFit,
    grid: &[f64],
    range: RangeOfX,
    rows: Rows,
    schema: &Schema,
    budget: &Budget,
) -> Result<Statistic> {
    let model = match fit {
        CurveFit::Lowess { span } => CurveModel::Lowess { span },
        CurveFit::Spline { penalty: Some(penalty) } => CurveModel::Spline { penalty },
        CurveFit::Spline { penalty: None } => CurveModel::Spline { penalty: spline_penalty(rows, budget)? },
        CurveFit::Polynomial { degree } => {
            let RangeOfX { low, high } = range;
            let polynomial =
                Polynomial { degree, middle: low.midpoint(high), half_width: 0.5 * high - 0.5 * low };
            if !grid.iter().all(|&x| polynomial.power(x, degree).is_finite()) {
                return Err(Note::UndefinedStatistic.into());
            }
            return Statistic::polynomial_at(polynomial, grid, schema);
        }
    };
    Statistic::curve_at(model, grid, schema)
}

/// Takes `curve`, and the option that goes with it.
fn curve_fit(request: &mut Request) -> Result<CurveFit> {
    let implied = match (request.has("degree"), request.has("span")) {
        (true, _) => CurveFit::POLYNOMIAL,
        (false, true) => CurveFit::LOWESS,
        (false, false) => CurveFit::SPLINE,
    };
    Ok(match request.choice("curve")?.unwrap_or(implied) {
        CurveFit::Polynomial { degree } => {
            CurveFit::Polynomial { degree: request.count_up_to("degree", HIGHEST_DEGREE)?.unwrap_or(degree) }
        }
        CurveFit::Spline { .. } => CurveFit::Spline { penalty: request.positive("penalty")? },
        CurveFit::Lowess { span } => {
            let read = |span: &Constant| span.number().filter(|&span| span > 0.0 && span <= 1.0);
            CurveFit::Lowess { span: request.option("span", "above 0 and at most 1", read)?.unwrap_or(span) }
        }
    })
}

fn curve(request: &mut Request) -> Result<Job> {
    request.collect_all()?;
    let schema = Schema { is_weighted: request.collect_weights()?, ..Schema::positional(2) };
    let fit = curve_fit(request)?;
    let grid = request.numbers("grid", MOST_POINTS)?;
    // Beside a grid, `points` is left untaken, and so is refused.
    let points = if grid.is_none() { request.count_up_to("points", MOST_POINTS)? } else { None };
    let design = request.design(None)?;
    let outputs = request.outputs(&design, None)?;
    Ok(outputs.job(design, move |table, design, budget| {
        let sample = Sample::of_table(table, design, budget)?;
        let masses = Masses::new(&sample, schema.is_weighted.then_some(WEIGHT), 0..sample.rows());
        let rows = Rows { sample: &sample, masses };
        let range = RangeOfX::of(rows)?;
        let grid = grid.clone().unwrap_or_else(|| range.even_grid(points.unwrap_or(DEFAULT_POINTS)));
        let statistic = statistic(fit, &grid, range, rows, &schema, budget)?;
        let entries = outputs.intervals_of(&statistic, &sample, budget)?;
        Ok(entries.into_iter().zip(grid).map(|(entry, x)| entry.with("x", x)).collect())
    }))
}
