"""A simulated day of the full rig through the core, on a clock that has already run for 60 days."""

import os
import time
from collections.abc import Iterator, Mapping

import numpy as np

from benchmarks import scenes
from cotwatch.core.monitor import STEP_S, Monitor
from cotwatch.outputs.mqtt.wire import encode
from cotwatch.outputs.stamper import Stamper
from cotwatch.schema.messages import Alarm, Message, Vitals
from cotwatch.schema.settings import Settings
from rig import memory_mb

_TELLINGS = 24 * 3600 // scenes.STORY_S
_SETTLING_TELLINGS = 600 // scenes.STORY_S
_START_S = 60 * 86_400


def main() -> None:
    films = scenes.full_rig(scenes.infant(apnea=True))
    fresh = np.concatenate([_rates(messages) for messages, _ in _tellings(films, 0, _SETTLING_TELLINGS)])
    aged, apneas, memories_mb, slowest_s = list[np.ndarray](), [], [], []
    for messages, slowest in _tellings(films, _START_S, _TELLINGS):
        aged += [_rates(messages)] * (len(aged) < _SETTLING_TELLINGS)
        apneas.append(
            [
                m.t % scenes.STORY_S
                for m in messages
                if isinstance(m, Alarm) and m.name == "apnea" and m.active
            ]
        )
        memories_mb.append(memory_mb(os.getpid()))
        slowest_s.append(slowest)
    growth_mb = np.subtract(memories_mb, memories_mb[_SETTLING_TELLINGS - 1])[_SETTLING_TELLINGS:]
    print(f"Memory from minute 10: {growth_mb[-1]:+.1f} MB at the end, {growth_mb.max():+.1f} at most")
    frame_ms = 1000 * min(float(np.median(np.diff([t for t, _ in film]))) for film in films.values())
    print(f"Slowest frame: {1000 * max(slowest_s):.1f} ms of CPU; the camera's are {frame_ms:.0f} ms apart")
    once_s = [times_s[0] for times_s in apneas if len(times_s) == 1]
    print(f"{len(once_s)} of {_TELLINGS} apneas alarmed once, at {min(once_s):.2f}-{max(once_s):.2f} s")
    differences = np.abs(np.concatenate(aged) - fresh)
    print(
        f"Against a clock that starts at 0, rates differ by {np.nanmedian(differences):.3f} /min "
        f"at the median, and {np.nanmax(differences):.3f} at most"
    )


def _tellings(
    films: Mapping[str, scenes.Film], start_s: int, count: int
) -> Iterator[tuple[list[Message], float]]:
    """The story again and again: each telling's messages, and the CPU time of its slowest frame."""
    monitor, stamper = Monitor(Settings(wave=True), scenes.FULL_RIG), Stamper("soak")
    vars(monitor)["_step"] = round(start_s / STEP_S)  # ticking through 60 days would outlast the soak
    for telling in range(count):
        said, slowest_s = [], 0.0
        for reading in scenes.readings(films, start_s + telling * scenes.STORY_S):
            before_s = time.thread_time()
            for message in monitor.take(reading):
                encode(stamper.stamp(message)).json_line()
                said.append(message)
            slowest_s = max(slowest_s, time.thread_time() - before_s)
        yield [message for message in said if message.t > start_s], slowest_s


def _rates(messages: list[Message]) -> np.ndarray:
    return np.array([(m.rr.value, m.hr.value) for m in messages if isinstance(m, Vitals)], float)
