"""Times news from the monitor's decision to a subscriber, through the real daemon and Mosquitto."""

import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.outages import BUSY_DAEMON
from rig import Daemon, Mosquitto, Subscriber

_SECONDS = 40
_SENSORS = "".join(
    f'[sensors.{kind}]\nkind = "{kind}"\nvirtual = true\n' for kind in ("lepton", "grideye", "camera")
)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        broker = Mosquitto(Path(folder))
        broker.start()
        subscriber = Subscriber(broker.port)
        daemon = Daemon(Path(folder), broker.port, _SENSORS, program=BUSY_DAEMON)
        try:
            subscriber.next("vitals")
            first = len(subscriber.packets)
            time.sleep(_SECONDS)
        finally:
            subscriber.close()
            daemon.kill()
            broker.kill()
    # Each is stamped as the monitor is handed a frame or a tick, so the second's heavier work counts too.
    delays_ms = [
        1000 * (arrival_s - float(name[5:]))
        for arrival_s, packet in list(zip(subscriber.arrivals_s, subscriber.packets, strict=True))[first:]
        if isinstance(body := packet.payload, dict)
        and (name := body.get("id") or body.get("text", "")).startswith("made-")
    ]
    median_ms, worst_ms = np.percentile(delays_ms, [50, 99])
    print(f"{len(delays_ms)} messages: median {median_ms:.1f} ms, 99th percentile {worst_ms:.1f} ms")
