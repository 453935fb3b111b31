"""Times the report and the exports of a stored week, and of a tenth and ten times as much."""

import json
import sqlite3
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import closing
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

from benchmarks import scenes
from benchmarks.costs import cost
from cotwatch.core.monitor import Monitor
from cotwatch.outputs.mqtt.wire import encode
from cotwatch.outputs.stamper import Stamper
from cotwatch.schema.settings import SensorKind, Settings
from cotwatch.storage.database import FILE_NAME, Chunk, Database
from cotwatch.storage.summary import summarise
from cotwatch_drivers.sim import camera_frames
from rig import COTWATCH

_TELLINGS_A_DAY = 24 * 3600 // scenes.STORY_S  # each with an apnea: far more than any infant has
_TELLINGS_A_SUMMARY = 15
_OUTPUTS = {"stay.html": "report", "stay.edf": "export", "stay.csv": "export"}
_START = datetime(2030, 1, 1, tzinfo=UTC)


def main() -> None:
    monitor = Monitor(Settings(wave=True), {"camera": SensorKind.CAMERA})
    story = [m for frame in camera_frames(scenes.infant(apnea=True)) for m in monitor.feed("camera", *frame)]
    stamper = Stamper("bed")
    lines = [encode(stamper.stamp(message)).json_line() for message in story + monitor.tick(scenes.STORY_S)]
    print(f"With {_TELLINGS_A_DAY} apneas a day")
    # Only a report reads summaries, so the exports' tenfold is from the first of these to the second.
    for summary_days, days, outputs in ((0, 0.7, _OUTPUTS), (0, 7, _OUTPUTS), (63, 7, ["stay.html"])):
        with tempfile.TemporaryDirectory() as folder:
            store = Path(folder, FILE_NAME)
            _store(store, lines, summary_days * _TELLINGS_A_DAY, round(days * _TELLINGS_A_DAY))
            print(
                f"{days} days after {summary_days} of summaries: {store.stat().st_size / 1e6:.0f} MB stored"
            )
            for output in (Path(folder, name) for name in outputs):
                cpu_s, peak_mb = cost(*COTWATCH, _OUTPUTS[output.name], folder, "-o", output)
                size = f"{output.stat().st_size / 1e6:.1f} MB"
                print(f"  {output.name}: {cpu_s:.1f} s, {size}; {peak_mb:.0f} MB of memory", flush=True)


def _store(path: Path, story: list[str], summarised: int, whole: int) -> None:
    """So many tellings of the story."""
    Database(path).close()
    summary = list(
        summarise(line for n in range(_TELLINGS_A_SUMMARY) for line in _told(story, n, len(story)))
    )
    with closing(sqlite3.connect(path)) as connection, connection:
        for first in range(0, summarised, _TELLINGS_A_SUMMARY):
            blob = zlib.compress("\n".join(_told(summary, first, len(story))).encode())
            row = (first + _TELLINGS_A_SUMMARY) * scenes.STORY_S, len(blob), blob
            connection.execute("INSERT INTO summaries VALUES (NULL, 1, ?, ?, ?)", row)
    with closing(Database(path)) as database:
        for telling in range(summarised, summarised + whole):
            database.save({}, {}, [Chunk(1, scenes.STORY_S, list(_told(story, telling, len(story))))])


def _told(lines: list[str], telling: int, seqs_a_telling: int) -> Iterator[str]:
    """The same lines, so many tellings later."""
    by_s = telling * scenes.STORY_S
    for line in map(json.loads, lines):
        payload: dict[str, Any] = line["payload"]
        payload["t"] += by_s
        payload["seq"] += telling * seqs_a_telling
        payload["time"] = (_START + timedelta(seconds=payload["t"])).isoformat(timespec="milliseconds")
        if payload.get("onset") is not None:
            payload["onset"] += by_s
        if "id" in payload:
            payload["id"] += f"-{by_s}"
        for samples in filter(None, map(payload.get, ("breathing", "pulse"))):
            samples["t"] = [t + by_s for t in samples["t"]]
        yield json.dumps(line)
