"""Reads a Pi camera. picamera2 can hang in any call, so use this in a process that can be killed."""

from collections import Counter
from typing import Any

from cotwatch_drivers.camera.exposure import ExposureLock, mean_colour
from cotwatch_drivers.sensor import Clock, Frame, SensorError

_RGB_IN_MEMORY = "BGR888"  # libcamera names formats by their little-endian words
_DEADLINE_S = 2.0
_FIRST_DEADLINE_S = 5.0
_OLDEST_FRAME_S = 5.0  # an older timestamp, or one from the future, is on some other clock
_NO_DENOISING = 0  # in every other mode a Pi 5 averages frames, and with them the pulse (denoise.cpp)
_MANUAL_FOCUS = 0  # autofocus could settle on the hood, and its hunting would pass for movement

FOCUS_M = 0.4
"""At 320 pixels across, Camera Module 3 is then sharp to about a pixel from 0.25 to 1 m."""


class Camera:
    """Frames are height × width × 3 uint8, in the order R, G, B."""

    def __init__(
        self,
        picamera: Any,
        clock: Clock,
        *,
        size: tuple[int, int],
        frames_per_s: float,
        mains_hz: int,
        focus_m: float = FOCUS_M,
        tuned: bool = True,
    ) -> None:
        """`picamera` is a `Picamera2`, and `size` bounds width and height. Untuned, no frame is steady."""
        self.errors: Counter[str] = Counter(() if tuned else ["untuned"])
        self._tuned = tuned
        self._camera = picamera
        self._clock = clock
        self._deadline_s = _FIRST_DEADLINE_S
        frame_us = round(1e6 / frames_per_s)
        controls = {
            "FrameDurationLimits": (frame_us, frame_us),
            "NoiseReductionMode": _NO_DENOISING,
            "AfMode": _MANUAL_FOCUS,
            "LensPosition": 1 / focus_m,
        }
        try:
            picamera.configure(
                picamera.create_video_configuration(
                    main={"size": _fit(picamera.sensor_resolution, size), "format": _RGB_IN_MEMORY},
                    # The sensor's mode follows the raw size, and its smallest modes crop the view.
                    raw={"size": tuple(side // 4 * 2 for side in picamera.sensor_resolution)},
                    controls=self._offered(controls),
                )
            )
            picamera.start()
        except RuntimeError as error:
            raise SensorError(f"the camera would not start ({error}); check its cable and size") from error
        self._lock = ExposureLock(mains_hz, frame_us, least_gain=picamera.camera_controls["AnalogueGain"][0])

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
        if controls := self._lock.update(t, metadata, mean_colour(pixels)):
            self._camera.set_controls(self._offered(controls))
            if self._lock.refusals:
                self.errors["exposure_unlocked"] = self._lock.refusals
        return Frame(t, pixels, self._lock.steady and self._tuned)

    def close(self) -> None:
        self._camera.cancel_all_and_flush()
        self._camera.close()

    def _offered(self, controls: dict[str, Any]) -> dict[str, Any]:
        """Setting a control that this camera lacks raises an error."""
        offered = self._camera.camera_controls
        return {name: value for name, value in controls.items() if name in offered}


def _fit(sensor: tuple[int, int], most: tuple[int, int]) -> tuple[int, ...]:
    """The largest even size with the sensor's shape. libcamera crops the view to any other shape."""
    scale = min(most[0] / sensor[0], most[1] / sensor[1])
    return tuple(2 * round(side * scale / 2) for side in sensor)
