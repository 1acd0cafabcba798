//! Standard errors, biases and replicates, and each unit's part in them.

use super::{ANY_COLUMNS, BOOTSTRAP, SERIES, STATISTIC, STUDY};
use crate::budget::as_length;
use crate::catalog::options::EstimatorVariant;
use crate::catalog::request::{Request, refuse};
use crate::catalog::settings::REPS;
use crate::catalog::study::check_equally_likely;
use crate::catalog::{Choice, Form, Function, Job, Shape, Topic, Value};
use crate::error::Result;
use crate::estimate::{Bootstrap, Estimator, Resampling, SeAndBias, Traced};
use crate::infer::{Correction, Method};
use crate::note::Note;
use crate::number::{Moments, is_null};
use crate::resample::scheme::Draws;
use crate::sample::{Sample, Units};
use crate::statistic::{Naming, Prepared, Statistic};

pub(crate) static BOOT_SE: Function = Function {
    name: "boot_se",
    form: Form::Aggregate,
    arguments: STATISTIC,
    columns: ANY_COLUMNS,
    option_groups: &[STUDY, &["crossed", "estimator"], BOOTSTRAP, SERIES],
    result: Shape::Double,
    topic: Topic::StandardErrors,
    description: "Gives the bootstrap standard error of a statistic, which is the standard deviation of \
                  its replicates. `estimator` may be 'robust' or 'control_variate'. A plain number has no \
                  place for a note, so use the `se` of `boot_ci` if you want to be warned.",
    example: "SELECT boot_se(x, 'median') FROM range(100) t(x)",
    worked_example: "\
SELECT round(boot_se(spend, 'median'), 3) AS se FROM users",
    plan: |request| by_bootstrap(request, Wanted::Se),
};

pub(crate) static BOOT_BIAS: Function = Function {
    name: "boot_bias",
    topic: Topic::StandardErrors,
    description: "Estimates how far a statistic lies above the true value on average. That is the mean of \
                  the replicates less the plug-in value, which is the statistic with no correction for \
                  sample size. `estimator` may be 'recentred' or 'control_variate', which need fewer \
                  replicates.",
    example: "SELECT boot_bias(x, 'var_pop') FROM range(100) t(x)",
    worked_example: "\
SELECT round(boot_bias(days, 'var_pop'), 1) AS bias FROM mouse",
    plan: |request| by_bootstrap(request, Wanted::Bias),
    columns: ANY_COLUMNS,
    ..BOOT_SE
};

pub(crate) static BOOT_REPS: Function = Function {
    name: "boot_reps",
    option_groups: &[STUDY, &["crossed"], BOOTSTRAP, SERIES],
    result: Shape::List(&Shape::Double),
    topic: Topic::StandardErrors,
    description: "Gives the bootstrap replicates as a list, in the order drawn, for a chart or a summary \
                  of your own. Any that are undefined are left out.",
    example: "SELECT boot_reps(x, reps := 5) FROM range(100) t(x)",
    worked_example: "\
SELECT round(unnest(boot_reps(spend, reps := 3)), 2) AS replicate FROM users",
    plan: |request| {
        let mut study = request.study()?;
        let bootstrap = request.bootstrap(&mut study, REPS)?;
        check_equally_likely(&bootstrap)?;
        Ok(study.job(move |estimator| Ok(Value::Doubles(estimator.bootstrap(&bootstrap)?.values))))
    },
    columns: ANY_COLUMNS,
    ..BOOT_SE
};

pub(crate) static JACK_SE: Function = Function {
    name: "jack_se",
    option_groups: &[STUDY, &["estimator", "leave_out", "reps", "seed"]],
    topic: Topic::StandardErrors,
    description: "Gives the jackknife standard error, by leaving out one unit at a time. It simulates \
                  nothing, but it is wrong for a quantile unless `leave_out` is above the square root of \
                  the number of units. `estimator := 'positive'` repeats each unit in turn instead.",
    example: "SELECT jack_se(x, x * x, 'corr') FROM range(100) t(x)",
    worked_example: "\
SELECT round(jack_se(lsat, gpa, 'corr'), 3) AS se FROM law",
    plan: |request| by_jackknife(request, Wanted::Se),
    columns: ANY_COLUMNS,
    ..BOOT_SE
};

pub(crate) static JACK_BIAS: Function = Function {
    name: "jack_bias",
    topic: Topic::StandardErrors,
    description: "Estimates a statistic's bias by leaving out one unit at a time. It is unreliable for \
                  quantiles. `estimator := 'positive'` repeats each unit in turn instead.",
    example: "SELECT jack_bias(x, 'var_pop') FROM range(100) t(x)",
    worked_example: "\
SELECT round(jack_bias(days, 'var_pop'), 1) AS bias FROM mouse",
    plan: |request| by_jackknife(request, Wanted::Bias),
    columns: ANY_COLUMNS,
    ..JACK_SE
};

pub(crate) static DELTA_SE: Function = Function {
    name: "delta_se",
    option_groups: &[STUDY, &["estimator"]],
    topic: Topic::StandardErrors,
    description: "Gives the delta method's standard error, which comes from each unit's influence and \
                  needs no simulation. For a regression coefficient it is the sandwich estimate, and \
                  `estimator := 'model'` gives the textbook one.",
    example: "SELECT delta_se(x, x * x, 'corr') FROM range(100) t(x)",
    worked_example: "\
SELECT round(delta_se(v, 'sum(revenue) / count(*)', cluster := user_id), 3) AS se FROM visits v",
    plan: |request| {
        let mut study = request.study()?;
        if study.statistic.has_extreme() {
            refuse!("a minimum or maximum has no influence values, so the delta method does not apply");
        }
        match request.choice("estimator")?.unwrap_or(EstimatorVariant::Plain) {
            EstimatorVariant::Plain => Ok(study.job(|estimator| finite(estimator.delta(0)?.se))),
            EstimatorVariant::Model
                if study.design.comparison.is_none()
                    && study.design.units == Units::Rows
                    && study.statistic.switch_to_model_error() =>
            {
                Ok(study.job(|estimator| finite(estimator.estimate(0).value)))
            }
            EstimatorVariant::Model => refuse!(
                "estimator 'model' needs a least-squares coefficient, such as 'coef(1, y, x)', of one sample of independent rows"
            ),
            other => refuse!("estimator must be 'plain' or 'model' here, not '{}'", other.name()),
        }
    },
    columns: ANY_COLUMNS,
    ..BOOT_SE
};

pub(crate) static DELTA_BIAS: Function = Function {
    name: "delta_bias",
    option_groups: &[STUDY],
    topic: Topic::StandardErrors,
    description: "Estimates a statistic's bias from its curvature, with no simulation. This is the \
                  infinitesimal jackknife. The statistic must be smooth, so it cannot hold a quantile.",
    example: "SELECT delta_bias(x, 'var_pop') FROM range(100) t(x)",
    worked_example: "\
SELECT round(delta_bias(days, 'var_pop'), 1) AS bias FROM mouse",
    plan: |request| {
        let study = request.study()?;
        if !study.statistic.is_smooth() {
            refuse!(
                "it needs a smooth statistic, with no quantile, MAD, trimming, lowess, spline or lms, and no CASE outside an aggregate. boot_bias takes any"
            );
        }
        Ok(study.job(|estimator| {
            let bias_of_plug_in = estimator.curvature_bias()?[0];
            let small_sample_correction = estimator.estimate(0).value - estimator.plug_in(0);
            finite(bias_of_plug_in + small_sample_correction)
        }))
    },
    columns: ANY_COLUMNS,
    ..BOOT_SE
};

#[derive(Clone, Copy, PartialEq)]
enum Wanted {
    Se,
    Bias,
}

impl Wanted {
    fn pick(self, SeAndBias { se, bias }: SeAndBias) -> Result<Value> {
        finite(if self == Self::Se { se } else { bias })
    }
}

fn finite(number: f64) -> Result<Value> {
    if number.is_finite() { Ok(number.into()) } else { Err(Note::UndefinedStatistic.into()) }
}

fn by_bootstrap(request: &mut Request, wanted: Wanted) -> Result<Job> {
    let (mut study, variant) =
        (request.study()?, request.choice("estimator")?.unwrap_or(EstimatorVariant::Plain));
    let mut bootstrap = request.bootstrap(&mut study, REPS)?;
    match (variant, wanted, &mut bootstrap.resampling) {
        (EstimatorVariant::Plain, _, Resampling::Exact { tails }) => *tails = false,
        (EstimatorVariant::Plain, ..) | (EstimatorVariant::Robust, Wanted::Se, _) => {}
        (EstimatorVariant::Recentred | EstimatorVariant::ControlVariate, ..)
            if study.design.sampling.links_units() =>
        {
            refuse!("estimator '{}' needs independent units, so it takes no crossed", variant.name())
        }
        (EstimatorVariant::Recentred, Wanted::Bias, _) if study.statistic.has_steps() => {
            refuse!(
                "estimator 'recentred' needs a statistic with no quantile, MAD, lowess, spline or lms, and no CASE outside an aggregate"
            )
        }
        (EstimatorVariant::ControlVariate, _, Resampling::Ordinary(Draws::All))
        | (EstimatorVariant::Recentred, Wanted::Bias, Resampling::Ordinary(Draws::All)) => {}
        (EstimatorVariant::ControlVariate, ..) | (EstimatorVariant::Recentred, Wanted::Bias, _) => {
            refuse!("estimator '{}' needs the ordinary scheme", variant.name())
        }
        (_, Wanted::Se, _) => {
            refuse!("estimator must be 'plain', 'robust' or 'control_variate' here, not '{}'", variant.name())
        }
        (_, Wanted::Bias, _) => refuse!(
            "estimator must be 'plain', 'recentred' or 'control_variate' here, not '{}'",
            variant.name()
        ),
    }
    Ok(study.job(move |estimator| match variant {
        EstimatorVariant::ControlVariate => wanted.pick(Traced::new(estimator, &bootstrap)?.controlled()?),
        EstimatorVariant::Recentred => finite(Traced::new(estimator, &bootstrap)?.recentred_bias()?),
        EstimatorVariant::Robust => finite(estimator.bootstrap(&bootstrap)?.robust_se()),
        _ => {
            let replicates = estimator.bootstrap(&bootstrap)?;
            wanted.pick(SeAndBias { se: replicates.se(), bias: replicates.bias() })
        }
    }))
}

fn by_jackknife(request: &mut Request, wanted: Wanted) -> Result<Job> {
    let study = request.study()?;
    let left_out = match request.choice("estimator")?.unwrap_or(EstimatorVariant::Plain) {
        EstimatorVariant::Plain => request.count("leave_out")?.unwrap_or(1),
        EstimatorVariant::Positive => {
            return Ok(study.job(move |estimator| wanted.pick(estimator.positive_jackknife()?)));
        }
        other => refuse!("estimator must be 'plain' or 'positive' here, not '{}'", other.name()),
    };
    if left_out == 1 {
        return Ok(study.job(move |estimator| {
            estimator.jackknife()?[0]
                .complete()
                .and_then(|jackknife| wanted.pick(SeAndBias { se: jackknife.se, bias: jackknife.bias }))
        }));
    }
    let (reps, seed) = (request.reps(REPS, 2)?, request.seed()?);
    Ok(study.job(move |estimator| wanted.pick(estimator.delete_d(left_out, reps, seed)?)))
}

/// Room for one unit's entry: a [`Value::record`] of twelve 48-byte fields, its name, and its place in a growing list.
const BYTES_PER_ENTRY: usize = 768;

pub(crate) static JACK_INFLUENCE: Function = Function {
    name: "jack_influence",
    form: Form::Aggregate,
    arguments: STATISTIC,
    columns: ANY_COLUMNS,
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
};

fn influence(request: &mut Request) -> Result<Job> {
    let study = request.study()?;
    Ok(Job::new(study.design, move |table, design, budget| {
        // Rows are named by their columns, so those that differ stay apart even if their arguments do not.
        let is_named_by_values = design.units == Units::Rows && table.width() > 0;
        let rows = is_named_by_values.then(|| Sample::of_table(table, design, budget)).transpose()?;
        let Prepared { statistic, mut sample } =
            study.statistic.prepare(table, design, Naming::Named, budget)?;
        if let Some(rows) = &rows {
            sample = statistic.sample_of_inputs(rows, budget)?;
        }
        let estimator = Estimator::new(&sample, &statistic, study.contrast, budget)?;
        let _memory = budget.reserve::<[u8; BYTES_PER_ENTRY]>(as_length(sample.size()))?;
        let name = |unit: usize| match (&design.units, table.ids().zip(sample.unit_key(unit))) {
            (Units::Clusters(notation), Some((ids, key))) => notation.text(&ids.label(key).owned()),
            _ => values_as_name(rows.as_ref().unwrap_or(&sample).row(unit), &statistic),
        };
        entries(&estimator, name).map(Value::List)
    }))
}

/// A row's values, as the name of a unit that has no other. A text is held only as a code, so it cannot be shown.
fn values_as_name(row: &[f64], statistic: &Statistic) -> String {
    let shown = |(place, value): (usize, &f64)| match statistic.inputs().get(place) {
        _ if is_null(*value) => "NULL".into(),
        Some(input) if !input.is_number() => "?".into(),
        _ => value.to_string(),
    };
    row.iter().enumerate().map(shown).collect::<Vec<_>>().join(", ")
}

/// An entry for each unit. With n units in its cell, and d the change in the estimate when it is left out,
/// its pseudo-value is the estimate - (n - 1) d, and its influence is (n - 1) (the cell's mean d - d).
fn entries(estimator: &Estimator, name: impl Fn(usize) -> String) -> Result<Vec<Value>> {
    let sample = estimator.sample;
    let mut changes = vec![f64::NAN; sample.units()];
    let mut changes_by_cell = vec![Moments::default(); sample.cells().len()];
    estimator.leave_each_out(1.0, |cell, units, found| {
        changes[units.clone()].copy_from_slice(found);
        for (unit, &change) in units.zip(found).filter(|(_, change)| change.is_finite()) {
            changes_by_cell[cell].add(change, sample.unit_count(unit));
        }
    })?;
    let (estimate, mut entries) = (estimator.estimate(0).value, Vec::new());
    for (cell, in_cell) in sample.cells().iter().zip(&changes_by_cell) {
        let others = cell.size as f64 - 1.0;
        for unit in cell.units.clone() {
            let entry = Value::record()
                .with("unit", Value::Varchar(name(unit)))
                .with("value", estimate + changes[unit])
                .with("pseudo_value", estimate - others * changes[unit])
                .with("influence", others * in_cell.mean_above(changes[unit]));
            entries.extend(std::iter::repeat_n(entry, sample.unit_count(unit) as usize));
        }
    }
    Ok(entries)
}

/// Tracing which units each resample holds, and the jackknife after it, cost about as much as this many plain bootstraps.
const BOOTSTRAPS_OF_WORK: f64 = 9.0;

/// The simulation noise in `jab_se` grows with n, and swamps it unless there are this many replicates for each n².
const REPS_PER_SQUARED_UNIT: f64 = 10.0;

pub(crate) static BOOT_DIAGNOSTICS: Function = Function {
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

fn diagnostics(estimator: &Estimator, bootstrap: &Bootstrap) -> Result<Value> {
    let one_bootstrap =
        estimator.bootstrap_cost(bootstrap).max((bootstrap.reps * estimator.sample.units()) as f64);
    estimator.budget.check_work(BOOTSTRAPS_OF_WORK * one_bootstrap)?;
    let (traced, n) = (Traced::new(estimator, bootstrap)?, estimator.sample.size());
    let replicates = &traced.replicates;
    let correction = Correction::new(&traced.replicates, estimator.jackknife()?[0].acceleration);
    let mut notes = replicates.notes.clone();
    notes.extend(Method::Bca.narrowness(estimator, bootstrap.resampling, None, || estimator.uncertainty())?);
    if replicates.count() < REPS_PER_SQUARED_UNIT * (n as f64).powi(2) {
        notes.add(Note::NoisyJab);
    }
    // A tie counts as half below.
    let is_tied = |x: f64| replicates.is_below(x, replicates.estimate) == 0.5;
    Ok(Value::record()
        .with("estimate", replicates.estimate)
        .with("se", replicates.se())
        .with("bias", replicates.bias())
        .with("z0", correction.z0)
        .with("acceleration", correction.acceleration)
        .with("ties", replicates.share(|x| f64::from(is_tied(x))))
        .with("undefined", (bootstrap.reps - replicates.values.len()) as u64)
        .with("robust_se", replicates.robust_se())
        .with("se_mc_error", replicates.se_error())
        .with("jab_se", traced.error_of_se()?)
        .with("n", n)
        .with("reps", replicates.values.len() as u64)
        .with("note", &notes))
}
