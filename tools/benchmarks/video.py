"""Times breathing and pulse on 640×480 video beside just decoding it to RGB with PyAV, in one run."""

import itertools
import sys
import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import av
from numpy.typing import NDArray

from benchmarks.costs import cost, least
from cotwatch_drivers.sim import Infant, Script, camera_frames
from evaluation.real import DATA
from rig import COTWATCH

_SECONDS, _FRAMES_PER_S = 40, 30
_BITS_PER_S = 2_000_000  # a webcam's
_DECODE = """
import av, numpy, sys
for frame in av.open(sys.argv[1]).decode(video=0):
    frame.to_ndarray(format="rgb24")
"""


def main() -> None:
    print(
        "| video | decoding, for each second | `replay --json` | ratio | peak memory |\n|---|---|---|---|---|"
    )
    with tempfile.TemporaryDirectory() as folder:
        film = camera_frames(
            Infant(Script(duration_s=_SECONDS), 1), shape=(480, 640), frames_per_s=_FRAMES_PER_S
        )
        pictures = (pixels for _, pixels in film)
        start = _encode(Path(folder, "start.mp4"), itertools.islice(pictures, 2))
        _compare("simulated", _encode(Path(folder, "whole.mp4"), pictures), start, "neonate")
        for path in sorted(DATA.glob("adult-faces/*.mp4"))[:3]:
            _compare(f"`{path.name}`", path, start, "adult")


def _compare(name: str, path: Path, start: Path, profile: str) -> None:
    decode, replay = (
        (sys.executable, "-c", _DECODE),
        (*COTWATCH, "replay", "--json", "--profile", profile, "--camera"),
    )
    best = least(
        {
            "decoding": lambda: cost(*decode, path).cpu_s,
            "its start": lambda: cost(*decode, start).cpu_s,
            "replay": lambda: cost(*replay, path).cpu_s,
            "our start": lambda: cost(*replay, start).cpu_s,
        }
    )
    with av.open(path) as video:
        seconds = (video.duration or 0) / av.time_base
    theirs, ours = (
        (best["decoding"] - best["its start"]) / seconds,
        (best["replay"] - best["our start"]) / seconds,
    )
    name += f", {8e-6 * path.stat().st_size / seconds:.1f} Mbit/s"
    peak_mb = cost(*replay, path).peak_mb
    print(
        f"| {name} | {1e3 * theirs:.1f} ms | {1e3 * ours:.1f} ms | {ours / theirs:.2f} | {peak_mb:.0f} MB |",
        flush=True,
    )


def _encode(path: Path, pictures: Iterable[NDArray[Any]]) -> Path:
    with av.open(path, "w") as video:
        stream = video.add_stream("h264", _FRAMES_PER_S, options={"preset": "veryfast"})
        codec = stream.codec_context
        codec.width, codec.height, codec.bit_rate = 640, 480, _BITS_PER_S
        for picture in pictures:
            video.mux(stream.encode(av.VideoFrame.from_ndarray(picture, "rgb24")))
        video.mux(stream.encode())
    return path
