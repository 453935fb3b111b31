"""What a carer does in the scene: reaches in, takes the infant out and brings it back, lays a blanket."""

import cmath
import math

import numpy as np

from cotwatch_drivers.sim.parts import Part, smoothstep
from cotwatch_drivers.sim.script import Script, Span

CARRY_S = 5.0
"""Hands are in view for this long before an absence, and after it."""

_OUT_OF_VIEW = 1.9  # body lengths from the bed's middle
_REACH_S = 1.2
_IMPRINT_SHARE = 0.45  # of the body's warmth above the bed's, at first
_IMPRINT_FADES_S = 40.0
_COVER_S = 2.0


class Carer:
    def __init__(self, script: Script, rng: np.random.Generator) -> None:
        self._script = script
        self._side = cmath.rect(1, rng.choice([-1, 1]) * rng.uniform(1.0, 2.1))
        self._fidget_hz = rng.uniform(0.2, 0.7, 2)

    def carried(self, t: float) -> complex:
        """How far the infant has been moved from its place."""
        away = sum(
            smoothstep((t - span.start_s) / (CARRY_S / 2) + 1) - smoothstep((t - span.end_s) / (CARRY_S / 2))
            for span in self._script.absences
        )
        return away * _OUT_OF_VIEW * self._side

    def hands(self, t: float) -> list[Part]:
        carries = [Span(s.start_s - CARRY_S, s.duration_s + 2 * CARRY_S) for s in self._script.absences]
        reach = max((span.share(t, _REACH_S) for span in (*self._script.hands, *carries)), default=0.0)
        if not reach:
            return []
        parts = []
        for along, hz in zip((-0.15, 0.2), self._fidget_hz, strict=True):
            fidget = 0.05 * cmath.rect(math.sin(2 * math.pi * hz * t), hz * t)
            tip = along + fidget + self.carried(t) + self._side * (0.1 + (1 - reach) * _OUT_OF_VIEW / 1.5)
            parts += [
                Part("hand", tip, tip + 0.25 * self._side, 0.1),
                Part("hand", tip + 0.25 * self._side, tip + 2 * self._side, 0.075),
            ]
        return parts

    def imprint(self, t: float) -> float:
        """The share of the body's warmth that the mattress still has."""
        ages_s = [t - span.start_s + CARRY_S / 2 for span in self._script.absences]
        return max(
            (_IMPRINT_SHARE * math.exp(-age_s / _IMPRINT_FADES_S) for age_s in ages_s if age_s > 0), default=0
        )

    def blanket(self, t: float) -> list[Part]:
        """It is drawn up from the feet, over the whole body."""
        drawn = max((span.share(t, _COVER_S) for span in self._script.blankets), default=0.0)
        return [Part("blanket", -3 + 0j, complex(-2 + 2.3 * drawn), 0.55)] if drawn else []
