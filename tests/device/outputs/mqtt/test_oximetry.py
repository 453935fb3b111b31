import pytest

from cotwatch.outputs.mqtt.oximetry import OximeterInbox
from cotwatch.outputs.mqtt.wire import Received


def read(*messages, retained=False):
    inbox = OximeterInbox()
    for data in messages:
        inbox.take(Received("cotwatch/b/oximeter", data, retained))
    return [reading[1:] for reading in inbox.readings(0)]


@pytest.mark.parametrize(
    ("data", "values"),
    [
        (b'{"spo2": 93.5, "pr": 141, "pi": 1.2}', (93.5, 141)),
        (b'{"spo2": 70}', (70, None)),
        (b'{"spo2": 70, "pr": NaN}', (70, None)),
        (b'{"spo2": 70, "pr": 1e999}', (70, None)),
        (b'{"spo2": 70, "pr": ' + b"9" * 900 + b"}", (70, None)),
        (b'{"spo2": {"value": 97}, "pr": 70}', (None, 70)),
        (b'{"spo2": 101, "pr": -140}', (None, None)),
    ],
)
def test_a_bad_value_does_not_cost_the_other(data, values):
    assert read(data) == [values]


@pytest.mark.parametrize(
    "data", [b"", b"97", b"\xff\xfe\xfd", b'{"SpO2": 97}', b"[" * 1024, b'{"spo2": 97}' + b" " * 2000]
)
def test_nonsense_is_ignored_and_logged_once(data, caplog):
    assert read(data, data) == []
    assert len(caplog.records) == 1


def test_a_retained_message_is_ignored(caplog):
    assert read(b'{"spo2": 97, "pr": 140}', retained=True) == []
    assert "retained" in caplog.text


def test_a_devices_code_for_no_value_is_not_the_lowest_of_a_flood():
    flood = [b'{"spo2": 0, "pr": 0}', b'{"spo2": 97, "pr": 140}'] * 500
    assert read(*flood, b'{"spo2": 70, "pr": 70}', *flood) == [(70, 70), (97, 140)]
