"""One source's messages on one time axis, to be read a stretch at a time."""

import itertools
import math
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from cotwatch.core.dsp.arrays import Floats
from cotwatch.importers.limits import LONGEST_GAP_S
from cotwatch.review import blindness
from cotwatch.review.axis import Axis
from cotwatch.review.boot import LONGEST_AWAY_S, VITALS, Boot
from cotwatch.review.episode import Episode
from cotwatch.review.scratch import Scratch
from cotwatch.review.seconds import Seconds
from cotwatch.schema.messages import Envelope
from cotwatch.schema.settings import Settings
from cotwatch.storage.summary import Summary

HOUR_S, DAY_S = 3600, 86_400

_SLACK_S = 2.0  # between an event's own times and those of its alarm or its state


class Stay:
    """Messages that make no sense raise ValueError, and a lack of vitals EOFError."""

    def __init__(self, messages: Iterable[Envelope | Summary], scratch: Scratch) -> None:
        self.axis = Axis()
        self.patients: set[int] = set()
        self.monitored_s = 0
        self.summarised_s = 0.0
        """Up to here only summaries are left, which have no waveforms."""
        self.has_waves = self.has_oximeter = False
        self.episodes, self.overlapping = scratch.episodes, scratch.overlapping
        self._scratch = scratch
        self._unfinished: dict[str, tuple[str, Episode]] = {}
        self._signs: list[Episode] = []
        beds, cautions, was_redated = list[str](), set[str](), False
        for run in self._runs(messages):
            self._place(run)
            beds += [] if run.first_vitals_s is None else [run.bed]
            cautions |= run.cautions
            was_redated |= run.dating.was_changed
        if not beds:
            raise EOFError
        if untold := self._add_untold():
            cautions.add(
                f"Events known only from an alarm or the state, whose lengths are therefore rough: {untold}"
            )
        scratch.finish(Settings.apnea_delay_s)
        self.bed = ", then ".join(bed for bed, _ in itertools.groupby(beds))
        """Release 0.1.0 kept the patient's number when the bed's name changed."""
        self.cautions = sorted(cautions)
        if was_redated or (self.axis.start and self.axis.unknown_breaks_s):
            self.cautions.append("The box's date was changed while it ran, so check the dates given here")
        if len(self.patients) > 1:
            self.cautions.append("This holds more than one patient: see where a new one is noted")

    def seconds(self, start_s: int, end_s: int) -> Seconds:
        return Seconds(start_s, end_s, self._scratch.blocks(VITALS, start_s, end_s + 1))

    def blind_spells(self, start_s: float, end_s: float) -> Iterator[Episode]:
        """Those that touch this stretch, each named for its cause."""
        for cause in blindness.CAUSES:
            for block in self._scratch.blocks(cause, start_s, end_s):
                yield Episode(cause, *(block.columns["t"] + block.offset_s).tolist())

    def unwatched_in(self, pause: Episode) -> Iterator[int]:
        """The start of each of its whole seconds in which the box could not see, or was off."""
        end_s = min(math.floor(pause.end_s), self.axis.length_s)
        for t in range(max(0, math.ceil(pause.start_s)), end_s, HOUR_S):  # it may have been held for days
            stretch = t, min(t + HOUR_S, end_s)
            reasons = self.seconds(*stretch).why_unwatched("rr", [pause], self.blind_spells(*stretch))
            yield from (t + np.flatnonzero(reasons != "")).tolist()

    def hours(self) -> Iterator[Seconds]:
        length_s = self.axis.length_s
        return (self.seconds(t, min(t + HOUR_S, length_s)) for t in range(0, length_s, HOUR_S))

    def has_wave(self, name: str) -> bool:
        return any(len(block.columns["t"]) > 1 for block in self._scratch.blocks(name))

    def wave(self, name: str, start_s: float, end_s: float) -> tuple[Floats, Floats]:
        """Its times and its values."""
        blocks = list(self._scratch.blocks(name, start_s, end_s))
        times_s = np.concatenate([[], *(block.columns["t"] + block.offset_s for block in blocks)])
        values = np.concatenate([[], *(block.columns["value"] for block in blocks)])
        inside = (times_s >= start_s) & (times_s <= end_s)
        return times_s[inside], values[inside]

    def _runs(self, messages: Iterable[Envelope | Summary]) -> Iterator[Boot]:
        """Each once it is complete."""
        for number, (identity, its) in enumerate(itertools.groupby(messages, lambda each: each.boot)):
            self._scratch.begin_run()
            run = None
            for item in its:
                t = item.t if isinstance(item, Summary) else item.message.t
                run = run or Boot(number, identity, item.bed, t, self._scratch)
                # A recording from a running daemon starts with alarm states, which may be far older.
                # Where a store could not be written, `seq` has counted the missing seconds.
                missed = min((item.seq or 0) - run.seq, LONGEST_AWAY_S)
                most_s = LONGEST_AWAY_S if run.first_vitals_s is None else LONGEST_GAP_S + max(0, missed)
                if not abs(t - run.last_s) <= most_s:
                    raise ValueError("time jumps")
                run.take(item)
            assert run
            run.finish()
            yield run

    def _add_untold(self) -> int:
        """Makes an event of each sign that has none, and returns how many those were."""
        count = 0
        for sign in self._signs:
            last = self._scratch.last_begun(sign.name, sign.start_s + sign.known_after_s + _SLACK_S)
            # One that a restart left unfinished may have gone on into the next run.
            if not last or (last.finished and last.end_s < sign.start_s - _SLACK_S):
                count += 1
                self._scratch.put(f"untold {count}", sign)
        return count

    def _place(self, run: Boot) -> None:
        by_s = self.axis.place(run)
        self._scratch.place_run(run.first_s, run.last_s, by_s, run.dating.began_s)
        self.patients |= run.patients
        self.monitored_s += run.monitored_s
        self.has_waves |= run.has_waves
        self.has_oximeter |= run.has_oximeter
        if run.summarised_s is not None:
            self.summarised_s = run.summarised_s + by_s

        def moved(event: Episode) -> Episode:
            return replace(event, start_s=event.start_s + by_s, end_s=min(event.end_s, run.last_s) + by_s)

        self._signs += map(moved, run.signs.all())
        for identity, event in run.older_events.items():
            key, earlier = self._unfinished.pop(identity, (run.key(f"older {identity}"), None))
            if earlier and round(event.end_s, 2) <= 0:  # the restart cut it short of its true end
                self._scratch.put(key, replace(earlier, end_s=earlier.start_s + event.length_s))
            elif earlier or event.end_s >= run.first_s:  # or it was over by then, as a last infant's is
                whole = moved(event)
                if earlier:
                    whole.start_s, whole.known_after_s = earlier.start_s, earlier.known_after_s
                self._scratch.put(key, whole)
                if not whole.finished:
                    self._unfinished[identity] = key, whole
        self._unfinished |= {name: (run.key(name), moved(event)) for name, event in run.open_events.items()}
