//! A sketch's interval. It has no rows, but its replicates show how many units there were and how skewed.

use super::{ArmSide, ArmSums, Sketch};
use crate::budget::Budget;
use crate::checks::implied_control;
use crate::design::{ArmVariance, df_of_sum};
use crate::error::Result;
use crate::estimate::{Centres, Replicates};
use crate::infer::{Interval, Method, SketchedUnits};
use crate::level::Level;
use crate::note::Note;
use crate::number::{Moments, whole_power};
use crate::sample::Skip;
use crate::statistic::{Measure, Profile, Sums};

/// The place of the observed sum in a line of sums. Each replicate's follows it.
const OBSERVED: usize = 0;

/// Replicates that differ from the estimate by no more than this share of it differ by rounding.
const CONSTANT: f64 = 1e-13;

/// Gathering one replicate's sums and evaluating the formula cost about as much as this many draws.
const DRAWS_PER_REPLICATE: f64 = 200.0;

/// What a row weighs in corrections such as n - 1. With no weight they vanish, which gives the plug-in value.
const CORRECTED: f64 = 1.0;
const PLUG_IN: f64 = 0.0;

impl Sketch {
    pub fn interval(&self, method: Method, level: Level, budget: &Budget) -> Result<Interval> {
        self.check_arms()?;
        let reps = self.recipe.reps;
        budget.charge((1 + reps) as f64 * (DRAWS_PER_REPLICATE + self.statistic.model_cost()))?;
        let _memory = budget.reserve::<f64>(2 * self.arms.len() * reps)?;
        let in_arm = |arm| (0..=reps).map(|replicate| self.value(arm, replicate, CORRECTED)).collect();
        let arms: Vec<Vec<f64>> = self.arms.iter().map(in_arm).collect();
        let estimate = self.contrast(|arm| arms[arm][OBSERVED]);
        let plug_in = self.contrast(|arm| self.value(&self.arms[arm], OBSERVED, PLUG_IN));
        let values = (1..reps + 1).map(|replicate| self.contrast(|arm| arms[arm][replicate]));
        let mut replicates = Replicates::of_values(Centres { estimate, plug_in }, values, reps, budget)?;
        replicates.notes.extend(self.implied_control());
        let was_skipped = |&reason: &Skip| self.skipped & (1 << reason as u64) != 0;
        replicates.notes.extend(Skip::ALL.into_iter().filter(was_skipped).map(Skip::note));

        let is_constant = |arm: &Vec<f64>| {
            let tolerance = CONSTANT * arm[OBSERVED].abs();
            !arm.iter().any(|value| (value - arm[OBSERVED]).abs() > tolerance)
        };
        let has_one_constant_arm = matches!(&arms[..], [a, b] if is_constant(a) != is_constant(b));
        replicates.notes.extend(has_one_constant_arm.then_some(Note::ConstantArm));

        self.units(&arms).curve(method, reps, replicates).at(level)
    }

    fn check_arms(&self) -> Result<()> {
        match self.arms.len() {
            _ if self.non_finite => Err(Note::NonFinite.into()),
            arms if arms < 2 && self.recipe.contrast.is_some() => Err(Note::OneArm.into()),
            arms if arms == 0 || self.arms.iter().any(|arm| arm.sums[OBSERVED] < 2.0) => {
                Err(Note::TooFewRows.into())
            }
            _ => Ok(()),
        }
    }

    /// The statistic in one arm and replicate, where a row weighs `one` in small-sample corrections.
    fn value(&self, arm: &ArmSums, replicate: usize, one: f64) -> f64 {
        let sums: Vec<f64> = arm.sums.iter().skip(replicate).step_by(1 + self.recipe.reps).copied().collect();
        let mut value = f64::NAN;
        self.statistic.evaluate(Sums { sums: &sums, one }, &[], &arm.scales, |_, found| value = found);
        if sums[0] > 0.0 { value } else { f64::NAN }
    }

    fn contrast(&self, in_arm: impl Fn(usize) -> f64) -> f64 {
        self.recipe.contrast.map_or(in_arm(0), |contrast| contrast.between(in_arm(0), in_arm(1)))
    }

    /// What the replicates of each arm, which follow its estimate in `arms`, say of the units.
    fn units(&self, arms: &[Vec<f64>]) -> SketchedUnits {
        let moved_by = |moved: usize| -> Moments {
            let value = |replicate: usize| {
                self.contrast(|arm| arms[arm][if arm == moved { replicate } else { OBSERVED }])
            };
            (1..=self.recipe.reps).map(value).filter(|value| value.is_finite()).collect()
        };
        let spreads: Vec<Moments> = (0..arms.len()).map(moved_by).collect();
        let largest = spreads.iter().map(Moments::sd).fold(0.0, f64::max);
        let counts: Vec<f64> = self.arms.iter().map(|arm| self.effective_units(arm)).collect();
        let part = |(spread, &units): (&Moments, &f64)| ArmVariance {
            variance: (spread.sd() / largest).powi(2),
            df: (units - 1.0).max(1.0),
            units,
        };
        let df = df_of_sum(spreads.iter().zip(&counts).map(part));

        let fewest = counts.iter().copied().fold(f64::INFINITY, f64::min);
        let smallest = counts.iter().position(|&count| count == fewest).unwrap_or(0);
        let own = self.skewness(&arms[smallest][1..]);
        let (skewness, acceleration) = match counts[..] {
            // The arms' units are taken to be alike. Their third cumulants then cancel if the arms are of one size.
            [a, b] => (own * fewest.sqrt() * (1.0 / a - 1.0 / b) / (1.0 / a + 1.0 / b).sqrt(), 0.0),
            // For a mean, the acceleration is a sixth of its skewness (Efron and Tibshirani, 14.15).
            _ => (own, own / 6.0),
        };
        SketchedUnits { count: counts.iter().sum(), df, skewness, acceleration }
    }

    /// The skewness of one arm's `replicates` on the scale where the statistic is nearly a mean, and
    /// so is as skewed as its influence values make it. It is 0 if there is no such scale.
    fn skewness(&self, replicates: &[f64]) -> f64 {
        let Profile { measure, units, .. } = self.statistic.profile(0);
        let power = match measure {
            Measure::Mean | Measure::Total | Measure::Ratio | Measure::Spread { degree: 2 } => 1,
            Measure::Spread { .. } => 2,
            _ => return 0.0,
        };
        let moments: Moments = replicates
            .iter()
            .map(|&value| whole_power(units.undo(value), power))
            .filter(|x| x.is_finite())
            .collect();
        units.factor.signum() * moments.skewness()
    }

    /// Kish's effective number of units, (Σm)² / Σm² over their masses m, in the term that has fewest.
    /// Each unit has a weight of variance 1, so Σm² is the variance of a replicate's total mass.
    fn effective_units(&self, arm: &ArmSums) -> f64 {
        let of_mass = |mass: Option<usize>| {
            let (&total, replicates) =
                arm.total_mass(&self.statistic, mass).split_first().expect("it has a total");
            let variance =
                replicates.iter().map(|drawn| (drawn - total).powi(2)).sum::<f64>() / replicates.len() as f64;
            total * total / variance
        };
        self.statistic.mass_columns().map(Some).chain([None]).map(of_mass).fold(arm.sums[OBSERVED], f64::min)
    }

    fn implied_control(&self) -> Option<Note> {
        let [control, treatment] = &self.arms[..] else { return None };
        let is_implied = [control, treatment].iter().all(|arm| arm.key.side == ArmSide::Unnamed);
        // A name is in quotes unless it is a number.
        let are_texts = control.name.starts_with('\'');
        implied_control(&control.name, &treatment.name).filter(|_| is_implied && are_texts)
    }
}
