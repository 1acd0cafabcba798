"""The main jobs against the fastest tools that we know of, and other statistics against SciPy."""

from collections.abc import Callable, Iterator
from functools import partial

import by_scipy
import charts
import numpy as np
import pandas as pd
from contest import HEADER, LARGE, SMALL, Job, Outcome, Peer, compare
from foostrap import foostrap
from measure import REPS, print_table
from scipy import stats


def by_foostrap(statistic: str, columns: str | list[str]) -> Peer:
    return lambda rows: partial(
        foostrap, np.array(rows[columns], order="C"), statistic=statistic, boot_samples=REPS
    )


def foostrap_loop(rows: pd.DataFrame) -> Callable[[], object]:
    groups = [np.array(group) for _, group in rows.x.groupby(rows.k)]
    return lambda: [foostrap(group, boot_samples=REPS) for group in groups]


def foostrap_by_user(rows: pd.DataFrame) -> Callable[[], object]:
    """foostrap has no lift, so it gets the cheaper job: the difference between the arms' ratios."""

    def run() -> object:
        users = rows.groupby(["arm", "id"]).x.agg(["sum", "count"]).astype(float)
        arms = [np.array(users.loc[arm], order="C") for arm in (1, 0)]
        return foostrap(*arms, statistic="ratio", boot_samples=REPS)

    return run


def quantile_loop(rows: pd.DataFrame) -> Callable[[], object]:
    """SciPy would sort every resample of users again. This loop sorts once, and has no jackknife."""
    random = np.random.default_rng(0)

    def in_arm(arm: pd.DataFrame) -> object:
        arm = arm.sort_values("x")
        user, names = pd.factorize(arm.id)

        def place() -> int:
            draws = np.bincount(random.integers(len(names), size=len(names)), minlength=len(names))
            passed = draws[user].cumsum()
            return int(passed.searchsorted(int(0.95 * passed[-1])))

        return arm.x.to_numpy()[[place() for _ in range(REPS)]]

    return lambda: [in_arm(arm) for _, arm in rows.groupby("arm")]


def lstsq_loop(rows: pd.DataFrame) -> Callable[[], object]:
    x, y = (rows[name].to_numpy() for name in "xy")
    design = np.column_stack([np.ones(len(x)), x, np.log(x), np.sin(x), rows.arm, rows.id])
    random = np.random.default_rng(0)

    def replicate() -> object:
        drawn = random.integers(len(x), size=len(x))
        return np.linalg.lstsq(design[drawn], y[drawn])[0]

    return lambda: [replicate() for _ in range(REPS)]


JOBS = [
    Job("bca_ci, mean", "SELECT bca_ci(x) FROM t", "foostrap", by_foostrap("mean", "x")),
    Job("bca_ci, ratio", "SELECT bca_ci(x, y, 'ratio') FROM t", "foostrap", by_foostrap("ratio", ["x", "y"])),
    Job("bca_ci, corr", "SELECT bca_ci(x, y, 'corr') FROM t", "foostrap", by_foostrap("pearson", ["x", "y"])),
    Job("bca_ci, median", "SELECT bca_ci(x, 'median') FROM t", "foostrap", by_foostrap("quantile", "x")),
    Job("perm_test, means", "SELECT perm_test(x, arm) FROM t", "SciPy", by_scipy.permutation(np.mean)),
]
GROUPS = Job(
    "bca_ci, mean, groups of 100", "SELECT bca_ci(x) FROM t GROUP BY k", "a foostrap loop", foostrap_loop
)
LIFT = Job(
    "lift by cluster, ten rows a user",
    "SELECT bca_ci(x, compare := arm, contrast := 'lift', cluster := id) FROM t",
    "pandas, then foostrap",
    foostrap_by_user,
)
QUANTILE = Job(
    "p95 by cluster, ten rows a user",
    "SELECT bca_ci(x, 'p95', compare := arm, cluster := id) FROM t",
    "a NumPy loop",
    quantile_loop,
)
REGRESSION = Job(
    "boot_lm, five predictors",
    "SELECT boot_lm(y, {a: x, b: ln(x), c: sin(x), d: arm, e: id}) FROM t",
    "a NumPy lstsq loop",
    lstsq_loop,
)
SLOW = [
    Job(name, f"SELECT {call} FROM t", "SciPy", peer)
    for name, call, peer in [
        ("bca_ci, trimmed mean", "bca_ci(x, 'trimmed_mean')", by_scipy.bootstrap(by_scipy.trimmed_mean, "x")),
        ("bca_ci, Spearman", "bca_ci(x, y, 'spearman')", by_scipy.bootstrap(by_scipy.spearman, "x", "y")),
        ("bca_ci, MAD", "bca_ci(x, 'mad')", by_scipy.bootstrap(stats.median_abs_deviation, "x")),
        ("bca_ci, gini", "bca_ci(x, 'gini')", by_scipy.bootstrap(by_scipy.gini, "x")),
        ("bca_ci, AUC", "bca_ci(x, arm, 'auc')", by_scipy.bootstrap(by_scipy.auc, "x", "arm")),
        (
            "bca_ci, mean / median",
            "bca_ci(x, 'mean / median')",
            by_scipy.bootstrap(by_scipy.mean_over_median, "x"),
        ),
        ("perm_test, medians", "perm_test(x, arm, 'median')", by_scipy.permutation(np.median)),
        ("bootstrap-t, mean", "boot_ci(x, method := 'studentized')", by_scipy.bootstrap_t),
    ]
]


def report() -> None:
    plan = [
        (JOBS, SMALL),
        ([*JOBS, QUANTILE], LARGE),
        ([GROUPS], 1_000_000),
        ([LIFT], 10_000_019),
        ([REGRESSION], 100_003),
    ]
    outcomes: list[Outcome] = []

    def rows() -> Iterator[list[str]]:
        for outcome in (outcome for jobs, n in plan for outcome in compare(jobs, n)):
            outcomes.append(outcome)
            yield outcome.cells()

    print_table("Against the fastest peers", HEADER, rows())
    charts.speed(outcomes)


def report_slow_paths() -> None:
    outcomes = compare(SLOW, SMALL)
    print_table("Other statistics", HEADER, (outcome.cells() for outcome in outcomes))
