"""The body on the mattress: where each part lies at each moment.

Lengths are in body lengths. Places are complex numbers, with the head along the positive real axis.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from cotwatch_drivers.sim.carer import Carer
from cotwatch_drivers.sim.chest import Chest
from cotwatch_drivers.sim.parts import Part, Plume, smoothstep
from cotwatch_drivers.sim.room import Sway
from cotwatch_drivers.sim.script import AirflowSite, Posture, Script, Span

_TWITCH_S = 0.6
_BOUT_S, _BOUT_EVERY_S = 4.0, 11.0  # of a struggle
_EASE_S = 0.7  # a movement takes this long to start and to stop
_COVER_RIDES = 0.6  # of the breath's movement


class _Build(NamedTuple):
    """Scale factors for each posture, as seen from above. All are assumptions."""

    width: float = 1.0
    breath: float = 1.0
    limbs: float = 1.0
    """Scales the limbs' visible length, since they may be tucked under."""


_BUILDS: dict[Posture, _Build] = {
    "supine": _Build(),
    "prone": _Build(breath=0.7, limbs=0.7),
    "side": _Build(width=0.8, limbs=0.85),
}
# Each airflow site's start and end, outwards from the face's edge, and its width.
_PLUMES: dict[AirflowSite, tuple[float, float, float]] = {
    "sheet": (0.09, 0.09, 1.0),
    "nostrils": (-0.06, -0.06, 0.5),
    "edge": (0.0, 0.0, 1.0),
    "streak": (0.02, 0.22, 0.55),
}


class Infant:
    """One seeded body that acts out a script. Several sensors may watch the same one."""

    def __init__(self, script: Script, seed: int) -> None:
        rng = np.random.default_rng([seed, 0])
        self.script = script
        self.seed = seed
        # The chest has its own generator, so that a seed gives the same body with any script.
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
        self._carer = Carer(script, np.random.default_rng([seed, 5]))
        self._facing = 1j if seed % 2 else -1j
        self._bouts = [
            Span(start_s, min(_BOUT_S, span.end_s - start_s))
            for span in script.struggles
            for start_s in np.arange(span.start_s, span.end_s, _BOUT_EVERY_S).tolist()
        ]
        self._kick_hz = np.random.default_rng([seed, 9]).uniform(0.3, 1.2, 2)
        self._uneven_sucks = None
        if script.suck_irregularity:
            sucks = Sway(script.sucks_per_min, 2.0, script.suck_irregularity)
            self._uneven_sucks = sucks.course(script.duration_s, np.random.default_rng([seed, 8]))

    @property
    def breath_travel(self) -> float:
        """How far a usual breath moves the side of the chest that moves most."""
        return _BUILDS[self.script.posture].breath * self._breath_depth * (1 + abs(self._breath_lean))

    def chest_height(self, t: float) -> float:
        """In usual breaths: 0 at rest and about 1 at full inspiration, the heartbeat included."""
        return self._chest.height(t)

    def true_rate_per_min(self, t: float, window_s: float = 10.0) -> float | None:
        """60 over the mean interval of the generated breaths in the last `window_s`, pauses left out."""
        peaks_s = self._chest.peaks_s
        peaks_s = peaks_s[(peaks_s > t - window_s) & (peaks_s <= t)]
        unbroken = np.diff(np.searchsorted(sorted(p.start_s for p in self.script.pauses), peaks_s)) == 0
        intervals_s = np.diff(peaks_s)[unbroken]
        return float(60 / intervals_s.mean()) if len(intervals_s) else None

    def airflow(self, t: float) -> tuple[complex, float]:
        """The place where the breath shows, and how far it has cooled that, from 0 to about 1."""
        plume = self.plume(t)
        return plume.start, plume.cooling

    def plume(self, t: float) -> Plume:
        """As `airflow`, with the shape of the cooled area."""
        (shift, turn), side, site = self.pose(t), self._side(t), self.script.airflow_site
        near, far, width = _PLUMES[site]
        face = self._head_at(t) + (0.1 if site == "sheet" else 0.02)
        start, end = ((face + side * (self._head_radius + out)) * cmath.rect(1, turn) for out in (near, far))
        hidden = self.script.empty or self._carer.carried(t) or self._carer.blanket(t)
        return Plume(start + shift, end + shift, width, 0.0 if hidden else self._chest.airflow(t))

    def jaw(self, t: float) -> float:
        """The jaw's displacement by sucking, from about -1 to 1."""
        sucking = sum(span.share(t, _EASE_S) for span in self.script.sucking)
        if self._uneven_sucks:
            return sucking * self._uneven_sucks(t)
        return sucking * math.sin(math.tau * self.script.sucks_per_min / 60 * t)

    def pose(self, t: float) -> tuple[complex, float]:
        """How far the body has shifted from its first place, and turned in radians."""
        x, y, turn, _ = self._squirm(t)
        return complex(x, y), float(turn)

    def resting_parts(self) -> list[Part]:
        """The body as it lies at first and after each squirm, or would lie if the bed were not empty."""
        times_s = [0.0, *(span.end_s for span in self.script.squirms)]
        return [part for t in times_s for part in self._body(t, alive=False)]

    def knocks(self, t: float) -> int:
        return sum(knock_s <= t for knock_s in self.script.knocks_s)

    def pallor(self, t: float) -> float:
        """The share by which the skin's green is now brighter than its mean."""
        return -self.script.pulse_share * self._chest.heart.blood(t)

    def true_pulse_per_min(self, t: float, window_s: float = 10.0) -> float:
        """The mean over the last `window_s`."""
        heart, window_s = self._chest.heart, min(window_s, t)
        return 60 * (heart.beats(t) - heart.beats(t - window_s)) / window_s

    def parts(self, t: float) -> list[Part]:
        """All that lies on the bed at time `t`, lowest part first."""
        carer, body = self._carer, [] if self.script.empty else self._body(t)
        warmth, away = carer.imprint(t), carer.carried(t)
        lain = self._body(t, alive=False) if warmth > 0.01 else []
        imprint = [
            part._replace(name="imprint", opacity=warmth) for part in lain if part.name in ("torso", "head")
        ]
        body = [part._replace(start=part.start + away, end=part.end + away) for part in body]
        return [*imprint, *body, *carer.blanket(t), *carer.hands(t)]

    def _body(self, t: float, *, alive: bool = True) -> list[Part]:
        x, y, turn, flail = self._squirm(t)
        script, build = self.script, _BUILDS[self.script.posture]
        rise = build.breath * self._breath_depth * self.chest_height(t) * alive
        lean = 1j * self._breath_lean * rise
        legs, arms = [], []
        kick = sum(span.share(t, _EASE_S) for span in script.kicks)
        for side, sign in enumerate((self._facing.imag,) * 2 if script.posture == "side" else (1, -1)):
            hip, shoulder = complex(-0.16, sign * 0.06), complex(0.19, sign * 0.11)
            leg_angle = (
                self._leg_angles[side] + flail + 0.4 * kick * math.sin(math.tau * self._kick_hz[side] * t)
            )
            arm_angle = self._arm_angles[side] - flail + (self._wave(t) if side == self._waving_side else 0)
            legs.append(Part("leg", hip, hip + cmath.rect(0.3 * build.limbs, sign * leg_angle), 0.045))
            arms.append(
                Part("arm", shoulder, shoulder + cmath.rect(0.24 * build.limbs, sign * arm_angle), 0.035)
            )
        torso = Part("torso", -0.09 + lean, 0.13 + lean, build.width * self._torso_radius + rise)
        head = Part("head", self._head_at(t), self._head_at(t) + 0.03, self._head_radius)
        chin = head.start + self._side(t) * (0.8 * self._head_radius + 0.012 * self.jaw(t))
        jaw = [Part("jaw", chin - 0.03, chin, 0.04)] if self.script.sucking else []
        spin, shift = cmath.rect(1, turn), complex(x, y)
        return [
            part._replace(start=part.start * spin + shift, end=part.end * spin + shift)
            for part in (*legs, torso, *self._cover(rise), head, *jaw, *arms)
        ]

    def _cover(self, rise: float) -> list[Part]:
        share, radius, ride = self.script.covered_share, self._torso_radius + 0.07, _COVER_RIDES * rise
        hem = -0.09 - self._torso_radius + share * (0.22 + 2 * self._torso_radius)
        lean = 1j * self._breath_lean * ride
        # Some of the body's warmth, and of its shape, shows through.
        return [Part("cover", lean - 0.5, lean + hem - radius, radius + ride, 0.8)] if share else []

    def _side(self, t: float) -> complex:
        """Which way the face looks, from -1j to 1j."""
        turns = sum(smoothstep((t - span.start_s) / span.duration_s) for span in self.script.head_turns)
        return self._facing * math.cos(math.pi * turns)

    def _head_at(self, t: float) -> complex:
        """A head rolls as it turns."""
        return self._head + 0.02 * (self._side(t) - self._facing)

    def _squirm(self, t: float) -> tuple[float, float, float, float]:
        """The body's shift in x and y, its turn, and the limbs' extra angle."""
        place = np.zeros(3)
        vigour = sum((bout.share(t, _EASE_S) for bout in self._bouts), 0.0)
        for span, rest in zip(self.script.squirms, self._resting_places, strict=True):
            place += (rest - place) * smoothstep((t - span.start_s) / span.duration_s)
            vigour += span.share(t, _EASE_S)
        writhe = vigour * np.sin(2 * np.pi * self._writhe_hz * t + self._writhe_phases).sum(axis=1)
        x, y, turn = place + writhe * [0.02, 0.02, 0.06]
        twitch = sum(Span(start_s, _TWITCH_S).share(t, _TWITCH_S / 2) for start_s in self.script.twitches_s)
        return x + 0.008 * twitch, y + 0.008 * twitch, turn, 0.2 * writhe[0] + 0.3 * twitch

    def _wave(self, t: float) -> float:
        angle = 0.0
        for span, rest in zip(self.script.arm_waves, self._arm_rests, strict=True):
            angle += (rest - angle) * smoothstep((t - span.start_s) / span.duration_s)
            phase = 2 * math.pi * self._wave_hz * (t - span.start_s)
            angle += span.share(t, _EASE_S) * self._wave_radians * math.sin(phase)
        return angle
