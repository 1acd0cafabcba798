"""Writes names and texts as SQL, and reads the calls in SQL as DuckDB prints it."""

import re
from collections.abc import Collection, Iterator
from typing import NamedTuple


def quoted(*names: str) -> str:
    """A name, with any that qualify it."""
    return ".".join('"' + name.replace('"', '""') + '"' for name in names)


def literal(value: str | float) -> str:
    return "'" + value.replace("'", "''") + "'" if isinstance(value, str) else str(value)


class NamedCall(NamedTuple):
    """A call that has arguments of the form `name := value`."""

    function: tuple[str, ...]
    """The function's name in lower case, after those of any database and schema."""
    start: int
    """Where the first named argument starts."""
    end: int
    """Where the last argument ends."""


_NAME = r'(?:"[^"]*")+|\w+'

_TOKEN = re.compile(
    rf"""
    (?P<argument> (?:{_NAME}) \ :=\  )
    | (?P<open> (?: (?:{_NAME}) (?:\.(?:{_NAME}))* )? \( )
    | (?P<clause> \ ORDER\ BY\  | \ (?:IGNORE|RESPECT)\ NULLS )
    | (?P<close> \) )
    | '[^']*' | {_NAME}
    """,
    re.VERBOSE,
)


def named_calls(sql: str) -> Iterator[NamedCall]:
    opened: list[tuple[str, int | None]] = [("", None)]
    for token in _TOKEN.finditer(sql):
        function, start = opened[-1]
        if token.lastgroup == "open":
            opened.append((token.group(), None))
        elif token.lastgroup == "argument" and start is None:
            opened[-1] = function, token.start()
        elif token.lastgroup in ("clause", "close") and start is not None:
            yield NamedCall(tuple(map(_unquoted, re.findall(_NAME, function.lower()))), start, token.start())
            opened[-1] = function, None
        if token.lastgroup == "close" and len(opened) > 1:
            opened.pop()


def _unquoted(name: str) -> str:
    return name[1:-1].replace('""', '"') if name.startswith('"') else name


def with_last_structs(sql: str, functions: Collection[tuple[str, ...]]) -> str:
    """`sql`, with the named arguments of each call of `functions` gathered in a last STRUCT."""
    calls = [call for call in named_calls(sql) if call.function in functions]
    insertions = [(call.start, "struct_pack(") for call in calls] + [(call.end, ")") for call in calls]
    for at, text in sorted(insertions, reverse=True):
        sql = sql[:at] + text + sql[at:]
    return sql
