"""What the ward has heard of the infant in one bed. A new patient starts another."""

from dataclasses import dataclass

from cotwatch.outputs.mqtt.bed_messages import BedAlarm, BedEvent, BedVitals
from cotwatch.ward.cross_check import APNEAS
from cotwatch.ward.series import Trend, Waveform

RECENT_S = 15 * 60.0
HOURS_S = 4 * 3600.0
MOST_ENTRIES = 200
_QUANTITIES = ("rr", "hr", "spo2")
_LISTED_PAUSE_S = 10.0  # shorter ones are normal in a preterm infant, and would crowd the apneas out
# The first three come all night. The other two are listed as the alarms of the same name.
_UNLISTED_KINDS = ("motion", "limb_motion", "sucking", "bradycardia", "desaturation")


@dataclass
class Entry:
    """An event or an alarm, from its onset to its end. Times are on the ward's clock."""

    message: BedEvent | BedAlarm
    began_at: float
    ended_at: float | None = None
    pause: "Entry | None" = None
    """An apnea's, once it has ended. It knows the true length, the type and the outcome."""

    @property
    def alarm(self) -> str | None:
        return self.message.name if isinstance(self.message, BedAlarm) else None


class History:
    def __init__(self, now_s: float) -> None:
        self.began_at = now_s
        self.recent = {name: Trend(RECENT_S, step_s=5) for name in _QUANTITIES}
        self.hours = {name: Trend(HOURS_S, step_s=30) for name in _QUANTITIES}
        self.breathing, self.pulse = Waveform(), Waveform()
        self.last_apnea: Entry | None = None
        self._entries: dict[object, Entry] = {}

    def entries(self) -> list[Entry]:
        """The latest first."""
        return sorted(self._entries.values(), key=lambda entry: -entry.began_at)

    def add_vitals(self, now_s: float, vitals: BedVitals) -> None:
        for name, value in zip(_QUANTITIES, (vitals.rr.value, vitals.hr.value, vitals.spo2), strict=True):
            if value is not None:
                self.recent[name].add(now_s, value)
                self.hours[name].add(now_s, value)

    def add_event(self, sent_at: float, event: BedEvent) -> None:
        is_short_pause = event.kind == "pause" and (event.duration or 0) < _LISTED_PAUSE_S
        if is_short_pause or event.kind in _UNLISTED_KINDS:
            return
        entry = Entry(event, _onset_at(sent_at, event))
        if event.kind == "pause" and (apnea := self._entries.get(("apnea", event.boot, event.onset))):
            apnea.pause = entry
        else:
            entry = self._entry((event.boot, event.id), entry)
        if event.duration is not None:
            entry.ended_at = entry.began_at + event.duration

    def add_alarm(self, sent_at: float, alarm: BedAlarm) -> None:
        if not alarm.active:
            for entry in self._entries.values():
                # After an outage, the end of one alarm may come behind the start of the next.
                if entry.alarm == alarm.name and entry.ended_at is None and entry.began_at <= sent_at:
                    entry.ended_at = sent_at
            return
        entry = self._entry((alarm.name, alarm.boot, alarm.onset), Entry(alarm, _onset_at(sent_at, alarm)))
        if isinstance(entry.message, BedAlarm) and alarm.priority.rank > entry.message.priority.rank:
            entry.message = alarm
        is_older = alarm.replayed and self.last_apnea and entry.began_at < self.last_apnea.began_at
        if alarm.name in APNEAS and not is_older:
            self.last_apnea = entry

    def _entry(self, key: object, new: Entry) -> Entry:
        """A message may come twice."""
        new.message = new.message.model_copy(update={"payload": {}})  # which would be most of its memory
        entry = self._entries.setdefault(key, new)
        if len(self._entries) > MOST_ENTRIES:
            # The oldest goes, but not an apnea that the trends still show.
            shown_from = new.began_at - HOURS_S
            spare = (k for k, e in self._entries.items() if e.alarm not in APNEAS or e.began_at < shown_from)
            del self._entries[next(spare, next(iter(self._entries)))]
        return entry


def _onset_at(sent_at: float, message: BedEvent | BedAlarm) -> float:
    return sent_at if message.t is None or message.onset is None else sent_at - (message.t - message.onset)
