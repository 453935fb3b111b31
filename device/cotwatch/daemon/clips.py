"""Keeps the minute around each alarm as a recording, on a thread of its own."""

import logging
import math
import re
import threading
from collections import deque
from contextlib import closing
from pathlib import Path

from cotwatch.daemon.tap import Listener, Noted, weight
from cotwatch.errors import CotwatchError
from cotwatch.mqtt.wire import Packet
from cotwatch.schema.inputs import Retune, Setup
from cotwatch.schema.messages import Command
from cotwatch.tape.entries import encode
from cotwatch.tape.writer import CHUNK_BYTES, TapeWriter

_log = logging.getLogger(__name__)

# An apnea alarms 20 s after the last breath, and a replay has to find the breathing before that.
_BEFORE_S, _AFTER_S = 40.0, 20.0
_MOST_HELD_BYTES = 200_000_000  # 40 s of the full rig
_UNWRITTEN_BYTES = 2 * CHUNK_BYTES  # kept free for the chunk in progress, and for the index


class Clips:
    def __init__(self, folder: Path, setup: Setup, listener: Listener, most_bytes: int) -> None:
        self._listener = listener
        self.problem: str | None = None
        self._folder = folder
        self._setup = setup
        self._most_bytes = most_bytes
        self._held: deque[Noted] = deque()
        self._held_bytes = 0
        self._raised_s = -math.inf
        self._active: set[str] = set()
        self._earlier_alarms: dict[str, Packet] = {}  # their states before what is held
        self._thread = threading.Thread(target=self._run, name="clips", daemon=True)
        self._thread.start()

    @property
    def has_ended(self) -> bool:
        """As it does when the disk cannot keep up with the sensors."""
        return not self._thread.is_alive()

    def stop(self, most_s: float) -> None:
        self._listener.close()
        self._thread.join(most_s)

    def _run(self) -> None:
        while noted := self._listener.get():
            if name := self._take(noted):
                try:
                    self._keep(name)
                    self.problem = None
                except (CotwatchError, OSError) as error:
                    _log.error("%s: %s", "clips", error)
                    self.problem = "Recordings of alarms cannot be written: check state_dir and the card"

    def _hold(self, noted: Noted) -> None:
        t, item = noted
        self._held.append(noted)
        self._held_bytes += weight(item)
        oldest_s = math.inf if isinstance(item, Command) and item.action == "new_patient" else t - _BEFORE_S
        most_bytes = min(_MOST_HELD_BYTES, self._most_bytes / 2)
        while self._held and (self._held[0][0] < oldest_s or self._held_bytes > most_bytes):
            _, old = self._held.popleft()
            self._held_bytes -= weight(old)
            if isinstance(old, Retune):
                self._setup = self._setup._replace(settings=old.settings)
            elif isinstance(old, Packet) and old.leaf == "alarm":
                self._earlier_alarms.pop(old.topic, None)  # to keep them in order
                self._earlier_alarms[old.topic] = old

    def _take(self, noted: Noted) -> str | None:
        """Returns the name of the alarm that it starts."""
        self._hold(noted)
        t, item = noted
        if not (isinstance(item, Packet) and item.leaf == "alarm" and isinstance(item.payload, dict)):
            return None
        name, active = str(item.payload["name"]), item.payload["active"] and not item.payload["test"]
        is_new = active and name not in self._active
        (self._active.add if active else self._active.discard)(name)
        self._raised_s = t if is_new else self._raised_s
        return name if is_new else None

    def _keep(self, name: str) -> None:
        """Another alarm in its time makes a clip longer."""
        self._folder.mkdir(exist_ok=True)
        older = deque(
            sorted(path for path in self._folder.iterdir() if re.fullmatch(r"\d{6}-\w+\.mcap", path.name))
        )
        older_bytes = sum(path.stat().st_size for path in older)
        path = self._folder / f"{int(older[-1].name[:6]) + 1 if older else 1:06}-{name}.mcap"
        start_s = self._held[0][0]
        first: deque[Noted] = deque(
            [*((start_s, each) for each in self._earlier_alarms.values()), *self._held]
        )
        with closing(TapeWriter(path, self._setup._replace(start_s=math.floor(start_s)))) as writer:
            while noted := first.popleft() if first else self._next():
                while older and older_bytes + self._needed(writer, noted) > self._most_bytes:
                    older_bytes -= older[0].stat().st_size
                    older.popleft().unlink()
                if noted[0] > self._raised_s + _AFTER_S or self._needed(writer, noted) > self._most_bytes:
                    break
                writer.add(encode(*noted))
        _log.info("%s: kept %s", "clips", path.name)

    def _next(self) -> Noted | None:
        """None at the daemon's end, and at a new patient."""
        if noted := self._listener.get():
            self._take(noted)
        return noted if self._held else None

    @staticmethod
    def _needed(writer: TapeWriter, noted: Noted) -> int:
        return writer.bytes + weight(noted[1]) + _UNWRITTEN_BYTES
