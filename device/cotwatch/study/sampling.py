"""Tells the empty cells between a slow column's samples from those of a dropout."""

import numpy as np

from cotwatch.core.dsp.arrays import Floats, Mask

# Chosen values. A monitor samples on a steady beat, and the values that a bad lead leaves keep none.
_FEWEST_STEPS = 3
_JITTER = 0.15  # of the usual step


def sampling_step_s(times_s: Floats, is_written: Mask) -> float | None:
    """The time between a column's cells, if they come on a steady beat with empty ones between."""
    rows = np.flatnonzero(is_written)
    if len(rows) <= _FEWEST_STEPS or np.median(np.diff(rows)) < 2:
        return None
    steps_s = np.diff(times_s[rows])
    step_s = float(np.median(steps_s))
    return step_s if np.mean(np.abs(steps_s - step_s) < _JITTER * step_s) > 0.5 else None


def nearest_values(times_s: Floats, values: Floats, wanted_s: Floats, reach_s: float) -> Floats:
    """NaN where none is within reach."""
    nearest = ((times_s[1:] + times_s[:-1]) / 2).searchsorted(wanted_s)
    return np.where(np.abs(times_s[nearest] - wanted_s) <= reach_s, values[nearest], np.nan)
