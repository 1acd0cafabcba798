//! Binomial tails. `statrs` takes them from a continued fraction that it cuts short for large n.

use statrs::function::factorial::ln_binomial;

use super::normal;

/// Above this variance, the normal tail with a continuity correction is right to within one count.
const NEARLY_NORMAL: f64 = 1e7;

/// A term below this share of a sum does not reach its last bit.
const NEGLIGIBLE: f64 = 1e-17;

/// P(X ≥ k) for X ~ Binomial(n, p), by summing the smaller tail outwards from `k`.
pub fn at_least(k: u64, n: u64, p: f64) -> f64 {
    let (mean, variance) = (n as f64 * p, n as f64 * p * (1.0 - p));
    match k {
        0 => return 1.0,
        _ if k > n || p <= 0.0 => return 0.0,
        _ if p >= 1.0 => return 1.0,
        _ if variance > NEARLY_NORMAL => return normal::cdf((mean + 0.5 - k as f64) / variance.sqrt()),
        _ if (k as f64) < mean => return 1.0 - at_least(n + 1 - k, n, 1.0 - p),
        _ => {}
    }
    let mut term = libm::exp(ln_binomial(n, k) + k as f64 * libm::log(p) + (n - k) as f64 * libm::log1p(-p));
    let mut sum = term;
    for i in k..n {
        term *= (n - i) as f64 / (i + 1) as f64 * p / (1.0 - p);
        sum += term;
        if term <= NEGLIGIBLE * sum {
            break;
        }
    }
    sum
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_tail_is_the_chance_of_all_the_sequences_with_enough_successes() {
        let (n, p) = (10, 0.3_f64);
        let chance = |successes: u32| p.powi(successes as i32) * (1.0 - p).powi((n - successes) as i32);
        for k in 0..=n + 1 {
            let enough = (0..1_u32 << n).map(u32::count_ones).filter(|&successes| successes >= k);
            let expected: f64 = enough.map(chance).sum();
            assert!((at_least(k.into(), n.into(), p) - expected).abs() <= 1e-12 * expected, "{k}");
        }
    }

    #[test]
    fn a_fair_coin_wins_most_of_an_odd_number_of_tosses_half_the_time() {
        // The last is taken as normal, and gives a half only with the continuity correction.
        for n in [1, 1001, 100_001, 100_000_001] {
            assert!((at_least(n / 2 + 1, n, 0.5) - 0.5).abs() < 1e-8, "{n}");
        }
    }
}
