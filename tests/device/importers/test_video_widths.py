"""FFmpeg converts colours in runs of 8 or 16 pixels, and some of its ways leave out the rest of a row."""

import av
import numpy as np
import pytest

from cotwatch.schema.settings import SensorKind
from evaluation import real


@pytest.mark.parametrize("width", [192, 194, 198, 200, 204, 206, 1000, 1310])
def test_every_column_is_decoded(tmp_path, width):
    with av.open(path := tmp_path / "grey.mp4", "w") as video:
        height = width // 4 * 2
        stream = video.add_stream("libx264", 10, width=width, height=height)
        frame = av.VideoFrame.from_ndarray(np.full((height, width, 3), 130, np.uint8), "rgb24")
        for each in (frame, None):
            video.mux(stream.encode(each))
    ((_, pixels),) = real.frames_of(path, SensorKind.CAMERA)
    assert np.abs(pixels.astype(int) - 130).max() <= 4
