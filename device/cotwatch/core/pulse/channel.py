"""One camera's pulse: patches on every frame, and a judgement once a second."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cotwatch.core.dsp.arrays import TINY, Floats, Mask
from cotwatch.core.pulse import beats, projections
from cotwatch.core.pulse.movement import steadier
from cotwatch.core.pulse.patches import SAMPLES_PER_S, Patches
from cotwatch.core.pulse.skin import Light, Regions, Skin, light_of, well_lit
from cotwatch.core.pulse.spectra import RATES_PER_MIN, analyse
from cotwatch.core.pulse.traces import BLOCK, fuse
from cotwatch.core.pulse.tracker import Tracker
from cotwatch.schema.messages import Beats, Rate, Reason, Samples
from cotwatch.schema.settings import Profile, View

WINDOW_S = 9
_SHORTEST_S = 5
_STALE_S = 1.0
_FEWEST_OTHERS = 8  # patches, to show what the lamp does
_LEAP_PER_MIN = 12.0
_SHAKEN_S = 3.0  # after a movement, until it has left the spectra's recent window
_PROJECTION_MEMORY = 0.9  # for each second
_PRIOR_SHARE = 0.1  # so that one which has lost can win again


class Chest(NamedTuple):
    """What the breathing's side knows."""

    waveform: Samples | None = None
    paused_since_s: float | None = None
    moving: bool = False
    unseen_per_min: float | None = None
    """The rate at which it was breathing when it was lost from sight, a short while ago."""


class _Found(NamedTuple):
    times_s: Floats
    waveform: Floats
    per_min: float
    height: float


class PulseChannel:
    def __init__(self, name: str, profile: Profile, frame_shape: tuple[int, ...], view: View) -> None:
        self.name = name
        self.rate = Rate(reason=Reason.SEARCHING)
        self._profile = profile
        self._patches = Patches(frame_shape, WINDOW_S + 1 / SAMPLES_PER_S)
        self.skin = Skin(self._patches.shape, view)
        self._tracker = Tracker(profile.pulse_per_min)
        self._beat_finder = beats.BeatFinder(profile)
        self._merits = np.zeros(len(projections.PRIORS))
        self._proven = False  # whether the pulse being followed has been told from the breathing
        self._per_min = math.inf  # the last number
        self._unsteady_s = self._moved_s = -math.inf
        self._found: _Found | None = None
        self._sent_s = -math.inf

    def add(self, t: float, pixels: NDArray[Any], *, steady: bool) -> None:
        self._patches.add(t, pixels)
        if not steady:
            self._unsteady_s = t
            self._patches.restart()

    def measure(self, t: float, chest: Chest) -> None:
        """Call it once a second."""
        self._found, self._moved_s = None, t if chest.moving else self._moved_s
        self.rate = self._measure(t, chest)

    def _measure(self, t: float, chest: Chest) -> Rate:
        times_s, colours = self._patches.history()
        if t - self._patches.latest_s > _STALE_S:
            return self._blind(Reason.NO_FRAMES)
        if not len(times_s):
            return self._blind(Reason.EXPOSURE if t - self._unsteady_s < _STALE_S else Reason.SEARCHING)
        present = colours[-BLOCK:].mean(axis=0)
        if not well_lit(present).any():
            self._patches.restart()
            return self._blind(Reason.TOO_DARK if present.mean() < 128 else Reason.NO_SKIN)
        # Fast breathing that has not been found yet would pass for a slow pulse.
        wary = not chest.waveform and self._profile.fastest_per_min > self._profile.pulse_per_min[0]
        if len(times_s) <= (WINDOW_S - 1 if wary else _SHORTEST_S) * SAMPLES_PER_S:
            return self._blind(Reason.SEARCHING)
        light = light_of(present)
        regions = self.skin.propose(present, light)
        if not len(regions.members):
            return self._blind(Reason.NO_SKIN)
        start = (len(times_s) - 1) % BLOCK
        rate = self._judge(times_s[start:], colours[start:], regions, light, chest)
        return rate or Rate(reason=_why_none(regions, light, chest))

    def waveform(self, after_s: float = -math.inf, span_s: float = math.inf) -> Samples | None:
        """In percent of the skin's green: what follows `after_s`, and at most its last `span_s`."""
        if self._found is None:
            return None
        times_s, waveform = (fine[:: beats.FINER] for fine in self._found[:2])
        end_s = times_s[-1] - beats.EDGE_S
        new = (times_s > max(after_s, end_s - span_s) + 0.5 / SAMPLES_PER_S) & (times_s <= end_s)
        return Samples(
            source=self.name, t=tuple(times_s[new].tolist()), values=tuple((100 * waveform[new]).tolist())
        )

    def samples(self) -> Samples | None:
        """The waveform since the last call."""
        samples = self.waveform(self._sent_s, span_s=2)
        if samples and samples.t:
            self._sent_s = samples.t[-1]
        return samples

    def beats(self, t: float) -> Beats | None:
        return self._beat_finder.update(t, self.name, *self._found) if self._found else None

    def _blind(self, reason: Reason) -> Rate:
        self._tracker.forget()
        return Rate(reason=reason)

    def _judge(
        self, times_s: Floats, colours: Floats, regions: Regions, light: Light, chest: Chest
    ) -> Rate | None:
        traces = fuse(colours, regions)
        at_rest = chest.paused_since_s is not None and chest.paused_since_s <= times_s[0]
        breath = (
            None
            if at_rest or not chest.waveform
            else np.interp(times_s, chest.waveform.t, chest.waveform.values)
        )
        steadying = steadier(traces.grey, self._patches.shape, breath, at_rest=at_rest)
        self._proven &= self._tracker.follows
        usable = _usable(regions, light)
        spectra = analyse(
            traces, steadying, usable, self._profile, chest.unseen_per_min, followed=self._proven
        )
        priors = regions.priors[:, None] * (self._merits + _PRIOR_SHARE * projections.PRIORS) * usable
        belief = self._tracker.update(spectra, priors / (priors.sum() + TINY))
        self.skin.reward(belief.shares.sum(axis=1) @ regions.members)
        self._merits += (1 - _PROJECTION_MEMORY) * (belief.shares.sum(axis=0) - self._merits)
        if belief.per_min is None:
            return None
        leaps = abs(belief.per_min - self._per_min) > _LEAP_PER_MIN
        # A squirm has rhythms of its own, so a pulse is followed through one, but never found or leapt to.
        if leaps and times_s[-1] - self._moved_s < _SHAKEN_S:
            return None
        region, projection = np.unravel_index(belief.shares.argmax(), belief.shares.shape)
        height = float(np.interp(belief.per_min, RATES_PER_MIN, spectra.heights[:, region, projection]))
        # Breathing can hide a pulse that has fallen, and its harmonic would pass for a recovery.
        if (leaps or self.rate.value is None) and spectra.may_be_harmonic(belief.per_min, height):
            return None
        self._per_min = belief.per_min
        self._proven |= breath is not None
        waveform = beats.pulse_waveform(spectra.signals[:, region, projection], belief.per_min)
        self._found = _Found(beats.fine_times_s(times_s[-1], waveform), waveform, belief.per_min, height)
        return Rate(value=belief.per_min, quality=belief.confidence, source=self.name)


def _usable(regions: Regions, light: Light) -> Mask:
    """A projection must be able to tell a pulse from the lamp: by the background, or else by colour."""
    sees_lamp = (np.count_nonzero(regions.others, axis=1) >= _FEWEST_OTHERS)[:, None]
    return np.where(projections.CANCEL_LAMP, light is Light.WHITE, sees_lamp)


def _why_none(regions: Regions, light: Light, chest: Chest) -> Reason:
    if chest.moving:
        return Reason.MOTION
    if light is Light.BLUE:
        return Reason.BLUE_LIGHT
    return Reason.WEAK_PULSE if regions.like_skin else Reason.NO_SKIN
