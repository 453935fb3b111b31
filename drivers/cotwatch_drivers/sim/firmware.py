"""What a network camera does to its picture: exposure, night mode, a freeze, a clock and a codec."""

from collections import deque
from collections.abc import Iterable, Iterator
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from cotwatch_drivers.sim.render import Picture
from cotwatch_drivers.sim.room import Codec, Room, switched_on

Video = Iterator[tuple[float, NDArray[np.uint8]]]

_SWAP_S = 2.0
_HUNTING_GAIN = 1.25
_HUNTING_EASE_S = 0.2
_CLIPPED_SHARE = 0.05
_INFRARED_WEIGHTS = np.array([0.7, 0.2, 0.1], np.float32)  # most things look as they do in red
_CLOCK_START_S = 2 * 3600 + 59 * 60 + 7
# Five rows of three dots, one row to each octal digit.
_FONT = dict(
    zip(
        "0123456789:",
        (0o75557, 0o26227, 0o71747, 0o71717, 0o55711, 0o74717, 0o74757, 0o71111, 0o75757, 0o75717, 0o02020),
        strict=True,
    )
)


def delivered(exposures: Iterable[tuple[float, Picture]], room: Room, frames_per_s: float) -> Video:
    """Turns noisy pictures of channels × height × width into RGB frames."""
    frames = _processed(exposures, room)
    return through_h264(frames, room.codec, frames_per_s) if room.codec else frames


def _processed(exposures: Iterable[tuple[float, Picture]], room: Room) -> Video:
    frame, gain, beam = None, None, None
    for t, picture in exposures:
        if any(span.holds(t) for span in room.flapping) and t // _SWAP_S % 2:
            beam = _infrared_beam(picture.shape[1], picture.shape[2]) if beam is None else beam
            grey = np.tensordot(_INFRARED_WEIGHTS, picture, 1)[None] if len(picture) == 3 else picture
            picture = (40 + 0.8 * grey) * beam  # dyes are paler in infrared
        if any(span.holds(t) for span in room.hunting):
            gain = gain or max(
                1.0, 255 / _HUNTING_GAIN / max(100, float(np.quantile(picture, 1 - _CLIPPED_SHARE)))
            )
            picture = picture * (gain * _HUNTING_GAIN ** switched_on(t, 2 * _SWAP_S, _HUNTING_EASE_S))
        if frame is None or not any(span.holds(t) for span in room.frozen):
            levels = np.clip(np.rint(picture), 0, 255).astype(np.uint8)
            frame = np.stack(list(np.broadcast_to(levels, (3, *levels.shape[1:]))), axis=2)
        yield t, _with_clock(frame, t) if room.clock else frame


def _infrared_beam(height: int, width: int) -> Picture:
    """The camera's own lamp is brightest in the middle."""
    rows, columns = np.ogrid[:height, :width]
    return np.asarray(
        1.1 - 1.2 * ((rows - height / 2) ** 2 + (columns - width / 2) ** 2) / width**2, np.float32
    )


def _with_clock(frame: NDArray[np.uint8], t: float) -> NDArray[np.uint8]:
    minutes, seconds = divmod(_CLOCK_START_S + int(t), 60)
    text = f"{minutes // 60 % 24:02}:{minutes % 60:02}:{seconds:02}"
    glyphs = np.array([_FONT[letter] for letter in text])[:, None] >> np.arange(14, -1, -1) & 1
    dots = np.pad(glyphs.reshape(-1, 5, 3), ((0, 0), (1, 1), (1, 0))).transpose(1, 0, 2).reshape(7, -1) > 0
    dot_px = max(1, frame.shape[1] // 160)
    dots = dots.repeat(dot_px, 0).repeat(dot_px, 1)[: frame.shape[0] - 2, : frame.shape[1] - 2]
    frame = frame.copy()
    corner = frame[-2 - len(dots) : -2, -2 - dots.shape[1] : -2]
    corner[np.roll(dots, (1, 1), (0, 1))] = 0  # a drop shadow, so that it shows on any background
    corner[dots] = 255
    return frame


def through_h264(frames: Video, codec: Codec, frames_per_s: float) -> Video:
    """Codes and decodes in memory, at a capped bit rate and without B-frames, as for a live stream."""
    import av  # the rest of the simulator needs only NumPy
    from av.video.reformatter import VideoReformatter

    encoder, decoder = av.CodecContext.create("libx264", "w"), av.CodecContext.create("h264", "r")
    assert isinstance(encoder, av.VideoCodecContext)
    to_yuv, to_rgb, times_s = VideoReformatter(), VideoReformatter(), deque[float]()
    kbit_per_s, interval = round(codec.kbit_per_s), max(1, round(codec.key_frame_s * frames_per_s))
    encoder.framerate = Fraction(frames_per_s).limit_denominator(1001)
    encoder.time_base, encoder.pix_fmt, encoder.bit_rate = 1 / encoder.framerate, "yuv420p", 1000 * kbit_per_s
    encoder.thread_count = decoder.thread_count = 1  # which also makes the result repeatable
    encoder.options = {
        "preset": "veryfast",
        "tune": "zerolatency",
        "x264-params": f"keyint={interval}:scenecut=0:vbv-maxrate={kbit_per_s}:vbv-bufsize={kbit_per_s}",
    }
    for index, (t, pixels) in enumerate(frames):
        if not index:
            if pixels.shape[0] % 2 or pixels.shape[1] % 2:
                raise ValueError(f"H.264 needs an even height and width, not {pixels.shape[:2]}")
            encoder.height, encoder.width = pixels.shape[:2]
        frame = to_yuv.reformat(av.VideoFrame.from_ndarray(pixels, "rgb24"), format="yuv420p")
        frame.pts = index
        times_s.append(t)
        for packet in encoder.encode(frame):
            for decoded in decoder.decode(packet):
                rgb = to_rgb.reformat(decoded, format="rgb24").to_ndarray()
                yield times_s.popleft(), np.array(rgb, np.uint8)
