"""Kinds of problem with independent rows, which are hard for their values: skewed, tied, rare or few."""

from dataclasses import replace

import numpy as np
import pandas as pd
from problems import NORMAL, Law, Problem, Random, arms, describe, errors, sample, table
from scipy import integrate, stats


def gini(law: Law) -> float:
    """For a law of positive values."""
    return float(integrate.quad(lambda x: law.cdf(x) * law.sf(x), 0, np.inf)[0] / law.mean())


def true_value(statistic: str, law: Law) -> float:
    match statistic:
        case "mean":
            return float(law.mean())
        case "sd":
            return float(law.std())
        case "cv":
            return float(law.std() / law.mean())
        case "iqr":
            return float(law.ppf(0.75) - law.ppf(0.25))
        case "trimmed_mean":
            return float(integrate.quad(law.ppf, 0.25, 0.75)[0] / 0.5)
        case "gini":
            return gini(law)
        case "median":
            return float(law.median())
        case _:
            percent = float(statistic.removeprefix("p"))
            return float(law.ppf(percent / 100))


def one_sample(statistic: str, n: int, law: Law) -> Problem:
    def draw(random: Random, trials: int) -> pd.DataFrame:
        return table(x=sample(law, random, trials, n))

    name = f"{statistic}, {n} rows, {describe(law)}"
    return Problem(name, "ordinary", f"x, '{statistic}'", true_value(statistic, law), draw)


def two_samples(statistic: str, sizes: tuple[int, int], control: Law, treatment: Law) -> Problem:
    def draw(random: Random, trials: int) -> pd.DataFrame:
        x = [sample(control, random, trials, sizes[0]), sample(treatment, random, trials, sizes[1])]
        return table(x=np.hstack(x), arm=arms(*sizes))

    laws = describe(control) if control is treatment else f"{describe(control)} v {describe(treatment)}"
    name = f"difference of {statistic}, {sizes[0]} v {sizes[1]} rows, {laws}"
    truth = true_value(statistic, treatment) - true_value(statistic, control)
    return Problem(name, "ordinary", f"x, '{statistic}', compare := arm", truth, draw)


def mean_lift(n: int, control: Law, treatment: Law) -> Problem:
    return replace(
        two_samples("mean", (n, n), control, treatment),
        name=f"lift, {n} v {n} rows, {describe(control)} v {describe(treatment)}",
        arguments="x, compare := arm, contrast := 'lift'",
        truth=treatment.mean() / control.mean() - 1,
    )


def of_kind(kind: str, *problems: Problem) -> list[Problem]:
    """Files samples under what makes them hard."""
    return [replace(problem, kind=kind) for problem in problems]


def correlation(n: int, rho: float, law: Law) -> Problem:
    def draw(random: Random, trials: int) -> pd.DataFrame:
        x, noise = errors(law, random, 2, trials, n)
        return table(x=x, y=rho * x + np.sqrt(1 - rho**2) * noise)

    return Problem(f"corr of {rho}, {n} rows, {describe(law)}", "ordinary", "x, y, 'corr'", rho, draw)


def revenue(contrast: str, sizes: tuple[int, int], buyers: float, sigma: float, lift: float = 0) -> Problem:
    """A share of users spend a lognormal amount, and the treatment lifts that share. For `diff` or `lift`."""
    amount = stats.lognorm(sigma, scale=30)

    def draw(random: Random, trials: int) -> pd.DataFrame:
        arm = arms(*sizes)
        buys = random.random((trials, len(arm))) < buyers * (1 + lift * arm)
        x = np.zeros(buys.shape)
        x[buys] = sample(amount, random, int(buys.sum()))
        return table(x=x, arm=arm)

    truth = {"diff": lift * buyers * amount.mean(), "lift": lift}[contrast]
    name = f"revenue {contrast}, {sizes[0]} v {sizes[1]} users, {buyers * 100:g}% buy, sigma {sigma}"
    return Problem(name, "revenue", f"x, compare := arm, contrast := '{contrast}'", truth, draw)


def auc(area: float, positives: int, negatives: int, spread: float = 1) -> Problem:
    """Normal scores, of which the positives' have `spread` times the negatives' standard deviation."""
    separation = NORMAL.ppf(area) * np.hypot(1, spread)

    def draw(random: Random, trials: int) -> pd.DataFrame:
        label = arms(negatives, positives)
        noise = random.normal(size=(trials, len(label)))
        return table(score=np.where(label, separation + spread * noise, noise), label=label)

    name = f"AUC of {area}, {positives} positives, {negatives} negatives"
    return Problem(name, "AUC", "score, label, 'auc'", area, draw)


def event_rate(sql_type: str, n: int, rate: float) -> Problem:
    def draw(random: Random, trials: int) -> pd.DataFrame:
        return table(x=random.random((trials, n)) < rate)

    return Problem(f"rate of {rate:.1%}, {n} rows, {sql_type}", "rare events", f"x::{sql_type}", rate, draw)


def rate_difference(sql_type: str, sizes: tuple[int, int], control: float, treatment: float) -> Problem:
    def draw(random: Random, trials: int) -> pd.DataFrame:
        arm = arms(*sizes)
        return table(x=random.random((trials, len(arm))) < np.where(arm, treatment, control), arm=arm)

    name = f"rates of {control:.1%} v {treatment:.1%}, {sizes[0]} v {sizes[1]} rows, {sql_type}"
    return Problem(name, "rare events", f"x::{sql_type}, compare := arm", treatment - control, draw)


def odds_ratio(sizes: tuple[int, int], control: float, treatment: float) -> Problem:
    """From two rows of counts."""

    def draw(random: Random, trials: int) -> pd.DataFrame:
        successes = random.binomial(sizes, (control, treatment), size=(trials, 2))
        return table(x=successes, n=np.array(sizes), arm=arms(1, 1))

    name = f"odds ratio of {control:.0%} v {treatment:.0%}, {sizes[0]} v {sizes[1]} trials"
    truth = treatment / (1 - treatment) / (control / (1 - control))
    return Problem(
        name, "rare events", "x, trials := n, compare := arm, contrast := 'odds_ratio'", truth, draw
    )


def paired_outcomes(items: int, wins: float, losses: float) -> Problem:
    """The difference between two models' 0/1 scores on each item, which is mostly 0."""

    def draw(random: Random, trials: int) -> pd.DataFrame:
        return table(x=random.choice([1, -1, 0], (trials, items), p=[wins, losses, 1 - wins - losses]))

    name = f"paired 0/1 differences, {items} items, {wins:.1%} won, {losses:.1%} lost"
    return Problem(name, "rare events", "x", wins - losses, draw)
