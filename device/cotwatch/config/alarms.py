"""The `[alarms]` tables. A limit that is left out is the profile's."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated

from pydantic import Field

from cotwatch.schema.section import KeyedError, Section
from cotwatch.schema.settings import PROFILES, Limit, Profile, Settings

_BeatsPerMin = Annotated[float, Field(ge=40, le=240)]
_Percent = Annotated[float, Field(ge=60, le=96)]  # higher, and the alarm could hardly end


class _Apnea(Section):
    delay: float = Field(default=Settings.apnea_delay_s, ge=10, le=40)


class _Pulse(Section):
    limit: _BeatsPerMin | None = None
    urgent: _BeatsPerMin | None = None
    delay: Annotated[float, Field(ge=1, le=15)] | None = None


class _Breathing(Section):
    limit: Annotated[float, Field(ge=6, le=120)] | None = None
    delay: Annotated[float, Field(ge=10, le=120)] | None = None


class _Saturation(Section):
    limit: _Percent | None = None
    urgent: _Percent | None = None
    delay: Annotated[float, Field(ge=1, le=60)] | None = None


class _NoPulse(Section):
    delay: float = Field(default=Settings.pulseless_delay_s, ge=10, le=3600)


class _Absent(Section):
    delay: float = Field(default=Settings.absent_delay_s, ge=5, le=300)


class Alarms(Section):
    latch: bool = Settings.latch
    apnea: _Apnea = _Apnea()
    bradycardia: _Pulse = _Pulse()
    tachycardia: _Pulse = _Pulse()
    bradypnea: _Breathing = _Breathing()
    tachypnea: _Breathing = _Breathing()
    desaturation: _Saturation = _Saturation()
    no_pulse_signal: _NoPulse = _NoPulse()
    absent: _Absent = _Absent()

    def apply(self, settings: Settings) -> Settings:
        """Those settings, with these limits in place of theirs."""
        usual = PROFILES[settings.profile.name]
        return replace(
            settings,
            profile=replace(usual, limits=self._limits(usual)),
            apnea_delay_s=self.apnea.delay,
            pulseless_delay_s=self.no_pulse_signal.delay,
            absent_delay_s=self.absent.delay,
            latch=self.latch,
        )

    def _limits(self, profile: Profile) -> dict[str, Limit]:
        limits = {}
        for name, usual in profile.limits.items():
            given = getattr(self, name).model_dump(exclude_none=True)
            limits[name] = replace(
                usual,
                value=given.get("limit", usual.value),
                urgent=given.get("urgent", usual.urgent),
                delay_s=given.get("delay", usual.delay_s),
            )
        return limits

    def check(self, profile: Profile) -> None:
        limits = self._limits(profile)
        bands = {"cardia": profile.pulse_per_min, "pnea": (profile.slowest_per_min, profile.fastest_per_min)}
        for ending, (slowest, fastest) in bands.items():
            _check_pair(limits, f"brady{ending}", f"tachy{ending}", slowest, fastest)
        _check_urgent(limits, "desaturation", -1)


def _check_urgent(limits: Mapping[str, Limit], name: str, sign: int) -> None:
    limit = limits[name]
    if limit.urgent and sign * (limit.urgent - limit.value) < 0:
        raise KeyedError(f"is beyond `urgent`, {limit.urgent:g}; move that too", name, "limit")


def _check_pair(limits: Mapping[str, Limit], slow: str, fast: str, slowest: float, fastest: float) -> None:
    for name, sign in ((slow, -1), (fast, 1)):
        limit = limits[name]
        if not slowest < limit.value < fastest:
            raise KeyedError(
                f"could never be passed; keep it between {slowest:g} and {fastest:g}", name, "limit"
            )
        _check_urgent(limits, name, sign)
    if limits[slow].value + limits[slow].margin >= limits[fast].value:
        raise KeyedError(f"leaves no normal rate below {fast}'s; lower it", slow, "limit")
