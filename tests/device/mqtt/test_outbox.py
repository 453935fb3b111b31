from dataclasses import replace

import pytest

from cotwatch.core.monitor import Monitor
from cotwatch.mqtt import outbox as module
from cotwatch.mqtt.outbox import Outbox
from cotwatch.mqtt.wire import Encoder
from cotwatch.schema.messages import Event, Wave
from cotwatch.schema.settings import Settings

QUIET = Monitor(Settings(), {}).tick(0)[0]
APNEA = replace(QUIET, t=30, active=True)
PAUSE = Event(t=13, kind="pause", phase="start", id="p", onset=10)


@pytest.fixture
def outbox():
    outbox = Outbox(Encoder("b"))
    outbox.put(QUIET)
    return outbox


def drain(outbox):
    return list(iter(outbox.take, None))


def told(letters):
    packets = [letter.packet for letter in letters[1:]]
    return [
        (p.topic.split("/")[-1], p.payload.get("active"), "replayed" in p.payload, p.retain) for p in packets
    ]


def test_an_active_alarm_comes_before_the_backlog_and_its_state_after(outbox):
    outbox.put(PAUSE)
    outbox.put(APNEA)
    outbox.connect()
    letters = drain(outbox)
    assert letters[0].packet.payload == "online"
    assert told(letters) == [
        ("apnea", True, False, True),
        ("event", None, True, False),
        ("apnea", True, True, False),
        ("apnea", True, False, True),
    ]


@pytest.mark.parametrize(("passed_on_s", "again"), [(0, ["end"]), (999, ["start", "end"])])
def test_what_the_broker_may_not_have_passed_on_is_sent_again_with_its_old_number(
    outbox, monkeypatch, passed_on_s, again
):
    monkeypatch.setattr(module, "_PASSED_ON_S", passed_on_s)
    outbox.connect()
    outbox.put(PAUSE)
    outbox.confirm(drain(outbox)[-1])
    last = outbox.put(replace(PAUSE, phase="end"))
    outbox.disconnect()
    outbox.connect()
    late = [letter.packet for letter in drain(outbox) if letter.key]
    assert ([packet.payload["phase"] for packet in late], late[-1]) == (again, last.replayed())


def test_a_stalled_link_keeps_only_the_newest_live_message(outbox):
    outbox.connect()
    drain(outbox)
    for t in range(500):
        outbox.put(Wave(t=t, breathing=None))
    assert [letter.packet.payload["t"] for letter in drain(outbox)] == [499]


def test_a_full_outbox_gives_up_events_before_alarms(outbox, monkeypatch):
    monkeypatch.setattr(module, "_MOST_KEPT", 3)
    outbox.put(APNEA)
    for t in range(40, 50):
        outbox.put(replace(PAUSE, t=t))
    outbox.connect()
    assert [letter.packet.payload["t"] for letter in drain(outbox) if letter.key] == [30, 48, 49]
