"""Runs a replay, and stops at even times to say all that one frame of the video shows."""

import math
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from cotwatch.recording.reader import RecordingReader
from cotwatch.review.loading import stored_messages
from cotwatch.runtime.loop import Feed
from cotwatch.runtime.replay import Replay
from cotwatch.schema.decisions import Decision
from cotwatch.schema.inputs import Reading
from cotwatch.schema.messages import Alarm, Samples, Vitals
from cotwatch.schema.settings import SensorKind, Settings, View
from cotwatch.schema.snapshot import Snapshot
from cotwatch.ui.terminal.explain.tracer import Tracer

FRAMES_PER_S = 10  # a Lepton gives 9, and the fastest breath takes five of these
WAVE_S = 30.0

_LAST_DECISIONS = 12  # more than fit
_REFUSAL_S = 5.0  # for which a refused candidate is shown


class Sight(NamedTuple):
    """One sensor."""

    name: str
    kind: SensorKind
    view: View
    frame: Reading | None
    snapshot: Snapshot | None
    refusal: Decision | None


class Trace:
    """The last seconds of one waveform, from whichever sensor had it."""

    def __init__(self) -> None:
        self.points: deque[tuple[float, float]] = deque()
        self.source = ""

    def extend(self, samples: Samples) -> None:
        latest_s = self.points[-1][0] if self.points else -math.inf
        self.points.extend(
            point for point in zip(samples.t, samples.values, strict=True) if point[0] > latest_s
        )
        self.source = samples.source
        while self.points and self.points[0][0] < self.points[-1][0] - WAVE_S:
            self.points.popleft()


class Moment(NamedTuple):
    t: float
    bed: str
    settings: Settings
    sights: list[Sight]
    traces: dict[str, Trace]
    vitals: Vitals | None
    alarms: list[Alarm]
    """The active ones."""
    recorded_alarms: list[str] | None
    """Those that were active when a recording was made. None if there is no recording."""
    decisions: list[Decision]
    """The latest, without refusals."""


def recorded_alarms(recording: Path) -> list[Alarm]:
    """What the box said, in a replay's time. A replay of a clip knows less, and may decide otherwise."""
    start_s = RecordingReader(recording).setup.start_s
    with stored_messages(recording, None, None) as stored:
        messages = (envelope.message for envelope in stored)
        return [replace(each, t=each.t - start_s) for each in messages if isinstance(each, Alarm)]


class Moments:
    def __init__(self, replay: Replay, recorded: Iterable[Alarm] | None) -> None:
        self._setup, self._tracer = replay.setup, Tracer(replay)
        self._frames: dict[str, Reading] = {}
        self._refusals: dict[str | None, Decision] = {}
        self._decisions: deque[Decision] = deque(maxlen=_LAST_DECISIONS)
        self._recorded = None if recorded is None else deque(recorded)
        self._were_active: dict[str, bool] = {}
        kinds = set(replay.setup.kinds.values())
        names = {
            "breathing": True,
            "airflow": SensorKind.LEPTON in kinds,
            "pulse": SensorKind.CAMERA in kinds,
        }
        self._traces = {name: Trace() for name, is_possible in names.items() if is_possible}

    def between(self, feed: Feed, start_s: float, end_s: float) -> Iterator[Moment]:
        """Each is valid until the next is asked for."""
        number = math.ceil(start_s * FRAMES_PER_S)
        for item, decisions in self._tracer.run(feed):
            if isinstance(item, Reading):
                self._frames[item.sensor] = item
            self._refusals |= {each.source: each for each in decisions if each.what == "refused"}
            self._decisions.extend(each for each in decisions if each.what != "refused")
            while (t := number / FRAMES_PER_S) <= self._tracer.loop.t:
                if t >= end_s:
                    return
                yield self._at(t)
                number += 1

    def _at(self, t: float) -> Moment:
        tracer = self._tracer
        sights = [self._sight(t, name, kind) for name, kind in self._setup.kinds.items()]
        for name, trace in self._traces.items():
            waves = [
                each.snapshot.waves[name] for each in sights if each.snapshot and name in each.snapshot.waves
            ]
            if waves:  # it stays with the sensor that it has, for as long as that has it
                trace.extend(next((wave for wave in waves if wave.source == trace.source), waves[0]))
        return Moment(
            t,
            self._setup.bed,
            tracer.loop.settings,
            sights,
            self._traces,
            tracer.vitals,
            list(tracer.alarms.values()),
            self._recorded_alarms(t),
            list(self._decisions),
        )

    def _sight(self, t: float, name: str, kind: SensorKind) -> Sight:
        loop, refusal = self._tracer.loop, self._refusals.get(name)
        refusal = refusal if refusal and t - refusal.t < _REFUSAL_S else None
        snapshot = loop.monitor.snapshot(name)
        return Sight(name, kind, loop.settings.view(name), self._frames.get(name), snapshot, refusal)

    def _recorded_alarms(self, t: float) -> list[str] | None:
        if self._recorded is None:
            return None
        while self._recorded and self._recorded[0].t <= t:
            alarm = self._recorded.popleft()
            self._were_active[alarm.name] = alarm.active
        return [name for name, was_active in self._were_active.items() if was_active]
