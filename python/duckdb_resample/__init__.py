"""Loads the resample extension into DuckDB.

>>> import duckdb_resample
>>> connection = duckdb_resample.connect()
>>> connection.sql("SELECT boot_se(x) FROM range(100) t(x)")
"""

import re
import warnings
from contextlib import suppress
from os import PathLike
from pathlib import Path
from typing import Any

import duckdb

from . import _lost_names

__all__ = ["CollationWarning", "LostNamesWarning", "connect", "load", "path", "store_macros"]

_FILE = "resample.duckdb_extension"


class LostNamesWarning(UserWarning):
    """A saved call would be read without the names of its options, and so may give another number."""


class CollationWarning(UserWarning):
    """A column has a collation, which only the main build can see."""


def _find(installed: str, in_checkout: str) -> Path:
    """A file of the package. An editable install finds it in the checkout."""
    here = Path(__file__).resolve().parent
    return here / installed if (here / installed).exists() else here.parent.parent / in_checkout


def _script(name: str) -> str:
    return _find(name, f"sql/{name}").read_text(encoding="utf-8")


def _build_for(version: str) -> str:
    if tuple(int(part) for part in version.lstrip("v").split(".")[:2]) < (1, 4):
        raise RuntimeError(f"resample needs DuckDB 1.4 or later, but this is {version}")
    main, portable = (
        _find(f"{folder}/{_FILE}", f"build/{folder}/{_FILE}") for folder in ("release", "portable")
    )
    # The sixth field of the footer names the one version that the main build loads in.
    with main.open("rb") as file:
        file.seek(-512 + 5 * 32, 2)
        only = file.read(32).rstrip(b"\0").decode()
    return str(main if only.lstrip("v") == version.lstrip("v") else portable)


def path() -> str:
    """The path of the build that suits the installed DuckDB, for a client that runs LOAD itself."""
    return _build_for(duckdb.__version__)


def _load_extension(connection: duckdb.DuckDBPyConnection) -> str:
    """Loads the extension alone, and returns DuckDB's version."""
    query = "SELECT version(), current_setting('allow_unsigned_extensions')"
    [(version, allows_unsigned)] = connection.execute(query).fetchall()
    if not allows_unsigned:
        raise RuntimeError(
            "resample is not signed, and DuckDB can allow that only as it opens a database. Use "
            "duckdb_resample.connect(...), or "
            "duckdb.connect(..., config={'allow_unsigned_extensions': 'true'})."
        )
    quoted = _build_for(version).replace("'", "''")
    connection.execute(f"LOAD '{quoted}'")
    return str(version)


def _warn_of_lost_names(connection: duckdb.DuckDBPyConnection) -> None:
    # The functions that have no macro need none: without its names, a call of one fails or is the same.
    functions = re.findall(r"MACRO (\w+)\(arg1", _script("macros.sql"))
    if definitions := _lost_names.at_risk(connection, functions):
        message = (
            f"These may give wrong numbers: {', '.join(definitions)}. They pass options as name := value, "
            "and DuckDB 2.0 drops such names from a file in the format of 1.x. Pass the options in a last "
            "STRUCT, as in {compare: g}, or USE that database and call duckdb_resample.store_macros. "
            "That does not mend a call that names the catalog system."
        )
        warnings.warn(message, LostNamesWarning, stacklevel=3)


def load(connection: duckdb.DuckDBPyConnection) -> duckdb.DuckDBPyConnection:
    """Loads the extension into `connection`, and returns that. Nothing is written to its database.

    On DuckDB 1.x the aggregates are temporary macros, so each connection and cursor needs this call.
    On 2.0 it gives a `LostNamesWarning` if an attached file has a saved call that would be misread.
    """
    if _load_extension(connection).startswith("v1."):
        connection.execute(_script("macros.sql"))
    else:
        _warn_of_lost_names(connection)
    return connection


def _is_in_transaction(connection: duckdb.DuckDBPyConnection) -> bool:
    first, second = (connection.execute("SELECT txid_current()").fetchall() for _ in range(2))
    return bool(first == second)


def _warn_of_collations(connection: duckdb.DuckDBPyConnection) -> None:
    query = """
        SELECT schema_name || '.' || table_name FROM duckdb_tables()
        WHERE database_name = current_database() AND contains(sql, ' COLLATE ') ORDER BY ALL
    """
    if tables := [name for (name,) in connection.execute(query).fetchall()]:
        message = (
            f"These tables have a column with a collation: {', '.join(tables)}. Only the main build can see "
            "one, and elsewhere 'a' and 'A' are two labels. Pass such a column as lower(name) or the like."
        )
        warnings.warn(message, CollationWarning, stacklevel=3)


def store_macros(connection: duckdb.DuckDBPyConnection) -> duckdb.DuckDBPyConnection:
    """Loads the extension, stores its macros in the current database of `connection`, and returns that.

    Every connection to that database then has the aggregates after LOAD alone, and its views keep the
    names of their options on every version. Call it again after an upgrade.

    On DuckDB 2.0 the macros hide the aggregates, which OVER, FILTER and the like must then call as
    `system.main.boot_ci`. If that would break a view, or a macro of yours has one of the names, this
    raises `duckdb.InvalidInputException` and stores nothing.
    """
    if _is_in_transaction(connection):
        raise RuntimeError(
            "store_macros runs a transaction of its own. Commit or roll back the open one first."
        )
    _load_extension(connection)
    script = _script("store_macros.sql")
    try:
        connection.execute(script)
    except BaseException:
        # There is no transaction left if it was the COMMIT that failed.
        with suppress(duckdb.TransactionException):
            connection.execute("ROLLBACK")
        raise
    _warn_of_collations(connection)
    return connection


def connect(
    database: str | PathLike[str] = ":memory:", read_only: bool = False, config: dict[str, Any] | None = None
) -> duckdb.DuckDBPyConnection:
    """Opens a database as `duckdb.connect` does, with unsigned extensions allowed and resample loaded."""
    settings = {"allow_unsigned_extensions": "true", **(config or {})}
    return load(duckdb.connect(str(database), read_only=read_only, config=settings))
