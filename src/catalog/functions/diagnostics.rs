//! A closer look at a bootstrap, and at each unit's part in an estimate.

use super::{ANY_COLUMNS, STATISTIC, STUDY};
use crate::catalog::request::Request;
use crate::catalog::settings::REPS;
use crate::catalog::{Form, Function, Job, Shape, Topic, Value};
use crate::error::Result;
use crate::estimator::{Bootstrap, Estimator, Traced};
use crate::interval::{Correction, Method};
use crate::limits::as_length;
use crate::note::Note;
use crate::number::{Moments, is_null};
use crate::sample::{Sample, Units};
use crate::statistic::{Naming, Prepared};

pub static BOOT_DIAGNOSTICS: Function = Function {
    name: "boot_diagnostics",
    form: Form::Aggregate,
    arguments: STATISTIC,
    columns: ANY_COLUMNS,
    option_groups: &[STUDY, &["reps", "seed"]],
    result: Shape::Struct(&[
        ("estimate", Shape::Double),
        ("se", Shape::Double),
        ("bias", Shape::Double),
        ("z0", Shape::Double),
        ("acceleration", Shape::Double),
        ("ties", Shape::Double),
        ("undefined", Shape::Bigint),
        ("robust_se", Shape::Double),
        ("se_mc_error", Shape::Double),
        ("jab_se", Shape::Double),
        ("n", Shape::Bigint),
        ("reps", Shape::Bigint),
        ("note", Shape::Varchar),
    ]),
    topic: Topic::Diagnostics,
    description: "Shows how far a bootstrap can be trusted. `z0` and `acceleration` are BCa's corrections \
                  for bias and skewness, and are near 0 for an easy statistic. `ties` is the share of \
                  replicates equal to the estimate, and `undefined` the number that had no value. \
                  `se_mc_error` is how much `se` would vary with the seed, and `jab_se` how much with the \
                  sample.",
    example: "SELECT boot_diagnostics(x * x) FROM range(12) t(x)",
    worked_example: "\
SELECT round(COLUMNS('^(se|z0|acceleration|ties|se_mc_error|jab_se)$'), 3), note
FROM (SELECT unnest(boot_diagnostics(lsat, gpa, 'corr', reps := 5000)) FROM law)",
    plan: |request| {
        let study = request.study()?;
        let bootstrap = Bootstrap::ordinary(request.reps(REPS, 2)?, request.seed()?);
        Ok(study.job(move |estimator| diagnostics(estimator, &bootstrap)))
    },
};

pub static JACK_INFLUENCE: Function = Function {
    name: "jack_influence",
    option_groups: &[STUDY],
    result: Shape::List(&Shape::Struct(&[
        ("unit", Shape::Varchar),
        ("value", Shape::Double),
        ("pseudo_value", Shape::Double),
        ("influence", Shape::Double),
    ])),
    topic: Topic::Diagnostics,
    description: "Shows which units drive a result. For each, `value` is the estimate without it, \
                  `influence` is how hard it pulls the estimate up, and `pseudo_value` is the jackknife's. \
                  A unit is named by its cluster, or else by its values, so pass `cluster := id` to name \
                  rows.",
    example: "SELECT jack_influence(x * x, cluster := x) FROM range(5) t(x)",
    worked_example: "\
SELECT unit, round(value, 3) AS value, round(influence, 1) AS influence
FROM (SELECT unnest(jack_influence(spend, cluster := user_id), recursive := true) FROM users)
ORDER BY abs(influence) DESC LIMIT 3",
    plan: influence,
    columns: ANY_COLUMNS,
    ..BOOT_DIAGNOSTICS
};

fn diagnostics(estimator: &Estimator, bootstrap: &Bootstrap) -> Result<Value> {
    estimator.limits.foresee(
        9.0 * estimator.bootstrap_cost(bootstrap).max((bootstrap.reps * estimator.sample.units()) as f64),
    )?;
    let (traced, n) = (Traced::new(estimator, bootstrap)?, estimator.sample.size());
    let replicates = &traced.replicates;
    let correction = Correction::new(&traced.replicates, estimator.jackknife()?[0].acceleration);
    let mut notes = replicates.notes.clone();
    notes.extend(Method::Bca.narrowness(estimator, bootstrap.resampling, None, || estimator.uncertainty())?);
    if replicates.count() < 10.0 * (n as f64).powi(2) {
        notes.add(Note::NoisyJab);
    }
    Ok(Value::record()
        .with("estimate", replicates.estimate)
        .with("se", replicates.se())
        .with("bias", replicates.bias())
        .with("z0", correction.z0)
        .with("acceleration", correction.acceleration)
        .with("ties", replicates.share(|x| f64::from(replicates.is_below(x, replicates.estimate) == 0.5)))
        .with("undefined", (bootstrap.reps - replicates.values.len()) as u64)
        .with("robust_se", replicates.robust_se())
        .with("se_mc_error", replicates.se_error())
        .with("jab_se", traced.error_of_se()?)
        .with("n", n)
        .with("reps", replicates.values.len() as u64)
        .with("note", &notes))
}

fn influence(request: &mut Request) -> Result<Job> {
    let study = request.study()?;
    Ok(Job::new(study.design, move |table, design, limits| {
        // Rows are named by their columns, so those that differ stay apart even if their arguments do not.
        let is_named_by_values = design.units == Units::Rows && table.width() > 0;
        let rows = is_named_by_values.then(|| Sample::of_table(table, design, limits)).transpose()?;
        let Prepared { statistic, mut sample } =
            study.statistic.prepare(table, design, Naming::Named, limits)?;
        if let Some(rows) = &rows {
            sample = statistic.sample_of_inputs(rows, limits)?;
        }
        let estimator = Estimator::new(&sample, &statistic, study.contrast, limits)?;
        let shown = |(place, value): (usize, &f64)| match statistic.inputs().get(place) {
            _ if is_null(*value) => "NULL".into(),
            Some(input) if input.is_coded => "?".into(),
            _ => value.to_string(),
        };
        let _memory = limits.reserve::<[u8; 768]>(as_length(sample.size()))?;
        let (mut changes, mut cells) =
            (vec![f64::NAN; sample.units()], vec![Moments::default(); sample.cells().len()]);
        estimator.leave_each_out(1.0, |cell, units, found| {
            changes[units.clone()].copy_from_slice(found);
            for (unit, &change) in units.zip(found).filter(|(_, change)| change.is_finite()) {
                cells[cell].add(change, sample.unit_count(unit));
            }
        })?;
        let name = |unit: usize| match (&design.units, table.ids().zip(sample.unit_key(unit))) {
            (Units::Clusters(notation), Some((ids, key))) => notation.text(&ids.label(key).owned()),
            _ => rows
                .as_ref()
                .unwrap_or(&sample)
                .row(unit)
                .iter()
                .enumerate()
                .map(shown)
                .collect::<Vec<_>>()
                .join(", "),
        };
        let (estimate, mut entries) = (estimator.estimate(0).value, Vec::new());
        for (cell, moments) in sample.cells().iter().zip(&cells) {
            for (unit, others) in cell.units.clone().map(|unit| (unit, cell.size as f64 - 1.0)) {
                let entry = Value::record()
                    .with("unit", Value::Varchar(name(unit)))
                    .with("value", estimate + changes[unit])
                    .with("pseudo_value", estimate - others * changes[unit])
                    .with("influence", others * moments.mean_above(changes[unit]));
                entries.extend(std::iter::repeat_n(entry, sample.unit_count(unit) as usize));
            }
        }
        Ok(Value::List(entries))
    }))
}
