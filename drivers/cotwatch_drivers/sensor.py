"""What all drivers have in common."""

import select
import sys
import time
from collections import Counter
from collections.abc import Mapping
from typing import Any, Literal, NamedTuple, Protocol

from numpy.typing import NDArray

Keys = Mapping[str, Any]
"""A sensor's table in the configuration. `view` is added: the sensor's index, a virtual one's viewpoint."""


class SensorError(Exception):
    """The sensor gives no frames. The message names the cause and the remedy."""


class Frame(NamedTuple):
    t: float
    """Seconds on the driver's clock."""
    pixels: NDArray[Any]
    steady: bool = True
    """False while a camera's exposure or gain may move, which would pass for a pulse."""
    picture_type: Literal["I", "P", "B"] | None = None
    """The frame type from a video decoder. The key-frame cycle could be mistaken for a pulse too."""


class Sensor(Protocol):
    errors: Counter[str]
    """Counts of the faults that the driver recovered from, by kind."""

    def read(self) -> Frame:
        """Waits for the next frame. Raises `SensorError` rather than wait for ever."""

    def close(self) -> None: ...


class Clock:
    """Monotonic time. Drivers are handed one, so that their deadlines can be tested without waiting."""

    def now_s(self) -> float:
        return time.monotonic()

    def sleep(self, duration_s: float) -> None:
        if duration_s <= 0:
            return
        if sys.platform == "win32":  # where `select` needs a socket
            time.sleep(duration_s)
        else:
            select.select([], [], [], duration_s)  # `time.sleep` fails under libfaketime


def open_failure(device: str, error: OSError, group: str) -> SensorError:
    """Says why a device node would not open. `group` is the one that owns such nodes."""
    if isinstance(error, FileNotFoundError):
        return SensorError(f"{device} does not exist; turn the bus on in config.txt, and reboot")
    if isinstance(error, PermissionError):
        return SensorError(f"{device} may not be opened; add this user to the group {group}")
    return SensorError(f"{device} cannot be used ({error.strerror}); check the bus in the configuration")
