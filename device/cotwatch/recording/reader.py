"""Reads a recording: its inputs for a replay, or its messages for a report."""

import json
import logging
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from mcap.exceptions import McapError
from pydantic import ValidationError

from cotwatch.errors import FileError
from cotwatch.importers.frames import require_content
from cotwatch.importers.limits import LONGEST_GAP_S
from cotwatch.printable import printable
from cotwatch.recording.container import Container, CutShortError
from cotwatch.recording.entries import INPUTS, decode_input
from cotwatch.recording.header import VERSION, load_header
from cotwatch.recording.writer import METADATA
from cotwatch.schema.inputs import Input, Reading, Tick

_log = logging.getLogger(__name__)


class RecordingReader:
    def __init__(self, path: Path) -> None:
        require_content(path)
        self._path = path
        stored = None
        with self._opened() as container:
            stored = container.metadata(METADATA)
            if stored and int(stored["version"]) > VERSION:
                raise FileError(path, f"is of version {stored['version']}, from a later release; upgrade")
            if stored:
                self.setup = load_header(stored["header"])
        if not stored:
            raise FileError(
                path, "is not a recording of cotwatch's; make one with `record` or `replay --record`"
            )

    def inputs(self) -> Iterator[tuple[Input, float]]:
        """Each with the share of the file that has been read."""
        latest_s = 0.0
        with self._opened() as container:
            for topic, data in container.messages(lambda topic: topic.startswith(INPUTS)):
                item = decode_input(topic, data, self.setup)
                if isinstance(item, Reading | Tick):
                    if not abs(item.t - latest_s) <= LONGEST_GAP_S:
                        raise ValueError(f"its time jumps from {latest_s:g} to {item.t:g} s")
                    latest_s = item.t
                yield item, container.progress

    def messages(self) -> Iterator[tuple[str, Any]]:
        """Each one's topic and payload."""
        with self._opened() as container:
            for topic, data in container.messages(lambda topic: not topic.startswith(INPUTS)):
                yield topic, json.loads(data)

    @contextmanager
    def _opened(self) -> Iterator[Container]:
        try:
            with self._path.open("rb") as file:
                yield Container(file)
        except CutShortError:
            _log.warning("%s is cut short, and was read as far as it goes", printable(str(self._path)))
        except OSError as error:
            raise FileError(self._path, error) from error
        except ValidationError as error:
            raise FileError(self._path, f"is damaged ({error.errors()[0]['msg']})") from error
        except (ValueError, TypeError, LookupError, RecursionError, struct.error, McapError) as error:
            raise FileError(self._path, f"is damaged or not a recording ({error})") from error
