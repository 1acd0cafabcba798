"""A small version of the studies in validation/studies, mostly on tables that none of them uses.

No rule of the default was fitted to those, and none should be. The series and the one-sided limit use tuning
tables, and so can only show a regression. The seed is fixed. Each bound allows three standard errors,
which is 0.7 points for a rate near 5% or 95%.
"""

import sys

import pytest
from conftest import ROOT

sys.path += [str(ROOT / "tools"), str(ROOT / "validation/studies")]

from real_kinds import as_clusters, as_rows, as_strata, population, split, window
from revenue_study import CONTRASTS, WELCH, generated, measure, real
from trials import ALPHA, LEVEL, run, samples, standard_error

SEED, TRIALS = 8, 8000


def noise(share):
    return 3 * standard_error(share, TRIALS)


REAL = {
    "skewed mean": lambda: as_rows("mean", 50, population("ISLR/Wage", "wage")),
    "correlation": lambda: as_rows("corr", 40, population("datasets/quakes", "mag", "stations")),
    "clusters": lambda: as_clusters("mean", 12, population("mlmRev/Chem97", "gcsescore", by="lea")),
    "strata": lambda: as_strata("mean", 8, population("ISLR/Wage", "wage", by="education")),
    "uneven lift": lambda: split("lift", (270, 30), population("ISLR/College", "Apps"), lift=0.1),
    "series": lambda: window(250, population("evir/bmw", "dat")),
}


@pytest.mark.parametrize("name", REAL)
def test_intervals_cover_real_populations(name):
    problem = REAL[name]()
    coverage = run(problem, samples(problem, SEED, TRIALS)).covers().mean()
    # The default may fall short by a point on real data, and may cover two points too often.
    assert LEVEL - 0.01 - noise(LEVEL) <= coverage <= LEVEL + 0.02 + noise(LEVEL)


@pytest.mark.parametrize(
    ("source", "options", "level"),
    [
        (("ISLR/Wage", "wage"), "level := 0.99", 0.99),
        (("ggplot2/diamonds", "price"), "alternative := 'less'", LEVEL),
    ],
)
def test_other_limits_cover_a_skewed_mean(source, options, level):
    problem = as_rows("mean", 50, population(*source))
    coverage = run(problem, samples(problem, SEED, TRIALS), options).covers().mean()
    assert coverage >= level - (1 - level) / 5 - noise(level)


def test_equal_arms_have_the_power_of_welchs_t():
    found = measure(generated((400, 400), buyers=0.05, sigma=1), "gain", SEED, TRIALS).gain
    assert found[CONTRASTS].min() >= found[WELCH] - noise(found[WELCH])


@pytest.fixture(scope="module")
def uneven():
    """Each scenario's shares, in a 90/10 split of colleges' part-time students."""
    experiment = real((720, 80), population("ISLR/College", "`P.Undergrad`"))
    return {scenario: measure(experiment, scenario, SEED, TRIALS) for scenario in ("null", "gain")}


def test_an_uneven_split_holds_its_level(uneven):
    rejects = uneven["null"].rejects
    assert rejects[WELCH] > ALPHA + noise(ALPHA), "the problem is too easy to show anything"
    assert rejects[CONTRASTS].max() <= ALPHA + noise(ALPHA)


def test_a_gain_in_the_small_arm_is_found_more_often_than_by_welchs_t(uneven):
    found = uneven["gain"].gain
    assert found[CONTRASTS].min() > found[WELCH]


@pytest.mark.parametrize("scenario", ["null", "gain"])
def test_the_difference_and_the_lift_agree(uneven, scenario):
    """They test the same null."""
    assert uneven[scenario].disagree["diff"] <= 0.02 + noise(0.02)
