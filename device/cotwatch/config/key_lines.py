"""Finds the line of each key in TOML text, and every line that is no TOML.

Neither tomllib nor tomlkit (as of 0.15) keeps a key's position, and both stop at the first mistake.
"""

import re
import tomllib
from collections.abc import Iterator
from typing import Any, NamedTuple

Key = tuple[str, ...]

_MOST_BROKEN_LINES = 10  # with more, it is some other kind of file


class Parsed(NamedTuple):
    tables: dict[str, Any]
    """What the valid lines say."""
    lines: dict[Key, int]
    broken: dict[int, str]
    """What is wrong with each invalid line, by its number."""


def parse(text: str) -> Parsed:
    lines = text.split("\n")
    broken: dict[int, str] = {}
    while len(broken) < _MOST_BROKEN_LINES:
        try:
            return Parsed(tomllib.loads("\n".join(lines)), _key_lines(lines), broken)
        except (ValueError, RecursionError) as error:
            cause, _, place = str(error).partition(" (at ")
            found = re.match(r"line (\d+)", place)
            number = int(found[1]) if found else "\n".join(lines).rstrip().count("\n") + 1
            broken.setdefault(number, cause.lower())
            line, lines[number - 1] = lines[number - 1], ""
            if not found or not re.match(r"\s*[^\s\[]", line):
                break  # without its header, a table's keys would all look wrong
    return Parsed({}, {}, broken)


def _key_lines(lines: list[str]) -> dict[Key, int]:
    """A statement is the shortest run of lines that parses by itself."""
    found: dict[Key, int] = {}
    table: Key = ()
    first = 0
    for last in range(len(lines)):
        try:
            keys = [key for key, _ in walk(tomllib.loads("\n".join(lines[first : last + 1]) + "\n"))]
        except tomllib.TOMLDecodeError:
            continue
        if lines[first].lstrip().startswith("["):
            table = keys[-1]
        else:
            keys = [table + key for key in keys]
        for key in keys:
            found.setdefault(key, first + 1)
        first = last + 1
    return found


def walk(table: dict[str, Any], above: Key = ()) -> Iterator[tuple[Key, Any]]:
    """Every key with its value, and each table before its contents."""
    for name, value in table.items():
        yield (*above, name), value
        if isinstance(value, dict):
            yield from walk(value, (*above, name))
