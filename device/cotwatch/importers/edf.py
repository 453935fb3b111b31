"""Reads the signals and annotations of an EDF or EDF+ file, a piece at a time."""

import math
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from pathlib import Path

import edfio
import numpy as np
from numpy.typing import NDArray

from cotwatch.errors import FileError
from cotwatch.files import warn
from cotwatch.importers.frames import FileFrame
from cotwatch.importers.limits import SLOWEST_STEP_S
from cotwatch.importers.names import Names
from cotwatch.importers.options import Tell

_PIECE_SAMPLES = 100_000
_NO_DATE = datetime(1985, 1, 1).date()  # the first that EDF can hold, which anonymisers write
_NO_MEASUREMENT = re.compile(r"(-?\d+) means no measurement")  # as `cotwatch export` says of its signals


class EdfFile:
    def __init__(self, path: Path) -> None:
        self.path = path
        with self._reading():
            self._edf = edf = edfio.read_edf(path, header_encoding="latin-1")
            if edf.reserved.startswith("EDF+D") and not edf.is_continuous:
                raise FileError(path, "is an EDF+D file with breaks; save it as continuous EDF+C")
            self.length_s = edf.duration
            self.rates_per_s = [signal.sampling_frequency for signal in edf.signals]
            if not all(0 < per_s < math.inf for per_s in self.rates_per_s) or not self.length_s >= 0:
                raise ValueError("an impossible rate")
            labels = [(signal.label, signal.physical_dimension) for signal in edf.signals]
            self.names = Names(
                path, [f"{name} ({unit})" if unit else name for name, unit in labels], 0, "signal"
            )
            self.start: datetime | None = None
            """By the recorder's clock, which has no zone."""
            with suppress(edfio.AnonymizedDateError):
                self.start = None if edf.startdate == _NO_DATE else edf.startdatetime

    def pieces(self, place: int) -> Iterator[tuple[NDArray[np.float64], NDArray[np.float64]]]:
        """A signal's times and values. NaN is no value."""
        signal, per_s = self._edf.signals[place], self.rates_per_s[place]
        count = signal.samples_per_data_record * self._edf.num_data_records
        no_value = _NO_MEASUREMENT.search(signal.transducer_type)
        for first in range(0, count, _PIECE_SAMPLES):
            end = min(count, first + _PIECE_SAMPLES)
            with self._reading():
                values = signal.get_data_slice(first / per_s, end / per_s)
            if no_value:
                values = np.where(np.isclose(values, float(no_value[1])), np.nan, values)
            yield np.arange(first, end) / per_s, values

    def annotations(self) -> tuple[edfio.EdfAnnotation, ...]:
        with self._reading():
            return self._edf.annotations

    @contextmanager
    def _reading(self) -> Iterator[None]:
        """edfio warns of a file that was cut short, and has no error of its own for a damaged one."""
        try:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", UserWarning)
                yield
        except OSError as error:
            raise FileError(self.path, error) from error
        except (ValueError, ArithmeticError, LookupError, UnboundLocalError) as error:
            raise FileError(self.path, "is not an EDF file, or is damaged; export it again") from error
        for warning in caught[-1:]:
            warn(self.path, str(warning.message))


def read_waveform(path: Path, wanted: str | None, tell: Tell) -> Iterator[FileFrame]:
    edf = EdfFile(path)
    fast = [place for place, per_s in enumerate(edf.rates_per_s) if per_s > 1 / SLOWEST_STEP_S]
    if not fast:
        raise FileError(path, "has no signal with over one sample a second, as breathing needs")
    place = edf.names.waveform(fast) if wanted is None else edf.names.find(wanted, "--column")
    if place not in fast:
        raise edf.names.refusal(f"{edf.names.label(place)} is too slow for breathing", "--column", fast)
    tell(f"{path}: breathing from {edf.names.label(place)}; {edf.rates_per_s[place]:g} samples a second")
    for times_s, values in edf.pieces(place):
        for t, value in zip(times_s.tolist(), values[:, None], strict=True):
            yield FileFrame(t, value, t / edf.length_s)
