"""The `[sensors.<name>]` tables."""

import re
from collections import Counter
from dataclasses import replace
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from cotwatch.config.section import FilePath, MistakeBelowError, Name, Section, Sides
from cotwatch.core.scene.areas import watched
from cotwatch.schema.settings import WHOLE, Rectangle, View

_MOST_SENSORS = 8

# Where each sensor of a kind is, in order, unless the file says otherwise (docs/hardware.md).
LEPTON_WIRING: list[dict[str, Any]] = [
    {"spi": "/dev/spidev0.0", "i2c_bus": 1},
    {"spi": "/dev/spidev4.0", "i2c_bus": 7},
    {"spi": "/dev/spidev5.0", "i2c_bus": 8},
]
GRIDEYE_ADDRESSES = (0x69, 0x68)
MOST_EXCLUDES = 8
_LATER_WIRING: dict[str, list[dict[str, Any]]] = {
    "lepton": LEPTON_WIRING[1:],
    "grideye": [{"address": GRIDEYE_ADDRESSES[1]}],
    "camera": [{"number": 1}],
}


def _spi_node(path: str) -> str:
    if not re.fullmatch(r"/dev/spidev[0-9]{1,2}\.[0-9]", path):
        raise ValueError("is no SPI device; write one like /dev/spidev0.0")
    return path


def _rectangle(sides: list[float]) -> Rectangle:
    left, top, right, bottom = sides
    return left, top, right, bottom


_I2cBus = Annotated[int, Field(ge=0, le=255)]


class _Sensor(Section):
    file: FilePath | None = None
    virtual: bool = False
    region: Sides = Field(default=list(WHOLE))
    exclude: list[Sides] = Field(default=[], max_length=MOST_EXCLUDES)

    @property
    def input(self) -> Literal["device", "file", "virtual"]:
        return "file" if self.file else "virtual" if self.virtual else "device"

    def view(self) -> View:
        return View(region=_rectangle(self.region), exclude=tuple(map(_rectangle, self.exclude)))

    @model_validator(mode="after")
    def _one_input(self) -> Self:
        if self.file and self.virtual:
            raise MistakeBelowError("cannot go with `file`; take one of them out", "virtual")
        if not watched(self.view(), (8, 8)).any():
            raise MistakeBelowError("leaves nothing of the region to watch; make it smaller", "exclude")
        return self


class LeptonSensor(_Sensor):
    kind: Literal["lepton"]
    spi: Annotated[str, AfterValidator(_spi_node)] = LEPTON_WIRING[0]["spi"]
    i2c_bus: _I2cBus = LEPTON_WIRING[0]["i2c_bus"]
    spi_hz: int = Field(default=16_000_000, ge=2_200_000, le=20_000_000)  # the datasheet's limits
    backend: Literal["vospi", "pylepton"] = "vospi"

    def claims(self) -> dict[str, object]:
        """What no other sensor may share, by the key that moves it. All Leptons have one I²C address."""
        return {"spi": self.spi.rpartition(".")[0], "i2c_bus": self.i2c_bus}


class GridEyeSensor(_Sensor):
    kind: Literal["grideye"]
    i2c_bus: _I2cBus = 1
    address: Literal[0x69, 0x68] = 0x69

    def claims(self) -> dict[str, object]:
        return {"address": (self.i2c_bus, self.address)}


class CameraSensor(_Sensor):
    kind: Literal["camera"]
    number: int = Field(default=0, ge=0, le=7)
    width: int = Field(default=320, ge=64, le=1280, multiple_of=2)
    height: int = Field(default=240, ge=48, le=960, multiple_of=2)
    fps: float = Field(default=20.0, ge=10, le=60)
    mains_hz: Literal[50, 60] = 50
    skin: Sides = Field(default=list(WHOLE))
    model: FilePath | None = None

    def view(self) -> View:
        return replace(super().view(), skin=_rectangle(self.skin))

    def claims(self) -> dict[str, object]:
        return {"number": self.number}


Sensor = LeptonSensor | GridEyeSensor | CameraSensor


def _wired_in_order(tables: Any) -> Any:
    if not isinstance(tables, dict):
        return tables
    wired, earlier = dict(tables), Counter[str]()
    for name, table in tables.items():
        if isinstance(table, dict) and not table.get("file") and not table.get("virtual"):
            kind = str(table.get("kind"))
            if 0 < earlier[kind] <= len(_LATER_WIRING.get(kind, ())):
                wired[name] = _LATER_WIRING[kind][earlier[kind] - 1] | table
            earlier[kind] += 1
    return wired


def _without_clashes(sensors: dict[str, Sensor]) -> dict[str, Sensor]:
    if len(sensors) > _MOST_SENSORS:
        raise ValueError(f"has {len(sensors)} sensors; a box takes up to {_MOST_SENSORS}")
    owners: dict[tuple[str, object], str] = {}
    for name, sensor in sensors.items():
        for key, claim in sensor.claims().items() if sensor.input == "device" else ():
            if (owner := owners.setdefault((key, claim), name)) != name:
                raise MistakeBelowError(f"is taken by {owner}; give each sensor its own", name, key)
    return sensors


Sensors = Annotated[
    dict[Name, Annotated[Sensor, Field(discriminator="kind")]],
    BeforeValidator(_wired_in_order),
    AfterValidator(_without_clashes),
]
