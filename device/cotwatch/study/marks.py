"""Rates and pauses from the marked times of single breaths or heartbeats."""

import math

import numpy as np

from cotwatch.core.dsp.arrays import Floats
from cotwatch.schema.settings import Profile
from cotwatch.study.scores import Stretch

_PAUSE_INTERVALS = 1.5  # docs/messages.md: a pause lasts at least this many breath intervals


def marked_rate(marks_s: Floats, t: float, window_s: float) -> float:
    """Per minute, from the mean interval in the window that ends at `t`. NaN with under two marks."""
    first, end = marks_s.searchsorted([t - window_s, t], side="right")
    return float(60 / np.diff(marks_s[first:end]).mean()) if end - first > 1 else math.nan


def marked_pauses(marks_s: Floats, profile: Profile) -> list[Stretch]:
    """A mark is a breath's peak, so half a usual breath on each side of a gap is still breathing."""
    usual_s = float(np.median(np.diff(marks_s)))
    starts_s, ends_s = marks_s[:-1] + usual_s / 2, marks_s[1:] - usual_s / 2
    is_pause = ends_s - starts_s >= max(profile.shortest_pause_s, _PAUSE_INTERVALS * usual_s)
    return list(zip(starts_s[is_pause].tolist(), ends_s[is_pause].tolist(), strict=True))
