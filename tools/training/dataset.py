"""The folder of examples: INFANT/frames/NAME.png, each with its INFANT/labels/NAME.png."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from cotwatch.errors import FileError, InputError
from training.images import Labels, Pixels, read_frame, read_labels

FRAMES, LABELS = "frames", "labels"

_SUFFIXES = (".png", ".jpg", ".jpeg")
_FOLDS = 5  # as in the thesis; one of them is held out


class Example(NamedTuple):
    frame: Path
    labels: Path

    def read(self) -> tuple[Pixels, Labels]:
        pixels, labels = read_frame(self.frame), read_labels(self.labels)
        if pixels.shape[:2] != labels.shape:
            sizes = [f"{each.shape[1]}×{each.shape[0]}" for each in (labels, pixels)]
            raise FileError(self.labels, f"is {sizes[0]}, but its frame is {sizes[1]}")
        return pixels, labels


Infants = Mapping[str, Sequence[Example]]


def find_infants(folder: Path) -> Infants:
    """Every file is read once, so that a bad one shows now and not hours into training."""
    infants = {each.name: _examples(each) for each in _entries(folder) if each.is_dir()}
    if not infants:
        raise FileError(folder, f"holds no infants; each needs a folder with {FRAMES}/ and {LABELS}/ in it")
    if not any([example.read()[1].any() for example in examples_of(infants)]):  # noqa: C419 (reads them all)
        raise FileError(folder, "every label image is all background")
    return infants


def examples_of(infants: Infants) -> list[Example]:
    return [example for examples in infants.values() for example in examples]


def split(infants: Infants, held_out: Sequence[str], seed: int) -> tuple[Infants, Infants]:
    """Those to train on, and those to validate on: frames of one infant are too alike to be on both sides."""
    names = list(infants)
    if len(names) < 2:
        raise InputError(f"there is only one infant, {names[0]}; validation needs another, unseen one")
    if unknown := [name for name in held_out if name not in infants]:
        raise InputError(f"--validate names {unknown[0]}, but the infants are {', '.join(names)}")
    held_out = held_out or np.random.default_rng(seed).permutation(names)[::_FOLDS].tolist()
    if set(held_out) == set(names):
        raise InputError("--validate names every infant, which leaves none to train on")
    return (
        {name: infants[name] for name in names if name not in held_out},
        {name: infants[name] for name in names if name in held_out},
    )


def _examples(infant: Path) -> list[Example]:
    if infant.name in (FRAMES, LABELS):
        raise FileError(infant.parent, "is one infant's folder; give the folder that holds all the infants")
    frames, labels = _images(infant / FRAMES), _images(infant / LABELS)
    if not frames:
        raise FileError(infant, f"has no PNG or JPEG files in {FRAMES}/")
    if unlabelled := sorted(frames.keys() - labels.keys()):
        raise FileError(
            frames[unlabelled[0]],
            f"has no {LABELS}/{unlabelled[0]}.png (unlabelled: {len(unlabelled)} of this infant's "
            f"{len(frames)} frames); label it, or take it out",
        )
    if strays := sorted(labels.keys() - frames.keys()):
        raise FileError(labels[strays[0]], f"has no frame of its name in {FRAMES}/")
    if lossy := [path for path in labels.values() if path.suffix.lower() != ".png"]:
        raise FileError(lossy[0], "labels must be PNG, since JPEG changes their colours")
    return [Example(frame, labels[name]) for name, frame in frames.items()]


def _images(folder: Path) -> dict[str, Path]:
    found: dict[str, Path] = {}
    for path in _entries(folder) if folder.is_dir() else []:
        if path.suffix.lower() in _SUFFIXES and found.setdefault(path.stem, path) != path:
            raise FileError(path, f"has the same name as {found[path.stem].name}; keep one")
    return found


def _entries(folder: Path) -> list[Path]:
    """Without what a Mac leaves in a folder or an archive."""
    try:
        return sorted(path for path in folder.iterdir() if not path.name.startswith((".", "__MACOSX")))
    except OSError as error:
        raise FileError(folder, error) from error
