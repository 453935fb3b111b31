"""The daemon's local socket, as both of its ends see it. Whoever may open the file may use it.

A visitor sends one word. The answer is a series of parcels, each with its length in front.
"""

import os
import socket
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Literal

from cotwatch.errors import CotwatchError

Question = Literal["status", "sights", "history", "record"]

SOCKET_NAME = "cotwatch.sock"
PATIENCE_S = 10.0
_LENGTH = struct.Struct("<I")


class NobodyThereError(CotwatchError):
    """No daemon runs with that state directory."""


@contextmanager
def address(folder: Path) -> Iterator[str]:
    """By way of a descriptor, since a socket's path may have only 107 bytes."""
    descriptor = os.open(folder, os.O_PATH | os.O_DIRECTORY)
    try:
        yield f"/proc/self/fd/{descriptor}/{SOCKET_NAME}"
    finally:
        os.close(descriptor)


def send(link: socket.socket, parcel: bytes) -> None:
    link.sendall(_LENGTH.pack(len(parcel)) + parcel)


def visit(folder: Path, question: Question) -> Iterator[bytes]:
    """The parcels of the answer, of which there is at least one."""
    with socket.socket(socket.AF_UNIX) as link, link.makefile("rb") as answers:
        link.settimeout(PATIENCE_S)
        answered = False
        try:
            with address(folder) as path:
                link.connect(path)
            link.sendall(question.encode())
            while len(head := answers.read(_LENGTH.size)) == _LENGTH.size:
                (length,) = _LENGTH.unpack(head)
                if len(parcel := answers.read(length)) < length:
                    break
                answered = True
                yield parcel
        except (FileNotFoundError, NotADirectoryError, ConnectionRefusedError) as error:
            raise NobodyThereError(
                f"no monitor is running in {folder}; start one with `cotwatch run` or systemctl"
            ) from error
        except PermissionError as error:
            raise CotwatchError(
                f"{folder} may not be opened; use sudo, or join the group cotwatch"
            ) from error
        except (TimeoutError, ConnectionError, BlockingIOError):
            pass
        if not answered:
            raise CotwatchError(
                f"the monitor in {folder} does not answer; it is frozen, or has too many visitors"
            )


def ask(folder: Path, question: Question) -> bytes:
    return next(visit(folder, question))
