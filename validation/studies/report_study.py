"""Whether a report's own columns hold their level, and experiments of a plan's size have its power."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from measure import connect, print_table
from problems import Array, Random, table
from readout_study import answers, ever
from trials import ALPHA, TRIALS, percent, standard_error

Draw = Callable[[Random, tuple[int, ...]], Array]
REPORT = "FROM boot_report('rows', {}, group_by := 'trial')"
PAIR = "compare := 'arm', control := 0"


def normal(random: Random, shape: tuple[int, ...]) -> Array:
    return 10 + 2 * random.normal(size=shape)


def lognormal(random: Random, shape: tuple[int, ...]) -> Array:
    return random.lognormal(size=shape)


def gamma(random: Random, shape: tuple[int, ...]) -> Array:
    return random.gamma(0.5, size=shape)


def converts(random: Random, shape: tuple[int, ...]) -> Array:
    return (random.random(size=shape) < 0.05).astype(float)


def revenue(random: Random, shape: tuple[int, ...]) -> Array:
    return converts(random, shape) * lognormal(random, shape)


@dataclass(frozen=True)
class Segmented:
    """A contrast that is the same in all the segments, which have these numbers of users."""

    name: str
    law: Draw
    sizes: tuple[int, ...]
    call: str = "'avg(x)'"
    lift: float = 0
    visits: int = 1
    roams: bool = False
    """Whether each visit has a segment of its own."""
    every: int = 2
    """One user in so many is treated."""

    def draw(self, random: Random, trials: int) -> pd.DataFrame:
        segment = np.repeat(range(len(self.sizes)), self.sizes)[:, None]
        user, shape = np.arange(len(segment))[:, None], (trials, len(segment), self.visits)
        x = self.law(random, shape) * (1 + self.lift * (user % self.every == 0))
        if self.visits > 1:
            x *= random.lognormal(sigma=0.7, size=(*shape[:2], 1))
        if self.roams:
            segment = random.choice(segment.ravel(), size=shape)
        # Under a lift, the segments may differ in their level.
        x *= 1 + segment * ("lift" in self.call)
        return table(unit=user, arm=(user % self.every == 0).astype(int), segment=segment, x=x)

    def row(self) -> list[str]:
        cluster = ", cluster := 'unit'" if self.visits > 1 else ""
        call = REPORT.format(f"{self.call}, {PAIR}, segment := 'segment'{cluster}")
        found = answers(self.name, self.draw, f"{call} WHERE segment IS NULL", TRIALS)
        return [
            self.name,
            percent((found.p_segments < ALPHA).mean()),
            percent(found.p_segments.isna().mean()),
        ]


LIFT = "'avg(x)', contrast := 'lift'"
SEGMENTED = [
    Segmented("Normal, 5 segments of 20", normal, (20,) * 5),
    Segmented("Normal, 30 segments of 40", normal, (40,) * 30),
    Segmented("Lognormal, 4 unequal segments", lognormal, (100, 200, 400, 800)),
    Segmented("Lognormal, a lift of 20%", lognormal, (200, 400, 800), LIFT, 0.2),
    Segmented("Lognormal, split 90/10", lognormal, (1000,) * 3, every=10),
    Segmented("Conversion of 5%", converts, (600, 1200, 2400)),
    Segmented("Conversion of 5%, split 90/10", converts, (2000,) * 3, every=10),
    Segmented("Sparse revenue", revenue, (1500,) * 3),
    Segmented("Sparse revenue, a lift of 20%", revenue, (1500,) * 3, LIFT, 0.2),
    Segmented("Sparse revenue, a lift of 0, 6 segments", revenue, (800, 1600, 3200) * 2, LIFT),
    Segmented("Conversion of 5%, a lift of 0", converts, (800, 1600, 3200), LIFT.replace("(x)", "(x > 0)")),
    Segmented("Lognormal visits, by user", lognormal, (100, 200, 400), visits=4),
    Segmented(
        "Revenue per user, a lift of 20%", lognormal, (100, 200, 400), LIFT.replace("(x)", "(sum(x))"), 0.2, 4
    ),
    Segmented("Users who visit several segments", lognormal, (100, 200, 400), visits=5, roams=True),
    Segmented("Median of lognormal values", lognormal, (200, 400, 800), "'median(x)', method := 'design_t'"),
]

MARGIN, USERS, VISITS = 0.1, 600, 3


def guarded(law: Draw, every: int) -> Callable[[Random, int], pd.DataFrame]:
    """Three arms and two segments. `same` is not moved, and `loss` is worse by just its margin."""

    def draw(random: Random, trials: int) -> pd.DataFrame:
        user, shape = np.arange(USERS * every // 3)[:, None], (trials, USERS * every // 3, VISITS)
        arm, own = (
            np.where(user % every < 3, user % every, 0),
            random.lognormal(sigma=0.5, size=(*shape[:2], 1)),
        )
        same, loss = (own * law(random, shape) for _ in range(2))
        return table(
            unit=user, arm=arm, segment=user // every % 2, same=same, loss=loss * (1 - MARGIN * (arm > 0))
        )

    return draw


def verdicts() -> Iterator[list[str]]:
    metrics = [
        "avg(same) AS a",
        "avg(sum(same)) AS b",
        "avg(loss) AS c",
        "avg(sum(loss)) AS d",
        "avg(0 - loss) AS e",
    ]
    margins = f"MAP {{'b': {MARGIN}, 'c': {MARGIN}, 'd': {MARGIN}, 'e': {MARGIN}}}"
    options = "contrast := 'lift', cluster := 'unit', segment := 'segment'"
    options += f", lower_is_better := ['e'], margins := {margins}"
    for law, every, split in [
        (normal, 3, "even"),
        (lognormal, 3, "even"),
        (revenue, 3, "even"),
        (lognormal, 10, "80/10/10"),
    ]:
        name = f"{law.__name__.capitalize()}, {split}"
        found = answers(name, guarded(law, every), REPORT.format(f"{metrics}, {PAIR}, {options}"), TRIALS)
        is_false = np.where(
            found.metric < "c",
            found.verdict.isin(["better", "worse"]),
            found.verdict.isin(["better", "no worse"]),
        )
        yield [name, ever(found, pd.Series(is_false)), percent((found.verdict == "invalid").mean())]


def totals() -> Iterator[list[str]]:
    """Each week has a Poisson number of users, from a pool in which a user's own level stays."""
    for law, pool, chance in [(lognormal, 4000, 0.05), (revenue, 8000, 0.25), (lognormal, 400, 0.5)]:

        def draw(
            random: Random, trials: int, law: Draw = law, pool: int = pool, chance: float = chance
        ) -> pd.DataFrame:
            users = random.poisson(pool, size=trials)
            own = random.lognormal(sigma=0.5, size=users.sum())
            user, week = np.nonzero(random.random(size=(users.sum(), 3)) < chance)
            trial = np.repeat(range(trials), users)[user]
            return pd.DataFrame(
                {"trial": trial, "unit": user, "week": week, "x": own[user] * law(random, user.shape)}
            )

        name = f"{law.__name__.capitalize()}, {pool * chance:.0f} users a week, of whom {chance:.0%} recur"
        call = REPORT.format(
            "['sum(x)', 'count(*)'], compare := 'week', versus := 'previous', cluster := 'unit'"
        )
        found = answers(name, draw, f"{call} WHERE control IS NOT NULL", TRIALS)
        missed = (found.p_value < ALPHA).groupby(found.metric).mean()
        yield [
            name,
            percent(missed["sum(x)"]),
            percent(missed["count(*)"]),
            ever(found, found.verdict != "unclear"),
        ]


PAST, BATCH_ROWS = 2_000_000, 4_000_000
"""The plan has so many past users that its own error is small."""


@dataclass(frozen=True)
class Planned:
    name: str
    law: Draw
    effect: float
    contrast: str = "lift"
    treated: float = 0.5
    statistic: str = "avg(x)"
    options: str = ""
    visits: int = 1
    by_rate: bool = False
    """Whether the treatment makes more users buy, and not each buy more."""

    def draw(self, random: Random, trials: int, size: int, share: float) -> pd.DataFrame:
        user, shape = np.arange(size)[:, None], (trials, size, self.visits)
        arm, x = (user < round(share * size)).astype(int), self.law(random, shape)
        if self.visits > 1 or "covariate" in self.options:
            own = random.lognormal(sigma=0.5, size=(trials, size, 1))
            x, before = x * own, own * random.lognormal(sigma=0.2, size=own.shape)
        else:
            before = np.zeros((1, 1))
        if self.by_rate:
            rate = 0.05 * (1 + self.effect * arm)
            x = (random.random(size=shape) < rate) * (
                lognormal(random, shape) if self.law is revenue else 1.0
            )
        else:
            x = x + self.effect * arm if self.contrast == "diff" else x * (1 + self.effect * arm)
        return table(unit=user, arm=arm, x=x, before=before)

    def row(self) -> list[str]:
        call = f"x, '{self.statistic}', contrast := '{self.contrast}'{self.options}"
        call += ", cluster := unit" if self.visits > 1 else ""
        plan = (
            f"boot_plan({call}, effect := {self.effect}, shares := [{1 - self.treated}, {self.treated}]).size"
        )
        past = answers(
            self.name, lambda random, _: self.draw(random, 1, PAST, 0), f"SELECT {plan} FROM rows", 1
        )
        size, random, found = int(past.iloc[0, 0]), np.random.default_rng(list(self.name.encode())), []
        at_once = max(1, BATCH_ROWS // (size * self.visits))
        with connect().execute("RESET resample_reps") as connection:
            for first in range(0, TRIALS, at_once):
                connection.register(
                    "rows", self.draw(random, min(at_once, TRIALS - first), size, self.treated)
                )
                query = f"SELECT boot_ci({call}, compare := arm) AS ci FROM rows GROUP BY trial"
                limits = connection.sql(f"SELECT ci.lower, ci.upper FROM ({query})").df()
                found.extend(limits.lower > 0 if self.effect > 0 else limits.upper < 0)
        return [self.name, f"{size:,}", percent(float(np.mean(found)))]


PLANNED = [
    Planned("Normal, a difference of one spread", normal, 2, "diff"),
    Planned("Normal, a difference, 90/10", normal, 0.5, "diff", 0.1),
    Planned("Lognormal, +10%", lognormal, 0.1),
    Planned("Lognormal, -20%, 90/10", lognormal, -0.2, treated=0.1),
    Planned("Lognormal, +20%, 90/10", lognormal, 0.2, treated=0.1),
    Planned("Gamma(0.5), a fall of 0.1, 90/10", gamma, -0.1, "diff", 0.1),
    Planned("Gamma(0.5), -25%, 80/20", gamma, -0.25, treated=0.2),
    Planned("Gamma(0.5), +25%, 10/90", gamma, 0.25, treated=0.9),
    Planned("Conversion of 5%, +30%", converts, 0.3, by_rate=True),
    Planned("Conversion of 5%, +40%, 90/10", converts, 0.4, treated=0.1, by_rate=True),
    Planned("Conversion of 5%, -40%, 90/10", converts, -0.4, treated=0.1, by_rate=True),
    Planned("Sparse revenue, +25% in amounts", revenue, 0.25),
    Planned("Sparse revenue, +25% in buyers", revenue, 0.25, by_rate=True),
    Planned("Sparse revenue, +35% in amounts, 90/10", revenue, 0.35, treated=0.1),
    Planned("Sparse revenue, -30% in amounts, 90/10", revenue, -0.3, treated=0.1),
    Planned("Revenue per user, +10%", lognormal, 0.1, statistic="avg(sum(x))", visits=4),
    Planned(
        "A mean of visits, +5%, with a covariate", normal, 0.05, options=", covariate := before", visits=3
    ),
    Planned("A median, +20%", lognormal, 0.2, statistic="median(x)"),
]


def report() -> None:
    header = ["Problem", "Rejects, %", "No p-value, %"]
    print_table("`p_segments` where the contrast is the same", header, (own.row() for own in SEGMENTED))
    print_table(
        "Tables of 30 verdicts", ["Problem", "Any is false, %", "Rows that are invalid, %"], verdicts()
    )
    header = ["Problem", "Sum rejects, %", "Count rejects, %", "Any verdict is false, %"]
    print_table("Totals of like weeks", header, totals())
    print_table(
        "Experiments planned for a power of 80%",
        ["Problem", "Size", "Power, %"],
        (own.row() for own in PLANNED),
    )
    errors = (f"{100 * standard_error(share):.1f}" for share in (ALPHA, 0.8))
    print("\nWith {:,} trials, 5% has a standard error of {} points, and 80% of {}.".format(TRIALS, *errors))
