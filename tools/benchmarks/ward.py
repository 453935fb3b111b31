"""Runs `cotwatch watch` and `cotwatch ward` against 100 beds, the second with 10 browsers."""

import itertools
import json
import os
import pty
import subprocess
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from cotwatch.ui.web.users import add_user
from rig import COTWATCH, Mosquitto, Subscriber, memory_mb, until
from station import CHROMIUM, ManyBeds, Station, chromium

_BEDS = 100
_STORY_S = 120
_WATCH_S = 20
_PAGE_MINUTES = 5
_ROUTES = ["#bed=bed-1", "#bed=bed-3", "#bed=bed-5", "#boxes", *[""] * 6]
_PASSWORD = "only for this benchmark"
_ALARM = {"active": True, "priority": "high", "category": "physiological"}
_COUNT_ANSWERS = """
window.answers = 0;
window.Worker = class extends Worker {
  constructor(url) {
    super(url);
    this.addEventListener("message", ({ data }) => { answers += !!data?.news; });
  }
};
"""
# For all pages but the first. Their drawing would take the cores from the server, which a ward's do not.
_DRAW_NOTHING = """
Object.defineProperty(Worker.prototype, "onmessage", { set() {
  this.addEventListener("message", ({ data }) => data && this.postMessage(location.hash.slice(1)));
} });
window.setInterval = () => 0;
addEventListener("load", () => { document.body.hidden = true; });
"""


def main() -> None:
    beds = ManyBeds(_STORY_S)
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        broker = Mosquitto(Path(folder))
        broker.start()
        stack.callback(broker.kill)
        boxes = stack.enter_context(_publishing(broker.port, beds))
        _watch(broker.port, boxes)
        if CHROMIUM:
            _page(broker.port, boxes, Path(folder, "users"))
        else:
            print("cotwatch ward: not measured, since Chromium is not installed")


@contextmanager
def _publishing(port: int, beds: ManyBeds) -> Iterator[Subscriber]:
    boxes, stopping = Subscriber(port, "nothing"), threading.Event()

    def publish() -> None:
        started_s = time.monotonic()
        for turn in itertools.count():
            if stopping.wait(started_s + turn / _BEDS - time.monotonic()):
                return
            for packet in beds.messages(turn % _BEDS, turn // _BEDS):
                boxes.client.publish(packet.topic, packet.text, packet.qos, packet.retain)

    threading.Thread(target=publish, daemon=True).start()
    try:
        yield boxes
    finally:
        stopping.set()
        boxes.close()


def _cpu_s(pid: int) -> float:
    user, system = Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2].split()[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


def _raise_alarm(boxes: Subscriber, name: str) -> float:
    boxes.client.publish(f"cotwatch/bed-1/alarm/{name}", json.dumps(_ALARM), qos=1)
    return time.monotonic()


def _watch(port: int, boxes: Subscriber) -> None:
    screen, terminal = pty.openpty()
    shown = bytearray()

    def read() -> None:
        with suppress(OSError):
            while True:
                shown.extend(os.read(screen, 65536))

    command = [*COTWATCH, "watch", "--mqtt", f"127.0.0.1:{port}"]
    environment = {**os.environ, "TERM": "xterm", "LINES": "110", "COLUMNS": "120"}
    with subprocess.Popen(command, stdin=terminal, stdout=terminal, env=environment) as watch:
        threading.Thread(target=read, daemon=True).start()
        try:
            until(lambda: b"Breathing" in shown)
            before_s = _cpu_s(watch.pid)
            time.sleep(_WATCH_S)
            share = (_cpu_s(watch.pid) - before_s) / _WATCH_S
            raised_s = _raise_alarm(boxes, "probe")
            until(lambda: b"PROBE" in shown)
            late_s = time.monotonic() - raised_s
        finally:
            watch.kill()
    print(
        f"cotwatch watch, {_BEDS} beds: {share:.0%} of a core, an alarm shown after {late_s:.2f} s, "
        f"{shown.count(b'NO DATA')} false silences"
    )


def _page(port: int, boxes: Subscriber, users: Path) -> None:
    add_user(users, "bench", _PASSWORD, may_command=False)
    station = Station(port, "--users", users)
    with ExitStack() as stack:
        stack.callback(station.kill)
        browser = stack.enter_context(chromium())
        pages = [browser.new_page() for _ in _ROUTES]
        for page, route in zip(pages, _ROUTES, strict=True):
            page.request.post(f"{station.url}login", form={"name": "bench", "password": _PASSWORD})
            page.add_init_script(_COUNT_ANSWERS if page is pages[0] else _DRAW_NOTHING + _COUNT_ANSWERS)
            page.goto(station.url + route)
        pid, sizes_mb = station.process.pid, []
        answers, before_s, started_s = (
            sum(page.evaluate("answers") for page in pages),
            _cpu_s(pid),
            time.monotonic(),
        )
        for _ in range(_PAGE_MINUTES):
            time.sleep(60)
            sizes_mb.append(memory_mb(pid))
        share = (_cpu_s(pid) - before_s) / (span_s := time.monotonic() - started_s)
        answers = sum(page.evaluate("answers") for page in pages) - answers
        raised_s = _raise_alarm(boxes, "probe")
        pages[0].wait_for_selector("#alarms >> text=Probe", state="attached")
        late_s = time.monotonic() - raised_s
    print(
        f"cotwatch ward, {_BEDS} beds and {len(pages)} browsers: {share:.0%} of a core, "
        f"{answers / span_s / len(pages):.1f} answers a second for each, "
        f"an alarm shown after {late_s:.2f} s\n"
        f"its PSS by the minute: {', '.join(f'{size:.1f}' for size in sizes_mb)} MB"
    )
