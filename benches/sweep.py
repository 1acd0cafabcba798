"""Looks for cliffs: times each function and aggregate at a usual size, and at ten times it along one axis.

Only the calls that grow too fast, or that take too long, are printed.
"""

import re
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import duckdb
from measure import connect, duration, print_table

REFERENCE = Path(__file__).resolve().parent.parent / "docs/functions.md"
ROWS = 10_000
LEVELS = 20
DEADLINE = 5
"""Seconds, after which a call is stopped."""
LONGEST = 20
"""The same on a million rows."""
MOST_GROWTH = 25
"""Twice that of n log n, which leaves room for the caches."""
NEGLIGIBLE = 0.1
"""Seconds, below which growth is mostly noise."""

TABLE = """
CREATE TABLE t AS
SELECT i, i // 5 AS id, i // 5 % 2 AS arm, exp(u[1]) AS x, x + u[2] AS y, u[3] AS score,
       u[4] < score AS label, u[5] < score AS predicted, floor(3 * y) AS visits
FROM (SELECT i, [hash(5 * i + k) / 2 ** 64 FOR k IN range(5)] AS u FROM range({rows}) t(i))"""

ARGUMENTS = {
    **{"p": "0.9", "q": "0.9", "share": "0.1", "low": "0", "high": "0.99", "key": "y", "weight": "y"},
    **{"time": "x", "event": "label", "at": "2", "k": "1", "x1": "x", "...": "score"},
    **{"span": "0.5", "penalty": "0.1", "order": "2"},
}
"""What stands for each parameter in the reference that is no column of the table."""

OUTCOMES = {"logit_": "label", "poisson_": "visits"}

WITH_CLUSTERS = [
    *(f"{name}(x{{}})" for name in ["delta_se", "delta_bias", "jack_bias", "jack_influence", "boot_sketch"]),
    *(f"{name}(x, reps := 200{{}})" for name in ["boot_se", "boot_bias", "boot_reps", "bca_ci", "boot_plot"]),
    *(f"{name}(x, reps := 200{{}})" for name in ["boot_diagnostics", "boot_predict_ci"]),
    *(f"{name}(x, arm, reps := 199{{}})" for name in ["perm_test", "perm_ci"]),
    *(f"{name}(x, y, reps := 199{{}})" for name in ["perm_paired_test", "perm_paired_ci", "perm_corr_test"]),
    "boot_test(x, compare := arm{})",
    "boot_table(x, ['mean', 'p90'], compare := arm{})",
    "boot_ci(x, compare := arm, covariate := y{})",
    "boot_power(x, compare := arm, reps := 20{})",
    "boot_likelihood(x{})",
    "share_test(arm{})",
    "modes_test(x, 1, reps := 19{})",
    "boot_lm(y, {{x: x, score: score}}{})",
    "boot_glm(label, {{x: x, score: score}}{})",
    "boot_pca({{x: x, y: y}}, reps := 200{})",
    "boot_curve(y, x, reps := 200{})",
    "prediction_error(y, x, reps := 20{})",
    "boot_sketch(x, 'avg(sum(x))', whole_clusters := true{})",
    *(f"boot_ci(x, 'avg({inner})'{{}})" for inner in ["sum(x)", "count(DISTINCT x)", "median(x)"]),
]

OF_SERIES = ["boot_ci(x, time := i)", "boot_ar(x, i, reps := 200)"]

BY_LEVELS = [
    "boot_ci(x, strata := {level}{design})",
    "boot_ci(x, compare := arm, strata := {level}, poststratify := true{design})",
    "boot_table(x, compare := {level}, control := 0{design})",
    "boot_table(x, compare := arm, segment := {level}{design})",
    "perm_test(x, {level}, reps := 199{design})",
    "share_test({level}{design})",
    "boot_ci({level}, id % 3, 'macro_f1'{design})",
]

BY_TERMS = [
    "boot_lm(y, ({level})::VARCHAR{design})",
    "boot_glm(label, ({level})::VARCHAR{design})",
    "boot_ci(x, compare := arm, covariate := ({level})::VARCHAR{design})",
]

DESIGNS = ["", ", cluster := id"]


@dataclass(frozen=True)
class Axis:
    name: str
    call: str
    usual: str
    larger: str


def statistics() -> Iterator[str]:
    """A call of each aggregate in the reference, so that a new one joins the sweep."""
    for name, parameters in re.findall(r"^\| `(\w+)\((.*?)\)` \|", REFERENCE.read_text(), re.MULTILINE):
        outcome = next((column for prefix, column in OUTCOMES.items() if name.startswith(prefix)), "y")
        given = ARGUMENTS | {"y": outcome}
        yield f"{name}({', '.join(given.get(one, one) for one in parameters.split(', '))})"


def axes() -> Iterator[Axis]:
    of_statistics = [f"{name}(t, '{text}'{{}})" for text in statistics() for name in ["boot_ci", "jack_se"]]
    calls = [call.format(design) for call in of_statistics + WITH_CLUSTERS for design in DESIGNS] + OF_SERIES
    for call in calls:
        yield Axis("Rows", call, f"SELECT {call} FROM t WHERE i < {ROWS}", f"SELECT {call} FROM t")

    for name, templates, usual in [("Labels", BY_LEVELS, LEVELS), ("Terms", BY_TERMS, 5)]:
        for template, design in ((template, design) for template in templates for design in DESIGNS):
            few, many = (template.format(level=f"id // 2 % {n}", design=design) for n in (usual, 10 * usual))
            yield Axis(name, many, *(f"SELECT {call} FROM t WHERE i < {ROWS}" for call in (few, many)))

    for name, call, clause in [
        ("Groups", "boot_ci(x)", "GROUP BY i // 10"),
        ("Frames", "boot_ci(x) OVER (ORDER BY i ROWS 20 PRECEDING)", ""),
        ("Rows", "p_adjust(score, list(score) OVER ())", ""),
        ("Rows", "len(boot_weights(i, reps := 200))", ""),
        ("Rows", "replicate_ci(i, x)", ""),
        ("Groups", "sketch_ci(boot_sketch(x, cluster := id, reps := 200))", "GROUP BY i // 50"),
        ("Groups", "forest_plot(boot_table(x, compare := arm))", "GROUP BY i // 50"),
    ]:
        query = f"SELECT count(r) FROM (SELECT {call} AS r FROM t WHERE i < {{}} {clause})"
        yield Axis(name, call, query.format(ROWS), query.format(10 * ROWS))

    sketches = "SELECT boot_sketch(x, cluster := id, reps := 200) AS s FROM t WHERE i < {} GROUP BY i // 10"
    merges = (f"SELECT boot_merge(s) FROM ({sketches.format(rows)})" for rows in (ROWS, 10 * ROWS))
    yield Axis("Sketches", "boot_merge(s)", *merges)


def report() -> None:
    connection = connect()
    connection.execute(f"{TABLE.format(rows=10 * ROWS)}; RESET resample_reps; SET threads = 1")
    connection.execute(f"SET max_execution_time = {1000 * DEADLINE}")
    timed: list[Axis] = []

    def seconds(sql: str) -> tuple[float, str]:
        """The time of a query, and why it was cut short, if it was."""
        start, outcome = time.perf_counter(), ""
        try:
            connection.execute(sql).fetchall()
        except duckdb.BinderException:
            raise
        except duckdb.Error as error:
            outcome = "refused" if "resample_max_draws" in str(error) else "stopped"
            if outcome == "stopped" and time.perf_counter() - start < DEADLINE:
                raise
        return time.perf_counter() - start, outcome

    def cliffs() -> Iterator[list[str]]:
        for axis in axes():
            try:
                (usual, _), (larger, outcome) = seconds(axis.usual), seconds(axis.larger)
            except duckdb.BinderException:
                # Not every function or aggregate takes every design.
                continue
            timed.append(axis)
            if outcome or larger > max(NEGLIGIBLE, MOST_GROWTH * usual):
                growth = outcome or f"{larger / usual:.0f}x"
                yield [f"`{axis.call}`", axis.name, duration(usual), duration(larger), growth]

    print_table("Cliffs", ["Call", "Axis", "Usual", "Ten times", "Growth"], cliffs())
    print(f"\n{len(timed)} calls were timed, and the others of {len(list(axes()))} are no valid calls.")


def report_million() -> None:
    """An interrupt waits for a group's result, so this is also how long each default can hold Ctrl-C."""
    connection = connect().execute(f"{TABLE.format(rows=1_000_000)}; RESET resample_reps")
    connection.execute(f"SET max_execution_time = {1000 * LONGEST}")
    calls = [
        *(f"boot_ci(t, '{text}'{{}})" for text in statistics()),
        "boot_table(t, ['avg(x)', 'p90(x)', 'avg(label)'], compare := arm, control := 0, segment := i % 5{})",
        "boot_ci(x, compare := arm, covariate := (id // 2 % 50)::VARCHAR{})",
        *(f"{model}, {{{{x: x, score: score}}}}{{}})" for model in ["boot_lm(y", "boot_glm(label"]),
        *(f"boot_lm(y, (id % {terms})::VARCHAR{{}})" for terms in (10, 50)),
    ]

    def slow() -> Iterator[list[str]]:
        for call in (call.format(design) for call in calls for design in DESIGNS):
            start, outcome = time.perf_counter(), ""
            try:
                result = connection.execute(f"SELECT {call} FROM t").fetchall()[0][0]
                outcome = "simulates" if isinstance(result, dict) and result["reps"] else ""
            except duckdb.BinderException:
                continue
            except duckdb.Error as error:
                outcome = "refused" if "resample_max_draws" in str(error) else "stopped"
            seconds = time.perf_counter() - start
            if seconds > DEADLINE / 2 or outcome == "refused":
                yield [f"`{call}`", duration(seconds), outcome]

    print_table(f"Defaults that take over {DEADLINE / 2} s on a million rows", ["Call", "Time", ""], slow())
