"""`cotwatch replay`: recordings in, the daemon's messages out."""

import argparse
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

from numpy.typing import NDArray

from cotwatch.cli.playback import announced, playback, print_json
from cotwatch.errors import InputError
from cotwatch.monitor import Monitor
from cotwatch.mqtt.wire import Encoder, Packet
from cotwatch.recordings.frames import Frame
from cotwatch.recordings.playlist import Recording, play
from cotwatch.segmentation.segmenter import Segmenter
from cotwatch.settings import PROFILES, SensorKind, Settings
from cotwatch.terminal.summary import Summary


def run(arguments: argparse.Namespace) -> None:
    bed, settings, configured = "bed", Settings(), dict[str, SensorKind]()
    segmenters: dict[str, Segmenter] = {}
    if arguments.config:
        from cotwatch.config.loading import load_config  # like paho and rich below: slow, and often unused

        config = load_config(arguments.config)
        bed, settings, configured = config.bed, config.settings(arguments.profile), config.kinds()
        segmenters = {name: Segmenter(path, live=False) for name, path in config.models().items()}
    elif arguments.profile:
        settings = replace(settings, profile=PROFILES[arguments.profile])
    recordings = _recordings(arguments, configured)
    frames = play(recordings, arguments.fps)
    monitor = Monitor(settings, {recording.sensor: recording.kind for recording in recordings})
    encoder = Encoder(bed)
    summary = Summary()
    outlets: list[Callable[[Packet], None]] = [print_json if arguments.json else summary.show]

    def send(packet: Packet) -> None:
        for outlet in outlets:
            outlet(packet)

    with ExitStack() as stack:
        if arguments.mqtt:
            from cotwatch.cli.broker import login_from
            from cotwatch.mqtt.client import connect

            connection = stack.enter_context(connect(login_from(arguments), encoder.status(online=False)))
            outlets.insert(0, connection.publish)
        stack.enter_context(announced(encoder, send))
        # JSON on the same terminal would be broken up by the bar, and is progress enough.
        with_bar = sys.stderr.isatty() and not (arguments.json and sys.stdout.isatty())
        report = _progress_bar(stack) if with_bar else None
        for messages in playback(monitor, _unpacked(frames, report), arguments.speed, segmenters):
            for message in messages:
                send(encoder.encode(message))
    if not arguments.json:
        summary.finish()


def _recordings(arguments: argparse.Namespace, configured: dict[str, SensorKind]) -> list[Recording]:
    """Files take the names of the configuration's sensors of their kind, in order, or else their option's."""
    recordings = []
    for kind in SensorKind:
        paths = getattr(arguments, kind)
        names = [name for name, its_kind in configured.items() if its_kind is kind]
        numbered = (kind.value, *(f"{kind}{number}" for number in range(2, len(paths) + len(configured) + 1)))
        names += [name for name in numbered if name not in configured]
        recordings += [Recording(name, kind, path) for name, path in zip(names, paths, strict=False)]
    if not recordings:
        raise InputError("give a recording with --lepton, --grideye, --camera or --breathing")
    return recordings


def _unpacked(
    frames: Iterable[tuple[str, Frame]], report: Callable[[str, float], None] | None
) -> Iterator[tuple[str, float, NDArray[Any]]]:
    for sensor, frame in frames:
        if report:
            report(sensor, frame.progress)
        yield sensor, frame.t, frame.pixels


def _progress_bar(stack: ExitStack) -> Callable[[str, float], None]:
    from rich.console import Console
    from rich.progress import Progress

    bar = Progress(console=Console(stderr=True), transient=True, redirect_stdout=sys.stdout.isatty())
    task = stack.enter_context(bar).add_task("Replaying", total=1.0)
    shares: dict[str, float] = {}

    def report(sensor: str, share: float) -> None:
        shares[sensor] = share
        bar.update(task, completed=min(shares.values()))

    return report
