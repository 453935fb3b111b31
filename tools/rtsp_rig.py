"""A network camera on loopback, for the tests and the benchmarks: MediaMTX, and a film that is sent to it."""

import itertools
import json
import shutil
import subprocess
import threading
import time
from collections.abc import Container, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

import av
from numpy.typing import NDArray

from rig import free_port, listens, until

MEDIAMTX = shutil.which("mediamtx")
USERNAME = "nurse"
PASSWORD = "s3cr@t#of+the&cot"  # with characters that mean something in an address
_HOST = "127.0.0.1"
_OTHER_LISTENERS = ("rtmp", "hls", "webrtc", "srt", "api", "metrics", "pprof", "playback")


class MediaMtx:
    """It can be killed and started again on the same port. Readers must log in."""

    def __init__(self, folder: Path) -> None:
        self.port = free_port()
        self.url = f"rtsp://{_HOST}:{self.port}/cot"
        self.password_file = folder / "camera-password"
        self.password_file.write_text(f"{PASSWORD}\n")
        self._config = folder / "mediamtx.yml"
        settings = {
            **dict.fromkeys(_OTHER_LISTENERS, False),
            "rtspAddress": f"{_HOST}:{self.port}",
            "rtspTransports": ["tcp"],
            "authInternalUsers": [
                {"user": "any", "permissions": [{"action": "publish"}]},
                {"user": USERNAME, "pass": PASSWORD, "permissions": [{"action": "read"}]},
            ],
            "paths": {"cot": {}},
        }
        self._config.write_text(json.dumps(settings))  # which is YAML too
        self.start()

    def start(self) -> None:
        self.process = subprocess.Popen([str(MEDIAMTX), self._config], stdout=subprocess.DEVNULL)
        until(lambda: listens(self.port))

    def kill(self) -> None:
        self.process.kill()
        self.process.wait()


def encode(
    path: Path, pictures: Iterable[NDArray[Any]], frames_per_s: int, kbit_per_s: int, b_frames: int = 0
) -> Path:
    """As a camera would: H.264 at a capped bit rate, with a key frame every 2 s."""
    rate_cap = f"vbv-maxrate={kbit_per_s}:vbv-bufsize={kbit_per_s}"
    parameters = f"keyint={2 * frames_per_s}:scenecut=0:bframes={b_frames}:b-adapt=0:{rate_cap}"
    with av.open(path, "w") as video:
        stream = video.add_stream("h264", frames_per_s, {"preset": "veryfast", "x264-params": parameters})
        codec = stream.codec_context
        codec.bit_rate, codec.thread_count = 1000 * kbit_per_s, 1
        for number, picture in enumerate(pictures):
            if not number:
                codec.height, codec.width = picture.shape[:2]
            video.mux(stream.encode(av.VideoFrame.from_ndarray(picture, "rgb24")))
        video.mux(stream.encode())
    return path


def with_damaged_frames(film: Path, numbers: Container[int]) -> Path:
    """A copy in which those frames have lost their ends, as when a camera's buffer overflows."""
    path = film.with_stem("damaged")
    with av.open(film) as whole, av.open(path, "w") as damaged:
        stream = damaged.add_stream_from_template(whole.streams.video[0])
        for number, original in enumerate(packet for packet in whole.demux() if packet.size):
            data = bytes(original)
            if number in numbers:
                slice_start = data[4 : len(data) // 2]  # MP4 puts a slice's length before it
                data = len(slice_start).to_bytes(4) + slice_start
            packet = av.Packet(data)
            packet.pts, packet.dts, packet.duration = original.pts, original.dts, original.duration
            packet.stream, packet.time_base = stream, original.time_base
            packet.is_keyframe = original.is_keyframe
            damaged.mux(packet)
    return path


class Publisher:
    """Plays a film in real time, round and round, and goes on while the server is away."""

    def __init__(self, film: Path, url: str) -> None:
        self.speed = 1.0
        """Under 1, frames fall behind their timestamps."""
        self.is_on_air = False
        self._film, self._url = film, url
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._play, daemon=True)
        self._thread.start()
        until(lambda: self.is_on_air)

    def close(self) -> None:
        self._stop.set()
        self._thread.join()

    def _play(self) -> None:
        with av.open(self._film) as film:
            source = film.streams.video[0]
            packets = [packet for packet in film.demux(source) if packet.size]
            assert source.average_rate
            assert source.time_base
            frame_s, length = float(1 / source.average_rate), len(packets) * (packets[0].duration or 0)
            output, due_s = None, time.monotonic()
            for number in itertools.count():
                due_s += frame_s / self.speed
                if self._stop.wait(max(0.0, due_s - time.monotonic())):
                    break
                lap, index = divmod(number, len(packets))
                original = packets[index]
                try:
                    if output is None:
                        output = av.open(self._url, "w", "rtsp", options={"rtsp_transport": "tcp"})
                        stream = output.add_stream_from_template(source)
                    packet = av.Packet(bytes(original))
                    packet.pts, packet.dts = (
                        (t or 0) + (lap + 1) * length for t in (original.pts, original.dts)
                    )
                    packet.stream, packet.time_base = stream, source.time_base
                    packet.is_keyframe = original.is_keyframe
                    output.mux(packet)
                    self.is_on_air = True
                except av.FFmpegError:
                    _close(output)
                    output, self.is_on_air = None, False
            _close(output)


def _close(output: av.container.OutputContainer | None) -> None:
    if output:
        with suppress(av.FFmpegError):
            output.close()
