"""Opens the files of a replay, and plays them through the loop on one clock."""

import heapq
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from cotwatch.errors import FileError, InputError
from cotwatch.files import require_new
from cotwatch.importers.options import NO_OPTIONS, TableOptions, Tell
from cotwatch.importers.playlist import SensorFile, play
from cotwatch.outputs.base import Output
from cotwatch.outputs.mqtt.wire import Address
from cotwatch.outputs.stamper import Stamper
from cotwatch.runtime.bus import Bus
from cotwatch.runtime.loop import Feed, Loop, paced
from cotwatch.schema.inputs import Input, Reading, Retune, Setup, Tick
from cotwatch.schema.settings import PROFILES, SensorKind, Settings
from cotwatch.segmentation.segmenter import Segmenter

# MCAP, paho and pydantic are slow to load and often unused, so they are imported where they are needed.
if TYPE_CHECKING:
    from cotwatch.config.model import Config

DEFAULT_BED = "bed"
_OTHER_SUFFIXES = (".npz", ".csv", ".tsv", ".txt", ".edf", ".mp4", ".mov", ".mkv", ".avi")
_Played = Iterable[tuple[Input, float]]
"""Each input with the share of its file that has been read."""


class ReplayFiles(NamedTuple):
    recording: Path | None
    by_kind: Mapping[SensorKind, Sequence[Path]]
    profile: str | None = None
    config: Path | None = None
    frames_per_s: float | None = None
    tables: TableOptions = NO_OPTIONS


class Replay:
    def __init__(self, files: ReplayFiles) -> None:
        """Opens every file, so that most mistakes show before anything is printed or published."""
        self._config = None
        if files.config:
            from cotwatch.config.loading import load_config

            self._config = load_config(files.config)
        models = self._config.models() if self._config else {}
        self.segmenters = {name: Segmenter(path, live=False) for name, path in models.items()}
        self.notes: list[str] = []
        """Which columns of each table were taken, and in what unit."""
        self.setup, self._played = _open(files, self._config, self.notes.append)
        self.on_progress: Callable[[float], None] = lambda share: None

    def feed(self, speed: float | None = None) -> Feed:
        return paced(self._inputs(), speed)

    def run(
        self,
        output: Output,
        *,
        speed: float | None,
        broker: Address | None,
        record: Path | None,
        start: datetime | None = None,
    ) -> None:
        setup = self.setup
        bus = Bus(Stamper(setup.bed, sends_waves=setup.settings.wave, patient=setup.patient, start=start))
        if record:
            require_new(record)
        with ExitStack() as stack:
            if broker:
                bus.outputs.append(self._publisher(stack, broker))
            if record:
                from cotwatch.outputs.recorder import Recorder
                from cotwatch.recording.writer import RecordingWriter

                bus.outputs.append(Recorder(stack.enter_context(closing(RecordingWriter(record, setup))).add))
            bus.outputs.append(output)
            with bus.running():
                for _ in Loop(setup, bus, self.segmenters, keeps_waves=bool(record)).run(self.feed(speed)):
                    pass

    def _publisher(self, stack: ExitStack, broker: Address) -> Output:
        from cotwatch.outputs.mqtt.consumer import is_online
        from cotwatch.outputs.mqtt.login import login_of
        from cotwatch.outputs.mqtt.publisher import publisher

        bed, login = self.setup.bed, login_of(self._config.mqtt if self._config else None, broker)
        if bed != DEFAULT_BED and is_online(login, bed):  # a replay under its name would clear its alarms
            raise InputError(f"{bed} is online at {broker}; give a --config that names another bed")
        return stack.enter_context(publisher(login, bed))

    def _inputs(self) -> Iterator[Input]:
        shares: dict[str, float] = {}
        for item, share in self._played:
            if isinstance(item, Reading):
                shares[item.sensor] = share
                self.on_progress(min(shares.values()))
            yield item


def _open(files: ReplayFiles, config: "Config | None", tell: Tell) -> tuple[Setup, _Played]:
    if files.tables.column is not None and not files.by_kind.get(SensorKind.WAVEFORM):
        raise InputError("--column names the waveform in a --breathing file, and none is given")
    setup, streams = Setup(DEFAULT_BED, Settings(), {}), list[_Played]()
    if files.recording:
        from cotwatch.recording.reader import RecordingReader

        if files.recording.suffix.lower() in _OTHER_SUFFIXES:
            raise FileError(files.recording, "needs one of --lepton, --grideye, --camera and --breathing")
        reader = RecordingReader(files.recording)
        setup, overruled = reader.setup._replace(start_s=0.0), config or files.profile
        streams.append(each for each in reader.inputs() if not (overruled and isinstance(each[0], Retune)))
    if config:
        settings = replace(
            config.settings(files.profile), virtual=setup.settings.virtual, oximeter=setup.settings.oximeter
        )
        setup = setup._replace(bed=config.bed, settings=settings)
    elif files.profile:
        setup = setup._replace(settings=replace(setup.settings, profile=PROFILES[files.profile]))
    if named := _named(files.by_kind, config.setup().kinds if config else {}, setup.kinds):
        setup = setup._replace(kinds={**setup.kinds, **{each.sensor: each.kind for each in named}})
        streams.append(
            (Reading(sensor, frame.t, frame.pixels, picture_type=frame.picture_type), frame.progress)
            for sensor, frame in play(named, files.frames_per_s, files.tables, tell)
        )
    if not streams:
        raise InputError(
            "give a recording: an .mcap, or a file with --lepton, --grideye, --camera or --breathing"
        )
    # An input without a time, such as a command, sorts first, and so keeps its place in its own stream.
    merged = heapq.merge(*streams, key=lambda each: each[0].t if isinstance(each[0], Reading | Tick) else 0)
    return setup, merged


def _named(
    by_kind: Mapping[SensorKind, Sequence[Path]],
    configured: Mapping[str, SensorKind],
    taken: Mapping[str, SensorKind],
) -> list[SensorFile]:
    """Files take the names of the configuration's sensors of their kind, in order, or else their option's."""
    named, known = [], {*configured, *taken}
    for kind, paths in by_kind.items():
        names = [name for name, its_kind in configured.items() if its_kind is kind and name not in taken]
        numbered = (kind.value, *(f"{kind}{number}" for number in range(2, len(paths) + len(known) + 1)))
        names += [name for name in numbered if name not in known]
        named += [SensorFile(name, kind, path) for name, path in zip(names, paths, strict=False)]
    return named
