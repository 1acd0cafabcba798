"""What the benchmarks and the studies share: a connection, timing, and the printing of tables."""

import math
import os
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

import duckdb

RELEASE = Path(__file__).resolve().parent.parent / "build/release/resample.duckdb_extension"
EXTENSION = Path(os.environ.get("EXTENSION") or RELEASE)
REPS = 2000


def connect() -> duckdb.DuckDBPyConnection:
    connection = duckdb.connect(config={"allow_unsigned_extensions": "true"})
    connection.load_extension(str(EXTENSION.resolve()))
    connection.execute(f"SET resample_reps = {REPS}; SET enable_progress_bar = false")
    return connection


def race(*jobs: Callable[[], object]) -> list[float]:
    """Each job's least wall-clock time. They take turns, so that a slow spell falls on all of them.

    A turn is as many runs as start within a second. There are five, or as many as start within 45 s.
    """
    best, began = [math.inf] * len(jobs), time.perf_counter()
    for _ in range(5):
        for index, job in enumerate(jobs):
            times: list[float] = []
            while sum(times) < 1:
                start = time.perf_counter()
                job()
                times.append(time.perf_counter() - start)
            best[index] = min(best[index], *times)
        if time.perf_counter() - began > 45:
            break
    return best


def query(connection: duckdb.DuckDBPyConnection, sql: str) -> Callable[[], object]:
    return lambda: connection.execute(sql).fetchall()


def duration(value: float) -> str:
    return f"{value:.3g} s" if value >= 1 else f"{1000 * value:.3g} ms"


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Prints a Markdown table, each row as soon as it is measured."""
    print(f"\n## {title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(row)} |", flush=True)
