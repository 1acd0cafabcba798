"""The extension against itself, and against what the machine can do."""

import math
import subprocess

from contest import LARGE, load, make_rows
from measure import REPS, duration, print_table, query, race


def report_floor() -> None:
    connection = load(make_rows(LARGE))
    connection.execute("SET threads = 1")
    floor, ours = math.inf, math.inf
    for _ in range(3):
        bare_loop = ["cargo", "bench", "--quiet", "--locked", "--bench", "floor", "--", str(LARGE * REPS)]
        floor = min(floor, float(subprocess.check_output(bare_loop)))
        ours = min(ours, *race(query(connection, "SELECT bca_ci(x) FROM t")))
    per_draw = [f"{1e9 * seconds / (LARGE * REPS):.2f} ns" for seconds in (ours, floor)]
    header = ["The whole of `bca_ci(x)`", "The floor", "Ratio"]
    print_table("A draw on one thread", header, [[*per_draw, f"{ours / floor:.2f}x"]])


def report_alternatives() -> None:
    bench = ["cargo", "bench", "--quiet", "--locked", "--features", "alternatives", "--bench", "alternatives"]
    subprocess.run(bench, check=True)


def report_threads() -> None:
    rows = make_rows(LARGE)
    one, two = load(rows).execute("SET threads = 1"), load(rows).execute("SET threads = 2")

    def row(call: str, grouping: str = "") -> list[str]:
        alone, shared = race(*(query(side, f"SELECT {call} FROM t {grouping}") for side in (one, two)))
        return [
            f"`{call} {grouping}".strip() + "`",
            duration(alone),
            duration(shared),
            f"{alone / shared:.2f}x",
        ]

    plan = [["bca_ci(x)"], ["bca_ci(x, 'median')"], ["perm_test(x, arm)"], ["bca_ci(x)", "GROUP BY k"]]
    print_table("Threads", ["Call", "One thread", "Two", "Speed-up"], (row(*step) for step in plan))


def report_expressions() -> None:
    connection = load(make_rows(LARGE))
    pairs = [
        ("ratio", "sum(x) / sum(y)"),
        ("var_pop(x)", "avg(x * x) - avg(x) ^ 2"),
        ("corr", "covar_pop(x, y) / (stddev_pop(x) * stddev_pop(y))"),
    ]

    def row(name: str, text: str) -> list[str]:
        named, written = race(
            *(query(connection, f"SELECT bca_ci(x, y, '{s}') FROM t") for s in (name, text))
        )
        return [f"`{name}`", f"`{text}`", f"{written / named:.2f}x"]

    print_table(
        "Expressions against names", ["Name", "Expression", "Time ratio"], (row(*pair) for pair in pairs)
    )


def report_language() -> None:
    connection = load(make_rows(LARGE))
    pairs = [
        (
            "boot_ci(x, 'avg(sum(x))', cluster := id) FROM t",
            "boot_ci(x) FROM (SELECT sum(x) AS x FROM t GROUP BY id)",
        ),
        ("boot_ci(x, weight := y) FROM t", "boot_ci(x * y, y, 'ratio') FROM t"),
        (
            "boot_ci(t, 'avg(x) FILTER (WHERE y > 1)') FROM t",
            "boot_ci(x * (y > 1)::INT, y > 1, 'ratio') FROM t",
        ),
    ]

    def row(ours: str, plain: str) -> list[str]:
        first, second = race(*(query(connection, f"SELECT {call}") for call in (ours, plain)))
        return [f"`{ours}`", f"`{plain}`", f"{first / second:.2f}x"]

    print_table(
        "Roll-ups, weights and filters", ["Query", "Against", "Time ratio"], (row(*pair) for pair in pairs)
    )
