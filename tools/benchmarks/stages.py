"""Splits the core's CPU time on the full rig by stage, with a sampling profiler."""

import signal
import time
from collections import Counter
from types import FrameType

from benchmarks import scenes
from cotwatch.core.monitor import Monitor
from cotwatch.schema.settings import Settings

# A sample belongs to the first stage that has one of its core modules anywhere on the stack.
STAGES = {
    "pulse: patches": ("pulse.patches",),
    "pulse: rate": ("pulse.channel",),
    "intake": ("scene.intake",),
    "movement's field, and the picture's shift": ("scene.meters", "scene.shift"),
    "motion, hands and warmth": ("scene.observer", "scene.warmth"),
    "Grid-EYE": ("breathing.thermopile",),
    "airflow": ("breathing.airflow", "breathing.airflow_patch"),
    "choosing pixels": (
        "breathing.search",
        "breathing.examination",
        "breathing.impostors",
        "breathing.selection",
        "scene.window",
    ),
    "identity": ("breathing.identity",),
    "waveform and breaths": ("breathing.view",),
    "breathing: evidence and rate": ("breathing.sources",),
    "pauses and alarms": ("monitor",),
}
_TELLINGS = 3
_SAMPLE_S = 0.001


def main() -> None:
    readings, samples = list(scenes.readings(scenes.full_rig(scenes.infant()))), Counter[str]()

    def sample(_: int, frame: FrameType | None) -> None:
        modules = set()
        while frame:
            modules.add(frame.f_globals["__name__"].removeprefix("cotwatch.core."))
            frame = frame.f_back
        samples.update([stage for stage, its in STAGES.items() if modules.intersection(its)][:1])

    signal.signal(signal.SIGPROF, sample)
    signal.setitimer(signal.ITIMER_PROF, _SAMPLE_S, _SAMPLE_S)
    before_s = time.process_time()
    frames_s = []
    for _ in range(_TELLINGS):
        monitor = Monitor(Settings(), scenes.FULL_RIG)
        for reading in readings:
            began_s = time.perf_counter()
            monitor.take(reading)
            frames_s.append(time.perf_counter() - began_s)
    signal.setitimer(signal.ITIMER_PROF, 0)
    all_ms = 1000 * (time.process_time() - before_s) / _TELLINGS / scenes.STORY_S
    print("| stage | CPU for each second |\n|---|---|")
    for stage, count in samples.most_common():
        print(f"| {stage} | {all_ms * count / samples.total():.1f} ms |")
    print(f"| all | {all_ms:.1f} ms |")
    print(f"\nSlowest frame: {1000 * max(frames_s):.1f} ms")
