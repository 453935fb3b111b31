"""What the core needs to know about the patient and the sensors."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from functools import cached_property
from typing import Literal

from cotwatch.schema.messages import ChangedLimit


class SensorKind(StrEnum):
    LEPTON = "lepton"
    GRIDEYE = "grideye"
    CAMERA = "camera"
    WAVEFORM = "breathing"


ProfileName = Literal["neonate", "adult"]
Support = Literal["none", "cpap", "ventilator"]
Rectangle = tuple[float, float, float, float]
"""Left, top, right and bottom, as shares of the picture."""

WHOLE: Rectangle = (0.0, 0.0, 1.0, 1.0)


@dataclass(frozen=True, kw_only=True)
class View:
    """Where in one sensor's picture to look."""

    region: Rectangle = WHOLE
    exclude: tuple[Rectangle, ...] = ()
    skin: Rectangle = WHOLE


@dataclass(frozen=True)
class Limit:
    """Per minute for a rate, and in percent for the saturation."""

    value: float
    urgent: float | None = None
    delay_s: float = 2.0
    margin: float = 5.0
    """The alarm ends only this far inside the limit."""


@dataclass(frozen=True, kw_only=True)
class Profile:
    """A patient group, as docs/messages.md defines it."""

    name: ProfileName
    slowest_per_min: float
    fastest_per_min: float
    rate_window_s: float
    shortest_pause_s: float
    recovery_s: float
    """Two breaths within this time end a pause."""
    grace_s: float
    """An apnea alarm that falls due as breaths return waits at most this long for them to end the pause."""
    pulse_per_min: tuple[float, float]
    limits: Mapping[str, Limit]
    """By the alarm's name."""
    slow_pulse_apnea_s: float
    """A pause of this length is an apnea if the pulse is slow, or the saturation under its urgent limit."""
    fewest_breaths: int
    """Fewer in a watched minute, pauses included, are a bradypnea."""
    machine_proof_s: float
    """A rhythm must stay even for this long to be a machine's. A calm adult can do so for 30 s."""

    @cached_property
    def count_limit(self) -> Limit:
        """On the breaths in a watched minute. It is never above the limit on their rate."""
        return Limit(min(self.fewest_breaths, self.limits["bradypnea"].value), delay_s=0.0, margin=2.0)

    @cached_property
    def shortest_breath_s(self) -> float:
        return 60 / self.fastest_per_min

    @cached_property
    def longest_breath_s(self) -> float:
        return 60 / self.slowest_per_min

    @cached_property
    def sample_s(self) -> float:
        """Faster input is averaged down to this spacing: six samples to the shortest breath."""
        return self.shortest_breath_s / 6

    @cached_property
    def gap_s(self) -> float:
        """A longer time between frames could hide a whole breath."""
        return 0.75 * self.shortest_breath_s

    @cached_property
    def history_s(self) -> float:
        """A first rate takes three breaths, so this much is kept of the slowest, with some to spare."""
        return 3.5 * self.longest_breath_s

    @cached_property
    def history_samples(self) -> int:
        return round(self.history_s / self.sample_s) + 1


def _breathing_limit(per_min: float) -> Limit:
    return Limit(per_min, delay_s=30.0, margin=2.0)


def _saturation_limit(percent: float, urgent: float) -> Limit:
    return Limit(percent, urgent, delay_s=10.0, margin=2.0)


PROFILES = {
    "neonate": Profile(
        name="neonate",
        slowest_per_min=15,
        fastest_per_min=120,
        rate_window_s=10,
        shortest_pause_s=3,
        recovery_s=5,
        grace_s=1.5,
        pulse_per_min=(50, 240),
        limits={
            "bradycardia": Limit(100, 80),
            "tachycardia": Limit(200, 230),
            "bradypnea": _breathing_limit(20),
            "tachypnea": _breathing_limit(100),
            "desaturation": _saturation_limit(85, 80),
        },
        slow_pulse_apnea_s=10,
        fewest_breaths=12,
        machine_proof_s=24,
    ),
    "adult": Profile(
        name="adult",
        slowest_per_min=6,
        fastest_per_min=40,
        rate_window_s=30,
        shortest_pause_s=10,
        recovery_s=15,
        grace_s=9,
        pulse_per_min=(40, 180),
        limits={
            "bradycardia": Limit(50, 40),
            "tachycardia": Limit(120, 150),
            "bradypnea": _breathing_limit(8),
            "tachypnea": _breathing_limit(30),
            "desaturation": _saturation_limit(88, 85),
        },
        slow_pulse_apnea_s=math.inf,
        fewest_breaths=4,
        machine_proof_s=60,
    ),
}


@dataclass(frozen=True, kw_only=True)
class Settings:
    profile: Profile = PROFILES["neonate"]
    apnea_delay_s: float = 20.0  # the clinical definition of apnea of prematurity
    pulseless_delay_s: float = 60.0
    absent_delay_s: float = 20.0
    latch: bool = False
    """Whether a physiological alarm that has ended still waits to be acknowledged."""
    wave: bool = False
    """Whether to send the waveforms."""
    beats: bool = False
    views: Mapping[str, View] = field(default_factory=dict)
    support: Support = "none"
    virtual: bool = False
    """Whether a sensor shows the virtual infant."""
    oximeter: bool = False
    """Whether one is expected."""

    @property
    def caution(self) -> str | None:
        cautions = {
            "These are measurements of a virtual infant": self.virtual,
            "On a ventilator, a moving chest does not prove breathing": self.support == "ventilator",
        }
        return ". ".join(text for text, holds in cautions.items() if holds) or None

    def view(self, sensor: str) -> View:
        return self.views.get(sensor, View())

    def alarm_tables(self) -> dict[str, dict[str, float]]:
        """The limits, by their keys in the configuration."""
        tables = {
            "apnea": {"delay": self.apnea_delay_s},
            "no_pulse_signal": {"delay": self.pulseless_delay_s},
            "absent": {"delay": self.absent_delay_s},
        }
        for name, limit in self.profile.limits.items():
            urgent = {"urgent": limit.urgent} if limit.urgent else {}
            tables[name] = {"limit": limit.value, **urgent, "delay": limit.delay_s}
        return tables

    def changed_limits(self) -> tuple[ChangedLimit, ...]:
        defaults = Settings(profile=PROFILES[self.profile.name]).alarm_tables()
        return tuple(
            ChangedLimit(alarm=alarm, key=key, value=float(value), default=float(defaults[alarm][key]))
            for alarm, table in self.alarm_tables().items()
            for key, value in table.items()
            if value != defaults[alarm][key]
        )
