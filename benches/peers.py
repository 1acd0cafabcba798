"""The same jobs in this extension and in other tools, on the same data."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import duckdb
import numpy as np
import pandas as pd
from foostrap import foostrap
from measure import REPS, connect, duration, print_table, query_seconds, seconds
from numpy.typing import NDArray
from scipy import stats

Array = NDArray[np.float64]
SMALL, LARGE = 10_007, 1_000_003


@dataclass
class Job:
    name: str
    sql: str
    peer_name: str
    peer: Callable[[pd.DataFrame], Callable[[], object]]
    """Takes the rows and prepares them, untimed. What it returns is timed."""


def make_rows(n: int) -> pd.DataFrame:
    """Distinct lognormal values, two arms, groups of 100 and users with ten rows on average."""
    random = np.random.default_rng(n)
    x, user = random.lognormal(size=n), random.integers(max(n // 10, 20), size=n, dtype=np.int32)
    return pd.DataFrame(
        {"x": x, "y": x * random.lognormal(size=n), "arm": user % 2, "id": user, "k": np.arange(n) // 100}
    )


def load(rows: pd.DataFrame) -> duckdb.DuckDBPyConnection:
    connection = connect()
    connection.from_df(rows).create("t")
    return connection


def by_foostrap(statistic: str, columns: str | list[str]) -> Callable[[pd.DataFrame], Callable[[], object]]:
    return lambda rows: partial(
        foostrap, np.array(rows[columns], order="C"), statistic=statistic, boot_samples=REPS
    )


def batch(rows: pd.DataFrame) -> int:
    """Replicates per call of SciPy's statistic: enough to vectorize, few enough for the cache."""
    return max(1, 500_000 // len(rows))


def by_permutation(location: Callable[..., Array]) -> Callable[[pd.DataFrame], Callable[[], object]]:
    def difference(a: Array, b: Array, axis: int) -> Array:
        return location(a, axis=axis) - location(b, axis=axis)

    def prepare(rows: pd.DataFrame) -> Callable[[], object]:
        arms = [arm.to_numpy() for _, arm in rows.x.groupby(rows.arm)]
        return partial(stats.permutation_test, arms, difference, n_resamples=REPS, batch=batch(rows))

    return prepare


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
    Job("perm_test, means", "SELECT perm_test(x, arm) FROM t", "SciPy", by_permutation(np.mean)),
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
REGRESSION = Job(
    "boot_lm, five predictors",
    "SELECT boot_lm(y, {a: x, b: ln(x), c: sin(x), d: arm, e: id}) FROM t",
    "a NumPy lstsq loop",
    lstsq_loop,
)
HEADER = ["Job", "Rows", "Time", "Peer", "Its time", "Ratio"]


def compare(jobs: list[Job], n: int) -> Iterator[list[str]]:
    rows = make_rows(n)
    connection = load(rows)
    for job in jobs:
        job.peer(make_rows(300))()  # Warms the peer's JIT.
        ours, theirs = query_seconds(connection, job.sql), seconds(job.peer(rows))
        yield [job.name, f"{n:,}", duration(ours), job.peer_name, duration(theirs), f"{theirs / ours:.1f}x"]


def report() -> None:
    plan = [
        (JOBS, SMALL),
        (JOBS, LARGE),
        ([GROUPS], 1_000_000),
        ([LIFT], 10_000_019),
        ([REGRESSION], 100_003),
    ]
    print_table("Against the fastest peers", HEADER, (row for jobs, n in plan for row in compare(jobs, n)))


def report_expressions() -> None:
    connection = load(make_rows(LARGE))
    pairs = [
        ("ratio", "sum(x) / sum(y)"),
        ("var_pop(x)", "avg(x * x) - avg(x) ^ 2"),
        ("corr", "covar_pop(x, y) / (stddev_pop(x) * stddev_pop(y))"),
    ]

    def row(name: str, text: str) -> list[str]:
        # In turns, so that a slow spell of the machine falls on both.
        times = [query_seconds(connection, f"SELECT bca_ci(x, y, '{s}') FROM t") for s in (name, text) * 2]
        return [f"`{name}`", f"`{text}`", f"{min(times[1::2]) / min(times[::2]):.2f}x"]

    print_table(
        "Expressions against names", ["Name", "Expression", "Time ratio"], (row(*pair) for pair in pairs)
    )
