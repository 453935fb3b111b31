"""Fuses patches into one colour trace for each region.

All is in steps: the change of log colour from one sample to the next. Weights can then change without a jump
in the signal, and a change of light has the same course in every patch.
"""

from typing import NamedTuple

import numpy as np

from cotwatch.core.dsp.arrays import TINY, Floats, energy
from cotwatch.core.pulse.patches import BLOCK, Window
from cotwatch.core.pulse.skin import Regions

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
    unrest: Floats | None
    """The size of the quiet patches' steps, whatever their sign. None if picture types are known."""
    key_frames: Floats
    """The share of each step that leads into one."""
    weights: Floats
    """Regions × patches. Each row adds up to 1."""
    gates: Floats
    """Blocks × regions: the share of the steps that the gate let through."""


def fuse(window: Window, regions: Regions) -> Traces:
    steps = window.steps
    count, _, patches = steps.shape
    if (codec := _codec_courses(window.coding)).size:
        flat = steps.reshape(count, -1)
        coded = codec @ (_fitter(codec) @ flat)
        steps = np.subtract(flat, coded, out=coded).reshape(steps.shape)
    # The light is set aside while the patches are gated. Gated unevenly, its flicker would not cancel.
    steps, light, gains = _set_light_aside(steps.swapaxes(0, 1))
    grey = np.einsum("ctp,cp->tp", steps, window.present / (window.present.sum(axis=0) + TINY))
    gates = _gates(grey)
    steps.reshape(3, -1, BLOCK, patches)[:] *= gates[:, None]
    grey.reshape(-1, BLOCK, patches)[:] *= gates[:, None]
    trust = 1 / (energy(grey) / count + _QUIETEST_STEP**2)
    unrest = None if window.coding.any() else np.abs(grey) @ (trust / trust.sum())
    weights = np.vstack([regions.members, regions.background]) * trust
    weights /= weights.sum(axis=1, keepdims=True) + TINY
    fused = (steps.reshape(-1, patches) @ weights.T).reshape(3, count, -1).swapaxes(0, 1)
    brightness = light.mean(axis=1)
    fused += (light * _gates(brightness[:, None]).repeat(BLOCK, axis=0))[..., None] * (gains @ weights.T)
    skin, background = np.split(fused - fused.mean(axis=0), 2, axis=2)
    weights = weights[: len(regions.members)]
    return Traces(
        skin, background, brightness, grey, unrest, window.coding[1:, 0], weights, gates @ weights.T
    )


def _codec_courses(coding: Floats) -> Floats:
    """Steps × courses that follow the picture types. To ban their rates would hide a true 120 or 180."""
    # Each type has a level of its own. A key frame also undoes the drift since the last, in one step.
    courses = np.hstack([np.diff(coding, axis=0), coding[1:, :1]])
    courses = courses[:, np.ptp(courses, axis=0) > _LEAST_CODING_CHANGE]
    return np.asarray(courses - courses.mean(axis=0))


def _set_light_aside(steps: Floats) -> tuple[Floats, Floats, Floats]:
    """From 3 × steps × patches to the same without the light, its steps × 3, and its gains, 3 × patches.

    A lamp on one side is stronger in some patches, and bent differently by the logarithm and by clipping.
    """
    patches = steps.shape[2]
    ranked = np.sort(steps[:, :, :: patches // _LIGHT_PATCHES | 1], axis=2)
    quarter = ranked.shape[2] // 4
    light = ranked[:, :, quarter : ranked.shape[2] - quarter].mean(axis=2).T
    levels = np.cumsum(light, axis=0) - light / 2
    bends = light * (levels - levels.mean(axis=0))
    bends -= light * (np.einsum("tc,tc->c", bends, light) / (energy(light) + TINY))
    courses = np.stack([light.T, bends.T], axis=1)
    gains = (courses / (np.square(courses).sum(axis=2, keepdims=True) + TINY**2)) @ steps
    lit = courses.swapaxes(1, 2) @ gains
    return np.subtract(steps, lit, out=lit), light, gains[:, 0]


def _fitter(courses: Floats) -> Floats:
    """The matrix that gives the least-squares gains of the columns."""
    gram = courses.T @ courses
    return np.linalg.solve(gram + _RIDGE * gram.trace() * np.eye(len(gram), dtype=np.float32), courses.T)


def _gates(grey: Floats) -> Floats:
    blocks = grey.reshape(-1, BLOCK, grey.shape[1])
    powers = np.einsum("btp,btp->bp", blocks, blocks) / BLOCK
    bars = _GATE * (np.sort(powers, axis=0)[len(powers) // 2] + _QUIETEST_STEP**2)
    return np.asarray(bars / np.maximum(powers, bars))
