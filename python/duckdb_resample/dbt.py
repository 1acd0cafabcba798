"""A plugin for dbt-duckdb. Name it in the profile:

plugins:
  - module: duckdb_resample.dbt
    config: {store_macros: true}
"""

from typing import Any

import duckdb
from dbt.adapters.duckdb.plugins import BasePlugin
from dbt_common.exceptions import DbtRuntimeError

from . import _lost_names, load, store_macros


class Plugin(BasePlugin):  # type: ignore[misc]
    """Gives every model, test and `dbt show` the extension's functions."""

    def initialize(self, plugin_config: dict[str, Any]) -> None:
        # The profile's settings arrive here too, so an unknown key is no mistake.
        self._stores_macros = plugin_config.get("store_macros")
        if not isinstance(self._stores_macros, bool | None):
            raise DbtRuntimeError(f"store_macros must be true or false, not {self._stores_macros!r}")

    def update_connection_config(self, creds: Any, config: dict[str, Any]) -> None:
        config.setdefault("allow_unsigned_extensions", "true")

    def configure_connection(self, conn: duckdb.DuckDBPyConnection) -> None:
        if self._stores_macros:
            store_macros(conn)
        elif self._stores_macros is None and _lost_names.is_in_old_format(conn):
            raise DbtRuntimeError(
                "This database is in the format of DuckDB 1.x, from which 2.0 reads a view without the names "
                "of its options. Give the plugin duckdb_resample.dbt the config {store_macros: true}. "
                "If every view passes its options in a last STRUCT, {store_macros: false} is safe too."
            )
        else:
            # The profile's settings are applied to a cursor before it is configured, and may be ours.
            load(conn)

    def configure_cursor(self, cursor: duckdb.DuckDBPyConnection) -> None:
        load(cursor)
