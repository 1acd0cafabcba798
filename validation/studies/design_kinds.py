"""Kinds of problem that are hard for their design: strata, series, clusters, models and shared users.

Throughout, `icc` is the share of the variance that lies between clusters, and `size` and `unevenness`
are those of `rows_of`.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from problems import (
    NORMAL,
    Array,
    Law,
    Problem,
    Random,
    arms,
    autoregression,
    describe,
    errors,
    rows_of,
    sample,
    table,
)
from scipy import stats

LEVEL = 20.0
"""The mean of a simulated measurement, whose errors have a variance near 1."""
EFFECT = 0.5
"""What a treatment adds to it, or a predictor's slope."""
SECOND_TERM = "boot_lm({})[2]"
"""The interval of the first predictor, which follows the intercept's."""


def stratum_levels(strata: int) -> Array:
    """Fixed means about `LEVEL`, so far apart that strata explain some 90% of the variance."""
    return LEVEL + np.linspace(-5, 5, strata)


def stratified_mean(strata: int, units: int, law: Law) -> Problem:
    """The strata with higher means have wider spreads."""

    def draw(random: Random, trials: int) -> pd.DataFrame:
        noise = np.linspace(0.7, 1.3, strata) * errors(law, random, trials, units, strata)
        return table(x=stratum_levels(strata) + noise, stratum=np.arange(strata))

    name = f"mean, {strata} strata of {units}, {describe(law)}"
    return Problem(name, "strata", "x, strata := stratum", LEVEL, draw)


def blocked_experiment(blocks: int, per_arm: int, law: Law) -> Problem:
    def draw(random: Random, trials: int) -> pd.DataFrame:
        arm = arms(per_arm, per_arm)[:, None]
        x = stratum_levels(blocks) + EFFECT * arm + errors(law, random, trials, 2 * per_arm, blocks)
        return table(x=x, arm=arm, block=np.arange(blocks))

    name = f"difference, {blocks} blocks of {per_arm} v {per_arm}, {describe(law)}"
    return Problem(name, "strata", "x, compare := arm, strata := block", EFFECT, draw)


def three_equal_arms(strata: int, per_arm: int, law: Law) -> Problem:
    def draw(random: Random, trials: int) -> pd.DataFrame:
        arm = np.arange(3).repeat(per_arm)[:, None]
        x = stratum_levels(strata) + errors(law, random, trials, 3 * per_arm, strata)
        return table(x=x, arm=arm, stratum=np.arange(strata))

    name = f"perm_test: three arms of {per_arm} in each of {strata} strata, {describe(law)}"
    return Problem(name, "strata", "x, arm, strata := stratum", 0, draw, "perm_test({})")


def survey(strata: int, size: int, icc: float, law: Law) -> Problem:
    """Two clusters are sampled in each stratum."""

    def draw(random: Random, trials: int) -> pd.DataFrame:
        centre = stratum_levels(strata) + np.sqrt(icc) * random.normal(size=(trials, 2, strata))
        rows = rows_of(table(x=centre, stratum=np.arange(strata)), random, size, unevenness=0.3)
        return rows.assign(x=rows.x + np.sqrt(1 - icc) * errors(law, random, len(rows)))

    name = f"mean, {strata} strata of 2 clusters, {describe(law)}"
    return Problem(name, "strata", "x, strata := stratum, cluster := unit", LEVEL, draw)


def daily_mean(days: int, phi: float, law: Law = NORMAL, weekend: float = 0) -> Problem:
    """An AR(1) series, to which two days in seven add `weekend`."""
    day = np.arange(days)
    expected = LEVEL + weekend * (day % 7 >= 5)

    def draw(random: Random, trials: int) -> pd.DataFrame:
        return table(x=expected + autoregression(errors(law, random, trials, days), phi), day=day)

    name = f"mean, {days} days, AR {phi}, {describe(law)}{', weekly season' if weekend else ''}"
    return Problem(name, "series", "x, time := day", expected.mean(), draw)


def drifting_mean(days: int, phi: float) -> Problem:
    """A slow AR(1) level under as much independent noise."""

    def draw(random: Random, trials: int) -> pd.DataFrame:
        level = autoregression(random.normal(size=(trials, days)), phi)
        return table(x=LEVEL + level + random.normal(size=(trials, days)), day=np.arange(days))

    return Problem(f"mean, {days} days, AR {phi} plus noise", "series", "x, time := day", LEVEL, draw)


def switched_series(name: str, arm: NDArray[np.int64], phi: float) -> Problem:
    """One AR(1) series, each day of which belongs to one arm."""

    def draw(random: Random, trials: int) -> pd.DataFrame:
        noise = autoregression(random.normal(size=(trials, len(arm))), phi)
        return table(x=LEVEL + EFFECT * arm + noise, arm=arm, day=np.arange(len(arm)))

    return Problem(f"difference, {name}, AR {phi}", "series", "x, compare := arm, time := day", EFFECT, draw)


def before_and_after(before: int, after: int, phi: float) -> Problem:
    return switched_series(f"{before} days before and {after} after", arms(before, after), phi)


def promotion(days: int, length: int, phi: float) -> Problem:
    """One arm is a short stretch in the middle of the other."""
    arm = np.zeros(days, dtype=np.int64)
    arm[days // 3 :][:length] = 1
    return switched_series(f"{length} days within {days}", arm, phi)


def regional_series(days: int, regions: int, phi: float) -> Problem:
    """Each region has its own level and noise, and all share one AR(1) series."""
    region = np.arange(regions)[:, None]

    def draw(random: Random, trials: int) -> pd.DataFrame:
        shared = autoregression(random.normal(size=(trials, 1, days)), phi)
        own = random.normal(size=(trials, regions, days))
        return table(x=LEVEL + region - region.mean() + shared + own, stratum=region, day=np.arange(days))

    name = f"mean, {days} days in {regions} regions with shared shocks, AR {phi}"
    return Problem(name, "series", "x, strata := stratum, time := day", LEVEL, draw)


def alternating_days(days: int, phi: float) -> Problem:
    return switched_series(f"{days} alternating days", np.arange(days) % 2, phi)


def parallel_series(days: int, phi: float, missing: float) -> Problem:
    """Each arm has a shared AR(1) series plus one of its own, and lacks a share `missing` of the days."""

    def draw(random: Random, trials: int) -> pd.DataFrame:
        arm = arms(1, 1)[:, None]
        shared = autoregression(random.normal(size=(trials, 1, days)), phi)
        own = autoregression(random.normal(size=(trials, 2, days)), phi)
        rows = table(x=LEVEL + EFFECT * arm + shared + 0.7 * own, arm=arm, day=np.arange(days))
        return rows[random.random(len(rows)) >= missing]

    name = f"difference, {days} days, each arm lacks {missing:.0%}, AR {phi}"
    return Problem(name, "series", "x, compare := arm, time := day", EFFECT, draw)


def cluster_mean(clusters: int, size: int, unevenness: float, icc: float, law: Law = NORMAL) -> Problem:
    """`law` is that of the clusters' effects."""

    def draw(random: Random, trials: int) -> pd.DataFrame:
        centre = LEVEL + np.sqrt(icc) * errors(law, random, trials, clusters)
        rows = rows_of(table(x=centre), random, size, unevenness)
        return rows.assign(x=rows.x + np.sqrt(1 - icc) * random.normal(size=len(rows)))

    name = f"mean, {clusters} {'unequal' if unevenness else 'equal'} clusters, {describe(law)}"
    return Problem(name, "clusters", "x, cluster := unit", LEVEL, draw)


def cluster_ratio(clusters: int, size: int, unevenness: float, rate: Law) -> Problem:
    """Clicks over views, where each cluster has a click rate of its own."""

    def draw(random: Random, trials: int) -> pd.DataFrame:
        rows = rows_of(table(rate=sample(rate, random, trials, clusters)), random, size, unevenness)
        views = 1 + random.poisson(4, len(rows))
        return rows.assign(clicks=random.binomial(views, rows.rate), views=views)

    name = f"ratio, {clusters} unequal clusters, rates {describe(rate)}"
    return Problem(name, "clusters", "clicks, views, 'ratio', cluster := unit", rate.mean(), draw)


def cluster_experiment(control: int, treated: int, size: int, unevenness: float, icc: float) -> Problem:
    def draw(random: Random, trials: int) -> pd.DataFrame:
        arm = arms(control, treated)
        centre = LEVEL + EFFECT * arm + np.sqrt(icc) * random.normal(size=(trials, len(arm)))
        rows = rows_of(table(x=centre, arm=arm), random, size, unevenness)
        return rows.assign(x=rows.x + np.sqrt(1 - icc) * random.normal(size=len(rows)))

    name = f"difference, {control} v {treated} clusters"
    return Problem(name, "clusters", "x, compare := arm, cluster := unit", EFFECT, draw)


def treatment_coefficient(control: int, treated: int, size: int, unevenness: float, icc: float) -> Problem:
    """A cluster experiment, as a regression with one covariate."""
    experiment = cluster_experiment(control, treated, size, unevenness, icc)

    def draw(random: Random, trials: int) -> pd.DataFrame:
        rows = experiment.draw(random, trials)
        covariate = random.normal(size=len(rows))
        return rows.assign(y=rows.x + covariate, covariate=covariate)

    name = f"boot_lm, {treated} of {control + treated} clusters treated"
    arguments = "y, {arm: arm, covariate: covariate}, cluster := unit"
    return Problem(name, "models", arguments, EFFECT, draw, SECOND_TERM)


def cluster_slope(clusters: int, size: int, unevenness: float, icc: float) -> Problem:
    """Half of the predictor's variance lies between clusters."""

    def draw(random: Random, trials: int) -> pd.DataFrame:
        centre, effect = random.normal(size=(2, trials, clusters))
        rows = rows_of(table(centre=centre, effect=effect), random, size, unevenness)
        x = rows.centre + random.normal(size=len(rows))
        noise = np.sqrt(icc) * rows.effect + np.sqrt(1 - icc) * random.normal(size=len(rows))
        return rows.assign(x=x, y=LEVEL + EFFECT * x + noise)

    name = f"boot_lm, slope, {clusters} unequal clusters"
    return Problem(name, "models", "y, x, cluster := unit", EFFECT, draw, SECOND_TERM)


def leveraged_slope(n: int, predictor: Law, power: float) -> Problem:
    """A positive, skewed predictor, with errors whose spread is that `power` of it."""

    def draw(random: Random, trials: int) -> pd.DataFrame:
        x = sample(predictor, random, trials, n)
        return table(x=x, y=LEVEL + EFFECT * x + x**power * random.normal(size=x.shape))

    name = f"boot_lm, {n} rows, x {describe(predictor)}, spread x^{power}"
    return Problem(name, "models", "y, x", EFFECT, draw, SECOND_TERM)


def arm_coefficient(experiment: Problem) -> Problem:
    """The difference in means between two arms of independent rows, as a regression."""
    return replace(experiment, name=f"boot_lm: {experiment.name}", arguments="x, arm", function=SECOND_TERM)


def difference_in_differences(states: int, treated: int, years: int, phi: float) -> Problem:
    """The treated states adopt a policy half way through. Each state's errors are AR(1)."""

    def draw(random: Random, trials: int) -> pd.DataFrame:
        state, year = np.arange(states)[:, None], np.arange(years)
        post = ((state < treated) & (year >= years // 2)).astype(int)
        noise = autoregression(random.normal(size=(trials, states, years)), phi)
        y = stratum_levels(states)[:, None] + 0.3 * year + EFFECT * post + noise
        return table(y=y, post=post, state=state, year=year)

    name = f"boot_lm, difference in differences, {treated} of {states} states, {years} years"
    arguments = "y, {post: post, state: state::VARCHAR, year: year::VARCHAR}, cluster := state"
    return Problem(name, "models", arguments, EFFECT, draw, SECOND_TERM)


def spending_in_both_arms(random: Random, trials: int, users: int, habit: Law, lift: float) -> pd.DataFrame:
    """Two rows for each user, which are the user's habit times noise of mean 1."""
    arm = arms(1, 1)
    noise = random.gamma(16, 1 / 16, (trials, users, 2))
    x = sample(habit, random, trials, users, 1) * (1 + lift * arm) * noise
    return table(x=x, arm=arm, unit=np.arange(users)[:, None])


def paired_lift(users: int, habit: Law, lift: float) -> Problem:
    def draw(random: Random, trials: int) -> pd.DataFrame:
        return spending_in_both_arms(random, trials, users, habit, lift)

    name = f"lift, {users} pairs, {describe(habit)}"
    return Problem(name, "pairs", "x, compare := arm, contrast := 'lift', cluster := unit", lift, draw)


def shared_users(statistic: str, users: int, shared: float, habit: Law, lift: float) -> Problem:
    """A user is in both arms with chance `shared`, and otherwise in either. For `mean` or `sum`."""
    presence = (1 + shared) / 2

    def draw(random: Random, trials: int) -> pd.DataFrame:
        rows = spending_in_both_arms(random, trials, users, habit, lift)
        place = random.random(trials * users).repeat(2)
        return rows[np.where(rows.arm == 0, place < presence, place >= 1 - presence)]

    truth = lift * habit.mean() * {"mean": 1, "sum": users * presence}[statistic]
    name = f"difference of {statistic}s, {users} users, {shared:.0%} in both arms, {describe(habit)}"
    return Problem(name, "pairs", f"x, '{statistic}', compare := arm, cluster := unit", truth, draw)


def cluster_quantile(percent: int, clusters: int, size: int, icc: float, sigma: float) -> Problem:
    """Lognormal latencies, of which each host has its own scale."""

    def draw(random: Random, trials: int) -> pd.DataFrame:
        rows = rows_of(table(x=random.normal(size=(trials, clusters))), random, size, unevenness=0.4)
        score = np.sqrt(icc) * rows.x + np.sqrt(1 - icc) * random.normal(size=len(rows))
        return rows.assign(x=np.exp(sigma * score))

    name = f"p{percent}, {clusters} clusters of about {size}"
    truth = stats.lognorm(sigma).ppf(percent / 100)
    return Problem(name, "quantiles", f"x, 'p{percent}', cluster := unit", truth, draw)


def cluster_quantile_difference(percent: int, clusters: int, size: int, icc: float, sigma: float) -> Problem:
    """Two arms of so many hosts each, the second of which is a fifth slower."""
    fleet, slowdown = cluster_quantile(percent, 2 * clusters, size, icc, sigma), 0.2

    def draw(random: Random, trials: int) -> pd.DataFrame:
        rows = fleet.draw(random, trials)
        arm = rows.unit % 2
        return rows.assign(x=rows.x * (1 + slowdown * arm), arm=arm)

    name = f"difference of p{percent}, {clusters} v {clusters} clusters of about {size}"
    return Problem(name, "quantiles", f"{fleet.arguments}, compare := arm", slowdown * fleet.truth, draw)


def cluster_events(clusters: int, size: int, rate: Law, unevenness: float = 0.5) -> Problem:
    """A BOOLEAN event, whose chance differs between clusters."""

    def draw(random: Random, trials: int) -> pd.DataFrame:
        rows = rows_of(table(rate=sample(rate, random, trials, clusters)), random, size, unevenness)
        return rows.assign(x=random.random(len(rows)) < rows.rate)

    sizes = f"about {size}" if unevenness < 1 else f"lognorm({unevenness}) sizes"
    name = f"rate of {rate.mean():.1%}, {clusters} clusters of {sizes}"
    return Problem(name, "rare events", "x, cluster := unit", rate.mean(), draw)


def cluster_odds_ratio(clusters: int, size: int, control: Law, treatment: Law) -> Problem:
    """Each cluster is one row of counts, with a rate of its own."""

    def draw(random: Random, trials: int) -> pd.DataFrame:
        rates = np.hstack([sample(law, random, trials, clusters) for law in (control, treatment)])
        visits = 1 + random.poisson(size, rates.shape)
        units = np.arange(2 * clusters)
        return table(x=random.binomial(visits, rates), n=visits, arm=arms(clusters, clusters), unit=units)

    before, after = (law.mean() / (1 - law.mean()) for law in (control, treatment))
    name = f"odds ratio of {control.mean():.0%} v {treatment.mean():.0%}, {clusters} v {clusters} clusters"
    arguments = "x, trials := n, compare := arm, contrast := 'odds_ratio', cluster := unit"
    return Problem(name, "rare events", arguments, after / before, draw)
