"""An oximeter's way through a real broker into the daemon, and on into what it stores."""

import json
import os
import re
import subprocess
import sys
import threading
from contextlib import contextmanager
from pathlib import Path

import trustme

import cotwatch as library
from cotwatch.control.client import DaemonClient
from rig import COTWATCH, free_port, until
from support import cotwatch

ROOT = Path(__file__).parents[2]
TOPIC = "cotwatch/b/oximeter"


@contextmanager
def repeating(action, every_s=0.3):
    done = threading.Event()

    def repeat():
        while not done.wait(every_s):
            action()

    (thread := threading.Thread(target=repeat)).start()
    try:
        yield
    finally:
        done.set()
        thread.join()


def sending(subscriber, spo2, pr, **options):
    payload = json.dumps({"spo2": spo2, "pr": pr})
    return repeating(lambda: subscriber.client.publish(TOPIC, payload, **options))


def seconds(subscriber, count):
    """The next vitals, all from after this call."""
    before = len(subscriber.all("vitals")) + 1
    until(lambda: len(subscriber.all("vitals")) >= before + count)
    return subscriber.all("vitals")[before:]


def test_it_is_not_read_unless_asked_for(subscriber, start_daemon):
    start_daemon()
    with sending(subscriber, 70, 70):
        assert {vitals["spo2"] for vitals in seconds(subscriber, 2)} == {None}


def test_an_alarm_outlasts_a_kill_and_retained_values_and_is_stored(subscriber, start_daemon, tmp_path):
    daemon = start_daemon(mqtt="oximeter = true")
    with sending(subscriber, 70, 140):
        assert subscriber.next("alarm/desaturation", lambda alarm: alarm["active"])["priority"] == "high"
    daemon.kill()
    with sending(subscriber, 97, 140, retain=True):
        until(lambda: any(each["spo2"] == 97 for each in subscriber.all("oximeter")))
        boot = subscriber.all("vitals")[0]["boot"]
        daemon = start_daemon(mqtt="oximeter = true")
        subscriber.next("vitals", lambda vitals: vitals["boot"] != boot)
        assert {vitals["spo2"] for vitals in seconds(subscriber, 6)} == {None}
    assert subscriber.all("alarm/desaturation")[-1]["active"]
    assert "retained" in daemon.log()
    with sending(subscriber, 96, 140):
        subscriber.next("alarm/desaturation", lambda alarm: not alarm["active"])
        assert re.search(r"SpO₂ +96%", cotwatch("status", "--config", daemon.config).stdout)
    run = library.load(tmp_path / "state")
    assert {vitals.spo2 for vitals in run.vitals} == {None, 70, 96}
    assert [event.phase for event in run.events if event.kind == "desaturation"] == ["start", "end"]


def test_a_flood_is_a_fault_and_keeps_out_no_low_value_and_no_command(subscriber, start_daemon):
    def burst():
        for spo2 in [97] * 400 + [70] + [97] * 400:
            subscriber.client.publish(TOPIC, json.dumps({"spo2": spo2, "pr": 140}))

    start_daemon(mqtt="oximeter = true\ncommands = true")
    subscriber.next("vitals")
    with repeating(burst, every_s=0.5):
        until(lambda: any(alarm["active"] for alarm in subscriber.all("alarm/desaturation")))
        until(lambda: any("floods" in alarm["text"] for alarm in subscriber.all("alarm/system_fault")))
        subscriber.client.publish("cotwatch/b/command", '{"id": "1", "action": "ack"}', qos=1)
        assert "system_fault" in subscriber.next("response")["acknowledged"]
    with sending(subscriber, 91, 140):
        subscriber.next("vitals", lambda vitals: vitals["spo2"] == 91)
    assert "offline" not in subscriber.all("status")


def test_a_recording_replays_it_also_under_other_limits(subscriber, start_daemon, tmp_path):
    daemon, path = start_daemon(mqtt="oximeter = true\ncommands = true"), tmp_path / "night.mcap"
    subscriber.next("vitals")
    with sending(subscriber, 82, 90):
        record = [*COTWATCH, "record", "--config", daemon.config, "-o", path, "--seconds", "5"]
        subprocess.run(record, check=True, capture_output=True, timeout=120)
    (other := tmp_path / "other.toml").write_text(
        'bed = "b"\n[alarms.desaturation]\nlimit = 90\nurgent = 85\n'
    )
    said, again, afresh = library.load(path), library.replay(path), library.replay(path, config=other)
    for run in (said, again, afresh):
        assert (run.vitals[-1].spo2, run.vitals[-1].hr.value) == (82, 90)
    assert {alarm.name for alarm in again.alarms if alarm.active} == {"bradycardia"}
    assert {alarm.name for alarm in afresh.alarms if alarm.active} == {"bradycardia", "desaturation"}


def test_the_manuals_bridge_works_under_the_shipped_acl_and_its_login_can_do_nothing_else(
    idle_mosquitto, subscribe, start_daemon, tmp_path
):
    authority, tls_port, users = trustme.CA(), free_port(), tmp_path / "users"
    authority.cert_pem.write_to_path(tmp_path / "ca.crt")
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(tmp_path / "server.pem")
    users.touch()
    for user in ("b", "ward", "oximeter"):
        (tmp_path / f"{user}.password").write_text("pw\n")
        subprocess.run(["mosquitto_passwd", "-b", users, user, "pw"], check=True)
    idle_mosquitto.start(
        f"password_file {users}\nacl_file {ROOT}/config/mosquitto.acl\nlistener {tls_port} 127.0.0.1\n"
        f"certfile {tmp_path}/server.pem\nkeyfile {tmp_path}/server.pem"
    )
    ward, bridges = subscribe(login=("ward", "pw")), subscribe(login=("oximeter", "pw"))
    start_daemon(mqtt='username = "b"\npassword_file = "b.password"\noximeter = true\ncommands = true')
    ward.next("vitals")
    bridges.client.publish("cotwatch/b/command", '{"id": "1", "action": "standby"}')
    example = re.search(r"```python\n(.*?)```", (ROOT / "docs/oximeter.md").read_text(), re.DOTALL)[1]
    cable, port = os.openpty()
    command = [sys.executable, "-c", example, os.ttyname(port), "127.0.0.1", str(tls_port), "b"]
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL) as bridge:
        try:
            for line, expected in (
                (b"\xff\xfe a header\r\nSPO2= 93 HR=141\r\n", (93, 141)),
                (b"12:00:01 SPO2=--- HR=---\r\n", (None, None)),
                (b"SPO2=100 HR=065*\r\n", (100, 65)),
            ):
                with repeating(lambda line=line: os.write(cable, line)):
                    ward.next("vitals", lambda v, both=expected: (v["spo2"], v["hr"]["value"]) == both)
                    assert tuple(ward.all("oximeter")[-1].values()) == expected
            os.close(cable)
            assert bridge.wait(60) == 1
        finally:
            bridge.kill()
            os.close(port)
    ward.client.publish(TOPIC, '{"spo2": 55, "pr": 55}')
    assert 55 not in {vitals["spo2"] for vitals in seconds(ward, 2)}
    assert (bridges.packets, ward.all("response")) == ([], [])
    assert DaemonClient(tmp_path / "state").status().broker.problem is None
