"""Experiments on skewed spending: the default difference and lift, beside Welch's t from SciPy.

Each experiment is run with no effect, with a gain and with a loss in the treated arm, which is the
small one of an uneven split. trials.py lists the environment's variables.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import pandas as pd
from data_kinds import revenue
from measure import print_table
from problems import Problem
from real_kinds import Population, among_visitors, population, split, totals
from scipy import stats
from trials import TRIALS, Results, is_chosen, percent, print_conditions, run, samples, verdict

GAIN = 2.5
"""The size of a gain, in standard errors under the null. It leaves every test well short of full power."""
CONTRASTS = ["diff", "lift"]
WELCH = "Welch"


@dataclass(frozen=True)
class Experiment:
    name: str
    sizes: tuple[int, int]
    variation: float
    """The coefficient of variation of a user's spending."""
    problem: Callable[[str, float], Problem]
    """Takes the contrast and the true lift."""

    @property
    def is_even(self) -> bool:
        return self.sizes[0] == self.sizes[1]

    def lifts(self) -> dict[str, float]:
        """The loss divides the mean by the factor that the gain multiplies it by."""
        gain = GAIN * self.variation * math.sqrt(1 / self.sizes[0] + 1 / self.sizes[1])
        return {"null": 0, "gain": gain, "loss": 1 / (1 + gain) - 1}


def generated(sizes: tuple[int, int], buyers: float, sigma: float) -> Experiment:
    name = f"{buyers:.0%} buy, lognormal({sigma}); {sizes[0]} v {sizes[1]}"
    variation = math.sqrt(math.exp(sigma**2) / buyers - 1)
    return Experiment(
        name, sizes, variation, lambda contrast, lift: revenue(contrast, sizes, buyers, sigma, lift)
    )


def real(sizes: tuple[int, int], source: Population) -> Experiment:
    name = f"{source.name}; {sizes[0]} v {sizes[1]}"
    variation = source.rows.x.std(ddof=0) / source.rows.x.mean()
    return Experiment(name, sizes, variation, lambda contrast, lift: split(contrast, sizes, source, lift))


def both_splits(users: int) -> list[tuple[int, int]]:
    return [(users // 2, users // 2), (users - users // 10, users // 10)]


def tuning() -> list[Experiment]:
    tobacco = population("Ecdat/Tobacco", "stobacco * exp(lnx)")
    diamonds = among_visitors(population("ggplot2/diamonds", "price"), 0.02)
    return [
        *(generated(sizes, buyers=0.03, sigma=1) for sizes in both_splits(2500)),
        *(generated(sizes, buyers=0.1, sigma=1.3) for sizes in both_splits(2000)),
        *(real(sizes, population("Ecdat/MedExp", "med")) for sizes in both_splits(2000)),
        *(real(sizes, population("wooldridge/charity", "gift")) for sizes in both_splits(1000)),
        *(real(sizes, tobacco) for sizes in both_splits(600)),
        *(real(sizes, diamonds) for sizes in both_splits(4000)),
    ]


def reported() -> list[Experiment]:
    # The table has logarithms, with 0 for a household that spent nothing.
    medical = population("Ecdat/VietNamH", "exp(lnmed) * (lnmed > 0)")
    orders = among_visitors(totals(population("gt/pizzaplace", "price", by="id")), 0.04)
    stay = "avg_price_per_room * (stays_in_weekend_nights + stays_in_week_nights)"
    bookings = among_visitors(population("modeldata/hotel_rates", stay), 0.03)
    return [
        *(generated(sizes, buyers=0.02, sigma=0.9) for sizes in both_splits(4000)),
        *(generated(sizes, buyers=0.06, sigma=1.2) for sizes in both_splits(2400)),
        *(real(sizes, medical) for sizes in both_splits(1600)),
        *(real(sizes, population("AER/CreditCard", "expenditure")) for sizes in both_splits(600)),
        *(real(sizes, orders) for sizes in both_splits(2000)),
        *(real(sizes, bookings) for sizes in both_splits(3000)),
    ]


def welch(problem: Problem, rows: pd.DataFrame, control: int) -> Results:
    """SciPy's test and interval. Each trial's rows are together, with those of the control first."""
    x = rows.x.to_numpy(float).reshape(rows.trial.iloc[-1] + 1, -1)
    test = stats.ttest_ind(x[:, control:], x[:, :control], axis=1, equal_var=False)
    lower, upper = test.confidence_interval()
    answers = {"estimate": (lower + upper) / 2, "lower": lower, "upper": upper, "p_value": test.pvalue}
    return Results(problem, pd.DataFrame(answers).assign(note=None))


def measure(experiment: Experiment, scenario: str, seed: int, trials: int = TRIALS) -> pd.DataFrame:
    """Shares of the trials, with a row for each contrast and one for Welch's t, all on the same samples.

    `gain` and `loss` are the rejections that claim one. `covers` is left out under the null.
    """
    problems = {name: experiment.problem(name, experiment.lifts()[scenario]) for name in CONTRASTS}
    rows = samples(problems["diff"], seed, trials)
    tests = {name: run(replace(p, function="boot_test({})"), rows) for name, p in problems.items()}
    tests[WELCH] = welch(problems["diff"], rows, experiment.sizes[0])
    disagree = (tests["diff"].rejects() != tests["lift"].rejects()).mean()
    shares = {}
    for name, test in tests.items():
        rejects, estimate = test.rejects(), test.answers.estimate
        shares[name] = {
            "rejects": rejects.mean(),
            "gain": (rejects & (estimate > 0)).mean(),
            "loss": (rejects & (estimate < 0)).mean(),
            "noted": test.noted(),
            "disagree": math.nan if name == WELCH else disagree,
        }
        if scenario != "null":
            shares[name]["covers"] = (test if name == WELCH else run(problems[name], rows)).covers().mean()
    return pd.DataFrame(shares).T


COLUMNS = {
    "False rejections": ("null", "rejects"),
    "As gains": ("null", "gain"),
    "As losses": ("null", "loss"),
    "Finds the gain": ("gain", "gain"),
    "Finds the loss": ("loss", "loss"),
    "Covers the gain": ("gain", "covers"),
    "Covers the loss": ("loss", "covers"),
    "Noted under the null": ("null", "noted"),
    "Disagree under the null": ("null", "disagree"),
    "Disagree on the gain": ("gain", "disagree"),
    "Disagree on the loss": ("loss", "disagree"),
}
"""Each heading, with the scenario and the share of `measure` that go under it."""


def figures_of(experiment: Experiment, seed: int) -> pd.DataFrame:
    shares = {scenario: measure(experiment, scenario, seed) for scenario in experiment.lifts()}
    return pd.DataFrame({heading: shares[scenario][share] for heading, (scenario, share) in COLUMNS.items()})


def summary(figures: dict[str, pd.DataFrame], is_even: bool) -> Iterator[list[str]]:
    """Takes the figures of the experiments with one kind of split, by name. Each line gives the worst."""
    arms, everything = "Equal arms" if is_even else "90/10", pd.concat(figures).swaplevel()

    def line(measure: str, shares: pd.Series, highest: bool, target: str = "", met: bool = True) -> list[str]:
        name = shares.idxmax() if highest else shares.idxmin()
        return [f"{arms}, {measure}", percent(shares[name]), target, verdict(met) if target else "", name]

    for contrast in CONTRASTS:
        ours = everything.loc[contrast]
        false, lead = ours["False rejections"], ours - everything.loc[WELCH]
        level = () if is_even else ("at most 6.5", false.max() <= 0.065)
        yield line(f"{contrast}: most false rejections", false, True, *level)
        for effect in ("gain", "loss"):
            power = lead[f"Finds the {effect}"].round(12)
            measure = f"{contrast}: least power for a {effect}, less Welch's"
            if is_even:
                yield line(measure, power, False, "at least -3", power.min() >= -0.03)
            elif effect == "gain":
                yield line(measure, power, False, "above 0", power.min() > 0)
            else:
                yield line(measure, power, False)
        yield line(f"{contrast}: least coverage of an effect", ours.filter(like="Covers").min(axis=1), False)
    disagree = everything.loc["diff"].filter(like="Disagree").max(axis=1)
    yield line("most disagreement between diff and lift", disagree, True)


def report(experiments: list[Experiment], seed: int) -> None:
    figures: dict[bool, dict[str, pd.DataFrame]] = {}

    def rows() -> Iterator[list[str]]:
        for experiment in experiments:
            if not is_chosen(replace(experiment.problem("diff", 0), name=experiment.name)):
                continue
            shares = figures_of(experiment, seed)
            figures.setdefault(experiment.is_even, {})[experiment.name] = shares
            lifts = "{gain:+.0%}, {loss:+.0%}".format(**experiment.lifts())
            for test, row in shares.iterrows():
                yield [experiment.name, lifts, test, *map(percent, row)]

    header = ["Experiment", "Effects", "Test", *COLUMNS]
    print_table("Revenue experiments at 5%, in percent of trials", header, rows())
    print_table(
        "Summary of revenue experiments, in percent of trials",
        ["Measure", "Result", "Target", "Verdict", "Experiment"],
        (line for is_even, of_split in figures.items() for line in summary(of_split, is_even)),
    )
    print_conditions()
