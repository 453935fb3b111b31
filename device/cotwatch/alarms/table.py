"""Every alarm, as data. Detectors only state facts; the rows here say which facts are alarming."""

from collections.abc import Callable
from dataclasses import dataclass

from cotwatch.messages import Category, Priority
from cotwatch.settings import Settings

# Time since the last breath seen. Movement hides breathing and is itself a sign of life, so it buys time.
_STILL_STRETCH_S = 20.0
_STILL_TOTAL_S = 40.0
_UNSEEN_S = 120.0


@dataclass(frozen=True, kw_only=True)
class Facts:
    t: float
    pause_onset_s: float | None
    last_breath_s: float
    """When a breath was last seen; 0 if none has been."""
    still_stretch_s: float
    """The longest time without movement since then."""
    still_total_s: float


@dataclass(frozen=True, kw_only=True)
class Row:
    name: str
    category: Category
    priority: Priority
    onset_s: Callable[[Facts, Settings], float | None]
    """When the condition began, if the alarm is due; otherwise None."""
    text: str
    """`{seconds}` stands for the time since the onset."""
    clear_text: str
    high_after_s: float | None = None
    yields_to: str | None = None
    """An earlier row, whose alarm says more and silences this one."""


def _apnea(facts: Facts, settings: Settings) -> float | None:
    onset_s = facts.pause_onset_s
    return onset_s if onset_s is not None and facts.t - onset_s >= settings.apnea_delay_s else None


def _no_breathing_signal(facts: Facts, _: Settings) -> float | None:
    due = (
        facts.still_stretch_s >= _STILL_STRETCH_S
        or facts.still_total_s >= _STILL_TOTAL_S
        or facts.t - facts.last_breath_s >= _UNSEEN_S
    )
    return facts.last_breath_s if due else None


TABLE = (
    Row(
        name="apnea",
        category=Category.PHYSIOLOGICAL,
        priority=Priority.HIGH,
        onset_s=_apnea,
        text="No breathing for {seconds} s",
        clear_text="No apnea detected",
    ),
    Row(
        name="no_breathing_signal",
        category=Category.TECHNICAL,
        priority=Priority.MEDIUM,
        onset_s=_no_breathing_signal,
        text="No breath seen for {seconds} s: check the infant, then the sensors' view",
        clear_text="No loss of the breathing signal",
        high_after_s=20.0,
        yields_to="apnea",
    ),
)
