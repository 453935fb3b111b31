"""Holds a stay in a temporary SQLite file, so that memory does not grow with its length."""

import functools
import math
import pickle
import sqlite3
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import fields
from typing import Any, NamedTuple

import zstandard
from numpy.typing import NDArray

from cotwatch.errors import CotwatchError
from cotwatch.review.episode import Episode
from cotwatch.schema.messages import Priority

Columns = Mapping[str, NDArray[Any]]
"""Of equal length. `t` is among them, and rises."""

_FIELDS = [field.name for field in fields(Episode)]
_TABLES = f"""
PRAGMA journal_mode = OFF;
CREATE TABLE episodes (key UNIQUE, {", ".join(_FIELDS)});
CREATE INDEX by_start ON episodes (start_s);
CREATE INDEX by_name ON episodes (name, start_s);
CREATE TABLE blocks (series, first_s, last_s, offset_s, began_s, content);
CREATE INDEX by_end ON blocks (series, last_s);
CREATE TABLE contents (data);
"""
_PUT = f"""
INSERT INTO episodes VALUES (?{", ?" * len(_FIELDS)})
ON CONFLICT (key) DO UPDATE SET {", ".join(f"{name} = excluded.{name}" for name in _FIELDS)}
"""
# An alarm belongs to the last pause that began before it, as it may come just after the first breath.
_MARK_APNEAS = """
UPDATE episodes SET is_apnea = 1 WHERE name = 'pause' AND NOT is_alarm AND (
    (end_s - start_s >= ? AND outcome IS NOT 'retracted') OR rowid IN (
        SELECT (
            SELECT rowid FROM episodes WHERE name = 'pause' AND start_s < alarm.start_s
            ORDER BY start_s DESC LIMIT 1
        ) FROM episodes AS alarm WHERE name = 'apnea' AND is_alarm
    )
)
"""
_CACHED_BLOCKS = 8  # neighbouring events read the same few


class Block(NamedTuple):
    columns: Columns
    """In its run's own time."""
    offset_s: int
    """What is added to that to give the stay's."""
    began_s: float | None
    """The Unix time at which its run began."""


class Scratch:
    """What is added has its run's own times until `place_run`. It can be read after `finish`."""

    def __init__(self) -> None:
        self._database = sqlite3.connect("")  # a private file, which SQLite deletes
        self._database.executescript(_TABLES)
        self._placed = {"episodes": 0, "blocks": 0}
        """The last row of each that belongs to an earlier run."""
        self._longest_s: dict[str, float] = {}
        self._content = functools.lru_cache(_CACHED_BLOCKS)(self._read_content)

    def close(self) -> None:
        self._database.close()

    def put(self, key: str, episode: Episode) -> None:
        """It takes the place of one with the same key."""
        self._write(_PUT, key, *vars(episode).values())

    def add_block(self, series: str, columns: Columns) -> None:
        content = self._write("INSERT INTO contents VALUES (?)", zstandard.compress(pickle.dumps(columns), 1))
        first_s, last_s = columns["t"][[0, -1]].tolist()
        self._write("INSERT INTO blocks VALUES (?, ?, ?, 0, NULL, ?)", series, first_s, last_s, content)

    def begin_run(self) -> None:
        for table in self._placed:
            self._placed[table] = self._database.execute(f"SELECT max(rowid) FROM {table}").fetchone()[0] or 0

    def place_run(self, first_s: float, last_s: float, offset_s: int, began_s: float | None) -> None:
        """An episode that was over before the run's first message, as a last infant's is, is dropped."""
        self._write("DELETE FROM episodes WHERE rowid > ? AND end_s < ?", self._placed["episodes"], first_s)
        self._write(
            "UPDATE episodes SET start_s = start_s + ?, end_s = min(end_s, ?) + ? WHERE rowid > ?",
            *(offset_s, last_s, offset_s, self._placed["episodes"]),
        )
        self._write(
            "UPDATE blocks SET first_s = first_s + ?, last_s = last_s + ?, offset_s = ?, began_s = ? "
            "WHERE rowid > ?",
            *(offset_s, offset_s, offset_s, began_s, self._placed["blocks"]),
        )

    def finish(self, apnea_s: float) -> None:
        self._write(_MARK_APNEAS, apnea_s)
        self._longest_s = dict(
            self._database.execute("SELECT name, max(end_s - start_s) FROM episodes GROUP BY name")
        )

    def episodes(
        self, names: Sequence[str] | None = None, *, newest_first: bool = False
    ) -> Iterator[Episode]:
        """By their starts. Of two that start together, an alarm comes first."""
        chosen = "1" if names is None else f"+name IN ({', '.join('?' * len(names))})"  # + keeps to by_start
        order = "start_s DESC" if newest_first else "start_s, is_alarm DESC, rowid"
        return self._episodes(f"{chosen} ORDER BY {order}", *names or ())

    def overlapping(self, kind: str, start_s: float, end_s: float) -> list[Episode]:
        """The events of a kind that touch this stretch."""
        earliest_s = start_s - self._longest_s.get(kind, 0.0) - 1
        where = "name = ? AND start_s BETWEEN ? AND ? AND end_s >= ? AND NOT is_alarm ORDER BY start_s"
        return list(self._episodes(where, kind, earliest_s, end_s, start_s))

    def blocks(self, series: str, start_s: float = -math.inf, end_s: float = math.inf) -> Iterator[Block]:
        """Those that touch this stretch, in order."""
        query = "SELECT first_s, content, offset_s, began_s FROM blocks WHERE series = ? AND last_s >= ?"
        for first_s, content, *place in self._database.execute(f"{query} ORDER BY last_s", (series, start_s)):
            if first_s > end_s:
                return
            yield Block(self._content(content), *place)

    def _episodes(self, where: str, *values: object) -> Iterator[Episode]:
        for _, *row in self._database.execute(f"SELECT * FROM episodes WHERE {where}", values):
            episode = Episode(*row)
            episode.priority, episode.finished = Priority(episode.priority), bool(episode.finished)
            yield episode

    def _read_content(self, content: int) -> Columns:
        (data,) = self._database.execute("SELECT data FROM contents WHERE rowid = ?", (content,)).fetchone()
        columns: Columns = pickle.loads(zstandard.decompress(data))
        return columns

    def _write(self, statement: str, *values: object) -> int | None:
        try:
            return self._database.execute(statement, values).lastrowid
        except sqlite3.OperationalError as error:
            raise CotwatchError(
                f"a temporary file cannot be written ({error}); set TMPDIR to a folder with room"
            ) from error
