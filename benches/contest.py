"""One job in this extension and in another tool, on the same data."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import duckdb
import numpy as np
import pandas as pd
from measure import connect, duration, query, race

SMALL, LARGE = 10_007, 1_000_003
HEADER = ["Job", "Rows", "Time", "Peer", "Its time", "Ratio"]

Peer = Callable[[pd.DataFrame], Callable[[], object]]
"""Takes the rows and prepares them, untimed. What it returns is timed."""


@dataclass
class Job:
    name: str
    sql: str
    peer_name: str
    peer: Peer


@dataclass
class Outcome:
    name: str
    peer_name: str
    rows: int
    ours: float
    theirs: float

    @property
    def ratio(self) -> float:
        return self.theirs / self.ours

    def cells(self) -> list[str]:
        ours, theirs = duration(self.ours), duration(self.theirs)
        return [self.name, f"{self.rows:,}", ours, self.peer_name, theirs, f"{self.ratio:.1f}x"]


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


def compare(jobs: Sequence[Job], n: int) -> Iterator[Outcome]:
    rows = make_rows(n)
    connection = load(rows)
    for job in jobs:
        job.peer(make_rows(300))()  # Warms the peer's JIT.
        yield Outcome(job.name, job.peer_name, n, *race(query(connection, job.sql), job.peer(rows)))
