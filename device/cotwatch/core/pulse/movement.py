"""Takes out of a trace whatever follows the picture's movements, breathing above all.

A movement shows at edges, with both signs, while a pulse is the same across the skin. So each patch less its
neighbours records the movements and hardly the pulse. That serves as tracking does, for shifts within a
patch.
"""

from typing import NamedTuple

import numpy as np

from cotwatch.core.dsp.arrays import TINY, Floats
from cotwatch.core.dsp.picture import border
from cotwatch.core.dsp.spectrum import detrend
from cotwatch.core.pulse.fourier import slopes

# A movement is halved when it has this much more than the mean power, or than a strong pulse leaves along the
# skin's own border. Larger ones vanish.
_MEAN_POWERS = 4.0
_BORDER_POWER = 5e-6
_DOMINANT = 2.0  # times that bar
_HIGHEST_POWER = 4  # an edge that crosses a patch bends the waveform, which gives it harmonics
_FEWEST_CYCLES = 4  # in the window; the harmonics of anything slower are lost in the noise
_RHYTHM_SHARE = 0.4  # of its power, in three neighbouring bins
_LEAST_NEW_SHARE = 0.02  # of a regressor, beyond what the others hold; less is only their noise
_SMOOTHING = np.hanning(7)
_DIRECTLY_INVERTED = 40  # rows


class Steadier(NamedTuple):
    keep: Floats
    """A square matrix, to apply to any trace of steps."""
    breathing: Floats
    """Orthonormal columns that span what was taken out as breathing."""
    rhythms: list[Floats]
    """The steps of each rhythmic movement."""


def steadier(steps: Floats, shape: tuple[int, int], breath: Floats | None, *, at_rest: bool) -> Steadier:
    """`steps` is steps × patches.

    `breath` is the breathing waveform, one sample longer. While the chest is `at_rest`, the main movement may
    be the heartbeat itself, so it is only damped.
    """
    count = len(steps)
    waveforms = [] if breath is None else [(breath, _is_rhythm(np.diff(breath)))]
    damping: Floats = np.eye(count, dtype=np.float32)
    if min(shape) >= 3:
        edges = _edges(steps, shape)
        gram = edges @ edges.T
        gram /= _MEAN_POWERS * np.trace(gram) / count + _BORDER_POWER * count
        damping = _inverse(damping + gram)
        main = _main_component(gram)
        if np.linalg.norm(main) > _DOMINANT and _is_rhythm(main) and not at_rest:
            waveforms.append((np.concatenate([[0], np.cumsum(main)]), True))
    if not waveforms:
        return Steadier(damping, np.zeros((count, 0), np.float32), [])
    basis, sizes, _ = np.linalg.svd(
        np.hstack([_regressors(*each) for each in waveforms]), full_matrices=False
    )
    basis = basis[:, sizes > _LEAST_NEW_SHARE].astype(np.float32)
    rhythms = [np.diff(waveform) for waveform, is_rhythm in waveforms if is_rhythm]
    return Steadier(damping - damping @ basis @ basis.T, basis, rhythms)


def _edges(steps: Floats, shape: tuple[int, int]) -> Floats:
    """Each patch less the mean of its four neighbours, and 0 at the border."""
    flat, width = steps.ravel(), shape[1]  # along one axis, NumPy is several times faster
    edges = np.zeros_like(flat)
    inner = np.add(flat[: -2 * width], flat[2 * width :], out=edges[width:-width])
    inner += flat[width - 1 : -width - 1]
    inner += flat[width + 1 : -width + 1]
    inner *= -0.25
    edges += flat
    by_patch = edges.reshape(steps.shape)
    by_patch *= ~border(shape).ravel()
    return by_patch


def _inverse(matrix: Floats) -> Floats:
    """Of a well-conditioned symmetric matrix. By halves it takes a third of the time of NumPy's own."""
    if len(matrix) <= _DIRECTLY_INVERTED:
        return np.linalg.inv(matrix)
    half, inverse = len(matrix) // 2, np.empty_like(matrix)
    first = _inverse(matrix[:half, :half])
    coupling = first @ matrix[:half, half:]
    inverse[half:, half:] = last = _inverse(matrix[half:, half:] - matrix[half:, :half] @ coupling)
    inverse[:half, half:] = corner = -coupling @ last
    inverse[half:, :half] = corner.T
    inverse[:half, :half] = first - corner @ coupling.T
    return inverse


def _main_component(gram: Floats) -> Floats:
    """The first eigenvector, with its eigenvalue for a length."""
    main = gram[np.argmax(np.diag(gram))]
    for _ in range(5):
        main = gram @ (main / (np.linalg.norm(main) + TINY))
    return np.asarray(main)


def _is_rhythm(steps: Floats) -> bool:
    spectrum = np.square(np.abs(np.fft.rfft(detrend(np.cumsum(steps)))))
    peak = int(spectrum.argmax())
    return peak >= _FEWEST_CYCLES and bool(
        spectrum[peak - 1 : peak + 2].sum() >= _RHYTHM_SHARE * spectrum.sum()
    )


def _regressors(waveform: Floats, is_rhythm: bool) -> Floats:
    """The steps of its powers, and of their slopes, since one part of the body lags another.

    Each takes a little of the pulse with it, and only a rhythm has harmonics that could pass for one.
    """
    level = (waveform - waveform.mean()) / (waveform.std() + TINY)
    steps = np.diff(level)[:, None]
    if is_rhythm:
        slope = np.convolve(slopes(steps[:, 0]), _SMOOTHING, "same")  # unsmoothed, it is mostly noise
        bends = np.diff(np.vander(level, _HIGHEST_POWER + 1)[:, :-2], axis=0)
        steps = np.column_stack([steps, slope, bends, slopes(bends)])
    return np.asarray(steps / (np.linalg.norm(steps, axis=0) + TINY))
