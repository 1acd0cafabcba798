//! The ideal bootstrap, with B = ∞ (Efron & Tibshirani 1993, eq. 2.5, 5.12 and 6.8).

use statrs::function::factorial::ln_binomial;

use super::{Contrast, Estimator, Resamples};
use crate::error::{Error, Result};
use crate::number::binomial::at_least;
use crate::scheme::{Multisets, Streams};
use crate::statistic::rank::Line;
use crate::statistic::{Estimate, Measure};

/// The most distinct resamples that are listed.
const MOST_RESAMPLES: f64 = 1e7;

/// Outcomes less likely than this are left out of a quantile's law.
const NEGLIGIBLE: f64 = 1e-18;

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
        self.limits.workers.fill(&mut chances, (1, 1 << 14), 1e3 * reps as f64, |first, chances| {
            chances.iter_mut().zip(first..).for_each(|(chance, replicate)| *chance = all.chance(replicate));
            self.limits.check_time()
        })?;
        Ok(Resamples { chances: Some(chances), exact: true, ..resamples })
    }

    fn quantile_law(&self, p: f64) -> Result<Resamples> {
        self.limits.charge(500.0 * self.sample.rows() as f64)?;
        let laws: Vec<Vec<(f64, f64)>> =
            self.fits.iter().map(|fit| law_of_quantile(fit.view(None).line(0), p)).collect();
        let count = check_count(laws.iter().map(|law| law.len() as f64).product())?;
        let memory = self.limits.reserve::<[f64; 3]>(count)?;
        let outcome = |index: usize| {
            let atom =
                |arm: usize| laws[arm][if arm == 0 { index % laws[0].len() } else { index / laws[0].len() }];
            (
                Estimate { value: self.combine(|arm| atom(arm).0), se: 0.0 },
                (0..laws.len()).map(|arm| atom(arm).1).product::<f64>(),
            )
        };
        let (estimates, chances) = (0..count).map(outcome).unzip();
        Ok(Resamples { estimates, outputs: 1, chances: Some(chances), exact: true, _memory: memory })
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

/// The values of a resample's `p` quantile, and their chances.
///
/// It mixes the k-th and next order statistics. They are two different values just when exactly k
/// draws fall at or below the first and the rest at or above the second, each of which is hit.
fn law_of_quantile(line: &Line, p: f64) -> Vec<(f64, f64)> {
    let (values, n) = (line.values(), line.weight());
    let rank = p * (n - 1.0);
    let (k, part) = (rank as u64 + 1, rank.fract());
    let rest = n as u64 - k;
    let share_before = |at: usize| if at == values.len() { 1.0 } else { line.weight_before(at) / n };
    let power = |base: f64, exponent: u64| exponent as f64 * libm::log(base);
    let (mut law, mut reached) = (Vec::new(), 0.0);
    let mut at = values
        .partition_point(|&x| at_least(k, n as u64, line.weight_below(x) / n) < NEGLIGIBLE)
        .saturating_sub(1);
    at = values.partition_point(|&x| x < values[at]);
    while at < values.len() && reached < 1.0 {
        let (low, high) = (share_before(at), share_before(at + 1));
        let mut alone = -std::mem::replace(&mut reached, at_least(k, n as u64, high)) + reached;
        // The chance that the k-th is here and the next is at `from` or later.
        let apart = |from: usize| {
            let log = ln_binomial(n as u64, k) + power(high, k) + power(1.0 - share_before(from), rest);
            -libm::exp(log) * libm::expm1(power(low / high, k))
        };
        for next in (at + 1..values.len()).take_while(|&next| part > 0.0 && apart(next) > NEGLIGIBLE) {
            let chance = apart(next) - apart(next + 1);
            let (a, b) = (values[at], values[next]);
            law.push((if a == b { a } else { a * (1.0 - part) + b * part }, chance));
            alone -= chance;
        }
        law.extend((alone > 0.0).then_some((values[at], alone)));
        at += 1;
    }
    law
}
