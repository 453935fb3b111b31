"""The body on the mattress: where each part lies at each moment.

Lengths are in body lengths. Places are complex numbers, with the head along the positive real axis.
"""

import cmath
import math
from typing import Literal, NamedTuple

import numpy as np

from cotwatch_drivers.sim.chest import Chest
from cotwatch_drivers.sim.script import Script, Span

_EASE_S = 0.7  # a movement takes this long to start and to stop


class Part(NamedTuple):
    """A capsule: all points within `radius` of the line from `start` to `end`."""

    name: Literal["head", "torso", "arm", "leg"]
    start: complex
    end: complex
    radius: float


class Infant:
    """One seeded body that acts out a script. Several sensors may watch the same one."""

    def __init__(self, script: Script, seed: int) -> None:
        rng = np.random.default_rng([seed, 0])
        self.script = script
        self.seed = seed
        # Its own generator, so that any script has this body.
        self._chest = Chest(script, np.random.default_rng([seed, 4]))
        self._torso_radius = rng.uniform(0.11, 0.15)
        self._head_radius = rng.uniform(0.10, 0.125)
        self._head = complex(0.36, rng.uniform(-0.04, 0.04))
        # 1.5-3.5 mm on a body of 40 cm. An assumption: no recording here measures it.
        self._breath_depth = rng.uniform(0.004, 0.009)
        self._breath_lean = rng.uniform(-0.8, 0.8)  # seen from aside, a rising chest also shifts
        self._arm_angles = rng.uniform(0.7, 2.3, 2)
        self._leg_angles = rng.uniform(2.5, 3.05, 2)
        self._waving_side = int(rng.integers(2))
        self._wave_hz = rng.uniform(0.25, 1.0)
        self._wave_radians = rng.uniform(0.3, 0.8)
        self._arm_rests = rng.uniform(-0.3, 0.3, len(script.arm_waves))
        self._writhe_hz = rng.uniform(0.2, 1.1, (3, 3))
        self._writhe_phases = rng.uniform(0, 2 * np.pi, (3, 3))
        self._resting_places = rng.uniform(-1, 1, (len(script.squirms), 3)) * [0.08, 0.08, 0.25]

    def chest_height(self, t: float) -> float:
        """In breaths: 0 at rest and about 1 at the top, the heartbeat included."""
        return self._chest.height(t)

    def true_rate_per_min(self, t: float, window_s: float = 10.0) -> float | None:
        """60 over the mean interval of the generated breaths in the last `window_s`, pauses left out."""
        peaks_s = self._chest.peaks_s
        peaks_s = peaks_s[(peaks_s > t - window_s) & (peaks_s <= t)]
        unbroken = np.diff(np.searchsorted(sorted(p.start_s for p in self.script.pauses), peaks_s)) == 0
        intervals_s = np.diff(peaks_s)[unbroken]
        return float(60 / intervals_s.mean()) if len(intervals_s) else None

    def pallor(self, t: float) -> float:
        """The share by which the skin's green is now brighter than its mean."""
        return -self.script.pulse_share * self._chest.heart.blood(t)

    def true_pulse_per_min(self, t: float, window_s: float = 10.0) -> float:
        """The mean over the last `window_s`."""
        heart, window_s = self._chest.heart, min(window_s, t)
        return 60 * (heart.beats(t) - heart.beats(t - window_s)) / window_s

    def parts(self, t: float) -> list[Part]:
        """The body at time `t`, lowest part first."""
        if self.script.empty:
            return []
        x, y, turn, flail = self._squirm(t)
        rise = self._breath_depth * self.chest_height(t)
        lean = 1j * self._breath_lean * rise
        legs, arms = [], []
        for side, sign in enumerate((1, -1)):
            hip, shoulder = complex(-0.16, sign * 0.06), complex(0.19, sign * 0.11)
            leg_angle = self._leg_angles[side] + flail
            arm_angle = self._arm_angles[side] - flail + (self._wave(t) if side == self._waving_side else 0)
            legs.append(Part("leg", hip, hip + cmath.rect(0.3, sign * leg_angle), 0.045))
            arms.append(Part("arm", shoulder, shoulder + cmath.rect(0.24, sign * arm_angle), 0.035))
        torso = Part("torso", -0.09 + lean, 0.13 + lean, self._torso_radius + rise)
        head = Part("head", self._head, self._head + 0.03, self._head_radius)
        spin, shift = cmath.rect(1, turn), complex(x, y)
        return [
            part._replace(start=part.start * spin + shift, end=part.end * spin + shift)
            for part in (*legs, torso, head, *arms)
        ]

    def _squirm(self, t: float) -> tuple[float, float, float, float]:
        """The body's shift in x and y, its turn, and the limbs' extra angle."""
        place = np.zeros(3)
        vigour = 0.0
        for span, rest in zip(self.script.squirms, self._resting_places, strict=True):
            place += (rest - place) * _smoothstep((t - span.start_s) / span.duration_s)
            vigour += _vigour(span, t)
        writhe = vigour * np.sin(2 * np.pi * self._writhe_hz * t + self._writhe_phases).sum(axis=1)
        x, y, turn = place + writhe * [0.02, 0.02, 0.06]
        return x, y, turn, 0.2 * writhe[0]

    def _wave(self, t: float) -> float:
        angle = 0.0
        for span, rest in zip(self.script.arm_waves, self._arm_rests, strict=True):
            angle += (rest - angle) * _smoothstep((t - span.start_s) / span.duration_s)
            phase = 2 * math.pi * self._wave_hz * (t - span.start_s)
            angle += _vigour(span, t) * self._wave_radians * math.sin(phase)
        return angle


def _smoothstep(x: float) -> float:
    x = min(1.0, max(0.0, x))
    return x * x * (3 - 2 * x)


def _vigour(span: Span, t: float) -> float:
    return _smoothstep(min(t - span.start_s, span.end_s - t) / _EASE_S)
