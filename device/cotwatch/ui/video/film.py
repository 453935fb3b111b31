"""Encodes the frames as H.264 in MP4, which browsers, phones and slides play."""

from collections.abc import Iterable
from pathlib import Path

import av
import numpy as np

from cotwatch.errors import CotwatchError, FileError, InputError
from cotwatch.files import replacing
from cotwatch.ui.video.frame import HEIGHT_PX, WIDTH_PX, Painter
from cotwatch.ui.video.moments import FRAMES_PER_S, Moment


def write_film(moments: Iterable[Moment], path: Path) -> float:
    """Returns its length in seconds."""
    painter, count = Painter(), 0
    try:
        with replacing(path) as file, av.open(file, "w", "mp4") as video:
            stream = video.add_stream("h264", FRAMES_PER_S, options={"preset": "veryfast"})
            stream.width, stream.height, stream.pix_fmt = WIDTH_PX, HEIGHT_PX, "yuv420p"
            for moment in moments:
                video.mux(
                    stream.encode(av.VideoFrame.from_ndarray(np.asarray(painter.paint(moment)), "rgb24"))
                )
                count += 1
            if not count:
                raise InputError("the recording holds nothing to show")
            video.mux(stream.encode())
    except av.FFmpegError as error:
        if isinstance(error.__context__, OSError):  # a write failed, and then so did the closing
            raise FileError(path, error.__context__) from error
        raise CotwatchError(f"{path}: the video cannot be encoded ({error.strerror})") from error
    return count / FRAMES_PER_S
