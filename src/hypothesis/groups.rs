//! Permutation tests between two or more groups (Efron & Tibshirani 1993, chapter 15).

use super::{DistanceUnit, Experiment, Null, Permute, departure};
use crate::budget::Budget;
use crate::design::unbiasing;
use crate::error::Result;
use crate::estimate::{Contrast, Estimator, Roundoff};
use crate::level::Alternative;
use crate::note::{Note, Notes};
use crate::number::{Moments, Real, norm, normal, student};
use crate::resample::kernel::{Estimates, replicate};
use crate::resample::scheme::{Arrangements, Observed, Only, Permutation, Scheme, Streams};
use crate::sample::Sample;
use crate::statistic::{Equivariance, Estimate, Evaluator, Fit, Scale, Statistic};

/// Groups whose labels are exchangeable, within strata, under the null hypothesis.
pub(crate) struct Groups<'a> {
    sample: &'a Sample,
    statistic: &'a Statistic,
    contrast: Contrast,
    settings: Permute,
    scheme: Permutation<'a>,
    sizes: Vec<f64>,
    estimates: Vec<Estimate>,
    equivariance: Option<Equivariance>,
    /// Each arm's centre, if spreads are compared about them.
    centres: [f64; 2],
    /// The notes on what the estimate compares.
    of_estimate: Notes,
    budget: &'a Budget,
}

impl<'a> Groups<'a> {
    /// The experiment. Testing an effect other than none takes an `equivariance`.
    pub(crate) fn new(
        sample: &'a Sample,
        statistic: &'a Statistic,
        contrast: Contrast,
        equivariance: Option<Equivariance>,
        settings: Permute,
        budget: &'a Budget,
    ) -> Result<Self> {
        let scheme = Permutation::new(sample, settings.reps, Streams::new(settings.seed, sample));
        let mut sizes = vec![0.0; sample.arms()];
        sample.cells().iter().for_each(|cell| sizes[cell.arm.unwrap_or(0)] += cell.size as f64);
        let fixed = matches!(scheme.arrangements, Arrangements::All(1));
        if fixed || settings.studentize && sizes.contains(&1.0) {
            return Err(Note::TooFewRows.into());
        }
        let estimator = Estimator::new(sample, statistic, contrast, budget)?;
        let estimate = |output| {
            let values = || (0..sample.arms()).map(|arm| estimator.in_arm(arm, output).value);
            let range = values().fold(f64::MIN, f64::max) - values().fold(f64::MAX, f64::min);
            if sample.arms() == 2 {
                estimator.estimate(output)
            } else {
                Estimate { value: range, se: f64::NAN }
            }
        };
        let estimates = (0..statistic.outputs()).map(estimate).collect();
        let mut of_estimate = estimator.notes_on_terms()?;
        of_estimate.extend(estimator.note_on_unbalanced_strata()?);
        of_estimate.extend(estimator.note_on_unequal_totals()?);
        Ok(Self {
            sample,
            statistic,
            contrast,
            settings,
            scheme,
            sizes,
            estimates,
            equivariance,
            centres: [0.0; 2],
            of_estimate,
            budget,
        })
    }

    /// Finds what testing effects between two arms needs: a standard error to guide a search,
    /// and for a spread each arm's centre.
    pub(crate) fn prepare_for_effects(&mut self) -> Result<()> {
        self.estimates[0] = Estimator::new(self.sample, self.statistic, self.contrast, self.budget)?
            .with_error_at(None, 0, self.budget)?;
        if matches!(self.equivariance, Some(Equivariance::Spread { .. })) {
            let centre = |arm| centre(self.sample, Some(arm), self.statistic, self.budget);
            self.centres = [centre(0)?, centre(1)?];
        }
        Ok(())
    }

    /// The sample with `effect` taken out of the treatment.
    fn without(&self, effect: f64, equivariance: Equivariance) -> Result<Sample> {
        let sample = self.sample;
        let convert = |row, out: &mut [f64]| {
            let x = sample.value(row, 0) - self.centres[sample.arm(row)];
            out[0] = if sample.arm(row) == sample.control() { x } else { equivariance.remove(effect, x) };
        };
        sample.converted(1, convert, self.budget)
    }

    /// `sample` less each stratum's mean, which no arrangement changes. A standard error that is
    /// blind to strata then leaves out what they explain.
    fn centred_in_strata(&self, sample: &Sample) -> Result<Sample> {
        let mut deviations = self.budget.with_capacity(sample.rows())?;
        for cells in sample.strata() {
            let rows = sample.rows_in(cells[0].units.start..cells[cells.len() - 1].units.end, None);
            let mut moments = Moments::default();
            rows.clone().for_each(|row| moments.add(sample.value(row, 0), sample.count(row)));
            deviations.extend(rows.map(|row| -moments.mean_above(sample.value(row, 0))));
        }
        sample.converted(1, |row, out| out[0] = deviations[row], self.budget)
    }

    fn test_statistic(&self, in_arm: &dyn Fn(usize) -> Estimate) -> f64 {
        match (self.sample.arms(), self.settings.studentize) {
            (2, false) => self.contrast.of(self.sample, |arm| in_arm(arm).value),
            (2, true) => departure(
                self.contrast.of_estimates(self.sample, in_arm),
                self.contrast.neutral(),
                DistanceUnit::StandardError,
            ),
            (_, false) => between_groups(
                (0..self.sizes.len()).map(|arm| Estimate { se: 1.0 / self.sizes[arm].sqrt(), ..in_arm(arm) }),
            ),
            (_, true) => between_groups((0..self.sizes.len()).map(in_arm)),
        }
    }
}

/// √Σ((θ - θ̄) / s)² over each group's value θ and scale s, where θ̄ minimizes the sum.
/// With s = 1/√n it orders arrangements as the analysis of variance does, and with s = se as Welch's.
fn between_groups(groups: impl Iterator<Item = Estimate> + Clone) -> f64 {
    // Values and weights are measured from the surest group's, so that one with no error decides θ̄ alone.
    let surest = groups.clone().min_by(|a, b| a.se.total_cmp(&b.se)).unwrap_or_default();
    let weight = |group: Estimate| if group.se == surest.se { 1.0 } else { (surest.se / group.se).powi(2) };
    let total: f64 = groups.clone().map(|group| weight(group) * (group.value - surest.value)).sum();
    let mean = total / groups.clone().map(weight).sum::<f64>();
    let from_surest =
        |group: Estimate| Estimate { value: (group.value - surest.value).unless_noise(group.value), ..group };
    norm(groups.map(|group| departure(from_surest(group), mean, DistanceUnit::StandardError)))
}

/// The centre of a one-column sample, about which to compare spreads:
/// the median if the spread rests on ranks, and otherwise the mean.
pub(super) fn centre(
    sample: &Sample,
    arm: Option<usize>,
    spread: &Statistic,
    budget: &Budget,
) -> Result<f64> {
    let location = if spread.row_terms().is_empty() { Statistic::mean()? } else { Statistic::median()? };
    let fit = Fit::new(sample, &location, arm, budget)?;
    Ok(Evaluator::new(&fit, budget)?.observed()?[0].estimate.value)
}

impl Experiment for Groups<'_> {
    fn sample(&self) -> &Sample {
        self.sample
    }

    fn arrangements(&self) -> Arrangements {
        self.scheme.arrangements
    }

    fn estimates(&self) -> &[Estimate] {
        &self.estimates
    }

    fn notes(&self) -> Notes {
        let mut notes = self.of_estimate.clone().and(self.sample.notes());
        if self.sizes.len() > 2 && self.sizes.contains(&1.0) {
            notes.add(Note::SingleUnitGroup(self.sizes.len()));
        }
        notes.extend(self.variances().any(Variances::differ).then_some(Note::UnequalSpread));
        notes
    }

    /// So few units cannot show that their spread is larger. A finding must then stand at the spread that they have.
    fn note_on(&self, p_value: f64, alternative: Alternative) -> Option<Note> {
        let df = self.sizes.iter().copied().fold(f64::INFINITY, f64::min) - 1.0;
        if self.sizes.len() > 2 || !(1.0..FEW_DF).contains(&df) || p_value > USUAL_ALPHA {
            return None;
        }
        let score = -normal::quantile(p_value / alternative.tails());
        let needed = -student::quantile(USUAL_ALPHA / alternative.tails(), df);
        let overturns = |Variances { ratio, .. }| ratio > TOO_LIBERAL && score / ratio.sqrt() < needed;
        self.variances().any(overturns).then_some(Note::UnequalSpread)
    }

    fn null(&self, effect: Option<f64>, only: Option<&[usize]>, budget: &Budget) -> Result<Vec<Null>> {
        let without_effect =
            effect.zip(self.equivariance).map(|(effect, kind)| self.without(effect, kind)).transpose()?;
        let sample = without_effect.as_ref().unwrap_or(self.sample);
        let is_location = self.equivariance == Some(Equivariance::Location);
        let needs_centring = sample.is_stratified() && is_location && self.settings.studentize;
        let centred = needs_centring.then(|| self.centred_in_strata(sample)).transpose()?;
        let sample = centred.as_ref().unwrap_or(sample);

        let observed = Observed::arms_of(sample);
        let fit = self.settings.fit(&observed, self.statistic, budget)?;
        let rearranged = Rearranged::new(&fit, &observed, &self.scheme, self.arrangements(), only, budget)?;
        let null = |output| {
            if sample.arms() == 2 || !sample.is_stratified() {
                return rearranged.null(output, |in_arm| self.test_statistic(in_arm));
            }
            // Groups with different mixes of strata differ in every arrangement. What counts is how
            // far each is from its own mean over the arrangements.
            let expected: Vec<f64> = (0..sample.arms()).map(|arm| rearranged.mean(arm, output)).collect();
            rearranged.null(output, |in_arm| {
                self.test_statistic(&|arm| Estimate {
                    value: in_arm(arm).value - expected[arm],
                    ..in_arm(arm)
                })
            })
        };
        Ok((0..self.statistic.outputs()).map(null).collect())
    }
}

pub(super) struct Rearranged<'a> {
    fit: &'a Fit<'a>,
    observed: Estimates,
    replicates: Estimates,
    arrangements: Arrangements,
}

impl<'a> Rearranged<'a> {
    /// The estimates under `scheme`, in all of its `arrangements` or `only` some.
    pub(crate) fn new<S: Scheme>(
        fit: &'a Fit,
        observed: &Observed,
        scheme: &S,
        arrangements: Arrangements,
        only: Option<&[usize]>,
        budget: &Budget,
    ) -> Result<Self> {
        let replicates = match only {
            None => replicate(fit, scheme, arrangements.reps(), budget)?,
            Some(replicates) => replicate(fit, &Only { scheme, replicates }, replicates.len(), budget)?,
        };
        Ok(Self { fit, observed: replicate(fit, observed, 1, budget)?, replicates, arrangements })
    }

    /// An arm's mean over the arrangements. The observed one counts as any other, which keeps a test exact.
    pub(crate) fn mean(&self, arm: usize, output: usize) -> f64 {
        let others = (0..self.replicates.reps()).map(|rep| self.replicates.get(rep, arm, output));
        let observed = (!self.arrangements.is_exact()).then(|| self.observed.get(0, arm, output));
        others
            .chain(observed)
            .map(|estimate| estimate.value)
            .filter(|value| value.is_finite())
            .collect::<Moments>()
            .mean()
    }

    /// One output's null distribution. `statistic` reduces an arrangement's estimates, given by arm,
    /// to the value that is tested.
    pub(crate) fn null(&self, output: usize, statistic: impl Fn(&dyn Fn(usize) -> Estimate) -> f64) -> Null {
        let of_replicate = |rep| statistic(&|arm| self.replicates.get(rep, arm, output));
        let observed = statistic(&|arm| self.observed.get(0, arm, output));
        let values = (0..self.replicates.reps()).map(of_replicate).collect();
        let roundoff = Roundoff { terms: self.fit.sample.size(), condition: self.fit.condition() };
        Null::over(self.arrangements, observed, values, roundoff)
    }
}

// Whether groups differ in size and spread enough to put a permutation test's level in doubt.
//
// Permuting gives the statistic a variance in which the large groups' spreads count most. Its true
// variance is one in which the small groups' do. The note needs the two to differ by a harmful
// amount, and by more than chance, since one outlier in a small group parts them when all is well.

/// If the true variance is this many times the permutation's, a 5% test rejects 6.8% of the time.
const TOO_LIBERAL: f64 = 1.15;

/// If it is this many times, a 5% test rejects 1.6% of the time.
const TOO_CAUTIOUS: f64 = 2.0 / 3.0;

/// Standard errors beyond which the spreads differ by more than chance. The higher is for the lesser harm.
const CLEARLY_LIBERAL: f64 = 1.75;
const CLEARLY_CAUTIOUS: f64 = -3.0;

/// A spread takes about this many degrees of freedom to show.
const FEW_DF: f64 = 15.0;

/// The p-value at which most readers take a result for a finding.
const USUAL_ALPHA: f64 = 0.05;

/// The true variance of one column's statistic, set against the permutation's.
#[derive(Clone, Copy)]
struct Variances {
    ratio: f64,
    /// Their difference in standard errors.
    score: f64,
}

impl Variances {
    /// Whether they put the level in doubt.
    fn differ(self) -> bool {
        let Self { ratio, score } = self;
        ratio > TOO_LIBERAL && score > CLEARLY_LIBERAL || ratio < TOO_CAUTIOUS && score < CLEARLY_CAUTIOUS
    }
}

impl Groups<'_> {
    /// The variances of each column whose spreads could matter.
    fn variances(&self) -> impl Iterator<Item = Variances> {
        let sample = self.sample;
        let has_equal_sizes =
            (1..sample.arms()).all(|arm| sample.cells()[0].size == sample.cells()[arm].size);
        let is_balanced = has_equal_sizes && !sample.is_stratified();
        // Unequal spreads are what a test of spreads looks for.
        let is_of_spread = matches!(self.equivariance, Some(Equivariance::Spread { .. }));
        let columns =
            if is_balanced || is_of_spread || self.settings.studentize { 0 } else { sample.width() };
        (0..columns)
            .filter(|&column| !is_settled_by_mean(sample, column))
            .map(|column| in_column(sample, column))
    }
}

/// Independent rows of two values have the same distribution if they have the same mean.
fn is_settled_by_mean(sample: &Sample, column: usize) -> bool {
    let mut values = (0..sample.rows()).map(|row| sample.value(row, column));
    let first = sample.value(0, column);
    let second = values.find(|&x| x != first).unwrap_or(first);
    !sample.is_clustered() && values.all(|x| x == first || x == second)
}

fn in_column(sample: &Sample, column: usize) -> Variances {
    let arms = squared_deviations(sample, column);
    let mut pooled = Moments::default();
    arms.iter().for_each(|arm| pooled.merge(*arm));
    let share = |arm: &Moments| arm.weight() / pooled.weight();
    let true_share = |arm: &Moments| (1.0 - share(arm)) / (arms.len() - 1) as f64;
    let of_permutations: f64 = arms.iter().map(|arm| share(arm) * arm.mean()).sum();
    let truth: f64 = arms.iter().map(|arm| true_share(arm) * arm.mean()).sum();

    // The larger of two errors of their difference: from each arm's own squares, and from all.
    let error = |spread: &dyn Fn(&Moments) -> f64| {
        norm(arms.iter().map(|arm| (true_share(arm) - share(arm)) * spread(arm) / arm.weight().sqrt()))
    };
    let score = (truth - of_permutations) / error(&Moments::sd).max(error(&|_| pooled.sd()));
    Variances { ratio: truth / of_permutations, score }
}

/// For each arm, the squares of its units' deviations from their cell's mean. Each is unbiased for a variance.
fn squared_deviations(sample: &Sample, column: usize) -> Vec<Moments> {
    let scale = Scale::new(sample, column, 0..sample.rows());
    let value = |row| scale.standardize(sample.value(row, column));
    let mut arms = vec![Moments::default(); sample.arms()];
    for cell in sample.cells().iter().filter(|cell| cell.size > 1) {
        let rows = sample.rows_in(cell.units.clone(), None);
        let mean = rows.clone().map(|row| sample.count(row) * value(row)).sum::<f64>()
            / rows.map(|row| sample.count(row)).sum::<f64>();
        for unit in cell.units.clone() {
            let total: f64 = sample.unit_rows(unit).map(|row| sample.count(row) * (value(row) - mean)).sum();
            let deviation = total / sample.unit_count(unit);
            arms[cell.arm.unwrap_or(0)]
                .add(unbiasing(cell.size as f64) * deviation * deviation, sample.unit_count(unit));
        }
    }
    arms
}

#[cfg(test)]
mod tests {
    use super::*;

    fn distance(values: [f64; 3], errors: [f64; 3]) -> f64 {
        between_groups(values.into_iter().zip(errors).map(|(value, se)| Estimate { value, se }))
    }

    #[test]
    fn groups_are_measured_from_their_precision_weighted_mean() {
        // The weights 1, 1 and 4 put the mean at 5, and the groups lie 5, 1 and 2 of their errors from it.
        assert!((distance([0.0, 6.0, 6.0], [1.0, 1.0, 0.5]).powi(2) - 30.0).abs() < 1e-12);
    }

    #[test]
    fn a_group_with_no_error_is_the_centre() {
        assert_eq!(distance([1.0, 4.0, 9.0], [0.0, 1.0, 2.0]), 5.0);
    }
}
