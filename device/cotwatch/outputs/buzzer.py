"""A buzzer or lamp on a GPIO pin, so that an alarm is noticed with the network down."""

import importlib
from collections.abc import Mapping, Sequence
from typing import Any

from cotwatch.core.monitor import STEP_S
from cotwatch.outputs.base import Output
from cotwatch.schema.messages import Alarm, Envelope, Priority

# One character for each quarter of a second.
_PATTERNS = {Priority.HIGH: "#.", Priority.MEDIUM: "##......", Priority.LOW: "#" + "." * 59}


class Buzzer(Output):
    def __init__(self, pin: int, *, active_high: bool) -> None:
        self._problem: str | None = None
        self._alarms: dict[str, Priority] = {}
        self._output: Any = None
        try:
            self._output = importlib.import_module("gpiozero").OutputDevice(pin, active_high=active_high)
        except Exception as error:  # each of gpiozero's back ends has its own
            self._fail(error)

    def on_messages(self, envelopes: Sequence[Envelope]) -> None:
        for alarm in (each.message for each in envelopes if isinstance(each.message, Alarm)):
            if (alarm.active or alarm.latched) and not alarm.acknowledged:
                self._alarms[alarm.name] = alarm.priority
            else:
                self._alarms.pop(alarm.name, None)

    def on_step(self, t: float) -> None:
        worst = max(self._alarms.values(), key=lambda priority: priority.rank, default=None)
        pattern = _PATTERNS[worst] if worst else "."
        if self._output:
            try:
                self._output.value = pattern[int(t / STEP_S) % len(pattern)] == "#"
            except Exception as error:
                self._fail(error)

    def faults(self) -> Mapping[str, str | None]:
        return {"buzzer": self._problem}

    def stop(self, *, failed: bool) -> None:
        if not failed:  # a crash must not silence an alarm
            self._alarms.clear()
            self.on_step(0)

    def _fail(self, error: Exception) -> None:
        self._problem = f"The buzzer does not work ({error}): check its pin, and that gpiozero is installed"
