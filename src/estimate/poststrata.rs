//! The error of arms that were weighted to one mix of some groups of rows, which may cut across the units.
//!
//! Each group's weight in an arm is then fixed, so a unit that has more of it takes weight from the others' rows there. With T for the
//! total influence of the group's rows, and s for the unit's share of their weight, the unit's influence l there becomes l - sT.
//! That is a residual from the group's mean, and is √(1 - s) of what it should be, as for any leverage.

use super::Estimator;
use super::diagnostics::UNLIKELY_SHIFT;
use crate::error::Result;
use crate::sample::Sample;
use crate::statistic::{Evaluator, Fit, Linear};

/// The influence and the weight of some rows.
#[derive(Clone, Copy, Default)]
struct Part {
    influence: f64,
    weight: f64,
}

impl std::iter::Sum for Part {
    fn sum<I: Iterator<Item = Self>>(parts: I) -> Self {
        parts.fold(Self::default(), |a, b| Self {
            influence: a.influence + b.influence,
            weight: a.weight + b.weight,
        })
    }
}

impl Estimator<'_> {
    /// This estimator of one output, whose sample has been weighted so. For each row, `groups` has its group's number and its new weight.
    pub(crate) fn poststratified(self, groups: &Sample) -> Result<Self> {
        let (sample, budget, _memory) = (self.sample, self.budget, self.reserve_influence()?);
        let (rows, group_of) = (sample.row_by_row(budget)?, |row: usize| groups.value(row, 0) as usize);
        // For each group, the mass of the rows that the statistic reads in each arm, and their influence.
        let (count, mass) =
            (1 + (0..groups.rows()).map(group_of).max().unwrap_or(0), self.statistic.profile(0).mass);
        let (mut sizes, mut pulls) = (vec![[0.0; 2]; count], vec![[0.0; 2]; count]);
        let in_arm = |arm: usize| {
            let fit = Fit::new(&rows, self.statistic, Some(arm), budget)?;
            let by_row = Evaluator::new(&fit, budget)?.linear(None, 0)?.influence;
            let part = |row: usize| Part {
                influence: by_row[row],
                weight: sample.count(row) * groups.value(row, 1),
            };
            let mut totals = vec![Part::default(); count];
            fit.rows()
                .for_each(|row| totals[group_of(row)] = [totals[group_of(row)], part(row)].into_iter().sum());
            fit.rows().for_each(|row| sizes[group_of(row)][arm] += fit.masses(mass).with_repeats(row));
            pulls.iter_mut().zip(&totals).for_each(|(pulls, total)| pulls[arm] = total.influence);
            let whole: Part = totals.iter().copied().sum();

            let (mut influence, mut own) = (vec![0.0; sample.units()], Vec::new());
            for unit in self.fits[arm].unit_ranges().flatten() {
                own.clear();
                own.extend(self.fits[arm].rows_of(unit).filter(|&row| part(row).weight > 0.0));
                own.sort_by_key(|&row| group_of(row));
                let copies = sample.unit_count(unit);
                let share_of_arm =
                    own.iter().map(|&row| part(row).weight).sum::<f64>() / copies / whole.weight;
                // The arm's whole weight is not fixed, which matters to a total.
                influence[unit] = share_of_arm * whole.influence;
                for alike in own.chunk_by(|&a, &b| group_of(a) == group_of(b)) {
                    let (found, total) =
                        (alike.iter().map(|&row| part(row)).sum::<Part>(), totals[group_of(alike[0])]);
                    let share = found.weight / copies / total.weight;
                    // The design goes on to correct for its share of the arm.
                    let correction = ((1.0 - share_of_arm) / (1.0 - share).max(f64::EPSILON)).sqrt();
                    influence[unit] += correction * (found.influence / copies - share * total.influence);
                }
            }
            Ok(Linear { value: self.unadjusted(arm, 0).value, influence })
        };
        let (arms, plain_error) =
            ((0..sample.arms()).map(in_arm).collect::<Result<_>>()?, self.with_error_at(None, 0, budget)?.se);
        let mut this = self.with_adjusted_arms(arms, None, plain_error)?;
        this.has_unbalanced_subset = sample.arms() == 2
            && this.fits.iter().any(|fit| fit.skips_rows(mass))
            && this.shift_to_one_mix(&sizes, &pulls).abs()
                > UNLIKELY_SHIFT * this.with_error_at(None, 0, budget)?.se;
        Ok(this)
    }
}
