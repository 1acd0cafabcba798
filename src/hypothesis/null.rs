//! From a null distribution to a p-value.

use super::Test;
use crate::error::Result;
use crate::estimator::{check_undefined, tie_tolerance};
use crate::kernel::{Estimates, replicate};
use crate::level::Alternative;
use crate::limits::Limits;
use crate::note::Note;
use crate::number::Moments;
use crate::scheme::{Arrangements, Observed, Only, Scheme};
use crate::statistic::{Estimate, Fit};

/// A test statistic, and its values when the null hypothesis holds.
pub struct Null {
    /// The observed value.
    pub observed: f64,
    /// The replicates. NaN marks one that is undefined; an infinite one is just extreme.
    pub replicates: Vec<f64>,
    /// How near a replicate must be to count as tied.
    pub tolerance: f64,
    /// Whether the replicates are all the arrangements, the observed one among them.
    pub exact: bool,
}

impl Null {
    /// A null distribution from `n` units, whose data have the given [`Fit::condition`].
    pub fn new(observed: f64, replicates: Vec<f64>, exact: bool, (n, condition): (u64, f64)) -> Self {
        let tolerance = tie_tolerance(observed, &replicates, n, condition);
        Self { observed, replicates, tolerance, exact }
    }

    /// The p-value from `hits` among `reps`. A simulated one counts the observed data as a hit.
    pub fn share(&self, hits: usize, reps: usize) -> f64 {
        if self.exact { hits.max(1) as f64 / reps as f64 } else { (hits + 1) as f64 / (reps + 1) as f64 }
    }

    /// The test. Ties count as hits, and a two-sided p-value is twice the smaller tail.
    pub fn test(&self, estimate: f64, alternative: Alternative, n: u64) -> Result<Test> {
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
        let (tail, tails) = choose_tail(alternative, self.share(above, reps), self.share(below, reps));
        let mc_error = if self.exact { 0.0 } else { tails * (tail * (1.0 - tail) / reps as f64).sqrt() };
        let p_value = (tails * tail).min(1.0);
        Ok(Test { estimate, statistic: self.observed, p_value, exact: self.exact, n, reps, mc_error, notes })
    }

    /// The null distribution of the smallest p-value among several statistics of the same
    /// arrangements (Efron & Tibshirani 1993, eq. 15.27-15.30), and which has it in the data.
    pub fn of_smallest_p(nulls: &[Null], alternative: Alternative) -> (usize, Null) {
        let mut smallest = vec![f64::INFINITY; nulls[0].replicates.len()];
        let mut observed = (0, f64::INFINITY);
        for (output, null) in nulls.iter().enumerate() {
            let p_value = null.p_value_of_any(alternative);
            let least = |so_far: f64, p: f64| if p.is_nan() || p < so_far { p } else { so_far };
            smallest
                .iter_mut()
                .zip(&null.replicates)
                .for_each(|(so_far, &x)| *so_far = least(*so_far, p_value(x)));
            let p = p_value(null.observed);
            if p.is_nan() || p < observed.1 {
                observed = (output, p);
            }
        }
        (
            observed.0,
            Null { observed: observed.1, replicates: smallest, tolerance: 0.0, exact: nulls[0].exact },
        )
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
            let (hits, tails) = choose_tail(alternative, above as f64, below as f64);
            if value.is_nan() { value } else { (tails * hits / sorted.len() as f64).min(1.0) }
        }
    }
}

/// The tail that counts under `alternative`, and how many times it counts.
pub fn choose_tail(alternative: Alternative, above: f64, below: f64) -> (f64, f64) {
    match alternative {
        Alternative::Greater => (above, 1.0),
        Alternative::Less => (below, 1.0),
        Alternative::TwoSided => (above.min(below), 2.0),
    }
}

/// A fit's estimates in each arm: as observed, and in other arrangements.
pub(super) struct Rearranged<'a> {
    fit: &'a Fit<'a>,
    observed: Estimates,
    replicates: Estimates,
    is_exact: bool,
}

impl<'a> Rearranged<'a> {
    /// The estimates under `scheme`, in all of its `arrangements` or `only` some.
    pub fn new<S: Scheme>(
        fit: &'a Fit,
        (observed, scheme): (&Observed, &S),
        (arrangements, only): (Arrangements, Option<&[usize]>),
        limits: &Limits,
    ) -> Result<Self> {
        let replicates = match only {
            None => replicate(fit, scheme, arrangements.reps(), limits)?,
            Some(replicates) => replicate(fit, &Only { scheme, replicates }, replicates.len(), limits)?,
        };
        Ok(Self {
            fit,
            observed: replicate(fit, observed, 1, limits)?,
            replicates,
            is_exact: arrangements.is_exact(),
        })
    }

    /// An arm's mean over the arrangements. The observed one counts as any other, which keeps a test exact.
    pub fn mean(&self, arm: usize, output: usize) -> f64 {
        let others = (0..self.replicates.reps()).map(|rep| self.replicates.get(rep, arm, output));
        let observed = (!self.is_exact).then(|| self.observed.get(0, arm, output));
        others
            .chain(observed)
            .map(|estimate| estimate.value)
            .filter(|value| value.is_finite())
            .collect::<Moments>()
            .mean()
    }

    /// One output's null distribution. `statistic` reduces an arrangement's estimates, given by arm,
    /// to the value that is tested.
    pub fn null(&self, output: usize, statistic: impl Fn(&dyn Fn(usize) -> Estimate) -> f64) -> Null {
        let of_replicate = |rep| statistic(&|arm| self.replicates.get(rep, arm, output));
        let observed = statistic(&|arm| self.observed.get(0, arm, output));
        let values = (0..self.replicates.reps()).map(of_replicate).collect();
        Null::new(observed, values, self.is_exact, (self.fit.sample.size(), self.fit.condition()))
    }
}
