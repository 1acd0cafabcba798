"""store_macros, under whichever DuckDB Python finds. `make test-clients` runs it under each."""

import duckdb
import duckdb_resample
import pytest
from duckdb_resample import store_macros
from support import NAMED, RIGHT, ROOT, UNSIGNED

has_aggregates = pytest.mark.skipif(duckdb.__version__ < "2", reason="1.x has no aggregates to hide")


def stored(connection):
    query = "SELECT function_name, macro_definition FROM duckdb_functions() WHERE database_name = 'old'"
    return dict(connection.execute(query).fetchall())


def value(connection, expression):
    return connection.execute(f"SELECT {expression} FROM t").fetchall()[0][0]


def test_loading_writes_nothing_and_storing_needs_a_writable_file(connection, file):
    connection.close()
    before = file.read_bytes()
    with duckdb_resample.connect(file) as writable:
        assert stored(writable) == {}
    with duckdb_resample.connect(file, read_only=True) as reader:
        with pytest.raises(duckdb.Error, match="read-only"):
            store_macros(reader)
        assert value(reader, "count(*)") == 112
    assert file.read_bytes() == before


def test_storing_again_replaces_the_macros_of_an_older_release(connection, file):
    # The macro of a release in which boot_ci had no options.
    connection.execute("""
        CREATE MACRO resample_gather(x) AS list(x) FILTER (typeof(x) <> 'STRUCT(unset INTEGER)');
        CREATE MACRO boot_ci(arg1) AS
            system.main.list_boot_ci({resample_rows: 0, arg1: resample_gather(arg1)})
    """)
    first = stored(store_macros(connection))
    assert len(first) == (ROOT / "sql/macros.sql").read_text().count("CREATE ")
    assert stored(store_macros(connection)) == first
    connection.close()
    with duckdb.connect(file, config=UNSIGNED) as reader:
        reader.load_extension(duckdb_resample.path())
        assert value(reader, NAMED) == RIGHT


def test_macros_of_the_user_are_named_and_kept_and_nothing_is_stored(connection):
    connection.execute("CREATE MACRO Boot_SE(x) AS 1; CREATE MACRO resample_gather(x) AS 2")
    before = stored(connection)
    with pytest.raises(duckdb.InvalidInputException, match="(?i)main.boot_se is not.*resample_gather is not"):
        store_macros(connection)
    assert stored(connection) == before


def test_another_schema_than_main_is_refused_as_other_views_would_not_find_the_macros(connection):
    connection.execute("CREATE SCHEMA marts; USE old.marts")
    with pytest.raises(duckdb.InvalidInputException, match="the current schema is marts"):
        store_macros(connection)
    assert stored(connection) == {}


def test_a_table_with_a_collation_is_warned_of(connection):
    connection.execute("CREATE TABLE visits (x DOUBLE, email VARCHAR COLLATE NOCASE)")
    with pytest.warns(duckdb_resample.CollationWarning, match="main.visits"):
        store_macros(connection)


def test_an_open_transaction_is_refused_and_left_as_it_was(connection):
    connection.execute("BEGIN; DELETE FROM t WHERE g = 0")
    with pytest.raises(RuntimeError, match="Commit or roll back"):
        store_macros(connection)
    assert value(connection.commit(), "count(*)") == 56


def test_the_script_says_when_the_extension_is_not_loaded():
    with pytest.raises(duckdb.InvalidInputException, match="the extension is not loaded"):
        duckdb.connect().execute((ROOT / "sql/store_macros.sql").read_text())


def test_stored_macros_obey_the_settings(connection, file):
    connection.close()
    with store_macros(duckdb.connect(file, config=UNSIGNED)) as connection:
        if duckdb.__version__ == "2.0.1":
            connection.execute("SET resample_reps = 300; SET resample_seed = 3")
            assert value(connection, "bca_ci(x)") == value(connection, "system.main.bca_ci(x)")
            assert value(connection, "bca_ci(x).reps") == 300
        else:
            with pytest.raises(duckdb.CatalogException, match="resample_reps"):
                connection.execute("SET resample_reps = 300")
        connection.execute("SET VARIABLE resample_reps = 400; SET VARIABLE resample_seed = 4")
        assert value(connection, "bca_ci(x)") == value(connection, "bca_ci(x, reps := 400, seed := 4)")


AGGREGATE_ONLY = {
    "over": "SELECT {f}(abs((x + 1) * 2)) OVER (PARTITION BY g) FROM t ORDER BY ALL",
    "filter": "SELECT {f}(x + length(')')) FILTER (g = 1) FROM t",
    "distinct": "SELECT round({f}(DISTINCT x), 9) FROM t",
    "ordered": "SELECT {f}(x ORDER BY id) FROM t",
    "pivoted": "FROM (SELECT x, g FROM t) PIVOT (round({f}(x), 9) FOR g IN (0, 1))",
}


@has_aggregates
def test_syntax_that_a_macro_cannot_take_fails_and_works_through_the_system_catalog(connection):
    def results(function):
        return [connection.execute(query.format(f=function)).fetchall() for query in AGGREGATE_ONLY.values()]

    before = results("jack_se")
    store_macros(connection)
    assert results("system.main.jack_se") == before
    for query in AGGREGATE_ONLY.values():
        with pytest.raises(duckdb.Error, match="(?i)macro|PIVOT"):
            connection.execute(query.format(f="jack_se")).fetchall()


@has_aggregates
def test_views_that_the_macros_would_break_are_named_until_they_are_mended(connection):
    def create_views(function):
        for name, query in AGGREGATE_ONLY.items():
            connection.execute(f"CREATE OR REPLACE VIEW v_{name} AS {query.format(f=function)}")

    connection.execute("""
        CREATE VIEW harmless AS
        SELECT jack_se(x), sum(x) FILTER (g = 1), list_jack_se(list(DISTINCT x ORDER BY x)),
               ' jack_se(DISTINCT x)'
        FROM t
    """)
    create_views("jack_se")
    with pytest.raises(duckdb.InvalidInputException) as refusal:
        store_macros(connection)
    assert all(f"main.v_{name} calls an aggregate" in str(refusal.value) for name in AGGREGATE_ONLY)
    assert stored(connection) == {}
    create_views("system.main.jack_se")
    assert "jack_se" in stored(store_macros(connection))
