"""A buzzer or lamp on a GPIO pin, so that an alarm is noticed with the network down."""

import importlib
import itertools
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from cotwatch import host
from cotwatch.outputs.base import Output
from cotwatch.schema.messages import Alarm, Envelope, Priority

# One character for each quarter of a second. The bursts are those that nurses know from patient monitors.
_FIVE = "#.#.#..#.#"
_PATTERNS = {
    Priority.HIGH: f"{_FIVE}....{_FIVE}".ljust(36, "."),
    Priority.MEDIUM: "##.##.##".ljust(48, "."),
    Priority.LOW: "#".ljust(60, "."),
}
_DEVICES = Path("/dev")
_PI_5_HEADER_CHIP = "pinctrl-rp1"

_Switch = Callable[[bool], object]


def _open_pin(pin: int, active_high: bool) -> _Switch:
    device = importlib.import_module("gpiozero").OutputDevice(pin, active_high=active_high)
    return lambda on: device.on() if on else device.off()


def _open_pi_5_pin(pin: int, active_high: bool) -> _Switch:
    """The chip's number depends on the kernel. gpiozero guesses it, and 2.0.1 cannot be told it."""
    lgpio = importlib.import_module("lgpio")
    for node in sorted(_DEVICES.glob("gpiochip*")):
        try:
            chip = lgpio.gpiochip_open(int(node.name.removeprefix("gpiochip")))
        except lgpio.error:
            continue
        *_, label = lgpio.gpio_get_chip_info(chip)
        if label == _PI_5_HEADER_CHIP:
            break
        lgpio.gpiochip_close(chip)
    else:
        raise OSError(f"no GPIO chip labelled {_PI_5_HEADER_CHIP} can be opened")
    lgpio.gpio_claim_output(chip, pin, int(not active_high))
    return lambda on: lgpio.gpio_write(chip, pin, int(on == active_high))


class Buzzer(Output):
    def __init__(self, pin: int, *, active_high: bool) -> None:
        self._problem: str | None = None
        self._alarms: dict[str, Priority] = {}
        self._sounding: Priority | None = None
        self._pattern = itertools.cycle(".")
        self._switch: _Switch | None = None
        try:
            self._switch = (_open_pi_5_pin if host.is_pi_5() else _open_pin)(pin, active_high)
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
        if worst is not self._sounding:  # from its first beep, so that no alarm waits out a silence
            self._sounding, self._pattern = worst, itertools.cycle(_PATTERNS[worst] if worst else ".")
        self._set(on=next(self._pattern) == "#")

    def faults(self) -> Mapping[str, str | None]:
        return {"buzzer": self._problem}

    def stop(self, *, failed: bool) -> None:
        self._set(on=failed and bool(self._alarms))  # a crash must not silence an alarm

    def _set(self, *, on: bool) -> None:
        if self._switch:
            try:
                self._switch(on)
            except Exception as error:
                self._fail(error)

    def _fail(self, error: Exception) -> None:
        self._problem = (
            f"The buzzer does not work ({error}): check its pin, and that gpiozero and lgpio are installed"
        )
