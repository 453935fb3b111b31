"""When the box could not see the breathing, which the state `paused` does not show.

Only breathing ends a pause, so that state outlasts a dead sensor or the dark. Other messages tell of those.
"""

from collections.abc import Callable, Iterable

from cotwatch.schema.messages import SILENT_S, Alarm, Priority, Reason, State

CAUSES = (Reason.NO_FRAMES, Reason.TOO_DARK)


class Blindness:
    """Of one run, in its own time. Each spell goes to `keep` as it ends, with its cause, start and end."""

    def __init__(self, keep: Callable[[Reason, float, float], None]) -> None:
        self._keep = keep
        self._began_at: dict[Reason, float] = {}
        self._was_dark = False

    def take_alarm(self, alarm: Alarm) -> None:
        """`sensor_fault` is high only while no other sensor sees the breathing."""
        if alarm.name != "sensor_fault":
            return
        if alarm.active and alarm.priority is Priority.HIGH:
            # The alarm takes some seconds to come. An older onset is that of a sensor which failed earlier.
            onset_s = alarm.t if alarm.onset is None else min(alarm.onset, alarm.t)
            self._began_at.setdefault(Reason.NO_FRAMES, max(onset_s, alarm.t - SILENT_S))
        else:
            self._end(Reason.NO_FRAMES, alarm.t)

    def take_seconds(self, seconds: Iterable[tuple[float, str, str, str]]) -> None:
        """Each is its `t`, state, `flow` and the pulse's reason, which alone tells of a camera in the dark.

        A sensor sees in that dark if the pause began in it, or ends in it, or if airflow is in view.
        """
        for t, state, flow, hr_reason in seconds:
            is_dark = hr_reason == Reason.TOO_DARK
            if not is_dark or state == State.STANDBY:
                self._end(Reason.TOO_DARK, t - 1)
            elif state != State.PAUSED or flow == "visible":
                self._began_at.pop(Reason.TOO_DARK, None)
            elif not self._was_dark:
                self._began_at[Reason.TOO_DARK] = t - 1
            self._was_dark = is_dark

    def finish(self, last_s: float) -> None:
        for cause in CAUSES:
            self._end(cause, last_s)

    def _end(self, cause: Reason, t: float) -> None:
        if (began_at := self._began_at.pop(cause, None)) is not None:
            self._keep(cause, began_at, t)
