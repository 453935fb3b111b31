"""The thread that owns the database, so that the alarm loop never waits for the disk."""

import logging
import sqlite3
import threading
import time
from collections import deque
from contextlib import closing, suppress
from pathlib import Path
from typing import Any, Protocol

from cotwatch.storage.database import FILE_NAME, Chunk, Database, OutboxRow, set_aside

_log = logging.getLogger(__name__)

_CHUNK_S = 60.0  # one write a minute spares an SD card
_MOST_CHUNKS = 60  # waiting for a disk that does not work
_TIDY_S = 5.0  # between deletions of what the broker has confirmed
_RETRY_S = 30.0
_STUCK_S = 30.0
_LOADING_S = 3.0


class Unconfirmed(Protocol):
    """The messages that wait for the broker, by key."""

    def unconfirmed(self) -> dict[str, OutboxRow]: ...

    def restore(self, earlier: dict[str, OutboxRow]) -> None: ...


class Store:
    def __init__(self, folder: Path, outbox: Unconfirmed, *, keep_s: float, most_bytes: int) -> None:
        self._path = folder / FILE_NAME
        self._outbox = outbox
        self._limits = keep_s, most_bytes
        self._state: dict[str, Any] = {}
        self._lines: list[str] = []
        self._chunk_from_s = 0.0
        self._chunks: deque[Chunk] = deque(maxlen=_MOST_CHUNKS)
        self._failure: str | None = None
        self._aside: Path | None = None
        self._worked_s = time.monotonic()
        self._loaded, self._wanted, self._stopping = threading.Event(), threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._run, name="store", daemon=True)

    @property
    def problem(self) -> str | None:
        if time.monotonic() - self._worked_s > _STUCK_S + _RETRY_S:
            return "The disk does not answer: replace the card"
        if self._aside and not self._failure:
            return f"A faulty store was set aside as {self._aside.name}: check the card, then restart"
        return self._failure

    def start(self) -> dict[str, Any]:
        """Fills the outbox from the disk, and returns the last run's state."""
        self._thread.start()
        self._loaded.wait(_LOADING_S)
        self._loaded.set()  # a later answer is too late to act on
        return self._state

    def remember(self, state: dict[str, Any]) -> None:
        """Has it written at once, together with the outbox."""
        self._state = state
        self._wanted.set()

    def record(self, t: float, patient: int, line: str) -> None:
        self._lines.append(line)
        if t - self._chunk_from_s >= _CHUNK_S:
            self.end_chunk(t, patient)

    def unwritten(self, patient: int) -> list[str]:
        """The present patient's lines that may not be on the disk yet."""
        chunks = [chunk for chunk in self._chunks.copy() if chunk.patient == patient]
        return [*(line for chunk in chunks for line in chunk.lines), *self._lines]

    def end_chunk(self, t: float, patient: int) -> None:
        if self._lines:
            self._chunks.append(Chunk(patient, t - self._chunk_from_s, self._lines))
        self._lines, self._chunk_from_s = [], t

    def stop(self, most_s: float) -> None:
        self._stopping.set()
        self._wanted.set()
        self._thread.join(max(0.0, most_s))

    def _run(self) -> None:
        while True:
            try:
                self._serve()
                return
            except (sqlite3.Error, OSError, ValueError, TypeError) as error:
                moved = self._handle_failure(error)
            self._worked_s = time.monotonic()
            if not moved:
                self._loaded.set()
                if self._stopping.wait(_RETRY_S):
                    return

    def _serve(self) -> None:
        self._path.parent.mkdir(parents=True, exist_ok=True)
        with closing(Database(self._path)) as database:
            self._outbox.restore(database.outbox)
            if not self._loaded.is_set():
                self._state = database.state
                self._loaded.set()
            stopping = False
            while not stopping:
                self._wanted.wait(_TIDY_S)
                self._wanted.clear()
                stopping, state, chunks = self._stopping.is_set(), self._state, list(self._chunks.copy())
                database.save(self._outbox.unconfirmed(), state, chunks)
                for _ in chunks:
                    self._chunks.popleft()
                if chunks:
                    database.prune(*self._limits)
                self._failure, self._worked_s = None, time.monotonic()

    def _handle_failure(self, error: Exception) -> bool:
        """Whether the file was set aside, so that a new one is worth trying at once."""
        cause = getattr(error, "strerror", None) or error
        _log.error("%s: cannot be used (%s)", self._path, cause)
        # Only once, or a full disk would collect empty files. A locked file is intact, and in use elsewhere.
        if not self._aside and getattr(error, "sqlite_errorname", "") != "SQLITE_BUSY":
            with suppress(OSError):
                if self._path.is_file():
                    self._aside, self._failure = set_aside(self._path), None
                    self._wanted.set()
                    return True
        self._failure = f"The store cannot be written ({cause}): check state_dir and the card"
        return False
