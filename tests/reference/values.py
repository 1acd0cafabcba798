"""Prints the expected values in tests/sql that come from SciPy, arch or plain enumeration.

Run it from the repository's root, with numpy, pandas, scipy and arch installed.
"""

from itertools import combinations, product

import numpy as np
import pandas as pd
from arch.bootstrap import optimal_block_length
from scipy import optimize, stats


def read(name):
    return pd.read_csv(f"tests/data/{name}.csv")


mouse, law, patch, scores = map(read, ["mouse", "law15", "patch", "scores"])
treated, control = (mouse.days[mouse.group == arm].to_numpy(float) for arm in ["treatment", "control"])
SPLITS = np.array([[*c, *(i for i in range(16) if i not in c)] for c in combinations(range(16), 7)])
SIGNS = np.array(list(product([1, -1], repeat=8)))


def tails(values):
    """Both one-sided p-values, where the first value is the observed one."""
    return np.mean(values >= values[0] - 1e-9), np.mean(values <= values[0] + 1e-9)


def invert(null, low, middle, high, tail):
    """The effects that neither one-sided test rejects."""
    ends = [(low, 0), (high, 1)]
    return [optimize.bisect(lambda t, s=s: (tails(null(t))[s] > tail) - 0.5, end, middle) for end, s in ends]


def two_samples(statistic, a, b, contrast=np.subtract):
    pooled = np.r_[a, b][SPLITS]
    return contrast(statistic(pooled[:, :7], axis=1), statistic(pooled[:, 7:], axis=1))


def sd(x, axis):
    return np.std(x, axis=axis, ddof=1)


def swapped_spreads(ratio):
    x, y = ((v - v.mean()).to_numpy() for v in (patch.oldpatch, patch.placebo))
    return sd(np.where(SIGNS > 0, x / ratio, y), 1) / sd(np.where(SIGNS > 0, y, x / ratio), 1)


def exact(data, statistic, kind="independent", alternative="two-sided"):
    options = {"permutation_type": kind, "n_resamples": np.inf, "alternative": alternative}
    return stats.permutation_test(data, statistic, **options).pvalue


def welch(a, b, axis):
    return stats.ttest_ind(a, b, axis=axis, equal_var=False).statistic


def main():
    x, y = scores.mec.to_numpy(float), scores.vec.to_numpy(float)
    print("spearman", stats.spearmanr(x, y).statistic, "iqr", stats.iqr(x), "cv", stats.variation(x, ddof=1))
    print("trimmed", stats.trim_mean(x, 0.25), "gini", np.abs(x[:, None] - x).mean() / (2 * x.mean()))
    print("auc", stats.mannwhitneyu(x[y > 50], x[y <= 50]).statistic / ((y > 50).sum() * (y <= 50).sum()))
    for method in ["BCa", "percentile", "basic"]:
        result = stats.bootstrap((x,), np.std, method=method, n_resamples=2_000_000, batch=10_000, rng=0)
        print("stddev_pop", method, result.confidence_interval)
    for k in [0, 7]:
        print("wilson", k, stats.binomtest(k, 50).proportion_ci(method="wilson"))

    print("welch", exact((treated, control), welch, alternative="greater"))
    groups = ([1, 4, 5], [3, 8, 9, 12], [7, 15])
    print(
        "anova",
        exact(groups, lambda *g, axis: stats.f_oneway(*g, axis=axis).statistic, alternative="greater"),
    )
    print("paired", [exact((patch.y,), f, "samples") for f in (np.mean, np.median)])
    first = law.head(7)
    for f in (stats.pearsonr, stats.spearmanr):
        print(f.__name__, exact((first.lsat,), lambda a, f=f: f(a, first.gpa).statistic, "pairings"))
    print("fisher", stats.fisher_exact([[119, 11037 - 119], [98, 11034 - 98]], alternative="greater").pvalue)

    for f in (np.mean, np.median):
        print(
            "perm_ci",
            f.__name__,
            invert(lambda t, f=f: two_samples(f, treated - t, control), -300, 35, 300, 0.025),
        )
        paired = invert(lambda t, f=f: f(SIGNS * (patch.y.to_numpy() - t), axis=1), -9e3, -500, 9e3, 0.05)
        print("perm_paired_ci", f.__name__, paired)
    a, b = treated - treated.mean(), control - control.mean()
    print("perm_ci sd", invert(lambda r: two_samples(sd, a / r, b, np.divide), 0.01, 1.5, 100, 0.025))
    print("perm_paired_ci sd", invert(swapped_spreads, 0.01, swapped_spreads(1)[0], 100, 0.05))
    print(optimal_block_length(read("lutenizing_hormone").level))


if __name__ == "__main__":
    main()
