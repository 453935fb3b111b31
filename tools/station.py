"""The ward's page for tests, benchmarks and pictures: its server, a browser, and many beds to show."""

import shutil
import subprocess
from collections import defaultdict, deque
from collections.abc import Iterator
from contextlib import contextmanager

from playwright.sync_api import Browser, sync_playwright

from cotwatch.cli.demo_ward import STORIES, play
from cotwatch.outputs.mqtt.wire import Packet, topic
from rig import COTWATCH, free_port

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
_OFF_THE_NETWORK = (
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu",
    "--disable-quic",
    "--disable-sync",
    "--no-first-run",
)
_APART_S = 67  # between the groups of six beds, in their stories


@contextmanager
def chromium(*flags: str) -> Iterator[Browser]:
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=[*_OFF_THE_NETWORK, *flags])


class Station:
    """`cotwatch ward` on loopback. It can be killed and started again on the same port."""

    def __init__(self, broker_port: int, *options: object) -> None:
        self.port = free_port()
        places = "--mqtt", f"127.0.0.1:{broker_port}", "--listen", f"127.0.0.1:{self.port}"
        self._command = [*COTWATCH, "ward", *places, *map(str, options)]
        self.start()

    def start(self) -> None:
        self.process = subprocess.Popen(self._command, stdout=subprocess.PIPE, text=True)
        assert self.process.stdout
        with self.process.stdout as output:
            self.url = output.readline().split()[-1]

    def kill(self) -> None:
        self.process.kill()
        self.process.wait()


class ManyBeds:
    """Any number of beds, which repeat what the six of `cotwatch demo --ward` publish."""

    def __init__(self, seconds: int) -> None:
        self._seconds = seconds
        self._stories = [_recorded(bed, seconds) for bed in STORIES]

    def messages(self, number: int, second: int) -> Iterator[Packet]:
        """Those of bed `number`, from 0. Each further six are at another point of their stories."""
        group, story = divmod(number, len(self._stories))
        repeat, t = divmod(second + group * _APART_S, self._seconds)
        bed = f"bed-{number + 1}"
        for each in range(t + 1) if second == 0 else [t]:
            for leaf, packet in self._stories[story][each]:
                assert isinstance(packet.payload, dict)
                if each == t or packet.retain:
                    payload = packet.payload | {"bed": bed, "boot": str(repeat)}
                    yield packet._replace(topic=topic(bed, leaf), payload=payload)


def _recorded(bed: str, seconds: int) -> dict[int, list[tuple[str, Packet]]]:
    by_second = defaultdict(list)

    def keep(packet: Packet) -> None:
        if isinstance(packet.payload, dict):
            by_second[int(packet.payload["t"]) % seconds].append((packet.topic.split("/", 2)[2], packet))

    deque(play(bed, seconds, None, keep), maxlen=0)
    return by_second
