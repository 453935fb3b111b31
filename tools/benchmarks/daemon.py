"""The real daemon on two rigs. Its readers play files, so their CPU time is taken from `drivers`."""

import os
import tempfile
import time
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from benchmarks import drivers, scenes
from cotwatch.schema.settings import SensorKind
from rig import Daemon, Mosquitto, Subscriber, memory_mb

_SETTLING_S = 12
_RIGS = {"one Lepton and a camera": (scenes.VIEWS[0], "camera"), "the full rig": tuple(scenes.FULL_RIG)}


class _Cost(NamedTuple):
    loop_share: float
    memory_mb: float
    online_s: float
    dropped: int


def main() -> None:
    films = scenes.full_rig(scenes.infant())
    others = drivers.other_shares()
    driver_shares = {
        SensorKind.LEPTON: drivers.lepton_share(drivers.LEPTON_2_5),
        SensorKind.GRIDEYE: others["Grid-EYE"],
        SensorKind.CAMERA: others["camera"],
    }
    print("| rig | the alarm loop's process | the readers | all | PSS | online after | dropped |")
    print("|---|---|---|---|---|---|---|")
    for rig, names in _RIGS.items():
        cost = _measure({name: films[name] for name in names})
        readers_share = sum(driver_shares[scenes.FULL_RIG[name]] for name in names)
        print(
            f"| {rig} | {cost.loop_share:.1%} | {readers_share:.1%} | {cost.loop_share + readers_share:.1%}",
            f"| {cost.memory_mb:.0f} MB | {cost.online_s:.1f} s | {cost.dropped} frames |",
        )


def _measure(films: Mapping[str, scenes.Film]) -> _Cost:
    with tempfile.TemporaryDirectory() as folder:
        tables = file_sensors(Path(folder), films)
        broker = Mosquitto(Path(folder))
        broker.start()
        subscriber, started_s = Subscriber(broker.port), time.monotonic()
        daemon = Daemon(Path(folder), broker.port, tables)
        try:
            subscriber.next("status")
            online_s = time.monotonic() - started_s
            subscriber.next("vitals", lambda vitals: vitals["t"] >= _SETTLING_S)
            pid, span_s = daemon.process.pid, scenes.STORY_S - 2 * _SETTLING_S
            before_s = cpu_s(pid)
            time.sleep(span_s)
            return _Cost(
                loop_share=(cpu_s(pid) - before_s) / span_s,
                memory_mb=sum(map(memory_mb, [pid, *daemon.readers()])),
                online_s=online_s,
                dropped=sum(each["dropped"] for each in subscriber.all("health")[-1]["sensors"].values()),
            )
        finally:
            subscriber.close()
            daemon.kill()
            broker.kill()


def file_sensors(folder: Path, films: Mapping[str, scenes.Film]) -> str:
    tables = ""
    for name, film in films.items():
        scenes.save(folder / f"{name}.npz", film)
        tables += f'[sensors.{name}]\nkind = "{scenes.FULL_RIG[name]}"\nfile = "{name}.npz"\n'
    return tables


def cpu_s(pid: int) -> float:
    """With that of its threads that have ended, as a model's do."""
    user, system = Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2].split()[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")
