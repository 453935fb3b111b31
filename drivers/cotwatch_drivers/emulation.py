"""What the emulators share: a clock that never waits, an I²C bus, and a scene to look at."""

import ctypes
import errno
import os
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any, Protocol

from numpy.typing import NDArray

from cotwatch_drivers.sensor import Clock

if TYPE_CHECKING:
    from smbus2 import i2c_msg

Frames = Iterable[tuple[float, NDArray[Any]]]
Film = Callable[[Callable[..., Frames]], Frames]
"""Given a renderer such as `sim.lepton_frames`, it returns the virtual infant's frames from now on."""

_READ_FLAG = 0x0001  # I2C_M_RD in Linux's i2c.h


class VirtualClock(Clock):
    """Time passes only by sleeping."""

    def __init__(self) -> None:
        self._now_s = 0.0

    def now_s(self) -> float:
        return self._now_s

    def sleep(self, duration_s: float) -> None:
        self._now_s += max(0.0, duration_s)


class Chip(Protocol):
    def write(self, data: bytes) -> None: ...

    def read(self, count: int) -> bytes: ...


class EmulatedBus:
    """Takes smbus2's own messages, as the kernel would, and hands their bytes to the chip addressed."""

    def __init__(self, chips: Mapping[int, Chip]) -> None:
        self._chips = chips

    def i2c_rdwr(self, *i2c_msgs: "i2c_msg") -> None:
        for message in i2c_msgs:
            chip = self._chips.get(message.addr)
            if chip is None:
                raise not_acknowledged()
            if message.flags & _READ_FLAG:
                ctypes.memmove(message.buf, chip.read(message.len), message.len)
            else:
                chip.write(bytes(message))

    def close(self) -> None:
        pass


def refusal(number: int) -> OSError:
    """The kernel's error with that errno."""
    return OSError(number, os.strerror(number))


def not_acknowledged() -> OSError:
    return refusal(errno.EREMOTEIO)


class Scene:
    """Timed frames, looked up at times that never go back. The last frame repeats for ever."""

    def __init__(self, frames: Frames) -> None:
        self._frames = iter(frames)
        self._current = next(self._frames)
        self._next = next(self._frames, None)

    def at(self, t: float) -> NDArray[Any]:
        """The nearest frame, so that jitter in the frames' times repeats none."""
        while self._next and self._next[0] - t <= t - self._current[0]:
            self._current, self._next = self._next, next(self._frames, None)
        return self._current[1]
