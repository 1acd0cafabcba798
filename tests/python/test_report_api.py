"""duckdb_resample.report, on each kind of data and each version of DuckDB."""

import datetime
import gc
import sys

import duckdb
import pandas as pd
import polars as pl
import pytest
from conftest import ROOT, run
from installing import with_duckdb

sys.path.append(str(ROOT / "python"))
import duckdb_resample  # noqa: E402

ROWS = """
    SELECT i // 3 AS "user id", ['o''clock', 'B'][1 + i // 3 % 2] AS "group",
           DATE '2025-01-01' + (i // 3 % 2)::INT AS day, 5 + i // 3 % 2 + sin(i * i) AS x
    FROM range(600) r(i)"""
METRICS = ["avg(sum(x)) AS total", "p90(x) AS high"]
OPTIONS = {
    "compare": "group",
    "control": "o'clock",
    "cluster": "user id",
    "lower_is_better": ["high"],
    "segment": None,
}


def written(folder, name):
    duckdb.execute(f"COPY ({ROWS}) TO '{folder / name}'")
    return folder / name


LOADED = duckdb_resample.connect()
SOURCES = {
    "pandas": lambda folder: duckdb.sql(ROWS).df(),
    "Polars": lambda folder: duckdb.sql(ROWS).pl(),
    "lazy Polars": lambda folder: pl.scan_parquet(written(folder, "rows.parquet")),
    "a relation": lambda folder: duckdb.sql(ROWS),
    "a relation with the extension": lambda folder: LOADED.sql(ROWS),
    "a path": lambda folder: written(folder, "my rows.v2.parquet"),
    "a path as text": lambda folder: str(written(folder, "rows.csv")),
}


@pytest.mark.parametrize("source", SOURCES)
def test_each_kind_of_data_gives_a_relation_that_outlives_the_call(source, tmp_path):
    options = OPTIONS | {"margins": {"high": 2}, "shares": {"B": 1, "o'clock": 1}}
    report = duckdb_resample.report(SOURCES[source](tmp_path), METRICS, **options)
    gc.collect()
    totals = duckdb.sql(ROWS).df().groupby(["group", "user id"]).x.sum().groupby("group").mean()
    assert report.select("verdict, p_split").fetchall() == [("better", 1.0), ("no worse", 1.0)]
    assert report.df().estimate[0] == pytest.approx(totals["B"] - totals["o'clock"])


def test_a_frames_missing_values_are_null_and_a_date_may_be_the_control():
    days = [datetime.date(2025, 1, 1 + i % 2) for i in range(9)]
    frame = pd.DataFrame({"day": days, "x": [1, 2, 3, 5, 5, 8, None, None, float("nan")]})
    report = duckdb_resample.report(frame, {"the mean": "avg(x)"}, compare="day", control=days[1])
    assert report.select("metric, estimate, n, control").fetchall() == [("the mean", -2.0, 3, "2025-01-02")]


def test_an_unknown_option_is_refused():
    with pytest.raises(duckdb.Error, match="clusters"):
        duckdb_resample.report(duckdb.sql(ROWS), METRICS, clusters="day")


@pytest.mark.parametrize("version", ["1.4.5", "1.5.6", "2.0.0"])
def test_the_portable_build_gives_the_same_verdicts(version):
    script = f"""
import duckdb, duckdb_resample
loaded = duckdb_resample.connect()
for rows in (duckdb.sql({ROWS!r}), duckdb.sql({ROWS!r}).df(), loaded.sql({ROWS!r})):
    print(*duckdb_resample.report(rows, {METRICS!r}, **{OPTIONS!r}).df().verdict)
"""
    printed = run([sys.executable, "-c", script], cwd=ROOT / "python", env=with_duckdb(version))
    assert printed.splitlines() == ["better worse"] * 3
