"""One bed, from what its box has published. Times that end in `_at` are on the ward's monotonic clock."""

import hashlib
import math
from collections import Counter
from datetime import UTC, datetime

from cotwatch.outputs.mqtt.bed_messages import (
    BedAlarm,
    BedEvent,
    BedHealth,
    BedMessage,
    BedRetired,
    BedStatus,
    BedVitals,
    BedWave,
    Stamped,
    Unreadable,
)
from cotwatch.schema.messages import SILENT_S, State
from cotwatch.ward.cross_check import UNREPORTED_APNEA, CrossCheck
from cotwatch.ward.history import History

SILENT_AFTER_S = SILENT_S - 0.6  # the rest is for getting it onto a screen
SILENCES = ("offline", "silent")
MOST_ALARMS = 32
MOST_PER_S = 10
"""Of each periodic topic. A box sends one."""
_PERIODIC = ("vitals", "wave", "health")


class Bed:
    def __init__(self, name: str, now_s: float) -> None:
        self.name = name
        self.heard_at = now_s
        self.unbroken_since: float | None = None
        """Since when an apnea would have been heard of. None while it would not."""
        self.offline = False
        self.latest: BedVitals | None = None
        self.alarms: dict[str, BedAlarm] = {}
        self.health: BedHealth | None = None
        self.history = History(now_s)
        self.patient: int | None = None
        self.wave_at = -math.inf
        self.has_spo2 = False
        self.discarded = 0
        """Messages that were unreadable, or over a limit."""
        self.cross_check = CrossCheck()
        self.acknowledged_at: dict[str, float] = {}
        """Of the alarms that the station raises for this bed, by name."""
        self._retired: BedRetired | None = None
        self._spoke_since_retired = False
        self._second, self._counts = 0, Counter[str]()

    def silence(self, now_s: float) -> str | None:
        return "offline" if self.offline else "silent" if now_s - self.heard_at >= SILENT_AFTER_S else None

    def vitals(self, now_s: float) -> BedVitals | None:
        """An old number is never shown."""
        return None if self.silence(now_s) else self.latest

    def has_wave(self, now_s: float) -> bool:
        return now_s - self.wave_at < SILENT_AFTER_S

    def is_retired(self, now_s: float) -> bool:
        note = None if self._spoke_since_retired or self.vitals(now_s) else self._retired
        return note is not None and note.after == self.retained_digest()

    def retained_digest(self) -> str:
        """It tells a screen that starts later whether the bed has spoken since it was retired."""
        retained = (*self.alarms.values(), *filter(None, [self.health]))
        stamps = sorted(f"{each.boot} {each.seq}" for each in retained)
        return hashlib.sha256(repr(stamps).encode()).hexdigest()

    def admits(self, now_s: float, leaf: str) -> bool:
        """Alarms and events are never held to a rate, since a backlog comes all at once."""
        if int(now_s) != self._second:
            self._second, self._counts = int(now_s), Counter()
        if leaf not in _PERIODIC:
            return True
        self._counts[leaf] += 1
        self.discarded += self._counts[leaf] > MOST_PER_S
        return self._counts[leaf] <= MOST_PER_S

    def take(self, now_s: float, message: BedMessage) -> None:
        """A bed that sends only nonsense falls silent, which is an alarm."""
        is_this_patient = isinstance(message, Stamped) and self._follow_patient(now_s, message)
        match message:
            case BedStatus(online):
                self.offline = not online
            case BedVitals():
                self._take_vitals(now_s, message)
            case BedAlarm():
                if not message.replayed:
                    self._take_alarm(message)
                if is_this_patient:
                    self.history.add_alarm(self.sent_at(now_s, message), message)
            case BedEvent() if is_this_patient:
                self.history.add_event(self.sent_at(now_s, message), message)
            case BedWave(t=float(t)) if is_this_patient:
                self.history.breathing.add(t, message.breathing)
                self.history.pulse.add(t, message.pulse)
                self.wave_at = now_s
            case BedHealth():
                self.health = message
            case BedRetired() if message != self._retired:  # the broker repeats it at each connection
                self._retired, self._spoke_since_retired = message, False
            case Unreadable():
                self.discarded += 1

    def sent_at(self, now_s: float, message: Stamped) -> float:
        """A retained or replayed message is older than its arrival. The box's `t` is surer than its date."""
        if not (message.retained or message.replayed):
            return now_s
        latest = self.latest
        if latest and message.boot == latest.boot and message.t is not None and latest.t is not None:
            return min(now_s, self.heard_at + message.t - latest.t)
        return now_s - max(0, (datetime.now(UTC) - message.time).total_seconds()) if message.time else now_s

    def begin_patient(self, now_s: float) -> None:
        self.history, self.unbroken_since, self.has_spo2 = History(now_s), now_s, False

    def _follow_patient(self, now_s: float, message: Stamped) -> bool:
        """Whether the message is about the present one. Only vitals lower the number, as a new box does."""
        number = message.patient
        if number is None or number == self.patient:
            return True
        if self.patient is not None:
            if number < self.patient and not isinstance(message, BedVitals):
                return False
            self.begin_patient(now_s)
        self.patient = number
        return True

    def _take_vitals(self, now_s: float, vitals: BedVitals) -> None:
        if self._is_blind(vitals):
            self.unbroken_since = None
        elif self.unbroken_since is None or self.vitals(now_s) is None:
            self.unbroken_since = now_s
        self.latest, self.heard_at, self.offline = vitals, now_s, False
        self.has_spo2 |= vitals.spo2 is not None
        self._spoke_since_retired = True
        self.history.add_vitals(now_s, vitals)
        self._cross_check(now_s, vitals)

    def _cross_check(self, now_s: float, vitals: BedVitals) -> None:
        was_apnea = UNREPORTED_APNEA in self.cross_check.findings
        self.cross_check.take(vitals, self.alarms, self.health)
        due = self.cross_check.findings
        if (is_apnea := UNREPORTED_APNEA in due) != was_apnea:
            onset = now_s - self.cross_check.unreported_s
            alarm = BedAlarm(name=UNREPORTED_APNEA, active=is_apnea, t=now_s, onset=onset)
            self.history.add_alarm(now_s, alarm)
        self.acknowledged_at = {name: at for name, at in self.acknowledged_at.items() if name in due}

    def _is_blind(self, vitals: BedVitals) -> bool:
        """Whether an apnea could pass now with no alarm of that name."""
        lost = self.alarms.get("no_breathing_signal")
        is_off = vitals.state in (State.STANDBY, State.ABSENT)
        return is_off or bool(lost and lost.active) or bool(self.cross_check.findings)

    def _take_alarm(self, alarm: BedAlarm) -> None:
        if alarm.active and not (alarm.acknowledged or alarm.retained):
            # Without vitals, only the silence makes a sound, and whoever acknowledged it has not seen this.
            for name in SILENCES:
                self.acknowledged_at.pop(name, None)
        self.alarms[alarm.name] = alarm
        if len(self.alarms) > MOST_ALARMS:
            least = min(self.alarms.values(), key=lambda a: (a.active or a.latched, a.priority.rank))
            del self.alarms[least.name]
            self.discarded += 1
