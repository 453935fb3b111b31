"""An SPI bus, through Linux's spidev."""

import fcntl
import os
import struct
from pathlib import Path
from typing import Protocol

from cotwatch_drivers.sensor import SensorError, open_failure

BUFFER_SETTING = Path("/sys/module/spidev/parameters/bufsiz")
DEFAULT_BUFFER_BYTES = 4096
INSTALLED_BUFFER_BYTES = 65536  # as tools/install sets it

# From Linux's spidev.h.
_WRITE_MODE, _WRITE_BITS, _WRITE_SPEED = 0x40016B01, 0x40016B03, 0x40046B04
_MODE = 3
_BITS = 8


class Port(Protocol):
    name: str
    speed_hz: int
    buffer_bytes: int
    """The most that one read may take, once the kernel has rounded it up."""

    def read(self, count: int) -> bytes: ...

    def close(self) -> None: ...


class Spidev:
    def __init__(self, name: str, speed_hz: int) -> None:
        self.name = name
        self.speed_hz = speed_hz
        self.buffer_bytes = buffer_bytes()
        try:
            self._file = Path(name).open("rb", buffering=0)  # noqa: SIM115 (kept until `close`)
            fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)  # two readers would each get half
            fcntl.ioctl(self._file, _WRITE_MODE, struct.pack("=B", _MODE))
            fcntl.ioctl(self._file, _WRITE_BITS, struct.pack("=B", _BITS))
            fcntl.ioctl(self._file, _WRITE_SPEED, struct.pack("=I", speed_hz))
        except BlockingIOError as error:
            raise SensorError(f"{name} is in use by another cotwatch; stop that one") from error
        except OSError as error:
            raise open_failure(name, error, "spi") from error

    def read(self, count: int) -> bytes:
        """One transfer. Chip select is released after it, and MOSI stays low."""
        return os.read(self._file.fileno(), count)

    def close(self) -> None:
        self._file.close()


def buffer_bytes() -> int:
    try:
        return int(BUFFER_SETTING.read_text())
    except (OSError, ValueError):
        return DEFAULT_BUFFER_BYTES
