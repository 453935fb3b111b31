"""Turns a Lepton's VoSPI packets into whole images. Bytes in, images out: no I/O and no clock.

The format is that of FLIR's Lepton Engineering Datasheet, rev. 203: Raw14, with telemetry as a footer.
"""

import struct
from binascii import crc_hqx
from enum import IntEnum
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

PACKET_BYTES = 164  # an ID, a CRC and 80 words
NUMBERED_PACKET = 20  # on a Lepton 3, its ID also holds the segment's number
DISCARD = 0x0F  # in the low half of an ID's first byte
_PACKET = struct.Struct(">HH160s")
_NUMBER_BITS = 0x0FFF
_FIRST_DISCARD = DISCARD << 8
_IS_VIDEO = bytes(first & DISCARD != DISCARD for first in range(256))  # by an ID's first byte
_HEADER_CRCS = [crc_hqx((number << 16).to_bytes(4), 0) for number in range(_FIRST_DISCARD)]

# Words of telemetry row A. Values of 32 bits have their low word first.
REVISION_WORD, STATUS_WORD, COUNTER_WORD = 0, 3, 20
SHUTTER_SHIFT = 4
AGC_BIT = 1 << 12

IMAGE_DEADLINE_S = 4.0  # for a new one; a shutter event takes up to 3 s
# An image's packets come within 38 ms, and the next image's 114 ms after its first. A longer read may have
# stalled in one image and gone on in another, which no CRC would show.
_LONGEST_IMAGE_S = 0.1


class Layout(NamedTuple):
    shape: tuple[int, int]
    segments: int
    packets: int
    """In a segment, telemetry included."""
    segment_s: float


LEPTON_2 = Layout((60, 80), segments=1, packets=63, segment_s=0.038)
LEPTON_3 = Layout((120, 160), segments=4, packets=61, segment_s=0.0095)


class Shutter(IntEnum):
    """The state of the flat-field correction."""

    NEVER = 0
    IMMINENT = 1
    RUNNING = 2
    DONE = 3


# Early firmware numbers the states differently (periph/devices, lepton.go).
_LAST_EARLY_REVISION = 8
_EARLY_SHUTTER = (Shutter.NEVER, Shutter.RUNNING, Shutter.DONE, Shutter.DONE)


class Telemetry(NamedTuple):
    counter: int
    """The frame counter, which is the same in an image's repeats."""
    shutter: Shutter
    agc: bool

    @property
    def is_usable(self) -> bool:
        """AGC makes the values non-linear, and a closed shutter freezes them."""
        return not self.agc and self.shutter is not Shutter.RUNNING


def read_telemetry(words: NDArray[Any]) -> Telemetry:
    status = int(words[STATUS_WORD])
    state, early = status >> SHUTTER_SHIFT & 3, words[REVISION_WORD] <= _LAST_EARLY_REVISION
    return Telemetry(
        counter=int(words[COUNTER_WORD]) | int(words[COUNTER_WORD + 1]) << 16,
        shutter=_EARLY_SHUTTER[state] if early else Shutter(state),
        agc=bool(status & AGC_BIT),
    )


class Image(NamedTuple):
    pixels: NDArray[np.uint16]
    telemetry: Telemetry
    later_packets: int
    """The number of packets after the image in the same read, from which its time is worked out."""


class Parsed(NamedTuple):
    images: list[Image]
    fault: str | None = None
    """`crc`, `order` or `late`. The stream is out of step, and the rest of the data was left unread."""


class Parser:
    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self.reset()

    def reset(self) -> None:
        """Forgets all that is half read, and waits for a packet 0."""
        self._rest = b""
        self._in_step = False
        self._packets: list[bytes] = []
        self._segments: list[bytes] = []
        self._segment_number = 1
        self._began_s = 0.0

    def feed(self, t: float, data: bytes) -> Parsed:
        """Takes any number of bytes, which were read at time `t`."""
        data = self._rest + data
        whole = len(data) - len(data) % PACKET_BYTES
        self._rest = data[whole:]
        images: list[Image] = []
        fault = self._take(t, data[:whole], images)
        if fault:
            self.reset()
        return Parsed(images, fault)

    def _take(self, t: float, data: bytes, images: list[Image]) -> str | None:
        """The hot loop: a Lepton 3 sends 6,500 packets a second, so a normal one takes few branches."""
        packets, last = self._packets, self._layout.packets - 1
        # Most of a Lepton 2's packets are discards, so they are passed over outside the loop.
        for start in compress(range(0, len(data), PACKET_BYTES), data[::PACKET_BYTES].translate(_IS_VIDEO)):
            identity, sent_crc, payload = _PACKET.unpack_from(data, start)
            number = identity & _NUMBER_BITS
            if crc_hqx(payload, _HEADER_CRCS[number]) != sent_crc:
                return "crc"
            if number != len(packets):  # which also catches a dead bus: its zeros pass as packet 0
                if self._in_step:
                    return "order"
                continue
            packets.append(payload)
            if number == 0:
                self._in_step = True
                self._began_s = self._began_s if self._segments else t
            elif number == NUMBERED_PACKET and self._layout.segments > 1:
                self._segment_number = identity >> 12 & 7
            elif number == last:
                later_packets = (len(data) - start) // PACKET_BYTES - 1
                if fault := self._end_segment(t, later_packets, images):
                    return fault
        return None

    def _end_segment(self, t: float, later_packets: int, images: list[Image]) -> str | None:
        segment = b"".join(self._packets)
        self._packets.clear()
        if self._segment_number != len(self._segments) + 1:
            # Between images come segments numbered 0, and a stream may be joined in mid-image.
            return "order" if self._segments else None
        self._segments.append(segment)
        if len(self._segments) == self._layout.segments:
            segments, self._segments = self._segments, []
            if t - self._began_s > _LONGEST_IMAGE_S:
                return "late"
            images.append(self._image(b"".join(segments), later_packets))
        return None

    def _image(self, data: bytes, later_packets: int) -> Image:
        height, width = self._layout.shape
        words = np.frombuffer(data, ">u2")
        pixels = words[: height * width].astype(np.uint16).reshape(height, width)
        return Image(pixels, read_telemetry(words[height * width :]), later_packets)


def crc(number: int, payload: bytes) -> int:
    """CRC-16 of a packet, with the top four bits of its ID and its CRC field taken as zero."""
    return crc_hqx(payload, _HEADER_CRCS[number])
