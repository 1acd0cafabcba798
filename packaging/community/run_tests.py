"""Runs a folder of sqllogictest files on one extension file, in the DuckDB that Python finds.

Usage: run_tests.py EXTENSION FOLDER

The community build tests where neither cargo nor a shell can be relied on, and DuckDB's own runner
is not a released package. This one knows the three records of its dialect that resample.test uses, and
fails on any other.
"""

import sys
from pathlib import Path

import duckdb


def check(connection: duckdb.DuckDBPyConnection, record: str, extension: str) -> str | None:
    """Runs one record, and says what is wrong if it fails."""
    command, _, expected = record.partition("\n----\n")
    kind, _, sql = command.partition("\n")
    try:
        if kind == "require resample":
            connection.load_extension(extension)
            return None
        if kind != "statement error" and not kind.startswith("query "):
            return "this kind of record is not supported"
        rows = connection.execute(sql).fetchall()
    except duckdb.Error as error:
        return None if kind == "statement error" and expected in str(error) else str(error)
    if kind == "statement error":
        return "the statement did not fail"
    found = "\n".join("\t".join(map(str, row)) for row in rows)
    return None if found == expected else f"the result was\n{found}"


def records(file: Path) -> list[str]:
    lines = [line for line in file.read_text(encoding="utf-8").splitlines() if not line.startswith("#")]
    return [record.strip() for record in "\n".join(lines).split("\n\n") if record.strip()]


def main(extension: str, folder: str) -> None:
    passed = 0
    for file in sorted(Path(folder).glob("*.test")):
        connection = duckdb.connect(config={"allow_unsigned_extensions": "true"})
        for record in records(file):
            if problem := check(connection, record, extension):
                sys.exit(f"{file} failed on DuckDB {duckdb.__version__}:\n\n{record}\n\n{problem}")
            passed += 1
    if not passed:
        sys.exit(f"{folder} holds no tests")
    print(f"{passed} records passed on DuckDB {duckdb.__version__}")


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    main(*sys.argv[1:])
