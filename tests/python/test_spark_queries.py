"""The queries that `duckdb_resample.spark` writes, run on a stand-in for Spark that needs no Java."""

import importlib
import inspect
import sys
from unittest import mock

import pyarrow as pa
import pytest
from conftest import ROOT, connect

ROWS = "SELECT i // 2 AS id, i % 2 AS arm, i * i % 17 AS x FROM range(40) t(i)"


class Frame:
    """A DataFrame of one partition."""

    schema = mock.MagicMock()

    def __init__(self, table):
        self.table = table

    def select(self, *_):
        return self

    repartition = select

    def limit(self, rows):
        return Frame(self.table.slice(0, rows))

    def toArrow(self):
        return self.table

    def mapInArrow(self, task, _schema):
        return Frame(pa.Table.from_batches(task(iter(self.table.to_batches()))))


@pytest.fixture
def spark(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "python")
    for name in ("pyspark", "pyspark.sql", "pyspark.sql.types"):
        monkeypatch.setitem(sys.modules, name, mock.MagicMock())
    yield importlib.import_module("duckdb_resample.spark")
    del sys.modules["duckdb_resample.spark"]


@pytest.fixture
def rows():
    return Frame(pa.table(connect().sql(ROWS)))


def test_no_parameter_has_a_default_of_its_own(spark):
    for name in spark.__all__:
        for parameter in inspect.signature(getattr(spark, name)).parameters.values():
            assert parameter.default in (parameter.empty, None, ()), f"{name}: {parameter}"


def test_an_option_that_is_not_given_is_not_in_the_query(spark, rows):
    with mock.patch.object(spark, "_query", wraps=spark._query) as query:
        spark.boot_ci(rows, "x", cluster="id")
    assert [call.args[1] for call in query.call_args_list] == [
        """boot_sketch({"x": "x"}, {"cluster": "id"}) AS sketch""",
        "unnest(sketch_ci(boot_merge(sketch)))",
    ]


@pytest.mark.parametrize(
    "arguments, options, of_sketch, of_interval",
    [
        ([], {}, "", ""),
        (["stddev"], {"reps": 500, "compare": "arm"}, ", 'stddev', reps := 500, compare := arm", ""),
        ([], {"level": 0.8, "method": "basic"}, "", ", 0.8, method := 'basic'"),
        ([], {"alternative": "less"}, "", ", alternative := 'less'"),
    ],
)
def test_the_interval_is_that_of_the_same_call_in_sql(
    spark, rows, arguments, options, of_sketch, of_interval
):
    found = spark.boot_ci(rows, "x", *arguments, cluster="id", **options).table
    sketch = f"boot_sketch({{x: x}}{of_sketch}, cluster := id)"
    expected = pa.table(connect().sql(f"SELECT unnest(sketch_ci({sketch}{of_interval})) FROM ({ROWS})"))
    assert found.to_pylist() == expected.to_pylist()


@pytest.mark.parametrize(
    ("statistic", "is_shuffled"),
    [("avg(x)", False), ("avg(sum(x))", True), ("avg(count(*) FILTER (WHERE x > 3))", True)],
)
def test_only_inner_aggregates_shuffle_the_rows_by_cluster(spark, rows, statistic, is_shuffled):
    with mock.patch.object(Frame, "repartition", autospec=True, side_effect=Frame.select) as repartition:
        found = spark.boot_ci(rows, "x", statistic, cluster="id").table.to_pylist()
    assert (mock.call(rows, "`id`") in repartition.call_args_list) == is_shuffled
    expected = connect().sql(f"SELECT boot_ci(x, '{statistic}', cluster := id).estimate FROM ({ROWS})")
    assert found[0]["estimate"] == pytest.approx(expected.fetchall()[0][0])
