"""The default's level and power under crossed clusters, replicate weights, finite populations, fixed effects
and ratings.

No rule was chosen on these problems. Width is judged against the estimates' own spread: an interval that
knew that would have a power of 80%.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from design_study import Study, print_intervals
from measure import print_table
from problem_sets import ProblemSet
from problems import NORMAL, Array, Law, Problem, Random, autoregression, describe, errors, table
from scipy import special, stats
from trials import is_chosen, percent, print_conditions, run, samples

SEED = 28_113
EFFECT = 0.5
SKEWED = stats.lognorm(0.8)


def statistic(name: str, law: Law = NORMAL) -> tuple[str, float]:
    """The arguments that ask for it, and its true value if `x` is standard normal or `name` is a mean."""
    known = {
        "mean": ("x", 0.0),
        "median": ("x, 'median'", 0.0),
        "p90": ("x, 'p90'", NORMAL.ppf(0.9)),
        "iqr": ("x, 'iqr'", 2 * NORMAL.ppf(0.75)),
        "rate of 10%": (f"x > {NORMAL.ppf(0.9)}", 0.1),
        "difference": (f"x + {EFFECT} * arm, compare := arm", EFFECT),
        "difference of rates": (f"x + {EFFECT} * arm > 0, compare := arm", NORMAL.cdf(EFFECT) - 0.5),
        "slope": (f"x + {EFFECT} * z, z, 'regr_slope(x, y)'", EFFECT),
    }
    assert law is NORMAL or name in ("mean", "difference", "slope")
    return known[name]


def crossed(
    name: str, levels: tuple[int, int], rows: int, unevenness: float, shared: float, law: Law = NORMAL
) -> Problem:
    """Each way has the share `shared` of the variance, and lognormal sizes. Users get the arms."""

    def draw(random: Random, trials: int) -> pd.DataFrame:
        def pick(count: int) -> Array:
            bounds = random.lognormal(0, unevenness, (trials, count)).cumsum(axis=1)
            return np.array([own.searchsorted(own[-1] * random.random(rows)) for own in bounds])

        def effects(shape: Law) -> list[Array]:
            return [
                np.take_along_axis(errors(shape, random, trials, count), own.astype(int), axis=1)
                for count, own in zip(levels, (user, item), strict=True)
            ]

        user, item = map(pick, levels)
        x = np.sqrt(shared) * sum(effects(law)) + np.sqrt(1 - 2 * shared) * errors(law, random, trials, rows)
        return table(x=x, z=sum(effects(NORMAL)), u=user, item=item, arm=user % 2)

    arguments, truth = statistic(name, law)
    sizes = {0: "even", 1: "uneven", 2: "very uneven"}[int(unevenness)]
    title = f"{name}, {levels[0]} by {levels[1]}, {sizes}, {shared:.0%} each, {describe(law)}"
    return Problem(title, "crossed", f"{arguments}, cluster := u, crossed := item", truth, draw)


def hadamard(row: str) -> str:
    """An entry in column `r` of Sylvester's matrix."""
    return f"(1 - 2 * (bit_count(({row}) & r) % 2))"


REPLICATES = {
    "jackknife": (30, 10, "[w * if(psu = r, 0, 30 / 29) FOR r IN range(30)]", "29 / 30"),
    "paired jackknife": (60, 6, "[w * if(psu // 2 = r, 2 * (psu % 2), 1) FOR r IN range(30)]", "1"),
    "Fay": (60, 6, f"[w * (1 + (psu % 2 - 0.5) * {hadamard('1 + psu // 2')}) FOR r IN range(32)]", "4 / 32"),
    "successive differences": (
        252,
        2,
        f"[w * (1 + ({hadamard('1 + psu % 63')} - {hadamard('1 + (psu + 1) % 63')}) / sqrt(8))"
        " FOR r IN range(64)]",
        "4 / 64",
    ),
}
"""Each method's clusters, their size, its replicate weights and its scale."""


def replicated(name: str, method: str, law: Law = NORMAL) -> Problem:
    """A fifth of the variance lies between clusters. Weights are lognormal, and arms are subgroups."""
    clusters, size, weights, scale = REPLICATES[method]

    def draw(random: Random, trials: int) -> pd.DataFrame:
        shape = (trials, clusters, size)
        x = np.sqrt(0.2) * errors(law, random, trials, clusters, 1) + np.sqrt(0.8) * errors(
            law, random, *shape
        )
        z = random.normal(size=shape) + random.normal(size=(trials, clusters, 1))
        w = random.lognormal(0, 0.5, shape)
        return table(x=x, z=z, w=w, arm=(z > 0.5).astype(int), psu=np.arange(clusters)[:, None])

    arguments, truth = statistic(name, law)
    design = f"weight := w, replicate_weights := {weights}, replicate_scale := {scale}"
    return Problem(
        f"{name}, {method}, {describe(law)}", "replicate weights", f"{arguments}, {design}", truth, draw
    )


def finite(name: str, population: int, sampled: int, size: int = 1, law: Law = NORMAL) -> Problem:
    """So many clusters of this `size` are drawn without replacement from one fixed population."""
    fixed = np.random.default_rng([SEED, population, size])
    x = np.sqrt(0.5) * (errors(law, fixed, population, 1) + errors(law, fixed, population, size))
    arguments, truth = {
        "mean": ("x", x.mean()),
        "median": ("x, 'median'", np.median(x)),
        "rate of 10%": (f"x > {NORMAL.ppf(0.9)}", np.mean(x > NORMAL.ppf(0.9))),
    }[name]

    def draw(random: Random, trials: int) -> pd.DataFrame:
        drawn = random.random((trials, population)).argsort(axis=1)[:, :sampled]
        return table(x=x[drawn], unit=drawn[..., None])

    units, design = ("rows", "") if size == 1 else ("clusters", ", cluster := unit")
    title = f"{name}, {sampled} of {population} {units}, {describe(law)}"
    return Problem(title, "fpc", f"{arguments}{design}, fpc := {population}", float(truth), draw)


def panel(
    units: int, treated: int, times: int, kept: float = 1, cluster: str = ", cluster := unit"
) -> Problem:
    """A difference in differences, with the share `kept` of its rows. Clustered errors are autoregressive."""

    def draw(random: Random, trials: int) -> pd.DataFrame:
        unit, time = np.arange(units)[:, None], np.arange(times)
        on = ((unit < treated) & (time >= times // 2)).astype(int)
        noise = autoregression(random.normal(size=(trials, units, times)), 0.7 if cluster else 0)
        rows = table(x=unit + np.sin(time) + EFFECT * on + noise, is_on=on, unit=unit, period=time)
        return rows[random.random(len(rows)) < kept]

    remarks = (", with gaps" if kept < 1 else "") + ("" if cluster else ", no clusters")
    title = f"{treated} treated of {units}, {times} times{remarks}"
    arguments = f"x, is_on, absorb := {{a: unit, b: period}}{cluster}"
    return Problem(title, "absorb", arguments, EFFECT, draw, "boot_lm({})[1]")


def strengths(models: int, spread: float) -> Array:
    return np.linspace(spread, -spread, models)


def arena(models: int, votes: int, spread: float, voters: int = 0, ties: float = 0) -> Problem:
    """The best model's rating. Any `voters` have tastes, which leave each model's chances as they are."""
    ratings = strengths(models, spread)

    def draw(random: Random, trials: int) -> pd.DataFrame:
        a = random.integers(models, size=(trials, votes))
        b = (a + random.integers(1, models, size=a.shape)) % models
        voter, luck = random.integers(max(voters, 1), size=a.shape), random.normal(size=a.shape)
        if voters:
            taste, trial = random.normal(size=(trials, voters, models)), np.arange(trials)[:, None]
            luck = np.sqrt(0.5) * luck + 0.5 * (taste[trial, voter, a] - taste[trial, voter, b])
        chance, place = special.expit(ratings[a] - ratings[b]), special.ndtr(luck)
        tied = ties * np.minimum(chance, 1 - chance)
        return table(a=a, b=b, won=0.5 * (place < chance - tied) + 0.5 * (place < chance + tied), voter=voter)

    remarks = (f" by {voters} voters" if voters else "") + (", with ties" if ties else "")
    title = f"{models} models, {votes} votes{remarks}, spread {spread}"
    arguments = f"a, b, won{', cluster := voter' if voters else ''}"
    best = "list_filter(boot_ratings({}), lambda r: r.label = '0')[1]"
    return Problem(title, "ratings", arguments, float(ratings[0]), draw, best)


ARENAS = [
    arena(5, 200, 0.5),
    arena(10, 500, 2),
    arena(10, 2000, 0.01),
    arena(40, 4000, 1, ties=0.3),
    arena(10, 2000, 1, voters=15),
    arena(20, 3000, 0.01, voters=100, ties=0.3),
]

PROBLEMS = [
    crossed("mean", (10, 10), 300, 0, 0.3),
    crossed("mean", (10, 10), 300, 0, 0),
    crossed("mean", (10, 1000), 3000, 1, 0.2),
    crossed("mean", (30, 30), 1000, 2, 0.3),
    crossed("mean", (100, 100), 2000, 0, 0.02),
    crossed("mean", (100, 50), 2000, 1, 0.3, SKEWED),
    crossed("mean", (1000, 1000), 4000, 2, 0.2),
    crossed("rate of 10%", (100, 40), 2000, 1, 0.2),
    crossed("median", (50, 50), 1000, 1, 0.3),
    crossed("p90", (200, 100), 2000, 1, 0.2),
    crossed("difference", (40, 20), 1000, 1, 0.3),
    crossed("difference of rates", (200, 30), 2000, 1, 0.3),
    crossed("slope", (50, 30), 1000, 1, 0.3),
    *(replicated(name, method) for method in REPLICATES for name in ("mean", "median", "p90")),
    replicated("mean", "Fay", SKEWED),
    replicated("iqr", "jackknife"),
    replicated("rate of 10%", "successive differences"),
    replicated("difference", "Fay"),
    replicated("difference of rates", "jackknife"),
    replicated("slope", "paired jackknife"),
    finite("mean", 100, 50),
    finite("mean", 200, 180),
    finite("mean", 300, 150, law=SKEWED),
    finite("mean", 300, 270, law=SKEWED),
    finite("mean", 30, 20, size=10),
    finite("median", 501, 300),
    finite("rate of 10%", 1000, 800),
    *(panel(30, treated, 10) for treated in (1, 2, 3, 5, 15)),
    panel(50, 4, 20, kept=0.7),
    panel(20, 10, 2, cluster=""),
    *ARENAS,
]


def ranks() -> Iterator[list[str]]:
    """Model k's true rank is k + 1. The hardest case is a spread of 0.01, where all are nearly tied."""
    summary = """[{{
        holds: list_bool_and([r.label::INT + 1 BETWEEN r.rank_lower AND r.rank_upper FOR r IN own]),
        span: list_avg([1 + r.rank_upper - r.rank_lower FOR r IN own])
    }} FOR own IN [boot_ratings({})]][1]"""
    for problem in filter(is_chosen, ARENAS):
        answers = run(replace(problem, function=summary), samples(problem, SEED)).answers
        yield [problem.name, percent(answers.holds.mean()), f"{answers.span.mean():.1f}"]


def report() -> None:
    study = Study(ProblemSet(seed=SEED, intervals=PROBLEMS, true_nulls=[]))
    print_intervals("Default 95% intervals under other designs", study)
    print_table("Joint ranks of ratings", ["Problem", "All ranks hold, %", "Ranks in a range"], ranks())
    print_table("Summary", ["Measure", "Result", "Target", "Verdict", "Worst problem"], study.summary(0.4))
    print_conditions()
