"""Finishes with the beds that this box watched under other names: their late messages, and retained alarms.

It has a connection of its own, since a broker may forbid those topics, and the present bed must not suffer.
"""

import logging
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from cotwatch.errors import CotwatchError
from cotwatch.outputs.base import Output
from cotwatch.outputs.mqtt.client import Client
from cotwatch.outputs.mqtt.login import Login
from cotwatch.outputs.mqtt.outbox import Outbox
from cotwatch.outputs.mqtt.parsing import parse
from cotwatch.outputs.mqtt.wire import Packet, encode, topic
from cotwatch.outputs.stamper import Stamper
from cotwatch.schema.messages import Alarm, Envelope
from cotwatch.storage.checkpoint import RunId
from cotwatch.storage.database import OutboxRow

_log = logging.getLogger(__name__)

_RETAINED_S = 1.0  # for a broker to hand over what it has retained
_RETRY_S = (1.0, 30.0)
_ENDED = "The box has moved to another bed"


class FormerBeds(Output):
    """It stands between the store and the outbox, which gets only the present bed's messages."""

    def __init__(self, outbox: Outbox, stamper: Stamper, login: Login) -> None:
        self.runs: Sequence[RunId] = ()
        """This box's latest runs. Only what they retained is touched: another box may have the name now."""
        self._outbox = outbox
        self._stamper = stamper
        self._login = login
        self._kept: dict[str, OutboxRow] = {}
        self._cleared = {stamper.bed}
        self._stopping = threading.Event()

    def unconfirmed(self) -> dict[str, OutboxRow]:
        with self._stamper.lock:
            return self._kept | self._outbox.unconfirmed()

    def restore(self, earlier: dict[str, OutboxRow]) -> None:
        with self._stamper.lock:
            self._kept |= {key: row for key, row in earlier.items() if _bed(row) != self._stamper.bed}
            self._outbox.restore({key: row for key, row in earlier.items() if key not in self._kept})

    def put(self, envelopes: Sequence[Envelope]) -> None:
        for envelope in envelopes:
            packet = encode(envelope)
            assert isinstance(packet.payload, dict)
            self.restore({f"{envelope.boot}-{envelope.seq}": OutboxRow(packet.topic, packet.payload)})

    def start(self) -> None:
        threading.Thread(target=self._run, name="former beds", daemon=True).start()

    def stop(self, *, failed: bool) -> None:
        self._stopping.set()

    def _run(self) -> None:
        retry_s = 0.0
        while not self._stopping.wait(retry_s):
            with self._stamper.lock:
                beds = ({run.bed for run in self.runs} - self._cleared) | set(map(_bed, self._kept.values()))
            for bed in sorted(beds):
                try:
                    self._finish(bed)
                except (CotwatchError, OSError, ValueError) as error:
                    _log.warning("%s, this box's former bed, may still show old alarms: %s", bed, error)
            retry_s = min(max(2 * retry_s, _RETRY_S[0]), _RETRY_S[1])

    def _finish(self, bed: str) -> None:
        with self._stamper.lock:
            late = {key: row for key, row in self._kept.items() if _bed(row) == bed}
        with Client(self._login).open() as client:
            for row in late.values():
                client.publish(Packet(row.topic, row.payload | {"replayed": True}, qos=1))
                client.flush()
            for alarm in self._left_active(client, bed):
                ended = replace(
                    alarm, t=0.0, active=False, onset=None, acknowledged=False, latched=False, text=_ENDED
                )
                client.publish(encode(self._stamper.stamp(ended)._replace(bed=bed)))
                client.flush()
        with self._stamper.lock:
            self._kept = {key: row for key, row in self._kept.items() if key not in late}
        self._cleared.add(bed)

    def _left_active(self, client: Client, bed: str) -> list[Alarm]:
        client.subscribe(topic(bed, "alarm/+"))
        client.flush()
        latest = {each.topic: each for each in client.receive(time.monotonic() + _RETAINED_S)}
        if not latest:
            _log.warning(
                "%s, this box's former bed: the broker has no alarms of it, or its ACL hides them", bed
            )
        alarms = []
        for received in latest.values():
            with suppress(ValueError):  # anyone may have published there
                envelope = parse(received.topic, received.payload())
                if envelope and received.retained and RunId(bed, envelope.boot) in self.runs:
                    alarms.append(envelope.message)
        return [each for each in alarms if isinstance(each, Alarm) and (each.active or each.latched)]


def _bed(row: OutboxRow) -> str:
    return row.topic.partition("/")[2].partition("/")[0]
