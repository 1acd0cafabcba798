"""Problems with a hard statistic: weights, users' own values, tails, classifiers, curves and GLMs."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from problems import NORMAL, Array, Law, Problem, Random, arms, describe, errors, rows_of, sample, table
from scipy import integrate, special, stats

QUANTILES = (np.arange(2_000_000) + 0.5) / 2_000_000
"""A mean over a law is taken over these quantiles of it, where there is no formula."""

TILT = 0.5
"""Under weights of exp(spread × z), a standard normal z has the mean `spread`, and a value this times z."""


def weighted(statistic: str, n: int, spread: float, law: Law = NORMAL) -> Problem:
    """Rows whose lognormal weights rise with their values. A quantile needs a normal `law`."""
    mean = TILT * spread
    truth = {"mean": mean, "median": mean, "p90": mean + NORMAL.ppf(0.9) * np.hypot(1, TILT)}[statistic]

    def draw(random: Random, trials: int) -> pd.DataFrame:
        z = random.normal(size=(trials, n))
        return table(x=TILT * z + errors(law, random, trials, n), w=np.exp(spread * z))

    name = f"weighted {statistic}, {n} rows, log weights of sd {spread}, {describe(law)}"
    return Problem(name, "weights", f"x, '{statistic}', weight := w", truth, draw)


def weighted_rate(n: int, rate: float, spread: float) -> Problem:
    """Events are the rows in which the same normal value passes a threshold."""
    threshold = TILT * spread + NORMAL.isf(rate) * np.hypot(1, TILT)
    name = f"weighted rate of {rate}, {n} rows, log weights of sd {spread}"
    return Problem(name, "weights", f"x > {threshold}, weight := w", rate, weighted("mean", n, spread).draw)


def weighted_slope(n: int, spread: float) -> Problem:
    def draw(random: Random, trials: int) -> pd.DataFrame:
        x, z = random.normal(size=(2, trials, n))
        return table(x=x, y=0.5 * x + TILT * z + random.normal(size=(trials, n)), w=np.exp(spread * z))

    name = f"weighted slope, {n} rows, log weights of sd {spread}"
    return Problem(name, "weights", "y, x, weight := w", 0.5, draw, "boot_lm({})[2]")


def subgroup(aggregate: str, strata: int, size: int, share: float) -> Problem:
    """Two clusters a stratum, and weights that differ by stratum. The subgroup is clustered too."""
    weights, levels = np.linspace(1, 4, strata), np.linspace(8, 12, strata)
    total = 2 * size * share * (weights * levels).sum()
    truth = total if aggregate == "sum" else (weights * levels).sum() / weights.sum()

    def draw(random: Random, trials: int) -> pd.DataFrame:
        own_share = random.beta(4, 4 / share - 4, (trials, strata, 2, 1))
        shape = (trials, strata, 2, size)
        x = levels[:, None, None] + random.normal(size=(trials, strata, 2, 1)) + 2 * random.normal(size=shape)
        stratum = np.arange(strata)[:, None, None]
        unit = 2 * stratum + np.arange(2)[:, None]
        return table(x=x, y=random.random(shape) < own_share, w=weights[stratum], stratum=stratum, unit=unit)

    name = f"{aggregate} of a {share:.0%} subgroup, {strata} strata of 2 clusters of {size}"
    arguments = f"x, y, '{aggregate}(x) FILTER (WHERE y)', weight := w, strata := stratum, cluster := unit"
    return Problem(name, "weights", arguments, truth, draw)


def small_subgroup(n: int, share: float, law: Law) -> Problem:
    def draw(random: Random, trials: int) -> pd.DataFrame:
        return table(x=sample(law, random, trials, n), y=random.random((trials, n)) < share)

    name = f"mean of a {share:.0%} subgroup of {n} rows, {describe(law)}"
    return Problem(name, "weights", "x, y, 'avg(x) FILTER (WHERE y)'", law.mean(), draw)


def per_user(statistic: str, users: int, buying: float, lift: float) -> Problem:
    """Users make three visits or more. Each treated visit is `lift` more likely to end in a purchase."""
    extra_visits, order = stats.nbinom(1, 0.25), stats.lognorm(0.7)

    def conversion(chance: float) -> float:
        return float(1 - extra_visits.expect(lambda extra: (1 - chance) ** (3 + extra)))

    def draw(random: Random, trials: int) -> pd.DataFrame:
        own = table(arm=np.broadcast_to(arms(users, users), (trials, 2 * users)))
        unit = np.arange(len(own)).repeat(3 + sample(extra_visits, random, len(own)).astype(int))
        visits = own.iloc[unit].assign(unit=unit).reset_index(drop=True)
        buys = random.random(len(visits)) < buying * (1 + lift * visits.arm)
        return visits.assign(x=np.where(buys, sample(order, random, len(visits)), 0))

    truth = lift if statistic == "avg(sum(x))" else conversion(buying * (1 + lift)) / conversion(buying) - 1
    name = f"lift in {statistic}, {users} users an arm, {buying:.1%} of visits buy"
    return Problem(
        name,
        "per user",
        f"x, '{statistic}', compare := arm, contrast := 'lift', cluster := unit",
        truth,
        draw,
    )


def active_days(users: int, lift: float) -> Problem:
    """Users visit at their own rates for 14 days, and `lift` more if treated. Only visitors have rows."""
    days, rates = 14, stats.gamma(1.5, scale=0.2)

    def mean_days(factor: float) -> float:
        def absent(length: int) -> float:
            return float(rates.expect(lambda rate: np.exp(-factor * rate * length)))

        return days * (1 - absent(1)) / (1 - absent(days))

    def draw(random: Random, trials: int) -> pd.DataFrame:
        own = table(arm=np.broadcast_to(arms(users, users), (trials, 2 * users)))
        visits = random.poisson(days * sample(rates, random, len(own)) * (1 + lift * own.arm))
        unit = np.arange(len(own)).repeat(visits)
        return own.iloc[unit].assign(unit=unit, day=dates(random, days, len(unit))).reset_index(drop=True)

    arguments = (
        "{day: day::DATE}, 'avg(count(DISTINCT day))', compare := arm, contrast := 'lift', cluster := unit"
    )
    truth = mean_days(1 + lift) / mean_days(1) - 1
    return Problem(f"lift in active days, {users} users an arm", "per user", arguments, truth, draw)


def dates(random: Random, days: int, size: int) -> NDArray[np.datetime64]:
    """Midnights, drawn evenly from so many days that start on 1 March 2025."""
    later = random.integers(days, size=size).astype("timedelta64[D]")
    return np.asarray(np.datetime64("2025-03-01", "us") + later)


def last_week(users: int, size: int, law: Law) -> Problem:
    """The mean over the last of four weeks, in which values are 1 higher. Users have their own levels."""

    def draw(random: Random, trials: int) -> pd.DataFrame:
        rows = rows_of(table(level=0.5 * random.normal(size=(trials, users))), random, size, 0.5)
        day = dates(random, 28, len(rows))
        is_late = day >= np.datetime64("2025-03-22")
        return rows.assign(day=day, x=rows.level + is_late + sample(law, random, len(rows)))

    arguments = "{x: x, day: day::DATE}, 'avg(x) FILTER (WHERE day >= ''2025-03-22'')', cluster := unit"
    name = f"mean of the last week, {users} users of {size} rows, {describe(law)}"
    return Problem(name, "weights", arguments, 1 + law.mean(), draw)


def cut_mean(aggregate: str, n: int, law: Law, high: float, treated: int = 0, zeros: float = 0) -> Problem:
    """The `winsorized_mean` or `tail_mean` at the quantile `high`, where a share of the rows are `zeros`.

    With `treated` rows, it is the lift in a second arm whose values are 20% larger.
    """
    values = law.ppf(np.maximum(QUANTILES - zeros, 0) / (1 - zeros)) * (zeros < QUANTILES)
    cut = np.quantile(values, high)
    value = values[values > cut].mean() if aggregate == "tail_mean" else np.minimum(values, cut).mean()

    def draw(random: Random, trials: int) -> pd.DataFrame:
        arm = arms(n, treated)
        x = sample(law, random, trials, len(arm)) * (random.random((trials, len(arm))) >= zeros)
        return table(x=x * (1 + 0.2 * arm), arm=arm)

    statistic = f"tail_mean(x, {high})" if aggregate == "tail_mean" else f"winsorized_mean(x, 0, {high})"
    name = f"{statistic}, {n}{f' v {treated}' if treated else ''} rows, {describe(law)}"
    name += f", {zeros:.0%} zeros" if zeros else ""
    arguments = f"x, '{statistic}'" + (", compare := arm, contrast := 'lift'" if treated else "")
    return Problem(name, "tails", arguments, 0.2 if treated else value, draw)


def classifier(statistic: str, n: int, prevalence: float, separation: float) -> Problem:
    """Scores are calibrated chances from two normals so far apart. Above a half is a positive."""

    def chance(z: Array) -> Array:
        return np.asarray(special.expit(special.logit(prevalence) + separation * (z - separation / 2)))

    negatives = NORMAL.ppf(QUANTILES)
    positives = negatives + separation
    hit, alarm = (
        prevalence * (chance(positives) > 0.5).mean(),
        (1 - prevalence) * (chance(negatives) > 0.5).mean(),
    )
    flagged = hit + alarm
    found = prevalence * (1 - QUANTILES)
    truth = {
        "precision": hit / (hit + alarm),
        "recall": hit / prevalence,
        "f1": 2 * hit / (prevalence + hit + alarm),
        "mcc": (hit - prevalence * flagged)
        / np.sqrt(prevalence * (1 - prevalence) * flagged * (1 - flagged)),
        "average_precision": (found / (found + (1 - prevalence) * NORMAL.sf(positives))).mean(),
        "brier": prevalence * ((1 - chance(positives)) ** 2).mean()
        + (1 - prevalence) * (chance(negatives) ** 2).mean(),
        "log_loss": -prevalence * np.log(chance(positives)).mean()
        - (1 - prevalence) * np.log1p(-chance(negatives)).mean(),
    }[statistic]

    def draw(random: Random, trials: int) -> pd.DataFrame:
        label = random.random((trials, n)) < prevalence
        return table(x=chance(random.normal(size=(trials, n)) + separation * label), y=label)

    output = "x > 0.5" if statistic in ("precision", "recall", "f1", "mcc") else "x"
    name = f"{statistic} of {truth:.2f}, {n} rows, {prevalence:.0%} positive"
    return Problem(name, "classifiers", f"{output}, y, '{statistic}'", truth, draw)


def many_classes(statistic: str, n: int, classes: int, skill: float) -> Problem:
    """Classes are as common as 1, 1/2, 1/3, ... The model knows with the chance `skill`, or else guesses."""
    shares = 1 / np.arange(1, classes + 1)
    shares /= shares.sum()
    both, predicted = shares * (skill + (1 - skill) / classes), skill * shares + (1 - skill) / classes
    by_chance = (shares * predicted).sum()
    truth = {
        "macro_f1": (2 * both / (shares + predicted)).mean(),
        "kappa": (both.sum() - by_chance) / (1 - by_chance),
        "mcc": (both.sum() - by_chance) / np.sqrt((1 - (shares**2).sum()) * (1 - (predicted**2).sum())),
    }[statistic]

    def draw(random: Random, trials: int) -> pd.DataFrame:
        label = random.choice(classes, (trials, n), p=shares)
        return table(
            x=np.where(random.random((trials, n)) < skill, label, random.integers(classes, size=(trials, n))),
            y=label,
        )

    return Problem(
        f"{statistic} of {truth:.2f}, {n} rows, {classes} classes",
        "classifiers",
        f"x, y, '{statistic}'",
        truth,
        draw,
    )


def survival(reading: str, n: int, law: Law, share: float = 0.5, treated: int = 0) -> Problem:
    """The curve is read where `share` survive. Follow-up ends evenly, up to the time that 10% survive.

    With `treated` rows, it is the difference from a second arm, in which times are 30% longer.
    """
    at = float(law.isf(share))

    def value(stretch: float) -> float:
        return float(
            {
                "survival": law.sf(at / stretch),
                "rmst": integrate.quad(lambda time: law.sf(time / stretch), 0, at)[0],
                "median_survival": stretch * law.median(),
            }[reading]
        )

    def draw(random: Random, trials: int) -> pd.DataFrame:
        arm = arms(n, treated)
        time = sample(law, random, trials, len(arm)) * (1 + 0.3 * arm)
        end = random.uniform(0, 2 * law.isf(0.1), time.shape)
        return table(x=np.minimum(time, end), y=time <= end, arm=arm)

    statistic = reading if reading == "median_survival" else f"{reading}(x, y, {at})"
    name = (
        f"{reading} where {share:.0%} survive, {n}{f' v {treated}' if treated else ''} rows, {describe(law)}"
    )
    arguments = f"x, y, '{statistic}'{', compare := arm' if treated else ''}"
    return Problem(name, "survival", arguments, value(1.3) - value(1) if treated else value(1), draw)


def logistic_slope(n: int, rate: float, slope: float) -> Problem:
    """The chance is `rate` where both predictors are 0."""

    def draw(random: Random, trials: int) -> pd.DataFrame:
        x, other = random.normal(size=(trials, n)), random.random((trials, n)) < 0.5
        chance = special.expit(special.logit(rate) + slope * x + 0.4 * other)
        return table(x=x, other=other, y=random.random((trials, n)) < chance)

    name = f"logistic slope of {slope}, {n} rows, rate {rate}"
    return Problem(name, "GLM", "y, {x: x, other: other}", slope, draw, "boot_glm({})[2]")


def logistic_treatment(control: int, treated: int, size: int) -> Problem:
    """Whole clusters are treated, and their chances vary about 0.3 and 0.4."""

    def draw(random: Random, trials: int) -> pd.DataFrame:
        arm = arms(control, treated)
        mean = 0.3 + 0.1 * arm
        rows = rows_of(
            table(x=arm, chance=random.beta(10 * mean, 10 - 10 * mean, (trials, len(arm)))), random, size, 0.5
        )
        return rows.assign(y=random.random(len(rows)) < rows.chance)

    name, truth = (
        f"log odds ratio, {control} v {treated} clusters of {size}",
        special.logit(0.4) - special.logit(0.3),
    )
    return Problem(name, "GLM", "y, x, cluster := unit", truth, draw, "boot_glm({})[2]")


def poisson_slope(n: int, shape: float) -> Problem:
    """The counts vary more than Poisson's, as each row's rate has a gamma factor of this shape."""

    def draw(random: Random, trials: int) -> pd.DataFrame:
        x = random.normal(size=(trials, n))
        return table(x=x, y=random.poisson(np.exp(1 + 0.4 * x) * random.gamma(shape, 1 / shape, x.shape)))

    name = f"Poisson slope, {n} rows, rates vary as gamma({shape})"
    return Problem(name, "GLM", "y, x, family := 'poisson'", 0.4, draw, "boot_glm({})[2]")
