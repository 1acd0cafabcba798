"""What a report and a plan cost, beside DuckDB's own work on the same rows."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from measure import RELEASE, connect, duration, print_table, query, race

EVENTS = """
    SELECT hash(i) % {users} AS user_id, ['A', 'B'][1 + (user_id % 2)::INT] AS variant,
           if(hash(i + 0.5) % 10 = 0, i % 97 + 0.5e0, 0) AS revenue, i % 13 = 0 AS clicked{more}
    FROM range({events}) r(i)"""
METRICS = ["avg(sum(revenue))", "avg(max(clicked))", "avg(count(*))"]
REPORT = f"FROM boot_report('{{}}', {METRICS}, compare := 'variant', control := 'A', cluster := 'user_id')"
TABLE = f"SELECT boot_table(t, {METRICS}, compare := variant, control := 'A', cluster := user_id) FROM t"
GROUP_BY = """
    SELECT variant, stddev(a), stddev(b::INT), stddev(c)
    FROM (SELECT variant, sum(revenue) AS a, max(clicked) AS b, count(*) AS c
          FROM t GROUP BY user_id, variant)
    GROUP BY variant"""
MANY = int(os.environ.get("EVENTS") or 500_000_000)


def events(count: int, users: int, width: int = 4) -> str:
    more = "".join(f", hash(i + {k}) % 1000 / 8 AS c{k}" for k in range(width - 4))
    return EVENTS.format(events=count, users=users, more=more)


def line(job: str, ours: float, other: str, theirs: float, aim: str) -> list[str]:
    return [job, duration(ours), other, duration(theirs), f"{ours / theirs:.2f}x", aim]


def times(folder: Path) -> Iterator[list[str]]:
    connection = connect().execute(f"RESET resample_reps; SET temp_directory = '{folder}'")
    paths = [folder / f"{width}.parquet" for width in (200, 4)]
    for path in paths:
        connection.sql(events(2_000_000, 100_000, int(path.stem))).write_parquet(str(path))
    wide, narrow = race(*(query(connection, REPORT.format(path)) for path in paths))
    yield line("A Parquet file of 200 columns", wide, "Its four used columns", narrow, "1.3x")

    connection.execute(f"CREATE TABLE past AS {events(5_000_000, 500_000)}")
    calls = ["boot_plan(revenue, 'avg(sum(x))', effect := 0.05,", "boot_ci(revenue, 'avg(sum(x))',"]
    plan, interval = race(
        *(query(connection, f"SELECT {call} cluster := user_id) FROM past") for call in calls)
    )
    yield line("`boot_plan` of revenue per user", plan, "`boot_ci`", interval, "about 1x")

    connection.execute("DROP TABLE past; SET memory_limit = '1GB'")
    connection.execute(f"CREATE VIEW t AS {events(MANY, MANY // 250)}")
    took = []
    for sql in (REPORT.format("t"), GROUP_BY):
        start = time.perf_counter()
        connection.execute(sql).fetchall()
        took.append(time.perf_counter() - start)
    yield line(f"{MANY:,} events, 250 a user, in 1 GB", took[0], "`GROUP BY`", took[1], "1.3x")


def peak_on_1_5(folder: Path, sql: str) -> float:
    """The megabytes that a query adds to its process at most."""
    script = f"""
import resource, duckdb_resample
connection = duckdb_resample.connect().execute("CREATE VIEW t AS FROM '{folder}/ten.parquet'")
before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
connection.execute({sql!r}).fetchall()
print((resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before) / 1024)
"""
    build = RELEASE.parent.parent
    paths = {"PYTHONPATH": os.pathsep.join(map(str, [build / "host-1.5.6", build.parent / "python"]))}
    # A shell in between keeps this process's own peak from being inherited.
    command = ["sh", "-c", '"$0" -c "$1"; true', sys.executable, script]
    return float(subprocess.check_output(command, env=os.environ | paths).split()[-1])


def report() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        print_table(
            "Reports and plans", ["Job", "Time", "Against", "Its time", "Ratio", "Aim"], times(folder)
        )
        connect().sql(events(6_000_000, 200_000, 10)).write_parquet(str(folder / "ten.parquet"))
        ours, theirs = (peak_on_1_5(folder, sql) for sql in (REPORT.format("t"), TABLE))
        row = [f"{ours:.0f} MB", f"{theirs:.0f} MB", f"{ours / theirs:.3f}", "0.1"]
        header = ["`boot_report`", "`boot_table`", "Ratio", "Aim"]
        print_table("Memory on DuckDB 1.5, for 6 million events of 200,000 users", header, [row])
