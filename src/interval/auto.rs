//! `method := 'auto'`. docs/choosing.md states the rule, and docs/validation.md the evidence.

use super::standard::student_quantile;
use super::studentized::{self, Transform};
use super::{Correction, Curve, Limit, Method, Settings, bca, order};
use crate::covariance::Delta;
use crate::error::Result;
use crate::estimator::{Contrast, Estimator, Resampling};
use crate::level::Alternative;
use crate::note::Note;
use crate::scheme::Draws;
use crate::statistic::Measure;

/// Bootstrap-t is tried below this many units. Above it, BCa does as well and costs less.
const SMALL: u64 = 2000;

/// A bootstrap-t limit may be this many times as far from the estimate as the expanded BCa one.
const FARTHEST: f64 = 4.0;

/// The limits by the method that suits the statistic and the data.
pub fn curve<'a>(estimator: &'a Estimator, settings: &Settings) -> Result<Curve<'a>> {
    let (sample, statistic) = (estimator.sample, estimator.statistic);
    let plain = !sample.is_clustered() && sample.cells().len() == sample.arms();
    let holds = |x: f64| sample.values().contains(&x);
    let binary = || is_zero_or_one(estimator) && (settings.boolean || holds(0.0) && holds(1.0));
    if settings.bootstrap.resampling != Resampling::Ordinary(Draws::All) {
        return Method::Bca.curve(estimator, settings);
    }
    if plain && statistic.bare_measure() == Some(Measure::Mean) && binary() {
        return Method::Wilson.curve(estimator, settings);
    }
    if let Some(q) = statistic.as_quantile().filter(|_| plain && sample.arms() == 1) {
        return within_the_data(estimator, order::curve(estimator, q)?, settings);
    }
    let small = (0..sample.arms()).any(|arm| sample.arm_size(arm) < SMALL);
    match transform(estimator).filter(|_| small) {
        Some(transform) => studentized_within_reason(estimator, settings, transform),
        None => Method::Expanded.curve(estimator, settings),
    }
}

/// BCa with z widened to √(n / (n - 1)) × t, which makes up for the bootstrap's narrowness in small samples.
pub fn expanded(correction: Correction, delta: Delta) -> impl Fn(f64) -> Limit {
    let inflation = if delta.se > 0.0 { delta.unbiased_se / delta.se } else { 1.0 };
    move |p| correction.limit(inflation * student_quantile(p, delta.freedom))
}

/// The scale for bootstrap-t, for the statistics whose range it is known to keep to.
fn transform(estimator: &Estimator) -> Option<Transform> {
    let statistic = estimator.statistic;
    let positive = (0..estimator.fits.len()).all(|arm| estimator.in_arm(arm, 0).value > 0.0);
    let own = match statistic.bare_measure()? {
        Measure::Spread { .. } if statistic.ranks().is_empty() => Transform::Log(0.0),
        Measure::Correlation { ranked: false } => Transform::Atanh,
        Measure::Mean | Measure::Total | Measure::Ratio | Measure::Coefficient { .. } => Transform::None,
        _ => return None,
    };
    match (estimator.fits.len(), estimator.contrast) {
        (1, _) => Some(own),
        _ if own == Transform::Atanh => None,
        (_, Contrast::Difference) => Some(Transform::None),
        (_, contrast) => {
            (positive && is_never_negative(estimator)).then(|| Transform::Log(1.0 - contrast.neutral()))
        }
    }
}

fn is_zero_or_one(estimator: &Estimator) -> bool {
    estimator.sample.values().iter().all(|&x| x == 0.0 || x == 1.0)
}

fn is_never_negative(estimator: &Estimator) -> bool {
    let fitted =
        matches!(estimator.statistic.measure(), Measure::Correlation { .. } | Measure::Coefficient { .. });
    !fitted && estimator.sample.values().iter().all(|&x| x >= 0.0)
}

/// Bootstrap-t, unless a limit is wild or has a sign that the data cannot have. Ties in a small
/// sample cause both, and the expanded BCa limits of the same replicates are then taken.
fn studentized_within_reason<'a>(
    estimator: &Estimator,
    settings: &Settings,
    transform: Transform,
) -> Result<Curve<'a>> {
    let (observed, replicates) = studentized::replicates(estimator, settings)?;
    let correction = Correction::new(&replicates, bca::acceleration(estimator, &settings.bootstrap, 0)?);
    // Two arms' skewnesses largely cancel, and the estimate of what is left is mostly noise.
    let difference = estimator.fits.len() == 2 && estimator.contrast == Contrast::Difference;
    let symmetric = difference && settings.level.alternative() == Alternative::TwoSided;
    let method = if symmetric { Method::Symmetric } else { Method::Studentized };
    let safe = expanded(correction, estimator.delta(0)?);
    let bold = studentized::limits(observed, &replicates, transform, symmetric);
    let one_arm = estimator.fits.len() == 1;
    let floor = if one_arm && is_never_negative(estimator) { 0.0 } else { f64::NEG_INFINITY };
    let is_share = one_arm && estimator.statistic.measure() == Measure::Mean && is_zero_or_one(estimator);
    let ceiling = if is_share { 1.0 } else { f64::INFINITY };
    let reach = FARTHEST
        * (safe(0.975).value - safe(0.025).value)
            .max(safe(1.0 - settings.level.tail()).value - safe(settings.level.tail()).value);
    let sane = |p: f64| {
        (bold(p).value - observed.value).abs() <= reach && (floor..=ceiling).contains(&bold(p).value)
    };
    let tail = settings.level.tail();
    let trusted = match settings.level.alternative() {
        Alternative::TwoSided => sane(tail) && sane(1.0 - tail),
        Alternative::Greater => sane(tail),
        Alternative::Less => sane(1.0 - tail),
    };
    Ok(match trusted {
        true => Curve::simulated(estimator, &replicates, method, bold),
        false => Curve::simulated(estimator, &replicates, Method::Expanded, safe),
    })
}

/// Where too few rows lie beyond a quantile for any limit to hold, stops at the data and says so.
fn within_the_data<'a>(
    estimator: &Estimator,
    mut curve: Curve<'a>,
    settings: &Settings,
) -> Result<Curve<'a>> {
    let values = estimator.sample.values();
    let (least, most) = (values[0], values[values.len() - 1]);
    let raw = curve.interval.clone().with_limits(settings.level, |p, _| (curve.limit)(p))?;
    if raw.notes.contains(&Note::Unbounded) {
        curve.interval.notes.add(Note::LevelOutOfReach);
    }
    let curve = curve.noting_constant(raw.lower == raw.upper || least == most);
    let limit = curve.limit;
    Ok(Curve { limit: Box::new(move |p| Ok(Limit::exact(limit(p)?.value.clamp(least, most)))), ..curve })
}
