"""Finds and opens cameras through picamera2, with a tuning in which only exposure and white balance adapt."""

import importlib
import json
import subprocess
import sys
from contextlib import suppress
from typing import Any, NamedTuple

from cotwatch_drivers.sensor import SensorError

# Gamma follows each frame's histogram, and colour shading is fitted again every 12 frames: 100 times a minute
# at 20 frames a second, like a pulse. Only the tuning can stop them (libcamera's contrast.cpp and alsc.cpp).
_NO_ADAPTATION = {"rpi.contrast": {"ce_enable": 0}, "rpi.alsc": {"n_iter": 0}}
_MONO = 5  # libcamera's ColorFilterArrangement
_PRINT_PROPERTIES = """
import json, picamera2, sys
print(json.dumps(picamera2.Picamera2(int(sys.argv[1])).camera_properties, default=str), flush=True)
"""
_PROPERTIES_DEADLINE_S = 20.0  # loading picamera2 on a small Pi is slow


class Opened(NamedTuple):
    picamera: Any
    tuned: bool
    """False if its tuning file was not found, so that gamma and shading still adapt."""


def open_picamera(number: int) -> Opened:
    library = _load()
    properties = _properties(number)
    if "ColorFilterArrangement" not in properties:  # picamera2's own test
        raise SensorError(
            f"camera {number} is a USB camera; name it by `device`, or check the ribbon cable and `number`"
        )
    tuning = _tuning(library, properties)
    try:
        return Opened(library(number, tuning=tuning), tuned=tuning is not None)
    except (RuntimeError, IndexError) as error:
        raise _missing(number, str(error)) from error


def _load() -> Any:
    try:
        return importlib.import_module("picamera2").Picamera2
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


def _properties(number: int) -> dict[str, Any]:
    """Asks in another process: libcamera ignores a tuning once it has listed cameras (picamera2 #886)."""
    command = [sys.executable, "-P", "-c", _PRINT_PROPERTIES, str(number)]
    try:
        done = subprocess.run(
            command, capture_output=True, text=True, errors="replace", timeout=_PROPERTIES_DEADLINE_S
        )
    except subprocess.TimeoutExpired as error:
        raise _missing(number, f"no answer in {error.timeout:g} s") from error
    try:
        # The status is not asked for, as picamera2 can crash on its way out.
        return dict(json.loads(done.stdout.strip().rpartition("\n")[2]))
    except ValueError as error:
        raise _missing(number, done.stderr.strip().rpartition("\n")[2]) from error


def _tuning(library: Any, properties: dict[str, Any]) -> Any:
    """The file that libcamera would choose, less its adaptation. None if it cannot be read."""
    suffix = "_mono" if properties["ColorFilterArrangement"] == _MONO else ""
    try:
        tuning = library.load_tuning_file(f"{properties['Model']}{suffix}.json")
    except (RuntimeError, OSError, ValueError):
        return None
    for name, parameters in _NO_ADAPTATION.items():
        with suppress(StopIteration, KeyError):  # an algorithm that the file lacks does not run
            library.find_tuning_algo(tuning, name).update(parameters)
    return tuning


def _missing(number: int, cause: str) -> SensorError:
    return SensorError(
        f"camera {number} is missing or busy ({cause}); check its cable, and that nothing else uses it"
    )
