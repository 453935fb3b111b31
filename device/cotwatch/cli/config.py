"""`cotwatch config`: checks the configuration."""

import argparse
import logging
from pathlib import Path

from cotwatch.config.loading import load_config
from cotwatch.printable import printable
from cotwatch.segmentation.model import PartsModel

_log = logging.getLogger(__name__)


def run(arguments: argparse.Namespace) -> None:
    config = load_config(arguments.file)
    for path in config.models().values():
        PartsModel(path)
    for name, sensor in config.sensors.items():
        if sensor.file and not Path(sensor.file).is_file():
            _log.warning("%s", printable(f"sensors.{name}.file: {sensor.file} is not there yet"))
    sensors = ", ".join(f"{name} ({sensor.kind}, {sensor.input})" for name, sensor in config.sensors.items())
    print(printable(f"{arguments.file} is valid: {config.bed}, with {sensors or 'no sensors'}"))
