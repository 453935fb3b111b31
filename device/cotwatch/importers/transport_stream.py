"""Follows one video through an MPEG-TS file, which may be several that were joined end to end.

At a join, an intact packet is marked corrupt, and time may go back.
"""

import io
import itertools
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import av
from av.container import InputContainer
from av.video.stream import VideoStream

from cotwatch.errors import FileError
from cotwatch.files import warn
from cotwatch.importers.limits import FFMPEG_LIMITS
from cotwatch_drivers.video.capture import ANY_METADATA

_CLOCK_TURN_S = 2**33 / 90_000  # FFmpeg adds this to a clock that has gone far back
_LONGEST_STEP_S = 1.0  # between packets; a longer one may be a join
_PROBED_BYTES = 5_000_000  # FFmpeg's own default
_PART_FRAMES = 20  # in a row on another track, which make it a part of its own


class TransportStream:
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
                    if last_s is None or not 0 < stamp_s - last_s <= _LONGEST_STEP_S:
                        self._require_no_other_video(position, packet.pos)
                    position = packet.pos
                yield packet
        self._require_no_other_video(position, self._path.stat().st_size)

    def _require_no_other_video(self, start: int, end: int) -> None:
        """Between these bytes of the file."""
        with self._path.open("rb") as file:
            file.seek(start)
            stretch = io.BytesIO(file.read(min(max(end - start, 0), _PROBED_BYTES)))
        with (
            suppress(av.FFmpegError, IndexError),
            av.open(stretch, "r", "mpegts", options=FFMPEG_LIMITS, **ANY_METADATA) as part,
        ):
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
            if 0 <= step_s < _CLOCK_TURN_S / 2:
                self._step_s = step_s
            else:
                self._offset_s += self._step_s - step_s
                self._restarts += 1
        self._latest_s = stamp_s + self._offset_s
        return self._latest_s

    def warn_of_joins(self) -> None:
        if self._restarts:
            warn(self._path, f"joins {self._restarts + 1} parts, which were taken to follow with no gap")
