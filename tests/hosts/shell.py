"""Speaks as much of the DuckDB shell's protocol as the tests use, for versions that have no shell on PyPI."""

import sys
from pathlib import Path

import duckdb

connection = duckdb.connect(config={"allow_unsigned_extensions": "true"})
connection.execute("SET enable_progress_bar = false")


def text(value):
    if value is None:
        return "NULL"
    return str(value).lower() if isinstance(value, bool) else str(value)


def run(sql):
    try:
        for statement in duckdb.extract_statements(sql, connection=connection):
            rows = connection.execute(statement).fetchall()
            if statement.type in (duckdb.StatementType.SELECT, duckdb.StatementType.EXECUTE):
                print("".join("\x1f".join(map(text, row)) + "\x1e" for row in rows), end="")
    except duckdb.Error as error:
        print(error)


sys.stdin.reconfigure(encoding="utf-8")
sys.stdout.reconfigure(encoding="utf-8")
pending = []
for line in sys.stdin:
    if not line.startswith("."):
        pending.append(line)
        continue
    run("".join(pending))
    pending.clear()
    command, _, argument = line.strip().partition(" ")
    if command == ".read":
        run(Path(argument).read_text(encoding="utf-8"))
    elif command == ".print":
        print(argument, flush=True)
