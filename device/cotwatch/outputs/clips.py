"""Keeps the minute around each alarm as a recording, on a thread of its own."""

import logging
import math
import re
import threading
from collections import deque
from collections.abc import Callable, Mapping
from contextlib import closing
from pathlib import Path

from cotwatch.errors import CotwatchError
from cotwatch.outputs.base import STOP_S, Output
from cotwatch.outputs.recorder import (
    Recordable,
    RecorderQueue,
    RecorderQueues,
    Timed,
    by_seq,
    entry_of,
    size_bytes,
)
from cotwatch.outputs.stamper import begins_patient
from cotwatch.recording.writer import CHUNK_BYTES, RecordingWriter
from cotwatch.schema.inputs import Faults, Retune, Setup
from cotwatch.schema.messages import Alarm, Command, Envelope

_log = logging.getLogger(__name__)

# An apnea alarms 20 s after the last breath, and a replay has to find the breathing before that.
BEFORE_S, AFTER_S = 40.0, 20.0
_MOST_HELD_BYTES = 200_000_000  # 40 s of the full rig
_UNWRITTEN_BYTES = 2 * CHUNK_BYTES  # kept free for the chunk in progress, and for the index


def _changes_patient(item: Recordable) -> bool:
    """The command, and then its event: the messages between them are still the last infant's."""
    if isinstance(item, Envelope):
        return begins_patient(item.message)
    return isinstance(item, Command) and item.action == "new_patient"


class Clips(Output):
    def __init__(self, folder: Path, queues: RecorderQueues, most_bytes: int) -> None:
        self._new_writer: Callable[[], _ClipWriter] = lambda: _ClipWriter(folder, *queues.open(), most_bytes)
        self._writer = self._new_writer()

    def on_step(self, t: float) -> None:
        if not self._writer.thread.is_alive():  # its queue was full
            _log.warning("clips: the disk fell behind, and a clip was cut short")
            self._writer = self._new_writer()

    def faults(self) -> Mapping[str, str | None]:
        return {"clips": self._writer.problem}

    def stop(self, *, failed: bool) -> None:
        self._writer.queue.close()
        self._writer.thread.join(STOP_S)


class _ClipWriter:
    """Holds the last seconds in memory, and writes them out when an alarm starts."""

    def __init__(self, folder: Path, setup: Setup, queue: RecorderQueue, most_bytes: int) -> None:
        self.queue = queue
        self.problem: str | None = None
        self._folder = folder
        self._setup = setup
        self._most_bytes = most_bytes
        self._held: deque[Timed] = deque()
        self._held_bytes = 0
        self._raised_s = -math.inf
        self._active: set[str] = set()
        self._earlier_alarms: dict[str, Envelope] = {}  # their states before what is held
        self._earlier_faults: list[Faults] = []
        self.thread = threading.Thread(target=self._run, name="clips", daemon=True)
        self.thread.start()

    def _run(self) -> None:
        while timed := self.queue.get():
            if name := self._take(timed):
                try:
                    self._write_clip(name)
                    self.problem = None
                except (CotwatchError, OSError) as error:
                    _log.error("%s: %s", "clips", error)
                    self.problem = "Recordings of alarms cannot be written: check state_dir and the card"

    def _hold(self, timed: Timed) -> None:
        t, item = timed
        self._held.append(timed)
        self._held_bytes += size_bytes(item)
        oldest_s = math.inf if _changes_patient(item) else t - BEFORE_S
        most_bytes = min(_MOST_HELD_BYTES, self._most_bytes / 2)
        while self._held and (self._held[0][0] < oldest_s or self._held_bytes > most_bytes):
            _, old = self._held.popleft()
            self._held_bytes -= size_bytes(old)
            if isinstance(old, Retune):
                self._setup = self._setup._replace(settings=old.settings)
            elif isinstance(old, Faults):
                self._earlier_faults = [old]
            elif isinstance(old, Envelope):
                self._setup = self._setup._replace(patient=old.patient or self._setup.patient)
                if isinstance(old.message, Alarm):
                    self._earlier_alarms[old.message.name] = old

    def _take(self, timed: Timed) -> str | None:
        """Returns the name of the alarm that it starts."""
        self._hold(timed)
        t, item = timed
        if not (isinstance(item, Envelope) and isinstance(alarm := item.message, Alarm)):
            return None
        active = alarm.active and not alarm.test
        is_new = active and alarm.name not in self._active
        (self._active.add if active else self._active.discard)(alarm.name)
        self._raised_s = t if is_new else self._raised_s
        return alarm.name if is_new else None

    def _write_clip(self, name: str) -> None:
        """An alarm that starts meanwhile extends the clip."""
        self._folder.mkdir(exist_ok=True)
        older = deque(
            sorted(path for path in self._folder.iterdir() if re.fullmatch(r"\d{6}-\w+\.mcap", path.name))
        )
        older_bytes = sum(path.stat().st_size for path in older)
        path = self._folder / f"{int(older[-1].name[:6]) + 1 if older else 1:06}-{name}.mcap"
        start_s = self._held[0][0]
        first: deque[Timed] = deque((start_s, each) for each in self._earlier_faults)
        first += [*((start_s, each) for each in by_seq(self._earlier_alarms)), *self._held]
        with closing(RecordingWriter(path, self._setup._replace(start_s=math.floor(start_s)))) as writer:
            while timed := first.popleft() if first else self._next():
                while older and older_bytes + self._needed(writer, timed) > self._most_bytes:
                    older_bytes -= older[0].stat().st_size
                    older.popleft().unlink()
                if timed[0] > self._raised_s + AFTER_S or self._needed(writer, timed) > self._most_bytes:
                    break
                writer.add(entry_of(*timed))
        _log.info("%s: kept %s", "clips", path.name)

    def _next(self) -> Timed | None:
        """None at the daemon's end, and at a new patient."""
        if timed := self.queue.get():
            self._take(timed)
        return timed if self._held else None

    @staticmethod
    def _needed(writer: RecordingWriter, timed: Timed) -> int:
        return writer.bytes + size_bytes(timed[1]) + _UNWRITTEN_BYTES
