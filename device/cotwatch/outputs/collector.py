"""Keeps a run's messages in memory."""

from collections.abc import Sequence

from cotwatch.outputs.base import Output
from cotwatch.schema.messages import Alarm, Envelope, Event, Vitals


class Collector(Output):
    """Without the waveforms, which would be most of them."""

    def __init__(self) -> None:
        self.envelopes: list[Envelope] = []

    def on_messages(self, envelopes: Sequence[Envelope]) -> None:
        self.envelopes += (each for each in envelopes if isinstance(each.message, Vitals | Event | Alarm))
