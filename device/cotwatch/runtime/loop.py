"""The one loop: inputs from a feed, through the monitor, onto the bus."""

import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace

from cotwatch.core.monitor import STEP_S, Monitor
from cotwatch.errors import RefusedError
from cotwatch.runtime.bus import Bus
from cotwatch.schema.inputs import Input, Reading, Retune, Setup, Tick
from cotwatch.schema.settings import Settings
from cotwatch.segmentation.segmenter import Segmenter

Feed = Iterable[tuple[float, Input]]
"""Each input with the time at which it is taken."""


class Loop:
    def __init__(
        self,
        setup: Setup,
        bus: Bus,
        segmenters: Mapping[str, Segmenter] | None = None,
        *,
        keeps_waves: bool = False,
    ) -> None:
        """With `keeps_waves`, waveforms reach the bus even when they are not sent, for a later report."""
        self.t = 0.0
        self.settings = setup.settings
        self._bus = bus
        self._segmenters = segmenters or {}
        self._keeps_waves = keeps_waves
        self.monitor = Monitor(self._monitors_settings(), setup.kinds, setup.checkpoint)

    def run(self, feed: Feed) -> Iterator[Input]:
        """Yields each input once its messages are out, so that the caller can work between inputs."""
        for self.t, item in feed:
            if isinstance(item, Reading):
                self._segment(item)
            with suppress(RefusedError):  # a recording also holds the commands that were refused
                self.take(item)
            yield item

    def take(self, item: Input) -> None:
        """A command that cannot be obeyed raises `RefusedError`."""
        for output in self._bus.outputs:
            output.on_input(self.t, item)
        if isinstance(item, Retune):
            self.settings = item.settings
            item = Retune(self._monitors_settings())
        self._bus.publish(self.monitor.take(item))

    def _segment(self, frame: Reading) -> None:
        if (segmenter := self._segmenters.get(frame.sensor)) and (parts := segmenter.offer(frame)):
            self.take(parts)

    def _monitors_settings(self) -> Settings:
        return replace(self.settings, wave=self.settings.wave or self._keeps_waves)


def paced(inputs: Iterable[Input], speed: float | None) -> Feed:
    """A feed of recorded inputs, with ticks through every gap. With no `speed`, nothing waits."""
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
