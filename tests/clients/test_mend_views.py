"""Files of 1.x that were upgraded or copied, whose calls still lose their names, and `mend_views`."""

import re

import duckdb
import duckdb_resample
import pytest
from duckdb_resample import LostNamesWarning, load
from support import MISREAD, NAMED, RIGHT, TABLE, UNSIGNED, python, read
from test_lost_names import LIST_IN_STRUCT, LIST_NAMED, assert_all_give, every_kind, warned_of

pytestmark = [
    pytest.mark.skipif(duckdb.__version__ != "2.0.1", reason="only the main build takes names"),
    pytest.mark.filterwarnings("error"),
]

# Without its names this fails, and so does any view that reads it.
FAILING = "boot_ci(x, compare := g, control := 0, contrast := 'ratio').estimate"


def write(file, statements):
    """Has DuckDB 1.5 make `file`, with the table `t`."""
    script = f"CREATE TABLE t AS {TABLE}; {statements}"
    python("1.5.6", f"duckdb_resample.connect({str(file)!r}).execute({script!r}).close()")
    return file


def upgrade(file):
    with duckdb.connect() as connection:
        connection.execute(f"ATTACH '{file}' AS f (STORAGE_VERSION 'v2.0.0')")
        connection.execute("CREATE TABLE f.touched (k INTEGER); CHECKPOINT f; DETACH f")
        query = "SELECT tags['storage_version'] FROM duckdb_databases() WHERE database_name = 'f'"
        assert connection.execute(f"ATTACH '{file}' AS f; {query}").fetchall() == [("v2.0.0+",)]
    return file


def opened(file=":memory:", **options):
    """A connection that has the extension, and has given no warning."""
    connection = duckdb.connect(file, config=UNSIGNED, **options)
    connection.load_extension(duckdb_resample.path())
    return connection


@pytest.fixture(params=["upgraded", "in the format of 1.x"])
def make(request):
    return lambda *given: upgrade(write(*given)) if request.param == "upgraded" else write(*given)


def test_the_warning_names_every_kind_and_its_advice_gives_the_right_numbers(make, file):
    make(file, every_kind(NAMED, LIST_NAMED))
    with opened(file) as connection:
        assert_all_give(connection, MISREAD)
        tables = [f"table old.main.{name}" for name in ("checked", "defaulted", "generated")]
        macros, views = ["macro old.main.m", "macro old.main.rows"], ["view old.main.v", "view old.s.v"]
        assert warned_of(connection) == [*macros, *tables, *views]
    with pytest.warns(LostNamesWarning) as caught:
        connection = duckdb_resample.connect(file)
    first, second = re.findall(r"duckdb_resample\.\w+\(connection\)", str(caught[0].message))
    with pytest.warns(LostNamesWarning, match=r"numbers: (table [^ ]+ ){3}They"):
        assert eval(first) == [*macros, *views]
    assert connection.execute("SELECT m(x, g), (FROM v), (FROM rows()) FROM t").fetchall() == [(RIGHT,) * 3]
    eval(second).close()
    with duckdb_resample.connect(file) as connection:
        assert_all_give(connection, RIGHT)


def test_an_index_is_warned_of_until_it_is_made_again(make, file):
    with opened(make(file, f"CREATE INDEX i ON t ((x * {LIST_NAMED}))")) as connection:
        with pytest.warns(LostNamesWarning, match="index old.main.i. .*drop it and create it again"):
            assert duckdb_resample.mend_views(connection) == []
        connection.execute(f"DROP INDEX i; CREATE INDEX i ON t ((x * {LIST_IN_STRUCT}))")
    with duckdb_resample.connect(file) as connection:
        connection.execute("INSERT INTO t VALUES (99, 0, 100)")
        assert connection.execute(f"SELECT id FROM t WHERE x * {LIST_IN_STRUCT} = 160").fetchall() == [(99,)]


def test_a_mended_file_stays_mended_and_a_second_run_does_nothing(make, file):
    with opened(make(file, f"CREATE VIEW v AS SELECT {NAMED} FROM t")) as connection:
        assert duckdb_resample.mend_views(connection) == ["view old.main.v"]
        assert duckdb_resample.mend_views(connection) == []
    with duckdb_resample.connect(file, read_only=True) as connection:
        assert connection.execute("FROM v").fetchall() == [(RIGHT,)]
        assert duckdb_resample.mend_views(connection) == []
    assert read("2.0.0", file, "FROM v") == [[(RIGHT,)]]


def test_a_mended_file_of_1_x_still_opens_in_1_x(file):
    statements = f"""
        CREATE MACRO m(x, g, scale := 1e0, word := 'a') AS scale * {NAMED};
        CREATE VIEW v AS SELECT {NAMED}, m(x, g), 1e-3::DOUBLE AS small FROM t
    """
    with opened(write(file, statements)) as connection:
        assert duckdb_resample.mend_views(connection) == ["macro old.main.m", "view old.main.v"]
    script = f"print(duckdb_resample.connect({str(file)!r}).execute('FROM v').fetchall())"
    assert python("1.5.6", script) == [(RIGHT, RIGHT, 0.001)]


def test_only_the_calls_from_1_x_are_warned_of_in_an_upgraded_file_or_a_copy(file):
    with opened(upgrade(write(file, f"CREATE VIEW v AS SELECT {NAMED} FROM t"))) as connection:
        connection.execute(f"""
            CREATE VIEW new AS SELECT {NAMED}, '"is_legacy_function_call":true' FROM t;
            CREATE MACRO m(x, g) AS {NAMED};
            CREATE TABLE defaulted (e DOUBLE DEFAULT {LIST_NAMED})
        """)
    with opened(file, read_only=True) as connection:
        assert warned_of(connection.execute("BEGIN")) == ["view old.main.v"]
    with opened() as connection:
        connection.execute(f"ATTACH '{file}'; COPY FROM DATABASE old TO memory; DETACH old")
        assert warned_of(connection) == ["view memory.main.v"]
        assert duckdb_resample.mend_views(connection) == ["view memory.main.v"]
        assert connection.execute("FROM v").fetchall() == [(RIGHT,)]


def test_a_healthy_nested_schema_is_not_warned_of():
    with opened() as connection:
        connection.execute(f"CREATE SCHEMA a; CREATE SCHEMA a.b; CREATE VIEW a.b.v AS SELECT {LIST_NAMED}")
        assert duckdb_resample.mend_views(load(connection)) == []


def test_names_comments_and_texts_are_kept(make, file):
    schema, view = '"a.b, ""c\'"', '"v""; DROP TABLE t; --"'
    text = "it's boot_ci(x, seed := 1) ) ORDER BY é\\"
    sql_text = "'" + text.replace("'", "''") + "'"
    make(
        file,
        f"""
        CREATE SCHEMA {schema};
        CREATE VIEW {schema}.{view} ("first ""one"") AS") AS
        SELECT 1 AS k, {NAMED}, {sql_text} AS "boot_se(x, a := 1)", 1e-1 AS tenth,
               INTERVAL 3 DAY AS days FROM t;
        COMMENT ON VIEW {schema}.{view} IS {sql_text};
        COMMENT ON COLUMN {schema}.{view}.k IS 'aliased';
        COMMENT ON COLUMN {schema}.{view}.tenth IS {sql_text};
        """,
    )
    with opened(file) as connection:
        described = connection.execute(f"DESCRIBE {schema}.{view}").fetchall()
        [row] = connection.execute(f"FROM {schema}.{view}").fetchall()
        assert len(duckdb_resample.mend_views(connection)) == 1
    with duckdb_resample.connect(file) as connection:
        assert connection.execute(f"DESCRIBE {schema}.{view}").fetchall() == described
        assert connection.execute(f"FROM {schema}.{view}").fetchall() == [(1, RIGHT, text, *row[3:])]
        assert connection.execute("SELECT comment FROM duckdb_views() WHERE NOT internal").fetchall() == [
            (text,)
        ]
        comments = "SELECT comment FROM duckdb_columns() WHERE table_name LIKE 'v\"%' ORDER BY column_index"
        assert [comment for (comment,) in connection.execute(comments).fetchall()][1:] == [
            None,
            None,
            text,
            None,
        ]


def test_macros_keep_their_overloads_types_defaults_and_comments(make, file):
    make(
        file,
        f"""
        CREATE MACRO m(x, g, "the scale" := 2, word := 'it''s') AS {{r: "the scale" * {NAMED}, w: word}},
            (a, b, c, d, e) AS 5;
        CREATE MACRO rows(least := 0) AS TABLE (SELECT {NAMED} AS r FROM t WHERE x > least),
            (a, b) AS TABLE (SELECT 2);
        COMMENT ON MACRO m IS 'scalar';
        COMMENT ON MACRO TABLE rows IS 'table';
        """,
    )
    with opened() as connection:
        connection.execute(f"ATTACH '{file}'")
        assert duckdb_resample.mend_views(connection) == ["macro old.main.m", "macro old.main.rows"]
    with duckdb_resample.connect(file) as connection:
        query = "SELECT m(x, g), m(1, 2, 3, 4, 5), (FROM rows()), (FROM rows(1, 2)) FROM t"
        assert connection.execute(query).fetchall() == [({"r": 2 * RIGHT, "w": "it's"}, 5, RIGHT, 2)]
        comments = "SELECT DISTINCT comment FROM duckdb_functions() WHERE NOT internal ORDER BY ALL"
        assert connection.execute(comments).fetchall() == [("scalar",), ("table",)]


def test_every_way_to_write_a_call_gives_what_its_text_says(connection, file):
    queries = [
        "SELECT boot_se(x, cluster := id, reps := 50 ORDER BY x) FILTER (x > 2) FROM t",
        "SELECT max(s) FROM (SELECT boot_se(x, reps := 50) OVER (PARTITION BY g ORDER BY id) AS s FROM t)",
        "SELECT system.main.boot_se(DISTINCT x, reps := 50) FROM t",
        "SELECT sketch_ci(boot_sketch({v: x}, 'avg(v)', cluster := id), method := 'basic') FROM t",
        "SELECT boot_weights(7, seed := 5, reps := 9)",
        "SELECT boot_lm(x, {weight: g}, cluster := id) FROM t",
        'SELECT boot_ci(x, "time" := i) FROM (SELECT i, sin(i) AS x FROM range(50) r(i))',
        "SELECT unnest(boot_ci(x, compare := g)) FROM t",
        "SELECT own.boot_se(1, k := 2), typed(1.25), jack_se(x, cluster := id) FROM t",
        "SELECT list_transform([1], lambda k: k + 1), boot_se(x, cluster := (SELECT id ORDER BY 1)) FROM t",
    ]
    connection.execute("""
        CREATE SCHEMA own; CREATE MACRO own.boot_se(x, k := 0) AS x + k;
        CREATE MACRO typed(k DECIMAL(4, 2), n INTEGER := 30) AS k * list_boot_se([1, 2, 4], reps := n)
    """)
    expected = [connection.execute(query).fetchall() for query in queries]
    for at, query in enumerate(queries):
        connection.execute(f"CREATE VIEW v{at} AS {query}")
    connection.close()
    with opened(file) as connection:
        assert len(duckdb_resample.mend_views(connection)) == len(queries) + 1
    with duckdb_resample.connect(file) as connection:
        assert [connection.execute(f"FROM v{at}").fetchall() for at in range(len(queries))] == expected
        types = "SELECT parameter_types FROM duckdb_functions() WHERE function_name = 'typed'"
        assert connection.execute(types).fetchall() == [(["DECIMAL(4,2)", "INTEGER"],)]


def test_views_of_views_are_mended_across_databases_and_the_search_path_is_kept(make, tmp_path):
    make(
        tmp_path / "b.duckdb",
        f"""
        CREATE VIEW z AS SELECT {FAILING} AS r FROM t;
        CREATE VIEW between_them AS FROM z;
        CREATE VIEW y AS SELECT (FROM between_them) + 0 * {FAILING} AS r FROM t;
        CREATE VIEW x AS SELECT (FROM y) + 0 * {FAILING} AS r FROM t
        """,
    )
    make(
        tmp_path / "a.duckdb",
        f"""
        ATTACH ':memory:' AS b; CREATE VIEW b.x AS SELECT 1;
        CREATE VIEW v AS SELECT {NAMED}, (FROM b.x) FROM t
        """,
    )
    with opened() as connection:
        connection.execute(f"ATTACH '{tmp_path}/a.duckdb'; ATTACH '{tmp_path}/b.duckdb'")
        connection.execute("CREATE SCHEMA mine; USE mine; CREATE TABLE t AS SELECT 1 AS other")
        mended = ["view a.main.v", "view b.main.x", "view b.main.y", "view b.main.z"]
        assert duckdb_resample.mend_views(connection) == mended
        assert connection.execute("FROM a.v, t").fetchall() == [(RIGHT, RIGHT, 1)]


def test_nothing_changes_if_a_view_cannot_be_saved_or_a_file_cannot_be_written(make, file):
    make(
        file,
        f"""
        CREATE TABLE gone AS FROM t; CREATE VIEW w AS SELECT {NAMED} FROM gone; DROP TABLE gone;
        CREATE VIEW v AS SELECT {NAMED} FROM t
        """,
    )
    with opened(file, read_only=True) as connection, pytest.raises(RuntimeError, match="read-only: old"):
        duckdb_resample.mend_views(connection)
    with opened() as connection:
        before = connection.execute(f"ATTACH '{file}'; SELECT sql FROM duckdb_views()").fetchall()
        with pytest.raises(RuntimeError, match="Nothing was changed in old. The view old.main.w .*gone"):
            duckdb_resample.mend_views(connection)
        assert connection.execute("SELECT sql FROM duckdb_views()").fetchall() == before
        assert connection.execute("SELECT current_database()").fetchall() == [("memory",)]

        with pytest.raises(RuntimeError, match="Commit or roll back"):
            duckdb_resample.mend_views(connection.execute("BEGIN; DROP VIEW old.w"))
        assert duckdb_resample.mend_views(connection.execute("COMMIT")) == ["view old.main.v"]


def test_a_call_that_has_a_struct_and_a_name_is_refused_and_still_warned_of(make, file):
    make(file, "CREATE VIEW v AS SELECT boot_ci(x, {level: 0.8}, cluster := id // 4).lower FROM t")
    refusal = pytest.raises(RuntimeError, match="Nothing was changed in old.*one last STRUCT")
    with opened(file) as connection, refusal:
        duckdb_resample.mend_views(connection)
    with pytest.warns(duckdb_resample.LostNamesWarning):
        duckdb_resample.connect(file).close()
