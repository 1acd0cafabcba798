"""Loads the resample extension into DuckDB.

>>> import duckdb_resample
>>> connection = duckdb_resample.connect()
>>> connection.sql("SELECT boot_se(x) FROM range(100) t(x)")
"""

from os import PathLike
from pathlib import Path
from typing import Any

import duckdb

__all__ = ["connect", "load", "path"]

_FILE = "resample.duckdb_extension"


def _find(installed: str, in_checkout: str) -> Path:
    """A file of the package. An editable install finds it in the checkout."""
    here = Path(__file__).resolve().parent
    return here / installed if (here / installed).exists() else here.parent.parent / in_checkout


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


def load(connection: duckdb.DuckDBPyConnection) -> duckdb.DuckDBPyConnection:
    """Loads the extension into `connection`, and returns that. Nothing is written to its database.

    On DuckDB 1.x the aggregates are temporary macros, so each connection and cursor needs this call.
    """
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
    if version.startswith("v1."):
        connection.execute(_find("macros.sql", "sql/macros.sql").read_text(encoding="utf-8"))
    return connection


def connect(
    database: str | PathLike[str] = ":memory:", read_only: bool = False, config: dict[str, Any] | None = None
) -> duckdb.DuckDBPyConnection:
    """Opens a database as `duckdb.connect` does, with unsigned extensions allowed and resample loaded."""
    settings = {"allow_unsigned_extensions": "true", **(config or {})}
    return load(duckdb.connect(str(database), read_only=read_only, config=settings))
