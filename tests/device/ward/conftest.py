import json

import pytest

from cotwatch.outputs.mqtt.bed_messages import heard
from cotwatch.outputs.mqtt.wire import Received
from cotwatch.ward.model import Ward
from cotwatch.ward.overview import overview


class Bench:
    """A ward on a clock that the test moves."""

    def __init__(self):
        self.now_s = 0.0
        self.ward = Ward(lambda: self.now_s)

    def hear(self, topic, payload, *, retained=False):
        data = payload if isinstance(payload, bytes) else json.dumps(payload).encode()
        self.ward.take(heard(Received(f"cotwatch/{topic}", data, retained)))

    def vitals(self, bed="b", **fields):
        usual = {"state": "breathing", "rr": {"value": 47}, "hr": {"value": None, "reason": "too_dark"}}
        self.hear(f"{bed}/vitals", {"t": self.now_s, "boot": "1"} | usual | fields)

    def alarm(self, name, bed="b", *, retained=False, **fields):
        usual = {"active": True, "priority": "high", "category": "physiological", "text": "text"}
        usual["silenced"] = False
        stamp = {"t": self.now_s, "onset": self.now_s, "boot": "1"}
        self.hear(f"{bed}/alarm/{name}", stamp | usual | fields, retained=retained)

    def event(self, kind, bed="b", **fields):
        usual = {"t": self.now_s, "onset": self.now_s, "boot": "1", "phase": "start", "id": kind}
        self.hear(f"{bed}/event", usual | {"kind": kind} | fields)

    def go_on(self, seconds, bed="b", **fields):
        for _ in range(seconds):
            self.now_s += 1
            self.vitals(bed, **fields)

    @property
    def shown(self):
        return overview(self.ward, self.now_s)

    @property
    def tile(self):
        (tile,) = self.shown.tiles
        return tile

    @property
    def bed(self):
        return self.ward.beds["b"]


@pytest.fixture
def bench():
    return Bench()
