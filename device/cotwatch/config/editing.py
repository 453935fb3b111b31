"""Makes and changes a configuration's text, keeping its comments and layout."""

import tomllib
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError

from cotwatch.capture.registry import TABLES
from cotwatch.config.key_lines import Key
from cotwatch.errors import InputError


def parse_key(text: str) -> Key:
    """Such as `alarms.apnea.delay`, or `sensors."left eye".region`."""
    try:
        level: Any = tomllib.loads(f"{text} = 0")
    except tomllib.TOMLDecodeError:
        level = None
    key = []
    while isinstance(level, dict) and len(level) == 1:
        ((name, level),) = level.items()
        key.append(name)
    if level != 0:
        raise InputError(f"{text!r} is no key; write one like alarms.apnea.delay")
    return tuple(key)


def dotted(key: Key) -> str:
    return tomlkit.key(key).as_string()


def interpretations(text: str) -> list[Any]:
    """What a value typed in a shell may mean: itself as TOML, or else just text."""
    try:
        (value,) = tomllib.loads(f"value = {text}").values()
    except ValueError:
        return [text]
    return [value, text] if not isinstance(value, str) else [value]


def with_value(text: str, key: Key, value: Any) -> str:
    """Raises `ValueError` if the text is no TOML, or the key runs through a value."""
    crlf, is_new = "\r\n" in text, False
    try:
        table: Any = tomlkit.parse(text.replace("\r\n", "\n"))
        document = table
        for depth, name in enumerate(key[:-1], start=2):
            if name not in table:
                inline = isinstance(table, tomlkit.items.InlineTable)
                table[name] = (
                    tomlkit.inline_table() if inline else tomlkit.table(is_super_table=depth < len(key))
                )
                is_new = not inline
            table = table[name]
        table[key[-1]] = value
        if is_new:
            table.add(tomlkit.nl())
    except (TOMLKitError, TypeError) as error:
        raise ValueError(error) from error
    return tomlkit.dumps(document).replace("\n", "\r\n" if crlf else "\n")


def without(text: str, key: Key) -> str | None:
    """None if the text lacks the key. Raises `ValueError` if it is no TOML."""
    try:
        table: Any = tomlkit.parse(text.replace("\r\n", "\n"))
    except TOMLKitError as error:
        raise ValueError(error) from error
    document = table
    for name in key:
        if not isinstance(table, Mapping) or name not in table:
            return None
        parent, table = table, table[name]
    del parent[key[-1]]  # type: ignore[attr-defined]
    return tomlkit.dumps(document).replace("\n", "\r\n" if "\r\n" in text else "\n")


def as_toml(value: Any) -> str:
    return str(tomlkit.item(value).as_string())


def assignment(key: Key, value: Any) -> str:
    return f"{dotted(key)} = {as_toml(value)}"


def first_text(top: Mapping[str, Any], broker: tuple[str, int], sensors: Sequence[Mapping[str, Any]]) -> str:
    host, port = broker
    lines = ["# `cotwatch config get` shows every setting, and `cotwatch config set KEY VALUE` changes one."]
    lines += [f"{key} = {as_toml(value)}" for key, value in {"version": 1, **top}.items()]
    lines += ["", "[mqtt]", f"host = {as_toml(host)}", *[f"port = {port}"] * (port != 1883)]
    counts = Counter[str]()
    for sensor in sensors:
        kind = sensor["kind"]
        names, earlier = TABLES[kind].spec.names, counts[kind]
        name = names[earlier] if earlier < len(names) else f"{kind}{earlier + 1}"
        counts[kind] += 1
        lines += ["", f"[sensors.{name}]"]
        lines += [
            f"{key} = {hex(value) if key == 'address' else as_toml(value)}" for key, value in sensor.items()
        ]
    return "\n".join([*lines, "", "[alarms.apnea]", "delay = 20  # seconds, 10 to 40", ""])
