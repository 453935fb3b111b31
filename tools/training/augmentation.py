"""Ferreira's augmentation (2019, chapter 6): scale, rotation, mirroring and colour."""

import cmath
import math

import numpy as np
from PIL import Image, ImageEnhance

from training.images import Labels, Pixels

_SCALES = (0.7, 1.4)
_MOST_TURN_DEGREES = 30.0
_COLOUR_FACTORS = (0.9, 1.1)
_OTHER_SIDE = np.array([0, 1, 2, 4, 3, 6, 5], np.uint8)  # in a mirror, a right arm is a left one


def augmented(pixels: Pixels, labels: Labels, rng: np.random.Generator) -> tuple[Pixels, Labels]:
    if rng.random() < 0.5:
        pixels, labels = pixels[:, ::-1], _OTHER_SIDE[labels[:, ::-1]]
    frame = Image.fromarray(pixels)
    for enhancer in (ImageEnhance.Brightness, ImageEnhance.Contrast, ImageEnhance.Color):
        frame = enhancer(frame).enhance(rng.uniform(*_COLOUR_FACTORS))
    # Pillow asks where each new pixel comes from, so this is the inverse, about the picture's middle.
    turn = math.radians(rng.uniform(-_MOST_TURN_DEGREES, _MOST_TURN_DEGREES))
    spin = cmath.rect(1 / rng.uniform(*_SCALES), turn)
    shift = complex(*frame.size) / 2 * (1 - spin)
    affine = (spin.real, -spin.imag, shift.real, spin.imag, spin.real, shift.imag)

    def warped(image: Image.Image, resampling: Image.Resampling) -> Pixels:
        return np.asarray(image.transform(image.size, Image.Transform.AFFINE, affine, resampling))

    return warped(frame, Image.Resampling.BILINEAR), warped(Image.fromarray(labels), Image.Resampling.NEAREST)
