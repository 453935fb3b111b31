"""Serves the local socket. The alarm loop only hands facts over; threads do the encoding and the waiting."""

import json
import logging
import socket
import threading
from collections import deque
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from cotwatch.daemon import doorway
from cotwatch.daemon.sight import dump_sights
from cotwatch.daemon.tap import Listener
from cotwatch.tape.entries import encode
from cotwatch.tape.header import dump_header

_log = logging.getLogger(__name__)

_MOST_VISITORS = 8
_MOST_RECORDERS = 2  # each may hold seconds of frames
_LONGEST_QUESTION = 16


class Desk:
    def __init__(self, folder: Path, facts: Mapping[str, Callable[[], Any]]) -> None:
        """`facts` has a function for each question. Only `attend` calls them."""
        self.problem: str | None = None
        self._folder = folder
        self._facts = facts
        self._waiting: deque[tuple[str, Future[Any]]] = deque()
        self._visitors = threading.Semaphore(_MOST_VISITORS)
        self._recorders = threading.Semaphore(_MOST_RECORDERS)
        self._is_open = False
        threading.Thread(target=self._receive, name="desk", daemon=True).start()

    def attend(self) -> None:
        """Call it from the alarm loop, once a step. Many visitors cost it no more than one."""
        shared: dict[str, Any] = {}
        for _ in range(len(self._waiting)):
            question, answer = self._waiting.popleft()
            if answer.set_running_or_notify_cancel():
                try:
                    if question == "record" or question not in shared:
                        shared[question] = self._facts[question]()
                    answer.set_result(shared[question])
                except Exception as error:  # a view for people must never stop the alarms
                    _log.error("%s: `%s` failed (%r)", "socket", question, error)
                    answer.set_exception(OSError())

    def close(self) -> None:
        if self._is_open:
            with suppress(OSError):
                (self._folder / doorway.SOCKET_NAME).unlink()

    def _receive(self) -> None:
        try:
            with socket.socket(socket.AF_UNIX) as server:
                self._open(server)
                while True:
                    link = server.accept()[0]
                    if self._visitors.acquire(blocking=False):
                        threading.Thread(target=self._host, args=(link,), name="visitor", daemon=True).start()
                    else:
                        link.close()
        except OSError as error:
            _log.warning(
                "%s has no socket (%s), so `status` and `aim` cannot see this run", self._folder, error
            )

    def _open(self, server: socket.socket) -> None:
        self._folder.mkdir(parents=True, exist_ok=True)
        with doorway.address(self._folder) as address, socket.socket(socket.AF_UNIX) as probe:
            if probe.connect_ex(address) == 0:
                self.problem = "Another monitor uses this state_dir: give each its own"
                raise OSError("another monitor has it")
            Path(address).unlink(missing_ok=True)
            server.bind(address)
            Path(address).chmod(0o660)  # before anyone can connect: it shows pictures of the infant
        server.listen()
        self._is_open = True

    def _host(self, link: socket.socket) -> None:
        with link, suppress(OSError):
            try:
                link.settimeout(doorway.PATIENCE_S)
                question = link.recv(_LONGEST_QUESTION).decode(errors="replace")
                if question == "record":
                    self._stream(link)
                elif question == "sights":
                    doorway.send(link, dump_sights(self._await(question)))
                elif question in self._facts:
                    doorway.send(link, json.dumps(self._await(question)).encode())
            finally:
                self._visitors.release()

    def _await(self, question: str) -> Any:
        answer: Future[Any] = Future()
        self._waiting.append((question, answer))
        try:
            return answer.result(doorway.PATIENCE_S)
        finally:
            answer.cancel()

    def _stream(self, link: socket.socket) -> None:
        """A header, and then two parcels for each entry: its topic with its time, and its data."""
        if not self._recorders.acquire(blocking=False):
            return
        try:
            listener: Listener
            setup, listener = self._await("record")
            with closing(listener):
                doorway.send(link, dump_header(setup).encode())
                while noted := listener.get():
                    topic, t, data = encode(*noted)
                    doorway.send(link, json.dumps([topic, t]).encode())
                    doorway.send(link, data)
        finally:
            self._recorders.release()
