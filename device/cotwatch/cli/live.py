"""`cotwatch live`: watches a camera now, in one process, with no configuration and no broker."""

import argparse
import logging
import math
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress

from rich.console import Console
from rich.live import Live as Screen

from cotwatch import host
from cotwatch.capture.reader_thread import ReaderThread
from cotwatch.cli.sources import sensor_tables
from cotwatch.config.model import Config
from cotwatch.doctor.advice import advice
from cotwatch.errors import CotwatchError, InputError
from cotwatch.files import require_new, require_suffix
from cotwatch.outputs.base import Output
from cotwatch.outputs.mqtt.login import Login
from cotwatch.outputs.mqtt.publisher import publisher
from cotwatch.outputs.mqtt.stream import PacketStream
from cotwatch.outputs.recorder import Recorder
from cotwatch.outputs.stamper import Stamper
from cotwatch.printable import printable
from cotwatch.recording.writer import RecordingWriter
from cotwatch.runtime.bus import Bus
from cotwatch.runtime.live import Live
from cotwatch.runtime.replay import DEFAULT_BED
from cotwatch.ui.terminal.dashboard import Dashboard
from cotwatch.ui.terminal.drawing import has_screen
from cotwatch.ui.terminal.summary import Summary
from cotwatch_drivers.usb.listing import cameras

_log = logging.getLogger(__name__)

_STARTING_S = 30.0  # longer than any driver's own deadlines
_CLOSING_S = 3.0  # for a webcam to get its controls back


def run(arguments: argparse.Namespace) -> None:
    if not (arguments.camera or arguments.lepton):
        if arguments.record or arguments.mqtt or arguments.seconds:
            raise InputError("give --camera or --lepton; `cotwatch live` alone lists them")
        _list_cameras(as_hints=arguments.json)
        return
    tables = {"bed": DEFAULT_BED, "profile": arguments.profile, "sensors": sensor_tables(arguments)}
    config, console, summary = Config.model_validate(tables), Console(), Summary(tells_vitals=True)
    if arguments.password_file and not os.path.lexists(arguments.password_file):
        raise InputError("--password-file names no file; it takes a file that holds the password")
    if arguments.record:
        require_suffix(arguments.record, ".mcap")
        require_new(arguments.record)
    on_screen = has_screen(console) and not arguments.json
    bus = Bus(Stamper(config.bed, host.utc_now, sends_waves=False))
    with ExitStack() as stack:
        readers = stack.enter_context(_started(config))
        bus.outputs += _keepers(stack, config, arguments)
        live = Live(config, bus, readers=readers)
        if on_screen:
            footer = f"Ctrl-C ends.{' On an adult, give --profile adult.' * (config.profile != 'adult')}"
            dashboard = Dashboard(footer, f"{config.profile}; not a medical device")
            screen = stack.enter_context(Screen(dashboard, console=console, screen=True, auto_refresh=False))
        bus.outputs.append(
            dashboard if on_screen else PacketStream(config.bed) if arguments.json else summary
        )
        problems: dict[str, str | None] = {}
        with bus.running(), suppress(KeyboardInterrupt):
            for t in live.steps():
                if on_screen:
                    _draw(dashboard, live)
                    screen.refresh()
                else:
                    _log_new_problems(readers, problems)
                if t >= (arguments.seconds or math.inf):
                    break
    if not on_screen and not arguments.json:
        summary.finish()


def _list_cameras(*, as_hints: bool) -> None:
    found, obstacles = cameras()
    for obstacle in obstacles:
        _log.warning("%s", obstacle)
    lines = [
        f"cotwatch live --{'lepton' if each.is_thermal else 'camera'} {each.number}    # {each.model}"
        for each in found
    ] or ["No camera was found on this machine."]
    for line in (*lines, "For a network camera: cotwatch live --camera rtsp://HOST:554/PATH"):
        print(printable(line), file=sys.stderr if as_hints else sys.stdout)


@contextmanager
def _started(config: Config) -> Iterator[list[ReaderThread]]:
    """A camera that fails at the start ends the command. One that fails later is tried for ever."""
    readers = [ReaderThread(name, sensor) for name, sensor in config.sensors.items()]
    try:
        for reader in readers:
            if not reader.has_answered(_STARTING_S) or reader.problem:
                failure = InputError if reader.sensor.link == "usb" else CotwatchError
                raise failure(reader.problem or f"{reader.name} gave no frame in {_STARTING_S:g} s")
        yield readers
    finally:
        for reader in readers:
            reader.kill()
        for reader in readers:
            reader.wait(_CLOSING_S)


def _keepers(stack: ExitStack, config: Config, arguments: argparse.Namespace) -> Iterator[Output]:
    if arguments.mqtt:
        yield stack.enter_context(publisher(Login(arguments.mqtt), config.bed))
    if arguments.record:
        yield Recorder(stack.enter_context(closing(RecordingWriter(arguments.record, config.setup()))).add)


def _draw(dashboard: Dashboard, live: Live) -> None:
    previews = live.previews()
    dashboard.advice = [
        f"{preview.name}: {line}" if len(previews) > 1 else line
        for preview in previews
        for line in advice(preview)[:2]
    ]
    # A picture that has stopped would pass for a live one.
    shown = next((each for each in previews if each.marks is not None and not each.problem), None)
    dashboard.picture = None
    if shown and shown.marks is not None:
        dashboard.picture, dashboard.picture_name = (shown.levels(), shown.marks), shown.name


def _log_new_problems(readers: Sequence[ReaderThread], known: dict[str, str | None]) -> None:
    for reader in readers:
        if (problem := reader.problem) != known.get(reader.name):
            known[reader.name] = problem
            _log.warning("%s: %s", reader.name, problem or "frames are coming")
