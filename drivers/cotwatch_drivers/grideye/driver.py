"""Reads a Grid-EYE at 10 frames a second."""

from collections import Counter

import numpy as np
from numpy.typing import NDArray

from cotwatch_drivers.i2c import Bus, Device
from cotwatch_drivers.sensor import Clock, Frame, SensorError

PERIOD_S = 0.1
PIXEL_STEP_K = 0.25
THERMISTOR_STEP_K = 0.0625
POWER, RESET, FRAME_RATE, THERMISTOR, PIXELS = 0x00, 0x01, 0x02, 0x0E, 0x80
NORMAL_POWER, INITIAL_RESET, TEN_HZ = 0x00, 0x3F, 0x00

# Register, value, and the seconds to wait afterwards.
_START_UP = (
    (POWER, NORMAL_POWER, 0.05),
    (RESET, INITIAL_RESET, 0.002),
    (RESET, 0x30, 0.0),  # clears the flags
    (FRAME_RATE, TEN_HZ, 2 * PERIOD_S),
)
# There is no checksum, and a spoilt pixel reads near 0 °C or far above the sensor's range.
_PLAUSIBLE_C = (5.0, 100.0)
_MOST_IMPLAUSIBLE = 6  # pixels; a frame with more is rejected
_DEADLINE_S = 2.0


class GridEye:
    """Frames are 8×8 float32 in °C, with NaN for an implausible pixel."""

    def __init__(self, bus: Bus, address: int, clock: Clock) -> None:
        self.errors: Counter[str] = Counter()
        self._bus = bus
        self._device = Device(bus, address)
        self._clock = clock
        try:
            for register, value, wait_s in _START_UP:
                self._device.write(bytes([register, value]))
                clock.sleep(wait_s)
        except OSError as error:
            raise self._device.no_answer(error) from error
        self._due_s = clock.now_s()

    def read(self) -> Frame:
        deadline_s = self._clock.now_s() + _DEADLINE_S
        while True:
            # The sensor has no data-ready flag, so it is polled at its own frame rate.
            self._clock.sleep(self._due_s - self._clock.now_s())
            t = self._clock.now_s()
            self._due_s = max(self._due_s + PERIOD_S, t + PERIOD_S / 2)
            try:
                return Frame(t, self._pixels_c())
            except SensorError:
                if t >= deadline_s:
                    raise

    def thermistor_c(self) -> float:
        """The chip's own temperature. Unlike a pixel, it is coded as sign and magnitude."""
        word = int.from_bytes(self._read(THERMISTOR, 2), "little")
        return (word & 0x07FF) * THERMISTOR_STEP_K * (-1 if word & 0x0800 else 1)

    def close(self) -> None:
        self._bus.close()

    def _pixels_c(self) -> NDArray[np.float32]:
        pixels_c = decode_pixels(self._read(PIXELS, 128))
        implausible = (pixels_c < _PLAUSIBLE_C[0]) | (pixels_c > _PLAUSIBLE_C[1])
        if np.count_nonzero(implausible) > _MOST_IMPLAUSIBLE:
            self.errors["implausible"] += 1
            raise SensorError(
                f"its pixels read an implausible {np.median(pixels_c[implausible]):g} °C, "
                f"and its thermistor {self.thermistor_c():g} °C; check its power, or replace it"
            )
        pixels_c[implausible] = np.nan
        return pixels_c

    def _read(self, register: int, count: int) -> bytes:
        try:
            return self._device.read(bytes([register]), count)
        except OSError as error:
            self.errors["i2c"] += 1
            raise self._device.no_answer(error) from error


def decode_pixels(data: bytes) -> NDArray[np.float32]:
    """From 12-bit two's complement, low byte first, to °C."""
    steps = np.frombuffer(data, "<i2") << 4 >> 4  # drops the top four bits and extends the sign
    return np.asarray(steps * PIXEL_STEP_K, np.float32).reshape(8, 8)
