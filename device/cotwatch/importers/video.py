"""Streams a video through FFmpeg, scaled down as it is decoded."""

import math
from collections.abc import Iterator
from pathlib import Path

import av
import numpy as np
from av.container import InputContainer
from av.video.stream import VideoStream

from cotwatch.errors import FileError
from cotwatch.files import warn
from cotwatch.importers.frames import FileFrame
from cotwatch.importers.limits import FFMPEG_LIMITS, LARGEST_FRAME_PIXELS
from cotwatch.importers.transport_stream import TransportStream
from cotwatch_drivers.video.capture import ANY_METADATA
from cotwatch_drivers.video.damage import DamageFilter
from cotwatch_drivers.video.scaling import PICTURE_TYPES, Scaler, Size, has_fine_levels

# The core averages down to about 80×60. Leaving it the last step keeps more than 8 bits of precision.
_MOST_PIXELS = 160 * 160
_MISSING_END_S = 1.0  # a file whose frames stop this long before its stated end was cut off
# Pictures in a row, as is every format named `*_pipe`. FFmpeg makes up 25 frames a second for them.
_UNTIMED_FORMATS = ("mjpeg", "mjpeg_2000", "mpjpeg")
_LONGEST_BOUNDARY_BYTES = 80  # RFC 2046, with its dashes and line ends


def read_video(
    path: Path, frames_per_s: float | None, most_pixels: int = _MOST_PIXELS, *, thermal: bool = False
) -> Iterator[FileFrame]:
    """Frames are RGB, but a `thermal` video of over 8 bits gives uint16."""
    try:
        # A file object, so that FFmpeg takes no name for a URL, and no playlist leads it to one.
        with (
            path.open("rb") as file,
            av.open(
                file,
                "r",
                options=FFMPEG_LIMITS,
                container_options={"protocol_whitelist": "none"},
                **ANY_METADATA,
            ) as video,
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
                        warn(path, "its 16 bits are cut to 8; if it is thermal, give it as --lepton")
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
    width, height = stream.codec_context.width, stream.codec_context.height
    if width * height > LARGEST_FRAME_PIXELS:
        raise FileError(path, f"frames of {width}×{height} are larger than 8K; scale them down")
    stream.codec_context.options = dict(FFMPEG_LIMITS)
    stream.codec_context.thread_count = 1  # more cost CPU, and the monitor could not keep up with them
    return stream


def _timed(
    path: Path, video: InputContainer, stream: VideoStream, frames_per_s: float | None
) -> Iterator[tuple[float, av.VideoFrame, float]]:
    """For each frame: its time, the frame, and the share of the file that has been read."""
    form = video.format.name
    has_times = form not in _UNTIMED_FORMATS and not form.endswith("_pipe")
    parts = TransportStream(path, stream) if form == "mpegts" else None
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
        warn(path, f"{damage.left_out} damaged frames were left out")
    if parts:
        parts.warn_of_joins()
    elif has_times and (stated_s := _stated_end_s(video, stream)) is not None:
        last_frame_s = t / count if count else 0.0
        if t + 2 * last_frame_s + _MISSING_END_S < stated_s and count != stream.frames:
            raise FileError(path, f"is truncated or damaged: its frames end at {t:.1f} s of {stated_s:.1f} s")


def _stated_end_s(video: InputContainer, stream: VideoStream) -> float | None:
    if stream.duration and stream.time_base:
        return float(((stream.start_time or 0) + stream.duration) * stream.time_base)
    if video.duration and len(video.streams) == 1:  # sound may outlast the picture
        return video.duration / av.time_base
    return None
