"""The local socket's protocol. Whoever may open the socket's file may use it.

A client sends one word. The answer is a series of records, each with its length in front.
"""

import os
import socket
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Literal

# After an upgrade the old daemon runs until its restart, so these words must not change.
# `sights` asks for the sensors' previews.
Question = Literal["status", "sights", "history", "record"]

SOCKET_NAME = "cotwatch.sock"
TIMEOUT_S = 10.0
_LENGTH = struct.Struct("<I")


@contextmanager
def address(folder: Path) -> Iterator[str]:
    """The socket's path through a descriptor of its folder, since such a path is limited to 107 bytes."""
    descriptor = os.open(folder, os.O_PATH | os.O_DIRECTORY)
    try:
        yield f"/proc/self/fd/{descriptor}/{SOCKET_NAME}"
    finally:
        os.close(descriptor)


def send(link: socket.socket, record: bytes) -> None:
    link.sendall(_LENGTH.pack(len(record)) + record)


def receive(link: socket.socket) -> Iterator[bytes]:
    with link.makefile("rb") as stream:
        while len(head := stream.read(_LENGTH.size)) == _LENGTH.size:
            (length,) = _LENGTH.unpack(head)
            if len(record := stream.read(length)) < length:
                return
            yield record
