"""A default that keeps sums in place of rows gives what the rows would, in any order and in little memory.

A readout that has a `stddev` keeps its rows. The one here is of NULLs, and so changes no other figure.
"""

import duckdb
import pytest
from conftest import connect

ROWS = 40_000
KEEPS_ROWS = "stddev(absent) AS absent"

DATA = f"""
    WITH uniform AS (
        SELECT i, [(hash(hash(i) // 2 + k) + 0.5) / 2 ** 64 FOR k IN range(8)] AS u
        FROM range({ROWS}) r(i)),
    drawn AS (
        SELECT *, sqrt(-2 * ln(u[1])) * cos(2 * pi() * u[2]) AS z, (u[3] ^ 2 * 3000)::INT AS id
        FROM uniform)
    SELECT i, id, 'user ' || id AS name, ['A', 'A', 'B', 'C'][1 + id % 4] AS arm, id // 4 % 3 AS region,
           CASE WHEN i % 2000 = 0 THEN 'tiny' WHEN u[4] < 0.3 THEN 'web'
                WHEN u[4] < 0.9 THEN 'app' END AS device,
           ['A', 'B', 'C'][1 + i % 3] AS turn, z, exp(z + 0.2 * region) AS x, x * (0.5 + u[5]) + 1 AS y,
           if(u[5] < 0.02, 1 / u[6] ^ 1.2, 0) AS revenue, u[5] < 0.03 AS bought, u[5] < 0.2 AS clicked,
           if(u[6] < 0.3, NULL, x) AS holey, floor(-3 * ln(u[6])) AS pages, 0.2 / sqrt(u[7]) AS w,
           1 + id % 7 / 2 AS user_weight, if(id % 11 = 0, NULL, sin(id)) AS before, 'k' || id % 5 AS kind,
           [w * (1 + 1.1 * sin(id * (r * r + 1))) FOR r IN range(9)] AS ws, NULL::DOUBLE AS absent
    FROM drawn"""

OF_ROWS = [
    "avg(x)",
    "100 * avg(z) + 5",
    "avg(revenue)",
    "sum(revenue)",
    "avg(bought)",
    "avg(100 * bought::INT)",
    "count(*) FILTER (WHERE pages > 3)",
    "sum(bought) / sum(clicked)",
    "sum(x) / sum(y)",
    "sum(revenue) / sum(pages)",
    "sum(x) / sum(z + 1)",
    "avg(holey)",
    "sum(holey)",
    "sum(holey) / count(*)",
    "avg(ln(z)) FILTER (WHERE z > 2)",
    "avg(x) FILTER (WHERE clicked) - avg(x) FILTER (WHERE NOT clicked)",
    "avg(least(holey, 5))",
    "ln(avg(x))",
    "avg(ln(z))",
    "avg(0.3)",
]
OF_CLUSTERS = [
    "avg(sum(revenue))",
    "avg(max(bought))",
    "avg(avg(holey))",
    "gini(sum(x))",
    "sum(min(z)) / sum(count(*))",
    "avg(least(sum(holey) FILTER (WHERE clicked), 3))",
    "avg(sum(ln(z)))",
]
PAIR = "compare := arm, control := 'A', treatment := 'B'"
DESIGNS = [
    "level := 0.99",
    f"{PAIR}, contrast := 'lift'",
    "strata := region, weight := {weight}",
    f"{PAIR}, strata := region",
    f"{PAIR}, weight := {{weight}}, contrast := 'ratio'",
    f"{PAIR}, strata := region, poststratify := true, horizon := 100000",
]
REPLICATES = "weight := w, replicate_weights := ws, replicate_scale := 0.2"
SAMPLED = [REPLICATES, f"{PAIR}, {REPLICATES}", "strata := region, fpc := 0.3 + 0.1 * region, weight := w"]
CLUSTERED = [
    *(f"{design}, cluster := id" for design in DESIGNS),
    "compare := turn, control := 'A', treatment := 'B', cluster := name",
    f"{PAIR}, cluster := name, covariate := {{{{before: before, kind: kind}}}}, weight := {{weight}}",
]
# Without clusters, the moments that no row represents move a limit by up to this share of a standard error.
WITHIN_BINS = 0.02
ROUNDING = 1e-8
# Clusters are summed up only among millions of rows.
MILLIONS = ", freq := 60 + i % 3"
CASES = [
    *((design.format(weight="w"), OF_ROWS, WITHIN_BINS) for design in DESIGNS),
    *((design, OF_ROWS, WITHIN_BINS) for design in SAMPLED),
    (f"{PAIR}, cluster := id, fpc := 5000, poststratify := least(pages, 2){MILLIONS}", OF_ROWS, ROUNDING),
    *((design.format(weight="w") + MILLIONS, OF_ROWS, ROUNDING) for design in CLUSTERED),
    *((design.format(weight="user_weight") + MILLIONS, OF_CLUSTERS, ROUNDING) for design in CLUSTERED),
]


@pytest.fixture(scope="module")
def data():
    return connect().execute(f"RESET resample_reps; CREATE TABLE t AS {DATA}")


def one(connection, query):
    return connection.execute(query).fetchone()[0]


def readout(data, metrics, options, source="t"):
    rows = one(data, f"SELECT boot_table(t, {metrics}, {options}) FROM {source} t")
    return [row for row in rows if row["metric"] != "absent"]


def own_notes(row):
    """Those on joint limits are left out, as those limits are simulated."""
    return [note for note in (row["note"] or "").split(" | ") if note and "A joint limit" not in note]


def assert_alike(found, expected, tolerance, what, exact=("method",)):
    """An estimate differs only by rounding. The rest may differ by the `tolerance`, in standard errors."""
    assert [found[field] for field in exact] == [expected[field] for field in exact], what
    assert own_notes(found) == own_notes(expected), what
    se = expected["se"] or 0
    allowed = {"estimate": ROUNDING, "se": tolerance / 20, "lower": tolerance, "upper": tolerance}
    for field, share in allowed.items():
        value = expected[field]
        assert found[field] == (value and pytest.approx(value, rel=1e-13, abs=share * se)), (what, field)


@pytest.mark.parametrize(("design", "statistics", "tolerance"), CASES)
def test_an_interval_from_sums_is_that_of_the_rows(data, design, statistics, tolerance):
    design += ", nulls := 'aggregate'"
    for statistic, row in zip(statistics, readout(data, [*statistics, KEEPS_ROWS], design), strict=True):
        found = one(data, f"SELECT boot_ci(t, '{statistic}', {design}) FROM t")
        assert_alike(found, row, tolerance, statistic)


@pytest.mark.parametrize("design", [*DESIGNS[:5], *(design + MILLIONS for design in CLUSTERED[:5])])
@pytest.mark.parametrize("statistic", ["avg(holey)", "sum(holey)"])
def test_rows_with_a_null_stay_in_the_design(data, design, statistic):
    design = design.format(weight="w")
    [row] = readout(data, [statistic, KEEPS_ROWS], design)
    found = one(data, f"SELECT boot_ci(t, '{statistic}', {design}) FROM t")
    assert_alike(found, row, WITHIN_BINS / 10, statistic)


@pytest.mark.parametrize(("design", "statistics", "tolerance"), CASES)
def test_a_readout_from_sums_is_that_of_the_rows(data, design, statistics, tolerance):
    design = design.replace(", treatment := 'B'", "") + ", segment := device"
    found, expected = (readout(data, [*statistics, *more], design) for more in ([], [KEEPS_ROWS]))
    for ours, theirs in zip(found, expected, strict=True):
        what = [ours[label] for label in ("metric", "segment", "arm")]
        assert_alike(ours, theirs, tolerance, what, ("method", "n", "control_n"))


@pytest.mark.parametrize(
    ("metrics", "design"),
    [
        (["avg(x)", "avg(y)", "sum(x) / sum(pages)"], "compare := arm, control := 'A', strata := region"),
        (["avg(x)", "avg(x + 1e12)", "avg(holey + 1e12)", "avg(holey)"], "compare := arm, control := 'A'"),
        (["sum(y)", "count(*)", "avg(y)"], "weight := w, segment := clicked"),
        (["sum(y)", "sum(x)"], "weight := w, compare := turn, strata := region, poststratify := true"),
        (["avg(x)", "avg(y)", "avg(z)"], f"{REPLICATES}, segment := clicked"),
        (["avg(z * (1 - 2 * region))", "avg(z)"], "strata := region, fpc := [0, 0.99, 0.999][1 + region]"),
        (["avg(x)", "avg(y)"], f"compare := arm, control := 'A', cluster := id{MILLIONS}"),
    ],
)
def test_joint_limits_from_sums_allow_for_the_correlations_of_the_rows(data, metrics, design):
    """The largest score's 95% point has a density of over 0.11, so 9,999 draws give it to 0.02, and
    the difference of two to 0.028. Four and a half of those are allowed."""
    found, expected = (readout(data, [*metrics, *more], design) for more in ([], [KEEPS_ROWS]))
    for ours, theirs in zip(found, expected, strict=True):
        assert ours["joint_upper"] == pytest.approx(theirs["joint_upper"], abs=0.13 * theirs["se"])


def test_a_repeated_metric_costs_no_width_and_an_independent_one_costs_sidaks(data):
    """With 9,999 draws the 95% point has an error of under 0.02, and four of those are allowed."""
    for metrics, score in ((["avg(z)", "avg(1e12 + 2 * z)"], 1.96), (["avg(z)", "avg(pages)"], 2.2365)):
        row = readout(data, metrics, "level := 0.95")[0]
        assert (row["joint_upper"] - row["upper"]) / row["se"] == pytest.approx(score - 1.96, abs=0.08)


@pytest.mark.parametrize(
    "design",
    [
        "level := 0.9",
        f"{PAIR}, strata := region",
        f"cluster := id{MILLIONS}",
        "cluster := id, crossed := pages",
    ],
)
def test_an_offset_or_a_scale_costs_no_accuracy(data, design):
    """Whole numbers lose nothing to an offset of 1e12, where doubles lie 1e-4 apart."""

    def interval(values):
        return one(data, f"SELECT boot_ci({values}, {design}) FROM t")

    plain, far = interval("round(100 * x)"), interval("round(100 * x) + 1e12")
    assert far["se"] == pytest.approx(plain["se"], rel=1e-6)
    for limit in ("lower", "upper"):
        assert far[limit] - far["estimate"] == pytest.approx(plain[limit] - plain["estimate"], abs=5e-4)
    for scale in (1e-150, 1e150):
        scaled = interval(f"round(100 * x) * {scale}")
        for field in ("estimate", "se", "lower", "upper"):
            assert scaled[field] / scale == pytest.approx(plain[field], abs=1e-5 * plain["se"])


def test_an_offset_costs_each_replicate_only_the_rounding_of_its_estimate(data):
    """That is four parts in 2⁵², and the error is √(scale × 9) times a replicate's deviation."""
    plain, far = (
        one(data, f"SELECT boot_ci(round(100 * x) + {at}, {REPLICATES}) FROM t") for at in (0, 1e12)
    )
    assert far["se"] == pytest.approx(plain["se"], abs=4e12 / 2**52 * (0.2 * 9) ** 0.5)


CALLS = [
    "boot_ci(revenue, weight := w, compare := clicked, contrast := 'lift', strata := region, freq := n)",
    "boot_test(x, y, 'ratio', null_value := 0.67, freq := n)",
    "boot_table(t, ['avg(holey)', 'avg(bought)'], compare := arm, control := 'A',"
    " segment := device, freq := n)",
    "boot_table(t, ['avg(avg(z))', 'sum(x) / sum(y)'], compare := arm, control := 'A', segment := device,"
    " cluster := name, covariate := before, freq := n)",
    "boot_ci(x, 'avg(sum(x))', cluster := id, freq := n)",
    "share_test(arm, cluster := name, freq := n)",
    "boot_ci(x, weight := w, replicate_weights := [w * sin(id), w * 2, w], replicate_scale := 1, freq := n)",
]


@pytest.mark.parametrize("call", CALLS)
def test_the_bits_do_not_depend_on_order_threads_or_how_repeats_come(call):
    columns = "i, id, name, arm, region, device, x, y, z, w, revenue, holey, bought, clicked, before"
    counted = f"SELECT {columns}, 50 + i % 9 AS n FROM ({DATA})"
    repeated = f"SELECT {columns}, 1 AS n FROM counted, range(60) r(k) WHERE k < counted.n"
    connection = connect(threads=3).execute(f"RESET resample_reps; CREATE TABLE counted AS {counted}")
    connection.execute(f"CREATE TABLE repeated AS {repeated}")
    results = {repr(one(connection, f"SELECT {call} FROM {source} t")) for source in ("counted", "repeated")}
    connection.execute("SET threads = 1")
    results.add(repr(one(connection, f"SELECT {call} FROM (FROM counted ORDER BY x DESC) t")))
    assert len(results) == 1


@pytest.mark.parametrize("options", ["compare := i % 2", "cluster := i % 9"])
def test_a_windows_frames_are_summed_as_groups_are(data, options):
    """A frame this long is merged from nodes of a tree that have been summed up themselves."""
    call, rows = f"boot_ci(1 / (1 + hash(i) % 1000), {options})", "range(200000) r(i)"
    frame = "ORDER BY i ROWS BETWEEN CURRENT ROW AND 150000 FOLLOWING"
    for first, found in data.execute(f"SELECT i, {call} OVER ({frame}) FROM {rows} LIMIT 3").fetchall():
        assert found == one(data, f"SELECT {call} FROM {rows} WHERE i - {first} BETWEEN 0 AND 150000")


MANY = """SELECT i, i % 2 AS arm, i % 3 AS region, i % 5 AS device, i % 100 AS id, 1 + i % 100 % 7 AS before,
                 1e6 / (1 + hash(i) % 1000000) AS x, 1 + hash(i) % 997 / 100 AS w FROM range(6000000) r(i)"""


@pytest.mark.parametrize(
    "call",
    [
        "boot_ci(x)",
        "boot_ci(x > 5, compare := arm, strata := region, weight := w)",
        "boot_test(t, 'sum(x) FILTER (WHERE w > 2) / sum(w)', compare := arm, contrast := 'lift')",
        "boot_table(t, ['avg(x)', 'sum(w)'], compare := arm, control := 0, segment := device)",
        "boot_ci(x, compare := arm, cluster := id, covariate := before)",
        "boot_ci(x, weight := w, replicate_weights := [w + sin(id), w - cos(id)], replicate_scale := 1)",
        "boot_table(x, ['avg(sum(x))', 'avg(avg(x))', 'median(max(x))'], compare := arm, cluster := id)",
        "share_test(device)",
        "share_test(arm, cluster := id)",
    ],
)
def test_six_million_rows_need_a_quarter_of_the_memory_of_one_of_their_columns(call):
    connection = connect(threads=1).execute("RESET resample_reps")
    connection.execute("SET resample_memory_limit = '12MB'")
    assert "None" not in str(one(connection, f"SELECT {call}::VARCHAR FROM ({MANY}) t"))
    assert one(connection, "SELECT resample_memory().reserved_bytes") == 0
    with pytest.raises(duckdb.Error, match="memory"):
        one(connection, f"SELECT boot_ci(x, 'median') FROM ({MANY}) t")


@pytest.mark.parametrize("design", ["level := 0.95", f"cluster := id{MILLIONS}"])
def test_a_value_that_is_not_finite_spoils_only_its_own_rows_of_a_readout(data, design):
    source = "(SELECT * REPLACE (if(i = 2000, 'inf'::DOUBLE, x) AS x) FROM t)"
    options = f"compare := turn, segment := device, {design}"
    metrics = ["avg(x)", "avg(y)", "avg(1 / (i - 4000))", *(["avg(sum(x))"] * ("cluster" in design))]
    found, expected = (readout(data, [*metrics, *more], options, source) for more in ([], [KEEPS_ROWS]))
    assert [row["note"] for row in found] == [row["note"] for row in expected]
    assert sum(row["estimate"] is None for row in found) == 2 * (len(metrics) - 1)


@pytest.mark.parametrize("design", ["level := 0.95", "weight := w", f"weight := w, cluster := id{MILLIONS}"])
def test_a_constant_stays_constant(data, design):
    found = one(data, f"SELECT boot_ci(0.1 + 0 * i, {design}) FROM t")
    assert (found["estimate"], found["se"]) == (0.1, 0) and found["note"].startswith("constant")


def test_what_only_the_rows_show_is_still_counted_or_refused(data):
    capped = one(data, "SELECT boot_ci(t, 'avg(least(holey, 5))', nulls := 'aggregate').note FROM t")
    assert f" {one(data, 'SELECT count(*) - count(holey) FROM t')} rows" in capped
    dropped = one(data, "SELECT boot_ci(if(i < 7, NULL, i % 3), trials := 5 + 0 * i).note FROM t")
    assert " 35 " in dropped
    assert "skipped_rows" in one(data, "SELECT boot_ci(holey, y, 'sum(x) / sum(y)').note FROM t")
    with pytest.raises(duckdb.Error, match="odds ratio"):
        one(data, "SELECT boot_ci(if(i = 9, 2, i % 2), compare := z > 0, contrast := 'odds_ratio') FROM t")
    with pytest.raises(duckdb.Error, match="weight varies within a cluster"):
        one(data, f"SELECT boot_ci(x, 'avg(sum(x))', cluster := id, weight := 1 + i % 2{MILLIONS}) FROM t")


def test_a_value_that_is_not_finite_does_no_harm_in_a_stratum_that_is_left_out(data):
    source = (
        "(SELECT if(i < 2, 2, i % 2) AS arm, i // 20000 AS half, if(i = 30000, 'nan'::DOUBLE, x) AS x FROM t)"
    )
    options = "compare := arm, control := 0, strata := half, poststratify := true"
    spoiled, sound = readout(data, ["avg(x)"], options, source)
    expected = one(
        data, f"SELECT avg(x) FILTER (arm = 2) - avg(x) FILTER (arm = 0) FROM {source} WHERE half = 0"
    )
    assert spoiled["note"].startswith("non_finite") and sound["estimate"] == pytest.approx(expected)


def test_whichever_thread_runs_out_of_memory_names_the_ways_out():
    connection = connect(threads=8).execute("CREATE TABLE many AS SELECT i / 7 AS x FROM range(2000000) r(i)")
    connection.execute("SET resample_memory_limit = '8MB'")
    for _ in range(20):
        with pytest.raises(duckdb.OutOfMemoryException, match="or drop reps"):
            connection.execute("SELECT boot_ci(x, reps := 200) FROM many")
