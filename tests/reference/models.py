"""Prints the expected values in tests/sql/{models,prediction}.test that no source gives.

Run it from the repository's root, with numpy, pandas, scipy, arch and scikit-learn installed.
"""

import numpy as np
from scipy import interpolate, optimize
from sklearn.model_selection import LeaveOneOut, cross_val_score
from sklearn.tree import DecisionTreeClassifier
from values import read, scores, treated


def spline(at):
    """SciPy needs distinct x, so tied rows become one weighted mean."""
    ages = read("diabetes").groupby("age").log_c_peptide.agg(["mean", "count"])
    fit = interpolate.make_smoothing_spline(ages.index, ages["mean"], ages["count"], lam=0.01 * 14.7**3)
    return fit(at)


def block_error(length):
    """Moving blocks of the pairs (value, the one before), of which the first is missing."""
    z = read("lutenizing_hormone").level.to_numpy() - 2.4
    now, before = np.r_[0, z[1:]], np.r_[0, z[:-1]]
    starts = np.random.default_rng(0).integers(49 - length, size=(400_000, 48 // length, 1))
    rows = (starts + np.arange(length)).reshape(-1, 48)
    return np.std((now * before)[rows].sum(1) / (before**2)[rows].sum(1))


def stump():
    x, y = np.c_[scores.mec + np.sin(scores.sta) / 9, scores.alg + np.cos(scores.vec) / 9], scores.sta > 40
    tree = DecisionTreeClassifier(max_depth=1)
    return 1 - tree.fit(x, y).score(x, y), 1 - cross_val_score(tree, x, y, cv=LeaveOneOut()).mean()


def critical_bandwidth(x, k):
    def excess(h):
        density = np.exp(-0.5 * ((np.linspace(x.min() - 1, x.max() + 1, 20_000)[:, None] - x) / h) ** 2).sum(
            1
        )
        return np.sum(np.diff(np.sign(np.diff(density))) < 0) - k - 0.5

    return optimize.bisect(excess, 0.1, 10, xtol=1e-6)


def empirical_deviance(mean):
    d = treated - mean
    t = optimize.brentq(lambda t: np.sum(d / (1 + t * d)), -0.9999 / d.max(), -0.9999 / d.min())
    return 2 * np.log1p(t * d).sum()


def main():
    print("spline", spline([0.9, 5, 10, 15.6]))
    print("blocks", block_error(3))
    print("stump", stump())
    i = np.arange(100)
    print("bandwidth", critical_bandwidth(np.sin(i * i) + 8 * (i % 2), 2))
    print("likelihood", optimize.brentq(lambda mean: empirical_deviance(mean) - 1.5**2, 90, 150))


if __name__ == "__main__":
    main()
