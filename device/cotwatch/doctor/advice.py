"""What a technician should change about a sensor's view."""

import numpy as np

from cotwatch.control.preview import Preview
from cotwatch.core.dsp.picture import local_mean
from cotwatch.core.scene.warmth import FAINTEST_BODY_K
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
    Reason.LOW_FRAME_RATE: "too few frames for the breathing: set the camera to 10 a second or more",
}
_PULSE = {
    Reason.NO_SKIN: "no skin in view: show the face or bare skin",
    Reason.WEAK_PULSE: "no clear pulse: move closer, or add steady light",
    Reason.BLUE_LIGHT: "no pulse under blue light",
    Reason.EXPOSURE: "the exposure is still settling",
    Reason.ARTEFACT: "the clearest rhythm is no pulse: look for a blinking lamp, a shadow or a loose mount",
    Reason.LOW_FRAME_RATE: "too few frames for a pulse: set the camera to 10 a second or more",
    Reason.SEARCHING: "looking for the pulse",
    Reason.NO_FRAMES: "the frames come too late for a pulse: check the link, and the box's load",
    Reason.TOO_DARK: "too dark for a pulse: add light",
    Reason.MOTION: "no pulse while the infant moves",
}


def advice(preview: Preview) -> list[str]:
    """The most important line first, and none if all is well."""
    if preview.problem or preview.pixels is None:
        return [preview.problem or "waiting for frames"]
    reason, levels = preview.rr["reason"], preview.levels()
    if reason in (Reason.NO_FRAMES, Reason.TOO_DARK):
        return [_BREATHING[reason]]
    # In a Grid-EYE's few pixels, a breath can show where the body does not.
    if reason and preview.kind != "grideye" and is_flat(preview):
        thermal = preview.kind != "camera"
        return [f"the picture is flat: is the {'hood in the way' if thermal else 'lens covered'}?"]
    lines = [_BREATHING.get(reason)]
    if preview.kind == "camera" and np.mean(levels >= _GLARE_LEVEL) > _GLARE_SHARE:
        lines.append("glare: turn it from the lamp, or put it against the hood")
    if _at_rim(preview):
        lines.append("the chest is at the picture's edge: turn the sensor towards it")
    if preview.lacks_flow and not reason:
        lines.append("no airflow in view: show the sheet beside the face")
    if preview.hr and preview.hr["reason"] == Reason.EXPOSURE and preview.errors.get("exposure_unlocked"):
        lines.append("the exposure cannot be locked, and moves: keep the light steady")
    elif preview.hr:
        lines.append(_PULSE.get(preview.hr["reason"]))
    return [line for line in lines if line]


def is_flat(preview: Preview) -> bool:
    levels = preview.levels()
    grey = levels.mean(axis=2) if levels.ndim == 3 else levels
    if min(grey.shape) < 3:  # a trace of one colour
        return False
    # Smoothed, or noise would pass for contrast.
    low, high = np.percentile(local_mean(grey)[1:-1, 1:-1], [1, 99])
    return bool(high - low < (_FLAT_LEVELS if preview.in_levels else FAINTEST_BODY_K))


def _at_rim(preview: Preview) -> bool:
    if preview.marks is None or min(preview.marks.shape) < 3:
        return False
    chest = preview.marks == Mark.CHEST
    rows, columns = (max(1, round(_RIM_SHARE * side)) for side in chest.shape)
    return bool(chest[rows:-rows, columns:-columns].sum() < (1 - _MOST_AT_RIM) * chest.sum())
