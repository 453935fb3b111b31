import signal
import subprocess

import pytest

from cotwatch.core.alarms.table import TABLE
from cotwatch.outputs.mqtt.wire import Address
from rig import COTWATCH, free_port, until
from support import breaths, cotwatch, json_lines, save_csv


@pytest.fixture
def replay(tmp_path):
    """Arguments for a replay that ends in an apnea, less the broker's address."""
    return [
        "replay",
        "--json",
        "--breathing",
        str(save_csv(tmp_path / "b.csv", *breaths(55, (0, 20)))),
        "--mqtt",
    ]


def until_offline(subscriber):
    subscriber.next("status", lambda status: status == "offline")
    return [(packet.topic, packet.payload) for packet in subscriber.packets]


def test_a_subscriber_gets_what_is_printed_and_a_latecomer_the_last_states(
    mosquitto, subscriber, subscribe, replay
):
    address = Address("127.0.0.1", mosquitto.port)
    done = cotwatch(*replay, address)
    assert done.returncode == 0
    assert until_offline(subscriber) == json_lines(done.stdout)
    latecomer = subscribe()
    until(lambda: len(latecomer.packets) == 1 + len(TABLE))
    retained = dict(packet[:2] for packet in latecomer.packets)
    assert retained["cotwatch/bed/status"] == "offline"
    assert retained["cotwatch/bed/alarm/apnea"]["active"] is True
    assert retained["cotwatch/bed/alarm/no_breathing_signal"]["active"] is False


@pytest.mark.parametrize("end", [signal.SIGKILL, signal.SIGTERM])
def test_status_turns_offline_however_the_run_is_ended(mosquitto, subscriber, replay, end):
    command = [*COTWATCH, *replay, f"127.0.0.1:{mosquitto.port}", "--speed", "0.1"]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        online = subscriber.next("status")
        process.send_signal(end)
        assert online == "online"
        assert until_offline(subscriber)[-1] == ("cotwatch/bed/status", "offline")


def test_a_broker_that_dies_fails_the_run(mosquitto, subscriber, replay):
    port = mosquitto.port
    command = [*COTWATCH, *replay, f"127.0.0.1:{port}", "--speed", "2"]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as process:
        subscriber.next("status")
        mosquitto.kill()
        _how_it_was_read, line = process.communicate(timeout=60)[1].splitlines()
    assert process.returncode == 1
    assert f"broker at 127.0.0.1:{port}" in line


def test_a_replay_that_says_nothing_for_long_keeps_its_connection(mosquitto, subscriber, tmp_path):
    belt = save_csv(tmp_path / "b.csv", *breaths(1.1))
    done = cotwatch("replay", "--breathing", belt, "--mqtt", f"127.0.0.1:{mosquitto.port}", "--speed", 0.07)
    assert done.returncode == 0
    assert until_offline(subscriber)[-2][0] == "cotwatch/bed/vitals"


def test_no_broker_is_said_plainly(replay):
    done = cotwatch(*replay, f"127.0.0.1:{free_port()}")
    _how_it_was_read, line = done.stderr.splitlines()
    assert (done.returncode, done.stdout) == (1, "")
    assert "cannot be reached" in line
