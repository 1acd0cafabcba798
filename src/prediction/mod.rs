//! How well a rule predicts new rows (Efron & Tibshirani 1993, chapter 17 and section 18.2).

mod learner;

pub(crate) use learner::Rule;

use self::learner::Learner;
use crate::budget::{Budget, as_length};
use crate::error::Result;
use crate::estimate::check_undefined;
use crate::note::{Note, Notes};
use crate::number::{dot, norm};
use crate::resample::scheme::{self, Cells, Draws, Ordinary, Streams, Weights};
use crate::sample::Sample;
use crate::statistic::Masses;

/// A fit that leaves fewer degrees of freedom than this passes through every row, but for rounding.
const LEAST_FREEDOM: f64 = 1e-6;

/// A response, its predictors, and last any sampling weights.
#[derive(Clone, Copy)]
pub(crate) struct Rows<'a> {
    pub(crate) sample: &'a Sample,
    /// The sampling weights.
    pub(crate) masses: Masses<'a>,
}

impl Rows<'_> {
    /// The number of columns before the weights.
    fn width(self) -> usize {
        self.masses.column().unwrap_or(self.sample.width())
    }

    /// Each row's weight, given each unit's.
    fn weights(self, of_unit: impl Fn(usize) -> f64) -> Vec<f64> {
        let Self { sample, masses } = self;
        let within = |row| if sample.is_clustered() { masses.with_repeats(row) } else { masses.of(row) };
        (0..sample.units())
            .flat_map(|unit| sample.unit_rows(unit).map(move |row| (unit, row)))
            .map(|(unit, row)| of_unit(unit) * within(row))
            .collect()
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Assessment {
    pub(crate) rule: Rule,
    /// Its penalties, in ascending order.
    pub(crate) penalties: Vec<f64>,
    /// The number of folds, or `None` to leave out one unit at a time.
    pub(crate) folds: Option<usize>,
    pub(crate) reps: usize,
    pub(crate) seed: u64,
}

/// The estimates of the mean loss at one penalty. Those that do not apply are NaN.
#[derive(Clone, Copy, Debug)]
pub(crate) struct PredictionErrors {
    /// The loss on the rows that were fitted.
    pub(crate) apparent: f64,
    /// The cross-validated loss.
    pub(crate) cv: f64,
    /// Its standard error, as if the units' losses were independent.
    pub(crate) cv_se: f64,
    /// The trace of the smoother, which for least squares is the number of coefficients.
    pub(crate) df: f64,
    /// Generalized cross-validation (eq. 17.27).
    pub(crate) gcv: f64,
    /// Mallows' Cp (eq. 17.8).
    pub(crate) cp: f64,
    /// The apparent loss with Schwarz's penalty (eq. 17.9).
    pub(crate) bic: f64,
    /// The loss of the resamples' rules on the sample.
    pub(crate) simple: f64,
    /// The apparent loss plus their optimism (eq. 17.21).
    pub(crate) corrected: f64,
    /// The .632 estimate (eq. 17.24).
    pub(crate) point_632: f64,
}

pub(crate) struct Assessed {
    pub(crate) errors: Vec<PredictionErrors>,
    pub(crate) reps: usize,
    pub(crate) notes: Notes,
}

/// The places of two penalties, among those that were assessed.
#[derive(Clone, Copy)]
pub(crate) struct ChosenPenalties {
    /// The one with the least cross-validated loss.
    pub(crate) best: usize,
    /// The largest whose loss is within a standard error of that.
    pub(crate) one_se: usize,
}

impl Assessment {
    pub(crate) fn errors(&self, rows: Rows, budget: &Budget) -> Result<Assessed> {
        let sample = rows.sample;
        let _memory =
            budget.reserve::<f64>(sample.rows() * (sample.width() + 8 + 3 * self.penalties.len()))?;
        let learner = Learner::new(self.rule, rows, &self.penalties, budget.deadline)
            .ok_or(Note::UndefinedStatistic)?;
        let by_leverage = self.folds.is_none() && self.rule != Rule::Tree && !sample.is_clustered();
        let refits = match self.folds {
            Some(folds) => folds.min(as_length(sample.size())),
            None if by_leverage => 1,
            None => sample.units().min(as_length(sample.size())),
        };
        budget.charge((self.reps as f64 + refits as f64) * learner.cost())?;

        let counts = rows.weights(|unit| sample.unit_count(unit));
        let streams = Streams::new(self.seed, sample);
        let losses = learner.losses(&counts).ok_or(Note::UndefinedStatistic)?;
        let leverages = learner.leverages(&counts);
        // No replicate has this number, so the folds are dealt independently of them all.
        let for_folds = streams.part(u64::MAX);
        let held_out = match &leverages {
            Some(leverages) if by_leverage => held_out_by_leverage(rows, &losses, leverages),
            _ => held_out_by_refitting(&learner, self.folds, for_folds, budget)?,
        };
        let (mut resampled, reps) = bootstrap_losses(&learner, &counts, self.reps, streams, budget)?;
        let has_bootstrap = check_undefined(reps, self.reps).is_ok();
        if !has_bootstrap {
            resampled.fill_with(|| Losses::UNDEFINED);
        }

        let n: f64 = counts.iter().sum();
        let apparent = |at: usize| dot(&counts, &losses[at]) / n;
        let df = |at: usize| leverages.as_ref().map_or(f64::NAN, |leverages| dot(&counts, &leverages[at]));
        // The share of the degrees of freedom that is left to the residuals.
        let spare = |at: usize| if df(at) < n - LEAST_FREEDOM { 1.0 - df(at) / n } else { f64::NAN };
        // The errors' variance comes from the largest model.
        let variance = apparent(0) / spare(0);
        // The formulas that count parameters hold only if every row has the same weight.
        let for_even = |value: f64| if rows.masses.are_even { value } else { f64::NAN };
        let errors = |at: usize| PredictionErrors {
            apparent: apparent(at),
            cv: held_out[at].mean,
            cv_se: held_out[at].se,
            df: df(at),
            gcv: for_even(apparent(at) / spare(at).powi(2)),
            cp: for_even(apparent(at) + 2.0 * df(at) * variance / n),
            bic: for_even(apparent(at) + libm::log(n) * df(at) * variance / n),
            simple: resampled[at].on_sample,
            corrected: resampled[at].corrected(apparent(at)),
            point_632: resampled[at].point_632(apparent(at)),
        };
        if !(0..losses.len()).all(|at| apparent(at).is_finite()) {
            return Err(Note::UndefinedStatistic.into());
        }
        let mut notes = sample.check_variation()?.and(sample.notes());
        notes.extend(match (self.reps - reps, has_bootstrap) {
            (0, _) => None,
            (lost, true) => Some(Note::DroppedReplicates(lost, self.reps)),
            (lost, false) => Some(Note::UndefinedFits(lost, self.reps)),
        });
        if held_out.iter().any(|cv| cv.mean.is_nan()) {
            notes.add(Note::UndefinedFold);
        }
        Ok(Assessed { errors: (0..losses.len()).map(errors).collect(), reps, notes })
    }
}

/// The penalties that cross-validation favours, unless it has no loss for any.
pub(crate) fn choose(errors: &[PredictionErrors]) -> Option<ChosenPenalties> {
    let defined = || (0..errors.len()).rev().filter(|&at| !errors[at].cv.is_nan());
    let best = defined().min_by(|&a, &b| errors[a].cv.total_cmp(&errors[b].cv))?;
    let is_near_best = |&at: &usize| errors[at].cv <= errors[best].cv + errors[best].cv_se;
    Some(ChosenPenalties { best, one_se: defined().find(is_near_best).unwrap_or(best) })
}

/// The spline's penalty with the least generalized cross-validation, to within a factor of √10.
pub(crate) fn spline_penalty(rows: Rows, budget: &Budget) -> Result<f64> {
    let sample = rows.sample;
    let counts = rows.weights(|unit| sample.unit_count(unit));
    let n: f64 = counts.iter().sum();
    // From 10⁻⁸ to 10 for each row.
    let penalties: Vec<f64> = (-16..=2).map(|power| n * libm::pow(10.0, f64::from(power) / 2.0)).collect();
    let _memory = budget.reserve::<f64>(sample.rows() * (10 + 2 * penalties.len()))?;
    let learner =
        Learner::new(Rule::Spline, rows, &penalties, budget.deadline).ok_or(Note::UndefinedStatistic)?;
    let (losses, leverages) =
        learner.losses(&counts).zip(learner.leverages(&counts)).ok_or(Note::UndefinedStatistic)?;
    let gcv = |at: usize| dot(&counts, &losses[at]) / (n - dot(&counts, &leverages[at])).powi(2);
    // A tie goes to the larger penalty, and so to the smoother curve.
    let best = (0..penalties.len()).rev().min_by(|&a, &b| gcv(a).total_cmp(&gcv(b)));
    Ok(penalties[best.unwrap_or(0)])
}

// Cross-validation (Efron & Tibshirani 1993, section 17.3). Each function gives, for each penalty,
// the mean loss on held-out rows and its standard error.

/// A row whose leverage is this near to 1 is fitted exactly, and the others cannot predict it.
const ROUNDING: f64 = 1e-9;

/// The mean loss on held-out rows.
struct Validated {
    pub(crate) mean: f64,
    /// Its standard error, as if the units' losses were independent.
    pub(crate) se: f64,
}

/// The copies of one unit that are in a fold.
#[derive(Clone, Copy)]
struct FoldMember {
    unit: usize,
    copies: f64,
}

/// Some copies of a unit that were held out.
struct HeldOut<Loss> {
    copies: f64,
    /// The rows in one copy.
    rows: f64,
    /// One copy's total loss, at one penalty or at each.
    loss: Loss,
}

/// Leaving a row out of a linear smoother divides its residual by 1 - its leverage.
fn held_out_by_leverage(
    Rows { sample, masses }: Rows,
    losses: &[Vec<f64>],
    leverages: &[Vec<f64>],
) -> Vec<Validated> {
    let at_penalty = |(losses, leverages): (&Vec<f64>, &Vec<f64>)| {
        let loss = |row: usize| {
            let leverage = masses.of(row) * leverages[row];
            if leverage < 1.0 - ROUNDING {
                masses.of(row) * losses[row] / (1.0 - leverage).powi(2)
            } else {
                f64::NAN
            }
        };
        let held_out = |row| HeldOut { copies: sample.count(row), rows: masses.of(row), loss: loss(row) };
        summarize((0..sample.rows()).map(held_out))
    };
    losses.iter().zip(leverages).map(at_penalty).collect()
}

/// Fits again without each unit, or without each of `folds` random parts of every stratum.
fn held_out_by_refitting(
    learner: &Learner,
    folds: Option<usize>,
    streams: Streams,
    budget: &Budget,
) -> Result<Vec<Validated>> {
    /// The words allowed for each member of a fold, besides its losses.
    const WORDS_OF_MEMBER: u64 = 16;
    /// The words allowed for each row during one fit, besides its losses.
    const WORDS_OF_ROW: usize = 6;
    let (Rows { sample, masses }, penalties) = (learner.rows, learner.penalties.len());
    let folds = folds.filter(|&folds| (folds as u64) < sample.size());
    let most_members = sample.size().min(sample.units() as u64 * folds.unwrap_or(1) as u64);
    let _memory = budget.reserve::<f64>(as_length(most_members * (penalties as u64 + WORDS_OF_MEMBER)))?;
    let members: Vec<Vec<FoldMember>> = match folds {
        None => (0..sample.units()).map(|unit| vec![FoldMember { unit, copies: 1.0 }]).collect(),
        Some(folds) => deal(sample, folds as u64, streams),
    };
    let by_fold = budget.workers.map(members.len(), members.len() as f64 * learner.cost(), |fold| {
        budget.check_time()?;
        let _memory = budget.reserve::<f64>(sample.rows() * (penalties + WORDS_OF_ROW))?;
        let mut kept: Vec<f64> = (0..sample.units()).map(|unit| sample.unit_count(unit)).collect();
        members[fold].iter().for_each(|member| kept[member.unit] -= member.copies);
        let losses = learner.losses(&learner.rows.weights(|unit| kept[unit]));
        let held_out = |&FoldMember { unit, copies }: &FoldMember| {
            let mass_in_copy = |row: usize| masses.with_repeats(row) / sample.unit_count(unit);
            let total = |of_row: &dyn Fn(usize) -> f64| {
                sample.unit_rows(unit).map(|row| mass_in_copy(row) * of_row(row)).sum::<f64>()
            };
            let loss = |at: usize| losses.as_ref().map_or(f64::NAN, |losses| total(&|row| losses[at][row]));
            // Whichever copy of a unit is left out alone, the fit is the same. So one stands for them all.
            let copies = if folds.is_some() { copies } else { sample.unit_count(unit) };
            HeldOut { copies, rows: total(&|_| 1.0), loss: (0..penalties).map(loss).collect() }
        };
        Ok(members[fold].iter().map(held_out).collect::<Vec<HeldOut<Vec<f64>>>>())
    })?;
    let at_penalty = |at: usize| {
        let all = by_fold.iter().flatten();
        summarize(all.map(|unit| HeldOut { copies: unit.copies, rows: unit.rows, loss: unit.loss[at] }))
    };
    Ok((0..penalties).map(at_penalty).collect())
}

/// Each fold's members, dealt in turn like cards. The folds' sizes differ by at most one.
fn deal(sample: &Sample, folds: u64, streams: Streams) -> Vec<Vec<FoldMember>> {
    let generator = &mut streams.generator(0);
    let (mut members, mut chosen, mut dealt) = (vec![Vec::new(); folds as usize], Vec::new(), 0);
    for cell in sample.cells() {
        let mut free: Vec<u64> = cell.units.clone().map(|unit| sample.unit_count(unit) as u64).collect();
        for turn in 0..folds.min(cell.size) {
            // Each cell's deal starts at the fold where the last one stopped.
            let fold = ((dealt + turn) % folds) as usize;
            let hand = (cell.size - turn).div_ceil(folds);
            scheme::choose(&free, hand, generator, &mut chosen);
            free.iter_mut().zip(&chosen).for_each(|(free, chosen)| *free -= chosen);
            let taken = cell.units.clone().zip(&chosen).filter(|(_, copies)| **copies > 0);
            members[fold].extend(taken.map(|(unit, &copies)| FoldMember { unit, copies: copies as f64 }));
        }
        dealt += cell.size;
    }
    members
}

/// The loss per row. As a ratio of the units' totals, its error comes from their loss less what their rows would have at that rate.
fn summarize(units: impl Iterator<Item = HeldOut<f64>> + Clone) -> Validated {
    let n: f64 = units.clone().map(|unit| unit.copies).sum();
    let rows: f64 = units.clone().map(|unit| unit.copies * unit.rows).sum();
    let mean = units.clone().map(|unit| unit.copies * unit.loss).sum::<f64>() / rows;
    let spread = norm(units.map(|unit| unit.copies.sqrt() * (unit.loss - mean * unit.rows)));
    Validated { mean, se: spread / rows * (n / (n - 1.0)).sqrt() }
}

// The losses of rules fitted to resamples (Efron & Tibshirani 1993, sections 17.6 and 17.7).

/// The replicates are summed in this many parts, whatever the number of threads.
const PARTS: usize = 16;

/// Mean losses at one penalty.
struct Losses {
    /// On the sample's rows.
    on_sample: f64,
    /// On the resample's own.
    on_own: f64,
    /// On the rows that the resample lacks: ε₀ (eq. 17.23).
    on_omitted: f64,
}

impl Losses {
    /// Those of a rule that too few resamples could fit.
    const UNDEFINED: Self = Self { on_sample: f64::NAN, on_own: f64::NAN, on_omitted: f64::NAN };

    /// The `apparent` loss plus the resamples' optimism (eq. 17.21).
    pub(crate) fn corrected(&self, apparent: f64) -> f64 {
        apparent + self.on_sample - self.on_own
    }

    /// The .632 estimate (eq. 17.24). A resample holds a given row with the chance 1 - (1 - 1/n)ⁿ, which is about 0.632.
    pub(crate) fn point_632(&self, apparent: f64) -> f64 {
        0.368 * apparent + 0.632 * self.on_omitted
    }
}

/// One penalty's losses, added up over resamples.
#[derive(Clone)]
struct LossTotals {
    /// Each row's loss, times the chance that the resample omits it.
    if_omitted: Vec<f64>,
    /// The mean loss on the sample.
    on_sample: f64,
    /// The mean loss on the resample.
    on_own: f64,
}

impl LossTotals {
    fn zero(rows: usize) -> Self {
        Self { if_omitted: vec![0.0; rows], on_sample: 0.0, on_own: 0.0 }
    }

    fn plus(mut self, other: &Self) -> Self {
        self.if_omitted.iter_mut().zip(&other.if_omitted).for_each(|(total, more)| *total += more);
        self.on_sample += other.on_sample;
        self.on_own += other.on_own;
        self
    }

    /// The mean losses. The `divisors` are the totals of a loss of 1, and the rows have these `counts` in the sample.
    fn means(&self, divisors: &Self, counts: &[f64]) -> Losses {
        let ever_omitted = || (0..counts.len()).filter(|&row| divisors.if_omitted[row] > 0.0);
        let mean_if_omitted = |row: usize| self.if_omitted[row] / divisors.if_omitted[row];
        let total: f64 = ever_omitted().map(|row| counts[row] * mean_if_omitted(row)).sum();
        Losses {
            on_sample: self.on_sample / divisors.on_sample,
            on_own: self.on_own / divisors.on_own,
            on_omitted: total / ever_omitted().map(|row| counts[row]).sum::<f64>(),
        }
    }
}

/// The losses at each penalty, and the number of resamples to which the rule could be fitted.
fn bootstrap_losses(
    learner: &Learner,
    counts: &[f64],
    reps: usize,
    streams: Streams,
    budget: &Budget,
) -> Result<(Vec<Losses>, usize)> {
    let (sample, rows, n) = (learner.rows.sample, counts.len(), counts.iter().sum::<f64>());
    let scheme = Ordinary::new(Cells { sample, arm: None, streams }, Draws::All);
    // The first set of totals is of a loss of 1, and so counts. Each of the others is of one penalty.
    let sets = 1 + learner.penalties.len();
    let numbers_in_set = rows + 2;
    let _memory = budget.reserve::<f64>(2 * PARTS * numbers_in_set * sets)?;
    let parts = budget.workers.map(PARTS, reps as f64 * learner.cost(), |part| {
        let mut totals = vec![LossTotals::zero(rows); sets];
        let (mut weights, mut scratch) = (Weights::new(1, sample.units()), Default::default());
        for replicate in (part..reps).step_by(PARTS) {
            budget.check_time()?;
            weights.draw(&scheme, replicate, &mut scratch);
            let own = learner.rows.weights(|unit| weights.arm(0)[unit]);
            let Some(losses) = learner.losses(&own) else { continue };
            let omitted = learner.rows.weights(|unit| scheme.chance_omitted(unit, weights.arm(0)[unit]));
            for (totals, losses) in totals.iter_mut().zip([vec![1.0; rows]].iter().chain(&losses)) {
                (0..rows).for_each(|row| totals.if_omitted[row] += omitted[row] * losses[row]);
                totals.on_sample += dot(counts, losses) / n;
                totals.on_own += dot(&own, losses) / own.iter().sum::<f64>();
            }
        }
        Ok(totals)
    })?;
    let total = |set: usize| parts.iter().fold(LossTotals::zero(rows), |total, part| total.plus(&part[set]));
    let divisors = total(0);
    let losses = (1..sets).map(|set| total(set).means(&divisors, counts)).collect();
    Ok((losses, divisors.on_sample.round() as usize))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sample::testing::sample_of;

    #[test]
    fn every_unit_is_dealt_once_and_the_folds_are_even_within_each_cell_and_overall() {
        // Were each cell dealt from the first fold, four rows and four would give folds of 4, 2 and 2.
        let sample = sample_of(&[1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0, 8.0], &[0, 0, 0, 0, 1, 1, 1, 1], None);
        let folds = deal(&sample, 3, Streams::default());

        let in_arm = |fold: &[FoldMember], arm| fold.iter().filter(|one| sample.arm(one.unit) == arm).count();
        let sizes: Vec<_> = folds.iter().map(|fold| [in_arm(fold, 0), in_arm(fold, 1)]).collect();
        assert_eq!(sizes, [[2, 1], [1, 2], [1, 1]]);
        let mut units: Vec<usize> = folds.iter().flatten().map(|member| member.unit).collect();
        units.sort_unstable();
        assert_eq!(units, [0, 1, 2, 3, 4, 5, 6, 7]);
    }

    #[test]
    fn single_rows_give_the_usual_error_of_a_mean() {
        // The losses 1, 1, 1 and 5 have the mean 2 and the standard deviation 2.
        let units =
            [(3.0, 1.0), (1.0, 5.0)].into_iter().map(|(copies, loss)| HeldOut { copies, rows: 1.0, loss });
        let Validated { mean, se } = summarize(units);
        assert!(mean == 2.0 && (se - 1.0).abs() < 1e-14);
    }

    /// With two classes and useless predictors, the nearest neighbour is right on every row that it has
    /// seen and on half of the rest. Its true error is a half, and both estimates are known to fall short.
    #[test]
    fn a_rule_that_memorizes_noise_gets_the_known_estimates() {
        let losses = Losses { on_sample: 0.368 * 0.5, on_own: 0.0, on_omitted: 0.5 };
        assert_eq!([losses.corrected(0.0), losses.point_632(0.0)], [0.184, 0.316]);
    }

    #[test]
    fn the_loss_on_omitted_rows_is_averaged_within_each_row_and_skips_rows_never_omitted() {
        let divisors = LossTotals { if_omitted: vec![4.0, 1.0, 0.0], on_sample: 5.0, on_own: 5.0 };
        let totals = LossTotals { if_omitted: vec![8.0, 6.0, 0.0], on_sample: 10.0, on_own: 5.0 };
        // The first row occurs three times and has a mean loss of 2. The second has 6.
        assert_eq!(totals.means(&divisors, &[3.0, 1.0, 1.0]).on_omitted, (3.0 * 2.0 + 6.0) / 4.0);
    }

    #[test]
    fn a_rule_that_ignores_the_data_keeps_its_apparent_loss() {
        let losses = Losses { on_sample: 2.0, on_own: 2.0, on_omitted: 2.0 };
        assert_eq!([losses.corrected(2.0), losses.point_632(2.0)], [2.0, 2.0]);
    }
}
