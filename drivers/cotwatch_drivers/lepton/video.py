"""Reads a Lepton's video from its SPI bus, and keeps in sync with it."""

import errno
import statistics
from collections import Counter, deque
from typing import Protocol

from cotwatch_drivers.lepton.spi import Port
from cotwatch_drivers.lepton.vospi import DISCARD, PACKET_BYTES, Layout, Parser
from cotwatch_drivers.sensor import Clock, Frame, SensorError

RESYNC_S = 0.2  # the camera starts afresh after 185 ms of an idle bus
_QUIET_S = 1.0  # discards for longer are a shutter event or a lost sync, and a resync harms neither
_ALIGNMENT_BYTES = 128  # the kernel rounds a transfer up to this before it checks its size
# Reads are long, since a wake-up costs more CPU than skipping discard packets. But the bus is idle while a
# read is parsed, and a Lepton 3 allows only 4 ms for that.
_READ_S = 0.02
_POLL_SEGMENTS = 0.15  # in segment periods: the wait after an empty short read; a segment must still fit
_SPEED_MARGIN = 1.25  # over the clock that carries a segment in its period, for the pauses between reads
_TIMED_READS = 8  # a slow read shows as a fault within a few more


class Video(Protocol):
    name: str
    telemetry: bool
    """Whether it reads a telemetry footer."""

    def start(self, layout: Layout) -> None: ...

    def capture(self, deadline_s: float, errors: Counter[str]) -> Frame | None:
        """The next new image, or None if there is none by the deadline."""

    def speed_problem(self) -> str | None:
        """The cause and remedy, if the latest reads were too slow for this camera."""

    def close(self) -> None: ...


class Vospi:
    telemetry = True

    def __init__(self, port: Port, clock: Clock) -> None:
        self.name = port.name
        self._port = port
        self._clock = clock
        self._most_packets = port.buffer_bytes // _ALIGNMENT_BYTES * _ALIGNMENT_BYTES // PACKET_BYTES
        self._packet_s = 8 * PACKET_BYTES / port.speed_hz
        self._counter: int | None = None
        self._reads_s: deque[float] = deque(maxlen=_TIMED_READS)
        self._heard_s = clock.now_s()
        if not self._most_packets:
            raise self._buffer_too_small()

    def start(self, layout: Layout) -> None:
        self._parser = Parser(layout)
        self._packets = min(int(max(layout.segment_s, _READ_S) / self._packet_s), self._most_packets)
        self._poll_s = _POLL_SEGMENTS * layout.segment_s if self._packets < layout.packets else 0.0
        self._read_bits = 8 * PACKET_BYTES * self._packets
        self._needed_hz = _SPEED_MARGIN * 8 * PACKET_BYTES * layout.packets / layout.segment_s
        self._resync()

    def capture(self, deadline_s: float, errors: Counter[str]) -> Frame | None:
        while self._clock.now_s() < deadline_s:
            began_s = self._clock.now_s()
            data = self._read(self._packets)
            now_s = self._clock.now_s()
            self._reads_s.append(now_s - began_s)
            images, fault = self._parser.feed(now_s, data)
            if fault or now_s - self._heard_s > _QUIET_S:
                slow = fault and self._too_slow(max(self._reads_s))
                errors["slow_spi" if slow else fault or "quiet"] += 1
                self._resync()
            elif self._poll_s and data[-PACKET_BYTES] & DISCARD == DISCARD:
                self._clock.sleep(self._poll_s)
            for image in images:
                self._heard_s = self._clock.now_s()
                if image.telemetry.counter != self._counter and image.telemetry.is_usable:
                    self._counter = image.telemetry.counter
                    return Frame(now_s - image.later_packets * self._packet_s, image.pixels)
        return None

    def speed_problem(self) -> str | None:
        # The kernel reports the clock that was asked for, so only timing shows the real one.
        if not (self._reads_s and self._too_slow(read_s := statistics.median(self._reads_s))):
            return None
        remedy = (
            "raise `spi_hz`"
            if self._port.speed_hz < self._needed_hz
            else "run tools/install, which holds the core clock steady, and reboot; "
            "then check the Pi's heat, power and load"
        )
        return (
            f"{self.name} runs at {self._read_bits / read_s / 1e6:.1f} MHz, "
            f"and this Lepton needs {self._needed_hz / 1e6:.1f}; {remedy}"
        )

    def close(self) -> None:
        self._port.close()

    def _too_slow(self, read_s: float) -> bool:
        return read_s * self._needed_hz > self._read_bits

    def _resync(self) -> None:
        self._clock.sleep(RESYNC_S)
        self._parser.reset()
        self._heard_s = self._clock.now_s()

    def _read(self, packets: int) -> bytes:
        try:
            return self._port.read(packets * PACKET_BYTES)
        except OSError as error:
            if error.errno == errno.EMSGSIZE:
                raise self._buffer_too_small() from error
            raise SensorError(f"{self.name} cannot be read ({error.strerror}); reboot the Pi") from error

    def _buffer_too_small(self) -> SensorError:
        return SensorError("spidev's buffer is too small; add spidev.bufsiz=65536 to cmdline.txt, and reboot")
