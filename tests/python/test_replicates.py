"""Limits that rest on replicates, found again from `boot_reps` by docs/developers/numerics.md.

One seed gives every function the same resamples, so nothing is allowed for simulation.
"""

import sys

import numpy as np
import pytest
from conftest import ROOT, connect
from scipy.stats import norm, skew
from scipy.stats import t as student

sys.path.append(str(ROOT / "tests/reference"))

import limits

REPS = 1999


@pytest.fixture(scope="module")
def data():
    return connect(threads=1).execute(f"CREATE TABLE d AS {limits.ROWS}")


@pytest.fixture(scope="module")
def d(data):
    return data.execute("FROM d ORDER BY i").fetchnumpy()


def one(data, function, arguments):
    return data.execute(f"SELECT {function}({arguments}, reps := {REPS}, seed := 1) FROM d").fetchone()[0]


def replicates(data, arguments):
    return np.sort(one(data, "boot_reps", arguments))


def bca(values, estimate, a, z):
    """The limit is the replicate of rank ⌊(B + 1) α⌋ from the nearer end."""
    z0 = norm.ppf(np.mean(values < estimate))
    p = norm.cdf(z0 + (z0 + z) / (1 - a * (z0 + z)))
    rank = max(1, int((REPS + 1) * min(p, 1 - p)))
    return values[rank - 1 if p < 0.5 else -rank]


def acceleration(influence):
    return skew(influence) / (6 * np.sqrt(len(influence)))


def assert_bca(data, arguments, method, a, z):
    found, values = (
        one(data, "boot_ci", f"{arguments}, level := 0.9, method := '{method}'"),
        replicates(data, arguments),
    )
    expected = [bca(values, found["estimate"], a, side * z) for side in (-1, 1)]
    assert [found["lower"], found["upper"]] == pytest.approx(expected, rel=1e-12)


def test_bca_reads_the_replicates_at_the_jackknifes_acceleration(data, d):
    without = np.array([np.delete(d["x"], row).std(ddof=1) for row in d["i"]])
    assert_bca(data, "x, 'sd'", "bca", acceleration(-without), norm.ppf(0.95))
    assert_bca(data, "x, 'sd'", "bc", 0, norm.ppf(0.95))


def test_expanded_limits_take_students_t_and_the_divisor_n_less_one(data, d):
    totals = d["x"] @ limits.indicators(d["item"])
    n = len(totals)
    z = np.sqrt(n / (n - 1)) * student.ppf(0.95, n - 1)
    assert_bca(data, "x, 'sum', cluster := item", "expanded", acceleration(totals), z)


def test_a_familys_acceleration_is_the_models_and_not_the_rows(data, d):
    """An exponential value has the skewness 2."""
    assert_bca(data, "y, family := 'exponential'", "bca", 2 / (6 * np.sqrt(len(d["y"]))), norm.ppf(0.95))


def test_crossed_clusters_take_their_acceleration_from_both_ways(data, d):
    design, ones = limits.Crossed(d["u"], d["item"], 0 * d["u"]), np.ones(len(d["u"]))
    a = design.skewness(design.mean(d["x"] + np.exp(d["item"] / 4), ones).plain) / 6
    assert_bca(data, "x + exp(item / 4), cluster := u, crossed := item", "bca", a, norm.ppf(0.95))


@pytest.mark.parametrize(("null", "alternative"), [(1.3, "greater"), (2.0, "less")])
def test_bcas_p_value_and_its_simulation_error_follow_from_two_shares_of_the_replicates(
    data, d, null, alternative
):
    values, a = (
        replicates(data, "x, 'sd'"),
        acceleration(-np.array([np.delete(d["x"], row).std() for row in d["i"]])),
    )
    found = one(
        data, "boot_test", f"x, 'sd', method := 'bca', null_value := {null}, alternative := '{alternative}'"
    )
    below = np.array([values < null, values < d["x"].std(ddof=1)])

    def tail(shares):
        z, z0 = norm.ppf(shares)
        return norm.cdf((1 if alternative == "greater" else -1) * ((z - z0) / (1 + a * (z - z0)) - z0))

    shares = below.mean(axis=1)
    slopes = np.array([(tail(shares + step) - tail(shares - step)) / 2e-6 for step in 1e-6 * np.eye(2)])
    assert found["p_value"] == pytest.approx(tail(shares), rel=1e-6)
    assert found["mc_error"] == pytest.approx(np.std(slopes @ below) / np.sqrt(REPS), rel=1e-4)


def central_spread(values):
    """Half the width of the central 68%."""
    return np.ptp(np.quantile(values, norm.cdf([-1, 1]))) / 2


def scaled(arm, factor):
    return limits.replace(arm, corrected=factor * arm.corrected)


@pytest.mark.parametrize("is_ratio", [False, True])
def test_the_default_takes_its_error_from_the_replicates_and_its_correction_from_the_design(
    data, d, is_ratio
):
    members, (x, y) = limits.indicators(d["u"]), (d["x"], d["y"])
    design = limits.Cells(np.zeros(members.shape[1]))
    arguments, statistic, masses = (
        ("x, y, 'ratio'", limits.ratio(x, y), y) if is_ratio else ("x", limits.mean(x), None)
    )
    arm = limits.arm_of(statistic, np.ones(len(x)), members, design, masses)
    found, values = (
        one(data, "boot_ci", f"{arguments}, cluster := u"),
        replicates(data, f"{arguments}, cluster := u"),
    )
    spread = central_spread(values) if is_ratio else values.std(ddof=1)

    _, *expected, _ = limits.one_sample(scaled(arm, spread / arm.length), design)
    se = np.sqrt(design.variance(arm.corrected))
    assert [found["lower"], found["upper"]] == pytest.approx(expected, abs=1e-5 * se)
    assert (found["se"], found["bias"]) == pytest.approx((se, values.mean() - arm.value))


def test_the_simulation_error_of_the_default_is_how_far_the_error_of_its_spread_moves_a_limit(data, d):
    """For a symmetric total, that is t times the error of a standard deviation."""
    arguments = "(2 * turn - 1) * (1 + i // 2), 'sum'"
    found, values = one(data, "boot_ci", arguments), replicates(data, arguments)
    squares = ((values - values.mean()) / values.std(ddof=1)) ** 2
    expected = (found["upper"] - found["estimate"]) * np.std(squares) / (2 * np.sqrt(REPS))
    assert found["mc_error"] == pytest.approx(expected, rel=1e-3)


def test_a_lift_takes_its_error_from_the_replicates_of_its_tangent(data, d):
    """The tangent is (treatment - ratio × control) / control, whose bias lacks that of the division."""
    x, arm, rows = d["x"], d["arm"] * 1.0, np.eye(len(d["x"]))
    design = limits.Cells(arm, arm)
    a, b = (limits.arm_of(limits.mean(x), weights, rows, design) for weights in (arm, 1 - arm))
    rho, found = a.value / b.value, one(data, "boot_ci", "x, compare := arm, contrast := 'lift'")
    # The two contrasts give each replicate's two means.
    gaps, ratios = (
        np.array(one(data, "boot_reps", f"x, compare := arm, contrast := '{c}'")) for c in ("diff", "ratio")
    )
    tangent = gaps / (ratios - 1) * (ratios - rho) / b.value

    factor = tangent.std(ddof=1) / (np.linalg.norm(a.plain - rho * b.plain) / b.value)
    _, *expected, _ = limits.two_arms(scaled(a, factor), scaled(b, factor), design, "lift")
    se, _, _, of_division = limits.two_arms(a, b, design, "lift")
    assert [found["lower"], found["upper"]] == pytest.approx(expected, abs=1e-5 * se)
    assert found["bias"] == pytest.approx(tangent.mean() + of_division, abs=1e-5 * se)
