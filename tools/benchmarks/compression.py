"""How far a network camera's stream can be compressed before the breathing and the pulse are lost."""

import tempfile
from pathlib import Path

import numpy as np

import cotwatch
from cotwatch_drivers.sim import Infant, Room, Script, camera_frames
from rtsp_rig import encode

_SHAPE, _FRAMES_PER_S = (360, 640), 15  # a usual second stream
_KBIT_PER_S = (16, 32, 64, 128, 256, 512, 1024)
_SEEDS = range(4)
_SECONDS, _SCORED_FROM_S = 35, 15
_TRUTH_PER_MIN = {"rr": 45.0, "hr": 150.0}
_TOLERANCE_PER_MIN = 8.0


def main() -> None:
    right: dict[int, list[list[float]]] = {rate: [] for rate in _KBIT_PER_S}
    with tempfile.TemporaryDirectory() as folder:
        for seed in _SEEDS:
            script = Script(
                duration_s=_SECONDS,
                breaths_per_min=_TRUTH_PER_MIN["rr"],
                beats_per_min=[(0, _TRUTH_PER_MIN["hr"])],
            )
            film = camera_frames(
                Infant(script, seed), shape=_SHAPE, frames_per_s=_FRAMES_PER_S, room=Room(clock=True)
            )
            pictures = [pixels for _, pixels in film]
            for rate, shares in right.items():
                path = encode(Path(folder, "film.mp4"), pictures, _FRAMES_PER_S, rate)
                columns = cotwatch.replay(camera=path).columns()
                errors = (columns[name][_SCORED_FROM_S:] - truth for name, truth in _TRUTH_PER_MIN.items())
                shares.append([float(np.mean(np.abs(each) <= _TOLERANCE_PER_MIN)) for each in errors])
    print("| kbit/s | bits a pixel | breathing, each infant | pulse, each infant |\n|---|---|---|---|")
    for rate, shares in right.items():
        breathing, pulse = (", ".join(f"{share:.0%}" for share in each) for each in zip(*shares, strict=True))
        print(f"| {rate} | {1000 * rate / _FRAMES_PER_S / np.prod(_SHAPE):.3f} | {breathing} | {pulse} |")
