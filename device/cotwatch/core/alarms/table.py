"""Every alarm, as data. Detectors only state facts; the rows here say which facts are alarming."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from cotwatch.core.alarms.excursion import Excursion
from cotwatch.schema.messages import Category, Fault, Priority
from cotwatch.schema.settings import Settings

# Time since the last breath seen. Movement hides breathing and is itself a sign of life, so it buys time.
_STILL_STRETCH_S = 20.0
_STILL_TOTAL_S = 40.0
_UNSEEN_S = 120.0
_TEST_S = 10.0
# Two breaths end a pause, so one of 18 s may not be known to be over at 20 s. It gets this much longer.
_GRACE_S = 1.5


class Unseen(NamedTuple):
    """The time in which no breath has been seen."""

    since_s: float = 0.0
    still_stretch_s: float = 0.0
    """Its longest part without movement."""
    still_total_s: float = 0.0


@dataclass(frozen=True, kw_only=True)
class Facts:
    t: float
    pause_onset_s: float | None = None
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
    pulseless_since_s: float | None = None
    """None without a camera."""
    empty_since_s: float | None = None
    faults: Mapping[str, Fault] = field(default_factory=dict)
    tested_s: float = -math.inf
    standby: bool = False


class Cause(NamedTuple):
    """Why an alarm is due."""

    onset_s: float
    priority: Priority
    text: str
    sensors: tuple[str, ...] = ()
    faults: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Row:
    name: str
    category: Category
    priority: Priority
    """The one that it has while it is not active."""
    cause: Callable[[Facts, Settings], Cause | None]
    clear_text: str
    high_after_s: float | None = None
    while_active: Callable[[Facts, Settings], Cause | None] | None = None
    """A weaker cause, which is enough to keep it active."""
    in_standby: bool = False
    yields_to: str | None = None
    """An earlier row, whose alarm says more and silences this one."""


def _pause(facts: Facts, _: Settings) -> Cause | None:
    onset_s = facts.pause_onset_s
    return (
        None
        if onset_s is None
        else Cause(onset_s, Priority.HIGH, f"No breathing for {facts.t - onset_s:.0f} s")
    )


def _apnea(facts: Facts, settings: Settings) -> Cause | None:
    pause = _pause(facts, settings)
    delay_s = settings.apnea_delay_s + _GRACE_S * facts.may_be_recovering
    if pause is None or facts.t - pause.onset_s >= delay_s:
        return pause
    slow = facts.excursions.get("bradycardia")
    if slow and slow.per_min and facts.t - pause.onset_s >= settings.profile.slow_pulse_apnea_s:
        return pause._replace(text=f"{pause.text}, with a slow pulse")
    return None


def _rate_row(name: str, what: str) -> Row:
    def cause(facts: Facts, _: Settings) -> Cause | None:
        excursion = facts.excursions.get(name)
        if excursion is None or not excursion.active:
            return None
        text = f"{what} {excursion.per_min:.0f} /min" + ", and then lost" * excursion.lost
        return Cause(excursion.onset_s, Priority.HIGH if excursion.urgent else Priority.MEDIUM, text)

    return Row(
        name=name,
        category=Category.PHYSIOLOGICAL,
        priority=Priority.MEDIUM,
        cause=cause,
        clear_text=f"No {name} detected",
    )


def _no_pulse_signal(facts: Facts, settings: Settings) -> Cause | None:
    since_s = facts.pulseless_since_s
    if since_s is None or facts.t - since_s < settings.pulseless_delay_s:
        return None
    return Cause(
        since_s,
        Priority.LOW,
        f"No pulse seen for {facts.t - since_s:.0f} s: check the light and the skin in view",
    )


def _no_breathing_signal(facts: Facts, _: Settings) -> Cause | None:
    since_s, still_stretch_s, still_total_s = facts.unseen
    if (
        still_stretch_s < _STILL_STRETCH_S
        and still_total_s < _STILL_TOTAL_S
        and facts.t - since_s < _UNSEEN_S
    ):
        return None
    text = f"No breath seen for {facts.t - since_s:.0f} s: check the infant, then the sensors' view"
    return Cause(since_s, Priority.MEDIUM, text)


def _no_breathing_signal_due(facts: Facts, settings: Settings) -> Cause | None:
    """It keeps the apnea alarm's grace, or it would flash up in that alarm's place."""
    waits = facts.may_be_recovering and facts.t - facts.unseen.since_s < _STILL_STRETCH_S + _GRACE_S
    return None if waits else _no_breathing_signal(facts, settings)


def _absent(facts: Facts, settings: Settings) -> Cause | None:
    since_s = facts.empty_since_s
    if since_s is None or facts.t - since_s < settings.absent_delay_s:
        return None
    return Cause(since_s, Priority.LOW, "No infant in view: if the bed is not empty, check the sensors' view")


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
    running = facts.t - facts.tested_s < _TEST_S
    return Cause(facts.tested_s, Priority.HIGH, "This is only a test of the way to you") if running else None


TABLE = (
    Row(
        name="apnea",
        category=Category.PHYSIOLOGICAL,
        priority=Priority.HIGH,
        cause=_apnea,
        clear_text="No apnea detected",
        while_active=_pause,
    ),
    _rate_row("bradycardia", "Pulse"),
    _rate_row("tachycardia", "Pulse"),
    _rate_row("bradypnea", "Breathing"),
    _rate_row("tachypnea", "Breathing"),
    Row(
        name="no_breathing_signal",
        category=Category.TECHNICAL,
        priority=Priority.MEDIUM,
        cause=_no_breathing_signal_due,
        while_active=_no_breathing_signal,
        clear_text="No loss of the breathing signal",
        high_after_s=20.0,
        yields_to="apnea",
    ),
    Row(
        name="no_pulse_signal",
        category=Category.TECHNICAL,
        priority=Priority.LOW,
        cause=_no_pulse_signal,
        clear_text="No loss of the pulse signal",
    ),
    Row(
        name="absent",
        category=Category.TECHNICAL,
        priority=Priority.LOW,
        cause=_absent,
        clear_text="The bed is not known to be empty",
    ),
    Row(
        name="sensor_fault",
        category=Category.TECHNICAL,
        priority=Priority.MEDIUM,
        cause=_sensor_fault,
        clear_text="No sensor fault detected",
    ),
    Row(
        name="system_fault",
        category=Category.TECHNICAL,
        priority=Priority.MEDIUM,
        cause=_system_fault,
        clear_text="No fault of the box detected",
        in_standby=True,
    ),
    Row(
        name="test",
        category=Category.TECHNICAL,
        priority=Priority.HIGH,
        cause=_test,
        clear_text="No test is running",
        in_standby=True,
    ),
)
