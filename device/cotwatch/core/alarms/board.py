"""The one state machine of all alarms: raising, priority, acknowledgement and latching."""

import math
from collections.abc import Container
from dataclasses import dataclass

from cotwatch.core.alarms.table import TABLE, Cause, Facts, Row
from cotwatch.schema.messages import Alarm, Category, Priority
from cotwatch.schema.settings import Settings

_HIGH_ACKNOWLEDGED_S = 120.0


@dataclass
class _State:
    cause: Cause | None = None
    raised_at: float = 0.0
    acknowledged_until: float = -math.inf
    latched: bool = False
    reported: tuple[object, ...] = ()


class AlarmBoard:
    def __init__(self, settings: Settings) -> None:
        self.paused_until = -math.inf
        """Until then, every alarm counts as acknowledged."""
        self.settings = settings
        self._states = {row.name: _State() for row in TABLE}

    def restore(self, name: str) -> None:
        """Reactivates an alarm after a restart, so that its weaker `while_active` cause applies."""
        self._states[name].cause = Cause(0.0, Priority.LOW, "")

    def is_active(self, name: str) -> bool:
        return self._states[name].cause is not None

    def latched(self) -> tuple[str, ...]:
        return tuple(name for name, state in self._states.items() if state.latched)

    def latch_only(self, names: Container[str]) -> None:
        for name, state in self._states.items():
            state.latched = name in names

    def acknowledge(self, t: float, name: str | None) -> bool:
        """Acknowledges one alarm, or all if `name` is None. False if there was none to acknowledge."""
        states = [s for each, s in self._states.items() if name in (None, each) and (s.cause or s.latched)]
        for state in states:
            high = state.cause and state.cause.priority is Priority.HIGH
            state.acknowledged_until = t + _HIGH_ACKNOWLEDGED_S if high else math.inf
            state.latched = False
        return bool(states)

    def update(self, facts: Facts) -> list[Alarm]:
        """The alarms that changed. The first call gives them all."""
        return [alarm for row in TABLE if (alarm := self._update_row(row, self._states[row.name], facts))]

    def _update_row(self, row: Row, state: _State, facts: Facts) -> Alarm | None:
        t, before = facts.t, state.cause
        cause = state.cause = self._cause(row, state, facts)
        if not (cause and before) or _is_worse(cause, before):
            state.acknowledged_until = -math.inf
        heeded = t < state.acknowledged_until
        if cause and not heeded and self.settings.latch and row.category is Category.PHYSIOLOGICAL:
            state.latched = True
        acknowledged = cause is not None and (heeded or t < self.paused_until)
        priority = cause.priority if cause else row.priority
        now = (cause and (cause.sensors, cause.faults), priority, acknowledged, state.latched)
        if state.reported == now:
            return None
        state.reported = now
        return Alarm(
            t=t,
            name=row.name,
            active=cause is not None,
            priority=priority,
            category=row.category,
            onset=cause.onset_s if cause else None,
            acknowledged=acknowledged,
            latched=state.latched,
            test=row.name == "test",
            text=cause.text
            if cause
            else f"Past {row.name}, not yet acknowledged"
            if state.latched
            else row.clear_text,
            sensors=cause.sensors if cause else (),
        )

    def _cause(self, row: Row, state: _State, facts: Facts) -> Cause | None:
        if (row.yields_to and self._states[row.yields_to].cause) or (facts.standby and not row.in_standby):
            return None
        judge = row.while_active if row.while_active and state.cause else row.cause
        cause = judge(facts, self.settings)
        if state.cause is None:
            state.raised_at = facts.t
        if cause and row.high_after_s is not None and facts.t - state.raised_at >= row.high_after_s:
            return cause._replace(priority=Priority.HIGH)
        return cause


def _is_worse(now: Cause, before: Cause) -> bool:
    """Whether the priority has risen, or another sensor or fault has been added."""
    more = {*now.sensors, *now.faults} - {*before.sensors, *before.faults}
    return now.priority.rank > before.priority.rank or bool(more)
