"""The peak memory of the calls that keep no rows, on ten million rows and on a billion.

`STREAMED_ROWS` in the environment replaces the billion. The rows are made as they are read.
"""

import os

from growth import MEGABYTE, measure
from measure import duration, print_table

FEW, MANY = 10_000_000, int(os.environ.get("STREAMED_ROWS") or 1_000_000_000)
USERS, BLOCKS = 100_000, 1_000_000

LIFT = "compare := arm, control := 0, contrast := 'lift'"
CALLS = {
    "DuckDB's `stddev`": "stddev(x)",
    "A mean": "boot_ci(x)",
    "A proportion's test, in 5 strata": "boot_test(x > 9, compare := arm, strata := region)",
    "A weighted lift with a filter, in 5 strata": (
        f"boot_ci(x, 'avg(x) FILTER (WHERE x > 2)', {LIFT}, weight := w, strata := region)"
    ),
    "A mean and a ratio, in 5 strata and 7 segments": (
        f"boot_table(x, w, ['avg(x)', 'sum(x) / sum(y)'], {LIFT}, strata := region, segment := device)"
    ),
    "`share_test`": "share_test(arm)",
    "A mean, in clusters": "boot_ci(x, cluster := id)",
    "Revenue per user, with a covariate": (
        f"boot_ci(x, 'avg(sum(x))', {LIFT}, cluster := id, covariate := id % 101)"
    ),
}


def events(rows: int) -> str:
    """The values have Pareto's long tail. Threads share the blocks, so both sizes use as many threads."""
    return f"""
        WITH mixed AS (SELECT hash({BLOCKS} * b + a) AS h FROM blocks, range({rows // BLOCKS}) s(b))
        SELECT (h >> 44) % {USERS} AS id, (id & 1)::INT AS arm, (id % 5)::INT AS region,
               ((h >> 36) % 7)::INT AS device, sqrt(2 ** 32 / (1 + (h & 4294967295))) AS x,
               0.5 + (h >> 24 & 4095) / 1000 AS w
        FROM mixed"""


def report() -> None:
    def row(name: str, call: str) -> list[str]:
        blocks = f"RESET resample_reps; CREATE TABLE blocks AS FROM range({BLOCKS}) r(a)"
        (_, few), (time, many) = (measure(f"{blocks}; SELECT {call} FROM ({events(n)})") for n in (FEW, MANY))
        return [name, f"{few / MEGABYTE:.0f} MB", f"{many / MEGABYTE:.0f} MB", duration(time)]

    header = ["Call", f"{FEW:,} rows", f"{MANY:,} rows", "Time for those"]
    print_table("Peak memory of the default", header, (row(*call) for call in CALLS.items()))
