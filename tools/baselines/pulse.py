"""Four theses' heart rate methods, as published. Where one is silent, the default is named beside its use.

Each takes colour means as samples × patches × RGB from a box on the skin, and gives a rate for each second,
or NaN. None tests whether there is a pulse at all, so their coverage says nothing.
"""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, signal, stats

Floats = NDArray[np.float64]
Method = Callable[[Floats, float], Floats]


def baptista(colours: Floats, fs: float, mix: str = "green") -> Floats:
    """Baptista 2020: the patches' median beat interval over 30 s, in a band that follows the last rate."""
    rates: list[float] = []
    last = None
    for window in _windows(colours, fs, 30):
        band_hz = (0.7, 4.0) if last is None else (max(last - 30, 12) / 60, min(last + 30, 29 * fs) / 60)
        found = []
        for patch in window.transpose(1, 0, 2):
            peaks = signal.find_peaks(_MIXES[mix](patch, fs, band_hz), distance=max(1, 0.2 * fs))[0]
            found.append(np.median(60 * fs / np.diff(peaks)) if len(peaks) > 1 else np.nan)
        rate = float(stats.trim_mean(found, 1 / 3))  # the middle third
        rates.append(rate if last is None or abs(rate - last) <= 12 else last)  # the hold
        last = rates[-1] if len(rates) + FIRST_S > 30 else None  # nothing is followed from a short window
    return np.array(rates)


def king(colours: Floats, fs: float) -> Floats:
    """King 2023: the highest bin of up to 60 s of green, after smoothness-priors detrending."""
    rates = []
    for window in _windows(colours.mean(axis=1)[:, 1], fs, 60):
        count = len(window)
        bands = np.array(
            [np.convolve(np.ones(count - 2), row) for row in ([0, 0, 1], [0, -2, -2], [1, 4, 1])]
        )
        trend = linalg.solveh_banded(10**2 * bands + [[0], [0], [1]], window)
        trace = signal.sosfilt(signal.butter(4, (0.8, 6), "bandpass", fs=fs, output="sos"), window - trend)
        rates.append(
            60 * fs / count * np.abs(np.fft.rfft((trace - trace.mean()) * np.hanning(count))).argmax()
        )
    return np.array(rates)


def pedone(colours: Floats, fs: float) -> Floats:
    """Pedone 2018: the highest bin of 15 s of green within 102-162 /min, unless it swings by 7 levels."""
    rates = []
    for window in _windows(colours.mean(axis=1)[:, 1], fs, 15):
        trace, size = signal.detrend(window), 2 ** int(np.ceil(np.log2(len(window))))
        hz = np.fft.rfftfreq(size, 1 / fs)
        best_hz = hz[(np.abs(np.fft.rfft(trace, size)) * ((hz >= 1.7) & (hz <= 2.7))).argmax()]
        rates.append(60 * best_hz if np.ptp(trace) <= 7 else np.nan)
    return np.array(rates)


def ferreira(colours: Floats, fs: float) -> Floats:
    """Ferreira 2019, head only: the synchrosqueezed ridge of G - R, where its quality index is above 0.

    Her amplitude limit is in one camera's 16-bit counts, and is left out.
    """
    trace = colours.mean(axis=1) @ [-1, 1, 0]
    trace = np.interp(np.arange(0, len(trace) / fs, 0.01), np.arange(len(trace)) / fs, trace - trace[0])
    filtered = [
        signal.sosfilt(signal.butter(order, band_hz, "bandpass", fs=100, output="sos"), trace)
        for order, band_hz in ((12, (1, 20)), (2, (1.5, 5)))
    ]
    ridges, rates = [], []
    for window in _windows(np.transpose(filtered), 100, 8):
        ridges.append(_ridge_hz(window[:, 1])[-200:-100])
        peak_hz = np.abs(np.fft.rfft(window[:, 0])).argmax() * 100 / len(window)
        rates.append(60 * np.median(np.concatenate(ridges[-6:])) if 1.3 <= peak_hz <= 4 else np.nan)
    return np.array(rates)


def _windows(values: Floats, fs: float, length_s: float) -> Iterator[Floats]:
    """Those that end at `FIRST_S`, a second later, and so on. The early ones are as long as they can be."""
    for end_s in range(FIRST_S, int(len(values) / fs) + 1):
        yield values[max(0, round((end_s - length_s) * fs)) : round(end_s * fs)]


def _band_passed(trace: Floats, fs: float, band_hz: tuple[float, float]) -> Floats:
    return np.asarray(
        signal.sosfiltfilt(signal.butter(4, band_hz, "bandpass", fs=fs, output="sos"), trace, axis=0)
    )


def _chrom(patch: Floats, fs: float, band_hz: tuple[float, float]) -> Floats:
    x, y = _band_passed(patch / patch.mean(axis=0) @ [[3, 1.5], [-2, 1], [0, -1.5]], fs, band_hz).T
    return np.asarray(x - y * x.std() / (y.std() + 1e-12))


def _ica(patch: Floats, fs: float, band_hz: tuple[float, float]) -> Floats:
    """FastICA, and of its components the one with the highest spectral peak."""
    white = np.linalg.svd(patch - patch.mean(axis=0), full_matrices=False)[0] * np.sqrt(len(patch))
    unmixing = np.eye(3)
    for _ in range(30):
        bent = np.tanh(white @ unmixing)
        left, _, right = np.linalg.svd(white.T @ bent / len(white) - (1 - bent**2).mean(axis=0) * unmixing)
        unmixing = left @ right
    components = _band_passed(white @ unmixing, fs, band_hz)
    return components[:, np.abs(np.fft.rfft(components, axis=0)).max(axis=0).argmax()]


def _ridge_hz(trace: Floats) -> Floats:
    """At 100 samples a second, with an analytic Morlet and 32 voices to the octave."""
    count, voices_hz = len(trace), 2 ** np.arange(0, 2.5, 1 / 32)
    hz = np.fft.fftfreq(3 * count, 0.01)
    spectra = np.fft.fft(np.pad(trace, count, "symmetric")) * np.exp(-18 * (hz / voices_hz[:, None] - 1) ** 2)
    wavelets, turning = (np.fft.ifft(spectra * factor)[:, count : 2 * count] for factor in (1, hz))
    with np.errstate(all="ignore"):
        bins = np.nan_to_num(np.rint(32 * np.log2((turning / wavelets).real)), nan=-1)
    inside = (bins >= 0) & (bins < len(voices_hz))
    squeezed = np.zeros_like(wavelets)
    np.add.at(squeezed, (bins[inside].astype(int), np.nonzero(inside)[1]), wavelets[inside])
    return np.asarray(voices_hz[np.abs(squeezed).argmax(axis=0)])


FIRST_S = 5
_MIXES: dict[str, Callable[[Floats, float, tuple[float, float]], Floats]] = {
    "green": lambda patch, fs, band_hz: _band_passed(patch[:, 1], fs, band_hz),
    "chrom": _chrom,
    "ica": _ica,
}
METHODS: dict[str, Method] = {
    "Baptista, green": baptista,
    "Baptista, CHROM": lambda colours, fs: baptista(colours, fs, "chrom"),
    "Baptista, ICA": lambda colours, fs: baptista(colours, fs, "ica"),
    "King": king,
    "Pedone": pedone,
    "Ferreira": ferreira,
}
