"""Whether what `boot_table` says of all its rows at once is true, and what `covariate` and `horizon` cost.

STUDY_TRIALS sets the number of samples, as it does for design_study.py. Leaderboards get half as many,
repeated looks a quarter, and power, which has 20 rows in each sample, a tenth.
"""

import math
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from measure import connect, print_table
from problems import NORMAL, Array, Law, Random, arms, errors, table
from scipy import stats
from trials import ALPHA, TRIALS, percent

BATCH = 100
"""Trials are drawn this many at a time, to bound the memory."""


def answers(name: str, draw: Callable[[Random, int], pd.DataFrame], query: str, trials: int) -> pd.DataFrame:
    """The rows of `query` over the table `rows`, for all the trials. The samples follow from the name."""
    random, found = np.random.default_rng([4, zlib.crc32(name.encode())]), []
    with connect().execute("RESET resample_reps") as connection:
        for first in range(0, trials, BATCH):
            rows = draw(random, min(BATCH, trials - first))
            found.append(connection.register("rows", rows.assign(trial=rows.trial + first)).sql(query).df())
    return pd.concat(found, ignore_index=True)


def readouts(call: str) -> str:
    lists = f"SELECT trial, boot_table({call}) AS readout FROM rows GROUP BY trial"
    return f"SELECT trial, unnest(readout, recursive := true) FROM ({lists})"


def ever(found: pd.DataFrame, wrong: pd.Series) -> str:
    """The percentage of trials in which some row is wrong."""
    return percent(wrong.groupby(found.trial).any().mean())


METRICS, CORRELATION = 20, 0.7
"""The metrics' normal scores share this correlation."""
MOVED = 10
"""So many of the metrics are moved by a treatment that works."""


@dataclass(frozen=True)
class Family:
    """20 correlated metrics in three arms. Each is `shape` of a normal score."""

    name: str
    users: int
    shape: Callable[[Array], Array]
    statistic: str = "avg({})"
    rows_per_user: int = 1
    controls: int = 1
    """The control has this many times the users of another arm."""

    def draw(self, random: Random, trials: int, shift: float) -> pd.DataFrame:
        arm = np.repeat([0, 1, 2], [self.controls * self.users, self.users, self.users])[:, None]

        def scores(rows: int) -> Array:
            shared, own = (random.normal(size=(count, trials, len(arm), rows)) for count in (1, METRICS))
            return np.asarray(math.sqrt(CORRELATION) * shared + math.sqrt(1 - CORRELATION) * own)

        user, values = np.arange(len(arm))[:, None], scores(1)
        if self.rows_per_user > 1:
            values = math.sqrt(0.5) * (values + scores(self.rows_per_user))
        values[:MOVED] += shift * (arm > 0)
        return table(unit=user, arm=arm, **{f"m{k}": self.shape(x) for k, x in enumerate(values)})

    def run(self, shift: float, trials: int) -> pd.DataFrame:
        metrics = [f"{self.statistic.format(f'm{k}')} AS m{k}" for k in range(METRICS)]
        cluster = ", cluster := unit" if self.rows_per_user > 1 else ""
        query = readouts(f"rows, {metrics}, compare := arm, control := 0{cluster}")
        holm = "p_adjust(p_value, list(p_value) OVER (PARTITION BY trial)) AS holm"
        return answers(
            f"{self.name} {shift}",
            lambda random, trials: self.draw(random, trials, shift),
            f"SELECT *, {holm} FROM ({query})",
            trials,
        )

    def cells(self) -> list[str]:
        """The treatments that work move each score by three standard errors of a difference of means."""
        null, moved = (
            self.run(0, TRIALS),
            self.run(3 * math.sqrt((1 + 1 / self.controls) / self.users), TRIALS // 10),
        )
        moved = moved[moved.metric.str[1:].astype(int) < MOVED]
        misses = (null.joint_lower > 0) | (null.joint_upper < 0)
        false = [
            ever(null, wrong)
            for wrong in (null.p_value < ALPHA, null.holm < ALPHA, null.p_adjusted < ALPHA, misses)
        ]
        return [self.name, *false, *(percent((p < ALPHA).mean()) for p in (moved.holm, moved.p_adjusted))]


FAMILIES = [
    Family("normal, 80 users an arm", 80, lambda z: z),
    Family("exponential, 150 users an arm", 150, lambda z: -stats.norm.logcdf(z)),
    Family("lognormal(0.7), 250 users an arm", 250, lambda z: np.exp(0.7 * z)),
    Family("lognormal(0.6), 90 clusters of 5 an arm", 90, lambda z: np.exp(0.6 * z), rows_per_user=5),
    Family(
        "lognormal(0.6), 100 users against 300 in the control", 100, lambda z: np.exp(0.6 * z), controls=3
    ),
    Family("rates of 16%, 1,000 users an arm", 1000, lambda z: (z > 1).astype(float)),
    Family("medians of lognormal(1), 300 users an arm", 300, np.exp, "median({})"),
    Family("squared normal, 50 clusters of 3 an arm", 50, lambda z: (z + 2) ** 2, rows_per_user=3),
    Family("upper quartiles of softplus, 200 users an arm", 200, lambda z: np.logaddexp(0, 2 * z), "p75({})"),
]
"""The last two were first run after the rules for limits beyond 95% were fixed."""


def leaderboard(name: str, skills: Array, items: int, is_graded: bool) -> list[str]:
    """An item's difficulty explains two thirds of the variance. Limits must hold all of a tie's ranks."""

    def draw(random: Random, trials: int) -> pd.DataFrame:
        noise = random.normal(size=(trials, items, 1)) + math.sqrt(0.5) * random.normal(
            size=(trials, items, len(skills))
        )
        score = np.exp(0.5 * (skills + noise)) if is_graded else skills + noise > 0
        return table(x=score, model=np.arange(len(skills)), item=np.arange(items)[:, None])

    found = answers(name, draw, readouts("x, compare := model, cluster := item"), TRIALS // 2)
    skill = skills[found.arm.astype(int).to_numpy(), None]
    best, worst = 1 + (skills > skill).sum(axis=1), (skills >= skill).sum(axis=1)
    holds = ((found.rank_lower <= best) & (worst <= found.rank_upper)).groupby(found.trial).all()
    return [name, percent(holds.mean()), f"{(found.rank_upper - found.rank_lower + 1).mean():.1f}"]


def leaderboards() -> Iterator[list[str]]:
    tiers = np.repeat([0.4, 0.7, 1.0], 10)
    yield leaderboard("right or wrong, 500 items, all equal", np.full(30, 0.7), 500, is_graded=False)
    yield leaderboard("right or wrong, 500 items, three tiers", tiers, 500, is_graded=False)
    yield leaderboard(
        "right or wrong, 500 items, evenly spread", np.linspace(-1, 2, 30), 500, is_graded=False
    )
    yield leaderboard("lognormal scores, 100 items, all equal", np.zeros(30), 100, is_graded=True)


LOOKS = 50


def peeking(name: str, users: int, shape: Callable[[Array], Array], rows_per_user: int = 1) -> list[str]:
    """Users arrive in turn in two arms that do not differ, and the looks are evenly spaced."""

    def draw(random: Random, trials: int) -> pd.DataFrame:
        scores = random.normal(size=(trials, users, 1)) + random.normal(size=(trials, users, rows_per_user))
        user = np.arange(users)[:, None]
        return table(x=shape(scores / math.sqrt(2)), unit=user, arm=user % 2)

    design = "x, compare := arm" + (", cluster := unit" if rows_per_user > 1 else "")
    looks = f"rows JOIN range(1, {LOOKS + 1}) t(look) ON unit < look * {users // LOOKS}"
    calls = f"boot_ci({design}) AS once, boot_ci({design}, horizon := {users}) AS always"
    fields = "once.lower * once.upper > 0 AS once, always.lower * always.upper > 0 AS always"
    width = "(always.upper - always.lower) / (once.upper - once.lower) AS width"
    query = (
        f"SELECT trial, look, {width}, {fields} FROM (SELECT trial, look, {calls} FROM {looks} GROUP BY ALL)"
    )
    found = answers(name, draw, query, TRIALS // 4)
    widths = (f"{found.width[found.look == look].median():.2f}x" for look in (LOOKS // 10, LOOKS))
    return [name, ever(found, found.once), ever(found, found.always), *widths]


def peekings() -> Iterator[list[str]]:
    yield peeking("normal, 500 users", 500, lambda z: z)
    yield peeking("lognormal(1), 1,000 users", 1000, np.exp)
    yield peeking("lognormal(0.5), 500 clusters of 4", 500, lambda z: np.exp(0.5 * z), rows_per_user=4)
    yield peeking("rate of 7%, 5,000 users", 5000, lambda z: (z > 1.5).astype(float))


UNITS, EFFECT = 100, 0.5
"""The units in each arm of a study with covariates, and what the treatment adds to their mean."""


def adjusted(
    name: str, correlation: float, law: Law, covariates: int = 1, rows_per_unit: int = 1
) -> list[str]:
    """A unit's mean has this correlation with the first covariate, and none with the others."""

    def draw(random: Random, trials: int) -> pd.DataFrame:
        before = errors(law, random, covariates, trials, 2 * UNITS, 1)
        noise = math.sqrt(rows_per_unit * (1 - correlation**2)) * errors(
            law, random, trials, 2 * UNITS, rows_per_unit
        )
        arm, columns = arms(UNITS, UNITS)[:, None], {f"c{k}": values for k, values in enumerate(before)}
        x = EFFECT * arm + correlation * before[0] + noise
        return table(x=x, arm=arm, unit=np.arange(2 * UNITS)[:, None], **columns)

    design = "x, compare := arm" + (", cluster := unit" if rows_per_unit > 1 else "")
    covariate = f"struct_pack({', '.join(f'c{k}' for k in range(covariates))})"
    plain = f"boot_ci({design}, method := 'design_t') AS plain"
    calls = f"unnest(boot_ci({design}, covariate := {covariate})), {plain}"
    found = answers(
        name,
        draw,
        f"SELECT *, plain.upper - plain.lower AS width FROM (SELECT {calls} FROM rows GROUP BY trial)",
        TRIALS,
    )
    covers = ((found.lower <= EFFECT) & (found.upper >= EFFECT)).mean()
    factor = ((found.upper - found.lower) / found.width).median()
    return [name, percent(covers), f"{factor:.3f}", f"{math.sqrt(1 - correlation**2):.3f}"]


def adjustments() -> Iterator[list[str]]:
    yield adjusted("normal, r = 0.7", 0.7, NORMAL)
    yield adjusted("normal, r = 0", 0, NORMAL)
    yield adjusted("lognormal(0.75), r = 0.7", 0.7, stats.lognorm(0.75))
    yield adjusted("normal, r = 0.7, and nine useless covariates", 0.7, NORMAL, covariates=10)
    yield adjusted("gamma(2), r = 0.9, clusters of 5", 0.9, stats.gamma(2), rows_per_unit=5)


def report() -> None:
    print_table(
        "20 correlated metrics in three arms, in percent",
        [
            "Metrics",
            "Any false `p_value`",
            "Holm",
            "Step-down",
            "Joint limits",
            "Power of Holm",
            "Of the step-down",
        ],
        (family.cells() for family in FAMILIES),
    )
    print_table(
        "30 models on the same items", ["Scores", "Holds all the ranks", "Mean ranks spanned"], leaderboards()
    )
    print_table(
        f"{LOOKS} looks at arms that do not differ",
        ["Metric", "Ever significant", "With `horizon`", "Its width at a tenth", "At the horizon"],
        peekings(),
    )
    print_table(
        f"A covariate, at {UNITS} units an arm",
        ["Data", "Covers", "Width factor", "By theory"],
        adjustments(),
    )
