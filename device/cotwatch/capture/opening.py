"""Opens what a sensor's table asks for: the device, the virtual infant under the same driver, or a file."""

import importlib
import itertools
from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from numpy.typing import NDArray

from cotwatch.errors import InputError
from cotwatch.importers.playlist import read
from cotwatch.schema.settings import SensorKind
from cotwatch_drivers.emulation import Frames
from cotwatch_drivers.sensor import Clock, Frame, Sensor, SensorError
from cotwatch_drivers.sim import Infant, Script, Span

SOURCE_VARIABLE = "COTWATCH_SOURCE"
"""Holds a worker's `Source`. Every user can read its arguments, and a stream's path may be a secret."""

_STORY_SEED = 3
_CALM_AFTER_S = 60.0  # of the story, before it repeats
_OLDEST_FRAME_S = 2.0  # of a file; those that fell due earlier are skipped


class Source(NamedTuple):
    """What a worker reads. It is plain data, so that a worker need not import pydantic."""

    driver: str
    signal: str
    keys: dict[str, Any]
    story: dict[str, float]
    """The `virtual` table."""
    start_s: float
    """When a file or the story began, on the monotonic clock."""


class EndOfFileError(SensorError):
    pass


def open_source(source: Source, clock: Clock) -> Sensor:
    keys = source.keys
    if keys["file"]:
        return _Playback(Path(keys["file"]), SensorKind(source.signal), source.start_s, clock)
    driver = importlib.import_module(source.driver)
    sensor: Sensor = (
        driver.open_emulator(keys, clock, partial(_story, source, clock))
        if keys["virtual"]
        else driver.open_device(keys, clock)
    )
    return sensor


def _story(source: Source, clock: Clock, draw: Callable[..., Frames]) -> Iterator[tuple[float, NDArray[Any]]]:
    """The virtual infant's frames from now on, repeating, and in step with the other virtual sensors."""
    pause = Span(source.story["pause_at"], source.story["pause_for"])
    script = Script(
        duration_s=pause.end_s + _CALM_AFTER_S, breaths_per_min=source.story["rate"], pauses=[pause]
    )
    infant = Infant(script, _STORY_SEED)
    for repeat in itertools.count((clock.now_s() - source.start_s) // script.duration_s):
        began_s = source.start_s + repeat * script.duration_s
        for t, pixels in draw(infant, start_s=clock.now_s() - began_s):
            yield began_s + t, pixels


class _Playback:
    """Plays a file in real time, as if it were a sensor."""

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
