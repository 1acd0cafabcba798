"""Jobs as SciPy does them, with each statistic vectorized over a batch of resamples."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from contest import Peer
from measure import REPS
from numpy.typing import NDArray
from scipy import stats

Array = NDArray[np.float64]


def batch(rows: pd.DataFrame) -> int:
    """Replicates per call of the statistic: enough to vectorize, few enough for the cache."""
    return max(1, 500_000 // len(rows))


def permutation(location: Callable[..., Array]) -> Peer:
    def difference(a: Array, b: Array, axis: int) -> Array:
        return location(a, axis=axis) - location(b, axis=axis)

    def prepare(rows: pd.DataFrame) -> Callable[[], object]:
        arms = [arm.to_numpy() for _, arm in rows.x.groupby(rows.arm)]
        return partial(stats.permutation_test, arms, difference, n_resamples=REPS, batch=batch(rows))

    return prepare


def bootstrap(statistic: Callable[..., object], *columns: str) -> Peer:
    """Percentile limits, which spare SciPy the jackknife of its BCa, whose time grows as n²."""
    return lambda rows: partial(
        stats.bootstrap,
        [rows[column].to_numpy(float) for column in columns],
        statistic,
        paired=len(columns) > 1,
        vectorized=True,
        method="percentile",
        n_resamples=REPS,
        batch=batch(rows),
    )


def trimmed_mean(x: Array, axis: int) -> object:
    return stats.trim_mean(x, 0.25, axis=axis)


def spearman(x: Array, y: Array, axis: int) -> object:
    return stats.pearsonr(stats.rankdata(x, axis=axis), stats.rankdata(y, axis=axis), axis=axis).statistic


def gini(x: Array, axis: int) -> object:
    n = x.shape[axis]
    return np.sort(x, axis=axis) @ np.arange(1.0 - n, n, 2) / (n * x.sum(axis=axis))


def auc(score: Array, label: Array, axis: int) -> object:
    positives, ranks = label.sum(axis=axis), (stats.rankdata(score, axis=axis) * label).sum(axis=axis)
    return (ranks - positives * (positives + 1) / 2) / (positives * (label.shape[axis] - positives))


def mean_over_median(x: Array, axis: int) -> object:
    return x.mean(axis=axis) / np.median(x, axis=axis)


def bootstrap_t(rows: pd.DataFrame) -> Callable[[], object]:
    centre = rows.x.mean()
    return bootstrap(lambda x, axis: (x.mean(axis=axis) - centre) / x.std(axis=axis), "x")(rows)
