"""Times the report and the exports of 24 hours, from a state directory."""

import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

from benchmarks import scenes
from benchmarks.costs import cost
from cotwatch.core.monitor import Monitor
from cotwatch.outputs.mqtt.wire import encode
from cotwatch.outputs.stamper import Stamper
from cotwatch.schema.messages import Alarm, Event, Message, Samples, Wave
from cotwatch.schema.settings import SensorKind, Settings
from cotwatch.storage.database import FILE_NAME, Chunk, Database
from cotwatch_drivers.sim import camera_frames
from rig import COTWATCH

_TELLINGS = 24 * 3600 // scenes.STORY_S  # each with an apnea: far more than any infant has


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        store_a_day(Path(folder))
        stored_mb = Path(folder, FILE_NAME).stat().st_size / 1e6
        print(f"A day with {_TELLINGS} apneas takes {stored_mb:.0f} MB in the store")
        for command, name in (("report", "day.html"), ("export", "day.edf"), ("export", "day.csv")):
            output = Path(folder, name)
            cpu_s, peak_mb = cost(*COTWATCH, command, folder, "-o", output)
            print(f"{name}: {cpu_s:.1f} s, {output.stat().st_size / 1e6:.1f} MB; {peak_mb:.0f} MB of memory")


def store_a_day(folder: Path) -> None:
    monitor = Monitor(Settings(wave=True), {"camera": SensorKind.CAMERA})
    story = [m for frame in camera_frames(scenes.infant(apnea=True)) for m in monitor.feed("camera", *frame)]
    story += monitor.tick(scenes.STORY_S)
    stamper, database = Stamper("bed"), Database(folder / FILE_NAME)
    for telling in range(_TELLINGS):
        lines = [
            encode(stamper.stamp(_later(message, telling * scenes.STORY_S))).json_line() for message in story
        ]
        database.save({}, {}, [Chunk(1, scenes.STORY_S, lines)])
    database.close()


def _later(message: Message, by_s: float) -> Message:
    def wave(samples: Samples | None) -> Samples | None:
        return samples and replace(samples, t=tuple(t + by_s for t in samples.t))

    changes: dict[str, Any] = {"t": message.t + by_s}
    if isinstance(message, Wave):
        changes |= {"breathing": wave(message.breathing), "pulse": wave(message.pulse)}
    if isinstance(message, Event | Alarm) and message.onset is not None:
        changes["onset"] = message.onset + by_s
    if isinstance(message, Event):
        changes["id"] = f"{message.id}-{by_s}"
    return replace(message, **changes)
