"""Real processes for end-to-end tests: the daemon, Mosquitto, and a subscriber."""

import os
import shutil
import socket
import subprocess
import time
from pathlib import Path

import pytest
from paho.mqtt import client as paho

from cotwatch.mqtt.wire import decode
from support import COTWATCH, free_port


def until(condition, within_s=60):
    """The condition's first true value."""
    deadline_s = time.monotonic() + within_s
    while not (value := condition()):
        assert time.monotonic() < deadline_s, f"still not so after {within_s} s"
        time.sleep(0.02)
    return value


def alive(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] != "Z"
    except OSError:
        return False


class Mosquitto:
    """On loopback. It can be killed and started again on the same port."""

    def __init__(self, folder):
        self._program = shutil.which("mosquitto", path=f"{os.environ['PATH']}:/usr/sbin:/usr/local/sbin")
        if self._program is None:
            (pytest.fail if os.environ.get("CI") else pytest.skip)("Mosquitto is not installed")
        self.port = free_port()
        self.process = None
        self._config = folder / "mosquitto.conf"

    def start(self, settings="allow_anonymous true"):
        self._config.write_text(f"user root\nlistener {self.port} 127.0.0.1\n{settings}\n")
        self.process = subprocess.Popen([self._program, "-c", self._config], stderr=subprocess.DEVNULL)
        until(self._listens)

    def kill(self):
        if self.process:
            self.process.kill()
            self.process.wait()

    def _listens(self):
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0


class Subscriber:
    """A plain paho client, so that nothing of cotwatch's own vouches for what it sends."""

    def __init__(self, port, topic="cotwatch/#"):
        self.packets = []
        self._read = 0
        subscribed = []
        self.client = paho.Client(paho.CallbackAPIVersion.VERSION2, protocol=paho.MQTTv5)
        options = paho.SubscribeOptions(qos=1, retainAsPublished=True)
        self.client.on_connect = lambda client, *_: client.subscribe(topic, options=options)
        self.client.on_subscribe = lambda *_: subscribed.append(True)
        self.client.on_message = lambda _client, _data, message: self.packets.append(
            decode(message.topic, message.payload)._replace(qos=message.qos, retain=message.retain)
        )
        self.client.connect("127.0.0.1", port)
        self.client.loop_start()
        until(lambda: subscribed)

    def next(self, leaf, wanted=lambda payload: True, within_s=60):
        """Reads on to the next payload on that topic which is wanted."""

        def read():
            while self._read < len(self.packets):
                packet = self.packets[self._read]
                self._read += 1
                if packet.topic.endswith(f"/{leaf}") and wanted(packet.payload):
                    return packet.payload
            return None

        return until(read, within_s)

    def all(self, leaf):
        return [packet.payload for packet in self.packets if packet.topic.endswith(f"/{leaf}")]

    def close(self):
        self.client.disconnect()
        self.client.loop_stop()


class Daemon:
    def __init__(self, folder, port, tables="", mqtt="", environment=None):
        self.config = folder / "bed.toml"
        self.config.write_text(f'bed = "b"\nstate_dir = "state"\n[mqtt]\nport = {port}\n{mqtt}\n{tables}')
        self._log = folder / "log"
        with self._log.open("a") as log:
            self.process = subprocess.Popen(
                [*COTWATCH, "run", "--config", self.config], stderr=log, env=os.environ | (environment or {})
            )

    def log(self):
        return self._log.read_text()

    def readers(self):
        """Process ids, oldest first."""
        parent = str(self.process.pid)
        found = subprocess.run(["pgrep", "-P", parent], capture_output=True, text=True).stdout
        return [int(pid) for pid in found.split()]

    def kill(self):
        self.process.kill()
        self.process.wait()
