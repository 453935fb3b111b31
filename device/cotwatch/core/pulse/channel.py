"""One camera's pulse: patches on every frame, and a judgement once a second."""

import math
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cotwatch.core.dsp.arrays import TINY, Floats
from cotwatch.core.pulse import beats, frame_rate, projections
from cotwatch.core.pulse.artefacts import Artefact
from cotwatch.core.pulse.fourier import RATES_PER_MIN
from cotwatch.core.pulse.movement import steadier
from cotwatch.core.pulse.patches import BLOCK, SAMPLES_PER_S, Patches, Window
from cotwatch.core.pulse.skin import Light, Regions, Skin, well_lit
from cotwatch.core.pulse.spectra import Expectation, Refusal, Spectra, analyse, second_look
from cotwatch.core.pulse.traces import Traces, fuse
from cotwatch.core.pulse.tracker import Belief, Tracker
from cotwatch.core.trace import Trace
from cotwatch.schema.inputs import Reading
from cotwatch.schema.messages import Beats, Rate, Reason, Samples
from cotwatch.schema.settings import Profile, View

WINDOW_S = 9
_SHORTEST_S = 5
_STALE_S = 3.0  # a network camera's frames can come this late, after a burst
_UNSTEADY_S = 1.0  # for which a change of exposure is the reason given
_LEAP_PER_MIN = 12.0
_SHAKEN_S = 3.0  # after a movement, until it has left the spectra's recent window
_SHAKEN_GATE = 0.8  # of the skin's steps. Simulated: the gate passes 0.95 at rest, and about half in a squirm
_PROJECTION_MEMORY = 0.9  # for each second
_PRIOR_SHARE = 0.1  # so that one which has lost can win again
_REFUSAL_HOLDS_S, _SAME_LINE_PER_MIN = 15.0, 6.0  # a faint artefact fails its test only now and then
_REFUSAL_NOTED_S = 10.0  # the trace names the same artefact no more often


class Chest(NamedTuple):
    """What the breathing's side knows."""

    waveform: Samples | None = None
    paused_since: float | None = None
    moving: bool = False
    unseen_per_min: float | None = None
    """The rate at which it was breathing when it was lost from sight, a short while ago."""
    limbs_moved_at: float = -math.inf
    things_per_min: Sequence[float] = ()
    """The rates of other things that move in the picture, such as a toy."""

    def explains(self, per_min: float) -> bool:
        """Whether one of those things has this rate, or half of it: an edge that swings has a harmonic."""
        return any(
            abs(harmonic * thing - per_min) <= _SAME_LINE_PER_MIN / 2
            for thing in self.things_per_min
            for harmonic in (1, 2)
        )


class _Found(NamedTuple):
    end_s: float
    steps: Floats
    per_min: float
    height: float

    def waveform(self) -> tuple[Floats, Floats]:
        """Fine times, and the blood in the skin at each."""
        waveform = beats.pulse_waveform(self.steps, self.per_min)
        return beats.fine_times_s(self.end_s, waveform), waveform


class PulseChannel:
    def __init__(
        self, name: str, profile: Profile, frame_shape: tuple[int, ...], view: View, trace: Trace
    ) -> None:
        self.name = name
        self.rate = Rate(reason=Reason.SEARCHING)
        self.falling = False
        """Whether the pulse is slower than it lately was. That may be known where its rate is not."""
        self._profile, self._trace = profile, trace
        self._patches = Patches(frame_shape, WINDOW_S + 1 / SAMPLES_PER_S)
        self.skin = Skin(self._patches.shape, view)
        self._tracker = Tracker(profile.pulse_per_min)
        self._beat_finder = beats.BeatFinder(profile)
        self._projection_credit = np.zeros(len(projections.PRIORS))
        self._proven = False  # whether the pulse being followed has been told from the breathing
        self._last_per_min = math.inf
        self._unsteady_at = self._moved_at = self._sent_at = self._read_at = -math.inf
        self._noted_at = dict.fromkeys(Artefact, -math.inf)
        self._false_lines: deque[tuple[float, Refusal]] = deque(maxlen=round(_REFUSAL_HOLDS_S))
        self._found: _Found | None = None

    def add(self, reading: Reading) -> None:
        self._patches.add(reading)
        if not reading.steady:
            self._unsteady_at = reading.t
            self._patches.restart()

    def measure(self, t: float, chest: Chest) -> None:
        """Call it once a second."""
        self._found, self.falling = None, False
        self._moved_at = t if chest.moving else self._moved_at
        was, self.rate = self.rate, self._measure(t, chest)
        if self.rate.value and not was.value:
            self._trace.note(t, self.name, "pulse_found", f"{self.rate.value:.0f} /min")
        elif was.value and self.rate.value and abs(self.rate.value - was.value) > _LEAP_PER_MIN:
            self._trace.note(
                t, self.name, "pulse_found", f"{self.rate.value:.0f} /min, after {was.value:.0f}"
            )
        elif was.value and not self.rate.value:
            self._trace.note(t, self.name, "pulse_lost", f"{self.rate.reason}, at {was.value:.0f} /min")

    def waveform(self, after: float = -math.inf, span_s: float = math.inf) -> Samples | None:
        """In percent of the skin's green: what follows the time `after`, and at most its last `span_s`."""
        if self._found is None:
            return None
        times_s, waveform = (fine[:: beats.FINER] for fine in self._found.waveform())
        end_s = times_s[-1] - beats.EDGE_S
        new = (times_s > max(after, end_s - span_s) + 0.5 / SAMPLES_PER_S) & (times_s <= end_s)
        return Samples(
            source=self.name, t=tuple(times_s[new].tolist()), values=tuple((100 * waveform[new]).tolist())
        )

    def samples(self) -> Samples | None:
        """The waveform since the last call."""
        samples = self.waveform(self._sent_at, span_s=2)
        if samples and samples.t:
            self._sent_at = samples.t[-1]
        return samples

    def beats(self, t: float) -> Beats | None:
        if (found := self._found) is None:
            return None
        return self._beat_finder.update(t, self.name, *found.waveform(), found.per_min, found.height)

    def _measure(self, t: float, chest: Chest) -> Rate:
        window = self._patches.window()
        if t - self._patches.frame_at > _STALE_S:
            return self._blind(Reason.NO_FRAMES)
        if window is None:
            return self._blind(Reason.EXPOSURE if t - self._unsteady_at < _UNSTEADY_S else Reason.SEARCHING)
        if not well_lit(window.present).any():
            self._patches.restart()
            return self._blind(Reason.TOO_DARK if window.present.mean() < 128 else Reason.NO_SKIN)
        # Fast breathing that has not been found yet would pass for a slow pulse.
        wary = not chest.waveform and self._profile.fastest_per_min > self._profile.pulse_per_min[0]
        if len(window.times_s) <= (WINDOW_S - 1 if wary else _SHORTEST_S) * SAMPLES_PER_S:
            return self._blind(Reason.SEARCHING)
        if frame_rate.is_too_low(window.frames_per_s, self._profile):
            return self._blind(Reason.LOW_FRAME_RATE)
        regions = self.skin.propose(window.present)
        if not len(regions.members):
            return self._blind(Reason.NO_SKIN)
        return self._judge(t, window, regions, chest)

    def _blind(self, reason: Reason) -> Rate:
        self._tracker.skip()
        return Rate(reason=reason)

    def _judge(self, t: float, window: Window, regions: Regions, chest: Chest) -> Rate:
        traces = fuse(window, regions)
        times_s = window.times_s
        at_rest = chest.paused_since is not None and chest.paused_since <= times_s[0]
        seen = None if at_rest else chest.waveform
        breath = np.interp(times_s, seen.t, seen.values) if seen else None
        self._proven &= self._tracker.follows
        steadying = steadier(traces.grey, self._patches.shape, breath, at_rest=at_rest)
        expected = Expectation(self._proven, chest.unseen_per_min)
        spectra = analyse(traces, steadying, regions, self._profile, expected)
        self._note(t, spectra.refusal)
        if spectra.refusal and spectra.refusal.artefact in (Artefact.COLOUR, Artefact.MOVEMENT):
            self._false_lines.append((t, spectra.refusal))
        belief = self._track(spectra, regions)
        region, projection = map(int, np.unravel_index(belief.shares.argmax(), belief.shares.shape))
        # A waving limb is skin too, and swings at the rates of a slow pulse.
        slow = belief.per_min is None or belief.per_min < self._profile.limits["bradycardia"].value
        shaken = self._is_shaken(t, traces, region) or (slow and t - chest.limbs_moved_at < _SHAKEN_S)
        self.falling = belief.falling and not shaken
        if belief.per_min is None:
            return Rate(reason=self._why_none(window, regions, spectra.refusal, chest))
        if frame_rate.may_be_alias(belief.per_min, window.frames_per_s, self._profile):
            return Rate(reason=Reason.LOW_FRAME_RATE)
        # A squirm has rhythms of its own, so a pulse is followed through one, but never found or leapt to.
        leaps = abs(belief.per_min - self._last_per_min) > _LEAP_PER_MIN
        if leaps and shaken:
            return Rate(reason=Reason.MOTION)
        line = int(np.abs(RATES_PER_MIN - belief.per_min).argmin()), region, projection
        doubt = Artefact.HARMONIC if spectra.may_be_harmonic[line[0]] else None
        if leaps and self._may_be_mirror(t, belief.per_min, window):
            doubt = Artefact.MIRROR
        if leaps and chest.explains(belief.per_min):
            doubt = Artefact.BREATHING
        if leaps and slow and not doubt:
            doubt = self._lately_refused(t, belief.per_min)
        if leaps and not doubt:
            doubt = second_look(traces, steadying, regions, line)
        if doubt and (leaps or not self.rate.value):
            self._note(t, Refusal(belief.per_min, doubt))
            return Rate(reason=Reason.ARTEFACT)
        self._last_per_min, self._read_at = belief.per_min, t
        self._proven |= breath is not None
        height = float(spectra.heights[line])
        self._found = _Found(
            float(times_s[-1]), spectra.signals[:, region, projection], belief.per_min, height
        )
        return Rate(value=belief.per_min, quality=belief.confidence, source=self.name)

    def _track(self, spectra: Spectra, regions: Regions) -> Belief:
        """The places and projections that show the pulse are favoured in the next second."""
        credit = self._projection_credit
        priors = regions.priors[:, None] * (credit + _PRIOR_SHARE * projections.PRIORS) * regions.usable
        belief = self._tracker.update(spectra, priors / (priors.sum() + TINY))
        self.skin.reward(belief.shares.sum(axis=1) @ regions.members)
        credit += (1 - _PROJECTION_MEMORY) * (belief.shares.sum(axis=0) - credit)
        return belief

    def _lately_refused(self, t: float, per_min: float) -> Artefact | None:
        for at, refusal in self._false_lines:
            if t - at <= _REFUSAL_HOLDS_S and abs(refusal.per_min - per_min) <= _SAME_LINE_PER_MIN:
                return refusal.artefact
        return None

    def _may_be_mirror(self, t: float, per_min: float, window: Window) -> bool:
        """Only a recent reading that is far from the mirror rate shows that the pulse has really fallen."""
        mirror = frame_rate.codec_mirror(per_min, window, self._profile)
        if mirror is None:
            return False
        return t - self._read_at > WINDOW_S or abs(mirror - self._last_per_min) <= _LEAP_PER_MIN

    def _is_shaken(self, t: float, traces: Traces, region: int) -> bool:
        """The gate shows a movement a second or two before the breathing's side calls it one."""
        gates = traces.gates[-round(_SHAKEN_S * SAMPLES_PER_S / BLOCK) :, region]
        return t - self._moved_at < _SHAKEN_S or bool(gates.min() < _SHAKEN_GATE)

    def _note(self, t: float, refusal: Refusal | None) -> None:
        if refusal and t - self._noted_at[refusal.artefact] >= _REFUSAL_NOTED_S:
            self._noted_at[refusal.artefact] = t
            why = f"the line at {refusal.per_min:.0f} /min {refusal.artefact}"
            self._trace.note(t, self.name, "pulse_refused", why)

    def _why_none(self, window: Window, regions: Regions, refusal: Refusal | None, chest: Chest) -> Reason:
        if chest.moving:
            return Reason.MOTION
        if frame_rate.may_be_alias(self._profile.pulse_per_min[1], window.frames_per_s, self._profile):
            return Reason.LOW_FRAME_RATE
        if regions.light is Light.BLUE:
            return Reason.BLUE_LIGHT
        if not regions.like_skin:
            return Reason.NO_SKIN
        return Reason.ARTEFACT if refusal else Reason.WEAK_PULSE
