"""Turns pydantic's findings into a key, what is wrong with it, and what to write instead."""

import difflib
import json
from collections.abc import Iterable, Iterator
from functools import cache
from typing import Any

from pydantic_core import ErrorDetails

from cotwatch.config.key_lines import Key
from cotwatch.config.model import Config
from cotwatch.printable import without_login

_Schema = dict[str, Any]
_LONGEST_SHOWN = 40
_FORMS = {
    "string": "text in double quotes",
    "number": "a number, without quotes or a unit",
    "integer": "a whole number, without quotes",
    "boolean": "true or false, without quotes",
    "array": "a list in square brackets",
}


def explain(error: ErrorDetails) -> tuple[Key, str]:
    key, table, node = _locate(error["loc"])
    found = error["input"]
    match error["type"]:
        case "extra_forbidden":
            return key, f"unknown key; {_other_key(key[-1], table)}"
        case "missing":
            return key, f"is missing; add a line like {key[-1]} = ..." + " at the top" * (len(key) == 1)
        case "union_tag_not_found":
            return (*key, "kind"), f"is missing; add one of {_listed(node['discriminator']['mapping'])}"
        case "union_tag_invalid":
            return (*key, "kind"), _not_among(found["kind"], node["discriminator"]["mapping"])
        case "value_error":
            cause = error["ctx"]["error"]
            return (*key, *getattr(cause, "key", ())), str(cause)
        case "literal_error":
            return key, _not_among(found, node.get("enum") or [node["const"]])
        case "greater_than_equal" | "less_than_equal" | "finite_number":
            allowed = f"{node['minimum']:.10g} to {node['maximum']:.10g}"
            return key, f"{_shown(found)} is out of range; use {allowed}"
        case kind if kind.endswith("_type"):
            form = _FORMS.get(node.get("type", ""), f"a table, headed [{'.'.join(key)}]")
            return key, f"has the wrong type; write {form}"
    return key, error["msg"].lower().removeprefix("input ").removeprefix("string ")


@cache
def _schema() -> _Schema:
    return Config.model_json_schema()


def _resolved(node: _Schema) -> _Schema:
    if choices := node.get("anyOf") or node.get("allOf"):  # an optional key: its type, or null
        node = choices[0]
    if "$ref" in node:
        node = _schema()["$defs"][node["$ref"].rpartition("/")[2]]
    return node


def _locate(path: Iterable[str | int]) -> tuple[Key, _Schema, _Schema]:
    """The key as it stands in the file, its table's schema, and its own."""
    key: list[str] = []
    table = node = _schema()
    for step in path:
        if isinstance(step, int):
            node = _resolved(node.get("items", {}))
        elif step in node.get("discriminator", {}).get("mapping", ()):  # pydantic names the kind as a level
            node = _resolved({"$ref": node["discriminator"]["mapping"][step]})
        elif step != "[key]":
            key.append(step)
            table = node
            node = _resolved(node.get("properties", {}).get(step) or node.get("additionalProperties") or {})
    return tuple(key), table, node


def _other_key(name: str, table: _Schema) -> str:
    homes = [home for home, keys in _tables(_schema(), ()) if name in keys]
    close = difflib.get_close_matches(name.lower(), table["properties"], 1, 0.85 if homes else 0.6)
    if close:
        return f"did you mean {close[0]}?"
    if () in homes:
        return "move it to the top, above the first [table]"
    elsewhere = f"it belongs under [{'.'.join(homes[0])}], and " if homes else ""
    return f"{elsewhere}the keys here are {', '.join(table['properties'])}"


def _tables(node: _Schema, key: Key) -> Iterator[tuple[Key, Iterable[str]]]:
    yield key, node.get("properties", ())
    for name, child in node.get("properties", {}).items():
        yield from _tables(_resolved(child), (*key, name))


def _not_among(found: object, allowed: Iterable[object]) -> str:
    close = difflib.get_close_matches(
        str(found).lower(), [name for name in allowed if isinstance(name, str)], 1
    )
    advice = f"did you mean {_shown(close[0])}?" if close else f"use {_listed(allowed)}"
    return f"{_shown(found)} is not known; {advice}"


def _listed(values: Iterable[object]) -> str:
    return " or ".join(map(_shown, values))


def _shown(value: object) -> str:
    return without_login(json.dumps(value, ensure_ascii=False, default=str))[:_LONGEST_SHOWN]
