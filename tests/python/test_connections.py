"""Connections to one database share its budget, and do each other no other harm."""

import time
from concurrent.futures import ThreadPoolExecutor

import duckdb
import pytest
from conftest import MAIN, PORTABLE, connect

NEEDS_25_MB = "SELECT jack_se(i) > 0 FROM range(1300000) r(i)"
GROUPS = 100_000
HALF = (pytest.approx(0.5),)
"""The error of the mean of two neighbouring whole numbers."""


def limited(build, megabytes):
    """The portable build reads its budget as it loads."""
    if build == PORTABLE:
        return connect(build, threads=1, memory_limit=f"{megabytes}MB")
    return connect(build, threads=1).execute(f"SET resample_memory_limit = '{megabytes}MB'")


def start_fetching(connection):
    """A result that is still being fetched holds the rows of its other groups, some 30 MB."""
    connection.execute("SET streaming_buffer_size = '10KB'")
    connection.execute(f"SELECT jack_se(i) FROM range({2 * GROUPS}) r(i) GROUP BY i // 2").fetchone()
    return connection


def test_the_memory_limit_holds_for_every_connection_of_the_database():
    first = connect()
    earlier = first.cursor()
    first.execute("SET resample_memory_limit = '10MB'")
    for connection in earlier, first.cursor():
        with pytest.raises(duckdb.OutOfMemoryException, match=r"of 9\.5 MiB in use"):
            connection.execute(NEEDS_25_MB).fetchall()
    earlier.execute("RESET resample_memory_limit")
    assert first.execute(NEEDS_25_MB).fetchall() == [(True,)]


@pytest.mark.parametrize("build", [MAIN, PORTABLE])
def test_a_query_that_runs_out_of_memory_leaves_anothers_rows_alone(build):
    holder = limited(build, 50)
    other = holder.cursor()
    assert other.execute(NEEDS_25_MB).fetchall() == [(True,)]
    start_fetching(holder)
    for query in 3 * [
        NEEDS_25_MB,
        "SELECT sum(s) FROM (SELECT jack_se(i) s FROM range(900000) r(i) GROUP BY i)",
    ]:
        with pytest.raises(duckdb.Error, match="ran out of memory") as failure:
            other.execute(query).fetchall()
        assert " 0.0 MiB more" not in str(failure.value)
    assert holder.fetchall() == [HALF] * (GROUPS - 1)
    assert other.execute(NEEDS_25_MB).fetchall() == [(True,)]


@pytest.mark.parametrize("build", [MAIN, PORTABLE])
def test_a_window_runs_in_what_another_connection_leaves_of_the_budget(build):
    holder = limited(build, 38)
    other = holder.cursor()
    window = "SELECT jack_se(sin(i)) OVER (ORDER BY i ROWS 40 PRECEDING) FROM range(20000) r(i) ORDER BY i"
    alone = other.execute(window).fetchall()
    start_fetching(holder)
    [(held,)] = other.execute("SELECT resample_memory().reserved_bytes").fetchall()
    assert held > 0.75 * 38e6
    assert other.execute(window).fetchall() == alone
    assert len(holder.fetchall()) == GROUPS - 1


def test_the_gauge_answers_when_the_budget_is_used_up():
    holder = start_fetching(connect(threads=1))
    other = holder.cursor().execute("SET resample_memory_limit = '1MB'")
    assert other.execute("SELECT resample_memory().reserved_bytes > 1e6").fetchall() == [(True,)]


def test_what_a_failed_query_leaves_in_the_portable_build_makes_way_for_the_next():
    connection = limited(PORTABLE, 50)
    for _ in range(2):
        with pytest.raises(duckdb.InvalidInputException, match="auc"):
            connection.execute(
                "SELECT jack_se(i, i, 'auc') FROM range(200000) r(i) GROUP BY i // 2"
            ).fetchall()
        time.sleep(1.1)
        assert connection.execute(NEEDS_25_MB).fetchall() == [(True,)]


def test_a_prepared_statement_makes_room_from_its_own_earlier_runs():
    connection = limited(MAIN, 50)
    connection.execute("PREPARE p AS SELECT jack_se(i) FROM range(200000) r(i) GROUP BY i // 2 LIMIT 1")
    assert [connection.execute("EXECUTE p").fetchall() for _ in range(5)] == [[HALF]] * 5


@pytest.mark.parametrize("build", [MAIN, PORTABLE])
def test_eight_connections_at_once_get_the_bits_of_one(build):
    connection = connect(build, threads=4)
    query = """SELECT bca_ci(sin(i), {reps: 200}), perm_test(sin(i), i % 2, 'median', {reps: 50})
               FROM range(300000) r(i) GROUP BY i % 5 ORDER BY i % 5"""
    expected = connection.execute(query).fetchall()
    with ThreadPoolExecutor(8) as pool:
        results = pool.map(
            lambda cursor: cursor.execute(query).fetchall(), [connection.cursor() for _ in range(8)]
        )
    assert list(results) == [expected] * 8
