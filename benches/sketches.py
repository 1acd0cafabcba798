"""`boot_sketch` over Parquet files, against the same Poisson bootstrap in plain SQL."""

import tempfile
from pathlib import Path

from growth import MEGABYTE, measure
from measure import connect, duration, print_table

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

        def row(name: str, query: str, n: int) -> list[str]:
            path = Path(folder, f"{n}.parquet")
            if not path.exists():
                connect().execute(f"COPY (SELECT id, exp(random()) AS x FROM range({n}) t(id)) TO '{path}'")
            elapsed, peak = measure(query.format(path))
            return [
                name,
                f"{n:,}",
                duration(elapsed),
                f"{1e9 * elapsed / n:,.0f} ns",
                f"{peak / MEGABYTE:.0f} MB",
            ]

        plan = [
            ("plain SQL", PLAIN, 983_040),
            ("`boot_sketch`", SKETCH, 983_040),
            ("`boot_sketch`", SKETCH, 10**8),
        ]
        header = ["By", "Rows", "Time", "Per row", "Peak memory"]
        print_table(f"A mean with {REPS:,} Poisson replicates", header, (row(*step) for step in plan))
