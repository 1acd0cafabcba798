//! Fitted curves with pointwise limits.

use super::models::{BOOT_LM, DESIGN, RESAMPLING, intervals};
use super::{LEVEL, SERIES};
use crate::catalog::request::Request;
use crate::catalog::value::interval_after;
use crate::catalog::{Choice, Constant, Function, Job, Shape};
use crate::error::Result;
use crate::limits::Limits;
use crate::note::Note;
use crate::number::whole_power;
use crate::prediction::{Rows, spline_penalty};
use crate::sample::Sample;
use crate::statistic::{Masses, Schema};

/// The most points on a curve.
const MOST_POINTS: usize = 1000;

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
        rows: Rows,
        limits: &Limits,
    ) -> Result<Vec<String>> {
        let (term, constant) = match self {
            Self::Lowess(span) => ("lowess", span),
            Self::Spline(penalty) => ("spline", penalty.map_or_else(|| spline_penalty(rows, limits), Ok)?),
            Self::Polynomial(degree) => {
                // Powers of x rescaled to run from -1 to 1 are far from collinear.
                let (middle, half) = (low.midpoint(high), 0.5 * high - 0.5 * low);
                let powers: String =
                    (1..=degree).map(|k| format!(", ((x2 - {middle:e}) / {half:e}) ^ {k}")).collect();
                let term = |at: f64, k: usize| {
                    format!("coef({k}, x1{powers}) * {:e}", whole_power((at - middle) / half, k as u32))
                };
                let text = |&at: &f64| (0..=degree).map(|k| term(at, k)).collect::<Vec<_>>().join(" + ");
                let finite =
                    grid.iter().all(|at| whole_power((at - middle) / half, degree as u32).is_finite());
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
    request.collect_all()?;
    let schema = Schema { is_weighted: request.collect_weights()?, ..Schema::positional(2) };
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
    let design = request.design(None)?;
    let outputs = request.outputs(&design, None)?;
    Ok(outputs.job(design, move |table, design, limits| {
        let sample = Sample::of_table(table, design, limits)?;
        let masses = Masses::new(&sample, schema.is_weighted.then_some(2), 0..sample.rows());
        let x = || (0..sample.rows()).filter(|&row| masses.includes(row)).map(|row| sample.value(row, 1));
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
        let entries = intervals(
            &outputs,
            &curve.texts(&grid, (low, high), Rows { sample: &sample, masses }, limits)?,
            &schema,
            &sample,
            limits,
        )?;
        Ok(entries.into_iter().zip(grid).map(|(entry, x)| entry.with("x", x)).collect())
    }))
}
