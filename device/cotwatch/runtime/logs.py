"""Logging for the daemon. It neither floods the journal nor waits for it."""

import logging
import os
import queue
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass

from cotwatch.printable import printable

_BURST_LINES = 10
_LINE_EVERY_S = 60.0  # after the burst
_MOST_WAITING = 500
_FLUSH_S = 0.3
_SYSLOG_LEVELS = {logging.INFO: 6, logging.WARNING: 4}  # any other is an error, 3


@dataclass
class _TokenBucket:
    at_s: float
    lines: float = _BURST_LINES
    left_out: int = 0


class _Handler(logging.Handler):
    """Rate-limits lines by their template and first argument, which names the sensor, alarm or broker."""

    def __init__(self) -> None:
        super().__init__()
        self.lines: queue.Queue[str | None] = queue.Queue(_MOST_WAITING)
        self._buckets: dict[tuple[str, str], _TokenBucket] = {}

    def emit(self, record: logging.LogRecord) -> None:
        now_s = time.monotonic()
        subject = str(record.args[0]) if isinstance(record.args, tuple) and record.args else ""
        bucket = self._buckets.setdefault((str(record.msg), subject), _TokenBucket(now_s))
        bucket.lines = min(_BURST_LINES, bucket.lines + (now_s - bucket.at_s) / _LINE_EVERY_S)
        bucket.at_s = now_s
        if bucket.lines < 1:
            bucket.left_out += 1
            return
        more = f" ({bucket.left_out} like this left out)" if bucket.left_out else ""
        bucket.lines, bucket.left_out = bucket.lines - 1, 0
        in_journal = "JOURNAL_STREAM" in os.environ
        prefix = f"<{_SYSLOG_LEVELS.get(record.levelno, 3)}>" if in_journal else "cotwatch: "
        with suppress(queue.Full):
            self.lines.put_nowait(f"{prefix}{printable(record.getMessage())}{more}\n")


@contextmanager
def daemon_logging() -> Iterator[None]:
    handler, log = _Handler(), logging.getLogger("cotwatch")

    def write() -> None:
        while line := handler.lines.get():
            with suppress(OSError):  # unbuffered: a stuck write would hold the buffer's lock at exit
                os.write(sys.stderr.fileno(), line.encode())

    writer = threading.Thread(target=write, name="journal", daemon=True)
    writer.start()
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    log.propagate = False
    try:
        yield
    finally:
        log.removeHandler(handler)
        log.propagate = True
        with suppress(queue.Full):
            handler.lines.put_nowait(None)
        writer.join(_FLUSH_S)
