"""A Lepton's command and control interface, on I²C. Every wait has a deadline."""

import struct
from collections.abc import Sequence
from contextlib import suppress
from enum import IntEnum

from cotwatch_drivers.i2c import Bus, Device
from cotwatch_drivers.sensor import Clock, SensorError

ADDRESS = 0x2A
STATUS, COMMAND, LENGTH, DATA = 0x0002, 0x0004, 0x0006, 0x0008
BUSY, BOOTED = 0x01, 0x06
UNKNOWN_COMMAND, UNSUPPORTED = -7, -8
PART_NUMBER_WORDS = 16
REBOOT = 0x4842
BOOT_S = 5.0  # the bus is left alone for this long; a part with a shutter needs it

_DEADLINE_S = 3.0  # a shutter event can keep the camera busy, or unresponsive, for this long
_POLL_S = 0.01


class Setting(IntEnum):
    """Each setting's GET command. Its SET command is the next number."""

    AGC = 0x0100
    TELEMETRY = 0x0218
    TELEMETRY_IN_FOOTER = 0x021C
    PART_NUMBER = 0x481C
    RADIOMETRY = 0x4E10
    TLINEAR = 0x4EC0
    TLINEAR_CENTIKELVIN = 0x4EC4
    TLINEAR_AUTO_RESOLUTION = 0x4EC8


RADIOMETRY = {
    Setting.RADIOMETRY: True,
    Setting.TLINEAR: True,
    Setting.TLINEAR_AUTO_RESOLUTION: False,
    Setting.TLINEAR_CENTIKELVIN: True,
}
"""The switches that make the pixels centikelvin, in the order in which they are set."""


class UnsupportedError(SensorError):
    """This part lacks the setting."""


class Control:
    def __init__(self, bus: Bus, clock: Clock) -> None:
        self._device = Device(bus, ADDRESS)
        self._clock = clock

    def part_number(self) -> str:
        words = self._get(Setting.PART_NUMBER, PART_NUMBER_WORDS)
        text = struct.pack(f"<{len(words)}H", *words)  # each word's first character is its low byte
        return text.partition(b"\0")[0].decode("ascii", "replace").strip()

    def switch(self, setting: Setting, *, on: bool) -> None:
        """Sets a switch, and reads it back."""
        words = (int(on), 0)
        self._send(setting + 1, len(words), words)
        self._check(setting)
        if self._get(setting, len(words)) != words:
            raise SensorError(f"it does not keep its {setting.name} setting; check the I²C wires")

    def reboot(self) -> None:
        """Resets every setting."""
        self._send(REBOOT, 0)
        self._clock.sleep(BOOT_S)

    def _get(self, setting: Setting, count: int) -> tuple[int, ...]:
        self._send(setting, count)
        self._check(setting)
        try:
            return self._read(DATA, count)
        except OSError as error:
            raise self._device.no_answer(error) from error

    def _send(self, command: int, length: int, data: Sequence[int] = ()) -> None:
        self._idle_status()  # a command sent while the camera is busy can hang it
        try:
            if data:
                self._write(DATA, *data)
            self._write(LENGTH, length)
            # The camera may restart before it acknowledges the reboot command.
            with suppress(*([OSError] if command == REBOOT else [])):
                self._write(COMMAND, command)
        except OSError as error:
            raise self._device.no_answer(error) from error

    def _check(self, setting: Setting) -> None:
        result = int.from_bytes(self._idle_status().to_bytes(2)[:1], signed=True)
        if result in (UNKNOWN_COMMAND, UNSUPPORTED):
            raise UnsupportedError(f"it has no {setting.name} setting; is it a Lepton 2.x or 3.x?")
        if result:
            raise SensorError(f"it refused the {setting.name} command with error {result}; cycle its power")

    def _idle_status(self) -> int:
        deadline_s = self._clock.now_s() + _DEADLINE_S
        while True:
            try:
                (status,) = self._read(STATUS, 1)
                if status & (BUSY | BOOTED) == BOOTED:
                    return status
                failure = SensorError(f"it stays busy (status {status:#06x}); cycle its power")
            except OSError as error:
                failure = self._device.no_answer(error)
            if self._clock.now_s() >= deadline_s:
                raise failure
            self._clock.sleep(_POLL_S)

    def _write(self, register: int, *words: int) -> None:
        self._device.write(struct.pack(f">{len(words) + 1}H", register, *words))

    def _read(self, register: int, count: int) -> tuple[int, ...]:
        return struct.unpack(f">{count}H", self._device.read(register.to_bytes(2), 2 * count))
