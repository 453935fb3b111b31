"""Follows one rhythm, whatever found it: a view's pixels, airflow, a Grid-EYE's blob or a belt.

A detector supplies a `Candidate`, and then extends its waveform sample by sample. The track counts the
breaths, learns their `Reference`, and keeps that while the rhythm is out of sight. identity.py decides
whether the rhythm is the infant's.
"""

import math
import statistics
from collections import deque
from dataclasses import replace
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from cotwatch.core.breathing.counter import BreathCounter
from cotwatch.core.breathing.evenness import Variation, variation
from cotwatch.core.breathing.evidence import Evidence, Finding, Key, Signal
from cotwatch.core.breathing.rhythm import coherence, measure_rate
from cotwatch.core.dsp.arrays import TINY, Floats
from cotwatch.core.dsp.ring import Ring
from cotwatch.core.dsp.spectrum import FEWEST_SAMPLES
from cotwatch.core.trace import Trace
from cotwatch.schema.messages import Place, Rate, Reason, Reference, Samples
from cotwatch.schema.settings import Profile

STALE_S = 3.5
"""A shutter event lasts up to 3 s. After a longer silence, what a source last showed no longer counts."""

_MEMORY_S = 300.0  # out of sight, after which this may be another infant or another viewpoint
_SIZE_RATIO = 3.0  # a breath that is found again is at most this much smaller; the heartbeat is far smaller
_SAME_PACE, _SAME_PACE_SIZE_RATIO = 1.3, 5.0
_USUAL_PACE_S = 60  # of counted breathing. The last swings before a movement can have any pace
_SIZE_MEMORY = 0.99  # decay per second; slow, so that reacquisitions cannot step down to the heartbeat
_PROVEN_BREATHS = 5  # wind in leaves can pass for fewer
_FEWEST_COMPARED_BREATHS = 3
_SHORTEST_COMPARED_S = 6.0


class TrackState(StrEnum):
    SEARCHING = "searching"
    LOCKED = "locked"
    HIDDEN = "hidden"
    FINDING_AGAIN = "finding_again"
    LOST = "lost"


class Change(StrEnum):
    ADOPTED = "adopted"
    RESTORED = "restored"
    HIDDEN = "hidden"
    SEEN_AGAIN = "seen_again"
    DROPPED = "dropped"
    FORGOTTEN = "forgotten"


TRANSITIONS = {
    TrackState.SEARCHING: {Change.ADOPTED: TrackState.LOCKED, Change.RESTORED: TrackState.FINDING_AGAIN},
    TrackState.LOCKED: {
        Change.ADOPTED: TrackState.LOCKED,
        Change.HIDDEN: TrackState.HIDDEN,
        Change.DROPPED: TrackState.FINDING_AGAIN,
        Change.FORGOTTEN: TrackState.LOST,
    },
    TrackState.HIDDEN: {
        Change.ADOPTED: TrackState.LOCKED,
        Change.SEEN_AGAIN: TrackState.LOCKED,
        Change.DROPPED: TrackState.FINDING_AGAIN,
        Change.FORGOTTEN: TrackState.LOST,
    },
    TrackState.FINDING_AGAIN: {Change.ADOPTED: TrackState.LOCKED, Change.FORGOTTEN: TrackState.LOST},
    TrackState.LOST: {},
}


class Candidate(NamedTuple):
    """A detected rhythm, with its waveform up to now."""

    times_s: Floats
    levels: Floats
    counter: BreathCounter
    place: Place | None = None
    contrast: float = 0.0


class Track:
    def __init__(self, key: Key, signal: Signal, profile: Profile, trace: Trace, *, in_picture: bool) -> None:
        self.key = key
        self.signal = signal
        self.in_picture = in_picture
        self.state = TrackState.SEARCHING
        self.counter: BreathCounter | None = None
        self.reference: Reference | None = None
        self.since = math.inf
        """When the rhythm first showed."""
        self.locked_since = math.inf
        """When the rhythm first showed on the present pixels."""
        self.seen_at = -math.inf
        """The time of the latest sample."""
        self.distorted_at = -math.inf
        """When its depth and phase last changed by the way it is measured, which is no sign of life."""
        self.fastest_per_min = 0.0
        self._profile = profile
        self._trace = trace
        self._levels = Ring(
            round(max(profile.history_s, profile.machine_proof_s + 2) / profile.sample_s), 1, np.float64
        )
        self._earlier_breaths = 0.0
        self._intervals_s: deque[float] = deque(maxlen=_USUAL_PACE_S)

    @property
    def following(self) -> bool:
        return self.state in (TrackState.LOCKED, TrackState.HIDDEN)

    @property
    def breath_at(self) -> float:
        return self.counter.latest.end_at if self.counter and self.counter.latest else -math.inf

    @property
    def interval_s(self) -> float:
        return self.counter.interval_s if self.counter else 0.0

    @property
    def proven(self) -> bool:
        """Whether it has shown so many breaths that its end would be a pause."""
        breaths = self._earlier_breaths + (self.counter.breaths if self.counter else 0)
        return breaths >= _PROVEN_BREATHS or not self.in_picture

    def keeps_pace(self, interval_s: float, ratio: float = _SAME_PACE) -> bool:
        """Whether a rhythm has this one's usual pace."""
        if self.reference is None:
            return False
        usual_s = statistics.median(self._intervals_s or [self.reference.interval_s])
        return 1 / ratio < interval_s / usual_s < ratio

    def least_size(self, contrast: float = 0.0, interval_s: float = math.inf) -> float:
        """The smallest size at which a rhythm can be this one again, given its interval and the contrast."""
        reference = self.reference
        if reference is None:
            return 0.0
        dimmed = min(1.0, contrast / (reference.contrast + TINY)) if reference.contrast else 1.0
        size = reference.size / _SIZE_RATIO
        if self.counter and self.keeps_pace(interval_s):  # it may be shallow, or half hidden by a limb
            size = min(size, max(self.counter.depth.shallowest, reference.size / _SAME_PACE_SIZE_RATIO))
        return size * dimmed

    def adopt(self, t: float, candidate: Candidate, why: str) -> None:
        counter, first_at = candidate.counter, float(candidate.times_s[0])
        self._change(
            t, Change.ADOPTED, f"{why}: {60 / counter.interval_s:.0f} /min, {counter.snr:.0f} times the noise"
        )
        self._earlier_breaths += self.counter.breaths if self.counter else 0
        self.counter, self.seen_at = counter, float(candidate.times_s[-1])
        self.locked_since = counter.strokes[0].start_at if counter.strokes else first_at
        self.since = min(self.since, self.locked_since)
        self._levels.clear()
        for time_s, level in zip(candidate.times_s.tolist(), candidate.levels.tolist(), strict=True):
            self._levels.append(time_s, level)
        self.learn(candidate.place, candidate.contrast)

    def restore(self, t: float, reference: Reference) -> None:
        self._change(t, Change.RESTORED, "the breath's place and size were known before this channel opened")
        self.reference, self.seen_at, self.since = reference, reference.seen_at, -math.inf
        self._earlier_breaths = _PROVEN_BREATHS

    def learn(self, place: Place | None = None, contrast: float = 0.0) -> None:
        """Updates the reference. Call it about once a second, and only while breaths are being counted."""
        if counter := self.counter:
            self.fastest_per_min = max(self.fastest_per_min, 60 / counter.interval_s)
            self._intervals_s.append(counter.interval_s)
            old = self.reference or Reference(size=0, interval_s=0, seen_at=0)
            self.reference = replace(
                old,
                size=max(
                    counter.full_size, _SIZE_MEMORY * min(old.size, _SIZE_RATIO / 2 * counter.full_size)
                ),
                interval_s=counter.interval_s,
                seen_at=self.seen_at,
                place=place or old.place,
                contrast=contrast or old.contrast,
            )

    def extend(self, t: float, level: float, *, after_gap: bool = False, unwatched: bool = False) -> None:
        """`unwatched` says that breaths may have gone unseen since the last sample."""
        if self.state is TrackState.HIDDEN:
            self._change(t, Change.SEEN_AGAIN, "its pixels are back in place")
        if self.counter:
            if unwatched or t - self.seen_at > STALE_S:
                self.counter.watch_from(t)
            self.counter.add(t, level, after_gap=after_gap)
        self._levels.append(t, level)
        self.seen_at = t

    def hide(self, t: float, why: str) -> None:
        if self.state is TrackState.LOCKED:
            self._change(t, Change.HIDDEN, why)

    def drop(self, t: float, why: str) -> None:
        self._change(t, Change.DROPPED, why)

    def forget(self, t: float, why: str) -> None:
        self._change(t, Change.FORGOTTEN, why)

    def expire(self, t: float, *, in_pause: bool) -> None:
        if self.state is TrackState.FINDING_AGAIN and t - self.seen_at > _MEMORY_S and not in_pause:
            self.forget(t, f"it has been out of sight for {_MEMORY_S:.0f} s")

    def evidence(self, why_blind: Reason | None) -> Evidence:
        counter = self.counter
        if counter is None:
            return Evidence(self.key, self.signal, Finding.BLIND, why_blind or Reason.SEARCHING)
        still_since = None if why_blind or not self.proven else counter.still_since()
        finding = Finding.BREATH if counter.breathed and counter.still_since() is None else Finding.WAITING
        finding = Finding.BLIND if why_blind else finding if still_since is None else Finding.STILL
        strokes = counter.all_strokes
        return Evidence(
            self.key, self.signal, finding, why_blind, counter.snr, counter.size, strokes, still_since
        )

    def is_running(self, t: float) -> bool:
        """Whether it is counting breaths now."""
        counter = self.counter
        if not (self.following and counter and counter.breathed):
            return False
        return t - counter.intervals[-1].end_at < max(2 * counter.interval_s, self._profile.shortest_pause_s)

    def rate(self, t: float) -> Rate:
        """The breathing rate. Call it only while the track sees breathing."""
        if self.counter is None:
            return Rate(reason=Reason.SEARCHING)
        times_s, levels = self.waveform(t - self._profile.rate_window_s)
        return measure_rate(self._profile, self.counter, t, times_s, levels, self.key.source)

    def run_s(self, t: float) -> float:
        """How long it has gone on without a pause."""
        return t - self.counter.unbroken_since if self.counter else 0.0

    def variation(self, t: float, *, may_be_heart: bool, after: float = -math.inf) -> Variation | None:
        """The variation of the present run of breaths, over `machine_proof_s`. None if it is too short."""
        counter, profile = self.counter, self._profile
        if counter is None or not self.is_running(t):
            return None
        start = max(t - profile.machine_proof_s, counter.unbroken_since, after)
        strokes = list(counter.strokes)
        # The phase comes from counting strokes, so the run must have no gap.
        start = max([start, *(stroke.middle_at for stroke in strokes if stroke.first)])
        strokes_s = [stroke.middle_at for stroke in strokes if stroke.middle_at > start]
        band_hz = (profile.fastest_per_min - profile.slowest_per_min) / 60
        return variation(
            *self.waveform(start), strokes_s, counter.noise**2 / band_hz, may_be_heart=may_be_heart
        )

    def coherence_with(self, lead: "Track", t: float, shortest_s: float, longest_s: float) -> float | None:
        """The coherence over the time in which both tracks ran unbroken. None if that is too short."""
        if self.counter is None or lead.counter is None:
            return None
        start = max(t - longest_s, self.counter.unbroken_since, lead.counter.unbroken_since)
        end, interval_s = min(self.seen_at, lead.seen_at), lead.counter.interval_s
        if end - start < max(shortest_s, _SHORTEST_COMPARED_S, _FEWEST_COMPARED_BREATHS * interval_s):
            return None
        times_s, levels = lead.waveform(start)
        times_s, levels = times_s[times_s <= end], levels[times_s <= end]
        if len(times_s) < FEWEST_SAMPLES:
            return None
        others = np.interp(times_s, *self.waveform(start))
        return coherence(levels, others, interval_s * len(times_s) / (end - start))

    def waveform(self, after: float) -> tuple[Floats, Floats]:
        times_s, rows = self._levels.after(after)
        return times_s, rows[:, 0]

    def samples(self, after: float) -> Samples | None:
        """The waveform since then, in usual breaths about its recent mean."""
        recent_from = self.seen_at - self._profile.history_s
        times_s, levels = self.waveform(max(after, recent_from))
        if self.counter is None or not len(times_s):
            return None
        values = (levels - self.waveform(recent_from)[1].mean()) / self.counter.size
        return Samples(source=self.key.source, t=tuple(times_s.tolist()), values=tuple(values.tolist()))

    def _change(self, t: float, change: Change, why: str) -> None:
        self.state = TRANSITIONS[self.state][change]
        self._trace.note(t, self.key.source, change.value, why, self.key.number)
