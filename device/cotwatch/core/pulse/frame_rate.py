"""Which pulses a frame rate can tell apart. At 5 frames a second, 210 /min looks just like 90."""

from cotwatch.core.pulse.patches import Window
from cotwatch.core.pulse.tracker import BAND_MARGIN_PER_MIN
from cotwatch.schema.settings import Profile

# Any slower, and the second harmonic of a pulse that is withheld folds down to where a slow one is read.
_LEAST_SHARE = 0.85  # of twice the fastest pulse


def may_be_alias(per_min: float, frames_per_s: float, profile: Profile) -> bool:
    """Whether a faster pulse of this profile would give the same frames."""
    return 60 * frames_per_s - per_min < profile.pulse_per_min[1] + BAND_MARGIN_PER_MIN


def codec_mirror(per_min: float, window: Window, profile: Profile) -> float | None:
    """The faster pulse that a codec could show as this bradycardia, if there is one.

    B-frames are mostly interpolated, so a faint change is sampled only at the rate of the other frames.
    """
    b_share = float(window.coding[:, 1].mean())
    mirror = 60 * window.frames_per_s * (1 - b_share) - per_min
    slow = per_min < profile.limits["bradycardia"].value
    return mirror if b_share and slow and per_min < mirror <= profile.pulse_per_min[1] else None


def is_too_low(frames_per_s: float, profile: Profile) -> bool:
    """For any pulse at all."""
    return 60 * frames_per_s < _LEAST_SHARE * 2 * profile.pulse_per_min[1]
