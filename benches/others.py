"""A mean's interval in R's `boot`, and in DuckDB with no extension."""

import os
import shutil
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path

import pandas as pd
from contest import HEADER, SMALL, Job, Outcome, compare, load, make_rows
from measure import REPS, print_table, query, race

# The influence values are given, since boot.ci cannot estimate them from fewer replicates than rows.
R_SCRIPT = f"""
    library(boot)
    x <- scan(commandArgs(TRUE)[1], quiet = TRUE)
    run <- function(cores) {{
        fit <- boot(x, function(x, drawn) mean(x[drawn]), {REPS}, parallel = "multicore", ncpus = cores)
        boot.ci(fit, type = "bca", L = x - mean(x))
    }}
    cat(min(sapply(rep(c(1, {os.cpu_count()}), 3), function(cores) system.time(run(cores))[["elapsed"]])))
"""


def plain_sql(rows: pd.DataFrame) -> Callable[[], object]:
    draws = f"SELECT r, floor(random() * {len(rows)})::BIGINT AS row FROM range({REPS}) replicates(r), t"
    means = f"SELECT avg(x) AS mean FROM ({draws}) draws JOIN t ON t.rowid = draws.row GROUP BY r"
    return query(load(rows), f"SELECT quantile_cont(mean, [0.025, 0.975]) FROM ({means})")


PLAIN = Job("bca_ci, mean", "SELECT bca_ci(x) FROM t", "plain SQL, percentile limits", plain_sql)


def against_r() -> list[Outcome]:
    """R times itself, so that starting it and reading the data do not count."""
    has_boot = ["Rscript", "-e", "library(boot)"]
    if not shutil.which("Rscript") or subprocess.run(has_boot, capture_output=True).returncode:
        print("\nR's boot is left out, as it is not installed. On Debian it is r-cran-boot.")
        return []
    rows = make_rows(SMALL)
    with tempfile.TemporaryDirectory() as folder:
        script, data = Path(folder, "mean.R"), Path(folder, "x.txt")
        script.write_text(R_SCRIPT)
        rows.x.to_csv(data, index=False, header=False)
        theirs = float(subprocess.check_output(["Rscript", script, data]))
    [ours] = race(query(load(rows), PLAIN.sql))
    return [Outcome(PLAIN.name, "R's boot", SMALL, ours, theirs)]


def report() -> None:
    outcomes = [*against_r(), *compare([PLAIN], SMALL)]
    print_table("Against R and plain SQL", HEADER, (outcome.cells() for outcome in outcomes))
