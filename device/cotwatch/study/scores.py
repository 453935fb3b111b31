"""How well rates and pauses agree with a reference. Every error goes with its coverage."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from cotwatch.core.dsp.arrays import Floats, Mask
from cotwatch.schema.settings import PROFILES, Settings

Stretch = tuple[float, float]
"""Its start and its end, in seconds."""

Sums = Mapping[str, Any]
"""What adds up over recordings, and gives a score's `ratios`. Each is a number, or an array of resamples."""

TITLES = {"rr": "Breathing rate", "hr": "Pulse", "pauses": "Pauses", "alarms": "Apnea alarms"}
AGREEMENT_SIGMAS = 1.96  # Bland and Altman, 1986
_NEAR_PER_MIN = 5
_SLACK_S = 2.0  # two monitors may place one pause this far apart
_SHORTEST_ALARMING_S = PROFILES["neonate"].slow_pulse_apnea_s


@dataclass
class RateScore:
    """The seconds that had both a rate and a reference, out of all that had a reference."""

    rates: list[float] = field(default_factory=list)
    truths: list[float] = field(default_factory=list)
    seconds: int = 0

    @classmethod
    def of(cls, rates: Floats, truths: Floats) -> Self:
        """NaN is no value."""
        both = np.isfinite(rates) & np.isfinite(truths)
        return cls(rates[both].tolist(), truths[both].tolist(), int(np.isfinite(truths).sum()))

    def __add__(self, other: "RateScore") -> "RateScore":
        return RateScore(self.rates + other.rates, self.truths + other.truths, self.seconds + other.seconds)

    @property
    def errors(self) -> Floats:
        return np.subtract(self.rates, self.truths)

    @property
    def coverage(self) -> float:
        return self._ratio("coverage")

    @property
    def mae(self) -> float:
        return self._ratio("mae")

    @property
    def rmse(self) -> float:
        return self._ratio("rmse")

    @property
    def bias(self) -> float:
        return self._ratio("bias")

    @property
    def limits(self) -> tuple[float, float]:
        """The 95% limits of agreement."""
        reach = AGREEMENT_SIGMAS * float(self.errors.std(ddof=1)) if len(self.rates) > 1 else math.nan
        return self.bias - reach, self.bias + reach

    def within(self, per_min: float) -> float:
        """The share of the rates whose error is at most `per_min`."""
        return float(_divided(self._count_within(per_min), len(self.rates)))

    def sums(self) -> dict[str, float]:
        errors = self.errors
        return {
            "seconds": self.seconds,
            "count": len(errors),
            "sum": float(errors.sum()),
            "absolute": float(np.abs(errors).sum()),
            "squares": float(np.square(errors).sum()),
            "near": self._count_within(_NEAR_PER_MIN),
        }

    @staticmethod
    def ratios(sums: Sums) -> dict[str, Any]:
        return {
            "coverage": _divided(sums["count"], sums["seconds"]),
            "mae": _divided(sums["absolute"], sums["count"]),
            "rmse": _divided(sums["squares"], sums["count"]) ** 0.5,
            "within_5": _divided(sums["near"], sums["count"]),
            "bias": _divided(sums["sum"], sums["count"]),
        }

    def figures(self) -> dict[str, float]:
        low, high = self.limits
        return {"seconds": self.seconds, **self.ratios(self.sums()), "lower_limit": low, "upper_limit": high}

    def cells(self) -> dict[str, str]:
        limits = "{:+.1f} to {:+.1f}".format(*self.limits)
        return {
            "coverage": shown(self.coverage, ".1%"),
            "MAE": shown(self.mae, ".2f"),
            "RMSE": shown(self.rmse, ".2f"),
            "within 5": shown(self.within(_NEAR_PER_MIN), ".1%"),
            "bias (limits)": f"{self.bias:+.1f} ({limits})" if len(self.rates) > 1 else "-",
        }

    def __str__(self) -> str:
        return f"MAE {self.mae:.2f} over {self.coverage:.1%}" if self.rates else "no number"

    def _ratio(self, name: str) -> float:
        return float(self.ratios(self.sums())[name])

    def _count_within(self, per_min: float) -> int:
        return int(np.count_nonzero(np.abs(self.errors) <= per_min))


@dataclass
class PauseScore:
    """By time, as Lorato (2021, chapter 2) scores pauses, and by event."""

    paused_s: float = 0.0
    caught_s: float = 0.0
    """Of that time, what a detected pause covers."""
    breathing_s: float = 0.0
    mistaken_s: float = 0.0
    pauses: int = 0
    latencies_s: list[float] = field(default_factory=list)
    """From the start of each pause that was found until it was known."""
    false: int = 0

    @classmethod
    def of(
        cls,
        times_s: Floats,
        step_s: float,
        truths: Sequence[Stretch],
        found: Sequence[Stretch],
        known_s: Sequence[float],
    ) -> Self:
        """Only `times_s` are scored, each for `step_s`. `known_s` has a time for each stretch `found`."""
        true, said = covered(times_s, truths), covered(times_s, found)
        starts_s, ends_s = np.reshape(found, (-1, 2)).T
        matched, latencies_s = np.zeros(len(found), bool), []
        scored = [truth for truth in truths if _touches(times_s, truth)]
        for start_s, end_s in scored:
            matched |= (matches := (starts_s < end_s + _SLACK_S) & (ends_s > start_s - _SLACK_S))
            latencies_s += [known_s[matches.argmax()] - start_s] if matches.any() else []
        paused_s, caught_s, breathing_s, mistaken_s = (
            step_s * int(each.sum()) for each in (true, true & said, ~true, ~true & said)
        )
        false = sum(
            _touches(times_s, each) for each, true_one in zip(found, matched, strict=True) if not true_one
        )
        return cls(paused_s, caught_s, breathing_s, mistaken_s, len(scored), latencies_s, false)

    def __add__(self, other: "PauseScore") -> "PauseScore":
        return PauseScore(**{name: value + vars(other)[name] for name, value in vars(self).items()})

    @property
    def latency_s(self) -> float:
        """The median."""
        return float(np.median(self.latencies_s)) if self.latencies_s else math.nan

    def sums(self) -> dict[str, float]:
        sums = {name: value for name, value in vars(self).items() if name != "latencies_s"}
        return sums | {"seconds": self.paused_s + self.breathing_s, "found": len(self.latencies_s)}

    @staticmethod
    def ratios(sums: Sums) -> dict[str, Any]:
        return {
            "sensitivity": _divided(sums["caught_s"], sums["paused_s"]),
            "specificity": 1 - _divided(sums["mistaken_s"], sums["breathing_s"]),
            "false_per_hour": _false_per_hour(sums),
        }

    def figures(self) -> dict[str, float]:
        sums = self.sums()
        counts = {name: sums[name] for name in ("seconds", "pauses", "found")}
        return counts | self.ratios(sums) | {"latency": self.latency_s}

    def cells(self) -> dict[str, str]:
        figures = self.figures()
        return {
            "sensitivity": shown(figures["sensitivity"], ".1%"),
            "specificity": shown(figures["specificity"], ".1%"),
            "found": f"{figures['found']} of {self.pauses}",
            "median latency, s": shown(figures["latency"], ".1f"),
            "false an hour": shown(figures["false_per_hour"], ".1f"),
        }


@dataclass
class AlarmScore:
    """The `apnea` alarm by event, which is what the staff hear."""

    seconds: float = 0.0
    apneas: int = 0
    """The reference's pauses that are long enough for the usual definition."""
    alarmed: int = 0
    false: int = 0
    """Alarms that began in no pause that was long enough to be one with a slow pulse."""

    @classmethod
    def of(cls, times_s: Floats, step_s: float, truths: Sequence[Stretch], alarms: Sequence[Stretch]) -> Self:
        """Only `times_s` are scored, each for `step_s`."""
        # Rounded, or an offset of 0.3 s could leave a pause of 20 s at 19.999.
        long = [(a, b) for a, b in truths if round(b - a, 3) >= Settings.apnea_delay_s]
        apneas = [each for each in long if _touches(times_s, each)]
        alarmed = sum(any(on < b + _SLACK_S and off > a for on, off in alarms) for a, b in apneas)
        causes = [(a, b + _SLACK_S) for a, b in truths if round(b - a, 3) >= _SHORTEST_ALARMING_S - _SLACK_S]
        onsets_s = [on for on, _ in alarms if _touches(times_s, (on - step_s, on + step_s))]
        false = sum(not any(a <= on <= b for a, b in causes) for on in onsets_s)
        return cls(step_s * len(times_s), len(apneas), alarmed, false)

    def sums(self) -> dict[str, float]:
        return dict(vars(self))

    @staticmethod
    def ratios(sums: Sums) -> dict[str, Any]:
        return {"false_per_hour": _false_per_hour(sums)}

    def figures(self) -> dict[str, float]:
        return self.sums() | self.ratios(self.sums())

    def cells(self) -> dict[str, str]:
        return {
            "apneas alarmed": f"{self.alarmed} of {self.apneas}",
            "false an hour": shown(self.figures()["false_per_hour"], ".1f"),
        }


Score = RateScore | PauseScore | AlarmScore


def stretches(times_s: Floats, flags: Mask) -> list[Stretch]:
    """Each runs from a flag's first time until the next time without it, or the last."""
    changes = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    edges_s = times_s[changes.clip(max=len(flags) - 1)].reshape(-1, 2)
    return [(float(start_s), float(end_s)) for start_s, end_s in edges_s]


def covered(times_s: Floats, spans: Sequence[Stretch]) -> Mask:
    mask = np.zeros(len(times_s), bool)
    for span in spans:
        mask[slice(*times_s.searchsorted(span))] = True
    return mask


def _touches(times_s: Floats, span: Stretch) -> bool:
    return bool(np.ptp(times_s.searchsorted(span)))


def for_json(figures: Mapping[str, float]) -> dict[str, float | None]:
    return {name: None if math.isnan(value) else round(value, 4) for name, value in figures.items()}


def _divided(part: Any, whole: Any) -> Any:
    """Numbers or arrays. NaN where the whole is 0."""
    if np.ndim(whole):
        return part / np.where(whole, whole, np.nan)
    return part / whole if whole else math.nan


def _false_per_hour(sums: Sums) -> Any:
    return 3600 * _divided(sums["false"], sums["seconds"])


def shown(value: float, form: str) -> str:
    return "-" if math.isnan(value) else format(value, form)
