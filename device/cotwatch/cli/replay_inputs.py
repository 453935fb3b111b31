"""Opens the files that `replay` and `explain` are given, and plays them on one clock."""

import argparse
import heapq
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack
from dataclasses import replace
from typing import TYPE_CHECKING

from cotwatch.cli.playback import paced
from cotwatch.errors import FileError, InputError
from cotwatch.recordings.playlist import Recording, play
from cotwatch.schema.inputs import Input, Reading, Retune, Setup, Tick
from cotwatch.schema.settings import PROFILES, SensorKind, Settings

# MCAP, pydantic and rich are slow to load and often unused, so they are imported where they are needed.
if TYPE_CHECKING:
    from cotwatch.config.model import Config
    from cotwatch.segmentation.segmenter import Segmenter

NO_BED = "bed"
_OTHER_SUFFIXES = (".npz", ".csv", ".tsv", ".txt", ".mp4", ".mov", ".mkv", ".avi")
_Played = Iterable[tuple[Input, float]]
"""Each input with the share of its file that has been read."""


class ReplayInputs:
    def __init__(self, arguments: argparse.Namespace) -> None:
        """Opens every file, so that most mistakes show before anything is printed or published."""
        config, self._segmenters = _configuration(arguments)
        self.setup, self._played = _open(arguments, config)
        # JSON on the same terminal would be broken up by the bar, and is progress enough.
        self._with_bar = sys.stderr.isatty() and not (arguments.json and sys.stdout.isatty())

    def play(self, stack: ExitStack, speed: float | None = None) -> Iterator[tuple[float, Input]]:
        """Each input with the time by then. A progress bar lasts as long as the stack."""
        inputs = _with_bar(stack, self._played) if self._with_bar else (item for item, _ in self._played)
        return paced(_with_parts(inputs, self._segmenters), speed)


def _configuration(arguments: argparse.Namespace) -> tuple["Config | None", dict[str, "Segmenter"]]:
    if not arguments.config:
        return None, {}
    from cotwatch.config.loading import load_config
    from cotwatch.segmentation.segmenter import Segmenter

    config = load_config(arguments.config)
    return config, {name: Segmenter(path, live=False) for name, path in config.models().items()}


def _open(arguments: argparse.Namespace, config: "Config | None") -> tuple[Setup, _Played]:
    setup, streams = Setup(NO_BED, Settings(), {}), list[_Played]()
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
        streams.append(
            (Reading(sensor, frame.t, frame.pixels, picture_type=frame.picture_type), frame.progress)
            for sensor, frame in frames
        )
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
