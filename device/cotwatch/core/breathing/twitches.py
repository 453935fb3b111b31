"""Tells the strokes that a jerk of the whole body leaves in a resting chest's waveform from breaths."""

import math
from collections import deque
from typing import NamedTuple

from cotwatch.core.breathing.counter import KEPT_STROKES, BreathCounter
from cotwatch.core.breathing.evidence import Evidence
from cotwatch.core.breathing.strokes import Stroke, without
from cotwatch.core.scene.scene import LAG_S

_LEAD_S = 0.3  # the waveform is more sensitive than the restless cells, and moves first
_LONGEST_S = _LEAD_S + 1.0 + LAG_S  # a jerk is over within a second, and its cells stay restless for the lag
_TURN_S = 0.3  # nothing seems to move where a twitch turns back
_REST_INTERVALS = 0.75  # since the last stroke. A breath's two are half to two thirds of an interval apart
_DEEPER = 1.2  # times the usual size. A deeper breath also moves more of the body


class _Twitch(NamedTuple):
    start_at: float
    end_at: float
    largest_stroke: float


class Twitches:
    """A twitch comes out of rest, moves more of the body than the breath does, and is soon over."""

    def __init__(self) -> None:
        self._recent: deque[_Twitch] = deque(maxlen=KEPT_STROKES)
        self._stirred_at = -math.inf

    def note_stir(self, t: float, counter: BreathCounter, breath_size: float) -> None:
        """Call it for each scene in which a part of the body moves that the breath leaves at rest."""
        if t - self._stirred_at > _TURN_S:
            start = t - _LEAD_S
            rest_from = start - _REST_INTERVALS * counter.interval_s
            if all(self.made(each) for each in counter.all_strokes if rest_from < each.middle_at < start):
                self._recent.append(_Twitch(start, t, _DEEPER * breath_size))
        elif self._recent and self._recent[-1].end_at == self._stirred_at:
            twitch = self._recent.pop()
            if t - twitch.start_at <= _LONGEST_S:
                self._recent.append(twitch._replace(end_at=t))
        self._stirred_at = t

    def made(self, stroke: Stroke) -> bool:
        return any(
            start_at <= stroke.middle_at <= end_at and stroke.size <= largest
            for start_at, end_at, largest in self._recent
        )

    def discount(self, evidence: Evidence) -> Evidence:
        """The evidence without the twitches' strokes."""
        strokes = evidence.strokes
        if not (strokes and self._recent and self._recent[-1].end_at >= strokes[0].start_at):
            return evidence
        rest = evidence._replace(strokes=without(strokes, self.made))
        return rest.uncounted() if self.made(strokes[-1]) else rest
