"""Looks for sensors where docs/hardware.md wires them. It only reads, so no monitor is disturbed."""

import importlib
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

import numpy as np

from cotwatch.config.sensors import GRIDEYE_ADDRESSES, LEPTON_WIRING
from cotwatch_drivers.grideye import driver as grideye
from cotwatch_drivers.i2c import Bus, Device, open_bus
from cotwatch_drivers.lepton import cci
from cotwatch_drivers.sensor import SensorError

Table = dict[str, Any]

_PI_5_SPI = {"/dev/spidev4.0": "/dev/spidev3.0"}


def probe(open_i2c: Callable[[int], Bus] = open_bus) -> tuple[list[Table], list[str]]:
    """A table for each sensor found, and what stood in the way of finding more."""
    tables: list[Table] = []
    obstacles = []
    for number, wiring in enumerate(LEPTON_WIRING):
        try:
            with closing(open_i2c(wiring["i2c_bus"])) as bus:
                tables += _on_bus(bus, wiring)
        except SensorError as error:
            if number == 0 or not isinstance(error.__cause__, FileNotFoundError):  # later buses are optional
                obstacles.append(str(error))
    try:
        cameras = importlib.import_module("picamera2").Picamera2.global_camera_info()
        tables += [{"kind": "camera", "number": number} for number in range(len(cameras))]
    except (ImportError, ValueError, RuntimeError) as error:
        obstacles.append(f"no camera can be looked for ({error}); install python3-picamera2 with apt")
    return tables, obstacles


def _on_bus(bus: Bus, wiring: Table) -> Iterator[Table]:
    with suppress(OSError):
        Device(bus, cci.ADDRESS).read(cci.STATUS.to_bytes(2), 2)
        other = _PI_5_SPI.get(wiring["spi"])
        yield {"kind": "lepton", **wiring, **({"spi": other} if other and Path(other).exists() else {})}
    for address in GRIDEYE_ADDRESSES:
        with suppress(OSError):
            words = np.frombuffer(Device(bus, address).read(bytes([grideye.PIXELS]), 128), "<u2")
            if not (words >> 12).any():  # a clock chip has the same address, but fills all 16 bits
                yield {"kind": "grideye", "i2c_bus": wiring["i2c_bus"], "address": address}
