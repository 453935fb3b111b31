"""The daemon's way to the broker: a thread that empties the outbox, and connects again for ever."""

import logging
import math
import os
import threading
import time
from contextlib import closing, suppress
from functools import partial

from cotwatch.errors import CotwatchError
from cotwatch.mqtt.inbox import Inbox
from cotwatch.mqtt.login import Login
from cotwatch.mqtt.outbox import Outbox
from cotwatch.mqtt.session import Session

_log = logging.getLogger(__name__)

_RETRY_S = (0.25, 2.0)  # an alarm may be waiting, so the longest is short
_STUCK_S = 8.0  # without a word from the alarm loop, which has vitals to send every second


class Link:
    def __init__(self, login: Login, outbox: Outbox, inbox: Inbox) -> None:
        self.problem: str | None = "not connected yet"
        self.address = login.address
        self._login = login
        self._outbox = outbox
        self._inbox = inbox
        self._wake_fd = os.eventfd(0, os.EFD_NONBLOCK | os.EFD_CLOEXEC)
        self._woken_s = time.monotonic()
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="mqtt", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def wake(self) -> None:
        """Says that the outbox has something new."""
        self._woken_s = time.monotonic()
        os.eventfd_write(self._wake_fd, 1)

    def stop(self, most_s: float) -> None:
        """Sends what is left, then `offline`. If time runs out, the last will says so instead."""
        self._stopping.set()
        self.wake()
        self._thread.join(most_s)

    def _run(self) -> None:
        retry_s = 0.0
        while not self._stopping.wait(retry_s):
            try:
                self._require_alarm_loop()
                will = self._outbox.encoder.status(online=False)
                with closing(Session(self._login, will, version_5=self._inbox.commands)) as session:
                    session.open()
                    self._serve(session)
            except Exception as error:  # whatever it was, a new client is the cure
                retry_s = min(max(2 * retry_s if self.problem else 0, _RETRY_S[0]), _RETRY_S[1])
                problem = str(error) if isinstance(error, CotwatchError) else f"the link failed ({error!r})"
                if problem != self.problem:
                    _log.warning("%s: %s", "mqtt", problem)
                self.problem = problem
            finally:
                self._outbox.disconnect()

    def _serve(self, session: Session) -> None:
        session.subscribe(self._inbox.command_topic, retain_as_published=True)
        for topic in self._inbox.topics:
            session.subscribe(topic)
        self._outbox.connect()
        self.problem = None
        _log.info("connected to the broker at %s", self.address)
        while True:
            stopping = self._stopping.is_set()  # read first, so that nothing put before it is left behind
            with suppress(BlockingIOError):
                os.eventfd_read(self._wake_fd)
            while session.has_room and (letter := self._outbox.take()):
                session.publish(letter.packet, partial(self._outbox.confirm, letter))
            if stopping and session.is_idle:
                break
            before_s = time.monotonic()
            received = session.exchange(_STUCK_S, self._wake_fd)
            self._require_alarm_loop(before_s)
            for each in received:
                self._inbox.take(each)
        session.publish(self._outbox.encoder.status(online=False))
        while not session.is_idle:
            session.exchange(_STUCK_S)
        session.leave()
        self._outbox.disconnect(cleanly=True)

    def _require_alarm_loop(self, awake_s: float = math.inf) -> None:
        """This thread alone must not keep the bed `online`, nor pass on commands that waited out a freeze."""
        if time.monotonic() - min(self._woken_s, awake_s) > _STUCK_S:
            raise CotwatchError("the alarm loop has stopped, so the bed goes offline")
