"""Eight connections at once, with every kind of query and every way for one to end."""

import random
import re
import threading
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import duckdb
import pytest
from conftest import MAIN, PORTABLE, connect

CONNECTIONS, QUERIES_EACH = 8, 60

TABLE = (
    "CREATE TABLE t AS SELECT i, sin(i) AS x, i % 2 AS arm, 'user ' || i % 5000 AS id FROM range(140000) r(i)"
)

# `$` stands for a call's own settings. Sketches agree only to nine digits, so theirs is rounded.
QUERIES = [
    "SELECT i % 7 AS g, bca_ci(x, {compare: arm, reps: 99, $}) FROM t GROUP BY g",
    "SELECT boot_ci(x, 'median', {cluster: id, $}) FROM t",
    "SELECT id, jack_se(x, {$}) FROM t GROUP BY id",
    "SELECT i, jack_se(x, {$}) OVER (PARTITION BY arm ORDER BY i ROWS 70 PRECEDING) FROM t WHERE i < 5000",
    "SELECT i, delta_se(x, {$}) OVER (ORDER BY i) FROM t WHERE i < 1500",
    "SELECT i % 50 AS g, list_perm_test(list(x), list(i % 3), {reps: 49, $}) FROM t GROUP BY g",
    "SELECT arm, round(sketch_ci(boot_sketch(x, {cluster: id, reps: 64, $})).se, 8) FROM t GROUP BY arm",
]
ENDINGS = {
    "whole": "resample_seed: 0",
    "interrupt": "resample_seed: 0",
    "unread": "resample_seed: 0",
    "deadline": "max_execution_time: 3",
    "memory": "resample_memory_limit: '300KB'",
}
FAILURES = {
    "interrupt": "(?i)interrupt",
    "deadline": "max_execution_time",
    "memory": "ran out of memory",
}


def written(query, ending):
    return query.replace("$", f"settings: {{{ENDINGS[ending]}}}") + " ORDER BY 1"


def run_at_random(connection, seed, alone):
    """Counts how the queries ended. One that finishes must give what it gives alone."""
    choices, outcomes = random.Random(seed), Counter()
    for _ in range(QUERIES_EACH):
        query, ending = choices.choice(QUERIES), choices.choice(list(ENDINGS))
        interrupter = threading.Timer(choices.uniform(0, 0.03), connection.interrupt)
        if ending == "interrupt":
            interrupter.start()
        try:
            if ending == "unread":
                [row] = connection.execute(written(query, ending).replace("ORDER BY 1", "LIMIT 1")).fetchall()
                assert row in alone[query]
            else:
                assert connection.execute(written(query, ending)).fetchall() == alone[query]
            outcomes["finished"] += 1
        except duckdb.Error as error:
            assert ending in FAILURES, f"{query} was to end {ending}: {error}"
            assert re.search(FAILURES[ending], str(error)), error
            outcomes[ending] += 1
        if ending == "interrupt":
            interrupter.join()
    return outcomes


@pytest.mark.parametrize("build", [MAIN, PORTABLE])
def test_queries_that_finish_are_right_whatever_befalls_the_others(build):
    database = connect(build, threads=4).execute(TABLE)
    alone = {query: database.execute(written(query, "whole")).fetchall() for query in QUERIES}
    with ThreadPoolExecutor(CONNECTIONS) as pool:
        runs = [pool.submit(run_at_random, database.cursor(), seed, alone) for seed in range(CONNECTIONS)]
        outcomes = sum((run.result() for run in runs), Counter())
    assert set(outcomes) == {"finished", *FAILURES}
    # The portable build frees unread groups only when their memory is needed.
    if build == MAIN:
        assert database.execute("SELECT resample_memory().reserved_bytes").fetchall() == [(0,)]
