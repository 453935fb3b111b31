"""Finds the few Grid-EYE pixels that show breathing, in noise of a third of the breath's amplitude.

After Lorato's thermopile method (2021, chapter 3), which always takes the most periodic pixel. Here a blob
must have more power than the others at the same rate, since even an empty room gives a periodic signal in
every pixel.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from cotwatch.core.dsp.arrays import TINY, Floats, Mask
from cotwatch.core.dsp.picture import spread
from cotwatch.core.dsp.spectrum import detrend
from cotwatch.schema.settings import Profile

_BAND_WIDTH = 1.25  # a band reaches this factor either side of its rate, as breathing is irregular
_RATE_STEP = 1.06
# (a, b): over n bins, the strongest blob of noise has up to 1 + a / sqrt(n) + b / n times the median power.
_CHANCE = (5.0, 14.0)
_FLANK_TIMES = 2.0  # times the power just below the band: a rhythm is a peak, and drift is not
_MEMBER_SIGMAS = 3.5
_NEIGHBOUR_SIGMAS = 2.0


class Blob(NamedTuple):
    weights: Floats
    """Weights that turn a flattened picture into the waveform, in units of its noise."""
    per_min: float
    margin: float
    """Its power, in units of the most that noise is likely to reach."""


def find_blob(
    times_s: Floats, pictures: Floats, shape: tuple[int, int], watched: Mask, profile: Profile
) -> Blob | None:
    hz = np.fft.rfftfreq(len(times_s), float(np.diff(times_s).mean()))
    spectra = np.fft.rfft(detrend(pictures), axis=0, norm="ortho")
    above = np.square(np.abs(spectra[hz > min(_BAND_WIDTH * profile.fastest_per_min / 60, 0.6 * hz[-1])]))
    # Averages each pixel's noise power with the median: one estimate is rough, and a stuck pixel's is 0.
    noises = np.sqrt((above.mean(axis=0) + np.median(above.mean(axis=0))) / 2) + TINY
    spectra *= watched / noises
    kernels = _kernels(shape)
    powers = np.square(np.abs(spectra @ kernels))
    steps = math.log(profile.fastest_per_min / profile.slowest_per_min, _RATE_STEP)
    rates_hz = np.geomspace(profile.slowest_per_min, profile.fastest_per_min, math.ceil(steps)) / 60
    bands = np.abs(np.log((hz + TINY) / rates_hz[:, None])) <= math.log(_BAND_WIDTH)
    bins = np.maximum(bands.sum(axis=1), 1)[:, None]
    in_band = bands @ powers / bins
    usual = np.maximum(np.median(in_band, axis=1, keepdims=True), 1)
    margins = in_band / usual / (1 + _CHANCE[0] / np.sqrt(bins) + _CHANCE[1] / bins)
    rate, kernel = np.unravel_index(margins.argmax(), margins.shape)
    band = bands[rate]
    slower = (hz < rates_hz[rate] / _BAND_WIDTH) & (hz >= rates_hz[rate] / 2 - hz[1])
    if margins[rate, kernel] < 1 or in_band[rate, kernel] < _FLANK_TIMES * powers[slower, kernel].mean():
        return None
    waveform = spectra[band] @ kernels[:, kernel]
    sigmas = (
        (waveform.conj() @ spectra[band]).real
        * math.sqrt(2 / float(usual[rate, 0]))
        / np.linalg.norm(waveform)
    )
    near = spread(kernels[:, kernel].reshape(shape) > 0, np.logical_or).ravel()
    pattern = sigmas * (np.abs(sigmas) > np.where(near, _NEIGHBOUR_SIGMAS, _MEMBER_SIGMAS))
    if not pattern.any():
        return None
    per_min = 60 * float(np.average(hz[band], weights=powers[band, kernel]))
    return Blob(pattern / np.linalg.norm(pattern) / noises, per_min, float(margins[rate, kernel]))


@cache
def _kernels(shape: tuple[int, int]) -> Floats:
    """Pixels × blobs, each of unit length: every pixel, pair of neighbours and square of four."""
    kernels = []
    for height, width in ((1, 1), (1, 2), (2, 1), (2, 2)):
        for row, column in np.ndindex(shape[0] - height + 1, shape[1] - width + 1):
            kernel = np.zeros(shape)
            kernel[row : row + height, column : column + width] = 1 / math.sqrt(height * width)
            kernels.append(kernel.ravel())
    return np.transpose(kernels)
