"""Takes frames through a real encoder and a file, and back through cotwatch's own reader."""

import tempfile
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

import av

from cotwatch.importers.frames import FileFrame
from cotwatch.importers.video import read_video
from evaluation.runs import Frames


class Encoding(NamedTuple):
    encoder: str
    """FFmpeg's name for it. All else is left at its defaults, B-frames included."""
    quality: int
    """The constant rate factor, or for MJPEG the quantiser. Lower is finer."""
    key_frame_s: float | None = None


def coded(frames: Frames, encoding: Encoding, frames_per_s: float) -> Iterator[FileFrame]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "clip.mkv"
        _write(path, frames, encoding, frames_per_s)
        yield from read_video(path, None)


def _write(path: Path, frames: Frames, encoding: Encoding, frames_per_s: float) -> None:
    quality = str(encoding.quality)
    options = {
        "libx264": {"crf": quality},
        "libx265": {"crf": quality, "x265-params": "log-level=none:pools=none:frame-threads=1"},
        "mjpeg": {"qmin": quality, "qmax": quality},
    }[encoding.encoder]
    if encoding.key_frame_s:
        options["g"] = str(round(encoding.key_frame_s * frames_per_s))
    with av.open(str(path), "w") as video:
        stream = video.add_stream(encoding.encoder, Fraction(frames_per_s).limit_denominator(1001), options)
        assert isinstance(stream, av.VideoStream)
        codec = stream.codec_context
        codec.pix_fmt = "yuvj420p" if encoding.encoder == "mjpeg" else "yuv420p"
        codec.thread_count = 1  # which makes the result repeatable
        for index, (_, pixels) in enumerate(frames):
            if not index:
                codec.height, codec.width = pixels.shape[:2]
            video.mux(stream.encode(av.VideoFrame.from_ndarray(pixels, "rgb24")))
        video.mux(stream.encode())
