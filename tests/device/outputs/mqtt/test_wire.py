import json
from datetime import UTC, datetime

import pytest

from cotwatch.core.alarms.table import TABLE
from cotwatch.core.monitor import Monitor
from cotwatch.outputs.mqtt.wire import Received, encode, status
from cotwatch.outputs.stamper import Stamper
from cotwatch.schema.messages import Event, Rate, Reason, State, Vitals
from cotwatch.schema.settings import Settings


def test_vitals_have_the_documented_form():
    stamper = Stamper("bed-7", lambda: datetime(2030, 1, 2, 3, 4, 5, tzinfo=UTC))
    rr, hr = Rate(value=47.50004, quality=0.93, source="overview"), Rate(reason=Reason.NOT_MEASURED)
    packet = encode(
        stamper.stamp(Vitals(t=4, state=State.BREATHING, activity=0.02, flow="hidden", rr=rr, hr=hr))
    )
    payload = json.loads(packet.text)
    assert (packet.topic, packet.qos, packet.retain) == ("cotwatch/bed-7/vitals", 0, False)
    assert payload.pop("boot") != Stamper("bed-7").boot
    assert payload == {
        "schema": 1,
        "bed": "bed-7",
        "t": 4,
        "time": "2030-01-02T03:04:05.000+00:00",
        "seq": 0,
        "state": "breathing",
        "activity": 0.02,
        "flow": "hidden",
        "rr": {"value": 47.5, "quality": 0.93, "source": "overview", "reason": None},
        "hr": {"value": None, "quality": 0.0, "source": None, "reason": "not_measured"},
        "caution": None,
        "spo2": None,
        "alarms_paused_s": 0,
        "patient": 1,
    }


def test_events_and_alarms_are_delivered_surely_and_only_states_are_retained():
    stamper = Stamper("b")
    event = Event(t=1, kind="pause", phase="start", id="p", onset=0)
    envelopes = map(stamper.stamp, [event, *Monitor(Settings(), {}).tick(0)])
    packets = [*map(encode, envelopes), status("b", online=True)]
    assert [(p.topic, p.qos, p.retain) for p in packets] == [
        ("cotwatch/b/event", 1, False),
        *((f"cotwatch/b/alarm/{row.name}", 1, True) for row in TABLE),
        ("cotwatch/b/status", 1, True),
    ]


@pytest.mark.parametrize("data", [b"online", b"[1]", b'{"t": NaN}', b"\xff"])
def test_whatever_is_no_json_object_is_received_as_text(data):
    assert Received("t", data, retained=False).payload() == data.decode(errors="replace")
