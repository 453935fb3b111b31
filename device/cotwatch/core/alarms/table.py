"""Every alarm, as data. Detectors only state facts; the rules here say which facts are alarming.

An alarm is published once and then retained. So its text names a limit, never a reading that would go stale.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

from cotwatch.core.alarms.excursion import Excursion
from cotwatch.core.alarms.pulse_loss import Loss
from cotwatch.schema.messages import Category, Fault, Priority
from cotwatch.schema.settings import Settings

# Limits on the time without a breath. Movement hides breathing but is a sign of life, so it delays the alarm.
_STILL_STRETCH_S = 20.0
_STILL_TOTAL_S = 40.0
_UNSEEN_S = 120.0
_NO_OXIMETER_S = 30.0
_TEST_S = 10.0


class Unseen(NamedTuple):
    """The time in which no breath has been seen."""

    since: float = 0.0
    still_stretch_s: float = 0.0
    """The longest unbroken stretch of that time without movement."""
    still_total_s: float = 0.0


@dataclass(frozen=True, kw_only=True)
class Facts:
    t: float
    pause_onset: float | None = None
    may_be_recovering: bool = False
    """Whether a breath is under way that may yet end the pause."""
    unseen: Unseen = field(default_factory=Unseen)
    silent_sensors: Mapping[str, float] = field(default_factory=dict)
    """Each with the time of its last new frame."""
    patchy_sensors: Mapping[str, float] = field(default_factory=dict)
    breathing_in_view: bool = False
    """Whether some sensor follows the chest."""
    excursions: Mapping[str, Excursion] = field(default_factory=dict)
    """By the alarm's name."""
    pulseless_since: float | None = None
    """None without a camera."""
    pulse_loss: Loss | None = None
    oximeter_silent_since: float | None = None
    """None without an oximeter."""
    empty_since: float | None = None
    faults: Mapping[str, Fault] = field(default_factory=dict)
    tested_at: float = -math.inf
    standby: bool = False
    alarms_paused: bool = False


class Cause(NamedTuple):
    """Why an alarm is due."""

    onset_s: float
    priority: Priority
    text: str
    sensors: tuple[str, ...] = ()
    faults: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True)
class AlarmRule:
    name: str
    category: Category
    priority: Priority
    """The priority that is reported while the alarm is inactive."""
    cause: Callable[[Facts, Settings], Cause | None]
    clear_text: str
    high_after_s: float | None = None
    while_active: Callable[[Facts, Settings], Cause | None] | None = None
    """A weaker condition that replaces `cause` once the alarm is active."""
    in_standby: bool = False
    yields_to: str | None = None
    """The name of an earlier rule whose alarm, being more specific, suppresses this one."""


def _complication(facts: Facts, settings: Settings) -> str | None:
    """What makes a shorter pause an apnea. A reading that is then lost still does."""
    slow, low = facts.excursions.get("bradycardia"), facts.excursions.get("desaturation")
    if slow and slow.reading:
        return "a slow pulse"
    urgent = settings.profile.limits["desaturation"].urgent
    return "a low SpO₂" if low and low.reading and urgent and low.reading < urgent else None


def _pause(facts: Facts, settings: Settings) -> Cause | None:
    onset = facts.pause_onset
    if onset is None:
        return None
    delay_s = settings.apnea_delay_s
    text = (
        f"No breathing for {delay_s:.0f} s or more"
        if facts.t - onset >= delay_s
        else f"No breathing, with {_complication(facts, settings) or 'a slow pulse or a low SpO₂'}"
    )
    return Cause(onset, Priority.HIGH, text)


def _apnea(facts: Facts, settings: Settings) -> Cause | None:
    pause = _pause(facts, settings)
    delay_s = settings.apnea_delay_s + settings.profile.grace_s * facts.may_be_recovering
    if _complication(facts, settings):
        delay_s = min(delay_s, settings.profile.slow_pulse_apnea_s)
    return pause if pause and facts.t - pause.onset_s >= delay_s else None


def _rate(name: str, what: str, facts: Facts, settings: Settings) -> Cause | None:
    excursion = facts.excursions.get(name)
    if excursion is None or not excursion.active:
        return None
    unit = "%" if excursion.vital == "spo2" else " /min"
    text = (
        f"{what} {settings.profile.limits[name].value:g}{unit}"
        + ", then the signal was lost" * excursion.lost
    )
    return Cause(excursion.onset_s, Priority.HIGH if excursion.urgent else Priority.MEDIUM, text)


def _bradypnea(facts: Facts, settings: Settings) -> Cause | None:
    few = facts.excursions.get("few_breaths")
    if few and few.active:
        text = f"Fewer than {settings.profile.count_limit.value:g} breaths in a minute"
        return Cause(few.onset_s, Priority.MEDIUM, text)
    return _rate("bradypnea", "Breathing fell under", facts, settings)


def _rate_rule(name: str, cause: Callable[[Facts, Settings], Cause | None]) -> AlarmRule:
    return AlarmRule(
        name=name,
        category=Category.PHYSIOLOGICAL,
        priority=Priority.MEDIUM,
        cause=cause,
        clear_text=f"No {name} detected",
    )


def _no_pulse_signal(facts: Facts, settings: Settings) -> Cause | None:
    loss, slow = facts.pulse_loss, facts.excursions.get("bradycardia")
    if loss and not (slow and slow.active):  # the bradycardia alarm's text reports the loss
        return Cause(loss.since, Priority.MEDIUM, f"{loss.circumstance.value}: check the infant")
    since, delay_s = facts.pulseless_since, settings.pulseless_delay_s
    if since is None or facts.t - since < delay_s:
        return None
    return Cause(
        since,
        Priority.LOW,
        f"No pulse seen for {delay_s:.0f} s or more: check the light and the skin in view",
    )


def _no_oximeter_signal(facts: Facts, _: Settings) -> Cause | None:
    since = facts.oximeter_silent_since
    if since is None or facts.t - since < _NO_OXIMETER_S:
        return None
    text = f"No fresh SpO₂ for {_NO_OXIMETER_S:.0f} s or more: check the probe, then the oximeter's bridge"
    return Cause(since, Priority.LOW, text)


def _no_breathing_signal(facts: Facts, _: Settings) -> Cause | None:
    since, still_stretch_s, still_total_s = facts.unseen
    if still_stretch_s < _STILL_STRETCH_S and still_total_s < _STILL_TOTAL_S and facts.t - since < _UNSEEN_S:
        return None
    text = f"No breath seen for {_STILL_STRETCH_S:.0f} s or more: check the infant, then the sensors' view"
    return Cause(since, Priority.MEDIUM, text)


def _no_breathing_signal_due(facts: Facts, settings: Settings) -> Cause | None:
    """Waits out the apnea alarm's grace period too, so as not to fire briefly ahead of that alarm."""
    waits = (
        facts.may_be_recovering and facts.t - facts.unseen.since < _STILL_STRETCH_S + settings.profile.grace_s
    )
    return None if waits else _no_breathing_signal(facts, settings)


def _absent(facts: Facts, settings: Settings) -> Cause | None:
    since = facts.empty_since
    if since is None or facts.t - since < settings.absent_delay_s:
        return None
    return Cause(since, Priority.LOW, "No infant in view: if the bed is not empty, check the sensors' view")


def _sensor_fault(facts: Facts, _: Settings) -> Cause | None:
    faulty = {**facts.patchy_sensors, **facts.silent_sensors}
    if not faulty:
        return None
    names = tuple(sorted(faulty))
    lack = "No frames" if len(facts.silent_sensors) == len(faulty) else "Too few usable frames"
    priority = Priority.MEDIUM if facts.breathing_in_view else Priority.HIGH
    return Cause(min(faulty.values()), priority, f"{lack} from {', '.join(names)}: check the sensor", names)


def _system_fault(facts: Facts, _: Settings) -> Cause | None:
    if not facts.faults:
        return None
    onsets_s, priorities, texts = zip(*facts.faults.values(), strict=True)
    return Cause(
        min(onsets_s), max(priorities, key=lambda p: p.rank), ". ".join(texts), faults=tuple(facts.faults)
    )


def _test(facts: Facts, _: Settings) -> Cause | None:
    running = facts.t - facts.tested_at < _TEST_S
    return Cause(facts.tested_at, Priority.HIGH, "Test alarm: no action needed") if running else None


TABLE = (
    AlarmRule(
        name="apnea",
        category=Category.PHYSIOLOGICAL,
        priority=Priority.HIGH,
        cause=_apnea,
        clear_text="No apnea detected",
        while_active=_pause,
    ),
    _rate_rule("bradycardia", partial(_rate, "bradycardia", "Pulse fell under")),
    _rate_rule("tachycardia", partial(_rate, "tachycardia", "Pulse rose over")),
    _rate_rule("bradypnea", _bradypnea),
    _rate_rule("tachypnea", partial(_rate, "tachypnea", "Breathing rose over")),
    _rate_rule("desaturation", partial(_rate, "desaturation", "SpO₂ fell under")),
    AlarmRule(
        name="no_breathing_signal",
        category=Category.TECHNICAL,
        priority=Priority.MEDIUM,
        cause=_no_breathing_signal_due,
        while_active=_no_breathing_signal,
        clear_text="No lost breathing signal detected",
        high_after_s=20.0,
        yields_to="apnea",
    ),
    AlarmRule(
        name="no_pulse_signal",
        category=Category.TECHNICAL,
        priority=Priority.LOW,
        cause=_no_pulse_signal,
        clear_text="No lost pulse signal detected",
    ),
    AlarmRule(
        name="no_oximeter_signal",
        category=Category.TECHNICAL,
        priority=Priority.LOW,
        cause=_no_oximeter_signal,
        clear_text="No lost oximeter signal detected",
    ),
    AlarmRule(
        name="absent",
        category=Category.TECHNICAL,
        priority=Priority.LOW,
        cause=_absent,
        clear_text="No empty bed detected",
    ),
    AlarmRule(
        name="sensor_fault",
        category=Category.TECHNICAL,
        priority=Priority.MEDIUM,
        cause=_sensor_fault,
        clear_text="No sensor fault detected",
    ),
    AlarmRule(
        name="system_fault",
        category=Category.TECHNICAL,
        priority=Priority.MEDIUM,
        cause=_system_fault,
        clear_text="No fault of the box detected",
        in_standby=True,
    ),
    AlarmRule(
        name="test",
        category=Category.TECHNICAL,
        priority=Priority.HIGH,
        cause=_test,
        clear_text="No test is running",
        in_standby=True,
    ),
)
