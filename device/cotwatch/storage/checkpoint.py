"""What one run leaves for the next: open alarms, the known breath, the crashes and whose they are."""

import logging
import math
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

from pydantic import BaseModel, ConfigDict, ValidationError

from cotwatch import host
from cotwatch.schema.messages import Checkpoint, Event, OpenEvent

_log = logging.getLogger(__name__)

_CRASH_LOOP = 3
_REFRESH_S = 60.0  # as often as the history is written, which spares the card
_MOST_RUNS = 50  # a broker's retained messages come from the last one that reached it


class RunId(NamedTuple):
    bed: str
    boot: str


class _Stored(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)

    running: bool = False
    """Still true at the next start only after a crash."""
    crashes: int = 0
    patient: int = 1
    runs: tuple[RunId, ...] = ()
    """The latest, in order. The rest of the state belongs to the last one's bed."""
    unfinished: Checkpoint = Checkpoint()
    kernel_boot: str = ""
    monotonic_s: float = 0.0

    def is_of_another_bed(self, bed: str) -> bool:
        return bool(self.runs) and self.runs[-1].bed != bed


class SavedState:
    def __init__(self, state: dict[str, Any], now_s: float, run: RunId | None = None) -> None:
        """`now_s` is on the monotonic clock, which goes on between runs unless the machine restarts."""
        saved = _read(state)
        self.crashes = saved.crashes + saved.running
        """In a row, with no breath seen between them."""
        self.patient = saved.patient
        self._kernel_boot = host.kernel_boot()
        away_s = max(0.0, now_s - saved.monotonic_s) if saved.kernel_boot == self._kernel_boot else 0.0
        self.checkpoint = replace(saved.unfinished, t=saved.unfinished.t + away_s)
        self._last = Checkpoint(t=-math.inf)
        self.runs = [*saved.runs, *filter(None, [run])][-_MOST_RUNS:]
        self.former: tuple[str, list[Event]] | None = None
        """If the last run watched another bed: its name, and the ends of the events that were open there."""
        if run and saved.is_of_another_bed(run.bed):
            self.former = saved.runs[-1].bed, _ends(saved.unfinished, self.checkpoint.t)
            self.patient, self.checkpoint = self.patient + 1, Checkpoint()

    @property
    def in_crash_loop(self) -> bool:
        return self.crashes >= _CRASH_LOOP

    def owner(self) -> dict[str, Any]:
        """The part of the state that says whose it is."""
        return {"patient": self.patient, "runs": list(map(list, self.runs))}

    def follow(self, state: dict[str, Any], *, was_known: bool) -> int:
        """Counts on from a store that opened only after the start, so that no two infants share a number.

        Unless an earlier state `was_known`, this run has counted from 1. Returns what was added.
        """
        found = _read(state)
        least = found.patient + found.is_of_another_bed(self.runs[-1].bed)
        added = max(0, least - (self.patient if was_known else 1))
        self.patient += added
        self.runs[:] = [*(run for run in found.runs if run not in self.runs), *self.runs][-_MOST_RUNS:]
        return added

    def has_missed_alarms(self, state: dict[str, Any]) -> bool:
        """After `follow`: whether a state that came too late for the start had this infant's alarms in it."""
        found = _read(state)
        left = found.unfinished
        return found.patient == self.patient and bool(left.pause or left.excursions or left.latched)

    def is_behind(self, checkpoint: Checkpoint) -> bool:
        """Whether a crash now would lose something. No event or alarm triggers a save for these."""
        last = self._last
        drifted = checkpoint.references != last.references or checkpoint.events != last.events
        return (
            checkpoint.obstructed != last.obstructed
            or checkpoint.dissenters != last.dissenters
            or dict(checkpoint.references).keys() != dict(last.references).keys()
            or (drifted and checkpoint.t - last.t >= _REFRESH_S)
        )

    def state(self, checkpoint: Checkpoint, now_s: float, *, running: bool) -> dict[str, Any]:
        self._last = checkpoint
        saved = _Stored(
            running=running,
            crashes=self.crashes,
            **self.owner(),
            unfinished=checkpoint,
            kernel_boot=self._kernel_boot,
            monotonic_s=now_s,
        )
        return saved.model_dump(mode="json")


def _ends(old: Checkpoint, start_at: float) -> list[Event]:
    """Each lasted for as long as it is known to have. `start_at` is this run's 0 in the old one's time."""
    pause: list[OpenEvent] = [("pause", *old.pause, old.t)] if old.pause else []
    ends = [
        Event(t=0.0, kind=kind, phase="end", id=name, onset=onset - start_at, duration=seen_at - onset)
        for kind, name, onset, seen_at in (*pause, *old.events)
    ]
    return [replace(end, type="unknown", outcome="removed") if end.kind == "pause" else end for end in ends]


def _read(state: dict[str, Any]) -> _Stored:
    with suppress(ValidationError):
        return _Stored.model_validate(state)
    # The breath can be learnt again, so a reference that cannot be read must not cost an open alarm.
    if isinstance(checkpoint := state.get("unfinished"), dict):
        with suppress(ValidationError):
            return _Stored.model_validate(state | {"unfinished": checkpoint | {"references": ()}})
    _log.error("what the last run left could not be read, so an alarm that was open then is lost")
    with suppress(ValidationError):  # nor may the next infant's history join the first one's
        return _Stored.model_validate(state | {"unfinished": {}})
    return _Stored()
