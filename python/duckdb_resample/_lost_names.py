"""Finds the saved calls that DuckDB 2.0 would read without the names of their options.

It passes every argument by position if the call comes from a file in the format of 1.x, unless the
function is a macro. It also marks such a call, and the mark stays when the file is upgraded or copied.
The extension cannot see that this has happened, but the catalog still has the names and the marks.
"""

from collections.abc import Collection
from typing import NamedTuple

import duckdb

from ._sql import named_calls, quoted

_DATABASES = """
    SELECT database_name, coalesce(regexp_matches(tags['storage_version'], '^v[01][.]'), false) AS is_old
    FROM duckdb_databases() WHERE type = 'duckdb' AND NOT internal
"""

# A macro has a row for each of its overloads.
_DEFINITIONS = """
    SELECT kind, schema_name, name, string_agg(sql, ' ') FROM (
        SELECT 'view', database_name, schema_name, view_name, sql FROM duckdb_views()
        UNION ALL SELECT 'table', database_name, schema_name, table_name, sql FROM duckdb_tables()
        UNION ALL SELECT 'index', database_name, schema_name, index_name, sql FROM duckdb_indexes()
        UNION ALL SELECT 'macro', database_name, schema_name, function_name, macro_definition
                  FROM duckdb_functions()
    ) AS definitions(kind, database_name, schema_name, name, sql)
    WHERE database_name = ? AND contains(sql, ':=')
    GROUP BY ALL
"""

_MACROS = """
    SELECT lower(database_name), lower(schema_name), lower(function_name) FROM duckdb_functions()
    WHERE function_type IN ('macro', 'table_macro')
"""

# The plan of a copy is the one place where DuckDB shows its entries whole. Nothing is copied.
_ENTRIES = """
    SELECT lower(split_part(replace(entry ->> 'type', 'TABLE_MACRO', 'MACRO'), '_', 1)),
           entry ->> '$.qualified_name.path[#-2]', entry ->> '$.qualified_name.path[#-1]', entry
    FROM unnest(json_extract(json_serialize_plan(?::VARCHAR), '$.plans[0].info.entries[*]')) AS plan(entry)
"""

_MARK = '"is_legacy_function_call":true'


class Definition(NamedTuple):
    """A view, macro, table or index that has calls which lose their names."""

    kind: str
    database: str
    schema: str
    name: str
    functions: frozenset[tuple[str, ...]]
    """What those calls name, as in `NamedCall.function`."""

    def __str__(self) -> str:
        return f"{self.kind} {self.database}.{self.schema}.{self.name}"


def at_risk(connection: duckdb.DuckDBPyConnection, functions: Collection[str]) -> list[Definition]:
    """The definitions, in any database, in which a call of one of `functions` would lose its names."""
    found = []
    for database, is_old in connection.execute(_DATABASES).fetchall():
        suspects = _with_named_calls(connection, database, functions)
        if suspects and not is_old:
            saved = entries(connection, database, suspects)
            # One that DuckDB cannot show stays a suspect.
            suspects = [one for one in suspects if not saved[one] or any(_MARK in it for it in saved[one])]
        found += suspects
    return sorted(_not_through_macros(connection, found)) if found else []


def entries(
    connection: duckdb.DuckDBPyConnection, database: str, definitions: Collection[Definition]
) -> dict[Definition, list[str]]:
    """What `database` holds for each definition, as JSON. A scalar and a table macro may share a name."""
    copy = f"COPY FROM DATABASE {quoted(database)} TO temp (SCHEMA)"
    saved: dict[tuple[str, str, str], list[str]] = {}
    for kind, schema, name, entry in connection.execute(_ENTRIES, [copy]).fetchall():
        saved.setdefault((kind, schema, name), []).append(entry)
    return {one: saved.get((one.kind, one.schema, one.name), []) for one in definitions}


def _with_named_calls(
    connection: duckdb.DuckDBPyConnection, database: str, functions: Collection[str]
) -> list[Definition]:
    found = []
    for kind, schema, name, sql in connection.execute(_DEFINITIONS, [database]).fetchall():
        called = (call.function for call in named_calls(sql))
        if ours := frozenset(function for function in called if function and function[-1] in functions):
            found.append(Definition(kind, database, schema, name, ours))
    return found


def _not_through_macros(connection: duckdb.DuckDBPyConnection, found: list[Definition]) -> list[Definition]:
    """The definitions without their calls of macros, which keep their names."""
    macros = set(connection.execute(_MACROS).fetchall())
    [current] = connection.execute("SELECT current_database(), current_schema()").fetchall()

    def is_macro(function: tuple[str, ...], caller: Definition) -> bool:
        # A view looks for functions where it lives. Anything else looks where its user is.
        home = (caller.database, caller.schema) if caller.kind == "view" else current
        database, schema = (name.lower() for name in home)
        match function:
            case (name,):
                places = [("temp", "main"), (database, schema), (database, "main")]
            case (outer, name):
                places = [("temp", outer), (database, outer), (outer, "main")]
            case _:
                return function in macros
        return any((*place, name) in macros for place in places)

    left = (
        one._replace(functions=frozenset(called for called in one.functions if not is_macro(called, one)))
        for one in found
    )
    return [one for one in left if one.functions]


def is_in_old_format(connection: duckdb.DuckDBPyConnection) -> bool:
    """Whether the current database is a file in the format of 1.x."""
    return bool(
        connection.execute(f"{_DATABASES} AND is_old AND database_name = current_database()").fetchall()
    )
