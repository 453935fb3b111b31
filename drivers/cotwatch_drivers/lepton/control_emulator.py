"""A Lepton's CCI registers, for an `EmulatedBus`."""

import math
import struct
from collections.abc import Callable

from cotwatch_drivers.emulation import not_acknowledged
from cotwatch_drivers.lepton import cci
from cotwatch_drivers.lepton.cci import Setting
from cotwatch_drivers.sensor import Clock

_BUSY_S = 0.002
_BOOT_S = 0.95
_WRONG_SIZE = -6
_RADIOMETRIC_PARTS = ("500-0763", "500-0771", "500-0758")
_SWITCHES = (Setting.AGC, Setting.TELEMETRY, Setting.TELEMETRY_IN_FOOTER, Setting.RADIOMETRY)
_TLINEAR_SWITCHES = (Setting.TLINEAR, Setting.TLINEAR_CENTIKELVIN, Setting.TLINEAR_AUTO_RESOLUTION)


class EmulatedControl:
    def __init__(self, part_number: str, clock: Clock) -> None:
        self.part_number = part_number
        self.answers: Callable[[], bool] = lambda: True
        """Whether the chip acknowledges. Called at each transaction."""
        self.reboots = 0
        self.booted_s = -math.inf
        self._clock = clock
        self._registers = bytearray(cci.DATA + 2 * cci.PART_NUMBER_WORDS)
        self._pointer = 0
        self._result = 0
        self._idle_s = -math.inf
        self._reset_switches()

    def write(self, data: bytes) -> None:
        now_s = self._clock.now_s()
        if now_s < self.booted_s or not self.answers():
            raise not_acknowledged()
        self._pointer = int.from_bytes(data[:2])
        self._registers[self._pointer : self._pointer + len(data) - 2] = data[2:]
        if self._pointer == cci.COMMAND and len(data) > 2:
            # A command sent while the camera is busy hangs it.
            self._idle_s = math.inf if now_s < self._idle_s else now_s + _BUSY_S
            self._result = self._execute(*struct.unpack_from(">HH", self._registers, cci.COMMAND))

    def read(self, count: int) -> bytes:
        flags = cci.BOOTED | (cci.BUSY if self._clock.now_s() < self._idle_s else 0)
        struct.pack_into("bB", self._registers, cci.STATUS, self._result, flags)
        return bytes(self._registers[self._pointer : self._pointer + count])

    def _execute(self, command: int, length: int) -> int:
        if command == cci.REBOOT:
            self.reboots += 1
            self.booted_s = self._clock.now_s() + _BOOT_S
            self._reset_switches()
            raise not_acknowledged()
        if command == Setting.PART_NUMBER:
            text = self.part_number.encode().ljust(2 * cci.PART_NUMBER_WORDS, b"\0")
            self._registers[cci.DATA :: 2], self._registers[cci.DATA + 1 :: 2] = text[1::2], text[::2]
            return 0 if length == cci.PART_NUMBER_WORDS else _WRONG_SIZE
        if command in self.switches:
            struct.pack_into(">HH", self._registers, cci.DATA, self.switches[command], 0)
        elif command - 1 in self.switches:
            self.switches[command - 1] = any(self._registers[cci.DATA : cci.DATA + 2])
        else:
            return cci.UNKNOWN_COMMAND
        return 0 if length == 2 else _WRONG_SIZE

    def _reset_switches(self) -> None:
        radiometric = self.part_number.startswith(_RADIOMETRIC_PARTS)
        self.switches: dict[int, bool] = dict.fromkeys(_SWITCHES + _TLINEAR_SWITCHES * radiometric, False)
