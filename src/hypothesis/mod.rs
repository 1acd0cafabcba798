//! Hypothesis tests, and the intervals that come from inverting them.

mod association;
mod bootstrap;
mod groups;
mod inversion;
pub(crate) mod modes;
pub(crate) mod multiple;
mod paired;
pub(crate) mod power;
mod ranks;
pub(crate) mod shares;

pub(crate) use association::AssociationTest;
pub use bootstrap::NullModel;
pub(crate) use bootstrap::{BootstrapTest, chance_above, invert_interval};
pub(crate) use groups::Groups;
pub(crate) use inversion::invert;
pub(crate) use paired::Pairs;
pub(crate) use ranks::RankTest;

use crate::budget::Budget;
use crate::design::{Covariance, Grouping};
use crate::error::Result;
use crate::estimate::{Roundoff, check_undefined};
use crate::level::Alternative;
use crate::note::{Note, Notes};
use crate::resample::scheme::{Arrangements, Observed};
use crate::sample::Sample;
use crate::statistic::{DistanceUnit, Estimate, Fit, Statistic, departure};

#[derive(Clone, Debug)]
pub(crate) struct Test {
    /// The effect, on the statistic's own scale.
    pub(crate) estimate: f64,
    /// The value that was compared with its null distribution.
    pub(crate) statistic: f64,
    /// The achieved significance level.
    pub(crate) p_value: f64,
    pub(crate) exact: bool,
    pub(crate) n: u64,
    pub(crate) reps: usize,
    /// The simulation standard error of the p-value.
    pub(crate) mc_error: f64,
    pub(crate) notes: Notes,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Permute {
    /// The most arrangements to look at.
    pub(crate) reps: usize,
    pub(crate) seed: u64,
    /// Whether to divide the statistic by its standard error.
    pub(crate) studentize: bool,
}

impl Permute {
    /// What its statistic is measured in.
    fn distance_unit(self) -> DistanceUnit {
        if self.studentize { DistanceUnit::StandardError } else { DistanceUnit::OwnUnits }
    }

    /// `statistic`, ready for the `observed` arrangement and any other. An arrangement may leave one unit of an
    /// arm in each stratum, so its standard errors take no account of strata.
    fn fit<'a>(self, observed: &Observed<'a>, statistic: &'a Statistic, budget: &Budget) -> Result<Fit<'a>> {
        let fit = Fit::new(observed.sample, statistic, None, budget)?;
        if !self.studentize {
            return Ok(fit);
        }
        let mut fit = fit.studentized(Covariance::grouped(observed.sample, Grouping::Whole), budget)?;
        let mut runs = observed.runs.clone();
        runs.sort_by_key(|run| run.arm);
        for own in runs.chunk_by(|a, b| a.arm == b.arm) {
            fit.allow_for(own.iter().map(|run| run.units.clone()), budget)?;
        }
        Ok(fit)
    }
}

/// Data whose units could be rearranged if an effect of some size were taken out.
pub(crate) trait Experiment {
    fn sample(&self) -> &Sample;

    /// The arrangements that [`Self::null`] looks at.
    fn arrangements(&self) -> Arrangements;

    /// The effect, by each output.
    fn estimates(&self) -> &[Estimate];

    /// The caveats on any test of it.
    fn notes(&self) -> Notes;

    /// Any further caveat on a test that has this `p_value`.
    fn note_on(&self, _p_value: f64, _alternative: Alternative) -> Option<Note> {
        None
    }

    /// Each output's null distribution once `effect` is taken out, over the given replicates or all.
    fn null(&self, effect: Option<f64>, only: Option<&[usize]>, budget: &Budget) -> Result<Vec<Null>>;

    /// Tests that the effect is `effect`, or that there is none.
    /// Several outputs are combined by their smallest p-value.
    fn test(&self, effect: Option<f64>, alternative: Alternative, budget: &Budget) -> Result<Test> {
        let nulls = self.null(effect, None, budget)?;
        let (output, null, alternative) = match <[Null; 1]>::try_from(nulls) {
            Ok([null]) => (0, null, alternative),
            Err(nulls) => {
                let (output, null) = Null::of_smallest_p(&nulls, alternative);
                (output, null, Alternative::Less)
            }
        };
        let mut test = null.test(self.estimates()[output].value, alternative, self.sample().size())?;
        test.notes.extend(self.note_on(test.p_value, alternative));
        Ok(Test { notes: test.notes.clone().and(&self.notes()), ..test })
    }
}

/// A test statistic, and its values when the null hypothesis holds.
pub(crate) struct Null {
    pub(crate) observed: f64,
    /// The replicates. NaN marks one that is undefined; an infinite one is just extreme.
    pub(crate) replicates: Vec<f64>,
    /// How near a replicate must be to count as tied.
    pub(crate) tolerance: f64,
    /// Whether the replicates are all the arrangements, the observed one among them.
    pub(crate) exact: bool,
}

impl Null {
    /// A null distribution whose `replicates` were drawn at random.
    pub(crate) fn simulated(observed: f64, replicates: Vec<f64>, roundoff: Roundoff) -> Self {
        Self { observed, tolerance: roundoff.tolerance(observed, &replicates), replicates, exact: false }
    }

    /// One whose `replicates` are of these `arrangements`, which may be all that there are.
    pub(crate) fn over(
        arrangements: Arrangements,
        observed: f64,
        replicates: Vec<f64>,
        roundoff: Roundoff,
    ) -> Self {
        Self { exact: arrangements.is_exact(), ..Self::simulated(observed, replicates, roundoff) }
    }

    /// The p-value from `hits` among `reps`. A simulated one counts the observed data as a hit.
    ///
    /// Under the null hypothesis the data are one more draw, so their rank among the B + 1 is uniform.
    /// Then (hits + 1) / (B + 1) is at most α with a chance of at most α, whatever B is.
    pub(crate) fn share(&self, hits: usize, reps: usize) -> f64 {
        if self.exact { hits.max(1) as f64 / reps as f64 } else { (hits + 1) as f64 / (reps + 1) as f64 }
    }

    /// The test. Ties count as hits, and a two-sided p-value is twice the smaller tail.
    pub(crate) fn test(&self, estimate: f64, alternative: Alternative, n: u64) -> Result<Test> {
        if self.observed.is_nan() {
            return Err(Note::UndefinedStatistic.into());
        }
        let count = |hit: &dyn Fn(f64) -> bool| self.replicates.iter().filter(|&&x| hit(x)).count();
        let reps = count(&|x| !x.is_nan());
        let mut notes = check_undefined(reps, self.replicates.len())?;
        let above = count(&|x| x >= self.observed - self.tolerance);
        let below = count(&|x| x <= self.observed + self.tolerance);
        if above == reps && below == reps {
            notes.add(Note::ConstantTest);
        }
        let tail = choose_tail(alternative, self.share(above, reps), self.share(below, reps));
        let tails = alternative.tails();
        let mc_error = if self.exact { 0.0 } else { tails * (tail * (1.0 - tail) / reps as f64).sqrt() };
        let p_value = (tails * tail).min(1.0);
        Ok(Test { estimate, statistic: self.observed, p_value, exact: self.exact, n, reps, mc_error, notes })
    }

    /// The null distribution of the smallest p-value among several statistics of the same
    /// arrangements (Efron & Tibshirani 1993, eq. 15.27-15.30), and which has it in the data.
    fn of_smallest_p(nulls: &[Null], alternative: Alternative) -> (usize, Null) {
        let mut smallest = vec![f64::INFINITY; nulls[0].replicates.len()];
        let (mut best_output, mut observed) = (0, f64::INFINITY);
        // An undefined p-value makes the smallest one undefined.
        let replaces = |p: f64, so_far: f64| p.is_nan() || p < so_far;
        for (output, null) in nulls.iter().enumerate() {
            let p_value = null.p_value_of_any(alternative);
            for (so_far, &replicate) in smallest.iter_mut().zip(&null.replicates) {
                let p = p_value(replicate);
                if replaces(p, *so_far) {
                    *so_far = p;
                }
            }
            let p = p_value(null.observed);
            if replaces(p, observed) {
                (best_output, observed) = (output, p);
            }
        }
        (best_output, Null { observed, replicates: smallest, tolerance: 0.0, exact: nulls[0].exact })
    }

    /// The p-value that each arrangement would have had, had it been the one observed.
    fn p_value_of_any(&self, alternative: Alternative) -> impl Fn(f64) -> f64 {
        let observed = (!self.exact).then_some(self.observed);
        let mut sorted: Vec<f64> =
            self.replicates.iter().copied().chain(observed).filter(|x| !x.is_nan()).collect();
        sorted.sort_unstable_by(f64::total_cmp);
        move |value| {
            let above = sorted.len() - sorted.partition_point(|&x| x < value - self.tolerance);
            let below = sorted.partition_point(|&x| x <= value + self.tolerance);
            let hits = choose_tail(alternative, above as f64, below as f64);
            if value.is_nan() { value } else { (alternative.tails() * hits / sorted.len() as f64).min(1.0) }
        }
    }
}

/// The tail that counts under `alternative`. A two-sided test counts it twice.
pub(crate) fn choose_tail(alternative: Alternative, above: f64, below: f64) -> f64 {
    match alternative {
        Alternative::Greater => above,
        Alternative::Less => below,
        Alternative::TwoSided => above.min(below),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn p_values(null: &Null) -> [f64; 3] {
        [Alternative::Greater, Alternative::Less, Alternative::TwoSided]
            .map(|alternative| null.test(0.0, alternative, 4).unwrap().p_value)
    }

    fn exact(observed: f64, replicates: &[f64]) -> Null {
        Null::over(Arrangements::All(replicates.len() as _), observed, replicates.to_vec(), Roundoff::LEAST)
    }

    #[test]
    fn an_exact_p_value_is_the_share_of_arrangements_that_are_as_extreme() {
        // These are the sums of two of 1, 2, 3 and 4.
        let sums = [3.0, 4.0, 5.0, 5.0, 6.0, 7.0];
        assert_eq!(p_values(&exact(7.0, &sums)), [1.0 / 6.0, 1.0, 2.0 / 6.0]);
        assert_eq!(p_values(&exact(5.0, &sums)), [4.0 / 6.0, 4.0 / 6.0, 1.0]);
    }

    #[test]
    fn a_simulated_p_value_counts_the_data_and_so_is_never_zero() {
        let null = Null::simulated(100.0, (1..=19).map(f64::from).collect(), Roundoff::LEAST);
        assert_eq!(p_values(&null), [0.05, 1.0, 0.1]);
    }

    #[test]
    fn a_replicate_that_differs_only_by_rounding_is_a_hit() {
        let null = Null::simulated(0.1 + 0.2, vec![0.0, 0.1, 0.3], Roundoff::LEAST);
        assert_eq!(p_values(&null)[0], 0.5);
    }

    #[test]
    fn the_smallest_p_value_is_judged_against_each_arrangements_smallest() {
        // The p-values of the four arrangements are 1, 3/4, 1/2, 1/4 by one statistic, and the reverse by the other.
        let nulls = [exact(1.0, &[1.0, 2.0, 3.0, 4.0]), exact(4.0, &[4.0, 3.0, 2.0, 1.0])];
        let (output, null) = Null::of_smallest_p(&nulls, Alternative::Greater);
        assert_eq!((output, null.observed), (1, 0.25));
        assert_eq!(null.replicates, [0.25, 0.5, 0.5, 0.25]);
    }
}
