"""Writes a recording so that a power cut takes only its last seconds."""

import os
import time
from pathlib import Path

from mcap.writer import Writer

from cotwatch import version
from cotwatch.errors import CotwatchError, FileError
from cotwatch.recording.entries import FRAMES, INPUTS, PARTS, Entry
from cotwatch.recording.header import VERSION, dump_header
from cotwatch.schema.inputs import Setup

METADATA = "cotwatch"
CHUNK_BYTES = 1_000_000
_SYNC_S = 2.0
_MOST_HELD = 2000  # messages, in a replay that runs far faster than real time


class RecordingWriter:
    """Messages get chunks apart from inputs, so that a report need not unpack a night's frames."""

    def __init__(self, path: Path, setup: Setup) -> None:
        self._path = path
        try:
            self._file = path.open("wb")
        except OSError as error:
            raise FileError(path, error) from error
        self._writer = Writer(self._file, chunk_size=CHUNK_BYTES)
        self._channels: dict[str, int] = {}
        self._held: list[Entry] = []
        self._synced_s = time.monotonic()
        self._writer.start()
        self._writer.add_metadata(
            METADATA, {"version": str(VERSION), "release": version.VERSION, "header": dump_header(setup)}
        )

    @property
    def bytes(self) -> int:
        """So far, less the chunk in progress."""
        return self._file.tell()

    def add(self, entry: Entry) -> None:
        try:
            (self._write if entry.topic.startswith(INPUTS) else self._held.append)(entry)
            if time.monotonic() - self._synced_s >= _SYNC_S:
                self._sync()
            elif len(self._held) >= _MOST_HELD:
                self._flush()
        except OSError as error:
            raise self._failure(error) from error

    def close(self) -> None:
        try:
            with self._file:
                self._flush()
                self._writer.finish()
                self._sync()
        except OSError as error:
            raise self._failure(error) from error

    def _failure(self, error: OSError) -> CotwatchError:
        return CotwatchError(f"{self._path}: {error.strerror}; what was recorded until then can be read")

    def _write(self, entry: Entry) -> None:
        topic = entry.topic
        if topic not in self._channels:
            encoding = "cotwatch-array" if topic.startswith((FRAMES, PARTS)) else "json"
            self._channels[topic] = self._writer.register_channel(topic, encoding, schema_id=0)
        time_ns = max(0, round(entry.t * 1e9))
        self._writer.add_message(self._channels[topic], time_ns, entry.data, time_ns)

    def _flush(self) -> None:
        self._writer.flush()
        held, self._held = self._held, []
        for entry in held:
            self._write(entry)
        self._writer.flush()

    def _sync(self) -> None:
        self._flush()
        if self._path.is_file():  # a device or a pipe cannot be synced
            os.fsync(self._file.fileno())
        self._synced_s = time.monotonic()
