"""Streams a video through FFmpeg, scaled down as it is decoded."""

import math
from collections.abc import Iterator
from pathlib import Path

import av
import numpy as np
from av.container import InputContainer
from av.video.reformatter import VideoReformatter
from av.video.stream import VideoStream

from cotwatch.errors import FileError
from cotwatch.importers.frames import FileFrame
from cotwatch.importers.limits import LARGEST_FRAME_PIXELS
from cotwatch.schema.inputs import PictureType

# The core averages down to about 80×60. Leaving it the last step keeps more than 8 bits of precision.
_MOST_PIXELS = 160 * 160
_SIZE_CAP = {"max_pixels": str(LARGEST_FRAME_PIXELS)}  # opening a file already decodes a frame
_MISSING_END_S = 1.0  # a file whose frames stop this long before its stated end was cut off
# By FFmpeg's AVPictureType. The last four are variants that a few codecs have.
_PICTURE_TYPES: dict[int, PictureType] = {1: "I", 2: "P", 3: "B", 4: "P", 5: "I", 6: "P", 7: "B"}


def read_video(
    path: Path, frames_per_s: float | None, most_pixels: int = _MOST_PIXELS
) -> Iterator[FileFrame]:
    try:
        # A file object, so that FFmpeg takes no name for a URL, and no playlist leads it to one.
        with (
            path.open("rb") as file,
            av.open(file, "r", options=_SIZE_CAP, container_options={"protocol_whitelist": "none"}) as video,
        ):
            if not video.streams.video:
                raise FileError(path, "holds no video")
            yield from _decode(path, video, video.streams.video[0], frames_per_s, most_pixels)
    except av.FFmpegError as error:
        raise FileError(path, f"is truncated, damaged or not a video ({error.strerror})") from error
    except OSError as error:
        raise FileError(path, error) from error


def _decode(
    path: Path, video: InputContainer, stream: VideoStream, frames_per_s: float | None, most_pixels: int
) -> Iterator[FileFrame]:
    if stream.codec_context is None:
        raise FileError(path, "is of a kind of video that FFmpeg cannot decode")
    if stream.width * stream.height > LARGEST_FRAME_PIXELS:
        raise FileError(path, f"frames of {stream.width}×{stream.height} are larger than 8K; scale them down")
    stream.codec_context.options = dict(_SIZE_CAP)
    stream.codec_context.thread_count = 1  # more cost CPU, and the monitor could not keep up with them
    file_bytes = path.stat().st_size
    scaler, converter = VideoReformatter(), VideoReformatter()
    size: tuple[int, int] | None = None
    count, t, progress = 0, 0.0, 0.0
    for packet in video.demux(stream):
        if packet.is_corrupt:
            raise FileError(path, f"is truncated or damaged after {t:.1f} s")
        progress = max(progress, (packet.pos or 0) / file_bytes)
        for frame in packet.decode():
            if frame.pts is not None and frame.time is not None:
                t = frame.time
            elif frames_per_s:
                t = count / frames_per_s
            else:
                raise FileError(path, "its frames have no times; give --fps")
            if size is None:
                factor = math.ceil(math.sqrt(frame.width * frame.height / most_pixels))
                size = max(1, frame.width // factor), max(1, frame.height // factor)
                turns = round(frame.rotation / 90)  # phones store rotation as metadata
            count += 1
            # In two steps, since FFmpeg's way straight to packed RGB is slower. But where nothing is scaled,
            # its way to planar RGB leaves the columns past a multiple of 16 unwritten.
            form = "rgb24" if size == (frame.width, frame.height) else "gbrp"
            small = scaler.reformat(frame, *size, form, interpolation="AREA", threads=1)
            pixels = converter.reformat(small, format="rgb24", threads=1).to_ndarray()
            upright = np.rot90(pixels, turns) if turns else pixels
            yield FileFrame(t, upright, progress, _PICTURE_TYPES.get(frame.pict_type))
    stated_s = _stated_end_s(video, stream)
    last_frame_s = t / count if count else 0.0
    if stated_s is not None and t + 2 * last_frame_s + _MISSING_END_S < stated_s and count != stream.frames:
        raise FileError(path, f"is truncated: its frames end at {t:.1f} s of {stated_s:.1f} s")


def _stated_end_s(video: InputContainer, stream: VideoStream) -> float | None:
    if stream.duration and stream.time_base:
        return float(((stream.start_time or 0) + stream.duration) * stream.time_base)
    if video.duration and len(video.streams) == 1:  # sound may outlast the picture
        return video.duration / av.time_base
    return None
