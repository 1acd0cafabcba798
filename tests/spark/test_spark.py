"""Runs on two executor processes of this machine, over loopback. It needs Java 17 or later."""

import os
import sys
from pathlib import Path

import duckdb_resample
import pytest
from duckdb_resample import spark as resample
from pyspark import TaskContext
from pyspark.sql import SparkSession

ROWS = """SELECT id % 5000 AS user, id % 2 AS arm, id % 3 AS region, 1e9 + id * id % 97 + id % 2 AS spend
          FROM range(60000) t(id)"""
STATISTIC = "avg(spend) + stddev(spend)"


@pytest.fixture(scope="module")
def session(tmp_path_factory):
    os.environ.update(SPARK_LOCAL_IP="127.0.0.1", PYSPARK_PYTHON=sys.executable)
    os.environ.update(
        SPARK_HOME=str(Path(sys.modules["pyspark"].__file__).parent), SPARK_SCALA_VERSION="2.13"
    )
    settings = {
        "spark.driver.host": "127.0.0.1",
        "spark.driver.bindAddress": "127.0.0.1",
        "spark.ui.enabled": "false",
        "spark.task.maxFailures": "2",
        "spark.sql.shuffle.partitions": "2",
        "spark.sql.warehouse.dir": str(tmp_path_factory.mktemp("warehouse")),
    }
    with SparkSession.builder.master("local-cluster[2,1,1024]").config(map=settings).getOrCreate() as session:
        yield session


def assert_matches_one_process(rows):
    options = {"cluster": "user", "by": "region", "compare": "arm", "reps": 500, "seed": 3}
    found = resample.boot_ci(rows, "spend", STATISTIC, level=0.9, **options).orderBy("region").collect()
    named = "cluster := user, compare := arm, reps := 500, seed := 3"
    sketch = f"boot_sketch({{spend: spend}}, '{STATISTIC}', {named})"
    query = f"SELECT region, unnest(sketch_ci({sketch}, 0.9)) FROM ({ROWS}) GROUP BY region ORDER BY region"
    expected = duckdb_resample.connect().sql(query).fetchall()
    assert len(found) == 3
    for ours, theirs in zip(found, expected, strict=True):
        # The contrast is a difference of two values near 1e9, each of which is rounded to 1e-7.
        assert tuple(ours) == pytest.approx(theirs, abs=1e-6)


def test_the_result_is_that_of_one_process_even_after_a_task_fails_midway(session, tmp_path):
    rows = session.sql(ROWS).repartition(6)
    assert_matches_one_process(rows)

    def flaky(batches):
        task = TaskContext.get()
        (tmp_path / f"executor-{os.getsid(0)}-{os.getppid()}").touch()
        yield from batches
        if task.partitionId() == 1 and task.attemptNumber() == 0:
            (tmp_path / "failed").touch()
            raise RuntimeError("a planned failure")

    assert_matches_one_process(rows.mapInArrow(flaky, rows.schema))
    assert (tmp_path / "failed").exists()
    assert len(list(tmp_path.glob("executor-*"))) >= 2


def test_no_groups_and_empty_partitions(session):
    [found] = resample.boot_ci(session.range(5).repartition(8), "id", cluster="id").collect()
    assert (found.estimate, found.n) == (2, 5)


@pytest.mark.parametrize(
    "statistic", ["avg(sum(spend))", "avg(count(DISTINCT day) FILTER (WHERE paid AND day > '2025-01-03'))"]
)
def test_a_value_per_user_is_that_of_boot_ci_though_each_users_rows_lie_everywhere(session, statistic):
    events = """SELECT id % 5000 AS user, id % 2 AS arm, id * id % 97 + id % 2 + id % 5000 % 13 AS spend,
                       DATE '2025-01-01' + CAST(id * id % 11 AS INT) AS day, id % 3 > 0 AS paid
                FROM range(60000) t(id)"""
    rows, columns, reps = session.sql(events).repartition(6), ["spend", "day", "paid"], 4000
    [found] = resample.boot_ci(rows, columns, statistic, cluster="user", compare="arm", reps=reps).collect()
    query = f"SELECT boot_ci(t, ?, cluster := user, compare := arm) FROM ({events}) t"
    [expected] = duckdb_resample.connect().execute(query, [statistic]).fetchone()
    assert (found.estimate, found.n) == (pytest.approx(expected["estimate"], abs=1e-9), 5000)
    # Over B replicates a standard error is off by 1 / √(2B), and a 95% limit by 2.67 / √B standard errors.
    assert found.se == pytest.approx(expected["se"], rel=4.5 / (2 * reps) ** 0.5)
    for limit in ("lower", "upper"):
        assert found[limit] == pytest.approx(expected[limit], abs=4.5 * 2.67 / reps**0.5 * expected["se"])
