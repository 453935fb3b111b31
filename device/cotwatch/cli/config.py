"""`cotwatch config`: makes, checks, reads and changes the configuration."""

import argparse
import logging
import os
import shutil
import socket
from pathlib import Path
from typing import Any

from cotwatch.capture.registry import probe
from cotwatch.cli.sources import sensor_tables
from cotwatch.config import editing
from cotwatch.config.key_lines import Key, walk
from cotwatch.config.loading import check_config, load_config, read_text
from cotwatch.config.model import Config
from cotwatch.errors import CotwatchError, FileError, InputError
from cotwatch.files import replacing
from cotwatch.printable import printable
from cotwatch.runtime.reload import is_reloaded
from cotwatch.segmentation.model import PartsModel

_log = logging.getLogger(__name__)

_VIRTUAL_RIG = (
    {"kind": "lepton", "virtual": True},
    {"kind": "grideye", "virtual": True},
    {"kind": "camera", "virtual": True, "width": 160, "height": 120},
)


def run(arguments: argparse.Namespace) -> None:
    # In `config get KEY`, argparse takes the lone word for the optional FILE.
    lone = arguments.file if arguments.action == "get" and not arguments.key else None
    if lone and lone.suffix != ".toml":
        arguments.file, arguments.key = None, str(lone)
    path = arguments.file or arguments.config
    actions = {"init": _init, "check": _check, "get": _get, "set": _set, "unset": _unset}
    actions[arguments.action](path, arguments)


def _init(path: Path, arguments: argparse.Namespace) -> None:
    if path.exists() and not arguments.force:
        raise FileError(path, f"exists; give --force to replace it, which keeps it as {path.name}.old")
    named = list(sensor_tables(arguments).values())
    if named and arguments.virtual:
        raise InputError("--virtual cannot go with --camera or --lepton")
    sensors, obstacles = (list(_VIRTUAL_RIG), []) if arguments.virtual else probe()
    # A camera that is named takes the place of those on USB, among which it may be.
    sensors = [keys for keys in sensors if not (named and "device" in keys)] + named
    if not sensors:
        remedy = "check the wiring, give a network camera's address with --camera, or try --virtual"
        raise CotwatchError(*obstacles, f"no sensor was found; {remedy}")
    for obstacle in () if named else obstacles:
        _log.warning("%s", printable(obstacle))
    top = {"bed": arguments.bed or socket.gethostname()}
    if arguments.virtual and not path.is_relative_to("/etc"):  # a trial, by a user who is not the service
        top["state_dir"] = "state"
    text = editing.first_text(top, arguments.mqtt, sensors)
    config = check_config(text, path)
    _try_files(config)
    if path.is_file():
        shutil.copy2(path, f"{path}.old")
    with replacing(path) as file:
        file.write(text.encode())
    print(printable(f"Wrote {path}: {_summary(config)}"))


def _check(path: Path, _: argparse.Namespace) -> None:
    config = load_config(path)
    _try_files(config)
    print(printable(f"{path} is valid: {_summary(config)}"))


def _get(path: Path, arguments: argparse.Namespace) -> None:
    config, wanted = load_config(path), editing.parse_key(arguments.key) if arguments.key else ()
    every = _settings(config)
    if wanted in every:
        value = every[wanted]
        print(printable(value if isinstance(value, str) else "" if value is None else editing.as_toml(value)))
        return
    below = {key: value for key, value in every.items() if key[: len(wanted)] == wanted}
    if not below:
        raise InputError(f"there is no key {arguments.key}; `cotwatch config get` lists them")
    for key, value in below.items():
        if value is not None:
            print(printable(editing.assignment(key, value)))


def _settings(config: Config) -> dict[Key, Any]:
    """Every key with the value in force."""
    tables = config.model_dump()
    tables["alarms"] |= config.settings().alarm_tables()
    tables["mqtt"]["port"] = config.mqtt.port_in_force
    return {key: _without_point(value) for key, value in walk(tables) if not isinstance(value, dict)}


def _set(path: Path, arguments: argparse.Namespace) -> None:
    key, old = editing.parse_key(arguments.key), read_text(path)
    refusals = []
    for value in editing.interpretations(arguments.value):
        try:
            text = editing.with_value(old, key, value)
            config = check_config(text, path)
            break
        except ValueError:
            check_config(old, path)
            raise InputError(f"{arguments.key} leads through a value, not a table") from None
        except InputError as refusal:
            refusals.append(refusal)
    else:
        raise InputError(*refusals[0].args, "nothing was changed")
    _save(path, text, config, key, editing.assignment(key, value))


def _unset(path: Path, arguments: argparse.Namespace) -> None:
    key, old = editing.parse_key(arguments.key), read_text(path)
    try:
        text = editing.without(old, key)
    except ValueError:
        check_config(old, path)  # which names the line
        raise FileError(path, "is not valid TOML") from None
    if text is None:
        if not any(known[: len(key)] == key for known in _settings(check_config(old, path))):
            raise InputError(f"there is no key {arguments.key}; `cotwatch config get` lists them")
        print(printable(f"{editing.dotted(key)} is not in the file, so its default holds already"))
        return
    try:
        config = check_config(text, path)
    except InputError as refusal:
        raise InputError(*refusal.args, "nothing was changed") from None
    _save(path, text, config, key, f"{editing.dotted(key)} is taken out")


def _save(path: Path, text: str, config: Config, key: Key, change: str) -> None:
    _try_files(config)
    with replacing(path) as file:
        file.write(text.encode())
    print(
        printable(f"{change}; to apply it: systemctl {'reload' if is_reloaded(key) else 'restart'} cotwatch")
    )


def _try_files(config: Config) -> None:
    for model in config.models().values():
        PartsModel(model)
    for name, sensor in config.sensors.items():
        for key in ("file", "password_file"):
            if (file := getattr(sensor, key, None)) and not os.path.isfile(file):  # noqa: PTH113 (never raises)
                what = file if key == "file" else "the file"  # its name may be a password, by mistake
                _log.warning("sensors.%s.%s: %s is not there yet", name, key, what)


def _summary(config: Config) -> str:
    sensors = ", ".join(
        f"{name} ({sensor.kind}, {sensor.input if sensor.link == 'board' else sensor.link})"
        for name, sensor in config.sensors.items()
    )
    return f"{config.bed}, with {sensors or 'no sensors'}"


def _without_point(value: Any) -> Any:
    """20.0 is shown as 20."""
    return int(value) if isinstance(value, float) and value.is_integer() else value
