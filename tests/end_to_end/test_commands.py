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


def test_in_a_flood_every_command_is_answered_once(subscriber, start_daemon):
    start_daemon(mqtt="commands = true")
    subscriber.next("vitals")
    for number in range(FLOOD):
        send(subscriber, id=str(number), action="resume")
    until(lambda: len(subscriber.all("response")) >= FLOOD, within_s=30)
    answers = subscriber.all("response")
    assert sorted(int(each["id"]) for each in answers) == list(range(FLOOD))
    assert all(each["ok"] or "busy" in each["error"] for each in answers)
    numbers = [each.payload["seq"] for each in subscriber.packets if "seq" in each.payload]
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
