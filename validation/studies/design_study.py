"""The level, width and power of the default intervals and tests, over many designs and kinds of data.

Beside the variables that trials.py lists, STUDY_QUICK may hold any text, to try only two-sided 95% intervals.
"""

import math
import os
from collections.abc import Iterator
from dataclasses import dataclass, field

import pandas as pd
from measure import print_table
from problem_sets import FAILING, HEALTHY, REPORTED, ProblemSet
from problems import Problem
from trials import (
    LEVEL,
    commonest,
    is_chosen,
    percent,
    print_conditions,
    run,
    samples,
    standard_error,
    verdict,
)

QUICK = bool(os.environ.get("STUDY_QUICK"))

OTHER_LIMITS = {
    "99% covers": ("level := 0.99", 0.99),
    "Lower limit covers": ("alternative := 'greater'", LEVEL),
    "Upper limit covers": ("alternative := 'less'", LEVEL),
}
"""Each one's heading, with the option that asks for it and the share that it should cover."""
LIMITS = {} if QUICK else OTHER_LIMITS
SHARES = ["Covers", *LIMITS, "Power", "Misses with no note", "Noted"]
WELL_COVERED = 0.94


def times(ratio: float) -> str:
    return "-" if math.isnan(ratio) else f"{ratio:.2f}x"


def shortfall(coverage: pd.Series, level: float = LEVEL) -> float:
    """The mean of the points by which each problem falls short. Covering too often earns nothing back."""
    return float(100 * (level - coverage).clip(lower=0).mean())


def line(measure: str, result: str, target: str = "", met: bool = True, problem: str = "") -> list[str]:
    return [measure, result, target, verdict(met) if target else "", problem]


def worst(measure: str, shares: pd.Series, most: float) -> list[str]:
    share = shares.max()
    return line(measure, f"{percent(share)}%", f"at most {100 * most:g}%", share <= most, shares.idxmax())


def level_summary(figures: pd.DataFrame, scope: str, target: float | None) -> Iterator[list[str]]:
    """The lines on coverage and power. `target` is the mean shortfall that is allowed at 95%."""
    short, goal = shortfall(figures["Covers"]), f"at most {target}" if target else ""
    met = target is None or short <= target
    yield line(f"Mean shortfall at 95%{scope}", f"{short:.2f} points", goal, met, figures["Covers"].idxmin())
    for heading, (options, level) in LIMITS.items():
        points = f"{shortfall(figures[heading], level):.2f} points"
        yield line(f"Mean shortfall with `{options}`{scope}", points, problem=figures[heading].idxmin())
    excess = 100 * (figures["Covers"] - LEVEL).clip(lower=0).mean()
    yield line(f"Mean over-coverage at 95%{scope}", f"{excess:.2f} points")
    yield line(f"Mean power{scope}", f"{percent(figures['Power'].mean())}%")
    yield line(f"Median width{scope}", times(figures["Width"].median()), problem=figures["Width"].idxmax())


@dataclass
class Study:
    """Gives the rows of each table, and keeps the figures for the summary by their problem's name."""

    problems: ProblemSet
    figures: dict[str, dict[str, float]] = field(default_factory=dict)
    silent_rejections: dict[str, float] = field(default_factory=dict)
    needless_notes: dict[str, float] = field(default_factory=dict)

    def intervals(self) -> Iterator[list[str]]:
        for problem in filter(is_chosen, self.problems.intervals):
            rows = samples(problem, self.problems.seed)
            results = run(problem, rows)
            figures = self.figures[problem.name] = {
                "Covers": results.covers().mean(),
                "Power": results.power(results.detectable_shift()),
                "Misses with no note": results.silently(~results.covers()),
                "Noted": results.noted(),
                "Width": results.relative_width(),
            }
            for heading, (options, _) in LIMITS.items():
                figures[heading] = run(problem, rows, options).covers().mean()
            cells = [problem.kind, problem.name, commonest(results.answers.method)]
            cells += [*(percent(figures[heading]) for heading in SHARES), results.usual_note()]
            yield [*cells, times(figures["Width"])]

    def true_nulls(self) -> Iterator[list[str]]:
        for problem in filter(is_chosen, self.problems.true_nulls):
            results = run(problem, samples(problem, self.problems.seed))
            self.silent_rejections[problem.name] = results.silently(results.rejects())
            shares = [results.rejects().mean(), self.silent_rejections[problem.name], results.noted()]
            yield [problem.kind, problem.name, *map(percent, shares), results.usual_note()]

    def healthy(self, problems: list[Problem]) -> Iterator[list[str]]:
        for problem in filter(is_chosen, problems):
            results = run(problem, samples(problem, self.problems.seed))
            self.needless_notes[problem.name] = results.noted()
            yield [problem.name, percent(results.noted()), results.usual_note()]

    def summary(self, shortfall_target: float) -> Iterator[list[str]]:
        """Leaves out a measure if none of its problems was run."""
        if self.figures:
            yield from self.interval_summary(shortfall_target)
        if self.silent_rejections:
            yield worst("Most false rejections with no note", pd.Series(self.silent_rejections), 0.07)
        if self.needless_notes:
            yield worst("Most notes on healthy data", pd.Series(self.needless_notes), 0.02)

    def interval_summary(self, shortfall_target: float) -> Iterator[list[str]]:
        """Real series drift in ways that no window shows, so they are judged apart, and by their notes."""
        figures = pd.DataFrame(self.figures).T
        is_series = figures.index.isin([p.name for p in self.problems.intervals if p.kind == "real series"])
        series, others = figures[is_series], figures[~is_series]
        if len(others):
            scope = ", outside series" if len(series) else ""
            yield from level_summary(others, scope, shortfall_target)
            yield worst(f"Most misses with no note{scope}", others["Misses with no note"], 0.08)
        if len(series):
            yield from level_summary(series, ", in series", None)
            silent = series["Misses with no note"]
            yield worst("Most misses with no note, in series", silent, 0.08)
            mean = silent.mean()
            yield line("Mean misses with no note, in series", f"{percent(mean)}%", "at most 8%", mean <= 0.08)
        if len(noted := figures["Noted"][figures["Covers"] >= WELL_COVERED]):
            measure = f"Results noted, in the {len(noted)} problems that cover {WELL_COVERED:.0%} or more"
            yield line(measure, f"{percent(noted.mean())}%", "under 10%", noted.mean() < 0.1, noted.idxmax())


NOTES = ["Noted", "Usual note"]


def print_intervals(title: str, study: Study) -> None:
    print_table(
        f"{title}, in percent of trials",
        ["Kind", "Problem", "Usual method", *SHARES, "Usual note", "Width"],
        study.intervals(),
    )


def report(problems: ProblemSet, data: str, healthy: list[Problem], shortfall_target: float) -> None:
    study = Study(problems)
    print_intervals(f"Default 95% intervals on {data} data", study)
    print_table(
        "Default tests of a true null at 5%, in percent of trials",
        ["Kind", "Problem", "Rejects", "Rejects with no note", *NOTES],
        study.true_nulls(),
    )
    if healthy:
        print_table("Healthy data, in percent of trials", ["Problem", *NOTES], study.healthy(healthy))
    header = ["Measure", "Result", "Target", "Verdict", "Worst problem"]
    print_table(f"Summary of {data} data", header, study.summary(shortfall_target))
    print_conditions()
    noise = 100 * standard_error(LEVEL) / math.sqrt(2 * math.pi)
    print(f"\nExact 95% intervals would show a mean shortfall of {noise:.2f} points, from that noise alone.")


def report_generated(problems: ProblemSet) -> None:
    report(problems, "generated", HEALTHY, shortfall_target=0.4)


def report_real(problems: ProblemSet, failing: ProblemSet | None = None) -> None:
    report(problems, "real", [], shortfall_target=1.0)
    if failing:
        print_intervals("What still fails", Study(failing))


def report_designs() -> None:
    report_generated(REPORTED)
    print_intervals("What still fails", Study(FAILING))
