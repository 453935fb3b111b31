"""Runs cotwatch and the published methods on the same input, and scores each against the truth."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from baselines import lorato_selection, lorato_waveforms
from cotwatch.core.dsp.picture import shrink
from cotwatch.schema.settings import SensorKind
from cotwatch.study.scores import PauseScore, RateScore, Stretch, stretches
from evaluation.runs import Frames, run, score_rate

OURS, _LORATO = "cotwatch", "Lorato"
Truth = Callable[[float], float | None]

_SELECTION_STEP_S = 5  # between the windows that are run: each takes a third of a second
_SELECTION_PIXELS = 80 * 60
_PAUSE_STEP_S = 0.1


def breathing(
    kind: SensorKind, frames: Frames, truth: Truth, start_s: float = 0.0, profile: str = "neonate"
) -> dict[str, RateScore]:
    film = list(frames)
    scores = {OURS: score_rate(result := run(kind, film, profile), truth, start_s)}
    rates, step_s = published_breathing(kind, film, profile)
    seconds = [round(vitals.t) for vitals in result.vitals if vitals.t >= start_s and vitals.t % step_s == 0]
    return scores | {_LORATO: _score(rates, truth, seconds)}


def published_breathing(kind: SensorKind, frames: Frames, profile: str) -> tuple[dict[int, float], int]:
    """Rates by the second at which each is known, and the seconds between them."""
    if kind is SensorKind.GRIDEYE:
        rates = lorato_waveforms.thermopile_rates_per_min(_evened(frames, 10))
        return dict(enumerate(rates, start=lorato_waveforms.ADULT_WINDOW_S)), 1
    if kind is SensorKind.WAVEFORM:
        return lorato_waveforms.peak_rates_per_min(
            _evened(frames, 10).ravel(), 10, adult=profile == "adult"
        ), 1
    video, hz, window_s = _video(frames), lorato_selection.RATE_HZ, lorato_selection.WINDOW_S
    ends_s = range(2 * _SELECTION_STEP_S, len(video) // hz + 1, _SELECTION_STEP_S)
    windows = {t: video[(t - window_s) * hz : t * hz] for t in ends_s}
    return {
        t: next(lorato_selection.rates_per_min(window)) for t, window in windows.items()
    }, _SELECTION_STEP_S


def pauses(kind: SensorKind, frames: Frames, truths: Sequence[Stretch]) -> dict[str, PauseScore]:
    """The published detector reads a waveform as it is, and of a thermal view the published flow signal."""
    film = list(frames)
    result, end_s = run(kind, film), film[-1][0]
    times_s, ends = np.arange(0, end_s, _PAUSE_STEP_S), {end.id: end for end in result.pauses("end")}
    starts = [each for each in result.pauses() if each.id not in ends or ends[each.id].outcome != "retracted"]
    found = [(e.onset, e.onset + (ends[e.id].duration or 0) if e.id in ends else end_s) for e in starts]
    scores = {OURS: PauseScore.of(times_s, _PAUSE_STEP_S, truths, found, [each.t for each in starts])}
    if kind is SensorKind.CAMERA:
        return scores
    hz = lorato_selection.RATE_HZ
    if kind is SensorKind.WAVEFORM:
        waveform = _evened(film, hz).ravel()
    else:
        first, *later = lorato_waveforms.flow_signals(_video(film))
        waveform = np.concatenate([first, *(window[-hz:] for window in later)])
    flagged = stretches(np.arange(len(waveform)) / hz, lorato_waveforms.cessation(waveform, hz))
    # A flag says that its whole window was at rest, so it gets the credit for that time too.
    found = [(start_s - lorato_waveforms.REST_S, stop_s) for start_s, stop_s in flagged]
    return scores | {
        _LORATO: PauseScore.of(times_s, _PAUSE_STEP_S, truths, found, [start_s for start_s, _ in flagged])
    }


def _score(rates: dict[int, float], truth: Truth, seconds: Sequence[int]) -> RateScore:
    given = np.array([rates.get(t, math.nan) for t in seconds])
    return RateScore.of(given, np.array([truth(t) for t in seconds], float))


def _evened(frames: Frames, per_s: float) -> NDArray[Any]:
    times_s, pixels = map(np.array, zip(*frames, strict=True))
    even_s = np.arange(0, times_s[-1], 1 / per_s)
    columns = [np.interp(even_s, times_s, column) for column in pixels.reshape(len(pixels), -1).T]
    return np.transpose(columns).reshape(len(even_s), *pixels.shape[1:])


def _video(frames: Frames) -> NDArray[Any]:
    """Grey, and about as small as the thesis' pictures."""
    times_s, pictures = zip(*frames, strict=True)
    factor = math.ceil(math.sqrt(pictures[0].shape[0] * pictures[0].shape[1] / _SELECTION_PIXELS))
    return lorato_selection.stack(
        [(np.array(times_s), np.array([shrink(each, factor) for each in pictures]))]
    )
