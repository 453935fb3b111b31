"""The column of text beside the pictures: the state, the rates, the alarms and the reasons."""

from collections.abc import Iterator

from cotwatch.doctor.rhythms import describe
from cotwatch.schema.messages import Priority, State
from cotwatch.schema.phrases import alarm_phrase
from cotwatch.schema.snapshot import Mark
from cotwatch.ui.colours import MARKS
from cotwatch.ui.terminal.explain.words import decision_line
from cotwatch.ui.terminal.text import clock, rate, saturation
from cotwatch.ui.video.lettering import FAINT, INK, PAPER, Line
from cotwatch.ui.video.moments import Moment

_LARGE_PX, _MEDIUM_PX = 30, 21
_RED, _AMBER = (255, 110, 100), (255, 200, 60)
_STATES = {State.BREATHING: MARKS[Mark.CHEST][1], State.PAUSED: _RED}
_ALARMS = {
    Priority.HIGH: ((255, 255, 255), (190, 20, 20)),
    Priority.MEDIUM: (PAPER, _AMBER),
    Priority.LOW: (PAPER, (80, 210, 225)),
}
"""Ink and paper."""


def lines(moment: Moment) -> Iterator[Line]:
    """The most important first, since the last may not fit."""
    vitals = moment.vitals
    state, colour = (vitals.state, _STATES.get(vitals.state, _AMBER)) if vitals else ("starting", _AMBER)
    yield Line(f"{clock(moment.t)}  {state}", colour, _LARGE_PX)
    for alarm in sorted(moment.alarms, key=lambda each: -each.priority.rank):
        ink, paper = _ALARMS[alarm.priority]
        yield Line(f"{alarm.name} {alarm_phrase(alarm)}", ink, _MEDIUM_PX, paper)
    if moment.recorded_alarms is not None:
        yield Line(f"Alarms as recorded at the time: {', '.join(moment.recorded_alarms) or 'none'}", FAINT)
    if vitals:
        yield Line(f"Breathing {rate(vitals.rr)}", INK, _MEDIUM_PX)
        yield Line(f"Pulse {rate(vitals.hr)}", INK, _MEDIUM_PX)
        if moment.settings.oximeter:
            yield Line(f"SpO2 {saturation(vitals.spo2)}", INK, _MEDIUM_PX)  # the font has no subscripts
        yield Line(f"Airflow is {vitals.flow}", FAINT)
        if vitals.caution:
            yield Line(vitals.caution, _AMBER)
    yield Line("")
    for sight in moment.sights:
        for other in sight.snapshot.others if sight.snapshot else ():
            yield Line(f"{sight.name}: {describe(other)}", MARKS[Mark.OTHER][1])
        if sight.refusal:
            yield Line(decision_line(sight.refusal), FAINT)
    yield Line("Decisions, the latest first", FAINT)
    for decision in sorted(moment.decisions, key=lambda each: each.t)[::-1]:
        yield Line(decision_line(decision))
