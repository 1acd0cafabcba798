"""A simulated problem with a known answer, and the parts that its generators share."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy import stats

Array = NDArray[np.float64]
Random = np.random.Generator
Law = Any
"""A frozen SciPy distribution."""

NORMAL = stats.norm()


@dataclass(frozen=True)
class Problem:
    name: str
    kind: str
    arguments: str
    truth: float
    draw: Callable[[Random, int], pd.DataFrame]
    """Gives the rows of so many trials as one table, with the column `trial`."""
    function: str = "boot_ci({})"
    """The SQL around the arguments. Further options follow them, unless `{options}` marks another place."""

    def call(self, *options: str) -> str:
        added = "".join(f", {option}" for option in options if option)
        if "{options}" in self.function:
            return self.function.format(self.arguments, options=added)
        return self.function.format(self.arguments + added)


def sketched(problem: Problem) -> Problem:
    """The same interval from a sketch. Where there are no clusters, each row is its own."""

    def draw(random: Random, trials: int) -> pd.DataFrame:
        return problem.draw(random, trials).reset_index(names="id")

    clustered = "cluster :=" in problem.arguments
    arguments = problem.arguments if clustered else f"{problem.arguments}, cluster := id"
    function = "sketch_ci(boot_sketch({}){options})"
    return Problem(f"sketch: {problem.name}", "sketches", arguments, problem.truth, draw, function)


def tested(problem: Problem) -> Problem:
    """The bootstrap test that the statistic has its true value."""
    arguments = f"{problem.arguments}, null_value := {problem.truth:.17e}"
    return replace(problem, name=f"boot_test: {problem.name}", arguments=arguments, function="boot_test({})")


def permuted(problem: Problem) -> Problem:
    """The permutation test of two arms of independent rows, whose means are equal."""
    assert problem.truth == 0, f"{problem.name} is no true null"
    return replace(problem, name=f"perm_test: {problem.name}", arguments="x, arm", function="perm_test({})")


def describe(law: Law) -> str:
    """A law as SciPy writes it, such as `gamma(2)`."""
    parameters = ", ".join(f"{value:g}" for value in law.args)
    return f"{law.dist.name}({parameters})" if parameters else str(law.dist.name)


def likert(*shares: float) -> Law:
    """Answers of 1, 2, and so on, in these shares."""
    return stats.rv_discrete(name="Likert", values=(range(1, len(shares) + 1), shares))()


def sample(law: Law, random: Random, *shape: int) -> Array:
    return np.asarray(law.rvs(size=shape, random_state=random), dtype=float)


def errors(law: Law, random: Random, *shape: int) -> Array:
    """Draws of the law's shape, with mean 0 and variance 1."""
    return (sample(law, random, *shape) - float(law.mean())) / float(law.std())


def autoregression(innovations: Array, phi: float) -> Array:
    """AR(1) series along the last axis, which have the innovations' variance from the first time on."""
    series = innovations.copy()
    for time in range(1, series.shape[-1]):
        series[..., time] = phi * series[..., time - 1] + np.sqrt(1 - phi**2) * innovations[..., time]
    return series


def arms(control: int, treated: int) -> NDArray[np.int64]:
    """A 0 for each control unit, then a 1 for each treated one."""
    return np.repeat([0, 1], [control, treated])


def table(**columns: ArrayLike) -> pd.DataFrame:
    """Broadcasts the columns to one shape, whose first axis is the trial, and gives a row for each cell."""
    arrays = np.broadcast_arrays(*columns.values())
    trial = np.arange(len(arrays[0])).repeat(arrays[0][0].size)
    cells = {name: array.ravel() for name, array in zip(columns, arrays, strict=True)}
    return pd.DataFrame({"trial": trial, **cells})


def rows_of(clusters: pd.DataFrame, random: Random, size: int, unevenness: float) -> pd.DataFrame:
    """Repeats each cluster's row about `size` times, and numbers the clusters in the column `unit`.

    The sizes are lognormal, with `unevenness` the standard deviation of their logarithms. They are
    independent of the values, so a row's law is that of a row in any one cluster.
    """
    sizes = size * random.lognormal(-(unevenness**2) / 2, unevenness, len(clusters))
    unit = np.arange(len(clusters)).repeat(np.ceil(sizes).astype(int))
    return clusters.iloc[unit].assign(unit=unit).reset_index(drop=True)
