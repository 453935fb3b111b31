"""Lays runs end to end on one time axis, which counts seconds from the first message."""

import itertools
import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
from numpy.typing import NDArray

from cotwatch.importers.limits import LONGEST_GAP_S
from cotwatch.review.boot import NUMBERS, WAVES, WORDS, Boot, Episode
from cotwatch.schema.messages import OXIMETER, Envelope, Reason
from cotwatch.schema.settings import Settings

_LONGEST_AWAY_S = 400 * 86_400  # a longer break between runs is a wrong date


class Night:
    """Messages that make no sense raise ValueError, and a lack of vitals EOFError."""

    def __init__(self, envelopes: Iterable[Envelope]) -> None:
        runs = list(self._runs(envelopes))
        if not any(run.numbers["t"] for run in runs):
            raise EOFError
        self.beds = [run.bed for run in runs for _ in run.numbers["t"]]
        """For each `vitals` message. Release 0.1.0 kept the patient's number when the bed's name changed."""
        self.bed = ", then ".join(bed for bed, _ in itertools.groupby(self.beds))
        self.length_s = 0
        self.start: datetime | None = None
        """None unless the date of every run is known, and they agree with their order."""
        self.restarts_s: list[int] = []
        self.events: list[Episode] = []
        self.alarms: list[Episode] = []
        self.cautions = sorted({caution for run in runs for caution in run.cautions})
        if any(run.dating.was_changed for run in runs):
            self.cautions.append("The box's date was changed while it ran, so check the dates given here")
        if len({patient for run in runs for patient in run.patients}) > 1:
            self.cautions.append("This holds more than one patient: see where a new one is noted")
        offsets_s = self._place(runs)
        placed = list(zip(runs, offsets_s, strict=True))
        self.offsets_s = {run.identity: by_s for run, by_s in placed}
        """What is added to the times of each `boot`."""
        self.numbers = {name: np.concatenate([run.numbers[name] for run in runs]) for name in NUMBERS}
        """A value for each `vitals` message, or NaN. Its `t` ends the second that it stands for."""
        self.numbers["t"] = np.concatenate([np.rint(run.numbers["t"]) + by_s for run, by_s in placed])
        self.words = {name: [word for run in runs for word in run.words[name]] for name in WORDS}
        self.unix_s = np.concatenate(
            [np.add(run.numbers["t"], run.dating.began_s or math.nan) for run in runs]
        )
        self.waves: dict[str, tuple[NDArray[np.float64], NDArray[np.float32]]] = {}
        for name in WAVES:
            times_s = np.concatenate([np.add(run.waves[name][0], by_s) for run, by_s in placed])
            self.waves[name] = times_s, np.concatenate([run.waves[name][1] for run in runs])
        self._join_episodes(placed)

    def every_second(self, name: str) -> NDArray[np.float64]:
        """A column of `numbers` over the whole axis, with NaN where the monitor was not running."""
        values = np.full(self.length_s, np.nan)
        values[self.numbers["t"].astype(int) - 1] = self.numbers[name]
        return values

    def contactless(self, name: str) -> NDArray[np.float64]:
        """As `every_second`, but without the oximeter's pulse, which is no measurement of cotwatch's."""
        values = self.every_second(name)
        return np.where(np.isnan(self.oximeters_pulse()), values, np.nan) if name.startswith("hr") else values

    def oximeters_pulse(self) -> NDArray[np.float64]:
        """For every second in which it stood in for the camera's, and otherwise NaN."""
        values, is_its = np.full(self.length_s, np.nan), np.array(self.words["hr_source"], object) == OXIMETER
        values[self.numbers["t"][is_its].astype(int) - 1] = self.numbers["hr"][is_its]
        return values

    def has_oximeter(self) -> bool:
        return bool(np.isfinite(self.numbers["spo2"]).any()) or OXIMETER in self.words["hr_source"]

    def events_of(self, kind: str) -> list[Episode]:
        return [each for each in self.events if each.name == kind]

    def alarms_by_name(self) -> dict[str, list[Episode]]:
        """The names are in the order in which they were first raised."""
        groups: dict[str, list[Episode]] = {}
        for alarm in self.alarms:
            groups.setdefault(alarm.name, []).append(alarm)
        return groups

    def pauses(self) -> list[Episode]:
        """Without those that were retracted as mistakes."""
        return [each for each in self.events_of("pause") if each.outcome != "retracted"]

    def unconfirmed(self) -> list[Episode]:
        """Pauses that were closed without their airflow being seen again."""
        return [each for each in self.events if each.outcome == "unconfirmed"]

    def ambiguous_s(self) -> int:
        """How long two rhythms could not be told apart."""
        return self.words["rr_reason"].count(Reason.AMBIGUOUS)

    def apneas(self) -> list[Episode]:
        """Pauses that raised the alarm, or that are long enough for the usual definition."""
        raised_s = np.array([alarm.start_s for alarm in self.alarms if alarm.name == "apnea"])
        pauses = self.events_of("pause")
        # An alarm belongs to the last pause that began before it, as it may come just after the first breath.
        alarmed = set(np.searchsorted([pause.start_s for pause in pauses], raised_s) - 1)
        return [
            pause
            for number, pause in enumerate(pauses)
            if number in alarmed
            or (pause.length_s >= Settings.apnea_delay_s and pause.outcome != "retracted")
        ]

    def _runs(self, envelopes: Iterable[Envelope]) -> Iterator[Boot]:
        run = None
        for envelope in envelopes:
            t = envelope.message.t
            if run is None or envelope.boot != run.identity:
                run = Boot(envelope.boot, envelope.bed, t)
                yield run
            # A recording from a running daemon starts with alarm states, which may be far older.
            # Where a store could not be written, `seq` has counted the missing seconds.
            missed = min((envelope.seq or 0) - run.seq, _LONGEST_AWAY_S)
            if not abs(t - run.last_s) <= (
                LONGEST_GAP_S + max(0, missed) if run.numbers["t"] else _LONGEST_AWAY_S
            ):
                raise ValueError("time jumps")
            run.take(envelope)

    def _place(self, runs: list[Boot]) -> list[int]:
        """What to add to each run's times. Where the break before one is unknown, it is taken as none."""
        offsets_s: list[int] = []
        zero_s = None  # the Unix time of this axis' 0
        for run in runs:
            first_s = round(run.numbers["t"][0]) - 1 if run.numbers["t"] else math.floor(run.first_s)
            offset_s, began_s = self.length_s - first_s, run.dating.began_s
            if offsets_s and run.events and not (run.alarms or run.last_s):
                offsets_s.append(
                    offset_s
                )  # it only ended the last run's events, as a box at another bed does
                continue
            if not offsets_s:
                zero_s = began_s and began_s - offset_s
            elif zero_s and began_s and -2 <= began_s - zero_s - offset_s <= _LONGEST_AWAY_S:
                offset_s = max(offset_s, round(began_s - zero_s))
            else:
                zero_s = None
            self.restarts_s += [offset_s + first_s] if offsets_s else []
            offsets_s.append(offset_s)
            self.length_s = offset_s + math.ceil(run.last_s)
        self.start = datetime.fromtimestamp(zero_s, UTC).astimezone() if zero_s else None
        return offsets_s

    def _join_episodes(self, placed: list[tuple[Boot, int]]) -> None:
        unfinished: dict[str, Episode] = {}
        for run, by_s in placed:

            def moved(each: Episode, by_s: int = by_s, last_s: float = run.last_s) -> Episode:
                return replace(each, start_s=each.start_s + by_s, end_s=min(each.end_s, last_s) + by_s)

            self.alarms += map(moved, run.alarms)
            for (identity, is_older), event in run.events.items():
                earlier = unfinished.pop(identity, None) if is_older else None
                if earlier and round(event.end_s, 2) <= 0:  # the restart cut it short of its true end
                    earlier.end_s = earlier.start_s + event.length_s
                elif earlier:
                    vars(earlier).update(
                        vars(moved(event)), start_s=earlier.start_s, known_after_s=earlier.known_after_s
                    )
                elif (
                    event.end_s >= run.first_s
                ):  # or it was over before these messages, as a last infant's is
                    self.events.append(moved(event))
                    if not event.finished:
                        unfinished[identity] = self.events[-1]
        self.events.sort(key=lambda event: event.start_s)
