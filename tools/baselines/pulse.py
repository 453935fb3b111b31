"""Four theses' heart rate methods, and plain POS. Where one is silent, the default is named beside its use.

Each takes colour means as samples × patches × RGB from a box on the skin, and gives a rate for each second,
or NaN. Each searches the band that it is given, since the published ones leave out some true rates. None
tests whether there is a pulse at all, so their coverage says nothing.
"""

from collections.abc import Callable, Iterator
from functools import cache, partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import linalg, signal, stats

Floats = NDArray[np.float64]
Band = tuple[float, float]
"""In Hz."""
Method = Callable[[Floats, float, Band], Floats]

FIRST_S = 5
_PADDING = 8
_POS_STRETCH_S = 1.6
_POS_LINE_HZ = 0.2  # to each side: the main lobe of a Hann window of 10 s


def pos(colours: Floats, fs: float, band_hz: Band) -> Floats:
    """Wang, den Brinker, Stuijk and de Haan 2017: the highest peak in 10 s of the POS signal."""
    return pos_with_quality(colours, fs, band_hz)[0]


def pos_with_quality(colours: Floats, fs: float, band_hz: Band) -> tuple[Floats, Floats]:
    """The quality is the peak's share of the band's power."""
    rates, qualities = [], []
    for window in _windows(colours.mean(axis=1), fs, 10):
        hz, powers = _spectrum(_pos_signal(window, fs), fs, band_hz)
        peak_hz = hz[powers.argmax()]
        rates.append(60 * peak_hz)
        qualities.append(powers[np.abs(hz - peak_hz) <= _POS_LINE_HZ].sum() / (powers.sum() + 1e-30))
    return np.array(rates), np.array(qualities)


def baptista(colours: Floats, fs: float, band_hz: Band, mix: str = "green") -> Floats:
    """Baptista 2020, as on his newborns (chapter 8): the patches' spectral peaks over 30 s."""
    rates = []
    for window in _windows(colours, fs, 30):
        traces = (_MIXES[mix](patch, fs, band_hz) for patch in window.transpose(1, 0, 2))
        peaks_hz = [hz[powers.argmax()] for hz, powers in (_spectrum(each, fs, band_hz) for each in traces)]
        rates.append(60 * stats.trim_mean(peaks_hz, 1 / 3))  # the middle third
    return np.array(rates)


def king(colours: Floats, fs: float, band_hz: Band) -> Floats:
    """King 2023: the highest bin of up to 60 s of green, after smoothness-priors detrending."""
    rates = []
    for window in _windows(colours.mean(axis=1)[:, 1], fs, 60):
        bands = np.array(
            [np.convolve(np.ones(len(window) - 2), row) for row in ([0, 0, 1], [0, -2, -2], [1, 4, 1])]
        )
        trend = linalg.solveh_banded(10**2 * bands + [[0], [0], [1]], window)
        trace = signal.sosfilt(_butterworth(4, band_hz, fs), window - trend)
        hz, powers = _spectrum(trace, fs, band_hz, padding=1)
        rates.append(60 * hz[powers.argmax()])
    return np.array(rates)


def pedone(colours: Floats, fs: float, band_hz: Band) -> Floats:
    """Pedone 2018: the highest bin of 15 s of green, unless it swings by 7 levels."""
    rates = []
    for window in _windows(colours.mean(axis=1)[:, 1], fs, 15):
        trace, size = signal.detrend(window), 2 ** int(np.ceil(np.log2(len(window))))
        hz = np.fft.rfftfreq(size, 1 / fs)
        best_hz = hz[(np.abs(np.fft.rfft(trace, size)) * (hz == hz.clip(*band_hz))).argmax()]
        rates.append(60 * best_hz if np.ptp(trace) <= 7 else np.nan)
    return np.array(rates)


def ferreira(colours: Floats, fs: float, band_hz: Band) -> Floats:
    """Ferreira 2019, head only: the synchrosqueezed ridge of G - R, where its quality index is above 0.

    Her amplitude limit is in one camera's 16-bit counts, and is left out.
    """
    trace = colours.mean(axis=1) @ [-1, 1, 0]
    trace = np.interp(np.arange(0, len(trace) / fs, 0.01), np.arange(len(trace)) / fs, trace - trace[0])
    low_hz, high_hz = band_hz
    filtered = [
        signal.sosfilt(_butterworth(order, edges_hz, 100), trace)
        for order, edges_hz in ((12, (low_hz, 20)), (2, band_hz))
    ]
    ridges, rates = [], []
    for window in _windows(np.transpose(filtered), 100, 8):
        ridges.append(_ridge_hz(window[:, 1], band_hz)[-200:-100])
        peak_hz = np.abs(np.fft.rfft(window[:, 0])).argmax() * 100 / len(window)
        rates.append(60 * np.median(np.concatenate(ridges[-6:])) if low_hz <= peak_hz <= high_hz else np.nan)
    return np.array(rates)


def _windows(values: Floats, fs: float, length_s: float) -> Iterator[Floats]:
    """Those that end at `FIRST_S`, a second later, and so on. The early ones are as long as they can be."""
    for end_s in range(FIRST_S, int(len(values) / fs) + 1):
        yield values[max(0, round((end_s - length_s) * fs)) : round(end_s * fs)]


def _spectrum(trace: Floats, fs: float, band_hz: Band, padding: int = _PADDING) -> tuple[Floats, Floats]:
    """The band's frequencies and their powers, under a Hann window."""
    hz = np.fft.rfftfreq(padding * len(trace), 1 / fs)
    amplitudes = np.fft.rfft((trace - trace.mean()) * np.hanning(len(trace)), padding * len(trace))
    inside = hz == hz.clip(*band_hz)
    return hz[inside].astype(float), np.square(np.abs(amplitudes[inside]))


@cache
def _butterworth(order: int, band_hz: Band, fs: float) -> Floats:
    return np.asarray(signal.butter(order, band_hz, "bandpass", fs=fs, output="sos"))


def _band_passed(trace: Floats, fs: float, band_hz: Band) -> Floats:
    return np.asarray(signal.sosfiltfilt(_butterworth(4, band_hz, fs), trace, axis=0))


def _pos_signal(colours: Floats, fs: float) -> Floats:
    """Each short stretch is projected and tuned by itself, and all are added up where they overlap."""
    stretches = sliding_window_view(colours, round(_POS_STRETCH_S * fs), axis=0)
    shares = stretches / stretches.mean(axis=2, keepdims=True)
    first, second = (np.array([[0, 1, -1], [-2, 1, 1]]) @ shares).transpose(1, 0, 2)
    tuned = first + second * (first.std(axis=1) / (second.std(axis=1) + 1e-12))[:, None]
    places = np.add.outer(*map(np.arange, tuned.shape))
    return np.asarray(np.bincount(places.ravel(), tuned.ravel()), float)


def _chrom(patch: Floats, fs: float, band_hz: Band) -> Floats:
    x, y = _band_passed(patch / patch.mean(axis=0) @ [[3, 1.5], [-2, 1], [0, -1.5]], fs, band_hz).T
    return np.asarray(x - y * x.std() / (y.std() + 1e-12))


def _ica(patch: Floats, fs: float, band_hz: Band) -> Floats:
    """FastICA, and of its components the one with the highest spectral peak."""
    white = np.linalg.svd(patch - patch.mean(axis=0), full_matrices=False)[0] * np.sqrt(len(patch))
    unmixing = np.eye(3)
    for _ in range(30):
        bent = np.tanh(white @ unmixing)
        left, _, right = np.linalg.svd(white.T @ bent / len(white) - (1 - bent**2).mean(axis=0) * unmixing)
        unmixing = left @ right
    components = _band_passed(white @ unmixing, fs, band_hz)
    return components[:, np.abs(np.fft.rfft(components, axis=0)).max(axis=0).argmax()]


def _ridge_hz(trace: Floats, band_hz: Band) -> Floats:
    """At 100 samples a second, with an analytic Morlet and 32 voices to the octave."""
    count, voices_hz = len(trace), 2 ** np.arange(np.log2(band_hz[0]), np.log2(band_hz[1]), 1 / 32)
    hz = np.fft.fftfreq(3 * count, 0.01)
    spectra = np.fft.fft(np.pad(trace, count, "symmetric")) * np.exp(-18 * (hz / voices_hz[:, None] - 1) ** 2)
    wavelets, turning = (np.fft.ifft(spectra * factor)[:, count : 2 * count] for factor in (1, hz))
    with np.errstate(all="ignore"):
        bins = np.nan_to_num(np.rint(32 * np.log2((turning / wavelets).real / band_hz[0])), nan=-1)
    inside = (bins >= 0) & (bins < len(voices_hz))
    squeezed = np.zeros_like(wavelets)
    np.add.at(squeezed, (bins[inside].astype(int), np.nonzero(inside)[1]), wavelets[inside])
    return np.asarray(voices_hz[np.abs(squeezed).argmax(axis=0)])


_MIXES: dict[str, Method] = {
    "green": lambda patch, fs, band_hz: _band_passed(patch[:, 1], fs, band_hz),
    "chrom": _chrom,
    "ica": _ica,
}
METHODS: dict[str, Method] = {
    "POS": pos,
    "Baptista, green": baptista,
    "Baptista, CHROM": partial(baptista, mix="chrom"),
    "Baptista, ICA": partial(baptista, mix="ica"),
    "King": king,
    "Pedone": pedone,
    "Ferreira": ferreira,
}
