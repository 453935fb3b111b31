"""A Lepton as its SPI bus shows it: packets, repeats, discards, telemetry and the loss of sync."""

import errno
import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from cotwatch_drivers.emulation import EmulatedBus, Frames, Scene, refusal
from cotwatch_drivers.lepton import cci, vospi
from cotwatch_drivers.lepton.cci import Setting
from cotwatch_drivers.lepton.control_emulator import EmulatedControl
from cotwatch_drivers.lepton.spi import DEFAULT_BUFFER_BYTES
from cotwatch_drivers.lepton.vospi import PACKET_BYTES, Layout
from cotwatch_drivers.sensor import Clock

_RESYNC_S = 0.185
_SENDINGS = 3  # of each image; on a Lepton 3 the second and third are marked invalid
_WORDS = 80
_DISCARD_PACKET = b"\x5f\xff" + bytes(PACKET_BYTES - 2)
_KERNEL_ALIGNMENT_BYTES = 128
_RAW_OFFSET = 22_300  # takes 30 °C in centikelvin to the 8000 counts of a part without TLinear
_LARGE_PARTS = ("500-0726", "500-0771", "500-0758", "500-1387")  # 160×120
_REVISION = 14  # of the telemetry, as in a real capture


class EmulatedLepton:
    """Acts as the SPI port. `bus` is the I²C bus with its control registers."""

    name = "the emulated SPI bus"

    def __init__(
        self, frames_ck: Frames, clock: Clock, part_number: str = "500-0763-01", speed_hz: int = 16_000_000
    ) -> None:
        self.control = EmulatedControl(part_number, clock)
        self.bus = EmulatedBus({cci.ADDRESS: self.control})
        self.buffer_bytes = DEFAULT_BUFFER_BYTES
        self.speed_hz = speed_hz
        self.clock_share = 1.0
        """The share of `speed_hz` at which the bus really runs: 0.4 on an idle Pi 4."""
        self.telemetry_revision = _REVISION
        self.strict = True
        """Whether a reader that falls behind loses sync. Otherwise the camera waits for it."""
        self.shutter_closed: Callable[[float], bool] = lambda t: False
        self.silent_shutter = False
        """Whether a closed shutter gives only discards, rather than a frozen image."""
        self.spoil: Callable[[bytes], bytes] = lambda segment: segment
        """May change each segment on its way out."""
        self._scene = Scene(frames_ck)
        self._clock = clock
        self._layout = vospi.LEPTON_3 if part_number.startswith(_LARGE_PARTS) else vospi.LEPTON_2
        self._read_s = -math.inf
        self._unsent = b""
        self._slot = 0  # the segment being sent, counted from time 0
        self._lost = False
        self._image: tuple[int, list[list[bytes]]] = (-1, [])

    def read(self, count: int) -> bytes:
        if math.ceil(count / _KERNEL_ALIGNMENT_BYTES) * _KERNEL_ALIGNMENT_BYTES > self.buffer_bytes:
            raise refusal(errno.EMSGSIZE)
        start_s, byte_s = self._clock.now_s(), 8 / (self.clock_share * self.speed_hz)
        if start_s - self._read_s > _RESYNC_S:
            self._unsent, self._slot, self._lost = b"", self._slot_at(start_s), False
        data = bytearray()
        while len(data) < count:
            slot = self._slot_at(start_s + len(data) * byte_s)
            self._lost |= self.strict and slot > self._slot + (not self._unsent)
            if not self._unsent and slot > self._slot:
                self._slot += 1
                self._unsent = self.spoil(self._segment(self._slot))
            self._unsent = self._unsent or _DISCARD_PACKET
            wanted = count - len(data)
            data += self._unsent[:wanted]
            self._unsent = self._unsent[wanted:]
        self._clock.sleep(start_s + count * byte_s - self._clock.now_s())
        self._read_s = self._clock.now_s()
        return bytes(data[1:] + b"\0" if self._lost else data)

    def close(self) -> None:
        pass

    def _slot_at(self, t: float) -> int:
        return math.floor(t / self._layout.segment_s)

    def _segment(self, slot: int) -> bytes:
        layout, t = self._layout, slot * self._layout.segment_s
        if t < self.control.booted_s or (self.silent_shutter and self.shutter_closed(t)):
            return b""
        number, place = divmod(slot, _SENDINGS * layout.segments)
        if number != self._image[0]:
            self._image = number, self._packets(t, _SENDINGS * number)
        sending, segment = divmod(place, layout.segments)
        return join(self._image[1][segment], segment + 1 if layout.segments > 1 and not sending else 0)

    def _packets(self, t: float, counter: int) -> list[list[bytes]]:
        switches, pixels = self.control.switches, self._scene.at(t)
        if switches[Setting.AGC]:
            pixels = (pixels - pixels.min()) * (255 / max(1, np.ptp(pixels)))
        elif not switches.get(Setting.TLINEAR):
            pixels = pixels - _RAW_OFFSET
        elif not switches[Setting.TLINEAR_CENTIKELVIN]:
            pixels = pixels // 10
        running, done = (1, 2) if self.telemetry_revision == 8 else (2, 3)
        shutter = running if self.shutter_closed(t) else done
        status = shutter << vospi.SHUTTER_SHIFT | vospi.AGC_BIT * switches[Setting.AGC]
        rows = [pixels.ravel()]
        if switches[Setting.TELEMETRY]:
            words = telemetry(self._layout, counter, status, self.telemetry_revision)
            rows.insert(switches[Setting.TELEMETRY_IN_FOOTER], words)
        return packets(self._layout, np.concatenate(rows))


def telemetry(layout: Layout, counter: int, status: int, revision: int = _REVISION) -> NDArray[np.uint16]:
    words = np.zeros(layout.segments * layout.packets * _WORDS - math.prod(layout.shape), np.uint16)
    words[vospi.REVISION_WORD] = revision
    words[vospi.STATUS_WORD] = status
    words[vospi.COUNTER_WORD : vospi.COUNTER_WORD + 2] = counter & 0xFFFF, counter >> 16 & 0xFFFF
    return words


def packets(layout: Layout, words: NDArray[np.uint16]) -> list[list[bytes]]:
    """Each segment's packets."""
    return [
        [
            number.to_bytes(2) + vospi.crc(number, payload).to_bytes(2) + payload
            for number, payload in enumerate(row.tobytes() for row in segment)
        ]
        for segment in words.astype(">u2").reshape(layout.segments, -1, _WORDS)
    ]


def join(segment: list[bytes], number: int) -> bytes:
    """A segment as it is sent, with its number in place."""
    data = bytearray(b"".join(segment))
    data[vospi.NUMBERED_PACKET * PACKET_BYTES] |= number << 4
    return bytes(data)
