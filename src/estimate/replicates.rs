//! A bootstrap distribution, and what can be read from it.

use std::cell::OnceCell;

use super::{Estimator, Resamples};
use crate::budget::{Budget, Reservation};
use crate::error::Result;
use crate::note::{Note, Notes};
use crate::number::{Moments, from_sort_key, kept, normal, sort, sort_key, sums_of};
use crate::statistic::Estimate;

/// The share of undefined replicates above which the rest no longer stand for the whole.
const MOST_UNDEFINED: f64 = 0.1;

/// A share of an exact distribution is kept this far from 0 and 1, which have no normal score.
const LEAST_EXACT_SHARE: f64 = 1e-12;

/// The memory for each replicate: its value, its error or chance, and two copies to sort.
type PerReplicate = [f64; 4];

/// The values on the sample that replicates are set against.
#[derive(Clone, Copy)]
pub(crate) struct Centres {
    pub(crate) estimate: f64,
    /// The plug-in value, from which their bias is measured.
    pub(crate) plug_in: f64,
}

/// The replicates θ̂* of one estimate, without those that are undefined.
pub struct Replicates {
    /// The estimate θ̂.
    pub(crate) estimate: f64,
    /// t(F̂), the true value in the world that the resamples come from.
    pub(crate) plug_in: f64,
    /// The replicates, in the order drawn.
    pub(crate) values: Vec<f64>,
    /// Their standard errors, which mean something if the estimator was studentized.
    pub(crate) errors: Vec<f64>,
    /// The caveats on anything read from them.
    pub(crate) notes: Notes,
    /// Each one's share of the whole, unless they are an ordinary sample.
    chances: Option<Vec<f64>>,
    listing: Listing,
    se: f64,
    bias: f64,
    /// How near two values must be to count as tied.
    tolerance: f64,
    _memory: Reservation,
}

impl Replicates {
    pub(crate) fn new(estimator: &Estimator, resamples: &Resamples, output: usize) -> Result<Self> {
        let reps = resamples.of(output).len();
        let mut this = Self::of_none(estimator, output, reps)?;
        let all = resamples.of(output);
        let defined = all.clone().filter(|replicate| replicate.value.is_finite());
        // A list of known length is much quicker to collect.
        if defined.clone().count() == reps {
            this.values = all.clone().map(|replicate| replicate.value).collect();
            this.errors = all.map(|replicate| replicate.se).collect();
        } else {
            (this.values, this.errors) = defined.map(|replicate| (replicate.value, replicate.se)).unzip();
        }

        let mut kept = this.values.len();
        let (moments, divisor) = if resamples.listing == Listing::Exact || resamples.chances.is_some() {
            let (chances, defined_share) = chances_of_defined(resamples, output);
            // What matters is the chance of an undefined replicate, not how many are listed.
            // Rounding must neither hide a lost replicate nor invent one.
            if kept < reps {
                kept = ((defined_share * reps as f64) as usize).min(reps - 1);
            }
            let mut moments = Moments::default();
            for (&value, &chance) in this.values.iter().zip(&chances).filter(|(_, chance)| **chance > 0.0) {
                moments.add(value, chance);
            }
            (this.chances, this.listing) = (Some(chances), resamples.listing);
            (moments, 1.0)
        } else {
            (Moments::of(&this.values), this.count() - 1.0)
        };
        this.notes = this.notes.and(&check_undefined(kept, reps)?);
        this.tolerance = estimator.roundoff().tolerance(this.estimate, &this.values);
        this.bias = moments.mean_above(this.plug_in);
        this.with_se(moments.root_squares() / divisor.sqrt())
    }

    /// Replicates that were found elsewhere: `values`, of `reps` that were tried.
    /// There is no bias unless the plug-in value is known.
    pub(crate) fn of_values(
        Centres { estimate, plug_in }: Centres,
        values: impl ExactSizeIterator<Item = f64>,
        reps: usize,
        budget: &Budget,
    ) -> Result<Self> {
        let memory = budget.reserve::<PerReplicate>(values.len())?;
        let values: Vec<f64> = values.filter(|value| value.is_finite()).collect();
        match (reps, estimate.is_finite()) {
            (..2, _) => return Err(Note::TooFewRows.into()),
            (_, false) => return Err(Note::UndefinedStatistic.into()),
            _ => {}
        }
        let (notes, moments) = (check_undefined(values.len(), reps)?, Moments::of(&values));
        let tolerance = Roundoff::LEAST.tolerance(estimate, &values);
        let this = Self {
            estimate,
            plug_in,
            values,
            errors: Vec::new(),
            notes,
            chances: None,
            listing: Listing::Simulated,
            se: 0.0,
            bias: 0.0,
            tolerance,
            _memory: memory,
        };
        Ok(Self { bias: moments.mean_above(plug_in), ..this.with_se(moments.sd())? })
    }

    /// A distribution known to be centred on the plug-in value, and to have this standard error.
    pub(super) fn unbiased(estimator: &Estimator, se: f64) -> Result<Self> {
        Self { listing: Listing::Exact, ..Self::of_none(estimator, 0, 0)? }.with_se(se)
    }

    /// No replicates yet, but memory for `reps` and their sorted copies.
    fn of_none(estimator: &Estimator, output: usize, reps: usize) -> Result<Self> {
        Ok(Self {
            estimate: estimator.estimate(output).value,
            plug_in: estimator.plug_in(output),
            values: Vec::new(),
            errors: Vec::new(),
            notes: estimator.notes()?,
            chances: None,
            listing: Listing::Simulated,
            se: 0.0,
            bias: 0.0,
            tolerance: 0.0,
            _memory: estimator.budget.reserve::<PerReplicate>(reps)?,
        })
    }

    fn with_se(mut self, se: f64) -> Result<Self> {
        if se <= 2.0 * f64::EPSILON * self.estimate.abs() {
            self.notes.add(Note::Constant);
        }
        if se.is_finite() && self.bias.is_finite() {
            Ok(Self { se, ..self })
        } else {
            Err(Note::UndefinedStatistic.into())
        }
    }

    /// The number of replicates, B.
    pub(crate) fn count(&self) -> f64 {
        self.values.len() as f64
    }

    /// The bootstrap standard error (Efron & Tibshirani 1993, eq. 6.6).
    pub(crate) fn se(&self) -> f64 {
        self.se
    }

    /// The simulation error of [`Self::se`] (section 19.2).
    pub(crate) fn se_error(&self) -> f64 {
        if self.se == 0.0 || self.listing == Listing::Exact {
            return 0.0;
        }
        let excess = |(at, x): (usize, &f64)| {
            self.chance(at) * (((x - self.plug_in - self.bias) / self.se).powi(2) - 1.0)
        };
        0.5 * self.se * self.values.iter().enumerate().map(|value| excess(value).powi(2)).sum::<f64>().sqrt()
    }

    /// The standard error of the normal distribution with the same central 68% (eq. 6.15).
    pub(crate) fn robust_se(&self) -> f64 {
        let quantiles = self.quantiles();
        0.5 * quantiles.interpolated(normal::cdf(1.0)) - 0.5 * quantiles.interpolated(normal::cdf(-1.0))
    }

    /// The standard error by the central 68% of the replicates, with its simulation error.
    pub(crate) fn robust_spread(&self) -> Estimate {
        let (quantiles, tail) = (self.quantiles(), normal::cdf(-1.0));
        let error = |p: f64| 0.5 * quantiles.error(p, quantiles.share_error(p));
        Estimate { value: self.robust_se(), se: libm::hypot(error(tail), error(1.0 - tail)) }
    }

    /// The bootstrap bias, against the plug-in value (eq. 10.4).
    pub(crate) fn bias(&self) -> f64 {
        self.bias
    }

    fn chance(&self, at: usize) -> f64 {
        self.chances.as_ref().map_or(1.0 / self.count(), |chances| chances[at])
    }

    /// 1 if `x` is below `limit`, 0 if it is above, and a half if they are tied.
    #[inline]
    pub(crate) fn is_below(&self, x: f64, limit: f64) -> f64 {
        0.5 * self.halves_below(x, limit) as f64
    }

    #[inline]
    fn halves_below(&self, x: f64, limit: f64) -> u64 {
        u64::from(x < limit - self.tolerance) + u64::from(x <= limit + self.tolerance)
    }

    /// The share of the replicates that count by `score`.
    pub(crate) fn share(&self, score: impl Fn(f64) -> f64) -> f64 {
        match &self.chances {
            None => sums_of(&self.values, None, |x, _| [score(x)])[0] / self.count(),
            Some(chances) => self.values.iter().zip(chances).map(|(&x, chance)| chance * score(x)).sum(),
        }
    }

    /// The share of the replicates below `value`, with ties as half, kept clear of 0 and 1.
    pub(crate) fn share_below(&self, value: f64) -> f64 {
        let least =
            if self.listing == Listing::Exact { LEAST_EXACT_SHARE } else { 1.0 / (self.count() + 1.0) };
        let share = if self.chances.is_none() {
            // Whole numbers add up quicker.
            let halves = self.values.iter().map(|&x| self.halves_below(x, value));
            0.5 * halves.sum::<u64>() as f64 / self.count()
        } else {
            self.share(|x| self.is_below(x, value))
        };
        share.clamp(least, 1.0 - least)
    }

    pub(crate) fn quantiles(&self) -> Quantiles {
        self.quantiles_of(&self.values)
    }

    /// The quantiles of something that each replicate has.
    pub(crate) fn quantiles_of(&self, values: &[f64]) -> Quantiles {
        self.chances.as_ref().map_or_else(
            || Quantiles::new(values),
            |chances| Quantiles::weighted(values, chances, self.listing),
        )
    }
}

/// The chances of one output's defined replicates, scaled to add up to 1, and their share of the whole before that.
fn chances_of_defined(resamples: &Resamples, output: usize) -> (Vec<f64>, f64) {
    let chance = |replicate: usize| resamples.chances.as_ref().map_or(1.0, |chances| chances[replicate]);
    let defined = resamples.of(output).enumerate().filter(|(_, estimate)| estimate.value.is_finite());
    let of_defined = defined.map(|(replicate, _)| chance(replicate));
    let total: f64 = of_defined.clone().sum();
    let whole: f64 = (0..resamples.of(output).len()).map(chance).sum();
    (of_defined.map(|chance| chance / total).collect(), total / whole)
}

/// Notes a few undefined replicates among `reps`, and refuses many.
pub(crate) fn check_undefined(defined: usize, reps: usize) -> Result<Notes> {
    match reps - defined {
        0 => Ok(Notes::default()),
        lost if lost as f64 <= MOST_UNDEFINED * reps as f64 => Ok(Note::DroppedReplicates(lost, reps).into()),
        lost => Err(Note::UndefinedReplicates(lost, reps).into()),
    }
}

/// The tails are cut where this many of [`PROBES`] replicates lie beyond, which is at about 14%.
const PROBES_IN_TAIL: usize = 9;
const PROBES: usize = 64;

/// Fewer replicates than this are quicker to sort at once.
const FEWEST_TO_CUT: usize = 4 * PROBES;

/// (B + 1)α is taken for a whole number if it falls short of one by less than this.
const ROUNDING_OF_RANK: f64 = 1e-7;

/// A sum of chances is taken to reach α if it falls short by less than this.
const ROUNDING_OF_CHANCE: f64 = 1e-12;

/// How much of a bootstrap distribution some replicates are.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Listing {
    /// A random sample of it, so that what is read from them has a simulation error.
    Simulated,
    /// The whole of it.
    Exact,
}

/// Replicates, by their ranks. Most limits lie in the tails, so the rest are sorted only if they are read.
pub(crate) struct Quantiles {
    /// The replicates, which ascend if they have chances.
    values: Vec<f64>,
    /// Some of the least, and some of the greatest, each ascending.
    tails: [Vec<f64>; 2],
    ascending: OnceCell<Vec<f64>>,
    /// Each one's share of the whole, if they differ.
    chances: Option<Vec<f64>>,
    listing: Listing,
}

impl Quantiles {
    /// The quantiles of `values`, of which there is at least one.
    pub(crate) fn new(values: &[f64]) -> Self {
        let tails = if values.len() >= FEWEST_TO_CUT { tails(values) } else { Default::default() };
        Self {
            values: values.to_vec(),
            tails,
            ascending: OnceCell::new(),
            chances: None,
            listing: Listing::Simulated,
        }
    }

    /// Sorts `values` with their `chances`, which add up to 1.
    pub(crate) fn weighted(values: &[f64], chances: &[f64], listing: Listing) -> Self {
        let mut pairs: Vec<(f64, f64)> = values.iter().copied().zip(chances.iter().copied()).collect();
        pairs.sort_by(|a, b| a.0.total_cmp(&b.0));
        let (values, chances) = pairs.into_iter().unzip();
        Self {
            values,
            tails: Default::default(),
            ascending: OnceCell::new(),
            chances: Some(chances),
            listing,
        }
    }

    /// The replicate that has `rank` others before it.
    fn ranked(&self, rank: usize) -> f64 {
        let [least, greatest] = &self.tails;
        let in_tail =
            least.get(rank).or_else(|| greatest.get((rank + greatest.len()).checked_sub(self.values.len())?));
        match (in_tail, &self.chances) {
            (Some(&value), _) => value,
            (None, Some(_)) => self.values[rank],
            (None, None) => self.ascending.get_or_init(|| sorted(&self.values))[rank],
        }
    }

    /// The number of replicates, B.
    fn count(&self) -> f64 {
        self.values.len() as f64
    }

    /// How many replicates from the nearer end the `p` quantile is, or 0 if it lies beyond them.
    /// For equal weights this is ⌊(B + 1)α⌋ (Efron & Tibshirani 1993, section 12.5).
    fn depth(&self, p: f64) -> usize {
        let (tail, last) = (p.min(1.0 - p), self.values.len() - 1);
        let Some(chances) = &self.chances else {
            return ((self.count() + 1.0) * tail + ROUNDING_OF_RANK) as usize;
        };
        let mut passed = 0.0;
        let reached = |&step: &usize| {
            passed += chances[if p <= 0.5 { step } else { last - step }];
            passed >= tail - ROUNDING_OF_CHANCE
        };
        1 + (0..last).find(reached).unwrap_or(last)
    }

    /// The `p` quantile. As nothing is interpolated, a quantile of an increasing function of the
    /// statistic is that function of its quantile.
    pub(crate) fn at(&self, p: f64) -> f64 {
        let depth = self.depth(p).max(1);
        self.ranked(if p <= 0.5 { depth - 1 } else { self.values.len() - depth })
    }

    /// The `p` quantile as `quantile_cont` has it, if the weights are equal.
    fn interpolated(&self, p: f64) -> f64 {
        if self.chances.is_some() {
            return self.at(p);
        }
        let place = p * (self.count() - 1.0);
        let (below, above) = (self.ranked(place as usize), self.ranked(place.ceil() as usize));
        below + place.fract() * (above - below)
    }

    /// Whether more replicates would put the `p` quantile further out.
    pub(crate) fn is_beyond(&self, p: f64) -> bool {
        self.depth(p) == 0
    }

    /// The simulation error of the share of replicates below the `p` quantile.
    pub(crate) fn share_error(&self, p: f64) -> f64 {
        self.error_of_two_shares(p, 0.0, 0.5)
    }

    /// That of the same share, less `lever` times the share below the `other` quantile.
    ///
    /// One replicate's indicators of lying below the a and the b quantile have the covariance min(a, b) - ab.
    pub(crate) fn error_of_two_shares(&self, p: f64, lever: f64, other: f64) -> f64 {
        let variance = match &self.chances {
            _ if self.listing == Listing::Exact => 0.0,
            None => {
                let covariance = |a: f64, b: f64| a.min(b) - a * b;
                (covariance(p, p) + lever * lever * covariance(other, other)
                    - 2.0 * lever * covariance(p, other))
                    / self.count()
            }
            Some(chances) => {
                let (at_p, at_other) = (self.at(p), self.at(other));
                let score = |x: f64| f64::from(x <= at_p) - p - lever * (f64::from(x <= at_other) - other);
                self.values.iter().zip(chances).map(|(&x, chance)| (chance * score(x)).powi(2)).sum()
            }
        };
        variance.max(0.0).sqrt()
    }

    /// The simulation error of the `p` quantile, when the share below it has standard error `error`.
    /// The quantiles two such errors away convert one into the other.
    pub(crate) fn error(&self, p: f64, error: f64) -> f64 {
        let error = error.max(1.0 / self.count());
        let (low, high) = ((p - 2.0 * error).max(0.0), (p + 2.0 * error).min(1.0));
        let width = self.at(high) - self.at(low);
        if self.listing == Listing::Exact || width.is_nan() { 0.0 } else { width * error / (high - low) }
    }
}

fn sorted(values: &[f64]) -> Vec<f64> {
    let mut keys: Vec<u64> = values.iter().map(|&value| sort_key(value)).collect();
    sort::<1>(keys.as_chunks_mut().0);
    keys.into_iter().map(from_sort_key).collect()
}

/// The least and the greatest of `values`, each ascending. If some are NaN, which sorts by its sign, there are none.
fn tails(values: &[f64]) -> [Vec<f64>; 2] {
    if values.iter().fold(false, |any, x| any | x.is_nan()) {
        return Default::default();
    }
    let probes = sorted(&values[..PROBES]);
    let (low, high) = (probes[PROBES_IN_TAIL - 1], probes[PROBES - PROBES_IN_TAIL]);
    let mut least = sorted(&kept(values.iter().map(|&value| (value, (value <= low) | (value >= high)))));
    let greatest = least.split_off(least.partition_point(|&value| value <= low));
    [least, greatest]
}

/// The spread is read from this many replicates. Only its order of magnitude matters, since it scales a
/// generous bound on rounding, and the cost then does not grow with the number of replicates.
const PROBES_OF_SPREAD: usize = 200;

/// The roundings allowed for in the statistic's last steps, or in each value of the data.
const FEW_ROUNDINGS: f64 = 8.0;

/// The error of a sum of n terms grows as √n roundings. This many times that is allowed for.
const ROUNDINGS_OF_SUM: f64 = 32.0;

/// However poor the data, values that differ by more than this share of the spread are not tied.
const MOST_OF_SPREAD: f64 = 1e-3;

/// What decides the rounding error of a statistic.
#[derive(Clone, Copy)]
pub(crate) struct Roundoff {
    /// The number of terms in its sums.
    pub(crate) terms: u64,
    /// The data's [`Fit::condition`](crate::statistic::Fit::condition). Far above 1, they have lost digits.
    pub(crate) condition: f64,
}

impl Roundoff {
    /// For values that are taken as they come.
    pub(crate) const LEAST: Self = Self { terms: 1, condition: 0.0 };

    /// How near one of `replicates` must be to the `observed` value to count as tied.
    pub(crate) fn tolerance(self, observed: f64, replicates: &[f64]) -> f64 {
        let size = if observed.is_finite() { observed.abs() } else { 0.0 };
        let of_last_digits = FEW_ROUNDINGS * f64::EPSILON * size;
        let roundings = ROUNDINGS_OF_SUM * (self.terms as f64).sqrt() + FEW_ROUNDINGS * self.condition;
        of_last_digits + (f64::EPSILON * roundings).min(MOST_OF_SPREAD) * spread(observed, replicates)
    }
}

/// The upper quartile of the replicates' distances from the `observed` value.
fn spread(observed: f64, replicates: &[f64]) -> f64 {
    let mut distances: Vec<f64> = replicates
        .iter()
        .take(PROBES_OF_SPREAD)
        .map(|x| (x - observed).abs())
        .filter(|d| d.is_finite())
        .collect();
    match distances.len() * 3 / 4 {
        0 => distances.first().copied().unwrap_or(0.0),
        rank => *distances.select_nth_unstable_by(rank, f64::total_cmp).1,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_limits_of_999_replicates_are_the_25th_from_each_end() {
        let quantiles = Quantiles::new(&(1..=999).map(f64::from).collect::<Vec<_>>());
        assert_eq!([0.025, 0.975].map(|p| quantiles.at(p)), [25.0, 975.0]);
        assert!(!quantiles.is_beyond(0.001) && quantiles.is_beyond(0.0009));
    }

    #[test]
    fn the_difference_of_two_shares_has_the_binomial_error_of_the_share_between_them() {
        let quantiles = Quantiles::new(&[0.0; 100]);
        // A fifth of 100 replicates has the error √(0.2 × 0.8 / 100).
        assert!((quantiles.share_error(0.2) - 0.04).abs() < 1e-15);
        assert!((quantiles.error_of_two_shares(0.7, 1.0, 0.5) - 0.04).abs() < 1e-15);
    }

    #[test]
    fn every_rank_is_that_of_a_plain_sort() {
        let shapes: [fn(f64) -> f64; 4] =
            [libm::sin, |i| libm::sin(i).round(), |i| -i, |i| libm::log(libm::sin(i).max(0.0))];
        for (shape, count) in
            shapes.into_iter().flat_map(|shape| [1, 255, 256, 2000].map(|count| (shape, count)))
        {
            let mut values: Vec<f64> = (0..count).map(|i| shape(i.into())).collect();
            let quantiles = Quantiles::new(&values);
            values.sort_by(f64::total_cmp);
            assert!(values.iter().enumerate().all(|(rank, &value)| quantiles.ranked(rank) == value));
        }
    }
}
