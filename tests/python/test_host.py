"""The extension must not hurt the process that it runs in."""

import threading

import duckdb
import pytest
from conftest import MAIN, PORTABLE, connect, in_new_process, linux_only

# More groups than DuckDB reads in one go, so that a LIMIT leaves some unread.
TABLE = "CREATE TABLE t AS SELECT i AS x, i % 3000 AS g FROM range(6000) r(i)"
GAUGE = "SELECT unnest(resample_memory())"


def interrupted(connection):
    done = threading.Event()

    def interrupt():
        while not done.wait(0.002):
            connection.interrupt()

    interrupter = threading.Thread(target=interrupt)
    interrupter.start()
    try:
        with pytest.raises(duckdb.InterruptException):
            connection.execute("SELECT jack_se(i) FROM range(10000000000) r(i) GROUP BY i % 3000").fetchall()
    finally:
        done.set()
        interrupter.join()


def failing(sql):
    def run(connection):
        with pytest.raises(duckdb.InvalidInputException):
            connection.execute(sql).fetchall()

    return run


ENDINGS = {
    "limit": lambda c: c.execute("SELECT jack_se(x) FROM t GROUP BY g LIMIT 1").fetchall(),
    "error in our update": failing("SELECT jack_se(x, freq := 5000 - x) FROM t GROUP BY g"),
    "error in our finalize": failing("SELECT jack_se(x, x, 'auc') FROM t GROUP BY g"),
    "error elsewhere": failing("SELECT jack_se(if(x < 5000, x, error('no'))) FROM t GROUP BY g"),
    "interrupt": interrupted,
    "prepared": lambda c: c.execute("EXECUTE first_group").fetchall(),
}


@pytest.mark.parametrize("ending", ENDINGS)
def test_memory_and_budget_come_back_after_many_queries(ending):
    connection = connect(threads=1)
    connection.execute(f"{TABLE}; PREPARE first_group AS SELECT jack_se(x) FROM t GROUP BY g LIMIT 1")
    ENDINGS[ending](connection)
    [(_, allocations)] = connection.execute(GAUGE).fetchall()
    # The counts are exact, so one leak shows. Only an interrupt ends each query at another point.
    for _ in range(1000 if ending == "interrupt" else 100):
        ENDINGS[ending](connection)
    [(reserved, now)] = connection.execute(GAUGE).fetchall()
    assert reserved == 0
    assert now <= allocations


@pytest.mark.parametrize("build", [MAIN, PORTABLE])
def test_unread_groups_that_outlive_their_query_never_use_up_the_budget(build):
    # DuckDB binds this statement only once, as it reads no table. Each run leaves about 1 MB unread.
    connection = connect(build, threads=1)
    call = "jack_se(i, {settings: {resample_memory_limit: '16MB'}})"
    connection.execute(f"PREPARE p AS SELECT {call} FROM range(12000) r(i) GROUP BY i % 6000 LIMIT 1")
    for _ in range(200):
        assert connection.execute("EXECUTE p").fetchall() == [(pytest.approx(3000),)]
    if build == MAIN:
        assert connection.execute(f"DEALLOCATE p; {GAUGE}").fetchall()[0][0] == 0


@linux_only
@pytest.mark.parametrize("grouping", ["", "GROUP BY i // 2"])
def test_a_hundred_million_rows_under_200_mb_fail_cleanly_within_500_mb(grouping):
    script = f"""
        import duckdb
        connection = connect(memory_limit="200MB")
        try:
            connection.execute("SELECT boot_se(i) FROM range(100000000) r(i) {grouping}").fetchall()
        except duckdb.OutOfMemoryException as error:
            assert "resample_memory_limit" in str(error)
            assert connection.execute("SELECT jack_se(i) FROM range(1000000) r(i)").fetchone()[0] > 0
            print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
    """
    assert int(in_new_process(script)) * 1024 < 500e6


@linux_only
@pytest.mark.parametrize("threads", [1, 3])
def test_a_query_works_on_as_many_threads_as_the_setting_allows_and_leaves_none(threads):
    script = f"""
        from concurrent.futures import ThreadPoolExecutor
        from contextlib import suppress
        from pathlib import Path

        def helpers():
            with suppress(OSError):
                names = Path("/proc/self/task").glob("*/comm")
                return sum(name.read_text().strip() == "resample" for name in names)
            return 0

        connection = connect(threads={threads})
        counts, sql = [], "SELECT boot_se(i, reps := 10000) FROM range(300000) r(i)"
        with ThreadPoolExecutor(1) as pool:
            query = pool.submit(connection.execute, sql)
            while not query.done():
                counts.append(helpers())
        query.result().fetchall()
        print(max(set(counts), key=counts.count), helpers())
    """
    assert in_new_process(script) == f"{threads - 1} 0"


@linux_only
def test_a_child_forked_after_a_query_can_query():
    script = """
        import multiprocessing
        connection, query = connect(threads=2), "SELECT boot_se(i) FROM range(50000) r(i)"
        def ask(inherited):
            return (connection if inherited else connect(threads=2)).execute(query).fetchall()
        expected = ask(True)
        with multiprocessing.get_context("fork").Pool(2) as pool:
            print(pool.map_async(ask, [True, False, True]).get(120) == [expected] * 3)
    """
    assert in_new_process(script) == "True"


@pytest.mark.parametrize(
    ("values", "fixed"),
    [
        ("1,5|2,5|4,0", "read_csv($1, delim = ';', decimal_separator = ',')"),
        ("1.5|NA|2.5|4", "read_csv($1, nullstr = 'NA')"),
        ("$1.50|$2.50|$4", "(SELECT regexp_replace(x, '[$]', '')::DOUBLE AS x FROM read_csv($1))"),
    ],
)
def test_numbers_left_as_text_get_an_error_whose_advice_works(values, fixed, tmp_path):
    path, connection = tmp_path / "saved.csv", connect()
    path.write_text("x;id\n" + values.replace("|", ";1\n") + ";1\n")
    with pytest.raises(duckdb.BinderException, match=r"VARCHAR.*decimal_separator.*nullstr.*currency"):
        connection.execute(f"SELECT bca_ci(x) FROM '{path}'")
    assert connection.execute(f"SELECT bca_ci(x).estimate FROM {fixed}", [str(path)]).fetchall() == [(8 / 3,)]
