"""The latest of what the daemon has said, for `status`."""

from collections import deque
from typing import Any

from cotwatch.mqtt.wire import Packet

_NEWS = 8


class Noticeboard:
    def __init__(self) -> None:
        self._latest: dict[str, Any] = {"vitals": None, "health": None}
        self._alarms: dict[str, Packet] = {}
        self._news: deque[Packet] = deque(maxlen=_NEWS)

    def pin(self, packet: Packet) -> None:
        leaf = packet.leaf
        if leaf in self._latest:
            self._latest[leaf] = packet.payload
        if leaf == "event" or packet.topic in self._alarms:  # an alarm's state at start-up is no news
            self._news.append(packet)
        if leaf == "alarm":
            self._alarms.pop(packet.topic, None)
            self._alarms[packet.topic] = packet

    def alarms(self) -> list[Packet]:
        """In the order in which they were said."""
        return list(self._alarms.values())

    def read(self) -> dict[str, Any]:
        return {
            **self._latest,
            "alarms": [packet.payload for packet in self.alarms()],
            "news": [{"topic": packet.topic, "payload": packet.payload} for packet in self._news],
        }
