"""max_execution_time stops every form of call. `make bench` measures how soon."""

import time
from concurrent.futures import ThreadPoolExecutor

import duckdb
import pytest
from conftest import connect

# Each would take many times the limit. In most, no batch of groups alone passes the limit.
LONG = {
    "one group": "SELECT boot_se(i, reps := 4000000) FROM range(200000) r(i)",
    "a permutation test": "SELECT perm_test(i, i % 2, 'gini', reps := 200000) FROM range(200000) r(i)",
    "many groups": "SELECT boot_se(i, reps := 5000) FROM range(200000) r(i) GROUP BY i // 2",
    "lists": "SELECT list_boot_se(range(i, i + 50), reps := 300) FROM range(5000000) r(i)",
    "list_aggregate": ("SELECT list_aggregate(range(i, i + 9), 'boot_se') FROM range(40 * 2048) r(i)"),
    "short frames": (
        "SELECT boot_se(i, reps := 8000) OVER (ORDER BY i ROWS 9 PRECEDING) FROM range(200000) r(i)"
    ),
    "tiny partitions": (
        "SELECT boot_se(i, reps := 6000) OVER (PARTITION BY i // 3 ORDER BY i) FROM range(1000000) r(i)"
    ),
    "a streamed frame": "SELECT boot_se(i) OVER (ROWS UNBOUNDED PRECEDING) FROM range(100000) r(i)",
    "a tree": (
        "SELECT prediction_error((hash(i) % 2)::TEXT, cos(i * i), folds := 5) FROM range(300000) r(i)"
    ),
    "a robust fit's influence": "SELECT delta_se(sin(i), cos(i * i), 'lms(1, x, y)') FROM range(5000) r(i)",
    "a sketch": "SELECT boot_sketch(i, cluster := i, reps := 20000) FROM range(100000000) r(i)",
    "weights": "SELECT len(boot_weights(i, reps := 10000)) FROM range(100000000) r(i)",
}

# Each of DuckDB's ways to run an aggregate, and a scalar.
SHORT = [
    "SELECT boot_se(i) FROM range(99) r(i)",
    "SELECT boot_se(i) FROM range(99) r(i) GROUP BY i % 2",
    "SELECT boot_se(i) FROM range(99) r(i) GROUP BY (i % 2)::VARCHAR",
    "SELECT jack_se(i) FROM range(9000) r(i) GROUP BY i // 2 LIMIT 1",
    "SELECT boot_se(DISTINCT i) FROM range(99) r(i) GROUP BY ROLLUP (i % 2)",
    "SELECT boot_se(i), jack_se(DISTINCT i) FROM range(99) r(i) GROUP BY i % 3 LIMIT 1",
    "SELECT boot_se(i) OVER (PARTITION BY i % 3) FROM range(99) r(i)",
    "SELECT boot_se(DISTINCT i) OVER (ORDER BY i) FROM range(99) r(i)",
    "SELECT boot_se(i) OVER () FROM range(99) r(i)",
    "SELECT boot_se(i) OVER (ORDER BY i ROWS 9 PRECEDING) FROM range(99) r(i)",
    "SELECT boot_se(i) OVER (ROWS UNBOUNDED PRECEDING) FROM range(99) r(i)",
    "SELECT list_boot_se(range(i, i + 9)) FROM range(99) r(i)",
    "SELECT list_aggregate(range(i, i + 9), 'jack_se') FROM range(2048) r(i)",
]


@pytest.mark.parametrize("form", LONG)
def test_the_extension_itself_stops_a_long_query(form):
    """DuckDB reads its own clock about every 41st chunk of a thread, and would then report the
    deadline first. A new thread starts that count from 0, and 41 chunks of each streamed form take several
    times the limit."""
    connection = connect(threads=1, max_execution_time=400)
    with ThreadPoolExecutor(1) as new_thread:
        run = new_thread.submit(connection.sql(f"SELECT max(answer) FROM ({LONG[form]}) t(answer)").fetchall)
    with pytest.raises(duckdb.InterruptException, match=r"\w+: the query exceeded max_execution_time"):
        run.result()
    assert connection.execute("SELECT boot_se(i) > 0 FROM range(10) r(i)").fetchall() == [(True,)]


@pytest.mark.parametrize("threads", [1, 3])
def test_each_run_of_a_prepared_statement_has_its_own_clock(threads):
    connection, limit = connect(threads=threads), 2
    connection.execute(f"SET max_execution_time = {1000 * limit}")
    for number, query in enumerate(SHORT):
        connection.execute(f"PREPARE run_{number} AS {query}; PREPARE unused_{number} AS {query}")

    def results(name):
        runs = (connection.execute(f"EXECUTE {name}_{number}").fetchall() for number in range(len(SHORT)))
        return [sorted(rows, key=str) for rows in runs]

    first = results("run")
    time.sleep(1.1 * limit)
    assert results("run") == results("unused") == first
