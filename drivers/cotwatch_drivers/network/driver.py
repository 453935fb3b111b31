"""Reads a network camera's stream, and measures how it is coded."""

import errno
import itertools
from collections import Counter
from functools import partial
from typing import NamedTuple

import av
from av.container import InputContainer

from cotwatch_drivers.network.address import Address
from cotwatch_drivers.sensor import Clock, Frame, SensorError
from cotwatch_drivers.video.capture import Capture, decoded
from cotwatch_drivers.video.scaling import PICTURE_TYPES, Scaler, Size, fitted

_OPTIONS = {
    "rtsp_transport": "tcp",  # over UDP, lost packets smear the picture
    "allowed_media_types": "video",  # sound is never fetched
    "analyzeduration": "100000",  # µs; the decoder learns the rest from the stream
}
_OPENING_S = 5.0
_READ_S = 2.0  # FFmpeg gives up on a silent server after up to twice this
_DEADLINE_S = 4.0
_FIRST_DEADLINE_S = 15.0  # nothing can be decoded before a key frame, and some cameras send one in 10 s
_CHECK = "check its power and its network"


def connect(address: Address) -> InputContainer:
    try:
        container = av.open(
            address.with_login(),
            "r",
            "rtsp",
            container_options=_OPTIONS,
            metadata_errors="replace",
            timeout=(_OPENING_S, _READ_S),
        )
    except av.FFmpegError as error:
        raise _failure(address, error) from None  # its own text holds the password
    if not container.streams.video or container.streams.video[0].codec_context is None:
        container.close()
        raise SensorError(f"{address} sends no video that can be decoded; set it to H.264")
    return container


def _failure(address: Address, error: av.FFmpegError) -> SensorError:
    if isinstance(error, av.HTTPUnauthorizedError | av.HTTPForbiddenError):
        cause = (
            "refused the login; check the username and the password"
            if address.username or address.password_file
            else "wants a login; give a username and a password file"
        )
    elif isinstance(error, av.HTTPClientError):
        cause = f"has no such stream ({error.strerror}); check the address's path"
    elif isinstance(error, av.ExitError) or error.errno == errno.ETIMEDOUT:
        cause = f"does not answer; {_CHECK}"
    else:
        cause = f"cannot be read ({error.strerror}); check its address and power, and that its RTSP is on"
    return SensorError(f"{address} {cause}")


class NetworkCamera:
    """Frames are height × width × 3 uint8, in the order R, G, B. `size` bounds their width and height."""

    def __init__(self, address: Address, clock: Clock, size: Size) -> None:
        self.errors: Counter[str] = Counter()
        frames = decoded(connect(address), clock, self.errors, partial(_failure, address))
        self._capture = Capture(str(address), frames, clock, self.errors, _CHECK)
        self._scaler, self._size = Scaler(), size
        self._deadline_s = _FIRST_DEADLINE_S

    def read(self) -> Frame:
        t, frame = next(self._capture.within(self._deadline_s))
        self._deadline_s = _DEADLINE_S
        pixels = self._scaler.rgb(frame, fitted(frame, self._size))
        return Frame(t, pixels, picture_type=PICTURE_TYPES.get(frame.pict_type))

    def close(self) -> None:
        self._capture.close()


class Coding(NamedTuple):
    codec: str
    size: Size
    frames_per_s: float
    bits_per_s: float
    has_b_frames: bool


def measure_coding(address: Address, clock: Clock, seconds: float) -> Coding:
    """From a connection of its own, which decodes only as far as the first picture."""
    stamps_s, sizes, first = list[float](), list[int](), None
    deadline_s = clock.now_s() + _FIRST_DEADLINE_S + seconds
    with connect(address) as container:
        stream = container.streams.video[0]
        try:
            for packet in container.demux(stream):
                first = first or next(iter(packet.decode() if packet.is_keyframe or sizes else ()), None)
                if packet.pts is not None and (sizes or packet.is_keyframe):
                    stamps_s.append(float(packet.pts * packet.time_base))
                    sizes.append(packet.size)
                if first and stamps_s and (span_s := max(stamps_s) - stamps_s[0]) >= seconds:
                    return Coding(
                        stream.codec_context.name,
                        (first.width, first.height),
                        (len(sizes) - 1) / span_s,
                        8 * sum(sizes[:-1]) / span_s,
                        any(later < earlier for earlier, later in itertools.pairwise(stamps_s)),
                    )
                if clock.now_s() > deadline_s:
                    break
        except av.FFmpegError as error:
            raise _failure(address, error) from None
    raise SensorError(f"{address} sent too few frames to be measured; {_CHECK}")
