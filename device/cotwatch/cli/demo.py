"""`cotwatch demo`: the virtual infant, through the monitor and a real broker, to a subscriber's screen."""

import argparse
import heapq
import itertools
import math
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, suppress
from datetime import UTC, datetime

import numpy as np
from rich.console import Console
from rich.live import Live

from cotwatch.errors import InputError
from cotwatch.outputs.mqtt.echo import Echo
from cotwatch.outputs.mqtt.embedded_broker import embedded_broker
from cotwatch.outputs.mqtt.login import Login
from cotwatch.outputs.mqtt.publisher import publisher
from cotwatch.outputs.stamper import Stamper
from cotwatch.runtime.bus import Bus
from cotwatch.runtime.loop import Loop, paced
from cotwatch.schema.inputs import Oximetry, Reading, Setup
from cotwatch.schema.messages import Envelope
from cotwatch.schema.settings import SensorKind, Settings
from cotwatch.ui.terminal.dashboard import Dashboard
from cotwatch.ui.terminal.drawing import has_screen
from cotwatch.ui.terminal.summary import Summary
from cotwatch_drivers.emulation import Frames
from cotwatch_drivers.sim import Infant, Lamp, Script, Span, camera_frames, lepton_frames

_BED = "demo"
_SENSOR = "overview"
_CAMERA = "camera"
_SEED = 3
_STORY_S = 330.0  # a longer demo repeats the story
_SPO2_PERCENT = {70: 96, 88: 86, 104: 96, 156: 96, 172: 89, 186: 96}  # by second; it sags in each apnea
_REDRAW_S = 0.2


def run(arguments: argparse.Namespace) -> None:
    if arguments.ward:
        from cotwatch.cli import demo_ward  # its web server would slow the other demo's start

        demo_ward.run(arguments)
    elif arguments.listen:
        raise InputError("--listen has no effect without --ward; give that too")
    else:
        _run_one_bed(arguments)


def _run_one_bed(arguments: argparse.Namespace) -> None:
    stamper, console = Stamper(_BED, lambda: datetime.now(UTC)), Console()
    kinds = {_SENSOR: SensorKind.LEPTON, _CAMERA: SensorKind.CAMERA}
    summary, dashboard = Summary(tells_vitals=True), None
    with ExitStack() as stack:
        address = stack.enter_context(embedded_broker(arguments.port))
        echo = stack.enter_context(closing(Echo(address, _BED, stamper.boot)))
        hints = sys.stderr if arguments.json else sys.stdout
        print(f"Try, in another terminal: {echo.hint}", file=hints, flush=True)
        bus = Bus(stamper, stack.enter_context(publisher(Login(address), _BED)))
        loop = Loop(Setup(_BED, Settings(wave=True, virtual=True, oximeter=True), kinds), bus)
        if has_screen(console) and not arguments.json:
            dashboard = Dashboard(f"{echo.hint}   Ctrl-C ends")
            screen = stack.enter_context(Live(dashboard, console=console, screen=True, auto_refresh=False))

        def show(received: Iterator[tuple[str, Envelope | None]]) -> None:
            for line, envelope in received:
                if arguments.json:
                    print(line, flush=True)
                elif envelope:
                    (dashboard or summary).on_messages([envelope])

        redrawn_s = -math.inf
        with suppress(KeyboardInterrupt), bus.running():
            for item in loop.run(paced(_story(arguments.seconds or _STORY_S), arguments.speed)):
                show(echo.received())
                thermal = item if isinstance(item, Reading) and item.sensor == _SENSOR else None
                if dashboard and thermal and time.monotonic() - redrawn_s >= _REDRAW_S:
                    if snapshot := loop.monitor.snapshot(_SENSOR):
                        dashboard.picture = thermal.pixels.astype(np.float32), snapshot.marks
                    screen.refresh()
                    redrawn_s = time.monotonic()
        show(echo.received(to_the_end=True))
    if not dashboard and not arguments.json:
        summary.finish()


def _story(seconds: float) -> Iterator[Reading | Oximetry]:
    repeats = math.ceil(seconds / _STORY_S)

    def each_time(*spans: tuple[float, float]) -> list[Span]:
        return [Span(start_s + n * _STORY_S, length_s) for n in range(repeats) for start_s, length_s in spans]

    script = Script(
        duration_s=repeats * _STORY_S + 1,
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
    streams = [_readings(name, frames) for name, frames in sensors.items()]
    # Up to the first frame past the end, so that the last second's vitals are sent.
    for item in heapq.merge(*streams, _oximetry(), key=lambda item: item.t):
        yield item
        if item.t >= seconds:
            return


def _readings(sensor: str, frames: Frames) -> Iterator[Reading | Oximetry]:
    return (Reading(sensor, t, pixels) for t, pixels in frames)


def _oximetry() -> Iterator[Reading | Oximetry]:
    """Without a pulse, so that the one shown is the camera's."""
    for t in itertools.count(0.5):
        percent = np.interp(t % _STORY_S, list(_SPO2_PERCENT), list(_SPO2_PERCENT.values()))
        yield Oximetry(t, float(round(percent)), None)
