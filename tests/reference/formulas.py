"""Prints the expected values in tests/sql/{errors,methods}.test that no source gives.

Run it from the repository's root, with numpy, pandas, scipy and arch installed.
"""

from itertools import combinations_with_replacement

import numpy as np
from scipy import optimize, stats
from values import control, patch, treated


def newcombe(hits, sizes):
    """The second proportion less the first, from their Wilson intervals."""
    (p, q) = (k / n for k, n in zip(hits, sizes, strict=True))
    a, b = (stats.binomtest(k, n).proportion_ci(method="wilson") for k, n in zip(hits, sizes, strict=True))
    return q - p - np.hypot(q - b.low, a.high - p), q - p + np.hypot(b.high - q, p - a.low)


def tilted_limit(x, tail, weigh, ends):
    """The mean of the weights under which the observed mean has `tail` beyond it, by direct simulation."""

    def share_below(t):
        counts = np.random.default_rng(0).multinomial(len(x), weigh(t) / weigh(t).sum(), 400_000)
        return np.mean(counts @ x < x.sum()) + 0.5 * np.mean(counts @ x == x.sum())

    t = optimize.brentq(lambda t: share_below(t) - tail, *ends, xtol=1e-7)
    return np.average(x, weights=weigh(t))


def ideal_bca(y, z, tie):
    """90% limits for a ratio from every resample. Those equal to the estimate count `tie` towards z0."""
    n, estimate = len(y), y.sum() / z.sum()
    counts = np.array([np.bincount(c, minlength=n) for c in combinations_with_replacement(range(n), n)])
    values, chances = counts @ y / (counts @ z), stats.multinomial(n, [1 / n] * n).pmf(counts)
    z0 = stats.norm.ppf(chances @ ((values < estimate) + tie * (values == estimate)))
    a = -stats.skew((y.sum() - y) / (z.sum() - z)) / (6 * np.sqrt(n))
    shifted = z0 + stats.norm.ppf([0.05, 0.95])
    levels = stats.norm.cdf(z0 + shifted / (1 - a * shifted))
    return np.quantile(values, levels, weights=chances, method="inverted_cdf")


def loh_upper_limits(x, z):
    """Upper limits for the mean of each row of `x`, with no, one and two Edgeworth terms (Loh 1991)."""
    n, s = x.shape[-1], x.std(-1, ddof=1)
    g, k, term = stats.skew(x, -1), stats.kurtosis(x, -1), (2 * z * z + 1) / (6 * np.sqrt(n))
    r = (z * z + 3) / 4 + k * (3 * z * z + 5) / 12 - g * g * (16 * z * z + 23) / 72
    distances = [
        s * z,
        s * (z + stats.moment(x, 3, -1) / s**3 * term),
        x.std(-1) * (z + g * term + z * r / n),
    ]
    return x.mean(-1) + np.array(distances) / np.sqrt(n)


def print_loh(x, level):
    """The three limits, how often each covers on resamples, and each once it is calibrated by that."""
    z, draws = stats.norm.ppf(level), np.random.default_rng(0).choice(x, (1_000_000, len(x)))
    covers = np.mean(loh_upper_limits(draws, z) >= x.mean(), axis=1)
    calibrated = [loh_upper_limits(x, 2 * z - stats.norm.ppf(c))[k] for k, c in enumerate(covers)]
    print("loh", loh_upper_limits(x, z), covers, calibrated, "lower", -loh_upper_limits(-x, z))


def main():
    print_loh(np.exp(1.5 * np.sin(np.arange(20) ** 2)), 0.95)

    print("ideal BCa", [ideal_bca(patch.y.to_numpy(), patch.z.to_numpy(), tie) for tie in (0, 0.5)])
    print("student", stats.ttest_1samp(control, 0).confidence_interval(0.9))
    print("welch", stats.ttest_ind(treated, control, equal_var=False).confidence_interval(0.9))
    print("newcombe", newcombe([3, 9], [20, 25]))
    print("order", stats.quantile_test(np.arange(1, 101), p=0.8).confidence_interval(0.95))
    print("gamma", [control.sum() / stats.gamma(9).ppf(p) for p in (0.95, 0.05)])
    print("poisson", stats.gamma(14).ppf(0.05) / 6, stats.gamma(15).ppf(0.95) / 6)
    x = treated - treated.mean()
    for name, weigh, ends in [
        ("tilt", lambda t: np.exp(t * x), (-0.05, 0.05)),
        ("tilt_ml", lambda t: 1 / (1 - t * x), (0.99 / x.min(), 0.99 / x.max())),
    ]:
        print(name, [tilted_limit(treated, tail, weigh, ends) for tail in (0.95, 0.05)])
    draws = np.random.default_rng(0).choice(control, (1_000_000, 9))
    t = np.abs(draws.mean(1) - control.mean()) / stats.sem(draws, 1)
    print("symmetric", control.mean() + np.array([-1, 1]) * np.quantile(t, 0.9) * stats.sem(control))


if __name__ == "__main__":
    main()
