"""What `replay` and `demo` share: feeding the monitor at a chosen speed, and announcing the run."""

import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any

from numpy.typing import NDArray

from cotwatch.errors import CotwatchError
from cotwatch.messages import Message
from cotwatch.monitor import STEP_S, Monitor
from cotwatch.mqtt.wire import Encoder, Packet
from cotwatch.segmentation.segmenter import Segmenter


def playback(
    monitor: Monitor,
    frames: Iterable[tuple[str, float, NDArray[Any]]],
    speed: float | None,
    segmenters: Mapping[str, Segmenter] | None = None,
) -> Iterator[list[Message]]:
    """The messages of each frame, and of each tick through a gap. With no `speed`, nothing waits."""
    started_s = time.monotonic()

    def wait_until(t: float) -> None:
        if speed:
            time.sleep(max(0.0, started_s + t / speed - time.monotonic()))

    now_s = 0.0
    for sensor, t, pixels in frames:
        while now_s + STEP_S < t:
            now_s += STEP_S
            wait_until(now_s)
            yield monitor.tick(now_s)
        now_s = t
        wait_until(t)
        if segmenters and sensor in segmenters and (parts := segmenters[sensor].offer(t, pixels)):
            monitor.take_parts(sensor, *parts)
        yield monitor.feed(sensor, t, pixels)


@contextmanager
def announced(encoder: Encoder, send: Callable[[Packet], None]) -> Iterator[None]:
    """Says `online`, and `offline` however the run ends: a clean disconnection sends no last will."""
    try:
        send(encoder.status(online=True))
        yield
    except BaseException:
        with suppress(CotwatchError, OSError):  # the first failure is the one to report
            send(encoder.status(online=False))
        raise
    send(encoder.status(online=False))


def print_json(packet: Packet) -> None:
    print(packet.json_line(), flush=True)
