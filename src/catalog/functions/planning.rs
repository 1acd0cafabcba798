//! Planning an experiment from past rows.

use super::{ANY_COLUMNS, LEVEL, STATISTIC_AND_LEVEL};
use crate::catalog::request::{Request, refuse};
use crate::catalog::study::Simulation;
use crate::catalog::{Form, Function, Job, Shape, Topic, Value};
use crate::error::{Error, Result};
use crate::estimate::Contrast;
use crate::infer::planning::{Experiment, Given};
use crate::infer::{Method, Replication, Settings};
use crate::level::Alternative;
use crate::note::Notes;

/// The usual aim, after Cohen.
const DEFAULT_POWER: f64 = 0.8;

pub(crate) static BOOT_PLAN: Function = Function {
    name: "boot_plan",
    form: Form::Aggregate,
    arguments: STATISTIC_AND_LEVEL,
    columns: ANY_COLUMNS,
    option_groups: &[
        &["stat", "effect", "size", "power", "contrast", "shares"],
        LEVEL,
        &["cluster", "covariate", "horizon", "freq", "trials", "nulls"],
    ],
    result: Shape::Struct(&[
        ("value", Shape::Double),
        ("effect", Shape::Double),
        ("size", Shape::Bigint),
        ("power", Shape::Double),
        ("level", Shape::Double),
        ("n", Shape::Bigint),
        ("note", Shape::Varchar),
    ]),
    topic: Topic::Everyday,
    description: "Plans an experiment from past rows, which have no arms. Given an `effect`, it finds the `size` that is \
                  needed in all the arms together. Given a `size`, it finds the smallest `effect` that can be found. \
                  `value` is the metric in the past rows, and `n` is their number of units.",
    example: "SELECT boot_plan(x, effect := 0.05, contrast := 'lift') FROM range(1000) t(x)",
    worked_example: "\
SELECT round(value, 3) AS value, effect, size, power
FROM (SELECT unnest(boot_plan(converted, effect := 0.1, contrast := 'lift')) FROM users)",
    plan,
};

fn plan(request: &mut Request) -> Result<Job> {
    if request.compares_odds() {
        refuse!(
            "it takes no odds ratio. Give the effect as a difference, a ratio or a lift of the proportion"
        );
    }
    let mut study = request.study()?;
    if study.statistic.may_count_rows() || study.statistic.has_extreme() {
        refuse!(
            "a total, a minimum or a maximum changes with the number of units. Plan for a mean, a ratio or a quantile, \
             such as avg(sum(revenue)) with cluster"
        );
    }
    let settings = Settings {
        replication: Replication::IfNeeded,
        ..request.interval(&mut study, Method::Auto, Simulation::ByMethod)?
    };
    let contrast = request.choice("contrast")?.unwrap_or_default();
    let given = given(request, contrast, settings.level.alternative())?;
    let power = request.option("power", "a number from 0.5 to below 1, such as 0.8", |power| {
        power.number().filter(|power| (0.5..1.0).contains(power))
    })?;
    let experiment = Experiment {
        given,
        contrast,
        power: power.unwrap_or(DEFAULT_POWER),
        shares: shares(request)?,
        settings,
    };
    if matches!(given, Given::Size(size) if (size as f64) < experiment.least_size()) {
        refuse!(
            "size counts the units of all the arms, and must give each of them two. It is at least {}",
            experiment.least_size()
        );
    }
    let power = experiment.power;
    let job = study.job_of_limits(&settings, move |estimator| {
        let known = Value::record().with("value", estimator.estimate(0).value).with("n", estimator.n);
        Ok(match experiment.plan(estimator) {
            Err(Error::Thin(note)) => known.with("note", &Notes::from(note)),
            planned => planned.map(|found| {
                known.with("effect", found.effect).with("size", found.size).with("note", &found.notes)
            })?,
        })
    });
    let job = job.with("power", power).with("level", settings.level.coverage());
    Ok(match given {
        Given::Effect(effect) => job.with("effect", effect),
        Given::Size(size) => job.with("size", size),
    })
}

/// Takes `effect` or `size`.
fn given(request: &mut Request, contrast: Contrast, alternative: Alternative) -> Result<Given> {
    let effect = match (request.number("effect")?, request.count("size")?) {
        (Some(effect), None) => effect,
        (None, Some(size)) => return Ok(Given::Size(size)),
        (Some(_), Some(_)) => refuse!("it finds one of effect and size from the other, so give only one"),
        (None, None) => {
            refuse!("it needs effect :=, to find the size, or size :=, to find the smallest effect")
        }
    };
    let change = effect - contrast.neutral();
    match alternative {
        _ if change == 0.0 => {
            refuse!("an effect of {effect} is no change on this contrast's scale, and no size can find it")
        }
        // These are far more often a slip of scale than a plan, and would give a tiny size.
        _ if contrast == Contrast::Ratio && effect < 0.5 => {
            refuse!(
                "a rise of 5% is a ratio of 1.05, not {effect}. For a fall of over a half, give a lift, such as -0.7"
            )
        }
        _ if contrast == Contrast::Lift && effect.abs() > 1.0 => {
            refuse!(
                "a rise of 5% is a lift of 0.05, not {effect}. For more than a doubling, give a ratio, such as 3"
            )
        }
        Alternative::Greater if change < 0.0 => {
            refuse!("alternative := 'greater' cannot find a fall. Use 'less', or a rise")
        }
        Alternative::Less if change > 0.0 => {
            refuse!("alternative := 'less' cannot find a rise. Use 'greater', or a fall")
        }
        _ => Ok(Given::Effect(effect)),
    }
}

/// Takes `shares`, and gives the control's and the least of the others, out of 1.
fn shares(request: &mut Request) -> Result<[f64; 2]> {
    let shares = request.sizes_of_shares()?.map_or(vec![1.0; 2], |(_, shares)| shares);
    let (least, total) =
        (shares[1..].iter().copied().fold(f64::INFINITY, f64::min), shares.iter().sum::<f64>());
    Ok([shares[0] / total, least / total])
}
