"""Timing, and the printing of tables."""

import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

import duckdb

EXTENSION = Path(__file__).resolve().parent.parent / "build/release/resample.duckdb_extension"
REPS = 2000


def connect() -> duckdb.DuckDBPyConnection:
    connection = duckdb.connect(config={"allow_unsigned_extensions": "true"})
    connection.load_extension(str(EXTENSION))
    connection.execute(f"SET resample_reps = {REPS}; SET enable_progress_bar = false")
    return connection


def seconds(job: Callable[[], object]) -> float:
    """The least wall-clock time of up to 15 runs, as many as fit in three seconds."""
    times: list[float] = []
    while len(times) < 15 and sum(times) < 3:
        start = time.perf_counter()
        job()
        times.append(time.perf_counter() - start)
    return min(times)


def query_seconds(connection: duckdb.DuckDBPyConnection, sql: str) -> float:
    return seconds(lambda: connection.execute(sql).fetchall())


def duration(value: float) -> str:
    return f"{value:.3g} s" if value >= 1 else f"{1000 * value:.3g} ms"


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Prints a Markdown table, each row as soon as it is measured."""
    print(f"\n### {title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(row)} |", flush=True)
