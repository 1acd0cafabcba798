"""Calls boot_report on data that Python holds."""

import os
import uuid
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

import duckdb

from ._sql import literal, quoted

_NAMING_COLUMNS = {
    *("compare", "cluster", "strata", "segment", "weight", "freq", "trials", "time", "crossed", "fpc"),
    *("covariate", "poststratify", "replicate_weights", "group_by"),
}


def _constant(value: Any) -> str:
    if isinstance(value, Mapping):
        return "MAP {" + ", ".join(f"{_constant(key)}: {_constant(own)}" for key, own in value.items()) + "}"
    if isinstance(value, Iterable) and not isinstance(value, str):
        return "[" + ", ".join(map(_constant, value)) + "]"
    # A date, or NumPy's True, is read from its text.
    return str(value) if isinstance(value, Real) else literal(str(value))


def _expression(value: Any, columns: list[str]) -> Any:
    """A column's own name needs no quotes from Python."""
    if isinstance(value, list | tuple):
        return [_expression(item, columns) for item in value]
    return quoted(value) if value in columns else value


def _query(source: str, columns: list[str], metrics: str | Iterable[str], options: dict[str, Any]) -> str:
    """It calls the macro's own writer, whose message for an unknown option is better than DuckDB's."""
    if isinstance(metrics, Mapping):
        metrics = [f"{metric} AS {quoted(name)}" for name, metric in metrics.items()]
    fields = []
    for name, value in options.items():
        if value is not None:
            value = _expression(value, columns) if name in _NAMING_COLUMNS else value
            fields.append(f"{quoted(name)}: {_constant(value)}")
    arguments = [literal(source), _constant(metrics), *(["{" + ", ".join(fields) + "}"] if fields else [])]
    return f"FROM query(system.main.boot_report_sql({', '.join(arguments)}))"


def run(
    data: Any,
    metrics: str | Iterable[str],
    options: dict[str, Any],
    connection: duckdb.DuckDBPyConnection,
) -> duckdb.DuckDBPyRelation:
    """The report, as a relation of the `connection` unless `data` is one whose own has the extension."""
    name = f"resample_{uuid.uuid4().hex}"
    if isinstance(data, duckdb.DuckDBPyRelation):
        is_loaded = "FROM duckdb_functions() WHERE function_name = 'boot_report'"
        if data.query(name, is_loaded).fetchall():
            return data.query(name, _query(name, data.columns, metrics, options))
        data.query(name, f"DROP VIEW IF EXISTS {name}")
        data = data.to_arrow_table()
    if isinstance(data, str | os.PathLike):
        connection.execute(f"CREATE TEMP VIEW {name} AS FROM {literal(os.fspath(data))}")
    else:
        connection.register(name, data)
    try:
        query = _query(name, connection.table(name).columns, metrics, options)
        connection.execute(f"CREATE TABLE {name}_report AS {query}")
    finally:
        connection.unregister(name).execute(f"DROP VIEW IF EXISTS {name}")
    return connection.table(f"{name}_report")
