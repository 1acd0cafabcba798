"""How often `boot_ci`'s default and SciPy's BCa cover the truth, on the same samples."""

import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from typing import Any

import charts
import numpy as np
import pandas as pd
from measure import connect, print_table
from numpy.typing import NDArray
from scipy import stats

Array = NDArray[np.float64]
Draw = Callable[[np.random.Generator, tuple[int, int]], list[Array]]
LEVEL, REPS = 0.95, 999
TRIALS = {10: 1000, 30: 1000, 100: 1000, 1000: 400}
"""The number of samples of each size."""


@dataclass
class Statistic:
    arguments: str
    function: Callable[..., object]
    two_arms: bool = False


@dataclass
class Case:
    name: str
    statistic: Statistic
    truth: float
    draw: Draw
    """Gives one or two columns, each with a row per sample."""


def correlation(x: Array, y: Array, axis: int) -> Array:
    return np.asarray(np.mean(stats.zscore(x, axis) * stats.zscore(y, axis), axis))


MEAN = Statistic("x", np.mean)
VARIANCE = Statistic("x, 'var'", partial(np.var, ddof=1))
MEDIAN = Statistic("x, 'median'", np.median)
P90 = Statistic("x, 'p90'", partial(np.quantile, q=0.9))
RATIO = Statistic("x, y, 'ratio'", lambda x, y, axis: x.sum(axis) / y.sum(axis))
CORRELATION = Statistic("x, y, 'corr'", correlation)
DIFFERENCE = Statistic("x, compare := arm", lambda x, y, axis: y.mean(axis) - x.mean(axis), True)
LIFT = Statistic(
    "x, compare := arm, contrast := 'lift'", lambda x, y, axis: y.mean(axis) / x.mean(axis) - 1, True
)
MEDIANS = Statistic(
    "x, 'median', compare := arm", lambda x, y, axis: np.median(y, axis) - np.median(x, axis), True
)


def independent(*laws: Any) -> Draw:
    return lambda random, shape: [law.rvs(size=shape, random_state=random).astype(float) for law in laws]


def combined(combine: Callable[[Array, Array], list[Array]], *laws: Any) -> Draw:
    return lambda random, shape: combine(*independent(*laws)(random, shape))


def mixed(x: Array, noise: Array) -> list[Array]:
    """A pair whose correlation is 0.6."""
    return [x, 0.6 * x + 0.8 * noise]


NORMAL, LOGNORMAL, EXPONENTIAL = stats.norm(), stats.lognorm(1), stats.expon()
ROOT_E = np.exp(0.5)
CASES = [
    Case("mean, normal", MEAN, 0, independent(NORMAL)),
    Case("mean, lognormal", MEAN, ROOT_E, independent(LOGNORMAL)),
    Case("mean, t with 3 d.f.", MEAN, 0, independent(stats.t(3))),
    Case("mean, Poisson(2)", MEAN, 2, independent(stats.poisson(2))),
    Case("mean, 70% zeros", MEAN, 0.3, combined(lambda x, y: [x * y], stats.bernoulli(0.3), EXPONENTIAL)),
    Case("proportion 0.1", Statistic("x = 1", np.mean), 0.1, independent(stats.bernoulli(0.1))),
    Case("ratio, skewed", RATIO, ROOT_E, combined(lambda x, y: [x * y, y], LOGNORMAL, stats.gamma(2))),
    Case("variance, normal", VARIANCE, 1, independent(NORMAL)),
    Case("variance, exponential", VARIANCE, 1, independent(EXPONENTIAL)),
    Case("correlation, normal", CORRELATION, 0.6, combined(mixed, NORMAL, NORMAL)),
    Case("correlation, exponential", CORRELATION, 0.6, combined(mixed, EXPONENTIAL, EXPONENTIAL)),
    Case("median, lognormal", MEDIAN, 1, independent(LOGNORMAL)),
    Case("p90, lognormal", P90, LOGNORMAL.ppf(0.9), independent(LOGNORMAL)),
    Case("difference, lognormal", DIFFERENCE, 0.5 * ROOT_E, independent(LOGNORMAL, stats.lognorm(1, 0, 1.5))),
    Case("lift, exponential", LIFT, 0.2, independent(EXPONENTIAL, stats.expon(0, 1.2))),
    Case("difference of medians", MEDIANS, 0.5, independent(LOGNORMAL, stats.lognorm(1, 0, 1.5))),
]


def samples(index: int, n: int) -> list[Array]:
    return CASES[index].draw(np.random.default_rng([index, n]), (TRIALS[n], n))


def by_scipy(index: int, n: int) -> Array:
    """A pair of limits for each sample; NaN where SciPy finds none."""
    statistic = CASES[index].statistic
    bootstrap = partial(
        stats.bootstrap, n_resamples=REPS, vectorized=True, paired=not statistic.two_arms, rng=n
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        results = (bootstrap(data, statistic.function) for data in zip(*samples(index, n), strict=True))
        return np.array([result.confidence_interval for result in results])


def by_extension(index: int, n: int) -> Array:
    statistic, columns = CASES[index].statistic, samples(index, n)
    rows = pd.DataFrame(
        {"trial": np.arange(TRIALS[n]).repeat(n), "x": columns[0].ravel(), "y": columns[-1].ravel()}
    )
    if statistic.two_arms:
        rows = pd.concat([rows.assign(arm=0), rows.assign(arm=1, x=rows.y)])
    intervals = f"SELECT trial, boot_ci({statistic.arguments}, reps := {REPS}) AS ci FROM rows GROUP BY trial"
    query = f"SELECT ci.lower, ci.upper FROM ({intervals}) ORDER BY trial"
    return np.asarray(connect().register("rows", rows).sql(query).df(), dtype=float)


def score(index: int, n: int, theirs: Array) -> dict[str, object]:
    truth, ours = CASES[index].truth, by_extension(index, n)
    auto, scipy = (np.mean((limits[:, 0] <= truth) & (truth <= limits[:, 1])) for limits in (ours, theirs))
    width = np.nanmedian(np.diff(ours)) / np.nanmedian(np.diff(theirs))
    return {"case": CASES[index].name, "n": n, "auto": auto, "scipy": scipy, "width": width}


def report() -> None:
    cells = [(index, n) for index in range(len(CASES)) for n in TRIALS]
    with ProcessPoolExecutor() as pool:
        theirs = list(pool.map(by_scipy, *zip(*cells, strict=True)))
    scores = pd.DataFrame(score(index, n, limits) for (index, n), limits in zip(cells, theirs, strict=True))
    print_table(
        "Coverage in percent, auto / SciPy's BCa, and auto's relative width",
        ["Statistic and data", *(f"n = {n}" for n in TRIALS)],
        (
            [
                str(name),
                *(f"{100 * c.auto:.0f} / {100 * c.scipy:.0f}, {c.width:.2f}x" for c in case.itertuples()),
            ]
            for name, case in scores.groupby("case", sort=False)
        ),
    )
    auto, scipy = (100 * (LEVEL - scores[side]).clip(lower=0).mean() for side in ("auto", "scipy"))
    print(f"\nMean shortfall: auto {auto:.2f} points, SciPy {scipy:.2f}, a ratio of {auto / scipy:.2f}.")
    print(f"Relative width: median {scores.width.median():.2f}x, mean {scores.width.mean():.2f}x.")
    charts.coverage(scores, LEVEL)
