"""Reads the messages of a recording, a state directory, or the JSON Lines of a replay."""

import json
import logging
import math
import sqlite3
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from cotwatch.control.client import DaemonClient
from cotwatch.errors import CotwatchError, FileError
from cotwatch.files import as_text
from cotwatch.importers.frames import require_content
from cotwatch.importers.limits import LONGEST_LINE
from cotwatch.outputs.mqtt.parsing import parse
from cotwatch.printable import printable
from cotwatch.recording.reader import RecordingReader
from cotwatch.review.night import Night
from cotwatch.schema.messages import Envelope
from cotwatch.storage.database import FILE_NAME, read_history, set_aside_in

_log = logging.getLogger(__name__)


def open_night(source: Path, patient: int | None = None, hours: float | None = None) -> Night:
    with stored_messages(source, patient, hours) as envelopes:
        night = Night(envelopes)
    night.cautions += _left_out(source)
    return night


def source_files(source: Path) -> list[Path]:
    """With the stores in it, or with a store's log."""
    return [source, Path(f"{source}-wal"), *source.glob("*.sqlite*")]


@contextmanager
def stored_messages(source: Path, patient: int | None, hours: float | None) -> Iterator[Iterator[Envelope]]:
    """Whatever goes wrong in reading them, or in making a `Night` of them, is raised as a `FileError`."""
    try:
        yield filter(None, (parse(*each) for each in _topics_and_payloads(source, patient, hours)))
    except EOFError:
        latest = " of its latest patient; --patient gives an earlier one" if source.is_dir() else ""
        whose = latest if patient is None else f" of patient {patient}"
        raise FileError(source, f"holds no vitals{whose}") from None
    except OSError as error:
        raise FileError(source, error) from error
    except (sqlite3.Error, zlib.error) as error:
        raise FileError(source, f"its store cannot be read ({error})") from error
    except ValidationError as error:
        first = error.errors()[0]
        cause = f"{'.'.join(map(str, first['loc']))}: {first['msg'].lower()}"
        raise FileError(source, f"holds a message that is not cotwatch's ({cause})") from error
    except (KeyError, TypeError, ValueError, AttributeError, OverflowError, RecursionError) as error:
        raise FileError(source, f"holds a message that is not cotwatch's ({error!r})") from error


def _left_out(source: Path) -> list[str]:
    """A store that was set aside numbers its own patients, so joining it could mix two infants."""
    folder = source.parent if source.name == FILE_NAME else source
    return [f"Earlier history in {path.name} is left out" for path in set_aside_in(folder)]


def _topics_and_payloads(source: Path, patient: int | None, hours: float | None) -> Iterator[tuple[str, Any]]:
    for note in _left_out(source):
        _log.warning(
            "%s: %s; give that file as the source to read it", printable(str(source)), printable(note)
        )
    store = source / FILE_NAME if source.is_dir() else source
    if source.is_dir() and not store.exists():
        raise FileError(source, f"has no {FILE_NAME}; give the `state_dir` of a monitor that has run")
    require_content(store)
    with store.open("rb") as file:
        start = file.read(16)
    if start.startswith(b"SQLite format"):
        state_dir, unwritten = store.parent if store.name == FILE_NAME else store, []
        with suppress(CotwatchError):  # without a daemon, all is on the disk
            present, lines = json.loads(next(DaemonClient(state_dir).ask("history")))
            if patient in (None, present):
                patient, unwritten = present, lines
        for lines in (read_history(store, patient, 3600 * (hours or math.inf)), unwritten):
            yield from ((line["topic"], line["payload"]) for line in map(json.loads, lines))
    elif patient is not None or hours:
        raise FileError(source, "--patient and --hours go only with a state directory")
    elif start[1:].startswith(b"MCAP") or source.suffix.lower() == ".mcap":
        yield from RecordingReader(source).messages()
    else:
        yield from _json_lines(store)


def _json_lines(path: Path) -> Iterator[tuple[str, Any]]:
    with path.open("rb") as file, as_text(file) as text:
        for number, line in enumerate(iter(lambda: text.readline(LONGEST_LINE), ""), start=1):
            try:
                if line.strip():
                    fields = json.loads(line)
                    yield fields["topic"], fields["payload"]
            except (ValueError, KeyError, TypeError):
                if number == 1 or line.endswith("\n") or len(line) == LONGEST_LINE:
                    cause = "give an .mcap, a state directory, or the output of `replay --json`"
                    raise FileError(path, f"line {number} is no message; {cause}") from None
                _log.warning("%s: line %d is cut short, and was left out", printable(str(path)), number)
