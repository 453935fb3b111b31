"""Carries frames from a worker's process to the daemon, so that neither ever waits for the other.

Pixels go through a ring of slots in a shared memory file. A notice on a socket names each filled slot, and a
byte comes back for each emptied one. With no slot free, a frame is dropped and counted. There is no lock, so
a worker may be killed at any moment.
"""

import ctypes
import json
import os
import socket
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from cotwatch_drivers.sensor import Frame

_RING_BYTES = 8_000_000
# At least enough for one step at 60 frames a second, and at most 7 s of a Lepton.
_SLOTS = (20, 64)
_LONGEST_NOTICE = 8192
_MFD_CLOEXEC = 1  # from Linux's memfd.h


class Report(NamedTuple):
    """A worker's heartbeat."""

    errors: dict[str, int]
    """Counts by kind since the worker started. One kind is `dropped`, for frames."""
    problem: str | None = None
    """Why the worker is giving up."""
    final: bool = False
    """Whether trying again would be pointless."""


class Sender:
    def __init__(self, socket_fd: int, ring_fd: int) -> None:
        self._socket = socket.socket(fileno=socket_fd)
        self._socket.setblocking(False)
        self._ring_fd = ring_fd
        self._slot_bytes = 0
        self._sent = 0
        self._unread = 0

    def send(self, frame: Frame) -> bool:
        """False if the frame had to be dropped."""
        with suppress(BlockingIOError):
            while self._unread and self._socket.recv(1):
                self._unread -= 1
        pixels = np.ascontiguousarray(frame.pixels)
        if not self._unread:  # the slots can be resized only while the ring is empty
            self._slot_bytes, self._sent = pixels.nbytes, 0
        slots = min(max(_RING_BYTES // self._slot_bytes, _SLOTS[0]), _SLOTS[1])
        if self._unread >= slots or pixels.nbytes > self._slot_bytes:
            return False
        offset = self._sent % slots * self._slot_bytes
        os.pwrite(self._ring_fd, pixels.data, offset)
        sent = self._notify("frame", pixels.shape, pixels.dtype.str, offset, frame.t, *frame[2:])
        self._sent += sent
        self._unread += sent
        return sent

    def report(self, report: Report) -> None:
        self._notify("report", *report)

    def _notify(self, *fields: Any) -> bool:
        try:
            self._socket.send(json.dumps(fields).encode())
        except BlockingIOError:
            return False
        return True


def _memory_file() -> int:
    """libc is called directly, since conda's Python is built without `os.memfd_create`."""
    fd: int = ctypes.CDLL(None, use_errno=True).memfd_create(b"cotwatch-frames", _MFD_CLOEXEC)
    if fd < 0:
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
    return fd


class Receiver:
    def __init__(self) -> None:
        self._socket, self._far_end = socket.socketpair(type=socket.SOCK_SEQPACKET)
        self._socket.setblocking(False)
        self._ring_fd = _memory_file()

    @property
    def sender_fds(self) -> tuple[int, int]:
        return self._far_end.fileno(), self._ring_fd

    def receive(self) -> Iterator[Frame | Report]:
        """The pending frames and reports. Their number is capped, so that no worker can stall the daemon."""
        for _ in range(2 * _SLOTS[1]):
            try:
                kind, *fields = json.loads(self._socket.recv(_LONGEST_NOTICE))
            except BlockingIOError:
                return
            yield Report(*fields) if kind == "report" else self._frame(*fields)

    def close(self) -> None:
        self._socket.close()
        self._far_end.close()
        os.close(self._ring_fd)

    def _frame(self, shape: list[int], dtype: str, offset: int, t: float, *metadata: Any) -> Frame:
        pixels = np.empty(shape, dtype)
        os.preadv(self._ring_fd, [pixels.data], offset)
        self._socket.send(b"\0")
        return Frame(t, pixels, *metadata)
