"""SQLAlchemy's pool, set up as docs/clients.md says, under whichever DuckDB Python finds."""

from concurrent.futures import ThreadPoolExecutor
from threading import Barrier

import duckdb_resample
import sqlalchemy
from support import IN_STRUCT, NAMED, REPORT, RIGHT, UNSIGNED

POOL_SIZE = 3


def assert_every_pooled_connection_answers(engine, query):
    all_are_open = Barrier(POOL_SIZE, timeout=60)

    def ask(_):
        with engine.connect() as connection:
            all_are_open.wait()
            return connection.execute(sqlalchemy.text(query)).scalar()

    # New connections, then the same ones after the pool has rolled them back, then a database opened anew.
    for is_disposed in (False, True, True):
        with ThreadPoolExecutor(POOL_SIZE) as threads:
            assert list(threads.map(ask, range(POOL_SIZE))) == [RIGHT] * POOL_SIZE
        assert engine.pool.checkedin() == POOL_SIZE
        if is_disposed:
            engine.dispose()


def test_load_alone_serves_a_read_only_file_with_stored_macros(connection, file):
    duckdb_resample.store_macros(connection).execute(f"CREATE VIEW v AS SELECT {NAMED} FROM t").close()
    arguments = {"read_only": True, "config": UNSIGNED, "preload_extensions": [f"'{duckdb_resample.path()}'"]}
    engine = sqlalchemy.create_engine(f"duckdb:///{file}", connect_args=arguments)
    assert_every_pooled_connection_answers(
        engine, f"SELECT {NAMED} FROM t INTERSECT FROM v INTERSECT {REPORT}"
    )


def test_a_connect_event_serves_a_file_that_has_no_macros(connection, file):
    connection.close()
    engine = sqlalchemy.create_engine(
        f"duckdb:///{file}", connect_args={"read_only": True, "config": UNSIGNED}
    )
    sqlalchemy.event.listen(engine, "connect", lambda raw, _: duckdb_resample.load(raw))
    assert_every_pooled_connection_answers(engine, f"SELECT {IN_STRUCT} FROM t INTERSECT {REPORT}")
