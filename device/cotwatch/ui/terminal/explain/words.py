"""Decisions, and one second of a run, as lines for a technician."""

import math
from collections.abc import Iterable, Iterator

from cotwatch.doctor.rhythms import describe, rounded_outwards
from cotwatch.schema.decisions import Decision
from cotwatch.schema.phrases import alarm_phrase
from cotwatch.ui.terminal.explain.moment import Moment, Rhythm
from cotwatch.ui.terminal.text import clock, rate, rate_with_source, saturation

_REFUSAL_REPEAT_S = 60.0  # every search refuses something, which would bury the rest
_LABEL_COLUMNS = 11
# A name that is not here reads well enough as it is.
_WHAT = {
    "adopted": "followed",
    "restored": "remembered",
    "dropped": "lost from sight",
    "unknown": "undecided",
    "infant": "the infant's",
    "rival": "competes with the breath",
    "background": "not the infant's",
    "machine": "a machine's",
    "refused": "a candidate refused",
    "contradicted": "no pause",
    "failed": "ANALYSIS FAILED, and was restarted",
    "left": "watch suspended",
    "returned": "watch resumed",
    "alarm_started": "ALARM",
    "alarm_changed": "ALARM changed",
}


def decision_line(decision: Decision) -> str:
    track = "" if decision.track is None else f", rhythm {decision.track}"
    about = "" if decision.source is None else f"{decision.source}{track}: "
    return f"{clock(decision.t)}  {about}{_verdict(decision)}"


def story(decisions: Iterable[Decision]) -> Iterator[str]:
    told_at: dict[tuple[str | None, str], float] = {}
    count = left_out = 0
    for decision in decisions:
        count += 1
        if decision.what == "refused":
            key = decision.source, decision.why
            if decision.t - told_at.get(key, -math.inf) < _REFUSAL_REPEAT_S:
                left_out += 1
                continue
            told_at[key] = decision.t
        yield decision_line(decision)
    if left_out:
        yield f"Refusals repeated within a minute are left out ({left_out}); --json has them all."
    if not count:
        yield "Nothing was decided: no rhythm was found, and no alarm was raised."


def moment_lines(moment: Moment) -> Iterator[str]:
    vitals, alarms = moment.tracer.vitals, moment.tracer.alarms.values()
    yield from _labelled("Time", [f"{clock(moment.second)} ({moment.second} s)"])
    if vitals:
        yield from _labelled("State", [f"{vitals.state}, airflow {vitals.flow}"])
        yield from _labelled("Breathing", [rate_with_source(vitals.rr)])
        yield from _labelled("Pulse", [rate_with_source(vitals.hr)])
        if moment.tracer.loop.settings.oximeter:
            yield from _labelled("SpO₂", [saturation(vitals.spo2)])
    else:
        yield from _labelled("State", ["starting: the first vitals come at 1 s"])
    yield from _labelled("Alarms", [f"{alarm.name} {alarm_phrase(alarm)}" for alarm in alarms] or ["none"])
    for sensor in moment.rhythms:
        yield ""
        yield from _sensor(moment, sensor)
    for title, decisions in (("Before this second", moment.before), ("In this second", moment.during)):
        if decisions:
            yield from ("", title)
            yield from (f"  {decision_line(each)}" for each in sorted(decisions, key=lambda each: each.t))


def _sensor(moment: Moment, sensor: str) -> Iterator[str]:
    snapshot, rhythms = moment.tracer.loop.monitor.snapshot(sensor), moment.rhythms[sensor]
    if snapshot is None:
        yield f"Sensor {sensor}: no frame has been analysed"
        return
    yield f"Sensor {sensor}: breathing {rate(snapshot.rr)}"
    for number, rhythm in sorted(rhythms.items()):
        yield from _labelled(f"  rhythm {number}", list(_rhythm(rhythm)), _LABEL_COLUMNS + 2)
    for other in snapshot.others:
        yield f"  at {list(rounded_outwards(other.rectangle))}, {describe(other)}"
    if not rhythms:
        yield "  it follows no rhythm"
    if snapshot.rr.reason in ("searching", "signal_lost") and (refusal := moment.refusals.get(sensor)):
        yield f"  {clock(refusal.t)}  {_verdict(refusal)}"


def _rhythm(rhythm: Rhythm) -> Iterator[str]:
    if rhythm.role is None:
        yield "not known to be the infant's, so it does not count"
    yield from (f"{clock(each.t)}  {_verdict(each)}" for each in (rhythm.role, rhythm.change) if each)


def _verdict(decision: Decision) -> str:
    return f"{_WHAT.get(decision.what, decision.what.replace('_', ' '))}: {decision.why}"


def _labelled(label: str, lines: list[str], columns: int = _LABEL_COLUMNS) -> Iterator[str]:
    for number, line in enumerate(lines):
        yield f"{'' if number else label:<{columns - 1}} {line}"
