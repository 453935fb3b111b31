"""What a technician should change about a sensor's view."""

import numpy as np

from cotwatch.core.dsp.picture import local_mean
from cotwatch.core.scene.warmth import FAINTEST_BODY_K
from cotwatch.daemon.sight import Sight
from cotwatch.schema.messages import Reason
from cotwatch.schema.snapshot import Mark

_FLAT_LEVELS = 12.0  # of 255
_GLARE_LEVEL, _GLARE_SHARE = 250, 0.2
_RIM_SHARE = 0.1  # of the picture, on each side
_MOST_AT_RIM = 0.5

_BREATHING = {
    Reason.NO_FRAMES: "no new frames: run `cotwatch doctor`",
    Reason.TOO_DARK: "too dark: add light, or an infrared lamp",
    Reason.MOTION: "something moves: wait, or `exclude` it",
    Reason.SEARCHING: "no breathing found yet: let the chest fill much of the picture",
    Reason.SIGNAL_LOST: "the breathing is lost: is the chest covered, or the mount loose?",
    Reason.PAUSED: "no breath: check the infant",
    Reason.TOO_FEW_BREATHS: "counting breaths",
    Reason.IRREGULAR: "the waveform is ragged: move closer, or `exclude` what else moves",
    Reason.AMBIGUOUS: "two rhythms cannot be told apart: move or `exclude` the one that is not the infant",
    Reason.OUT_OF_RANGE: "the rhythm is outside the profile's band: is it a pump or a tube?",
}
_PULSE = {
    Reason.NO_SKIN: "no skin in view: show the face or bare skin",
    Reason.WEAK_PULSE: "no clear pulse: move closer, or add steady light",
    Reason.BLUE_LIGHT: "no pulse under blue light",
    Reason.EXPOSURE: "the exposure is still settling",
    Reason.ARTEFACT: "the clearest rhythm is no pulse: look for a blinking lamp, a shadow or a loose mount",
    Reason.LOW_FRAME_RATE: "too few frames for a pulse: set the camera to 10 a second or more",
    Reason.SEARCHING: "looking for the pulse",
}


def advice(sight: Sight) -> list[str]:
    """The most telling first, and none if all is well."""
    if sight.problem or sight.pixels is None:
        return [sight.problem or "waiting for frames"]
    reason, levels = sight.rr["reason"], sight.levels()
    if reason in (Reason.NO_FRAMES, Reason.TOO_DARK):
        return [_BREATHING[reason]]
    # In a Grid-EYE's few pixels, a breath can show where the body does not.
    if reason and sight.kind != "grideye" and is_flat(sight):
        thermal = sight.kind != "camera"
        return [f"the picture is flat: is the {'hood in the way' if thermal else 'lens covered'}?"]
    lines = [_BREATHING.get(reason)]
    if sight.kind == "camera" and np.mean(levels >= _GLARE_LEVEL) > _GLARE_SHARE:
        lines.append("glare: turn it from the lamp, or put it against the hood")
    if _at_rim(sight):
        lines.append("the chest is at the picture's edge: turn the sensor towards it")
    if sight.lacks_flow and not reason:
        lines.append("no airflow in view: show the sheet beside the face")
    if sight.hr:
        lines.append(_PULSE.get(sight.hr["reason"]))
    return [line for line in lines if line]


def is_flat(sight: Sight) -> bool:
    levels = sight.levels()
    grey = levels.mean(axis=2) if levels.ndim == 3 else levels
    if min(grey.shape) < 3:  # a trace of one colour
        return False
    # Smoothed, or noise would pass for relief.
    low, high = np.percentile(local_mean(grey)[1:-1, 1:-1], [1, 99])
    return bool(high - low < (_FLAT_LEVELS if sight.in_levels else FAINTEST_BODY_K))


def _at_rim(sight: Sight) -> bool:
    if sight.marks is None or min(sight.marks.shape) < 3:
        return False
    chest = sight.marks == Mark.CHEST
    rows, columns = (max(1, round(_RIM_SHARE * side)) for side in chest.shape)
    return bool(chest[rows:-rows, columns:-columns].sum() < (1 - _MOST_AT_RIM) * chest.sum())
