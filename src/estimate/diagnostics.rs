//! What is wrong with a design for this estimator, whichever method is used on it.

use super::{Contrast, Estimator, Uncertainty};
use crate::error::Result;
use crate::note::{Count, Note, Notes};
use crate::number::norm;
use crate::sample::Cell;
use crate::statistic::{Linear, Measure};

/// If its standard error is too small by this factor, a 95% interval covers 93.7%. The ordinary bootstrap's is so in
/// strata of ten units.
const HARMFUL_FACTOR: f64 = 1.05;

/// A bias of this many standard errors leaves a 95% interval covering 92%.
const HARMFUL_SHIFT: f64 = 0.5;

/// Where the arms share their units or are domains, a chance difference in their mix of strata is in the error and does
/// no harm. A shift of this many standard errors is not chance.
pub(super) const UNLIKELY_SHIFT: f64 = 3.0;

impl Estimator<'_> {
    /// The caveats on anything that is inferred from resampling this estimator.
    pub(crate) fn notes(&self) -> Result<Notes> {
        let mut notes = self.covariance.check_variation()?.and(&self.notes_on_estimate()?);
        notes.extend(self.statistic.has_extreme().then_some(Note::ExtremeStatistic));
        Ok(notes)
    }

    /// Those that also hold where nothing is resampled.
    pub(crate) fn notes_on_design(&self) -> Result<Notes> {
        let (of_cells, mut notes) = (self.covariance.check_variation()?, self.notes_on_estimate()?);
        if !self.arms_are_domains() {
            return Ok(notes.and(&of_cells));
        }
        // The design then takes each stratum whole, and the arms' sizes as chance.
        notes.retain(|note| !matches!(note, Note::UnequalSizes(..)));
        notes.extend(
            Some(self.design(None).single_units()).filter(|&singles| singles > 0).map(Note::SingleUnitStrata),
        );
        Ok(notes)
    }

    fn notes_on_estimate(&self) -> Result<Notes> {
        let mut notes = self.notes_on_covariates().and(self.sample.notes());
        notes.extend(self.note_on_unbalanced_strata()?);
        if let Some(note) = self.note_on_unequal_totals()? {
            notes.add(note);
        } else if self.fixes_count_of_total()? {
            notes.add(Note::FixedCount(self.count(self.covariance.primary().size())));
        }
        Ok(notes.and(&self.notes_on_terms()?))
    }

    /// What the statistic's aggregates say of their rows in each arm.
    pub(crate) fn notes_on_terms(&self) -> Result<Notes> {
        let mut notes = Notes::default();
        for fit in &self.fits {
            for term in self.statistic.row_terms() {
                notes.extend(term.note(fit)?);
            }
        }
        Ok(notes)
    }

    /// Whether it is a ratio or a lift whose treatment is 0 throughout. 0 over any control is 0, and so looks certain.
    pub(crate) fn has_empty_treatment(&self, output: usize) -> bool {
        let (sample, treatment) = (self.sample, 1 - self.sample.control());
        let is_zero = |own: &Linear| own.influence.iter().all(|&l| l == 0.0);
        self.contrast != Contrast::Difference
            && sample.arms() == 2
            && self.in_arm(treatment, output).value == 0.0
            && self.in_arms(None, output, self.budget).is_ok_and(|arms| is_zero(&arms[treatment]))
    }

    /// The note for a method that takes the arms' sizes as fixed, if they are domains and that understates the error.
    pub(crate) fn note_on_fixed_arm_sizes(&self) -> Result<Option<Note>> {
        let sizes_may_matter = self.sample.is_stratified() || self.statistic.may_count_rows();
        if !self.arms_are_domains() || !sizes_may_matter || self.statistic.is_refitted() {
            return Ok(None);
        }
        let influence = &self.linear_contrast(None, 0, self.budget)?.influence;
        let is_harmful =
            self.design(None).error(influence) > HARMFUL_FACTOR * self.covariance.error(influence);
        Ok(is_harmful.then_some(Note::FixedArmSizes))
    }

    /// Whether the error comes from strata so small that resampling them understates it.
    pub(crate) fn has_small_strata(&self, uncertainty: &Uncertainty) -> bool {
        self.sample.is_stratified()
            && (uncertainty.delta.inflation() > HARMFUL_FACTOR || uncertainty.absorbs_strata)
    }

    pub(crate) fn note_on_unequal_totals(&self) -> Result<Option<Note>> {
        let (size, control) =
            (|arm: usize| self.count(self.covariance.primary().arm_size(arm)), self.sample.control());
        Ok(self.compares_unequal_totals()?.then(|| Note::UnequalSizes(size(control), size(1 - control))))
    }

    fn count(&self, units: u64) -> Count {
        if self.sample.is_clustered() || self.statistic.reads_clusters() {
            Count::Clusters(units)
        } else {
            Count::Rows(units)
        }
    }

    /// Whether the error of a total would be much larger if the number of units were Poisson, as that of a week's
    /// buyers is. A count of n then has a relative error of 1 / √n.
    ///
    /// Weights, strata, times, pairs, a population of known size and arms of just one size all show that a design has fixed the number.
    fn fixes_count_of_total(&self) -> Result<bool> {
        let (sample, statistic) = (self.covariance.primary(), self.statistic);
        let has_even_arms = sample.arms() == 2 && sample.arm_size(0) == sample.arm_size(1);
        let is_planned = statistic.is_weighted()
            || sample.is_stratified()
            || sample.is_series()
            || sample.has_shared_units()
            || !sample.sampling().is_independent()
            || has_even_arms;
        if is_planned || sample.sizes_vary || !statistic.may_count_rows() || statistic.is_refitted() {
            return Ok(false);
        }
        let in_arm = |arm: usize| self.in_arm(arm, 0).value;
        let slopes = self.contrast.slopes(sample, in_arm);
        let by_count =
            |arm: usize| Ok(slopes[arm] * self.growth(arm, 0)? / (sample.arm_size(arm) as f64).sqrt());
        let of_counts = norm((0..sample.arms()).map(by_count).collect::<Result<Vec<_>>>()?.into_iter());
        let se = self.with_error_at(None, 0, self.budget)?.se;
        Ok(libm::hypot(se, of_counts) > HARMFUL_FACTOR * se)
    }

    /// Whether a contrast of totals would move if the arms, whose sizes are taken as fixed, had one size.
    fn compares_unequal_totals(&self) -> Result<bool> {
        let (sample, profile) = (self.covariance.primary(), self.statistic.profile(0));
        if sample.arms() != 2
            || sample.has_shared_units()
            || sample.sizes_vary
            || !matches!(profile.measure, Measure::Total | Measure::Count)
        {
            return Ok(false);
        }
        let mean_size = sample.size() as f64 / 2.0;
        let at_mean_size = |arm: usize| {
            let total = profile.units.undo(self.in_arm(arm, 0).value);
            profile.units.apply(total * (mean_size / sample.arm_size(arm) as f64))
        };
        let shift = self.estimate(0).value - self.combine(at_mean_size);
        let is_even = sample.arm_size(0) == sample.arm_size(1);
        Ok(!is_even && shift.abs() > HARMFUL_SHIFT * self.with_error_at(None, 0, self.budget)?.se)
    }

    /// The note for a contrast that would move if both arms were weighted to the same mix of strata.
    /// Where they have been, that may still be so of the rows that the statistic reads.
    pub(crate) fn note_on_unbalanced_strata(&self) -> Result<Option<Note>> {
        let sample = self.sample;
        let statistic = self.statistic;
        if self.is_adjusted() && !self.has_covariates() {
            return Ok(self.has_unbalanced_subset.then_some(Note::UnbalancedSubset));
        }
        // Sampling weights may make up for the arms' different mixes, or cause a difference of their own.
        let mass = statistic.profile(0).mass;
        let is_balanced = || statistic.is_reweighted() && !self.fits.iter().any(|fit| fit.skips_rows(mass));
        if sample.arms() != 2 || !sample.is_stratified() || statistic.is_refitted() || is_balanced() {
            return Ok(None);
        }
        let size_of = |cell: &Cell, arm: usize| match (mass, &self.fits[arm]) {
            (Some(_), fit) if cell.is_in(arm) => cell
                .units
                .clone()
                .flat_map(|unit| fit.rows_of(unit))
                .map(|row| fit.masses(mass).with_repeats(row))
                .sum(),
            _ => sample.size_in_arm(cell, arm) as f64,
        };
        let size = |cells: &[Cell], arm| cells.iter().map(|cell| size_of(cell, arm)).sum::<f64>();
        let sizes = self.budget.collect(sample.strata().map(|cells| [size(cells, 0), size(cells, 1)]))?;
        let totals = [0, 1].map(|arm| size(sample.cells(), arm));
        if sizes.iter().all(|[a, b]| a * totals[1] == b * totals[0]) {
            return Ok(None);
        }

        let arms = self.in_arms(None, 0, self.budget)?;
        let influence_in = |cells: &[Cell], arm: usize| {
            let units = cells.iter().filter(|cell| cell.is_in(arm)).flat_map(|cell| cell.units.clone());
            units.map(|unit| sample.unit_count(unit) * arms[arm].influence[unit]).sum::<f64>()
        };
        let influence =
            self.budget.collect(sample.strata().map(|cells| [0, 1].map(|arm| influence_in(cells, arm))))?;
        let (shift, se) = (
            self.shift_to_one_mix(&sizes, &influence),
            self.design(None).error(&arms.map(|arms| self.contrast_of(arms)).influence),
        );
        let is_mix_random = sample.has_shared_units() || self.arms_are_domains() || statistic.is_reweighted();
        let note = if statistic.is_reweighted() { Note::UnbalancedSubset } else { Note::UnbalancedStrata };
        Ok((shift.abs() > se * if is_mix_random { UNLIKELY_SHIFT } else { HARMFUL_SHIFT }).then_some(note))
    }

    /// To first order, how far the contrast would move if the arms had their pooled mix of some groups, given each group's
    /// `sizes` and total `influence` in them. Only the groups that have both arms can be compared within.
    pub(super) fn shift_to_one_mix(&self, sizes: &[[f64; 2]], influence: &[[f64; 2]]) -> f64 {
        let pooled_size = |&[a, b]: &[f64; 2]| if a > 0.0 && b > 0.0 { a + b } else { 0.0 };
        let pooled_total: f64 = sizes.iter().map(pooled_size).sum();
        let shift_in = |arm: usize| {
            let [total, whole] =
                [sizes, influence].map(|groups| groups.iter().map(|own| own[arm]).sum::<f64>());
            let part = |(sizes, influence): (&[f64; 2], &[f64; 2])| {
                let reweighted = total * pooled_size(sizes) / pooled_total;
                if reweighted > 0.0 {
                    reweighted * (influence[arm] / sizes[arm] - whole / total)
                } else {
                    0.0
                }
            };
            Linear {
                value: self.in_arm(arm, 0).value,
                influence: vec![sizes.iter().zip(influence).map(part).sum()],
            }
        };
        self.contrast_of((0..2).map(shift_in).collect()).influence[0]
    }
}
