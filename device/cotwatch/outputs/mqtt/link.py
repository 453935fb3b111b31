"""The daemon's way to the broker: a thread that empties the outbox, and connects again for ever."""

import logging
import math
import os
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing, suppress
from functools import partial

from cotwatch.config.mqtt import Mqtt
from cotwatch.errors import CotwatchError
from cotwatch.outputs.base import STOP_S, Output
from cotwatch.outputs.mqtt.client import Client
from cotwatch.outputs.mqtt.discovery import discovery
from cotwatch.outputs.mqtt.inbox import Inbox
from cotwatch.outputs.mqtt.login import login_of
from cotwatch.outputs.mqtt.outbox import Outbox
from cotwatch.outputs.mqtt.wire import Outgoing, status
from cotwatch.outputs.stamper import Stamper
from cotwatch.schema.messages import Envelope

_log = logging.getLogger(__name__)

_RETRY_S = (0.25, 2.0)  # an alarm may be waiting, so the longest is short
_STUCK_S = 8.0  # without a message from the alarm loop, which has vitals to send every second
_ECHO_S = 12.0  # a little over the time between two `health` messages


class Link(Output):
    def __init__(self, mqtt: Mqtt, stamper: Stamper, box_id: str) -> None:
        self._bed = bed = stamper.bed
        announcements = [discovery(bed, commands=mqtt.commands)] if mqtt.home_assistant else []
        for announcement in announcements:
            _log.info("Home Assistant's discovery topic is %s", announcement.topic)
        self.outbox = Outbox(stamper, announcements)
        self.inbox = Inbox(self.outbox, stamper, commands=mqtt.commands, home_assistant=mqtt.home_assistant)
        self._login = login_of(mqtt)._replace(client_id=f"cotwatch-{bed}-{box_id}")
        self.address = self._login.address
        self.problem: str | None = "not connected yet"
        self.await_written: Callable[[int], None] = lambda seq: None
        """Holds a message of this run back until the store has it."""
        self._boot = stamper.boot
        self._reads_oximeter = mqtt.oximeter
        self._refused_subscriptions: dict[str, str] = {}
        self._logged_refusal: str | None = None
        self._wake_fd = os.eventfd(0, os.EFD_NONBLOCK | os.EFD_CLOEXEC)
        self._woken_s = time.monotonic()
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="mqtt", daemon=True)

    @property
    def refusal(self) -> str | None:
        """What the broker forbids, with the remedy. The connection stays, since other topics may pass."""
        reasons = self.outbox.refused() | self._refused_subscriptions
        return str(self._login.forbidden(reasons)) if reasons else None

    def start(self) -> None:
        self._thread.start()

    def on_messages(self, envelopes: Sequence[Envelope]) -> None:
        for envelope in envelopes:
            if envelope.is_sent:
                self.outbox.put(envelope)
        self._wake()

    def faults(self) -> Mapping[str, str | None]:
        refused = self.refusal and "The broker refuses messages of this bed: check its ACL"
        return {
            "twin": self.inbox.problem,
            "outbox": self.outbox.problem,
            "refused": refused,
            "oximeter": self.inbox.oximeter.problem,
        }

    def stop(self, *, failed: bool) -> None:
        """Sends what is left, then `offline`. If time runs out, the last will says so instead."""
        self._stopping.set()
        self._wake()
        self._thread.join(STOP_S)

    def _wake(self) -> None:
        self._woken_s = time.monotonic()
        os.eventfd_write(self._wake_fd, 1)

    def _run(self) -> None:
        retry_s = 0.0
        while not self._stopping.wait(retry_s):
            try:
                self._require_alarm_loop()
                will = status(self._bed, online=False)
                with closing(Client(self._login, will, only_version_5=self.inbox.commands)) as client:
                    self._serve(client.open())
            except Exception as error:  # any failure is handled by reconnecting with a new client
                retry_s = min(max(2 * retry_s if self.problem else 0, _RETRY_S[0]), _RETRY_S[1])
                problem = str(error) if isinstance(error, CotwatchError) else f"the link failed ({error!r})"
                if problem != self.problem:
                    _log.warning("%s: %s", "mqtt", problem)
                self.problem = problem
            finally:
                self.outbox.disconnect()

    def _serve(self, client: Client) -> None:
        client.subscribe(self.inbox.command_topic, self._on_commands_answer, retain_as_published=True)
        for topic in self.inbox.topics:
            client.subscribe(topic, lambda _: None)  # alarms reach the ward without these
        self.outbox.connect()
        self.problem = None
        _log.info("connected to the broker at %s", self.address)
        checked_at, hears_oximeter = time.monotonic(), False
        while True:
            stopping = self._stopping.is_set()  # read first, so that nothing put before it is left behind
            with suppress(BlockingIOError):
                os.eventfd_read(self._wake_fd)
            hears_oximeter = self._follow_oximeter(client, is_subscribed=hears_oximeter)
            # QoS 0 is refused in silence. If `health` no longer comes back, the answer to `online` tells.
            if time.monotonic() - max(checked_at, self.inbox.echoed_at) > _ECHO_S:
                checked_at = time.monotonic()
                self.outbox.say_online()
            while client.has_room and (outgoing := self.outbox.take()):
                self._send(client, outgoing)
            while not stopping and client.has_spare_room and (outgoing := self.outbox.take_answer()):
                self._send(client, outgoing)
            if client.is_idle:
                self._log_refusal()
                if stopping:
                    break
                if probe := self.outbox.take_probe():
                    self._send(client, probe)
            before_s = time.monotonic()
            received = client.exchange(_STUCK_S, self._wake_fd)
            self._require_alarm_loop(before_s)
            for each in received:
                self.inbox.take(each)
        client.publish(status(self._bed, online=False), lambda _: None)
        client.flush()
        client.leave()
        self.outbox.disconnect(cleanly=True)

    def _follow_oximeter(self, client: Client, *, is_subscribed: bool) -> bool:
        """Returns whether it is subscribed now. A refusal shows as `no_oximeter_signal`."""
        wanted = self._reads_oximeter and not self.inbox.oximeter.is_flooded
        if wanted and not is_subscribed:
            client.subscribe(self.inbox.oximeter_topic, lambda _: None, retain_as_published=True)
        elif is_subscribed and not wanted:
            client.unsubscribe(self.inbox.oximeter_topic)
        return wanted

    def _send(self, client: Client, outgoing: Outgoing) -> None:
        _, payload, qos, _ = outgoing.packet
        if qos and isinstance(payload, dict) and payload.get("boot") == self._boot:
            self.await_written(payload["seq"])
        client.publish(outgoing.packet, partial(self._on_answer, outgoing))

    def _on_answer(self, outgoing: Outgoing, refusal: str | None) -> None:
        if not refusal:
            self.outbox.confirm(outgoing)
        elif outgoing.key or outgoing.packet.retain:
            self.outbox.refuse(outgoing, refusal)
        else:  # a response, whose sender will not wait for it
            _log.warning("%s: %s", "mqtt", self._login.forbidden({outgoing.packet.topic: refusal}))

    def _on_commands_answer(self, refusal: str | None) -> None:
        matters = refusal and self.inbox.commands
        self._refused_subscriptions = {self.inbox.command_topic: str(refusal)} if matters else {}

    def _log_refusal(self) -> None:
        refusal = self.refusal
        if refusal and refusal != self._logged_refusal:
            _log.warning("%s: %s", "mqtt", refusal)
        elif self._logged_refusal and not refusal:
            _log.info("the broker takes this bed's messages again")
        self._logged_refusal = refusal

    def _require_alarm_loop(self, awake_s: float = math.inf) -> None:
        """This thread alone must not keep the bed `online`, nor pass on commands that waited out a freeze."""
        if time.monotonic() - min(self._woken_s, awake_s) > _STUCK_S:
            raise CotwatchError("the alarm loop has stopped, so the bed goes offline")
