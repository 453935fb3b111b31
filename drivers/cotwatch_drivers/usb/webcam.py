"""Reads a webcam: through V4L2 on Linux, with its controls locked, and elsewhere through FFmpeg alone."""

import math
import sys
from collections import Counter
from collections.abc import Sequence
from contextlib import ExitStack
from typing import Self

import av

from cotwatch_drivers.camera.exposure import mean_colour
from cotwatch_drivers.sensor import Clock, Frame, SensorError
from cotwatch_drivers.usb.exposure import GainWatch, WebcamLock
from cotwatch_drivers.v4l2.device import GREY_16, JPEG, REPLUG, USUAL_SIZE, Device, Mode
from cotwatch_drivers.video.capture import Capture, Decoded, decoded, open_camera
from cotwatch_drivers.video.scaling import Scaler, Size, fitted

DEMUXER = {"darwin": "avfoundation", "win32": "dshow"}.get(sys.platform, "v4l2")

_DEADLINE_S = 3.0
_FIRST_DEADLINE_S = 8.0
_ENOUGH_FRAMES_PER_S = 10  # for the fastest pulse
# macOS wants an exact rate, and this is the one that webcams have in common.
_COMMON_MODE = {"video_size": "{}x{}".format(*USUAL_SIZE), "framerate": "30"}


def best_mode(modes: Sequence[Mode], size: Size, frames_per_s: float) -> Mode | None:
    """Fast enough, then uncompressed, in colour, and near the usual size, which is averaged down."""
    wanted_pixels = max(math.prod(size), math.prod(USUAL_SIZE))
    return min(
        (mode for mode in modes if mode.format != GREY_16),
        key=lambda mode: (
            max(_ENOUGH_FRAMES_PER_S - mode.frames_per_s, 0),
            mode.format == "GREY",
            mode.format == JPEG,
            abs(math.log(mode.width * mode.height / wanted_pixels)),
            abs(mode.frames_per_s - frames_per_s),
        ),
        default=None,
    )


class Webcam:
    """Frames are height × width × 3 uint8, in the order R, G, B. `size` bounds their width and height."""

    def __init__(self, name: str, frames: Decoded, clock: Clock, errors: Counter[str], size: Size) -> None:
        self.errors = errors
        self._size = size
        self._capture = Capture(name, frames, clock, errors, REPLUG)
        self._scaler, self._gain = Scaler(), GainWatch()
        self._lock: WebcamLock | None = None
        self._deadline_s = _FIRST_DEADLINE_S
        self._exit = ExitStack()

    @classmethod
    def on_v4l2(cls, device: Device, clock: Clock, *, size: Size, frames_per_s: float, mains_hz: int) -> Self:
        with ExitStack() as stack:
            stack.callback(device.close)
            mode, errors = best_mode(device.modes(), size, frames_per_s), Counter[str]()
            if mode is None:
                raise SensorError(f"{device.name} offers no picture; see what `cotwatch live` lists")
            # The stream comes first: if another program has it, the controls are not ours to change.
            webcam = cls(device.name, device.port.stream(mode, clock, errors), clock, errors, size)
            webcam._lock = WebcamLock(device, float(mode.frames_per_s), mains_hz, errors)
            stack.callback(webcam._lock.release)
            webcam._exit = stack.pop_all()
        return webcam

    @classmethod
    def unlocked(cls, name: str, clock: Clock, *, size: Size) -> Self:
        """On macOS and Windows. `name` is one that FFmpeg lists."""

        def explain(error: av.FFmpegError) -> SensorError:
            return SensorError(
                f"camera {name} cannot be read ({error.strerror}); "
                "close other programs that use it, and allow the terminal a camera in the privacy settings"
            )

        try:
            container = open_camera(f"video={name}" if DEMUXER == "dshow" else name, DEMUXER, _COMMON_MODE)
        except av.FFmpegError as error:
            raise explain(error) from error
        errors = Counter[str]()
        return cls(f"camera {name}", decoded(container, clock, errors, explain), clock, errors, size)

    def read(self) -> Frame:
        t, frame = next(self._capture.within(self._deadline_s))
        self._deadline_s = _DEADLINE_S
        pixels = self._scaler.rgb(frame, fitted(frame, self._size))
        settled = self._lock is None or self._lock.update(t, mean_colour(pixels))
        return Frame(t, pixels, self._gain.is_steady(t, pixels) and settled)

    def close(self) -> None:
        with self._exit:
            self._capture.close()
