"""Counts the breaths in one waveform, and remembers how large they are."""

import itertools
import math
import statistics
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cotwatch.core.breathing.depth import Depth
from cotwatch.core.breathing.shallow import (
    HEART_SHARE,
    Spell,
    beat_interval_s,
    find_spell,
    is_same_pace,
    may_be_heart,
    ripple,
)
from cotwatch.core.breathing.strokes import Stroke, StrokeFinder, are_regular, breath_lengths_s
from cotwatch.core.dsp.arrays import TINY
from cotwatch.core.dsp.spectrum import agreement
from cotwatch.schema.settings import Profile

# A stroke counts from this share of the usual size. Lorato's pause detector uses a third of the amplitude.
_STROKE_SHARE = 0.3
_RESTING_STROKE_SHARE = 0.36  # a belt on a resting chest wavers by up to a third
# In a noisy waveform the threshold rises to clear the heartbeat and the noise together, up to a limit.
_HEARTBEAT_SHARE = 0.15
_NOISE_SIGMAS = 4.5
_MOST_STROKE_SHARE = 0.55
# A stroke straight after the last needs a lower threshold: noise has had little time to drift.
_ON_TIME_S = 0.6
_ON_TIME_SIGMAS = 2.0
# The threshold also clears the measured cardiac ripple, and in shallow breathing an assumed heartbeat.
_RIPPLE_MARGIN = 1.2
_MOST_RIPPLE_SHARE = 0.7
_SHALLOW_SIGMAS = 6.0
_ALIKE_SHARE = 0.65  # of the largest of three strokes, and of the usual size
_CALM_AGREEMENT = 0.7  # the least `agreement` at which the residual is ripple, and not body movement
_RECENT_INTERVALS = 8
_PAUSE_INTERVALS = 1.5  # a pause lasts this many recent breath intervals at least (docs/messages.md)
KEPT_STROKES = 64  # more than the rate's window holds at the fastest breathing
_SMOOTH_BELOW_SIGMAS = 25  # at a higher SNR there is no smoothing, which could hide fast breaths
_SMOOTHED_RIPPLE = 0.5  # the share of the cardiac ripple that survives smoothing
_SMOOTH_INTERVALS = 0.25
_SMOOTH_SHORTEST_BREATHS = 0.4


class Interval(NamedTuple):
    """From one stroke to the next in the same direction: one breath."""

    end_at: float
    length_s: float


class BreathCounter:
    """No state decays with time alone, so the thresholds hold however long a pause lasts."""

    def __init__(self, profile: Profile, size: float, noise: float, *, worn: bool = False) -> None:
        """`worn` says that the sensor is on the body, and moves with nothing else."""
        self.depth = Depth(size)
        self.noise = noise
        """The waveform's noise, as a standard deviation."""
        self.strokes: deque[Stroke] = deque(maxlen=KEPT_STROKES)
        """Finished ones; `latest` may still be under way."""
        self.intervals: deque[Interval] = deque(maxlen=KEPT_STROKES)
        self.interval_s = 0.0
        """The recent breath interval; 0 until there is one."""
        self.breaths = 0.0
        """The number of breaths counted, in halves."""
        self.unbroken_since = math.inf
        """The start of the latest run of breaths without a pause."""
        self.tuned = False
        """Whether the waveform is band-passed at its rate, so that noise looks like shallow breaths."""
        self._profile = profile
        self._finder = StrokeFinder()
        self.worn = worn
        self._samples: deque[tuple[float, float]] = deque(
            maxlen=round(profile.rate_window_s / profile.sample_s)
        )
        self._ripple_at = self._reread_at = self._deep_at = -math.inf
        self._deep_interval_s = 0.0  # the breath interval at the last stroke too large for a heartbeat
        self._smoothing: deque[tuple[float, float]] = deque(maxlen=profile.history_samples)
        self._latest_at: float | None = None
        self._watched_from = -math.inf
        self._blind_s = 0.0  # time lost in gaps since the latest stroke

    @property
    def latest(self) -> Stroke | None:
        return self._finder.current

    @property
    def all_strokes(self) -> tuple[Stroke, ...]:
        """The finished ones, and the latest."""
        return (*self.strokes, self.latest) if self.latest else ()

    @property
    def breathed(self) -> bool:
        """Whether there has been a whole stroke since the waveform was last out of sight."""
        return bool(self.strokes) and self.strokes[-1].middle_at > self._watched_from

    @property
    def size(self) -> float:
        """A usual breath, peak to peak, in the waveform's unit."""
        return self.depth.size

    @property
    def full_size(self) -> float:
        return self.depth.full_size

    @property
    def shallowest(self) -> float:
        """The smallest size that can be a breath. Anything less may be the heartbeat, or noise."""
        return max(self.depth.shallowest, _SHALLOW_SIGMAS * self.noise)

    @property
    def snr(self) -> float:
        """A usual breath in units of the noise."""
        return self.size / max(self.noise, TINY)

    @property
    def pause_s(self) -> float:
        return shortest_pause_s(self._profile, self.interval_s)

    @property
    def _smooths(self) -> bool:
        return self.snr < _SMOOTH_BELOW_SIGMAS / (2 if self.worn else 1)

    def add(self, t: float, level: float, *, after_gap: bool = False) -> None:
        # A few lost frames are enough to hide a fast breath.
        if self._latest_at is not None and (after_gap or 0 < self.interval_s / 2 < t - self._latest_at):
            self._finder.interrupt()
            self._smoothing.clear()
            self._samples.clear()
            self._blind_s += t - self._latest_at
        self._latest_at = t
        under_way = bool(self.intervals) and t - self.intervals[-1].end_at < 2 * self.interval_s
        breath_s = self.interval_s or self._profile.longest_breath_s
        patience_s = max(self._profile.longest_breath_s / 4, breath_s / 2)
        before, smooths = self.latest, self._smooths
        threshold = self._threshold(t - before.end_at if before else None, under_way, smooths)
        self._samples.append((t, level))
        if finished := self._finder.add(*self._smoothed(t, level, under_way, smooths), threshold, patience_s):
            self._count(finished)
        if self.latest is not before:
            self._blind_s = 0.0
        elif before and self.interval_s and not self.tuned and t - before.end_at > self.pause_s / 2:
            self._reread(t, before)

    def watch_from(self, t: float) -> None:
        """Says that breaths before `t` may have gone unseen, so that no pause is dated earlier."""
        self._watched_from = self._latest_at = t
        self._blind_s = 0.0

    def still_since(self) -> float | None:
        """The end of the last breath, once the waveform has been seen at rest for a pause's length."""
        if self.latest is None or self._latest_at is None:
            return None
        onset_at = max(self.latest.end_at, self._watched_from)
        return onset_at if self._latest_at - onset_at - self._blind_s >= self.pause_s else None

    def _threshold(self, rested_s: float | None, under_way: bool, smooths: bool) -> float:
        """`rested_s` is the time since the latest stroke, if there is one."""
        depth = self.depth
        on_time = under_way and rested_s is not None and rested_s < _ON_TIME_S
        heartbeat = _HEARTBEAT_SHARE * depth.full_size
        noise = (_ON_TIME_SIGMAS if on_time else _NOISE_SIGMAS) * self.noise
        # A contact sensor's noise is measured above the breathing band, so it includes the heartbeat.
        above_noise = max(heartbeat, noise) if self.worn else heartbeat + noise
        rests = self.worn and rested_s is not None and rested_s > self.interval_s / 2 > 0
        ripple_left = depth.ripple * (_SMOOTHED_RIPPLE if smooths else 1)
        above_ripple = max(_RIPPLE_MARGIN * ripple_left, heartbeat * depth.is_shallow)
        return max(
            (_RESTING_STROKE_SHARE if rests else _STROKE_SHARE) * depth.size,
            min(above_noise, _MOST_STROKE_SHARE * depth.size),
            min(above_ripple, _MOST_RIPPLE_SHARE * depth.size),
        )

    def _smoothed(self, t: float, level: float, under_way: bool, smooths: bool) -> tuple[float, float]:
        window = self._smoothing
        window.append((t, level))
        # Always smooth at rest: over minutes, out-of-band noise would cross the threshold by chance.
        span_s = 0.0 if under_way else _SMOOTH_SHORTEST_BREATHS * self._profile.shortest_breath_s
        if smooths:
            span_s = max(span_s, _SMOOTH_INTERVALS * self.interval_s)
        while window[0][0] < t - span_s:
            window.popleft()
        if len(window) == 1:
            return t, level
        return (window[0][0] + t) / 2, sum([value for _, value in window]) / len(window)

    def _count(self, stroke: Stroke) -> None:
        self.strokes.append(stroke)
        if len(self.strokes) < 3:
            return
        earlier, between = self.strokes[-3], self.strokes[-2]
        if earlier.first or between.first or stroke.first:
            return
        length_s = stroke.middle_at - earlier.middle_at
        rest_s = max(between.start_at - earlier.end_at, stroke.start_at - between.end_at)
        if rest_s >= self.pause_s or length_s > self._profile.recovery_s:
            self.unbroken_since = math.inf
            return
        self.breaths += 0.5
        self.unbroken_since = min(self.unbroken_since, earlier.start_at)
        self.intervals.append(Interval(stroke.middle_at, length_s))
        recent = list(self.intervals)[-_RECENT_INTERVALS:]
        self.interval_s = statistics.median(interval.length_s for interval in recent)
        if len(self.strokes) >= 4 and are_regular(list(self.strokes)[-4:]):
            # A heartbeat that became the usual size would no longer look small.
            if self.worn or self._is_deep(stroke) or not self._may_be_heart(stroke.size, length_s):
                self.depth.learn(stroke.size)
            self._measure_ripple(stroke.end_at)
        self._watch_for_heart(stroke)

    def _measure_ripple(self, t: float) -> None:
        samples = self._samples
        if t - self._ripple_at >= self._profile.rate_window_s / 2 and len(samples) == samples.maxlen:
            self._ripple_at = t
            times_s, levels = np.array(samples).T
            if agreement(times_s, levels, 60 / self.interval_s) >= _CALM_AGREEMENT:
                self.depth.note_ripple(ripple(times_s, levels, self.interval_s, self._profile))

    def _reread(self, t: float, last: Stroke) -> None:
        """Re-examines the apparent rest since the `last` stroke for breaths under the threshold."""
        if t - self._reread_at < self._profile.shortest_breath_s / 2:
            return
        self._reread_at, start = t, max(last.end_at, self._watched_from)
        rest = [each for each in self._samples if each[0] > start]
        if self.worn and rest and rest[0][0] <= (beat_from := t - 60 / self._profile.pulse_per_min[0]):
            swing = float(np.ptp([level for at, level in rest if at >= beat_from]))
            if swing > self.noise:  # or else the sensor may be dead
                self.depth.note_lull(swing)
        spell = find_spell(rest, self.shallowest, self._profile)
        if spell and self._is_breathing(spell):
            self._count(last)
            self.depth.turn_shallow(spell.size)
            self._finder, self._blind_s = spell.finder, 0.0
            for stroke in spell.strokes:
                self._count(stroke)
            return
        if spell is None and self.worn:
            spell = find_spell(rest, self.shallowest / 2, self._profile)
        if spell and self._may_be_heart(spell.size, spell.interval_s):
            self.depth.note_resting_ripple(spell.size)

    def _is_breathing(self, spell: Spell) -> bool:
        if spell.size >= self.size or self._may_be_heart(spell.size, spell.interval_s):
            return False
        credible = spell.is_credible(self.depth.quiet_size)
        if self.worn:
            return credible or spell.size > _STROKE_SHARE * self.size
        # In a picture, a small rhythm at another pace may be anything.
        return credible and is_same_pace(spell.interval_s, self.interval_s)

    def _may_be_heart(self, size: float, interval_s: float) -> bool:
        breath_s = self._deep_interval_s or self.interval_s
        share = size / self.depth.quiet_size
        return size <= self.depth.largest_heart and may_be_heart(share, interval_s, breath_s, self._profile)

    def _is_deep(self, stroke: Stroke) -> bool:
        return stroke.size >= HEART_SHARE * self.depth.quiet_size

    def _watch_for_heart(self, stroke: Stroke) -> None:
        """Raises the ripple estimate when a strong heartbeat follows the breaths with no rest between."""
        if self._is_deep(stroke):
            self._deep_interval_s, self._deep_at = self.interval_s, stroke.middle_at
            self.depth.largest_heart = math.inf
            return
        small = [each for each in self.strokes if each.middle_at > self._deep_at]
        if (beat_s := beat_interval_s(small)) and self._may_be_heart(stroke.size, beat_s):
            passed = _SMOOTHED_RIPPLE if self._smooths and not self.worn else 1
            self.depth.note_resting_ripple(max(each.size for each in small[-4:]) / passed)


def shortest_pause_s(profile: Profile, interval_s: float) -> float:
    """The shortest rest that is a pause, for breaths this far apart."""
    return max(profile.shortest_pause_s, _PAUSE_INTERVALS * interval_s)


def resumed_at(strokes: Sequence[Stroke], size: float, after: float, recovery_s: float) -> float | None:
    """The start of the first two breaths after that time that came close enough to end a pause."""
    # Skip strokes before a long rest: they must not end the pause later, once the usual size has dropped.
    rests = (a.middle_at for a, b in itertools.pairwise(strokes) if b.start_at - a.end_at > recovery_s)
    after = max(after, max(rests, default=after))
    strokes = [stroke for stroke in strokes if stroke.middle_at > after]
    for index in range(len(strokes) - 2):
        three, four = strokes[index : index + 3], strokes[index : index + 4]
        # A jolt that overshoots also makes three strokes, but of unequal size. Those need a fourth.
        sizes = [stroke.size for stroke in three]
        run = three if min(sizes) >= _ALIKE_SHARE * max(*sizes, size) else four if len(four) == 4 else None
        if run and not any(stroke.first for stroke in run[1:]):
            apart_s = max(breath_lengths_s(run))
            if apart_s <= recovery_s:
                return three[0].start_at
    return None
