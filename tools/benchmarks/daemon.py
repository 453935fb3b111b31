"""The real daemon with the full rig. Its readers play files, so their CPU time is taken from `drivers`."""

import os
import tempfile
import time
from collections.abc import Mapping
from pathlib import Path

from benchmarks import drivers, scenes
from rig import Daemon, Mosquitto, Subscriber, memory_mb

_SETTLING_S = 12


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        tables = file_sensors(Path(folder), scenes.full_rig(scenes.infant()))
        broker = Mosquitto(Path(folder))
        broker.start()
        subscriber, started_s = Subscriber(broker.port), time.monotonic()
        daemon = Daemon(Path(folder), broker.port, tables)
        try:
            subscriber.next("status")
            online_s = time.monotonic() - started_s
            subscriber.next("vitals", lambda vitals: vitals["t"] >= _SETTLING_S)
            pids, span_s = [daemon.process.pid, *daemon.readers()], scenes.STORY_S - 2 * _SETTLING_S
            before_s = list(map(cpu_s, pids))
            time.sleep(span_s)
            shares = [(cpu_s(pid) - used_s) / span_s for pid, used_s in zip(pids, before_s, strict=True)]
            memories_mb = list(map(memory_mb, pids))
            dropped = sum(sensor["dropped"] for sensor in subscriber.all("health")[-1]["sensors"].values())
        finally:
            subscriber.close()
            daemon.kill()
            broker.kill()
    driving = len(scenes.VIEWS) * drivers.lepton_share(drivers.LEPTON_2_5) + sum(
        drivers.other_shares().values()
    )
    print("| part | share of a core | PSS |\n|---|---|---|")
    print(f"| the alarm loop's process | {shares[0]:.1%} | {memories_mb[0]:.0f} MB |")
    print(f"| five readers | {driving:.1%} | {sum(memories_mb[1:]):.0f} MB |")
    print(f"| all | {shares[0] + driving:.1%} | {sum(memories_mb):.0f} MB |")
    print(f"| all, with files in place of the drivers | {sum(shares):.1%} | |")
    print(f"\nOnline after {online_s:.1f} s, and {dropped} frames dropped")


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
