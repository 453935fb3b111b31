"""Fuses patches into one colour trace for each region.

All is in steps: the change of log colour from one sample to the next. Weights can then change without a jump
in the signal, and a change of light is the same step in every patch.
"""

from typing import NamedTuple

import numpy as np

from cotwatch.core.dsp.arrays import TINY, Floats, energy
from cotwatch.core.pulse.patches import SAMPLES_PER_S
from cotwatch.core.pulse.skin import Regions

BLOCK = SAMPLES_PER_S // 3
# Pedone's amplitude gate: a block with more than this times its patch's usual power counts for less.
_GATE = 4.0
_LIGHT_PATCHES = 60  # whose median shows the light
_QUIETEST_STEP = 1e-3  # a quieter patch has only been frozen by compression, and earns no more weight


class Traces(NamedTuple):
    skin: Floats
    """Steps × 3 × regions."""
    lamp: Floats
    """The same, of each region's others."""
    light: Floats
    """The steps of the median patch's brightness, which a movement hardly changes."""
    grey: Floats
    """Steps × patches, less the light."""


def fuse(colours: Floats, regions: Regions) -> Traces:
    """`colours` is samples × 3 × patches, with one sample more than a whole number of blocks."""
    logs = colours + 1
    steps = np.diff(np.log(logs, out=logs), axis=0)
    count, _, patches = steps.shape
    # The light is set aside while the patches are gated. Gated unevenly, its flicker would not cancel.
    light = np.sort(steps[:, :, :: patches // _LIGHT_PATCHES | 1], axis=2)
    light = light[:, :, light.shape[2] // 2, None]
    steps -= light
    shares = colours[-1] / (colours[-1].sum(axis=0) + TINY)
    grey = np.einsum("tcp,cp->tp", steps, shares)
    gates = _gates(grey)
    steps *= gates[:, None]
    grey *= gates
    weights = np.vstack([regions.members, regions.others]) / (energy(grey) / count + _QUIETEST_STEP**2)
    weights /= weights.sum(axis=1, keepdims=True) + TINY
    fused = (steps.reshape(-1, patches) @ weights.T).reshape(count, 3, -1)
    fused += light * _gates(light.mean(axis=1))[:, None] * weights.sum(axis=1)
    skin, lamp = np.split(fused - fused.mean(axis=0), 2, axis=2)
    return Traces(skin, lamp, light.mean(axis=(1, 2)), grey)


def _gates(grey: Floats) -> Floats:
    powers = np.square(grey).reshape(-1, BLOCK, grey.shape[1]).mean(axis=1)
    bars = _GATE * (np.sort(powers, axis=0)[len(powers) // 2] + _QUIETEST_STEP**2)
    return np.repeat(bars / np.maximum(powers, bars), BLOCK, axis=0)
