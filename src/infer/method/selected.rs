//! Of the intervals with no, one and two Edgeworth terms, the one whose coverage on the resamples
//! is nearest to the level (Loh 1991, section 5).

use super::Method;
use crate::error::Result;
use crate::estimate::Estimator;
use crate::infer::calibrate::{coverage, hits};
use crate::infer::{Interval, Settings};
use crate::number::{Moments, norm, normal};
use crate::statistic::Measure;

/// A method, and how it did on the resamples.
struct Candidate {
    method: Method,
    hits: Vec<f64>,
    /// Its coverage less the level.
    excess: f64,
}

impl Candidate {
    /// The chance that it would beat the `best` with another seed.
    fn chance_against(&self, best: &Self) -> f64 {
        let reps = best.hits.len() as f64;
        // The mean of these is the difference between the two distances from the level, but for a constant.
        let lead = |(own, other): (&f64, &f64)| self.excess.signum() * own - best.excess.signum() * other;
        let leads: Moments = self.hits.iter().zip(&best.hits).map(lead).collect();
        let error = (leads.sd() / reps.sqrt()).max(1.0 / reps);
        normal::cdf((best.excess.abs() - self.excess.abs()) / error)
    }
}

/// The interval that is selected. That with two terms exists only for a plain mean.
pub(crate) fn interval(estimator: &Estimator, settings: &Settings) -> Result<Interval> {
    let is_plain_mean = estimator.statistic.measure() == Measure::Mean
        && !estimator.statistic.has_masses()
        && estimator.sample.arms() == 1
        && estimator.sample.is_plain();
    let methods: &[Method] = if is_plain_mean {
        &[Method::Wald, Method::Johnson, Method::Edgeworth]
    } else {
        &[Method::Wald, Method::Johnson]
    };
    let candidate = |(&method, hits): (&Method, Vec<f64>)| Candidate {
        method,
        excess: coverage(&hits) - settings.level.coverage(),
        hits,
    };
    let candidates: Vec<Candidate> =
        methods.iter().zip(hits(estimator, settings, methods)?).map(candidate).collect();
    // Of two that tie, the simpler wins.
    let best = candidates
        .iter()
        .fold(&candidates[0], |best, next| if next.excess.abs() < best.excess.abs() { next } else { best });
    let interval_by = |method| Interval::new(estimator, &Settings { method, ..*settings });
    let chosen = interval_by(best.method)?;

    // No limit is simulated, but the choice is: with another seed, a rival might have won.
    let mut errors = Vec::new();
    for rival in candidates.iter().filter(|rival| rival.method != best.method) {
        let (chance, other) = (rival.chance_against(best), interval_by(rival.method)?);
        // The open side of a one-sided interval gives NaN, which `max` passes over.
        let distance = (other.lower - chosen.lower).abs().max((other.upper - chosen.upper).abs());
        errors.push(distance * (chance * (1.0 - chance)).sqrt());
    }
    Ok(Interval { reps: best.hits.len(), mc_error: norm(errors.into_iter()), ..chosen })
}
