"""A broker that refuses what it is sent: nothing is lost, and everyone is told."""

import json
import re
import socket
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import pytest

from cotwatch.control.client import DaemonClient
from cotwatch.errors import CotwatchError
from cotwatch.outputs.mqtt.client import Client
from cotwatch.outputs.mqtt.embedded_broker import embedded_broker
from cotwatch.outputs.mqtt.login import Login
from cotwatch.outputs.mqtt.wire import Address
from rig import Daemon, until
from support import breaths, call, cotwatch, save_csv

SHIPPED = (Path(__file__).parents[2] / "config/mosquitto.acl").read_text()
LOGIN = 'username = "b"\npassword_file = "pw"\n'
LEPTON = '[sensors.v]\nkind = "lepton"\nvirtual = true\n[virtual]\npause_at = 20\npause_for = 5\n'


def without(rule):
    assert rule in SHIPPED
    return "\n".join(line for line in SHIPPED.splitlines() if rule not in line)


@pytest.fixture
def set_acl(idle_mosquitto, tmp_path):
    """Starts the broker with an ACL, or has the running one read it."""
    users, acl = tmp_path / "users", tmp_path / "acl"
    users.touch()
    (tmp_path / "pw").write_text("pw")
    for user in ("b", "ward", "homeassistant"):
        subprocess.run(["mosquitto_passwd", "-b", users, user, "pw"], check=True)

    def apply(rules):
        is_running = acl.exists()
        acl.write_text(rules)
        if is_running:
            idle_mosquitto.reload()
        else:
            idle_mosquitto.start(f"password_file {users}\nacl_file {acl}")

    return apply


@pytest.fixture
def status(tmp_path):
    return lambda: until(DaemonClient(tmp_path / "state").status)


@pytest.fixture
def box_file(idle_mosquitto, tmp_path):
    path = tmp_path / "box.toml"
    path.write_text(
        f'bed = "b"\nstate_dir = "state"\n[mqtt]\nport = {idle_mosquitto.port}\n{LOGIN}commands = true'
    )
    return path


def system_fault(status):
    return next((alarm.text for alarm in status.alarms if alarm.name == "system_fault" and alarm.active), "")


def test_what_was_refused_is_kept_told_of_and_sent_once_the_acl_is_mended(
    set_acl, subscribe, start_daemon, status
):
    set_acl(without("pattern write"))
    ward = subscribe(login=("ward", "pw"))
    daemon = start_daemon(LEPTON, mqtt=LOGIN)
    until(lambda: any(getattr(each.payload, "outcome", None) for each in status().news))
    assert "ACL" in system_fault(status())
    assert "refuses cotwatch/b/status" in cotwatch("status", "--config", daemon.config).stdout
    assert ward.packets == []

    set_acl(SHIPPED)
    ward.next("alarm/system_fault", lambda alarm: not alarm["active"])
    pauses = [(each["phase"], each["replayed"]) for each in ward.all("event") if each["kind"] == "pause"]
    assert pauses == [("start", True), ("end", True)]
    sure = [packet for packet in ward.packets if packet.qos and packet.payload != "online"]
    assert (sure[0].payload["active"], sure[0].retain) == (True, True)
    retained = {packet.topic.rpartition("/")[2] for packet in ward.packets if packet.retain}
    assert retained >= {"status", *(alarm.name for alarm in status().alarms)}
    assert status().broker.problem is None


def test_one_refused_topic_holds_no_other_back_and_its_messages_outlast_a_restart(
    set_acl, subscribe, start_daemon, status
):
    set_acl(without("%u/event"))
    ward = subscribe(login=("ward", "pw"))
    daemon = start_daemon(LEPTON, mqtt=LOGIN)
    assert "ACL" in ward.next("alarm/system_fault", lambda alarm: alarm["active"])["text"]
    assert "refuses cotwatch/b/event (" in status().broker.problem
    boot = ward.next("vitals")["boot"]
    assert ward.all("status") == ["online"]
    daemon.process.terminate()
    daemon.process.wait()
    start_daemon(mqtt=LOGIN)
    ward.next("alarm/system_fault", lambda alarm: alarm["active"] and alarm["boot"] != boot)
    set_acl(SHIPPED)
    assert ward.next("event")["boot"] == boot
    ward.next("alarm/system_fault", lambda alarm: not alarm["active"])


def test_an_acl_that_closes_while_only_vitals_flow_is_noticed(set_acl, subscribe, start_daemon, status):
    set_acl(SHIPPED)
    ward = subscribe(login=("ward", "pw"))
    start_daemon(mqtt=LOGIN + "commands = true")
    ward.next("vitals")
    ward.client.publish("cotwatch/b/command", '{"id": "1", "action": "standby"}')  # so that no alarm changes
    ward.next("vitals", lambda vitals: vitals["state"] == "standby")
    set_acl(without("pattern write"))
    until(lambda: "ACL" in system_fault(status()))


def test_a_refused_subscription_to_commands_is_a_fault(idle_mosquitto, start_daemon, status, tmp_path):
    plugin = next(Path("/usr/lib").glob("**/mosquitto_dynamic_security.so"))  # a file's ACL refuses none
    access = {"publishClientSend": True, "publishClientReceive": True, "subscribe": False}
    (tmp_path / "rules.json").write_text(json.dumps({"defaultACLAccess": access}))
    idle_mosquitto.start(
        f"allow_anonymous true\nplugin {plugin}\nplugin_opt_config_file {tmp_path}/rules.json"
    )
    start_daemon(mqtt="commands = true")
    until(lambda: "ACL" in system_fault(status()))
    assert "refuses cotwatch/b/command (" in status().broker.problem
    done = cotwatch("watch", "--mqtt", f"127.0.0.1:{idle_mosquitto.port}")
    assert (done.returncode, "refuses cotwatch/+/status" in done.stderr) == (1, True)


def test_a_refused_replay_or_command_fails_and_says_why(set_acl, idle_mosquitto, box_file, tmp_path):
    set_acl(without("pattern write"))
    belt = save_csv(tmp_path / "belt.csv", *breaths(5, (0, 3)))
    broker = Address("127.0.0.1", idle_mosquitto.port)
    with pytest.raises(CotwatchError, match=r"refuses cotwatch/b/status .*ACL"):
        call("replay", "--config", box_file, "--breathing", belt, "--mqtt", broker)
    with pytest.raises(CotwatchError, match=r"refuses cotwatch/b/command .*ACL"):
        call("ack", "b", "--config", box_file)


def test_a_broker_without_mqtt_5_still_serves_a_box_and_the_doctor_warns_of_it(tmp_path):
    with embedded_broker(None) as address:
        daemon = Daemon(tmp_path, address.port)
        try:
            until(lambda: "connected to the broker" in daemon.log())
            assert "commands are off" in cotwatch("ack", "b", "--mqtt", address).stderr
            assert "reports no refusal" in broker_checks(daemon.config)["broker"]["found"]
        finally:
            daemon.kill()


def broker_checks(config):
    """The doctor's own, from a file without sensors, which spares the wait for frames."""
    done = cotwatch("doctor", "--json", "--config", config)
    return {each["check"]: each for each in json.loads(done.stdout)["checks"] if "broker" in each["check"]}


@pytest.mark.parametrize(
    ("rules", "expected"),
    [
        (lambda: SHIPPED, {"broker": "ok", "broker commands": "ok"}),
        (lambda: without("pattern write"), {"broker": "fault"}),
        (lambda: without("read cotwatch/%u/command"), {"broker": "ok", "broker commands": "fault"}),
        (lambda: without("write cotwatch/%u/command"), {"broker": "ok", "broker commands": "note"}),
    ],
    ids=["shipped", "no writing", "no commands", "the first release's"],
)
def test_the_doctor_proves_what_the_login_may_do_and_leaves_nothing_behind(
    set_acl, subscribe, box_file, rules, expected
):
    set_acl(rules())
    ward = subscribe(login=("ward", "pw"))
    checks = broker_checks(box_file)
    assert {name: each["verdict"] for name, each in checks.items()} == expected
    assert all("ACL" in each["remedy"] for each in checks.values() if each["verdict"] != "ok")
    assert not any(each.retain or not each.topic.endswith(("response", "command")) for each in ward.packets)


def test_the_doctor_tells_what_is_refused_to_the_running_monitor(set_acl, start_daemon, status):
    set_acl(without("%u/alarm"))
    daemon = start_daemon(mqtt=LOGIN)
    until(lambda: system_fault(status()))
    found = broker_checks(daemon.config)["broker"]
    assert (found["verdict"], "cotwatch/b/alarm/" in found["found"]) == ("fault", True)
    set_acl(without("write cotwatch/%u/vitals"))
    until(lambda: not status().broker.problem)
    verdicts = {name: each["verdict"] for name, each in broker_checks(daemon.config).items()}
    assert verdicts == {"broker": "ok", "broker vitals": "note"}


def test_home_assistant_finds_and_commands_a_bed_once_the_acl_has_its_lines(
    set_acl, subscribe, start_daemon, status
):
    set_acl(SHIPPED)
    home = subscribe(login=("homeassistant", "pw"), topic="#")
    start_daemon(mqtt=LOGIN + "home_assistant = true\ncommands = true")
    home.next("alarm/system_fault", lambda alarm: alarm["active"])
    topic = re.search(r"homeassistant/\S+", status().broker.problem)[0]
    lines = re.sub(r"(?m)^# (?=user|topic)", "", SHIPPED).replace("user bed-7", "user b")
    set_acl(re.sub(r"homeassistant/device/\S+", topic, lines))
    button = home.next("config")["components"]["ack"]
    home.next("alarm/system_fault", lambda alarm: not alarm["active"])
    home.client.publish("homeassistant/status", "online")
    home.next("config")
    home.client.publish(button["command_topic"], button["payload_press"])
    assert home.next("response")["id"] == "home-assistant"


def test_a_connection_that_goes_unanswered_is_no_reason_to_give_up_mqtt_5():
    with socket.create_server(("127.0.0.1", 0)) as server, ThreadPoolExecutor() as pool:
        opening = pool.submit(Client(Login(Address(*server.getsockname()))).open)
        versions = []
        server.settimeout(0.1)
        while not opening.done():
            with suppress(TimeoutError), server.accept()[0] as link:
                versions.append(link.recv(99).partition(b"MQTT")[2][0])
    assert (set(versions), type(opening.exception())) == ({5}, CotwatchError)
