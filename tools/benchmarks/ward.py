"""Runs `cotwatch watch` on a terminal against 100 simulated beds."""

import json
import os
import pty
import resource
import subprocess
import tempfile
import threading
import time
from contextlib import suppress
from pathlib import Path

from rig import COTWATCH, Mosquitto, Subscriber, until

_BEDS = 100
_SECONDS = 20
_VITALS = json.dumps({"state": "breathing", "rr": {"value": 45}, "hr": {"value": 150}})
_ALARM = json.dumps({"active": True, "priority": "high", "text": "No breathing"})


def main() -> None:
    screen, terminal = pty.openpty()
    shown = bytearray()

    def read() -> None:
        with suppress(OSError):
            while True:
                shown.extend(os.read(screen, 65536))

    with tempfile.TemporaryDirectory() as folder:
        broker = Mosquitto(Path(folder))
        broker.start()
        beds = Subscriber(broker.port, "nothing")
        command = [*COTWATCH, "watch", "--mqtt", f"127.0.0.1:{broker.port}"]
        before = resource.getrusage(resource.RUSAGE_CHILDREN)
        watch = subprocess.Popen(
            command, stdout=terminal, env={**os.environ, "TERM": "xterm", "LINES": "110"}
        )
        threading.Thread(target=read, daemon=True).start()
        try:
            for number in range(_BEDS * _SECONDS):
                beds.client.publish(f"cotwatch/bed-{number % _BEDS}/vitals", _VITALS)
                time.sleep(1 / _BEDS)
            raised_s = time.monotonic()
            beds.client.publish("cotwatch/bed-99/alarm/apnea", _ALARM, qos=1)
            until(lambda: b"APNEA" in shown)
            late_s = time.monotonic() - raised_s
        finally:
            watch.kill()
            watch.wait()
            after = resource.getrusage(resource.RUSAGE_CHILDREN)
            beds.close()
            broker.kill()
    share = (after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime) / _SECONDS
    silences = shown.count(b"SILENT")
    print(
        f"{_BEDS} beds: {share:.0%} of a core, an alarm shown after {late_s:.2f} s, {silences} false silences"
    )
