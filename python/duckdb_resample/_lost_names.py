"""Finds the saved calls that DuckDB 2.0 would read without the names of their options.

It passes every argument by position if the call comes from a file in the format of 1.x, unless the
function is a macro. The extension cannot see that this has happened, but the catalog still has the names.
"""

import re
from collections.abc import Collection, Iterator

import duckdb

_OLD_FORMAT = """
    SELECT database_name FROM duckdb_databases() WHERE regexp_matches(tags['storage_version'], '^v[01][.]')
"""

_DEFINITIONS = f"""
    FROM (
        SELECT 'view', database_name, schema_name, view_name, sql FROM duckdb_views()
        UNION ALL SELECT 'table', database_name, schema_name, table_name, sql FROM duckdb_tables()
        UNION ALL SELECT 'index', database_name, schema_name, index_name, sql FROM duckdb_indexes()
        UNION ALL SELECT 'macro', database_name, schema_name, function_name, macro_definition
                  FROM duckdb_functions()
    ) AS definitions(kind, database_name, schema_name, name, sql)
    WHERE database_name IN ({_OLD_FORMAT}) AND contains(sql, ':=')
    ORDER BY ALL
"""

_MACROS = """
    SELECT database_name, schema_name, function_name FROM duckdb_functions() WHERE function_type = 'macro'
"""

# A quoted text or name, a function's name with its bracket, or a mark of structure.
_TOKEN = re.compile(r"""'[^']*'|"[^"]*"|\.?\w+\(|[()]|:=""")


def calls_with_names(sql: str) -> Iterator[str]:
    """The functions that `sql`, as DuckDB prints it, calls with a named argument.

    One that is called through a schema, as in `system.main.boot_ci`, keeps its last dot.
    """
    open_calls = [""]
    for token in _TOKEN.findall(sql):
        if token == ":=":
            yield open_calls[-1]
        elif token == ")":
            open_calls.pop()
        elif token.endswith("("):
            open_calls.append(token[:-1].lower())


def at_risk(connection: duckdb.DuckDBPyConnection, functions: Collection[str]) -> list[str]:
    """The views, macros and tables in which a call of one of `functions` would lose its names."""
    if not connection.execute(_OLD_FORMAT).fetchall():
        return []
    macros = set(connection.execute(_MACROS).fetchall())
    [current] = connection.execute("SELECT current_database(), current_schema()").fetchall()
    found = []
    for kind, database, schema, name, sql in connection.execute(_DEFINITIONS).fetchall():
        # A view looks for functions where it lives. Anything else looks where its user is.
        home_database, home_schema = (database, schema) if kind == "view" else current
        places = [("temp", "main"), (home_database, home_schema), (home_database, "main")]
        for call in calls_with_names(sql):
            if call.lstrip(".") in functions and not any((*place, call) in macros for place in places):
                found.append(f"{kind} {database}.{schema}.{name}")
                break
    return found


def is_in_old_format(connection: duckdb.DuckDBPyConnection) -> bool:
    """Whether the current database is a file in the format of 1.x."""
    return bool(connection.execute(f"{_OLD_FORMAT} AND database_name = current_database()").fetchall())
