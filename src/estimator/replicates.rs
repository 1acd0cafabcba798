//! A bootstrap distribution, and what can be read from it.

use super::Estimator;
use crate::error::Result;
use crate::kernel::Estimates;
use crate::limits::Reservation;
use crate::note::{Note, Notes};
use crate::number::Moments;

/// The share of undefined replicates above which the rest no longer stand for the whole.
const MOST_UNDEFINED: f64 = 0.1;

/// The replicates θ̂* of one estimate, without those that are undefined.
pub struct Replicates {
    /// θ̂.
    pub estimate: f64,
    /// The replicates, in the order drawn.
    pub values: Vec<f64>,
    /// The caveats on anything read from them.
    pub notes: Notes,
    plug_in: f64,
    moments: Moments,
    /// How near two values must be to count as tied.
    tolerance: f64,
    _memory: Reservation,
}

impl Replicates {
    /// The replicates of one output, from those of each arm.
    pub fn new(estimator: &Estimator, arms: &[Estimates], output: usize) -> Result<Self> {
        let reps = arms[0].reps();
        // The replicates, and a copy to sort.
        let memory = estimator.limits.reserve::<f64>(2 * reps)?;
        let mut values: Vec<f64> =
            (0..reps).map(|rep| estimator.combine(|arm| arms[arm].get(rep, 0, output).value)).collect();
        values.retain(|value| value.is_finite());

        let (sample, estimate) = (estimator.sample, estimator.estimate(output).value);
        let mut notes = check_undefined(values.len(), reps)?.and(sample.notes());
        notes = notes.and(&sample.check_variation()?).and(&estimator.statistic.notes());
        let moments: Moments = values.iter().copied().collect();
        if moments.sd() <= 2.0 * f64::EPSILON * estimate.abs() {
            notes.add(Note::Constant);
        }
        let tolerance = tie_tolerance(estimate, &values, sample.size(), estimator.condition());
        Ok(Self {
            estimate,
            values,
            notes,
            plug_in: estimator.plug_in(output),
            moments,
            tolerance,
            _memory: memory,
        })
    }

    /// B.
    pub fn count(&self) -> f64 {
        self.values.len() as f64
    }

    /// The bootstrap standard error (Efron & Tibshirani 1993, eq. 6.6).
    pub fn se(&self) -> f64 {
        self.moments.sd()
    }

    /// The simulation error of [`Self::se`] (section 19.2).
    pub fn se_error(&self) -> f64 {
        let (mean, se) = (self.moments.mean(), self.se());
        if se == 0.0 {
            return 0.0;
        }
        let kurtosis = self.values.iter().map(|x| ((x - mean) / se).powi(4)).sum::<f64>() / self.count();
        se * ((kurtosis - 1.0).max(0.0) / (4.0 * self.count())).sqrt()
    }

    /// The bootstrap bias, against the plug-in value (eq. 10.4).
    pub fn bias(&self) -> f64 {
        self.moments.mean_above(self.plug_in)
    }

    /// The share of the replicates below `value`, with ties as half, kept clear of 0 and 1.
    pub fn share_below(&self, value: f64) -> f64 {
        let halves =
            |x: &f64| usize::from(*x < value - self.tolerance) + usize::from(*x <= value + self.tolerance);
        let least = 1.0 / (self.count() + 1.0);
        (self.values.iter().map(halves).sum::<usize>() as f64 / (2.0 * self.count()))
            .clamp(least, 1.0 - least)
    }
}

/// Notes a few undefined replicates among `reps`, and refuses many.
pub fn check_undefined(defined: usize, reps: usize) -> Result<Notes> {
    match reps - defined {
        0 => Ok(Notes::default()),
        lost if lost as f64 <= MOST_UNDEFINED * reps as f64 => Ok(Note::DroppedReplicates(lost, reps).into()),
        lost => Err(Note::UndefinedReplicates(lost, reps).into()),
    }
}

/// How far rounding can part two replicates that are equal on paper.
///
/// It allows for the last digits of the statistic, for sums of `n` terms, and for the digits
/// that the data lost to a `condition` far above 1. The last two scale with the replicates' spread.
pub fn tie_tolerance(observed: f64, replicates: &[f64], n: u64, condition: f64) -> f64 {
    let mut distances: Vec<f64> =
        replicates.iter().take(1000).map(|x| (x - observed).abs()).filter(|d| d.is_finite()).collect();
    let spread = match distances.len() * 3 / 4 {
        0 => distances.first().copied().unwrap_or(0.0),
        rank => *distances.select_nth_unstable_by(rank, f64::total_cmp).1,
    };
    let size = if observed.is_finite() { observed.abs() } else { 0.0 };
    let relative = f64::EPSILON * (32.0 * (n as f64).sqrt() + 8.0 * condition);
    8.0 * f64::EPSILON * size + relative.min(1e-3) * spread
}
