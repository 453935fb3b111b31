"""`cotwatch replay`: recordings in, the daemon's messages out."""

import argparse
import heapq
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, closing
from dataclasses import replace
from typing import TYPE_CHECKING

from cotwatch.cli.output import require_new
from cotwatch.cli.playback import announced, paced, print_json
from cotwatch.core.monitor import Monitor
from cotwatch.errors import FileError, InputError, RefusedError
from cotwatch.mqtt.wire import Encoder, Packet
from cotwatch.recordings.playlist import Recording, play
from cotwatch.schema.inputs import Input, Reading, Retune, Setup, Tick
from cotwatch.schema.settings import PROFILES, SensorKind, Settings
from cotwatch.terminal.summary import Summary

# MCAP, pydantic, paho and rich are slow to load and often unused, so they are imported where they are needed.
if TYPE_CHECKING:
    from cotwatch.config.model import Config
    from cotwatch.segmentation.segmenter import Segmenter

_NO_BED = "bed"
_OTHER_SUFFIXES = (".npz", ".csv", ".tsv", ".txt", ".mp4", ".mov", ".mkv", ".avi")
_Played = Iterable[tuple[Input, float]]
"""Each input with the share of its file that has been read."""


def run(arguments: argparse.Namespace) -> None:
    config, segmenters = _configuration(arguments)
    setup, played = _open(arguments, config)
    if arguments.record:
        require_new(arguments.record)
    keeps_waves = setup.settings.wave or bool(arguments.record)
    monitor = Monitor(replace(setup.settings, wave=keeps_waves), setup.kinds, setup.unfinished)
    encoder, summary = Encoder(setup.bed, sends_waves=setup.settings.wave), Summary()
    outlets: list[Callable[[Packet], None]] = [print_json if arguments.json else summary.show]

    def send(packet: Packet) -> None:
        for outlet in outlets if packet.is_sent else ():
            outlet(packet)

    with ExitStack() as stack:
        if arguments.mqtt:
            from cotwatch.cli.broker import login_from, require_offline
            from cotwatch.mqtt.client import connect

            login = login_from(arguments)
            if setup.bed != _NO_BED:
                require_offline(login, setup.bed)
            connection = stack.enter_context(connect(login, encoder.status(online=False)))
            outlets.insert(0, connection.publish)
        keep = _recorder(stack, arguments, setup)
        stack.enter_context(announced(encoder, send))
        # JSON on the same terminal would be broken up by the bar, and is progress enough.
        with_bar = sys.stderr.isatty() and not (arguments.json and sys.stdout.isatty())
        inputs = _with_bar(stack, played) if with_bar else (item for item, _ in played)
        for t, item in paced(_with_parts(inputs, segmenters), arguments.speed):
            keep(t, item)
            if isinstance(item, Retune):
                item = Retune(replace(item.settings, wave=keeps_waves))
            try:
                messages = monitor.take(item)
            except RefusedError:  # as it may have been when it was recorded
                continue
            for packet in map(encoder.encode, messages):
                keep(t, packet)
                send(packet)
    if not arguments.json:
        summary.finish()


def _configuration(arguments: argparse.Namespace) -> tuple["Config | None", dict[str, "Segmenter"]]:
    if not arguments.config:
        return None, {}
    from cotwatch.config.loading import load_config
    from cotwatch.segmentation.segmenter import Segmenter

    config = load_config(arguments.config)
    return config, {name: Segmenter(path, live=False) for name, path in config.models().items()}


def _open(arguments: argparse.Namespace, config: "Config | None") -> tuple[Setup, _Played]:
    setup, streams = Setup(_NO_BED, Settings(), {}), list[_Played]()
    if arguments.recording:
        from cotwatch.tape.reader import Tape

        if arguments.recording.suffix.lower() in _OTHER_SUFFIXES:
            raise FileError(arguments.recording, "needs one of --lepton, --grideye, --camera and --breathing")
        tape = Tape(arguments.recording)
        setup, overruled = tape.setup._replace(start_s=0.0), config or arguments.profile
        streams.append(each for each in tape.inputs() if not (overruled and isinstance(each[0], Retune)))
    if config:
        settings = replace(config.settings(arguments.profile), virtual=setup.settings.virtual)
        setup = setup._replace(bed=config.bed, settings=settings)
    elif arguments.profile:
        setup = setup._replace(settings=replace(setup.settings, profile=PROFILES[arguments.profile]))
    if recordings := _recordings(arguments, config.kinds() if config else {}, setup.kinds):
        setup = setup._replace(kinds={**setup.kinds, **{each.sensor: each.kind for each in recordings}})
        frames = play(recordings, arguments.fps)
        streams.append((Reading(sensor, frame.t, frame.pixels), frame.progress) for sensor, frame in frames)
    if not streams:
        raise InputError(
            "give a recording: an .mcap, or a file with --lepton, --grideye, --camera or --breathing"
        )
    return setup, heapq.merge(
        *streams, key=lambda each: each[0].t if isinstance(each[0], Reading | Tick) else 0
    )


def _recordings(
    arguments: argparse.Namespace, configured: Mapping[str, SensorKind], taken: Mapping[str, SensorKind]
) -> list[Recording]:
    """Files take the names of the configuration's sensors of their kind, in order, or else their option's."""
    recordings, known = [], {*configured, *taken}
    for kind in SensorKind:
        paths = getattr(arguments, kind)
        names = [name for name, its_kind in configured.items() if its_kind is kind and name not in taken]
        numbered = (kind.value, *(f"{kind}{number}" for number in range(2, len(paths) + len(known) + 1)))
        names += [name for name in numbered if name not in known]
        recordings += [Recording(name, kind, path) for name, path in zip(names, paths, strict=False)]
    return recordings


def _recorder(
    stack: ExitStack, arguments: argparse.Namespace, setup: Setup
) -> Callable[[float, Input | Packet], None]:
    if not arguments.record:
        return lambda t, item: None
    from cotwatch.tape.entries import encode
    from cotwatch.tape.writer import TapeWriter

    writer = stack.enter_context(closing(TapeWriter(arguments.record, setup)))
    return lambda t, item: writer.add(encode(t, item))


def _with_parts(inputs: Iterable[Input], segmenters: Mapping[str, "Segmenter"]) -> Iterator[Input]:
    for item in inputs:
        if (
            isinstance(item, Reading)
            and item.sensor in segmenters
            and (parts := segmenters[item.sensor].offer(item))
        ):
            yield parts
        yield item


def _with_bar(stack: ExitStack, played: _Played) -> Iterator[Input]:
    from rich.console import Console
    from rich.progress import Progress

    bar = Progress(console=Console(stderr=True), transient=True, redirect_stdout=sys.stdout.isatty())
    task = stack.enter_context(bar).add_task("Replaying", total=1.0)
    shares: dict[str, float] = {}
    for item, share in played:
        if isinstance(item, Reading):
            shares[item.sensor] = share
            bar.update(task, completed=min(shares.values()))
        yield item
