"""Turns decoded frames into small arrays."""

from typing import Any, Literal

import av
from av.video.reformatter import VideoReformatter
from numpy.typing import NDArray

Size = tuple[int, int]
"""Width and height."""

PICTURE_TYPES: dict[int, Literal["I", "P", "B"]] = {1: "I", 2: "P", 3: "B", 4: "P", 5: "I", 6: "P", 7: "B"}
"""By FFmpeg's AVPictureType. The last four are variants that a few codecs have."""


def fitted(frame: av.VideoFrame, most: Size) -> Size:
    """The largest size of the frame's shape within `most`, and no larger than its own.

    It then outlasts a change of the camera's resolution. A new size would cost the analysis its breath.
    """
    factor = max(1, frame.width / most[0], frame.height / most[1])
    return max(1, round(frame.width / factor)), max(1, round(frame.height / factor))


class Scaler:
    def __init__(self) -> None:
        self._scaler, self._converter = VideoReformatter(), VideoReformatter()

    def rgb(self, frame: av.VideoFrame, size: Size) -> NDArray[Any]:
        # In two steps, since FFmpeg's way straight to packed RGB is slower. But where nothing is scaled,
        # its way to planar RGB leaves the columns past a multiple of 16 unwritten.
        form = "rgb24" if size == (frame.width, frame.height) else "gbrp"
        small = self._scaler.reformat(frame, *size, form, interpolation="AREA", threads=1)
        return self._converter.reformat(small, format="rgb24", threads=1).to_ndarray()

    def grey_16(self, frame: av.VideoFrame, size: Size) -> NDArray[Any]:
        return self._scaler.reformat(frame, *size, "gray16le", interpolation="AREA", threads=1).to_ndarray()


def has_fine_levels(frame: av.VideoFrame) -> bool:
    """Whether it holds a sensor's own values. Colour of 10 or 12 bits is only a finer picture for the eye."""
    components = frame.format.components
    return components[0].bits > (8 if len(components) == 1 else 12)
