"""Half an hour of the real daemon on virtual sensors, with a fault every 10-30 s."""

import os
import random
import signal
import statistics
import tempfile
import time
from collections import Counter
from pathlib import Path

import numpy as np

from cotwatch.control import protocol
from cotwatch.control.client import DaemonClient
from cotwatch.review.loading import open_night
from rig import Cable, Daemon, Mosquitto, Subscriber, memory_mb

_LENGTH_S, _SETTLING_S = 1800, 600
_STORY_S, _ALARM_AT_S = 150, 80  # by the defaults of the `virtual` table
_TABLES = """
[sensors]
overview = { kind = "lepton", virtual = true }
left = { kind = "lepton", virtual = true }
thermopile = { kind = "grideye", virtual = true }
camera = { kind = "camera", virtual = true, width = 128, height = 96, fps = 15 }
"""


class _Trial:
    def __init__(self, folder: Path) -> None:
        self.state = folder / "state"
        self.broker, self.rng = Mosquitto(folder), random.Random(1)
        self.broker.start()
        self.cable, self.subscribers = Cable(self.broker.port), [Subscriber(self.broker.port)]
        self.daemon = Daemon(folder, self.cable.port, _TABLES)

    def kill_a_reader(self, number: int = signal.SIGKILL) -> None:
        os.kill(self.rng.choice(self.daemon.readers()), number)

    def hang_a_reader(self) -> None:
        self.kill_a_reader(signal.SIGSTOP)

    def stall_the_link(self) -> None:
        self.cable.stalled = True
        time.sleep(self.rng.uniform(1, 15))
        self.cable.stalled = False
        self.cable.cut()

    def kill_the_broker(self) -> None:
        self.cable.stalled = True  # until the ward is back, or no broker could reach it
        self.broker.kill()
        self.subscribers[-1].close()
        self.broker.start()
        self.subscribers.append(Subscriber(self.broker.port))
        self.stall_the_link()

    def reload_a_bad_file(self) -> None:
        good = self.daemon.config.read_text()
        for text in ("nonsense", good):
            self.daemon.config.write_text(text)
            self.daemon.process.send_signal(signal.SIGHUP)
            time.sleep(1)

    def record_and_never_read(self) -> None:
        records = DaemonClient(self.state).ask("record")
        next(records)
        time.sleep(protocol.TIMEOUT_S + 1)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        trial, done, memories_mb, descriptors = _Trial(Path(folder)), Counter[str](), {}, []
        faults = (
            *(trial.kill_a_reader, trial.hang_a_reader, trial.stall_the_link),
            *(trial.kill_the_broker, trial.reload_a_bad_file, trial.record_and_never_read),
        )
        started_s, pid = time.monotonic(), trial.daemon.process.pid
        try:
            while (t := time.monotonic() - started_s) < _LENGTH_S:
                time.sleep(trial.rng.uniform(10, 15))
                memories_mb[t] = memory_mb(pid)
                descriptors.append(len(list(Path(f"/proc/{pid}/fd").iterdir())))
                (fault := trial.rng.choice(faults))()
                done[fault.__name__.replace("_", " ")] += 1
            time.sleep(10)
            night = open_night(trial.state)
        finally:
            trial.daemon.kill()
            trial.broker.kill()
            trial.subscribers[-1].close()
    raised = {round(alarm.start_s, 3) for alarm in night.alarms if alarm.name == "apnea"}
    heard = {alarm["t"] for each in trial.subscribers for alarm in each.all("alarm/apnea") if alarm["active"]}
    late_s = [t % _STORY_S - _ALARM_AT_S for t in raised]
    settled_mb = [mb for t, mb in memories_mb.items() if t > _SETTLING_S]
    print(f"{done.total()} faults: {dict(done)}")
    print(
        f"Seconds without vitals: {night.length_s - len(np.unique(night.numbers['t']))} of {night.length_s}"
    )
    print(f"{round(night.length_s / _STORY_S)} apneas: {len(raised)} alarms, {len(raised & heard)} delivered")
    print(f"They came {min(late_s):+.1f} to {max(late_s):+.1f} s from when they were due")
    print(f"Alarms in all: {dict(Counter(alarm.name for alarm in night.alarms))}")
    early_mb, late_mb = statistics.median(settled_mb[:10]), statistics.median(settled_mb[-10:])
    print(f"PSS: {early_mb:.1f} MB after ten minutes, {late_mb:.1f} MB at the end")
    print(f"Open files: {descriptors[0]} at first, {max(descriptors)} at most")
