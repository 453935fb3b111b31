"""Breaks the broker, the link, the daemon and its disk, round after round, and counts what is lost."""

import json
import math
import random
import re
import sqlite3
import statistics
import sys
import tempfile
import time
from collections.abc import Iterable
from contextlib import closing
from pathlib import Path
from typing import Any, NamedTuple

from cotwatch.control.client import DaemonClient
from cotwatch.storage.database import FILE_NAME, read_history
from rig import Cable, Daemon, Mosquitto, Subscriber, memory_mb, until

BUSY_DAEMON = (sys.executable, str(Path(__file__).with_name("busy_daemon.py")))
FAULTS = ("broker", "daemon", "both", "stall", "refusal", "full disk", "settings")
_ROUNDS = 200
_WRITING_S = 0.2  # news of the last moment before a kill may not have reached the disk, and is counted apart
_SETTINGS = ("", "[alarms]\nlatch = true", "[history]\ndays = 2")


class Outcome(NamedTuple):
    made: int
    lost: int
    lost_at_a_kill: int
    """Neither stored nor published."""
    seen_not_stored: int
    stored_not_seen: int
    misfiled: int
    """Patients whose history names more than one bed."""
    duplicates: int
    in_order: bool
    """Within each bed, refusals aside: a live event does not wait for a refused one."""
    told_apart: bool
    """Whether `boot` and `seq` identify each piece of news."""
    memories_mb: list[float]
    """The daemon's, at the end of each round."""


class _Trial:
    def __init__(self, folder: Path, seed: int) -> None:
        self._folder, self._rng = folder, random.Random(seed)
        self._store = folder / "state" / FILE_NAME
        self._bed, self._tables = "b", ""
        self._kills_s: list[float] = []
        self._refusals_s: list[tuple[float, float]] = []
        self._memories_mb: list[float] = []
        self._broker = Mosquitto(folder)
        self._start_broker()
        self._cable, self._subscribers = Cable(self._broker.port), [Subscriber(self._broker.port)]
        self._daemon = self._start_daemon()

    def play(self, fault: str) -> None:
        self._await_news()
        self._memories_mb.append(memory_mb(self._daemon.process.pid))
        if fault == "refusal":
            self._refuse()
        elif fault == "full disk":
            self._fill_the_disk()
        else:
            self._interrupt(fault)

    def drain(self) -> float:
        """Waits until the broker has all that was made until now, and returns that time."""
        end_s = time.monotonic()
        subscriber = self._subscribers[-1]
        subscriber.next("event", lambda event: max(_news([event]), default=0) > end_s)
        until(lambda: min(_news(map(json.loads, self._query("payload FROM outbox"))), default=end_s) >= end_s)
        return end_s

    def close(self) -> None:
        self._daemon.kill()
        self._broker.kill()
        self._subscribers[-1].close()

    def count(self, end_s: float) -> Outcome:
        payloads = [
            p.payload for each in self._subscribers for p in each.packets if isinstance(p.payload, dict)
        ]
        histories = [
            [json.loads(line)["payload"] for line in read_history(self._store, patient, math.inf)]
            for patient in self._query("DISTINCT patient FROM history")
        ]
        made = {t for t in self._made() if t <= end_s}
        seen, stored = _news(payloads), {t for history in histories for t in _news(history)}
        at_kill = {t for t in made - seen - stored if any(0 <= s - t < _WRITING_S for s in self._kills_s)}
        events = [(t, p["boot"], p["seq"], p["bed"]) for p in payloads if "kind" in p for t in _news([p])]
        firsts = list(dict.fromkeys(events))
        taken = [(bed, t) for t, _, _, bed in firsts if not any(a <= t <= b for a, b in self._refusals_s)]
        return Outcome(
            made=len(made),
            lost=len(made - seen - at_kill),
            lost_at_a_kill=len(at_kill),
            seen_not_stored=len(seen - stored),
            stored_not_seen=sum(t <= end_s for t in stored - seen),
            misfiled=sum(len({payload["bed"] for payload in history}) > 1 for history in histories),
            duplicates=len(events) - len(firsts),
            in_order=sorted(taken, key=lambda event: event[0]) == sorted(taken),
            told_apart=len({e[0] for e in firsts}) == len({e[1:3] for e in firsts}) == len(firsts),
            memories_mb=self._memories_mb,
        )

    def _interrupt(self, fault: str) -> None:
        self._cable.stalled = self._rng.random() < 0.5 if fault == "settings" else fault != "daemon"
        if fault in ("broker", "both"):
            self._broker.kill()
            self._subscribers[-1].close()
        time.sleep(self._rng.uniform(0, 0.6))
        if fault == "settings":
            self._bed = self._rng.choice([bed for bed in "bcd" if bed != self._bed])
            self._tables = self._rng.choice(_SETTINGS)
        if fault in ("daemon", "both", "settings"):
            self._restart_daemon()
        if fault in ("broker", "both"):  # the ward is back before the box, or no broker could reach it
            self._start_broker()
            self._subscribers.append(Subscriber(self._broker.port))
        self._cable.stalled = False
        self._cable.cut()

    def _refuse(self) -> None:
        from_s = self.drain()
        self._allow("read")
        self._broker.reload()
        self._await_fault("broker refuses")
        self._await_news()
        if self._rng.random() < 0.5:
            self._restart_daemon()
        self._allow("readwrite")
        self._broker.reload()
        self._refusals_s.append((from_s, self.drain()))

    def _fill_the_disk(self) -> None:
        """No kill comes until the disk works again: what is published meanwhile is only in memory."""
        with self._daemon.full_disk():
            self._await_fault("store cannot be written")
            time.sleep(self._rng.uniform(0, 2))
        mended_s = time.monotonic()
        until(lambda: self._query("json_extract(json, '$.monotonic_s') FROM state")[0] > mended_s)

    def _allow(self, access: str) -> None:
        (self._folder / "acl").write_text(f"topic {access} #\n")

    def _start_broker(self) -> None:
        self._allow("readwrite")
        self._broker.start(f"allow_anonymous true\nacl_file {self._folder / 'acl'}")

    def _start_daemon(self) -> Daemon:
        return Daemon(self._folder, self._cable.port, self._tables, program=BUSY_DAEMON, bed=self._bed)

    def _restart_daemon(self) -> None:
        self._daemon.kill()
        self._kills_s.append(time.monotonic())
        self._daemon = self._start_daemon()

    def _await_fault(self, words: str) -> None:
        """Asked through the socket, as the broker or the log may be what fails."""
        client = DaemonClient(self._store.parent)
        until(lambda: (now := client.status()) and any(a.active and words in a.text for a in now.alarms))

    def _await_news(self) -> None:
        since_s = time.monotonic()
        until(lambda: max(self._made(), default=0) > since_s)
        time.sleep(self._rng.uniform(0, 0.8))

    def _made(self) -> list[float]:
        return [float(t) for t in re.findall(r"^made-(\d+\.\d{6})$", self._daemon.log(), re.MULTILINE)]

    def _query(self, selection: str) -> list[Any]:
        with closing(sqlite3.connect(f"{self._store.as_uri()}?mode=ro", uri=True)) as store:
            return [value for (value,) in store.execute(f"SELECT {selection}")]


def _news(payloads: Iterable[dict[str, Any]]) -> set[float]:
    """When each of the busy daemon's events and alarm changes among them was made."""
    names = (payload.get("id") or payload.get("text", "") for payload in payloads)
    return {float(name.removeprefix("made-")) for name in names if name.startswith("made-")}


def run_rounds(folder: Path, faults: Iterable[str], seed: int) -> Outcome:
    with closing(_Trial(folder, seed)) as trial:
        for fault in faults:
            trial.play(fault)
        end_s = trial.drain()
    return trial.count(end_s)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        *counts, memories_mb = run_rounds(Path(folder), random.Random(1).choices(FAULTS, k=_ROUNDS), seed=1)
    print(
        f"{_ROUNDS} rounds:",
        ", ".join(f"{name} {count}" for name, count in zip(Outcome._fields, counts, strict=False)),
    )
    early_mb, late_mb = statistics.median(memories_mb[:20]), statistics.median(memories_mb[-20:])
    print(f"Memory: {early_mb:.1f} MB at first, {late_mb:.1f} MB at last, {max(memories_mb):.1f} MB at most")
