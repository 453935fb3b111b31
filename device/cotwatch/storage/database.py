"""The SQLite file. docs/storage.md gives its format."""

import itertools
import json
import sqlite3
import zlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any, NamedTuple

FILE_NAME = "cotwatch.sqlite"

MIGRATIONS = (
    """
    CREATE TABLE outbox (id INTEGER PRIMARY KEY, key TEXT UNIQUE, topic TEXT NOT NULL, payload TEXT NOT NULL);
    CREATE TABLE state (id INTEGER PRIMARY KEY CHECK (id = 1), json TEXT NOT NULL);
    CREATE TABLE history (
        id INTEGER PRIMARY KEY, patient INTEGER NOT NULL, until_s REAL NOT NULL, lines BLOB NOT NULL
    );
    """,
)
"""The file's version is the number of these that it has had. Add to them, and never change one."""

_HISTORY = """
WITH theirs AS NOT MATERIALIZED (
    SELECT * FROM history WHERE patient = coalesce(:patient, (SELECT max(patient) FROM history))
)
SELECT lines FROM theirs WHERE until_s > (SELECT max(until_s) FROM theirs) - :last_s ORDER BY id
"""


class OutboxRow(NamedTuple):
    topic: str
    payload: dict[str, Any]


class Chunk(NamedTuple):
    """A minute or so of one patient's messages."""

    patient: int
    duration_s: float
    lines: Sequence[str]


class Database:
    """Any call may raise `sqlite3.Error`, or `ValueError` for contents that make no sense."""

    def __init__(self, path: Path) -> None:
        self._connection = sqlite3.connect(path, timeout=1)
        try:
            self._migrate()
            rows = self._connection.execute("SELECT key, topic, payload FROM outbox ORDER BY id")
            self.outbox = {key: OutboxRow(topic, dict(json.loads(text))) for key, topic, text in rows}
            """As it stands in the file."""
            (text,) = self._connection.execute("SELECT json FROM state").fetchone() or ("{}",)
            self.state: dict[str, Any] = dict(json.loads(text))
        except Exception:
            self.close()
            raise

    def save(self, outbox: Mapping[str, OutboxRow], state: dict[str, Any], chunks: Sequence[Chunk]) -> None:
        """All or nothing, and no write at all if nothing has changed."""
        new = [
            (key, row.topic, json.dumps(row.payload)) for key, row in outbox.items() if key not in self.outbox
        ]
        with self._connection as database:
            database.executemany(
                "DELETE FROM outbox WHERE key = ?", [(key,) for key in self.outbox.keys() - outbox]
            )
            database.executemany("INSERT INTO outbox (key, topic, payload) VALUES (?, ?, ?)", new)
            if state != self.state:
                database.execute("REPLACE INTO state VALUES (1, ?)", (json.dumps(state),))
            for patient, duration_s, lines in chunks:
                database.execute(
                    "INSERT INTO history (patient, until_s, lines) VALUES (?, ?, ?)",
                    (patient, self._until_s() + duration_s, zlib.compress("\n".join(lines).encode())),
                )
        self.outbox, self.state = dict(outbox), state

    def prune(self, keep_s: float, most_bytes: int) -> None:
        """Age is counted in monitored time, so that a wrong date cannot empty the history."""
        with self._connection as database:
            while oldest := database.execute(
                "SELECT id, until_s FROM history ORDER BY id LIMIT 1"
            ).fetchone():
                if oldest[1] > self._until_s() - keep_s and self._used_bytes() <= most_bytes:
                    break
                database.execute("DELETE FROM history WHERE id = ?", oldest[:1])

    def close(self) -> None:
        self._connection.close()

    def _migrate(self) -> None:
        version = self._pragma("user_version")
        if version > len(MIGRATIONS):
            raise ValueError(f"it is of version {version}, from a later release")
        self._connection.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL")
        for number, script in enumerate(MIGRATIONS[version:], start=version + 1):
            self._connection.executescript(f"BEGIN; {script}; PRAGMA user_version = {number}; COMMIT")

    def _until_s(self) -> float:
        latest = self._connection.execute("SELECT until_s FROM history ORDER BY id DESC LIMIT 1").fetchone()
        return float(latest[0]) if latest else 0.0

    def _used_bytes(self) -> int:
        return (self._pragma("page_count") - self._pragma("freelist_count")) * self._pragma("page_size")

    def _pragma(self, name: str) -> int:
        return int(self._connection.execute(f"PRAGMA {name}").fetchone()[0])


def read_history(path: Path, patient: int | None, last_s: float) -> Iterator[str]:
    """A patient's lines, by default the latest's. It writes nothing, and the daemon may be running."""
    # Without a log beside it, SQLite would have to make one, in a folder that may be read-only.
    mode = "mode=ro" if Path(f"{path}-wal").exists() else "immutable=1"
    with closing(sqlite3.connect(f"{path.absolute().as_uri()}?{mode}", uri=True)) as database:
        if database.execute("PRAGMA user_version").fetchone()[0] > len(MIGRATIONS):
            raise sqlite3.DatabaseError("it is from a later release")
        for (lines,) in database.execute(_HISTORY, {"patient": patient, "last_s": last_s}):
            yield from zlib.decompress(lines).decode().split("\n")


def set_aside(path: Path) -> Path:
    """Renames it with its log, so that it can still be opened."""
    names = (path.with_name(f"set-aside-{number}.sqlite") for number in itertools.count(1))
    aside = next(name for name in names if not name.exists())
    for ending in ("", "-wal", "-shm"):
        if (part := Path(f"{path}{ending}")).exists():
            part.rename(f"{aside}{ending}")
    return aside
