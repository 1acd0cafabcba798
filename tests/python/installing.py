"""Installs the Python package into new environments, outside the checkout."""

import os
import shutil
import sys

from conftest import ROOT, run

BIN = "Scripts" if sys.platform == "win32" else "bin"

# The relabellings of 1..6 that do as well as the top three: 1 of 20.
QUERY = "SELECT perm_test(i, i > 3, {alternative: 'greater'}).p_value FROM range(1, 7) t(i)"
USE = f"import duckdb_resample; print(duckdb_resample.connect().execute({QUERY!r}).fetchall())"


def with_duckdb(version):
    """An environment in which Python finds that version first."""
    return os.environ | {"PYTHONPATH": str(ROOT / "build" / f"host-{version}")}


def install(source, folder, **variables):
    """The Python of a new environment in `folder`, into which pip has installed `source`."""
    run([sys.executable, "-m", "venv", folder / "env"])
    python = folder / "env" / BIN / "python"
    run([python, "-m", "pip", "install", source], cwd=folder, env=os.environ | variables)
    return python


def compile_and_install(source, folder):
    """As `install`, for a source that pip must compile."""
    # A copy of the compiled dependencies spares building them. In the checkout's own target folder,
    # this build would replace the optimized library, and the next `make` would take minutes.
    scratch = folder / "scratch"
    unused = shutil.ignore_patterns("*resample*", "suite-*", "incremental")
    try:
        shutil.copytree(ROOT / "target/release", scratch / "target/release", ignore=unused)
    except shutil.Error as error:
        # Cargo may be compiling the Rust tests there, and its temporary files vanish. The rest is copied.
        if any(os.path.exists(path) for path, _, _ in error.args[0]):
            raise
    # It is the packaging that is tested, so our crate is not optimized. pip unpacks the source under
    # TMPDIR, and cargo finds this file above it.
    (scratch / ".cargo").mkdir()
    (scratch / ".cargo/config.toml").write_text("[profile.release.package.resample]\nopt-level = 0\n")
    try:
        return install(source, folder, CARGO_TARGET_DIR=str(scratch / "target"), TMPDIR=str(scratch))
    finally:
        shutil.rmtree(scratch)
