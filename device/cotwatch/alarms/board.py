"""Keeps each alarm's state, and reports its changes."""

from cotwatch.alarms.table import TABLE, Facts, Row
from cotwatch.messages import Alarm, Priority
from cotwatch.settings import Settings


class AlarmBoard:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._raised_s: dict[str, float] = {}
        self._reported: dict[str, tuple[bool, Priority, tuple[str, ...]]] = {}

    def update(self, facts: Facts) -> list[Alarm]:
        """The alarms that changed. The first call gives them all."""
        return [alarm for row in TABLE if (alarm := self._update_row(row, facts))]

    def _update_row(self, row: Row, facts: Facts) -> Alarm | None:
        judge = row.while_active if row.while_active and row.name in self._raised_s else row.cause
        cause = None if row.yields_to in self._raised_s else judge(facts, self._settings)
        priority, sensors = (cause.priority, cause.sensors) if cause else (row.priority, ())
        if cause is None:
            self._raised_s.pop(row.name, None)
        else:
            active_s = facts.t - self._raised_s.setdefault(row.name, facts.t)
            if row.high_after_s is not None and active_s >= row.high_after_s:
                priority = Priority.HIGH
        state = (cause is not None, priority, sensors)
        if self._reported.get(row.name) == state:
            return None
        self._reported[row.name] = state
        return Alarm(
            t=facts.t,
            name=row.name,
            active=cause is not None,
            priority=priority,
            category=row.category,
            onset=cause.onset_s if cause else None,
            text=cause.text if cause else row.clear_text,
            sensors=sensors,
        )
