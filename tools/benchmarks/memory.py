"""The peak memory of replaying three Lepton views, and of ten times as much; and of refusing a bomb."""

import io
import tempfile
import time
import zipfile
from pathlib import Path

from numpy.lib import format as npy

from benchmarks import scenes
from benchmarks.costs import cost
from rig import COTWATCH


def main() -> None:
    films = scenes.views(scenes.infant())
    with tempfile.TemporaryDirectory() as folder:
        for tellings in (1, 10):
            paths = [scenes.save(Path(folder, f"{name}.npz"), film, tellings) for name, film in films.items()]
            peak_mb = cost(*COTWATCH, "replay", "--json", *(f"--lepton={path}" for path in paths)).peak_mb
            print(f"Three views for {tellings * scenes.STORY_S} s: {peak_mb:.1f} MB")
        header, bomb = io.BytesIO(), Path(folder, "bomb.npz")
        npy.write_array_header_1_0(
            header, {"descr": "|u1", "fortran_order": False, "shape": (9, 20_000, 20_000)}
        )
        with zipfile.ZipFile(bomb, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("frames.npy", header.getvalue() + bytes(20_000**2))
        before_s = time.monotonic()
        peak_mb = cost(
            "sh", "-c", '"$@"; test $? = 2', "sh", *COTWATCH, "replay", "--fps=9", "--camera", bomb
        ).peak_mb
        print(f"Refusing frames of 20000×20000: {peak_mb:.0f} MB, {time.monotonic() - before_s:.1f} s")
