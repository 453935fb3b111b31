"""A night as EDF+: rates and waveforms as signals, events and alarms as annotations."""

import math
import re
from io import BufferedWriter

import numpy as np
from edfio import Edf, EdfAnnotation, EdfSignal, Recording

from cotwatch.core.dsp.arrays import Floats
from cotwatch.errors import InputError
from cotwatch.printable import printable
from cotwatch.review.night import Night
from cotwatch.review.plots import WAVE_GAP_S
from cotwatch.review.wording import annotations

_LONGEST_DAYS = 14  # breaks take as much room as measurements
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


def write_edf(night: Night, file: BufferedWriter) -> None:
    if night.length_s > _LONGEST_DAYS * 86_400:
        raise InputError(f"an EDF file may span {_LONGEST_DAYS} days; give --hours, or export as CSV")
    signals = [_signal(night.contactless(name), 1, *form) for name, form in _NUMBERS.items()]
    for name, form in _WAVES.items():
        if len(night.waves[name][0]) > 1:
            signals.append(_signal(_resampled(*night.waves[name], night.length_s), _WAVE_HZ, *form))
    if night.has_oximeter():  # last, so that the others keep their numbers
        signals += [
            _signal(night.every_second("spo2"), 1, *_SPO2, transducer="pulse oximeter"),
            _signal(night.oximeters_pulse(), 1, *_OXIMETERS_PULSE, transducer="pulse oximeter"),
        ]
    notes = [EdfAnnotation(0, None, printable(text)) for text in (f"Bed: {night.bed}", *night.cautions)]
    for episode, text in annotations(night):
        start_s = max(0.0, episode.start_s)
        duration_s = round(max(0, episode.end_s - start_s), 3)
        notes.append(EdfAnnotation(round(start_s, 3), duration_s or None, text))
    start = night.start if night.start and night.start.year in _YEARS else None
    code = re.sub("[^!-~]", "_", night.bed)[:30] or "X"  # the header takes only ASCII without spaces
    Edf(
        signals,
        recording=Recording(
            startdate=start and start.date(), hospital_administration_code=code, equipment_code="cotwatch"
        ),
        starttime=start.time().replace(microsecond=0) if start else None,
        data_record_duration=1,
        annotations=notes,
    ).write(file)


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


def _resampled(times_s: Floats, values: Floats, length_s: int) -> Floats:
    even_s = np.arange(length_s * _WAVE_HZ) / _WAVE_HZ
    gaps_s = np.diff(times_s, prepend=-math.inf, append=math.inf)[times_s.searchsorted(even_s)]
    return np.where(gaps_s <= WAVE_GAP_S, np.interp(even_s, times_s, values), np.nan)
