//! The distributions whose tails and quantiles the methods need.

/// The standard normal distribution.
pub(crate) mod normal {
    use std::f64::consts::{SQRT_2, TAU};

    /// φ(z).
    pub(crate) fn density(z: f64) -> f64 {
        libm::exp(-0.5 * z * z) / TAU.sqrt()
    }

    /// Φ(z).
    pub(crate) fn cdf(z: f64) -> f64 {
        0.5 * libm::erfc(-z / SQRT_2)
    }

    /// Φ⁻¹(p).
    pub(crate) fn quantile(p: f64) -> f64 {
        -SQRT_2 * statrs::function::erf::erfc_inv(2.0 * p)
    }
}

/// Student's t distribution.
pub(crate) mod student {
    use statrs::function::beta::{beta_reg, ln_beta};

    use crate::number::normal;

    /// From here on, two terms of the expansion about the normal are right to nine digits at usual levels.
    const NEARLY_NORMAL: f64 = 1e4;

    /// Below this t, the t² in the tail's formula is mostly lost to rounding, so the expansion is left as it is.
    const NEARLY_ZERO: f64 = 1e-4;

    /// Each of Newton's steps doubles the digits, so the one after a step this small would be lost in rounding.
    const LAST_STEP: f64 = 1e-8;

    /// A few steps suffice. This only makes sure that the search ends.
    const MOST_STEPS: usize = 50;

    /// P(T > t), for t ≥ 0.
    fn upper_tail(t: f64, df: f64) -> f64 {
        0.5 * beta_reg(0.5 * df, 0.5, df / (df + t * t))
    }

    /// The `p` quantile. `statrs` has one, which loses its digits far out in a tail, where a small p-value needs them.
    pub(crate) fn quantile(p: f64, df: f64) -> f64 {
        let tail = p.min(1.0 - p);
        let z = -normal::quantile(tail);
        // Fisher's expansion about the normal quantile, in powers of 1 / df.
        let mut t = z
            + z * (z * z + 1.0) / (4.0 * df)
            + z * (5.0 * z.powi(4) + 16.0 * z * z + 3.0) / (96.0 * df * df);
        if df < NEARLY_NORMAL && t > NEARLY_ZERO && t.is_finite() {
            // Newton's method on ln P(T > t) against ln t, which is concave and nearly straight far out.
            let ln_constant = -ln_beta(0.5 * df, 0.5) - 0.5 * libm::log(df);
            for _ in 0..MOST_STEPS {
                let density = libm::exp(ln_constant - 0.5 * (df + 1.0) * libm::log1p(t * t / df));
                let found = upper_tail(t, df);
                let step = libm::log(found / tail) * found / (t * density);
                t *= libm::exp(step);
                if step.abs() < LAST_STEP {
                    break;
                }
            }
        }
        t.copysign(p - 0.5)
    }

    #[cfg(test)]
    mod tests {
        use std::f64::consts::PI;

        use super::*;

        #[test]
        fn one_and_two_degrees_of_freedom_have_their_closed_forms_far_into_the_tail() {
            for p in [0.499, 0.4, 0.025, 1e-5, 1e-14] {
                let (cauchy, two) =
                    (-1.0 / libm::tan(PI * p), (2.0 * p - 1.0) / (2.0 * p * (1.0 - p)).sqrt());
                assert!((quantile(p, 1.0) / cauchy - 1.0).abs() < 1e-9, "{p}");
                assert!((quantile(p, 2.0) / two - 1.0).abs() < 1e-9, "{p}");
            }
        }

        #[test]
        fn many_degrees_of_freedom_meet_the_expansion() {
            for p in [0.6, 0.975, 1.0 - 1e-9] {
                assert!(
                    (quantile(p, NEARLY_NORMAL - 1e-6) / quantile(p, NEARLY_NORMAL) - 1.0).abs() < 1e-8,
                    "{p}"
                );
            }
        }
    }
}

/// Binomial tails. `statrs` takes them from a continued fraction that it cuts short for large n.
pub(crate) mod binomial {
    use statrs::function::factorial::ln_binomial;

    use crate::number::normal;

    /// Above this variance, the normal tail with a continuity correction is right to within one count.
    const NEARLY_NORMAL: f64 = 1e7;

    /// A term below this share of a sum does not reach its last bit.
    const NEGLIGIBLE: f64 = 1e-17;

    /// P(X ≥ k) for X ~ Binomial(n, p), by summing the smaller tail outwards from `k`.
    pub(crate) fn at_least(k: u64, n: u64, p: f64) -> f64 {
        let (mean, variance) = (n as f64 * p, n as f64 * p * (1.0 - p));
        match k {
            0 => return 1.0,
            _ if k > n || p <= 0.0 => return 0.0,
            _ if p >= 1.0 => return 1.0,
            _ if variance > NEARLY_NORMAL => return normal::cdf((mean + 0.5 - k as f64) / variance.sqrt()),
            _ if (k as f64) < mean => return 1.0 - at_least(n + 1 - k, n, 1.0 - p),
            _ => {}
        }
        let mut term =
            libm::exp(ln_binomial(n, k) + k as f64 * libm::log(p) + (n - k) as f64 * libm::log1p(-p));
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
}
