"""Kills the broker, kills the daemon and stalls the link, round after round, and counts what is lost."""

import random
import re
import statistics
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

from rig import Cable, Daemon, Mosquitto, Subscriber, memory_mb, until

BUSY_DAEMON = (sys.executable, str(Path(__file__).with_name("busy_daemon.py")))
_ROUNDS = 200
_WRITING_S = 0.2  # news of the last moment before a kill may not have reached the disk, and is counted apart


class Outcome(NamedTuple):
    made: int
    lost: int
    lost_at_a_kill: int
    duplicates: int
    in_order: bool
    told_apart: bool
    """Whether `boot` and `seq` identify each piece of news."""
    memories_mb: list[float]
    """The daemon's, at the end of each round."""


def run_rounds(folder: Path, faults: list[str], seed: int) -> Outcome:
    rng, broker = random.Random(seed), Mosquitto(folder)
    broker.start()
    cable, subscribers = Cable(broker.port), [Subscriber(broker.port)]
    daemon = Daemon(folder, cable.port, program=BUSY_DAEMON)
    kills_s, memories_mb = [], []
    try:
        for fault in faults:
            _await_news(daemon)
            time.sleep(rng.uniform(0, 0.8))
            memories_mb.append(memory_mb(daemon.process.pid))
            cable.stalled = fault != "daemon"
            if fault in ("broker", "both"):
                broker.kill()
                subscribers[-1].close()
            time.sleep(rng.uniform(0, 0.6))
            if fault in ("daemon", "both"):
                daemon.kill()
                kills_s.append(time.monotonic())
                daemon = Daemon(folder, cable.port, program=BUSY_DAEMON)
            if fault in ("broker", "both"):  # the ward is back before the box, or no broker could reach it
                broker.start()
                subscribers.append(Subscriber(broker.port))
            cable.stalled = False
            cable.cut()
        end_s = time.monotonic()
        subscribers[-1].next("event", lambda event: "made-" in event["id"] and float(event["id"][5:]) > end_s)
    finally:
        daemon.kill()
        broker.kill()
        subscribers[-1].close()
    return _count([t for t in _made(daemon) if t <= end_s], subscribers, kills_s, memories_mb)


def _await_news(daemon: Daemon) -> None:
    since_s = time.monotonic()
    until(lambda: max(_made(daemon), default=0) > since_s)


def _made(daemon: Daemon) -> list[float]:
    return [float(t) for t in re.findall(r"^made-(\d+\.\d{6})$", daemon.log(), re.MULTILINE)]


def _count(
    made: list[float], subscribers: list[Subscriber], kills_s: list[float], memories_mb: list[float]
) -> Outcome:
    events = [(float(e["id"][5:]), e["boot"], e["seq"]) for s in subscribers for e in s.all("event")]
    # An alarm's state is also said again after each outage, mostly with a later `t`. That is left out.
    alarms = [
        (float(a["text"][5:]), a["boot"], a["seq"])
        for s in subscribers
        for a in s.all("busy")
        if a["t"] == a["onset"]
    ]
    missing = set(made) - {t for t, _, _ in events + alarms}
    at_kill = sum(any(0 <= kill_s - t < _WRITING_S for kill_s in kills_s) for t in missing)
    firsts = list(dict.fromkeys(events))
    return Outcome(
        made=len(made),
        lost=len(missing) - at_kill,
        lost_at_a_kill=at_kill,
        duplicates=len(events) - len(firsts),
        in_order=firsts == sorted(firsts),
        told_apart=len({t for t, _, _ in firsts}) == len({key[1:] for key in firsts}) == len(firsts),
        memories_mb=memories_mb,
    )


def main() -> None:
    faults = random.Random(1).choices(["broker", "daemon", "both", "stall"], k=_ROUNDS)
    with tempfile.TemporaryDirectory() as folder:
        *counts, memories_mb = run_rounds(Path(folder), faults, seed=1)
    print(
        f"{_ROUNDS} rounds:",
        ", ".join(f"{name} {count}" for name, count in zip(Outcome._fields, counts, strict=False)),
    )
    early_mb, late_mb = statistics.median(memories_mb[:20]), statistics.median(memories_mb[-20:])
    print(f"Memory: {early_mb:.1f} MB at first, {late_mb:.1f} MB at last, {max(memories_mb):.1f} MB at most")
