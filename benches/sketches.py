"""`boot_sketch` over Parquet files, against the same Poisson bootstrap in plain SQL."""

import tempfile
from pathlib import Path

from growth import MEGABYTE, measure
from measure import connect, duration, print_table, query, race

REPS = 1000
SKETCH = f"SELECT sketch_ci(boot_sketch(x, cluster := id, reps := {REPS})) FROM '{{}}'"
PLAIN = f"""
    SELECT quantile_cont(mean, [0.025, 0.975]) FROM (
        SELECT sum(w * x) / sum(w) AS mean FROM (
            SELECT r, x, hash(id, r) & 65535 AS u,
                   CASE WHEN u >= 41427 THEN 0 WHEN u >= 17317 THEN 1 WHEN u >= 5263 THEN 2
                        WHEN u >= 1244 THEN 3 WHEN u >= 240 THEN 4 WHEN u >= 39 THEN 5
                        WHEN u >= 5 THEN 6 WHEN u >= 1 THEN 7 ELSE 8 END AS w
            FROM '{{}}', range({REPS}) replicates(r)
        ) GROUP BY r
    )"""


def report() -> None:
    with tempfile.TemporaryDirectory() as folder:
        small, large = 983_040, 10**8
        paths = {n: Path(folder, f"{n}.parquet") for n in (small, large)}
        for n, path in paths.items():
            connect().execute(f"COPY (SELECT id, exp(random()) AS x FROM range({n}) t(id)) TO '{path}'")
        plain, sketch = race(*(query(connect(), sql.format(paths[small])) for sql in (PLAIN, SKETCH)))
        elapsed, peak = measure(SKETCH.format(paths[large]))

    def row(name: str, n: int, seconds: float) -> list[str]:
        speed = (plain / small) / (seconds / n)
        return [name, f"{n:,}", duration(seconds), f"{1e9 * seconds / n:,.0f} ns", f"{speed:.1f}x"]

    rows = [
        row("plain SQL", small, plain),
        row("`boot_sketch`", small, sketch),
        row("`boot_sketch`", large, elapsed),
    ]
    print_table(f"A mean with {REPS:,} Poisson replicates", ["By", "Rows", "Time", "Per row", "Speed"], rows)
    print(f"\nThe largest raises the process's peak by {peak / MEGABYTE:.0f} MB.")
