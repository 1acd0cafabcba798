//! Whether the units fall among the labels in the shares that were planned.

use std::collections::BTreeMap;

use statrs::function::gamma::gamma_ur;

use super::{Permute, Test};
use crate::budget::Budget;
use crate::error::{Error, Result};
use crate::infer::Replication;
use crate::note::{Note, Notes};
use crate::number::{binomial, runs};
use crate::resample::scheme::{self, Streams};
use crate::sample::{Design, Label, Notation, Role, Sample, Table};

/// With this many units expected under each of three labels, Pearson's statistic is χ² well into its tail.
const MANY_EXPECTED: f64 = 100.0;

/// Two statistics that differ by less than this share are the same but for rounding.
const TIE: f64 = 1e-9;

/// About what a binomial count costs, in draws.
const COST_OF_COUNT: f64 = 200.0;

/// This many splits are drawn between two looks at the clock.
const BATCH: usize = 16;

/// The usual bar for a sample ratio mismatch: a split that is less likely than this is taken to be broken.
pub(crate) const MISMATCH: f64 = 0.001;

/// The planned shares of the labels, in any unit.
#[derive(Clone)]
pub(crate) enum Shares {
    Equal,
    /// In the order of the labels.
    InOrder(Vec<f64>),
    ByLabel(BTreeMap<Label, f64>),
}

impl Shares {
    pub(crate) fn are_equal(&self) -> bool {
        let all = self.in_order().unwrap_or_default();
        all.iter().all(|&share| share == all[0])
    }

    fn in_order(&self) -> Option<Vec<f64>> {
        match self {
            Self::Equal => None,
            Self::InOrder(shares) => Some(shares.clone()),
            Self::ByLabel(shares) => Some(shares.values().copied().collect()),
        }
    }
}

/// Refuses a `plan` that lacks one of the labels `seen`, or that has one which so many `units` could hardly all have missed.
fn check_labels(plan: &BTreeMap<Label, f64>, seen: &[&Label], units: u64, notation: &Notation) -> Result<()> {
    if let Some(label) = seen.iter().find(|&&label| !plan.contains_key(label)) {
        return Err(Error::Data(format!(
            "the label {} occurs, but shares gives it none. Add it, or filter its rows out",
            notation.quoted(label)
        )));
    }
    let total: f64 = plan.values().sum();
    let is_missing = |&(label, share): &(&Label, &f64)| {
        seen.binary_search(&label).is_err() && libm::pow(1.0 - share / total, units as f64) < MISMATCH
    };
    match plan.iter().find(is_missing) {
        None => Ok(()),
        Some((label, _)) => Err(Error::Data(format!(
            "shares has the label {}, which does not occur among {units} units. Check its spelling and the filter, or take it out",
            notation.quoted(label)
        ))),
    }
}

/// The number of units under each label, and the share of them that each should have.
struct Split {
    counts: Vec<u64>,
    shares: Vec<f64>,
    size: u64,
}

/// Tests the `plan`. A label whose rows all have a count of 0 is one that got no units, unless the plan has no share for it.
pub(crate) fn test(
    table: &Table,
    design: &Design,
    plan: &Shares,
    settings: Permute,
    replication: Replication,
    budget: &Budget,
) -> Result<Test> {
    let _memory = budget.reserve::<u8>(table.counts().map_or(0, |_| 2 * table.bytes()))?;
    let occurs = |&row: &u32| table.count(row as usize) > 0.0;
    let occurring =
        table.counts().map(|_| table.of_rows(&(0..table.rows() as u32).filter(occurs).collect::<Vec<_>>()));
    let occurring = occurring.as_ref().unwrap_or(table);
    if occurring.is_empty() {
        return Err(Note::TooFewRows.into());
    }
    let sample = &Sample::of_columns(occurring, design, &[], budget)?;
    let (mut counts, in_several) = count(sample);
    let [all, seen] = [table, occurring].map(|table| table.factor(Role::Arm).expect("it has labels").levels);
    let planned = plan.in_order();
    let listed = match plan {
        Shares::ByLabel(shares) => {
            let notation = &design.comparison.as_ref().expect("it has labels").notation;
            check_labels(shares, &seen, counts.iter().sum(), notation)?;
            shares.keys().collect()
        }
        Shares::InOrder(shares) if shares.len() < all.len() => seen.clone(),
        _ => all.clone(),
    };
    counts = listed.iter().map(|label| seen.binary_search(label).map_or(0, |place| counts[place])).collect();
    let labels = counts.len().min(all.len());
    let split = Split::new(counts, planned.as_deref())?;
    let mut notes: Notes = sample.notes().clone();
    notes.extend((in_several > 0).then_some(Note::SkippedClusters(in_several)));
    notes.extend((split.counts.len() > labels).then_some(Note::UnseenLabel));

    let size = split.size as f64;
    let gaps =
        split.counts.iter().zip(&split.shares).map(|(&count, share)| (count as f64 / size - share).abs());
    let statistic = split.pearson(split.counts.iter().copied());
    let test = Test {
        estimate: gaps.fold(0.0, f64::max),
        statistic,
        p_value: 1.0,
        exact: false,
        n: split.size,
        reps: 0,
        mc_error: 0.0,
        notes,
    };
    Ok(if split.counts.len() == 2 {
        Test { p_value: split.binomial_p_value(), exact: true, ..test }
    } else if statistic == 0.0 {
        test
    } else if split.least_expected() >= MANY_EXPECTED || !replication.draws(!split.is_chi_squared()) {
        Test { p_value: gamma_ur(split.df() / 2.0, statistic / 2.0), ..test }
    } else {
        let streams = Streams::new(settings.seed, sample);
        let (reps, as_far) = (settings.reps, split.simulate(statistic, streams, settings.reps, budget)?);
        let p_value = (as_far + 1) as f64 / (reps + 1) as f64;
        Test { p_value, reps, mc_error: (p_value * (1.0 - p_value) / reps as f64).sqrt(), ..test }
    })
}

/// The units under each label, and the number of clusters that have several labels.
fn count(sample: &Sample) -> (Vec<u64>, usize) {
    let (mut counts, mut in_several) = (vec![0; sample.arms()], 0);
    for cell in sample.cells() {
        if let Some(arm) = cell.arm {
            counts[arm] += cell.size;
            continue;
        }
        for rows in cell.units.clone().map(|unit| sample.unit_rows(unit)) {
            match [rows.start, rows.end - 1].map(|row| sample.arm(row)) {
                [first, last] if first == last => counts[first] += 1,
                _ => in_several += 1,
            }
        }
    }
    (counts, in_several)
}

impl Split {
    fn new(mut counts: Vec<u64>, planned: Option<&[f64]>) -> Result<Self> {
        let planned = planned.map_or_else(|| vec![1.0; counts.len()], <[f64]>::to_vec);
        if counts.len() > planned.len() {
            return Err(Error::Data(format!(
                "found {} labels, but there are {} shares. Give one for each label, in the labels' order",
                counts.len(),
                planned.len()
            )));
        }
        // Which label is missing matters unless the shares are equal.
        if counts.len() < planned.len() && planned.iter().any(|&share| share != planned[0]) {
            return Err(Note::UnseenLabel.into());
        }
        counts.resize(planned.len(), 0);
        let size = counts.iter().sum();
        if size == 0 {
            return Err(Note::NoClusterWithOneLabel.into());
        }
        if counts.len() < 2 {
            return Err(Note::OneArm.into());
        }
        let largest = planned.iter().copied().fold(0.0, f64::max);
        let total: f64 = planned.iter().map(|share| share / largest).sum();
        Ok(Self { counts, shares: planned.iter().map(|share| share / largest / total).collect(), size })
    }

    /// Σ (count - expected)² / expected.
    fn pearson(&self, counts: impl Iterator<Item = u64>) -> f64 {
        let term = |(count, share): (u64, &f64)| {
            let expected = share * self.size as f64;
            (count as f64 - expected).powi(2) / expected
        };
        counts.zip(&self.shares).map(term).sum()
    }

    fn df(&self) -> f64 {
        (self.counts.len() - 1) as f64
    }

    fn least_expected(&self) -> f64 {
        self.shares.iter().copied().fold(1.0, f64::min) * self.size as f64
    }

    /// Whether the statistic is as near to χ² as for three labels that each expect [`MANY_EXPECTED`] units.
    ///
    /// Of k labels that each expect m, its steps and its excess skewness are both about 1 / (m √k) of its spread.
    /// If they expect different numbers, its variance is also too large by Σ 1/m - k²/n.
    fn is_chi_squared(&self) -> bool {
        let (labels, size) = (self.counts.len() as f64, self.size as f64);
        let reciprocals: f64 = self.shares.iter().map(|share| 1.0 / (share * size)).sum();
        let excess_variance = reciprocals - labels * labels / size;
        self.least_expected() * (self.df() / 2.0).sqrt() >= MANY_EXPECTED
            && excess_variance <= labels / MANY_EXPECTED
    }

    /// The chance that the first of two counts is as far from its expected value, on either side.
    fn binomial_p_value(&self) -> f64 {
        let expected = |label: usize| self.shares[label] * self.size as f64;
        let rounding = TIE + 4.0 * f64::EPSILON * self.size as f64;
        let distance = (self.counts[0] as f64 - expected(0)).abs() - rounding;
        // One count is too low just when the other is too high.
        let too_high = |label: usize| {
            binomial::at_least((expected(label) + distance).ceil() as u64, self.size, self.shares[label])
        };
        (too_high(0) + too_high(1)).min(1.0)
    }

    /// How many of `reps` splits drawn by the plan have a statistic of at least the `observed` one.
    fn simulate(&self, observed: f64, streams: Streams, reps: usize, budget: &Budget) -> Result<usize> {
        budget.charge(COST_OF_COUNT * reps as f64 * self.shares.len() as f64)?;
        // Each label takes its part of the units that those before it have left.
        let mut later = 0.0;
        let of_rest = |share: &f64| {
            later += share;
            share / later
        };
        let mut chances: Vec<f64> = self.shares.iter().rev().map(of_rest).collect();
        chances.reverse();
        let is_as_far = |&replicate: &usize| {
            let (mut generator, mut left) = (streams.generator(replicate), self.size);
            let draw = |&chance: &f64| {
                let count = scheme::binomial(left, chance, &mut generator);
                left -= count;
                count
            };
            self.pearson(chances.iter().map(draw)) >= observed * (1.0 - TIE)
        };
        let in_run =
            |run: std::ops::Range<usize>| budget.check_time().map(|()| run.filter(is_as_far).count());
        runs(0..reps, BATCH).map(in_run).sum()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn two_counts_are_tested_by_both_binomial_tails() {
        // Of ten fair coins, at most two are heads in 1 + 10 + 45 ways.
        let split = Split::new(vec![2, 8], None).unwrap();
        assert!((split.binomial_p_value() - 2.0 * 56.0 / 1024.0).abs() < 1e-12);
    }

    #[test]
    fn an_uneven_plan_counts_what_is_as_far_from_the_expected_count() {
        // One of four is expected under the first label. No count is as far below as three is above.
        let split = Split::new(vec![3, 1], Some(&[1.0, 3.0])).unwrap();
        assert!((split.binomial_p_value() - (12.0 + 1.0) / 256.0).abs() < 1e-12);
    }
}
