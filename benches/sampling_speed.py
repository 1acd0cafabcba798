"""The speed of crossed clusters, replicate weights, fixed effects and ratings, each on a million rows."""

import shutil
import subprocess
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import duckdb
import numpy as np
import pyfixest
from growth import MEGABYTE, measure
from measure import connect, duration, print_table, query, race
from scipy import sparse
from sklearn.linear_model import LogisticRegression

ROWS, REPLICATES, MODELS, REFITS = 1_000_000, 80, 200, 100
TIMED_REFITS = 3

PANEL = """
    SELECT *, x / 2 + sin(u * u) + cos(item * item) + random() AS y
    FROM (SELECT hash(i) % 10000 AS u, hash(i + 0.5) % 1000 AS item, sin(u) + cos(item) + random() AS x,
                 random() AS z FROM range({}) r(i))"""
ABSORB = "boot_lm(y, {x: x, z: z}, absorb := {u: u, item: item}, cluster := u)"
WEIGHTS = [
    f"(w * (0.3e0 + hash(i * {REPLICATES} + {r}) % 3 * 0.7e0))::INT AS w{r}" for r in range(REPLICATES)
]
SURVEY = f"""
    SELECT hash(i) % 50 AS state, exp(3 * random()) AS x, 1 + hash(i + 0.5) % 200 AS w, {", ".join(WEIGHTS)}
    FROM range({{}}) r(i)"""
BY_STATE = f"""boot_table(x, {{segment: state, weight: w, replicate_weights: [*COLUMNS('^w[0-9]+$')],
                              replicate_scale: 4 / {REPLICATES}}})"""
VOTES = f"""
    SELECT (hash(i) % {MODELS})::INT AS a, ((a + 1 + hash(i + 0.5) % {MODELS - 1}) % {MODELS})::INT AS b,
           random() < 1 / (1 + exp((b - a) / 100)) AS a_won FROM range({ROWS}) r(i)"""

R_SCRIPT = f"""
    suppressMessages(library(survey))
    rows <- read.csv(commandArgs(TRUE)[1], colClasses = "numeric")
    design <- svrepdesign(data = rows[1:3], weights = ~w, repweights = rows[-(1:3)], type = "other",
                          scale = 4 / {REPLICATES}, rscales = 1, mse = TRUE, degf = {REPLICATES - 1})
    cat(system.time(svyby(~x, ~state, design, svymean))[["elapsed"]])
"""


def load(rows: str) -> duckdb.DuckDBPyConnection:
    return connect().execute(f"RESET resample_reps; CREATE TABLE t AS {rows}")


def line(job: str, ours: float, other: str, theirs: float, aim: str) -> list[str]:
    return [job, duration(ours), other, duration(theirs), f"{theirs / ours:.2f}x", aim]


def panels() -> Iterator[list[str]]:
    connection = load(PANEL.format(ROWS))
    calls = ["boot_ci(y, cluster := u, crossed := item)", "boot_ci(y, cluster := u)", ABSORB]
    crossed, clustered, absorbed = (query(connection, f"SELECT {call} FROM t") for call in calls)
    ours, theirs = race(crossed, clustered)
    yield line("A crossed mean", ours, "One `cluster`", theirs, "0.33x")
    frame = connection.sql("FROM t").df()
    ours, theirs = race(absorbed, lambda: pyfixest.feols("y ~ x + z | u + item", frame, vcov={"CRV1": "u"}))
    yield line("`boot_lm`, absorbing 10,000 and 1,000 levels", ours, "pyfixest", theirs, "1x")


def survey() -> Iterator[list[str]]:
    """R times itself, and neither reading the data nor making its design counts."""
    has_survey = ["Rscript", "-e", "library(survey)"]
    if not shutil.which("Rscript") or subprocess.run(has_survey, capture_output=True).returncode:
        yield ["Replicate weights are left out, as R's `survey` is not installed", *[""] * 5]
        return
    connection = load(SURVEY.format(ROWS))
    with tempfile.TemporaryDirectory() as folder:
        script, data = Path(folder, "survey.R"), Path(folder, "rows.csv")
        script.write_text(R_SCRIPT)
        connection.table("t").write_csv(str(data))
        theirs = float(subprocess.check_output(["Rscript", script, data]))
    [ours] = race(query(connection, f"SELECT {BY_STATE} FROM t"))
    yield line(f"{REPLICATES} replicate weights, 50 segments", ours, "R's `survey`", theirs, "20x")


def ratings() -> list[str]:
    """The refits are of resampled votes, in a sparse matrix. A few are timed, and stand for all."""
    connection, random = load(VOTES), np.random.default_rng(0)
    a, b, won = (np.asarray(column) for column in connection.sql("FROM t").fetchnumpy().values())
    cells = (np.tile(np.arange(ROWS), 2), np.concatenate([a, b]))
    sides = sparse.csr_array((np.repeat([1.0, -1.0], ROWS), cells))
    start = time.perf_counter()
    for drawn in random.integers(ROWS, size=(TIMED_REFITS, ROWS)):
        LogisticRegression(C=np.inf, fit_intercept=False).fit(sides[drawn], won[drawn])
    theirs = (time.perf_counter() - start) * REFITS / TIMED_REFITS
    [ours] = race(query(connection, "SELECT boot_ratings(a, b, a_won) FROM t"))
    return line(f"`boot_ratings`, {MODELS} models", ours, f"{REFITS} refits by scikit-learn", theirs, "20x")


def memory(job: str, call: str, rows: str) -> list[str]:
    queries = (f"RESET resample_reps; SELECT {call} FROM ({rows.format(n)})" for n in (ROWS, 4 * ROWS))
    return [job, *(f"{measure(sql)[1] / MEGABYTE:.0f} MB" for sql in queries)]


def report() -> None:
    header = ["Job", "Time", "Against", "Its time", "Speed", "Aim"]
    print_table("Other designs, on a million rows", header, [*panels(), *survey(), ratings()])
    jobs = [("Replicate weights", BY_STATE, SURVEY), ("Fixed effects", ABSORB, PANEL)]
    print_table(
        "Their peak memory", ["Job", "A million rows", "Four million"], (memory(*job) for job in jobs)
    )
