import subprocess
import sys
import textwrap
from pathlib import Path

import duckdb
import pytest

ROOT = Path(__file__).resolve().parents[2]
MAIN, PORTABLE = (ROOT / "build" / build / "resample.duckdb_extension" for build in ("release", "portable"))
UNSIGNED = {"allow_unsigned_extensions": "true"}

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")


def connect(extension=MAIN, **config):
    connection = duckdb.connect(config=UNSIGNED | config)
    connection.load_extension(str(extension))
    connection.execute("SET enable_progress_bar = false")
    return connection


def run(command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=900, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout.strip()


def in_new_process(script):
    """What a script prints, with `connect` defined."""
    source = "from conftest import connect\n" + textwrap.dedent(script)
    return run([sys.executable, "-c", source], cwd=Path(__file__).parent)
