"""How well the default intervals and tests hold their level, over many designs and kinds of data.

    python benches/design_study.py tuning|reported

The environment may set:

    STUDY_TRIALS  the number of samples of each problem, 2,000 by default
    STUDY_ONLY    a regular expression, to run only the problems whose name or kind has a match
    EXTENSION     the build to study, in place of the one in build/release
    BASELINE      another build, whose intervals on the same samples are set beside this one's
"""

import math
import os
import re
import sys
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
from measure import EXTENSION, connect, print_table
from problem_sets import FAILING, HEALTHY, REPORTED, TUNING, ProblemSet
from problems import Problem

TRIALS = int(os.environ.get("STUDY_TRIALS") or 2000)
ONLY = re.compile(os.environ.get("STUDY_ONLY", ""))
BASELINE = os.environ.get("BASELINE")
LEVEL, ALPHA = 0.95, 0.05
ROUNDING = 1e-12
"""With tied data a limit is often the truth itself, and rounding must not turn that into a miss."""


def percent(share: float) -> str:
    return f"{100 * share:.1f}"


def times(ratio: float) -> str:
    return "-" if math.isnan(ratio) else f"{ratio:.2f}x"


def commonest(values: pd.Series) -> str:
    return str(values.mode().iloc[0]) if values.notna().any() else "-"


@dataclass
class Results:
    """A build's answers to one problem, with a row for each trial."""

    problem: Problem
    answers: pd.DataFrame

    def noted(self) -> float:
        return float(self.answers.note.notna().mean())

    def silently(self, wrong: pd.Series) -> float:
        """The share of all trials that are wrong and have no note."""
        return float((wrong & self.answers.note.isna()).mean())

    def usual_note(self) -> str:
        return commonest(self.answers.note.dropna().astype(str).str.split(":").str[0])

    def covers(self) -> pd.Series:
        """A NULL limit is NaN here, and so misses."""
        truth = self.problem.truth
        return (self.answers.lower <= truth + ROUNDING) & (truth - ROUNDING <= self.answers.upper)

    def rejects(self) -> pd.Series:
        return self.answers.p_value < ALPHA

    def widths(self) -> pd.Series:
        return self.answers.upper - self.answers.lower


def samples(problem: Problem, seed: int) -> pd.DataFrame:
    """They follow from the problem's name, so leaving other problems out does not change them."""
    return problem.draw(np.random.default_rng([seed, zlib.crc32(problem.name.encode())]), TRIALS)


def run(problem: Problem, rows: pd.DataFrame, extension: Path = EXTENSION) -> Results:
    answers = f"SELECT trial, {problem.call} AS answer FROM rows GROUP BY trial"
    with connect(extension) as connection:
        # Tests have a default of their own, which the benchmarks' setting would override.
        connection.execute("RESET resample_reps").register("rows", rows)
        return Results(problem, connection.sql(f"SELECT unnest(answer) FROM ({answers}) ORDER BY trial").df())


def relative_width(results: Results, baseline: Results) -> float:
    """The ratio of median widths, over the trials in which both builds give limits."""
    widths = pd.DataFrame({"ours": results.widths(), "theirs": baseline.widths()}).dropna()
    ours, theirs = float(widths.ours.median()), float(widths.theirs.median())
    if ours == theirs:
        return 1.0
    return math.inf if theirs == 0 else ours / theirs


def chosen(problems: list[Problem]) -> list[Problem]:
    return [problem for problem in problems if ONLY.search(problem.name) or ONLY.search(problem.kind)]


@dataclass
class Study:
    """Gives the rows of each table, and keeps the figures for the summary by their problem's name."""

    problems: ProblemSet
    coverage: dict[str, float] = field(default_factory=dict)
    silent_misses: dict[str, float] = field(default_factory=dict)
    widths: dict[str, float] = field(default_factory=dict)
    silent_rejections: dict[str, float] = field(default_factory=dict)
    needless_notes: dict[str, float] = field(default_factory=dict)

    def intervals(self) -> Iterator[list[str]]:
        for problem in chosen(self.problems.intervals):
            name, rows = problem.name, samples(problem, self.problems.seed)
            results = run(problem, rows)
            self.coverage[name] = results.covers().mean()
            self.silent_misses[name] = results.silently(~results.covers())
            shares = map(percent, [self.coverage[name], self.silent_misses[name], results.noted()])
            cells = [problem.kind, name, commonest(results.answers.method), *shares, results.usual_note()]
            if BASELINE:
                cells += self.against(Path(BASELINE), results, rows)
            yield cells

    def against(self, other: Path, results: Results, rows: pd.DataFrame) -> list[str]:
        """Another build's coverage and our relative width, unless it is too old to take the call."""
        try:
            baseline = run(results.problem, rows, other)
        except (duckdb.BinderException, duckdb.CatalogException):
            return ["-", "-"]
        width = self.widths[results.problem.name] = relative_width(results, baseline)
        return [percent(baseline.covers().mean()), times(width)]

    def true_nulls(self) -> Iterator[list[str]]:
        for problem in chosen(self.problems.true_nulls):
            results = run(problem, samples(problem, self.problems.seed))
            self.silent_rejections[problem.name] = results.silently(results.rejects())
            shares = [results.rejects().mean(), self.silent_rejections[problem.name], results.noted()]
            yield [problem.kind, problem.name, *map(percent, shares), results.usual_note()]

    def healthy(self) -> Iterator[list[str]]:
        for problem in chosen(HEALTHY):
            results = run(problem, samples(problem, self.problems.seed))
            self.needless_notes[problem.name] = results.noted()
            yield [problem.name, percent(results.noted()), results.usual_note()]

    def summary(self) -> Iterator[list[str]]:
        """Leaves out a measure if none of its problems was run."""
        if self.coverage:
            excess = 100 * (np.array(list(self.coverage.values())) - LEVEL)
            yield ["Mean shortfall", f"{np.maximum(-excess, 0).mean():.2f} points", "at most 1", ""]
            yield ["Mean over-coverage", f"{np.maximum(excess, 0).mean():.2f} points", "at most 1.5", ""]
        if self.widths:
            median = pd.Series(self.widths).median()
            yield ["Median width against the baseline", times(median), "at most 1.2x", ""]
        for measure, shares, target in [
            ("Most misses with no note", self.silent_misses, "at most 8%"),
            ("Most false rejections with no note", self.silent_rejections, "at most 7%"),
            ("Most notes on healthy data", self.needless_notes, "under 2%"),
        ]:
            if shares:
                name, share = max(shares.items(), key=lambda item: item[1])
                yield [measure, f"{percent(share)}%", target, name]


NOTES = ["Noted", "Usual note"]


def print_intervals(title: str, study: Study) -> None:
    against_baseline = ["Baseline covers", "Relative width"] if BASELINE else []
    print_table(
        f"{title}, in percent of trials",
        ["Kind", "Problem", "Usual method", "Covers", "Misses with no note", *NOTES, *against_baseline],
        study.intervals(),
    )


def report(problems: ProblemSet) -> None:
    study = Study(problems)
    print_intervals("Default 95% intervals", study)
    print_table(
        "Default tests of a true null at 5%, in percent of trials",
        ["Kind", "Problem", "Rejects", "Rejects with no note", *NOTES],
        study.true_nulls(),
    )
    print_table("Healthy data, in percent of trials", ["Problem", *NOTES], study.healthy())
    print_table("Summary", ["Measure", "Result", "Target", "Problem"], study.summary())
    error = math.sqrt(LEVEL * (1 - LEVEL) / TRIALS)
    print(f"\nWith {TRIALS:,} trials, a rate near 5% or 95% has a standard error of {percent(error)} points.")


def report_designs() -> None:
    report(REPORTED)
    print_intervals("What still fails", Study(FAILING))


def report_tuning() -> None:
    report(TUNING)


if __name__ == "__main__":
    reports = {"tuning": report_tuning, "reported": report_designs}
    if len(sys.argv) != 2 or sys.argv[1] not in reports:
        sys.exit(__doc__)
    reports[sys.argv[1]]()
