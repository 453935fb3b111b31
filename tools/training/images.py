"""Reads and writes frames and label images."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageOps

from cotwatch.errors import FileError
from cotwatch.files import replacing

Pixels = NDArray[np.uint8]
"""Height × width × RGB."""
Labels = NDArray[np.uint8]
"""Height × width: each pixel's place in `PARTS`."""

# The first colours of PASCAL VOC's palette, in which labelling programs commonly export.
PARTS = {
    "background": (0, 0, 0),
    "head": (128, 0, 0),
    "torso": (0, 128, 0),
    "right arm": (128, 128, 0),
    "left arm": (0, 0, 128),
    "right leg": (128, 0, 128),
    "left leg": (0, 128, 128),
}
_UNKNOWN = 255
_DEEP_MODES = ("I", "F")  # Pillow would clip their 16 or 32 bits to 8, not scale them


def read_frame(path: Path) -> Pixels:
    image = _load(path)
    if image.mode.startswith(_DEEP_MODES):
        raise FileError(path, "has more than 8 bits to a pixel; save it with 8, as the box's camera gives")
    return np.asarray(image.convert("RGB"))


def read_labels(path: Path) -> Labels:
    """A part is given by its colour, or by its number as a grey level. Transparent is background."""
    rgba = np.asarray(_load(path).convert("RGBA"))
    colours = _packed(rgba) * (rgba[..., 3] > 0)
    labels = np.full(colours.shape, _UNKNOWN, np.uint8)
    for number, colour in enumerate(PARTS.values()):
        labels[np.isin(colours, _packed(np.array([colour, [number] * 3], np.uint8)))] = number
    if len(unknown := np.argwhere(labels == _UNKNOWN)):
        y, x = unknown[0]
        raise FileError(
            path,
            f"the colour #{colours[y, x]:06x} at x={x}, y={y} is no part's ({len(unknown)} such pixels); "
            "paint without smoothing, in the colours of docs/training.md",
        )
    return labels


def write_frame(path: Path, pixels: Pixels) -> None:
    _save(path, Image.fromarray(pixels))


def write_labels(path: Path, labels: Labels) -> None:
    image = Image.fromarray(labels)
    image.putpalette([level for colour in PARTS.values() for level in colour])
    _save(path, image)


def resized_labels(labels: Labels, height: int, width: int) -> Labels:
    return np.asarray(Image.fromarray(labels).resize((width, height), Image.Resampling.NEAREST))


def _packed(colours: NDArray[np.uint8]) -> NDArray[np.int32]:
    return np.asarray(colours[..., :3] @ np.array([1 << 16, 1 << 8, 1], np.int32))


def _load(path: Path) -> Image.Image:
    try:
        with Image.open(path, formats=["PNG", "JPEG"]) as image:
            image.load()
            return ImageOps.exif_transpose(image) or image  # upright, as whoever labelled it saw it
    except (OSError, ValueError, SyntaxError, Image.DecompressionBombError) as error:
        if isinstance(error, OSError) and error.errno:
            raise FileError(path, error) from error
        raise FileError(path, "is damaged, too large, or neither PNG nor JPEG") from error


def _save(path: Path, image: Image.Image) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise FileError(path.parent, error) from error
    with replacing(path) as file:
        image.save(file, "PNG")
