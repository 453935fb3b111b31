"""Keeps the patient's state from step to step, and says what the events and the alarms need to know of it."""

import math
from collections.abc import Sequence, Set

from cotwatch.core.breathing.evidence import Evidence, Key
from cotwatch.core.patient.pauses import Pause
from cotwatch.core.patient.periodic import PeriodicBreathing
from cotwatch.core.patient.state import Patient, Situation, Status, step
from cotwatch.core.trace import Trace
from cotwatch.schema.messages import Event, OpenEvent
from cotwatch.schema.settings import Profile


class PatientRecord:
    def __init__(
        self, profile: Profile, trace: Trace, pause: Pause | None, events: Sequence[OpenEvent] = ()
    ) -> None:
        """`pause` and `events` were open before a restart."""
        self.patient = Patient(Status.PAUSED, pause) if pause else Patient()
        self.breath_at = -math.inf
        """The end of the latest breath that was surely the infant's."""
        self.periodic = PeriodicBreathing(events)
        self._profile = profile
        self._trace = trace

    @property
    def pause_onset(self) -> float | None:
        return self.patient.pause.onset if self.patient.pause else None

    def update(self, situation: Situation, rated: Set[Key]) -> list[Event]:
        """`rated` are the tracks whose strokes make a rate. Other strokes may be anything."""
        t = situation.t
        self.patient, event, decision = step(self.patient, situation, self._profile)
        if decision:
            self._trace.note(*decision)
        if event and event.phase == "end":
            self.breath_at = t
        else:
            self.breath_at = -math.inf if self.patient.pause else _sure_breath_at(situation.evidence, rated)
        periodic = self.periodic.update(t, event, self.pause_onset, self._profile.recovery_s)
        return [each for each in (event, periodic) if each]


def _sure_breath_at(evidence: Sequence[Evidence], rated: Set[Key]) -> float:
    """The earliest of the rhythms' latest breaths, since any rival may be the infant."""
    latest: dict[Key | None, float] = {None: -math.inf}
    for each in evidence:
        breath_at = each.breath_at if each.key in rated else -math.inf
        latest[each.rhythm] = max(latest.get(each.rhythm, -math.inf), breath_at)
    return min(latest.values())
