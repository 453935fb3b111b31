"""What every entry of the registry has: a `[sensors.<name>]` table's common keys, a spec and a probe."""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import Annotated, Any, ClassVar, Literal, NamedTuple, Self

from pydantic import BeforeValidator, Field, model_validator

from cotwatch.core.scene.areas import watched
from cotwatch.schema.section import FilePath, KeyedError, Section, Sides, rectangle
from cotwatch.schema.settings import WHOLE, SensorKind, View
from cotwatch_drivers.i2c import Bus

MOST_EXCLUDES = 8

Keys = dict[str, Any]
OpenBus = Callable[[int], Bus]
Link = Literal["board", "usb", "network"]
"""How a device is connected. `board` is the Pi's own pins and ribbon connector, or no device at all."""


class Spec(NamedTuple):
    signal: SensorKind
    """What its frames are to the core."""
    driver: str
    """The module with `open_device` and `open_emulator`. Workers import only that, not this entry."""
    names: tuple[str, ...]
    """What `config init` calls the first ones that it finds."""
    later_wirings: Callable[[], tuple[Keys, ...]]
    """The defaults of the second such sensor, and so on, on this board (docs/hardware.md)."""
    frames_per_s: float
    lost_frames_remedy: str
    most_noise_k: float = math.inf
    """Of a thermal sensor: about three times what working ones showed (docs/simulator.md)."""


def watches_nothing(view: View) -> bool:
    """Even in the coarsest picture, a Grid-EYE's, a pixel must be left."""
    return not watched(view, (8, 8)).any()


def _no_address(file: object) -> object:
    """A file's name goes into logs and messages, and an address may hold a password."""
    if isinstance(file, str) and "://" in file:
        raise ValueError("is a file's name; give a camera's address as `url`")
    return file


class SensorTable(Section):
    spec: ClassVar[Spec]

    file: Annotated[FilePath, BeforeValidator(_no_address)] | None = None
    virtual: bool = False
    region: Sides = Field(default=list(WHOLE))
    exclude: list[Sides] = Field(default=[], max_length=MOST_EXCLUDES)

    @classmethod
    def probe(cls, open_i2c: OpenBus) -> Iterator[Keys]:
        """The keys of each one found, or a `SensorError`. It only reads, so that no daemon is disturbed."""
        return iter(())

    @property
    def input(self) -> Literal["device", "file", "virtual"]:
        return "file" if self.file else "virtual" if self.virtual else "device"

    @property
    def link(self) -> Link:
        return "board"

    @property
    def driver(self) -> str:
        return self.spec.driver

    @property
    def frames_per_s(self) -> float | None:
        """None if the device decides."""
        return self.spec.frames_per_s

    @property
    def lost_frames_remedy(self) -> str:
        return self.spec.lost_frames_remedy

    def claims(self) -> Mapping[str, object]:
        """The hardware that it needs for itself, such as a bus, by the configuration key that selects it."""
        return {}

    def nodes(self) -> Mapping[str, str]:
        """Its files in /dev, each with the group that owns such files."""
        return {}

    def view(self) -> View:
        return View(region=rectangle(self.region), exclude=tuple(map(rectangle, self.exclude)))

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.file and self.virtual:
            raise KeyedError("cannot go with `file`; take one of them out", "virtual")
        if watches_nothing(self.view()):
            raise KeyedError("leaves nothing of the region to watch; make it smaller", "exclude")
        return self
