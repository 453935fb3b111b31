"""Reads text as people save it, warns of what is odd in a file, and writes files without losing any."""

import json
import logging
import os
import stat
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from io import BufferedReader, BufferedWriter, TextIOWrapper
from pathlib import Path

from cotwatch.errors import FileError
from cotwatch.printable import printable

_log = logging.getLogger(__name__)


def as_text(file: BufferedReader, errors: str = "replace", newline: str | None = None) -> TextIOWrapper:
    """UTF-8, -16 or -32, with or without a byte-order mark. Numbers read the same in any 8-bit encoding."""
    return TextIOWrapper(file, json.detect_encoding(file.peek(4)), errors, newline)


def warn(path: Path, text: str) -> None:
    """Either may quote the file, and a program that imports cotwatch may print its log as it is."""
    _log.warning("%s: %s", printable(str(path)), printable(text))


@contextmanager
def replacing(path: Path) -> Iterator[BufferedWriter]:
    """An old file keeps its place until the new one is on the disk, and passes on its owner and mode."""
    target = Path(os.path.realpath(path))  # a link stays one
    draft = target.with_name(f".{uuid.uuid4().hex}.draft")
    try:
        old = target.stat() if target.exists() else None
        if old and not stat.S_ISREG(old.st_mode):
            raise FileError(path, "is a folder or a device, not a file")
        with draft.open("xb") as file:
            if old and hasattr(os, "fchown"):  # Windows has no owners or modes of this kind
                os.fchmod(file.fileno(), stat.S_IMODE(old.st_mode))
                with suppress(PermissionError):
                    os.fchown(file.fileno(), old.st_uid if os.geteuid() == 0 else -1, old.st_gid)
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    except OSError as error:
        raise FileError(path, error if target.parent.exists() else "its folder does not exist") from error
    finally:
        with suppress(OSError):
            draft.unlink()


def require_apart(output: Path, *inputs: Path | None) -> None:
    target = Path(os.path.realpath(output))  # as `replacing` finds it, also through a missing folder
    if target.exists() and any(path and path.exists() and target.samefile(path) for path in inputs):
        raise FileError(output, "is also an input, and would be lost; give the output another name")


def require_new(recording: Path) -> None:
    if recording.is_file() and recording.stat().st_size:
        raise FileError(recording, "exists, and a recording never replaces a file; give another name")


def require_suffix(output: Path, *suffixes: str) -> str:
    if output.suffix.lower() not in suffixes:
        raise FileError(output, f"the output's name must end in {' or '.join(suffixes)}")
    return output.suffix.lower()
