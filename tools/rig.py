"""Real processes for the end-to-end tests and the benchmarks: the daemon, Mosquitto, and a subscriber."""

import os
import resource
import shutil
import signal
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from paho.mqtt import client as paho
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.subscribeoptions import SubscribeOptions

from cotwatch.outputs.mqtt.wire import Packet, Received

COTWATCH = (sys.executable, "-m", "cotwatch")
MOSQUITTO = shutil.which("mosquitto", path=f"{os.environ['PATH']}:/usr/sbin:/usr/local/sbin")
_HOST = "127.0.0.1"


def free_port() -> int:
    with socket.create_server((_HOST, 0)) as server:
        return int(server.getsockname()[1])


def listens(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex((_HOST, port)) == 0


def until(condition: Callable[[], Any], within_s: float = 60) -> Any:
    """The condition's first true value."""
    deadline_s = time.monotonic() + within_s
    while not (value := condition()):
        assert time.monotonic() < deadline_s, f"still not so after {within_s} s"
        time.sleep(0.02)
    return value


def alive(pid: int) -> bool:
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] != "Z"
    except OSError:
        return False


def memory_mb(pid: int) -> float:
    """Its proportional set size: shared pages are split among those who share them."""
    lines = Path(f"/proc/{pid}/smaps_rollup").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith("Pss:")) * 1024 / 1e6


class Mosquitto:
    """On loopback. It can be killed and started again on the same port."""

    def __init__(self, folder: Path) -> None:
        self.port = free_port()
        self._process: subprocess.Popen[bytes] | None = None
        self._config = folder / "mosquitto.conf"

    def start(self, settings: str = "allow_anonymous true") -> None:
        self._config.write_text(
            f"user root\nset_tcp_nodelay true\nlistener {self.port} {_HOST}\n{settings}\n"
        )
        self._process = subprocess.Popen([str(MOSQUITTO), "-c", self._config], stderr=subprocess.DEVNULL)
        until(lambda: listens(self.port))

    def reload(self) -> None:
        """Has it read its ACL and its passwords again."""
        assert self._process
        self._process.send_signal(signal.SIGHUP)

    def kill(self) -> None:
        if self._process:
            self._process.kill()
            self._process.wait()


class Cable:
    """A TCP proxy that can be stalled: it then accepts connections, and carries nothing."""

    def __init__(self, far_port: int) -> None:
        self._far_port = far_port
        self._server = socket.create_server((_HOST, 0))
        self.port = int(self._server.getsockname()[1])
        self.stalled = False
        self._ends: list[socket.socket] = []
        threading.Thread(target=self._accept, daemon=True).start()

    def cut(self) -> None:
        """Ends the connections that it has, with whatever was on its way."""
        while self._ends:
            with suppress(OSError):
                self._ends.pop().shutdown(socket.SHUT_RDWR)

    def _accept(self) -> None:
        while True:
            near = self._server.accept()[0]
            self._ends.append(near)
            with suppress(OSError):
                if not self.stalled:
                    self._ends.append(far := socket.create_connection((_HOST, self._far_port)))
                    for pair in ((near, far), (far, near)):
                        threading.Thread(target=self._carry, args=pair, daemon=True).start()

    def _carry(self, source: socket.socket, sink: socket.socket) -> None:
        with suppress(OSError):
            while (data := source.recv(65536)) and not self.stalled:
                sink.sendall(data)
            if not self.stalled:
                sink.shutdown(socket.SHUT_RDWR)


class Subscriber:
    """A plain paho client, so that nothing of cotwatch's own vouches for what it sends."""

    def __init__(self, port: int, topic: str = "cotwatch/#", login: tuple[str, str] | None = None) -> None:
        self.packets: list[Packet] = []
        self.arrivals_s: list[float] = []
        self._read = 0
        subscribed = threading.Event()
        self.client = paho.Client(
            CallbackAPIVersion.VERSION2, protocol=paho.MQTTv5, reconnect_on_failure=False
        )
        options = SubscribeOptions(qos=1, retainAsPublished=True)
        self.client.on_connect = lambda client, *_: client.subscribe(topic, options=options) and None
        self.client.on_subscribe = lambda *_: subscribed.set()
        self.client.on_message = lambda _client, _data, message: self._keep(message)
        if login:
            self.client.username_pw_set(*login)
        self.client.connect(_HOST, port)
        self.client.loop_start()
        until(subscribed.is_set)

    def next(
        self, leaf: str, wanted: Callable[[Any], bool] = lambda payload: True, within_s: float = 60
    ) -> Any:
        """Reads on to the next payload on that topic which is wanted."""

        def read() -> Any:
            while self._read < len(self.packets):
                packet = self.packets[self._read]
                self._read += 1
                if packet.topic.endswith(f"/{leaf}") and wanted(packet.payload):
                    return packet.payload
            return None

        return until(read, within_s)

    def all(self, leaf: str) -> list[Any]:
        return [packet.payload for packet in self.packets if packet.topic.endswith(f"/{leaf}")]

    def close(self) -> None:
        self.client.disconnect()
        self.client.loop_stop()

    def _keep(self, message: paho.MQTTMessage) -> None:
        self.arrivals_s.append(time.monotonic())
        payload = Received(message.topic, bytes(message.payload), message.retain).payload()
        self.packets.append(Packet(message.topic, payload, message.qos, message.retain))


class Daemon:
    def __init__(
        self,
        folder: Path,
        port: int,
        tables: str = "",
        mqtt: str = "",
        environment: Mapping[str, str] | None = None,
        program: Sequence[str] = COTWATCH,
        bed: str = "b",
    ) -> None:
        folder.mkdir(exist_ok=True)
        self.config = folder / "bed.toml"
        self.config.write_text(f'bed = "{bed}"\nstate_dir = "state"\n[mqtt]\nport = {port}\n{mqtt}\n{tables}')
        self._log = folder / "log"
        with self._log.open("a") as log:
            command = [*program, "run", "--config", str(self.config)]
            self.process = subprocess.Popen(command, stderr=log, env={**os.environ, **(environment or {})})

    def log(self) -> str:
        return self._log.read_text()

    @contextmanager
    def full_disk(self) -> Iterator[None]:
        """A limit on the size of its files makes every write fail, its log's too, even for root."""
        resource.prlimit(self.process.pid, resource.RLIMIT_FSIZE, (0, resource.RLIM_INFINITY))
        yield
        resource.prlimit(self.process.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)

    def readers(self) -> list[int]:
        found = subprocess.run(["pgrep", "-P", str(self.process.pid)], capture_output=True, text=True).stdout
        return [int(pid) for pid in found.split()]

    def kill(self) -> None:
        self.process.kill()
        self.process.wait()
