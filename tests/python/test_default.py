"""What must hold of the default, for every statistic under every design, on generated data."""

import itertools
import math

import pytest
from conftest import connect

# Users have three rows each and lie in one stratum. Every column is a fixed function of the row's number.
ROWS = """
CREATE MACRO u(key, i) AS (md5_number(key || i) % 1000003 + 0.5) / 1000003;
CREATE TABLE t AS
SELECT i, i // 3 AS user, i // 3 % 4 AS h, (u('arm', i // 3) < 0.3)::INT AS arm, i // 3 * 7 % 11 % 3 AS three,
       i % 2 AS turn, 1 + h + i // 3 % 3 AS w, 1 + i % 3 AS f, if(u('seg', i) < 0.4, 'a', 'b') AS seg,
       if(u('by user', i // 3) < 0.4, 'a', 'b') AS user_seg, h - ln(u('x', i)) * (1 + arm / 4) AS x,
       1 + x * u('y', i) + u('z', i) AS y, u('flag', i) < 0.3 AS flag,
       if(u('null', i // 3) < 0.3, NULL, x) AS gappy,
       if(u('buys', i) < 0.08, 20 * y, 0) AS spend, x + u('before', i) AS before
FROM range(360) r(i)
"""

STATISTICS = [
    "avg(x)",
    "sum(x)",
    "avg(spend)",
    "avg(gappy)",
    "sum(gappy)",
    "avg(flag)",
    "sum(x) / sum(y)",
    "stddev(x)",
    "corr(x, y)",
    "regr_slope(y, x)",
    "median(x)",
    "trimmed_mean(x, 0.137)",
    "gini(x)",
    "ln(avg(x))",
    "avg(flag) / (1 - avg(flag))",
    "logit_coef(1, flag, x)",
    "survival(x, flag, 2)",
]
DESIGNS = [
    "",
    ", cluster := user",
    ", strata := h",
    ", weight := w",
    ", freq := f",
    ", strata := h, cluster := user, weight := w",
    ", time := i",
]
ARMS = [
    "",
    ", compare := arm, control := 0",
    ", compare := arm, control := 0, contrast := 'lift'",
    ", compare := turn, control := 0",
    ", compare := three, control := 0, treatment := 2, contrast := 'ratio'",
]
CALLS = list(itertools.product(STATISTICS, (design + arms for design in DESIGNS for arms in ARMS)))
NUMBERS = ["estimate", "lower", "upper", "se"]


@pytest.fixture(scope="module")
def one():
    connection = connect(threads=1)
    connection.execute(ROWS)
    return lambda call, source="t": connection.execute(f"SELECT {call} FROM {source}").fetchone()[0]


def listed(wrong):
    def brief(part):
        return (
            {field: part[field] for field in [*NUMBERS, "method", "note"]} if isinstance(part, dict) else part
        )

    return "\n".join(str(list(map(brief, case))) for case in wrong)


def agree(a, b, share_of_error):
    """Whether two results have the same numbers, to within a share of the standard error."""
    pairs = [(a[field], b[field]) for field in NUMBERS]
    return all(x == y or None not in (x, y) and abs(x - y) <= share_of_error * a["se"] for x, y in pairs)


def simulation_error(a, b):
    """How far other draws may part two results, as a share of the standard error."""
    return 4.5 * math.hypot(a["mc_error"], b["mc_error"]) / a["se"]


def test_a_row_of_a_table_is_the_interval_and_the_test(one):
    wrong = []
    for statistic, options in CALLS:
        interval, test, [row] = (
            one(f"{function}(t, '{statistic}'{options})")
            for function in ["boot_ci", "boot_test", "boot_table"]
        )
        has_its_p = "compare" not in options or row["p_value"] == pytest.approx(
            test["p_value"], rel=1e-6, abs=0
        )
        has_its_words = all(row[field] == interval[field] for field in ["method", "note"])
        if not (agree(interval, row, 1e-7) and has_its_p and has_its_words):
            wrong.append((statistic, options, interval, row))
    assert not wrong, listed(wrong)


@pytest.mark.parametrize("more", [", level := 0.8", ", level := 0.9999", ", alternative := 'less'"])
def test_naming_the_reported_method_gives_the_reported_limits(one, more):
    wrong = []
    for statistic, options in CALLS:
        default = one(f"boot_ci(t, '{statistic}'{options}{more})")
        named = one(f"boot_ci(t, '{statistic}'{options}{more}, method := '{default['method']}')")
        if default["lower"] is None or not agree(default, named, 0) or default["method"] == "auto":
            wrong.append((statistic, options, default, named))
    assert not wrong, listed(wrong)


def test_nudging_one_value_moves_a_limit_only_a_little(one):
    """A millionth of one value moves a smooth estimate by under a hundred-thousandth of its error."""
    nudged = """(SELECT * REPLACE (x * e AS x, y * e AS y, gappy * e AS gappy, spend + e - 1 AS spend)
                 FROM t, (SELECT if(i = 7, 1 + 1e-6, 1) AS e)) t"""
    calls = [f"boot_ci(t, '{statistic}'{options})" for statistic, options in CALLS]
    pairs = [(call, one(call), one(call, nudged)) for call in calls]
    wrong = [(call, a, b) for call, a, b in pairs if not agree(a, b, 1e-3 + simulation_error(a, b))]
    assert not wrong, listed(wrong)


FUNCTIONS = {
    "ln({})": math.log,
    "1 / ({})": lambda x: 1 / x,
    "pow({}, 3)": lambda x: x**3,
    "sqrt({})": math.sqrt,
}


def test_a_monotone_function_of_a_statistic_gets_about_that_function_of_its_limits(one):
    """The two agree to second order. Limits lie about two errors out, and may differ by a tenth of that."""
    cores = ["avg(x)", "sum(x)", "avg(flag)", "sum(x) / sum(y)", "var_samp(x)", "corr(x, y)", "gini(x)"]
    cores += ["regr_slope(y, x)", "trimmed_mean(x, 0.137)", "survival(x, flag, 2)"]
    wrong = []
    for core, design, (form, function) in itertools.product(cores, DESIGNS, FUNCTIONS.items()):
        plain, mapped = (one(f"boot_ci(t, '{text}'{design})") for text in [core, form.format(core)])
        near = [
            [function(plain[side] + step * plain["se"]) for step in (-0.2, 0.2)]
            for side in ["lower", "upper"]
        ]
        found = [mapped["lower"], mapped["upper"]]
        if not all(min(ends) <= limit <= max(ends) for ends, limit in zip(sorted(near), found, strict=True)):
            wrong.append((core, form, design, near, found))
    assert not wrong, listed(wrong)


def test_a_ratio_and_a_lift_have_the_p_value_of_the_difference(one):
    wrong = []
    for statistic, design, arms in itertools.product(
        ["avg(spend)", "sum(x) / sum(y)", "gini(x)"], DESIGNS[:-1], ["arm", "turn"]
    ):
        calls = (
            f"boot_test(t, '{statistic}'{design}, compare := {arms}, contrast := '{c}')"
            for c in ["diff", "ratio", "lift"]
        )
        p_values = [one(call)["p_value"] for call in calls]
        if not math.isclose(min(p_values), max(p_values), rel_tol=1e-6):
            wrong.append((statistic, design, arms, p_values))
    assert not wrong, listed(wrong)


FILTERED = [
    "avg(x) {0}",
    "sum(x) {0}",
    "count(*) {0}",
    "avg(gappy) {0}",
    "avg(flag) {0}",
    "sum(x) {0} / sum(y) {0}",
    "stddev(x) {0}",
    "regr_slope(y, x) {0}",
    "median(x) {0}",
]


@pytest.mark.parametrize("segment", ["seg", "user_seg"])
def test_a_segment_is_the_same_subgroup_written_with_a_filter(one, segment):
    wrong = []
    for statistic, design, arms in itertools.product(FILTERED, DESIGNS, ARMS):
        [_, row, _] = one(f"boot_table(t, '{statistic.format('')}'{design}{arms}, segment := {segment})")
        text = statistic.format(f"FILTER (WHERE {segment} = ''a'')")
        filtered = one(f"boot_ci(t, '{text}'{design}{arms})")
        # The jackknife's bias corrects a divisor n - 1 by the share of the stored rows that a cluster has.
        rounding = 1e-3 if statistic.startswith("stddev") and "cluster" in design else 1e-7
        tolerance = rounding + simulation_error(row, filtered)
        if not agree(filtered, row, tolerance) or row["method"] != filtered["method"]:
            wrong.append((statistic, design + arms, row, filtered))
    assert not wrong, listed(wrong)


def test_a_segment_of_a_large_design_is_its_filter_but_for_small_sample_terms(one):
    large = "(SELECT * REPLACE (i + 360 * k AS i, user + 120 * k AS user) FROM t, range(40) r(k)) t"
    for statistic, design in itertools.product(FILTERED, DESIGNS[:-1]):
        options = f"{design}, compare := arm, control := 0"
        [_, row, _] = one(f"boot_table(t, '{statistic.format('')}'{options}, segment := user_seg)", large)
        text = statistic.format("FILTER (WHERE user_seg = ''a'')")
        assert agree(one(f"boot_ci(t, '{text}'{options})", large), row, 1e-3), (statistic, design)


def test_limits_that_are_simulated_lie_within_their_error_of_those_that_are_not(one):
    """A mean's bootstrap error is the delta method's, so only simulation parts the two."""
    for statistic, design, arms in itertools.product(["avg(x)", "sum(spend)"], ["", ", strata := h"], ARMS):
        exact, simulated = (
            one(f"boot_ci(t, '{statistic}'{design}{arms}{more})") for more in ["", ", seed := 1"]
        )
        assert (exact["reps"], simulated["reps"]) == (0, 2000)
        assert 0 < abs(simulated["upper"] - exact["upper"]) < 4.5 * simulated["mc_error"], (
            statistic,
            design,
            arms,
        )
