import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from cotwatch.importers.video import read_video
from magnification.eulerian import Magnifier, Recipe
from support import save_video

TIMES_S = np.arange(150) / 15


def flushing(per_min, levels):
    return [
        np.full((33, 47, 3), round(128 + levels * np.sin(2 * np.pi * per_min / 60 * t)), np.uint8)
        for t in TIMES_S
    ]


def test_it_amplifies_the_band_and_hardly_a_slow_drift():
    def swing(per_min):
        magnifier = Magnifier(Recipe(50, 240, 5, level=3))
        return (
            np.ptp(
                [magnifier.magnify(*frame) for frame in zip(TIMES_S, flushing(per_min, 10), strict=True)][30:]
            )
            / 20
        )

    assert swing(120) > 4
    assert swing(6) < 1.6


def test_a_video_keeps_its_times_and_shows_its_pulse(tmp_path):
    source = save_video(tmp_path / "a.mp4", [pixels[:32, :46] for pixels in flushing(120, 2)])
    command = [sys.executable, "-m", "magnification", source, "-o", tmp_path / "b.mp4", "--gain=20"]
    subprocess.run(command, cwd=Path(__file__).parents[2] / "tools", check=True)
    times_s, pictures, *_ = zip(*read_video(tmp_path / "b.mp4", None), strict=True)
    assert times_s == pytest.approx(TIMES_S, abs=0.002)
    assert np.ptp(pictures) > 40
