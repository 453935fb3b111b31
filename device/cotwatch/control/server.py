"""Serves the local socket. Threads do the encoding and the waiting, so a slow client cannot delay alarms."""

import json
import logging
import os
import socket
import threading
from collections import deque
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from cotwatch.control import protocol
from cotwatch.control.preview import dump_previews
from cotwatch.outputs.base import Output
from cotwatch.outputs.recorder import RecorderQueue, entry_of
from cotwatch.recording.header import dump_header
from cotwatch.storage.lock import TAKEN, FolderLock

_log = logging.getLogger(__name__)

_MOST_CLIENTS = 8
_MOST_RECORDERS = 2  # each may hold seconds of frames
_LONGEST_QUESTION = 16
_CHECK_S = 1.0


class Server(Output):
    def __init__(self, lock: FolderLock, handlers: Mapping[str, Callable[[], Any]]) -> None:
        """`handlers` has a function for each question. Only the alarm loop calls them, in `on_step`."""
        self._problem: str | None = None
        self._lock = lock
        self._path = lock.folder / protocol.SOCKET_NAME
        self._handlers = handlers
        self._waiting: deque[tuple[str, Future[Any]]] = deque()
        self._clients = threading.Semaphore(_MOST_CLIENTS)
        self._recorders = threading.Semaphore(_MOST_RECORDERS)
        self._bound: os.stat_result | None = None
        self._stopping = threading.Event()
        threading.Thread(target=self._run, name="control", daemon=True).start()

    def on_step(self, t: float) -> None:
        """Clients who ask the same question share one answer."""
        shared: dict[str, Any] = {}
        for _ in range(len(self._waiting)):
            question, answer = self._waiting.popleft()
            if answer.set_running_or_notify_cancel():
                try:
                    if question == "record" or question not in shared:
                        shared[question] = self._handlers[question]()
                    answer.set_result(shared[question])
                except Exception as error:  # a client's request must never stop the alarm loop
                    _log.error("%s: `%s` failed (%r)", "socket", question, error)
                    answer.set_exception(OSError())

    def faults(self) -> Mapping[str, str | None]:
        return {"socket": self._problem}

    def stop(self, *, failed: bool) -> None:
        self._stopping.set()
        with suppress(OSError):
            if self._is_in_place():
                self._path.unlink()

    def _run(self) -> None:
        """Opens the socket again whenever it has been deleted, as it is with its folder."""
        told = None
        while not self._stopping.is_set():
            try:
                with socket.socket(socket.AF_UNIX) as server:
                    self._open(server)
                    while self._is_in_place():
                        with suppress(TimeoutError):
                            self._admit(server.accept()[0])
            except OSError as error:
                if (cause := error.strerror or str(error)) != told:
                    _log.warning(
                        "%s has no socket (%s), so `status` and `aim` cannot see this run",
                        self._lock.folder,
                        cause,
                    )
                told, self._bound = cause, None
                self._stopping.wait(_CHECK_S)

    def _open(self, server: socket.socket) -> None:
        self._lock.hold()
        with protocol.address(self._lock.folder) as address, socket.socket(socket.AF_UNIX) as probe:
            if probe.connect_ex(address) == 0:  # release 0.1.0 takes no lock
                self._problem = TAKEN
                raise OSError("another monitor has it")
            Path(address).unlink(missing_ok=True)
            server.bind(address)
            Path(address).chmod(0o660)  # before anyone can connect: it shows pictures of the infant
            self._bound = Path(address).stat()
        self._problem = None
        server.listen()
        server.settimeout(_CHECK_S)

    def _is_in_place(self) -> bool:
        return bool(self._bound and self._path.exists() and os.path.samestat(self._bound, self._path.stat()))

    def _admit(self, link: socket.socket) -> None:
        if self._clients.acquire(blocking=False):
            threading.Thread(target=self._serve, args=(link,), name="client", daemon=True).start()
        else:
            link.close()

    def _serve(self, link: socket.socket) -> None:
        with link, suppress(OSError):
            try:
                link.settimeout(protocol.TIMEOUT_S)
                question = link.recv(_LONGEST_QUESTION).decode(errors="replace")
                if question == "record":
                    self._stream(link)
                elif question == "sights":
                    protocol.send(link, dump_previews(self._await(question)))
                elif question in self._handlers:
                    protocol.send(link, json.dumps(self._await(question)).encode())
            finally:
                self._clients.release()

    def _await(self, question: str) -> Any:
        answer: Future[Any] = Future()
        self._waiting.append((question, answer))
        try:
            return answer.result(protocol.TIMEOUT_S)
        finally:
            answer.cancel()

    def _stream(self, link: socket.socket) -> None:
        """A header, and then two records for each entry: its topic with its time, and its data."""
        if not self._recorders.acquire(blocking=False):
            return
        try:
            queue: RecorderQueue
            setup, queue = self._await("record")
            with closing(queue):
                protocol.send(link, dump_header(setup).encode())
                while timed := queue.get():
                    topic, t, data = entry_of(*timed)
                    protocol.send(link, json.dumps([topic, t]).encode())
                    protocol.send(link, data)
        finally:
            self._recorders.release()
