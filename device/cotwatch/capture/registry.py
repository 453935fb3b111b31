"""Every kind of sensor: its spec, its configuration keys and its probe."""

import importlib
import math
import re
from collections.abc import Iterator, Mapping
from contextlib import closing, suppress
from dataclasses import replace
from pathlib import Path
from typing import Annotated, ClassVar, Literal, get_args

import numpy as np
from pydantic import AfterValidator, Field

from cotwatch import host
from cotwatch.capture.sensor_table import Keys, OpenBus, SensorTable, Spec
from cotwatch.capture.video_table import VideoTable
from cotwatch.schema.section import FilePath, Sides, rectangle
from cotwatch.schema.settings import WHOLE, SensorKind, View
from cotwatch_drivers.camera.driver import FOCUS_M
from cotwatch_drivers.grideye import driver as grideye
from cotwatch_drivers.i2c import Device, open_bus
from cotwatch_drivers.lepton import cci
from cotwatch_drivers.sensor import SensorError

_I2cBus = Annotated[int, Field(ge=0, le=255)]
_SPI_BY_I2C_BUS = {1: "/dev/spidev0.0", 7: "/dev/spidev4.0", 8: "/dev/spidev5.0"}  # docs/hardware.md
_PI_5_SPI_BY_I2C_BUS = _SPI_BY_I2C_BUS | {7: "/dev/spidev3.0"}  # the same pins


def _lepton_wiring(i2c_bus: int) -> Keys:
    return {"spi": (_PI_5_SPI_BY_I2C_BUS if host.is_pi_5() else _SPI_BY_I2C_BUS)[i2c_bus], "i2c_bus": i2c_bus}


def _spi_node(path: str) -> str:
    if not re.fullmatch(r"/dev/spidev[0-9]{1,2}\.[0-9]", path):
        raise ValueError("is no SPI device; write one like /dev/spidev0.0")
    return path


def _read_each_bus(
    open_i2c: OpenBus, address: int, register: bytes, count: int
) -> Iterator[tuple[int, bytes]]:
    """The number of each I²C bus on which that chip answers, with its answer."""
    for number in _SPI_BY_I2C_BUS:
        try:
            with closing(open_i2c(number)) as bus, suppress(OSError):
                yield number, Device(bus, address).read(register, count)
        except SensorError as error:
            if number == 1 or not isinstance(error.__cause__, FileNotFoundError):  # later buses are optional
                raise


class LeptonTable(VideoTable):
    spec = Spec(
        signal=SensorKind.LEPTON,
        driver="cotwatch_drivers.lepton.opening",
        names=("overview", "left", "right"),
        later_wirings=lambda: tuple(map(_lepton_wiring, _SPI_BY_I2C_BUS))[1:],
        frames_per_s=8.7,
        most_noise_k=0.25,
        lost_frames_remedy=(
            "for `slow_spi`, run tools/install and reboot, or raise `spi_hz`; "
            "for `crc` or `order`, shorten the SPI wires, or try another `spi_hz`"
        ),
    )
    unused_keys = dict.fromkeys(("usb", "network"), ("spi", "i2c_bus", "spi_hz", "backend"))

    kind: Literal["lepton"]
    spi: Annotated[str, AfterValidator(_spi_node)] = _SPI_BY_I2C_BUS[1]
    i2c_bus: _I2cBus = 1
    spi_hz: int = Field(default=16_000_000, ge=2_200_000, le=20_000_000)  # the datasheet's limits
    backend: Literal["vospi", "pylepton"] = "vospi"

    @classmethod
    def probe(cls, open_i2c: OpenBus) -> Iterator[Keys]:
        for bus, _ in _read_each_bus(open_i2c, cci.ADDRESS, cci.STATUS.to_bytes(2), 2):
            yield {"kind": "lepton", **_lepton_wiring(bus)}

    @property
    def frames_per_s(self) -> float | None:
        return None if self.link == "network" else self.spec.frames_per_s

    def claims(self) -> Mapping[str, object]:
        if self.link != "board":
            return super().claims()
        return {"spi": self.spi.rpartition(".")[0], "i2c_bus": self.i2c_bus}  # all have one I²C address

    def nodes(self) -> Mapping[str, str]:
        if self.link != "board":
            return super().nodes()
        return {f"i2c-{self.i2c_bus}": "i2c", Path(self.spi).name: "spi"}


class GridEyeTable(SensorTable):
    spec = Spec(
        signal=SensorKind.GRIDEYE,
        driver="cotwatch_drivers.grideye.opening",
        names=("thermopile",),
        later_wirings=lambda: ({"address": 0x68},),
        frames_per_s=10.0,
        most_noise_k=1.0,
        lost_frames_remedy="check its wires and pull-ups, and what else uses its I²C bus",
    )

    kind: Literal["grideye"]
    i2c_bus: _I2cBus = 1
    address: Literal[0x69, 0x68] = 0x69

    @classmethod
    def probe(cls, open_i2c: OpenBus) -> Iterator[Keys]:
        for address in (0x69, 0x68):
            for bus, data in _read_each_bus(open_i2c, address, bytes([grideye.PIXELS]), 128):
                if not (np.frombuffer(data, "<u2") >> 12).any():  # a clock chip at 0x68 fills all 16 bits
                    yield {"kind": "grideye", "i2c_bus": bus, "address": address}

    def claims(self) -> Mapping[str, object]:
        return {"address": (self.i2c_bus, self.address)}

    def nodes(self) -> Mapping[str, str]:
        return {f"i2c-{self.i2c_bus}": "i2c"}


class CameraTable(VideoTable):
    spec = Spec(
        signal=SensorKind.CAMERA,
        driver="cotwatch_drivers.camera.opening",
        names=("camera",),
        later_wirings=lambda: ({"number": 1},),
        frames_per_s=20.0,
        lost_frames_remedy="lower `fps`, `width` or `height`, and check its cable",
    )
    unused_keys: ClassVar = {
        "usb": ("number", "focus_m"),
        "network": ("number", "focus_m", "fps", "mains_hz"),
    }

    kind: Literal["camera"]
    number: int = Field(default=0, ge=0, le=7)
    width: int = Field(default=320, ge=64, le=1280, multiple_of=2)
    height: int = Field(default=240, ge=48, le=960, multiple_of=2)
    fps: float = Field(default=spec.frames_per_s, ge=10, le=60)
    mains_hz: Literal[50, 60] = 50
    focus_m: float = Field(default=FOCUS_M, ge=0.1, le=10)  # Camera Module 3 focuses no nearer
    skin: Sides = Field(default=list(WHOLE))
    model: FilePath | None = None

    @classmethod
    def probe(cls, open_i2c: OpenBus) -> Iterator[Keys]:
        try:
            cameras = importlib.import_module("picamera2").Picamera2.global_camera_info()
        except (ImportError, ValueError, RuntimeError) as error:
            raise SensorError(
                f"no camera can be looked for ({error}); install python3-picamera2 with apt"
            ) from error
        for number, camera in enumerate(cameras):
            if "/usb" not in camera["Id"]:  # those are found through V4L2
                yield {"kind": "camera", "number": number}

    @property
    def frames_per_s(self) -> float | None:
        return self.fps if self.link == "board" else None

    def claims(self) -> Mapping[str, object]:
        return {"number": self.number} if self.link == "board" else super().claims()

    def view(self) -> View:
        return replace(super().view(), skin=rectangle(self.skin))


Sensor = LeptonTable | GridEyeTable | CameraTable
"""The registry."""

TABLES: dict[str, type[SensorTable]] = {
    get_args(table.model_fields["kind"].annotation)[0]: table for table in get_args(Sensor)
}


def probe(open_i2c: OpenBus = open_bus) -> tuple[list[Keys], list[str]]:
    """The keys of each sensor found, and what stood in the way of finding more."""
    found, obstacles = [], []
    for table in TABLES.values():
        try:
            for keys in table.probe(open_i2c):
                found.append(keys)
        except SensorError as error:
            obstacles.append(str(error))
    usb, usb_obstacles = _probe_usb()
    found.sort(key=lambda keys: keys.get("i2c_bus", math.inf))
    return found + usb, list(dict.fromkeys(obstacles + usb_obstacles))


def _probe_usb() -> tuple[list[Keys], list[str]]:
    from cotwatch_drivers.usb.listing import cameras  # FFmpeg is slow to load, and large

    found, obstacles = cameras()
    # A Pi's own camera has video nodes too, which only libcamera can use.
    usb = [each for each in found if each.is_usb]
    return [
        {"kind": "lepton" if each.is_thermal else "camera", "device": each.address} for each in usb
    ], obstacles
