"""The whole ward at one moment, in order and in words. The page and the terminal only draw it."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace

from cotwatch.outputs.mqtt.bed_messages import BedRate, BedVitals
from cotwatch.printable import printable
from cotwatch.schema.messages import Category, Priority, Reason, State
from cotwatch.schema.phrases import by_phrase, reason_phrase
from cotwatch.ward.bed import SILENCES, Bed
from cotwatch.ward.model import WARD, Heed, Ward, WardAlarm
from cotwatch.ward.wording import alarm_title, countdown, listed, span, state_title

NO_NUMBER = "--"
RECENT_APNEA_S = 300.0
ALARMS_BY_READING = {
    "rr": ("bradypnea", "tachypnea"),
    "hr": ("bradycardia", "tachycardia"),
    "spo2": ("desaturation",),
}
_HEED_TITLES = {
    Heed.NEW: "",
    Heed.SILENCED: "Silenced",
    Heed.ACKNOWLEDGED_OR_PAUSED: "Acknowledged or paused",
    Heed.ACKNOWLEDGED: "Acknowledged",
    Heed.LAST_KNOWN: "When last heard",
}


@dataclass
class AlarmLine:
    beds: tuple[str, ...]
    """Several, where beds share one silence, so that switched-off boxes cannot fill the list."""
    name: str
    who: str
    title: str
    priority: Priority
    category: Category
    heed: Heed
    text: str
    lasted: str
    heed_title: str
    note: str
    """Why it makes no sound, at more length."""
    awaits_acknowledgement: bool


@dataclass
class Reading:
    key: str
    label: str
    unit: str
    value: str
    why: str = ""
    """Why there is no number."""
    priority: Priority | None = None
    """That of the alarm which is about this number."""


@dataclass
class Tile:
    bed: str
    label: str
    state: str
    state_title: str
    is_live: bool
    readings: tuple[Reading, ...]
    alarms: tuple[AlarmLine, ...]
    hush: str
    """Says that the bed's alarms are paused or off."""
    cautions: tuple[str, ...]
    last_apnea: str
    had_recent_apnea: bool


@dataclass
class Overview:
    headline: str
    is_calm: bool
    remarks: tuple[str, ...]
    """What is no alarm, but must not be overlooked."""
    alarms: tuple[AlarmLine, ...]
    tiles: tuple[Tile, ...]
    sound: Priority | None


def overview(ward: Ward, now_s: float) -> Overview:
    alarms = ward.alarms(now_s)
    by_bed, groups = defaultdict(list), defaultdict(list)
    for alarm in alarms:
        by_bed[alarm.bed].append(alarm)
        is_silence = alarm.name in SILENCES and alarm.category is Category.TECHNICAL
        groups[(alarm.name, alarm.priority, alarm.heed) if is_silence else alarm].append(alarm)
    tiles = tuple(tile(ward, bed, by_bed[bed.name], now_s) for bed in ward.in_order(alarms, now_s))
    lines = tuple(_line(ward, group) for group in groups.values())
    remarks = _remarks(tiles)
    if alarms:
        headline = f"{len(alarms)} alarm{'s' * (len(alarms) > 1)}"
    elif any(each.is_live for each in tiles):
        headline = "No alarm now" if remarks else "No alarm"
    else:
        headline = "Waiting for a bed to speak"
    sound = next((alarm.priority for alarm in alarms if alarm.rings), None)
    return Overview(headline, bool(tiles and not alarms and not remarks), remarks, lines, tiles, sound)


def tile(ward: Ward, bed: Bed, alarms: list[WardAlarm], now_s: float) -> Tile:
    vitals = ward.vitals(bed, now_s)
    state = vitals.state if vitals else "unknown" if ward.broker_problem else bed.silence(now_s) or "waiting"
    apnea = bed.history.last_apnea
    return Tile(
        bed=bed.name,
        label=printable(bed.name),
        state=state,
        state_title="Retired" if bed.is_retired(now_s) else state_title(state),
        is_live=vitals is not None,
        readings=tuple(_marked(each, alarms) for each in _readings(bed, vitals)),
        alarms=tuple(_line(ward, [alarm]) for alarm in alarms),
        hush=_hush(vitals) if vitals else "",
        cautions=tuple(_cautions(bed)),
        last_apnea=_last_apnea(bed, now_s, is_live=vitals is not None),
        had_recent_apnea=bool(
            apnea and apnea.ended_at is not None and now_s - apnea.ended_at < RECENT_APNEA_S
        ),
    )


def _line(ward: Ward, group: list[WardAlarm]) -> AlarmLine:
    alarm, beds = group[0], tuple(each.bed for each in group)
    latest = ward.beds[alarm.bed].latest if alarm.bed != WARD else None
    left_s = latest.alarms_paused_s if latest else 0
    more = {
        Heed.SILENCED: ", not acknowledged" + f": sounds in {countdown(left_s)}" * bool(left_s),
        Heed.ACKNOWLEDGED: by_phrase(alarm.by),
    }
    names = [printable(bed) for bed in beds]
    return AlarmLine(
        beds=beds,
        name=alarm.name,
        who=f"{len(beds)} beds" if len(beds) > 1 else names[0] or "ward",
        title=alarm_title(alarm.name, is_past=alarm.is_past),
        priority=alarm.priority,
        category=alarm.category,
        heed=alarm.heed,
        text=f"Nobody is watching {listed(names)}: check the infants" if len(beds) > 1 else alarm.text,
        lasted="" if alarm.lasted_s is None else span(alarm.lasted_s),
        heed_title=_HEED_TITLES[alarm.heed],
        note=_HEED_TITLES[alarm.heed] + more.get(alarm.heed, ""),
        awaits_acknowledgement=alarm.heed in (Heed.NEW, Heed.SILENCED),
    )


def _readings(bed: Bed, vitals: BedVitals | None) -> tuple[Reading, ...]:
    rr, hr = (vitals.rr, vitals.hr) if vitals else (None, None)
    readings = _rate("rr", "Breaths", rr), _rate("hr", "Pulse", hr)
    if not (bed.has_spo2 or (bed.health and bed.health.oximeter)):
        return readings
    if vitals is None or vitals.spo2 is None:
        return *readings, Reading("spo2", "SpO₂", "%", NO_NUMBER, "no signal" if vitals else "")
    return *readings, Reading("spo2", "SpO₂", "%", f"{vitals.spo2:.0f}")


def _marked(reading: Reading, alarms: list[WardAlarm]) -> Reading:
    about = (each for each in alarms if each.name in ALARMS_BY_READING[reading.key] and not each.is_past)
    alarm = next(about, None)
    return replace(reading, priority=alarm.priority) if alarm and reading.value != NO_NUMBER else reading


def _cautions(bed: Bed) -> Iterator[str]:
    if bed.latest and bed.latest.caution:
        yield bed.latest.caution
    if bed.health and any(sensor.input == "file" for sensor in bed.health.sensors.values()):
        yield "A sensor plays a file, not this bed"
    if bed.health and bed.health.changed_limits:
        yield "Limits changed"


def _rate(key: str, label: str, rate: BedRate | None) -> Reading:
    if rate is None or rate.value is None:
        reason = rate.reason or "" if rate else ""
        why = "no breath" if reason == Reason.PAUSED else reason_phrase(reason)
        return Reading(key, label, "/min", NO_NUMBER, why)
    return Reading(key, label, "/min", f"{rate.value:.0f}")


def _hush(vitals: BedVitals) -> str:
    if vitals.state == State.STANDBY:
        return "Standby: alarms are off"
    return f"Alarms paused {countdown(vitals.alarms_paused_s)}" if vitals.alarms_paused_s else ""


def _last_apnea(bed: Bed, now_s: float, *, is_live: bool) -> str:
    """It claims no more than was heard without a break."""
    apnea, since = bed.history.last_apnea, bed.unbroken_since if is_live else None
    if apnea is None:
        return "" if since is None else f"No apnea alarm in {span(now_s - since)}"
    if apnea.ended_at is None:
        return ""  # its alarm says all
    known = "" if since is not None and apnea.ended_at >= since else "known "
    return f"Last {known}apnea {span(now_s - apnea.ended_at)} ago"


def _remarks(tiles: tuple[Tile, ...]) -> tuple[str, ...]:
    groups = {
        f"Apnea in the last {span(RECENT_APNEA_S)}": [each for each in tiles if each.had_recent_apnea],
        "Alarms paused": [each for each in tiles if each.hush and each.state != State.STANDBY],
        "Standby": [each for each in tiles if each.state == State.STANDBY],
        "Not heard yet": [each for each in tiles if each.state == "waiting"],
    }
    return tuple(f"{what}: {listed([t.label for t in some])}" for what, some in groups.items() if some)
