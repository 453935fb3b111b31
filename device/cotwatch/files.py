"""Writes a file whole or not at all."""

import os
import stat
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from io import BufferedWriter
from pathlib import Path

from cotwatch.errors import FileError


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
            if old:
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
