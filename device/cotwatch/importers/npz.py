"""Streams `t` and `frames` out of a NumPy .npz, which `numpy.load` would read whole."""

import io
import math
import shutil
import tempfile
import tokenize
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from cotwatch.core.scene.intake import LEPTON_ROWS
from cotwatch.errors import FileError
from cotwatch.importers.frames import FileFrame
from cotwatch.importers.limits import LARGEST_FRAME_PIXELS
from cotwatch.schema.settings import SensorKind

_LONGEST_HEADER_BYTES = 10_000  # NumPy's own limit, which it checks only after reading the header
_EXPECTED = {
    SensorKind.LEPTON: "60×80 or 120×160",
    SensorKind.GRIDEYE: "8×8",
    SensorKind.CAMERA: "height×width×3 or height×width",
    SensorKind.WAVEFORM: "one value",
}
# zipfile raises RuntimeError for an encrypted member, and NumPy lets its header parser's errors through.
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    ValueError,
    RuntimeError,
    SyntaxError,
    tokenize.TokenError,
)


def read_npz(path: Path, kind: SensorKind, frames_per_s: float | None) -> Iterator[FileFrame]:
    try:
        with zipfile.ZipFile(path) as archive, ExitStack() as members:
            names = {name.removesuffix(".npy"): name for name in archive.namelist()}
            if "frames" not in names:
                raise FileError(path, f"has no array `frames` (it holds: {', '.join(names) or 'nothing'})")
            frames = _Array(path, "frames", members.enter_context(archive.open(names["frames"])))
            if mismatch := frame_mismatch(kind, frames.shape[1:], frames.dtype):
                raise FileError(path, f"in `frames`, of shape {frames.shape}, each frame {mismatch}")
            count = frames.shape[0]
            if "t" in names:
                times = _Array(path, "t", members.enter_context(archive.open(names["t"])))
                if times.shape not in ((count,), (count, 1)):
                    raise FileError(path, f"`t` has shape {times.shape}, but there are {count} frames")
                times_s = (float(t.item()) for t in times.rows())
            elif frames_per_s:
                times_s = (index / frames_per_s for index in range(count))
            else:
                raise FileError(path, "has no array `t` of times; give --fps")
            for number, (t, pixels) in enumerate(zip(times_s, frames.rows(), strict=True), start=1):
                yield FileFrame(t, pixels, number / count)
    except _DAMAGE as error:
        raise FileError(path, f"is truncated, damaged or not an .npz ({error})") from error
    except OSError as error:
        raise FileError(path, error) from error


class _Array:
    def __init__(self, path: Path, name: str, stream: IO[bytes]) -> None:
        head = io.BytesIO(stream.read(_LONGEST_HEADER_BYTES))
        read_header = (
            npy.read_array_header_1_0 if npy.read_magic(head) == (1, 0) else npy.read_array_header_2_0
        )
        self.shape, self._column_major, self.dtype = read_header(head)
        stream.seek(head.tell())
        if self.dtype.kind not in "fiu":  # which also keeps pickles out
            raise FileError(path, f"`{name}` holds {self.dtype}, not plain numbers")
        self.row_bytes = math.prod(self.shape[1:]) * self.dtype.itemsize
        self._path = path
        self._name = name
        self._stream = stream

    def rows(self) -> Iterator[NDArray[Any]]:
        if self._column_major:
            yield from self._rows_via_temporary_file()
            return
        for _ in range(self.shape[0]):
            yield np.frombuffer(self._row(), self.dtype).reshape(self.shape[1:])

    def _row(self) -> bytes:
        if len(data := self._stream.read(self.row_bytes)) < self.row_bytes:
            raise EOFError(f"`{self._name}` ends before its {self.shape[0]} rows do")
        return data

    def _rows_via_temporary_file(self) -> Iterator[NDArray[Any]]:
        """An array saved transposed, as MATLAB's are, scatters each frame over the whole file."""
        with tempfile.TemporaryFile() as unpacked:
            if self.shape[0] * self.row_bytes > shutil.disk_usage(tempfile.gettempdir()).free / 2:
                raise FileError(
                    self._path, f"`{self._name}` is transposed, and too large to turn; save it in C order"
                )
            for _ in range(self.shape[0]):
                unpacked.write(self._row())
            unpacked.flush()
            for row in np.memmap(unpacked, self.dtype, "r", shape=self.shape, order="F"):
                yield np.array(row, order="C")


def frame_mismatch(kind: SensorKind, shape: tuple[int, ...], dtype: np.dtype[Any]) -> str | None:
    """Why a frame cannot be from that kind of sensor, if so."""
    fits = {
        SensorKind.LEPTON: shape in LEPTON_ROWS,
        SensorKind.GRIDEYE: shape == (8, 8),
        SensorKind.CAMERA: len(shape) >= 2 and shape[2:] in ((), (1,), (3,)) and min(shape) > 0,
        SensorKind.WAVEFORM: shape == (1,),
    }
    if not fits[kind]:
        return f"has shape {shape}, but a {kind} sensor gives {_EXPECTED[kind]}"
    if dtype.kind not in "fiu" or (kind is SensorKind.CAMERA and dtype != np.uint8):
        wanted = "uint8" if kind is SensorKind.CAMERA else "numbers"
        return f"holds {dtype}, but a {kind} sensor gives {wanted}"
    if math.prod(shape[:2]) > LARGEST_FRAME_PIXELS:
        return f"of shape {shape} is larger than 8K; scale it down"
    return None
