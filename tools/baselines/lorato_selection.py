"""Respiratory-pixel selection as published.

I. Lorato, "Video Respiration Monitoring: Towards Remote Apnea Detection in the Clinic", PhD thesis,
TU Eindhoven, 2021, chapters 4 and 5. The thesis does not give the band-pass filter's order there, so that of
its chapter 2 is used.
"""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft, signal

Floats = NDArray[np.floating[Any]]

RATE_HZ = 9
WINDOW_S = 8
_SAMPLES = WINDOW_S * RATE_HZ
_PADDED = 120 * _SAMPLES
_BAND_HZ = (0.5, 1.83)
_CLUSTER_STEEPNESS = 70
_EDGE_SHARE = 1 / 16
_LEAST_CORRELATION = 0.9
_PIXELS_AT_ONCE = 64  # their spectra stay in the processor's cache, which is the fastest way to run it

_HZ = fft.rfftfreq(_PADDED, 1 / RATE_HZ).astype(np.float32)
_BAND_PASS = signal.butter(2, _BAND_HZ, "bandpass", fs=RATE_HZ, output="sos").astype(np.float32)


class Selection(NamedTuple):
    """Each has a row for every pixel."""

    filtered: Floats
    correlations: Floats
    """With the core pixel."""
    periodic_clusters: Floats
    edges: NDArray[np.bool_]


def stack(views: Sequence[tuple[Floats, NDArray[Any]]]) -> Floats:
    """Interpolates each view's times and frames to 9 Hz, and stacks the views into one picture."""
    even_s = np.arange(max(t[0] for t, _ in views), min(t[-1] for t, _ in views), 1 / RATE_HZ)
    resampled = []
    for times_s, frames in views:
        before = np.searchsorted(times_s, even_s, side="right") - 1
        share = ((even_s - times_s[before]) / np.diff(times_s)[before]).astype(np.float32)[:, None, None]
        resampled.append(frames[before].astype(np.float32) * (1 - share) + frames[before + 1] * share)
    return np.concatenate(resampled, axis=1)


def rates_per_min(video: Floats, *, harmonic_check: bool = True) -> Iterator[float]:
    """One rate for each window of stacked video, in steps of a second."""
    for window in windows(video):
        filtered, correlations, *_ = select(window, harmonic_check=harmonic_check)
        kept = np.abs(correlations) > _LEAST_CORRELATION
        waveform = np.sign(correlations[kept]) @ filtered[kept] / kept.sum()
        yield 60 * float(_HZ[_spectrum(waveform).argmax()])


def windows(video: Floats) -> Iterator[Floats]:
    return (video[end - _SAMPLES : end] for end in range(_SAMPLES, len(video) + 1, RATE_HZ))


def select(window: Floats, *, harmonic_check: bool) -> Selection:
    pixels = np.ascontiguousarray(window.reshape(_SAMPLES, -1).T)
    pixels = pixels - pixels.mean(axis=1, keepdims=True)
    periodicity, hz = _periodicity_and_frequency(pixels, harmonic_check)
    edges = np.hypot(*np.gradient(window.mean(axis=0))) > _EDGE_SHARE * np.ptp(window)
    clusters = _clusters(hz.reshape(window.shape[1:]))
    periodic_clusters = _scaled(periodicity) * _scaled(clusters.ravel())
    core = np.argmax(periodic_clusters * edges.ravel())
    filtered = signal.sosfiltfilt(_BAND_PASS, pixels)
    filtered -= filtered.mean(axis=1, keepdims=True)
    lengths = np.linalg.norm(filtered, axis=1) + 1e-12
    correlations = filtered @ filtered[core] / (lengths * lengths[core])
    return Selection(filtered, correlations, periodic_clusters, edges.ravel())


def _spectrum(signals: Floats) -> Floats:
    return np.abs(fft.rfft(signals * np.hanning(signals.shape[-1]).astype(np.float32), _PADDED))


def _periodicity_and_frequency(pixels: Floats, harmonic_check: bool) -> tuple[Floats, Floats]:
    periodicity, hz = np.empty((2, len(pixels)), np.float32)
    for start in range(0, len(pixels), _PIXELS_AT_ONCE):
        batch = slice(start, start + _PIXELS_AT_ONCE)
        spectra = _spectrum(np.diff(pixels[batch]))
        peaks = spectra.argmax(axis=1)
        heights = spectra[np.arange(len(peaks)), peaks]
        periodicity[batch] = heights / np.sqrt(np.einsum("ij,ij->i", spectra, spectra) + 1e-12)
        if harmonic_check:
            peaks = np.array(list(map(_fundamental, peaks, spectra, _spectrum(pixels[batch]))))
        hz[batch] = _HZ[peaks]
    hz[hz >= _BAND_HZ[1]] = 0  # sucking
    return periodicity, hz


def _fundamental(peak: int, differenced: Floats, plain: Floats) -> int:
    """The lowest maximum in the band, if differencing is all that lifted its second harmonic over it."""
    maxima = signal.find_peaks(differenced)[0]
    in_band = maxima[(_HZ[maxima] >= _BAND_HZ[0]) & (_HZ[maxima] <= _BAND_HZ[1])]
    if not len(in_band):
        return peak
    first = int(in_band[0])
    doubles = maxima[np.abs(_HZ[maxima] - 2 * _HZ[first]) <= 1 / WINDOW_S]
    lifted = (plain[doubles] < plain[first]) & (differenced[doubles] >= differenced[first])
    return first if lifted.any() else peak


def _clusters(hz: Floats) -> Floats:
    neighbours = np.lib.stride_tricks.sliding_window_view(np.pad(hz, 1, mode="edge"), (3, 3))
    centres = hz[..., None, None]
    likeness = np.exp(-_CLUSTER_STEEPNESS * np.abs(neighbours - centres) / np.maximum(centres, 1e-6))
    return np.where(hz > 0, likeness.mean(axis=(2, 3)), 0)


def _scaled(values: Floats) -> Floats:
    return np.asarray((values - values.min()) / (np.ptp(values) + 1e-12))
