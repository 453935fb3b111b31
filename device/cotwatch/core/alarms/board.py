"""The one state machine of all alarms: raising, priority, acknowledgement and latching."""

import math
from collections.abc import Container
from dataclasses import dataclass

from cotwatch.core.alarms.table import TABLE, AlarmRule, Cause, Facts
from cotwatch.schema.messages import Alarm, Category, Priority
from cotwatch.schema.settings import Settings

_HIGH_ACKNOWLEDGED_S = 120.0


@dataclass
class _State:
    cause: Cause | None = None
    raised_at: float = 0.0
    acknowledged_until: float = -math.inf
    acknowledged_by: str | None = None
    latched: bool = False
    reported: tuple[object, ...] = ()


class AlarmBoard:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self._states = {rule.name: _State() for rule in TABLE}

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

    def acknowledge(self, t: float, name: str | None, by: str | None = None) -> bool:
        """Acknowledges one alarm, or all if `name` is None. False if there was none to acknowledge."""
        states = [s for each, s in self._states.items() if name in (None, each) and (s.cause or s.latched)]
        for state in states:
            high = state.cause and state.cause.priority is Priority.HIGH
            state.acknowledged_until = t + _HIGH_ACKNOWLEDGED_S if high else math.inf
            state.latched, state.acknowledged_by = False, by
        return bool(states)

    def update(self, facts: Facts) -> list[Alarm]:
        """The alarms that changed. The first call gives them all."""
        return [alarm for rule in TABLE if (alarm := self._update_rule(rule, self._states[rule.name], facts))]

    def _update_rule(self, rule: AlarmRule, state: _State, facts: Facts) -> Alarm | None:
        t, before = facts.t, state.cause
        cause = state.cause = self._cause(rule, state, facts)
        if not (cause and before) or _is_worse(cause, before):
            state.acknowledged_until = -math.inf
        heeded = t < state.acknowledged_until
        if cause and not heeded and self.settings.latch and rule.category is Category.PHYSIOLOGICAL:
            state.latched = True
        silenced = cause is not None and facts.alarms_paused and not heeded
        acknowledged = heeded or silenced
        by = state.acknowledged_by
        state.acknowledged_by = by if heeded else None
        priority = cause.priority if cause else rule.priority
        now = (cause and (cause.sensors, cause.faults), priority, acknowledged, silenced, state.latched)
        if state.reported == now:
            return None
        state.reported = now
        return Alarm(
            t=t,
            name=rule.name,
            active=cause is not None,
            priority=priority,
            category=rule.category,
            onset=cause.onset_s if cause else None,
            acknowledged=acknowledged,
            silenced=silenced,
            by=by if heeded or not (cause or before) else None,  # the latter for a latched one's last message
            latched=state.latched,
            test=rule.name == "test",
            text=cause.text
            if cause
            else f"Past {rule.name}, not yet acknowledged"
            if state.latched
            else rule.clear_text,
            sensors=cause.sensors if cause else (),
        )

    def _cause(self, rule: AlarmRule, state: _State, facts: Facts) -> Cause | None:
        if (rule.yields_to and self._states[rule.yields_to].cause) or (facts.standby and not rule.in_standby):
            return None
        judge = rule.while_active if rule.while_active and state.cause else rule.cause
        cause = judge(facts, self.settings)
        if state.cause is None:
            state.raised_at = facts.t
        if cause and rule.high_after_s is not None and facts.t - state.raised_at >= rule.high_after_s:
            return cause._replace(priority=Priority.HIGH)
        return cause


def _is_worse(now: Cause, before: Cause) -> bool:
    """Whether the priority has risen, or another sensor or fault has been added."""
    more = {*now.sensors, *now.faults} - {*before.sensors, *before.faults}
    return now.priority.rank > before.priority.rank or bool(more)
