from dataclasses import replace

import pytest

from cotwatch.core.monitor import Monitor
from cotwatch.outputs.mqtt import outbox as module
from cotwatch.outputs.mqtt.outbox import Outbox
from cotwatch.outputs.stamper import Stamper
from cotwatch.schema.messages import Event, Wave
from cotwatch.schema.settings import Settings

QUIET = Monitor(Settings(), {}).tick(0)[0]
APNEA = replace(QUIET, t=30, active=True)
PAUSE = Event(t=13, kind="pause", phase="start", id="p", onset=10)
STAMPER = Stamper("b")


def put(outbox, message):
    outbox.put(envelope := STAMPER.stamp(message))
    return envelope


@pytest.fixture
def outbox():
    outbox = Outbox(STAMPER)
    put(outbox, QUIET)
    return outbox


def drain(outbox):
    return list(iter(outbox.take, None))


def told(sent):
    packets = [outgoing.packet for outgoing in sent[1:]]
    return [
        (p.topic.split("/")[-1], p.payload.get("active"), "replayed" in p.payload, p.retain) for p in packets
    ]


def test_an_active_alarm_comes_before_the_backlog_and_its_state_after(outbox):
    put(outbox, PAUSE)
    put(outbox, APNEA)
    outbox.connect()
    sent = drain(outbox)
    assert sent[0].packet.payload == "online"
    assert told(sent) == [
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
    put(outbox, PAUSE)
    outbox.confirm(drain(outbox)[-1])
    last = put(outbox, replace(PAUSE, phase="end"))
    outbox.disconnect()
    outbox.connect()
    late = [outgoing.packet for outgoing in drain(outbox) if outgoing.key]
    assert ([packet.payload["phase"] for packet in late], late[-1].payload["seq"]) == (again, last.seq)


def test_a_stalled_link_keeps_only_the_newest_live_message(outbox):
    outbox.connect()
    drain(outbox)
    for t in range(500):
        put(outbox, Wave(t=t, breathing=None))
    assert [outgoing.packet.payload["t"] for outgoing in drain(outbox)] == [499]


def test_a_full_outbox_gives_up_events_before_alarms(outbox, monkeypatch):
    monkeypatch.setattr(module, "_MOST_KEPT", 3)
    put(outbox, APNEA)
    for t in range(40, 50):
        put(outbox, replace(PAUSE, t=t))
    outbox.connect()
    assert [outgoing.packet.payload["t"] for outgoing in drain(outbox) if outgoing.key] == [30, 48, 49]


def refuse_all(outbox):
    for outgoing in drain(outbox):
        outbox.refuse(outgoing, "Not authorized")


def test_a_refused_backlog_is_probed_with_one_message_and_then_sent_once_in_order(outbox):
    outbox.connect()
    for outgoing in drain(outbox):
        outbox.confirm(outgoing)
    for t in range(40, 50):
        put(outbox, replace(PAUSE, t=t))
    refuse_all(outbox)
    (probe,) = iter(outbox.take_probe, None)
    assert (outbox.depth, list(outbox.refused())) == (10, ["cotwatch/b/event"])
    outbox.confirm(probe)
    for outgoing in (rest := drain(outbox)):
        outbox.confirm(outgoing)
    assert [each.packet.payload["t"] for each in (probe, *rest) if each.key] == list(range(40, 50))
    assert (outbox.depth, outbox.refused()) == (0, {})


def test_a_probe_never_puts_an_old_state_over_a_new_one(outbox):
    outbox.connect()
    refuse_all(outbox)
    assert outbox.take_probe().packet.payload == "online"
    put(outbox, APNEA)
    drain(outbox)
    assert all(
        each.packet.payload["active"]
        for each in iter(outbox.take_probe, None)
        if each.packet.payload != "online"
    )


def test_a_refused_message_that_a_full_outbox_gave_up_is_not_waited_for(outbox, monkeypatch):
    monkeypatch.setattr(module, "_MOST_KEPT", 1)
    outbox.connect()
    drain(outbox)
    put(outbox, PAUSE)
    refuse_all(outbox)
    put(outbox, APNEA)
    assert outbox.refused() == {}


def test_answers_to_a_flood_hold_no_alarm_up(outbox):
    outbox.connect()
    drain(outbox)
    outbox.answer("1", "busy")
    put(outbox, APNEA)
    assert outbox.take_answer() is None
    (alarm,) = drain(outbox)
    assert outbox.take_answer().packet.payload["seq"] > alarm.packet.payload["seq"]
