"""Scores an ONNX file as the box runs it."""

import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cotwatch.printable import printable
from cotwatch.segmentation.instances import one_instance_each
from cotwatch.segmentation.model import CLASSES, PartsModel
from training.dataset import Infants
from training.images import PARTS, Labels, resized_labels

Confusion = NDArray[np.int64]
"""Pixel counts, as true class × given class."""


class Scores(NamedTuple):
    by_infant: dict[str, Confusion]
    one_instance: Confusion
    """Of all infants, once each part's stray instances are gone."""
    cpu_s: float
    """For a frame: the median."""


def score(model_path: Path, infants: Infants) -> Scores:
    model, costs_s = PartsModel(model_path), []
    by_infant = {name: np.zeros((CLASSES, CLASSES), np.int64) for name in infants}
    one_instance = np.zeros((CLASSES, CLASSES), np.int64)
    for name, examples in infants.items():
        for example in examples:
            pixels, truth = example.read()
            started_s = time.thread_time()
            given = model.labels(pixels)
            kept = one_instance_each(given)
            costs_s.append(time.thread_time() - started_s)
            by_infant[name] += confusion(truth, given)
            one_instance += confusion(truth, kept)
    return Scores(by_infant, one_instance, float(np.median(costs_s)))


def confusion(truth: Labels, given: Labels) -> Confusion:
    pairs = truth * CLASSES + resized_labels(given, *truth.shape)
    return np.bincount(pairs.ravel(), minlength=CLASSES**2).reshape(CLASSES, CLASSES)


def ious(counts: Confusion) -> dict[str, float | None]:
    """For each part, their mean, and the body as one. None for what is neither labelled nor found."""
    unions = counts.sum(axis=0) + counts.sum(axis=1) - counts.diagonal()
    _, *parts = map(_share, counts.diagonal(), unions)
    known = [iou for iou in parts if iou is not None]
    return dict(zip(list(PARTS)[1:], parts, strict=True)) | {
        "mean": _share(sum(known), len(known)),
        "body": _share(counts[1:, 1:].sum(), counts.sum() - counts[0, 0]),
    }


def report(scores: Scores) -> Iterator[str]:
    totals = [("all", np.sum(list(scores.by_infant.values()), axis=0))]
    rows = [*scores.by_infant.items(), *totals, ("all, one instance of each part", scores.one_instance)]
    columns = list(ious(scores.one_instance))
    yield f"| IoU in % | {' | '.join(columns)} |"
    yield "|---" * (len(columns) + 1) + "|"
    for name, counts in rows:
        cells = ("-" if iou is None else f"{100 * iou:.0f}" for iou in ious(counts).values())
        yield f"| {printable(name)} | {' | '.join(cells)} |"
    yield f"\nA frame takes {1000 * scores.cpu_s:.0f} ms of one core."


def _share(part: float, whole: float) -> float | None:
    return float(part / whole) if whole else None
