"""`cotwatch demo`: the virtual infant, through the monitor and a real broker, to a subscriber's screen."""

import argparse
import heapq
import itertools
import math
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from datetime import UTC, datetime

from rich.console import Console
from rich.live import Live

from cotwatch.cli.playback import announced, paced, print_json
from cotwatch.core.monitor import Monitor
from cotwatch.mqtt.broker import embedded_broker
from cotwatch.mqtt.client import connect
from cotwatch.mqtt.login import Login
from cotwatch.mqtt.wire import Encoder, Packet
from cotwatch.schema.inputs import Reading
from cotwatch.schema.settings import SensorKind, Settings
from cotwatch.terminal.dashboard import PICTURE_TOPIC, Dashboard, picture_packet
from cotwatch.terminal.summary import Summary
from cotwatch_drivers.emulation import Frames
from cotwatch_drivers.sim import Infant, Lamp, Script, Span, camera_frames, lepton_frames

_BED = "demo"
_SENSOR = "overview"
_CAMERA = "camera"
_SEED = 3
_STORY_S = 330.0  # a longer demo tells it again
_REDRAW_S = 0.2
_PLAIN_VITALS_EVERY_S = 5


def run(arguments: argparse.Namespace) -> None:
    encoder = Encoder(_BED, lambda: datetime.now(UTC))
    offline = encoder.status(online=False)
    monitor = Monitor(
        Settings(wave=True, virtual=True), {_SENSOR: SensorKind.LEPTON, _CAMERA: SensorKind.CAMERA}
    )
    console = Console()
    on_screen = sys.stdout.isatty() and not console.is_dumb_terminal and not arguments.json
    with ExitStack() as stack:
        address = stack.enter_context(embedded_broker(arguments.port))
        hint = f"mosquitto_sub -h {address.host} -p {address.port} -t 'cotwatch/#' -v"
        print(
            f"Try, in another terminal: {hint}", file=sys.stderr if arguments.json else sys.stdout, flush=True
        )
        subscriber = stack.enter_context(connect(Login(address)))
        subscriber.subscribe(f"cotwatch/{_BED}/#")
        publisher = stack.enter_context(connect(Login(address), will=offline))
        view: Dashboard | Summary = Summary(_PLAIN_VITALS_EVERY_S)
        screen = None
        if on_screen:
            subscriber.subscribe(PICTURE_TOPIC)
            view = Dashboard(f"{hint}   Ctrl-C ends")
            screen = stack.enter_context(Live(view, console=console, screen=True, auto_refresh=False))

        def show(packet: Packet) -> None:
            if arguments.json:
                print_json(packet)
            elif isinstance(packet.payload, dict) and packet.payload.get("boot") == encoder.boot:
                view.show(packet)  # only this run's own: anyone may publish to the broker

        redrawn_s = -math.inf
        with suppress(KeyboardInterrupt), announced(encoder, publisher.publish):
            for _, item in paced(_story(arguments.seconds or _STORY_S), arguments.speed):
                for message in monitor.take(item):
                    publisher.publish(encoder.encode(message))
                for packet in subscriber.received():
                    show(packet)
                thermal = item if isinstance(item, Reading) and item.sensor == _SENSOR else None
                if screen and thermal and time.monotonic() - redrawn_s >= _REDRAW_S:
                    if snapshot := monitor.snapshot(_SENSOR):
                        publisher.publish(picture_packet(encoder.boot, thermal.pixels, snapshot.marks))
                    screen.refresh()
                    redrawn_s = time.monotonic()
        while (packet := subscriber.receive()).payload != offline.payload:
            show(packet)
        show(packet)
    if isinstance(view, Summary) and not arguments.json:
        view.finish()


def _story(seconds: float) -> Iterator[Reading]:
    tellings = math.ceil(seconds / _STORY_S)

    def each_time(*spans: tuple[float, float]) -> list[Span]:
        return [
            Span(start_s + n * _STORY_S, length_s) for n in range(tellings) for start_s, length_s in spans
        ]

    script = Script(
        duration_s=tellings * _STORY_S + 1,
        arm_waves=each_time((14, 12)),
        pauses=each_time((38, 6), (56, 32), (186, 5), (200, 6), (214, 5)),
        squirms=each_time((108, 6)),
        sucking=each_time((122, 12)),
        obstructions=each_time((144, 26)),
        hands=each_time((232, 12)),
        absences=each_time((262, 40)),
        heartbeat_share=0.08,
        beats_per_min=each_time((66, 148), (76, 88), (90, 88), (98, 148)),
    )
    infant = Infant(script, _SEED)
    thermal = lepton_frames(infant, contrast_k=4.0, airflow_k=0.4, shutters=each_time((30, 2), (132, 2)))
    colour = camera_frames(infant, lamp=Lamp(flicker_share=0.01))
    sensors: dict[str, Frames] = {_SENSOR: thermal, _CAMERA: colour}
    streams = [zip(itertools.repeat(name), frames) for name, frames in sensors.items()]
    # Up to the first frame past the end, so that the last second's vitals are sent.
    for name, (t, pixels) in heapq.merge(*streams, key=lambda item: item[1][0]):
        yield Reading(name, t, pixels)
        if t >= seconds:
            return
