import duckdb_resample
import pytest
from support import TABLE


@pytest.fixture
def file(tmp_path):
    return tmp_path / "old.duckdb"


@pytest.fixture
def connection(file):
    """A connection whose current database is `file`, in the format of 1.x, with a table `t`."""
    with duckdb_resample.connect() as connection:
        connection.execute(f"ATTACH '{file}' (STORAGE_VERSION 'v1.4.0'); USE old; CREATE TABLE t AS {TABLE}")
        yield connection
