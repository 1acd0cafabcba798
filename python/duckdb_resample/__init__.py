"""Loads the resample extension into DuckDB.

>>> import duckdb_resample
>>> connection = duckdb_resample.connect()
>>> connection.sql("SELECT boot_se(x) FROM range(100) t(x)")
"""

import functools
import re
import threading
import warnings
from collections.abc import Iterable
from os import PathLike
from pathlib import Path
from typing import Any

import duckdb

from . import _lost_names, _mend, _report
from ._sql import literal

__all__ = [
    "CollationWarning",
    "LostNamesWarning",
    "connect",
    "load",
    "mend_views",
    "path",
    "report",
    "store_macros",
]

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
    connection.execute(f"LOAD {literal(_build_for(version))}")
    return str(version)


def _aggregates() -> list[str]:
    """The names of the aggregates and of their list forms."""
    return re.findall(r"MACRO (\w+)\(arg1", _script("macros.sql"))


_MENDABLE = ("view", "macro")

_ADVICE = {
    _MENDABLE: "To mend views and macros, call duckdb_resample.mend_views(connection) with write access.",
    ("table",): "To mend a table, create it again with the options in a last STRUCT, as in {compare: g}. Or "
    "USE its database and call duckdb_resample.store_macros(connection), unless the call names the catalog "
    "system or the database has an index that calls resample.",
    ("index",): "To mend an index, drop it and create it again with the options in a last STRUCT.",
}


def _warn_of_lost_names(connection: duckdb.DuckDBPyConnection) -> None:
    # The other functions need no warning: without its names, a call of one fails or is the same.
    definitions = _lost_names.at_risk(connection, _aggregates())
    if not definitions:
        return
    advice = [text for kinds, text in _ADVICE.items() if any(one.kind in kinds for one in definitions)]
    message = (
        f"These may give wrong numbers: {', '.join(map(str, definitions))}. They pass options as "
        "name := value, and DuckDB 2.0 drops such names from a call that was saved in the format of 1.x, "
        f"even after the file is upgraded. {' '.join(advice)}"
    )
    warnings.warn(message, LostNamesWarning, stacklevel=3)


def load(connection: duckdb.DuckDBPyConnection) -> duckdb.DuckDBPyConnection:
    """Loads the extension into `connection`, and returns that. Nothing is written to its database.

    On DuckDB 1.x the aggregates are temporary macros, so each connection and cursor needs this call.
    So is `boot_report` wherever the portable build is loaded.
    On 2.0 it gives a `LostNamesWarning` if an attached database has a saved call that would be misread.
    """
    if _load_extension(connection).startswith("v1."):
        connection.execute(_script("macros.sql"))
    else:
        if not connection.execute("FROM duckdb_functions() WHERE function_name = 'boot_report'").fetchall():
            connection.execute(_script("report_macros.sql"))
        _warn_of_lost_names(connection)
    return connection


def _check_no_transaction(connection: duckdb.DuckDBPyConnection, function: str) -> None:
    first, second = (connection.execute("SELECT txid_current()").fetchall() for _ in range(2))
    if first == second:
        raise RuntimeError(
            f"{function} runs a transaction of its own. Commit or roll back the open one first."
        )


def mend_views(connection: duckdb.DuckDBPyConnection) -> list[str]:
    """Loads the extension, and mends the saved views and macros whose options would lose their names.

    Each one in any attached database is saved again, with those options in a last STRUCT. This returns
    what it mended, as in `["view shop.main.lift"]`. A table or an index that is at risk gets a
    `LostNamesWarning`. DuckDB 1.x loses no names, so there it mends nothing.

    A database is mended whole or not at all. If one is read-only, or has a view or a macro that cannot be
    saved again, this raises a `RuntimeError` that names it.
    """
    _check_no_transaction(connection, "mend_views")
    if _load_extension(connection).startswith("v1."):
        return []
    # The scalar functions are mended too, as some fail without their names. Only the main build lists them.
    query = """
        SELECT function_name FROM duckdb_functions() WHERE function_type = 'scalar' AND extension_name IN
            (SELECT extension_name FROM duckdb_functions() WHERE function_name = 'list_boot_ci' AND internal)
    """
    functions = {*_aggregates(), *(name for (name,) in connection.execute(query).fetchall())}
    definitions = [one for one in _lost_names.at_risk(connection, functions) if one.kind in _MENDABLE]
    _mend.mend(connection, definitions)
    _warn_of_lost_names(connection)
    return list(map(str, definitions))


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
    _check_no_transaction(connection, "store_macros")
    _load_extension(connection)
    with _mend.rolling_back_on_failure(connection):
        connection.execute(_script("store_macros.sql"))
    _warn_of_collations(connection)
    return connection


def connect(
    database: str | PathLike[str] = ":memory:", read_only: bool = False, config: dict[str, Any] | None = None
) -> duckdb.DuckDBPyConnection:
    """Opens a database as `duckdb.connect` does, with unsigned extensions allowed and resample loaded."""
    settings = {"allow_unsigned_extensions": "true", **(config or {})}
    return load(duckdb.connect(str(database), read_only=read_only, config=settings))


@functools.cache
def _connection_for_reports(thread: int) -> duckdb.DuckDBPyConnection:
    """One for each `thread`. It is kept, as a relation can be read only while its connection is open."""
    return connect()


def report(data: Any, metrics: str | Iterable[str], **options: Any) -> duckdb.DuckDBPyRelation:
    """The table of `boot_report` for `data`: a pandas or Polars frame, an Arrow table, a relation or a path.

    The metrics are a list, or a dict from their names. The options are those of `boot_report`,
    with a dict for a MAP:

    >>> report(events, ["avg(sum(revenue)) AS revenue"], compare="variant", control="A", cluster="user_id")

    A relation whose connection has the extension is read in place. Any other is copied first, by PyArrow.
    """
    return _report.run(data, metrics, options, _connection_for_reports(threading.get_ident()))
