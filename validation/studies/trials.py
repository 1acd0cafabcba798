"""Draws a problem's samples, and collects a build's answers to them.

The studies that run on this module read these from the environment:

    STUDY_TRIALS   the number of samples of each problem, 2,000 by default
    STUDY_ONLY     a regular expression, to run only the problems whose name or kind has a match
    STUDY_OPTIONS  options such as `seed := 1`, which are added to each call that takes them
    STUDY_THREADS  the number of DuckDB's threads, one for each core by default
    EXTENSION      the build to study, in place of the one in build/release
"""

import math
import os
import re
import zlib
from dataclasses import dataclass
from statistics import NormalDist

import duckdb
import numpy as np
import pandas as pd
from measure import connect
from problems import Problem

TRIALS = int(os.environ.get("STUDY_TRIALS") or 2000)
ONLY = re.compile(os.environ.get("STUDY_ONLY", ""))
OPTIONS = os.environ.get("STUDY_OPTIONS", "")
THREADS = os.environ.get("STUDY_THREADS")
LEVEL, ALPHA = 0.95, 0.05
ROUNDING = 1e-12
"""With tied data a limit is often the truth itself, and rounding must not turn that into a miss."""
DETECTABLE = 2.8
"""The shift, in standard errors, that a two-sided normal test at 5% finds 80% of the time."""

refusals: dict[str, str] = {}
"""The error of each problem whose call did not take STUDY_OPTIONS, and so ran without them."""


def percent(share: float) -> str:
    return "-" if math.isnan(share) else f"{100 * share:.1f}"


def standard_error(share: float, trials: int = TRIALS) -> float:
    return math.sqrt(share * (1 - share) / trials)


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

    def true_se(self) -> float:
        estimates = self.answers.estimate
        return float(estimates[np.isfinite(estimates)].std())

    def relative_width(self) -> float:
        """The median width, over that of a normal 95% interval which knows the true standard error."""
        ideal = 2 * NormalDist().inv_cdf(1 - ALPHA / 2) * self.true_se()
        return float((self.answers.upper - self.answers.lower).median()) / ideal if ideal else math.nan

    def detectable_shift(self) -> float:
        return DETECTABLE * self.true_se()

    def power(self, shift: float) -> float:
        """The share of intervals that exclude a value `shift` from the truth, averaged over the two sides.

        A NULL limit excludes nothing.
        """
        lower, upper, truth = self.answers.lower, self.answers.upper, self.problem.truth
        excluded = [(value < lower) | (upper < value) for value in (truth - shift, truth + shift)]
        return float(np.mean(excluded))


def is_chosen(problem: Problem) -> bool:
    return bool(ONLY.search(problem.name) or ONLY.search(problem.kind))


def samples(problem: Problem, seed: int, trials: int = TRIALS) -> pd.DataFrame:
    """They follow from the problem's name, so leaving other problems out does not change them."""
    return problem.draw(np.random.default_rng([seed, zlib.crc32(problem.name.encode())]), trials)


def answers_to(call: str, rows: pd.DataFrame) -> pd.DataFrame:
    answers = f"SELECT trial, {call} AS answer FROM rows GROUP BY trial"
    with connect() as connection:
        if THREADS:
            connection.execute(f"SET threads = {int(THREADS)}")
        # Tests have a default of their own, which the benchmarks' setting would override.
        connection.execute("RESET resample_reps").register("rows", rows)
        return connection.sql(f"SELECT unnest(answer) FROM ({answers}) ORDER BY trial").df()


def run(problem: Problem, rows: pd.DataFrame, options: str = "") -> Results:
    if OPTIONS:
        try:
            return Results(problem, answers_to(problem.call(options, OPTIONS), rows))
        except duckdb.BinderException as error:
            refusals[problem.name] = str(error).splitlines()[0]
    return Results(problem, answers_to(problem.call(options), rows))


def verdict(met: bool) -> str:
    return "met" if met else "MISSED"


def print_conditions() -> None:
    """Prints what a reader needs to weigh the tables above."""
    error = percent(standard_error(LEVEL))
    print(f"\nWith {TRIALS:,} trials, a rate near 5% or 95% has a standard error of {error} points.")
    if OPTIONS:
        print(f"\nThe calls had `{OPTIONS}`, except in the {len(refusals)} problems that refused it.")
        for name, refusal in refusals.items():
            print(f"- {name}: {refusal}")
        refusals.clear()
