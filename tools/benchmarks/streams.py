"""What a network camera's stream costs, by its size: `cotwatch live` on a real RTSP server."""

import tempfile
from contextlib import closing
from pathlib import Path

from benchmarks.costs import cost
from cotwatch_drivers.sim import Infant, Script, camera_frames
from rig import COTWATCH
from rtsp_rig import MEDIAMTX, USERNAME, MediaMtx, Publisher, encode

# Width, height, frames a second and kbit/s: a usual second stream, and usual main ones.
_STREAMS = ((640, 360, 15, 600), (1280, 720, 15, 2000), (1280, 720, 25, 2000), (1920, 1080, 25, 4000))
_FILM_S = 4  # three breaths, played round and round
_SHORT_S, _LONG_S = 2, 22  # their difference leaves the start-up out
_ROUNDS = 3


def main() -> None:
    if MEDIAMTX is None:
        print("MediaMTX is not on the PATH, so no stream was timed.")
        return
    print("| H.264 over RTSP | share of a core | peak memory |\n|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        server = MediaMtx(Path(folder))
        try:
            for stream in _STREAMS:
                _time(server, Path(folder, "film.mp4"), *stream)
        finally:
            server.kill()


def _time(server: MediaMtx, path: Path, width: int, height: int, frames_per_s: int, kbit_per_s: int) -> None:
    film = camera_frames(
        Infant(Script(duration_s=_FILM_S), 1), shape=(height, width), frames_per_s=frames_per_s
    )
    encode(path, (pixels for _, pixels in film), frames_per_s, kbit_per_s)
    login = "--username", USERNAME, "--password-file", server.password_file
    live = (*COTWATCH, "live", "--json", "--camera", server.url, *login, "--seconds")
    with closing(Publisher(path, server.url)):
        short, long = (min(cost(*live, seconds) for _ in range(_ROUNDS)) for seconds in (_SHORT_S, _LONG_S))
    share = (long.cpu_s - short.cpu_s) / (_LONG_S - _SHORT_S)
    name = f"{width}×{height}, {frames_per_s} frames/s, {8e-6 * path.stat().st_size / _FILM_S:.1f} Mbit/s"
    print(f"| {name} | {share:.0%} | {long.peak_mb:.0f} MB |", flush=True)
