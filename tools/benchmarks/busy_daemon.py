"""The real daemon, but its monitor also has news four times a second, and writes down each piece of it."""

import os
import sys
import time
from contextlib import suppress
from dataclasses import replace

from cotwatch.cli.main import main
from cotwatch.core.alarms.table import TABLE
from cotwatch.core.monitor import Monitor
from cotwatch.runtime import loop
from cotwatch.schema.messages import Alarm, Event, Message

_unlogged: list[str] = []


class _BusyMonitor(Monitor):
    def tick(self, t: float) -> list[Message]:
        name, row = f"made-{time.monotonic():.6f}", TABLE[0]
        _unlogged.append(f"{name}\n")
        with suppress(OSError):  # a full disk stops the log too
            os.write(sys.stderr.fileno(), "".join(_unlogged).encode())
            _unlogged.clear()
        alarm = Alarm(
            t=t, name="busy", active=True, priority=row.priority, category=row.category, onset=t, text=""
        )
        event = Event(t=t, kind="motion", phase="start", id=name, onset=t)
        return [*super().tick(t), event if self._step % 2 else replace(alarm, text=name)]


if __name__ == "__main__":
    vars(loop)["Monitor"] = _BusyMonitor
    sys.exit(main())
