"""Outages, restarts, logins and commands, with the real daemon and a real Mosquitto."""

import json
import re
import subprocess
import sys
from pathlib import Path

import pytest

from benchmarks.outages import run_rounds
from cotwatch.review.loading import open_night
from cotwatch.storage.database import FILE_NAME, Database
from rig import COTWATCH, until
from support import cotwatch

ROOT = Path(__file__).parents[2]
LEPTON = '[sensors.v]\nkind = "lepton"\nvirtual = true\n'
APNEA = LEPTON + "[alarms.apnea]\ndelay = 10\n[virtual]\npause_at = 15\npause_for = "


def active(alarm):
    return alarm["active"]


def ack(broker, *arguments):
    return cotwatch("ack", "b", *arguments, "--mqtt", f"127.0.0.1:{broker.port}")


def stored(tmp_path):
    database = Database(tmp_path / "state" / FILE_NAME)
    database.close()
    return database


def test_an_apnea_during_an_outage_arrives_in_order_after_a_kill(
    idle_mosquitto, subscribe, start_daemon, tmp_path
):
    daemon = start_daemon(f"{APNEA}11")
    until(lambda: "alarm apnea ended" in daemon.log())
    until(lambda: len(stored(tmp_path).outbox) >= 4)
    daemon.kill()
    idle_mosquitto.start()
    subscriber = subscribe()
    start_daemon()
    assert subscriber.next("alarm/apnea", lambda alarm: "replayed" not in alarm)["active"] is False
    late = [packet for packet in subscriber.packets if "replayed" in packet.payload]
    told = [
        p.payload.get("phase", p.payload.get("active")) for p in late if p.topic.endswith(("event", "apnea"))
    ]
    assert told == ["start", True, "end", False]
    assert not any(packet.retain for packet in late)


def test_an_acknowledged_apnea_stays_active_and_outlasts_a_kill_until_breathing_is_seen(
    mosquitto, subscriber, start_daemon, tmp_path
):
    daemon = start_daemon(f"{APNEA}99", mqtt="commands = true")
    pause = subscriber.next("event")
    subscriber.next("alarm/apnea", active)
    assert ack(mosquitto, "apnea").returncode == 0
    assert subscriber.next("alarm/apnea", lambda alarm: alarm["acknowledged"])["active"]
    daemon.kill()
    start_daemon(f"{APNEA}99")
    again = subscriber.next("alarm/apnea", lambda alarm: alarm["boot"] != pause["boot"])
    assert (again["active"], again["acknowledged"], again["onset"] < -10) == (True, False, True)
    end = subscriber.next("event", lambda event: event["phase"] == "end")
    assert (end["id"], end["outcome"]) == (pause["id"], "recovered")
    assert not subscriber.next("alarm/apnea")["active"]


def test_the_known_breath_is_on_the_disk_before_anything_happens(subscriber, start_daemon, tmp_path):
    start_daemon(LEPTON)
    subscriber.next("vitals", lambda vitals: vitals["rr"]["value"])
    ((sensor, breath),) = until(lambda: stored(tmp_path).state["unfinished"]["references"], within_s=20)
    assert (sensor, breath["size"] > 0, subscriber.all("event")) == ("v", True, [])


def test_rounds_of_outages_lose_nothing(idle_mosquitto, tmp_path):
    outcome = run_rounds(
        tmp_path,
        ["stall", "broker", "both", "daemon", "both", "stall", "refusal", "full disk", "settings"],
        seed=2,
    )
    assert outcome.made > 10
    assert (outcome.lost, outcome.in_order, outcome.told_apart) == (0, True, True)
    assert (outcome.seen_not_stored, outcome.stored_not_seen, outcome.misfiled) == (0, 0, 0)


def test_three_crashes_without_a_breath_raise_a_high_fault(subscriber, start_daemon, tmp_path):
    for crashes in range(3):
        daemon = start_daemon()
        subscriber.next("vitals", lambda vitals: vitals["t"] == 1)
        until(lambda crashes=crashes: stored(tmp_path).state.get("crashes") == crashes)
        daemon.kill()
    assert not any(map(active, subscriber.all("alarm/system_fault")))
    start_daemon(LEPTON)
    assert subscriber.next("alarm/system_fault", active)["priority"] == "high"
    subscriber.next("alarm/system_fault", lambda alarm: not alarm["active"])


def test_a_corrupt_store_is_a_fault_and_monitoring_goes_on(subscriber, start_daemon, tmp_path):
    (tmp_path / "state").mkdir()
    (tmp_path / "state" / FILE_NAME).write_bytes(b"rubbish" * 999)
    start_daemon()
    assert "set aside" in subscriber.next("alarm/system_fault", active)["text"]
    subscriber.next("vitals")
    assert (tmp_path / "state/set-aside-1.sqlite").read_bytes() == b"rubbish" * 999


def test_retained_and_malformed_commands_are_refused_and_harm_nothing(
    mosquitto, subscriber, start_daemon, tmp_path
):
    def answer(payload, retain=False):
        subscriber.client.publish("cotwatch/b/command", payload, qos=1, retain=retain)
        return subscriber.next("response")

    pause = {"id": "p", "action": "pause", "seconds": 300}
    subscriber.client.publish("cotwatch/b/command", json.dumps(pause), qos=1, retain=True).wait_for_publish()
    daemon = start_daemon(mqtt="commands = true")
    assert "retained" in subscriber.next("response")["error"]
    assert "retained" in answer(json.dumps(pause), retain=True)["error"]
    assert "seconds" in answer('{"id": "x", "action": "pause", "seconds": 1e99}')["error"]
    for bad in (
        b"\xff",
        "[" * 999,
        "x" * 99_999,
        '{"id": "x", "action": "ack", "alarm": "apnea"}',
        '{"id": "\\ud800"}',
    ):
        assert answer(bad)["ok"] is False
    assert ack(mosquitto, "--test").stdout == "b: test done\n"
    alarm = subscriber.next("alarm/test", active)
    assert (alarm["test"], alarm["acknowledged"]) == (True, False)
    assert ack(mosquitto, "--new-patient").returncode == 0
    subscriber.next("vitals", lambda vitals: vitals["t"] > subscriber.all("response")[-1]["t"])
    daemon.process.terminate()
    daemon.process.wait()
    first, second = (open_night(tmp_path / "state", patient) for patient in (1, 2))
    assert first.unix_s[-1] < second.unix_s[0]


def test_commands_are_off_by_default(mosquitto, subscriber, start_daemon):
    start_daemon()
    subscriber.next("vitals")
    done = ack(mosquitto, "--standby")
    assert (done.returncode, "commands are off" in done.stderr) == (1, True)


def test_two_boxes_with_one_name_are_reported(subscriber, start_daemon, tmp_path):
    start_daemon()
    subscriber.next("vitals")
    twin = start_daemon(folder=tmp_path / "twin")
    assert "Another box" in subscriber.next("alarm/system_fault", active)["text"]
    twin.kill()
    assert [subscriber.next("status"), subscriber.next("status")] == ["offline", "online"]


def test_home_assistant_is_told_of_the_bed_again_when_it_returns(mosquitto, subscribe, start_daemon):
    home = subscribe(topic="homeassistant/#")
    start_daemon(mqtt="home_assistant = true\ncommands = true")
    device = home.next("config")
    assert device["availability_topic"] == "cotwatch/b/status"
    assert device["components"]["rr"]["expire_after"] == 5
    assert {"hr", "state", "apnea", "ack"} < device["components"].keys()
    home.client.publish("homeassistant/status", "online")
    assert home.next("config") == device


def test_under_the_acl_a_box_writes_only_its_own_bed(idle_mosquitto, subscribe, start_daemon, tmp_path):
    (tmp_path / "users").touch()
    (tmp_path / "pw").write_text("pw")
    for user in ("b", "other", "ward"):
        subprocess.run(["mosquitto_passwd", "-b", tmp_path / "users", user, "pw"], check=True)
    idle_mosquitto.start(f"password_file {tmp_path / 'users'}\nacl_file {ROOT / 'config/mosquitto.acl'}")
    ward, other = subscribe(login=("ward", "pw")), subscribe(login=("other", "pw"))
    other.client.publish("cotwatch/b/status", "forged", qos=1).wait_for_publish()
    start_daemon(mqtt='username = "b"\npassword_file = "pw"\ncommands = true')
    ward.next("vitals")
    ward.client.publish("cotwatch/b/command", '{"id": "1", "action": "resume"}')
    assert ward.next("response")["ok"]
    assert (ward.all("status"), other.packets) == (["online"], [])


@pytest.mark.parametrize("consumer", ["the documented one", "watch"])
def test_a_consumer_sees_an_alarm_and_then_the_silence(mosquitto, subscriber, start_daemon, consumer):
    daemon = start_daemon(mqtt="commands = true")
    example = re.search(r"```python\n(.*?)```", (ROOT / "docs/consumers.md").read_text(), re.DOTALL)[1]
    command, alarm, silence = (
        [sys.executable, "-c", example, "127.0.0.1", str(mosquitto.port), "b"],
        "test ACTIVE",
        "OFFLINE",
    )
    if consumer == "watch":
        command, alarm, silence = (
            [*COTWATCH, "watch", "--mqtt", f"127.0.0.1:{mosquitto.port}"],
            "ALARM test",
            "ALARM offline",
        )
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            subscriber.next("vitals")
            ack(mosquitto, "--test")
            assert any(alarm in line for line in process.stdout)
            daemon.kill()
            assert silence in next(line for line in process.stdout if silence in line or "SILENT" in line)
            assert consumer == "watch" or any("SILENT" in line for line in process.stdout)
        finally:
            process.kill()
