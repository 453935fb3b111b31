"""The vitals of a stretch of time, and which of its seconds were watched."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cotwatch.review.boot import NUMBERS, WORDS
from cotwatch.review.episode import Episode
from cotwatch.review.scratch import Block
from cotwatch.schema.messages import OXIMETER, Reason, State

NOT_MONITORED = "not_monitored"
"""The reason for a second without vitals."""
HIGHEST = 500
"""Above any rate or percentage."""

_NO_READING = "no_reading"
_BLIND = (Reason.NO_FRAMES, Reason.TOO_DARK, Reason.LOW_FRAME_RATE)  # a rate has these only if no sensor sees


class Seconds:
    """Columns with a row for each `vitals` message, whose `t` ends the second that it stands for."""

    def __init__(self, start_s: int, end_s: int, blocks: Iterable[Block]) -> None:
        self.start_s, self.end_s = start_s, end_s
        parts: list[dict[str, NDArray[Any]]] = []
        for columns, offset_s, began_s in blocks:
            times_s = np.rint(columns["t"]) + offset_s
            inside = slice(*times_s.searchsorted([start_s, end_s], "right"))
            timed = {**columns, "t": times_s, "unix_s": columns["t"] + (began_s or np.nan)}
            parts.append({name: column[inside] for name, column in timed.items()})
        self.numbers = {name: _joined(parts, name, np.float64) for name in (*NUMBERS, "unix_s")}
        """NaN is no value."""
        self.words = {name: _joined(parts, name, object) for name in (*WORDS, "bed")}
        self._rows = self.numbers["t"].astype(int) - start_s - 1

    def __len__(self) -> int:
        return len(self._rows)

    def spread(self, column: NDArray[Any], missing: object = np.nan) -> NDArray[Any]:
        """With a place for every second of the stretch, also where the monitor was not running."""
        values = np.full(self.end_s - self.start_s, missing, column.dtype)
        values[self._rows] = column
        return values

    def is_oximeters_pulse(self) -> NDArray[np.bool_]:
        return np.asarray(self.words["hr_source"] == OXIMETER, bool)

    def contactless(self, name: str) -> NDArray[np.float64]:
        """A number for every second, without the oximeter's pulse, which is no measurement of cotwatch's."""
        return self.spread(
            np.where(self.is_oximeters_pulse() & name.startswith("hr"), np.nan, self.numbers[name])
        )

    def during(self, episodes: Iterable[Episode]) -> NDArray[np.bool_]:
        """For every second, whether its middle lies in one of them."""
        inside = np.zeros(self.end_s - self.start_s, bool)
        for each in episodes:
            inside[self._places(each)] = True
        return inside

    def why_unwatched(
        self, vital: str, pauses: Iterable[Episode], blind_spells: Iterable[Episode]
    ) -> NDArray[np.object_]:
        """For every second, why an apnea, a bradycardia or a desaturation could have gone unseen, or ''.

        Breathing is watched while breaths are seen, with or without a rate, and during a detected pause
        for as long as the box can see.
        """
        states, is_watched = self.words["state"], np.isfinite(self.numbers[vital])
        reasons = self.words.get(f"{vital}_reason", np.full(len(self), _NO_READING, object))
        if vital == "rr":
            is_watched |= (states == State.BREATHING) & (reasons != Reason.AMBIGUOUS)
            is_paused = (states == State.PAUSED) | self.during(pauses)[self._rows]
            causes = self._names(blind_spells)[self._rows]
            reasons = np.where(is_paused & (causes != ""), causes, reasons)
            is_watched |= is_paused & ~np.isin(reasons, _BLIND)
            reasons = np.where((states == State.ABSENT) | (states == State.INTERVENTION), states, reasons)
        reasons = np.where(is_watched, "", np.where(reasons == "", states, reasons))
        # Standby ends all alarms and their events, whatever is measured.
        return self.spread(np.where(states == State.STANDBY, states, reasons), NOT_MONITORED)

    def _names(self, episodes: Iterable[Episode]) -> NDArray[np.object_]:
        """For every second, the name of one that it lies in, or ''."""
        names = np.full(self.end_s - self.start_s, "", object)
        for each in episodes:
            names[self._places(each)] = each.name
        return names

    def _places(self, episode: Episode) -> slice:
        return slice(*(max(0, round(t - self.start_s)) for t in episode.span))


def _joined(parts: list[dict[str, NDArray[Any]]], name: str, kind: type) -> NDArray[Any]:
    return np.concatenate([np.empty(0, kind), *(part[name] for part in parts)])
