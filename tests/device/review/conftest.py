from datetime import UTC, datetime, timedelta

import pytest

from cotwatch.core.monitor import Monitor
from cotwatch.outputs.mqtt.wire import encode
from cotwatch.outputs.stamper import Stamper
from cotwatch.schema.settings import SensorKind, Settings
from support import breaths

DUSK = datetime(2030, 1, 2, 20, tzinfo=UTC)


@pytest.fixture(scope="session")
def story():
    """Breathing at 40 /min for 100 s, with a pause of 6 s from 21 s, and of 24 s from 48 s."""
    monitor = Monitor(Settings(wave=True), {"belt": SensorKind.WAVEFORM})
    t, values = breaths(100.1, (0, 14), (27, 14), (72, 20))
    return [
        m
        for s, value in zip(t.tolist(), values[:, None], strict=True)
        for m in monitor.feed("belt", s, value)
    ]


@pytest.fixture
def save_night(tmp_path, story):
    def save(bed="b", starts_s=(0,), until_s=100):
        """The story once for each start of the monitor. None is a start with an unknown date."""
        lines = []
        for start_s in starts_s:
            now = None
            stamper = Stamper(bed, lambda: now)  # noqa: B023 (it is to see each new value)
            for message in (message for message in story if message.t <= until_s):
                now = None if start_s is None else DUSK + timedelta(seconds=start_s + message.t)
                lines.append(encode(stamper.stamp(message)).json_line() + "\n")
        (tmp_path / "night.jsonl").write_text("".join(lines))
        return tmp_path / "night.jsonl"

    return save
