"""What the guest plays. The host draws it, since the virtual infant is too costly under emulation."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import av
import numpy as np
from numpy.typing import NDArray

from cotwatch_drivers.sim import Infant, Script, Span, camera_frames, grideye_frames, lepton_frames

BREATHS_PER_MIN = 45.0
STILL_S = 40.0
"""For how long `resumes.npz` shows no breath."""
WEBCAM_FRAMES_PER_S = 10
_SEED = 3
_AIRFLOW_K = 1.4  # a Grid-EYE sees only the breath's warmth
_LIVE_S = 900.0  # longer than any check, since a file's end is a dead sensor
_CAMERA_FRAMES_PER_S = 15
# One infant under a Grid-EYE, the cheapest sensor to analyse.
_LIVE_PAUSES = {"breathes": [], "stops": [Span(40, _LIVE_S - 40)], "resumes": [Span(0, STILL_S)]}
_CONFIGURATION = """bed = "bed-7"

[sensors.thermopile]
kind = "grideye"
file = "/srv/scene.npz"
"""
_WEBCAM_CONFIGURATION = f"""bed = "bed-7"

[sensors.webcam]
kind = "camera"
device = "/dev/video0"
width = 64
height = 48
fps = {WEBCAM_FRAMES_PER_S}
"""


def write(folder: Path) -> None:
    folder.mkdir()
    (folder / "cotwatch.toml").write_text(_CONFIGURATION)
    (folder / "webcam.toml").write_text(_WEBCAM_CONFIGURATION)
    for name, pauses in _LIVE_PAUSES.items():
        script = Script(duration_s=_LIVE_S, breaths_per_min=BREATHS_PER_MIN, pauses=pauses)
        _save(folder / f"{name}.npz", grideye_frames(Infant(script, _SEED), airflow_k=_AIRFLOW_K))
    write_replay(folder)


def write_replay(folder: Path) -> None:
    """A minute with an apnea in it."""
    infant = Infant(Script(duration_s=60, breaths_per_min=BREATHS_PER_MIN, pauses=[Span(25, 25)]), _SEED)
    _save(folder / "lepton.npz", lepton_frames(infant))
    with av.open(folder / "camera.mkv", "w") as video:
        stream = video.add_stream("ffv1", _CAMERA_FRAMES_PER_S)  # lossless, so both sides get the same pixels
        codec = stream.codec_context
        codec.pix_fmt = "bgr0"
        for _, picture in camera_frames(infant, frames_per_s=_CAMERA_FRAMES_PER_S):
            if not codec.is_open:
                codec.height, codec.width = picture.shape[:2]
            video.mux(stream.encode(av.VideoFrame.from_ndarray(picture, "rgb24")))
        video.mux(stream.encode())


def _save(path: Path, frames: Iterable[tuple[float, NDArray[Any]]]) -> None:
    t, pixels = zip(*frames, strict=True)
    np.savez(path, t=t, frames=pixels)
