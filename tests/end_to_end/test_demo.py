import os
import pty
import re
import signal
import socket
import subprocess
import time

from cotwatch.outputs.mqtt.client import Client
from cotwatch.outputs.mqtt.login import Login
from cotwatch.outputs.mqtt.wire import Address, Packet
from rig import COTWATCH
from support import cotwatch, json_lines


def test_the_story_has_an_apnea_within_100_s_and_arrives_whole():
    done = cotwatch("demo", "--json", "--seconds", 100, "--speed", 1000)
    assert done.returncode == 0
    assert re.fullmatch(r".*mosquitto_sub -h 127\.0\.0\.1 -p \d+ .*\n", done.stderr)
    first, *messages, last = json_lines(done.stdout)
    assert (first[1], last[1]) == ("online", "offline")
    assert [payload["seq"] for _, payload in messages] == list(range(len(messages)))
    assert [p["t"] for topic, p in messages if topic.endswith("/vitals")] == list(range(1, 101))
    assert [p["active"] for topic, p in messages if topic.endswith("/alarm/apnea")] == [False, True, False]


def test_another_client_can_listen_and_its_nonsense_does_no_harm():
    with subprocess.Popen([*COTWATCH, "demo", "--speed", "5"], stdout=subprocess.PIPE, text=True) as process:
        try:
            port = int(re.search(r"-p (\d+)", process.stdout.readline())[1])
            with Client(Login(Address("127.0.0.1", port))).open() as client:
                client.publish(Packet("cotwatch/demo/event", {"phase": 7}, qos=1))
                client.subscribe("cotwatch/+/vitals")
                received = client.receive(time.monotonic() + 60)  # amqtt adds others' retained topics
                assert any(each.topic.endswith("vitals") and each.payload()["t"] >= 8 for each in received)
        finally:
            process.send_signal(signal.SIGINT)
        output = process.stdout.read()
    assert process.returncode == 0
    assert re.search(r"Breathing +median 4\d", output)


def test_a_terminal_shows_the_picture_the_waveform_and_the_rate():
    screen, terminal = pty.openpty()
    environment = {**os.environ, "TERM": "xterm", "COLORTERM": "truecolor", "COLUMNS": "80", "LINES": "24"}
    environment.pop("NO_COLOR", None)
    wanted = ["▀", "0;255;170", r"4\d /min", r"SpO₂ .*9\d%", "[⠁-⣿]", "APNEA: No breathing"]
    shown = b""
    with subprocess.Popen([*COTWATCH, "demo", "--speed", "20"], stdout=terminal, env=environment) as process:
        os.close(terminal)
        try:
            while b"APNEA: No breathing" not in shown and (chunk := os.read(screen, 1 << 16)):
                shown += chunk
        finally:
            process.kill()
    os.close(screen)
    assert [pattern for pattern in wanted if not re.search(pattern, shown.decode(errors="ignore"))] == []


def test_a_port_in_use_is_said_plainly():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        done = cotwatch("demo", "--port", taken.getsockname()[1])
    (line,) = done.stderr.splitlines()
    assert done.returncode == 1
    assert "in use" in line
