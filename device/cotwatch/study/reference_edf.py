"""Reads a reference from an EDF file: rates from its signals, and pauses from its annotations."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from cotwatch.core.dsp.arrays import Floats
from cotwatch.errors import FileError
from cotwatch.files import warn
from cotwatch.importers.edf import EdfFile
from cotwatch.importers.names import words
from cotwatch.study.reference import (
    LONGEST_DAYS,
    LONGEST_S,
    SHORTEST_S,
    Reference,
    ReferenceOptions,
    of_columns,
    without_vitals,
)
from cotwatch.study.scores import Stretch
from cotwatch.study.vital_columns import choose

_FASTEST_TREND_PER_S = 10  # a faster signal of an EDF file is a waveform, unless it is called a rate
_PAUSE_NOTE = re.compile(r"(?!.*(alarm|retracted|recording))(.*apn(o?e|é)|.*\bpauses?\b)")


def read_edf(path: Path, options: ReferenceOptions) -> Reference:
    """Each second has the sample in its middle. Pauses are a signal, or else annotations."""
    edf = EdfFile(path)
    if edf.length_s > LONGEST_S:
        raise FileError(edf.path, f"spans over {LONGEST_DAYS} days; split it")
    trends = [
        place
        for place, per_s in enumerate(edf.rates_per_s)
        if per_s <= _FASTEST_TREND_PER_S or {"rate", "bpm", "rpm", "hr"} & {*words(edf.names.all[place])}
    ]
    places = choose(edf.names, trends, options.columns)
    pauses = [] if "apnea" in places else _annotated_pauses(edf)
    if not (places or pauses):
        raise without_vitals(edf.names)
    # A file of annotations alone has no length, and is taken to end with its last.
    times_s = np.arange(0.5, edf.length_s or min(LONGEST_S, pauses[-1][1] if pauses else 0))
    if len(times_s) < SHORTEST_S:
        raise FileError(edf.path, f"spans under {SHORTEST_S} s")
    raw = {vital: _each_second(edf, place, times_s) for vital, place in places.items()}
    reference = of_columns(edf.path, edf.names, places, times_s, raw)
    if pauses:
        note = f"{reference.note}{'; ' * bool(places)}pauses from its annotations: {len(pauses)}"
        columns = reference.columns | {"apnea": np.zeros(len(times_s))}
        reference = replace(reference, columns=columns, pauses=pauses, note=note)
    return replace(reference, starts=[edf.start] if edf.start else [])


def _annotated_pauses(edf: EdfFile) -> list[Stretch]:
    noted = [each for each in edf.annotations() if _PAUSE_NOTE.match(" ".join(words(each.text)))]
    if instants := [each.text for each in noted if not each.duration]:
        cause = f"annotations such as {instants[0][:40]!r} have no duration, and are not scored as pauses"
        warn(edf.path, f"{cause}: {len(instants)}")
    return _joined([(each.onset, each.onset + each.duration) for each in noted if each.duration])


def _each_second(edf: EdfFile, place: int, times_s: Floats) -> Floats:
    values, per_s = np.full(len(times_s), np.nan), edf.rates_per_s[place]
    wanted, first = (times_s * per_s).astype(int), 0
    for _, piece in edf.pieces(place):
        inside = slice(*wanted.searchsorted([first, first + len(piece)]))
        values[inside] = piece[wanted[inside] - first]
        first += len(piece)
    return values.round(2)  # EDF's integers leave 0 as 0.002


def _joined(spans: list[Stretch]) -> list[Stretch]:
    """Two annotations of one pause are one pause."""
    joined: list[Stretch] = []
    for start_s, end_s in sorted(spans):
        if joined and start_s <= joined[-1][1]:
            joined[-1] = joined[-1][0], max(end_s, joined[-1][1])
        else:
            joined.append((start_s, end_s))
    return joined
