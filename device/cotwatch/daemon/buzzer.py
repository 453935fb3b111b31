"""A buzzer or lamp on a GPIO pin, so that an alarm is noticed with the network down."""

import importlib
from typing import Any

from cotwatch.schema.messages import Alarm, Priority

# One character for each quarter of a second.
_PATTERNS = {Priority.HIGH: "#.", Priority.MEDIUM: "##......", Priority.LOW: "#" + "." * 59}


class Buzzer:
    def __init__(self, pin: int, *, active_high: bool) -> None:
        self.problem: str | None = None
        self._alarms: dict[str, Priority] = {}
        self._output: Any = None
        try:
            self._output = importlib.import_module("gpiozero").OutputDevice(pin, active_high=active_high)
        except Exception as error:  # each of gpiozero's back ends has its own
            self._fail(error)

    def hear(self, alarm: Alarm) -> None:
        if (alarm.active or alarm.latched) and not alarm.acknowledged:
            self._alarms[alarm.name] = alarm.priority
        else:
            self._alarms.pop(alarm.name, None)

    def sound(self, step: int) -> None:
        worst = max(self._alarms.values(), key=lambda priority: priority.rank, default=None)
        pattern = _PATTERNS[worst] if worst else "."
        if self._output:
            try:
                self._output.value = pattern[step % len(pattern)] == "#"
            except Exception as error:
                self._fail(error)

    def silence(self) -> None:
        self._alarms.clear()
        self.sound(0)

    def _fail(self, error: Exception) -> None:
        self.problem = f"The buzzer does not work ({error}): check its pin, and that gpiozero is installed"
