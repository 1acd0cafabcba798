"""Lays out the built extensions as a repository, for INSTALL resample FROM 'folder'.

Usage: repository.py FOLDER [BUILDS]

BUILDS holds the folders `release` and `portable`. It is `build` unless given.
"""

import gzip
import sys
from pathlib import Path

FILE = "resample.duckdb_extension"
PORTABLE_VERSIONS = [
    *(f"v1.4.{patch}" for patch in range(6)),
    *(f"v1.5.{patch}" for patch in range(7)),
    "v2.0.0",
]


def footer_field(extension: bytes, index: int) -> str:
    return extension[-512:][32 * index : 32 * (index + 1)].rstrip(b"\0").decode()


def main(repository: Path, builds: Path = Path("build")) -> None:
    main_build, portable = ((builds / folder / FILE).read_bytes() for folder in ("release", "portable"))
    for extension, versions in [(portable, PORTABLE_VERSIONS), (main_build, [footer_field(main_build, 5)])]:
        # DuckDB asks a web server for the compressed file, and reads the plain one from a folder.
        compressed = gzip.compress(extension, mtime=0)
        for version in versions:
            folder = repository / version / footer_field(extension, 6)
            folder.mkdir(parents=True, exist_ok=True)
            (folder / FILE).write_bytes(extension)
            (folder / f"{FILE}.gz").write_bytes(compressed)
    for script in Path("sql").glob("*macros.sql"):
        (repository / script.name).write_bytes(script.read_bytes())


if __name__ == "__main__":
    if len(sys.argv) not in (2, 3):
        sys.exit(__doc__)
    main(*map(Path, sys.argv[1:]))
