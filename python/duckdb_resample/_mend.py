"""Saves views and macros again, with the named options of their calls in a last STRUCT.

A STRUCT keeps its names in every format and on every build, so one way serves for all files.
"""

import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import duckdb

from ._lost_names import Definition, entries
from ._sql import literal, quoted, with_last_structs

Json = dict[str, Any]


class _RefusedError(Exception):
    """DuckDB would not save a definition again."""

    def __init__(self, definition: Definition, reason: object) -> None:
        super().__init__(f"The {definition} could not be saved again, so repair or drop it: {reason}")
        self.definition = definition


def mend(connection: duckdb.DuckDBPyConnection, definitions: list[Definition]) -> None:
    """Mends each database in a transaction of its own, as DuckDB lets none write to two."""
    waiting = sorted({definition.database for definition in definitions})
    read_only = connection.execute("SELECT database_name FROM duckdb_databases() WHERE readonly").fetchall()
    if locked := [database for database in waiting if (database,) in read_only]:
        raise RuntimeError(
            f"Nothing was mended, as these databases are read-only: {', '.join(locked)}. "
            "Open them for writing, or detach them."
        )
    while waiting:
        refusals = {}
        for database in waiting:
            try:
                _mend_database(connection, database, [one for one in definitions if one.database == database])
            except _RefusedError as refusal:
                refusals[database] = refusal
        # A view may need one in a later database, so another round helps if this one mended any.
        if len(refusals) == len(waiting):
            reasons = "\n".join(map(str, refusals.values()))
            raise RuntimeError(f"Nothing was changed in {', '.join(waiting)}. {reasons}")
        waiting = list(refusals)


def _mend_database(connection: duckdb.DuckDBPyConnection, database: str, order: list[Definition]) -> None:
    saved = entries(connection, database, order)
    # A view cannot be saved while one that it reads is broken, and DuckDB does not say which those are.
    # So a refused one goes last, until each that is left has been refused after the same others.
    tried = set()
    while True:
        try:
            return _save_all(connection, {definition: saved[definition] for definition in order})
        except _RefusedError as refusal:
            attempt = (refusal.definition, order.index(refusal.definition))
            if attempt in tried:
                raise
            tried.add(attempt)
            order.remove(refusal.definition)
            order.append(refusal.definition)


@contextmanager
def rolling_back_on_failure(connection: duckdb.DuckDBPyConnection) -> Iterator[None]:
    try:
        yield
    except BaseException:
        # There is no transaction left if it was the COMMIT that failed.
        with suppress(duckdb.TransactionException):
            connection.execute("ROLLBACK")
        raise


def _save_all(connection: duckdb.DuckDBPyConnection, saved: dict[Definition, list[str]]) -> None:
    """Saves the definitions in their order, all or none."""
    query = "SELECT current_setting('search_path'), current_database(), current_schema()"
    [(search_path, *current)] = connection.execute(query).fetchall()
    try:
        with rolling_back_on_failure(connection):
            connection.execute("BEGIN")
            for definition, texts in saved.items():
                # Its tables are where it lives, or for a macro perhaps where its user is.
                places = [(definition.database, definition.schema), (definition.database, "main"), current]
                _set_search_path(connection, ",".join(quoted(*place) for place in places))
                _save(connection, definition, texts)
            connection.execute("COMMIT")
    finally:
        _set_search_path(connection, search_path)


def _set_search_path(connection: duckdb.DuckDBPyConnection, path: str) -> None:
    connection.execute(f"SET search_path = {literal(path)}")


def _save(connection: duckdb.DuckDBPyConnection, definition: Definition, texts: list[str]) -> None:
    if not texts:
        raise _RefusedError(definition, "DuckDB does not show how it is defined.")
    save = _save_view if definition.kind == "view" else _save_macro
    try:
        for entry in map(json.loads, texts):
            _, *path = entry["qualified_name"]["path"]
            save(connection, quoted(definition.database, *path), entry, definition)
    except duckdb.Error as error:
        raise _RefusedError(definition, error) from error


def _comment(connection: duckdb.DuckDBPyConnection, target: str, comment: Json) -> None:
    if not comment["is_null"]:
        connection.execute(f"COMMENT ON {target} IS {literal(comment['value'])}")


def _save_view(connection: duckdb.DuckDBPyConnection, name: str, entry: Json, definition: Definition) -> None:
    query = with_last_structs(_query_text(connection, entry["query"]["node"]), definition.functions)
    aliases, old_names = entry.get("aliases", []), entry.get("names", [])

    # A column with no alias is named after its text, which has changed. It keeps the name that it had.
    names = [column for column, *_ in connection.execute(f"DESCRIBE {query}").fetchall()]
    if len(names) == len(old_names):
        renamed = [at for at, new in enumerate(names) if new != old_names[at] and "struct_pack(" in new]
        kept = [old_names[at] if at in renamed else names[at] for at in range(max(renamed, default=-1) + 1)]
        aliases = aliases + kept[len(aliases) :]
    columns = f"({', '.join(map(quoted, aliases))})" if aliases else ""
    connection.execute(f"CREATE OR REPLACE VIEW {name} {columns} AS {query}")
    _comment(connection, f"VIEW {name}", entry["comment"])

    # DuckDB 1.x files a column's comment under the name that it has without the view's aliases.
    shown = dict(zip(old_names, aliases, strict=False))
    for comment in entry.get("column_comments_map", []):
        column = comment["key"] if comment["key"] in aliases else shown.get(comment["key"], comment["key"])
        _comment(connection, f"COLUMN {name}.{quoted(column)}", comment["value"])


def _save_macro(
    connection: duckdb.DuckDBPyConnection, name: str, entry: Json, definition: Definition
) -> None:
    overloads = [_overload_text(connection, one) for one in [entry["function"], *entry["extra_functions"]]]
    text = with_last_structs(", ".join(overloads), definition.functions)
    connection.execute(f"CREATE OR REPLACE MACRO {name} {text}")
    kind = "MACRO TABLE" if entry["type"] == "TABLE_MACRO_ENTRY" else "MACRO"
    _comment(connection, f"{kind} {name}", entry["comment"])


def _overload_text(connection: duckdb.DuckDBPyConnection, overload: Json) -> str:
    defaults = {default["key"]: default["value"] for default in overload["default_parameters"]}
    parameters = []
    for at, parameter in enumerate(overload["parameters"]):
        [name] = parameter["column_names"]
        text = quoted(name)
        if overload["types"] and overload["types"][at]["id"] != "UNKNOWN":
            text += f" {_type_text(connection, overload['types'][at])}"
        if name in defaults:
            text += f" := {_expression_text(connection, defaults[name])}"
        parameters.append(text)
    if overload["type"] == "TABLE_MACRO":
        return f"({', '.join(parameters)}) AS TABLE ({_query_text(connection, overload['query_node'])})"
    return f"({', '.join(parameters)}) AS ({_expression_text(connection, overload['expression'])})"


def _query_text(connection: duckdb.DuckDBPyConnection, node: Json) -> str:
    statements = json.dumps({"statements": [{"node": node}]})
    [(text,)] = connection.execute("SELECT json_deserialize_sql(?)", [statements]).fetchall()
    return str(text)


def _select(connection: duckdb.DuckDBPyConnection, expression: str) -> Json:
    """The parsed form of a query that selects `expression`."""
    [(parsed,)] = connection.execute(
        "SELECT json_serialize_sql(?::VARCHAR)", [f"SELECT {expression}"]
    ).fetchall()
    return dict(json.loads(parsed)["statements"][0]["node"])


def _expression_text(connection: duckdb.DuckDBPyConnection, expression: Json) -> str:
    node = _select(connection, "1") | {"select_list": [expression | {"alias": ""}]}
    return _query_text(connection, node).removeprefix("SELECT ")


def _type_text(connection: duckdb.DuckDBPyConnection, sql_type: Json) -> str:
    [null] = _select(connection, "NULL")["select_list"]
    cast = {"class": "CAST", "type": "OPERATOR_CAST", "child": null, "cast_type": sql_type}
    return _expression_text(connection, cast).removeprefix("CAST(NULL AS ").removesuffix(")")
