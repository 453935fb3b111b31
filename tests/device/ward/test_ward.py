import json

from rich.console import Console

from cotwatch.outputs.mqtt.consumer import bed_messages
from cotwatch.outputs.mqtt.wire import Received
from cotwatch.ui.terminal.ward_view import WardView
from cotwatch.ward.model import Ward

VITALS = {"state": "breathing", "rr": {"value": 47}, "hr": {"value": None}}


def screen(now_s, *messages):
    ward = Ward()
    for t, topic, payload in messages:
        (heard,) = bed_messages([Received(f"cotwatch/{topic}", json.dumps(payload).encode(), retained=False)])
        ward.take(t, *heard)
    ward.now_s = now_s
    console = Console(width=100, height=24, color_system=None)
    with console.capture() as capture:
        console.print(WardView(ward))
    return capture.get().splitlines()


def test_alarms_come_first_by_priority_and_a_silent_bed_shows_no_number():
    lines = screen(
        6,
        (0, "quiet/vitals", VITALS),
        (5, "loud/vitals", VITALS),
        (5, "loud/alarm/tachypnea", {"active": True, "priority": "medium", "text": "fast"}),
        (5, "loud/alarm/apnea", {"active": True, "priority": "high", "replayed": True}),
    )
    assert [line.split()[:2] for line in lines[:2]] == [["quiet", "SILENT:"], ["loud", "TACHYPNEA:"]]
    assert [line.split()[:4] for line in lines[4:]] == [
        ["loud", "breathing", "47", "--"],
        ["quiet", "silent", "--", "--"],
    ]


def test_text_from_the_broker_stays_text_and_nonsense_is_silence():
    alarm = {"active": True, "priority": "high", "text": "[bold]x\x1b[2J"}
    text = "\n".join(
        screen(
            6,
            (0, "[red]b/alarm/a", alarm),
            (5, "[red]b/vitals", {"rr": 7}),
            (5, "c/vitals", VITALS | {"rr": {"value": -1e300}}),
        )
    )
    assert all(part in text for part in ("[red]b", "[bold]x\\x1b[2J", "SILENT"))
    assert "\x1b" not in text


def test_a_bed_with_competing_rhythms_says_why_it_has_no_rate():
    (*_, row) = screen(1, (0, "b/vitals", VITALS | {"rr": {"value": None, "reason": "ambiguous"}}))
    assert row.split() == ["b", "breathing", "--", "--", "competing", "rhythms"]
