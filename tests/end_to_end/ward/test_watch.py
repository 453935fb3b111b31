"""`watch` on a terminal, `ack`'s marks, and the demo's ward."""

import json
import os
import pty
import select
import signal
import subprocess
import urllib.request

from rig import COTWATCH, free_port, until
from support import cotwatch


def test_keys_acknowledge_mark_and_ask_before_a_standby(mosquitto, subscriber, start_daemon):
    def press(keys, then):
        os.write(screen, keys.encode())
        shown = bytearray()
        until(lambda: shown.extend(read()) or then.encode() in shown)

    def read():
        return os.read(screen, 1 << 16) if select.select([screen], [], [], 0)[0] else b""

    start_daemon('[sensors.s]\nkind = "grideye"\ni2c_bus = 250\n', mqtt="commands = true")
    broker, (screen, terminal) = ("--mqtt", f"127.0.0.1:{mosquitto.port}"), pty.openpty()
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "120", "LINES": "24"}
    command = [*COTWATCH, "watch", "--by", "Ana", *broker]
    with subprocess.Popen(command, stdin=terminal, stdout=terminal, env=environment) as watch:
        try:
            press("", then="SENSOR FAULT")
            press("\x13a", then="(Acknowledged by Ana)")  # Ctrl-S does not stop the screen
            press("s", then="Put b on standby?")
            press("n", then="q Quit")
            press("mq: café\x7fe\r", then="Mark by Ana: q: cafe")
            assert cotwatch("ack", "b", "--mark", "fed", "--by", "Bo", *broker).stdout == "b: mark done\n"
            press("", then="Mark by Bo: fed")
            assert "standby" not in [each["action"] for each in subscriber.all("command")]
            press("sy", then="Standby: alarms are off")
            press("q", then="\x1b[?1049l")
            assert watch.wait(60) == 0
        finally:
            watch.kill()


def test_the_demo_serves_six_virtual_beds_that_take_commands():
    def ask(path, order=None):
        body = order and json.dumps(order).encode()
        request = urllib.request.Request(
            f"http://{listen}/api/{path}", body, {"Content-Type": "application/json"}
        )
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request) as response:
            return json.load(response)

    listen = f"127.0.0.1:{free_port()}"
    with subprocess.Popen(
        [*COTWATCH, "demo", "--ward", "--listen", listen], stdout=subprocess.PIPE, text=True
    ) as demo:
        try:
            assert demo.stdout.readline() == f"The ward is at http://{listen}/\n"
            until(
                lambda: (
                    sum("virtual" in bed["vitals"]["caution"] for bed in ask("beds") if bed["vitals"]) == 6
                )
            )
            assert ask("command", {"bed": "bed-2", "action": "standby"}) == {
                "ok": True,
                "text": "bed-2: on standby",
            }
            until(
                lambda: (
                    [bed["bed"] for bed in ask("beds") if bed["vitals"]["state"] == "standby"] == ["bed-2"]
                )
            )
        finally:
            demo.send_signal(signal.SIGINT)
    assert demo.returncode == 0
