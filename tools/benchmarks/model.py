"""The real daemon with one camera, without a body-part model and with each that is given."""

import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from benchmarks import scenes
from benchmarks.daemon import cpu_s, file_sensors
from cotwatch.segmentation.instances import one_instance_each
from cotwatch.segmentation.model import PartsModel
from cotwatch_drivers.sim import Infant, Script, camera_frames
from rig import Daemon, Mosquitto, Subscriber, memory_mb

_SETTLING_S, _SPAN_S = 12, 30  # the span holds six of the model's turns
_SEED = 7000  # far from those that `tools/train-parts render` starts with
_TIMED_FRAMES = 7


def main(models: Sequence[Path]) -> None:
    infant = Infant(Script(duration_s=2 * _SETTLING_S + _SPAN_S), _SEED)
    film = list(camera_frames(infant, shape=(240, 320), frames_per_s=20))
    print("| model | one frame | the alarm loop's process | its PSS | dropped | pulse within 5 |")
    print("|---" * 6 + "|")
    for model in (None, *models):
        name = f"`{model.name}`, {model.stat().st_size / 1e6:.0f} MB" if model else "none"
        frame = f"{1e3 * _frame_s(model, film):.0f} ms" if model else "-"
        print(f"| {name} | {frame} | {' | '.join(_in_daemon(model, film, infant))} |", flush=True)


def _frame_s(path: Path, film: scenes.Film) -> float:
    model, costs_s = PartsModel(path), []
    for _, pixels in film[:_TIMED_FRAMES]:
        started_s = time.thread_time()
        one_instance_each(model.labels(pixels))
        costs_s.append(time.thread_time() - started_s)
    return min(costs_s)


def _in_daemon(model: Path | None, film: scenes.Film, infant: Infant) -> tuple[str, ...]:
    with tempfile.TemporaryDirectory() as folder:
        tables = file_sensors(Path(folder), {"camera": film})
        if model:
            Path(folder, "parts.onnx").symlink_to(model.resolve())
            tables += 'model = "parts.onnx"\n'
        broker = Mosquitto(Path(folder))
        broker.start()
        subscriber, daemon = Subscriber(broker.port), Daemon(Path(folder), broker.port, tables)
        try:
            subscriber.next("vitals", lambda vitals: vitals["t"] >= _SETTLING_S)
            before_s = cpu_s(daemon.process.pid)
            time.sleep(_SPAN_S)
            share = (cpu_s(daemon.process.pid) - before_s) / _SPAN_S
            pss_mb = memory_mb(daemon.process.pid)
            dropped = subscriber.all("health")[-1]["sensors"]["camera"]["dropped"]
            scored = [vitals for vitals in subscriber.all("vitals") if vitals["t"] >= _SETTLING_S]
        finally:
            subscriber.close()
            daemon.kill()
            broker.kill()
    rates = np.array([vitals["hr"]["value"] for vitals in scored], float)
    truths = np.array([infant.true_pulse_per_min(vitals["t"]) for vitals in scored], float)
    good = np.count_nonzero(np.abs(rates - truths) <= 5)
    return f"{share:.1%} of a core", f"{pss_mb:.0f} MB", f"{dropped} frames", f"{good} of {len(scored)} s"
