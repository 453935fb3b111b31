"""Events as their alarms and states show them, for a record that lacks the events' own messages.

A store that was deleted, or a recording that began, during an apnea has no start for that pause.
"""

from collections.abc import Iterable

from cotwatch.review.episode import Episode
from cotwatch.schema.messages import Alarm, State
from cotwatch.schema.settings import Settings

_KINDS = {"apnea": "pause", "bradycardia": "bradycardia", "desaturation": "desaturation"}
"""The kind of event that each of these alarms stands for."""


class Signs:
    """Of one run, in its own time. Nearly all of them repeat an event that the record has."""

    def __init__(self) -> None:
        self._alarmed: list[Episode] = []
        self._paused: list[Episode] = []
        """Stretches of that state, without those that ended too soon to be an apnea."""
        self._open: dict[str, Episode] = {}
        """By the alarm's name."""

    def all(self) -> list[Episode]:
        """The alarms' come first, since an alarm tells the onset."""
        return self._alarmed + self._paused

    def take_alarm(self, alarm: Alarm) -> None:
        if not alarm.active or alarm.latched:  # a latched alarm outlasts its cause
            if sign := self._open.pop(alarm.name, None):
                sign.end_s, sign.finished = alarm.t, True
        elif alarm.name in _KINDS and alarm.name not in self._open and not alarm.test:
            onset_s = alarm.t if alarm.onset is None else min(alarm.onset, alarm.t)
            self._open[alarm.name] = Episode(_KINDS[alarm.name], onset_s, known_after_s=alarm.t - onset_s)
            self._alarmed.append(self._open[alarm.name])

    def take_states(self, times_s: Iterable[float], states: Iterable[str]) -> None:
        for t, state in zip(times_s, states, strict=True):
            last = self._paused[-1] if self._paused and not self._paused[-1].finished else None
            if state != State.PAUSED:
                if last and last.length_s < Settings.apnea_delay_s:
                    self._paused.pop()
                elif last:
                    last.finished = True
            elif last and t - last.end_s <= 1:
                last.end_s = t
            else:
                self._paused.append(Episode("pause", t - 1, t))
