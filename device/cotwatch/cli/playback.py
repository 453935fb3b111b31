"""What `replay` and `demo` share: feeding the monitor at a chosen speed, and announcing the run."""

import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress

from cotwatch.core.monitor import STEP_S
from cotwatch.errors import CotwatchError
from cotwatch.mqtt.wire import Encoder, Packet
from cotwatch.schema.inputs import Input, Reading, Tick


def paced(inputs: Iterable[Input], speed: float | None) -> Iterator[tuple[float, Input]]:
    """Each input with the time by then, and ticks through every gap. With no `speed`, nothing waits."""
    started_s, now_s = time.monotonic(), 0.0

    def reach(t: float) -> float:
        if speed:
            time.sleep(max(0.0, started_s + t / speed - time.monotonic()))
        return t

    for item in inputs:
        if isinstance(item, Reading | Tick):
            while now_s + STEP_S < item.t:
                now_s = reach(now_s + STEP_S)
                yield now_s, Tick(now_s)
            now_s = reach(max(now_s, item.t))
        yield now_s, item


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
