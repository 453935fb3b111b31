"""Looks for rhythms in a window of scenes.

Selection always finds something: the most periodic noise, the heartbeat, a limb. So a map is chosen on the
first half of the window, and must then explain the second half, which it has not seen.
"""

import math
from typing import NamedTuple

import numpy as np

from cotwatch.core.breathing.examination import Examiner, Found, Refusal
from cotwatch.core.breathing.history import Removed
from cotwatch.core.breathing.rhythm import LESSER_SHARE, swing
from cotwatch.core.breathing.selection import choose, refit
from cotwatch.core.dsp.arrays import Mask
from cotwatch.core.scene.scene import Scene
from cotwatch.core.scene.window import PixelMap, Window
from cotwatch.schema.settings import Profile

# On the held-out half, noise alone has a prominence of about 1.3. The margins above that are divided by the
# root of the band's degrees of freedom, and the second also by the root of the map's pixel count. They were
# set on empty beds: simulated Leptons, and a real Grid-EYE's room.
_CHANCE_PROMINENCE = 1.3
_CHANCE_STRAY = 4.0
_FEW_PIXELS_STRAY = 10.0
_WHOLE_BODY_SHARE = 0.7  # of the edge strength; with more of it in large motion, the whole body moves
_LONG_SHARE = 0.8  # of the history: time enough for a faint breath to show beside a limb
_NO_BODY = (Refusal.LIGHT, Refusal.WHOLE_PICTURE, Refusal.OFF_BODY, Refusal.JUMPS)


class Findings(NamedTuple):
    found: list[Found]
    refusals: list[Refusal]
    stirring: float
    """The size of the largest movement that may be a body's, whether or not it was counted."""


class Search:
    """One search of one window."""

    def __init__(self, window: Window, removed: Removed, scene: Scene, profile: Profile) -> None:
        self.window = window
        self._examiner = Examiner(window, removed, scene, profile)
        self._is_long = window.times_s[-1] - window.times_s[0] >= _LONG_SHARE * profile.history_s

    def run(self, cores: Mask, allowed: Mask, least_size: float = 0.0) -> Findings:
        """Rhythms of `allowed` cells that centre on `cores`. `least_size` is a breath's, if that is known."""
        limbs, gentle = self._examiner.swept, Findings([], [], math.inf)
        edges = self.window.calibration.edges * cores
        # When the whole body moves, small motion within it is part of that movement, and is not searched.
        if edges @ limbs <= _WHOLE_BODY_SHARE * edges.sum():
            gentle = self._attempt(cores, allowed & ~limbs, limbs, expected=least_size > 0)
        # In a close view, breathing moves edges as far as a limb does. So those cells are searched too: in a
        # long window, or sooner if the breath's size is known and no smaller motion may be the breath.
        stirs = gentle.found or (Refusal.NO_BREATHS in gentle.refusals and gentle.stirring >= least_size)
        if not ((limbs & cores).any() and (self._is_long or (least_size and not stirs))):
            return gentle
        wide = self._attempt(cores, allowed, np.zeros_like(limbs), expected=least_size > 0)
        return Findings(gentle.found + wide.found, gentle.refusals + wide.refusals, gentle.stirring)

    def _attempt(self, cores: Mask, allowed: Mask, limbs: Mask, *, expected: bool) -> Findings:
        window, (early, late) = self.window, self.window.halves()
        found, refusals, stirring, uncounted = list[Found](), list[Refusal](), 0.0, 0.0
        for trial in choose(early, cores, allowed, limbs):
            result: Found | Refusal = Refusal.NOISE
            if pixel_map := _holds_up(trial, late) and refit(window, trial, allowed):
                result = self._examiner.examine(pixel_map, expected=expected)
            size = swing(late.levels(trial))
            if result in (Refusal.NOISE, Refusal.NO_BREATHS):
                uncounted = max(uncounted, size)
            # A slow breath takes longer to count than its own harmonic, or the heartbeat.
            hasty = isinstance(result, Found) and not (self._is_long or expected)
            if hasty and size < LESSER_SHARE * uncounted:
                result = Refusal.OVERSHADOWED
            if isinstance(result, Found):
                found.append(result)
            else:
                refusals.append(result)
                stirring = stirring if result in _NO_BODY else max(stirring, size)
        return Findings(found, refusals, stirring)


def _holds_up(trial: PixelMap, unseen: Window) -> bool:
    stray = (_CHANCE_STRAY + _FEW_PIXELS_STRAY / math.sqrt(len(trial.pixels))) / math.sqrt(len(unseen.basis))
    return unseen.prominence(trial) >= _CHANCE_PROMINENCE + stray
