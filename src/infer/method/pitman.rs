//! Pitman's limits for the mean of a shifted and stretched exponential (Efron 1981, Canadian Journal
//! of Statistics 9, section 8). They are exact, and are also Bayes limits for the prior dμ dσ / σ.
//!
//! Write each value as θ + σX, with X a unit exponential, and let S be the total excess of the n values over
//! their least. That least is θ + σE/n and S is σG, for independent E ~ Exp(1) and G ~ Gamma(n - 1).
//! So the mean θ + σ is the least value plus S times the pivot (1 - E/n) / G.

use statrs::function::gamma::{gamma_lr, gamma_ur, ln_gamma};

use super::{Method, standard};
use crate::error::Result;
use crate::estimate::{Estimator, Resampling};
use crate::infer::{Curve, Limit, Settings};
use crate::number::{Sum, bisect};
use crate::resample::scheme::{Family, Model};

/// A quantile is looked for within e⁴⁰ times its usual size, which holds any tail that a double tells from 0 and 1.
const FARTHEST_LOG: f64 = 40.0;

/// It is found to this share of itself, which is nearly every digit.
const PRECISION: f64 = 1e-14;

/// The chance that the pivot of `n` values is at most `c`, which is that of E ≥ n(1 - cG).
fn chance_below(c: f64, n: f64) -> f64 {
    let k = n - 1.0;
    if c <= 0.0 {
        return libm::exp(-n - k * libm::log1p(-n * c));
    }
    // Beyond G = 1/c it is sure. Short of that, the integral is an incomplete gamma function of r.
    let (end, r) = (1.0 / c, 1.0 / c - n);
    let short_of_end = if r > k {
        libm::exp(-n + k * libm::log(end / r)) * gamma_lr(k, r)
    } else {
        let terms = (1..).scan(1.0, |term, j| Some(std::mem::replace(term, *term * r / (k + f64::from(j)))));
        let series: f64 = terms.take_while(|term: &f64| term.abs() > f64::EPSILON / 4.0).sum();
        libm::exp(k * libm::log(end) - end - ln_gamma(k + 1.0)) * series
    };
    gamma_ur(k, end) + short_of_end
}

fn quantile(p: f64, n: f64) -> f64 {
    if p <= libm::exp(-n) {
        return -libm::expm1(-(n + libm::log(p)) / (n - 1.0)) / n;
    }
    // The search is along the log of n times the pivot, which is near 0 in a large sample.
    let pivot = |log: f64| libm::exp(log) / n;
    let is_above = |log| Ok::<_, ()>(chance_below(pivot(log), n) > p);
    pivot(bisect(-FARTHEST_LOG..=FARTHEST_LOG, PRECISION, is_above).unwrap_or(f64::NAN))
}

/// The limits. For the normal family they are Student's.
pub(crate) fn curve<'a>(estimator: &'a Estimator, settings: &Settings) -> Result<Curve<'a>> {
    if settings.bootstrap.resampling == Resampling::Model(Model::Parametric(Family::Normal)) {
        let mut curve = standard::student(estimator)?;
        curve.interval.method = Method::Pitman;
        return Ok(curve);
    }
    let (sample, column) = (estimator.sample, estimator.statistic.profile(0).columns[0]);
    let values = || (0..sample.rows()).map(|row| (sample.value(row, column), sample.count(row)));
    let (n, least) = (sample.size() as f64, values().fold(f64::INFINITY, |least, (x, _)| least.min(x)));
    let excess = values().map(|(x, count)| count * (x - least)).collect::<Sum>().value();
    let limit = move |p| Ok(Limit::exact(least + excess * quantile(p, n)));
    Ok(Curve::exact(estimator, Method::Pitman, estimator.delta(0)?.unbiased_se, limit)?
        .noting_no_spread(excess))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_chance_is_the_integral_over_the_gamma_variable() {
        for (n, c) in
            [(2.0, -1.5), (2.0, 3.0), (5.0, 0.01), (5.0, 0.2), (15.0, 0.03), (15.0, 0.05), (15.0, 0.12)]
        {
            let density = |g: f64| libm::exp((n - 2.0) * libm::log(g) - g - ln_gamma(n - 1.0));
            let at = |step: i32| (f64::from(step) + 0.5) / 2000.0;
            let part = |g: f64| density(g) * libm::exp(-n * (1.0 - c * g)).min(1.0) / 2000.0;
            let expected: f64 = (0..400_000).map(at).map(part).sum();
            assert!((chance_below(c, n) - expected).abs() < 1e-6, "{n}, {c}");
            assert!((quantile(chance_below(c, n), n) / c - 1.0).abs() < 1e-9, "{n}, {c}");
        }
    }
}
