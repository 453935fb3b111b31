"""Runs an ONNX model that keeps the contract of Ferreira's network (2019), as docs/pulse.md states it."""

import importlib
import os
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cotwatch.errors import FileError

CLASSES = 7  # background, head, torso, right and left arm, right and left leg

DEFAULT_SHAPE = (288, 480)  # a quarter of the full size's cost, for 4 points of IoU in the thesis
LONGEST_SIDE_PX = 2048
_IMAGENET = {"mean": "0.485,0.456,0.406", "sd": "0.229,0.224,0.225"}
_KEPT_ROWS = 576 / 600  # Ferreira scaled to 600 rows, and cropped 12 at each end


class PartsModel:
    def __init__(self, path: Path) -> None:
        """It is tried once, so that a wrong model is refused before the monitor starts."""
        os.environ["ORT_DISABLE_TELEMETRY"] = "1"  # after the import is too late
        try:
            runtime = importlib.import_module("onnxruntime")
        except ImportError as error:
            raise FileError(path, "a model needs onnxruntime; install the `model` extra") from error
        if not path.is_file():
            raise FileError(path, "the model is not there; correct `model`, or take it out")
        options = runtime.SessionOptions()
        options.intra_op_num_threads = options.inter_op_num_threads = 1  # the other cores are the readers'
        options.log_severity_level = 4
        try:
            self._session = runtime.InferenceSession(str(path), options, ["CPUExecutionProvider"])
            self._read_contract()
            self.labels(np.zeros((2, 2), np.uint8))
        except Exception as error:  # onnxruntime's errors have no common class
            cause = str(error).splitlines()[0].rpartition(" : ")[2]
            raise FileError(path, f"is no usable body-part model ({cause}); see docs/pulse.md") from error

    def labels(self, pixels: NDArray[Any]) -> NDArray[np.uint8]:
        """The class at each place of a grey or RGB frame, at the model's own size."""
        height, width = self._shape
        margin = cut_rows(height)
        image = (network_view(pixels, height, width) / 255 - self._mean) / self._sd
        scores = self._session.run(None, {self._input: image[None]})[0]
        if scores.shape != (1, CLASSES, height, width):
            raise ValueError(f"its output is {list(scores.shape)}, not {[1, CLASSES, height, width]}")
        return np.pad(scores[0].argmax(axis=0).astype(np.uint8), ((margin, margin), (0, 0)))

    def _read_contract(self) -> None:
        image, *more = self._session.get_inputs()
        sides = zip(image.shape[2:], DEFAULT_SHAPE, strict=False)
        self._shape = tuple(side if isinstance(side, int) else default for side, default in sides)
        if more or len(image.shape) != 4 or max(self._shape) > LONGEST_SIDE_PX:
            raise ValueError(f"its input is {image.shape}, not one of [N, 3, height, width]")
        self._input = image.name
        statistics = _IMAGENET | self._session.get_modelmeta().custom_metadata_map
        self._mean, self._sd = (
            np.array(statistics[name].split(","), np.float32).reshape(3, 1, 1) for name in _IMAGENET
        )


def cut_rows(height: int) -> int:
    """How many rows a network of that height misses at the picture's top, and again at its bottom."""
    return round(height * (1 / _KEPT_ROWS - 1) / 2)


def network_view(pixels: NDArray[Any], height: int, width: int) -> NDArray[np.float32]:
    """A frame as channels × height × width. Training shares it, so that the two cannot drift apart."""
    margin = cut_rows(height)
    rows = _resampling(height + 2 * margin, pixels.shape[0])[margin : margin + height]
    channels = np.atleast_3d(pixels).transpose(2, 0, 1).astype(np.float32)
    return np.asarray(rows @ channels @ _resampling(width, pixels.shape[1]).T)


def _resampling(new: int, old: int) -> NDArray[np.float32]:
    """The matrix that scales by area: how much of each old pixel lies in each new one."""
    borders = np.arange(new + 1)[:, None] * old / new
    return np.asarray(np.diff(np.clip(borders - np.arange(old), 0, 1), axis=0) * new / old, np.float32)
