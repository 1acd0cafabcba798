"""The clients that analysts and BI tools connect through, set up as docs/clients.md says."""

import json
import shutil

import adbc_driver_duckdb
import adbc_driver_manager.dbapi
import duckdb
import pandas as pd
import polars as pl
import pytest
import sqlalchemy
from conftest import MAIN, PORTABLE, ROOT, UNSIGNED, connect, run

MOUSE = ROOT / "tests/data/mouse.csv"
P_VALUE = """perm_test(days, "group", alternative := 'greater', reps := 11440).p_value"""
EXACT = 1608 / 11440


@pytest.mark.parametrize(
    "read",
    [
        lambda: pd.read_csv(MOUSE),
        lambda: pd.read_csv(MOUSE, dtype={"group": "category", "days": "Int32"}).reindex(range(-3, 16)),
        lambda: pl.read_csv(MOUSE),
        lambda: pl.concat([pl.read_csv(MOUSE)] * 2).cast({"group": pl.Categorical}).slice(5, 16),
    ],
    ids=["pandas", "pandas with categories and gaps", "polars", "polars, sliced"],
)
def test_data_frames_go_in_and_come_out(read):
    connection = connect()
    connection.register("frame", read())
    query = f"SELECT {P_VALUE} AS p, unnest(bca_ci(days)) FROM frame"
    for result in (connection.sql(query).df(), connection.sql(query).pl()):
        assert (result["p"][0], result["n"][0], result["estimate"][0]) == (EXACT, 16, 69.625)


def test_sqlalchemy_reads_a_saved_view_from_a_read_only_file(tmp_path):
    with duckdb.connect(tmp_path / "bi.duckdb", config=UNSIGNED) as writer:
        writer.execute(f"LOAD '{MAIN}'; CREATE TABLE mouse AS FROM '{MOUSE}'")
        writer.execute(f"CREATE VIEW result AS SELECT {P_VALUE} AS p, unnest(bca_ci(days)) FROM mouse")
    arguments = {"read_only": True, "config": UNSIGNED, "preload_extensions": [f"'{MAIN}'"]}
    engine = sqlalchemy.create_engine(f"duckdb:///{tmp_path / 'bi.duckdb'}", connect_args=arguments)
    with engine.connect() as connection:
        assert connection.execute(sqlalchemy.text("SELECT p, n FROM result")).all() == [(EXACT, 16)]


def test_adbc_binds_parameters_and_returns_arrow():
    driver = {"driver": adbc_driver_duckdb.driver_path(), "entrypoint": "duckdb_adbc_init"}
    with (
        adbc_driver_manager.dbapi.connect(**driver, db_kwargs=UNSIGNED) as connection,
        connection.cursor() as cursor,
    ):
        cursor.execute(f"LOAD '{MAIN}'")
        cursor.execute(f"SELECT {P_VALUE} AS p, bca_ci(days, ?) AS ci FROM '{MOUSE}'", ["median"])
        [row] = cursor.fetch_arrow_table().to_pylist()
    assert (row["p"], row["ci"]["estimate"]) == (EXACT, 48)


@pytest.mark.skipif(not shutil.which("npm"), reason="needs Node.js")
def test_node_gets_the_same_bits_through_the_macros(tmp_path):
    shutil.copy(ROOT / "tests/hosts/client.mjs", tmp_path)
    run(
        [
            shutil.which("npm"),
            "install",
            "--no-audit",
            "--no-fund",
            "--prefix",
            tmp_path,
            "@duckdb/node-api@1.5.6-r.1",
        ]
    )
    query = f"SELECT {P_VALUE} AS p, bca_ci(days).upper AS upper FROM '{MOUSE}'"
    found = json.loads(run(["node", "client.mjs", PORTABLE, ROOT / "sql/macros.sql", query], cwd=tmp_path))
    assert found == [[EXACT, connect().sql(query).fetchall()[0][1]]]
