"""Commands through a real broker: each gets an answer, and the answer says what was done."""

import json

from rig import until
from support import cotwatch

FLOOD = 600  # under the 1000 that Mosquitto queues for a client


def send(subscriber, **command):
    subscriber.client.publish("cotwatch/b/command", json.dumps(command), qos=1)


def test_the_answer_lists_what_was_acknowledged(mosquitto, subscriber, start_daemon):
    def answer(**command):
        send(subscriber, id="1", **command)
        return subscriber.next("response")

    start_daemon('[sensors.s]\nkind = "grideye"\ni2c_bus = 250\n', mqtt="commands = true")
    subscriber.next("alarm/sensor_fault", lambda alarm: alarm["active"])
    assert answer(action="test")["acknowledged"] == []
    assert answer(action="ack", name="test")["ok"] is False
    assert not any(alarm["acknowledged"] for alarm in subscriber.all("alarm/sensor_fault"))
    assert answer(action="ack", alarm="test")["acknowledged"] == ["test"]
    assert answer(action="ack", alarm="apnea")["acknowledged"] == []
    assert {"sensor_fault", "test"} <= set(answer(action="ack")["acknowledged"])
    assert "sensor_fault" in answer(action="pause", seconds=1)["acknowledged"]
    done = cotwatch("ack", "b", "sensor_fault", "--mqtt", f"127.0.0.1:{mosquitto.port}")
    assert done.stdout == "b: ack done (sensor_fault)\n"


def test_the_patients_number_rises_with_its_event_is_retained_and_outlasts_a_restart(
    subscriber, subscribe, start_daemon, tmp_path
):
    daemon = start_daemon("[alarms.apnea]\ndelay = 15\n", mqtt="commands = true")
    health = subscriber.next("health")
    assert health["changed_limits"] == [{"alarm": "apnea", "key": "delay", "value": 15, "default": 20}]
    assert (health["patient"], health["profile"], health["commands"]) == (1, "neonate", True)
    send(subscriber, id="1", action="standby")
    send(subscriber, id="2", action="new_patient", by="Kim")
    send(subscriber, id="3", action="mark", text="=feed", by="Ali")
    subscriber.next("event", lambda event: event["kind"] == "mark")
    assert [(e["kind"], e["phase"], e["patient"], e["by"]) for e in subscriber.all("event")] == [
        ("standby", "start", 1, None),
        ("standby", "end", 1, "Kim"),
        ("new_patient", "start", 2, "Kim"),
        ("mark", "start", 2, "Ali"),
    ]
    subscriber.next("vitals")
    late = subscribe()
    late.next("vitals")
    assert {each.payload["patient"] for each in late.packets if isinstance(each.payload, dict)} == {2}
    daemon.process.terminate()
    daemon.process.wait()
    cotwatch("export", tmp_path / "state", "-o", tmp_path / "night.csv")
    assert "New patient by Kim | Mark by Ali: =feed" in (tmp_path / "night.csv").read_text()
    start_daemon()
    assert subscriber.next("vitals", lambda vitals: vitals["boot"] != health["boot"])["patient"] == 2


def test_in_a_flood_every_command_is_answered_once(subscriber, start_daemon):
    start_daemon(mqtt="commands = true")
    subscriber.next("vitals")
    for number in range(FLOOD):
        send(subscriber, id=str(number), action="resume")
    until(lambda: len(subscriber.all("response")) >= FLOOD, within_s=30)
    answers = subscriber.all("response")
    assert sorted(int(each["id"]) for each in answers) == list(range(FLOOD))
    assert all(each["ok"] or "busy" in each["error"] for each in answers)
    for qos in (0, 1):  # a broker keeps the order only within each
        numbers = [
            each.payload["seq"] for each in subscriber.packets if each.qos == qos and "seq" in each.payload
        ]
        assert numbers == sorted(numbers)


def test_a_flood_of_nonsense_keeps_no_command_out(subscriber, start_daemon):
    start_daemon(mqtt="commands = true")
    subscriber.next("vitals")
    for number in range(FLOOD):
        send(subscriber, id=str(number), action="nonsense")
    send(subscriber, id="real", action="test")
    assert subscriber.next("response", lambda answer: answer["id"] == "real", within_s=30)["ok"]


def test_a_file_with_only_the_mqtt_table_is_enough_for_the_ward_and_is_still_checked(
    mosquitto, subscriber, start_daemon, tmp_path
):
    start_daemon(mqtt="commands = true")
    subscriber.next("vitals")
    (ward := tmp_path / "ward.toml").write_text(f"[mqtt]\nport = {mosquitto.port}\n")
    assert cotwatch("ack", "b", "--test", "--config", ward).stdout == "b: test done\n"
    assert "bed: is missing" in cotwatch("run", "--config", ward).stderr
    ward.write_text("[mqtt]\nprot = 1\n")
    (line,) = cotwatch("watch", "--config", ward).stderr.splitlines()
    assert "line 2: mqtt.prot: unknown key" in line


def test_a_huge_message_is_kept_from_a_box_whose_commands_are_off(subscriber, start_daemon):
    start_daemon()
    subscriber.next("vitals")
    send(subscriber, id="huge", action="mark", text="x" * 300_000)
    send(subscriber, id="small", action="ping")
    assert subscriber.next("response")["id"] == "small"
