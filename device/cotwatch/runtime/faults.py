"""The box's own faults, for the `system_fault` alarm."""

from collections.abc import Mapping

from cotwatch.schema.messages import Fault, Health, Priority

HOT_C, COOLED_C = 80.0, 75.0  # a Pi slows itself down from 80
_MOST_DROPPED = 20  # between two `health` messages


class FaultList:
    def __init__(self) -> None:
        self.present: dict[str, Fault] = {}
        self._hot = self._overloaded = False
        self._dropped = 0

    def read(self, health: Health) -> None:
        self._hot = (health.temperature or 0) >= (COOLED_C if self._hot else HOT_C)
        before, self._dropped = self._dropped, sum(sensor.dropped for sensor in health.sensors.values())
        self._overloaded = self._dropped - before > _MOST_DROPPED

    def update(self, t: float, problems: Mapping[str, str | None], *, crash_loop: bool) -> bool:
        """`problems` has what each of the daemon's parts says is wrong with it. True at a change."""
        texts = {
            "restarts": crash_loop and "The monitor keeps crashing, and has seen no breath: check the infant",
            "heat": self._hot and "The box is overheating: give it air",
            "overload": self._overloaded
            and "The box is overloaded, and drops frames: use fewer or smaller pictures",
            **problems,
        }
        before, self.present = self.present, {}
        for name, text in texts.items():
            if text:
                priority = Priority.HIGH if name == "restarts" else Priority.MEDIUM
                self.present[name] = Fault(before[name].onset_s if name in before else t, priority, text)
        return self.present != before
