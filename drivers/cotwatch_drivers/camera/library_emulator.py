"""A stand-in for the class `picamera2.Picamera2` itself: its list of cameras, and their tuning files."""

from collections.abc import Callable, Collection, Mapping
from typing import Any

from cotwatch_drivers.camera.emulator import EmulatedPicamera

Tuning = dict[str, Any]


class EmulatedLibrary:
    def __init__(self, cameras: Mapping[str, Callable[[], EmulatedPicamera]], files: Collection[str]) -> None:
        """`cameras` are by their libcamera id, in picamera2's order. `files` are the tuning files' names."""
        self._cameras = cameras
        self._files = files
        self._loaded: Tuning | None = None

    def __call__(self, camera_num: int = 0, *, tuning: Tuning | None = None) -> EmulatedPicamera:
        loaded = self._start(tuning)
        if camera_num >= len(self._cameras):
            raise RuntimeError(f"No camera number {camera_num} found")
        identity, open_camera = list(self._cameras.items())[camera_num]
        camera = open_camera()
        if "/usb" in identity:
            del camera.camera_properties["ColorFilterArrangement"]
        camera.adapts_gamma = bool(self.find_tuning_algo(loaded, "rpi.contrast").get("ce_enable", 1))
        camera.adapts_shading = bool(self.find_tuning_algo(loaded, "rpi.alsc").get("n_iter", 64))
        return camera

    def global_camera_info(self) -> list[dict[str, Any]]:
        self._start(None)
        return [{"Id": identity, "Num": number} for number, identity in enumerate(self._cameras)]

    def load_tuning_file(self, tuning_file: str) -> Tuning:
        if tuning_file not in self._files:
            raise RuntimeError("Tuning file not found")
        return _stock_tuning()

    @staticmethod
    def find_tuning_algo(tuning: Tuning, name: str) -> Any:
        return next(algorithm for algorithm in tuning["algorithms"] if name in algorithm)[name]

    def _start(self, tuning: Tuning | None) -> Tuning:
        """libcamera reads a tuning when it starts, and ignores any later one (picamera2 #886)."""
        self._loaded = self._loaded or tuning or _stock_tuning()
        return self._loaded


def _stock_tuning() -> Tuning:
    return {"version": 2.0, "algorithms": [{"rpi.alsc": {"n_iter": 100}}, {"rpi.contrast": {"ce_enable": 1}}]}
