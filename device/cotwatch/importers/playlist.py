"""Opens sensors' files of any kind, and plays them together on one clock."""

import heapq
import itertools
import logging
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from cotwatch.errors import FileError, InputError
from cotwatch.importers.columns import read_table
from cotwatch.importers.frames import FileFrame, in_batches, in_order, require_content
from cotwatch.importers.limits import LONGEST_GAP_S
from cotwatch.importers.npz import read_npz
from cotwatch.importers.options import NO_OPTIONS, TableOptions, Tell
from cotwatch.schema.settings import SensorKind

_log = logging.getLogger(__name__)

_TABLE_SUFFIXES = (".csv", ".tsv", ".txt")


class SensorFile(NamedTuple):
    sensor: str
    kind: SensorKind
    path: Path


def read(
    path: Path,
    kind: SensorKind,
    frames_per_s: float | None = None,
    options: TableOptions = NO_OPTIONS,
    tell: Tell = _log.info,
) -> Iterator[FileFrame]:
    require_content(path)
    suffix = path.suffix.lower()
    if suffix == ".mcap":
        raise FileError(path, f"a recording of cotwatch's own goes without --{kind}")
    if suffix == ".npz":
        if kind is SensorKind.WAVEFORM:
            raise FileError(path, "--breathing takes a table or an EDF file, not an .npz")
        frames = read_npz(path, kind, frames_per_s)
    elif suffix == ".edf":
        if kind is not SensorKind.WAVEFORM:
            raise FileError(path, f"an EDF file goes with --breathing, not --{kind}")
        from cotwatch.importers.edf import read_waveform  # edfio is slow to load

        frames = read_waveform(path, options.column, tell)
    elif suffix in _TABLE_SUFFIXES or kind in (SensorKind.WAVEFORM, SensorKind.GRIDEYE):
        if kind is SensorKind.LEPTON:
            raise FileError(path, "--lepton takes an .npz or a thermal video, not a table")
        frames = read_table(path, kind, frames_per_s, options, tell)
    else:
        from cotwatch.importers.video import read_video  # FFmpeg is slow to load, and large

        frames = read_video(path, frames_per_s, thermal=kind is SensorKind.LEPTON)
    return in_batches(in_order(path, frames))


def play(
    files: Sequence[SensorFile],
    frames_per_s: float | None = None,
    options: TableOptions = NO_OPTIONS,
    tell: Tell = _log.info,
) -> Iterator[tuple[str, FileFrame]]:
    """Each sensor's frames in order of time, from 0 at the earliest.

    Every file is opened before this returns, so that most mistakes show before anything is published.
    """
    streams = [read(file.path, file.kind, frames_per_s, options, tell) for file in files]
    firsts = [next(stream) for stream in streams]
    starts = sorted((first.t, file.path) for first, file in zip(firsts, files, strict=True))
    (start_s, earliest), (last_start_s, latest) = starts[0], starts[-1]
    if last_start_s - start_s > LONGEST_GAP_S:
        raise InputError(
            f"{latest} starts {last_start_s - start_s:.0f} s after {earliest}: they share no clock"
        )
    named = [
        zip(itertools.repeat(file.sensor), itertools.chain([first], stream))
        for file, first, stream in zip(files, firsts, streams, strict=True)
    ]
    merged = heapq.merge(*named, key=lambda item: item[1].t)
    return ((sensor, frame._replace(t=frame.t - start_s)) for sensor, frame in merged)
