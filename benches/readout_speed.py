"""`boot_table` on 12 metrics in 4 arms, by user, against tea-tasting."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import duckdb
import numpy as np
import pandas as pd
import tea_tasting
from measure import connect, duration, print_table, query, race

USERS = 100_000
EVENTS_PER_USER = 10
ARMS = "ABCD"


@dataclass(frozen=True)
class Metric:
    """The mean of a value for each user, or the ratio of two such values' totals."""

    name: str
    above: str
    below: str | None = None

    def statistic(self) -> str:
        return f"{self.above} / {self.below}" if self.below else f"avg({self.above})"


SHARED = [
    Metric("revenue", "sum(revenue)"),
    Metric("conversion", "max(bought)"),
    Metric("orders", "sum(bought)"),
    Metric("visits", "count(*)"),
    Metric("pages", "sum(pages)"),
    Metric("minutes", "sum(minutes)"),
    Metric("clicked", "max(click)"),
]
EVENT_COLUMNS = ["revenue", "bought", "pages", "minutes", "click", "ms", "failed"]
MIXES = {
    "12 values per user": [
        *SHARED,
        Metric("clicks", "sum(click)"),
        Metric("errors", "sum(failed)"),
        Metric("longest_visit", "max(minutes)"),
        Metric("waiting", "sum(ms)"),
        Metric("slowest", "max(ms)"),
    ],
    "7 of those, and 5 ratios of events": [
        *SHARED,
        Metric("order_value", "sum(revenue)", "sum(bought)"),
        Metric("click_rate", "sum(click)", "count(*)"),
        Metric("pages_per_visit", "sum(pages)", "count(*)"),
        Metric("latency", "sum(ms)", "count(*)"),
        Metric("error_rate", "sum(failed)", "count(*)"),
    ],
    "12 means and ratios of events": [
        *(Metric(name, f"sum({name})", "count(*)") for name in EVENT_COLUMNS),
        Metric("minutes_per_page", "sum(minutes)", "sum(pages)"),
        Metric("revenue_per_page", "sum(revenue)", "sum(pages)"),
        Metric("clicks_per_minute", "sum(click)", "sum(minutes)"),
        Metric("waiting_per_page", "sum(ms)", "sum(pages)"),
        Metric("pages_per_minute", "sum(pages)", "sum(minutes)"),
    ],
}


def make_events(users: int) -> pd.DataFrame:
    """About a fifth of the users buy, and what they spend is lognormal."""
    random, rows = np.random.default_rng(0), users * EVENTS_PER_USER
    user = random.integers(users, size=rows)
    habit = random.gamma(4, 0.25, users)[user]
    bought = random.random(rows) < 0.025 * habit
    return pd.DataFrame(
        {
            "user_id": user,
            "arm": pd.Categorical.from_codes(
                random.integers(len(ARMS), size=users)[user], pd.Index(list(ARMS))
            ),
            "revenue": bought * random.lognormal(3, 0.8, rows),
            "bought": bought.astype(int),
            "pages": 1 + random.poisson(3 * habit),
            "minutes": habit * random.exponential(4, rows),
            "click": (random.random(rows) < 0.1 * habit).astype(int),
            "ms": random.lognormal(4, 0.5, rows),
            "failed": (random.random(rows) < 0.02).astype(int),
        }
    )


def column(part: str) -> str:
    """The name for one of a user's values, such as `sum_pages`."""
    return re.sub(r"\W+", "_", part).strip("_")


def parts(metrics: list[Metric]) -> list[str]:
    return sorted({part for metric in metrics for part in (metric.above, metric.below) if part})


def grouped(metrics: list[Metric]) -> str:
    values = ", ".join(f"{part} AS {column(part)}" for part in parts(metrics))
    return f"SELECT arm, {values} FROM events GROUP BY user_id, arm"


def one_call(metrics: list[Metric], options: str = "") -> str:
    texts = [f"{metric.statistic()} AS {metric.name}" for metric in metrics]
    design = "compare := arm, control := 'A', contrast := 'lift', cluster := user_id"
    return f"SELECT boot_table(events, {texts}, {design}{options}) FROM events"


def by_tea_tasting(metrics: list[Metric], connection: duckdb.DuckDBPyConnection) -> Callable[[], object]:
    """It gives Student's limits from sums that DuckDB makes, and then Holm's adjustment."""
    ratios = {
        metric.name: tea_tasting.RatioOfMeans(column(metric.above), metric.below and column(metric.below))
        for metric in metrics
    }
    experiment = tea_tasting.Experiment(dict(ratios), variant="arm")

    def run() -> object:
        results = experiment.analyze(connection.sql(grouped(metrics)), control="A", all_variants=True)
        return tea_tasting.adjust_fwer(results)

    return run


def load(events: pd.DataFrame) -> duckdb.DuckDBPyConnection:
    connection = connect().register("frame", events)
    return connection.execute("RESET resample_reps; CREATE TABLE events AS FROM frame")


def compare(name: str, events: pd.DataFrame) -> Iterator[list[str]]:
    metrics, ours = MIXES[name], load(events)
    jobs = {
        "`boot_table`": query(ours, one_call(metrics)),
        "`boot_table(reps := 2000)`": query(ours, one_call(metrics, ", reps := 2000")),
        "tea-tasting on DuckDB": by_tea_tasting(metrics, ours),
    }
    times = race(*jobs.values())
    for job, time in zip(jobs, times, strict=True):
        yield [name, job, duration(time), f"{time / times[0]:.1f}x"]


def report() -> None:
    events = make_events(USERS)
    rows = (row for name in MIXES for row in compare(name, events))
    print_table("A readout in 4 arms", ["Metrics", "By", "Time", "Over that of `boot_table`"], rows)
