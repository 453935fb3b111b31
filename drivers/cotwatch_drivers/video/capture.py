"""Decodes a live source, and gives each frame its time and a deadline."""

from collections import Counter
from collections.abc import Callable, Generator
from typing import TypeAlias, cast

import av
from av.container import InputContainer

from cotwatch_drivers.sensor import Clock, SensorError
from cotwatch_drivers.video.damage import DamageFilter
from cotwatch_drivers.video.timeline import Timeline

Decoded = Generator[av.VideoFrame | None, None, None]
"""A source's frames, and None whenever it has waited a little in vain. Closing it closes the source."""

LATEST_S = 2.0
"""A frame that is delayed by more is not used, since an alarm would come as much later."""

_Packet: TypeAlias = "av.Packet[av.VideoStream]"
_POLL_S = 0.02
# AVFMT_FLAG_NONBLOCK, which has no name among the options. Without it a device's read has no deadline.
_NONBLOCK = {"fflags": "+4"}
_OPENING_S = 5.0


def open_camera(name: str, demuxer: str, options: dict[str, str]) -> InputContainer:
    return av.open(name, "r", demuxer, container_options=options | _NONBLOCK, timeout=(_OPENING_S, None))


def decoded(
    container: InputContainer,
    clock: Clock,
    errors: Counter[str],
    explain: Callable[[av.FFmpegError], SensorError],
) -> Decoded:
    with container:
        stream, started, damage = container.streams.video[0], False, DamageFilter()
        stream.codec_context.thread_count = 1  # each further thread holds a frame back
        own = _copied if "v4l2" in container.format.name else lambda packet: packet
        while True:
            try:
                for packet in map(own, container.demux(stream)):
                    started |= packet.is_keyframe  # some decoders make up grey pictures until then
                    # An empty packet, which stands for a spoilt frame, would end the decoder.
                    frames = damage.decode(packet) if started and packet.size else []
                    if damage.left_out:
                        errors["damaged"] = damage.left_out
                    yield from frames
                    if not frames:
                        yield None
                return
            except BlockingIOError:
                clock.sleep(_POLL_S)
                yield None
            except av.FFmpegError as error:
                raise explain(error) from None  # its own text holds the address, with any password


def _copied(packet: _Packet) -> _Packet:
    """V4L2's packets lie in the kernel's buffers, and a frame that outlived the device would crash us."""
    copy = cast(_Packet, av.Packet(packet.size))
    if packet.size:
        copy.update(bytes(packet))
    copy.stream, copy.time_base = packet.stream, packet.time_base
    copy.pts, copy.is_keyframe = packet.pts, packet.is_keyframe
    return copy


class Capture:
    def __init__(self, name: str, frames: Decoded, clock: Clock, errors: Counter[str], remedy: str) -> None:
        """`remedy` is for a source whose frames stop."""
        self._name = name
        self._frames = frames
        self._clock = clock
        self._errors = errors
        self._remedy = remedy
        self._timeline = Timeline()

    def within(self, seconds: float) -> Generator[tuple[float, av.VideoFrame], None, None]:
        """The next frames with their times. Raises `SensorError` once `seconds` have passed."""
        timeline, deadline_s = self._timeline, self._clock.now_s() + seconds
        for frame in self._frames:
            self._clock.sleep(0)  # a worker's heartbeat
            now_s = self._clock.now_s()
            if frame is not None and frame.pts is not None and frame.time is not None:
                t = timeline.place(frame.time, now_s)
                if timeline.restarts:
                    self._errors["timestamp"] = timeline.restarts
                if timeline.delay_s > LATEST_S:
                    self._errors["late"] += 1
                elif t is not None:
                    yield t, frame
            if now_s < deadline_s:
                continue
            if timeline.delay_s > LATEST_S:
                raise SensorError(
                    f"the frames of {self._name} come over {LATEST_S:g} s late, and so would an alarm; "
                    "use a smaller picture at a constant frame rate, and check the link and the box's load"
                )
            raise SensorError(f"{self._name} gave no new frame for {seconds:g} s; {self._remedy}")
        raise SensorError(f"{self._name} ended its stream; {self._remedy}")

    def close(self) -> None:
        self._frames.close()
