"""Crossed clusters, replicate weights, finite populations and poststrata, with every kind of statistic."""

import pytest
from conftest import connect

DATA = """
    SELECT i, i % 60 AS u, i * i % 997 % 40 AS item, u % 2 AS arm, u // 2 % 3 AS region,
           i * i % 7 % 3 AS kind, sin(u * u) + cos(item * item) + sin(i * i) AS z, exp(z / 2) AS x,
           z + cos(3 * i * i) AS y, y > 0.5 AS hit, if(i % 11 = 0, NULL, x) AS holey, 1 + i % 7 AS w,
           1 + i // 60 % 2 AS n, [w * if(u = r, 0, 60 / 59) FOR r IN range(60)] AS jackknife
    FROM range(1200) r(i)"""

STATISTICS = [
    "avg(x)",
    "sum(holey)",
    "avg(hit)",
    "sum(y) / sum(x)",
    "avg(x) FILTER (WHERE hit)",
    "median(x)",
    "iqr(x)",
    "stddev(x)",
    "corr(x, y)",
    "gini(x)",
    "auc(x, hit)",
    "trimmed_mean(x, 0.1)",
    "coef(1, y, x)",
    "logit_coef(1, hit, x)",
]
REPLICATES = "weight := w, replicate_weights := jackknife, replicate_scale := 59 / 60"
DESIGNS = [
    "cluster := u, crossed := item",
    "cluster := u, crossed := item, strata := region, weight := w",
    REPLICATES,
    "cluster := u, strata := region, fpc := 0.2 + region / 4, weight := w",
]
CONTRASTS = [
    "",
    ", compare := arm, control := 0",
    ", compare := item % 2, control := 0",
    ", compare := i // 7 % 2, control := 0",
    ", compare := arm, control := 0, poststratify := kind",
]


@pytest.fixture(scope="module")
def data():
    return connect().execute(f"CREATE TABLE t AS {DATA}")


def one(connection, call, source="t"):
    return connection.execute(f"SELECT {call} FROM {source} t").fetchone()[0]


@pytest.mark.parametrize("contrast", CONTRASTS)
@pytest.mark.parametrize("design", DESIGNS)
def test_a_readout_an_interval_and_a_test_agree(data, design, contrast):
    options = f"{design}{contrast}, nulls := 'aggregate'"
    for statistic, row in zip(STATISTICS, one(data, f"boot_table(t, {STATISTICS}, {options})"), strict=True):
        found = one(data, f"boot_ci(t, '{statistic}', {options})")
        # The two draw other replicates for the IQR.
        allowed = 1e-7 * row["se"] + 4.5 * 2**0.5 * found["mc_error"]
        assert found["lower"] < found["estimate"] < found["upper"], statistic
        assert [found["lower"], found["upper"]] == pytest.approx([row["lower"], row["upper"]], abs=allowed)
        test = one(data, f"boot_test(t, '{statistic}', {options}, null_value := {found['upper']:.17e})")
        assert test["p_value"] == pytest.approx(0.05, abs=1e-4), statistic


@pytest.mark.parametrize("contrast", CONTRASTS)
@pytest.mark.parametrize(
    ("design", "plain", "share", "allowed"),
    [
        # The jackknife corrects twice for leverage, which is about 1 / 30 in an arm, and sees curvature.
        (REPLICATES, "weight := w, cluster := u", 1, 0.07),
        ("cluster := u, fpc := 80", "cluster := u", 0.5, 1e-9),
        # The two ways of one row each differ by their divisors n - 1.
        ("cluster := u, crossed := i", "cluster := u", 1, 0.01),
    ],
)
def test_each_has_the_error_of_the_clusters_that_it_stands_for(data, design, plain, share, allowed, contrast):
    statistics = [text for text in STATISTICS if "iqr" not in text]
    found, expected = (one(data, f"boot_table(t, {statistics}, {own}{contrast})") for own in (design, plain))
    rows = one(data, f"boot_table(t, {statistics}, cluster := i{contrast})")
    for ours, theirs, of_rows in zip(found, expected, rows, strict=True):
        # A median between arms that share clusters is simulated, from other units in each design.
        if theirs["reps"] > 0:
            continue
        floor = of_rows["se"] if "crossed" in design else 0
        assert ours["se"] == pytest.approx(max(share * theirs["se"], floor), rel=allowed), ours["metric"]


@pytest.mark.parametrize(
    "call",
    [
        "boot_table(t, ['avg(holey)', 'p90(x)', 'iqr(x)'], compare := arm, segment := kind, {})",
        "boot_lm(y, {{x: x, hit: hit}}, absorb := {{item: item, kind: kind}}, {})",
        "boot_glm(hit, x, exposure := w, {})",
        "boot_ratings(kind, 3 + item % 4, hit, {})",
    ],
)
@pytest.mark.parametrize("design", DESIGNS)
def test_the_bits_do_not_depend_on_order_threads_or_how_repeats_come(data, design, call):
    call = call.format(f"{design}, freq := n")
    expected = one(data.execute("SET threads = 1"), call)
    repeated = "(SELECT t.* REPLACE (1 AS n) FROM t, range(2) r(k) WHERE k < t.n ORDER BY y DESC)"
    assert all(row["lower"] < row["upper"] for row in expected)
    assert one(data.execute("SET threads = 3"), call, repeated) == expected


@pytest.mark.parametrize("design", DESIGNS)
def test_two_ratings_are_half_the_log_odds_of_the_share_of_wins(data, design):
    """Their leverages differ only where the weights do, and a jackknife's by 1 / 60."""
    [best, _] = one(data, f"boot_ratings('a', 'b', NOT hit, {design})")
    share = one(data, f"boot_ci(NOT hit, {design})")
    p = share["estimate"]
    assert best["se"] == pytest.approx(share["se"] / (2 * p * (1 - p)), rel=0.02)
