"""The queries that people run most: against DuckDB's own scan, and as they grow.

`QUERY` in the environment picks those whose names hold its text.
"""

import math
import os
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import duckdb
from growth import MEGABYTE, measure
from measure import connect, duration, print_table, query, race

MILLION = 1_000_000


@dataclass(frozen=True)
class Query:
    """A query of the table `t`."""

    name: str
    sql: str
    rows: int
    bytes_per_row: int = 8
    """What its input columns take."""


BY_USER = "compare := arm, cluster := id"
QUERIES = [
    Query("Default, mean", "SELECT boot_ci(x) FROM t", MILLION),
    Query("Default, ratio", "SELECT boot_ci(x, y, 'ratio') FROM t", MILLION, 16),
    Query("Default, lift", "SELECT boot_ci(x, compare := arm, contrast := 'lift') FROM t", MILLION, 12),
    Query("p95 by user", f"SELECT bca_ci(x, 'p95', {BY_USER}) FROM t", MILLION, 20),
    Query("p95 by user, tied", f"SELECT bca_ci(ms, 'p95', {BY_USER}) FROM t", MILLION, 20),
    Query("p95 in 8 strata", "SELECT bca_ci(x, 'p95', strata := region) FROM t", MILLION, 12),
    Query("1% trimmed mean", "SELECT bca_ci(x, 'trimmed_mean(x, 0.01)') FROM t", MILLION),
    Query("Permuted medians", "SELECT perm_test(x, arm, 'median') FROM t", 100_000, 12),
    Query("Permuted, studentized", "SELECT perm_test(x, arm, studentize := true) FROM t", MILLION, 12),
    Query("Blocks of 2", "SELECT boot_se(x, time := i, block := 2) FROM t", 100_000, 16),
    Query("Strata of 2", "SELECT bca_ci(x, strata := i // 2) FROM t", 100_000, 16),
    Query(
        "Groups of 10",
        "SELECT sum(r.se) FROM (SELECT bca_ci(x) AS r FROM t GROUP BY i // 10)",
        100_000,
        16,
    ),
    Query(
        "Wild, 60 terms, 50 clusters",
        """SELECT boot_lm(x, {treated: (i // 11 % 50 < 25 AND i % 11 > 5)::INT,
                              state: 's' || i // 11 % 50, year: 'y' || i % 11},
                          cluster := i // 11 % 50, scheme := 'wild') FROM t""",
        550,
        32,
    ),
]


def rows_sql(rows: int) -> str:
    """Lognormal values, also in whole milliseconds, from users who have ten rows on average."""
    return f"""
        WITH mixed AS (SELECT i, hash(i) // 2 AS h FROM range({rows}) t(i)),
        uniform AS (
            SELECT i, (hash(h + 1) % {max(rows // 10, 2)})::BIGINT AS id, (hash(h + 2) % 8)::INT AS region,
                   (hash(h + 3) + 0.5) / 2 ** 64 AS u, 2 * pi() * hash(h + 4) / 2 ** 64 AS angle
            FROM mixed)
        SELECT i, id, exp(sqrt(-2 * ln(u)) * cos(angle)) AS x, exp(0.5 * sqrt(-2 * ln(u)) * sin(angle)) AS y,
               round(50 * x) AS ms, (id % 2)::INT AS arm, region, if(y > 2.5, x, 0) AS revenue,
               'user-' || id AS short_text, md5(id::VARCHAR) AS long_text, md5(id::VARCHAR)::UUID AS uuid
        FROM uniform"""


@cache
def load(rows: int) -> duckdb.DuckDBPyConnection:
    return connect().execute(f"RESET resample_reps; CREATE TABLE t AS {rows_sql(rows)}")


def chosen() -> Iterator[Query]:
    return (one for one in QUERIES if os.environ.get("QUERY", "") in one.name)


def by_group(call: str) -> str:
    return f"max(r) FROM (SELECT {call} AS r FROM t GROUP BY id % 2000)"


PER_USER = "stddev(x) FROM (SELECT sum(revenue) AS x FROM t GROUP BY id)"
# A name, our query, DuckDB's own, and the most times as long that ours should take.
AGAINST_SCAN = [
    ("A mean", "boot_ci(x) FROM t", "stddev(x) FROM t", 1.5),
    (
        "A lift of sparse revenue",
        "boot_ci(revenue, compare := arm, contrast := 'lift') FROM t",
        "stddev(revenue) FROM t GROUP BY arm",
        2,
    ),
    ("Revenue per user", "boot_ci(revenue, 'avg(sum(x))', cluster := id) FROM t", PER_USER, 1.5),
    ("2,000 groups", by_group("boot_ci(x).se"), by_group("stddev(x)"), 5),
    ("`stddev`", "boot_ci(x, 'stddev') FROM t", "stddev(x) FROM t", 10),
    ("`corr`", "boot_ci(x, y, 'corr') FROM t", "corr(x, y) FROM t", 10),
    ("`boot_lm`, two predictors", "boot_lm(x, {y: y, i: i}) FROM t", "regr_slope(x, y) FROM t", 20),
]


def report_scan() -> None:
    def ratio(ours: str, plain: str, rows: int) -> list[str]:
        times = race(*(query(load(rows), f"SELECT {call}") for call in (ours, plain)))
        return [duration(times[0]), f"{times[0] / times[1]:.1f}x"]

    rows = (
        [name, *ratio(ours, plain, 2 * MILLION), *ratio(ours, plain, 10 * MILLION), f"{aim}x"]
        for name, ours, plain, aim in AGAINST_SCAN
    )
    header = ["The default for", "2 million rows", "Over DuckDB's", "10 million", "Over DuckDB's", "Aim"]
    print_table("The default against a scan", header, rows)


def report_ids() -> None:
    connection, columns = load(MILLION), ["id", "short_text", "long_text", "uuid"]

    def row(call: str) -> list[str]:
        calls = (f"SELECT {call.format(f'compare := arm, cluster := {column}')} FROM t" for column in columns)
        whole, *others = race(*(query(connection, sql) for sql in calls))
        return [f"`{call.format('...')}`", duration(whole), *(f"{other / whole:.2f}x" for other in others)]

    header = ["Call by user", "Whole numbers", "Text of 10 characters", "Text of 32", "UUID"]
    print_table("Cluster ids", header, map(row, ["bca_ci(x, 'p95', {})", "bca_ci(x, {})", "boot_ci(x, {})"]))


def report_checks() -> None:
    """A BLOB id takes the same way as a text, except that its spelling is not checked."""
    texts = {
        "`user-123`": "'user-' || {}",
        "A UUID as text": "md5({}::VARCHAR)::UUID::VARCHAR",
        "A token of both cases": "left(to_base64(unhex(md5({}::VARCHAR))), 14)",
        "`Ann Lee 123`": "'Ann Lee ' || {}",
    }
    connection = load(MILLION)

    def overhead(text: str) -> str:
        columns = f"x, hash({text}) % 2 AS arm, {text} AS as_text, encode({text}) AS as_blob"
        connection.execute(f"CREATE OR REPLACE TABLE named AS SELECT {columns} FROM t")
        call = "SELECT boot_ci(x, 'avg(sum(x))', compare := arm, cluster := {}) FROM named"
        checked, unchecked = race(*(query(connection, call.format(ids)) for ids in ("as_text", "as_blob")))
        return f"{checked / unchecked:.2f}x"

    rows = ([name, *(overhead(text.format(unit)) for unit in ("id", "i"))] for name, text in texts.items())
    print_table(
        "Revenue per user, with and without checks on the ids", ["Ids", "Ten rows each", "One row each"], rows
    )


def report_growth() -> None:
    """Memory is measured at ten million rows, as below that the process's own swamps it. The
    slowest queries then draw 200 replicates, which take as much as any number."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "rows.parquet")
        columns = "i, id, x, y, ms, arm, region"
        connect().execute(f"COPY (SELECT {columns} FROM ({rows_sql(10 * MILLION)})) TO '{path}'")

        def row(one: Query) -> list[str]:
            small, large = race(*(query(load(times * one.rows), one.sql) for times in (1, 10)))
            allowed = 10 * math.log(10 * one.rows) / math.log(one.rows)
            cells = [one.name, f"{one.rows:,}", duration(small), f"{large / small:.1f}x", f"{allowed:.1f}x"]
            if one.rows < 100_000 or one.name.startswith("Default"):
                return [*cells, "", ""]
            _, peak = measure(f"SET resample_reps = 200; WITH t AS (FROM '{path}') {one.sql}")
            return [*cells, f"{peak / MEGABYTE:.0f} MB", f"{peak / (10 * MILLION * one.bytes_per_row):.1f}x"]

        header = [
            "Query",
            "Rows",
            "Time",
            "At ten times the rows",
            "n log n",
            "Peak memory",
            "Over the input",
        ]
        print_table("Growth and memory", header, map(row, chosen()))
