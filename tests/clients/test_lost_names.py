"""Calls that are saved in the format of 1.x and read by 2.0, which drops the names of their options."""

import duckdb
import duckdb_resample
import pytest
from duckdb_resample import LostNamesWarning, load, store_macros
from support import IN_STRUCT, MISREAD, NAMED, RIGHT, ROOT, TABLE

pytestmark = [
    pytest.mark.skipif(duckdb.__version__ < "2", reason="1.x has only macros, which keep the names"),
    pytest.mark.filterwarnings("error"),
]
main_build = pytest.mark.skipif(duckdb.__version__ != "2.0.1", reason="only the main build takes names")

LIST_NAMED = "list_boot_ci([5, 5, 8, 8], compare := [0, 0, 1, 1], contrast := 'ratio').estimate"
LIST_IN_STRUCT = "list_boot_ci([5, 5, 8, 8], {compare: [0, 0, 1, 1], contrast: 'ratio'}).estimate"


def every_kind(call, list_call):
    return f"""
        CREATE VIEW v AS SELECT {call} FROM t;
        CREATE SCHEMA s;
        CREATE VIEW s.v AS SELECT {call} FROM main.t;
        CREATE MACRO m(x, g) AS {call};
        CREATE MACRO rows() AS TABLE SELECT {call} FROM t;
        CREATE TABLE defaulted (k INTEGER, e DOUBLE DEFAULT {list_call});
        CREATE TABLE generated (k INTEGER, e AS (k * {list_call}));
        CREATE TABLE checked (e DOUBLE CHECK (e = {list_call}));
        INSERT INTO generated VALUES (1);
    """


def assert_all_give(connection, expected):
    queries = [
        "FROM v",
        "FROM s.v",
        "SELECT m(x, g) FROM t",
        "FROM rows()",
        "INSERT INTO defaulted (k) VALUES (1) RETURNING e",
        "SELECT e FROM generated",
        f"INSERT INTO checked VALUES ({expected}) RETURNING e",
    ]
    for query in queries:
        assert connection.execute(query).fetchall() == [(expected,)], query


def reopen(connection, file):
    connection.execute(f"USE memory; DETACH old; ATTACH '{file}'; USE old")


def save_with_names(connection, file):
    """Saves the calls as 1.x does, with macros that end with the connection."""
    connection.execute((ROOT / "sql/macros.sql").read_text())
    connection.execute(every_kind(NAMED, LIST_NAMED))
    connection.close()
    return duckdb_resample.connect().execute(f"ATTACH '{file}'; USE old")


def warned_of(connection):
    with pytest.warns(LostNamesWarning) as caught:
        load(connection)
    return str(caught[0].message).split(": ")[1].split(". They")[0].split(", ")


NOT_VIEWS = [
    "macro old.main.m",
    "macro old.main.rows",
    "table old.main.checked",
    "table old.main.defaulted",
    "table old.main.generated",
]


def test_every_kind_of_misread_call_is_warned_of_and_storing_the_macros_mends_it(connection, file):
    connection = save_with_names(connection, file)
    # If this fails, DuckDB has learned to keep the names, and the warning can go.
    assert_all_give(connection, MISREAD)
    assert warned_of(connection) == [*NOT_VIEWS, "view old.main.v", "view old.s.v"]

    reopen(store_macros(connection), file)
    assert_all_give(load(connection), RIGHT)

    # From another database, only views still find the macros.
    connection.execute("USE memory")
    assert connection.execute("FROM old.v, old.s.v").fetchall() == [(RIGHT, RIGHT)]
    assert warned_of(connection) == NOT_VIEWS


def test_a_last_struct_survives_the_file_and_a_copy_of_it(connection, file):
    connection.execute(every_kind(IN_STRUCT, LIST_IN_STRUCT))
    connection.execute(
        "CREATE VIEW other AS SELECT ' boot_ci(x, seed := 1)', unnest([{a: 1}], recursive := true)"
    )
    reopen(connection, file)
    assert_all_give(load(connection), RIGHT)
    connection.execute("COPY FROM DATABASE old TO memory; USE memory")
    assert_all_give(connection, RIGHT)


@main_build
def test_an_export_restores_the_names_and_a_copy_needs_the_macros(connection, file, tmp_path):
    connection = save_with_names(connection, file)

    def view_after(statements):
        connection.execute(f"ATTACH ':memory:' AS new; USE new; {statements}")
        [(found,)] = connection.execute("FROM v").fetchall()
        connection.execute("USE old; DETACH new")
        return found

    def by_export(folder):
        return f"EXPORT DATABASE old TO '{tmp_path / folder}'; IMPORT DATABASE '{tmp_path / folder}'"

    assert view_after("COPY FROM DATABASE old TO new") == MISREAD
    assert view_after(by_export("without_macros")) == RIGHT
    store_macros(connection)
    assert view_after("COPY FROM DATABASE old TO new") == RIGHT
    assert view_after(by_export("with_macros")) == RIGHT


@main_build
def test_a_call_that_goes_round_the_stored_macros_is_warned_of(connection):
    store_macros(connection).execute(f"CREATE VIEW v AS SELECT system.main.{NAMED} FROM t")
    assert warned_of(connection) == ["view old.main.v"]


@main_build
def test_the_format_of_2_0_keeps_the_names(tmp_path):
    with duckdb_resample.connect(tmp_path / "new.duckdb") as writer:
        writer.execute(f"CREATE TABLE t AS {TABLE}; CREATE VIEW v AS SELECT {NAMED} FROM t")
    assert duckdb_resample.connect(tmp_path / "new.duckdb").execute("FROM v").fetchall() == [(RIGHT,)]


@main_build
@pytest.mark.parametrize(
    "call",
    [
        "boot_se(x, reps := 500)",
        "boot_se(x, 'median', cluster := id)",
        "boot_ci(x, compare := g, control := 0, contrast := 'lift')",
        "list_boot_se(list(x), cluster := list(id))",
        "boot_weights(7, seed := 5)",
    ],
)
def test_a_call_that_fails_without_its_names_says_why(connection, file, call):
    connection.execute(f"CREATE VIEW v AS SELECT {call} FROM t")
    reopen(connection, file)
    with pytest.raises(duckdb.BinderException, match="the names are lost"):
        connection.execute("FROM v")


@pytest.mark.parametrize(
    "call", ["boot_se(x, 'medain')", "boot_se(x, g, 'cor(x, y)')", "boot_se(x, {reps: 0})", "boot_se('x')"]
)
def test_an_ordinary_slip_is_not_blamed_on_a_file(connection, call):
    with pytest.raises(duckdb.Error, match="boot_se: ") as error:
        connection.execute(f"SELECT {call} FROM t").fetchall()
    assert "names are lost" not in str(error.value)
