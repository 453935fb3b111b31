"""Fuses patches into one colour trace for each region.

All is in steps: the change of log colour from one sample to the next. Weights can then change without a jump
in the signal, and a change of light has the same course in every patch.
"""

from typing import NamedTuple

import numpy as np

from cotwatch.core.dsp.arrays import TINY, Floats, energy
from cotwatch.core.pulse.patches import SAMPLES_PER_S, Window
from cotwatch.core.pulse.skin import Regions

BLOCK = SAMPLES_PER_S // 3
# Pedone's amplitude gate: a block with more than this times its patch's usual power counts for less.
_GATE = 4.0
_LIGHT_PATCHES = 60  # whose middle half shows the light
_QUIETEST_STEP = 1e-3  # a quieter patch has only been frozen by compression, and earns no more weight
_LEAST_CODING_CHANGE = 0.01  # less is rounding, as where every frame is a key frame
_RIDGE = 1e-4


class Traces(NamedTuple):
    skin: Floats
    """Steps × 3 × regions."""
    background: Floats
    """The same, of each region's background."""
    light: Floats
    """The steps of the typical patch's brightness, which a movement hardly changes."""
    grey: Floats
    """Steps × patches, less the light."""
    weights: Floats
    """Regions × patches. Each row adds up to 1."""
    gates: Floats
    """Blocks × regions: the share of the steps that the gate let through."""


def fuse(window: Window, regions: Regions) -> Traces:
    logs = window.colours + 1
    steps = np.diff(np.log(logs, out=logs), axis=0)
    count, _, patches = steps.shape
    if (codec := _codec_courses(window.coding)).size:
        flat = steps.reshape(count, -1)
        flat -= codec @ (_fitter(codec) @ flat)
    # The light is set aside while the patches are gated. Gated unevenly, its flicker would not cancel.
    light, gains = _set_light_aside(steps)
    shares = window.colours[-1] / (window.colours[-1].sum(axis=0) + TINY)
    grey = np.einsum("tcp,cp->tp", steps, shares)
    gates = _gates(grey)
    steps.reshape(-1, BLOCK, 3, patches)[:] *= gates[:, None, None]
    grey.reshape(-1, BLOCK, patches)[:] *= gates[:, None]
    weights = np.vstack([regions.members, regions.background]) / (energy(grey) / count + _QUIETEST_STEP**2)
    weights /= weights.sum(axis=1, keepdims=True) + TINY
    fused = (steps.reshape(-1, patches) @ weights.T).reshape(count, 3, -1)
    brightness = light.mean(axis=1)
    fused += (light * _gates(brightness[:, None]).repeat(BLOCK, axis=0))[..., None] * (gains @ weights.T)
    skin, background = np.split(fused - fused.mean(axis=0), 2, axis=2)
    weights = weights[: len(regions.members)]
    return Traces(skin, background, brightness, grey, weights, gates @ weights.T)


def _codec_courses(coding: Floats) -> Floats:
    """Steps × courses that follow the picture types. To ban their rates would hide a true 120 or 180."""
    # Each type has a level of its own. A key frame also undoes the drift since the last, in one step.
    courses = np.hstack([np.diff(coding, axis=0), coding[1:, :1]])
    courses = courses[:, np.ptp(courses, axis=0) > _LEAST_CODING_CHANGE]
    return np.asarray(courses - courses.mean(axis=0))


def _set_light_aside(steps: Floats) -> tuple[Floats, Floats]:
    """Takes the light out of `steps`, and returns its steps × 3 and its gains, 3 × patches.

    A lamp on one side is stronger in some patches, and bent differently by the logarithm and by clipping.
    """
    patches = steps.shape[2]
    ranked = np.sort(steps[:, :, :: patches // _LIGHT_PATCHES | 1], axis=2)
    quarter = ranked.shape[2] // 4
    light = ranked[:, :, quarter : ranked.shape[2] - quarter].mean(axis=2)
    if patches < _LIGHT_PATCHES:
        steps -= light[..., None]
        return light, np.ones((3, patches), np.float32)
    levels = np.cumsum(light, axis=0) - light / 2
    bends = light * (levels - levels.mean(axis=0))
    bends -= light * (np.einsum("tc,tc->c", bends, light) / (energy(light) + TINY))
    courses = np.stack([light.T, bends.T], axis=2)
    by_colour = steps.swapaxes(0, 1)
    gains = (courses / (np.square(courses).sum(axis=1, keepdims=True) + TINY**2)).swapaxes(1, 2) @ by_colour
    by_colour -= courses @ gains
    return light, gains[:, 0]


def _fitter(courses: Floats) -> Floats:
    """The matrix that gives the least-squares gains of the columns."""
    gram = courses.T @ courses
    return np.linalg.solve(gram + _RIDGE * gram.trace() * np.eye(len(gram), dtype=np.float32), courses.T)


def _gates(grey: Floats) -> Floats:
    powers = np.square(grey).reshape(-1, BLOCK, grey.shape[1]).mean(axis=1)
    bars = _GATE * (np.sort(powers, axis=0)[len(powers) // 2] + _QUIETEST_STEP**2)
    return np.asarray(bars / np.maximum(powers, bars))
