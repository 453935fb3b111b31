import json

import pytest

from cotwatch.outputs.mqtt.commands import parse


def ack(**fields):
    return parse(json.dumps({"id": "1", "action": "ack", **fields}).encode(), None)


@pytest.mark.parametrize(
    "fields",
    [
        {"name": "apnea"},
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


def test_a_deeply_nested_key_does_no_harm():
    assert parse(b'{"id":"1","action":"ack","x":' + b"[" * 480 + b'"apnea"' + b"]" * 480 + b"}", None).error
