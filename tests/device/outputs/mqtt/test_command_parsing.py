import json

import pytest

from cotwatch.outputs.mqtt.commands import parse


def ack(**fields):
    return parse(json.dumps({"id": "1", "action": "ack", **fields}).encode(), None)


@pytest.mark.parametrize(
    "fields",
    [
        {"name": "apnea"},
        {"name": "apnoea"},
        {"name": "Sensor fault"},
        {"name": "noPulseSignal"},
        {"which": "absent, no_pulse_signal"},
        {"name": " Apnea", "alarm": None},
        {"topic": "cotwatch/b/alarm/apnea"},
        {"names": ["sensor_fault"]},
        {"params": {"alarm": "apnoea"}},
        {"target": {"name": "apnea"}},
        {"apnea": True},
        {"Alarm": "apnoea"},
        {"alarm_name": "No breathing"},
    ],
)
def test_an_ack_that_names_its_alarm_under_another_key_is_refused(fields):
    request = ack(**fields)
    assert (request.id, request.command) == ("1", None)
    assert next(iter(fields)) in request.error
    assert "`alarm`" in request.error


@pytest.mark.parametrize(
    ("fields", "alarm"),
    [
        ({"id": "test", "by": "test"}, None),
        ({"alarm": None, "seconds": None, "name": "Kim", "note": "saw the apnea", "bed": "test"}, None),
        ({"alarm": "apnea", "name": "apnea"}, "apnea"),
    ],
)
def test_other_keys_are_still_ignored(fields, alarm):
    assert ack(**fields).command[:2] == ("ack", alarm)


@pytest.mark.parametrize(
    ("by", "name"),
    [(7, None), ({"id": 7}, None), (" ", None), ("x" * 99, "x" * 64), ("a\n\ud800", r"a\n\ud800")],
)
def test_no_name_or_text_costs_an_acknowledgement(by, name):
    command = ack(by=by, text=["as release 0.1.0 allowed"]).command
    assert (command.action, command.by, command.text) == ("ack", name, None)


def test_a_mark_may_have_200_of_any_character():
    assert ack(action="mark", text="🍼" * 200, by="🙂" * 64).command.text == "🍼" * 200


@pytest.mark.parametrize("text", [None, "", " ", 5, "x" * 201, "\ud800"])
def test_a_mark_without_a_good_text_is_refused(text):
    request = ack(action="mark", text=text)
    assert request.command is None
    assert "text" in request.error


def test_a_deeply_nested_key_does_no_harm():
    assert parse(b'{"id":"1","action":"ack","x":' + b"[" * 480 + b'"apnea"' + b"]" * 480 + b"}", None).error
