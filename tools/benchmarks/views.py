"""Times three Lepton views beside the published selection, in one run."""

import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np

from baselines import lorato_selection
from benchmarks import scenes
from benchmarks.costs import cost, least
from cotwatch.core.monitor import Monitor
from cotwatch.schema.settings import SensorKind, Settings
from rig import COTWATCH

_BASELINE_WINDOWS = 4  # each costs the same


def main() -> None:
    films = scenes.views(scenes.infant())
    readings = list(scenes.readings(films))
    arrays = [tuple(map(np.array, zip(*film, strict=True))) for film in films.values()]
    enough = (lorato_selection.WINDOW_S + _BASELINE_WINDOWS - 1) * lorato_selection.RATE_HZ
    video = lorato_selection.stack([(times_s, frames) for times_s, frames in arrays])[:enough]

    def published(*, harmonic_check: bool) -> float:
        before_s = time.process_time()
        rates = list(lorato_selection.rates_per_min(video, harmonic_check=harmonic_check))
        return (time.process_time() - before_s) / len(rates)

    def core() -> float:
        monitor, before_s = Monitor(Settings(), dict.fromkeys(films, SensorKind.LEPTON)), time.process_time()
        for reading in readings:
            monitor.take(reading)
        return (time.process_time() - before_s) / scenes.STORY_S

    with tempfile.TemporaryDirectory() as folder:

        def replay(name: str, frames: int | None = None, *, compressed: bool = False) -> partial[float]:
            paths = [
                scenes.save(Path(folder, f"{name}-{v}.npz"), films[v][:frames], compressed=compressed)
                for v in films
            ]
            return partial(_replay_s, paths)

        best = least(
            {
                "published": partial(published, harmonic_check=True),
                "bare": partial(published, harmonic_check=False),
                "core": core,
                "replay": replay("whole"),
                "unzipping": replay("compressed", compressed=True),
                "start": replay("start", 1),
            }
        )
    print("| method | CPU for each second | against the published | against that without the check |")
    print("|---|---|---|---|")
    print(f"| Lorato's selection as published | {1000 * best['published']:.0f} ms | | |")
    print(f"| the same without its harmonic check | {1000 * best['bare']:.0f} ms | | |")
    for name, share in (
        ("cotwatch on the same frames in memory", best["core"]),
        ("`replay --json` on .npz files", (best["replay"] - best["start"]) / scenes.STORY_S),
        ("the same on compressed ones", (best["unzipping"] - best["start"]) / scenes.STORY_S),
    ):
        ratios = " | ".join(f"1/{best[method] / share:.0f}" for method in ("published", "bare"))
        print(f"| {name} | {1000 * share:.1f} ms | {ratios} |")
    print(f"\nStart-up, left out: {best['start']:.2f} s")


def _replay_s(paths: list[Path]) -> float:
    return cost(*COTWATCH, "replay", "--json", *(f"--lepton={path}" for path in paths)).cpu_s
