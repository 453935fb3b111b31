"""The SQLite file. docs/storage.md gives its format."""

import itertools
import json
import math
import sqlite3
import zlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, closing, contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple, Self

from cotwatch.storage.summary import summarise

FILE_NAME = "cotwatch.sqlite"
FAILURES = (sqlite3.Error, OSError, ValueError, TypeError)
"""What any call here may raise. The last two are for contents that make no sense."""
# Our statements are fixed, so ERROR and CONSTRAINT mean that the tables are not ours.
_DAMAGE = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR, sqlite3.SQLITE_CONSTRAINT)
_PRIMARY_CODE = 0xFF
_BUSY_S = 1.0
_SUMMARY_S = 1800.0  # of history in one summary: enough to compress well, and too little to hold up a write
_SUMMARIES_SHARE = 0.5  # of the store's size, past which they give way before the history does

MIGRATIONS = (
    """
    CREATE TABLE outbox (id INTEGER PRIMARY KEY, key TEXT UNIQUE, topic TEXT NOT NULL, payload TEXT NOT NULL);
    CREATE TABLE state (id INTEGER PRIMARY KEY CHECK (id = 1), json TEXT NOT NULL);
    CREATE TABLE history (
        id INTEGER PRIMARY KEY, patient INTEGER NOT NULL, until_s REAL NOT NULL, lines BLOB NOT NULL
    );
    """,
    # The state names its bed and its run, which are those of the latest message.
    """
    WITH latest (payload) AS (SELECT coalesce(
        (SELECT payload FROM outbox ORDER BY id DESC LIMIT 1),
        (SELECT json_extract(last_line(lines), '$.payload') FROM history ORDER BY id DESC LIMIT 1)
    ))
    UPDATE state SET json = json_set(json, '$.runs', json_array(
        json_array(json_extract(payload, '$.bed'), json_extract(payload, '$.boot'))
    )) FROM latest WHERE json_extract(payload, '$.bed') IS NOT NULL
    """,
    """
    CREATE TABLE summaries (
        id INTEGER PRIMARY KEY, patient INTEGER NOT NULL, until_s REAL NOT NULL, bytes INTEGER NOT NULL,
        lines BLOB NOT NULL
    );
    CREATE INDEX summaries_bytes ON summaries (bytes)
    """,
)
"""The file's version is the number of these that it has had. Add to them, and never change one."""

_TABLES = ("summaries", "history")  # of messages, the older first
_WITH_SUMMARIES = 3  # the first version that has them


class LaterReleaseError(sqlite3.DatabaseError, ValueError):
    """The file's format is newer than this code."""


class OutboxRow(NamedTuple):
    topic: str
    payload: dict[str, Any]


class Chunk(NamedTuple):
    """Up to a minute or so of one patient's messages."""

    patient: int
    duration_s: float
    lines: Sequence[str]


class Retention(NamedTuple):
    """Age is counted in monitored time, so that a wrong date cannot empty the store."""

    history_s: float
    summaries_s: float
    most_bytes: int

    @classmethod
    def of(cls, days: float, summary_days: float, megabytes: int) -> Self:
        """From the configuration, where no days of history means that nothing is kept."""
        return cls(86_400 * days, 86_400 * summary_days if days else 0.0, 1_000_000 * megabytes)


class Database:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._connection = sqlite3.connect(path, timeout=_BUSY_S)
        try:
            self._migrate()
            rows = self._connection.execute("SELECT key, topic, payload FROM outbox ORDER BY id")
            self.outbox = {key: OutboxRow(topic, dict(json.loads(text))) for key, topic, text in rows}
            """As it stands in the file."""
            self.state = _state(self._connection)
            self._files = self._files_at_path()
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

    def prune(self, retention: Retention) -> bool:
        """Takes one short step towards these limits. False if it is within them."""
        now_s, is_full = self._until_s(), self._used_bytes() > retention.most_bytes
        history_s, summary_s = self._oldest_s("history"), self._oldest_s("summaries")
        is_summarised = retention.summaries_s > retention.history_s
        with self._connection as database:
            if summary_s <= now_s - retention.summaries_s or (
                is_full and self._summaries_give_way(retention)
            ):
                database.execute("DELETE FROM summaries WHERE id = (SELECT min(id) FROM summaries)")
            elif history_s <= now_s - retention.history_s - _SUMMARY_S * is_summarised:
                self._retire(
                    min(history_s + _SUMMARY_S, now_s - retention.history_s), summarised=is_summarised
                )
            elif is_full and history_s < math.inf:
                self._retire(history_s + _SUMMARY_S, summarised=retention.summaries_s > 0)
            else:
                return False
        return True

    def is_in_place(self) -> bool:
        """SQLite goes on writing to a file that has been deleted or moved, and reports no error."""
        return self._files_at_path() == self._files

    def empty_log(self) -> None:
        """For a file that has moved: it gets the log's contents, which would spoil another in its place."""
        self._connection.execute("PRAGMA wal_checkpoint(TRUNCATE)")

    def close(self) -> None:
        self._connection.close()

    def _files_at_path(self) -> list[tuple[int, int]]:
        found = [path.stat() for path in (self._path, Path(f"{self._path}-wal")) if path.exists()]
        return [(each.st_dev, each.st_ino) for each in found]

    def _migrate(self) -> None:
        version = _version(self._connection)
        self._connection.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL")
        self._connection.create_function("last_line", 1, _last_line)
        for number, script in enumerate(MIGRATIONS[version:], start=version + 1):
            self._connection.executescript(f"BEGIN; {script}; PRAGMA user_version = {number}; COMMIT")

    def _until_s(self) -> float:
        latest = [f"(SELECT until_s FROM {table} ORDER BY id DESC LIMIT 1)" for table in _TABLES[::-1]]
        return float(self._connection.execute(f"SELECT coalesce({', '.join(latest)}, 0)").fetchone()[0])

    def _oldest_s(self, table: str) -> float:
        oldest = self._connection.execute(f"SELECT until_s FROM {table} ORDER BY id LIMIT 1").fetchone()
        return float(oldest[0]) if oldest else math.inf

    def _summaries_give_way(self, retention: Retention) -> bool:
        (size,) = self._connection.execute("SELECT total(bytes) FROM summaries").fetchone()
        has_history = self._oldest_s("history") < math.inf
        return bool(size > _SUMMARIES_SHARE * retention.most_bytes * has_history)

    def _retire(self, until_s: float, *, summarised: bool) -> None:
        """Takes the oldest history up to that time, but of one patient only."""
        with closing(self._connection.execute("SELECT * FROM history ORDER BY id")) as rows:
            first = next(rows)
            taken = [first, *itertools.takewhile(lambda row: row[1] == first[1] and row[2] <= until_s, rows)]
        last_id, patient, last_s, _ = taken[-1]
        self._connection.execute("DELETE FROM history WHERE id <= ?", (last_id,))
        if summarised:
            lines = summarise(line for *_, blob in taken for line in _readable_lines(blob))
            if text := "\n".join(lines):
                blob = zlib.compress(text.encode())
                self._connection.execute(
                    "INSERT INTO summaries VALUES (NULL, ?, ?, ?, ?)", (patient, last_s, len(blob), blob)
                )

    def _used_bytes(self) -> int:
        return (self._pragma("page_count") - self._pragma("freelist_count")) * self._pragma("page_size")

    def _pragma(self, name: str) -> int:
        return int(self._connection.execute(f"PRAGMA {name}").fetchone()[0])


def latest_patient(path: Path) -> int | None:
    with _reading(path) as database:
        known = (
            "SELECT max(patient) AS n FROM history UNION SELECT json_extract(json, '$.patient') FROM state"
        )
        patient: int | None = database.execute(f"SELECT max(n) FROM ({known})").fetchone()[0]
        return patient


def read_history(path: Path, patient: int | None, last_s: float, *, summaries: bool = False) -> Iterator[str]:
    """A patient's lines, in order. It writes nothing, and the daemon may be running."""
    with _reading(path) as database:
        database.execute("BEGIN")  # one view of both tables, while the daemon moves rows between them
        tables = _TABLES if summaries and _version(database) >= _WITH_SUMMARIES else ("history",)
        theirs = [f"FROM {table} WHERE patient = :patient" for table in tables]
        ends_s = [database.execute(f"SELECT max(until_s) {rows}", {"patient": patient}) for rows in theirs]
        since_s = max(end.fetchone()[0] or 0 for end in ends_s) - last_s
        for rows in theirs:
            query = f"SELECT lines {rows} AND until_s > :since_s ORDER BY id"
            for (blob,) in database.execute(query, {"patient": patient, "since_s": since_s}):
                yield from _lines(blob)


def read_state(path: Path) -> dict[str, Any]:
    """For a disk that cannot be written. The exclusive mode needs no `-shm` file (sqlite.org/wal.html)."""
    with _opened(path, "mode=rw" if Path(f"{path}-wal").exists() else "immutable=1", _BUSY_S) as database:
        database.execute("PRAGMA locking_mode = EXCLUSIVE")
        _version(database)
        return _state(database)


@contextmanager
def _reading(path: Path) -> Iterator[sqlite3.Connection]:
    # Without a log beside it, SQLite would have to make one, in a folder that may be read-only.
    with _opened(path, "mode=ro" if Path(f"{path}-wal").exists() else "immutable=1") as database:
        _version(database)
        yield database


def _opened(path: Path, mode: str, busy_s: float = 5.0) -> AbstractContextManager[sqlite3.Connection]:
    return closing(sqlite3.connect(f"{path.absolute().as_uri()}?{mode}", timeout=busy_s, uri=True))


def _version(database: sqlite3.Connection) -> int:
    version = int(database.execute("PRAGMA user_version").fetchone()[0])
    if version > len(MIGRATIONS):
        raise LaterReleaseError(f"it is of version {version}, from a later release")
    return version


def _state(database: sqlite3.Connection) -> dict[str, Any]:
    (text,) = database.execute("SELECT json FROM state").fetchone() or ("{}",)
    return dict(json.loads(text))


def _lines(blob: bytes) -> list[str]:
    return zlib.decompress(blob).decode().split("\n")


def _readable_lines(blob: bytes) -> list[str]:
    with suppress(zlib.error, ValueError):  # one spoilt minute must not cost the store
        return _lines(blob)
    return []


def _last_line(blob: bytes) -> str | None:
    return next(reversed(_readable_lines(blob)), None)


def is_damage(error: Exception) -> bool:
    """Whether the file's contents are at fault. A full, locked, read-only or failing disk may mend."""
    if isinstance(error, sqlite3.Error):
        return getattr(error, "sqlite_errorcode", sqlite3.SQLITE_CORRUPT) & _PRIMARY_CODE in _DAMAGE
    return not isinstance(error, OSError)


def set_aside_in(folder: Path) -> list[Path]:
    return sorted(folder.glob("set-aside-*.sqlite"))


def set_aside(path: Path) -> Path:
    """Renames it with its log, so that it can still be opened."""
    names = (path.with_name(f"set-aside-{number}.sqlite") for number in itertools.count(1))
    aside = next(name for name in names if not name.exists())
    for ending in ("", "-wal", "-shm"):
        if (part := Path(f"{path}{ending}")).exists():
            part.rename(f"{aside}{ending}")
    return aside
