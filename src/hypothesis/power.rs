//! The chance that a future study succeeds, from pilot rows (Efron & Tibshirani 1993, sections 25.4 and 25.5).

use crate::error::Result;
use crate::estimate::{Estimator, check_undefined};
use crate::infer::{Interval, Replication, Settings};
use crate::note::{Note, Notes};
use crate::resample::scheme::{Draws, Ordinary, Streams};
use crate::sample::Sample;

/// A future study, and what it must show.
#[derive(Clone, Copy, Debug)]
pub(crate) struct FutureStudy {
    /// Its number of units, or the pilot's.
    pub(crate) size: Option<u64>,
    /// The value that its interval must stay near, or without a margin stay clear of.
    pub(crate) null_value: f64,
    pub(crate) margin: Option<f64>,
    /// Whether to allow for the pilot's own error.
    pub(crate) studentize: bool,
    /// Its interval, and the number of studies to simulate.
    pub(crate) interval: Settings,
}

pub(crate) struct Power {
    /// The share of the studies that succeed.
    pub(crate) power: f64,
    /// Those whose lower limit is too low.
    pub(crate) lower_fails: f64,
    /// Those whose upper limit is too high.
    pub(crate) upper_fails: f64,
    /// The number of units in each.
    pub(crate) size: u64,
    /// How many had an interval.
    pub(crate) reps: usize,
    pub(crate) notes: Notes,
}

/// Whether a simulated study's interval reaches each end of the margin about the null value.
struct StudyOutcome {
    reaches_below: bool,
    reaches_above: bool,
}

impl FutureStudy {
    /// Simulates the study from the pilot that `estimator` holds.
    pub(crate) fn power(&self, estimator: &Estimator) -> Result<Power> {
        let (pilot, bootstrap) = (estimator.sample, self.interval.bootstrap);
        let settings = Settings { replication: Replication::Never, ..self.interval };
        let streams = Streams::new(bootstrap.seed, pilot);
        let growth = self.size.map_or(1.0, |n| n as f64 / estimator.n as f64);
        let (centre, se) = (estimator.estimate(0).value, estimator.delta(0)?.se);
        let rows = cost_in_rows(pilot, growth);
        let scheme = |growth| match estimator.arms_are_domains() && settings.is_design_based() {
            true => Ordinary::of_strata(pilot, Draws::Times(growth), streams),
            false => Ordinary::new(estimator.cells(None, streams), Draws::Times(growth)),
        };
        let (of_future, of_pilot) = (scheme(growth), scheme(1.0));
        let studies = estimator.repeat(bootstrap.reps, 2, rows, |replicate, out, budget| {
            let future = of_future.resample(2 * replicate, budget)?;
            let future = Interval::new(&estimator.over(&future, budget)?, &settings)?;
            (out[0].value, out[1].value) = (future.lower, future.upper);
            if self.studentize {
                // The future stands to our pilot as this one's does to a pilot drawn afresh (eq. 25.26-25.30).
                let other = of_pilot.resample(2 * replicate + 1, budget)?;
                let other = estimator.over(&other, budget)?;
                let (other_centre, other_se) = (other.estimate(0).value, other.delta(0)?.se);
                out.iter_mut()
                    .for_each(|limit| limit.value = centre + se * (limit.value - other_centre) / other_se);
            }
            Ok(())
        })?;

        let margin = self.margin.unwrap_or(0.0);
        let outcome = |(lower, upper): (f64, f64)| StudyOutcome {
            reaches_below: lower <= self.null_value - margin,
            reaches_above: upper >= self.null_value + margin,
        };
        let intervals = studies.of(0).zip(studies.of(1)).map(|(lower, upper)| (lower.value, upper.value));
        // A study with no interval has NaN for its ends.
        let outcomes: Vec<StudyOutcome> =
            intervals.filter(|(lower, upper)| lower <= upper).map(outcome).collect();
        let share = |holds: fn(&StudyOutcome) -> bool| {
            outcomes.iter().filter(|outcome| holds(outcome)).count() as f64 / outcomes.len() as f64
        };
        let power = match self.margin {
            Some(_) => share(|outcome| !outcome.reaches_below && !outcome.reaches_above),
            None => share(|outcome| !outcome.reaches_below || !outcome.reaches_above),
        };
        let mut notes = estimator.notes_on_design()?;
        let is_constant =
            |end: usize| studies.of(end).zip(studies.of(end).skip(1)).all(|(a, b)| a.value == b.value);
        notes.extend((is_constant(0) && is_constant(1)).then_some(Note::Constant));
        if !settings.is_design_based() {
            notes.extend(estimator.note_on_fixed_arm_sizes()?);
        }
        if growth <= 1.0 {
            notes.extend(
                settings
                    .method
                    .narrowness(estimator, bootstrap.resampling, None, || estimator.uncertainty())?,
            );
        }
        let draws: u64 = of_future.urns().map(|(urn, _)| urn.draws).sum();
        Ok(Power {
            power,
            lower_fails: share(|outcome| outcome.reaches_below),
            upper_fails: share(|outcome| outcome.reaches_above),
            size: (draws as f64 * (estimator.n as f64 / pilot.size() as f64)).round() as u64,
            reps: outcomes.len(),
            notes: check_undefined(outcomes.len(), bootstrap.reps)?.and(&notes),
        })
    }
}

/// A study of `growth` times the `pilot`'s units costs about as much as making a sample of this many rows.
fn cost_in_rows(pilot: &Sample, growth: f64) -> f64 {
    /// Its interval takes several passes over the rows, each as dear as making them.
    const PASSES: f64 = 8.0;
    // A row that is drawn again only gains in its count, but a cluster is copied, and so half the passes grow.
    let passes = if pilot.is_clustered() { PASSES / 2.0 + PASSES / 2.0 * growth } else { PASSES + growth };
    pilot.rows() as f64 * passes
}
