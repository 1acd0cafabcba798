"""What the tests of clients share. They use the Python package and the builds of this checkout."""

import ast
import os
import subprocess
import sys
import textwrap
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
UNSIGNED = {"allow_unsigned_extensions": "true"}

TABLE = "SELECT i // 4 AS id, i // 4 % 2 AS g, 2 + i % 7 + i // 4 % 2 * 3 AS x FROM range(112) t(i)"

# The arms' means are 8 and 5. Without its names, this is the ratio of the sums of x and g.
NAMED = "boot_ci(x, compare := g, contrast := 'ratio').estimate"
IN_STRUCT = "boot_ci(x, {compare: g, contrast: 'ratio'}).estimate"
RIGHT, MISREAD = 8 / 5, 13

# The ratio of the arms' totals per user, which is RIGHT only if the options keep their names.
REPORT = """SELECT estimate FROM boot_report('t', ['avg(sum(x))'], compare := 'g', control := 0,
    contrast := 'ratio', cluster := 'id')"""

READOUT = """
    SELECT unnest(boot_table(x, ['mean', 'p90 AS slow'], compare := g, control := 0, cluster := id,
                             method := 'percentile', reps := 500), recursive := true)
"""


def environment(version):
    """An environment in which Python finds that DuckDB, the package and this module."""
    folders = [ROOT / f"build/host-{version}", ROOT / "python", Path(__file__).parent]
    return os.environ | {"PYTHONPATH": os.pathsep.join(map(str, folders))}


def run(command, succeeds=True, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=900, **options)
    assert (done.returncode == 0) == succeeds, done.stdout + done.stderr
    return done.stdout if succeeds else done.stdout + done.stderr


def python(version, script):
    """The value that a script prints under that DuckDB, if it prints one."""
    source = f"import duckdb, duckdb_resample\nassert duckdb.__version__ == {version!r}\n"
    printed = run([sys.executable, "-c", source + textwrap.dedent(script)], env=environment(version))
    return ast.literal_eval(printed) if printed else None


def prepare(version, file):
    """Makes a file for a BI tool, with the views `ratio`, `readout` and `report`."""
    script = f"""
        connection = duckdb_resample.connect()
        connection.execute("ATTACH '{file.as_posix()}' AS bi (STORAGE_VERSION 'v1.4.0'); USE bi")
        duckdb_resample.store_macros(connection)
        connection.execute("CREATE TABLE t AS {TABLE}; CREATE VIEW ratio AS SELECT {NAMED} AS ratio FROM t")
        connection.execute({f"CREATE VIEW readout AS {READOUT} FROM t"!r})
        connection.execute({f"CREATE VIEW report AS {REPORT}"!r})
        connection.close()
    """
    python(version, script)


def read(version, file, *queries):
    """The rows of each query, in a read-only connection that has run LOAD and nothing else."""
    script = f"""
        connection = duckdb.connect({str(file)!r}, read_only=True, config={UNSIGNED})
        connection.load_extension(duckdb_resample.path())
        print([connection.execute(query).fetchall() for query in {queries!r}])
    """
    return python(version, script)


def true_readout():
    """The rows of `readout` from the main build's own aggregate, with no macro and no file."""
    query = f"{READOUT} FROM ({TABLE})"
    return python("2.0.1", f"print(duckdb_resample.connect().execute({query!r}).fetchall())")
