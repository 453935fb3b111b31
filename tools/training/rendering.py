"""Labelled frames of the virtual infant, to try the tool with. They teach a network nothing of real ones."""

from pathlib import Path

import numpy as np

from cotwatch.errors import FileError
from cotwatch_drivers.sim import Infant, Lamp, Room, Script, Span, Sway, camera_frames, camera_labels
from cotwatch_drivers.sim.sensors import Tone
from training.dataset import FRAMES, LABELS
from training.images import write_frame, write_labels

_TONES: tuple[Tone, ...] = ("light", "medium", "dark")
# A carer's hands are in view for a third of it, so that the network meets skin that is not the infant's.
_STORY = Script(
    duration_s=60,
    arm_waves=[Span(0, 60)],
    squirms=[Span(5, 10), Span(30, 10)],
    hands=[Span(18, 20)],
    blankets=[Span(52, 4)],
)
_SHADOW_SHARE = 0.3


def render(folder: Path, seeds: range, frames_each: int, shape: tuple[int, int]) -> None:
    """A seed is one body and skin tone. Each of its frames has another viewpoint, bed and lamp."""
    folders = {seed: folder / f"rendered-{seed}" for seed in seeds}
    if taken := [each for each in folders.values() if each.exists()]:
        raise FileError(taken[0], "exists; give another folder or --seed")
    for seed, own in folders.items():
        infant, rng = Infant(_STORY, seed), np.random.default_rng(seed)
        for view in range(frames_each):
            red, green, blue = rng.uniform(0.85, 1.1, 3) * rng.uniform(0.6, 1.0)
            frames = camera_frames(
                infant,
                view=view,
                shape=shape,
                skin=_TONES[seed % len(_TONES)],
                lamp=Lamp(colour=(red, green, blue)),
                start_s=rng.uniform(0, _STORY.duration_s),
                room=Room(shadow=Sway(10, 5) if rng.random() < _SHADOW_SHARE else None),
            )
            t, pixels = next(frames)
            write_frame(own / FRAMES / f"{view:04}.png", pixels)
            write_labels(own / LABELS / f"{view:04}.png", camera_labels(infant, t, view=view, shape=shape))
