"""Streams a video through FFmpeg, scaled down as it is decoded."""

import io
import itertools
import logging
import math
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import av
import numpy as np
from av.container import InputContainer
from av.video.stream import VideoStream

from cotwatch.errors import FileError
from cotwatch.importers.frames import FileFrame
from cotwatch.importers.limits import LARGEST_FRAME_PIXELS
from cotwatch.printable import printable
from cotwatch_drivers.video.damage import DamageFilter
from cotwatch_drivers.video.scaling import PICTURE_TYPES, Scaler, Size, has_fine_levels

_log = logging.getLogger(__name__)

# The core averages down to about 80×60. Leaving it the last step keeps more than 8 bits of precision.
_MOST_PIXELS = 160 * 160
_SIZE_CAP = {"max_pixels": str(LARGEST_FRAME_PIXELS)}  # opening a file already decodes a frame
_MISSING_END_S = 1.0  # a file whose frames stop this long before its stated end was cut off
# Pictures in a row, as is every format named `*_pipe`. FFmpeg makes up 25 frames a second for them.
_UNTIMED_FORMATS = ("mjpeg", "mjpeg_2000", "mpjpeg")
_LONGEST_BOUNDARY_BYTES = 80  # RFC 2046, with its dashes and line ends
_TS_CLOCK_TURN_S = 2**33 / 90_000  # FFmpeg adds this to a clock that has gone far back
_PROBED_BYTES = 5_000_000  # FFmpeg's own default
_PART_FRAMES = 20


def read_video(
    path: Path, frames_per_s: float | None, most_pixels: int = _MOST_PIXELS, *, thermal: bool = False
) -> Iterator[FileFrame]:
    """Frames are RGB, but a `thermal` video of over 8 bits gives uint16."""
    try:
        # A file object, so that FFmpeg takes no name for a URL, and no playlist leads it to one.
        with (
            path.open("rb") as file,
            av.open(file, "r", options=_SIZE_CAP, container_options={"protocol_whitelist": "none"}) as video,
        ):
            scaler = Scaler()
            size: Size | None = None
            for t, frame, progress in _timed(path, video, _stream(path, video), frames_per_s):
                if size is None:
                    factor = math.ceil(math.sqrt(frame.width * frame.height / most_pixels))
                    size = max(1, frame.width // factor), max(1, frame.height // factor)
                    turns = round(frame.rotation / 90)  # phones store rotation as metadata
                    convert = scaler.grey_16 if thermal and has_fine_levels(frame) else scaler.rgb
                    if not thermal and frame.format.name.startswith("gray16"):
                        _log.warning(
                            "%s: its 16 bits are cut to 8; if it is thermal, give it as --lepton",
                            printable(str(path)),
                        )
                pixels = convert(frame, size)
                upright = np.rot90(pixels, turns) if turns else pixels
                yield FileFrame(t, upright, progress, PICTURE_TYPES.get(frame.pict_type))
    except av.FFmpegError as error:
        raise FileError(path, f"is truncated, damaged or not a video ({error.strerror})") from error
    except OSError as error:
        raise FileError(path, error) from error


def _stream(path: Path, video: InputContainer) -> VideoStream:
    if not video.streams.video:
        raise FileError(path, "holds no video")
    stream = video.streams.video[0]
    if stream.codec_context is None:
        raise FileError(path, "is of a kind of video that FFmpeg cannot decode")
    if stream.width * stream.height > LARGEST_FRAME_PIXELS:
        raise FileError(path, f"frames of {stream.width}×{stream.height} are larger than 8K; scale them down")
    stream.codec_context.options = dict(_SIZE_CAP)
    stream.codec_context.thread_count = 1  # more cost CPU, and the monitor could not keep up with them
    return stream


def _timed(
    path: Path, video: InputContainer, stream: VideoStream, frames_per_s: float | None
) -> Iterator[tuple[float, av.VideoFrame, float]]:
    """Each frame between its time and the share of the file that has been read."""
    form = video.format.name
    has_times = form not in _UNTIMED_FORMATS and not form.endswith("_pipe")
    parts = _TransportStream(path, stream) if form == "mpegts" else None
    file_bytes, damage = path.stat().st_size, DamageFilter()
    count, t, progress = 0, 0.0, 0.0
    for packet in parts.packets(video) if parts else video.demux(stream):
        if packet.is_corrupt and not parts:
            raise FileError(path, f"is truncated or damaged after {t:.1f} s")
        progress = max(progress, (packet.pos or 0) / file_bytes)
        for frame in damage.decode(packet) if parts else filter(damage.passes, packet.decode()):
            if has_times and frame.pts is not None and frame.time is not None:
                t = parts.continued(frame.time) if parts else frame.time
            elif frames_per_s:
                t = (count + damage.left_out) / frames_per_s
            else:
                raise FileError(path, "its frames have no times; give --fps")
            count += 1
            yield t, frame, progress
        if form == "mpjpeg" and file_bytes - (packet.pos or 0) - packet.size <= _LONGEST_BOUNDARY_BYTES:
            break  # FFmpeg takes the closing boundary of what came over HTTP for damage
    if damage.left_out:
        _log.warning("%s: %d damaged frames were left out", printable(str(path)), damage.left_out)
    if parts:
        parts.warn()
    elif has_times and (stated_s := _stated_end_s(video, stream)) is not None:
        last_frame_s = t / count if count else 0.0
        if t + 2 * last_frame_s + _MISSING_END_S < stated_s and count != stream.frames:
            raise FileError(path, f"is truncated or damaged: its frames end at {t:.1f} s of {stated_s:.1f} s")


class _TransportStream:
    """MPEG-TS is made to be joined. At a join, a sound packet is marked corrupt, and time may go back."""

    def __init__(self, path: Path, stream: VideoStream) -> None:
        self._path, self._stream = path, stream
        self._latest_s: float | None = None
        self._offset_s = self._step_s = 0.0
        self._restarts = 0

    def packets(self, video: InputContainer) -> Iterator["av.Packet[VideoStream]"]:
        """Refuses a part whose video is on another track, which FFmpeg would pass over in silence."""
        position, stamp_s = 0, None
        # Once it has flushed the tracks that it knows, PyAV trips over any that began in mid-file.
        with suppress(IndexError):
            for packet in video.demux(self._stream):
                if packet.pos is not None and packet.dts is not None:
                    last_s, stamp_s = stamp_s, float(packet.dts * packet.time_base)
                    if last_s is None or not 0 < stamp_s - last_s <= _MISSING_END_S:
                        self._require_no_other_video(position, packet.pos)
                    position = packet.pos
                yield packet
        self._require_no_other_video(position, self._path.stat().st_size)

    def _require_no_other_video(self, start: int, end: int) -> None:
        """Between these bytes of the file."""
        with self._path.open("rb") as file:
            file.seek(start)
            stretch = io.BytesIO(file.read(min(max(end - start, 0), _PROBED_BYTES)))
        with suppress(av.FFmpegError, IndexError), av.open(stretch, "r", "mpegts", options=_SIZE_CAP) as part:
            others = [each for each in part.streams.video if each.id != self._stream.id]
            # A second view that runs beside this one has only a frame or two there.
            packets = part.demux(others) if others else ()
            if len({packet.dts for packet in itertools.islice(packets, _PART_FRAMES)}) == _PART_FRAMES:
                raise FileError(
                    self._path,
                    "joins parts whose video is on different tracks; replay them one by one",
                )

    def continued(self, stamp_s: float) -> float:
        """A part whose clock starts again follows the last one by a frame's time."""
        if self._latest_s is not None:
            step_s = stamp_s + self._offset_s - self._latest_s
            if 0 <= step_s < _TS_CLOCK_TURN_S / 2:
                self._step_s = step_s
            else:
                self._offset_s += self._step_s - step_s
                self._restarts += 1
        self._latest_s = stamp_s + self._offset_s
        return self._latest_s

    def warn(self) -> None:
        if self._restarts:
            name, count = printable(str(self._path)), self._restarts + 1
            _log.warning("%s: joins %d parts, which were taken to follow with no gap", name, count)


def _stated_end_s(video: InputContainer, stream: VideoStream) -> float | None:
    if stream.duration and stream.time_base:
        return float(((stream.start_time or 0) + stream.duration) * stream.time_base)
    if video.duration and len(video.streams) == 1:  # sound may outlast the picture
        return video.duration / av.time_base
    return None
