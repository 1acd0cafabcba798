//! A bootstrap written in plain SQL: the weights for it, and the interval from its replicates.

use super::LEVEL;
use super::sketches::{check_ids, interval};
use crate::budget::Budget;
use crate::catalog::request::refuse;
use crate::catalog::settings::REPS;
use crate::catalog::{Choice, Form, Function, Job, Shape, SqlArgument, Topic, Value};
use crate::design::replicated;
use crate::error::{Error, Result, shown};
use crate::estimate::{Centres, Replicates};
use crate::infer::{Interval, Limit, Method};
use crate::level::Level;
use crate::note::Note;
use crate::number::{Moments, student};
use crate::sample::{Design, Role, Table};
use crate::sketch::Unit;

pub(crate) static BOOT_WEIGHTS: Function = Function {
    name: "boot_weights",
    form: Form::Scalar,
    arguments: "id",
    columns: 1..=1,
    option_groups: &[&["reps", "seed"]],
    result: Shape::List(&Shape::Double),
    topic: Topic::Sketches,
    description: "Gives a unit's weight in each replicate, from its id and the seed alone. They are the \
                  weights that `boot_sketch` uses. Compute any query once for each replicate with them, \
                  and pass the results to `replicate_ci`.",
    example: "SELECT boot_weights(7, {reps: 5})",
    worked_example: "\
SELECT user_id, boot_weights(user_id, reps := 6) AS weights FROM users WHERE user_id < 3 ORDER BY user_id",
    plan: |request| {
        let id = request.columns.remove(0);
        let notation = request.labels(Role::Unit, SqlArgument { constant: None, ..id })?;
        check_ids(&notation)?;
        let (reps, seed) = (request.reps(REPS, 1)?, request.seed()?);
        Ok(Job::new(Design::default(), move |table, _, budget| {
            let (_memory, ids) = (budget.reserve::<f64>(reps)?, table.ids().expect("it collects ids"));
            Ok(Value::Doubles(Unit::of_label(ids.label(ids.key(0)), &notation, seed).weights(reps)))
        }))
    },
};

pub(crate) static REPLICATE_CI: Function = Function {
    name: "replicate_ci",
    form: Form::Aggregate,
    arguments: "replicate, estimate [, level]",
    columns: 2..=2,
    option_groups: &[LEVEL, &["method", "replicate_scale"]],
    result: Shape::INTERVAL,
    topic: Topic::Sketches,
    description: "Gives a confidence interval from replicates that you computed in SQL, numbered from 1. \
                  Replicate 0 is the estimate on the data themselves. Without it, the replicates' mean is \
                  given as the estimate. They are taken for bootstrap replicates. Those from a survey's replicate \
                  weights vary less by design, so they need its `replicate_scale`, and replicate 0.",
    example: "SELECT replicate_ci(r, sin(r), 0.9) FROM range(200) t(r)",
    worked_example: "\
WITH replicates AS (
    SELECT replicate, sum(weight * spend) / sum(weight) AS mean
    FROM (SELECT spend, unnest(boot_weights(user_id, reps := 200)) AS weight, unnest(range(1, 201)) AS replicate FROM users)
    GROUP BY replicate
)
SELECT round(COLUMNS('estimate|lower|upper'), 2), method, reps
FROM (SELECT unnest(replicate_ci(replicate, mean)) FROM replicates)",
    plan: |request| {
        request.collect_all()?;
        if let Some(scale) = request.positive("replicate_scale")? {
            if request.has("method") {
                refuse!("replicate_scale gives Student's limits, so it takes no method");
            }
            let level = request.level()?;
            let job = Job::new(Design::default(), move |table, _, budget| interval(of_survey(table, scale, level, budget), Value::Null));
            return Ok(job.of_interval(level, Method::DesignT));
        }
        let (method, level) = (request.method_of_values()?, request.level()?);
        let method = if method == Method::Auto { Method::Percentile } else { method };
        let job = Job::new(Design::default(), move |table, _, budget| {
            let replicates = numbered(table, method, budget);
            let outcome = replicates.and_then(|replicates| method.of_bare_values(replicates).at(level));
            interval(outcome, Value::Null)
        });
        Ok(job.of_interval(level, method))
    },
};

/// The highest number that a replicate may have, so that their count fits 32 bits.
const HIGHEST_NUMBER: f64 = 1e9;

#[derive(Clone, Copy)]
struct NumberedValue {
    number: f64,
    value: f64,
}

/// A table's rows of a number and a value, in order.
fn in_order(table: &Table) -> Result<Vec<NumberedValue>> {
    let pairs = table.values().as_chunks().0.iter();
    let mut rows: Vec<NumberedValue> =
        pairs.map(|&[number, value]| NumberedValue { number, value }).collect();
    rows.sort_unstable_by(|a, b| a.number.total_cmp(&b.number));
    let is_wrong = |number: &f64| !(0.0..=HIGHEST_NUMBER).contains(number) || number.fract() != 0.0;
    if let Some(number) = rows.iter().map(|row| row.number).find(is_wrong) {
        return Err(Error::Data(format!(
            "a replicate's number must be a whole number from 0 to {HIGHEST_NUMBER:e}, not {number}",
            number = shown(number)
        )));
    }
    if let Some(pair) = rows.windows(2).find(|pair| pair[0].number == pair[1].number) {
        return Err(Error::Data(format!(
            "replicate {} has several estimates. Group by the replicate first",
            pair[0].number
        )));
    }
    Ok(rows)
}

/// The interval from the estimate and every one of a survey's replicates.
fn of_survey(table: &Table, scale: f64, level: Level, budget: &Budget) -> Result<Interval> {
    let (_memory, rows) = (budget.reserve::<[NumberedValue; 2]>(table.rows())?, in_order(table)?);
    if let Some(absent) =
        (0..rows.len().max(3)).find(|&number| rows.get(number).is_none_or(|row| row.number != number as f64))
    {
        return Err(Error::Data(format!(
            "replicate_scale needs the estimate as replicate 0, and every replicate from 1 on, but {absent} is absent or NULL"
        )));
    }
    let (estimate, reps) = (rows[0].value, rows.len() - 1);
    let se = replicated::error(&rows[1..].iter().map(|row| row.value - estimate).collect::<Vec<_>>(), scale);
    if !rows.iter().all(|row| row.value.is_finite()) {
        return Err(Note::NonFinite.into());
    }
    let limit = |p, _| Ok(Limit::exact(estimate + se * student::quantile(p, reps as f64 - 1.0)));
    Interval { reps, ..Interval::unbounded(estimate, se, Method::DesignT, 0) }.with_limits(level, limit)
}

/// The bootstrap replicates in a table. A number that is skipped is an undefined replicate.
fn numbered(table: &Table, method: Method, budget: &Budget) -> Result<Replicates> {
    let (_memory, rows) = (budget.reserve::<NumberedValue>(table.rows())?, in_order(table)?);
    let (observed, replicates) = rows.split_at(usize::from(rows[0].number == 0.0));
    let values = replicates.iter().map(|row| row.value);
    let (estimate, plug_in) = match observed {
        [row] => (row.value, row.value),
        _ if method == Method::Percentile => {
            (values.clone().filter(|x| x.is_finite()).collect::<Moments>().mean(), f64::NAN)
        }
        _ => {
            return Err(Error::Data(format!(
                "method '{}' needs the estimate itself, as replicate 0",
                method.name()
            )));
        }
    };
    let reps = rows[rows.len() - 1].number as usize;
    Replicates::of_values(Centres { estimate, plug_in }, values, reps, budget)
}
