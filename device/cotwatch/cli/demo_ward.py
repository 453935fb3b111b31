"""`cotwatch demo --ward`: virtual infants, each with its own monitor, through a real broker to the page."""

import argparse
import heapq
import math
import socket
import threading
from collections import Counter
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from datetime import UTC, datetime
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from cotwatch.cli.arguments.demo import LONGEST_DEMO_S
from cotwatch.cli.arguments.ward import DEFAULT_LISTEN
from cotwatch.errors import InputError, RefusedError
from cotwatch.outputs.mqtt.client import Client
from cotwatch.outputs.mqtt.commands import Request, parse
from cotwatch.outputs.mqtt.consumer import BedFeed
from cotwatch.outputs.mqtt.embedded_broker import embedded_broker
from cotwatch.outputs.mqtt.login import Login
from cotwatch.outputs.mqtt.stream import PacketStream
from cotwatch.outputs.mqtt.wire import Address, Packet, topic
from cotwatch.outputs.stamper import Stamper
from cotwatch.runtime.bus import Bus
from cotwatch.runtime.health import HealthMeter
from cotwatch.runtime.loop import Loop, paced
from cotwatch.schema.inputs import Oximetry, Reading, Setup
from cotwatch.schema.messages import Response, SensorHealth
from cotwatch.schema.settings import SensorKind, Settings
from cotwatch.ui.web.access import is_loopback
from cotwatch.ui.web.server import serving
from cotwatch.ward.follower import follow
from cotwatch.ward.model import Ward
from cotwatch_drivers.sim import Infant, Script, Span, camera_frames, lepton_frames

STORY_S = 240.0  # each bed repeats its story
_Obey = Callable[[Request], None]
_Points = tuple[tuple[float, float], ...]


class _Story(NamedTuple):
    breaths_per_min: float
    beats_per_min: _Points
    """Pairs of time and value, joined by straight lines."""
    spo2: _Points = ()
    """Without any, the bed has no oximeter."""
    pauses: _Points = ()
    """Pairs of start and length, as are the next two."""
    squirms: _Points = ()
    hands: _Points = ()
    has_camera: bool = False
    apnea_delay_s: float = Settings.apnea_delay_s


STORIES = {
    "bed-1": _Story(44, ((0, 146),), has_camera=True),
    "bed-2": _Story(
        52, ((0, 158), (90, 165), (200, 154)), ((0, 96),), squirms=((95, 8),), hands=((150, 14),)
    ),
    "bed-3": _Story(
        47,
        ((46, 150), (60, 88), (78, 88), (88, 150)),
        ((50, 95), (76, 83), (82, 83), (96, 95)),
        pauses=((38, 38),),
    ),
    "bed-4": _Story(39, ((0, 138),), ((0, 97),), pauses=((58, 5), (72, 6), (86, 5))),
    "bed-5": _Story(58, ((0, 162), (150, 172)), ((130, 93), (145, 82), (170, 82), (185, 93))),
    "bed-6": _Story(42, ((0, 141), (120, 135)), ((0, 98),), apnea_delay_s=15.0),
}


def run(arguments: argparse.Namespace) -> None:
    listen = arguments.listen or _usual_or_free()
    if not is_loopback(listen.host):
        raise InputError(
            "the demo listens on loopback only; to serve other machines, see cotwatch ward --help"
        )
    seconds, stopping = arguments.seconds or LONGEST_DEMO_S, threading.Event()
    with ExitStack() as stack, suppress(KeyboardInterrupt):
        login, ward = Login(stack.enter_context(embedded_broker(arguments.port))), Ward()
        url = stack.enter_context(serving(ward, login, *listen))
        # One at a time: amqtt drops a client that connects while another subscribes.
        clients = {bed: stack.enter_context(_connected(login, bed)) for bed in STORIES}
        follow(ward, login, BedFeed(login))
        print(
            f"The ward is at {url}\nOr, in another terminal: cotwatch watch --mqtt {login.address}",
            flush=True,
        )
        pool = stack.enter_context(ThreadPoolExecutor(len(clients)))
        stack.callback(stopping.set)
        beds = [
            pool.submit(_run_bed, clients[bed], bed, seconds, arguments.speed, stopping) for bed in STORIES
        ]
        for bed in as_completed(beds):
            bed.result()


def _usual_or_free() -> Address:
    try:
        socket.create_server(DEFAULT_LISTEN).close()
    except OSError:
        return Address(DEFAULT_LISTEN.host, 0)
    return DEFAULT_LISTEN


def play(
    bed: str, seconds: float, speed: float | None, send: Callable[[Packet], None]
) -> Generator[_Obey, None, None]:
    """Runs one bed's story. Between any two inputs, it yields the means to answer a command."""
    story = STORIES[bed]
    kinds = {"overview": SensorKind.LEPTON} | ({"camera": SensorKind.CAMERA} if story.has_camera else {})
    settings = Settings(wave=True, virtual=True, oximeter=bool(story.spo2), apnea_delay_s=story.apnea_delay_s)
    meter, frames = HealthMeter([], commands=True), Counter[str]()
    bus = Bus(Stamper(bed, lambda: datetime.now(UTC)), PacketStream(bed, send))
    loop = Loop(Setup(bed, settings, kinds), bus)
    with bus.running():
        for item in loop.run(paced(_inputs(story, list(STORIES).index(bed), seconds), speed)):
            if loop.t > seconds:
                break
            frames.update([item.sensor] if isinstance(item, Reading) else [])
            if health := meter.measure_if_due(loop.t, settings, queue=0):
                sensors = {name: _sensor_health(kind, frames[name] / loop.t) for name, kind in kinds.items()}
                bus.publish([replace(health, sensors=sensors)])
            yield lambda request: bus.publish([_obey(loop, request)])


def _connected(login: Login, bed: str) -> Client:
    client = Client(login, keepalive_s=0).open()
    client.subscribe(topic(bed, "command"))
    client.flush()
    return client


def _run_bed(client: Client, bed: str, seconds: float, speed: float, stopping: threading.Event) -> None:
    """In place of the daemon, whose commands need a broker with MQTT 5."""
    with closing(play(bed, seconds, speed, client.publish)) as steps:
        for obey in takewhile(lambda _: not stopping.is_set(), steps):
            for received in client.exchange(0):
                if received.topic == topic(bed, "command"):  # amqtt adds others' retained topics
                    obey(parse(received.data, refusal=None))
    client.flush()


def _obey(loop: Loop, request: Request) -> Response:
    error = request.error
    if request.command:
        try:
            loop.take(request.command)
        except RefusedError as refusal:
            error = str(refusal)
    return Response(t=loop.t, id=request.id, ok=error is None, error=error)


def _sensor_health(kind: SensorKind, frames_per_s: float) -> SensorHealth:
    return SensorHealth(
        kind=kind, input="virtual", frames_per_s=frames_per_s, dropped=0, restarts=0, errors={}, problem=None
    )


def _inputs(story: _Story, seed: int, seconds: float) -> Iterator[Reading | Oximetry]:
    repeats = math.ceil(seconds / STORY_S)

    def each_time(points: _Points) -> list[tuple[float, float]]:
        return [(t + n * STORY_S, value) for n in range(repeats) for t, value in points]

    def at(t: float, points: _Points) -> float:
        times, values = zip(*each_time(points), strict=True)
        return float(round(np.interp(t, times, values)))

    script = Script(
        duration_s=seconds + 1,
        breaths_per_min=story.breaths_per_min,
        beats_per_min=each_time(story.beats_per_min),
        pauses=[Span(*each) for each in each_time(story.pauses)],
        squirms=[Span(*each) for each in each_time(story.squirms)],
        hands=[Span(*each) for each in each_time(story.hands)],
    )
    infant = Infant(script, seed)
    streams: list[Iterator[Reading | Oximetry]] = [
        (Reading("overview", t, pixels) for t, pixels in lepton_frames(infant, contrast_k=4.0))
    ]
    if story.has_camera:
        streams.append(Reading("camera", t, pixels) for t, pixels in camera_frames(infant))
    if story.spo2:
        streams.append(
            Oximetry(t, at(t, story.spo2), at(t, story.beats_per_min)) for t in range(math.ceil(seconds))
        )
    return heapq.merge(*streams, key=lambda item: item.t)
