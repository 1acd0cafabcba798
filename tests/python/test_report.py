"""A report is the readout of its source."""

import duckdb
import pytest
import scipy.stats
from conftest import connect
from test_sums import DATA

SMALL = DATA.replace("range(40000)", "range(6000)").replace("* 3000", "* 900")
# One user in fifty has rows in a second arm, and some rows lack an id, an arm or a weight.
EVENTS = f"""
    SELECT * REPLACE (if(id % 50 = 0 AND i % 2 = 0, 'B', nullif(arm, if(i % 97 = 0, arm, ''))) AS arm),
           nullif(id, 13) AS known, nullif(user_weight, 2) AS some_weight, 1 + i % 3 AS copies,
           DATE '2025-01-01' + (i % 40)::INT AS day, round(x, 2)::DECIMAL(9, 2) AS price
    FROM ({SMALL})"""

PER_EVENT = [
    "avg(x)",
    'avg(holey) AS "it\'s ""odd"""',
    "avg(bought)",
    "avg(1 - clicked)",
    "avg(clicked * price)",
    "sum(bought) / sum(clicked)",
    "sum(holey) / count(*)",
    "avg(x / pages)",
    "avg(CASE WHEN clicked THEN holey END)",
    "avg(device = 'web') FILTER (WHERE day >= '2025-01-20')",
    "avg(least(holey, 5))",
    "avg(coalesce(least(holey, 5), 0))",
    "p90(holey)",
    "corr(x, y - z)",
    "trimmed_mean(x, 0.1)",
]
PER_USER = [
    "avg(sum(revenue))",
    "avg(sum(holey))",
    "avg(max(bought))",
    "avg(avg(clicked))",
    "avg(avg(clicked) > 0.2)",
    "median(sum(price))",
    "avg(count(DISTINCT day))",
    "avg(sum(x) / count(*)) FILTER (WHERE count(*) > 3)",
    "sum(sum(x)) / sum(count(*) FILTER (WHERE clicked))",
    "avg(least(sum(holey), 3))",
    "avg(stddev(x))",
    "avg(arg_min(x, i))",
    "winsorized_mean(coalesce(sum(revenue), 0), 0, 0.99)",
]
OF_BOTH = [
    "avg(p90(x) > 2)",
    "avg(corr(x, pages))",
    "avg(sum(least(holey, 2)))",
    "avg(least(sum(x), median(x)))",
    "sum(x) / sum(count(*))",
]
PAIR = {"compare": "arm", "control": "'A'"}
USERS = PAIR | {"cluster": "id"}
OF_ROWS = [
    {},
    PAIR | {"contrast": "'lift'", "segment": "device"},
    PAIR | {"strata": "region", "poststratify": "true", "weight": "w"},
    PAIR | {"covariate": "before", "alternative": "'greater'", "level": "0.9"},
    {"weight": "w", "replicate_weights": "ws", "replicate_scale": "0.2", "segment": "clicked"},
    USERS | {"crossed": "day"},
    PAIR | {"time": "day"},
    PAIR | {"freq": "copies", "horizon": "50000"},
]
OF_CLUSTERS = [
    {"cluster": "name"},
    USERS,
    USERS | {"cluster": "known", "weight": "some_weight", "contrast": "'ratio'"},
    USERS | {"segment": "device"},
    USERS | {"segment": "kind", "covariate": "before"},
    USERS | {"segment": "region", "strata": "region", "fpc": "5000", "treatment": "'B'"},
    USERS | {"covariate": "holey"},
    USERS | {"freq": "copies"},
    {"compare": "turn", "cluster": "id", "versus": "'previous'"},
    {"compare": "turn", "cluster": "id"},
]
COLUMNS = {"compare", "cluster", "strata", "segment", "weight", "freq", "time", "crossed", "fpc", "covariate"}
SIMULATED = ("joint_lower", "joint_upper", "p_adjusted")


@pytest.fixture(scope="module")
def data():
    return connect().execute(f"CREATE TABLE t AS {EVENTS}")


def records(result):
    names = [column[0] for column in result.description]
    return [dict(zip(names, row, strict=True)) for row in result.fetchall()]


def options_of(design, quote=""):
    is_column = COLUMNS | {"replicate_weights"}
    value = {name: f"{quote}{own}{quote}" if name in is_column else own for name, own in design.items()}
    return "".join(f', "{name}" := {own}' for name, own in value.items())


def check_parity(data, metrics, design):
    """DuckDB's sums differ from exact ones by rounding, which reseeds the draws for joint limits."""
    [(table,)] = data.execute(f"SELECT boot_table(t, $1{options_of(design)}) FROM t", [metrics]).fetchall()
    report = records(data.execute(f"FROM boot_report('t', $1{options_of(design, chr(39))})", [metrics]))
    assert any(row["se"] for row in table)
    for ours, theirs in zip(report, table, strict=True):
        what = [theirs[label] for label in ("metric", "segment", "arm")]
        for field, value in theirs.items():
            if field in SIMULATED and value is not None:
                # As in test_sums.py, two sets of draws give the joint score to 0.028 between them.
                width = abs(value - theirs["estimate"])
                allowed = 0.035 if field == "p_adjusted" else 0.13 * max(width, theirs["se"])
                value = pytest.approx(value, abs=allowed + 4.5 * 2**0.5 * theirs["mc_error"])
            elif (
                isinstance(value, float)
                and theirs["reps"]
                and field not in ("estimate", "value", "control_value")
            ):
                # Draws follow the rows' order, which other columns settle. Two runs of 2,000 agree on an
                # error to 2.2%. A tenth of a score moves its normal tail by at most 0.025.
                in_errors = 4.5 * 2**0.5 * theirs["mc_error"]
                allowed = {"lower": in_errors, "upper": in_errors, "p_value": 0.05, "chance_greater": 0.025}
                # A simulation error is itself read from a few dozen replicates.
                allowed |= {"se": 0.1 * theirs["se"], "mc_error": 0.5 * theirs["mc_error"]}
                value = pytest.approx(value, abs=allowed.get(field, 0))
            elif isinstance(value, float):
                value = pytest.approx(value, rel=1e-7, abs=1e-12)
            assert ours[field] == value, (what, field)


@pytest.mark.parametrize("design", OF_ROWS + OF_CLUSTERS, ids=str)
def test_metrics_of_events_are_those_of_the_readout(data, design):
    check_parity(data, PER_EVENT, design)


@pytest.mark.parametrize("design", OF_CLUSTERS, ids=str)
@pytest.mark.parametrize("more", [[], [*OF_BOTH, *PER_EVENT[:3], "p90(x)"]], ids=["alone", "beside events"])
def test_metrics_of_users_are_those_of_the_readout(data, design, more):
    check_parity(data, PER_USER + more, design)


@pytest.mark.parametrize(
    ("metrics", "design"),
    [
        (["sum(x)", "count(*)", "sum(sum(holey))"], USERS | {"strata": "region"}),
        (["sum(x)"], PAIR | {"weight": "w"}),
        (["sum(x)", "avg(x)"], PAIR | {"scheme": "'poisson'", "reps": "200"}),
        (["sum(x) / count(DISTINCT id)"], USERS),
        (["sum(holey) / count(*)", "avg(sum(x))"], USERS | {"nulls": "'row'"}),
        (["avg(bought)"], PAIR | {"contrast": "'odds_ratio'"}),
        (["avg(x)"], PAIR | {"method": "'bca'", "seed": "3"}),
    ],
)
def test_other_calls_are_those_of_the_readout(data, metrics, design):
    check_parity(data, metrics, design)


@pytest.mark.parametrize(
    "design", [PAIR, USERS, USERS | {"segment": "device"}, PAIR | {"freq": "1000 * copies"}]
)
def test_the_split_is_that_of_share_test(data, design):
    shares = "MAP {'C': 1, 'A': 2, 'B': 1}"
    units = options_of({name: design[name] for name in ("cluster", "freq") if name in design})
    [(expected,)] = data.execute(f"SELECT share_test(arm, {shares}{units}).p_value FROM t").fetchall()
    call = f"boot_report('t', ['avg(holey)']{options_of(design, chr(39))}, shares := {shares})"
    assert data.execute(f"SELECT DISTINCT p_split FROM {call}").fetchall() == [(expected,)]


def test_every_aggregate_of_duckdb_is_known_to_run_within_a_cluster(data):
    listed = "SELECT DISTINCT function_name FROM duckdb_functions() WHERE function_type = 'aggregate'"
    names = [name for (name,) in duckdb.connect().execute(listed).fetchall()]
    assert "entropy" in names
    for name in names:
        [(sql,)] = data.execute(
            "SELECT boot_report_sql('t', $1, cluster := 'id')", [f"avg({name}(x))"]
        ).fetchall()
        assert "GROUP BY" in sql or f'avg({name}("x"))' in sql, name


def test_a_wide_file_is_read_only_in_the_columns_that_are_used(data, tmp_path):
    path = tmp_path / "it's a file.v2.parquet"
    data.table("t").write_parquet(str(path))
    call = "boot_report($1, ['avg(sum(revenue))', 'p90(x)'], cluster := 'id')"
    plan = data.execute(
        f"EXPLAIN (FORMAT json) FROM {call}".replace("$1", "'" + str(path).replace("'", "''") + "'")
    )
    plan = plan.fetchall()[0][1]
    assert '"revenue"' in plan and "holey" not in plan


def test_segments_of_independent_rows_get_welchs_analysis_of_variance(data):
    """The values have short tails, so each mean has the n - 1 degrees of freedom that Welch gives it."""
    rows = "(SELECT i % 7 // 2 AS g, sin(i * i) * (1 + g) + 0.3 * g AS x FROM range(90) r(i))"
    groups = [values for (values,) in data.execute(f"SELECT list(x) FROM {rows} GROUP BY g").fetchall()]
    [(found,)] = data.execute(
        "SELECT max(p_segments) FROM boot_report($1, 'avg(x)', segment := 'g')", [rows]
    ).fetchall()
    assert found == pytest.approx(scipy.stats.f_oneway(*groups, equal_var=False).pvalue, rel=1e-8)


def test_two_segments_that_share_their_users_are_compared_within_those(data):
    rows = """(SELECT i // 2 AS id, i % 2 AS g, 5 * sin(id * id) + cos(i * i) + 0.07 * g AS x
               FROM range(2000) r(i))"""
    pairs = data.execute(f"SELECT list(x ORDER BY id) FROM {rows} GROUP BY g").fetchall()
    call = "boot_report($1, 'avg(x)', segment := 'g', cluster := 'id')"
    [(found,)] = data.execute(f"SELECT max(p_segments) FROM {call}", [rows]).fetchall()
    expected = scipy.stats.ttest_rel(pairs[0][0], pairs[1][0])
    # Welch's rule gives the two means twice the degrees of freedom that their difference has.
    assert found == pytest.approx(2 * scipy.stats.t.sf(abs(expected.statistic), 1998), rel=1e-4)
    assert found < 0.5 < scipy.stats.ttest_ind(pairs[0][0], pairs[1][0]).pvalue
