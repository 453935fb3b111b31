"""Lorato's (2021) pause detector, rate, thermopile method and flow selection, as published."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, signal

from baselines import lorato_selection

Floats = NDArray[np.float64]

REST_S, _EARLIER_S = 3, 11
ADULT_WINDOW_S = 30
_ADULT_PER_MIN, _INFANT_PER_MIN = (10, 40), (30, 110)


def cessation(
    waveform: Floats,
    fs: float,
) -> NDArray[np.bool_]:
    """Chapter 2: true while the last seconds' spread is at most a third of its earlier median."""
    band = signal.sosfilt(
        signal.butter(2, (30 / 60, 80 / 60), "bandpass", fs=fs, output="sos"), waveform - waveform[0]
    )
    short, long = round(REST_S * fs), round(_EARLIER_S * fs)
    spreads = np.lib.stride_tricks.sliding_window_view(band, short).std(axis=1)
    flags = [False] + [
        spreads[n] <= np.median(spreads[max(0, n - long) : n]) / 3 for n in range(1, len(spreads))
    ]
    return np.concatenate([np.zeros(short - 1, bool), flags])


def peak_rates_per_min(waveform: Floats, fs: int, *, adult: bool) -> dict[int, float]:
    """The last step of chapters 3 and 4: the band's highest peak, by the second at which its window ends."""
    window_s, band = (
        (ADULT_WINDOW_S, _ADULT_PER_MIN) if adult else (lorato_selection.WINDOW_S, _INFANT_PER_MIN)
    )
    sos, rates = signal.butter(2, np.array(band) / 60, "bandpass", fs=fs, output="sos"), {}
    for end_s in range(window_s, len(waveform) // fs + 1):
        window = signal.sosfiltfilt(sos, waveform[(end_s - window_s) * fs : end_s * fs])
        sizes = np.abs(np.fft.rfft(window * np.hanning(len(window)), 120 * len(window)))
        rates[end_s] = 60 * int(sizes.argmax()) / (120 * window_s)
    return rates


def thermopile_rates_per_min(frames: Floats) -> Floats:
    """Chapter 3, with the periodogram: from 8×8 frames at 10 Hz, a rate for each second from the 30th."""
    pixels = frames.reshape(len(frames), -1)
    pixels = pixels - pixels.mean(axis=1, keepdims=True)
    sos = signal.butter(2, np.array(_ADULT_PER_MIN) / 60, "bandpass", fs=10, output="sos")
    per_min = np.fft.rfftfreq(2400, 0.1) * 60
    band = (per_min >= _ADULT_PER_MIN[0]) & (per_min <= _ADULT_PER_MIN[1])
    chosen: list[int] = []
    rates = []
    for end in range(300, len(pixels) + 1, 10):
        window = signal.sosfiltfilt(sos, pixels[end - 300 : end], axis=0) * np.hanning(300)[:, None]
        sizes = np.abs(np.fft.rfft(window, 2400, axis=0))[band]
        periodicity = sizes.max(axis=0) / np.linalg.norm(sizes, axis=0)
        if len(chosen) >= 10:
            recent = np.isin(np.arange(64), chosen[-10:]).reshape(8, 8)
            periodicity *= ndimage.binary_dilation(recent, np.ones((3, 3), bool)).ravel()
        chosen.append(int(periodicity.argmax()))
        rates.append(per_min[band][sizes[:, chosen[-1]].argmax()])
    return np.array([np.median(rates[max(0, n - 9) : n + 1]) for n in range(len(rates))])


def flow_signals(video: Floats) -> Iterator[Floats]:
    """Chapter 6: from video at 9 Hz, the flow signal of each window, in steps of a second."""
    core, pixels = None, np.zeros(video[0].size, bool)
    for window in lorato_selection.windows(video):
        found = lorato_selection.select(window, harmonic_check=False)
        covariances = np.ones(len(pixels)) if core is None else found.filtered @ found.filtered[core]
        scores = (np.abs(found.correlations) > 0.6) * covariances / np.abs(covariances).max()
        flow_map = scores * found.periodic_clusters * ~found.edges > 0.2
        if flow_map.any():
            first, core = core is None, _flow_core(flow_map.reshape(video.shape[1:]))
            pixels = np.arange(len(pixels)) == core if first else flow_map
        yield np.asarray(pixels @ found.filtered / max(1, pixels.sum()))


def _flow_core(flow_map: NDArray[np.bool_]) -> int:
    """The flat index at which Gabor filters of all angles answer at once, as on a round patch."""
    logs = np.zeros(flow_map.shape)
    for wavelength_px in range(3, 9):
        sigma_px = 0.562 * wavelength_px  # one octave
        reach_px = round(6 * sigma_px)
        rows, columns = np.mgrid[-reach_px : reach_px + 1, -reach_px : reach_px + 1]
        for angle in np.radians(np.arange(10, 171, 10)):
            turned = (columns + 1j * rows) * np.exp(-1j * angle)
            bell = np.exp(-(turned.real**2 + (turned.imag / 2) ** 2) / (2 * sigma_px**2))
            kernel = bell * np.exp(2j * np.pi * turned.real / wavelength_px)
            logs += np.log(np.abs(signal.fftconvolve(flow_map.astype(float), kernel, "same")) + 1e-12)
    return int(np.where(flow_map, logs, -np.inf).argmax())
