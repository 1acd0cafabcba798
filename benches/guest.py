"""How the extension behaves beside other queries, at a deadline, and when it is interrupted."""

import contextlib
import statistics
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

import duckdb
from measure import connect, duration, print_table

SMALL = "SELECT boot_se(i) FROM range(50000) r(i)"

LONG = {
    "One group of a million rows": "SELECT boot_se(i, reps := 20000) FROM range(1000000) r(i)",
    "Groups of 100 rows": "SELECT bca_ci(i) FROM range(5000000) r(i) GROUP BY i // 100",
    "Groups of 10,000 rows": "SELECT bca_ci(sin(i)) FROM range(10000000) r(i) GROUP BY i // 10000",
    "Frames of 10 rows": "SELECT bca_ci(i) OVER (ORDER BY i ROWS 9 PRECEDING) FROM range(500000) r(i)",
    "Frames of 100 rows, in 50 partitions": (
        "SELECT bca_ci(i) OVER (PARTITION BY i % 50 ORDER BY i ROWS 99 PRECEDING) FROM range(500000) r(i)"
    ),
    "Lists of 50 values": "SELECT list_boot_se(range(i, i + 50)) FROM range(2000000) r(i)",
    "One constant list": "SELECT list_boot_se(range(100000), reps := 200000)",
    "A sketch": "SELECT boot_sketch(i, cluster := i) FROM range(1000000000) r(i)",
}
AFTER = 1.0
"""The seconds that a long query runs before its deadline or its interrupt."""


def run_until_stopped(connection: duckdb.DuckDBPyConnection, sql: str) -> float:
    start = time.perf_counter()
    with contextlib.suppress(duckdb.InterruptException):
        connection.execute(f"SELECT max(answer) FROM ({sql}) t(answer)").fetchall()
    return time.perf_counter() - start


def small_query_time(connection: duckdb.DuckDBPyConnection) -> float:
    return statistics.median(run_until_stopped(connection, SMALL) for _ in range(9))


def rows() -> Iterator[list[str]]:
    for name, sql in LONG.items():
        small = connect()
        large = small.cursor()
        alone = small_query_time(small)

        with ThreadPoolExecutor(1) as pool:
            running = pool.submit(run_until_stopped, large, sql)
            time.sleep(AFTER)
            beside = small_query_time(small)
            large.interrupt()
            interrupted = time.perf_counter()
            running.result()
            after_interrupt = time.perf_counter() - interrupted

        large.execute(f"SET max_execution_time = {1000 * AFTER:.0f}")
        after_deadline = run_until_stopped(large, sql) - AFTER
        yield [name, f"{beside / alone:.1f}x", duration(after_deadline), duration(after_interrupt)]


def report() -> None:
    header = ["Long query", "A small one beside it, against alone", "Past its deadline", "After an interrupt"]
    print_table("Beside other queries", header, rows())
