"""The box's own faults, for the `system_fault` alarm."""

from collections.abc import Mapping

from cotwatch.messages import Fault, Health, Priority

_HOT_C, _COOLED_C = 80.0, 75.0  # a Pi slows itself down from 80
_MOST_DROPPED = 20  # between two `health` messages


class Faults:
    def __init__(self) -> None:
        self._since_s: dict[str, float] = {}
        self._hot = self._overloaded = False
        self._dropped = 0

    def read(self, health: Health) -> None:
        self._hot = (health.temperature or 0) >= (_COOLED_C if self._hot else _HOT_C)
        before, self._dropped = self._dropped, sum(sensor.dropped for sensor in health.sensors.values())
        self._overloaded = self._dropped - before > _MOST_DROPPED

    def list(self, t: float, problems: Mapping[str, str | None], *, crash_loop: bool) -> dict[str, Fault]:
        """`problems` has what each of the daemon's parts says is wrong with it."""
        texts = {
            "restarts": crash_loop and "The monitor keeps crashing, and has seen no breath: check the infant",
            "heat": self._hot and "The box is overheating: give it air",
            "overload": self._overloaded
            and "The box is overloaded, and drops frames: use fewer or smaller pictures",
            **problems,
        }
        self._since_s = {name: self._since_s.get(name, t) for name, text in texts.items() if text}
        return {
            name: Fault(since_s, Priority.HIGH if name == "restarts" else Priority.MEDIUM, str(texts[name]))
            for name, since_s in self._since_s.items()
        }
