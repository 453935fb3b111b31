"""A Grid-EYE's registers, for an `EmulatedBus`."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from cotwatch_drivers.emulation import Frames, Scene, not_acknowledged
from cotwatch_drivers.grideye import driver
from cotwatch_drivers.sensor import Clock

_ASLEEP = 0x10
_WAKING_S = 0.05
_ROOM_WORD = 0x0190  # 25 °C


class EmulatedGridEye:
    """It starts asleep, and its pixels read 0 until it has been woken and reset with the right waits."""

    def __init__(self, frames_c: Frames, clock: Clock) -> None:
        self.answers: Callable[[], bool] = lambda: True
        """Whether the chip acknowledges. Called at each transaction."""
        self.spoil: Callable[[NDArray[np.uint16]], None] = lambda words: None
        """May change the 64 pixel words of each read."""
        self.thermistor_word = _ROOM_WORD
        self._scene = Scene(frames_c)
        self._clock = clock
        self._pointer = 0
        self.cut_power()

    def cut_power(self) -> None:
        self._registers = bytearray(256)
        self._registers[driver.POWER] = _ASLEEP
        self._awake_s = self._running_s = math.inf

    def write(self, data: bytes) -> None:
        if not self.answers():
            raise not_acknowledged()
        self._pointer, now_s = data[0], self._clock.now_s()
        self._registers[self._pointer : self._pointer + len(data) - 1] = data[1:]
        if data == bytes([driver.POWER, driver.NORMAL_POWER]):
            self._awake_s = now_s + _WAKING_S
        elif data == bytes([driver.RESET, driver.INITIAL_RESET]) and now_s >= self._awake_s:
            self._running_s = now_s + 2 * driver.PERIOD_S

    def read(self, count: int) -> bytes:
        now_s = self._clock.now_s()
        if now_s >= self._running_s:
            period_s = driver.PERIOD_S if self._registers[driver.FRAME_RATE] == driver.TEN_HZ else 1.0
            steps = np.rint(self._scene.at(now_s // period_s * period_s).ravel() / driver.PIXEL_STEP_K)
            words = (steps.astype(np.int16) & 0x0FFF).astype("<u2")
            self.spoil(words)
            self._registers[driver.PIXELS :] = words.tobytes()
        self._registers[driver.THERMISTOR : driver.THERMISTOR + 2] = self.thermistor_word.to_bytes(
            2, "little"
        )
        return bytes(self._registers[self._pointer : self._pointer + count]).ljust(count, b"\0")
