"""Reads a Pi camera. picamera2 can hang in any call, so use this in a process that can be killed."""

import importlib
from collections import Counter
from typing import Any

from cotwatch_drivers.camera.exposure import ExposureLock
from cotwatch_drivers.sensor import Clock, Frame, SensorError

_RGB_IN_MEMORY = "BGR888"  # libcamera names formats by their little-endian words
_DEADLINE_S = 2.0
_FIRST_DEADLINE_S = 5.0
_OLDEST_FRAME_S = 5.0  # an older timestamp, or one from the future, is on some other clock
_COLOUR_STRIDE = 16


def open_picamera(number: int) -> Any:
    try:
        picamera2 = importlib.import_module("picamera2")
    except ImportError as error:
        raise SensorError(
            f"picamera2 cannot be loaded ({error}); install python3-picamera2 with apt, "
            "and use a virtual environment made with --system-site-packages"
        ) from error
    except ValueError as error:
        raise SensorError(
            f"picamera2 was built for another NumPy ({error}); uninstall numpy from the virtual environment, "
            "so that the system's is used"
        ) from error
    try:
        return picamera2.Picamera2(number)
    except (RuntimeError, IndexError) as error:
        raise SensorError(
            f"camera {number} is missing or busy ({error}); check its cable, and that nothing else uses it"
        ) from error


class Camera:
    """Frames are height × width × 3 uint8, in the order R, G, B."""

    def __init__(
        self, picamera: Any, clock: Clock, *, size: tuple[int, int], frames_per_s: float, mains_hz: int
    ) -> None:
        """`picamera` is a `Picamera2`, and `size` is width and height."""
        self.errors: Counter[str] = Counter()
        self._camera = picamera
        self._clock = clock
        self._lock = ExposureLock(mains_hz)
        self._deadline_s = _FIRST_DEADLINE_S
        frame_us = round(1e6 / frames_per_s)
        try:
            picamera.configure(
                picamera.create_video_configuration(
                    main={"size": size, "format": _RGB_IN_MEMORY},
                    # The sensor's mode follows the raw size, and its smallest modes crop the view.
                    raw={"size": tuple(side // 4 * 2 for side in picamera.sensor_resolution)},
                    controls={"FrameDurationLimits": (frame_us, frame_us)},
                )
            )
            picamera.start()
        except RuntimeError as error:
            raise SensorError(f"the camera would not start ({error}); check its cable and size") from error

    def read(self) -> Frame:
        try:
            request = self._camera.capture_request(wait=self._deadline_s)
        except TimeoutError as error:
            raise SensorError(
                f"no frame for {self._deadline_s:g} s; check the camera's cable and power"
            ) from error
        try:
            pixels, metadata = request.make_array("main"), request.get_metadata()
        finally:
            request.release()
        self._deadline_s = _DEADLINE_S
        t, now_s = metadata["SensorTimestamp"] / 1e9, self._clock.now_s()
        if not now_s - _OLDEST_FRAME_S <= t <= now_s:
            self.errors["timestamp"] += 1
            t = now_s
        colour = pixels[::_COLOUR_STRIDE, ::_COLOUR_STRIDE].mean(axis=(0, 1))
        if controls := self._lock.update(t, metadata, colour):
            offered = self._camera.camera_controls  # setting any other control raises an error
            self._camera.set_controls({name: value for name, value in controls.items() if name in offered})
            if self._lock.refusals:
                self.errors["exposure_unlocked"] = self._lock.refusals
        return Frame(t, pixels, self._lock.steady)

    def close(self) -> None:
        self._camera.cancel_all_and_flush()
        self._camera.close()
