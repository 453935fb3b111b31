"""Takes frames to label from a recording."""

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from cotwatch.errors import FileError
from cotwatch.importers.frames import in_order, require_content
from cotwatch.importers.playlist import read
from cotwatch.importers.video import read_video
from cotwatch.recording.reader import RecordingReader
from cotwatch.schema.inputs import Reading
from cotwatch.schema.settings import SensorKind
from training.dataset import FRAMES
from training.images import Pixels, write_frame

_MOST_PIXELS = 1280 * 960  # the most that the box's camera gives
_Frames = Iterator[tuple[float, Pixels]]


def take_frames(recording: Path, infant: Path, every_s: float, sensor: str | None) -> int:
    """Returns how many it wrote. Each is named after the recording and its time in it."""
    count, due_s, start_s = 0, -math.inf, None
    for t, pixels in _frames(recording, sensor):
        start_s = t if start_s is None else start_s
        if t < due_s:
            continue
        if pixels.dtype != np.uint8 or min(pixels.shape[:2]) < 2:
            raise FileError(recording, "holds no 8-bit pictures of a camera")
        name = "-".join(filter(None, (recording.stem, sensor, f"{round(1000 * (t - start_s)):09}ms")))
        if (path := infant / FRAMES / f"{name}.png").exists():
            raise FileError(path, "exists, and may have been labelled; give the recording another name")
        write_frame(path, pixels.squeeze())
        count, due_s = count + 1, t + every_s
    if not count:
        raise FileError(recording, "holds no frames of its camera")
    return count


def _frames(recording: Path, sensor: str | None) -> _Frames:
    suffix = recording.suffix.lower()
    if suffix == ".mcap":
        return _recorded(recording, sensor)
    if sensor:
        raise FileError(recording, "has only one sensor; --sensor goes with an .mcap")
    if suffix == ".npz":
        frames = read(recording, SensorKind.CAMERA)
    else:  # not through `read`, which scales a video down further than anyone could label it
        require_content(recording)
        frames = in_order(recording, read_video(recording, None, _MOST_PIXELS))
    return ((frame.t, frame.pixels) for frame in frames)


def _recorded(recording: Path, sensor: str | None) -> _Frames:
    reader = RecordingReader(recording)
    cameras = [name for name, kind in reader.setup.kinds.items() if kind is SensorKind.CAMERA]
    if not cameras:
        raise FileError(recording, "holds no camera")
    if sensor not in cameras and (sensor or len(cameras) > 1):
        raise FileError(recording, f"--sensor must name one of its cameras: {', '.join(cameras)}")
    for item, _ in reader.inputs():
        if isinstance(item, Reading) and item.sensor == (sensor or cameras[0]):
            yield item.t, item.pixels
