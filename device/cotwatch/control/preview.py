"""One sensor at one moment, for `aim` and `doctor`: its frame, its health and its snapshot."""

import base64
import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from cotwatch.core.scene.intake import without_telemetry
from cotwatch.outputs.stamper import rounded
from cotwatch.schema.inputs import Reading
from cotwatch.schema.snapshot import Marks, OtherRhythm, Snapshot

_MOST_PIXELS = 160 * 120  # more than a terminal shows


class Preview(NamedTuple):
    """The fields from `marks` on are a `Snapshot`'s, as JSON holds them."""

    name: str
    kind: str
    input: str
    t: float
    frames: int
    errors: Mapping[str, int]
    problem: str | None
    frame_s: float = 0.0
    steady: bool = True
    pixels: NDArray[Any] | None = None
    marks: Marks | None = None
    rr: Mapping[str, Any] = {}
    hr: Mapping[str, Any] | None = None
    lacks_flow: bool = False
    waves: Mapping[str, Mapping[str, Any]] = {}
    others: Sequence[Sequence[Any]] = ()
    """A daemon of an earlier release sends none."""

    def showing(self, frame: Reading, snapshot: Snapshot) -> Self:
        return self._replace(
            frame_s=frame.t,
            steady=frame.steady,
            pixels=_decimated(frame.pixels),
            marks=snapshot.marks,
            rr=asdict(snapshot.rr),
            hr=asdict(snapshot.hr) if snapshot.hr else None,
            lacks_flow=snapshot.lacks_flow,
            waves={name: vars(rounded(wave)) for name, wave in snapshot.waves.items()},
            others=rounded(snapshot.others),
        )

    def other_rhythms(self) -> list[OtherRhythm]:
        known = len(OtherRhythm._fields)
        return [OtherRhythm(tuple(each[0]), *each[1:known]) for each in self.others]

    @property
    def in_levels(self) -> bool:
        """Whether its pixels are light or false colours, and not heat."""
        return self.kind == "camera" or (self.pixels is not None and self.pixels.dtype == np.uint8)

    def levels(self) -> NDArray[np.float32]:
        """The frame in kelvin from any zero, or in levels. A non-finite pixel gets the median."""
        assert self.pixels is not None
        levels = self.pixels.astype(np.float32) / (100 if self.pixels.dtype == np.uint16 else 1)
        good = np.isfinite(levels)
        return np.where(good, levels, np.median(levels[good]) if good.any() else 0).astype(np.float32)


def _decimated(pixels: NDArray[Any]) -> NDArray[Any]:
    """Skips pixels instead of averaging them, so that `doctor` measures their true noise."""
    pixels = without_telemetry(pixels)
    stride = math.ceil(math.sqrt(pixels.shape[0] * pixels.shape[1] / _MOST_PIXELS))
    return pixels[::stride, ::stride]


def dump_previews(previews: Sequence[Preview]) -> bytes:
    def array(pixels: NDArray[Any]) -> dict[str, Any]:
        data = base64.b64encode(pixels.tobytes()).decode()
        return {"array": data, "type": pixels.dtype.str, "shape": pixels.shape}

    return json.dumps(previews, default=array).encode()


def load_previews(data: bytes) -> list[Preview]:
    def array(fields: dict[str, Any]) -> Any:
        if "array" not in fields:
            return fields
        return np.frombuffer(base64.b64decode(fields["array"]), fields["type"]).reshape(fields["shape"])

    # An upgrade leaves the old daemon running until its restart, so the two may differ in their last fields.
    return [Preview(*fields[: len(Preview._fields)]) for fields in json.loads(data, object_hook=array)]
