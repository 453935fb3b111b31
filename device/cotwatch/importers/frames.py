"""What every reader yields, and the checks that all of them share."""

import math
import stat
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from numpy.typing import NDArray

from cotwatch.errors import FileError
from cotwatch.files import warn
from cotwatch.importers.limits import LONGEST_GAP_S, MOST_FRAMES_PER_S
from cotwatch.schema.inputs import PictureType

_BATCH_FRAMES, _BATCH_BYTES = 60, 2_000_000
_MOST_REPEATED_SHARE = 0.02  # a coarse clock repeats a time now and then


class FileFrame(NamedTuple):
    t: float
    pixels: NDArray[Any]
    progress: float
    """How much of the file has been read, from 0 to 1."""
    picture_type: PictureType | None = None


def require_content(path: Path) -> None:
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            raise FileError(path, "is a folder or a device, not a file")
        path.open("rb").close()
    except OSError as error:
        raise FileError(path, error) from error
    if not status.st_size:
        raise FileError(path, "the file is empty")


def in_batches(frames: Iterator[FileFrame]) -> Iterator[FileFrame]:
    """Reads ahead, since a decoder and the monitor that alternate on each frame thrash the CPU's cache."""
    batch: list[FileFrame] = []
    try:
        for frame in frames:
            batch.append(frame)
            if len(batch) >= min(_BATCH_FRAMES, _BATCH_BYTES / frame.pixels.nbytes):
                yield from batch
                batch = []
    except FileError:
        yield from batch
        raise
    yield from batch


def in_order(path: Path, frames: Iterator[FileFrame]) -> Iterator[FileFrame]:
    """Passes frames on, and refuses times that cannot be right."""
    latest_s, number, repeats = None, 0, 0
    second_s, in_second = -math.inf, 0
    for number, frame in enumerate(frames, start=1):
        step_s = 0.0 if latest_s is None else frame.t - latest_s
        if not math.isfinite(frame.t):
            raise FileError(path, f"frame {number} has no valid time")
        if step_s < 0:
            raise FileError(
                path, f"time goes back by {-step_s:g} s at frame {number}; sort or split the file"
            )
        if step_s > LONGEST_GAP_S:
            raise FileError(path, f"time jumps by {step_s:g} s at frame {number}; times must be in seconds")
        second_s, in_second = (second_s, in_second + 1) if frame.t < second_s + 1 else (frame.t, 1)
        if in_second > MOST_FRAMES_PER_S:
            raise FileError(
                path, f"has over {MOST_FRAMES_PER_S} frames in one second; times must be in seconds"
            )
        repeats += frame.t == latest_s
        latest_s = frame.t
        yield frame
    if latest_s is None:
        raise FileError(path, "holds no frames")
    if repeats and repeats == number - 1:
        raise FileError(path, "all its frames have the same time")
    if repeats > _MOST_REPEATED_SHARE * number:
        warn(path, f"time stands still for {repeats} of {number} frames, which were left out")
