"""Time and peak memory as rows grow. Each query runs in a process of its own."""

import math
import multiprocessing
import resource
import sys
import tempfile
import time
from pathlib import Path

from measure import connect, duration, print_table

MEGABYTE = 1e6


def peak_bytes() -> int:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def run_alone(sql: str) -> tuple[float, int]:
    connection = connect()
    connection.execute("SET enable_external_file_cache = false")
    before, start = peak_bytes(), time.perf_counter()
    connection.execute(sql).fetchall()
    return time.perf_counter() - start, peak_bytes() - before


def measure(sql: str) -> tuple[float, int]:
    """The seconds that `sql` takes, and the bytes by which it raises the process's peak."""
    # A server started while this process is small keeps our own peak out of the child's.
    with multiprocessing.get_context("forkserver").Pool(1) as pool:
        return pool.apply(run_alone, (sql,))


def write_rows(folder: str, n: int) -> str:
    path = Path(folder, f"{n}.parquet")
    if not path.exists():
        connect().execute(
            f"""COPY (SELECT exp(random()) AS x, exp(random()) AS y, (i % 2)::INT AS arm
                      FROM range({n}) t(i)) TO '{path}'"""
        )
    return f"'{path}'"


def report() -> None:
    with tempfile.TemporaryDirectory() as folder:

        def memory(call: str, bytes_per_row: int) -> list[str]:
            _, peak = measure(f"SELECT {call} FROM {write_rows(folder, 10_000_000)}")
            return [f"`{call}`", f"{peak / MEGABYTE:.0f} MB", f"{peak / (1e7 * bytes_per_row):.1f}x"]

        calls = [
            ("bca_ci(x)", 8),
            ("bca_ci(x, 'median')", 8),
            ("bca_ci(x, y, 'corr')", 16),
            ("perm_test(x, arm)", 12),
        ]
        header = ["Call", "Peak memory", "Over the input columns"]
        print_table("Memory at 10 million rows", header, (memory(*call) for call in calls))

        def growth(n: int) -> list[str]:
            elapsed, peak = measure(f"SELECT bca_ci(x) FROM {write_rows(folder, n)}")
            per_row = [f"{1e9 * elapsed / (n * math.log2(n)):.1f} ns", f"{peak / n:.0f}"]
            return [f"{n:,}", duration(elapsed), f"{peak / MEGABYTE:,.0f} MB", *per_row]

        header = ["Rows", "Time", "Peak memory", "Time / (n log₂ n)", "Bytes / n"]
        print_table("Growth of `bca_ci(x)`", header, map(growth, [10**6, 10**7, 10**8]))
