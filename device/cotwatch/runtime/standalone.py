"""The sensors for `aim`, `doctor` and `record` while no daemon runs. It stands in for `DaemonClient`."""

import logging
from collections.abc import Generator
from contextlib import closing

from cotwatch import host
from cotwatch.config.model import Config
from cotwatch.control.preview import Preview
from cotwatch.outputs.recorder import Recorder
from cotwatch.outputs.stamper import Stamper
from cotwatch.recording.entries import Entry
from cotwatch.runtime.bus import Bus
from cotwatch.runtime.live import Live
from cotwatch.schema.inputs import Setup


class Standalone:
    def __init__(self, config: Config) -> None:
        self._config = config
        self._stamper = Stamper(config.bed, host.utc_now, sends_waves=config.mqtt.wave)

    def previews(self) -> Generator[list[Preview], None, None]:
        logging.getLogger("cotwatch.capture.supervisor").disabled = True  # each preview has its problem
        with closing(Live(self._config, Bus(self._stamper))) as live:
            for _ in live.steps():
                yield live.previews()

    def recording(self) -> tuple[Setup, Generator[Entry, None, None]]:
        return self._config.setup(), self._entries()

    def _entries(self) -> Generator[Entry, None, None]:
        entries: list[Entry] = []
        with closing(Live(self._config, Bus(self._stamper, Recorder(entries.append)))) as live:
            for _ in live.steps():
                yield from entries
                entries.clear()
