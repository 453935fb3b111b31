"""Times `cotwatch replay` on three Lepton views beside the published selection, in one run."""

import json
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from baselines import lorato_selection
from cotwatch_drivers.sim import Infant, Script, Span, lepton_frames

_VIEWS = 3
_SECONDS = 120
_REPEATS = 3
_BASELINE_WINDOWS = 15  # each costs the same


def main() -> None:
    script = Script(
        duration_s=_SECONDS, arm_waves=[Span(25, 10)], pauses=[Span(40, 6)], squirms=[Span(52, 4)]
    )
    views = []
    for view in range(_VIEWS):
        times_s, frames = zip(*lepton_frames(Infant(script, seed=1), view=view), strict=True)
        views.append((np.array(times_s), np.array(frames)))
    with tempfile.TemporaryDirectory() as folder:
        for view, (t, pixels) in enumerate(views):
            np.savez_compressed(Path(folder, f"whole{view}"), t=t, frames=pixels)
            np.savez_compressed(Path(folder, f"start{view}"), t=t[:1], frames=pixels[:1])
        start_up_s, _ = _replay(sorted(Path(folder).glob("start*")))
        whole_s, rates = _replay(sorted(Path(folder).glob("whole*")))
    ours = (whole_s - start_up_s) / _SECONDS

    enough = (lorato_selection.WINDOW_S + _BASELINE_WINDOWS - 1) * lorato_selection.RATE_HZ
    video = lorato_selection.stack(views)[:enough]
    before_s = time.process_time()
    published_rates = list(lorato_selection.rates_per_min(video, harmonic_check=False))
    published = (time.process_time() - before_s) / len(published_rates)

    print(f"{_VIEWS} simulated Lepton views, {_SECONDS} s at {script.breaths_per_min:g} /min\n")
    print("| method | CPU for each second of input | median rate |\n|---|---|---|")
    print(
        f"| published selection | {1000 * published:.1f} ms | {statistics.median(published_rates):.1f} /min |"
    )
    print(f"| `cotwatch replay --json` | {1000 * ours:.1f} ms | {statistics.median(rates):.1f} /min |")
    print(f"\nRatio: 1 to {published / ours:.1f}. Start-up, left out: {start_up_s:.2f} s.")


def _replay(paths: list[Path]) -> tuple[float, list[float]]:
    """The median CPU time of the whole command in seconds, and the rates that it gave."""
    command = [sys.executable, "-m", "cotwatch", "replay", "--json", *(f"--lepton={path}" for path in paths)]
    costs_s = []
    for _ in range(_REPEATS):
        before_s = _children_cpu_s()
        output = subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout
        costs_s.append(_children_cpu_s() - before_s)
    messages = map(json.loads, output.splitlines())
    rates = [
        message["payload"]["rr"]["value"] for message in messages if message["topic"].endswith("/vitals")
    ]
    return statistics.median(costs_s), [rate for rate in rates if rate is not None]


def _children_cpu_s() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


if __name__ == "__main__":
    main()
