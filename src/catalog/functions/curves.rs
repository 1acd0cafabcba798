//! Fitted curves with pointwise limits.

use super::models::BOOT_LM;
use super::{LEVEL, MODEL_DESIGN, MODEL_RESAMPLING, MOST_POINTS, SERIES};
use crate::budget::Budget;
use crate::catalog::options::CurveFit;
use crate::catalog::request::Request;
use crate::catalog::value::interval_after;
use crate::catalog::{Constant, Function, Job, Shape, Topic};
use crate::error::Result;
use crate::note::Note;
use crate::prediction::{Rows, spline_penalty};
use crate::sample::Sample;
use crate::statistic::{CurveModel, Masses, Polynomial, Schema, Statistic};

const DEFAULT_POINTS: usize = 25;

/// Higher powers are nearly collinear, and swing wildly near the ends. A spline serves better.
const HIGHEST_DEGREE: usize = 6;

/// The sample's columns after the response.
const X: usize = 1;
const WEIGHT: usize = 2;

pub static BOOT_CURVE: Function = Function {
    name: "boot_curve",
    arguments: "y, x [, level]",
    columns: 2..=2,
    option_groups: &[
        &["curve", "degree", "span", "penalty", "grid", "points"],
        MODEL_DESIGN,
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
