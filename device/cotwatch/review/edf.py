"""A night as EDF+: rates and waveforms as signals, events and alarms as annotations.

edfio holds a whole file in memory. So it makes the header and each hour's samples, and the data records of
one second are put together here, as in Kemp and Olivan (2003).
"""

import itertools
import math
import re
from collections.abc import Iterator
from io import BufferedWriter

import numpy as np
from edfio import Edf, EdfAnnotation, EdfSignal, Recording

from cotwatch.core.dsp.arrays import Floats
from cotwatch.errors import InputError
from cotwatch.printable import printable
from cotwatch.review.plots import WAVE_GAP_S
from cotwatch.review.seconds import Seconds
from cotwatch.review.stay import DAY_S, Stay
from cotwatch.review.wording import annotations

_MOST_UNMONITORED_DAYS = 14  # breaks take as much room as measurements
_YEARS = range(1985, 2085)  # all that EDF's header can hold
_WAVE_HZ = 15
# Each signal's label, unit and range. EDF has no missing value, so the range's lower end stands for one.
_NUMBERS = {
    "rr": ("Resp rate", "/min", (-1, 299)),
    "hr": ("Pulse rate", "/min", (-1, 299)),
    "rr_quality": ("Resp quality", "", (-1, 1)),
    "hr_quality": ("Pulse quality", "", (-1, 1)),
    "activity": ("Activity", "", (-1, 1)),
}
_WAVES = {"breathing": ("Resp", "breath", (-5, 5)), "pulse": ("Pleth", "%", (-5, 5))}
_SPO2 = ("SpO2", "%", (-1, 119))
_OXIMETERS_PULSE = ("Oximeter pulse", "/min", (-1, 399))
_DIGITAL = (-30_000, 30_000)  # so that those ranges have round steps
_RECORD_COUNT = slice(236, 244)  # its place in the header


def write_edf(stay: Stay, file: BufferedWriter) -> None:
    length_s = stay.axis.length_s
    if length_s - stay.monitored_s > _MOST_UNMONITORED_DAYS * DAY_S:
        raise InputError(
            f"an EDF file may hold {_MOST_UNMONITORED_DAYS} days of breaks; give --hours, or export as CSV"
        )
    waves = [name for name in _WAVES if stay.has_wave(name)]
    header, notes_bytes = _header(stay, waves, max(map(len, _annotation_lists(stay))))
    file.write(header)
    notes = _annotation_lists(stay)
    for hour in stay.hours():
        count = hour.end_s - hour.start_s
        samples = np.hstack([each.digital.reshape(count, -1) for each in _signals(stay, hour, waves)])
        for record, note in zip(samples.astype("<i2"), notes, strict=False):
            file.write(record.tobytes() + note.ljust(notes_bytes, b"\0"))


def _header(stay: Stay, waves: list[str], least_notes_bytes: int) -> tuple[bytes, int]:
    """With the room for annotations that it gives each record."""
    start = stay.axis.start if stay.axis.start and stay.axis.start.year in _YEARS else None
    code = re.sub("[^!-~]", "_", stay.bed)[:30] or "X"  # the header takes only ASCII without spaces
    signals = _signals(stay, stay.seconds(0, 1), waves)
    first_second = Edf(
        signals,
        recording=Recording(
            startdate=start and start.date(), hospital_administration_code=code, equipment_code="cotwatch"
        ),
        starttime=start.time().replace(microsecond=0) if start else None,
        data_record_duration=1,
        annotations=[EdfAnnotation(0, None, "x" * least_notes_bytes)],
    )
    whole = first_second.to_bytes()
    header = bytearray(whole[: first_second.bytes_in_header_record])
    header[_RECORD_COUNT] = f"{stay.axis.length_s:<8}".encode()
    return bytes(header), len(whole) - len(header) - sum(each.digital.nbytes for each in signals)


def _annotation_lists(stay: Stay) -> Iterator[bytes]:
    """For each record: its own time, and the annotations that start in it."""
    opening = ((0.0, 0.0, printable(text)) for text in (f"Bed: {stay.bed}", *stay.cautions))
    timed = ((max(0.0, each.start_s), each.end_s, text) for each, text in annotations(stay))
    coming, last = itertools.chain(opening, timed), stay.axis.length_s - 1
    note = next(coming, None)
    for second in range(last + 1):
        lists = f"+{second}\x14\x14\0"
        while note and (note[0] < second + 1 or second == last):
            start_s, end_s, text = note
            duration = f"\x15{_decimal(end_s - start_s)}" if round(end_s - start_s, 3) > 0 else ""
            lists += f"+{_decimal(start_s)}{duration}\x14{text}\x14\0"
            note = next(coming, None)
        yield lists.encode()


def _decimal(seconds: float) -> str:
    return np.format_float_positional(seconds, 3, trim="-")


def _signals(stay: Stay, seconds: Seconds, waves: list[str]) -> list[EdfSignal]:
    signals = [_signal(seconds.contactless(name), 1, *form) for name, form in _NUMBERS.items()]
    signals += [_signal(_resampled(stay, name, seconds), _WAVE_HZ, *_WAVES[name]) for name in waves]
    if stay.has_oximeter:  # last, so that the others keep their numbers
        pulse = np.where(seconds.is_oximeters_pulse(), seconds.numbers["hr"], np.nan)
        for values, form in ((seconds.numbers["spo2"], _SPO2), (pulse, _OXIMETERS_PULSE)):
            signals.append(_signal(seconds.spread(values), 1, *form, transducer="pulse oximeter"))
    return signals


def _signal(
    values: Floats,
    per_s: int,
    label: str,
    unit: str,
    limits: tuple[int, int],
    transducer: str = "cotwatch, contactless",
) -> EdfSignal:
    low, high = limits
    return EdfSignal(
        np.nan_to_num(values.clip(0.99 * low, high), nan=low).astype(np.float64),
        per_s,
        label=label,
        transducer_type=f"{transducer}; {low} means no measurement",
        physical_dimension=unit,
        physical_range=limits,
        digital_range=_DIGITAL,
    )


def _resampled(stay: Stay, name: str, seconds: Seconds) -> Floats:
    even_s = np.arange(seconds.start_s * _WAVE_HZ, seconds.end_s * _WAVE_HZ) / _WAVE_HZ
    times_s, values = stay.wave(name, seconds.start_s - WAVE_GAP_S, seconds.end_s + WAVE_GAP_S)
    if not len(times_s):
        return np.full(len(even_s), np.nan)
    gaps_s = np.diff(times_s, prepend=-math.inf, append=math.inf)[times_s.searchsorted(even_s)]
    return np.where(gaps_s <= WAVE_GAP_S, np.interp(even_s, times_s, values), np.nan)
