"""The thread that owns the database, so that the alarm loop never waits for the disk."""

import logging
import math
import threading
import time
from collections import deque
from contextlib import AbstractContextManager, closing, suppress
from pathlib import Path
from typing import Any, NamedTuple, Protocol

from cotwatch.storage.checkpoint import RunId, SavedState
from cotwatch.storage.database import (
    FAILURES,
    FILE_NAME,
    Chunk,
    Database,
    OutboxRow,
    Retention,
    is_damage,
    read_state,
    set_aside,
)
from cotwatch.storage.lock import TAKEN, FolderLock

_log = logging.getLogger(__name__)

_CHUNK_S = 60.0  # without news, one write a minute spares an SD card
_MOST_UNWRITTEN_S = 3600.0  # of history that waits for a disk that does not work
_HOLD_BACK_S = 0.5  # the longest that a slow disk may delay an alarm
_MOST_HELD_BACK = 100  # writes, far more than are asked for in that time
_TIDY_S = 5.0  # between deletions of what the broker has confirmed
_PRUNE_REST_S = 0.25  # between steps of a long pruning, in which the alarm loop has the processor
_RETRY_S = 2.0
_STUCK_S = 60.0
_LOADING_S = 3.0  # after which the monitor starts without what the last run left
_LOSS_SHOWN_S = 60.0  # for which something that was lost is a fault, so that the ward sees it


class Unconfirmed(Protocol):
    """The messages that wait for the broker, by key."""

    def unconfirmed(self) -> dict[str, OutboxRow]: ...

    def restore(self, earlier: dict[str, OutboxRow]) -> None: ...


class _Write(NamedTuple):
    after_seq: int
    """Every later message waits for it."""
    due_s: float
    done: threading.Event


class Store:
    def __init__(
        self,
        folder: FolderLock,
        outbox: Unconfirmed,
        lock: AbstractContextManager[object],
        retention: Retention,
    ) -> None:
        """Whatever is changed under one hold of `lock`, here and in the outbox, is written as one."""
        self.lock = lock
        self._folder = folder
        self._path = folder.folder / FILE_NAME
        self._outbox = outbox
        self._retention = retention
        self._is_pruning = False
        self._saved: SavedState | None = None
        self._state: dict[str, Any] = {}
        self._state_on_disk: dict[str, Any] = {}
        self._keys_on_disk: set[str] = set()
        self._lines: list[str] = []
        self._chunk_from_s = 0.0
        self._chunks: list[Chunk] = []
        self._writes: deque[_Write] = deque(maxlen=_MOST_HELD_BACK)
        self._failure: str | None = None
        self._aside: Path | None = None
        self._loss: str | None = None
        self._worked_s, self._lost_s = time.monotonic(), -math.inf
        self._loaded, self._wanted, self._stopping = threading.Event(), threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._run, name="store", daemon=True)

    @property
    def problem(self) -> str | None:
        if time.monotonic() - self._worked_s > _STUCK_S:
            return "The disk does not answer: replace the card"
        if self._failure:
            return self._failure
        if self._aside:
            return f"A faulty store was set aside as {self._aside.name}: check the card, then restart"
        return self._loss if time.monotonic() - self._lost_s < _LOSS_SHOWN_S else None

    def start(self, run: RunId) -> SavedState:
        """Fills the outbox from the disk, and returns what the last run left."""
        self._thread.start()
        self._loaded.wait(_LOADING_S)
        with self.lock:
            self._saved = SavedState(self._state_on_disk, time.monotonic(), run)
            return self._saved

    def remember(self, state: dict[str, Any], after_seq: int) -> None:
        """Has it written at once, together with the outbox and the chunks."""
        with self.lock:
            self._state = state
            self._writes.append(_Write(after_seq, time.monotonic() + _HOLD_BACK_S, threading.Event()))
        self._wanted.set()

    def await_written(self, seq: int) -> None:
        """Waits until all that led to that message is on the disk, unless the disk is slow or has failed."""
        with self.lock:
            writes = [write for write in self._writes if write.after_seq < seq]
        for write in writes:
            if not self._failure:
                write.done.wait(max(0.0, write.due_s - time.monotonic()))

    def record(self, t: float, patient: int, lines: list[str], *, is_news: bool) -> None:
        """News ends its chunk, so that it is written without waiting for the minute."""
        with self.lock:
            self._lines += lines
            if is_news or t - self._chunk_from_s >= _CHUNK_S:
                self.end_chunk(t, patient)

    def unwritten(self, patient: int) -> list[str]:
        """The present patient's lines that may not be on the disk yet."""
        with self.lock:
            chunks = [chunk for chunk in self._chunks if chunk.patient == patient]
            return [*(line for chunk in chunks for line in chunk.lines), *self._lines]

    def end_chunk(self, t: float, patient: int) -> None:
        with self.lock:
            if self._lines:
                self._chunks.append(Chunk(patient, t - self._chunk_from_s, self._lines))
            self._lines, self._chunk_from_s = [], t
            while sum(chunk.duration_s for chunk in self._chunks[1:]) > _MOST_UNWRITTEN_S:
                _log.error("%s: history that could not be written is being lost", self._path)
                del self._chunks[0]

    def stop(self, most_s: float) -> None:
        self._stopping.set()
        self._wanted.set()
        self._thread.join(max(0.0, most_s))

    def _run(self) -> None:
        while True:
            is_last_try = self._stopping.is_set()
            try:
                if self._serve():
                    return
            except FAILURES as error:
                if not self._set_aside(error):
                    self._fail(error)
                    if is_last_try:
                        return
                    self._stopping.wait(_RETRY_S)

    def _serve(self) -> bool:
        """True at the end, and false if the file has been deleted or replaced."""
        self._folder.hold()
        with closing(Database(self._path)) as database:
            self._load(database)
            while database.is_in_place():
                self._wanted.clear()
                stopping = self._stopping.is_set()
                self._write(database)
                if stopping:
                    return True
                self._wanted.wait(_PRUNE_REST_S if self._is_pruning else _TIDY_S)
            _log.error("%s: was deleted or replaced, so earlier history may be missing", self._path)
            self._show_loss("The store was deleted or replaced, and its history with it: check state_dir")
            database.empty_log()
        return False

    def _load(self, database: Database) -> None:
        with self.lock:
            self._outbox.restore(
                {k: row for k, row in database.outbox.items() if k not in self._keys_on_disk}
            )
            if self._saved and database.state and database.state != self._state_on_disk:
                added = self._saved.follow(database.state, was_known=bool(self._state_on_disk))
                self._chunks = [chunk._replace(patient=chunk.patient + added) for chunk in self._chunks]
                self._state = self._state and self._state | self._saved.owner()
                if not self._state_on_disk and self._saved.has_missed_alarms(database.state):
                    _log.error("%s: opened too late for the alarms that the last run left", self._path)
                    self._show_loss("An alarm from before the restart was lost: check the infant")
            self._keys_on_disk = set(database.outbox)
            self._state_on_disk = database.state or self._state_on_disk
        self._loaded.set()

    def _write(self, database: Database) -> None:
        with self.lock:
            state, chunks, writes = self._state or database.state, list(self._chunks), list(self._writes)
            outbox = self._outbox.unconfirmed()
        database.save(outbox, state, chunks)
        written = set(map(id, chunks))
        with self.lock:
            self._chunks = [chunk for chunk in self._chunks if id(chunk) not in written]
            self._state_on_disk, self._keys_on_disk = state or self._state_on_disk, set(outbox)
        for write in writes:
            write.done.set()
        if chunks or self._is_pruning:
            self._is_pruning = database.prune(self._retention)
        if self._failure:
            _log.info("%s: is written again", self._path)
        self._failure, self._worked_s = None, time.monotonic()

    def _show_loss(self, text: str) -> None:
        self._loss, self._lost_s = text, time.monotonic()

    def _set_aside(self, error: Exception) -> bool:
        """Only for damage, and only once, or a bad card would fill up with such files."""
        if self._aside or not is_damage(error):
            return False
        with suppress(OSError):
            self._aside = set_aside(self._path)
            _log.error("%s: cannot be used (%s), and is now %s", self._path, error, self._aside.name)
        return self._aside is not None

    def _fail(self, error: Exception) -> None:
        if isinstance(error, BlockingIOError):
            failure = TAKEN
        else:
            cause = getattr(error, "strerror", None) or error
            failure = f"The store cannot be written ({cause}): check state_dir and the card"
            if not self._loaded.is_set():  # a full disk must not cost an open apnea
                with suppress(*FAILURES):
                    state = read_state(self._path)
                    with self.lock:
                        self._state_on_disk = {} if self._saved else state
        if failure != self._failure:
            _log.error("%s: %s", self._path, failure)
        self._failure, self._worked_s = failure, time.monotonic()
        self._loaded.set()
        for write in self._writes.copy():
            write.done.set()
