"""What the broker says of every bed. Anyone may have published it, so nothing in it is trusted."""

from collections import deque
from dataclasses import dataclass, field
from typing import NamedTuple

from pydantic import BaseModel, ConfigDict, ValidationError

from cotwatch.mqtt.wire import SILENT_S, Received
from cotwatch.schema.messages import Priority

TREND_S = 60
_MOST_BEDS = 1000
_MOST_ALARMS = 32
_LONGEST_TEXT = 200


class _Lenient(BaseModel):
    """Only what is shown, so that a later release's new fields and states do no harm."""

    model_config = ConfigDict(allow_inf_nan=False)


class _Rate(_Lenient):
    value: float | None
    reason: str | None = None


class _Vitals(_Lenient):
    state: str
    rr: _Rate
    hr: _Rate


class _Alarm(_Lenient):
    active: bool
    priority: Priority
    text: str = ""
    acknowledged: bool = False
    latched: bool = False
    replayed: bool = False


class Call(NamedTuple):
    """An alarm, as the ward shows it."""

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
    heard_s: float
    offline: bool = False
    latest: _Vitals | None = None
    trend: deque[float | None] = field(default_factory=lambda: deque(maxlen=TREND_S))
    alarms: dict[str, _Alarm] = field(default_factory=dict)

    def silence(self, now_s: float) -> str | None:
        return "offline" if self.offline else "silent" if now_s - self.heard_s >= SILENT_S else None

    def vitals(self, now_s: float) -> _Vitals | None:
        """An old number is never shown."""
        return None if self.silence(now_s) else self.latest

    def describe(self, now_s: float) -> str:
        return self.silence(now_s) or (self.latest.state[:20] if self.latest else "waiting")


class Ward:
    def __init__(self) -> None:
        self.beds: dict[str, Bed] = {}
        self.broker_problem: str | None = None
        self.now_s = 0.0

    def take(self, now_s: float, received: Received) -> None:
        _, name, kind, *rest = received.topic.split("/")
        if not received.data or (name not in self.beds and len(self.beds) >= _MOST_BEDS):
            return  # an empty message only clears a retained one
        bed = self.beds.setdefault(name, Bed(now_s))
        try:
            if kind == "status":
                bed.offline = received.data != b"online"
            elif kind == "vitals" and not received.retained:
                bed.latest = _Vitals.model_validate_json(received.data)
                bed.heard_s, bed.offline = now_s, False
                bed.trend.append(bed.latest.rr.value)
            elif kind == "alarm" and (rest[0] in bed.alarms or len(bed.alarms) < _MOST_ALARMS):
                alarm = _Alarm.model_validate_json(received.data)
                if not alarm.replayed:
                    bed.alarms[rest[0]] = alarm
        except ValidationError:
            return  # a bed that sends only nonsense falls silent, which is an alarm

    def calls(self) -> list[Call]:
        """The most urgent first."""
        calls = [Call("ward", "broker", Priority.HIGH, self.broker_problem)] if self.broker_problem else []
        for name, bed in self.beds.items():
            if silence := bed.silence(self.now_s):
                calls.append(
                    Call(name, silence, Priority.HIGH, "Nobody is watching this bed: check the infant")
                )
            calls += [
                Call(name, each, alarm.priority, alarm.text[:_LONGEST_TEXT], alarm.acknowledged)
                for each, alarm in bed.alarms.items()
                if alarm.active or alarm.latched
            ]
        return sorted(calls, key=lambda call: (-call.priority.rank, call.acknowledged, call.bed))
