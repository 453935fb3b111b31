"""Opens what a sensor's table asks for: the device, the virtual infant under the same driver, or a file."""

import itertools
from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from numpy.typing import NDArray

from cotwatch.errors import InputError
from cotwatch.recordings.playlist import read
from cotwatch.schema.settings import SensorKind
from cotwatch_drivers.camera.driver import Camera, open_picamera
from cotwatch_drivers.camera.emulator import EmulatedPicamera
from cotwatch_drivers.emulation import EmulatedBus, Frames
from cotwatch_drivers.grideye.driver import GridEye
from cotwatch_drivers.grideye.emulator import EmulatedGridEye
from cotwatch_drivers.i2c import open_bus
from cotwatch_drivers.lepton.driver import Lepton
from cotwatch_drivers.lepton.emulator import EmulatedLepton
from cotwatch_drivers.lepton.spi import INSTALLED_BUFFER_BYTES, Spidev
from cotwatch_drivers.lepton.video import Pylepton, Vospi
from cotwatch_drivers.sensor import Clock, Frame, Sensor, SensorError
from cotwatch_drivers.sim import Infant, Script, Span, camera_frames, grideye_frames, lepton_frames

_STORY_SEED = 3
_AIRFLOW_K, _CLOSE_AIRFLOW_K = 0.4, 1.4
_CALM_AFTER_S = 60.0  # of the story, before it is told again
_OLDEST_FRAME_S = 2.0  # of a file; those that fell due earlier are skipped


class Source(NamedTuple):
    """All that a reader is told. It is plain data, which spares each reader the loading of pydantic."""

    sensor: dict[str, Any]
    """Its table in the configuration."""
    story: dict[str, float]
    """The `virtual` table."""
    view: int
    start_s: float
    """When a file or the story began, on the monotonic clock."""


class EndOfFileError(SensorError):
    pass


def open_source(source: Source, clock: Clock) -> Sensor:
    sensor = source.sensor
    if sensor["file"]:
        return _Playback(Path(sensor["file"]), SensorKind(sensor["kind"]), source.start_s, clock)
    return {"lepton": _lepton, "grideye": _grideye, "camera": _camera}[sensor["kind"]](source, clock)


def _lepton(source: Source, clock: Clock) -> Sensor:
    sensor = source.sensor
    if sensor["virtual"]:
        device = EmulatedLepton(
            _story(source, clock, partial(lepton_frames, view=source.view, airflow_k=_AIRFLOW_K)), clock
        )
        device.buffer_bytes = INSTALLED_BUFFER_BYTES
        device.strict = False  # drawing a frame can take longer than a real Lepton would wait
        return Lepton(Vospi(device, clock), device.bus, clock)
    if sensor["backend"] == "pylepton":
        return Lepton(Pylepton(sensor["spi"], clock), open_bus(sensor["i2c_bus"]), clock)
    return Lepton(Vospi(Spidev(sensor["spi"], sensor["spi_hz"]), clock), open_bus(sensor["i2c_bus"]), clock)


def _grideye(source: Source, clock: Clock) -> Sensor:
    sensor, address = source.sensor, source.sensor["address"]
    if sensor["virtual"]:
        chip = EmulatedGridEye(
            _story(source, clock, partial(grideye_frames, airflow_k=_CLOSE_AIRFLOW_K)), clock
        )
        return GridEye(EmulatedBus({address: chip}), address, clock)
    return GridEye(open_bus(sensor["i2c_bus"]), address, clock)


def _camera(source: Source, clock: Clock) -> Sensor:
    sensor = source.sensor
    size, frames_per_s = (sensor["width"], sensor["height"]), sensor["fps"]
    if sensor["virtual"]:
        draw = partial(camera_frames, shape=size[::-1], frames_per_s=frames_per_s)
        device = EmulatedPicamera(_story(source, clock, draw), clock)
    else:
        device = open_picamera(sensor["number"])
    return Camera(device, clock, size=size, frames_per_s=frames_per_s, mains_hz=sensor["mains_hz"])


def _story(source: Source, clock: Clock, draw: Callable[..., Frames]) -> Iterator[tuple[float, NDArray[Any]]]:
    """From now on and for ever, in step with the other virtual sensors."""
    pause = Span(source.story["pause_at"], source.story["pause_for"])
    script = Script(
        duration_s=pause.end_s + _CALM_AFTER_S, breaths_per_min=source.story["rate"], pauses=[pause]
    )
    infant = Infant(script, _STORY_SEED)
    for telling in itertools.count((clock.now_s() - source.start_s) // script.duration_s):
        began_s = source.start_s + telling * script.duration_s
        for t, pixels in draw(infant, start_s=clock.now_s() - began_s):
            yield began_s + t, pixels


class _Playback:
    """A recording in real time."""

    def __init__(self, path: Path, kind: SensorKind, start_s: float, clock: Clock) -> None:
        self.errors: Counter[str] = Counter()
        self._clock = clock
        self._frames = self._play(path, kind, start_s)

    def read(self) -> Frame:
        try:
            return next(self._frames)
        except InputError as error:
            raise SensorError(str(error)) from error

    def close(self) -> None:
        pass

    def _play(self, path: Path, kind: SensorKind, start_s: float) -> Iterator[Frame]:
        first_s = None
        for frame in read(path, kind):
            first_s = frame.t if first_s is None else first_s
            t = start_s + frame.t - first_s
            self._clock.sleep(t - self._clock.now_s())
            if t > self._clock.now_s() - _OLDEST_FRAME_S:
                yield Frame(t, frame.pixels, picture_type=frame.picture_type)
        raise EndOfFileError(f"{path} has ended; restart to play it again")
