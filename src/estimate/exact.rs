//! The ideal bootstrap, with B = ∞ (Efron & Tibshirani 1993, eq. 2.5, 5.12 and 6.8).

use statrs::function::factorial::ln_binomial;

use super::{Contrast, Estimator, Listing, Resamples};
use crate::budget::Batching;
use crate::error::{Error, Result};
use crate::number::binomial::at_least;
use crate::resample::scheme::{Multisets, Streams};
use crate::statistic::rank::Line;
use crate::statistic::{Estimate, Measure};

/// The most distinct resamples that are listed.
const MOST_RESAMPLES: f64 = 1e7;

/// About what one resample's chance costs, and what one row costs in a quantile's law, in draws.
const COST_OF_CHANCE: f64 = 1e3;
const COST_OF_ROW: f64 = 500.0;

/// This many chances fit between two looks at the clock.
const BATCH: usize = 1 << 14;

impl Estimator<'_> {
    /// The ideal standard error, if the estimator is linear: a mean, a total, or a difference of them.
    pub(super) fn closed_form_error(&self) -> Option<Result<f64>> {
        let linear = match self.statistic.measure() {
            Measure::Mean => !self.sample.is_clustered() && !self.statistic.has_masses(),
            measure => measure == Measure::Total,
        };
        (linear && self.contrast == Contrast::Difference).then(|| Ok(self.delta(0)?.se))
    }

    /// Every value that the estimator can take, with its chance.
    pub(super) fn enumerate(&self) -> Result<Resamples> {
        let independent = self.sample.is_plain();
        if let Some(p) = self.statistic.as_quantile().filter(|_| independent && !self.is_studentized()) {
            return self.quantile_law(p);
        }
        let all = Multisets(self.cells(None, Streams::default()));
        let reps = check_count(all.count())?;
        let resamples = self.run(reps, Streams::default(), Multisets)?;
        let mut chances = vec![0.0; reps];
        let batching = Batching { stride: 1, most_items: BATCH };
        self.budget.workers.fill(
            &mut chances,
            batching,
            COST_OF_CHANCE * reps as f64,
            |first, chances| {
                chances
                    .iter_mut()
                    .zip(first..)
                    .for_each(|(chance, replicate)| *chance = all.chance(replicate));
                self.budget.check_time()
            },
        )?;
        Ok(Resamples { chances: Some(chances), listing: Listing::Exact, ..resamples })
    }

    fn quantile_law(&self, p: f64) -> Result<Resamples> {
        self.budget.charge(COST_OF_ROW * self.sample.rows() as f64)?;
        let laws: Vec<Vec<Atom>> =
            self.fits.iter().map(|fit| law_of_quantile(fit.view(None).line(0), p)).collect();
        let count = check_count(laws.iter().map(|law| law.len() as f64).product())?;
        let memory = self.budget.reserve::<[f64; 3]>(count)?;
        let outcome = |index: usize| {
            let atom =
                |arm: usize| laws[arm][if arm == 0 { index % laws[0].len() } else { index / laws[0].len() }];
            (
                Estimate { value: self.combine(|arm| atom(arm).value), se: 0.0 },
                (0..laws.len()).map(|arm| atom(arm).chance).product::<f64>(),
            )
        };
        let (estimates, chances) = (0..count).map(outcome).unzip();
        Ok(Resamples {
            estimates,
            outputs: 1,
            chances: Some(chances),
            listing: Listing::Exact,
            _memory: memory,
        })
    }
}

fn check_count(count: f64) -> Result<usize> {
    if count <= MOST_RESAMPLES {
        return Ok(count as usize);
    }
    let count = if count.is_finite() { format!("{count:.1e}") } else { "over 1e300".into() };
    Err(Error::Data(format!(
        "scheme 'exact' would list {count} resamples, and the limit is 1e7. Use scheme 'ordinary'"
    )))
}

// The exact bootstrap distribution of a quantile.
//
// A resample's quantile mixes its k-th and next order statistics. The k-th is at or below a value just when at
// least k draws are, which is a binomial tail. The two differ just when exactly k draws fall at or below
// the first and the rest at or above the second, each of which is hit.

/// Outcomes less likely than this are left out.
const NEGLIGIBLE: f64 = 1e-18;

/// A value that the quantile can take, and its chance.
#[derive(Clone, Copy)]
struct Atom {
    pub(crate) value: f64,
    pub(crate) chance: f64,
}

/// The law of the `p` quantile of a resample from `line`.
fn law_of_quantile(line: &Line, p: f64) -> Vec<Atom> {
    let (values, n) = (line.values(), line.weight());
    let rank = p * (n - 1.0);
    let (k, part_of_next) = (rank as u64 + 1, rank.fract());
    let rest = n as u64 - k;
    let share_before = |at: usize| if at == values.len() { 1.0 } else { line.weight_before(at) / n };
    let ln_power = |base: f64, exponent: u64| exponent as f64 * libm::log(base);

    let is_too_low = |&x: &f64| at_least(k, n as u64, line.weight_below(x) / n) < NEGLIGIBLE;
    let lowest = values[values.partition_point(is_too_low).saturating_sub(1)];
    let mut law = Vec::new();
    // The chance that the k-th comes before the value at hand.
    let mut earlier = 0.0;
    let mut at = values.partition_point(|&x| x < lowest);
    while at < values.len() && earlier < 1.0 {
        let (low, high) = (share_before(at), share_before(at + 1));
        let here_or_earlier = at_least(k, n as u64, high);
        // The chance that the k-th is here and the next is at `from` or later.
        let apart = |from: usize| {
            let log = ln_binomial(n as u64, k) + ln_power(high, k) + ln_power(1.0 - share_before(from), rest);
            -libm::exp(log) * libm::expm1(ln_power(low / high, k))
        };
        let mut unmixed = here_or_earlier - earlier;
        for next in (at + 1..values.len()).take_while(|&next| part_of_next > 0.0 && apart(next) > NEGLIGIBLE)
        {
            let (a, b) = (values[at], values[next]);
            let value = if a == b { a } else { a * (1.0 - part_of_next) + b * part_of_next };
            let chance = apart(next) - apart(next + 1);
            law.push(Atom { value, chance });
            unmixed -= chance;
        }
        law.extend((unmixed > 0.0).then_some(Atom { value: values[at], chance: unmixed }));
        earlier = here_or_earlier;
        at += 1;
    }
    law
}
