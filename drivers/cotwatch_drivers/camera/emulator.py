"""A stand-in for a `picamera2.Picamera2` on a Pi 5: its signatures (0.3.38), automatic controls and faults.

What adapts, and when, is from libcamera's source. How strongly it does is assumed.
"""

import math
from collections import deque
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cotwatch_drivers.emulation import Frames, Scene
from cotwatch_drivers.sensor import Clock

_CHANNELS_IN_MEMORY = {"BGR888": [0, 1, 2], "RGB888": [2, 1, 0], "XBGR8888": [0, 1, 2, 0]}
_CONTROL_DELAY_FRAMES = 4
_NEUTRAL_US = 12_000  # with this exposure and a gain of 1, the scene comes out as it was given
_LINE_US = 19  # exposures come in whole lines
_BLANKING_US = 600  # of each frame, in which the sensor cannot expose
_LEAST_GAIN, _MOST_GAIN = 1.0, 16.0
_HUNTING = 0.01  # automatic controls never quite rest
_SENSOR_SCALE = 8  # the sensor's pixels across one of the scene's
_DENOISER_WEIGHT = 0.05  # of the newest frame
_MOST_STRETCH = 1.03  # of the gamma curve, towards a full range
_SHADING_FRAMES, _MOST_SHADING = 12, 1.05
_BAYER, _MONO = 0, 5  # values of ColorFilterArrangement


class EmulatedRequest:
    def __init__(
        self, pixels: NDArray[np.uint8], metadata: dict[str, Any], release: Callable[[], None]
    ) -> None:
        self._streams = {"main": pixels}
        self._metadata = metadata
        self.release = release

    def make_array(self, name: str) -> NDArray[np.uint8]:
        return self._streams[name]

    def get_metadata(self) -> dict[str, Any]:
        return self._metadata


class EmulatedPicamera:
    def __init__(
        self, frames_rgb: Frames, clock: Clock, *, mono: bool = False, model: str = "imx219"
    ) -> None:
        """The frames are the sensor's whole view. The model `imx708`, Camera Module 3, can move its lens."""
        self.light: Callable[[float], float] = lambda t: 1.0
        """The room's brightness at each time."""
        self.streams: Callable[[float], bool] = lambda t: True
        self.obeys = True
        """Whether a fixed gain takes effect. If not, it is accepted and ignored."""
        self.hangs_on_stop = False
        self.adapts_gamma = self.adapts_shading = False
        """Whether the tuning leaves these on. No control stops them."""
        names = ["ExposureTime", "FrameDurationLimits", "NoiseReductionMode"]
        names += [] if mono else ["AwbEnable", "ColourGains"]
        names += ["AfMode", "LensPosition"] if model.startswith("imx708") else []
        self.camera_controls = dict.fromkeys(names, (0.0, 0.0, 0.0))  # the least, the most and the default
        self.camera_controls["AnalogueGain"] = (_LEAST_GAIN, _MOST_GAIN, _LEAST_GAIN)
        self.camera_properties = {"Model": model, "ColorFilterArrangement": _MONO if mono else _BAYER}
        self._scene = Scene(frames_rgb)
        height, width = self._scene.at(-math.inf).shape[:2]
        self.sensor_resolution = (_SENSOR_SCALE * width, _SENSOR_SCALE * height)
        self._clock = clock
        self._mono = mono
        self._config: dict[str, Any] = {}
        self._controls: dict[str, Any] = {}
        self._pending: deque[dict[str, Any]] = deque({} for _ in range(_CONTROL_DELAY_FRAMES))
        self._free_buffers = 0
        self._frames = 0
        self._average: NDArray[Any] | None = None
        self._shading = np.ones(3)

    def create_video_configuration(
        self,
        main: Mapping[str, Any] = {},
        lores: None = None,
        raw: Mapping[str, Any] = {},
        *,
        buffer_count: int = 6,
        controls: Mapping[str, Any] = {},
    ) -> dict[str, Any]:
        return {
            "main": {"format": "XBGR8888", "size": (1280, 720), **main},
            "raw": {"size": main.get("size", (1280, 720)), **raw},
            "buffer_count": buffer_count,
            "controls": {"FrameDurationLimits": (33333, 33333), "NoiseReductionMode": 1, **controls},
        }

    def configure(self, camera_config: dict[str, Any]) -> None:
        for size in (camera_config["main"]["size"], camera_config["raw"]["size"]):
            if type(size) is not tuple or size[0] % 2 or size[1] % 2:
                raise RuntimeError("width and height should be even")
        self._check(camera_config["controls"])
        self._config, self._controls = camera_config, dict(camera_config["controls"])

    def start(self) -> None:
        self._free_buffers = self._config["buffer_count"]

    def set_controls(self, controls: Mapping[str, Any]) -> None:
        self._check(controls)
        self._pending[-1].update(controls)

    def capture_request(self, wait: float | None = None) -> EmulatedRequest:
        frame_us = self._controls["FrameDurationLimits"][0]
        t = (self._clock.now_s() * 1e6 // frame_us + 1) * frame_us / 1e6
        if not (self._free_buffers and self.streams(t)):
            if wait is None:
                self._hang()
            self._clock.sleep(wait or 0)
            raise TimeoutError
        self._clock.sleep(t - self._clock.now_s() + 0.001)
        self._controls |= self._pending.popleft()
        self._pending.append({})
        self._free_buffers -= 1
        metadata = self._metadata(t, frame_us)
        level = self.light(t) * metadata["ExposureTime"] / _NEUTRAL_US * metadata["AnalogueGain"]
        channels = _CHANNELS_IN_MEMORY[self._config["main"]["format"]]
        pixels = self._process(self._crop(self._scene.at(t)) * np.float32(level))
        pixels = pixels[..., [0] * len(channels) if self._mono else channels]
        exposed = np.minimum(pixels + 0.5, 255).astype(np.uint8, order="C")
        return EmulatedRequest(exposed, metadata, self._release)

    def cancel_all_and_flush(self) -> None:
        pass

    def close(self) -> None:
        if self.hangs_on_stop:
            self._hang()

    def _check(self, controls: Mapping[str, Any]) -> None:
        for name in controls.keys() - self.camera_controls.keys():
            raise RuntimeError(f"Control {name} is not advertised by libcamera")

    def _crop(self, view: NDArray[Any]) -> NDArray[Any]:
        """The largest middle part that has the stream's shape, at the stream's size."""
        shape = self._config["main"]["size"][::-1]
        if shape == view.shape[:2]:
            return view
        step = min(view.shape[0] / shape[0], view.shape[1] / shape[1])
        rows, columns = (
            ((np.arange(count) + 0.5 - count / 2) * step + whole / 2).astype(int)
            for count, whole in zip(shape, view.shape[:2], strict=True)
        )
        return np.asarray(view[rows][:, columns])

    def _process(self, pixels: NDArray[Any]) -> NDArray[Any]:
        """The stages of the image processor that go on adapting while exposure and gain are fixed."""
        if self._controls["NoiseReductionMode"]:
            average = pixels if self._average is None else self._average
            pixels = self._average = average + _DENOISER_WEIGHT * (pixels - average)
        if self.adapts_shading:
            if self._frames % _SHADING_FRAMES == 0:
                colour = pixels.mean(axis=(0, 1)) + 1
                self._shading = np.clip(colour[1] / colour, 1 / _MOST_SHADING, _MOST_SHADING)
            pixels = pixels * self._shading
        if self.adapts_gamma:
            pixels = pixels * np.clip(0.95 * 255 / (np.quantile(pixels, 0.95) + 1), 1, _MOST_STRETCH)
        self._frames += 1
        return pixels

    def _metadata(self, t: float, frame_us: int) -> dict[str, Any]:
        hunting = 1 + _HUNTING * math.sin(9 * t)
        wanted_us = _NEUTRAL_US / max(self.light(t), 1e-6)
        asked_us = self._controls.get("ExposureTime") or wanted_us
        exposure_us = min(asked_us, frame_us - _BLANKING_US) // _LINE_US * _LINE_US
        fixed_gain = self._controls.get("AnalogueGain") if self.obeys else None
        gain = fixed_gain or wanted_us / exposure_us * hunting
        metadata = {
            "SensorTimestamp": round(t * 1e9),
            "ExposureTime": int(exposure_us),
            "AnalogueGain": min(max(gain, _LEAST_GAIN), _MOST_GAIN),
        }
        if "LensPosition" in self.camera_controls:
            metadata["LensPosition"] = self._controls.get("LensPosition", 1.0)  # in dioptres
        if not self._mono:
            automatic = self._controls.get("AwbEnable", True)
            metadata["ColourGains"] = (1.8 * hunting, 1.5) if automatic else self._controls["ColourGains"]
        return metadata

    def _release(self) -> None:
        self._free_buffers += 1

    def _hang(self) -> None:
        """Blocks for ever in real time, as a hung library call would, whatever clock the driver has."""
        while True:
            Clock().sleep(60)
