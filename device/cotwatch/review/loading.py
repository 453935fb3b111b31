"""Reads the messages of a recording, a state directory, or the JSON Lines of a replay."""

import itertools
import json
import math
import sqlite3
import zlib
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from cotwatch import host
from cotwatch.control.client import DaemonClient
from cotwatch.errors import CotwatchError, FileError
from cotwatch.files import as_text, warn
from cotwatch.importers.frames import require_content
from cotwatch.importers.limits import LONGEST_LINE
from cotwatch.outputs.mqtt.parsing import parse
from cotwatch.recording.reader import RecordingReader
from cotwatch.review.night import Night
from cotwatch.review.scratch import Scratch
from cotwatch.review.stay import HOUR_S, Stay
from cotwatch.review.wording import NO_WAVES, length
from cotwatch.schema.messages import Envelope
from cotwatch.schema.settings import PROFILES, Profile
from cotwatch.storage import summary
from cotwatch.storage.database import FILE_NAME, latest_patient, read_history, set_aside_in

_SQLITE = b"SQLite format"
_STALE_S = 300  # a running box's history is never this old, even when only its file can be read


def open_night(source: Path, patient: int | None = None, hours: float | None = None) -> Night:
    with stored_messages(source, patient, hours) as envelopes:
        night = Night(envelopes)
    night.cautions += _left_out(source)
    return night


@contextmanager
def open_stay(
    source: Path, patient: int | None = None, hours: float | None = None, *, summaries: bool = False
) -> Iterator[Stay]:
    """With `summaries`, a store also gives the days whose waveforms it no longer has."""
    with closing(Scratch()) as scratch:
        with _naming_errors(source, patient):
            stay = Stay(_parsed(_topics_and_payloads(source, patient, hours, summaries=summaries)), scratch)
        stay.cautions += _left_out(source)
        yield stay


def profile_of(source: Path) -> Profile:
    """A recording tells it, and so does `health` among lines. For any other source it is the default."""
    # What is wrong with the source is told when its messages are read.
    with suppress(CotwatchError, OSError, ValueError, LookupError, TypeError, RecursionError):
        require_content(source)
        with source.open("rb") as file:
            start = file.read(16)
        if _is_recording(source, start):
            return RecordingReader(source).setup.settings.profile
        if not start.startswith(_SQLITE):
            with source.open("rb") as file, as_text(file) as text:
                for line in iter(lambda: text.readline(LONGEST_LINE), ""):
                    if '/health"' in line:
                        return PROFILES[json.loads(line)["payload"]["profile"]]
    return PROFILES["neonate"]


def warn_without_waves(source: Path, stay: Stay) -> None:
    if not (stay.has_waves or stay.summarised_s):
        warn(source, NO_WAVES)


def source_files(source: Path) -> list[Path]:
    """With the stores in it, or with a store's log."""
    return [source, Path(f"{source}-wal"), *source.glob("*.sqlite*")]


@contextmanager
def stored_messages(source: Path, patient: int | None, hours: float | None) -> Iterator[Iterator[Envelope]]:
    """Whatever goes wrong in reading them, or in making a `Night` of them, is raised as a `FileError`."""
    with _naming_errors(source, patient):
        yield filter(None, (parse(*each) for each in _topics_and_payloads(source, patient, hours)))


def _parsed(messages: Iterable[tuple[str, Any]]) -> Iterator[Envelope | summary.Summary]:
    for topic, payload in messages:
        if topic == summary.TOPIC:
            yield summary.Summary.model_validate(payload)
        elif envelope := parse(topic, payload):
            yield envelope


@contextmanager
def _naming_errors(source: Path, patient: int | None) -> Iterator[None]:
    try:
        yield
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


def staleness(stay: Stay) -> list[str]:
    """A caution for a box that has stopped, whose time since the last event does not run up to now."""
    start, now = stay.axis.start, host.utc_now()
    age_s = (now - start).total_seconds() - stay.axis.length_s if start and now else 0
    return [f"This record ended {length(age_s)} before it was read, and says nothing of that time"] * (
        age_s > _STALE_S
    )


def _topics_and_payloads(
    source: Path, patient: int | None, hours: float | None, *, summaries: bool = False
) -> Iterator[tuple[str, Any]]:
    for note in _left_out(source):
        warn(source, f"{note}; give that file as the source to read it")
    store = source / FILE_NAME if source.is_dir() else source
    if source.is_dir() and not store.exists():
        raise FileError(source, f"has no {FILE_NAME}; give the `state_dir` of a monitor that has run")
    require_content(store)
    with store.open("rb") as file:
        start = file.read(16)
    if start.startswith(_SQLITE):
        state_dir, unwritten = store.parent if store.name == FILE_NAME else store, []
        with suppress(CotwatchError):  # without a daemon, all is on the disk
            present, lines = json.loads(next(DaemonClient(state_dir).ask("history")))
            if patient in (None, present):
                patient, unwritten = present, lines
        patient = latest_patient(store) if patient is None else patient
        stored = read_history(store, patient, HOUR_S * (hours or math.inf), summaries=summaries)
        for line in map(json.loads, itertools.chain(stored, unwritten)):
            yield line["topic"], line["payload"] | {"patient": patient}  # release 0.1.0's lines do not say
    elif patient is not None or hours:
        raise FileError(source, "--patient and --hours go only with a state directory")
    elif _is_recording(source, start):
        yield from RecordingReader(source).messages()
    else:
        yield from _json_lines(store)


def _is_recording(source: Path, start: bytes) -> bool:
    return start[1:].startswith(b"MCAP") or source.suffix.lower() == ".mcap"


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
                warn(path, f"line {number} is cut short, and was left out")
