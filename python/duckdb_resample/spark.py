"""Bootstrap intervals over a Spark DataFrame. Every machine needs this package's `spark` extra.

Each partition becomes one sketch per group, and only those move between machines.
An option that is not given takes the default of the SQL function.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import chain

import duckdb
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql.types import BinaryType, StructField, StructType

from . import connect
from ._sql import literal, quoted

__all__ = ["boot_ci", "boot_sketch", "sketch_ci"]

Batches = Iterator[pa.RecordBatch]
Label = str | int | bool

_INTERVAL = (
    "estimate DOUBLE, lower DOUBLE, upper DOUBLE, se DOUBLE, bias DOUBLE, level DOUBLE, "
    "method STRING, n BIGINT, reps BIGINT, mc_error DOUBLE, note STRING"
)


def boot_sketch(
    rows: DataFrame,
    columns: str | Sequence[str],
    statistic: str | None = None,
    *,
    cluster: str,
    by: str | Sequence[str] = (),
    compare: str | None = None,
    freq: str | None = None,
    weight: str | None = None,
    **options: Label,
) -> DataFrame:
    """The columns `by` and a `sketch`, for each group in each partition.

    `statistic` calls `columns` by their names, and `cluster` holds each unit's id. The `options` are
    the SQL function's: `reps`, `seed`, `nulls`, `contrast`, `control` and `treatment`.
    """
    columns, by = _listed(columns), _listed(by)
    given = {"cluster": cluster, "compare": compare, "freq": freq, "weight": weight}
    roles = {role: name for role, name in given.items() if name}
    used = rows.select([_spark_quoted(name) for name in dict.fromkeys([*by, *columns, *roles.values()])])
    values = {role: quoted(name) for role, name in roles.items()} | _given(options)
    data = _struct({name: quoted(name) for name in columns})
    arguments = [data, *_given({"stat": statistic}).values(), _struct(values)]
    call = f"boot_sketch({', '.join(arguments)})"
    schema = StructType([*(used.schema[name] for name in by), StructField("sketch", BinaryType())])
    return used.mapInArrow(_query(by, f"{call} AS sketch"), schema)


def sketch_ci(
    sketches: DataFrame, by: str | Sequence[str] = (), level: float | None = None, **options: Label | None
) -> DataFrame:
    """The columns `by` and the interval's fields, from each group's merged `sketch` column.

    The `options` are `method` and `alternative`.
    """
    by = _listed(by)
    keys = [_spark_quoted(name) for name in by]
    values = _given({"level": level, **options})
    arguments = ["boot_merge(sketch)", _struct(values)] if values else ["boot_merge(sketch)"]
    schema = StructType([*(sketches.schema[name] for name in by), *StructType.fromDDL(_INTERVAL)])
    used = sketches.select(*keys, "sketch")
    gathered = used.repartition(*keys) if keys else used.repartition(1)
    return gathered.mapInArrow(_query(by, f"unnest(sketch_ci({', '.join(arguments)}))"), schema)


def boot_ci(
    rows: DataFrame,
    columns: str | Sequence[str],
    statistic: str | None = None,
    *,
    cluster: str,
    by: str | Sequence[str] = (),
    level: float | None = None,
    method: str | None = None,
    alternative: str | None = None,
    compare: str | None = None,
    freq: str | None = None,
    weight: str | None = None,
    **options: Label,
) -> DataFrame:
    """`sketch_ci` of `boot_sketch`: one row for each group.

    A statistic with inner aggregates, such as `avg(sum(revenue))`, first shuffles the rows by cluster.
    """
    if options.get("whole_clusters") or _needs_whole_clusters(rows, _listed(columns), statistic):
        rows = rows.repartition(_spark_quoted(cluster))
        options["whole_clusters"] = True
    sketches = boot_sketch(
        rows, columns, statistic, cluster=cluster, by=by, compare=compare, freq=freq, weight=weight, **options
    )
    return sketch_ci(sketches, by, level, method=method, alternative=alternative)


def _needs_whole_clusters(rows: DataFrame, columns: list[str], statistic: str | None) -> bool:
    """The extension says so when it binds the call. Any other fault is left for the real call to report."""
    no_rows = rows.select([_spark_quoted(name) for name in dict.fromkeys(columns)]).limit(0).toArrow()
    data = _struct({name: f"no_rows.{quoted(name)}" for name in columns})
    arguments = [data, *_given({"stat": statistic}).values(), "{cluster: units.id}"]
    one_row = "range(1) units(id) LEFT JOIN no_rows ON true"
    with connect() as connection:
        connection.register("no_rows", no_rows)
        try:
            connection.execute(f"SELECT boot_sketch({', '.join(arguments)}) FROM {one_row}").fetchall()
        except duckdb.Error as error:
            return "pass whole_clusters" in str(error)
    return False


def _query(by: list[str], aggregate: str) -> Callable[[Batches], Batches]:
    """A task that streams its partition through one grouped query."""
    keys = [quoted(name) for name in by]
    query = f"SELECT {', '.join([*keys, aggregate])} FROM partition_rows GROUP BY {', '.join(keys) or '()'}"

    def run(batches: Batches) -> Batches:
        first = next(batches, None)
        if first is None:
            return
        # Spark gives each task one core.
        with connect(config={"threads": 1}) as connection:
            connection.register(
                "partition_rows", pa.RecordBatchReader.from_batches(first.schema, chain([first], batches))
            )
            result = pa.table(connection.sql(query))
        # DuckDB has types of its own for some keys, such as timestamps with a zone.
        fields = [first.schema.field(f.name) if f.name in by else f for f in result.schema]
        yield from result.cast(pa.schema(fields)).to_batches()

    return run


def _listed(names: str | Sequence[str]) -> list[str]:
    return [names] if isinstance(names, str) else list(names)


def _spark_quoted(name: str) -> str:
    return "`" + name.replace("`", "``") + "`"


def _struct(fields: dict[str, str]) -> str:
    return "{" + ", ".join(f"{quoted(name)}: {value}" for name, value in fields.items()) + "}"


def _given(options: Mapping[str, Label | float | None]) -> dict[str, str]:
    """The options that are not None, as SQL. The extension has the defaults of the others."""
    return {name: literal(value) for name, value in options.items() if value is not None}
