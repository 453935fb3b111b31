"""`cotwatch config`: makes, checks, reads and changes the configuration."""

import argparse
import logging
import shutil
import socket
from pathlib import Path
from typing import Any

from cotwatch.capture.registry import probe
from cotwatch.config import editing
from cotwatch.config.key_lines import walk
from cotwatch.config.loading import check_config, load_config, read_text
from cotwatch.config.model import Config
from cotwatch.errors import CotwatchError, FileError, InputError
from cotwatch.files import replacing
from cotwatch.printable import printable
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
    {"init": _init, "check": _check, "get": _get, "set": _set}[arguments.action](path, arguments)


def _init(path: Path, arguments: argparse.Namespace) -> None:
    if path.exists() and not arguments.force:
        raise FileError(path, f"exists; give --force to replace it, which keeps it as {path.name}.old")
    sensors, obstacles = (list(_VIRTUAL_RIG), []) if arguments.virtual else probe()
    if not sensors:
        raise CotwatchError(*obstacles, "no sensor was found; check the wiring, or try --virtual")
    for obstacle in obstacles:
        _log.warning("%s", printable(obstacle))
    top = {"bed": arguments.bed or socket.gethostname()}
    if arguments.virtual and not path.is_relative_to("/etc"):  # a trial, by a user who is not the service
        top["state_dir"] = "state"
    text = editing.first_text(top, arguments.mqtt, sensors)
    config = check_config(text, path)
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
    tables = config.model_dump()
    tables["alarms"] |= config.settings().alarm_tables()
    tables["mqtt"]["port"] = config.mqtt.port_in_force
    every = {key: _without_point(value) for key, value in walk(tables) if not isinstance(value, dict)}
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
    _try_files(config)
    with replacing(path) as file:
        file.write(text.encode())
    how = "reload" if key[0] == "alarms" else "restart"
    print(printable(f"{editing.assignment(key, value)}; to apply it: systemctl {how} cotwatch"))


def _try_files(config: Config) -> None:
    for model in config.models().values():
        PartsModel(model)
    for name, sensor in config.sensors.items():
        if sensor.file and not Path(sensor.file).is_file():
            _log.warning("%s", printable(f"sensors.{name}.file: {sensor.file} is not there yet"))


def _summary(config: Config) -> str:
    sensors = ", ".join(f"{name} ({sensor.kind}, {sensor.input})" for name, sensor in config.sensors.items())
    return f"{config.bed}, with {sensors or 'no sensors'}"


def _without_point(value: Any) -> Any:
    """20.0 is shown as 20."""
    return int(value) if isinstance(value, float) and value.is_integer() else value
