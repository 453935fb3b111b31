"""Every bed's state and alarms, from what its box has published."""

from collections import deque
from dataclasses import dataclass, field
from typing import NamedTuple

from cotwatch.outputs.mqtt.consumer import BedAlarm, BedMessage, BedStatus, BedVitals
from cotwatch.schema.messages import SILENT_S, Priority

TREND_S = 60
_MOST_BEDS = 1000
_MOST_ALARMS = 32
_LONGEST_TEXT = 200


class WardAlarm(NamedTuple):
    """A bed's alarm, or the ward's own for a silent bed or a lost broker."""

    bed: str
    name: str
    priority: Priority
    text: str
    acknowledged: bool = False

    @property
    def rings(self) -> bool:
        return not self.acknowledged and self.priority is not Priority.LOW


@dataclass
class Bed:
    heard_at: float
    offline: bool = False
    latest: BedVitals | None = None
    trend: deque[float | None] = field(default_factory=lambda: deque(maxlen=TREND_S))
    alarms: dict[str, BedAlarm] = field(default_factory=dict)

    def silence(self, now_s: float) -> str | None:
        return "offline" if self.offline else "silent" if now_s - self.heard_at >= SILENT_S else None

    def vitals(self, now_s: float) -> BedVitals | None:
        """An old number is never shown."""
        return None if self.silence(now_s) else self.latest

    def describe(self, now_s: float) -> str:
        return self.silence(now_s) or (self.latest.state[:20] if self.latest else "waiting")


class Ward:
    def __init__(self) -> None:
        self.beds: dict[str, Bed] = {}
        self.broker_problem: str | None = None
        self.now_s = 0.0

    def take(self, now_s: float, name: str, message: BedMessage) -> None:
        """A bed that sends only nonsense falls silent, which is an alarm."""
        if name not in self.beds and len(self.beds) >= _MOST_BEDS:
            return
        bed = self.beds.setdefault(name, Bed(now_s))
        match message:
            case BedStatus(online):
                bed.offline = not online
            case BedVitals():
                bed.latest, bed.heard_at, bed.offline = message, now_s, False
                bed.trend.append(message.rr.value)
            case BedAlarm(replayed=False) if message.name in bed.alarms or len(bed.alarms) < _MOST_ALARMS:
                bed.alarms[message.name] = message

    def alarms(self) -> list[WardAlarm]:
        """The most urgent first."""
        alarms = (
            [WardAlarm("ward", "broker", Priority.HIGH, self.broker_problem)] if self.broker_problem else []
        )
        for name, bed in self.beds.items():
            if silence := bed.silence(self.now_s):
                text = "Nobody is watching this bed: check the infant"
                alarms.append(WardAlarm(name, silence, Priority.HIGH, text))
            alarms += [
                WardAlarm(name, each.name, each.priority, each.text[:_LONGEST_TEXT], each.acknowledged)
                for each in bed.alarms.values()
                if each.active or each.latched
            ]
        return sorted(alarms, key=lambda alarm: (-alarm.priority.rank, alarm.acknowledged, alarm.bed))
