"""Opens a night: a recording, a state directory, or the JSON Lines of a replay."""

import io
import json
import logging
import math
import sqlite3
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path

from cotwatch.errors import FileError
from cotwatch.history.database import FILE_NAME, read_history
from cotwatch.mqtt.wire import Packet
from cotwatch.printable import printable
from cotwatch.recordings.frames import require_content
from cotwatch.recordings.limits import LONGEST_LINE
from cotwatch.recordings.table import encoding_of
from cotwatch.review.night import Night
from cotwatch.tape.reader import Tape

_log = logging.getLogger(__name__)


def open_night(
    source: Path, patient: int | None = None, hours: float | None = None, unwritten: Iterable[str] = ()
) -> Night:
    """`unwritten` is what a running daemon has not stored yet of its present patient."""
    try:
        return Night(_packets(source, patient, hours, unwritten))
    except EOFError:
        whose = "" if patient is None else f" of patient {patient}"
        raise FileError(source, f"holds no vitals{whose}") from None
    except OSError as error:
        raise FileError(source, error) from error
    except (sqlite3.Error, zlib.error) as error:
        raise FileError(source, f"its store cannot be read ({error})") from error
    except (KeyError, TypeError, ValueError, AttributeError, OverflowError, RecursionError) as error:
        raise FileError(source, f"holds a message that is not cotwatch's ({error!r})") from error


def _packets(
    source: Path, patient: int | None, hours: float | None, unwritten: Iterable[str]
) -> Iterator[Packet]:
    store = source / FILE_NAME if source.is_dir() else source
    if source.is_dir() and not store.exists():
        raise FileError(source, f"has no {FILE_NAME}; give the `state_dir` of a monitor that has run")
    require_content(store)
    with store.open("rb") as file:
        start = file.read(16)
    if start.startswith(b"SQLite format"):
        for lines in (read_history(store, patient, 3600 * (hours or math.inf)), unwritten):
            yield from (Packet(line["topic"], line["payload"]) for line in map(json.loads, lines))
    elif patient is not None or hours:
        raise FileError(source, "--patient and --hours go only with a state directory")
    elif start[1:].startswith(b"MCAP") or source.suffix.lower() == ".mcap":
        yield from Tape(source).packets()
    else:
        yield from _json_lines(store)


def _json_lines(path: Path) -> Iterator[Packet]:
    with (
        path.open("rb") as file,
        io.TextIOWrapper(file, encoding_of(path, file.peek(512)), "replace") as text,
    ):
        for number, line in enumerate(iter(lambda: text.readline(LONGEST_LINE), ""), start=1):
            try:
                if line.strip():
                    fields = json.loads(line)
                    yield Packet(fields["topic"], fields["payload"])
            except (ValueError, KeyError, TypeError):
                if number == 1 or line.endswith("\n") or len(line) == LONGEST_LINE:
                    cause = "give an .mcap, a state directory, or the output of `replay --json`"
                    raise FileError(path, f"line {number} is no message; {cause}") from None
                _log.warning("%s: line %d is cut short, and was left out", printable(str(path)), number)
