"""Takes out of the skin's traces the changes of light that the background shows too."""

import numpy as np

from cotwatch.core.dsp.arrays import TINY, Floats, quantile
from cotwatch.core.pulse import fourier
from cotwatch.core.pulse.traces import Traces

# A background holds a little pulse, so with any gain allowed it would cancel the pulse itself.
_MOST_GAIN = 2.0
# Steps of this root mean square are no such trace of a pulse: a fifth of the strongest gives less.
_SURELY_LIGHT_STEP = 0.003
_CLEAR_FLICKER = 10.0  # times the light's median power


def without_light(traces: Traces, waves: Floats) -> Floats:
    """Steps × 3 × regions. The gains are fitted on `waves`, which span the pulse's band.

    Flicker shows on the background more or less, and with a rolling shutter a little later.
    """
    # The gains are fitted mostly at the flicker's own rates, or a movement would spoil them.
    flicker = fourier.powers(waves, traces.light)
    stress = np.sqrt(1 + flicker / (_CLEAR_FLICKER * quantile(flicker, 0.5) + TINY**2))
    skin, waves = traces.skin, waves * np.concatenate([stress, stress])[:, None]
    surely_light = np.square(traces.background).mean(axis=0).max(axis=0) > _SURELY_LIGHT_STEP**2
    most = np.where(surely_light, np.inf, _MOST_GAIN).astype(np.float32)
    for course, least in ((traces.background, 0.0), (fourier.slopes(traces.background), -_MOST_GAIN)):
        seen, shown = fourier.apply(waves, skin), fourier.apply(waves, course)
        gains = np.einsum("fcr,fcr->cr", seen, shown) / (np.einsum("fcr,fcr->cr", shown, shown) + TINY**2)
        skin = skin - gains.clip(least, most) * course
    return skin
